"""A decomposition at linking columns as two stages: a first one, and a table of blocks."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bundleopt._base.types import Vector
from bundleopt._subproblems.tightening import round_inwards
from bundleopt.models._linear import ROW_VECTORS, LinearModel, sign_of, submodel
from bundleopt.models._model.table import (
    Outcomes,
    ScenarioTable,
    Template,
    Variation,
    numbers_of,
    places_in,
)
from bundleopt.models._scenario import Scenario
from bundleopt.models._stages.recourse import Naming
from bundleopt.models._stages.second_stage import SecondStage
from bundleopt.models._structure.decomposition import Decomposition


def first_stage_of(decomposition: Decomposition) -> LinearModel:
    """Rows of one entry become bounds, which unlike constraints are met exactly.

    PyPSA writes ``capacity >= 0`` as a row, and at a capacity of -1e-12 no block is feasible.
    """
    model, rows = decomposition.model, decomposition.master_rows
    columns = decomposition.linking_columns
    A = decomposition.matrix[rows][:, columns]
    lower, upper = model.lower[columns], model.upper[columns]
    is_single = np.diff(A.indptr) == 1
    single, singles = A[is_single], rows[is_single]
    low, high = model.row_lower[singles] / single.data, model.row_upper[singles] / single.data
    box = np.where(single.data > 0, low, high), np.where(single.data > 0, high, low)
    # Once it is a bound, 1e10 x <= 1e10 - 1 would pass for a rounded x <= 1.
    low, high = round_inwards(box, model.integer[columns][single.indices], single.data)
    tight = lower.copy(), upper.copy()
    np.maximum.at(tight[0], single.indices, low)
    np.minimum.at(tight[1], single.indices, high)
    # Sides that cross stay rows, for the solver to judge whether that is only rounding.
    is_open = tight[0] <= tight[1]
    is_single[is_single] = is_open[single.indices]
    lower, upper = np.where(is_open, tight[0], lower), np.where(is_open, tight[1], upper)
    return submodel(model, rows[~is_single], columns, A=A[~is_single], lower=lower, upper=upper)


def second_stage_of(decomposition: Decomposition) -> SecondStage:
    model, (rows, row_ends, columns, _) = decomposition.model, decomposition.layout
    labels = [
        "the block of the columns in no row"
        if row < 0
        else f"the block of row {model.row_names[row]!r}"
        for row in np.append(rows, -1)[row_ends[:-1]].tolist()
    ]
    naming = Naming(labels, "leaves {} feasible", "{} has no {} value")
    f = SecondStage(_Blocks(decomposition).tabulate(), sign_of(model), model.offset, naming)
    f.layout = [columns, f.table.widths()]
    return f


class _Blocks:
    """A block-diagonal ``W`` with its ``T``. Blocks with the same patterns share a template."""

    def __init__(self, decomposition: Decomposition) -> None:
        model, (rows, row_ends, columns, column_ends) = decomposition.model, decomposition.layout
        late = decomposition.matrix[rows]
        W, T = late[:, columns], late[:, decomposition.linking_columns]
        W.sort_indices()
        T.sort_indices()
        self._W, self._T, self._rows, self._columns = W, T, row_ends, column_ends
        self._integer = model.integer[columns]
        # By part of a scenario, its numbers; and where each block's begin and the last one's end.
        self._numbers: dict[str, Vector] = {"W": W.data, "T": T.data}
        self._ends = dict.fromkeys(("costs", "lower", "upper"), column_ends)
        self._numbers |= {part: getattr(model, part)[columns] for part in self._ends}
        self._numbers |= {part: getattr(model, part)[rows] for part in ROW_VECTORS}
        self._ends |= dict.fromkeys(ROW_VECTORS, row_ends)
        self._ends["W"] = W.indptr[row_ends].astype(np.intp)
        self._ends["T"] = T.indptr[row_ends].astype(np.intp)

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

    def tabulate(self) -> ScenarioTable:
        families, count = self._families(), self._rows.size - 1
        templates = [self._template(blocks) for blocks in families]
        return ScenarioTable(templates, np.ones(count), *places_in(families, count))

    def _template(self, blocks: list[int]) -> Template:
        numbers = self._numbers
        spans = {part: slice(*ends[blocks[0] : blocks[0] + 2]) for part, ends in self._ends.items()}
        rows, columns = spans["row_lower"], spans["costs"]
        first = {part: numbers[part][span] for part, span in spans.items()}
        base = Scenario(
            1.0, first["costs"], self._T[rows], self._W[rows, columns],
            first["row_lower"], first["row_upper"], lower=first["lower"], upper=first["upper"],
            integer=self._integer[columns],
        )  # fmt: skip
        variations = []
        for part, ends in self._ends.items() if len(blocks) > 1 else ():
            positions = np.arange(first[part].size)
            table = numbers[part][ends[blocks][:, None] + positions]
            shared = numbers_of(base, part)
            variations += Variation.where_it_differs(part, positions, table, Outcomes(1), shared)
        return Template(base, variations)
