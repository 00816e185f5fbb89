"""MaxAffine, with its construction and validation inside every timing."""

from __future__ import annotations

from typing import Any

import numpy as np

import bundleopt as bo

from . import peers
from .common import extra_bytes, require_agreement, seconds, solved, unit


def gaussian(rows: int, seed: int = 0) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    return rng.normal(size=(rows, 50)), rng.normal(size=rows)


def solve(V: Any, b: Any, mu: float = 1.0, **options: Any) -> bo.Result:
    return solved(bo.minimize(bo.MaxAffine(V, b), g=bo.Quadratic(mu), **options))


def against_daqp(V: Any, b: Any, mu: float, **options: Any) -> float:
    program = peers.epigraph(V, b, mu)
    runs = [peers.daqp(program) for _ in range(5)]
    x = runs[0][1][:-1]
    require_agreement(solve(V, b, mu, **options).fun, mu / 2 * x @ x + (V @ x + b).max(), 1e-5)
    return min(run[0] for run in runs) / seconds(lambda: solve(V, b, mu, **options), 15)


class MillionRows:
    def setup(self) -> None:
        self.V, self.b = gaussian(1_000_000)

    def time_solve(self) -> None:
        solve(self.V, self.b)

    def peakmem_solve(self) -> None:
        solve(self.V, self.b)

    @unit("NumPy passes")
    def track_time_in_passes(self) -> float:
        x = np.ones(50)
        # Ours first: the BLAS threads keep spinning for a while after a pass.
        ours = seconds(lambda: solve(self.V, self.b), 15)
        return ours / seconds(lambda: self.V @ x + self.b, 15)

    @unit("percent of V")
    def track_extra_memory(self) -> float:
        return float(100 * extra_bytes(lambda: solve(self.V, self.b)) / self.V.nbytes)


class AgainstDaqp:
    @unit("times faster")
    def track_twenty_thousand_rows(self) -> float:
        return float(np.median([against_daqp(*gaussian(20_000, seed), 1.0) for seed in range(5)]))

    @unit("times faster")
    def track_minimax_polynomial_fit(self) -> float:
        """Degree 30 for |t| on 50,000 points: thousands of rows are nearly active."""
        grid = np.cos(np.linspace(0, np.pi, 50_000))
        basis = np.polynomial.chebyshev.chebvander(grid, 30)
        return against_daqp(
            np.vstack([basis, -basis]), np.concatenate([-abs(grid), abs(grid)]), 1e-6
        )
