"""The blocks that a model falls into without its linking rows and columns, and the way back."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, SparseRows, Vector
from bundleopt.models._linear import LinearModel
from bundleopt.models._structure.identical_blocks import Blocks, IdenticalBlocks, find_identical


class Layout(NamedTuple):
    """The rows and the columns of the terms, one term after another, and where each term ends."""

    rows: Indices
    row_ends: Indices
    columns: Indices
    column_ends: Indices


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Its parts are worked out when they are first asked for.

    Each block is a *term* of the function that the solver is given, unless there are more than
    ``most_terms``. The columns that neither link nor lie in a block make a last term with no rows.
    """

    model: LinearModel
    linking_rows: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    linking_columns: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    most_terms: int | None = None

    @functools.cached_property
    def matrix(self) -> SparseRows:
        """The model's, with no stored zero."""
        if self.model.A.data.all():
            return self.model.A
        matrix = self.model.A.copy()
        matrix.eliminate_zeros()
        return matrix

    @functools.cached_property
    def blocks(self) -> Blocks:
        """The connected components, in the order of their first rows."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        of_rows, of_columns = (np.full(size, -1, np.intp) for size in self.matrix.shape)
        rows = np.delete(np.arange(of_rows.size), self.linking_rows)
        columns = np.delete(np.arange(of_columns.size), self.linking_columns)
        inner = self.matrix[rows][:, columns]
        has_entries = np.diff(inner.indptr) > 0
        # The rows are the first nodes, and components are numbered by their first node.
        height, starts = int(has_entries.sum()), inner.indptr[:-1][has_entries]
        starts = np.append(starts, np.full(columns.size + 1, inner.nnz))
        graph = sparse.csr_array(
            (inner.data, inner.indices + height, starts), (starts.size - 1,) * 2
        )
        labels = connected_components(graph, directed=False)[1]
        count = int(labels[:height].max(initial=-1)) + 1
        of_rows[rows[has_entries]] = labels[:height]
        of_columns[columns] = np.where(labels[height:] < count, labels[height:], -1)
        return Blocks(count, of_rows, of_columns)

    @functools.cached_property
    def master_rows(self) -> Indices:
        """The rows that neither link nor lie in a block: they have linking columns alone."""
        return np.setdiff1d(np.flatnonzero(self.blocks.of_rows < 0), self.linking_rows, True)

    @functools.cached_property
    def layout(self) -> Layout:
        count, of_rows, of_columns = self.blocks
        count = min(count, self.most_terms or count)
        rows = np.flatnonzero(of_rows >= 0)
        columns = np.delete(np.arange(of_columns.size), self.linking_columns)
        terms = [
            np.where(of < 0, count, of % max(count, 1))
            for of in (of_rows[rows], of_columns[columns])
        ]
        count = int(terms[1].max(initial=-1)) + 1
        ends = [np.append(0, np.cumsum(np.bincount(of, minlength=count))) for of in terms]
        orders = [np.argsort(of, kind="stable") for of in terms]
        return Layout(rows[orders[0]], ends[0], columns[orders[1]], ends[1])

    @functools.cached_property
    def terms(self) -> list[tuple[Indices, Indices]]:
        """The rows and the columns of each."""
        rows, row_ends, columns, column_ends = self.layout
        parts = np.split(rows, row_ends[1:-1]), np.split(columns, column_ends[1:-1])
        return list(zip(*parts, strict=True))

    @functools.cached_property
    def identical(self) -> IdenticalBlocks:
        """Blocks that depend on linking columns are taken to differ."""
        if self.linking_columns.size:
            return IdenticalBlocks.none(self.blocks)
        return find_identical(self.model, self.linking_rows, self.blocks)

    def has_identical_blocks(self) -> bool:
        return self.identical.classes() < self.blocks.number

    def join(self, parts: Sequence[Vector | None], x: Vector | float = 0.0) -> Vector | None:
        """The model's point, from those of the terms and the linking columns' ``x``."""
        given = [part for part in parts if part is not None]
        if len(given) < len(parts):
            return None
        point = np.empty(self.model.costs.size)
        point[self.linking_columns], point[self.layout.columns] = x, np.concatenate(given)
        return point

    def name_values(self, point: Vector) -> dict[str, float]:
        return dict(zip(self.model.column_names, (point + 0.0).tolist(), strict=True))

    def name_prices(self, rows: Indices, multipliers: Vector) -> dict[str, float]:
        """By linking row. One with two sides may be among the ``rows`` twice."""
        totals = np.bincount(rows, multipliers, self.model.A.shape[0])
        return {self.model.row_names[row]: float(totals[row]) for row in self.linking_rows}
