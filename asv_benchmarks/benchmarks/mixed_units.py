"""Oracle calls of a whole default run, on variables that come in different units.

``asv continuous`` gives their ratio to another commit's. A run that stalls counts with the calls
that it made, which flatters it; ``track_successes`` shows how many did.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

import bundleopt as bo
from bundleopt.kinds import Problem

from .common import unit
from .generated import FAMILIES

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


def mean_calls(results: list[bo.Result]) -> float:
    return float(np.exp(np.mean([np.log(result.nfev) for result in results])))


class Spread:
    """Seeds and sizes other than those that the rules for scales were chosen on."""

    params = (0, 4, 8)
    param_names = ("decades",)

    def setup(self, decades: int) -> None:
        self.results = []
        for family in FAMILIES.values():
            for seed, n in enumerate((10, 14, 18, 25, 35), 200):
                rng = np.random.default_rng(seed)
                self.results.append(spread(family(rng, n), rng, decades).solve(max_calls=3000))

    @unit("calls")
    def track_calls(self, decades: int) -> float:
        return mean_calls(self.results)

    @unit("share")
    def track_successes(self, decades: int) -> float:
        return float(np.mean([result.success for result in self.results]))


class RawTables:
    params = ("all", *TABLES)
    param_names = ("table",)

    @unit("calls")
    def track_calls(self, table: str) -> float:
        tables = TABLES if table == "all" else (table,)
        return mean_calls([regression(name, loss).solve() for name in tables for loss in LOSSES])
