"""Oracle calls until the best value is within 1e-6 (1 + |optimum|)."""

from __future__ import annotations

from typing import Any

import numpy as np

import bundleopt as bo

from . import academic
from .common import data, load_public, solved, unit
from .suite import curved
from .suite.counting import calls_to_reach


class Academic:
    params = ("auto", "pbm")
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.problems = academic.load(data())

    def _calls(self, name: str, method: str, x0: Any) -> float:
        problem = self.problems[name]
        return calls_to_reach(bo.minimize(problem.f, x0, method=method), problem.optimum)

    @unit("calls")
    def track_eight(self, method: str) -> float:
        return sum(self._calls(name, method, self.problems[name].x0) for name in academic.EIGHT)

    @unit("calls")
    def track_eight_from_nearby_starts(self, method: str) -> float:
        """The median over starts moved by about 1%: how much of the count above is luck."""
        rng, totals = np.random.default_rng(0), np.zeros(15)
        for name in academic.EIGHT:
            x0 = self.problems[name].x0
            totals += [self._calls(name, method, x0 * rng.normal(1, 0.01, x0.size)) for _ in totals]
        return float(np.median(totals))

    @unit("factor")
    def track_worst_change_under_scaling(self, method: str) -> float:
        factors = []
        for problem in self.problems.values():
            plain = solved(academic.solve_scaled(problem, (1, 1, 0), method)).nfev
            for scaling in academic.SCALINGS:
                calls = solved(academic.solve_scaled(problem, scaling, method)).nfev
                factors.append(max(calls / plain, plain / calls))
        return max(factors)


class Chained:
    params = (("LQ", "CB3 I"), (50, 200))
    param_names = ("function", "variables")

    @unit("calls")
    def track_calls(self, name: str, n: int) -> float:
        problem, find_optimum = curved.chained(None, n, name)
        return calls_to_reach(solved(problem.solve()), find_optimum())


class Public:
    optima = {"pcb442": 50499.5, "pcb1173": 56351.0, "scpa1": 246.836842, "scpd1": 55.308832}  # noqa: RUF012
    params = tuple(optima)
    param_names = ("instance",)

    def setup(self, name: str) -> None:
        self.problem = load_public(name)

    @unit("calls")
    def track_calls(self, name: str) -> float:
        return calls_to_reach(self.problem.solve(), self.optima[name])

    @unit("seconds")
    def track_time_outside_the_oracle(self, name: str) -> float:
        return min(solved(self.problem.solve()).solver_time for _ in range(3))
