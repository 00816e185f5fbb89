"""The term evaluations of ``Sum(partial=True)``, as a share of those of a plain ``Sum``.

Its settings were chosen on other sums, which are not among these.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import bundleopt as bo

from .common import solved, unit

TERMS, SEEDS = 300, 3


def quantiles(rng: np.random.Generator, truth: Any) -> Callable[[Any], Any]:
    A = rng.normal(size=(10, truth.size))
    b = A @ truth + rng.exponential(size=10)

    def f(x: Any) -> Any:
        weights = np.where(A @ x > b, 0.2, -0.8)
        return weights @ (A @ x - b), weights @ A

    return f


def worst_misses(rng: np.random.Generator, truth: Any) -> Callable[[Any], Any]:
    A = rng.normal(size=(30, truth.size))
    b = A @ truth + rng.uniform(-1, 1, 30)

    def f(x: Any) -> Any:
        misses = A @ x - b
        worst = abs(misses).argmax()
        return abs(misses[worst]), np.sign(misses[worst]) * A[worst]

    return f


def stocks(rng: np.random.Generator, truth: Any) -> Callable[[Any], Any]:
    """A newsvendor with many goods, one scenario of demands a term."""
    demand = 20 * np.exp(0.5 * truth + rng.normal(0, 0.4, truth.size))

    def f(x: Any) -> Any:
        slope = np.where(x > demand, 1.0, -3.0)
        return slope @ (x - demand), slope

    return f


FAMILIES = {"quantiles": quantiles, "worst misses": worst_misses, "stocks": stocks}


def evaluations(family: str, size: int, seed: int, *, partial: bool) -> int:
    rng, calls = np.random.default_rng(seed), []
    truth = rng.normal(size=size)
    terms = (FAMILIES[family](rng, truth) for _ in range(TERMS))
    counted = [lambda x, f=f: calls.append(1) or f(x) for f in terms]
    solved(bo.minimize(bo.Sum(counted, partial=partial), np.zeros(size)))
    return len(calls)


class Savings:
    params = (tuple(FAMILIES), (10, 50))
    param_names = ("terms", "variables")

    @unit("ratio")
    def track_share_of_evaluations(self, family: str, size: int) -> float:
        some, every = (
            sum(evaluations(family, size, seed, partial=partial) for seed in range(SEEDS))
            for partial in (True, False)
        )
        return some / every
