"""The subproblems of a Lagrangian relaxation, as terms of its dual function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bundleopt._answers import Evaluation, Infeasible, Normal
from bundleopt._core import LP_TOLERANCE
from bundleopt._functions.subproblem import Answer, Subproblem
from bundleopt._subproblems.data import Conflict, Data, Mask, Ray, Sides, SparseRows
from bundleopt._subproblems.integer import IntegerProgram, Limits
from bundleopt._subproblems.linear import LinearProgram
from bundleopt._validate import Vector


@dataclass
class Columns:
    """Some of a model's columns. ``sign`` is 1 where the model minimises, and -1 otherwise."""

    costs: Vector
    # By column and multiplier.
    links: SparseRows
    box: Sides
    sign: float
    offset: float

    def __post_init__(self) -> None:
        self._link_sizes = abs(self.links)
        self._transposed: SparseRows = self.links.T.tocsr()

    def reduced_costs(self, prices: Vector) -> tuple[Vector, Vector]:
        """As minimised, and the size of the numbers that cancel in each."""
        sizes = np.abs(self.costs) + self._link_sizes @ np.abs(prices)
        return self.sign * (self.costs - self.links @ prices), sizes

    def _priced(self, point: Vector) -> Vector:
        """By multiplier, the point's activity in its row."""
        return np.asarray(self._transposed @ point)

    def cut(self, reduced: Vector, point: Vector) -> tuple[float, Vector, Vector]:
        value = self.offset + self.sign * float((reduced * point).sum())
        return value, -self._priced(point), point

    def ray_cut(self, ray: Vector) -> tuple[float, Vector, Vector]:
        """The limit and normal of the multipliers at which a ray gains nothing, and the ray."""
        return (
            self.sign * float((self.costs * ray).sum()),
            self.sign * self._priced(ray),
            ray,
        )


class LooseColumns(Subproblem):
    """Columns that occur in linking rows alone: each goes to its better bound."""

    name = "the columns in no block"

    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    def _answer(self, prices: Vector) -> Answer:
        columns = self._columns
        (reduced, sizes), (lower, upper) = columns.reduced_costs(prices), columns.box
        # Rounding in a level cost must not send its column to an infinite or a loose bound.
        is_level = np.abs(reduced) <= LP_TOLERANCE * sizes
        point = np.where(is_level, np.clip(0, lower, upper), np.where(reduced > 0, lower, upper))
        endless = np.flatnonzero(np.isinf(point))
        if not endless.size:
            return columns.cut(reduced, point)
        rays = (np.sign(point[at]) * np.eye(1, point.size, at)[0] for at in endless[: prices.size])
        return Normal(None, [columns.ray_cut(ray) for ray in rays])


class Block(Subproblem):
    """An LP or MILP block. Its value is a bound on its optimum, and its cut a solution."""

    def __init__(
        self,
        name: str,
        columns: Columns,
        matrix: SparseRows,
        rows: Sides,
        integer: Mask,
        limits: Limits,
    ) -> None:
        self.name, self._columns, self._matrix, self._rows = name, columns, matrix, rows
        self._integer, self._limits = integer, limits
        self._program: LinearProgram | IntegerProgram | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_program": None}

    def _answer(self, prices: Vector) -> Answer:
        if self._program is None and self._integer.any():
            self._program = IntegerProgram(self._matrix, self._integer, self._limits)
        elif self._program is None:
            self._program = LinearProgram(self._matrix)
        columns = self._columns
        reduced, sizes = columns.reduced_costs(prices)
        found = self._program.solve(Data(reduced, self._rows, columns.box, sizes))
        if isinstance(found, Conflict):
            raise ValueError(f"the model is infeasible: {self.name} has no solution")
        if isinstance(found, Ray):
            limit, normal, ray = columns.ray_cut(found.direction)
            return Infeasible(normal, limit, ray)
        cut = columns.cut(reduced, found.point)
        if found.is_exact():
            return cut
        proven, attained = (
            columns.offset + columns.sign * end for end in (found.lower, found.upper)
        )
        return Evaluation(proven, [(attained, *cut[1:])])
