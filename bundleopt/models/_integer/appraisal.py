"""The true cost of a decision, and decisions that are worth asking about."""

from __future__ import annotations

import contextlib
import functools
import math

import numpy as np

from bundleopt._base.halting import current_halt
from bundleopt._base.matrices import by_rows
from bundleopt._base.types import Sides, Vector
from bundleopt._core import LP_TOLERANCE
from bundleopt._functions.bulk import Request
from bundleopt._solver.parallel.chunks import Evaluator
from bundleopt._subproblems.data import Data, Optimum, Undecided, Units, build_checker
from bundleopt._subproblems.integer import Limits
from bundleopt._subproblems.linear import LinearProgram
from bundleopt._subproblems.mixed import MixedProgram
from bundleopt.models._extensive import add_risk, join_stages
from bundleopt.models._integer.ledger import Ledger, Plan
from bundleopt.models._integer.programs import Finding, Respond
from bundleopt.models._integer.relaxation import Relaxation, Sample
from bundleopt.models._integer.stages import Stages
from bundleopt.models._linear import LinearModel

# A decision's scenarios are solved in so many rounds, after each of which it may be rejected.
_ROUNDS, _JOURNEYS, _LEAST_ROUND = 16, 3, 8
# Of the numbers that are kept about decisions already seen.
_MOST_KEPT = 2**23
# Of a whole model that is solved as a linear program once its integers are fixed.
_MOST_ENTRIES = 500_000


