"""The solver's own time where the master is large: the whole solve, less the oracle's time.

``asv continuous 53b8e7a HEAD --bench large_masters.Usual`` gives its ratio to that commit's.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import bundleopt as bo
from bundleopt.kinds import Problem

from .common import solved, unit
from .suite import duals


def lasso(n: int = 1000) -> Problem:
    """Half as many observations as variables, so that the Hessian of g is singular."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(n // 2, n))
    b = A @ np.where(rng.random(n) < 0.1, rng.normal(size=n), 0) + rng.normal(0, 0.1, n // 2)
    penalty = abs(A.T @ b).max() / 10

    def f(x: Any) -> Any:
        slope = penalty * np.sign(x)
        return slope @ x, slope

    return Problem(f, np.zeros(n), {"g": bo.LeastSquares(A, b)})


def rows(n: int = 5000, *, banded: bool = False) -> Problem:
    """As many covering constraints as variables, of five entries each, and 50 dense deviations.

    Entries at random fill any factor in. Those of a model in time or space lie near the diagonal.
    """
    rng = np.random.default_rng(0)
    own = np.repeat(np.arange(n), 5)
    others = (own + rng.integers(0, 40 if banded else n, own.size)) % n
    A = sparse.csr_array((rng.random(own.size), (own, others)), (n, n))
    f = _deviations(rng.normal(size=(50, n)), 1)
    cover = LinearConstraint(A, lb=A @ np.full(n, 0.5))
    costs = bo.Quadratic(0, rng.uniform(1, 2, n))
    return Problem(f, np.zeros(n), {"g": costs, "bounds": (0, 10), "constraints": cover})


def network(times: int = 1) -> Problem:
    """A term for each of 200 arcs between 20 nodes, with 100 commodities or so many times that."""
    return duals.network(np.random.default_rng(0), 2000 * times, 20, 200, 200).problem


def string(n: int = 10_000, *, bounded: bool = False) -> Problem:
    """A tridiagonal g with a condition number of 400,000, and 30 dense deviations."""
    rng = np.random.default_rng(0)
    stretch = 10 * (sparse.eye_array(n + 1, n) - sparse.eye_array(n + 1, n, k=-1))
    g = bo.Quadratic(stretch.T @ stretch + 1e-3 * sparse.eye_array(n), rng.normal(0, 0.01, n))
    f = _deviations(rng.normal(size=(30, n)) / np.sqrt(n), rng.normal(size=30))
    return Problem(f, np.zeros(n), {"g": g, "bounds": (0, 1) if bounded else None})


def _deviations(loads: Any, targets: Any) -> Any:
    def f(x: Any) -> Any:
        misses = loads @ x - targets
        return abs(misses).sum(), np.sign(misses) @ loads

    return f


def own_seconds(problem: Problem, **options: Any) -> float:
    began = time.perf_counter()
    result = solved(problem.solve(threads=1, **options))
    return time.perf_counter() - began - result.oracle_time


class Usual:
    params = ("lasso", "rows", "network")
    param_names = ("problem",)

    @unit("seconds")
    def track_own_time(self, name: str) -> float:
        return own_seconds({"lasso": lasso, "rows": rows, "network": network}[name]())


class SparseHessian:
    """A run that is not done in a minute counts as a minute."""

    params = (False, True)
    param_names = ("bounded",)

    @unit("seconds")
    def track_own_time(self, bounded: bool) -> float:
        result = string(bounded=bounded).solve(threads=1, time_limit=60)
        return (result if result.status == "time_limit" else solved(result)).solver_time


class Tenfold:
    """Ten times the nonzeros. Rows start from a fifth of their usual size, since the proof under
    50,000 of them takes too long."""

    params = ("rows", "banded rows", "network")
    param_names = ("problem",)

    @unit("ratio")
    def track_growth(self, name: str) -> float:
        if name == "network":
            return own_seconds(network(10)) / own_seconds(network())
        banded = name == "banded rows"
        return own_seconds(rows(10_000, banded=banded)) / own_seconds(rows(1000, banded=banded))
