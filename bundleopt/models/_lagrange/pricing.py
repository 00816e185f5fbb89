"""The subproblems of a Lagrangian relaxation, as terms of its dual function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bundleopt._base.matrices import times
from bundleopt._base.types import Mask, Sides, SparseRows, Vector
from bundleopt._core import LP_TOLERANCE
from bundleopt._functions.answers import Answer, Evaluation, Infeasible, Normal
from bundleopt._functions.subproblem import Subproblem
from bundleopt._subproblems.data import Data, FarkasCertificate, Ray
from bundleopt._subproblems.integer import IntegerSolver, Limits
from bundleopt._subproblems.linear import LinearSolver
from bundleopt._subproblems.tightening import needs_tightening, tighten

# A price this many times a modest one is no longer ordinary.
_FAR_ABOVE = 1e4
_ROUNDING = 1e-14


@dataclass
class Columns:
    """Some of a model's columns. ``sign`` is 1 where the model minimises, and -1 otherwise."""

    costs: Vector
    # By column and multiplier.
    links: SparseRows
    box: Sides
    sign: float
    offset: float
    # By column, the size of an ordinary value; by multiplier, that of a modest price.
    usual_values: Vector
    usual_prices: Vector
    # Of a linking row's terms, the activity that counts as none.
    rounding: float

    def __post_init__(self) -> None:
        self._link_sizes = abs(self.links)
        self._usual_priced = self._link_sizes @ self.usual_prices
        self._transposed: SparseRows = self.links.T.tocsr()
        may_cancel = (self.box[0] < 0).any() or (self.links.data < 0).any()
        self._transposed_sizes = abs(self._transposed) if may_cancel else None

    def reduced_costs(self, prices: Vector) -> tuple[Vector, Vector, float]:
        """As minimised; the size of the numbers that cancel in each; and by how much that may
        move the optimum unseen.

        Prices far above the usual count only with their own rounding, or they would hide the
        costs. So a guess at what is usual can only make the checks stricter.
        """
        priced = self._link_sizes @ np.abs(prices)
        ordinary = np.abs(self.costs) + self._usual_priced
        excess = np.maximum(priced - _FAR_ABOVE * ordinary, 0)
        sizes = np.abs(self.costs) + priced - (1 - _ROUNDING / LP_TOLERANCE) * excess
        doubt = 10 * _ROUNDING * float((excess * self.usual_values).sum())
        return self.sign * (self.costs - self.links @ prices), sizes, doubt

    def answer(self, reduced: Vector, point: Vector, ends: tuple[float, float] | None) -> Answer:
        """``ends`` enclose the least cost, where that may not be the point's own."""
        slope = -self._priced(point)
        if ends is None:
            return self.offset + self.sign * float((reduced * point).sum()), slope, point
        proven, attained = (self.offset + self.sign * end for end in ends)
        return Evaluation(proven, [(attained, slope, point)])

    def _priced(self, point: Vector) -> Vector:
        """By multiplier, the point's activity in its row.

        The solver cannot see terms that cancel here, and would take their rounding for a slope.
        """
        activity = np.asarray(self._transposed @ point)
        if self._transposed_sizes is not None:
            activity[abs(activity) <= self.rounding * times(self._transposed_sizes, abs(point))] = 0
        return activity

    def ray_cut(self, ray: Vector) -> tuple[float, Vector, Vector]:
        """The limit and normal of the multipliers at which a ray gains nothing, and the ray."""
        return self.sign * float((self.costs * ray).sum()), self.sign * self._priced(ray), ray


class LooseColumns(Subproblem):
    """Columns that occur in linking rows alone: each goes to its better bound."""

    name = "the columns in no block"

    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    def _answer(self, prices: Vector) -> Answer:
        columns = self._columns
        (reduced, sizes, doubt), (lower, upper) = columns.reduced_costs(prices), columns.box
        # Rounding in a level cost must not send its column to an infinite or a loose bound.
        is_level = np.abs(reduced) <= LP_TOLERANCE * sizes
        better = np.where(reduced > 0, lower, upper)
        point = np.where(is_level, np.clip(0, lower, upper), better)
        endless = np.flatnonzero(np.isinf(point))
        if not endless.size:
            cost = float((reduced * point).sum())
            # The search would otherwise gain what such costs hide at a value of the usual size.
            if (hidden := is_level & (np.abs(reduced) > _ROUNDING * sizes)).any():
                reach = np.minimum(abs(better - point), columns.usual_values)[hidden]
                doubt += float(abs(reduced[hidden]) @ reach)
            return columns.answer(reduced, point, (cost - doubt, cost) if doubt else None)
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
        if needs_tightening(matrix, rows, integer):
            matrix, rows = tighten(matrix, rows, columns.box, integer)
        self.name, self._columns, self._matrix, self._rows = name, columns, matrix, rows
        self._integer, self._limits = integer, limits
        self._program: LinearSolver | IntegerSolver | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_program": None}

    def _answer(self, prices: Vector) -> Answer:
        if self._program is None and self._integer.any():
            self._program = IntegerSolver(self._matrix, self._integer, self._limits)
        elif self._program is None:
            self._program = LinearSolver(self._matrix)
        columns = self._columns
        reduced, sizes, doubt = columns.reduced_costs(prices)
        data = Data(reduced, self._rows, columns.box, sizes)
        found = self._program.solve(data)
        if isinstance(found, FarkasCertificate):
            raise ValueError(f"the model is infeasible: {self.name} has no solution")
        if isinstance(found, Ray):
            limit, normal, ray = columns.ray_cut(found.direction)
            return Infeasible(normal, limit, ray)
        ends = None if found.is_exact() and not doubt else (found.lower - doubt, found.upper)
        return columns.answer(reduced, found.point, ends)
