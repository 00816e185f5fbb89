"""Oracle calls on the half of the suite that the defaults were not tuned on."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import quasi_newton, suite
from .common import unit
from .suite import counting


def _count_all(count: Any, optima: list[float], **options: Any) -> np.ndarray:
    problems = (entry.build().problem for entry in suite.HELD_OUT)
    return np.array([count(*pair, **options) for pair in zip(problems, optima, strict=True)])


def setup_cache() -> tuple[list[float], np.ndarray, np.ndarray]:
    """The optima, and then our calls and SciPy's, by problem and tolerance."""
    optima = [entry.build().find_optimum() for entry in suite.HELD_OUT]
    ours = _count_all(counting.count_calls, optima)
    return optima, ours, _count_all(quasi_newton.count_calls, optima)


class Default:
    params = (("all", *suite.FAMILIES), counting.TOLERANCES)
    param_names = ("family", "tolerance")

    def setup(self, cache: Any, family: str, tolerance: float) -> None:
        chosen = [family in ("all", entry.family) for entry in suite.HELD_OUT]
        column = counting.TOLERANCES.index(tolerance)
        self.ours, self.theirs = (calls[chosen, column] for calls in cache[1:])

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


class Schedules:
    params = ("best constant", "damped", "adaptive", "doubly-stabilised", "level")
    param_names = ("rho",)

    @unit("ratio")
    def track_calls_of_the_default_to_those_of(self, cache: Any, rho: str) -> float:
        if rho == "best constant":
            calls = _count_all(counting.count_with_best_constant, cache[0])
        else:
            calls = _count_all(counting.count_calls, cache[0], rho=rho)
        return counting.mean(cache[1][:, 0]) / counting.mean(calls[:, 0])
