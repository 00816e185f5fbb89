"""Equations and columns that repeat others but for the last digits of their entries.

To the letter, such an equation is a further constraint, made of rounding alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base.matrices import times
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._core import ROUNDED_DATA
from bundleopt._subproblems.circuits import Circuits, find_circuits, has_many_digits, with_sides

# Of what a circuit leaves of its terms, the room that it gets: the sides and the entries may err
# opposite ways, and a row's terms may be more than its side.
_ROOM = 4


class Drift(NamedTuple):
    """Columns that can move together and change no row. Far out, their rounding would."""

    # With entries that cancel exactly, where the columns cannot be held by fixing some at zero.
    matrix: SparseRows
    cost_factors: Vector
    fixed: Indices
    # The columns to warn of: those fixed that show in x or for rounding, and those made exact.
    visibly_fixed: Indices
    made_exact: Indices


class Changed(NamedTuple):
    """Rows whose sides were changed: since the entries are rounded, and since the sides are."""

    for_entries: Indices
    for_sides: Indices


def leave_out_repeats(
    matrix: SparseRows, sides: Sides, is_relaxed: Mask, *, moves_sides: bool
) -> Changed:
    """Changes the sides in place. Rows that depend on others exactly do no harm, and stay.

    A block loses a row only to its own others, since its integers could tell the difference.
    """
    (lower, upper), is_equation = sides, sides[0] == sides[1]
    found = find_circuits(matrix, lower, is_equation, is_preferred=is_relaxed)
    in_conflict = _largest_sides(found.where(moves_sides & (found.side_misses != 0)), lower)
    if in_conflict.size:
        factors = found.where(~found.is_rounded).factors_that_cancel(
            with_sides(matrix[:, :0], lower)
        )
        lower[is_equation] = upper[is_equation] = (lower * factors)[is_equation]
    rows = found.where(found.is_rounded).own_rows(matrix, is_relaxed)
    lower[rows], upper[rows] = -np.inf, np.inf
    return Changed(rows, in_conflict)


def widen_tight_rows(matrix: SparseRows, sides: Sides, *, moves_sides: bool) -> Changed:
    """Gives room, in place, to inequalities that add up to an equation but for their last digits.

    They hold as equations, as the least contents of a blend do if they make up the whole batch.
    """
    signs = np.isinf(sides[1]) * 1.0 - np.isinf(sides[0])
    is_ranged = (signs == 0) & np.isfinite(sides[0]) & (sides[0] < sides[1])
    ways = (1, -1) if is_ranged.any() else (1,)
    found = [_widen(matrix, sides, signs + way * is_ranged, moves_sides) for way in ways]
    return Changed(*map(np.concatenate, zip(*found, strict=True)))


def _widen(matrix: SparseRows, sides: Sides, signs: Vector, moves_sides: bool) -> Changed:
    """``signs`` are 1 for a row's lower side, -1 for its upper side, and 0 for an equation."""
    (lower, upper), none = sides, np.empty(0, np.intp)
    side = np.where(signs < 0, upper, lower)
    is_open = (signs != 0) & (np.diff(matrix.indptr) > 1)
    if not side[is_open].any():
        return Changed(none, none)
    found = find_circuits(matrix, side, is_open | (lower == upper), signs=signs)
    pushes = times(found.weights.sign(), signs)
    is_tight = found.has(is_open & (side != 0))
    is_in_conflict = moves_sides & (pushes * found.side_misses > 0)
    if not (is_chosen := is_tight & (found.is_rounded | is_in_conflict)).any():
        return Changed(none, none)
    found = found.where(is_chosen)
    rows, weights = _largest_sides(found, np.where(is_open, side, 0)), abs(found.weights)
    shares = np.where(found.is_rounded, _ROOM * found.misses, abs(found.side_misses))
    needed = shares * times(weights, abs(side)) / weights[np.arange(rows.size), rows]
    is_slight, rooms = needed <= 10 * ROUNDED_DATA * abs(side[rows]), np.zeros(side.size)
    np.maximum.at(rooms, rows[is_slight], needed[is_slight])
    lower -= rooms
    upper += rooms
    return Changed(rows[is_slight & found.is_rounded], rows[is_slight & ~found.is_rounded])


def _largest_sides(found: Circuits, sides: Vector) -> Indices:
    return found.best_rows(abs(found.weights.data * sides[found.weights.indices]))


def has_either_sign(box: Sides) -> Mask:
    return np.asarray((box[0] < 0) & (box[1] > 0))


def find_drift(
    matrix: SparseRows, costs: Vector, box: Sides, may_fix: Mask, is_early: Mask, has_risk: bool
) -> Drift | None:
    """Among the columns of either sign, as the angles of a network with no reference bus are.

    Early columns are fixed first, since a later one would change what each of their values costs.
    """
    if (is_signed := has_either_sign(box)).sum() < 2:
        return None
    has_long_entries = has_many_digits(matrix.data[is_signed[matrix.indices]])
    if not (has_long_entries or has_many_digits(costs[is_signed])):
        return None
    by_columns, cost_factors = matrix.T.tocsr(), np.ones(costs.size)
    may_fix = may_fix & (box[0] == -np.inf) & (box[1] == np.inf)
    found = find_circuits(
        by_columns,
        costs,
        is_signed,
        is_preferred=is_early,
        if_long=0.0,
        wants_exact=bool(may_fix.any()),
    )
    is_rounded = found.is_rounded | (found.side_misses != 0)
    if not (has_long_entries or is_rounded.any()):
        return None
    can_hold = ~found.has(~may_fix)
    # Cost that moves between the stages leaves the mean as it is, but not a measure of risk.
    can_hold &= ~(has_risk & found.has(costs != 0) & found.has(is_early) & found.has(~is_early))
    must_cancel = is_rounded & ~can_hold
    if not (can_hold | must_cancel).any():
        return None
    spare = found.own_rows(by_columns, is_early)
    if must_cancel.any():
        factors = found.factors_that_cancel(table := with_sides(by_columns, costs))
        cost_factors = factors[table.indptr[1:] - 1]
        by_columns.data *= np.delete(factors, table.indptr[1:] - 1)
        matrix = by_columns.T.tocsr()
    held = spare[can_hold], spare[can_hold & (is_rounded | is_early[spare])]
    return Drift(matrix, cost_factors, *held, spare[must_cancel])
