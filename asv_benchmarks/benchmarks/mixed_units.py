"""Oracle calls on variables that come in different units, beside SciPy's quasi-Newton methods.

These problems have no independent optimum. In its place is the value of a run of ours at a far
finer tolerance, and it is an error if SciPy finds a clearly better one.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

import bundleopt as bo
from bundleopt.kinds import Problem

from . import quasi_newton
from .common import unit
from .generated import FAMILIES
from .suite import counting

DECADES = (0, 4, 8)
TABLES = ("diabetes", "wine", "breast_cancer", "iris", "linnerud", "digits")
LOSSES = ("deviations", "quantile", "minimax", "insensitive")


def spread(problem: Problem, rng: np.random.Generator, decades: float) -> Problem:
    """The same black box, with each variable in a unit of its own."""
    start = np.asarray(problem.x0)
    units = 10 ** rng.uniform(-decades / 2, decades / 2, start.size)

    def f(x: Any) -> Any:
        value, slope = problem.f(x / units)[:2]
        return value, slope / units

    arguments = dict(problem.arguments)
    if "g" in arguments:
        arguments["g"] = bo.Quadratic(arguments["g"](np.ones(units.size))[1] / units**2)
    return dataclasses.replace(problem, f=f, x0=start * units, arguments=arguments)


def regression(table: str, loss: str) -> Problem:
    """A linear fit with an intercept, on one of scikit-learn's tables as it comes."""
    from sklearn import datasets

    options = {"scaled": False} if table == "diabetes" else {}
    X, y = getattr(datasets, f"load_{table}")(return_X_y=True, **options)
    if y.ndim == 2:
        X, y = np.column_stack([X, y[:, 1:]]), y[:, 0]
    elif table not in ("diabetes", "digits"):
        X, y = X[:, 1:], X[:, 0]
    A = np.column_stack([X, np.ones(len(y))])

    def f(x: Any) -> Any:
        residual = A @ x - y
        if loss == "minimax":
            top = abs(residual).argmax()
            return abs(residual[top]), np.sign(residual[top]) * A[top]
        if loss == "insensitive":
            excess = np.maximum(abs(residual) - 0.1 * y.std(), 0)
            return excess.sum(), (np.sign(residual) * (excess > 0)) @ A
        weights = np.where(residual > 0, 1.0, -1.0 if loss == "deviations" else -9.0)
        return weights @ residual, weights @ A

    return Problem(f, np.zeros(A.shape[1]))


class Counts(NamedTuple):
    whole_run: int
    success: bool
    # The calls until the best value is within 1e-6 (1 + |optimum|); infinite if it never is.
    ours: float
    theirs: float


def find_optimum(problem: Problem) -> float:
    return problem.solve(rtol=1e-9, max_calls=counting.MOST_CALLS).fun


def count(problem: Problem, optimum: float) -> Counts:
    result = problem.solve(max_calls=3000)
    ours, theirs = (own.count_calls(problem, optimum)[0] for own in (counting, quasi_newton))
    return Counts(result.nfev, result.success, ours, theirs)


def count_spread(decades: int) -> list[Counts]:
    """Seeds and sizes other than those that the rules for scales were chosen on."""
    counts = []
    for family in FAMILIES.values():
        for seed, n in enumerate((10, 14, 18, 25, 35), 200):
            problem = family(rng := np.random.default_rng(seed), n)
            counts.append(count(spread(problem, rng, decades), find_optimum(problem)))
    return counts


class Calls:
    params = (*(f"{decades} decades" for decades in DECADES), "all tables", *TABLES)
    param_names = ("problems",)
    timeout = 1800

    def setup_cache(self) -> dict[str, np.ndarray]:
        counts = {f"{decades} decades": count_spread(decades) for decades in DECADES}
        for table in TABLES:
            problems = [regression(table, loss) for loss in LOSSES]
            counts[table] = [count(problem, find_optimum(problem)) for problem in problems]
        counts["all tables"] = [own for table in TABLES for own in counts[table]]
        return {name: np.array(own) for name, own in counts.items()}

    def setup(self, counts: dict[str, np.ndarray], name: str) -> None:
        self.whole_runs, self.successes, self.ours, self.theirs = counts[name].T

    @unit("calls")
    def track_whole_run(self, *_: Any) -> float:
        return counting.mean(self.whole_runs)

    @unit("problems")
    def track_successes(self, *_: Any) -> int:
        return int(self.successes.sum())

    @unit("calls")
    def track_calls(self, *_: Any) -> float:
        return counting.mean(self.ours)

    @unit("problems")
    def track_reached(self, *_: Any) -> int:
        return int(np.isfinite(self.ours).sum())

    @unit("problems")
    def track_reached_by_scipy(self, *_: Any) -> int:
        return int(np.isfinite(self.theirs).sum())

    @unit("ratio")
    def track_calls_of_scipy_to_ours(self, *_: Any) -> float:
        return quasi_newton.calls_to_ours(self.theirs, self.ours)
