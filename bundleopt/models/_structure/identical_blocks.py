"""Finding blocks that are the same but for the order of their rows and columns.

Rows and columns are put in order by hashes of their numbers and their neighbours' (colour
refinement). Blocks must then be equal in all their numbers, so that a hash proves nothing.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bundleopt._base.types import Indices, SparseRows, Vector
from bundleopt.models._linear import LinearModel

Hashes: TypeAlias = NDArray[np.uint64]

# Of entries that are hashed in all. Identical blocks that are missed cost time, and nothing else.
_MOST_WORK = 10**8


class Blocks(NamedTuple):
    number: int
    # By row and by column, its block; -1 for those in none.
    of_rows: Indices
    of_columns: Indices


class IdenticalBlocks(NamedTuple):
    # By block, the first that is like it; and by column, its counterpart in that one.
    representatives: Indices
    counterparts: Indices

    @classmethod
    def none(cls, blocks: Blocks) -> IdenticalBlocks:
        return cls(np.arange(blocks.number), np.arange(blocks.of_columns.size))

    def classes(self) -> int:
        return np.unique(self.representatives).size


def find_identical(model: LinearModel, linking: Indices, blocks: Blocks) -> IdenticalBlocks:
    identical = IdenticalBlocks.none(blocks)
    if blocks.number < 2:
        return identical
    graph = _Graph(model, linking, blocks, np.ones(blocks.number, bool))
    _, classes, counts = np.unique(graph.signatures(), return_inverse=True, return_counts=True)
    if counts.max() == 1:
        return identical
    graph = _Graph(model, linking, blocks, counts[classes] > 1)
    graph.refine()
    likely = np.unique(graph.signatures()[graph.blocks]).size
    if graph.match(identical) > likely:
        while graph.break_a_tie():
            graph.refine()
        graph.match(identical)
    return identical


def _mix(*parts: Vector | Indices | Hashes) -> Hashes:
    mixed = np.zeros(parts[0].size, np.uint64)
    for part in parts:
        mixed += (
            (part + 0.0).view(np.uint64) if part.dtype == np.float64 else part.astype(np.uint64)
        )
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor) + np.uint64(1)
    return mixed


def _totals(hashes: Hashes, owners: Indices, count: int) -> Hashes:
    totals = np.zeros(count, np.uint64)
    np.add.at(totals, owners, hashes)
    return totals


def _tidy(matrix: SparseRows) -> SparseRows:
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


class _Graph:
    """The chosen blocks' columns and then their rows as nodes, with an edge for each entry."""

    def __init__(
        self, model: LinearModel, linking: Indices, blocks: Blocks, chosen: NDArray[np.bool_]
    ) -> None:
        self.blocks, self._count = np.flatnonzero(chosen), chosen.size
        is_chosen = np.append(chosen, False)
        columns = self._columns = np.flatnonzero(is_chosen[blocks.of_columns])
        rows = np.flatnonzero(is_chosen[blocks.of_rows])
        self._owners = np.concatenate([blocks.of_columns[columns], blocks.of_rows[rows]])
        self._matrix = _tidy(model.A[rows][:, columns])
        self._links = _tidy(model.A[linking][:, columns].T.tocsr())
        vectors = model.costs, model.lower, model.upper, model.integer
        self._numbers = np.column_stack([part[columns] for part in vectors]) + 0.0
        self._sides = np.column_stack([model.row_lower[rows], model.row_upper[rows]]) + 0.0
        entries, links = self._matrix.tocoo(), self._links.tocoo()
        ends = entries.col.astype(np.intp), entries.row.astype(np.intp) + columns.size
        self._tails, self._heads = np.concatenate(ends), np.concatenate(ends[::-1])
        self._edges, self._work = np.tile(_mix(entries.data), 2), 0
        linked = _mix(links.col.astype(np.intp), links.data)
        linked = _totals(linked, links.row.astype(np.intp), columns.size)
        self._colours = np.concatenate([_mix(*self._numbers.T, linked), _mix(*self._sides.T)])
        self._spread()

    def signatures(self) -> Hashes:
        return _totals(self._colours, self._owners, self._count)

    def _spread(self) -> None:
        heard = _mix(self._edges, self._colours[self._tails])
        self._colours = _mix(self._colours, _totals(heard, self._heads, self._colours.size))
        self._work += self._edges.size + 10 * self._colours.size

    def refine(self) -> None:
        before = 0
        while self._work < _MOST_WORK:
            if (count := np.unique(_mix(self._colours, self._owners)).size) == before:
                return
            before = count
            self._spread()

    def _column_order(self) -> Indices:
        width = self._columns.size
        return np.lexsort((self._colours[:width], self._owners[:width]))

    def break_a_tie(self) -> bool:
        """In each block, marks one column of the least colour that several have."""
        order = self._column_order()
        owners, colours = self._owners[order], self._colours[order]
        tied = np.flatnonzero((owners[1:] == owners[:-1]) & (colours[1:] == colours[:-1]))
        self._colours[order[tied[np.unique(owners[tied], return_index=True)[1]]]] += np.uint64(1)
        return tied.size > 0 and self._work < _MOST_WORK

    def match(self, identical: IdenticalBlocks) -> int:
        """Writes which blocks are equal in the present order, and returns how many classes."""
        width, columns = self._columns.size, self._column_order()
        rows = np.lexsort((self._colours[width:], self._owners[width:]))
        matrix, links = _tidy(self._matrix[rows][:, columns]), self._links[columns]
        numbers, sides = self._numbers[columns], self._sides[rows]
        column_spans, row_spans = (
            pairwise([*np.searchsorted(owners, self.blocks).tolist(), owners.size])
            for owners in (self._owners[columns], self._owners[width + rows])
        )
        known: dict[tuple[bytes, ...], tuple[int, Indices]] = {}
        for block, (left, right), (top, bottom) in zip(
            self.blocks.tolist(), column_spans, row_spans, strict=True
        ):
            key = numbers[left:right].tobytes(), sides[top:bottom].tobytes()
            entries = *_spell(matrix, top, bottom, left), *_spell(links, left, right, 0)
            members = self._columns[columns[left:right]]
            identical.representatives[block], identical.counterparts[members] = known.setdefault(
                key + entries, (block, members)
            )
        return len(known)


def _spell(matrix: SparseRows, top: int, bottom: int, left: int) -> tuple[bytes, ...]:
    starts = matrix.indptr[top : bottom + 1]
    span = slice(starts[0], starts[-1])
    parts = starts - starts[0], matrix.indices[span] - left, matrix.data[span]
    return tuple(part.tobytes() for part in parts)
