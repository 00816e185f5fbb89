"""Equations and columns that repeat others but for the last digits of their entries.

To the letter, such an equation is a further constraint, made of rounding alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._core import ROUNDED_DATA
from bundleopt._subproblems.data import Data, build_checker

# Of connected equations that are factored as a dense matrix.
_MOST_ROWS, _MOST_NUMBERS = 500, 500_000
_PEELING_PASSES, _MOST_PUT_BACK, _MOST_REFITTED = 10, 5, 10
# Of a row of length 1: a distance from the others that is looked into, and a weight that is noise.
_NEAR, _NOISE = 1e-7, 1e-8
# What is left of a sum of entries of ten digits; and the most that it may be, beside the least
# distance between the other rows.
_TEN_DIGITS, _GAP = 2e-9, 1e-5
# What floating point leaves of an exact dependence.
_EXACT, _LEAST = 1e-14, 1e-300
# A factor by which early columns seem wider; and of the sides, the most that ten digits lose.
_PREFERRED, _ROOM = 1e6, 1e-9
# Numbers with no more digits than this differ by more than rounded data do.
_FEW_DIGITS = 7

LEFT_OUT = "repeats other equations but for its last digits, and is left out"
WIDENED = "and other rows add up to an equation but for their last digits, so it is widened"
_FIXED = "repeats other free columns but for its last digits, and is fixed at zero"
_MADE_EXACT = "repeats other columns but for its last digits, and is made to repeat them exactly"


class Drift(NamedTuple):
    """Columns that can move together and change no row. Far out, their rounding would."""

    # With entries that cancel exactly, where the columns cannot be held by fixing some at zero.
    matrix: SparseRows
    cost_factors: Vector
    fixed: list[int]
    # The columns to warn of, and what is said of each.
    findings: list[tuple[int, str]]


class _Dependence(NamedTuple):
    """Each row of ``weights`` makes zeros of the ``table`` of scaled entries and sides."""

    weights: Vector
    table: Vector
    is_rounded: bool


def has_many_digits(numbers: Vector, most: int = _FEW_DIGITS) -> bool:
    sizes = abs(numbers)
    sizes = sizes[(sizes > 1e-300) & (sizes < np.inf)]
    digits = sizes / 10 ** (np.floor(np.log10(sizes)) + 1 - most)
    return bool((abs(digits - np.round(digits)) > 0.2 * _EXACT * digits).any())


def _lost_by_rounding(numbers: Vector, if_long: float) -> float:
    """The share by which these numbers may be off. Whole ones, such as dates, are exact."""
    if (numbers % 1 == 0).all():
        return 0.0
    fits = (digits for digits in range(10, 14) if not has_many_digits(numbers, digits))
    return next((min(_TEN_DIGITS, 10.0 ** (2 - digits)) for digits in fits), if_long)


def find_repeats(
    matrix: SparseRows, sides: Vector, is_equation: Mask, may_go: Mask | None = None
) -> list[int]:
    """Rows that can all be left out. Those that depend on others exactly do no harm, and stay."""
    may_go, repeats = is_equation if may_go is None else may_go, []
    for rows, _, piece in _pieces(matrix, is_equation):
        repeats += rows[_fewest_repeats(piece, sides[rows], may_go[rows])].tolist()
    return sorted(repeats)


def widen_tight_rows(matrix: SparseRows, sides: Sides) -> list[int]:
    """Gives room, in place, to inequalities that add up to an equation but for their last digits.

    They hold as equations, as the least contents of a blend do if they make up the whole batch.
    """
    signs = np.isinf(sides[1]) * 1.0 - np.isinf(sides[0])
    is_ranged = (signs == 0) & np.isfinite(sides[0]) & (sides[0] < sides[1])
    ways = (1, -1) if is_ranged.any() else (1,)
    return [row for way in ways for row in _widen(matrix, sides, signs + way * is_ranged)]


def _widen(matrix: SparseRows, sides: Sides, signs: Vector) -> list[int]:
    """``signs`` are 1 for a row's lower side, -1 for its upper side, and 0 for an equation."""
    (lower, upper), widened = sides, []
    side = np.where(signs < 0, upper, lower)
    is_chosen = ((signs != 0) & (side != 0) & (np.diff(matrix.indptr) > 1)) | (lower == upper)
    for rows, _, piece in _pieces(matrix, is_chosen) if signs[is_chosen].any() else ():
        if not signs[rows].any() or not (found := _find_weights(piece, side[rows])).is_rounded:
            continue
        for weights in found.weights:
            pushes, parts = weights * signs[rows], abs(weights * found.table[:, -1])
            if (pushes > 0).any() != (pushes < 0).any():
                row = int(rows[at := (parts * (pushes != 0)).argmax()])
                room = _ROOM * abs(side[row]) * parts.sum() / parts[at]
                if room <= 10 * ROUNDED_DATA * abs(side[row]):
                    lower[row], upper[row] = lower[row] - room, upper[row] + room
                    widened.append(row)
    return widened


