"""Seeded families of black-box problems, for counting oracle calls."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import bundleopt as bo
from bundleopt.kinds import Problem

Random = np.random.Generator


def max_of_quadratics(rng: Random, n: int) -> Problem:
    roots = rng.normal(size=(n // 2, n, n)) / np.sqrt(n)
    A, b = roots @ roots.transpose(0, 2, 1), rng.normal(size=(n // 2, n))
    c = rng.normal(size=n // 2)

    def f(x: Any) -> Any:
        products = A @ x
        values = products @ x + b @ x + c
        top = values.argmax()
        return values[top], 2 * products[top] + b[top]

    return Problem(f, rng.normal(size=n))


def least_deviations(rng: Random, n: int) -> Problem:
    A = rng.normal(size=(5 * n, n)) * 10 ** rng.uniform(-1, 1, n)
    b = A @ rng.normal(size=n) + rng.standard_t(3, 5 * n)
    return Problem(lambda x: (abs(A @ x - b).sum(), np.sign(A @ x - b) @ A), np.zeros(n))


def minimax_fit(rng: Random, n: int) -> Problem:
    A, b = rng.normal(size=(8 * n, n)), rng.normal(size=8 * n)
    f = bo.MaxAffine(np.vstack([A, -A]), np.concatenate([-b, b]))
    return Problem(f.__call__, 10 * rng.normal(size=n))


def largest_eigenvalue(rng: Random, n: int) -> Problem:
    """The dual of the semidefinite bound on a maximum cut."""
    edges = np.triu(rng.random((n, n)) < 0.2, 1).astype(float)
    laplacian = np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T

    def f(x: Any) -> Any:
        values, vectors = np.linalg.eigh(laplacian - np.diag(x))
        return n * values[-1] + x.sum(), 1 - n * vectors[:, -1] ** 2

    return Problem(f, np.zeros(n))


def transport_dual(rng: Random, n: int) -> Problem:
    sources, sinks = rng.random((n, 2)), rng.random((4 * n, 2))
    costs = 1000 * np.linalg.norm(sources[:, None] - sinks, axis=2)
    supply, demand = rng.uniform(1, 9, n), rng.uniform(1, 9, 4 * n)
    supply *= 1.1 * demand.sum() / supply.sum()

    def f(x: Any) -> Any:
        priced = costs + x[:, None]
        shipped = np.bincount(priced.argmin(axis=0), demand, n)
        return demand @ priced.min(axis=0) - supply @ x, shipped - supply

    return Problem(f, np.zeros(n), {"bounds": (0, None)}, maximize=True)


def lasso(rng: Random, n: int) -> Problem:
    A = rng.normal(size=(2 * n, n))
    b = A @ (rng.normal(size=n) * (rng.random(n) < 0.3)) + rng.normal(size=2 * n)

    def f(x: Any) -> Any:
        residual = A @ x - b
        return residual @ residual / 2 + 10 * abs(x).sum(), residual @ A + 10 * np.sign(x)

    return Problem(f, np.zeros(n))


def classifier(rng: Random, n: int) -> Problem:
    X = rng.normal(size=(30 * n, n)) * rng.uniform(0.2, 2, n) + rng.normal(size=n)
    y = np.sign((X - X.mean(axis=0)) @ rng.normal(size=n) + 3 * rng.normal(size=30 * n))
    return Problem(bo.Hinge(X, y).__call__, np.zeros(n), {"g": bo.Quadratic(1.0)})


def _tour_bound(points: Any) -> Problem:
    from bundleopt_orlib.tsp import OneTree

    distances = np.round(np.linalg.norm(points[:, None] - points, axis=2))
    return Problem(OneTree(distances), np.zeros(len(points)), maximize=True)


def held_karp(rng: Random, n: int) -> Problem:
    return _tour_bound(1000 * rng.random((4 * n, 2)))


def drilling(rng: Random, n: int) -> Problem:
    """Holes in rows on a grid: many ties, and long narrow valleys."""
    firsts, ways = rng.integers(0, 30, (n // 2, 1, 2)), np.eye(2)[rng.integers(0, 2, (n // 2, 1))]
    return _tour_bound(
        100 * np.unique((firsts + np.arange(8)[:, None] * ways).reshape(-1, 2), axis=0)
    )


def set_cover(rng: Random, n: int) -> Problem:
    from bundleopt_orlib.setcover import ColumnScan
    from scipy import sparse

    matrix = sparse.csc_array((rng.random((4 * n, 40 * n)) < 0.03).astype(float))
    f = ColumnScan(rng.integers(1, 100, 40 * n).astype(float), matrix)
    return Problem(f, np.zeros(4 * n), {"bounds": (0, None)}, maximize=True)


FAMILIES: dict[str, Callable[[Random, int], Problem]] = {
    family.__name__: family
    for family in (
        max_of_quadratics, least_deviations, minimax_fit, largest_eigenvalue, transport_dual,
        lasso, classifier, held_karp, drilling, set_cover,
    )
}  # fmt: skip
