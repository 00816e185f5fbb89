"""Models without bounds, in units so far apart that real slopes look like rounding."""

import numpy as np
import pytest
import shaped_models as shaped
from scipy import sparse

from bundleopt.models import Benders, Lagrangian, LinearModel


def stock(rng):
    """It grows from a dear seed, may be drawn on, and must end above a level or pay a penalty."""
    periods, factor = int(rng.choice([10, 25, 40])), rng.choice([0.6, 1.2, 1.5])
    chain = np.eye(periods, periods + 1, 1) - factor * np.eye(periods, periods + 1)
    draws = np.eye(periods)[:, rng.random(periods) < 0.25]
    A = sparse.block_array([[chain, draws, None], [np.eye(periods + 1)[-1:], None, [[1]]]])
    count, none = draws.shape[1], np.zeros(periods)
    costs = np.r_[800, rng.choice([0, 0.01], periods), rng.uniform(2, 5, count), 1e4]
    upper = np.r_[none + np.inf, np.inf, np.full(count, 10), np.inf]
    return shaped.meant(costs, A, np.r_[none, rng.uniform(1, 9)], np.r_[none, np.inf], 0, upper)


def restated(model, per_row, unit):
    A = sparse.diags_array(per_row) @ model.A @ sparse.diags_array(unit)
    sides = model.row_lower * per_row, model.row_upper * per_row
    return LinearModel(model.costs * unit, A, *sides, upper=model.upper / unit)


def posed_in_wide_units(front_end, seed):
    rng = np.random.default_rng(seed)
    model, optimum = stock(rng)
    is_dual = front_end is Lagrangian
    decades = (7, 1) if is_dual else (1, 7)
    units = (10.0 ** rng.choice([-d, 0, d], n) for d, n in zip(decades, model.A.shape, strict=True))
    linking = rng.choice(model.A.shape[not is_dual], rng.choice([3, 10]), replace=False)
    return front_end(restated(model, *units), linking.tolist()), optimum


@pytest.mark.parametrize("front_end", [Lagrangian, Benders])
@pytest.mark.parametrize(("method", "least_solved"), [("auto", 50), ("pbm", 10)])
def test_no_run_converges_short_of_the_optimum(front_end, method, least_solved):
    solved = 0
    for seed in range(60):
        posed, optimum = posed_in_wide_units(front_end, seed)
        result = posed.solve(method=method, threads=1, max_calls=300)
        assert result.status not in ("infeasible", "unbounded"), seed
        assert not result.success or result.fun == pytest.approx(optimum, rel=3e-6, abs=1e-7), seed
        solved += result.success
    assert solved >= least_solved


def test_the_primal_meets_a_row_in_a_huge_unit():
    model = LinearModel([1, 1], [[1e7, 0], [0, 1e-7]], [2e8, 3e-7], upper=100)
    dual = Lagrangian(model, [0, 1])
    result = dual.solve()
    assert result.success
    assert list(dual.primal(result).values()) == pytest.approx([20, 3], rel=1e-5)


def test_a_method_that_keeps_the_users_units_stalls_and_names_one_that_does_not():
    A = [[1, 1, 0], [3e-14, 0, -1]]
    model = LinearModel([1, 2, 1e14], A, [20, -np.inf], [np.inf, 0], upper=100)
    result = Lagrangian(model, [0, 1]).solve(method="pbm")
    assert result.status == "stalled"
    assert "too small a unit" in result.message
    assert "method='auto'" in result.message
    assert "rtol" not in result.message


def economy(seed):
    """Leontief's balances, with imports at a price, in columns of units up to 1e14 apart."""
    rng, size = np.random.default_rng(seed), 15
    needs = 10 ** rng.uniform(-6, 0, (size, size)) * (rng.random((size, size)) < 0.4)
    needs += 0.01 * np.eye(size)
    A = np.c_[np.eye(size) - 0.99 * needs / needs.sum(axis=0), np.eye(size)]
    demand, costs = 10 ** rng.uniform(-1, 5, size), np.repeat([1, 1e3], size)
    model = LinearModel(costs, A, demand, demand)
    model = restated(model, np.ones(size), 10.0 ** rng.choice([-7, 0, 7], 2 * size))
    return Benders(model, rng.choice(2 * size, 20, replace=False).tolist())


def test_refusals_without_a_conflict_prove_no_infeasibility():
    for seed in (11, 57, 82, 133):
        assert economy(seed).solve(threads=1, max_calls=100).status != "infeasible", seed


@pytest.mark.parametrize(("keep", "periods"), [(0.9, 336), (0.5, 50), (0.5, 200)])
def test_a_debt_that_has_decayed_to_a_tiny_one_is_no_rounding(keep, periods):
    """Up to 20 is drawn from a balance of 10, which then decays and must not end below zero."""
    A = np.eye(periods + 2, k=1) - keep * np.eye(periods + 2)
    A[0, 0], A[-1, -1], none = 1, 1, np.zeros(periods)
    sides = np.r_[10, none, 0], np.r_[10, none, np.inf]
    box = {"lower": np.r_[0, -50, none - 50], "upper": np.r_[20, 50, none + 50]}
    model = LinearModel(np.r_[-1, 0, none], A, *sides, **box)
    result = Lagrangian(model, [periods + 1]).solve(threads=1)
    assert result.fun <= -10 + 1e-9
    assert not result.success or result.fun == pytest.approx(-10, rel=3e-6)


def steered_rotation(seed):
    """A state that turns by 30 degrees a step is steered to rest. Bounds of 1e9 mean no limit."""
    rng, steps = np.random.default_rng(seed), 12
    turn = np.array([[3**0.5, -1], [1, 3**0.5]]) / 2
    states = np.eye(2 * steps + 4, 2 * steps + 2) - np.kron(np.eye(steps + 2, steps + 1, -1), turn)
    pushes = np.kron(np.eye(steps + 2, steps, -1), [[1, -1], [0, 0]])
    sides, none = np.r_[rng.uniform(1, 9, 2), np.zeros(2 * steps + 2)], np.zeros(2 * steps + 2)
    costs, lower = np.r_[none, rng.uniform(1, 2, 2 * steps)], np.r_[none - np.inf, none[2:]]
    model, optimum = shaped.meant(costs, np.c_[states, pushes], sides, sides, lower, np.inf)
    model = restated(model, *(10.0 ** rng.integers(-5, 6, size) for size in model.A.shape))
    model.lower, model.upper = np.maximum(lower, -1e9), np.full(lower.size, 1e9)
    return Lagrangian(model, rng.choice(sides.size, 10, replace=False).tolist()), optimum


def test_solutions_at_loose_bounds_hide_no_missed_row():
    for seed in (0, 1, 28, 76):
        dual, optimum = steered_rotation(seed)
        # With bounds on the multipliers, the loose ones are not left out at first.
        result = dual.solve(threads=1, max_calls=300, bounds=dual.problem().arguments["bounds"])
        assert not result.success or result.fun == pytest.approx(optimum, rel=1e-5), seed
