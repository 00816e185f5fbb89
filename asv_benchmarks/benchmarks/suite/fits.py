"""Polyhedral losses of a linear model."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

import bundleopt as bo
from bundleopt.kinds import Problem

from .case import Answer, Case, Least, Oracle, Random, Vector, in_parts


def quantile(rng: Random, n: int, level: float, parts: int = 1) -> Case:
    """Quantile regression; at level 0.5, least deviations."""
    A = rng.normal(size=(6 * n, n)) * 10 ** rng.uniform(-0.5, 0.5, n) + 0.3 * rng.normal(size=n)
    b = A @ rng.normal(size=n) + rng.standard_t(3, 6 * n)

    def over(some: slice) -> Oracle:
        def f(x: Vector) -> Answer:
            residual = b[some] - A[some] @ x
            prices = level - (residual < 0)
            return prices @ residual, -prices @ A[some]

        return f

    def model(cp: Any) -> Any:
        above, below = cp.Variable(6 * n, nonneg=True), cp.Variable(6 * n, nonneg=True)
        loss = cp.sum(level * above + (1 - level) * below)
        return loss, [above - below == b - A @ cp.Variable(n)]

    return Case(Problem(in_parts(over, 6 * n, parts), np.zeros(n)), Least(model, "HIGHS"))


def minimax(rng: Random, n: int, box: float | None = None) -> Case:
    A = rng.normal(size=(8 * n, n))
    b = A @ rng.normal(size=n) + rng.uniform(-3, 3, 8 * n)

    def f(x: Vector) -> Answer:
        residual = A @ x - b
        top = abs(residual).argmax()
        return abs(residual[top]), np.sign(residual[top]) * A[top]

    def model(cp: Any) -> Any:
        x = cp.Variable(n)
        return cp.norm_inf(A @ x - b), [x >= -box, x <= box] if box else []

    arguments = {"bounds": (-box, box)} if box else {}
    return Case(Problem(f, np.zeros(n), arguments), Least(model, "HIGHS"))


def classifier(rng: Random, n: int, ridge: float, parts: int = 1) -> Case:
    X = rng.normal(size=(12 * n, n)) * rng.uniform(0.2, 2, n) + 0.5 * rng.normal(size=n)
    scores = (X - X.mean(axis=0)) @ rng.normal(size=n)
    X *= np.sign(scores + 0.5 * scores.std() * rng.normal(size=12 * n))[:, None]

    def over(some: slice) -> Oracle:
        def f(x: Vector) -> Answer:
            losses = np.maximum(1 - X[some] @ x, 0)
            return losses.sum(), -np.sign(losses) @ X[some]

        return f

    def model(cp: Any) -> Any:
        x = cp.Variable(n)
        return cp.sum(cp.pos(1 - X @ x)) + ridge / 2 * cp.sum_squares(x), []

    problem = Problem(in_parts(over, 12 * n, parts), np.zeros(n), {"g": bo.Quadratic(ridge)})
    return Case(problem, Least(model, "CLARABEL"))


def portfolio(rng: Random, n: int, parts: int = 1) -> Case:
    """The mean shortfall below a goal, less the mean return, for a budget of 1."""
    scenarios = 500
    returns = rng.standard_t(5, (scenarios, 4)) @ rng.normal(1, 1, (4, n))
    returns += rng.normal(rng.uniform(0, 2, n), rng.uniform(3, 12, n), (scenarios, n))
    means = returns.mean(axis=0)

    def over(some: slice) -> Oracle:
        def f(x: Vector) -> Answer:
            shortfalls = np.maximum(2 - returns[some] @ x, 0)
            return shortfalls.sum() / 50, -np.sign(shortfalls) @ returns[some] / 50

        return f

    def model(cp: Any) -> Any:
        x = cp.Variable(n, nonneg=True)
        return cp.sum(cp.pos(2 - returns @ x)) / 50 - means @ x, [cp.sum(x) == 1]

    budget = LinearConstraint(np.ones(n), 1, 1)
    arguments = {"g": bo.Quadratic(0, -means), "bounds": (0, None), "constraints": budget}
    problem = Problem(in_parts(over, scenarios, parts), np.full(n, 1 / n), arguments)
    return Case(problem, Least(model, "HIGHS"))
