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
    loads = rng.normal(size=(50, n))

    def f(x: Any) -> Any:
        misses = loads @ x - 1
        return abs(misses).sum(), np.sign(misses) @ loads

    cover = LinearConstraint(A, lb=A @ np.full(n, 0.5))
    costs = bo.Quadratic(0, rng.uniform(1, 2, n))
    return Problem(f, np.zeros(n), {"g": costs, "bounds": (0, 10), "constraints": cover})


def network(times: int = 1) -> Problem:
    """A term for each of 200 arcs between 20 nodes, with 100 commodities or so many times that."""
    return duals.network(np.random.default_rng(0), 2000 * times, 20, 200, 200).problem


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


class Tenfold:
    """Ten times the nonzeros, against the usual size."""

    params = ("rows", "banded rows", "network")
    param_names = ("problem",)

    @unit("ratio")
    def track_growth(self, name: str) -> float:
        if name == "network":
            return own_seconds(network(10)) / own_seconds(network())
        banded = name == "banded rows"
        return own_seconds(rows(10_000, banded=banded)) / own_seconds(rows(1000, banded=banded))
