"""A first stage and a table of scenarios as one program, and the way back to a table.

It is laid out template by template, so that no scenario has to be made.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence

import numpy as np

from bundleopt._base.types import Indices, SparseRows, Vector
from bundleopt._rounded.reading import Reading
from bundleopt._subproblems.data import Data
from bundleopt.models._linear import LinearModel
from bundleopt.models._model.table import (
    MATRICES,
    PARTS,
    Outcomes,
    ScenarioTable,
    Template,
    Variation,
    numbers_of,
    with_numbers,
)

# What a scenario counts for beside its entries.
_ENTRIES_A_SCENARIO = 50
_VECTORS = PARTS[len(MATRICES) :]


def count_entries(first: LinearModel, table: ScenarioTable) -> int:
    bases = [template.base for template in table.templates]
    return first.A.nnz + table.total(
        [base.W.nnz + base.T.nnz + _ENTRIES_A_SCENARIO for base in bases]
    )


class Joined:
    """``numbers`` are what messages call the scenarios. Costs count with their probabilities."""

    def __init__(self, first: LinearModel, table: ScenarioTable, numbers: Indices) -> None:
        from scipy import sparse

        self.first, self._table = first, table
        self._groups = list(table.by_template(np.arange(len(table))))
        self._numbers = numbers[np.concatenate([places for _, places, _ in self._groups])]
        vectors = {part: [getattr(first, part)] for part in _VECTORS}
        integer, shapes = [first.integer], [np.array([first.A.shape])]
        matrix = first.A.tocoo()
        # In the order of the first stage's, and then of each template's T and W.
        entries, (height, width) = [(matrix.data, matrix.row, matrix.col)], matrix.shape
        for template, places, members in self._groups:
            base, steps = template.base, np.arange(members.size)[:, None]
            for part in _VECTORS:
                weights = table.probabilities[places, None] if part == "costs" else 1
                vectors[part].append((template.numbers(part, members) * weights).ravel())
            for part, left in (("T", 0 * steps), ("W", width + steps * base.W.shape[1])):
                matrix = getattr(base, part).tocoo()
                rows = height + steps * base.W.shape[0] + matrix.row
                entries.append((template.numbers(part, members), rows, left + matrix.col))
            integer.append(np.tile(base.integer, members.size))
            shapes.append(np.tile(base.W.shape, (members.size, 1)))
            height, width = shapes[-1].sum(axis=0) + np.array([height, width])
        values, rows, columns = (np.concatenate(part, None) for part in zip(*entries, strict=True))
        self._places = rows, columns
        self.matrix: SparseRows = sparse.csr_array((values, self._places), (height, width))
        costs, *sides = (np.concatenate(vectors[part]) for part in _VECTORS)
        self.data = Data(costs, (sides[0], sides[1]), (sides[2], sides[3]))
        self.integer = np.concatenate(integer)
        self._row_ends, self._column_ends = np.concatenate(shapes).cumsum(axis=0).T

    def name_row(self, at: int) -> str:
        return self._name("row", self.first.row_names, self._row_ends, at)

    def name_column(self, at: int) -> str:
        return self._name("column", self.first.column_names, self._column_ends, at)

    def _name(self, thing: str, names: Sequence[str], ends: Indices, at: int) -> str:
        if (place := int(np.searchsorted(ends, at, "right")) - 1) < 0:
            return f"{thing} {names[at]!r}"
        return f"{thing} {at - ends[place]} of scenario {self._numbers[place]}"

    def split(self, found: Reading) -> tuple[LinearModel, ScenarioTable]:
        """The stages with the numbers of this reading, whose matrix has the same pattern."""
        left = dict(zip(_VECTORS, (found.cost_factors, *found.sides, *found.box), strict=True))
        if found.matrix is not self.matrix:
            left["entries"] = np.asarray(found.matrix[self._places])

        def take(part: str, old: Vector) -> Vector:
            source = part if part in _VECTORS else "entries"
            if source not in left:
                return old
            new = left[source][: old.size].reshape(old.shape)
            left[source] = left[source][old.size :]
            return new * old if part == "costs" else new

        first = copy.copy(self.first)
        vars(first).update({part: take(part, getattr(first, part)) for part in _VECTORS})
        first.A = first.A.copy()
        first.A.data = take("A", first.A.data)
        templates = {}
        for template, _, members in self._groups:
            new = template
            for part in ("T", "W", *_VECTORS):
                old = template.numbers(part, members)
                if ((numbers := take(part, old)) != old).any():
                    new = _restated(new, part, numbers, members)
            templates[id(template)] = new
        changed = [templates.get(id(template), template) for template in self._table.templates]
        return first, dataclasses.replace(self._table, templates=changed)


def _restated(template: Template, part: str, numbers: Vector, members: Indices) -> Template:
    base = with_numbers(template.base, part, numbers[0].copy())
    listed = np.zeros(members.max() + 1, np.uint32)
    listed[members] = np.arange(members.size)
    variations = Variation.where_it_differs(
        part, np.arange(numbers.shape[1]), numbers, Outcomes(listed=listed), numbers_of(base, part)
    )
    return Template(base, [*(old for old in template.variations if old.part != part), *variations])
