"""A two-stage model with integers as an algorithm: its options, its search and how that ends."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
from collections.abc import Set
from dataclasses import replace
from typing import Any

import numpy as np

from bundleopt._errors import DeadlinePassed
from bundleopt._functions.smooth import Quadratic, smooth_identity
from bundleopt._result import Record, Result, Status
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import BundleMethod
from bundleopt._solver.checkpoint_file import Contents
from bundleopt._solver.domain import Domain, build_domain, read_bounds
from bundleopt._solver.identity import Fingerprint, Origin
from bundleopt._solver.messages import OF_A_VALUE, Wording, describe_gap
from bundleopt._solver.parallel.choice import check_executor
from bundleopt._solver.problem import Problem
from bundleopt._solver.run import Algorithm, Run
from bundleopt.models._linear import LinearModel
from bundleopt.models._stage_search.big_m import without_big_m
from bundleopt.models._stage_search.checkpoint import gather, resume
from bundleopt.models._stage_search.outcome import as_record, build_result
from bundleopt.models._stage_search.stages import Stages
from bundleopt.models._stage_search.state import Ended, SearchState
from bundleopt.models._stage_search.strategy import Strategy
from bundleopt.models._stages.first_stage import pose, read_decision
from bundleopt.models._stages.second_stage import SecondStage

_RTOL = 1e-4
_NO_SOLVER = (
    "a model with integer variables is solved by branching, which is no Solver; call solve(), or "
    "clear the integers to drive its linear relaxation"
)
_SLOW = (
    "dividing the first stage no longer closes it. Bound its variables, set a "
    "time_limit to go on regardless, or give the whole model to a MILP solver"
)
_STUCK = (
    "part of the first stage can be neither ruled out nor divided further. Tighten any big M, "
    "or give the whole model to a MILP solver"
)


def pose_stages(first: LinearModel, f: SecondStage, **fields: Any) -> Problem:
    """It is solved by a search if either stage has integers, and ``f`` is then a relaxation."""
    if first.integer.any() or f.table.has_integers():
        fields |= {"algorithm": functools.partial(StageSearch, first), "why_no_solver": _NO_SOLVER}
    return pose(first, f, **fields)


class StageSearch(Algorithm):
    def __init__(self, first: LinearModel, run: Run, given: Arguments, stated: Set[str]) -> None:
        if not isinstance(given.f, SecondStage):
            raise TypeError("f cannot be replaced for a model with integer variables")
        self.run, self._is_start_given = run, "x0" in stated
        restated = Stages(_restate(first, given, stated), given.f)
        start = read_decision([] if given.x0 is None else given.x0, first.column_names)
        given = replace(given, x0=start, rtol=given.rtol if "rtol" in stated else _RTOL)
        check_executor(given.executor, given.f)
        self._state = state = SearchState(without_big_m(restated), run, given, self._after_entry)
        # This checks the rules as for any run.
        BundleMethod(Run(state.tuning), state.tuning)
        self._start, self._strategy, self._ending = start, Strategy(state), (Status.STOPPED, "")
        if run.checkpoint is not None:
            run.checkpoint.fingerprint = _identify(restated)
            resume(run.checkpoint, state, self._strategy)

    def iterate(self) -> None:
        state, strategy = self._state, self._strategy
        state.begin()
        try:
            with strategy.relaxation.evaluator, strategy.programs or contextlib.nullcontext():
                self._ending = self._search()
        finally:
            state.update_bound()
            state.note(tells=False)
            self.run.show(self, self._last_record(), force=True)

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
        culprits = sorted(self._strategy.relaxation.infeasible_scenarios)
        names = ", ".join(map(self._state.stages.second.name, culprits[:5]))
        hint = f" Decisions were ruled out by {names}{', ...' * (len(culprits) > 5)}." * bool(names)
        return f"No decision meets the rows, bounds and integers of both stages.{hint}"

    def result(self, error: BaseException | None = None, wording: Wording = OF_A_VALUE) -> Result:
        ending = self._ending if error is None else (Status.STOPPED, type(error).__name__)
        return build_result(self._state, *ending)

    def state_to_store(self) -> Contents:
        return {}, gather(self._state, self._strategy)

    def _last_record(self) -> Record:
        state = self._state
        x = np.full(self._start.size, np.nan) if state.best is None else state.best.x.copy()
        return as_record(state.entries[-1], len(state.entries), state.stages.sign, x)

    def describe(self, record: Record) -> str:
        standing = describe_gap(record.fun, record.bound)
        return f"call {record.nfev}  node {self._state.nodes}  {standing}  {record.time:.1f} s"

    def _after_entry(self) -> None:
        record = self._last_record()
        self.run.show(self, record, force=record.serious)
        if self.run.report(self, record):
            raise Ended(Status.STOPPED)


def _identify(stages: Stages) -> Fingerprint:
    first, origin = stages.first, stages.second.origin
    assert isinstance(origin, Origin)
    box = first.lower, first.upper
    domain = Domain(*box, first.A, first.row_lower, first.row_upper, box)
    g = smooth_identity(Quadratic(0.0, first.costs))
    return origin.identify(stages.second, stages.sign, g, domain, is_search=True)


def _restate(first: LinearModel, given: Arguments, stated: Set[str]) -> LinearModel:
    """The first stage, with the ``bounds`` and ``constraints`` that take the place of its own."""
    if "g" in stated:
        raise ValueError("g cannot be given for a model with integer variables; change its costs")
    first = copy.copy(first)
    if "bounds" in stated:
        first.lower, first.upper = read_bounds(given.bounds, first.costs.size)
    if "constraints" in stated:
        domain = build_domain((first.lower, first.upper), given.constraints, enclose=False)
        first.A = first.A[:0] if domain.matrix is None else domain.matrix
        first.row_lower, first.row_upper = domain.row_lower, domain.row_upper
    return first
