"""The blocks that a model's rows fall into without its linking rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bundleopt._base.types import Indices
from bundleopt.models._linear import LinearModel

# Each term is a solver and a call, so very many small blocks are solved in bunches.
_MOST_TERMS = 500


@dataclass(frozen=True)
class Partition:
    count: int
    # By row and by column, its block; -1 for those in none.
    of_rows: Indices
    of_columns: Indices

    def terms(self) -> list[tuple[Indices, Indices]]:
        """The rows and columns of each; columns in no block come last, with no rows."""
        rows, columns = (
            np.where(labels < 0, -1, labels % _MOST_TERMS)
            for labels in (self.of_rows, self.of_columns)
        )
        terms = [
            (np.flatnonzero(rows == k), np.flatnonzero(columns == k))
            for k in range(min(self.count, _MOST_TERMS))
        ]
        loose = np.flatnonzero(columns < 0)
        return [*terms, (loose[:0], loose)] if loose.size else terms


def find_blocks(model: LinearModel, linking: Indices) -> Partition:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    rows = np.setdiff1d(np.arange(model.A.shape[0]), linking)
    pattern = model.A[rows].astype(np.bool_).astype(np.int8)
    pattern.eliminate_zeros()
    empty = np.diff(pattern.indptr) == 0
    for row in rows[empty]:
        if not model.row_lower[row] <= 0 <= model.row_upper[row]:
            raise ValueError(
                f"the model is infeasible: row {model.row_names[row]!r} has no entries"
            )
    rows, pattern, of_rows = rows[~empty], pattern[~empty], np.full(model.A.shape[0], -1)
    if not rows.size:
        return Partition(0, of_rows, np.full(model.costs.size, -1))
    _, labels = connected_components(
        sparse.block_array([[None, pattern], [pattern.T, None]]), directed=False
    )
    # Components are numbered in the order of their first node, and the rows come first.
    of_rows[rows], of_columns = labels[: rows.size], labels[rows.size :].astype(np.intp)
    count = int(of_rows.max()) + 1
    return Partition(count, of_rows, np.where(of_columns < count, of_columns, -1))
