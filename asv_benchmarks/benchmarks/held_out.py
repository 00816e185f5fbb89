"""Oracle calls on the half of the suite that the defaults were not tuned on.

``asv continuous 53b8e7a HEAD --bench held_out.Default`` gives their ratio to that commit's.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from . import suite
from .common import unit
from .suite import counting


def _count_all(count: Any, optima: list[float], **options: Any) -> np.ndarray:
    problems = (entry.build().problem for entry in suite.HELD_OUT)
    return np.array([count(*pair, **options) for pair in zip(problems, optima, strict=True)])


def setup_cache() -> tuple[list[float], np.ndarray]:
    optima = [entry.build().find_optimum() for entry in suite.HELD_OUT]
    return optima, _count_all(counting.count_calls, optima)


class Default:
    params = (("all", *suite.FAMILIES), counting.TOLERANCES)
    param_names = ("family", "tolerance")

    @unit("calls")
    def track_calls(self, cache: Any, family: str, tolerance: float) -> float:
        chosen = [family in ("all", entry.family) for entry in suite.HELD_OUT]
        return counting.mean(cache[1][chosen, counting.TOLERANCES.index(tolerance)])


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
