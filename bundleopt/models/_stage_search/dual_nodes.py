"""A node's turn by dual decomposition: a bound, some decisions to try, and a division where
the scenarios disagree most."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bundleopt._base.types import Vector
from bundleopt._search.nodes import Node
from bundleopt.models._stage_search.dual_decomposition import DualDecomposition, ScenarioSolutions
from bundleopt.models._stage_search.evaluation import DecisionEvaluation
from bundleopt.models._stage_search.extensive_form import ExtensiveForm
from bundleopt.models._stage_search.state import SearchState

# Calls from no prices, and from an ancestor's.
_COLD_CALLS, _WARM_CALLS = 150, 15
# Of the scenarios' own decisions, so many are tried after a cold and after a warm run.
_COLD_TRIES, _WARM_TRIES = 12, 2
# Of a continuous variable's size, a disagreement that is not worth a division.
_NARROWEST = 1e-8


class DualNodes:
    def __init__(
        self,
        state: SearchState,
        decomposition: DualDecomposition,
        evaluation: DecisionEvaluation,
        extensive_form: ExtensiveForm,
    ) -> None:
        self._stages, self._state = state.stages, state
        self._decomposition, self._evaluation = decomposition, evaluation
        self._extensive_form = extensive_form
        # By variable, how far the scenarios were ever apart.
        self._spans = np.zeros(state.stages.costs.size)

    def take(self, node: Node, on_bound: Callable[[float], None]) -> list[Node] | None:
        """As for ``BendersNodes``; None where it finds nothing to divide by."""
        is_cold, due = node.prices is None, [self._state.calls + 8]

        def on_better(solutions: ScenarioSolutions) -> None:
            on_bound(solutions.bound)
            node.prices = solutions.prices
            if is_cold and self._state.calls >= due[0]:
                self._try(solutions, 1)
                due[0] = self._state.calls + 16

        calls = _COLD_CALLS if is_cold else _WARM_CALLS
        found = self._decomposition.solve(node.box, node.prices, calls, on_better)
        if not isinstance(found, ScenarioSolutions):
            on_bound(found)
            return [] if found == math.inf else None
        node.prices = found.prices
        if node.bound < self._state.cutoff:
            self._try(found, _COLD_TRIES if is_cold else _WARM_TRIES)
        if node.bound >= self._state.cutoff:
            return []
        # Scenarios that agree at the best prices may still be torn between several decisions.
        every = np.vstack([found.decisions, *found.recent])
        return self._divide(node, found.decisions) or self._divide(node, every)

    def _try(self, solutions: ScenarioSolutions, count: int) -> None:
        """The mean decision, those nearest to it, and what an LP makes of their integers."""
        evaluation, state, before = self._evaluation, self._state, self._state.best
        decisions, linking = solutions.decisions, self._stages.is_linking
        mean, spread = self._decomposition.shares @ decisions, np.ptp(decisions, axis=0)
        self._spans = np.maximum(self._spans, spread)
        firsts = np.unique(decisions[:, linking], axis=0, return_index=True)[1]
        distances = (abs(decisions[firsts] - mean) / np.where(spread > 0, spread, 1))[:, linking]
        nearest = decisions[firsts[np.argsort(distances.sum(axis=1), kind="stable")[:count]]]
        centre = np.where(spread > 0, mean, decisions[0])
        for target in (centre, np.median(decisions, axis=0), *nearest):
            evaluation.try_near(target)
        self._polish(nearest[0], solutions.responses)
        while (best := state.best) is not before and best and best.responses is not None:
            before = best
            self._polish(best.x, best.responses)

    def _polish(self, x: Vector, responses: list[Vector]) -> None:
        if (better := self._extensive_form.polish(x, responses)) is not None:
            self._evaluation.try_near(better)

    def _divide(self, node: Node, decisions: Vector) -> list[Node] | None:
        stages, priced = self._stages, self._decomposition.priced
        choices, integer = decisions[:, priced], stages.first.integer[priced]
        least, most = choices.min(axis=0), choices.max(axis=0)
        is_split = most - least > np.where(integer, 0.5, _NARROWEST**2 * self._spans[priced])
        is_split &= most - least > _NARROWEST * abs(most)
        if not is_split.any():
            return None
        # A scenario that cannot occur has its say too.
        votes = np.resize(self._decomposition.shares + 0.1 / len(stages.table), len(choices))
        votes /= votes.sum()
        mean = votes @ choices
        # A span that came from a loose bound is no measure.
        spans = np.clip(self._spans[priced], most - least, 100 * (abs(mean) + most - least))
        spread = votes @ abs(choices - mean) / np.maximum(spans, 1e-300)
        at = int(np.where(is_split, spread * (1 + integer), -1).argmax())
        if integer[at]:
            below = float(np.clip(math.floor(mean[at]), least[at], most[at] - 1))
            return list(node.split(int(priced[at]), below, below + 1))
        margin = 0.1 * (most[at] - least[at])
        middle = float(np.clip(mean[at], least[at] + margin, most[at] - margin))
        return list(node.split(int(priced[at]), middle, middle))