def find_drift(
    matrix: SparseRows, costs: Vector, box: Sides, may_fix: Mask, is_early: Mask
) -> Drift | None:
    """Among the columns of either sign, as the angles of a network with no reference bus are.

    Early columns are fixed first, since a later one would change what each of their values costs.
    """
    is_signed = (box[0] < 0) & (box[1] > 0)
    if is_signed.sum() < 2 or not has_many_digits(matrix.data):
        return None
    by_columns, cost_factors, fixed, findings = matrix.T.tocsr(), np.ones(costs.size), [], []
    may_fix = may_fix & (box[0] == -np.inf) & (box[1] == np.inf)
    for columns, rows, piece in _pieces(by_columns, is_signed):
        found = _find_weights(piece, costs[columns], if_long=0.0)
        if not found.weights.size:
            continue
        spare = columns[_widest(found, 1 + _PREFERRED * is_early[columns])]
        moving = columns[found.weights.any(axis=0)]
        # Cost that moves between the stages leaves the mean as it is, but not a measure of risk.
        moves_cost = costs[moving].any() and is_early[moving].any() and not is_early[moving].all()
        if may_fix[moving].all() and not moves_cost:
            fixed += spare.tolist()
            findings += [(at, _FIXED) for at in spare.tolist() if found.is_rounded or is_early[at]]
        elif found.is_rounded:
            findings += [(at, _MADE_EXACT) for at in spare.tolist()]
            factors = _factors_that_cancel(found)
            cost_factors[columns] = factors[:, -1]
            for at, column in enumerate(columns):
                span = slice(*by_columns.indptr[column : column + 2])
                places = np.searchsorted(rows, by_columns.indices[span]).clip(max=rows.size - 1)
                by_columns.data[span] *= factors[at, places]
    if any(said == _MADE_EXACT for _, said in findings):
        matrix = by_columns.T.tocsr()
    return Drift(matrix, cost_factors, fixed, findings) if fixed or findings else None


def _factors_that_cancel(found: _Dependence) -> Vector:
    """By entry, the factor nearest to 1 with which the weighted rows add up to zero."""
    terms = found.weights * found.table.T[:, None, :]
    changes = np.linalg.pinv(terms, _NEAR) @ terms.sum(axis=2, keepdims=True)
    return np.asarray(1 - changes[:, :, 0].T.clip(-_NEAR, _NEAR))


