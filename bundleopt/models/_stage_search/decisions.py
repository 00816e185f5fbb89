"""Decisions that meet the first stage: checking one, and finding one near a point."""

from __future__ import annotations

import functools
from typing import cast

import numpy as np

from bundleopt._base.matrices import by_rows
from bundleopt._base.types import SparseRows, Vector
from bundleopt._core import LP_TOLERANCE
from bundleopt._subproblems.data import Data, Units, build_checker
from bundleopt._subproblems.integer import IntegerSolver, Limits
from bundleopt.models._stage_search.stages import Stages


class Decisions:
    def __init__(self, stages: Stages) -> None:
        self._stages, self._data = stages, stages.first_data(stages.box)
        self._checker = build_checker(stages.first.A, stages.first.integer)
        self._units = Units(*self._checker.units(self._data))

    def admit(self, x: Vector) -> Vector | None:
        """The point with its integers rounded, if it then meets the first stage."""
        rounded = np.where(self._stages.first.integer, np.round(x), x)
        point, defect = self._checker.point(self._data, self._units, rounded)
        return point + 0.0 if defect <= LP_TOLERANCE else None

    def mend(self, x: Vector) -> Vector | None:
        """The same, but it may move the continuous variables a little."""
        if (point := self.admit(x)) is not None:
            return point
        integer, point = self._stages.first.integer, self.nearest(x)
        return point if point is not None and (point == np.round(x))[integer].all() else None

    def nearest(self, target: Vector) -> Vector | None:
        """The cheapest decision whose linking variables are as near to the target's as can be."""
        stages, (lower, upper), rows = self._stages, self._data.box, self._data.rows
        target = np.clip(np.where(stages.first.integer, np.round(target), target), lower, upper)
        if (x := self._complete(target)) is not None:
            return x
        width, distances = target.size, stages.is_linking / self._units.columns
        data = Data(
            np.concatenate([np.zeros(width), distances, distances]),
            (np.append(rows[0], target), np.append(rows[1], target)),
            (np.append(lower, np.zeros(2 * width)), np.append(upper, np.full(2 * width, np.inf))),
        )
        found = self._projector.solve_briefly(data)[1]
        return None if found is None else self._complete(found.point[:width])

    def _complete(self, x: Vector) -> Vector | None:
        stages = self._stages
        lower, upper = (np.where(stages.is_linking, x, side) for side in stages.box)
        found = self._completer.solve_briefly(stages.first_data((lower, upper)))[1]
        return self.admit(x if found is None else found.point)

    @functools.cached_property
    def _completer(self) -> IntegerSolver:
        return IntegerSolver(self._stages.first.A, self._stages.first.integer, Limits())

    @functools.cached_property
    def _projector(self) -> IntegerSolver:
        from scipy import sparse

        first = self._stages.first
        same = sparse.eye_array(first.costs.size)
        matrix = sparse.block_array([[first.A, None, None], [same, same, -same]], format="csr")
        integer = np.append(first.integer, np.zeros(2 * first.costs.size, bool))
        return IntegerSolver(by_rows(cast("SparseRows", matrix)), integer, Limits())
