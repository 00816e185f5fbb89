"""A search for a model's solutions that stops at its root, where the dual gives the bound."""

from __future__ import annotations

import contextlib
import functools

import numpy as np

from bundleopt._base.deadline import Deadline, under
from bundleopt._base.types import Vector
from bundleopt._errors import DeadlinePassed
from bundleopt._result import Result
from bundleopt._search.nodes import Node
from bundleopt._search.search import Search
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.highs import require_highs
from bundleopt._subproblems.integer_points import Incumbent
from bundleopt._subproblems.sub_mip import SubMip
from bundleopt._subproblems.tightening import needs_tightening, tighten
from bundleopt.models._dantzig_wolfe.diving import WHOLE, DualSolution
from bundleopt.models._dantzig_wolfe.heuristics import GAP, HEURISTICS, Turn
from bundleopt.models._dantzig_wolfe.neighbourhoods import Neighbourhoods
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._linear import whole_bounds


class PrimalSearch(Search[Incumbent]):
    """Its costs are as minimised, and leave out the model's constant."""

    def __init__(self, dual: Dual) -> None:
        require_highs()
        model, box = dual.model, whole_bounds(dual.model)
        super().__init__(Node(box), lambda best: GAP * abs(model.offset + dual.sign * best.cost))
        matrix, rows = model.A, (model.row_lower, model.row_upper)
        if needs_tightening(matrix, rows, model.integer):
            matrix, rows = tighten(matrix, rows, box, model.integer)
        data = Data(dual.sign * model.costs, rows, box)
        self._dual, self._sub_mip = dual, SubMip(matrix, model.integer, data, GAP, self)
        self._neighbourhoods = Neighbourhoods(model, dual.decomposition.blocks)

    @property
    def objective(self) -> float | None:
        return self.best and self._dual.model.offset + self._dual.sign * self.cost

    def by_name(self) -> tuple[float, dict[str, float]] | None:
        if self.best is None or self.objective is None:
            return None
        return self.objective, self._dual.decomposition.name_values(self.best.point)

    def try_stored(self, point: Vector) -> None:
        """The model may have changed since it was found."""
        if point.size == self._dual.model.costs.size:
            self._sub_mip.offer(point, mends=False)

    def look(self, result: Result, deadline: Deadline) -> None:
        """Gives the heuristics a turn, from a result of the dual."""
        if (solved := DualSolution.read(self._dual, result)) is None:
            return
        self.raise_bound(self._least_cost(solved.bound))
        turn = Turn(self, self._sub_mip, self._neighbourhoods, solved, deadline)
        with under(deadline), contextlib.suppress(DeadlinePassed):
            self.improve([functools.partial(step, turn) for step in HEURISTICS], turn.is_over)

    def _least_cost(self, bound: float) -> float:
        model = self._dual.model
        bound -= self._dual.sign * model.offset
        is_whole = ((model.costs == 0) | (model.integer & (model.costs % 1 == 0))).all()
        return float(np.ceil(bound - WHOLE * (1 + abs(bound)))) if is_whole else bound
