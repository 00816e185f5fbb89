"""Problems whose master is large, each beside a direct solver on its explicit form.

All run on one thread. Building the explicit form is not counted.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import bundleopt as bo
from bundleopt.kinds import Problem
from bundleopt.models import LinearModel

from . import highs, peers
from .common import seconds, solved, timed, unit
from .suite import duals

# HiGHS is stopped at so many times our time.
MOST = 3


@dataclass(frozen=True, kw_only=True)
class Large(Problem):
    # Takes our seconds and our optimum, and gives the seconds of the peer.
    peer: Callable[[float, float], float]


def _at_loosest_tolerance(solve: Callable[[float], tuple[float, float]], optimum: float) -> float:
    """The seconds of a peer at the loosest tolerance that gives a value as accurate as ours."""
    for tolerance in 10.0 ** -np.arange(2, 10):
        spent, value = solve(tolerance)
        if abs(value - optimum) <= 1e-6 * (1 + abs(optimum)):
            return min(spent, solve(tolerance)[0])
    raise RuntimeError(f"bundleopt found {optimum} and its peer {value}")


def lasso(n: int = 1000) -> Large:
    """Half as many observations as variables, so that the Hessian of g is singular."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(n // 2, n))
    b = A @ np.where(rng.random(n) < 0.1, rng.normal(size=n), 0) + rng.normal(0, 0.1, n // 2)
    penalty = abs(A.T @ b).max() / 10

    def f(x: Any) -> Any:
        slope = penalty * np.sign(x)
        return slope @ x, slope

    def by_scikit_learn(tolerance: float) -> tuple[float, float]:
        from sklearn.linear_model import Lasso

        model = Lasso(penalty / b.size, fit_intercept=False, tol=tolerance, max_iter=10**6)
        spent = seconds(lambda: model.fit(A, b))
        return spent, f(model.coef_)[0] + g(model.coef_)[0]

    def peer(_: float, optimum: float) -> float:
        return _at_loosest_tolerance(by_scikit_learn, optimum)

    g = bo.LeastSquares(A, b)
    return Large(f, np.zeros(n), {"g": g}, peer=peer)


def rows(n: int = 5000, *, banded: bool = False) -> Large:
    """As many covering constraints as variables, of five entries each, and 50 dense deviations.

    Entries at random fill any factor in. Those of a model in time or space lie near the diagonal.
    """
    rng = np.random.default_rng(0)
    own = np.repeat(np.arange(n), 5)
    others = (own + rng.integers(0, 40 if banded else n, own.size)) % n
    A = sparse.csr_array((rng.random(own.size), (own, others)), (n, n))
    loads, needs, costs = rng.normal(size=(50, n)), A @ np.full(n, 0.5), rng.uniform(1, 2, n)

    def peer(ours: float, optimum: float) -> float:
        model = LinearModel(
            np.r_[costs, np.ones(100)],
            sparse.vstack([sparse.hstack([A, sparse.csr_array((n, 100))]), _split(loads)]),
            np.r_[needs, np.ones(50)],
            np.r_[np.full(n, np.inf), np.ones(50)],
            upper=np.r_[np.full(n, 10), np.full(100, np.inf)],
        )
        return highs.fastest_lp(model, MOST * ours, optimum).seconds

    cover = LinearConstraint(A, lb=needs)
    arguments = {"g": bo.Quadratic(0, costs), "bounds": (0, 10), "constraints": cover}
    return Large(_deviations(loads, 1), np.zeros(n), arguments, peer=peer)


def network(times: int = 1) -> Large:
    """A term for each of 200 arcs between 20 nodes, with 100 commodities or so many times that."""
    dual, explicit = duals.network(np.random.default_rng(0), 2000 * times, 20, 200, 200)

    def peer(ours: float, optimum: float) -> float:
        lp = explicit.program().get_problem_data("SCIPY")[0]
        model = LinearModel(
            lp["c"],
            sparse.vstack([lp["A"], lp["G"]]),
            np.r_[lp["b"], np.full(lp["h"].size, -np.inf)],
            np.r_[lp["b"], lp["h"]],
            lower=lp["lower_bounds"],
            upper=lp["upper_bounds"],
        )
        return highs.fastest_lp(model, MOST * ours, optimum).seconds

    return Large(dual.f, dual.x0, dual.arguments, maximize=True, peer=peer)


def string(n: int = 10_000, *, bounded: bool = False) -> Large:
    """A tridiagonal g with a condition number of 400,000, and 30 dense deviations."""
    rng = np.random.default_rng(0)
    stretch = 10 * (sparse.eye_array(n + 1, n) - sparse.eye_array(n + 1, n, k=-1))
    Q, q = stretch.T @ stretch + 1e-3 * sparse.eye_array(n), rng.normal(0, 0.01, n)
    loads, targets = rng.normal(size=(30, n)) / np.sqrt(n), rng.normal(size=30)
    f, g, bounds = _deviations(loads, targets), bo.Quadratic(Q, q), (0, 1) if bounded else None

    def by_clarabel(tolerance: float) -> tuple[float, float]:
        caps = n if bounded else 0
        program = peers.Program(
            sparse.block_diag([Q, sparse.csr_array((60, 60))]), np.r_[q, np.ones(60)],
            sparse.eye_array(n + 60, format="csr")[:caps], np.ones(caps), _split(loads), targets,
            np.r_[np.full(n, 0 if bounded else -np.inf), np.zeros(60)],
        )  # fmt: skip
        spent, solution = peers.clarabel(program, tolerance)
        x = solution[:n].clip(*bounds) if bounds else solution[:n]
        return spent, f(x)[0] + g(x)[0]

    def peer(_: float, optimum: float) -> float:
        return _at_loosest_tolerance(by_clarabel, optimum)

    return Large(f, np.zeros(n), {"g": g, "bounds": bounds}, peer=peer)


def _split(loads: Any) -> Any:
    """The rows that split each deviation into its positive and its negative part."""
    one = sparse.eye_array(len(loads))
    return sparse.hstack([sparse.csr_array(loads), -one, one])


def _deviations(loads: Any, targets: Any) -> Any:
    def f(x: Any) -> Any:
        misses = loads @ x - targets
        return abs(misses).sum(), np.sign(misses) @ loads

    return f


def own_seconds(problem: Problem, **options: Any) -> float:
    began = time.perf_counter()
    result = solved(problem.solve(threads=1, **options))
    return time.perf_counter() - began - result.oracle_time


PROBLEMS: dict[str, Callable[[], Large]] = {
    "lasso": lasso,
    "rows": rows,
    "network": network,
    "string": string,
    "bounded string": partial(string, bounded=True),
}


class Usual:
    """Whole solves, with the oracle's time."""

    params = tuple(PROBLEMS)
    param_names = ("problem",)

    def setup_cache(self) -> dict[str, tuple[float, float]]:
        from threadpoolctl import threadpool_limits

        figures = {}
        for name, build in PROBLEMS.items():
            problem = build()
            with threadpool_limits(1):
                ours, result = timed(partial(problem.solve, threads=1), 3)
                figures[name] = ours, problem.peer(ours, solved(result).fun)
        return figures

    @unit("seconds")
    def track_time(self, figures: dict[str, tuple[float, float]], name: str) -> float:
        return figures[name][0]

    @unit("times faster")
    def track_speed_against_the_peer(
        self, figures: dict[str, tuple[float, float]], name: str
    ) -> float:
        return figures[name][1] / figures[name][0]


class Tenfold:
    """The time outside the oracle, for ten times the nonzeros. Rows start from a fifth of their
    usual size, since the proof under 50,000 of them takes too long."""

    params = ("rows", "banded rows", "network")
    param_names = ("problem",)

    @unit("ratio")
    def track_growth(self, name: str) -> float:
        if name == "network":
            return own_seconds(network(10)) / own_seconds(network())
        banded = name == "banded rows"
        return own_seconds(rows(10_000, banded=banded)) / own_seconds(rows(1000, banded=banded))
