"""Seeded models that vary in shape, each solved in every role that its rows can land in.

The optimum is that of the model as it was meant: in ordinary units and before any rounding.
"""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
from any_units import least
from scipy import sparse

import bundleopt as bo
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage

INF = np.inf


class Case(NamedTuple):
    model: LinearModel
    optimum: float
    # What a user would make the first stage, and the rows that they would relax.
    columns: list[int]
    rows: list[int]
    may_warn: bool = False


def meant(costs, A, low, high, lower, upper):
    model = LinearModel(costs, A, low, high, lower=lower, upper=upper)
    sides = model.row_lower, model.row_upper, model.lower, model.upper
    return model, least(model.costs, model.A, *sides)


def store(rng, hours=None, keep=None):
    """A boiler's size; then by hour the level, heat, bought heat, charge and discharge."""
    hours = hours or int(rng.choice([12, 24, 60, 168]))
    keep = keep or rng.choice([0.2, 0.5, 0.7, 0.9, 0.98, 1.0, 1.03])
    one, efficiency = sparse.eye_array(hours), rng.choice([1, 0.9])
    before = sparse.eye_array(hours, k=-1) + (rng.random() < 0.3) * sparse.eye_array(
        hours, k=hours - 1
    )
    A = sparse.block_array([
        [None, keep * before - one, None, None, efficiency * one, -one / efficiency],
        [None, None, one, one, -one, one],
        [-np.ones((hours, 1)), None, one, None, None, None],
    ])  # fmt: skip
    # Long spells with no demand, or with free heat, leave a decay to itself.
    demand = rng.integers(0, 10, hours) * (rng.random(hours) < rng.choice([0.05, 0.5, 1]))
    price = rng.integers(1, 9, hours) * (rng.random(hours) < rng.choice([0, 0.9, 1]))
    filled = -np.eye(1, hours)[0] * rng.choice([0, 0, 15])
    none = np.zeros(hours)
    costs = np.r_[hours / 2, none, price, none + 30, none, none]
    most = np.repeat([rng.choice([20, INF]), INF, rng.choice([0, INF]), 40, 40], hours)
    sides = np.r_[filled, demand, none - INF], np.r_[filled, demand, none]
    model, optimum = meant(costs, A, *sides, 0, np.r_[rng.choice([50, INF]), most])
    return Case(model, optimum, [0], list(range(2 * hours, 2 * hours + min(hours, 24))))


