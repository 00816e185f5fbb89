"""Circuits: sets of rows that depend on each other, exactly or but for their last digits.

Sparse elimination proposes weights, in units of its own choosing. They count only if they cancel
in every column and in the sides, each beside its own terms.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bundleopt._base import switches
from bundleopt._base.matrices import by_rows, rows_of_entries, times
from bundleopt._base.types import Indices, Mask, SparseRows, Vector
from bundleopt._core import ROUNDED_DATA, propose_circuits
from bundleopt._rounded.digits import are_long, digit_steps
from bundleopt._subproblems.data import compress

# Of the elimination, in multiplications: for any matrix, and for each of its entries. Inequalities
# get a share, since where they outnumber the columns most of their circuits mean nothing.
_LEAST_WORK, _WORK_AN_ENTRY, _SHARE_IF_SIGNED = 200_000_000, 100, 0.02
# What proposed weights may leave of the terms, to be fitted more closely.
_NEAR = 1e-3
# What is left of a sum of entries of ten digits; and the most that it may be, beside the least
# distance between the other rows.
_TEN_DIGITS, _GAP = 2e-9, 1e-5
# What floating point leaves of an exact dependence.
_EXACT, _DAMPING = 1e-14, 1e-6
# A number of few digits is likely to be exact, so it changes only where no other can.
_LEEWAY_IF_SHORT = 1e-2


class Circuits(NamedTuple):
    # By circuit and row.
    weights: SparseRows
    # By circuit, a row that is in no other.
    last_rows: Indices
    # Whether the entries cancel only but for their last digits.
    is_rounded: Mask
    # Where they cancel exactly: the share of the sides that is left, if that is more than noise.
    side_misses: Vector

    def where(self, is_chosen: Mask) -> Circuits:
        parts: list[Any] = list(self)
        return Circuits(*(part[is_chosen] for part in parts))

    def members(self) -> tuple[Indices, Indices]:
        """By stored weight, its circuit and its row."""
        return rows_of_entries(self.weights), self.weights.indices.astype(np.intp)

    def has(self, is_chosen: Mask) -> Mask:
        """By circuit, whether it has a chosen row."""
        return np.asarray(abs(self.weights) @ is_chosen > 0)

    def best_rows(self, scores: Vector) -> Indices:
        """By circuit, the row whose weight has the greatest score."""
        circuits, rows = self.members()
        return rows[np.lexsort((-scores, circuits))[self.weights.indptr[:-1]]]

    def own_rows(self, matrix: SparseRows, is_preferred: Mask) -> Indices:
        """By circuit, the row to go without: in no other, and with a large part in what cancels."""
        circuits, rows = self.members()
        parts: Vector = abs(_Terms.of(self.weights, matrix).by_weight()).sum(axis=0)
        favours = np.where(rows == self.last_rows[circuits], 10, np.bincount(rows)[rows] == 1)
        return self.best_rows(
            parts * favours * (is_preferred[rows] == self.has(is_preferred)[circuits])
        )

    def make_exact(self, matrix: SparseRows, sides: Vector) -> tuple[SparseRows, Vector]:
        """The nearest entries that cancel exactly, and the factors with which the sides do."""
        table = _with_sides(matrix, sides)
        terms = _Terms.of(self.weights, table)
        used, places = np.unique(terms.entries, return_inverse=True)
        factors, ends, exact = np.ones(table.nnz), table.indptr[1:] - 1, matrix.copy()
        leeways = np.where(are_long(table.data[used]), 1, _LEEWAY_IF_SHORT)
        factors[used] = _fit(terms.matrix(places, used.size), leeways)
        factors = factors.clip(1 - 10 * ROUNDED_DATA, 1 + 10 * ROUNDED_DATA)
        exact.data *= np.delete(factors, ends)
        return exact, factors[ends]


class _Terms(NamedTuple):
    """The products of weights and entries. Those of one circuit and column make up a *sum*."""

    # By product: its share of its sum's terms, that sum, the stored weight and the stored entry.
    shares: Vector
    sums: Indices
    weights: Indices
    entries: Indices
    sum_count: int
    weight_count: int

    @classmethod
    def of(cls, weights: SparseRows, table: SparseRows) -> _Terms:
        lengths = np.diff(table.indptr)[weights.indices]
        at = np.repeat(np.arange(weights.nnz), lengths)
        entries = np.arange(at.size) + (table.indptr[weights.indices + 1] - lengths.cumsum())[at]
        at, entries = (part[table.data[entries] != 0] for part in (at, entries))
        keys = rows_of_entries(weights)[at] * table.shape[1] + table.indices[entries]
        keys, sums = np.unique(keys, return_inverse=True)
        products = weights.data[at] * table.data[entries]
        shares = products / np.bincount(sums, abs(products))[sums]
        return cls(shares, sums, at, entries, keys.size, weights.nnz)

    def matrix(self, places: Indices, width: int) -> SparseRows:
        from scipy import sparse

        shape = self.sum_count, width
        return sparse.csr_array((self.shares, (self.sums, places)), shape=shape)

    def by_weight(self) -> SparseRows:
        return self.matrix(self.weights, self.weight_count)


def _with_sides(matrix: SparseRows, sides: Vector) -> SparseRows:
    """Every row's last stored entry is its side, or zero for an infinite one."""
    from scipy import sparse

    ends, (height, width) = matrix.indptr[1:], matrix.shape
    data = np.insert(matrix.data, ends, np.where(np.isfinite(sides), sides, 0))
    arrays = data, np.insert(matrix.indices, ends, width), matrix.indptr + np.arange(height + 1)
    return by_rows(sparse.csr_array(arrays, shape=(height, width + 1)))


