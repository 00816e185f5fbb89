"""Numbers such as ``cos(pi / 2)`` or ``0.3 - 0.1 - 0.2``, which stand for zero.

Size alone does not tell them from numbers in a very small unit. So a tiny number is kept wherever
the model's other numbers give its row and column units in which it matters.
"""

from __future__ import annotations

import functools

import numpy as np

from bundleopt._base.matrices import rows_of_entries
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._subproblems.data import Data, build_checker

_TINY, LIFTED = 1e-13, 1e-9
# In the units of its row and column, where ordinary entries are near 1: what a number must have
# to matter, and what its term must have as far out as its column may go.
_NEGLIGIBLE, _NEGLIGIBLE_AT_A_BOUND = 1e-9, 1e-2
_NEGLIGIBLE_IF_LIFTED = 1e-12
# Of a lesser cost, what its term must be worth at its row's highest price.
_NEGLIGIBLE_AT_A_PRICE = 1e-5
_LONGEST_OF_A_CHAIN = 4
SIDES = {"row_lower": "row", "row_upper": "row", "lower": "column", "upper": "column"}


def is_tiny(numbers: Vector, most: float = _TINY) -> Mask:
    return np.asarray((numbers != 0) & (abs(numbers) <= most))


class ZeroLimits:
    """For each number of a model that has tiny ones, the size up to which it is a rounded zero.

    A change of units lifts some zeros. If those stayed while the others went, rows that depend on
    each other would no longer agree.
    """

    def __init__(self, matrix: SparseRows, data: Data) -> None:
        self._limits = [_Limits(matrix, data, _TINY, _NEGLIGIBLE)]
        sizes = abs(np.concatenate([matrix.data, data.costs, *data.rows, *data.box]))
        if ((sizes > _TINY) & (sizes <= LIFTED)).any():
            self._limits.append(_Limits(matrix, data, LIFTED, _NEGLIGIBLE_IF_LIFTED))
        # A tiny side may be there to balance the tiny entries that its row keeps.
        self._keeps_sides, tiny = np.zeros(matrix.shape[0], bool), is_tiny(matrix.data)
        rows, columns = rows_of_entries(matrix)[tiny], matrix.indices[tiny].astype(np.intp)
        self._keeps_sides[rows[abs(matrix.data[tiny]) > self.of("A", rows, columns)]] = True

    def of(self, part: str, rows: Indices, columns: Indices) -> Vector:
        most = np.max([limits.of(part, rows, columns) for limits in self._limits], axis=0)
        return np.asarray(most * ~self._keeps_sides[rows] if SIDES.get(part) == "row" else most)


