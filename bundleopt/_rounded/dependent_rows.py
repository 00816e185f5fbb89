"""Rows that repeat others but for the last digits of their entries.

To the letter, such an equation is a further constraint, made of rounding alone.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from bundleopt._base.matrices import rows_of_entries, times
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._rounded.circuits import Circuits, find_circuits
from bundleopt._rounded.digits import are_long, has_many_digits

# Of a row's terms, how near a point is to count as on it.
_ON_A_ROW = 1e-6
# Of a row's side, terms that are suspect.
_FAR_OUT = 1e5


class Changed(NamedTuple):
    """Rows that are read otherwise: since the entries are rounded, and since the sides are."""

    for_entries: Indices
    for_sides: Indices


NO_CHANGE = Changed(np.empty(0, np.intp), np.empty(0, np.intp))


class Repeats(NamedTuple):
    matrix: SparseRows
    left_out: Changed
    made_exact: Indices
    # Of equations that add nothing to the others, be that exactly or but for their last digits.
    total: int


def mend_repeats(
    matrix: SparseRows, sides: Sides, is_relaxed: Mask, integer: Mask, *, moves_sides: bool
) -> Repeats:
    """Changes the sides in place. Rows that depend on others exactly do no harm, and stay.

    A block loses a row only to its own others, since its integers could tell the difference.
    """
    (lower, upper), is_equation = sides, sides[0] == sides[1]
    looks_rounded = has_many_digits(matrix.data)
    found = find_circuits(
        matrix, lower, is_equation, is_preferred=is_relaxed, wants_exact=looks_rounded
    )
    is_empty = is_equation & (times(abs(matrix), np.ones(integer.size)) == 0)
    total = found.last_rows.size + int(is_empty.sum())
    in_conflict = _largest_sides(found.where(moves_sides & (found.side_misses != 0)), lower)
    if in_conflict.size:
        factors = found.where(~found.is_rounded).make_exact(matrix[:, :0], lower)[1]
        lower[is_equation] = upper[is_equation] = (lower * factors)[is_equation]
    rounded = found.where(found.is_rounded)
    rows = rounded.own_rows(matrix, is_relaxed)
    stays = _are_rounded_throughout(rounded, rows, matrix, integer)
    if stays.any():
        is_mended = ~found.is_rounded
        is_mended[found.is_rounded] = stays
        matrix, factors = found.where(is_mended).make_exact(matrix, lower)
        lower[is_equation] = upper[is_equation] = (lower * factors)[is_equation]
    # A repeat among relaxed rows would give the dual a level direction.
    stays &= ~is_relaxed[rows]
    lower[rows[~stays]], upper[rows[~stays]] = -np.inf, np.inf
    return Repeats(matrix, Changed(rows[~stays], in_conflict), rows[stays], total)


def _are_rounded_throughout(
    found: Circuits, own_rows: Indices, matrix: SparseRows, integer: Mask
) -> Mask:
    """The others' rounding would fall to a row that is left out, however small its own terms are.

    Rows of integers keep their digits, which tell how much room they need.
    """
    if not own_rows.size:
        return np.zeros(0, bool)
    is_long = np.zeros(matrix.shape[0], bool)
    is_long[rows_of_entries(matrix)[are_long(matrix.data)]] = True
    is_long[own_rows] = False
    return found.has(is_long) & ~found.has(abs(matrix) @ integer > 0)


def agree_tight_rows(
    matrix: SparseRows, sides: Sides, point: Vector | None, *, moves_sides: bool
) -> tuple[SparseRows, Changed]:
    """Inequalities that add up to an equation but for their last digits are made to, exactly.

    They hold as equations, as the least contents of a blend do if they make up the whole batch. So
    only those that a feasible ``point`` is on need be looked at. The sides are changed in place.
    """
    (lower, upper), changed, is_equation = sides, NO_CHANGE, sides[0] == sides[1]
    for signs in _ways_to_push(matrix, sides, point):
        is_open, side = signs != 0, np.where(signs < 0, upper, lower)
        found = _find_tight_circuits(matrix, side, is_open | is_equation, signs, not moves_sides)
        is_tight = found.has(is_open)
        slacks = -times(found.weights.sign(), signs) * found.side_misses
        is_rounded, is_in_conflict = is_tight & found.is_rounded, moves_sides & (slacks < 0)
        if (is_rounded | is_in_conflict).any():
            rows = found.best_rows(1.0 * is_open[found.weights.indices])
            changed = Changed(*map(np.append, changed, (rows[is_rounded], rows[is_in_conflict])))
            # A circuit that was left out could lose its exactness as the others' entries change.
            is_mended = (slacks == 0) | is_in_conflict | is_rounded.any()
            matrix, factors = found.where(is_mended).make_exact(matrix, side)
            lower *= np.where(signs >= 0, factors, 1)
            upper *= np.where(signs <= 0, factors, 1)
    return matrix, changed


def _find_tight_circuits(
    matrix: SparseRows, side: Vector, is_chosen: Mask, signs: Vector, are_few: bool
) -> Circuits:
    """Those whose inequalities all push one way, and those that may add up to such a one."""
    find = functools.partial(
        find_circuits, matrix, side, is_chosen, is_preferred=_has_own_pattern(matrix)
    )
    looks_rounded = has_many_digits(matrix.data)
    found = find(signs=signs, wants_exact=looks_rounded)
    # Among many rows, a search without signs is slow and needs a reason.
    if not (looks_rounded and (are_few or found.last_rows.size)):
        return found
    more = find(signs=0 * signs)
    is_shared = np.bincount(more.weights.indices, minlength=signs.size) > 1
    pushes = abs(times(more.weights.sign(), signs))
    more = more.where(more.has(is_shared) | (pushes == times(abs(more.weights.sign()), abs(signs))))
    return more if more.is_rounded.any() and more.last_rows.size > found.last_rows.size else found


class Contradiction(NamedTuple):
    """Rows that repeat each other but for their last digits, with other sides."""

    # With entries that cancel exactly.
    matrix: SparseRows
    row: int


def find_contradiction(
    matrix: SparseRows, sides: Sides, point: Vector | None, is_preferred: Mask
) -> Contradiction | None:
    """To the letter such rows are met far out, so an ordinary ``point`` rules them out."""
    if point is not None:
        sizes = np.where(np.isinf(sides[0]), abs(sides[1]), abs(sides[0]))
        if not (times(abs(matrix), abs(point)) > _FAR_OUT * sizes)[sizes > 0].any():
            return None
    for signs in _ways_to_push(matrix, sides, point) or [np.zeros(sides[0].size)]:
        is_chosen, none = (signs != 0) | (sides[0] == sides[1]), np.zeros(signs.size)
        found = find_circuits(
            matrix, none, is_chosen, is_preferred=is_preferred, signs=signs, if_long=0.0
        )
        side, pushes = np.where(signs < 0, sides[1], sides[0]), times(found.weights.sign(), signs)
        misses, terms = times(found.weights, side), times(abs(found.weights), abs(side))
        is_unmet = np.where(pushes == 0, abs(misses), np.sign(pushes) * misses) > _ON_A_ROW * terms
        if (is_unmet := is_unmet & found.is_rounded).any():
            row = int(found.where(is_unmet).own_rows(matrix, is_preferred)[0])
            return Contradiction(found.make_exact(matrix, none)[0], row)
    return None


def _ways_to_push(matrix: SparseRows, sides: Sides, point: Vector | None) -> list[Vector]:
    """By inequality, 1 for its lower side and -1 for its upper; twice if that is in doubt."""
    is_open = (sides[0] < sides[1]) & (np.diff(matrix.indptr) > 1)
    at_lower, at_upper = (is_open & np.isfinite(side) for side in sides)
    if point is not None:
        activity, near = times(matrix, point), _ON_A_ROW * times(abs(matrix), abs(point))
        at_lower &= activity - near <= sides[0]
        at_upper &= activity + near >= sides[1]
    ways = (1, -1)[: int((at_lower | at_upper).any()) + int((at_lower & at_upper).any())]
    return [1.0 * at_lower - at_upper + way * (at_lower & at_upper) for way in ways]


def _has_own_pattern(matrix: SparseRows) -> Mask:
    """Such rows go last, or their circuits would hide those among rows of the same columns."""
    marks = np.random.default_rng(0).integers(2**32, size=matrix.shape[1])[matrix.indices]
    sums = np.diff(np.append(0, marks.cumsum())[matrix.indptr])
    _, kinds, counts = np.unique(sums, return_inverse=True, return_counts=True)
    return np.asarray(counts[kinds] == 1)


def _largest_sides(found: Circuits, sides: Vector) -> Indices:
    return found.best_rows(abs(found.weights.data * sides[found.weights.indices]))
