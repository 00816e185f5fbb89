"""A scenario's second stage as a convex function of the first-stage decision."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from bundleopt._answers import Infeasible
from bundleopt._highs import Program
from bundleopt._validate import Vector

if TYPE_CHECKING:
    from bundleopt.models._two_stage import Scenario

# Rows violated by less than this in total are taken to be met: it is HiGHS's own tolerance.
_NEGLIGIBLE_VIOLATION = 1e-7


class _Workspace:
    """A HiGHS instance, changed only where the next scenario differs from the last."""

    def __init__(self) -> None:
        self.program: Program | None = None
        self.scenario: Scenario | None = None
        self.elastic: tuple[Any, Program] | None = None

    def load(self, scenario: Scenario, sign: float, basis: Any) -> Program:
        last, box = self.scenario, (scenario.lower, scenario.upper)
        if self.program is None or last is None or last.W is not scenario.W:
            rows = scenario.row_lower, scenario.row_upper
            self.program = Program(sign * scenario.costs, scenario.W, rows, box)
            # Steepest-edge weights cost a solve for each row whenever a basis is loaded.
            self.program.set_options(simplex_dual_edge_weight_strategy=1)
        else:
            if last.costs is not scenario.costs:
                self.program.set_costs(sign * scenario.costs)
            if last.lower is not scenario.lower or last.upper is not scenario.upper:
                self.program.set_box(*box)
        if basis is not None and last is not scenario:
            self.program.set_basis(basis)
        self.scenario = scenario
        return self.program

    def least_violation(self, scenario: Scenario, rows: tuple[Vector, Vector]) -> Program:
        """Minimises the rows' total violation: convex in x, and zero where x is feasible."""
        from scipy import sparse

        count, columns = scenario.W.shape
        box = (
            np.append(scenario.lower, np.zeros(2 * count)),
            np.append(scenario.upper, np.full(2 * count, np.inf)),
        )
        if self.elastic is None or self.elastic[0] is not scenario.W:
            matrix = sparse.hstack([scenario.W, sparse.eye_array(count), -sparse.eye_array(count)])
            costs = np.append(np.zeros(columns), np.ones(2 * count))
            self.elastic = scenario.W, Program(costs, matrix, rows, box)
        self.elastic[1].set_box(*box)
        self.elastic[1].set_rows(*rows)
        return self.elastic[1]


class Workspaces(threading.local):
    """One workspace for each thread, and a new one in each process that it is sent to."""

    def __init__(self) -> None:
        self.current = _Workspace()

    def __reduce__(self) -> tuple[Any, ...]:
        return Workspaces, ()


class Recourse:
    """The scenario's probability times its optimal cost. Keeps its own basis between calls."""

    def __init__(
        self, scenario: Scenario, sign: float, offset: float, workspaces: Workspaces
    ) -> None:
        self._scenario, self._sign, self._offset = scenario, sign, offset
        self._workspaces, self._basis = workspaces, None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_basis": None}

    def __call__(self, x: Vector) -> Any:
        scenario, workspace = self._scenario, self._workspaces.current
        shift = scenario.T @ x
        rows = scenario.row_lower - shift, scenario.row_upper - shift
        program = workspace.load(scenario, self._sign, self._basis)
        program.set_rows(*rows)
        outcome = program.solve()
        if outcome == "infeasible":
            elastic = workspace.least_violation(scenario, rows)
            if elastic.solve() != "optimal":
                # The scenario's own bounds cross, whatever x is.
                return Infeasible(np.zeros(x.size), -1.0)
            violation, normal = elastic.value(), -(scenario.transposed @ elastic.duals())
            if violation <= _NEGLIGIBLE_VIOLATION:
                program.set_rows(
                    rows[0] - 2 * _NEGLIGIBLE_VIOLATION, rows[1] + 2 * _NEGLIGIBLE_VIOLATION
                )
                outcome = program.solve()
            if outcome == "infeasible":
                return Infeasible(normal, float(normal @ x) - violation)
        if outcome != "optimal":
            raise ValueError("the model is unbounded: a scenario's second stage has no least cost")
        self._basis = program.basis()
        weight = self._sign * scenario.probability
        return self._offset + weight * program.value(), -weight * (
            scenario.transposed @ program.duals()
        )
