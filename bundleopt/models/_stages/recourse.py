"""A scenario's second stage as a convex function of the first-stage decision."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bundleopt._base.matrices import times
from bundleopt._base.types import Vector
from bundleopt._core import ROUNDED_DATA, ROUNDED_LINKS
from bundleopt._functions.answers import Answer, Evaluation, Infeasible, Normal
from bundleopt._functions.subproblem import Subproblem
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Ray
from bundleopt._subproblems.highs import Basis
from bundleopt._subproblems.linear import LinearSolver
from bundleopt.models._scenario import Scenario

# Up to this many scenarios each keep a solver, with its factorisation; more share one.
MOST_INSTANCES = 30


@dataclass(frozen=True)
class Naming:
    """What messages call a model's subproblems: by their numbers, unless there are labels."""

    labels: Sequence[str] | None = None
    unmet: str = "leaves the second stage feasible in {}"
    unbounded: str = "the second stage of {} has no {} value"

    def of(self, index: int) -> str:
        return f"scenario {index}" if self.labels is None else self.labels[index]


class Workspace:
    """A program, changed only where the next scenario differs from the last."""

    def __init__(self) -> None:
        self.scenario: Scenario | None = None

    @property
    def current(self) -> Workspace:
        return self

    def load(self, scenario: Scenario, sign: float, *, native: bool) -> None:
        last, self.scenario = self.scenario, None
        if last is None or last.W is not scenario.W:
            # Steepest-edge weights cost a solve for each row whenever a basis is loaded.
            self.program = LinearSolver(
                scenario.W, {"simplex_dual_edge_weight_strategy": 1}, native=native
            )
        if last is None or last.T is not scenario.T:
            self.link_sizes = abs(scenario.T)
        # A scenario that cannot occur still limits x, but its cost counts for nothing.
        counts = scenario.probability > 0
        if last is None or last.costs is not scenario.costs or (last.probability > 0) != counts:
            self.costs = sign * counts * scenario.costs
        self.scenario = scenario


class Workspaces(threading.local):
    """One workspace for each thread, and a new one in each process that it is sent to."""

    def __init__(self) -> None:
        self.current = Workspace()

    def __reduce__(self) -> tuple[type[Workspaces], tuple[()]]:
        return Workspaces, ()


class Recourse(Subproblem):
    """The scenario's probability times its optimal cost. Keeps its own basis between calls."""

    _IS_NATIVE = True

    def __init__(
        self,
        naming: Naming,
        index: int,
        scenario: Scenario,
        sign: float,
        offset: float,
        workspaces: Workspace | Workspaces,
    ) -> None:
        self.name, self.UNMET, self._unbounded = naming.of(index), naming.unmet, naming.unbounded
        self._scenario, self._sign, self._offset = scenario, sign, offset
        self._workspaces = workspaces
        self._basis: Basis | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_basis": None}

    def _answer(self, x: Vector) -> Answer:
        scenario, workspace = self._scenario, self._workspaces.current
        basis = None if workspace.scenario is scenario else self._basis
        workspace.load(scenario, self._sign, native=self._IS_NATIVE)
        shift = scenario.T @ x
        rows = scenario.row_lower - shift, scenario.row_upper - shift
        box, sizes = (scenario.lower, scenario.upper), workspace.link_sizes @ np.abs(x)
        data = Data(workspace.costs, rows, box, side_sizes=sizes)
        workspace.program.next_basis = basis
        found = workspace.program.solve(data)
        if isinstance(found, FarkasCertificate) and self._is_rounding_of_links(found, sizes):
            found = workspace.program.solve(data._replace(side_sizes=ROUNDED_LINKS * sizes))
        if isinstance(found, Ray):
            raise ValueError(self._explain_ray())
        slope = -times(scenario.transposed, found.duals)
        if isinstance(found, FarkasCertificate):
            return Infeasible(slope, float((slope * x).sum()) - found.violation)
        self._basis = workspace.program.basis()
        return self._report(found, slope)

    def _is_rounding_of_links(self, conflict: FarkasCertificate, sizes: Vector) -> bool:
        """Whether it is within the rounding of terms in x that cancel, so no x could mend it."""
        links, weights = self._scenario.transposed, abs(conflict.duals)
        return conflict.violation <= ROUNDED_DATA * float(weights @ sizes) and bool(
            (abs(times(links, conflict.duals)) <= ROUNDED_DATA * times(abs(links), weights)).all()
        )

    def _explain_ray(self) -> str:
        cause = self._unbounded.format(self.name, "least" if self._sign > 0 else "greatest")
        # SMPS files often leave out that they are to be maximised.
        if self._sign > 0 and self._unbounded == Naming.unbounded:
            cause += ". If the model is meant to be maximised, pass --maximize (maximize=True)"
        return f"the model is unbounded, if it is feasible: {cause}"

    def _report(self, found: Optimum, slope: Vector) -> Answer:
        weight = self._sign * self._scenario.probability
        cut = self._offset + weight * found.lower, weight * slope
        return cut if found.is_exact() else Evaluation(self._offset + weight * found.upper, [cut])


class Fallback(Recourse):
    """From HiGHS alone: the cost as minimised, not weighted, and the solution as the primal."""

    _IS_NATIVE = False

    def _report(self, found: Optimum, slope: Vector) -> Answer:
        value = found.lower if found.is_exact() else found.upper
        return Normal(value, [(found.lower, slope, found.point)])
