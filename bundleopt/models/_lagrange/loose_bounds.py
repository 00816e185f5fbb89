"""Solving a Lagrangian dual first without the bounds that stand for "no limit".

A column at such a bound makes a wall in the dual, too steep to stand on in floating point. Without
the bound, the wall is a feasibility cut. Leaving bounds out can only weaken the Lagrangian bound,
and does not if the recovered primal keeps them. Otherwise the model is solved as written.
"""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from bundleopt._base.types import Sides
from bundleopt._core import scale_sides
from bundleopt._functions.sum import Sum
from bundleopt._result import Result, Status
from bundleopt._solver.problem import Problem
from bundleopt._solver.solver import Changes, Solver
from bundleopt._subproblems.data import Units
from bundleopt._subproblems.highs import LOOSE
from bundleopt.models._linear import LinearModel

_LEAST_LOOSE, _LEAST_RTOL = 1e6, 1e-6
_MISSES_A_ROW = (
    "Stalled: the recovered primal misses a linking row, so a better bound may exist. Loose bounds "
    "on the columns hide the way to it: give them realistic ones."
)
# These say nothing that the bounds could change.
_FINAL = (
    Status.CALL_LIMIT,
    Status.TIME_LIMIT,
    Status.STOPPED,
    Status.UNBOUNDED,
    Status.TARGET_REACHED,
)


def without_loose_bounds(model: LinearModel, units: Units) -> Sides | None:
    """The columns' bounds less the loose ones; None where there are none."""
    box = model.lower, model.upper
    if not any((np.isfinite(side) & (abs(side) >= _LEAST_LOOSE)).any() for side in box):
        return None
    lower, upper, has_loose = scale_sides(*box, 1 / units.columns, LOOSE)
    return (lower * units.columns, upper * units.columns) if has_loose else None


@dataclasses.dataclass(frozen=True, kw_only=True)
class LooseProblem(Problem):
    """``f`` is the dual as written, and ``opened`` the one without the loose bounds."""

    opened: Sum
    keeps_bounds: Callable[[Result], bool]
    # Of a linking row's terms, the largest share that a result's primal misses it by.
    primal_miss: Callable[[Result], float]

    def solver(self, **options: Any) -> Solver:
        # A checkpoint holds one function's cuts, and a box on the multipliers asks for a proof.
        if options.get("checkpoint") is not None or "bounds" in options:
            return _AsWritten(self, options)
        return _OpenFirst(self, options)

    def confirm(self, result: Result, rtol: float) -> Result:
        """Solutions at loose bounds have terms so large that any slope seems to cancel in them."""
        share = math.sqrt(max(rtol, _LEAST_RTOL))
        if result.status != Status.CONVERGED or self.primal_miss(result) <= share:
            return result
        return dataclasses.replace(result, status=Status.STALLED, message=_MISSES_A_ROW)


class _AsWritten(Solver):
    def __init__(self, problem: LooseProblem, options: dict[str, Any]) -> None:
        self._problem = problem
        start, given = problem._start_and_arguments(options)
        super().__init__(problem.f, start, maximize=problem.maximize, **given)

    def result(self) -> Result:
        return self._problem.confirm(super().result(), self._settings.rtol)


class _OpenFirst(Solver):
    def __init__(self, problem: LooseProblem, options: dict[str, Any]) -> None:
        self._problem = problem
        self._opening: Result | None = None
        start, self._options = problem._start_and_arguments(options)
        super().__init__(problem.opened, start, maximize=problem.maximize, **self._options)
        # They would limit the weaker dual, not the model's.
        self._session.forgo_bounds()

    def update(self, **changes: Unpack[Changes]) -> None:
        super().update(**changes)
        self._options |= changes

    def run(self) -> Result:
        problem, calls_before = self._problem, self._session.summary()["nfev"]
        began = time.monotonic() - self._head_start
        result = super().run()
        if self._opening is not None or result.status in _FINAL:
            return result
        if result.success and problem.keeps_bounds(result):
            return result
        if result.nfev - calls_before == self._settings.max_calls:
            message = f"Reached max_calls={self._settings.max_calls}. Raise it to go on."
            return dataclasses.replace(result, status=Status.CALL_LIMIT, message=message)
        super().__init__(problem.f, result.x, maximize=problem.maximize, **self._options)
        self._opening = result
        self._head_start, self._calls_spent = time.monotonic() - began, result.nfev - calls_before
        return super().run()

    def result(self) -> Result:
        result, opening = super().result(), self._opening
        if opening is None:
            return result
        result = self._problem.confirm(result, self._settings.rtol)
        totals = ("nfev", "oracle_time", "solver_time")
        return dataclasses.replace(
            result, **{name: getattr(result, name) + getattr(opening, name) for name in totals}
        )
