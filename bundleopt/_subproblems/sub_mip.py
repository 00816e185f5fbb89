"""Looking for good points of a mixed-integer program in parts of its box. It proves no bound."""

from __future__ import annotations

import contextlib

from bundleopt._base.deadline import Deadline
from bundleopt._base.types import Mask, Sides, SparseRows, Vector
from bundleopt._search.search import Search
from bundleopt._subproblems.data import Data, Undecided
from bundleopt._subproblems.highs import Options, Refused
from bundleopt._subproblems.highs_integer import HighsInteger
from bundleopt._subproblems.integer import IntegerSolver, Limits
from bundleopt._subproblems.integer_points import STRICT, Incumbent, IntegerPoints

# Up to this many entries, the native search gets a brief turn first.
_SMALL = 20_000


class SubMip:
    """Every point is checked against ``data``, and then offered to the ``search``."""

    def __init__(
        self, matrix: SparseRows, integer: Mask, data: Data, gap: float, search: Search[Incumbent]
    ) -> None:
        self._data, self._search = data, search
        self._highs = HighsInteger(IntegerPoints(matrix, integer, data), gap)
        self._native = IntegerSolver(matrix, integer, Limits(gap)) if matrix.nnz <= _SMALL else None

    def offer(self, point: Vector, *, mends: bool = True) -> bool:
        """Whether the point is feasible once rounded, or else ``mends`` to one by an LP."""
        with contextlib.suppress(Undecided):
            if found := self._highs.points.round(self._data, point, mends=mends):
                self._search.offer(found)
                return True
        return False

    def solve(self, box: Sides, nodes: int, limit: Deadline) -> bool:
        """Whether nothing better is left in the box, by the solver's word."""
        part = self._data._replace(box=box)
        if self._native is not None:
            _, found, is_finished = self._native.solve_briefly(part)
            if (found is None or self.offer(found.point)) and is_finished:
                return True
        strict: Options = {"mip_feasibility_tolerance": STRICT}
        for options in ({}, strict):
            try:
                best = self._search.best
                highs = self._highs.prepare(part, best, {"mip_max_nodes": nodes, **options})
                highs.on_point(lambda point: self.offer(point, mends=False))
                claim = highs.run(limit)
            except Refused:
                return False
            point = highs.incumbent()
            if point is None or self.offer(point):
                return claim in ("optimal", "infeasible")
        return False
