"""From a Lagrangian dual's primal to a solution of the model.

The integers that the blocks' solutions agree on are fixed, and a MILP solver gets the rest. If that
leaves no solution, ever more blocks are freed. A solution is then improved a few blocks at a time.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Mask, Vector
from bundleopt._primal import Atom
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.prospector import Prospector
from bundleopt.models._linear import LinearModel, whole_bounds
from bundleopt.models._partition import Partition
from bundleopt.models._twins import Twins

# The relative gap at which the search, and each of its MILPs, is content.
_GAP = 1e-4
_WHOLE = 1e-6
_NODES, _NODES_OF_LAST_RESORT = 300, 20_000
# Neighbourhoods in a row that may bring nothing.
_PATIENCE = 8
# A MILP may take this long, or else as long as the search has taken so far.
_USUAL_SECONDS = 15.0


class Hints(NamedTuple):
    """What a dual's run knows, as minimised."""

    bound: float
    primal: Vector
    reduced_costs: Vector
    # For each term, its columns and its atoms.
    atoms: list[tuple[Indices, list[Atom]]]


class Rounding:
    def __init__(
        self, model: LinearModel, blocks: Partition, twins: Twins, on_better: Callable[[], None]
    ) -> None:
        self._model, self._blocks, self._twins = model, blocks, twins
        self._sign, self._box = -1.0 if model.maximize else 1.0, whole_bounds(model)
        data = Data(self._sign * model.costs, (model.row_lower, model.row_upper), self._box)
        self.prospector = Prospector(model.A, model.integer, data, _GAP, on_better)
        # A column in no block is freed by itself.
        loose = blocks.of_columns < 0
        self._units = np.where(loose, blocks.count + np.cumsum(loose) - 1, blocks.of_columns)
        self._count = blocks.count + int(loose.sum())
        self._rng = np.random.default_rng(0)

    @property
    def width(self) -> int:
        return self._units.size

    @property
    def objective(self) -> float | None:
        cost = self.prospector.cost
        return self._model.offset + self._sign * cost if cost < math.inf else None

    def search(self, hints: Hints, until: float) -> None:
        model, prospector, began = self._model, self.prospector, time.monotonic()
        if (abs(hints.primal - np.round(hints.primal))[model.integer] <= _WHOLE).all():
            prospector.offer(hints.primal)

        def is_over() -> bool:
            tolerance = _GAP * abs(self.objective or 0.0)
            return time.monotonic() >= until or prospector.reaches(self._least(hints), tolerance)

        def explore(values: Vector, is_free: Mask) -> bool:
            is_fixed, now = model.integer & ~is_free, time.monotonic()
            lower, upper = (np.where(is_fixed, np.round(values), side) for side in self._box)
            if is_fixed.any() or prospector.point is not None:
                ends = min(until, now + max(_USUAL_SECONDS, now - began))
                return prospector.search((lower, upper), _NODES, ends)
            return prospector.search((lower, upper), _NODES_OF_LAST_RESORT, until)

        guide, is_unsure = self._guide(hints)
        for is_free in self._widening(is_unsure):
            if is_over():
                return
            is_settled = explore(guide, is_free)
            if is_settled and is_free[model.integer].all():
                return
            if prospector.point is not None:
                break
        self._improve(hints, explore, is_over)

    def _least(self, hints: Hints) -> float:
        """The least cost that a solution can have, without the model's constant."""
        model = self._model
        bound = hints.bound - self._sign * model.offset
        is_whole = ((model.costs == 0) | (model.integer & (model.costs % 1 == 0))).all()
        return float(np.ceil(bound - _WHOLE * (1 + abs(bound)))) if is_whole else bound

    def _guide(self, hints: Hints) -> tuple[Vector, Mask]:
        """Values for the columns, and those that they are in doubt for.

        Twins share their atoms out: one that weighs 2.6 twins' worth goes to two of them.
        """
        guide, is_unsure = hints.primal.copy(), abs(hints.primal - np.round(hints.primal)) > _WHOLE
        leaders, of_columns = self._twins.leaders, self._blocks.of_columns
        sizes = np.bincount(leaders, minlength=leaders.size)
        ranks, order = np.empty_like(leaders), np.argsort(leaders, kind="stable")
        ranks[order] = np.arange(leaders.size) - np.searchsorted(leaders[order], leaders[order])
        for columns, atoms in hints.atoms:
            owners = of_columns[columns]
            if owners[0] < 0 or not (has_twins := sizes[leaders[owners]] > 1).any():
                continue
            columns, owners = columns[has_twins], owners[has_twins]
            is_unsure[columns], given = True, np.zeros(columns.size)
            for weight, values in ((atom.weight, atom.primal[has_twins]) for atom in atoms):
                share = np.floor(weight * sizes[leaders[owners]] + _WHOLE)
                takes = (given <= ranks[owners]) & (ranks[owners] < given + share)
                guide[columns[takes]] = values[takes]
                is_unsure[columns[takes]] = abs(values - np.round(values))[takes] > _WHOLE
                given += share
        return guide, is_unsure & self._model.integer

    def _widening(self, is_unsure: Mask) -> Iterator[Mask]:
        yield is_unsure
        is_free = np.bincount(self._units, is_unsure, self._count) > 0
        order = self._rng.permutation(self._count)
        last = is_unsure
        for share in (0, 0.1, 0.25, 0.5, 1):
            is_free[order[: math.ceil(share * self._count)]] = True
            if (is_free[self._units] != last).any():
                yield (last := is_free[self._units])

    def _improve(
        self, hints: Hints, explore: Callable[[Vector, Mask], bool], is_over: Callable[[], bool]
    ) -> None:
        """Frees the integers that differ from the primal, and whole blocks: more of them while the
        MILPs are easy, and mostly those that are dearer than they need be at the dual's prices."""
        prospector, size, failures = self.prospector, max(2.0, self._count / 10), 0
        differs_too = True
        while (point := prospector.point) is not None and failures < _PATIENCE and not is_over():
            cost, shift = prospector.cost, point - hints.primal
            regrets = np.bincount(self._units, hints.reduced_costs * shift, self._count).clip(0)
            odds = (regrets + regrets.mean() + 1e-300) / self._rng.exponential(size=self._count)
            is_free = np.isin(self._units, np.argsort(-odds)[: round(size)])
            is_free |= differs_too & (abs(shift) > _WHOLE)
            is_settled = explore(point, is_free)
            if is_settled and is_free[self._model.integer].all():
                return
            has_gained = prospector.cost < cost - 0.1 * _GAP * abs(cost)
            failures = 0 if has_gained else failures + 1
            if not is_settled:
                size, differs_too = (size, False) if differs_too else (max(2.0, size / 1.5), False)
            elif not has_gained:
                size *= 1.5