def _pieces(matrix: SparseRows, is_chosen: Mask) -> Iterator[tuple[Indices, Indices, SparseRows]]:
    """The rows, columns and entries of each connected set of chosen rows that may be dependent."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    rows = np.flatnonzero(is_chosen)
    if rows.size < 2 or not has_many_digits((own := matrix[rows]).data):
        return
    own.eliminate_zeros()
    for _ in range(_PEELING_PASSES):
        # An equation with a column to itself depends on no other.
        is_lone = np.bincount(own.indices, minlength=own.shape[1]) == 1
        if (stays := (abs(own) @ is_lone == 0) & (np.diff(own.indptr) > 0)).all():
            break
        rows, own = rows[stays], own[stays]
    if rows.size < 2:
        return
    blocks: list[list[Any]] = [[None, own], [own.T, None]]
    labels = connected_components(sparse.block_array(blocks), directed=False)[1][: rows.size]
    order = np.argsort(labels, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if 1 < part.size <= _MOST_ROWS and has_many_digits((piece := own[part]).data):
            columns = np.unique(piece.indices).astype(np.intp)
            if part.size * columns.size <= _MOST_NUMBERS:
                yield rows[part], columns, piece[:, columns]


def _fewest_repeats(matrix: SparseRows, sides: Vector, may_go: Mask) -> list[int]:
    repeats: list[int] = _find_dependent(matrix, sides, may_go).tolist()
    for row in repeats[:0:-1][:_MOST_PUT_BACK]:
        others = [own for own in repeats if own != row]
        kept = np.delete(np.arange(sides.size), others)
        if not _find_dependent(matrix[kept], sides[kept], may_go[kept]).size:
            repeats = others
    return repeats


def _find_dependent(matrix: SparseRows, sides: Vector, may_go: Mask) -> Indices:
    """Rows that the others imply, if rounding blurs any of that."""
    found = _find_weights(matrix, sides)
    return _widest(found, may_go) if found.is_rounded else np.empty(0, np.intp)


def _find_weights(matrix: SparseRows, sides: Vector, if_long: float = _TEN_DIGITS) -> _Dependence:
    """A QR factorisation proposes weights, and each entry's own terms must bear them out.

    ``if_long`` is what entries of many digits may have lost, before a change of units.
    """
    from scipy.linalg import qr, solve_triangular

    free = np.full(matrix.shape[1], np.inf)
    data = Data(np.zeros(free.size), (sides, sides), (-free, free))
    dense = matrix.toarray() * build_checker(matrix).units(data)[1]
    lengths = np.linalg.norm(dense, axis=1)
    table = np.column_stack([dense, sides]) / lengths[:, None]
    triangle, order = qr(table[:, :-1].T, mode="r", pivoting=True)
    rank = int((abs(np.diag(triangle)) > _NEAR).sum())
    weights = np.zeros((sides.size - rank, sides.size))
    weights[:, order[:rank]] = -solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]).T
    weights[:, order[rank:]] = np.eye(len(weights))
    weights[abs(weights) <= _NOISE] = 0

    def misses() -> Vector:
        return np.asarray(abs(weights @ table) / (abs(weights) @ abs(table) + _LEAST))

    exact, first_misses = _EXACT * np.sqrt(sides.size), misses()[:, :-1].max(axis=1)
    if abs(np.diag(triangle))[rank:].max(initial=0) > _GAP * abs(triangle[rank - 1, rank - 1]):
        # Rows that are ever more alike, as the powers of a year are, owe that to no rounding.
        return _Dependence(weights[:0], table, is_rounded=False)
    # The factorisation is blind to the sides, and to terms that are small beside their row.
    for at in np.flatnonzero(misses().max(axis=1) > _TEN_DIGITS / 2)[:_MOST_REFITTED]:
        own, terms = weights[at], abs(weights[at]) @ abs(table) + _LEAST
        others = np.setdiff1d(np.flatnonzero(own), order[rank + at])
        shares = (own[others, None] * table[others] / terms).T
        own[others] *= 1 - np.linalg.lstsq(shares, own @ table / terms, rcond=None)[0]
    left, entries = misses(), matrix.toarray()
    holds = left.max(axis=1) <= ROUNDED_DATA
    for at in np.flatnonzero(holds & (left[:, :-1].max(axis=1) > exact)):
        holds[at] = left[at, :-1].max() <= _lost_by_rounding(entries[weights[at] != 0], if_long)
    return _Dependence(weights[holds], table, bool((first_misses[holds] > exact).any()))


def _widest(found: _Dependence, preferences: Mask | Vector) -> Indices:
    """The rows to go without, beside whose terms the others' rounding is least."""
    from scipy.linalg import qr

    widths = preferences * abs(found.table[:, :-1]).sum(axis=1)
    triangle, widest = qr(found.weights * widths, mode="r", pivoting=True)
    return np.asarray(widest[: (abs(np.diag(triangle)) > _NEAR).sum()], np.intp)
