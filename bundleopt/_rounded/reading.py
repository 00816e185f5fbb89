"""Rows and columns as they were meant, before their last digits were rounded.

docs/models.md states the policy. Rounded zeros must have been cleared.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bundleopt._base import switches
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._rounded.dependent_columns import Drift, find_drift
from bundleopt._rounded.dependent_rows import agree_tight_rows, find_contradiction, mend_repeats
from bundleopt._rounded.digits import has_many_digits
from bundleopt._rounded.sides import Agreed, agree_sides, room_for_integers
from bundleopt._rounded.zeros import LIFTED, is_tiny
from bundleopt._subproblems.data import Data

# Of what is searched as one LP. In more, only circuits show which sides conflict.
MOST_ENTRIES = 50_000
# A term that any LP solver would overlook, and that a change of units may make of a zero.
_SLIGHT = 1e-6

_LEFT_OUT = "repeats other equations but for its last digits, and is left out"
_ROW_MADE_EXACT = "repeats other rows but for its last digits, and is made to repeat them exactly"
_CONFLICTS = "conflicts with other rows in its last digits, so their sides are moved to agree"
_CONTRADICTS = (
    "repeats other rows but for its last digits, and its side contradicts theirs, so it is read as "
    "a row with no entries that cannot be met"
)
_FIXED = "repeats other free columns but for its last digits, and is fixed at zero"
_COLUMN_MADE_EXACT = (
    "repeats other columns but for its last digits, and is made to repeat them exactly"
)


class Roles(NamedTuple):
    """What a model makes of its columns and rows."""

    integer: Mask
    # The columns that nothing but these rows and costs can tell apart.
    may_fix: Mask
    # The columns of x, and the rows that multipliers price.
    is_early: Mask
    is_relaxed: Mask
    # The rows for whose sake no other may be left out: those, and any that the caller may replace.
    goes_first: Mask
    # Whether the later costs count by a measure of risk.
    has_risk: bool


class Reading:
    """The numbers as meant, and what is said of a row and of a column to show why."""

    def __init__(self, matrix: SparseRows, data: Data, roles: Roles) -> None:
        self.matrix, self.cost_factors, self._roles = matrix, np.ones(data.costs.size), roles
        self.sides: Sides = data.rows[0].copy(), data.rows[1].copy()
        self.box: Sides = data.box[0].copy(), data.box[1].copy()
        # Whether more is changed than sides that conflict, which each solver can move for itself.
        self.is_needed = False
        # How many equations were found to add nothing to the others.
        self.repeats = 0
        self._is_large = is_large(matrix.nnz)
        self._of_row: tuple[int, str] | None = None
        self._of_column: tuple[int, str] | None = None
        # What the search of the linear relaxation has shown.
        self._agreed = Agreed(self.sides, None, is_exact=False)

    @property
    def may_disagree(self) -> bool:
        """Whether the rows may still be at odds by more than floating point's rounding."""
        return self._of_row is not None or not self._agreed.is_exact

    @property
    def is_infeasible(self) -> bool:
        return self._agreed.is_infeasible()

    def may_be_feasible(self) -> bool:
        """A point does not count if it is so far out that tiny entries make it one."""
        if (point := self._agreed.point) is None:
            return not self.is_infeasible
        terms = self.matrix.data * point[self.matrix.indices]
        return bool((abs(terms[is_tiny(self.matrix.data, LIFTED)]) <= _SLIGHT).all())

    def findings(self, *names: Callable[[int], str]) -> list[str]:
        """``names`` are for a row and for a column."""
        said = zip(names, (self._of_row, self._of_column), strict=True)
        return [f"{name(finding[0])} {finding[1]}" for name, finding in said if finding is not None]

    def read(self, drift: Drift | None) -> None:
        if drift:
            self._hold(drift)
        if has_circuits := self._is_large or has_many_digits(self.matrix.data):
            self._read_circuits()
        else:
            self._search()
        self.sides, self._of_row = self._agreed.sides, self._of_row or self._agreed.finding
        if drift and self.is_infeasible:
            # Far out a solver could not tell that. Fixing columns takes no point away.
            self._fix(drift.made_exact[self._roles.may_fix[drift.made_exact]])
        if has_circuits and self._roles.integer.any():
            rooms = room_for_integers(self.matrix, self.sides, self.box, self._roles.integer)
            rooms[self._roles.is_relaxed] = 0
            self.sides = self.sides[0] - rooms, self.sides[1] + rooms
            self.is_needed |= bool(rooms.any())

    def _hold(self, drift: Drift) -> None:
        self.matrix, self.cost_factors, self.is_needed = drift.matrix, drift.cost_factors, True
        self._fix(drift.fixed)
        fixed = _name(drift.visibly_fixed, _FIXED, "column")
        self._of_column = fixed or _name(drift.made_exact, _COLUMN_MADE_EXACT, "column")

    def _fix(self, columns: Indices) -> None:
        self.box[0][columns], self.box[1][columns] = 0.0, 0.0

    def _search(self) -> None:
        if switches.runs("conflict search", not self._is_large):
            self._agreed = self._agree(self.matrix)

    def _agree(self, matrix: SparseRows) -> Agreed:
        return agree_sides(matrix, self.sides, self.box, self._roles.integer.tolist())

    def _read_circuits(self) -> None:
        sides = self.sides
        self.matrix, repeats, made_exact, self.repeats = mend_repeats(
            self.matrix,
            sides,
            self._roles.goes_first,
            self._roles.integer,
            moves_sides=self._is_large,
        )
        self._search()
        point = self._agreed.point
        self.matrix, tight = agree_tight_rows(self.matrix, sides, point, moves_sides=self._is_large)
        if tight.for_entries.size:
            self._search()
        made_exact = np.append(made_exact, tight.for_entries)
        said = _name(repeats.for_entries, _LEFT_OUT, "row") or _name(made_exact, _ROW_MADE_EXACT)
        self.is_needed |= said is not None
        self._of_row = said or _name(np.append(repeats.for_sides, tight.for_sides), _CONFLICTS)
        if not self._is_large:
            self._make_contradiction_plain()

    def _make_contradiction_plain(self) -> None:
        """A row that is proven to contradict others loses its entries, in which that could hide."""
        point, (lower, upper) = self._agreed.point, self.sides
        found = find_contradiction(self.matrix, self.sides, point, self._roles.goes_first)
        if found is None or not (agreed := self._agree(found.matrix)).is_infeasible():
            return
        (self.matrix, row), self._agreed, self.is_needed = found, agreed, True
        self.matrix.data[self.matrix.indptr[row] : self.matrix.indptr[row + 1]] = 0
        # Each side stays finite or not, so that multipliers keep their places.
        shift = 1 - lower[row] if np.isfinite(lower[row]) else -1 - upper[row]
        lower[row], upper[row] = lower[row] + shift, upper[row] + shift
        self._of_row = row, _CONTRADICTS