class _Limits:
    """The same, among the numbers up to ``most``, by what is ``negligible`` in their units."""

    def __init__(self, matrix: SparseRows, data: Data, most: float, negligible: float) -> None:
        self._most, self._negligible = most, negligible
        plain = matrix.copy()
        plain.data[is_tiny(plain.data, most)] = 0
        sides = data.rows
        cleared = [np.where(is_tiny(side, most), 0.0, side) for side in (*data.rows, *data.box)]
        if any(((side != 0) & np.isfinite(side)).any() for side in cleared):
            # Tiny sides tell of the units only in a model that has no others.
            data = data._replace(rows=(cleared[0], cleared[1]), box=(cleared[2], cleared[3]))
        checker = build_checker(plain)
        # Growth along a chain can make a number matter, such as the discount of a late year.
        self._units = [checker.units(data)[:2], checker.compounding_units(data)[:2]]
        self._plain, self._data = plain, data
        self._costs, self._farthest = abs(data.costs), checker.reaches(data)
        is_ordinary = self._costs > most
        self._has_cost = is_ordinary if is_ordinary.any() else self._costs > 0
        # By row, the most that a column charges for a unit of it.
        entries, self._prices = plain.tocoo(), np.zeros(matrix.shape[0])
        sizes = np.where(entries.data == 0, np.inf, abs(entries.data))
        np.maximum.at(self._prices, entries.row, self._costs[entries.col] / sizes)
        # A row of tiny entries alone is in a tiny unit if a side says so.
        has_telling_side = (
            is_tiny(sides[0], most) | is_tiny(sides[1], most) | (sides[0] > 0) | (sides[1] < 0)
        )
        is_bare = abs(plain) @ np.ones(matrix.shape[1]) == 0
        self._is_meant = has_telling_side & is_bare & (abs(matrix) @ np.ones(matrix.shape[1]) > 0)
        # Otherwise, if some of them are zeros, all are.
        has_zero = np.zeros(matrix.shape[0], bool)
        has_zero[matrix.tocoo().row[is_tiny(matrix.data)]] = True
        self._is_dust = is_bare & ~self._is_meant & has_zero
        # A column of tiny entries alone is in no tiny unit for a limit that ordinary ones share.
        is_bare = abs(plain).T @ np.ones(matrix.shape[0]) == 0
        self._farthest[is_bare & np.isin(self._farthest, self._farthest[~is_bare])] = 0
        self._is_kept_whole = np.zeros(matrix.shape[1], bool)
        self._keep_far_columns_whole(matrix)

    def _keep_far_columns_whole(self, matrix: SparseRows) -> None:
        """If one tiny entry counts only far out, the column may go there, and then all count."""
        is_far = is_tiny(matrix.data, self._most) & (self._farthest > 0)[matrix.indices]
        if not is_far.any():
            return
        rows, columns = rows_of_entries(matrix)[is_far], matrix.indices[is_far].astype(np.intp)
        sizes, far = abs(matrix.data[is_far]), self.of("A", rows, columns)
        near = np.min([units[0][rows] * units[1][columns] for units in self._units], axis=0)
        self._is_kept_whole[columns[(sizes > far) & (sizes * near <= self._negligible)]] = True

    @functools.cached_property
    def _chain_units(self) -> tuple[Vector, Vector]:
        """Without the long columns, which would hide a chain's growth by touching all its links."""
        chain, (_, usual) = self._plain.copy(), self._units[0]
        is_long = np.bincount(chain.indices, minlength=usual.size) > _LONGEST_OF_A_CHAIN
        chain.data[is_long[chain.indices]] = 0
        rows, columns, _ = build_checker(chain).compounding_units(self._data)
        return rows, np.where(is_long, usual, columns)

    def of(self, part: str, rows: Indices, columns: Indices) -> Vector:
        guesses = [*self._units, self._chain_units] if part == "costs" else self._units
        limits = [self._in_units(part, rows, columns, *units) for units in guesses]
        least = np.minimum(np.min(limits, axis=0), self._most)
        if part == "costs" or part in SIDES:
            return np.asarray(least)
        least[self._is_kept_whole[columns]] = 0
        return np.where(self._is_dust[rows], self._most, least)

    def _in_units(
        self, part: str, rows: Indices, columns: Indices, of_rows: Vector, of_columns: Vector
    ) -> Vector:
        reach = np.maximum(of_columns, self._farthest * self._negligible / _NEGLIGIBLE_AT_A_BOUND)
        costs = (self._costs * of_columns)[self._has_cost]
        if part == "costs":
            # A penalty says nothing of what the other costs are.
            return np.asarray(self._negligible * _lesser(costs) / reach[columns])
        if SIDES.get(part) == "column":
            return self._negligible * of_columns[columns]
        limits = self._negligible * ~self._is_meant[rows] / of_rows[rows]
        if part in SIDES:
            return limits
        prices = self._prices[rows] * of_columns[columns]
        unpriced = _NEGLIGIBLE_AT_A_PRICE * _lesser(costs) / np.where(prices > 0, prices, np.nan)
        return np.asarray(np.fmin(limits / reach[columns], unpriced))


def _lesser(sizes: Vector) -> float:
    return float(np.quantile(sizes, 0.25, method="lower")) if sizes.size else 0.0


def clear_entries(matrix: SparseRows, sides: Sides, box: Sides) -> tuple[SparseRows, str] | None:
    """The matrix without its rounded zeros, if it has any, and what is said of the first."""
    if not is_tiny(matrix.data).any():
        return None
    rows = rows_of_entries(matrix)
    columns = matrix.indices.astype(np.intp)
    limits = ZeroLimits(matrix, Data(np.zeros(matrix.shape[1]), sides, box))
    is_zero = is_tiny(matrix.data, LIFTED)
    is_zero &= abs(matrix.data) <= limits.of("A", rows, columns)
    if not is_zero.any():
        return None
    cleared, at = matrix.copy(), is_zero.argmax()
    cleared.data[is_zero] = 0
    cleared.eliminate_zeros()
    place = f"the entry of column {columns[at]} in row {rows[at]}"
    return cleared, f"{place}, {matrix.data[at]:.1e}, is read as zero"
