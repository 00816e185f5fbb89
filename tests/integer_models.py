"""Small integer models of every shape, each with its optimum by HiGHS on the whole model.

HiGHS gets a model in plain units and with a small M. bundleopt gets the same one restated.
"""

import numpy as np
from scipy import sparse
from support import highs_optimum

from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage

# The share of integers in the first and in the second stage.
SHAPES = [(1, 0), (0.5, 0), (1, 1), (1, 0.5), (0.5, 0.5), (0, 1), (0.5, 1)]
# No gated variable can be larger.
SMALL_M = 8


def some(rng, count, share):
    return rng.permutation(count) < np.ceil(share * count)


def draw_two_stage(seed, *, restated):
    """Some have no solution, and some only for a few decisions."""
    rng, other = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    early, late = SHAPES[seed % len(SHAPES)]
    n, m, rows, count = (
        rng.integers(2, 6),
        rng.integers(2, 6),
        rng.integers(1, 4),
        rng.integers(1, 6),
    )
    sign, digits = rng.choice([1, -1]), rng.choice([0, 2])
    has_gates, is_complete = rng.random() < 0.4, rng.random() < 0.6
    is_integer = some(rng, n, early)
    # A gate that closes at 1 has its M in the side too, where other units would round it.
    is_inverted = seed % 4 == 3
    extra = 2 * rows * is_complete
    own_integer = np.r_[some(rng, m, late), np.zeros(extra, bool)]
    is_mixed = restated and not is_inverted and other.random() < 0.5
    M = 10.0 ** other.integers(3, 10) if restated else SMALL_M

    def factors(size):
        return 10 ** (is_mixed * other.uniform(-3, 3, size))

    def numbers(low, high, *shape):
        return np.round(rng.uniform(low, high, shape), digits)

    x_unit, money = np.where(is_integer, 1, factors(n)), sign * factors(1)[0]
    y_unit = np.where(own_integer, 1, factors(m + extra))
    A, upper = numbers(-1, 4, 2, n), rng.choice([1, 1, 3, 6], n)
    first = LinearModel(
        money * numbers(-3, 9, n) * x_unit, A * x_unit, [1, -np.inf], [np.inf, 3 * n],
        lower=-1.0 * (rng.random(n) < 0.1) / x_unit, upper=upper / x_unit, integer=is_integer,
        offset=money * 5, maximize=sign < 0,
    )  # fmt: skip
    gates = [
        (gate, at)
        for at, gate in enumerate(rng.integers(n, size=m))
        if has_gates
        and is_integer[gate]
        and first.lower[gate] == 0
        and (upper[gate] == 1 or not is_inverted)
    ]
    chances = rng.dirichlet(np.ones(count))
    scenarios, base = [], (numbers(-3, 3, rows, n), numbers(-2, 5, rows, m))
    for chance in [*chances, 0][: count + (rng.random() < 0.1)]:
        T, W = (part * rng.choice([1, 1, 2], part.shape) for part in base)
        W = np.hstack([W, np.eye(rows), -np.eye(rows)])[:, : m + extra]
        T, W = (np.pad(part, ((0, len(gates)), (0, 0))) for part in (T, W))
        for row, (gate, at) in enumerate(gates, rows):
            T[row, gate], W[row, at] = M if is_inverted else -M, 1
        middle, (below, above) = numbers(0, 9, rows), rng.choice([0.5, 2, np.inf], (2, rows))
        low, high = (
            np.r_[middle - below, [-np.inf] * len(gates)],
            np.r_[middle + above, [M * is_inverted] * len(gates)],
        )
        per_row, costs = factors(len(W))[:, None], np.r_[numbers(-9, 6, m), [30] * extra]
        most = np.r_[rng.choice([1, 4, SMALL_M], m), [np.inf] * extra]
        scenarios.append(
            Scenario(
                chance, money * costs * y_unit, per_row * T * x_unit, per_row * W * y_unit,
                per_row[:, 0] * low, per_row[:, 0] * high, upper=most / y_unit, integer=own_integer,
            )
        )  # fmt: skip
    risk = {"cvar": 0.6, "risk_weight": 0.7} if rng.random() < 0.2 else {}
    return TwoStage(first, scenarios, **risk), abs(money), bool(risk)


