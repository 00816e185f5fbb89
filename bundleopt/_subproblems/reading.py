"""Rows and columns as they were meant, before their last digits were rounded.

docs/models.md states the policy. Rounded zeros must have been cleared.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.dependent_rows import (
    NO_CHANGE,
    agree_tight_rows,
    find_contradiction,
    find_drift,
    leave_out_repeats,
)
from bundleopt._subproblems.digits import has_many_digits
from bundleopt._subproblems.rounded_sides import Agreed, agree_sides, room_for_integers
from bundleopt._subproblems.rounded_zeros import LIFTED, is_tiny

# Of what is searched as one LP. In more, only circuits show which sides conflict.
MOST_ENTRIES = 50_000
# A term that any LP solver would overlook, and that a change of units may make of a zero.
_SLIGHT = 1e-6

_LEFT_OUT = "repeats other equations but for its last digits, and is left out"
_MADE_TIGHT = (
    "and other rows add up to an equation but for their last digits, and are made to exactly"
)
_CONFLICTS = "conflicts with other rows in its last digits, so their sides are moved to agree"
_CONTRADICTS = (
    "repeats other rows but for its last digits, and its side contradicts theirs, so it is read as "
    "a row with no entries that cannot be met"
)
_FIXED = "repeats other free columns but for its last digits, and is fixed at zero"
_MADE_EXACT = "repeats other columns but for its last digits, and is made to repeat them exactly"


class Roles(NamedTuple):
    """What a model makes of its columns and rows."""

    integer: Mask
    # The columns that nothing but these rows and costs can tell apart.
    may_fix: Mask
    # The columns of x, and the rows that multipliers price or that the caller may replace.
    is_early: Mask
    is_relaxed: Mask
    # Whether the later costs count by a measure of risk.
    has_risk: bool


class Reading(NamedTuple):
    """The numbers as meant, and what is said of a row and of a column to show why."""

    matrix: SparseRows
    cost_factors: Vector
    sides: Sides
    box: Sides
    of_row: tuple[int, str] | None
    of_column: tuple[int, str] | None
    # Whether more is changed than sides that conflict, which each solver can move for itself.
    is_needed: bool
    # Whether the rows may still be at odds by more than floating point's rounding.
    may_disagree: bool
    # Of the linear relaxation, where that was searched: a point, or that it has none.
    point: Vector | None
    is_infeasible: bool

    def may_be_feasible(self) -> bool:
        """A point does not count if it is so far out that tiny entries make it one."""
        if self.point is None:
            return not self.is_infeasible
        terms = self.matrix.data * self.point[self.matrix.indices]
        return bool((abs(terms[is_tiny(self.matrix.data, LIFTED)]) <= _SLIGHT).all())

    def findings(self, *names: Callable[[int], str]) -> list[str]:
        """``names`` are for a row and for a column."""
        said = zip(names, (self.of_row, self.of_column), strict=True)
        return [f"{name(own[0])} {own[1]}" for name, own in said if own is not None]


def may_be_rounded(arrays: Iterable[Vector]) -> bool:
    return any(is_tiny(numbers).any() or has_many_digits(numbers) for numbers in arrays)


def read_as_meant(matrix: SparseRows, data: Data, roles: Roles) -> Reading | None:
    """None where no number looks rounded."""
    drift = find_drift(matrix, data.costs, data.box, roles.may_fix, roles.is_early, roles.has_risk)
    is_suspect = may_be_rounded((matrix.data, *data.rows, *data.box))
    if not (drift or is_suspect):
        return None
    sides, box = ((own[0].copy(), own[1].copy()) for own in (data.rows, data.box))
    cost_factors, of_column = np.ones(data.costs.size), None
    if drift:
        matrix, cost_factors = drift.matrix, drift.cost_factors
        box[0][drift.fixed], box[1][drift.fixed] = 0.0, 0.0
        of_column = _name(drift.visibly_fixed, _FIXED, "column")
        of_column = of_column or _name(drift.made_exact, _MADE_EXACT, "column")
    is_large, is_needed = matrix.nnz > MOST_ENTRIES, drift is not None
    has_circuits = is_suspect and (is_large or has_many_digits(matrix.data))
    repeats, tight, integer = NO_CHANGE, NO_CHANGE, roles.integer.tolist()
    if has_circuits:
        repeats = leave_out_repeats(matrix, sides, roles.is_relaxed, moves_sides=is_large)
    agreed = Agreed(sides, None, is_exact=not is_suspect)
    if not is_large:
        agreed = agree_sides(matrix, sides, box, integer)
    if has_circuits:
        matrix, tight = agree_tight_rows(matrix, sides, agreed.point, moves_sides=is_large)
    if tight.for_entries.size and not is_large:
        agreed = agree_sides(matrix, sides, box, integer)
    is_infeasible, contradicts = agreed.is_infeasible() and not is_large, None
    if has_circuits and not is_large and (plain := _make_plain(matrix, sides, box, agreed, roles)):
        (matrix, agreed, contradicts), is_infeasible, is_needed = plain, True, True
    if drift and is_infeasible:
        # It has no point, but far out a solver could not tell. Fixing columns takes nothing away.
        spare = drift.made_exact[roles.may_fix[drift.made_exact]]
        box[0][spare], box[1][spare] = 0.0, 0.0
    of_row = _name(repeats.for_entries, _LEFT_OUT, "row") or _name(tight.for_entries, _MADE_TIGHT)
    is_needed |= of_row is not None
    of_row = of_row or _name(np.append(repeats.for_sides, tight.for_sides), _CONFLICTS)
    sides, of_row = agreed.sides, contradicts or of_row or agreed.finding
    may_disagree = of_row is not None or not agreed.is_exact
    if has_circuits and roles.integer.any():
        rooms = room_for_integers(matrix, sides, box, roles.integer) * ~roles.is_relaxed
        sides, is_needed = (sides[0] - rooms, sides[1] + rooms), is_needed or bool(rooms.any())
    return Reading(
        matrix,
        cost_factors,
        sides,
        box,
        of_row,
        of_column,
        is_needed,
        may_disagree,
        agreed.point,
        is_infeasible,
    )


def _make_plain(
    matrix: SparseRows, sides: Sides, box: Sides, agreed: Agreed, roles: Roles
) -> tuple[SparseRows, Agreed, tuple[int, str]] | None:
    """A row that is proven to contradict others loses its entries, in which that could hide."""
    found = find_contradiction(matrix, sides, agreed.point, roles.is_relaxed)
    if (
        found is None
        or not agree_sides(found.matrix, sides, box, roles.integer.tolist()).is_infeasible()
    ):
        return None
    plain, row, (lower, upper) = found.matrix, found.row, (sides[0].copy(), sides[1].copy())
    plain.data[plain.indptr[row] : plain.indptr[row + 1]] = 0
    # Each side stays finite or not, so that multipliers keep their places.
    shift = 1 - lower[row] if np.isfinite(lower[row]) else -1 - upper[row]
    lower[row], upper[row] = lower[row] + shift, upper[row] + shift
    return plain, Agreed((lower, upper), None, is_exact=True), (row, _CONTRADICTS)


def keep_zeros_if_needed(
    found: Reading | None, letter: Callable[[], Reading | None]
) -> Reading | None:
    """The reading with the zeros as given, if only their clearing has left no point.

    A change of units can lift some zeros beyond recognition, and the others may balance those.
    """
    if found is None or not found.is_infeasible:
        return None
    is_partly_cleared = any(
        is_tiny(own, _SLIGHT).any() for own in (found.matrix.data, *found.sides)
    )
    given = letter() if is_partly_cleared else None
    return given if given and given.may_be_feasible() else None


def _name(places: Indices, said: str, thing: str = "") -> tuple[int, str] | None:
    """The first of them; and how many more there are, if the ``thing`` is named."""
    more = and_more(places.size, thing) if thing else ""
    return (int(places.min()), said + more) if places.size else None


def and_more(count: int, thing: str) -> str:
    if count < 3:
        return f", as is one more such {thing}" * (count - 1)
    return f", as are {count - 1} more such {thing}s"
