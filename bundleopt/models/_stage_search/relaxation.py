"""The scenarios without their integers, as the source of the master's cuts."""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bundleopt._base.types import Sides, Vector
from bundleopt._errors import unname_term
from bundleopt._functions.answers import Normal
from bundleopt._functions.bulk import Request
from bundleopt._functions.smooth import Quadratic
from bundleopt._functions.sum import Sum
from bundleopt._result import Record, Result
from bundleopt._solver.bundle_method import solve_within
from bundleopt._solver.domain import constraints_as_meant
from bundleopt._solver.parallel.choice import on_executor
from bundleopt._solver.parallel.chunks import InPlace
from bundleopt.models._stage_search.cuts import Cuts
from bundleopt.models._stage_search.master import Master
from bundleopt.models._stage_search.state import SearchState
from bundleopt.models._stages.chunk import ChunkTotals

# Each group adds a column to the master, and a row with each call.
_MOST_GROUPS, _MOST_NUMBERS = 64, 2**20
_CALLS_OF_A_DESCENT = 300


class Sample(NamedTuple):
    """The relaxed second stage at one x."""

    cuts: Cuts
    # By group; empty where a scenario has no answer.
    uppers: Vector
    # By scenario, its cost.
    values: Vector

    @property
    def cost(self) -> float:
        return float(self.uppers.sum()) if self.uppers.size else math.inf


def as_sum(count: int, evaluate: Callable[[Vector], list[Normal]]) -> Sum:
    """Terms whose answers at a point are all computed when the first is asked for."""
    last: dict[bytes, list[Normal]] = {}

    def answer(term: int, x: Vector) -> Normal:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = evaluate(x)
        return last[key][term]

    return Sum([functools.partial(answer, term) for term in range(count)], groups=count)


def run_bundle(state: SearchState, **arguments: Any) -> Result:
    """A run inside the search, and within its time."""
    rtol = min(max(0.1 * state.settings.rtol, 1e-9), 1e-5)
    try:
        result = solve_within(
            dataclasses.replace(state.tuning, rtol=rtol, atol=state.settings.atol, **arguments)
        )
    except Exception as error:
        unname_term(error)
        raise
    state.check()
    return result


class Relaxation:
    def __init__(self, state: SearchState) -> None:
        stages = self._stages = state.stages
        self._state, workers = state, state.workers
        second, (threads, executor) = copy.copy(stages.second), workers
        second.keeps_values |= stages.has_integer_recourse
        self.groups = min(second.count, _MOST_GROUPS, max(1, _MOST_NUMBERS // stages.costs.size))
        self.master = Master(stages, self.groups)
        self._work = second.work(self.groups, threads if executor is None else None)
        self.evaluator = on_executor(self._work, *workers) or InPlace(self._work, threads)
        # The scenarios that were infeasible at some x.
        self.infeasible_scenarios: set[int] = set()

    def evaluate(self, x: Vector) -> Sample:
        passes: list[list[ChunkTotals]] = []

        def ask(request: Request) -> list[ChunkTotals]:
            passes.append(self.evaluator(request))
            return passes[-1]

        with self._state.calling():
            totals = self._work.gather(ask, Request(x, list(range(self._work.parts))))
        cuts = Cuts.at(x, totals, self._state.calls)
        values = np.concatenate([chunk.values for chunk in passes[0]])
        self.master.add(cuts)
        self._state.cuts = self.master.size
        self.infeasible_scenarios.update(cut[0] for cut in totals.feasibility_cuts)
        return Sample(cuts, np.empty(0) if totals.feasibility_cuts else totals.upper, values)

    def descend(self, box: Sides, start: Vector, on_step: Callable[[Record], None]) -> Result:
        """Minimises within the box by the bundle method, which leaves cuts where they matter."""
        from scipy.optimize import Bounds

        def answers(x: Vector) -> list[Normal]:
            (groups, _, levels, slopes), uppers, _ = self.evaluate(x)
            if uppers.size:
                lowers = np.minimum(levels + slopes @ x, uppers).tolist()
                by_group = zip(uppers.tolist(), lowers, slopes, strict=True)
                return [Normal(upper, [(lower, slope, None)]) for upper, lower, slope in by_group]
            # Every term must answer, so the feasibility cuts are repeated among them.
            chosen = np.resize(np.flatnonzero(groups < 0), self.groups)
            return [Normal(None, [(-levels[at], slopes[at], None)]) for at in chosen]

        def watch(record: Record) -> None:
            on_step(record)
            self._state.note()

        first = self._stages.first
        return run_bundle(
            self._state,
            f=as_sum(self.groups, answers),
            x0=start,
            g=Quadratic(0.0, self._stages.costs),
            bounds=Bounds(*box),
            constraints=constraints_as_meant(first.A, first.row_lower, first.row_upper),
            max_calls=_CALLS_OF_A_DESCENT + 10 * start.size,
            callback=watch,
        )
