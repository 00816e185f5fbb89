"""Scenarios as mixed-integer programs: for a given decision, or each with a decision of its own."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bundleopt._base.deadline import Deadline, under
from bundleopt._base.matrices import by_rows, times
from bundleopt._base.threads import on_own_thread
from bundleopt._base.types import Sides, Vector
from bundleopt._errors import OracleError
from bundleopt._functions.bulk import Chunk, Request
from bundleopt._functions.subproblem import ADVICE
from bundleopt._solver.parallel.chunks import even_ends, within
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Ray, Undecided
from bundleopt._subproblems.integer import IntegerSolver, Limits
from bundleopt.models._linear import LinearModel, whole_bounds
from bundleopt.models._model.table import ScenarioTable
from bundleopt.models._scenario import Scenario
from bundleopt.models._stage_search.stages import Stages
from bundleopt.models._stages.recourse import Naming

# Of the matrices whose solvers are kept, each of which also counts for so many: about 1 GB.
_MOST_KEPT_ENTRIES, _ENTRIES_A_SOLVER = 4_000_000, 100


class Respond(NamedTuple):
    """Asks for each scenario's best answer to the request's x."""

    is_brief: bool


class Decide(NamedTuple):
    """Asks for each scenario's best x and y. The request's x holds each one's costs of x, and its
    weights are those of each one's own costs."""

    box: Sides
    sizes: Vector


class ScenarioAnswer(NamedTuple):
    """``lower`` is infinite where there is no point, and minus that where ``point`` is a ray."""

    lower: float
    upper: float
    # A decided one is x and then y; what it has ``spent`` is the cost of y, not weighted.
    point: Vector | None = None
    spent: float = 0.0
    is_finished: bool = True


class _Solvers:
    def __init__(self, scenario: Scenario, first: LinearModel, sign: float) -> None:
        self._scenario, self._first, self._box = scenario, first, whole_bounds(scenario)
        # A scenario that cannot occur still limits x, but its cost counts for nothing.
        self._costs = sign * (scenario.probability > 0) * scenario.costs
        self._link_sizes = abs(scenario.T)
        self._recourse: IntegerSolver | None = None
        self._joint: IntegerSolver | None = None

    def respond(self, x: Vector, task: Respond) -> ScenarioAnswer:
        scenario = self._scenario
        if self._recourse is None:
            self._recourse = IntegerSolver(scenario.W, scenario.integer, Limits())
        shift = scenario.T @ x
        rows = scenario.row_lower - shift, scenario.row_upper - shift
        data = Data(self._costs, rows, self._box, side_sizes=times(self._link_sizes, abs(x)))
        if task.is_brief:
            lower, best, is_finished = self._recourse.solve_briefly(data)
            if best is None:
                return ScenarioAnswer(lower, math.inf, is_finished=is_finished)
            return ScenarioAnswer(best.lower, best.upper, best.point, is_finished=is_finished)
        found = self._recourse.solve(data)
        if isinstance(found, Ray):
            raise Undecided("it is unbounded, though its relaxation was not")
        if isinstance(found, FarkasCertificate):
            return ScenarioAnswer(math.inf, math.inf)
        return ScenarioAnswer(found.lower, found.upper, found.point)

    def decide(self, costs: Vector, sizes: Vector, weight: float, box: Sides) -> ScenarioAnswer:
        program = self._joint or self._join()
        data = Data(
            np.concatenate([costs, weight * self._costs]),
            self._rows,
            (np.concatenate([box[0], self._box[0]]), np.concatenate([box[1], self._box[1]])),
            np.concatenate([sizes, abs(weight * self._costs)]),
        )
        found = program.solve(data)
        if isinstance(found, FarkasCertificate):
            return ScenarioAnswer(math.inf, math.inf)
        if isinstance(found, Optimum):
            ends, point = found[2:], found.point
        else:
            ends, point = (-math.inf, -math.inf), found.direction
        return ScenarioAnswer(*ends, point, float(self._costs @ point[costs.size :]))

    def _join(self) -> IntegerSolver:
        from scipy import sparse

        first, scenario = self._first, self._scenario
        above = sparse.csr_array((first.A.shape[0], scenario.costs.size))
        matrix = sparse.block_array([[first.A, above], [scenario.T, scenario.W]], format="csr")
        self._rows = (
            np.append(first.row_lower, scenario.row_lower),
            np.append(first.row_upper, scenario.row_upper),
        )
        integer = np.append(first.integer, scenario.integer)
        self._joint = IntegerSolver(by_rows(matrix), integer, Limits())
        return self._joint


@dataclass
class Programs:
    """Neighbouring scenarios: all, or a chunk of them. Each has a solver of its own, so that the
    number of threads changes no answer."""

    table: ScenarioTable
    first: LinearModel
    sign: float
    naming: Naming
    # Every so many scenarios, one keeps its solvers between requests.
    keeps_every: int
    begin: int = 0
    is_ours = True
    _kept: dict[int, _Solvers] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, stages: Stages) -> Programs:
        table, first = stages.table, stages.first
        entries = stages.entries + (first.A.nnz + _ENTRIES_A_SOLVER) * len(table)
        keeps_every = -(-entries // _MOST_KEPT_ENTRIES)
        return cls(table, first, stages.sign, stages.second.naming, keeps_every)

    @property
    def parts(self) -> int:
        return len(self.table)

    @property
    def span(self) -> range:
        return range(self.begin, self.begin + len(self.table))

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_kept": {}}

    def split(self, count: int) -> list[Chunk]:
        return [
            dataclasses.replace(self, table=self.table.take(np.arange(begin, end)), begin=begin)
            for begin, end in pairwise(even_ends(self.parts, count))
        ]

    def evaluate(self, request: Request, deadline: Deadline) -> list[ScenarioAnswer]:
        parts = within(request.parts, self.span)
        if not parts:
            return []
        with under(deadline):
            return on_own_thread(lambda: [self._answer(at, request) for at in parts])

    def _answer(self, index: int, request: Request) -> ScenarioAnswer:
        # Taken out while at work, since an abandoned request may still be running.
        solvers = self._kept.pop(index, None)
        solvers = solvers or _Solvers(self.table[index - self.begin], self.first, self.sign)
        try:
            if isinstance(task := request.task, Respond):
                found = solvers.respond(request.x, task)
            else:
                assert isinstance(task, Decide)
                assert request.weights is not None
                weight = request.weights[index]
                found = solvers.decide(request.x[index], task.sizes[index], weight, task.box)
        except OracleError as error:
            name = self.naming.of(index)
            raise OracleError(f"{name} could not be solved: {error}. {ADVICE}") from None
        if index % self.keeps_every == 0:
            self._kept[index] = solvers
        return found
