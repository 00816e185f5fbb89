"""Knapsacks in decimal data with a few huge weights, against enumeration in exact arithmetic.

``check_knapsack(seed)`` gives None, or says what went wrong.
"""

import itertools
from fractions import Fraction

import numpy as np

from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage

ROLES = ("first stage", "scenario", "both stages", "Benders", "Lagrangian")


def draw(rng):
    """Exact weights and room, and the upper bounds. Some point fits exactly or misses by a step."""
    width, step = rng.integers(3, 7), Fraction(1, 10 ** int(rng.integers(1, 4)))
    weights = [step * int(rng.integers(1, 60) * rng.choice([1, 1, 1, -1])) for _ in range(width)]
    upper = rng.choice([1, 1, 2], width)
    point = rng.integers(0, upper + 1) if rng.random() < 0.8 else upper.copy()
    for at in range(rng.integers(1, 3)):
        huge = step * 10 ** int(rng.integers(4, 12)) * int(rng.integers(1, 10))
        weights[at] = (huge + weights[at] * int(rng.integers(2))) * int(rng.choice([1, 1, -1]))
        point[at] = upper[at] * (weights[at] > 0)
    room = sum(map(Fraction.__mul__, weights, point.tolist())) - step * int(rng.random() < 0.3)
    return weights, room, upper, point


def feasible(weights, room, upper):
    points = itertools.product(*(range(most + 1) for most in upper))
    return [own for own in points if sum(map(Fraction.__mul__, weights, own)) <= room]


def _solve(role, gains, row, sides, upper):
    """The result, and the bound that it claims."""
    given, width = {"upper": upper, "integer": True}, gains.size
    if role == "Lagrangian":
        sides = np.c_[(-np.inf, 99), sides]
        model = LinearModel(gains, [np.ones(width), row], *sides, maximize=True, **given)
        result = Lagrangian(model, [0]).solve(threads=1)
        return result, result.fun
    if role == "first stage":
        first = LinearModel(gains, [row], *sides, maximize=True, **given)
        model = TwoStage(first, [Scenario(1, [-1], np.zeros((1, width)), [[1]], 0)])
    elif role == "scenario":
        only = Scenario(1, gains, [[0]], [row], *sides, **given)
        model = TwoStage(LinearModel([0], upper=1, maximize=True), [only])
    elif role == "both stages":
        only = Scenario(1, gains[1:], [row[:1]], [row[1:]], *sides, upper=upper[1:], integer=True)
        first = LinearModel(gains[:1], upper=upper[:1], integer=True, maximize=True)
        model = TwoStage(first, [only])
    else:
        model = Benders(LinearModel(gains, [row], *sides, maximize=True, **given), [width - 1])
    result = model.solve(threads=1)
    return result, result.bound


def check_knapsack(seed):
    rng, role = np.random.default_rng(seed), ROLES[seed % len(ROLES)]
    weights, room, upper, point = draw(rng)
    # The point on the edge is the best if it fits.
    gains = rng.integers(1, 20, upper.size) * np.where(point > 0, 1.0, -1.0)
    best = max(gains @ own for own in feasible(weights, room, upper))
    row, sides = np.array(weights, float), (-np.inf, float(room))
    if rng.random() < 0.5:
        row, sides = -row, (-sides[1], np.inf)
    result, bound = _solve(role, gains, row, sides, upper)
    if result.success and abs(result.fun - best) <= 1e-6 and bound >= best - 1e-6:
        return None
    return f"seed {seed}, {role}: {result.status} at {result.fun}, bound {bound}; right is {best}"
