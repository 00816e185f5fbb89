"""A two-stage model with integers as a ``Problem``: its options, its run and how that ends."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.deadline import Deadline, under
from bundleopt._base.progress import ProgressLine
from bundleopt._base.signals import raising_on_sigterm
from bundleopt._base.threads import available_threads
from bundleopt._errors import DeadlinePassed
from bundleopt._functions.smooth import Quadratic, smooth_identity
from bundleopt._result import Record, Result, Status
from bundleopt._solver.domain import Domain, build_domain, read_bounds
from bundleopt._solver.identity import Fingerprint, Origin
from bundleopt._solver.messages import describe_gap
from bundleopt._solver.parallel.choice import check_executor
from bundleopt._solver.problem import Problem, Runner
from bundleopt._solver.solver import Solver
from bundleopt._solver.specs import Settings
from bundleopt.models._linear import LinearModel
from bundleopt.models._stage_search.big_m import without_big_m
from bundleopt.models._stage_search.checkpoint import SearchCheckpoint
from bundleopt.models._stage_search.outcome import as_record, build_result
from bundleopt.models._stage_search.stages import Stages
from bundleopt.models._stage_search.state import Ended, Entry, SearchState
from bundleopt.models._stage_search.strategy import Strategy
from bundleopt.models._stages.first_stage import read_decision
from bundleopt.models._stages.second_stage import SecondStage

_log = logging.getLogger("bundleopt")
_LIMITS = {
    "rtol": 1e-4, "atol": 1e-8, "target": None,
    "max_calls": None, "time_limit": None, "max_cuts": None,
}  # fmt: skip
_SLOW = (
    "dividing the first stage no longer closes it. Bound its variables, set a "
    "time_limit to go on regardless, or give the whole model to a MILP solver"
)
_STUCK = (
    "part of the first stage can be neither ruled out nor divided further. Tighten any big M, "
    "or give the whole model to a MILP solver"
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class IntegerProblem(Problem):
    """``f`` and ``arguments`` are those of the linear relaxation."""

    first: LinearModel
    # Whether the start is the user's, and so a decision to try.
    is_start_given: bool

    def solver(self, **options: Any) -> Solver:
        raise ValueError(
            "a model with integer variables is solved by branching, which is no Solver; call "
            "solve(), or clear the integers to drive its linear relaxation"
        )

    def _runner(self, **options: Any) -> Runner:
        return _Search(self, options)


def with_integers(problem: Problem, first: LinearModel, *, is_start_given: bool) -> Problem:
    """The problem of a first stage and its ``SecondStage``, as a search if either has integers."""
    assert isinstance(problem.f, SecondStage)
    if not first.integer.any() and not problem.f.table.has_integers():
        return problem
    return IntegerProblem(**vars(problem), first=first, is_start_given=is_start_given)


class _Search:
    def __init__(self, problem: IntegerProblem, options: dict[str, Any]) -> None:
        assert isinstance(problem.f, SecondStage)
        self._head_start = 0.0
        self._is_start_given = problem.is_start_given or options.get("x0") is not None
        stated = Stages(_restate(problem, options), problem.f)
        self._stages = without_big_m(stated)
        start, given = problem._start_and_arguments(options)
        self._start = read_decision([] if start is None else start, problem.first.column_names)
        limits = {name: given.pop(name, default) for name, default in _LIMITS.items()}
        settings = Settings(**limits, literal=False)
        self._callback: Callable[[Record], object] | None = given.pop("callback", None)
        self._line = ProgressLine() if given.pop("progress", False) else None
        threads, executor = given.pop("threads"), given.pop("executor", None)
        threads = available_threads() if threads is None else check.count("threads", threads)
        check_executor(executor, problem.f)
        path = given.pop("checkpoint", None)
        tuning = {key: given[key] for key in given.keys() - {"g", "bounds", "constraints"}}
        # What is left is for the bundle runs inside, and is checked as for any run.
        Solver(None, self._start, callback=self._callback, **tuning)
        self._state = SearchState(self._stages.box, settings, self._stages.sign, self._after_entry)
        self._strategy = Strategy(self._stages, self._state, (threads, executor), tuning)
        self._checkpoint = None
        if path is not None:
            state = self._stages, self._state, self._strategy
            self._checkpoint = SearchCheckpoint(path, _identify(stated), *state)

    def run(self) -> Result:
        limit = self._state.settings.time_limit
        self._state.begin()
        with contextlib.ExitStack() as stack:
            if self._line is not None:
                stack.callback(self._line.close)
            if self._checkpoint is not None:
                stack.enter_context(raising_on_sigterm())
            self._strategy.enter(stack)
            try:
                with under(Deadline(math.inf if limit is None else limit - self._head_start)):
                    status, cause = self._search()
                result = self._end(status, cause)
                _log.info("%s after %d calls: %s", result.status, result.nfev, result.message)
            except BaseException as error:
                # Nothing that goes wrong here may hide the exception itself.
                with contextlib.suppress(Exception):
                    vars(error)["partial_result"] = self._end(Status.STOPPED, type(error).__name__)
                raise
        return result

    def _search(self) -> tuple[Status, str]:
        state = self._state
        try:
            self._strategy.search(self._start, is_given=self._is_start_given)
        except DeadlinePassed:
            return Status.TIME_LIMIT, ""
        except Ended as ended:
            return ended.status, _SLOW if ended.status == Status.STALLED else "the callback"
        # The search itself ends as soon as it has proven a decision.
        if state.bound < math.inf or state.provisional is not None:
            return Status.STALLED, _STUCK
        return Status.INFEASIBLE, self._explain_infeasible()

    def _explain_infeasible(self) -> str:
        second, infeasible_scenarios = (
            self._stages.second,
            sorted(self._strategy.relaxation.infeasible_scenarios),
        )
        names = ", ".join(second.name(index) for index in infeasible_scenarios[:5])
        hint = (
            f" Decisions were ruled out by {names}{', ...' * (len(infeasible_scenarios) > 5)}."
            if names
            else ""
        )
        return f"No decision meets the rows, bounds and integers of both stages.{hint}"

    def _end(self, status: Status, cause: str) -> Result:
        self._state.update_bound()
        self._state.note(tells=False)
        self._show(self._state.entries[-1], force=True)
        if self._checkpoint is not None:
            self._checkpoint.save()
        return build_result(self._stages, self._state, status, cause)

    def _show(self, entry: Entry, *, force: bool = False) -> None:
        if self._line is None and not _log.isEnabledFor(logging.DEBUG):
            return
        sign = self._stages.sign
        standing = describe_gap(sign * entry.fun, sign * entry.bound)
        text = f"call {entry.nfev}  node {entry.nodes}  {standing}  {entry.time:.1f} s"
        _log.debug("%s", text)
        if self._line is not None:
            self._line.show(text, force=force)

    def _after_entry(self, entry: Entry) -> None:
        self._show(entry, force=entry.serious)
        if self._checkpoint is not None and self._checkpoint.is_due():
            self._checkpoint.save()
        if self._callback is not None:
            state = self._state
            x = np.full(self._start.size, np.nan) if state.best is None else state.best.x
            with under(Deadline()):
                answer = self._callback(
                    as_record(entry, len(state.entries), self._stages.sign, x.copy())
                )
            if answer is True or answer is np.True_:
                raise Ended(Status.STOPPED)


def _identify(stages: Stages) -> Fingerprint:
    first, origin = stages.first, stages.second.origin
    assert isinstance(origin, Origin)
    box = first.lower, first.upper
    domain = Domain(*box, first.A, first.row_lower, first.row_upper, box)
    g = smooth_identity(Quadratic(0.0, first.costs))
    return origin.identify(stages.second, stages.sign, g, domain, is_search=True)


def _restate(problem: IntegerProblem, options: dict[str, Any]) -> LinearModel:
    """The first stage, with the ``bounds`` and ``constraints`` that take the place of its own."""
    if "g" in options:
        raise ValueError("g cannot be given for a model with integer variables; change its costs")
    first = copy.copy(problem.first)
    if "bounds" in options:
        first.lower, first.upper = read_bounds(options["bounds"], first.costs.size)
    if "constraints" in options:
        domain = build_domain((first.lower, first.upper), options["constraints"], enclose=False)
        first.A = first.A[:0] if domain.matrix is None else domain.matrix
        first.row_lower, first.row_upper = domain.row_lower, domain.row_upper
    return first
