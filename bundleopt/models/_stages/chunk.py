"""Neighbouring scenarios in the native oracle, with HiGHS for those that it leaves undecided."""

from __future__ import annotations

import dataclasses
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bundleopt._base.deadline import Deadline, under
from bundleopt._base.types import Sides, Vector
from bundleopt._core import NativeRecourse
from bundleopt._functions.answers import Normal
from bundleopt._functions.bulk import Request, Totals
from bundleopt._solver.parallel.chunks import Terms, within
from bundleopt._solver.parallel.pools import OnThreads
from bundleopt._subproblems.data import Compressed, compress
from bundleopt._subproblems.linear import suits_simplex
from bundleopt.models._model.table import Numbers, ScenarioTable, Template
from bundleopt.models._stages.recourse import (
    MOST_INSTANCES,
    Fallback,
    Naming,
    Workspace,
    Workspaces,
)

# Fallbacks keep their scenario and its basis, but not without limit.
_MOST_KEPT = 10_000


class _TemplateSpec(NamedTuple):
    matrix: Compressed
    links: Compressed
    costs: Vector
    rows: Sides
    box: Sides
    variations: list[tuple[str, Numbers, Vector, int, Numbers]]
    is_native: bool
    is_exact: bool

    @classmethod
    def of(cls, template: Template, sign: float, *, is_exact: bool) -> _TemplateSpec:
        base, variations = template.base, []
        for variation in template.variations:
            table = sign * variation.table if variation.part == "costs" else variation.table
            choice = variation.outcomes.stride, variation.outcomes.listed
            variations.append((variation.part, variation.positions, table.ravel(), *choice))
        sides = (base.row_lower, base.row_upper), (base.lower, base.upper)
        matrices = compress(base.W), compress(base.T)
        return cls(
            *matrices, sign * base.costs, *sides, variations, suits_simplex(base.W), is_exact
        )


class ChunkTotals(NamedTuple):
    totals: Totals
    # By scenario, its least cost as minimised, where a chunk ``keeps_values``.
    values: Vector


@dataclass
class ScenarioChunk:
    """Its scenarios, groups and lanes are numbered from 0 inside, and from ``firsts`` outside."""

    table: ScenarioTable
    sign: float
    naming: Naming
    # From 0: the scenario after each group's last, and the group after each lane's last.
    group_ends: list[int]
    lane_ends: list[int]
    firsts: tuple[int, int, int] = (0, 0, 0)
    threads: int = 1
    keeps_values: bool = False
    _native: NativeRecourse | None = field(default=None, init=False)
    _fallbacks: dict[int, Fallback] = field(default_factory=dict, init=False)
    _workspaces: Workspaces = field(default_factory=Workspaces, init=False)

    @property
    def span(self) -> range:
        return range(self.firsts[0], self.firsts[0] + len(self.table))

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_native": None, "_fallbacks": {}}

    def part(self, first: int, last: int) -> ScenarioChunk:
        """These lanes of a whole."""
        lane_ends = self.lane_ends[first : last + 1]
        group_ends = self.group_ends[lane_ends[0] : lane_ends[-1] + 1]
        return dataclasses.replace(
            self,
            table=self.table.take(np.arange(group_ends[0], group_ends[-1])),
            group_ends=[end - group_ends[0] for end in group_ends],
            lane_ends=[end - lane_ends[0] for end in lane_ends],
            firsts=(group_ends[0], lane_ends[0], first),
        )

    def _oracle(self) -> NativeRecourse:
        if self._native is None:
            table = self.table
            templates = [
                _TemplateSpec.of(template, self.sign, is_exact=table.is_exact)
                for template in table.templates
            ]
            self._native = NativeRecourse(
                templates, (table.owners, table.members), table.probabilities,
                self.group_ends, self.lane_ends, self.threads,
            )  # fmt: skip
        return self._native

    def evaluate(self, request: Request, deadline: Deadline) -> list[ChunkTotals]:
        first, first_group, first_lane = self.firsts
        lane_span = range(first_lane, first_lane + len(self.lane_ends) - 1)
        lanes = [lane - first_lane for lane in within(request.parts, lane_span)]
        weights = None if request.weights is None else request.weights[first : self.span.stop]
        keeps_values = self.keeps_values and weights is None
        with under(deadline):
            found = self._oracle().evaluate(request.x, lanes, weights, keeps_values, False)
            answers = self._ask_highs(request.x, found["undecided"])
        groups, lower, upper = found["groups"], found["lower"], found["upper"]
        slopes = found["slopes"].reshape(-1, request.x.size)
        feasibility_cuts = found["feasibility_cuts"]
        for scenario, (value, ((at_x, slope, _),)) in answers.items():
            if value is None:
                feasibility_cuts.append((scenario, at_x, slope))
                continue
            weight = (self.table.probabilities if weights is None else weights)[scenario]
            at = bisect_right(groups, self._group_of(scenario)) - 1
            lower[at] += weight * at_x
            upper[at] += weight * value
            slopes[at] += weight * slope
            if keeps_values:
                found["values"][scenario] = value
        # A group's sum is no cut while one of its scenarios is missing.
        whole = np.ones(len(groups), bool)
        for scenario, _, _ in feasibility_cuts:
            whole[bisect_right(groups, self._group_of(scenario)) - 1] = False
        answered = (np.array(groups, np.intp)[whole] + first_group).tolist()
        feasibility_cuts = [
            (first + scenario, limit, normal) for scenario, limit, normal in feasibility_cuts
        ]
        totals = Totals(answered, lower[whole], upper[whole], slopes[whole], feasibility_cuts)
        return [ChunkTotals(totals, found["values"])]

    def _group_of(self, scenario: int) -> int:
        return bisect_right(self.group_ends, scenario) - 1

    def solutions(self, x: Vector) -> Vector | None:
        """Every scenario's y, one after another; None if one has none."""
        lanes = list(range(len(self.lane_ends) - 1))
        found = self._oracle().evaluate(x, lanes, None, False, True)
        answers = self._ask_highs(x, found["undecided"])
        if found["feasibility_cuts"] or any(answer.value is None for answer in answers.values()):
            return None
        widths = self.table.widths()
        is_native = np.repeat(~np.isin(np.arange(widths.size), list(answers)), widths)
        points = np.empty(is_native.size)
        points[is_native] = found["points"]
        of_highs = (answer.cuts[0][2] for answer in answers.values())
        points[~is_native] = np.concatenate([[], *of_highs])
        return points

    def _ask_highs(self, x: Vector, scenarios: list[int]) -> dict[int, Normal]:
        if not scenarios:
            return {}
        terms = Terms(tuple(map(self._fallback, scenarios)), 1.0)
        with OnThreads(terms, self.threads, None) as evaluate:
            answers = evaluate(Request(x, list(range(len(scenarios)))))
        return dict(zip(scenarios, answers, strict=True))

    def _fallback(self, scenario: int) -> Fallback:
        fallback = self._fallbacks.get(scenario)
        if fallback is None:
            place = Workspace() if len(self._fallbacks) < MOST_INSTANCES else self._workspaces
            index = self.firsts[0] + scenario
            fallback = Fallback(self.naming, index, self.table[scenario], self.sign, 0.0, place)
            if len(self._fallbacks) < _MOST_KEPT:
                self._fallbacks[scenario] = fallback
        return fallback
