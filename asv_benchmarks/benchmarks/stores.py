"""A heat store that loses a share each hour, for a year: one block that is one long chain."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from bundleopt import models

from . import highs
from .common import solved, timed, unit

HOURS = 8760


def leaky_store(keep: float) -> Any:
    """A boiler's size; then by hour the level, the boiler's heat, and heat that is bought."""
    rng, one, none = np.random.default_rng(0), sparse.eye_array(HOURS), np.zeros(HOURS)
    A = sparse.block_array([
        [None, keep * sparse.eye_array(HOURS, k=-1) - one, one, one],
        [-np.ones((HOURS, 1)), None, one, None],
    ])  # fmt: skip
    demand, price = rng.integers(0, 10, HOURS), rng.integers(1, 9, HOURS)
    costs, upper = np.r_[HOURS / 2, none, price, none + 30], np.repeat([20, np.inf, np.inf], HOURS)
    sides = np.r_[demand, none - np.inf], np.r_[demand, none]
    return models.LinearModel(costs, A, *sides, upper=np.r_[50, upper])


class LeakyStore:
    """On one thread. HiGHS gets the whole model, by the fastest of its methods."""

    params = (0.7, 0.98)
    param_names = ("keep",)

    @unit("ratio")
    def track_time_to_highs(self, keep: float) -> float:
        model = leaky_store(keep)
        ours, result = timed(lambda: solved(models.Benders(model, [0]).solve(threads=1)))
        return ours / min(highs.fastest_lp(model, np.inf, result.fun).seconds for _ in range(3))
