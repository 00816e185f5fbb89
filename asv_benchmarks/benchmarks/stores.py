"""A heat store that loses a share each hour, for a year: one block that is one long chain."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from bundleopt import models

from .common import require_agreement, seconds, solved, unit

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


def by_highs(model: Any, solver: str) -> float:
    import highspy

    highs, A, by_rows, minimise = highspy.Highs(), model.A, 2, 1
    options = {"output_flag": False, "solver": solver, "threads": 1, "run_crossover": "off"}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *A.shape[::-1], A.nnz, by_rows, minimise, 0.0, model.costs, model.lower, model.upper,
        model.row_lower, model.row_upper, A.indptr, A.indices, A.data, model.integer.astype("i4"),
    )  # fmt: skip
    highs.run()
    return float(highs.getInfo().objective_function_value)


class LeakyStore:
    """On one thread. HiGHS gets the whole model, by the faster of its two methods."""

    params = (0.7, 0.98)
    param_names = ("keep",)

    @unit("ratio")
    def track_time_to_highs(self, keep: float) -> float:
        model, optima = leaky_store(keep), []
        ours = seconds(
            lambda: optima.append(solved(models.Benders(model, [0]).solve(threads=1)).fun)
        )
        theirs = min(
            seconds(lambda own=solver: optima.append(by_highs(model, own)))
            for solver in ("simplex", "ipm")
        )
        require_agreement(min(optima), max(optima), 1e-5)
        return ours / theirs
