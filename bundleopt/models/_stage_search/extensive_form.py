"""What is asked of all scenarios at once, in a model that is small enough for that."""

from __future__ import annotations

import contextlib
import functools
import math

import numpy as np

from bundleopt._base import switches
from bundleopt._base.types import Sides, Vector
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Undecided
from bundleopt._subproblems.integer import IntegerSolver, Limits
from bundleopt._subproblems.linear import LinearSolver
from bundleopt.models._linear import LinearModel, whole_bounds
from bundleopt.models._model.extensive_form import join_stages
from bundleopt.models._stage_search.stages import Stages

# Of a model that is solved as a linear program, and of one that is searched.
_MOST_ENTRIES, _MOST_SEARCHED = 500_000, 3000
# HiGHS gets one of so many times that size.
_WITH_HIGHS = 3


class ExtensiveForm:
    def __init__(self, stages: Stages) -> None:
        self._stages, self._width = stages, stages.costs.size

    @functools.cached_property
    def _model(self) -> LinearModel:
        return join_stages(self._stages.first, list(self._stages.table), self._stages.risk)

    @functools.cached_property
    def _linear(self) -> LinearSolver:
        return LinearSolver(self._model.A)

    def _data(self, box: Sides) -> Data:
        model = self._model
        return Data(self._stages.sign * model.costs, (model.row_lower, model.row_upper), box)

    def _is_small(self, most_entries: int) -> bool:
        return switches.runs("extensive form", self._stages.entries <= most_entries)

    def polish(self, x: Vector, responses: list[Vector]) -> Vector | None:
        """The decision that is best if all integers of both stages stay as they are."""
        stages = self._stages
        if stages.entries > _MOST_ENTRIES or stages.first.integer[stages.is_linking].all():
            return None
        model, given = self._model, np.round(np.concatenate([x, *responses]))
        values = np.pad(given, (0, model.costs.size - given.size))
        lower, upper = (np.where(model.integer, values, side) for side in whole_bounds(model))
        with contextlib.suppress(Undecided):
            if isinstance(found := self._linear.solve(self._data((lower, upper))), Optimum):
                return found.point[: self._width]
        return None

    def solve(self, gap: float, seconds: float) -> tuple[float, Vector | None]:
        """The same as ``search`` gives, for a somewhat larger model and with HiGHS's help."""
        if not self._is_small(_WITH_HIGHS * _MOST_SEARCHED):
            return -math.inf, None
        model = self._model
        program = IntegerSolver(model.A, model.integer, Limits(gap, seconds), native=False)
        with contextlib.suppress(Undecided):
            found = program.solve(self._data(whole_bounds(model)))
            if isinstance(found, Optimum):
                return found.lower + self._stages.offset, found.point[: self._width]
            return math.inf if isinstance(found, FarkasCertificate) else -math.inf, None
        return -math.inf, None

    def search(self) -> tuple[float, Vector | None]:
        """A bound and a decision, from a search of some tenths of a second at most."""
        if not self._is_small(_MOST_SEARCHED):
            return -math.inf, None
        model = self._model
        program = IntegerSolver(model.A, model.integer, Limits())
        bound, found, _ = program.solve_briefly(self._data(whole_bounds(model)), is_brief=False)
        return bound + self._stages.offset, None if found is None else found.point[: self._width]
