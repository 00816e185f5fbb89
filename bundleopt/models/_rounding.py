"""From a Lagrangian dual's primal to a solution of the model.

The integers that the blocks' solutions agree on are fixed, and a MILP solver gets the rest. If that
leaves no solution, ever more blocks are freed. A solution is then improved a few blocks at a time.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from bundleopt._base.types import Mask, Vector
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.prospector import Prospector
from bundleopt.models._diving import WHOLE, Hints
from bundleopt.models._linear import LinearModel, whole_bounds
from bundleopt.models._partition import Partition

# The relative gap at which the search, and each of its MILPs, is content.
_GAP = 1e-4
_NODES, _NODES_OF_LAST_RESORT = 300, 20_000
# Neighbourhoods in a row that may bring nothing.
_PATIENCE = 8
# A search's pace is so many times the dual's time, and at least so many seconds. A MILP may take
# one pace, or half of the search's time so far.
_PACE, _LEAST_PACE = 4, 1.0
# With no time limit, a dive and the improvement of a solution may each take so many paces.
_PACES_OF_A_DIVE, _PACES_TO_IMPROVE = 60, 4


class Rounding:
    """``dive`` takes hints and a deadline, and gives hints with fewer twins in doubt."""

    def __init__(
        self,
        model: LinearModel,
        blocks: Partition,
        dive: Callable[[Hints, float], Hints],
        on_better: Callable[[], None],
    ) -> None:
        self._model, self._dive, self.width = model, dive, model.costs.size
        self._sign, self._box = -1.0 if model.maximize else 1.0, whole_bounds(model)
        data = Data(self._sign * model.costs, (model.row_lower, model.row_upper), self._box)
        self.prospector = Prospector(model.A, model.integer, data, _GAP, on_better)
        # A column in no block is freed by itself.
        loose = blocks.of_columns < 0
        self._units = np.where(loose, blocks.count + np.cumsum(loose) - 1, blocks.of_columns)
        self._count = blocks.count + int(loose.sum())
        self._rng = np.random.default_rng(0)
        # Of the present search.
        self._began, self._until, self._pace, self._least = 0.0, 0.0, 0.0, -math.inf

    @property
    def objective(self) -> float | None:
        cost = self.prospector.cost
        return self._model.offset + self._sign * cost if cost < math.inf else None

    def search(self, hints: Hints, seconds: float) -> None:
        self._began, self._pace = time.monotonic(), max(_LEAST_PACE, _PACE * hints.seconds)
        self._until, self._least = self._began + seconds, self._least_cost(hints.bound)
        if self._is_over() or self._find(hints, min(seconds / 2, _PACES_OF_A_DIVE * self._pace)):
            return
        if seconds == math.inf:
            self._until = time.monotonic() + _PACES_TO_IMPROVE * self._pace
        self._improve(hints)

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
        until = min(self._until, now + max(self._pace, (now - self._began) / 2))
        return self.prospector.search((lower, upper), _NODES, until)

    def _find(self, hints: Hints, seconds_to_dive: float) -> bool:
        """Returns whether that has settled the whole model."""
        integer, guide = (
            self._model.integer,
            self._dive(hints, self._began + seconds_to_dive).primal,
        )
        is_unsure = integer & (abs(guide - np.round(guide)) > WHOLE)
        if not is_unsure.any() and self.prospector.offer(guide):
            return not integer.any()
        for is_free in self._widening(is_unsure):
            if self._is_over():
                break
            if self._explore(guide, is_free) and is_free[integer].all():
                return True
            if self.prospector.point is not None:
                break
        return False

    def _widening(self, is_unsure: Mask) -> Iterator[Mask]:
        yield (last := is_unsure)
        is_free = np.bincount(self._units, is_unsure, self._count) > 0
        order = self._rng.permutation(self._count)
        for share in (0, 0.1, 0.25, 0.5, 1):
            is_free[order[: math.ceil(share * self._count)]] = True
            if (is_free[self._units] != last).any():
                yield (last := is_free[self._units])

    def _improve(self, hints: Hints) -> None:
        """Frees the integers that differ from the primal, and whole blocks: more of them while the
        MILPs are easy, and mostly those that are dearer than they need be at the dual's prices."""
        prospector, size, failures = self.prospector, max(2.0, self._count / 10), 0
        differs_too = hints.twins.kinds() == hints.twins.leaders.size
        while (point := prospector.point) is not None and failures < _PATIENCE:
            if self._is_over():
                return
            cost, shift = prospector.cost, point - hints.primal
            regrets = np.bincount(self._units, hints.reduced_costs * shift, self._count).clip(0)
            odds = (regrets + regrets.mean() + 1e-300) / self._rng.exponential(size=self._count)
            is_free = np.isin(self._units, np.argsort(-odds)[: round(size)])
            is_free |= differs_too & (abs(shift) > WHOLE)
            is_settled = self._explore(point, is_free)
            if is_settled and is_free[self._model.integer].all():
                return
            has_gained = prospector.cost < cost - 0.1 * _GAP * abs(cost)
            failures = 0 if has_gained else failures + 1
            if not is_settled:
                size, differs_too = size if differs_too else max(2.0, size / 1.5), False
            elif not has_gained:
                size *= 1.5