def assert_is_solution(model, solution, objective):
    point = np.array([solution[name] for name in model.column_names])
    activity, room = model.A @ point, 1e-7 * abs(model.A).max(axis=1).toarray().clip(0, 1e-3)
    room += 1e-7 * abs(model.A) @ np.where(model.integer, abs(point) * 1e-2, abs(point))
    assert (point[model.integer] % 1 == 0).all()
    assert ((model.lower <= point) & (point <= model.upper)).all()
    assert ((model.row_lower - room <= activity) & (activity <= model.row_upper + room)).all()
    size = abs(model.costs) @ abs(point) + abs(model.offset)
    assert abs(model.costs @ point + model.offset - objective) <= 1e-7 * size


def check_two_stage(seed, **options):
    """Raises for a false answer, and returns the status."""
    optimum = highs_optimum(draw_two_stage(seed, restated=False)[0].extensive_form())
    model, money, has_risk = draw_two_stage(seed, restated=True)
    whole, width = model.extensive_form(), model.first_stage.costs.size
    if is_split := seed % 3 == 0 and not has_risk:
        model = Benders(whole, range(width))
    result, sign = model.solve(**{"threads": 1, **options}), -1 if whole.maximize else 1
    if optimum is None:
        assert (result.success, sign * result.fun) == (False, np.inf), result
        return result.status
    # HiGHS's own tolerance.
    optimum, slack = sign * money * optimum, 1e-5 * money * (10 + abs(optimum))
    assert sign * result.bound <= optimum + slack, (optimum, result)
    assert sign * result.fun >= optimum - slack, (optimum, result)
    assert result.status != "infeasible"
    if result.success:
        assert result.status == "optimal"
        assert result.gap <= 1e-8 + 1e-4 * abs(result.fun)
    if is_split and np.isfinite(result.fun):
        assert_is_solution(whole, model.primal(result), result.fun)
    return result.status


def draw_blocks(seed, *, restated):
    """Kinds of block, of which some have twins, with all rows and columns shuffled."""
    rng, other = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    M, links = 10.0 ** other.integers(3, 10) if restated else SMALL_M, rng.integers(1, 4)
    parts = []
    for _ in range(rng.integers(1, 4)):
        width, height = rng.integers(2, 6), rng.choice([1, 1, 2, 3])
        A, integer = rng.integers(-1, 7, (height, width)), some(rng, width, rng.choice([1, 1, 0.5]))
        A[0] += A[0] == 0
        high, upper = rng.integers(3, 12, height), rng.choice([1, 3, SMALL_M], width)
        if rng.random() < 0.3:
            integer[0], upper[0] = True, 1
            A, high = np.vstack([A, np.r_[-M, 1, np.zeros(width - 2)]]), np.r_[high, 0]
        costs = np.round(rng.uniform(-9, 5, width), rng.choice([0, 3]))
        part = A, high, costs, upper, integer, rng.integers(0, 4, (width, links))
        parts += [part] * rng.choice([1, 2, 4])
    blocks, *others = zip(*parts, strict=True)
    high, costs, upper, integer, shared = map(np.concatenate, others)
    A = sparse.vstack([shared.T, sparse.block_diag(blocks)], "csr")
    middle, (below, above) = (
        rng.integers(2, 5 * len(parts) + 3, links),
        rng.choice([0, 3, np.inf], (2, links)),
    )
    low = np.r_[middle - below, [-np.inf] * high.size]
    high, sign = np.r_[middle + np.where(below == np.inf, 0, above), high], rng.choice([1, -1])
    rows, columns = rng.permutation(high.size), rng.permutation(costs.size)
    model = LinearModel(
        sign * costs[columns], A[rows][:, columns], low[rows], high[rows], upper=upper[columns],
        integer=integer[columns], offset=3, maximize=sign < 0,
    )  # fmt: skip
    return model, np.flatnonzero(rows < links).tolist()


def check_blocks(seed):
    optimum = highs_optimum(draw_blocks(seed, restated=False)[0])
    model, linking = draw_blocks(seed, restated=True)
    dual, sign = Lagrangian(model, linking), -1 if model.maximize else 1
    result = dual.solve(threads=1)
    found = dual.incumbent(result)
    if optimum is None:
        assert found is None
        return "infeasible"
    slack = 1e-5 * (10 + abs(optimum))
    assert sign * result.fun <= sign * optimum + slack <= sign * found[0] + 2 * slack
    assert_is_solution(model, found[1], found[0])
    if result.success:
        one_by_one = dual.problem().solve(threads=1)
        assert abs(one_by_one.fun - result.fun) <= slack
        assert [own.shape for own in one_by_one.primal] == [own.shape for own in result.primal]
        primal = np.array(list(dual.primal(result).values()))
        assert abs(model.costs @ primal + model.offset - result.fun) <= 100 * slack
    return result.status
