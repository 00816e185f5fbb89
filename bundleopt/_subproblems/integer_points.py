"""Points of a mixed-integer program: rounding and checking them, and what a big M lets leak."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Mask, SparseRows, Vector
from bundleopt._core import LP_TOLERANCE, ROUNDED_DATA
from bundleopt._subproblems.data import Data, Optimum, Units, build_checker
from bundleopt._subproblems.linear import LinearSolver

# In the solver's units, a coefficient from which a leak would matter beside ordinary sides.
_BIG_M = 2.0**14
# So near to a whole number, an integer has reached it.
STRICT = 1e-9


class Incumbent(NamedTuple):
    """A point that has been checked."""

    point: Vector
    cost: float

    @classmethod
    def at(cls, point: Vector, data: Data) -> Incumbent:
        return cls(point, float((data.costs * point).sum()))


class IntegerPoints:
    """Its units are fixed by the data that it is made with."""

    def __init__(self, matrix: SparseRows, integer: Mask, data: Data) -> None:
        self.matrix, self.integer, self.checker = matrix, integer, build_checker(matrix, integer)
        self.units = Units(*self.checker.units(data))
        self._remainder = LinearSolver(matrix)
        # By column, the most that a unit of it moves a row, in the solver's units.
        self.leverage = np.zeros(integer.size)
        entries = abs(matrix.data) * np.repeat(self.units.rows, np.diff(matrix.indptr))
        np.maximum.at(self.leverage, matrix.indices, entries)
        self.leverage *= integer

    def has_big_m(self) -> bool:
        return bool(self.leverage.max() >= _BIG_M)

    def leaks(self, point: Vector) -> Vector:
        return np.asarray(abs(point - np.round(point)) * (self.integer + self.leverage))

    def open_gates(self, point: Vector) -> Vector:
        """Rounds up what a relaxation leaves ajar behind a big M."""
        is_ajar = (self.leverage >= _BIG_M) & (point * self.leverage > STRICT) & (point < 1)
        return np.where(is_ajar, 1.0, point)

    def round(self, data: Data, point: Vector, *, mends: bool = True) -> Incumbent | None:
        """With its integers whole, if it then holds or an LP ``mends`` its other variables."""
        rounded = np.clip(np.where(self.integer, np.round(point), point), *data.box)
        point, defect = self.checker.point(data, self.units, rounded)
        if defect <= LP_TOLERANCE:
            return Incumbent.at(point, data)
        lower, upper = (np.where(self.integer, rounded, side) for side in data.box)
        rest = self._remainder.solve(data._replace(box=(lower, upper))) if mends else None
        if not isinstance(rest, Optimum):
            return None
        # The LP's check does not know the integers, and so is laxer beside a big M.
        point, defect = self.checker.point(data, self.units, rest.point)
        return Incumbent.at(point, data) if defect <= ROUNDED_DATA else None
