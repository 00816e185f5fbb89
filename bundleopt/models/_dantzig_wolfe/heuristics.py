"""From a Lagrangian dual's primal to a solution of the model.

The integers that the blocks' solutions agree on are fixed, and a MILP solver gets the rest. If that
leaves no solution, ever more blocks are freed. A solution is then improved a few blocks at a time.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from bundleopt._base.types import Mask, Vector
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.sub_mip import SubMip
from bundleopt._subproblems.tightening import needs_tightening, tighten
from bundleopt.models._dantzig_wolfe.diving import WHOLE, DualSolution
from bundleopt.models._dantzig_wolfe.neighbourhoods import Neighbourhoods
from bundleopt.models._linear import LinearModel, whole_bounds
from bundleopt.models._structure.decomposition import Partition

# The relative gap at which the search, and each of its MILPs, is content.
_GAP = 1e-4
_NODES, _NODES_OF_LAST_RESORT = 300, 20_000
# Neighbourhoods of a kind in a row that may bring nothing.
_PATIENCE = 8
# Of the model, what the first neighbourhoods free.
_FIRST_SHARE, _GROWTH = 0.15, 1.2
# A search's pace is so many times the dual's time, and at least so many seconds. A MILP may take
# one pace.
_PACE, _LEAST_PACE = 4, 1.0
# With no time limit, a dive and the improvement of a solution may each take so many paces.
_PACES_OF_A_DIVE, _PACES_TO_IMPROVE = 60, 4


class Rounding:
    """``dive`` takes solved and a deadline, and gives solved with fewer twins in doubt."""

    def __init__(
        self,
        model: LinearModel,
        blocks: Partition,
        dive: Callable[[DualSolution, float], DualSolution],
        on_better: Callable[[], None],
    ) -> None:
        self._model, self._dive, self.width = model, dive, model.costs.size
        self._sign, self._box = -1.0 if model.maximize else 1.0, whole_bounds(model)
        matrix, rows = model.A, (model.row_lower, model.row_upper)
        if needs_tightening(matrix, rows, model.integer):
            matrix, rows = tighten(matrix, rows, self._box, model.integer)
        data = Data(self._sign * model.costs, rows, self._box)
        self.prospector = SubMip(matrix, model.integer, data, _GAP, on_better)
        self._neighbourhoods = Neighbourhoods(model, blocks)
        # Of the present search.
        self._began, self._until, self._pace, self._least = 0.0, 0.0, 0.0, -math.inf

    @property
    def objective(self) -> float | None:
        cost = self.prospector.cost
        return self._model.offset + self._sign * cost if cost < math.inf else None

    def search(self, solved: DualSolution, seconds: float) -> None:
        self._began, self._pace = time.monotonic(), max(_LEAST_PACE, _PACE * solved.seconds)
        self._until, self._least = self._began + seconds, self._least_cost(solved.bound)
        if self._is_over() or self._find(solved, min(seconds / 2, _PACES_OF_A_DIVE * self._pace)):
            return
        if seconds == math.inf:
            self._until = time.monotonic() + _PACES_TO_IMPROVE * self._pace
        self._improve(solved)

    def _least_cost(self, bound: float) -> float:
        """Without the model's constant."""
        model = self._model
        bound -= self._sign * model.offset
        is_whole = ((model.costs == 0) | (model.integer & (model.costs % 1 == 0))).all()
        return float(np.ceil(bound - WHOLE * (1 + abs(bound)))) if is_whole else bound

    def _is_over(self) -> bool:
        objective = self.objective
        if objective is not None and self.prospector.cost - self._least <= _GAP * abs(objective):
            return True
        return time.monotonic() >= self._until

    def _explore(self, values: Vector, is_free: Mask) -> bool:
        """Whether nothing better is left where the other integers have these values."""
        is_fixed, now = self._model.integer & ~is_free, time.monotonic()
        lower, upper = (np.where(is_fixed, np.round(values), side) for side in self._box)
        if not is_fixed.any() and self.prospector.point is None:
            return self.prospector.search((lower, upper), _NODES_OF_LAST_RESORT, self._until)
        until = min(self._until, now + self._pace)
        return self.prospector.search((lower, upper), _NODES, until)

    def _find(self, solved: DualSolution, seconds_to_dive: float) -> bool:
        """Returns whether that has settled the whole model."""
        integer, guide = (
            self._model.integer,
            self._dive(solved, self._began + seconds_to_dive).primal,
        )
        is_unsure = integer & (abs(guide - np.round(guide)) > WHOLE)
        if not is_unsure.any() and self.prospector.offer(guide):
            return not integer.any()
        for is_free in self._neighbourhoods.widening(is_unsure):
            if self._is_over():
                break
            if self._explore(guide, is_free) and is_free[integer].all():
                return True
            if self.prospector.point is not None:
                break
        return False

    def _improve(self, solved: DualSolution) -> None:
        """Two kinds of neighbourhood share the time. Each grows while its MILPs are easy."""
        prospector, near, integer = self.prospector, self._neighbourhoods, self._model.integer
        shares, seconds, failures = [_FIRST_SHARE] * 2, [0.0, 0.0], [0, 0]
        while (point := prospector.point) is not None and not self._is_over():
            if not (hopeful := [kind for kind in (0, 1) if failures[kind] < _PATIENCE]):
                return
            kind, began = min(hopeful, key=seconds.__getitem__), time.monotonic()
            cost, shift = prospector.cost, point - solved.primal
            if kind:
                is_free = near.around_links(shares[kind])
            else:
                is_free = near.dear_blocks(solved.reduced_costs * shift, shares[kind])
                # The primal of twins is an average, from which every one of them differs.
                if solved.identical.kinds() == solved.identical.representatives.size:
                    is_free |= abs(shift) > WHOLE
            is_settled = self._explore(point, is_free)
            if is_settled and is_free[integer].all():
                return
            seconds[kind] += time.monotonic() - began
            if prospector.cost < cost - 0.1 * _GAP * abs(cost):
                failures = [0, 0]
            else:
                failures[kind] += 1
                shares[kind] *= _GROWTH if is_settled else 1
            shares[kind] /= 1 if is_settled else _GROWTH**2