def find_circuits(
    matrix: SparseRows,
    sides: Vector,
    is_chosen: Mask,
    *,
    is_preferred: Mask | None = None,
    signs: Vector | None = None,
    if_long: float = _TEN_DIGITS,
    wants_exact: bool = False,
) -> Circuits:
    """Among the chosen rows. Unless it ``wants_exact`` ones, there are none if all are exact.

    Args:
        matrix: The entries.
        sides: By row; they must cancel too.
        is_chosen: By row.
        is_preferred: The rows that are to be last rows where they can be.
        signs: By row, the sign that its weight must have beside the others'; 0 for any.
        if_long: What entries of many digits may have lost, before a change of units.
        wants_exact: Whether circuits that no rounding blurs are of use by themselves.
    """
    proposed, clearances = _propose(matrix, sides, is_chosen, is_preferred, signs)
    weights, count = proposed.weights, clearances.size
    if not (count and (wants_exact or proposed.is_rounded.any())):
        return proposed.where(np.zeros(count, bool))
    exact = _EXACT * np.sqrt(np.diff(weights.indptr))
    weights, first_misses = _refit(weights, matrix, exact)
    is_exact, side_misses = first_misses <= exact, _side_misses(weights, sides)
    allowed = np.full(count, _TEN_DIGITS / 2)
    fitted, misses = _refit(weights, _with_sides(matrix, sides), allowed)
    left = _misses(fitted, matrix)
    # Where there are more rows than columns, their rounding shows only in the sides.
    is_rounded = (~is_exact | (abs(side_misses) > allowed)) & (misses <= ROUNDED_DATA)
    # Rows that are ever more alike, as the powers of a year are, owe that to no rounding.
    is_rounded &= (left <= _lost(weights, matrix, if_long)) & (first_misses <= _GAP * clearances)
    holds = is_rounded | (is_exact & (abs(side_misses) <= ROUNDED_DATA))
    weights.data = np.where(is_rounded[rows_of_entries(weights)], fitted.data, weights.data)
    side_misses[is_rounded | (abs(side_misses) <= 2 * exact)] = 0
    return Circuits(weights, proposed.last_rows, is_rounded, side_misses).where(holds)


