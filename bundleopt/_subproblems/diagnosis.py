"""Why a linear program has no optimum: a Farkas certificate, a ray, or only rounding."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bundleopt._base.types import Sides, SparseRows, Vector
from bundleopt._core import LP_TOLERANCE, ROUNDED_DATA, Checker
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Ray, Undecided, Units

# Solves a program that has an optimum by its making.
Optimise: TypeAlias = Callable[[Data], Optimum]

# Of what rounded data allow a row, the shares that are tried where the rows conflict.
_SHARES_OF_ROOM = (1e-3, 0.5)
# Above what a ray must gain, and below what counts as a level cost.
_TILT = 0.3 * LP_TOLERANCE


class Diagnosis:
    def __init__(
        self, matrix: SparseRows, checker: Checker, optimiser: Callable[[SparseRows], Optimise]
    ) -> None:
        self._matrix, self._checker, self._optimiser = matrix, checker, optimiser
        self._recession = optimiser(matrix)
        # The last rows and box that were shown to have a point.
        self._feasible: tuple[Sides | None, Sides | None] = None, None

    def diagnose(self, data: Data) -> FarkasCertificate | Ray | Data:
        """Why there is no optimum; or, if that is only rounding, data that have one."""
        units = Units(*self._checker.units(data))
        with contextlib.suppress(Undecided):
            met = self._meet_rows(data, units)
            if isinstance(met, FarkasCertificate):
                return met
            data, steepest = met, self._steepest_ray(met, units)
            if (ray := self._checker.ray(data, units, steepest.point)) is not None:
                return Ray(ray)
            return _tilted(data, steepest.point)
        return data

    def _meet_rows(self, data: Data, units: Units) -> FarkasCertificate | Data:
        """The proof that there is no point, or the data with rows just wide enough for one."""
        if self._feasible[0] is data.rows and self._feasible[1] is data.box:
            return data
        checker, width, (lower, upper) = self._checker, data.costs.size, data.rows
        least = self._least_violation(data, units)
        point, defect = checker.point(data, units, least.point[:width])
        if defect == 0:
            self._feasible = data.rows, data.box
        conflict = checker.conflict(data, units, least.duals) if defect > LP_TOLERANCE else None
        # The violation may have fallen on a small row, so all get room by their terms.
        room = checker.allowances(data, point, ROUNDED_DATA)
        for share in _SHARES_OF_ROOM:
            is_met = defect <= _SHARES_OF_ROOM[-1] * ROUNDED_DATA
            if is_met or least.lower > abs(least.duals) @ room:
                break
            wider = data._replace(rows=(lower - share * room, upper + share * room))
            found = self._least_violation(wider, units).point[:width]
            point, defect = checker.point(data, units, checker.point(wider, units, found)[0])
        if defect > ROUNDED_DATA:
            if conflict is None:
                raise Undecided("it has neither a point nor a proof that there is none")
            return FarkasCertificate(*conflict)
        activity = self._matrix @ point
        below, above = np.maximum(lower - activity, 0), np.maximum(activity - upper, 0)
        return data._replace(rows=(lower - 1.5 * below, upper + 1.5 * above))

    def _least_violation(self, data: Data, units: Units) -> Optimum:
        count = 2 * units.rows.size
        costs = np.concatenate([np.zeros(data.costs.size), units.rows, units.rows])
        lower = np.append(data.box[0], np.zeros(count))
        upper = np.append(data.box[1], np.full(count, np.inf))
        return self._elastic(Data(costs, data.rows, (lower, upper), side_sizes=data.side_sizes))

    def _steepest_ray(self, data: Data, units: Units) -> Optimum:
        cone = _cone(data.rows, np.inf), _cone(data.box, units.columns)
        return self._recession(Data(data.costs, *cone, data.cost_sizes))

    @functools.cached_property
    def _elastic(self) -> Optimise:
        from scipy import sparse

        slack = sparse.eye_array(self._matrix.shape[0])
        return self._optimiser(sparse.csr_array(sparse.hstack([self._matrix, slack, -slack])))


def _cone(sides: Sides, reach: float | Vector) -> Sides:
    return np.where(np.isinf(sides[0]), -reach, 0.0), np.where(np.isinf(sides[1]), reach, 0.0)


def _tilted(data: Data, ray: Vector) -> Data:
    """Makes every way out of the box a little dearer; the ray tells the way of a free column."""
    ways = np.isinf(data.box[1]).astype(float) - np.isinf(data.box[0])
    ways = np.where(ways == 0, np.sign(ray), ways)
    return data._replace(costs=data.costs + _TILT * data.sizes_of_costs() * ways)
