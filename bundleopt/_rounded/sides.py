"""Rows that conflict only in their last digits, and sides with which they agree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base.matrices import times
from bundleopt._base.types import Mask, Sides, SparseRows, Vector
from bundleopt._core import LP_TOLERANCE, NO_LIMIT, find_rounded_conflict
from bundleopt._rounded.digits import UNCUT, digit_steps
from bundleopt._rounded.zeros import is_tiny
from bundleopt._subproblems.data import Data, build_checker, compress

_MOST_PIVOTS = 10_000
# Of a row's terms, what a point may miss it by without a conflict.
_ROUNDING = 1e-14
# The room of a row of integers: a share of its terms, and at most one of its least entry.
_TEN_DIGITS, _OF_A_STEP = 1e-9, 1e-2


class Agreed(NamedTuple):
    sides: Sides
    # One that meets these sides, if there is one and it was found in time.
    point: Vector | None
    # Whether it is known that rounding makes no conflict among the sides as given.
    is_exact: bool
    # A row, and what is said of it. Of floating point's own rounding nothing is said.
    finding: tuple[int, str] | None = None

    def is_infeasible(self) -> bool:
        return self.point is None and self.is_exact


def agree_sides(matrix: SparseRows, sides: Sides, box: Sides, integer: list[bool]) -> Agreed:
    """Moves them where the linear relaxation has no point, and rounding explains that."""
    data = Data(_sparing_costs(matrix, sides, box), sides, box)
    is_met, row, point = _search(matrix, data, integer)
    if is_met is False and (is_dust := is_tiny(sides[0]) | is_tiny(sides[1])).any():
        # Nothing else in the model may have shown that these are rounded zeros.
        lower, upper = (np.where(is_tiny(side), 0.0, side) for side in sides)
        cleared = data._replace(rows=(lower, upper))
        if (again := _search(matrix, cleared, integer))[0]:
            data, (is_met, _, point) = cleared, again
            misses = np.maximum(sides[0] - matrix @ point, matrix @ point - sides[1])
            row = int(np.where(is_dust, misses, -np.inf).argmax())
    if not is_met:
        return Agreed(sides, None, is_exact=is_met is not None)
    (lower, upper), activity = data.rows, times(matrix, point)
    # A side of zero that moved would be all that its row has at a point of zeros.
    shares = np.where((lower == 0) | (upper == 0), LP_TOLERANCE, _ROUNDING)
    rounding = shares * (abs(matrix) @ abs(point))
    is_low, is_high = activity < lower - rounding, activity > upper + rounding
    # An equation stays one, since it has one multiplier and not two.
    is_shifted = (is_low | is_high) & (lower == upper)
    lower = np.where(is_low | is_shifted, activity, lower)
    upper = np.where(is_high | is_shifted, activity, upper)
    if row is None:
        return Agreed((lower, upper), point, is_exact=not (is_low | is_high).any())
    miss = max(sides[0][row] - activity[row], activity[row] - sides[1][row], 0.0)
    finding = (
        "conflicts with other rows or bounds in its last digits, so their sides are moved to "
        f"agree (its own by {miss:.1e})"
    )
    return Agreed((lower, upper), point, is_exact=False, finding=(row, finding))


def room_for_integers(matrix: SparseRows, sides: Sides, box: Sides, integer: Mask) -> Vector:
    """By row, what the rounding of its entries may make whole numbers miss it by.

    A linear relaxation needs that room too, or it would rule out a solution that a check accepts.
    """
    rooms = np.zeros(matrix.shape[0])
    rows = np.flatnonzero((abs(matrix) @ ~integer == 0) & (np.diff(matrix.indptr) > 1))
    steps = digit_steps(matrix[rows])
    if (rows := rows[(steps > 0) & (steps < UNCUT)]).size:
        (chosen := matrix[rows]).eliminate_zeros()
        ends = np.array([chosen.data * end[chosen.indices] for end in box])
        starts = chosen.indptr[:-1]
        rise, fall = (np.add.reduceat((way * ends).max(0).clip(0), starts) for way in (1, -1))
        sizes = abs(np.array(sides)[:, rows])
        terms = np.where(np.isinf(sizes), 0, sizes).max(axis=0) + np.minimum(rise, fall)
        least = np.minimum.reduceat(abs(chosen.data), starts)
        rooms[rows] = np.minimum(_TEN_DIGITS * terms, _OF_A_STEP * least)
    return rooms


def _search(
    matrix: SparseRows, data: Data, integer: list[bool]
) -> tuple[bool | None, int | None, Vector]:
    """First without loose bounds: the huge terms of a point on them would excuse any conflict."""
    rows, (lower, upper) = compress(matrix), data.box
    opened = (
        np.where(lower <= -NO_LIMIT, -np.inf, lower),
        np.where(upper >= NO_LIMIT, np.inf, upper),
    )
    found = find_rounded_conflict(rows, data._replace(box=opened), integer, _MOST_PIVOTS)
    if found[0] and ((found[2] < lower) | (found[2] > upper)).any():
        return find_rounded_conflict(rows, data, integer, _MOST_PIVOTS)
    return found


def _sparing_costs(matrix: SparseRows, sides: Sides, box: Sides) -> Vector:
    """Any point will do. These keep long columns out of the basis, where they would fill it in."""
    units = build_checker(matrix).units(Data(np.zeros(matrix.shape[1]), sides, box))[1]
    lengths = np.bincount(matrix.indices, minlength=units.size)
    return np.asarray((1.0 * (box[0] >= 0) - (box[1] <= 0)) * lengths**2 / units)
