"""Integer models whose numbers span many digits, or whose integers have no bounds."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from decimal_knapsacks import check_knapsack, draw, feasible
from scipy import sparse

from bundleopt._base.switches import switched_off
from bundleopt._subproblems import tightening
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage
from bundleopt.models._stage_search import strategy as tree
from bundleopt.models._stage_search.cuts import Cuts

pytest.importorskip("highspy")
IDLE = Scenario(1, [1], [[1, 1]], [[1]], 0)


@pytest.mark.parametrize("seed", range(60))
def test_tightening_keeps_exactly_the_integer_points(seed):
    rng, M = np.random.default_rng(seed), 10.0 ** (3 + seed % 10)
    A = rng.integers(-3, 4, (3, 5)) + M * rng.choice([0, 0, 0, 0, 1, -1], (3, 5))
    lower = -1.0 * (rng.random(5) < 0.3)
    upper, is_cap = lower + rng.integers(1, 4, 5), rng.random(3) < 0.5
    sides = A @ np.where(rng.random(5) < 0.5, lower, upper) + rng.integers(-1, 3, 3)
    rows = np.where(is_cap, -np.inf, sides), np.where(is_cap, sides, np.inf)
    tight = tightening.tighten(sparse.csr_array(A), rows, (lower, upper), np.ones(5, bool))
    points = np.array(list(itertools.product(*map(np.arange, lower, upper + 1)))).T

    def meets(matrix, rows):
        activity = (matrix @ points).T
        return ((rows[0] - 1e-9 <= activity) & (activity <= rows[1] + 1e-9)).all(axis=1).tolist()

    assert meets(*tight) == meets(A, rows)


def test_tightening_keeps_exactly_the_integer_points_of_decimal_data():
    changed = 0
    for seed in range(400):
        weights, room, upper, _ = draw(np.random.default_rng(seed))
        row, box = sparse.csr_array(np.array([weights], float)), (0.0 * upper, 1.0 * upper)
        sides = np.array([-np.inf]), np.array([float(room)])
        tight, (_, [side]) = tightening.tighten(row, sides, box, np.ones(upper.size, bool))
        if (tight != row).nnz:
            changed += 1
            # Only the rounding of the smaller row is forgiven.
            side += 1e-15 * (abs(tight) @ upper)[0]
            kept = feasible([*map(Fraction, tight.toarray()[0])], Fraction(side), upper)
            assert kept == feasible(weights, room, upper), seed
    assert changed > 200


def test_decimal_knapsacks_are_solved_in_every_role():
    assert [fault for seed in range(200) if (fault := check_knapsack(seed))] == []


@pytest.mark.parametrize(
    ("weight", "room", "count"),
    [(1, 0.3 / 0.1, 3), (0.333333333334, 1, 3), (1, 2.9999, 2), (1e10, 3e10 - 1, 2)],
)
@pytest.mark.parametrize("M", [0, 1000])
def test_rounded_data_lose_no_item_and_gain_none(weight, room, count, M):
    rows = [[1, 1, 1], [M, weight, weight]]
    model = LinearModel(
        [9, 1, 1], rows, None, [99, M + room], upper=[1, 2, 2], integer=True, maximize=True
    )
    assert Lagrangian(model, [0]).solve().fun == pytest.approx(9 + count)


@pytest.mark.parametrize("M", [1e9 + 0.1, 1e12 / 3])
def test_a_closed_gate_in_decimal_data_lets_nothing_through(M):
    later = Scenario(1, [-1], [[M]], [[1]], None, M, upper=3)
    result = TwoStage(LinearModel([-5], upper=1, integer=True), [later]).solve()
    assert (result.status, result.fun) == ("optimal", pytest.approx(-5, abs=1e-12))


@pytest.mark.parametrize(
    ("bound", "whole"),
    [(2.9999999999, 3), (2999.99999999, 3000), (3e9 * (1 - 1e-16), 3e9), (2.99999, 2),
     (3e9 - 0.01, 3e9 - 1), (4e15, 4e15), (np.inf, np.inf)],
)  # fmt: skip
def test_a_bound_admits_the_whole_number_that_only_rounding_keeps_it_from(bound, whole):
    box = np.full(2, -bound), np.full(2, bound)
    lower, upper = tightening.round_inwards(box, np.array([True, False]))
    assert (-lower).tolist() == upper.tolist() == [whole, bound]


@pytest.mark.parametrize(
    ("entry", "side", "most"), [(0.1, 0.3, 3), (1.1, 3.3e9, 3e9), (1e10, 3e10 - 1, 2), (2, 7, 3)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_row_that_becomes_an_integers_bound_keeps_its_points(entry, side, most, sign):
    sides = ([-np.inf, 0], [side, np.inf]) if sign > 0 else ([-side, 0], np.inf)
    model = LinearModel([-2, 1], [[sign * entry, 0], [-1, 1]], *sides, integer=[True, False])
    assert Benders(model, [0]).solve(rtol=1e-11).x.tolist() == [most]


@pytest.mark.parametrize("M", [1e8, 1e10, 1e12])
@pytest.mark.parametrize("is_tightened", [True, False])
def test_a_gate_that_closes_at_one_lets_no_step_through(M, is_tightened, switch):
    """The gate is ``y <= M (1 - x)``, and x gains 5 where y gains 3 at most."""
    if not is_tightened:
        switch(switched_off("big-M tightening"))
    later = Scenario(1, [-1], [[M]], [[1]], None, M, upper=3, integer=True)
    both = LinearModel([-5, -1], [[M, 1], [0, 1]], None, [M, 3], upper=[1, 3], integer=True)
    for model in (
        TwoStage(LinearModel([-5], upper=1, integer=True), [later]),
        TwoStage(both, [IDLE]),
    ):
        result = model.solve()
        assert (result.fun, result.bound <= -5) == (-5, True)
        assert result.success or not is_tightened
    both.row_lower[1] = 1
    dual = Lagrangian(both, [1])
    assert dual.incumbent(dual.solve()) == (-3, {"x0": 0, "x1": 3})


def test_a_second_stage_gate_holds_a_first_stage_variable(switch):
    switch(switched_off("big-M tightening"))
    gate = Scenario(1, [-9], [[1]], [[1e10]], None, 1e10 + 1, upper=1, integer=True)
    result = TwoStage(LinearModel([-1], upper=3, integer=True), [gate]).solve()
    assert (result.fun, result.x.tolist()) == (-10, [1])


def test_large_values_excuse_no_step():
    first = LinearModel([1, -1.000001], [[10, -10]], 1, upper=1e9, integer=True)
    a, b = TwoStage(first, [IDLE]).solve(max_calls=3, time_limit=1, x0=[1e9, 1e9]).x
    assert a - b >= 1


def test_a_side_that_is_a_rounded_zero_does_not_rule_out_zero():
    noise = 0.3 - 0.1 - 0.2
    first = LinearModel([1, 1], [[2, -3]], None, noise, upper=1, integer=True)
    later = Scenario(1, [1, 1], [[0, 0]], [[2, -3]], None, noise, upper=1, integer=True)
    result = TwoStage(first, [later]).solve()
    assert (result.status, result.fun) == ("optimal", 0)


def test_a_slope_that_is_a_rounded_zero_is_dropped_and_its_cut_stays_true():
    slopes = np.array([[-6e-16, 0], [4.4, 1e-9], [0, -1e-15]])
    cuts = Cuts(np.zeros(3, int), np.arange(3), np.array([6.6, 2.2, 0]), slopes)
    ones = np.ones(2)
    clean = cuts.without_noise((ones, ones), (0 * ones, np.array([np.inf, 1e3])))
    assert clean.slopes.tolist() == [[0, 0], [4.4, 1e-9], [0, 0]]
    assert clean.levels.tolist() == [6.6, 2.2, pytest.approx(-1e-12, abs=0)]


def test_unbounded_integers_lead_no_search_astray(monkeypatch):
    monkeypatch.setattr(tree, "_DEEPEST", 60)
    drifting = Scenario(1, [0, 0, 1], [[0]], [[2, -2, 1]], 1, 1, integer=True)
    result = TwoStage(LinearModel([1], upper=1, integer=True), [drifting]).solve()
    assert (result.status, result.fun) == ("optimal", 1)
    odd = TwoStage(LinearModel([1, 1], [[2, -2]], 1, 1, integer=True), [IDLE]).solve()
    assert (odd.status, odd.fun) == ("stalled", np.inf)
