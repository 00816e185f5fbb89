"""What each accelerator earns: a problem that it is for, solved with it and without."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

import bundleopt as bo
from bundleopt._base.switches import switched_off
from bundleopt.models import read_smps

from . import academic, integers, large_masters
from .common import data, solved, unit

# A run that is not done by then counts as so long.
MOST_SECONDS = 30


def switch(name: str, state: str) -> contextlib.AbstractContextManager[None]:
    return switched_off(name) if state == "off" else contextlib.nullcontext()


def rows_with_equations(**options: Any) -> bo.Result:
    """A tenth of the rows are equations, which rule out coordinate ascent."""
    problem = large_masters.rows(3000, banded=True)
    rows = problem.arguments["constraints"]
    most = np.where(np.random.default_rng(1).random(rows.lb.size) < 0.1, rows.lb, np.inf)
    return problem.solve(constraints=LinearConstraint(rows.A, rows.lb, most), **options)


def twenty_term(**options: Any) -> bo.Result:
    return read_smps(data() / "smps" / "20term" / "20.sto", samples=1000).solve(**options)


SOLVES: dict[str, Callable[..., bo.Result]] = {
    "coordinate ascent": lambda **options: large_masters.network().solve(**options),
    "crash start": rows_with_equations,
    "sparse factor": lambda **options: large_masters.rows(2400, banded=True).solve(**options),
    "reduced-space solve": lambda **options: large_masters.string(2600).solve(**options),
    "partial evaluation": twenty_term,
    "aggregation": lambda **options: integers.read_blocks("N1C1W4_M").solve(**options),
}


class Speed:
    """On one thread, building the problem included."""

    params = (tuple(SOLVES), ("on", "off"))
    param_names = ("accelerator", "state")

    def setup(self, name: str, state: str) -> None:
        self.switch = switch(name, state)
        if name in ("partial evaluation", "aggregation"):
            data()

    @unit("seconds")
    def track_time(self, name: str, state: str) -> float:
        began = time.perf_counter()
        with self.switch:
            result = SOLVES[name](threads=1, time_limit=MOST_SECONDS)
        if state == "on" or result.status != "time_limit":
            solved(result)
        return time.perf_counter() - began


class ExtendedPrecision:
    """The 18 academic problems, to a tolerance of 1e-12."""

    params = ("on", "off")
    param_names = ("state",)

    def setup(self, state: str) -> None:
        with switch("extended precision", state):
            self.results = [
                bo.minimize(problem.f, problem.x0, rtol=1e-12, atol=1e-12, max_calls=2000)
                for problem in academic.load(data()).values()
            ]

    @unit("problems")
    def track_successes(self, state: str) -> int:
        return sum(result.success for result in self.results)

    @unit("calls")
    def track_calls(self, state: str) -> int:
        return sum(result.nfev for result in self.results)
