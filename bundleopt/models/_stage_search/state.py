"""A search on the first stage with its calls and its history, and the limits that end it."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bundleopt._base.deadline import current_deadline
from bundleopt._base.threads import available_threads
from bundleopt._base.types import Vector
from bundleopt._result import Status
from bundleopt._search.nodes import Node
from bundleopt._search.search import Search
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import read_settings
from bundleopt._solver.run import Run
from bundleopt.models._stage_search.stages import Stages


class Ended(Exception):
    """Unwinds a search, which must be in a state to report at any time."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Solution(NamedTuple):
    """A checked decision and its cost; with integer recourse, also each scenario's answer to it."""

    x: Vector
    cost: float
    responses: list[Vector] | None = None


class Entry(NamedTuple):
    nfev: int
    fun: float
    bound: float
    value: float
    serious: bool
    bundle_size: int
    time: float
    nodes: int


class SearchState(Search[Solution]):
    """``on_entry`` hears of each entry in the history."""

    def __init__(
        self, stages: Stages, run: Run, given: Arguments, on_entry: Callable[[], None]
    ) -> None:
        super().__init__(Node(stages.box), lambda best: 0.999 * self.tolerance(best.cost))
        self.stages, self._run, self._on_entry = stages, run, on_entry
        self.settings = read_settings(given, run, literal=False)
        self.workers = run.threads or available_threads(), given.executor
        # The rules are for the bundle runs inside.
        rules = {name: getattr(given, name) for name in ("serious_test", "bundle_policy", "rho")}
        self.tuning = Arguments(None, given.x0, method=given.method, **rules)
        # One whose scenarios have answers that are feasible, but not known to be their best.
        self.provisional: Solution | None = None
        self.calls = self.cuts = 0
        self.oracle_time = 0.0
        self.entries: list[Entry] = []
        self._time_before, self._calls_before, self._value = 0.0, 0, math.inf

    def begin(self) -> None:
        """Limits count from here, and the clock goes on from the last entry."""
        self._time_before = self.entries[-1].time if self.entries else 0.0
        self._calls_before = self.calls

    def elapsed(self) -> float:
        return self._time_before + self._run.elapsed()

    def tolerance(self, value: float) -> float:
        return self.settings.atol + self.settings.rtol * abs(value)

    def offer(self, solution: Solution) -> None:
        self._value = solution.cost
        super().offer(solution)

    def restore(self, solution: Solution) -> None:
        """It is no new value for the next entry."""
        super().offer(solution)

    def offer_provisional(self, solution: Solution) -> None:
        if self.provisional is None or solution.cost < self.provisional.cost:
            self.provisional = solution

    @contextlib.contextmanager
    def calling(self, *, counts: bool = True) -> Iterator[None]:
        """Around a pass over the scenarios."""
        self.check()
        limit = self.settings.max_calls
        if counts and limit is not None and self.calls - self._calls_before >= limit:
            raise Ended(Status.CALL_LIMIT)
        began = time.monotonic()
        try:
            yield
        finally:
            self.oracle_time += time.monotonic() - began
        self.calls += counts

    def check(self) -> None:
        if self.best is not None and self.bound >= self.cutoff:
            raise Ended(Status.OPTIMAL)
        target = self.settings.target
        if target is not None and self.cost <= self.stages.sign * target:
            raise Ended(Status.TARGET_REACHED)
        if current_deadline().has_passed():
            raise Ended(Status.TIME_LIMIT)

    def note(self, *, tells: bool = True) -> None:
        is_better = self.cost < (self.entries[-1].fun if self.entries else math.inf)
        figures = self.cost, min(self.bound, self.cost), self._value, is_better, self.cuts
        self.entries.append(Entry(self.calls, *figures, self.elapsed(), self.nodes))
        self._value = math.inf
        if tells:
            self._on_entry()
