"""Our own time for each iteration on a Python oracle in ten variables."""

from __future__ import annotations

from typing import Any

import numpy as np

import bundleopt as bo

from .common import seconds, unit


class ClassicalTest:
    def is_serious(self, step: Any) -> bool:
        return bool(step.actual_decrease >= 0.1 * step.predicted_decrease > 0)


class Overhead:
    """Wall time of ``run()`` less that of the same calls made bare, over 50 problems."""

    def setup(self) -> None:
        rng = np.random.default_rng(0)
        self.problems = [self._draw(rng) for _ in range(50)]

    @staticmethod
    def _draw(rng: np.random.Generator) -> Any:
        A, b = rng.normal(size=(100, 10)), rng.normal(size=100)

        def f(x: Any) -> Any:
            residual = A @ x - b
            signs = np.sign(residual)
            return residual @ signs, signs @ A

        return f

    def measure(self, **options: Any) -> tuple[float, float]:
        """Microseconds an iteration: our own, and the bare call's."""
        x, whole, bare, calls = np.ones(10), 0.0, 0.0, 0
        for f in self.problems:
            solvers = [bo.Solver(f, x, **options) for _ in range(10)]
            count = solvers.pop().run().nfev
            whole += seconds(lambda solvers=solvers: solvers.pop().run(), 9)
            bare += seconds(lambda f=f, count=count: [f(x) for _ in range(count)], 9)
            calls += count
        return 1e6 * (whole - bare) / calls, 1e6 * bare / calls

    @unit("microseconds")
    def track_own_time(self) -> float:
        return self.measure()[0]

    @unit("ratio")
    def track_own_time_to_the_bare_call(self) -> float:
        own, bare = self.measure()
        return own / bare

    @unit("microseconds")
    def track_a_python_rule(self) -> float:
        return self.measure(serious_test=ClassicalTest())[0] - self.measure()[0]

    @unit("ratio")
    def track_a_python_rule_to_the_bare_call(self) -> float:
        own, bare = self.measure()
        return (self.measure(serious_test=ClassicalTest())[0] - own) / bare
