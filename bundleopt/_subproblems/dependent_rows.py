"""Equations that repeat others but for the last digits of their entries.

To the letter, such an equation is a further constraint, made of rounding alone.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bundleopt._base.types import Indices, Mask, SparseRows, Vector
from bundleopt._core import ROUNDED_DATA
from bundleopt._subproblems.data import Data, build_checker

# Of connected equations that are factored as a dense matrix.
_MOST_ROWS, _MOST_NUMBERS = 500, 500_000
_PEELING_PASSES, _MOST_PUT_BACK = 10, 5
# Of a row of length 1: a distance from the others that is looked into, and a weight that is noise.
_NEAR, _NOISE = 1e-7, 1e-8
# What floating point leaves of an exact dependence.
_EXACT = 1e-14
# Numbers with no more digits than this differ by more than rounded data do.
_FEW_DIGITS = 7

LEFT_OUT = "repeats other equations but for its last digits, and is left out"


def has_many_digits(numbers: Vector) -> bool:
    sizes = abs(numbers)
    sizes = sizes[(sizes > 1e-300) & (sizes < np.inf)]
    digits = sizes / 10 ** (np.floor(np.log10(sizes)) + 1 - _FEW_DIGITS)
    return bool((abs(digits - np.round(digits)) > 0.2 * _EXACT * digits).any())


def find_repeats(
    matrix: SparseRows, sides: Vector, is_equation: Mask, may_go: Mask | None = None
) -> list[int]:
    """Rows that can all be left out. Those that depend on others exactly do no harm, and stay."""
    rows = np.flatnonzero(is_equation)
    if rows.size < 2 or not has_many_digits((own := matrix[rows]).data):
        return []
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    may_go = is_equation if may_go is None else may_go
    own.eliminate_zeros()
    for _ in range(_PEELING_PASSES):
        # An equation with a column to itself depends on no other.
        is_lone = np.bincount(own.indices, minlength=own.shape[1]) == 1
        if (stays := (abs(own) @ is_lone == 0) & (np.diff(own.indptr) > 0)).all():
            break
        rows, own = rows[stays], own[stays]
    if rows.size < 2:
        return []
    blocks: list[list[Any]] = [[None, own], [own.T, None]]
    labels = connected_components(sparse.block_array(blocks), directed=False)[1][: rows.size]
    order, repeats = np.argsort(labels, kind="stable"), []
    for part in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if 1 < part.size <= _MOST_ROWS and has_many_digits((piece := own[part]).data):
            columns = np.unique(piece.indices)
            if part.size * columns.size <= _MOST_NUMBERS:
                found = _fewest_repeats(piece[:, columns], sides[rows[part]], may_go[rows[part]])
                repeats += rows[part[found]].tolist()
    return sorted(repeats)


def _fewest_repeats(matrix: SparseRows, sides: Vector, may_go: Mask) -> list[int]:
    repeats: list[int] = _find_dependent(matrix, sides, may_go).tolist()
    for row in repeats[:0:-1][:_MOST_PUT_BACK]:
        others = [own for own in repeats if own != row]
        kept = np.delete(np.arange(sides.size), others)
        if not _find_dependent(matrix[kept], sides[kept], may_go[kept]).size:
            repeats = others
    return repeats


def _find_dependent(matrix: SparseRows, sides: Vector, may_go: Mask) -> Indices:
    """Rows that the others imply, if rounding blurs any of that. A QR factorisation proposes
    weights, and each entry's own terms must bear them out."""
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
    left, terms = abs(weights @ table), abs(weights) @ abs(table)
    is_rounded = (left > _EXACT * np.sqrt(sides.size) * terms)[:, :-1].any(axis=1)
    weights = weights[(left <= ROUNDED_DATA * terms).all(axis=1)]
    if not is_rounded.any() or not weights.size:
        return np.empty(0, np.intp)
    # The widest rows go, beside whose terms the others' rounding is least.
    widths = may_go * abs(table[:, :-1]).sum(axis=1)
    triangle, widest = qr(weights * widths, mode="r", pivoting=True)
    return np.asarray(widest[: (abs(np.diag(triangle)) > _NEAR).sum()], np.intp)