def _propose(
    matrix: SparseRows,
    sides: Vector,
    is_chosen: Mask,
    is_preferred: Mask | None,
    signs: Vector | None,
) -> tuple[Circuits, Vector]:
    from scipy import sparse

    rows, ranks = np.flatnonzero(is_chosen), np.zeros(sides.size, np.uint8)
    lengths = np.diff(matrix.indptr)
    # Rows of few digits go first, so that their exact circuits are not stated by rounded rows.
    ranks[rows_of_entries(matrix)[are_long(matrix.data * is_chosen.repeat(lengths))]] = 1
    ranks[[] if is_preferred is None else is_preferred] = 2
    work = _LEAST_WORK + _WORK_AN_ENTRY * int(lengths[rows].sum())
    work *= switches.runs("circuits", is_due=True)
    arrays, last_rows, clearances, dropped = propose_circuits(
        compress(matrix),
        rows.astype(np.int64),
        (0 * rows if signs is None else signs[rows]).astype(np.int8),
        ranks[rows],
        work if signs is None else int(_SHARE_IF_SIGNED * work),
    )
    weights = by_rows(sparse.csr_array(arrays, shape=(last_rows.size, sides.size)))
    weights.sort_indices()
    side_misses = _side_misses(weights, sides)
    is_near, is_blurred = abs(side_misses) <= _NEAR, np.maximum(dropped, abs(side_misses)) > _EXACT
    proposed = Circuits(weights, last_rows.astype(np.intp), is_blurred, side_misses)
    return proposed.where(is_near), clearances[is_near]


def _side_misses(weights: SparseRows, sides: Vector) -> Vector:
    terms = times(abs(weights), abs(sides))
    return times(weights, sides) / np.where(terms > 0, terms, 1)


def _misses(weights: SparseRows, table: SparseRows) -> Vector:
    """By circuit, the largest share that is left of a column's terms."""
    terms = abs(weights) @ abs(table)
    terms.data = 1 / np.maximum(terms.data, np.finfo(float).tiny)
    return np.asarray(abs(weights @ table).multiply(terms).max(axis=1).toarray()).ravel()


def _refit(weights: SparseRows, table: SparseRows, allowed: Vector) -> tuple[SparseRows, Vector]:
    """Elimination leaves all the rounding in a few columns, and least squares spread it."""
    misses = _misses(weights, table)
    if not (is_poor := (misses > allowed) & (misses <= _NEAR)).any():
        return weights, misses
    fitted = weights.copy()
    shares = _Terms.of(weights[is_poor], table).by_weight()
    fitted.data[is_poor[rows_of_entries(weights)]] *= _fit(shares)
    return fitted, _misses(fitted, table)


def _fit(shares: SparseRows, leeways: Vector | float = 1.0) -> Vector:
    """Factors near 1 for the columns that make the rows' sums least, by damped least squares."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    (height, width), damped = shares.shape, [_DAMPING * sparse.eye_array(n) for n in shares.shape]
    pliable = shares @ sparse.diags_array(leeways * np.ones(width))
    system = sparse.block_array([[damped[0], pliable], [pliable.T, -damped[1]]], format="csc")
    # It is quasi-definite, so that any order of its diagonal will do.
    factor, factors = splu(system, diag_pivot_thresh=0.0), np.ones(width)
    for _ in range(2):
        factors -= (
            leeways * factor.solve(np.append(times(shares, factors), np.zeros(width)))[height:]
        )
    return factors


def _lost(weights: SparseRows, matrix: SparseRows, if_long: float) -> Vector:
    """By circuit, the share by which its entries may be off. Whole ones are exact, as dates are."""
    steps = np.zeros(weights.shape[0], np.intp)
    np.maximum.at(steps, rows_of_entries(weights), digit_steps(matrix)[weights.indices])
    return np.array([0, _TEN_DIGITS, 1e-9, 1e-10, 1e-11, if_long])[steps]
