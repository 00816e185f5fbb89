"""The true cost of a decision."""

from __future__ import annotations

import math

import numpy as np

from bundleopt._base.deadline import current_deadline
from bundleopt._base.types import Vector
from bundleopt._core import LP_TOLERANCE
from bundleopt._functions.bulk import Request
from bundleopt._solver.parallel.chunks import Evaluator
from bundleopt.models._stage_search.decisions import Decisions
from bundleopt.models._stage_search.programs import Respond, ScenarioAnswer
from bundleopt.models._stage_search.relaxation import Relaxation, Sample
from bundleopt.models._stage_search.state import SearchState, Solution

# A decision's scenarios are solved in so many rounds, after each of which it may be rejected.
_ROUNDS, _JOURNEYS, _LEAST_ROUND = 16, 3, 8
# Fractions above each of these are rounded up, since too little often costs more than too much.
_THRESHOLDS = (0.5, 0.3, 0.1)
# Of the numbers that are kept about decisions already seen.
_MOST_KEPT = 2**23


class DecisionEvaluation:
    def __init__(
        self, state: SearchState, relaxation: Relaxation, programs: Evaluator | None
    ) -> None:
        self._stages, self._state, self._relaxation = state.stages, state, relaxation
        self._programs, self.decisions = programs, Decisions(state.stages)
        self._samples: dict[bytes, Sample] = {}
        self._lowers: dict[bytes, float] = {}
        # Decisions for which integer programs were solved.
        self.count = 0
        # The relaxed cost of the best decision that waits for its turn, and that decision.
        self.waiting: tuple[float, Vector | None] = math.inf, None
        self._calls_at_last = 0

    def _key(self, x: Vector) -> bytes:
        return x[self._stages.is_linking].tobytes()

    def relax(self, x: Vector) -> tuple[Sample, bool]:
        """At an admitted point; and whether it is new."""
        sample, is_new = self._samples.get(key := self._key(x)), key not in self._samples
        if sample is None:
            sample = self._relaxation.evaluate(x)
            if len(self._samples) * (sample.values.size + sample.cuts.slopes.size) > _MOST_KEPT:
                self._samples.clear()
            self._samples[key] = sample
        if self._programs is None and sample.cost < math.inf:
            self._state.offer(Solution(x, float(self._stages.costs @ x) + sample.cost))
        if is_new:
            self._state.note()
        return sample, is_new

    def evaluate(self, x: Vector) -> float:
        """Offers an admitted point, and returns a proven lower value of its second stage.

        That is its true value, unless it is seen early not to beat the best decision.
        """
        first_cost, known = float(self._stages.costs @ x), self._lowers.get(self._key(x))
        if known is not None and first_cost + known >= self._state.cutoff:
            return known
        sample, _ = self.relax(x)
        if self._programs is None or sample.cost == math.inf:
            return math.inf if sample.cost == math.inf else -math.inf
        self.count, self._calls_at_last = self.count + 1, self._state.calls
        with self._state.calling(counts=False):
            lower = self._respond(self._programs, x, first_cost, sample.values)
        self._lowers[self._key(x)] = lower
        self._state.note()
        return lower

    def may_wait(self, x: Vector, relaxed_cost: float) -> bool:
        """Notes a decision that a better one may yet save the integer programs for."""
        if self._programs is None or self._state.best is None or self._key(x) in self._lowers:
            return False
        candidate = float(self._stages.costs @ x) + relaxed_cost, x
        self.waiting = min(self.waiting, candidate, key=lambda pair: pair[0])
        return True

    def evaluate_if_due(self) -> None:
        """The best that waits, whenever the calls have doubled: a run may be ended at any time."""
        if (x := self.waiting[1]) is not None and self._state.calls >= 2 * self._calls_at_last:
            self.waiting = math.inf, None
            self.evaluate(x)

    def _respond(self, programs: Evaluator, x: Vector, first_cost: float, relaxed: Vector) -> float:
        """All scenarios get a brief search first, since a few hard ones may not be needed."""
        stages, state, count = self._stages, self._state, relaxed.size
        # These values are attained, and proven only to the tolerance of their check.
        lowers = relaxed - 100 * LP_TOLERANCE * abs(relaxed)
        findings: dict[int, ScenarioAnswer] = {}
        left = np.random.default_rng(0).permutation(count).tolist()
        size = max(
            _LEAST_ROUND, programs.width, count // (_JOURNEYS if programs.is_remote else _ROUNDS)
        )
        for is_brief in (True, False):
            for begin in range(0, len(left), size):
                if first_cost + (lower := stages.recourse(lowers)) >= state.cutoff:
                    return lower
                parts = sorted(left[begin : begin + size])
                answers = programs(Request(x, parts, task=Respond(is_brief)))
                for at, answer in zip(parts, answers, strict=True):
                    if at in findings and findings[at].upper < answer.upper:
                        answer = findings[at]._replace(lower=min(answer.lower, findings[at].upper))
                    findings[at] = answer
                    lowers[at] = max(answer.lower, min(lowers[at], answer.upper))
            left = [at for at in left if is_brief and not findings[at].is_finished]
            ordered = [findings[at] for at in range(count)]
            responses = [answer.point for answer in ordered if answer.point is not None]
            if len(responses) == count:
                cost = first_cost + stages.recourse(np.array([answer.upper for answer in ordered]))
                solution = Solution(x, cost, responses)
                is_cut_short = not is_brief and current_deadline().has_passed()
                (state.offer_provisional if left or is_cut_short else state.offer)(solution)
            if not left:
                break
        return stages.recourse(lowers)

    def try_roundings(self, relaxed: Vector) -> None:
        """Of some ways to round, only the one with the best relaxation is evaluated."""
        stages, found = self._stages, []
        for threshold in _THRESHOLDS:
            target = np.where(stages.first.integer, np.ceil(relaxed - threshold), relaxed)
            if (x := self.decisions.nearest(target)) is not None:
                found.append((float(stages.costs @ x) + self.relax(x)[0].cost, x))
        if found:
            self.evaluate(min(found, key=lambda pair: pair[0])[1])

    def try_near(self, target: Vector) -> None:
        if (x := self.decisions.nearest(target)) is not None:
            self.evaluate(x)
