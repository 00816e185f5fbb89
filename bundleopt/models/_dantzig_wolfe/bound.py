"""A Lagrangian dual's run, with its twins folded, and with a search for a solution beside it."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bundleopt._base.deadline import Deadline
from bundleopt._base.progress import ProgressLine
from bundleopt._base.signals import raising_on_sigterm
from bundleopt._base.types import Vector
from bundleopt._result import Record, Result
from bundleopt._solver.messages import describe_gap
from bundleopt._solver.problem import Decision, Problem, Runner
from bundleopt._solver.solver import Solver
from bundleopt.models._dantzig_wolfe.primal_search import PrimalSearch
from bundleopt.models._lagrange.dual import Dual

# A long run looks for a solution after so many seconds, and whenever its time has tripled. With a
# time limit, its first and its last look come at the latest after these shares of that.
_FIRST_LOOK, _SHARES_OF_LIMIT = 10.0, (0.25, 0.7)
# Of the time so far, what such a look may take.
_SHARE_OF_A_LOOK = 0.35


def pose_dual(
    dual: Dual, mark: Callable[[Problem], Problem], x0: Vector | None, search: PrimalSearch | None
) -> Problem:
    small = dual.aggregated()
    problem, unfold = small.problem(x0), small.disaggregate
    kinds, description = dual.decomposition.identical.classes(), dual.describe()
    if has_twins := kinds < dual.decomposition.blocks.number:
        description += f" of {kinds} kind{'s' * (kinds > 1)}"

    def details(result: Result) -> dict[str, object]:
        if search is None:
            return dual.details(result)
        best = search.by_name()
        return {**dual.details(result), "solution": best and best[1]}

    return _DualProblem(
        problem.f,
        problem.x0,
        problem.arguments,
        problem.maximize,
        description,
        details,
        problem.bound_on,
        dual=mark(problem),
        unfolded=(lambda: mark(dual.problem(x0))) if has_twins else None,
        unfold=unfold,
        search=search,
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class _DualProblem(Problem):
    """``dual`` is what is run, and ``unfold`` gives its result the terms of ``unfolded``."""

    dual: Problem
    unfolded: Callable[[], Problem] | None
    unfold: Callable[[Result], Result]
    search: PrimalSearch | None
    history: list[tuple[float, float, float]] = dataclasses.field(default_factory=list)

    def _runner(self, **options: Any) -> Runner:
        return _DualRun(self, options)

    def _decision(self) -> Decision | None:
        search = self.search
        return None if search is None else Decision(search.objective, self.history)


class _DualRun:
    def __init__(self, problem: _DualProblem, options: dict[str, Any]) -> None:
        self._search, self._unfold, self._head_start = problem.search, problem.unfold, 0.0
        self._line = ProgressLine() if options.get("progress") else None
        self._history = problem.history
        self._callback = options.get("callback")
        if self._search is not None:
            options = {**options, "callback": self._after_iteration, "progress": False}
        self._solver: Solver = problem.dual.solver(**options)
        stored = self._solver._checkpoint
        if stored is not None and not stored.has_same_layout and problem.unfolded is not None:
            # The checkpoint may have a model for each twin.
            self._solver, self._unfold = problem.unfolded().solver(**options), lambda same: same
        limit = self._solver._settings.time_limit
        self._limit = math.inf if limit is None else limit
        self._next_look = min(_FIRST_LOOK, _SHARES_OF_LIMIT[0] * self._limit)
        self._began, self._calls, self._bound = 0.0, 0, math.nan

    def run(self) -> Result:
        self._began = time.monotonic() - self._head_start
        self._solver._head_start = self._head_start
        try:
            search = self._search
            result = self._solver.run() if search is None else self._run_and_seek(search)
            with self._solver._keeping_work():
                return self._unfold(result)
        except BaseException as error:
            if (partial := vars(error).get("partial_result")) is not None:
                vars(error)["partial_result"] = self._unfold(partial)
            raise

    def _run_and_seek(self, search: PrimalSearch) -> Result:
        checkpoint = self._solver._checkpoint
        with contextlib.ExitStack() as stack:
            if self._line is not None:
                stack.callback(self._line.close)
            if checkpoint is not None:
                stack.enter_context(raising_on_sigterm())
                stored = checkpoint.incumbent
                if stored is not None:
                    search.try_stored(stored)
            search.on_better = lambda: self._keep(search)
            result = self._solver.run()
            self._calls, self._bound = result.nfev, result.fun
            with self._solver._keeping_work():
                search.look(self._unfold(result), Deadline(self._limit - self._elapsed()))
                self._note(search, force=True)
        return result

    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    def _after_iteration(self, record: Record) -> object:
        search, now = self._search, self._elapsed()
        assert search is not None
        self._calls, self._bound = record.nfev, record.fun
        self._note(search)
        if now >= self._next_look and not self._solver._session.has_ended():
            seconds = min(_SHARE_OF_A_LOOK * now, self._limit - now)
            search.look(self._unfold(self._solver.result()), Deadline(seconds))
            last = _SHARES_OF_LIMIT[1] * self._limit
            self._next_look = min(3 * now, last) if now < last else math.inf
        return None if self._callback is None else self._callback(record)

    def _keep(self, search: PrimalSearch) -> None:
        self._note(search, force=True)
        if (checkpoint := self._solver._checkpoint) is not None:
            checkpoint.incumbent = search.best and search.best.point
            self._solver._save()

    def _note(self, search: PrimalSearch, *, force: bool = False) -> None:
        objective, now = search.objective, self._elapsed()
        self._history.append((now, np.nan if objective is None else objective, self._bound))
        if self._line is not None:
            standing = describe_gap(objective, self._bound)
            self._line.show(f"call {self._calls}  {standing}  {now:.1f} s", force=force)
