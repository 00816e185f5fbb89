"""The sides and bounds that HiGHS's search is not shown while it can do without them.

Beside a bound of 1e7 or more, written for "no limit", it often proves a bound that is false.
Leaving sides out can only weaken what it proves.
"""

from __future__ import annotations

import numpy as np

from bundleopt._base.matrices import times
from bundleopt._base.types import SparseRows, Vector
from bundleopt._subproblems.data import Data, Units

# In the solver's units.
_NEAREST_HIDDEN = 1e5


class DistantSides:
    def __init__(self, matrix: SparseRows, units: Units) -> None:
        self._matrix, self._nearest = matrix, _NEAREST_HIDDEN
        self._factors = -units.rows, units.rows, -1 / units.columns, 1 / units.columns

    def _distances(self, data: Data) -> list[Vector]:
        """By lower and upper side, and then bound, how far out it is if it is hidden; else zero."""
        sides = (*data.rows, *data.box)
        scaled = (side * factors for side, factors in zip(sides, self._factors, strict=True))
        return [np.where((self._nearest < side) & (side < np.inf), side, 0) for side in scaled]

    def hide(self, data: Data) -> Data:
        distances = self._distances(data)
        if not any(distance.any() for distance in distances):
            return data
        parts = zip((*data.rows, *data.box), distances, (-np.inf, np.inf) * 2, strict=True)
        sides = [np.where(distance > 0, none, side) for side, distance, none in parts]
        return data._replace(rows=(sides[0], sides[1]), box=(sides[2], sides[3]))

    def show_if_needed(self, data: Data, point: Vector | None) -> bool:
        """Shows the nearest from now on, if the point passes any; or if there is no point."""
        distances = np.concatenate(self._distances(data))
        is_needed = distances > 0
        if point is not None and is_needed.any():
            values = (times(self._matrix, point),) * 2 + (point,) * 2
            is_needed &= np.concatenate(values) * np.concatenate(self._factors) > distances
        if is_needed.any():
            self._nearest = 10 * float(distances[is_needed].min())
        return bool(is_needed.any())