class Appraiser:
    def __init__(
        self, stages: Stages, ledger: Ledger, relaxation: Relaxation, programs: Evaluator | None
    ) -> None:
        self._stages, self._ledger, self._relaxation = stages, ledger, relaxation
        self._programs, first = programs, stages.first
        self._checker = build_checker(first.A, first.integer)
        self._units = Units(*self._checker.units(stages.first_data(stages.box)))
        self._samples: dict[bytes, Sample] = {}
        self._lowers: dict[bytes, float] = {}
        # Decisions for which integer programs were solved.
        self.count = 0

    def admit(self, x: Vector) -> Vector | None:
        """The point with its integers rounded, if it then meets the first stage."""
        stages = self._stages
        rounded = np.where(stages.first.integer, np.round(x), x)
        point, defect = self._checker.point(stages.first_data(stages.box), self._units, rounded)
        return point + 0.0 if defect <= LP_TOLERANCE else None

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
            self._ledger.offer(Plan(x, float(self._stages.costs @ x) + sample.cost))
        if is_new:
            self._ledger.note()
        return sample, is_new

    def appraise(self, x: Vector) -> float:
        """Offers an admitted point, and returns a proven lower value of its second stage.

        That is its true value, unless it is seen early not to beat the best decision.
        """
        first_cost, known = float(self._stages.costs @ x), self._lowers.get(self._key(x))
        if known is not None and first_cost + known >= self._ledger.cutoff():
            return known
        sample, _ = self.relax(x)
        if self._programs is None or sample.cost == math.inf:
            return math.inf if sample.cost == math.inf else -math.inf
        self.count += 1
        with self._ledger.calling(counts=False):
            lower = self._respond(self._programs, x, first_cost, sample.values)
        self._lowers[self._key(x)] = lower
        self._ledger.note()
        return lower

    def _respond(self, programs: Evaluator, x: Vector, first_cost: float, relaxed: Vector) -> float:
        """All scenarios get a brief search first, since a few hard ones may not be needed."""
        stages, ledger, count = self._stages, self._ledger, relaxed.size
        # These values are attained, and proven only to the tolerance of their check.
        lowers = relaxed - 100 * LP_TOLERANCE * abs(relaxed)
        findings: dict[int, Finding] = {}
        left = np.random.default_rng(0).permutation(count).tolist()
        size = max(
            _LEAST_ROUND, programs.width, count // (_JOURNEYS if programs.is_remote else _ROUNDS)
        )
        for is_brief in (True, False):
            for begin in range(0, len(left), size):
                if first_cost + (lower := stages.recourse(lowers)) >= ledger.cutoff():
                    return lower
                parts = sorted(left[begin : begin + size])
                answers = programs(Request(x, parts, task=Respond(is_brief)))
                for at, own in zip(parts, answers, strict=True):
                    if at in findings and findings[at].upper < own.upper:
                        own = findings[at]._replace(lower=min(own.lower, findings[at].upper))
                    findings[at], lowers[at] = own, max(own.lower, min(lowers[at], own.upper))
            left = [at for at in left if is_brief and not findings[at].is_finished]
            ordered = [findings[at] for at in range(count)]
            if all(own.points for own in ordered):
                cost = first_cost + stages.recourse(np.array([own.upper for own in ordered]))
                plan = Plan(x, cost, [own.points[0] for own in ordered])
                is_cut_short = not is_brief and current_halt().remaining() <= 0
                (ledger.offer_makeshift if left or is_cut_short else ledger.offer)(plan)
            if not left:
                break
        return stages.recourse(lowers)

    def try_near(self, target: Vector) -> None:
        if (x := self._nearest(target)) is not None:
            self.appraise(x)

    def _nearest(self, target: Vector) -> Vector | None:
        """The cheapest decision whose linking variables are as near to the target's as can be."""
        stages, (lower, upper) = self._stages, self._stages.box
        target = np.clip(np.where(stages.first.integer, np.round(target), target), lower, upper)
        if (x := self._complete(target)) is not None:
            return x
        width, rows = target.size, (stages.first.row_lower, stages.first.row_upper)
        distances = stages.is_linking / self._units.columns
        data = Data(
            np.concatenate([np.zeros(width), distances, distances]),
            (np.append(rows[0], target), np.append(rows[1], target)),
            (np.append(lower, np.zeros(2 * width)), np.append(upper, np.full(2 * width, np.inf))),
        )
        found = self._projector.glance(data)[1]
        return None if found is None else self._complete(found.point[:width])

    def _complete(self, x: Vector) -> Vector | None:
        stages = self._stages
        lower, upper = (np.where(stages.is_linking, x, side) for side in stages.box)
        found = self._completer.glance(stages.first_data((lower, upper)))[1]
        return self.admit(x if found is None else found.point)

    @functools.cached_property
    def _completer(self) -> MixedProgram:
        return MixedProgram(self._stages.first.A, self._stages.first.integer, Limits())

    @functools.cached_property
    def _projector(self) -> MixedProgram:
        from scipy import sparse

        first = self._stages.first
        same = sparse.eye_array(first.costs.size)
        matrix = sparse.block_array([[first.A, None, None], [same, same, -same]], format="csr")
        integer = np.append(first.integer, np.zeros(2 * first.costs.size, bool))
        return MixedProgram(by_rows(matrix), integer, Limits())

    def polish(self, x: Vector, responses: list[Vector]) -> None:
        """Tries the decision that is best if all integers of both stages stay as they are."""
        stages = self._stages
        if stages.entries > _MOST_ENTRIES or stages.first.integer[stages.is_linking].all():
            return
        whole, program = self._whole
        values = np.zeros(whole.costs.size)
        given = np.concatenate([x, *responses])
        values[: given.size] = np.round(given)
        box: Sides = (
            np.where(whole.integer, values, whole.lower),
            np.where(whole.integer, values, whole.upper),
        )
        data = Data(stages.sign * whole.costs, (whole.row_lower, whole.row_upper), box)
        with contextlib.suppress(Undecided):
            if isinstance(found := program.solve(data), Optimum):
                self.try_near(found.point[: x.size])

    @functools.cached_property
    def _whole(self) -> tuple[LinearModel, LinearProgram]:
        stages, scenarios = self._stages, list(self._stages.table)
        whole = join_stages(stages.first, scenarios)
        whole = whole if stages.risk is None else add_risk(whole, scenarios, stages.risk)
        return whole, LinearProgram(whole.A, native=True)
