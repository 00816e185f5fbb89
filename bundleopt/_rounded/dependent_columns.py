"""Columns that can move together and change no row, but for the last digits of their entries.

To the letter, a long move along them gains by rounding alone.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bundleopt._base.matrices import rows_of_entries, times
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._rounded.circuits import Circuits, find_circuits
from bundleopt._rounded.digits import are_long, has_many_digits
from bundleopt._subproblems.data import Data

# Of a row's terms along a direction, what is left if the row really changes.
_CHANGES = 1e-5


class Drift(NamedTuple):
    # With entries that cancel exactly, where the columns cannot be held by fixing some at zero.
    matrix: SparseRows
    cost_factors: Vector
    fixed: Indices
    # The columns to warn of: those fixed that show in x or for rounding, and those made exact.
    visibly_fixed: Indices
    made_exact: Indices


def has_either_sign(box: Sides) -> Mask:
    return np.asarray((box[0] < 0) & (box[1] > 0))


def find_drift(
    matrix: SparseRows, data: Data, may_fix: Mask, is_early: Mask, has_risk: bool
) -> Drift | None:
    """Among the columns of either sign, as the angles of a network with no reference bus are."""
    if (is_signed := has_either_sign(data.box)).sum() < 2:
        return None
    is_telling = is_signed & ~_has_sign_by_a_row(matrix, data.rows)
    has_long_entries = has_many_digits(matrix.data[is_telling[matrix.indices]])
    if not (has_long_entries or has_many_digits(data.costs[is_telling])):
        return None
    by_columns, cost_factors = matrix.T.tocsr(), np.ones(is_signed.size)
    may_fix = may_fix & (data.box[0] == -np.inf) & (data.box[1] == np.inf)
    # Early columns are fixed first, since a later one would change what each of their values costs.
    found = find_circuits(
        by_columns,
        data.costs,
        is_signed,
        is_preferred=is_early,
        if_long=0.0,
        wants_exact=bool(may_fix.any()),
    )
    is_rounded = _are_rounded(found)
    can_hold = ~found.has(~may_fix) & (has_long_entries or is_rounded.any())
    # Cost that moves between the stages leaves the mean as it is, but not a measure of risk.
    has_costs = found.has(data.costs != 0)
    can_hold &= ~(has_risk & has_costs & found.has(is_early) & found.has(~is_early))
    spare = found.own_rows(by_columns, is_early) if can_hold.size else found.last_rows
    if (made_exact := spare[is_rounded & ~can_hold]).size:
        by_columns, cost_factors = found.make_exact(by_columns, data.costs)
    is_signed[fixed := spare[can_hold]] = False
    for is_asked in _rows_to_ask(matrix, data.rows, is_signed):
        more, factors = _cancel_where_near(
            by_columns, data.costs * cost_factors, is_signed, is_asked
        )
        made_exact, cost_factors = np.append(made_exact, more), cost_factors * factors
    if not (fixed.size or made_exact.size):
        return None
    visibly_fixed = spare[can_hold & (is_rounded | is_early[spare])]
    matrix = by_columns.T.tocsr() if made_exact.size else matrix
    return Drift(matrix, cost_factors, fixed, visibly_fixed, made_exact)


def _has_sign_by_a_row(matrix: SparseRows, sides: Sides) -> Mask:
    """Some tools leave every column free, and write its bounds as rows."""
    is_bound = (np.diff(matrix.indptr) == 1) & ~has_either_sign(sides)
    entries, has_sign = matrix.indptr[:-1][is_bound], np.zeros(matrix.shape[1], bool)
    has_sign[matrix.indices[entries[matrix.data[entries] != 0]]] = True
    return has_sign


def _are_rounded(found: Circuits) -> Mask:
    """In their entries or in their costs."""
    return np.asarray(found.is_rounded | (found.side_misses != 0))


def _rows_to_ask(matrix: SparseRows, sides: Sides, is_signed: Mask) -> list[Mask]:
    """Where a direction must cancel, if other rows can follow it: by their slack or other columns.

    No one choice suits all models, so there are ever narrower ones: the rows in which such columns
    can cancel at all, the equations among those, and the equations that look rounded.
    """
    rows, is_entry = rows_of_entries(matrix), is_signed[matrix.indices] & (matrix.data != 0)
    counts, longs = (
        np.bincount(rows[counted], minlength=matrix.shape[0])
        for counted in (is_entry, is_entry & are_long(matrix.data))
    )
    # Nothing can follow in such a row, as in one that sets a reference angle.
    is_limit = (np.diff(matrix.indptr) == 1) & np.isfinite(sides[0]) & np.isfinite(sides[1])
    choices = [counts > 0]
    for is_kept in (counts > 1, sides[0] == sides[1], longs > 0):
        choices.append(choices[-1] & (is_kept | is_limit))
    return [mask for wider, mask in pairwise(choices) if mask.any() and (mask != wider).any()]


def _cancel_where_near(
    by_columns: SparseRows, costs: Vector, is_signed: Mask, is_asked: Mask
) -> tuple[Indices, Vector]:
    """Directions that cancel in the asked rows are made to exactly, wherever they nearly do.

    Changes the entries in place. Returns a column of each direction, and factors for the costs.
    """

    def find(is_kept: Mask, sides: Vector) -> tuple[SparseRows, Circuits]:
        kept = by_columns.copy()
        kept.data *= is_kept[kept.indices]
        kept.eliminate_zeros()
        is_chosen = is_signed & (np.diff(kept.indptr) > 0)
        return kept, find_circuits(kept, sides, is_chosen, if_long=0.0, wants_exact=True)

    found, factors = find(is_asked, 0 * costs)[1], np.ones(costs.size)
    if not found.last_rows.size:
        return found.last_rows, factors
    # Rounding may leave these rows exactly dependent, and show only in the others.
    weights = found.where(found.is_rounded | ~found.is_rounded.any()).weights
    changes = abs(weights @ by_columns) > _CHANGES * (abs(weights) @ abs(by_columns))
    is_level = np.asarray(changes.sum(axis=0) == 0)
    is_free = (abs(times(weights, costs)) <= _CHANGES * times(abs(weights), abs(costs))).all()
    kept, found = find(is_level, costs * is_free)
    if _are_rounded(found).any():
        exact, factors = found.make_exact(kept, costs * is_free)
        by_columns.data[is_level[by_columns.indices] & (by_columns.data != 0)] = exact.data
    return found.last_rows[_are_rounded(found)], factors
