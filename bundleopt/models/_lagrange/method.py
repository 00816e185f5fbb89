"""The bundle method on a Lagrangian dual, first without the bounds that stand for "no limit".

A column at such a bound makes a wall in the dual, too steep to stand on in floating point. Without
the bound, the wall is a feasibility cut. Leaving bounds out can only weaken the Lagrangian bound,
and does not if the recovered primal keeps them. Otherwise the model is solved as written.
"""

from __future__ import annotations

import math
from collections.abc import Set
from dataclasses import replace
from typing import cast

import numpy as np

from bundleopt._base.types import Mask, Vector
from bundleopt._functions.sum import ModelSum
from bundleopt._result import Result, Status
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import BundleMethod
from bundleopt._solver.messages import OF_A_VALUE, Wording
from bundleopt._solver.run import Run
from bundleopt.models._lagrange.dual import Dual

_LEAST_RTOL = 1e-6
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


class DualMethod(BundleMethod):
    """``given.f`` is the ``dual`` as written. A result has the terms of the unaggregated one."""

    def __init__(self, dual: Dual, run: Run, given: Arguments, stated: Set[str]) -> None:
        self.run, self._dual, self._written = run, dual, cast("ModelSum", given.f)
        # A box on the multipliers asks for a proof, which the weaker dual cannot give.
        self._may_relax = "bounds" not in stated
        start = given.x0 if given.x0 is None else dual.admit_start(given.x0)
        super().__init__(run, replace(given, f=self._first_function(), x0=start))
        file = run.checkpoint
        if file is not None and not file.has_same_layout and dual.aggregation is not None:
            # The checkpoint may have a term for each of the identical blocks.
            self._dual = dual.unaggregated()
            self._written = self._function(None)
            self.change_function(self._first_function(), self.objective.start, resumes=True)
        # The calls and the seconds in and outside the oracle, while the loose bounds were left out.
        self._earlier: Vector = (file.sections if file else {}).get("earlier", np.zeros(3))

    def _function(self, left_out: Mask | None) -> ModelSum:
        f, written = self._dual.function(left_out), self._written
        f.origin, f.groups, f.partial = written.origin, written.groups, written.partial
        return f

    def _first_function(self) -> ModelSum:
        """A checkpoint goes on with the function that it holds."""
        left_out, file = self._dual.loose_bounds if self._may_relax else None, self.run.checkpoint
        if left_out is not None and file is not None and file.path.exists():
            with file.reading(checks_problem=False) as (_, arrays):
                stored = arrays.get("left_out")
                if stored is None or stored.shape == left_out.shape:
                    left_out = None if stored is None else stored.astype(bool, casting="no")
        return self._written if left_out is None else self._function(left_out)

    @property
    def _left_out(self) -> Mask | None:
        return cast("ModelSum", self.objective.f).left_out

    def _needs_the_bounds(self, result: Result) -> bool:
        if self._left_out is None or result.status in _FINAL:
            return False
        return not (result.success and self._dual.keeps_bounds(self._left_out, result))

    def iterate(self, calls_spent: int = 0) -> None:
        calls_before = self.session.summary()["nfev"]
        super().iterate(calls_spent)
        if self._left_out is None or not self._needs_the_bounds(result := super().result()):
            return
        if (calls_spent := result.nfev - calls_before) != self.settings.max_calls:
            self.change_function(self._written, result.x, resumes=False)
            self._earlier = np.array([result.nfev, result.oracle_time, result.solver_time])
            if self.run.checkpoint is not None:
                self.run.checkpoint.sections["earlier"] = self._earlier
            super().iterate(calls_spent)

    def ask(self) -> Vector | None:
        """Whoever answers has only the function as written."""
        if self._left_out is not None and not self.has_begun:
            self.change_function(self._written, self.objective.start, resumes=True)
        return super().ask()

    def result(self, error: BaseException | None = None, wording: Wording = OF_A_VALUE) -> Result:
        result = super().result(error, wording)
        if self._needs_the_bounds(result):
            message = f"Reached max_calls={self.settings.max_calls}. Raise it to go on."
            result = replace(result, status=Status.CALL_LIMIT, message=message)
        elif result.status == Status.CONVERGED and self._misses_a_row(result):
            result = replace(result, status=Status.STALLED, message=_MISSES_A_ROW)
        calls, inside, outside = self._earlier.tolist()
        return replace(
            self._dual.disaggregate(result),
            nfev=result.nfev + int(calls),
            oracle_time=result.oracle_time + inside,
            solver_time=result.solver_time + outside,
        )

    def _misses_a_row(self, result: Result) -> bool:
        """Solutions at loose bounds have terms so large that any slope seems to cancel in them."""
        if self._left_out is not None or self._dual.loose_bounds is None:
            return False
        return self._dual.primal_miss(result) > math.sqrt(max(self.settings.rtol, _LEAST_RTOL))
