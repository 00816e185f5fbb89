"""Functions with curved pieces."""

from __future__ import annotations

from typing import Any

import numpy as np

from bundleopt.kinds import Problem

from .case import Answer, Case, Least, Oracle, Random, Vector, in_parts


def _along_chain(by_first: Vector, by_second: Vector) -> Vector:
    slope = np.zeros(by_first.size + 1)
    slope[:-1] = by_first
    slope[1:] += by_second
    return slope


def _lq(x: Vector) -> Answer:
    a, b = x[:-1], x[1:]
    excess = a * a + b * b - 1
    outside = 2.0 * (excess > 0)
    value = (np.maximum(excess, 0) - a - b).sum()
    return value, _along_chain(outside * a - 1, outside * b - 1)


def _cb3_pieces(x: Vector) -> Vector:
    """By piece and pair: the values, and their slopes in the pair's first and second entry."""
    a, b = x[:-1], x[1:]
    e = 2 * np.exp(b - a)
    values = [(a * a) ** 2 + b * b, (2 - a) ** 2 + (2 - b) ** 2, e]
    return np.array([values, [4 * a * a * a, 2 * a - 4, -e], [2 * b, 2 * b - 4, e]])


def _cb3_sum_of_maxima(x: Vector) -> Answer:
    pieces = _cb3_pieces(x)
    values, by_first, by_second = pieces[:, pieces[0].argmax(axis=0), np.arange(x.size - 1)]
    return values.sum(), _along_chain(by_first, by_second)


def _cb3_maximum_of_sums(x: Vector) -> Answer:
    pieces = _cb3_pieces(x)
    values, by_first, by_second = pieces[:, pieces[0].sum(axis=1).argmax()]
    return values.sum(), _along_chain(by_first, by_second)


def chained(_: Random | None, n: int, name: str) -> Case:
    """From Haarala, Miettinen and Mäkelä (2004), with their starts and optima."""
    if name == "LQ":
        return Case(Problem(_lq, np.full(n, -0.5)), lambda: -(n - 1) * 2**0.5)
    f = {"CB3 I": _cb3_sum_of_maxima, "CB3 II": _cb3_maximum_of_sums}[name]
    return Case(Problem(f, np.full(n, 2.0)), lambda: 2.0 * (n - 1))


def quadratics(rng: Random, n: int, pieces: int, box: float | None = None) -> Case:
    """The greatest of some convex quadratics."""
    roots = rng.normal(size=(pieces, n, n)) / np.sqrt(n) * 10 ** rng.uniform(-1, 0.3, (n, 1))
    b, c = rng.normal(size=(pieces, n)), rng.normal(size=pieces)

    def f(x: Vector) -> Answer:
        images = roots @ x
        values = (images * images).sum(axis=1) + b @ x + c
        top = values.argmax()
        return values[top], 2 * images[top] @ roots[top] + b[top]

    def model(cp: Any) -> Any:
        x = cp.Variable(n)
        values = cp.hstack([cp.sum_squares(root @ x) for root in roots]) + b @ x + c
        return cp.max(values), [cp.abs(x) <= box] if box else []

    arguments = {"bounds": (-box, box)} if box else {}
    return Case(Problem(f, rng.normal(size=n), arguments), Least(model, "CLARABEL"))


def eigenvalue(rng: Random, n: int, order: int | None = None) -> Case:
    """The semidefinite bound on a maximum cut; with an order, the least top eigenvalue in a box."""
    if order is not None:
        return _eigenvalue_in_a_box(rng, n, order)
    edges = np.triu(rng.random((n, n)) < 0.25, 1) * rng.integers(1, 6, (n, n)).astype(float)
    laplacian = np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T

    def f(x: Vector) -> Answer:
        values, vectors = np.linalg.eigh(laplacian - np.diag(x))
        return n * values[-1] + x.sum(), 1 - n * vectors[:, -1] ** 2

    def model(cp: Any) -> Any:
        x = cp.Variable(n)
        return cp.sum(x), [cp.diag(x) >> laplacian]

    return Case(Problem(f, np.zeros(n)), Least(model, "CLARABEL"))


def _eigenvalue_in_a_box(rng: Random, n: int, order: int) -> Case:
    halves = rng.normal(size=(n + 1, order, order))
    constant, *matrices = halves + halves.transpose(0, 2, 1)
    flat = np.reshape(matrices, (n, -1))

    def f(x: Vector) -> Answer:
        values, vectors = np.linalg.eigh(constant + (x @ flat).reshape(order, order))
        return values[-1], flat @ np.outer(vectors[:, -1], vectors[:, -1]).ravel()

    def model(cp: Any) -> Any:
        x = cp.Variable(n)
        matrix = constant + cp.reshape(x @ flat, (order, order), order="C")
        return cp.lambda_max(matrix), [cp.abs(x) <= 0.1]

    return Case(Problem(f, np.zeros(n), {"bounds": (-0.1, 0.1)}), Least(model, "CLARABEL"))


def penalised(rng: Random, n: int, group: int, signed: bool = False) -> Case:
    """Least squares with correlated columns plus a lasso or group lasso, all in the oracle."""
    A = rng.normal(size=(2 * n, n))
    A += 0.6 * np.roll(A, 1, axis=1)
    truth = rng.normal(size=n) * np.repeat(rng.random(n // group) < 0.4, group)
    b = A @ truth + rng.normal(size=2 * n)
    weight = 0.05 * np.sqrt(group) * abs(b @ A).max()

    def f(x: Vector) -> Answer:
        residual, sizes = A @ x - b, np.linalg.norm(x.reshape(-1, group), axis=1)
        units = x / np.repeat(np.maximum(sizes, 1e-300), group)
        return residual @ residual / 2 + weight * sizes.sum(), residual @ A + weight * units

    def model(cp: Any) -> Any:
        x = cp.Variable(n, nonneg=signed)
        sizes = cp.norm(cp.reshape(x, (n // group, group), order="C"), axis=1)
        return cp.sum_squares(A @ x - b) / 2 + weight * cp.sum(sizes), []

    arguments = {"bounds": (0, None)} if signed else {}
    return Case(Problem(f, np.zeros(n), arguments), Least(model, "CLARABEL"))


def weber(rng: Random, n: int, parts: int) -> Case:
    """Depots placed in a square, at least weighted distance from their clients and each other."""
    depots = n // 2
    own = np.eye(depots)
    pairs = own[rng.integers(0, depots, 2 * depots)] - own[rng.integers(0, depots, 2 * depots)]
    links = rng.permutation(np.vstack([own, own, own, pairs]))
    anchors = rng.uniform(-20, 120, (len(links), 2)) * links.sum(axis=1, keepdims=True)
    weights = rng.lognormal(0, 0.7, len(links))

    def over(some: slice) -> Oracle:
        def f(x: Vector) -> Answer:
            edges = links[some] @ x.reshape(depots, 2) - anchors[some]
            lengths = np.hypot(*edges.T)
            pulls = edges * (weights[some] / np.maximum(lengths, 1e-200))[:, None]
            return weights[some] @ lengths, (links[some].T @ pulls).ravel()

        return f

    def model(cp: Any) -> Any:
        x = cp.Variable((depots, 2), bounds=[0, 100])
        return weights @ cp.norm(links @ x - anchors, axis=1), []

    problem = Problem(in_parts(over, len(links), parts), np.zeros(n), {"bounds": (0, 100)})
    return Case(problem, Least(model, "CLARABEL"))
