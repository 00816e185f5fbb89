"""The Lagrangian dual of a linear or mixed-integer model with some rows relaxed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bundleopt import Quadratic, Result, Sum
from bundleopt import _validate as check
from bundleopt._highs import Program, require_highs
from bundleopt._validate import Vector
from bundleopt.kinds import Problem
from bundleopt.models._blocks import Block, Columns, LooseColumns
from bundleopt.models._dec import match_rows
from bundleopt.models._linear import LinearModel, NameIndex

# Each block is a HiGHS instance and a call, so very many small ones are solved in bunches.
_MOST_BLOCKS = 500


class Lagrangian:
    """``linking`` gives the relaxed rows as names, as indices, or as a pattern for their names.

    The other rows fall into blocks by the columns that they share. ``mip_gap`` and
    ``block_time_limit`` shorten each mixed-integer solve; the bound stays valid.
    """

    def __init__(
        self,
        model: LinearModel,
        linking: str | Iterable[str | int],
        *,
        mip_gap: float = 0.0,
        block_time_limit: float | None = None,
    ) -> None:
        if not isinstance(model, LinearModel):
            raise TypeError(f"model must be a LinearModel, not {check.show(model)}")
        seconds = math.inf
        if block_time_limit is not None:
            seconds = check.number("block_time_limit", block_time_limit, above=0)
        self._limits = check.number("mip_gap", mip_gap, least=0), seconds
        self.model, self._linking = model, _read_linking(linking, model)
        self._sign = -1.0 if model.maximize else 1.0
        lower, upper = model.row_lower[self._linking], model.row_upper[self._linking]
        # A multiplier for each finite side of a row, and one for both sides of an equation.
        floors, caps = np.isfinite(lower), np.isfinite(upper) & (lower != upper)
        self._rows = np.concatenate([self._linking[floors], self._linking[caps]])
        self._sides = np.concatenate([lower[floors], upper[caps]])
        self._signs = self._sign * np.concatenate([(lower != upper)[floors], -np.ones(caps.sum())])
        if not self._rows.size:
            raise ValueError("linking must name a row with a finite side, or nothing is relaxed")
        self._blocks = _find_blocks(model, self._linking)

    def solve(self, **options: Any) -> Result:
        """Takes the keywords of :func:`bundleopt.minimize`. ``fun`` bounds the model's optimum."""
        return self.problem().solve(**options)

    def problem(self) -> Problem:
        require_highs()
        links = self.model.A[self._rows].T.tocsr()
        terms = [
            self._term(links, *block, first=not index) for index, block in enumerate(self._blocks)
        ]
        bounds = np.where(self._signs > 0, 0, -np.inf), np.where(self._signs < 0, 0, np.inf)
        return Problem(
            Sum(terms),
            self._start(),
            {
                "g": Quadratic(0.0, self._sides),
                "bounds": bounds,
                "threads": check.available_cores(),
            },
            maximize=not self.model.maximize,
            description=f"{self._linking.size} linking rows, {len(terms)} blocks",
            details=lambda result: {
                "multipliers": self.multipliers(result),
                "primal": self.primal(result),
            },
        )

    def multipliers(self, result: Result) -> dict[str, float]:
        """By linking row, the rate at which the bound changes with its right-hand side."""
        totals = np.bincount(self._rows, result.x, self.model.A.shape[0])
        return {self.model.row_names[row]: float(totals[row]) for row in self._linking}

    def primal(self, result: Result) -> dict[str, float] | None:
        """By column, a point in the blocks' convex hulls; at the optimum it meets every row."""
        if any(part is None for part in result.primal):
            return None
        point = np.empty(self.model.costs.size)
        for (_, columns), part in zip(self._blocks, result.primal, strict=True):
            point[columns] = part
        return dict(zip(self.model.column_names, point.tolist(), strict=True))

    def _term(self, links: Any, rows: NDArray[Any], chosen: NDArray[Any], *, first: bool) -> Any:
        model = self.model
        integer, lower, upper = model.integer[chosen], model.lower[chosen], model.upper[chosen]
        lower = np.where(integer, np.ceil(lower - 1e-9), lower)
        upper = np.where(integer, np.floor(upper + 1e-9), upper)
        if (lower > upper).any():
            name = model.column_names[chosen[(lower > upper).argmax()]]
            raise ValueError(f"the model is infeasible: no value of {name!r} is within its bounds")
        offset = model.offset if first else 0.0
        columns = Columns(model.costs[chosen], links[chosen], (lower, upper), self._sign, offset)
        if not rows.size:
            return LooseColumns(columns)
        sides = model.row_lower[rows], model.row_upper[rows]
        name = f"row {model.row_names[rows[0]]!r}"
        return Block(name, columns, model.A[rows][:, chosen], sides, integer, self._limits)

    def _start(self) -> Vector:
        """The linear relaxation's duals, whose bound is already at least that relaxation's."""
        model = self.model
        if model.integer.any():
            sides, box = (model.row_lower, model.row_upper), (model.lower, model.upper)
            relaxation = Program(self._sign * model.costs, model.A, sides, box)
            relaxation.set_options(presolve="on", time_limit=10.0)
            if relaxation.solve() == "optimal":
                return np.asarray(self._sign * relaxation.duals()[self._rows])
        return np.zeros(self._rows.size)


def _read_linking(linking: str | Iterable[str | int], model: LinearModel) -> NDArray[np.intp]:
    if isinstance(linking, str):
        linking = match_rows(linking, model)
    if not isinstance(linking, Iterable):
        raise TypeError(
            f"linking must be a pattern, or rows' names or indices, not {check.show(linking)}"
        )
    names, rows = NameIndex(model.row_names), set()
    for entry in linking:
        row = (
            names.find(entry)
            if isinstance(entry, str)
            else check.count("a linking row", entry, least=0)
        )
        if row is None or row >= len(model.row_names):
            raise ValueError(f"linking names the row {entry!r}, which the model does not have")
        rows.add(row)
    return np.array(sorted(rows), dtype=np.intp)


def _find_blocks(
    model: LinearModel, linking: NDArray[np.intp]
) -> list[tuple[NDArray[Any], NDArray[Any]]]:
    """The rows and columns of each block; columns in no block come last, with no rows."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    rows = np.setdiff1d(np.arange(model.A.shape[0]), linking)
    pattern = (model.A[rows] != 0).astype(np.int8)
    empty = np.diff(pattern.indptr) == 0
    for row in rows[empty]:
        if not model.row_lower[row] <= 0 <= model.row_upper[row]:
            raise ValueError(
                f"the model is infeasible: row {model.row_names[row]!r} has no entries"
            )
    rows, pattern = rows[~empty], pattern[~empty]
    columns = np.arange(model.costs.size)
    if not rows.size:
        return [(rows, columns)]
    _, labels = connected_components(
        sparse.block_array([[None, pattern], [pattern.T, None]]), directed=False
    )
    # Components are numbered in the order of their first node, and the rows come first.
    of_rows, of_columns = labels[: rows.size], labels[rows.size :]
    count = int(of_rows.max()) + 1
    of_columns = np.where(of_columns < count, of_columns % _MOST_BLOCKS, -1)
    blocks = [
        (rows[of_rows % _MOST_BLOCKS == k], columns[of_columns == k])
        for k in (*range(min(count, _MOST_BLOCKS)), -1)
    ]
    return [block for block in blocks if block[1].size]
