"""General QP solvers behind one signature:
``min x @ P @ x / 2 + q @ x`` with ``A @ x <= b``, ``E @ x = e`` and ``x >= lower``.

Each returns the seconds inside the solver, its set-up included, and the solution.
"""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Program(NamedTuple):
    P: Any
    q: Any
    A: Any
    b: Any
    E: Any
    e: Any
    lower: Any
    # Which of the bounds and then of the rows were active in the previous program.
    active: Any = None


def daqp(program: Program) -> tuple[float, Any]:
    import daqp as solver

    P, q, A, b, E, e, lower, active = program
    upper = np.concatenate([np.full(q.size, 1e30), b, e])
    below = np.concatenate([np.maximum(lower, -1e30), np.full(b.size, -1e30), e])
    sense = np.concatenate([np.zeros(q.size + b.size), np.full(e.size, 5)]).astype(np.intc)
    if active is not None:
        sense[: active.size] = active * np.where(np.arange(active.size) < q.size, 3, 1)
    rows = np.vstack([A, E]) if e.size else A
    began = time.perf_counter()
    x = solver.solve(P, q, rows, upper, below, sense)[0]
    return time.perf_counter() - began, x


def piqp(program: Program) -> tuple[float, Any]:
    import piqp as package

    P, q, A, b, E, e, lower, _ = program
    P, A, E = map(np.asfortranarray, (P, A, E))
    solver, began = package.DenseSolver(), time.perf_counter()
    solver.setup(P, q, E, e, A, np.full(b.size, -np.inf), b, lower, None)
    solver.solve()
    return time.perf_counter() - began, solver.result.x


def clarabel(program: Program, tolerance: float = 1e-8) -> tuple[float, Any]:
    import clarabel as package

    P, q, A, b, E, e, lower, _ = program
    held = np.flatnonzero(np.isfinite(lower))
    blocks = [
        sparse.csr_array(E),
        sparse.csr_array(A),
        -sparse.eye_array(q.size, format="csr")[held],
    ]
    rows, sides = sparse.csc_matrix(sparse.vstack(blocks)), np.concatenate([e, b, -lower[held]])
    cones = [package.ZeroConeT(e.size), package.NonnegativeConeT(sides.size - e.size)]
    settings = package.DefaultSettings()
    settings.verbose, settings.tol_gap_rel, settings.tol_feas = False, tolerance, tolerance
    P = sparse.csc_matrix(sparse.triu(P))
    began = time.perf_counter()
    solution = package.DefaultSolver(P, q, rows, sides, cones, settings).solve()
    return time.perf_counter() - began, np.array(solution.x)


def epigraph(slopes: Any, offsets: Any, rho: float, lower: Any = None) -> Program:
    """``rho/2 |x|^2 + max(slopes @ x + offsets)``, with the maximum as a last variable."""
    count, n = slopes.shape
    return Program(
        np.diag(np.append(np.full(n, rho), 0.0)),
        np.eye(1, n + 1, n)[0],
        np.column_stack([slopes, -np.ones(count)]),
        -offsets,
        np.empty((0, n + 1)),
        np.empty(0),
        np.append(np.full(n, -np.inf) if lower is None else lower, -np.inf),
    )
