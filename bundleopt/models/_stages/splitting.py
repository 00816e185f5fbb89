"""Cutting one model into a master and a table of blocks, at its linking columns."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Mask, SparseRows, Vector
from bundleopt._subproblems.tightening import round_inwards
from bundleopt.models._linear import LinearModel
from bundleopt.models._model.table import (
    Outcomes,
    ScenarioTable,
    Template,
    Variation,
    numbers_of,
    places_in,
)
from bundleopt.models._scenario import Scenario


class Split(NamedTuple):
    master: LinearModel
    blocks: ScenarioTable
    # The blocks' columns, block after block.
    columns: Indices
    # By block, its first row; -1 for the columns that are in none.
    first_rows: Indices

    def layout(self) -> list[Indices]:
        return [self.columns, self.blocks.widths()]


def split_at(model: LinearModel, linking: Indices) -> Split:
    matrix = model.A.copy()
    matrix.eliminate_zeros()
    columns = np.setdiff1d(np.arange(model.costs.size), linking, assume_unique=True)
    own = matrix[:, columns]
    is_late = np.diff(own.indptr) > 0
    rows, master = (
        np.flatnonzero(is_late),
        _master(model, matrix, linking, np.flatnonzero(~is_late)),
    )
    of_rows, of_columns = _label(own[rows])
    rows, columns = (
        indices[np.argsort(labels, kind="stable")]
        for indices, labels in ((rows, of_rows), (columns, of_columns))
    )
    count = int(of_columns.max()) + 1
    row_ends, column_ends = (
        np.append(0, np.cumsum(np.bincount(labels, minlength=count)))
        for labels in (of_rows, of_columns)
    )
    late = matrix[rows]
    blocks = _Blocks(
        late[:, columns], late[:, linking], row_ends, column_ends, model.integer[columns]
    )
    vectors = {name: getattr(model, name)[columns] for name in ("costs", "lower", "upper")}
    vectors |= {name: getattr(model, name)[rows] for name in ("row_lower", "row_upper")}
    first_rows = np.append(rows, -1)[row_ends[:-1]]
    return Split(master, blocks.tabulate(vectors), columns, first_rows)


def _master(model: LinearModel, matrix: SparseRows, columns: Indices, rows: Indices) -> LinearModel:
    """Rows of one entry become bounds, which unlike constraints are met exactly.

    PyPSA writes ``capacity >= 0`` as a row, and at a capacity of -1e-12 no block is feasible.
    """
    A, lower, upper = matrix[rows][:, columns], model.lower[columns], model.upper[columns]
    is_single = np.diff(A.indptr) == 1
    single, own = A[is_single], rows[is_single]
    low, high = model.row_lower[own] / single.data, model.row_upper[own] / single.data
    box = np.where(single.data > 0, low, high), np.where(single.data > 0, high, low)
    # Once it is a bound, 1e10 x <= 1e10 - 1 would pass for a rounded x <= 1.
    low, high = round_inwards(box, model.integer[columns][single.indices], single.data)
    tight = lower.copy(), upper.copy()
    np.maximum.at(tight[0], single.indices, low)
    np.minimum.at(tight[1], single.indices, high)
    # Sides that cross stay rows, for the solver to judge whether that is only rounding.
    is_open = tight[0] <= tight[1]
    is_single[is_single] = is_open[single.indices]
    rows = rows[~is_single]
    return LinearModel(
        model.costs[columns],
        A[~is_single],
        model.row_lower[rows],
        model.row_upper[rows],
        lower=np.where(is_open, tight[0], lower),
        upper=np.where(is_open, tight[1], upper),
        integer=model.integer[columns],
        offset=model.offset,
        maximize=model.maximize,
        row_names=[model.row_names[row] for row in rows.tolist()],
        column_names=[model.column_names[column] for column in columns.tolist()],
    )


def _label(matrix: SparseRows) -> tuple[Indices, Indices]:
    """The block of each row and column, in the rows' order. Columns in none share the last."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    height, width = matrix.shape
    starts = np.append(matrix.indptr, np.full(width, matrix.nnz))
    graph = sparse.csr_array((matrix.data, matrix.indices + height, starts), (height + width,) * 2)
    labels = connected_components(graph, directed=False)[1].astype(np.intp)
    return labels[:height], np.minimum(labels[height:], labels[:height].max(initial=-1) + 1)


class _Blocks:
    """A block-diagonal ``W`` with its ``T``. Blocks with the same patterns share a template."""

    def __init__(
        self, W: SparseRows, T: SparseRows, rows: Indices, columns: Indices, integer: Mask
    ) -> None:
        self._integer = integer
        W.sort_indices()
        T.sort_indices()
        self._W, self._T, self._rows, self._columns = W, T, rows, columns
        # By part of a scenario, where each block's numbers begin and the last one's end.
        self._ends = dict.fromkeys(("costs", "lower", "upper"), columns)
        self._ends |= {"row_lower": rows, "row_upper": rows}
        self._ends |= {"W": W.indptr[rows].astype(np.intp), "T": T.indptr[rows].astype(np.intp)}

    def _families(self) -> list[list[int]]:
        local = self._W.indices - np.repeat(self._columns[:-1], np.diff(self._ends["W"]))
        lengths = np.column_stack([np.diff(self._W.indptr), np.diff(self._T.indptr)])
        shapes = (
            (lengths, "row_lower"),
            (local, "W"),
            (self._T.indices, "T"),
            (self._integer, "costs"),
        )
        pieces = (
            [array[first:last].tobytes() for first, last in pairwise(self._ends[part].tolist())]
            for array, part in shapes
        )
        families: dict[tuple[bytes, ...], list[int]] = {}
        for block, pattern in enumerate(zip(*pieces, strict=True)):
            families.setdefault(pattern, []).append(block)
        return list(families.values())

    def tabulate(self, vectors: dict[str, Vector]) -> ScenarioTable:
        families, count = self._families(), self._rows.size - 1
        numbers = {**vectors, "W": self._W.data, "T": self._T.data}
        templates = [self._template(own, numbers) for own in families]
        return ScenarioTable(templates, np.ones(count), *places_in(families, count))

    def _template(self, blocks: list[int], numbers: dict[str, Vector]) -> Template:
        spans = {part: slice(*ends[blocks[0] : blocks[0] + 2]) for part, ends in self._ends.items()}
        rows, columns = spans["row_lower"], spans["costs"]
        own = {part: numbers[part][span] for part, span in spans.items()}
        base = Scenario(
            1.0, own["costs"], self._T[rows], self._W[rows, columns],
            own["row_lower"], own["row_upper"], lower=own["lower"], upper=own["upper"],
            integer=self._integer[columns],
        )  # fmt: skip
        variations = []
        for part, ends in self._ends.items() if len(blocks) > 1 else ():
            positions = np.arange(own[part].size)
            table = numbers[part][ends[blocks][:, None] + positions]
            shared = numbers_of(base, part)
            variations += Variation.where_it_differs(part, positions, table, Outcomes(1), shared)
        return Template(base, variations)