def is_large(entries: int) -> bool:
    return entries > MOST_ENTRIES or not switches.is_on("conflict search")


def may_be_rounded(arrays: Iterable[Vector]) -> bool:
    return any(is_tiny(numbers).any() or has_many_digits(numbers) for numbers in arrays)


def read_as_meant(matrix: SparseRows, data: Data, roles: Roles) -> Reading | None:
    """None where no number looks rounded."""
    drift = find_drift(matrix, data, roles.may_fix, roles.is_early, roles.has_risk)
    if not (drift or may_be_rounded((matrix.data, *data.rows, *data.box))):
        return None
    found = Reading(matrix, data, roles)
    found.read(drift)
    return found


def keep_zeros_if_needed(
    found: Reading | None, letter: Callable[[], Reading | None]
) -> Reading | None:
    """The reading with the zeros as given, if their clearing has left no point or undone a repeat.

    A change of units can lift some zeros beyond recognition, and the others may balance those.
    Equations that repeat each other only with a tiny entry show that it is meant.
    """
    if found is None:
        return None
    if not found.is_infeasible:
        given = letter() if has_many_digits(found.matrix.data) else None
        return (
            given if given and given.repeats > found.repeats and not given.is_infeasible else None
        )
    is_partly_cleared = any(
        is_tiny(numbers, _SLIGHT).any() for numbers in (found.matrix.data, *found.sides)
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
