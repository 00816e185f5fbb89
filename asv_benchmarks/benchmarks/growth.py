"""How the solver's own time and memory grow with the terms of a Sum, and with the dimension."""

from __future__ import annotations

from typing import Any

import numpy as np

import bundleopt as bo

from .common import extra_bytes, solved, unit


class ManyTerms:
    """Terms of ten affine pieces in 50 variables, grouped as by default or each modelled apart."""

    params = ((100, 1_000, 10_000), (False, True))
    param_names = ("terms", "apart")

    def setup(self, terms: int, apart: bool) -> None:
        rng = np.random.default_rng(0)
        pieces = [
            bo.MaxAffine(rng.normal(size=(10, 50)), rng.normal(size=10)) for _ in range(terms)
        ]
        self.f = bo.Sum(pieces, groups=terms if apart else None)

    @unit("milliseconds")
    def track_own_time_an_iteration(self, terms: int, apart: bool) -> float:
        result = solved(bo.minimize(self.f, np.ones(50)))
        return 1e3 * result.solver_time / result.nit

    @unit("megabytes")
    def track_extra_memory(self, terms: int, apart: bool) -> float:
        return extra_bytes(lambda: bo.minimize(self.f, np.ones(50))) / 1e6


class ManyVariables:
    """Sixty iterations on a weighted l1 distance, with at most twenty cuts."""

    params = ((10_000, 100_000, 1_000_000), (False, True))
    param_names = ("variables", "bounded")

    def setup(self, n: int, bounded: bool) -> None:
        rng = np.random.default_rng(0)
        self.target, self.weights = rng.normal(size=n), rng.uniform(0.5, 2, n)

    def _solve(self, bounded: bool) -> bo.Result:
        def f(x: Any) -> Any:
            slope = self.weights * np.sign(x - self.target)
            return (slope * (x - self.target)).sum(), slope

        bounds = (0, None) if bounded else None
        return bo.minimize(f, np.ones(self.target.size), bounds=bounds, max_cuts=20, max_calls=60)

    @unit("nanoseconds a variable")
    def track_own_time_an_iteration(self, n: int, bounded: bool) -> float:
        result = self._solve(bounded)
        return 1e9 * result.solver_time / result.nit / n

    @unit("bytes a variable")
    def track_extra_memory(self, n: int, bounded: bool) -> float:
        return extra_bytes(lambda: self._solve(bounded)) / n
