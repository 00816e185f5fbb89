"""Looking for good points of a mixed-integer program in parts of its box. It proves no bound."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable

import numpy as np

from bundleopt._base.types import Mask, Sides, SparseRows, Vector
from bundleopt._core import LP_TOLERANCE
from bundleopt._subproblems.block_solver import BlockSolver
from bundleopt._subproblems.data import Data, Undecided
from bundleopt._subproblems.highs import Options, Refused
from bundleopt._subproblems.integer import STRICT, IntegerProgram, Limits

# Up to this many entries, the native search gets a brief turn first.
_SMALL = 20_000


class SubMip(IntegerProgram):
    """Every point is checked against ``data``, and ``on_better`` hears of each new best one."""

    def __init__(
        self,
        matrix: SparseRows,
        integer: Mask,
        data: Data,
        gap: float,
        on_better: Callable[[], None],
    ) -> None:
        super().__init__(matrix, integer, Limits(gap))
        self._data, self._on_better = data, on_better
        self._native = BlockSolver(matrix, integer, Limits(gap)) if matrix.nnz <= _SMALL else None
        self._measure(data)

    @property
    def point(self) -> Vector | None:
        return self._point

    @property
    def cost(self) -> float:
        return self._cost(self._data)

    def offer(self, point: Vector, *, mends: bool = True) -> bool:
        """Whether the point is feasible once rounded, or else ``mends`` to one by an LP."""
        before, data, is_sound = self.cost, self._data, False
        rounded = np.where(self._integer, np.round(point), point)
        if mends or self._checker.point(data, self._measure(data), rounded)[1] <= LP_TOLERANCE:
            with contextlib.suppress(Undecided):
                is_sound = self._offer(data, rounded)
        if self.cost < before:
            self._on_better()
        return is_sound

    def search(self, box: Sides, nodes: int, until: float) -> bool:
        """Whether nothing better is left in the box, by the solver's word."""
        part = self._data._replace(box=box)
        if self._native is not None:
            _, found, is_finished = self._native.solve_briefly(part)
            if (found is None or self.offer(found.point)) and is_finished:
                return True
        strict: Options = {"mip_feasibility_tolerance": STRICT}
        for options in ({}, strict):
            try:
                highs = self._prepare(part, {"mip_max_nodes": nodes, **options})
                highs.on_point(lambda point: self.offer(point, mends=False))
                claim = highs.run(until - time.monotonic())
            except Refused:
                return False
            point = highs.incumbent()
            if point is None or self.offer(point):
                return claim in ("optimal", "infeasible")
        return False