def growth(rng):
    """``x[t + 1] = factor x[t]``, from at least 1, so that the last is the least that it can be."""
    factor = rng.choice([0.5, 0.9, 1.1, 1.5, 2])
    periods = int(min(200, rng.uniform(5, 45) / abs(np.log2(factor))))
    A = factor * np.eye(periods, periods + 1) - np.eye(periods, periods + 1, 1)
    costs = np.eye(periods + 1)[-1] / min(1, factor**periods)
    high = np.full(periods, 0.0)
    model = LinearModel(costs, A, rng.choice([0, -INF]), high, lower=np.eye(periods + 1)[0])
    return Case(model, max(1, factor**periods), [0, periods // 2], [0, periods // 2])


def network(rng):
    """Every node's balance, so that the rows add up to zero; in sevenths, and perhaps rounded."""
    nodes = int(rng.integers(4, 14))
    tails = np.r_[np.arange(nodes), rng.integers(nodes, size=2 * nodes)]
    heads = (tails + np.r_[np.ones(nodes, int), rng.integers(1, nodes, 2 * nodes)]) % nodes
    A = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    flow = rng.integers(0, 20, tails.size) * (rng.random(tails.size) < 0.4) * 100 / 7
    style = rng.choice(["equations", "with a mix of two", "inequalities"])
    if style == "with a mix of two":
        A = np.vstack([A, A[0] / 3 + A[1] / 7])
    sides = np.round(A @ flow * 147) / 147
    high = INF if style == "inequalities" else sides
    upper = np.where(rng.random(tails.size) < 0.3, flow + rng.choice([0, 50]), INF)
    model, optimum = meant(rng.integers(1, 30, tails.size), A, sides, high, 0, upper)
    columns = rng.choice(tails.size, rng.integers(1, 5), replace=False).tolist()
    return Case(model, optimum, columns, rng.choice(len(A), nodes // 2, replace=False).tolist())


def rounded_digits(rng):
    return written(network(rng), rng.choice([10, 11, 12]))


def written(case, digits):
    model = case.model
    for numbers in (model.A.data, model.row_lower, model.row_upper, model.upper):
        numbers[:] = [float(f"{number:.{digits}g}") for number in numbers]
    return case._replace(may_warn=True)


def rounded_zeros(rng):
    case = network(rng) if rng.random() < 0.7 else store(rng, 12)
    model = case.model

    def dusty(numbers, share):
        dust = np.cos(np.pi / 2) * rng.integers(-9, 10, numbers.shape)
        return np.where((numbers == 0) & (rng.random(numbers.shape) < share), dust, numbers)

    A = dusty(np.vstack([model.A.toarray(), 0 * model.costs]), rng.choice([0.02, 0.3]))
    low, high = np.r_[model.row_lower, 0], np.r_[model.row_upper, 0]
    dust = np.r_[dusty(np.zeros(low.size - 1), 0.3), 0] * (low == 0)
    model = LinearModel(dusty(model.costs, 0.2), A, low + dust, high + dust, upper=model.upper)
    return case._replace(model=model, may_warn=True)


def knapsack(rng):
    """In cents, or in thirds of ten digits, with a capacity that some of the items fill exactly."""
    count, step = int(rng.integers(4, 9)), rng.choice([100, 100, 3])
    weights = rng.integers(1, 300, count) * 10 ** (rng.integers(0, 6, count) * (step == 100))
    gains, room = rng.integers(1, 50, count), weights @ (rng.random(count) < 0.6)
    choices = np.array(list(itertools.product([0, 1], repeat=count)))
    sizes = [float(f"{weight / step:.10g}") for weight in (*weights, room)]
    A = [np.ones(count), sizes[:-1]]
    model = LinearModel(-gains, A, None, [count, sizes[-1]], upper=1, integer=True)
    return Case(model, -(choices @ gains)[choices @ weights <= room].max(), [0], [0], True)


def markov(rng):
    """The long-run shares of a decision process. The last row, or zero, is the balances' sum."""
    states, actions = int(rng.integers(3, 13)), int(rng.integers(1, 4))
    is_own = np.arange(states)[:, None] == np.arange(states * actions) // actions
    is_near = abs(np.arange(states)[:, None] - is_own.argmax(axis=0)) <= rng.choice([1, states])
    chances = rng.uniform(0.1, 1, is_own.shape) * is_near
    discount = rng.choice([1, 1, 0.9999])
    A = np.vstack([is_own - discount * chances / chances.sum(axis=0), np.ones(states * actions)])
    sides = np.r_[np.full(states, (1 - discount) / states), 1]
    model, optimum = meant(rng.uniform(1, 10, A.shape[1]), A, sides, sides, 0, INF)
    rows = rng.choice(states + 1, rng.integers(1, 4), replace=False).tolist()
    return written(Case(model, optimum, [0], rows), rng.choice([10, 12, 17]))


def angles(rng):
    """A ring of buses with no reference angle: lines' capacities, then generation and angles."""
    buses = int(rng.integers(3, 9))
    one, none = np.eye(buses), np.zeros(buses)
    lines = one - np.roll(one, 1, axis=1)
    flows, demand = lines / rng.uniform(0.01, 0.3, (buses, 1)), rng.integers(10, 60, buses)
    A = np.block([[0 * one, one, -lines.T @ flows], [one, 0 * one, -flows], [one, 0 * one, flows]])
    costs = np.r_[rng.integers(1, 10, buses), rng.integers(10, 80, buses), none]
    sides = np.r_[demand, none, none], np.r_[demand, none + INF, none + INF]
    box = np.repeat([0, 0, -INF], buses), np.repeat([INF, 100, INF], buses)
    case = Case(*meant(costs, A, *sides, *box), list(range(buses)), list(range(buses, 3 * buses)))
    loose = rng.choice([INF, 1e7])
    case.model.lower[2 * buses :], case.model.upper[2 * buses :] = -loose, loose
    return written(case, rng.choice([10, 12, 17]))


SHAPES = {
    shape.__name__: shape
    for shape in (store, growth, network, rounded_digits, rounded_zeros, knapsack, markov, angles)
}


def in_other_units(case, rng):
    model = case.model
    per_row, unit = (10 ** rng.uniform(-3, 3, size) for size in model.A.shape)
    A = sparse.diags_array(per_row) @ model.A @ sparse.diags_array(1 / unit)
    sides = model.row_lower * per_row, model.row_upper * per_row
    box = {"lower": model.lower * unit, "upper": model.upper * unit}
    return case._replace(model=LinearModel(model.costs / unit, A, *sides, **box))


def as_first_stage(case):
    link = -np.eye(1, case.model.costs.size, case.columns[0])
    return TwoStage(case.model, [Scenario(1, [0], link, [[1]], 0, INF)])


def as_scenarios(case):
    model = case.model
    early = np.isin(np.arange(model.costs.size), case.columns)

    def part(chosen):
        return {name: getattr(model, name)[chosen] for name in ("lower", "upper", "integer")}

    T, W, sides = model.A[:, early], model.A[:, ~early], (model.row_lower, model.row_upper)
    day = Scenario(0.5, model.costs[~early], T, W, *sides, **part(~early))
    return TwoStage(LinearModel(model.costs[early], **part(early)), [day, day])


ROLES = {
    "first stage": as_first_stage,
    "scenario": as_scenarios,
    "Benders block": lambda case: Benders(case.model, case.columns),
    "Lagrangian block": lambda case: Lagrangian(case.model, case.rows),
}


def draw(shape, seed):
    rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
    case = SHAPES[shape](rng)
    is_restated = shape in ("store", "network", "rounded_digits") and rng.random() < 0.3
    return in_other_units(case, rng) if is_restated else case


def is_solution(model, values, objective):
    point = np.array(list(values.values()))
    activity, terms = model.A @ point, abs(model.A) @ abs(point)
    misses = np.maximum(model.row_lower - activity, activity - model.row_upper)
    dust = 1e-14 * (1 + abs(point).sum())
    off = abs(model.costs @ point - objective) - 1e-7 * abs(model.costs) @ abs(point)
    return (misses <= 2e-8 * terms + dust).all() and off <= 1e-9


def judge(case, role):
    """``(None, ...)`` for the right answer, ``("false", why)`` or ``("no success", why)``."""
    posed = ROLES[role](case)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            result = posed.solve(threads=1, max_calls=5000, rtol=1e-6)
        except bo.OracleError as error:
            return "no success", str(error)
        except ValueError as error:
            return None if case.optimum == INF else "false", str(error)
        solution = posed.primal(result) if role == "Benders block" else None
    said = f"{result.status} at {result.fun!r}, bound {result.bound!r}, for {case.optimum!r}: "
    said += " ".join([result.message, *(str(own.message) for own in warned)])
    is_dual = role == "Lagrangian block"
    if result.status in ("infeasible", "unbounded"):
        is_true = case.optimum == INF and (result.status == "unbounded") == is_dual
        return None if is_true else "false", said
    least, most = (result.fun, result.bound) if is_dual else (result.bound, result.fun)
    doubt = 2e-7 * (1 + abs(case.optimum)) if case.optimum < INF else 0
    is_false = (
        least > case.optimum + doubt
        or most < case.optimum - doubt
        or (result.success and abs(result.fun - case.optimum) > doubt + 1e-6 * abs(result.fun))
        or (solution is not None and not is_solution(case.model, solution, result.fun))
    )
    is_whole = len(warned) <= case.may_warn and (solution is not None or role != "Benders block")
    return "false" if is_false else None if result.success and is_whole else "no success", said
