"""The subproblems of a Lagrangian relaxation, as terms of its dual function."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bundleopt._answers import Evaluation, Infeasible, Normal
from bundleopt._errors import OracleError
from bundleopt._highs import Outcome, Program
from bundleopt._validate import Vector

# A reduced cost this small, relative to its terms, is rounding and opens no ray.
_FLAT = 1e-9


def _cost_scale(costs: Vector) -> float:
    """HiGHS's tolerances are absolute, so costs are scaled up to make them negligible. They are
    scaled down only where HiGHS could not take them: a huge penalty must not hide the others."""
    sizes = np.abs(costs[costs != 0])
    if not sizes.size:
        return 1.0
    return float(min(max(1.0, 1e3 / sizes.max(), 1 / np.median(sizes)), 1e15 / sizes.max()))


@dataclass
class Columns:
    """Some of a model's columns. ``sign`` is 1 where the model minimises, and -1 otherwise."""

    costs: Vector
    # By column and multiplier.
    links: Any
    box: tuple[Vector, Vector]
    sign: float
    offset: float

    def __post_init__(self) -> None:
        self._link_sizes, self._unboxed = abs(self.links), np.isinf(self.box[1] - self.box[0])

    def reduced_costs(self, prices: Vector) -> Vector:
        """As minimised."""
        reduced = self.sign * (self.costs - self.links @ prices)
        size = np.abs(self.costs) + self._link_sizes @ np.abs(prices)
        return np.where(self._unboxed & (np.abs(reduced) <= _FLAT * size), 0.0, reduced)

    def cut(self, prices: Vector, point: Vector) -> tuple[float, Vector, Vector]:
        slope = -(point @ self.links)
        return self.offset + float(self.costs @ point + slope @ prices), slope, point

    def ray_cut(self, ray: Vector) -> tuple[float, Vector, Vector]:
        """The limit and normal of the multipliers at which a ray gains nothing, and the ray."""
        return self.sign * float(self.costs @ ray), self.sign * (ray @ self.links), ray


class LooseColumns:
    """Columns that occur in linking rows alone: each goes to its better bound."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    def __call__(self, prices: Vector) -> Any:
        columns = self._columns
        reduced, (lower, upper) = columns.reduced_costs(prices), columns.box
        point = np.where(reduced > 0, lower, np.where(reduced < 0, upper, np.clip(0, lower, upper)))
        endless = np.flatnonzero(np.isinf(point))
        if not endless.size:
            return columns.cut(prices, point)
        rays = (np.sign(point[at]) * np.eye(1, point.size, at)[0] for at in endless[: prices.size])
        return Normal(None, [columns.ray_cut(ray) for ray in rays])


class Block:
    """An LP or MILP block. Its value is HiGHS's proven bound, and its cut a solution."""

    def __init__(
        self,
        name: str,
        columns: Columns,
        matrix: Any,
        rows: tuple[Vector, Vector],
        integer: NDArray[np.bool_],
        limits: tuple[float, float],
    ) -> None:
        self._name, self._columns, self._matrix, self._rows = name, columns, matrix, rows
        self._integer, (self._mip_gap, self._time_limit) = integer, limits
        self._program: Program | None = None
        self._point: Vector | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_program": None}

    def __call__(self, prices: Vector) -> Any:
        columns = self._columns
        reduced = columns.reduced_costs(prices)
        scale = _cost_scale(reduced)
        costs = scale * reduced
        program = self._load(costs)
        outcome = self._solve(program)
        lowest = program.proven_bound() if program.is_mixed else program.value()
        if outcome == "limit" and not math.isfinite(lowest):
            relaxation = Program(costs, self._matrix, self._rows, columns.box)
            lowest = relaxation.value() if relaxation.solve() == "optimal" else -math.inf
        if outcome == "unbounded" or lowest == -math.inf:
            limit, normal, ray = columns.ray_cut(self._steepest_ray(costs))
            return Infeasible(normal, limit, ray)
        cut = columns.cut(prices, self._best_point(program))
        if not program.is_mixed:
            return cut
        proven = columns.offset + columns.sign * lowest / scale
        return Evaluation(min(proven, cut[0]) if columns.sign > 0 else max(proven, cut[0]), [cut])

    def _solve(self, program: Program) -> Outcome:
        outcome = program.solve()
        if outcome == "infeasible":
            raise ValueError(f"the model is infeasible: the block of {self._name} has no solution")
        return outcome

    def _load(self, costs: Vector) -> Program:
        if self._program is None:
            self._program = Program(
                costs, self._matrix, self._rows, self._columns.box, self._integer
            )
            if self._program.is_mixed:
                self._program.set_options(
                    mip_rel_gap=self._mip_gap, mip_abs_gap=0.0, time_limit=self._time_limit,
                    # Its fixed effort outweighs the whole solve of a small block.
                    mip_heuristic_run_feasibility_jump=False,
                )  # fmt: skip
        self._program.set_costs(costs)
        if self._program.is_mixed and self._point is not None:
            self._program.suggest(self._point)
        return self._program

    def _best_point(self, program: Program) -> Vector:
        """Any feasible point gives a cut, so an old one serves where the time ran out."""
        if not program.has_solution() and self._point is None:
            program.set_options(time_limit=math.inf, mip_max_improving_sols=1)
            try:
                self._solve(program)
            finally:
                program.set_options(time_limit=self._time_limit, mip_max_improving_sols=2**31 - 1)
        if program.has_solution() or self._point is None:
            point = program.solution()
            self._point = np.where(self._integer, np.round(point), point)
        return self._point

    def _steepest_ray(self, costs: Vector) -> Vector:
        def cone(sides: tuple[Vector, Vector], reach: float) -> tuple[Vector, Vector]:
            return np.where(np.isinf(sides[0]), -reach, 0.0), np.where(
                np.isinf(sides[1]), reach, 0.0
            )

        program = Program(
            costs, self._matrix, cone(self._rows, np.inf), cone(self._columns.box, 1.0)
        )
        if program.solve() != "optimal" or program.value() >= 0:
            raise OracleError(f"HiGHS finds the block of {self._name} unbounded, but it has no ray")
        return program.solution()
