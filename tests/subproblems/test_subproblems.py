"""Scenarios, blocks and polytopes in any units, and with a HiGHS that cannot be believed."""

import itertools

import numpy as np
import pytest
from sample_models import newsvendor, power_system
from scipy import sparse
from support import highs_optimum

import bundleopt as bo
from bundleopt._base.switches import switched_off
from bundleopt._solver.solver import method_of
from bundleopt._subproblems import integer
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.highs import Highs
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage
from bundleopt.models._stages.recourse import Fallback

highspy = pytest.importorskip("highspy")


def assert_reaches(result, optimum):
    assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=1e-6)), result.message


@pytest.mark.parametrize("power", [1e-3, 1, 1e3, 1e6], ids=["GW", "MW", "kW", "W"])
@pytest.mark.parametrize("seed", range(3))
def test_a_power_system_has_one_optimum_in_every_unit(seed, power):
    optimum = highs_optimum(power_system(seed, 3).extensive_form())
    for most in (np.inf, 1e6):
        model = power_system(seed, 3, power, most)
        assert_reaches(model.solve(threads=1), optimum)
        whole = model.extensive_form()
        for linking in [0], np.flatnonzero(whole.row_lower == whole.row_upper):
            result = Lagrangian(whole, linking).solve(threads=1)
            assert_reaches(result, optimum)
            assert result.trace["fun"].max() <= optimum * (1 + 1e-9)


def test_many_budgets_in_tonnes_beside_capacities_in_gigawatts():
    result = power_system(0, 50, 1e-3).solve(threads=1, max_calls=100)
    assert_reaches(result, highs_optimum(power_system(0, 50).extensive_form()))


@pytest.mark.parametrize("s", [1e-9, 1e-14, 1e12])
def test_tiny_and_huge_coefficients_count(s):
    block = LinearModel([1, 0], [[1, s], [1, 0]], [3, 0], upper=[10, 2 / s])
    assert_reaches(Lagrangian(block, [1]).solve(), 1)
    for T, W, most in ([[-1]], [[s]], 5 / s), ([[-1 / s]], [[1]], None):
        scenario = Scenario(1, [-3 * s], T, W, row_upper=[0], upper=most)
        assert_reaches(TwoStage(LinearModel([1], upper=2), [scenario]).solve(), -4)
    for solver in ("highs", "native"):
        f = bo.Polytope([[s, 0], [-s, 0]], [s, s], [-5, 0], [5, 0], solver=solver)
        assert_reaches(bo.minimize(f, [2.0], bounds=(1, 3)), 1)


@pytest.mark.parametrize("loose", [None, 1e9, 1e15])
def test_a_polytope_in_mixed_units_and_a_loose_box(loose):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A, b = np.vstack([rng.normal(size=(6, 5)), np.eye(5), -np.eye(5)]), rng.uniform(1, 2, 16)
        unit, rows = np.append(10 ** rng.uniform(-4, 4, 4), 1), 10 ** rng.uniform(-4, 4, 16)
        most = loose or 3 * unit
        f = bo.Polytope(A * rows[:, None] / unit, b * rows, -most, most)
        for x in rng.normal(size=(3, 4)):
            plain = LinearModel(np.append(x, 1), A, None, b, lower=None, maximize=True)
            assert f(x / unit[:4])[0] == pytest.approx(highs_optimum(plain), rel=1e-9)


def test_the_native_simplex_refuses_a_box_that_costs_it_its_digits():
    f = bo.Polytope([[1, 3], [-3, 1], [0, -1]], [0.1, 0.2, 0.3], -1e15, 1e15, solver="native")
    with pytest.raises(bo.OracleError, match='pass solver="highs"'):
        f([0.01])


def test_a_side_beyond_highs_infinity_is_not_dropped():
    model = TwoStage(LinearModel([1]), [Scenario(1, [-3], [[-1e6]], [[1]], [0], [0])])
    assert model.solve().status == "unbounded"


@pytest.mark.parametrize("M", [1e3, 1e6, 1e9, 1e14])
def test_a_big_m_does_not_open_its_gate_for_free(M):
    A = [[-M, 1, 0], [0, 1, 1], [0, 1, 0]]
    sides = [-np.inf, 1, -np.inf], [0, np.inf, 5]
    dual = Lagrangian(
        LinearModel([100, 1, 1000], A, *sides, upper=[1, 1e30, 1e30], integer=[1, 0, 0]), [2]
    )
    result = dual.solve()
    assert_reaches(result, 101)
    assert list(dual.primal(result).values()) == pytest.approx([1, 1, 0])


@pytest.mark.parametrize("is_checked", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_jobs_on_one_machine_with_a_big_m(seed, is_checked, switch, uses):
    """With no checked nodes, all rests on HiGHS and on branching where its points leak."""
    if not is_checked:
        switch(switched_off("checked branching"))
    rng, pairs = np.random.default_rng(seed), list(itertools.combinations(range(4), 2))
    lengths, weights, M = rng.integers(1, 9, 4), rng.uniform(1, 3, 4), 10.0 ** (4 + seed)
    A, lower = np.zeros((12, 10)), np.zeros(12)
    for at, (a, b) in enumerate(pairs):
        A[2 * at, [b, a, 4 + at]], lower[2 * at] = (1, -1, M), lengths[a]
        A[2 * at + 1, [a, b, 4 + at]], lower[2 * at + 1] = (1, -1, -M), lengths[b] - M
    orders = map(list, itertools.permutations(range(4)))
    optimum = min(weights[order] @ (lengths[order].cumsum() - lengths[order]) for order in orders)
    is_order = np.arange(10) >= 4
    program = integer.IntegerSolver(sparse.csr_array(A), is_order, integer.Limits(), native=False)
    box = np.zeros(10), np.where(is_order, 1, np.inf)
    found = program.solve(Data(np.r_[weights, np.zeros(6)], (lower, np.full(12, np.inf)), box))
    if M >= 1e6:
        assert uses["checked branching"] == is_checked
    assert (found.lower, found.upper) == pytest.approx((optimum, optimum), rel=1e-6)


@pytest.mark.parametrize("most", [1e9, 1e13])
def test_loose_bounds_of_a_block_model_count_where_they_bind(most):
    A, sides = [[1, -1, 0], [1, 0, -1], [0, 0, 1]], ([-1, 0, 1], [1, np.inf, 1])
    for cost, optimum in (1, 1), (-1, -2 * most):
        dual = Lagrangian(LinearModel([cost, cost, 0], A, *sides, upper=most), [0])
        assert_reaches(dual.solve(), optimum)


LIES = {
    "a point off its rows": lambda claim, point, duals: (
        claim,
        [v * (1 - 1e-6) - 1e-6 for v in point],
        duals,
    ),
    "wrong duals": lambda claim, point, duals: (claim, point, [2 * v for v in duals]),
    "not numbers": lambda claim, point, duals: (claim, [np.nan] * len(point), duals),
    "infeasible": lambda claim, point, duals: ("infeasible", point, duals),
    "unbounded": lambda claim, point, duals: ("unbounded", point, duals),
    "a failure": lambda claim, point, duals: ("unknown", point, duals),
}


@pytest.fixture
def only_highs(switch):
    switch(switched_off("native simplex"))


def make_highs_lie(monkeypatch, lie, moments):
    run, solution, count = Highs.run, Highs.solution, itertools.count()

    def lying_run(highs, *arguments):
        told = run(highs, *arguments), *solution(highs)
        highs.told = lie(*told) if moments(next(count)) else told
        return highs.told[0]

    monkeypatch.setattr(Highs, "run", lying_run)
    monkeypatch.setattr(Highs, "solution", lambda highs: highs.told[1:])


@pytest.mark.parametrize("lie", LIES)
def test_a_false_claim_is_caught_and_solved_again(lie, monkeypatch, only_highs):
    model = power_system(0, 2)
    whole = model.extensive_form()
    polytope = bo.Polytope([[-1, -1], [1, 2], [-2, 1]], [-1, 8, 2], 0, 9, solver="highs")
    make_highs_lie(monkeypatch, LIES[lie], lambda count: count % 5 in (0, 1))
    assert_reaches(model.solve(threads=1), highs_optimum(whole))
    assert_reaches(Lagrangian(whole, [0]).solve(threads=1), highs_optimum(whole))
    assert [polytope([x])[0] for x in (1, -9, 0)] == pytest.approx([8, 2, 3.6])


@pytest.mark.parametrize("lie", ["not numbers", "infeasible", "unbounded", "a failure"])
def test_a_failure_that_remains_names_its_subproblem(lie, monkeypatch, only_highs):
    model = newsvendor()
    make_highs_lie(monkeypatch, LIES[lie], lambda count: True)
    for solve, name in (
        (model.solve, "scenario 0"),
        (Lagrangian(model.extensive_form(), [0]).solve, "the block of row 'r1'"),
    ):
        with pytest.raises(bo.OracleError, match=f"^{name} could not be solved") as caught:
            solve(threads=1)
        assert "subgradient" not in str(caught.value)


def test_a_refusal_by_highs_is_not_ignored(monkeypatch, only_highs):
    monkeypatch.setattr(highspy.Highs, "changeColsCost", lambda *_: highspy.HighsStatus.kError)
    whole = power_system(0, 2).extensive_form()
    assert_reaches(Lagrangian(whole, [0]).solve(), highs_optimum(whole))


def test_a_bound_above_a_known_point_is_not_believed(monkeypatch, switch):
    switch(switched_off("native branch and bound"))
    A = [[1, 1, 1], [2, 3, 4], [3, 2, 2]]
    model = LinearModel([5, 4, 3], A, None, [1.5, 4, 4], upper=1, integer=True, maximize=True)
    honest, bound, count = Lagrangian(model, [0]).solve().fun, Highs.dual_bound, itertools.count()
    monkeypatch.setattr(Highs, "dual_bound", lambda highs: bound(highs) + 9 * (next(count) % 2))
    assert_reaches(Lagrangian(model, [0]).solve(x0=[1.0]), honest)
    assert next(count) > 1


def test_answers_that_contradict_each_other_do_not_blame_the_user(monkeypatch, only_highs):
    def answer(term, x, honest=Fallback._answer):
        return (-(x[0] ** 2), np.array([9.0])) if term.name == "scenario 1" else honest(term, x)

    monkeypatch.setattr(Fallback, "_answer", answer)
    problem = newsvendor().problem()
    with pytest.raises(bo.OracleError, match=r"^the answers for scenario 1 contradict") as caught:
        problem.solve()
    assert "subgradient" not in str(caught.value)


@pytest.mark.parametrize("groups", [None, 2])
def test_the_scenarios_that_leave_no_decision_are_named(groups):
    idle = {"probability": 0}
    needs = {**idle, "row_lower": [-np.inf, 15], "row_upper": [0, 20]}
    caps = {**idle, "T": [[1], [0]], "row_upper": [12, 10]}
    for more, names in (
        ([idle, needs, {**needs, "upper": 3}, idle], "in scenario 4."),
        ([idle, {**idle, "lower": 2, "upper": 1}], "in scenario 3."),
        ([needs, idle, caps], "in scenario 2 and scenario 4."),
    ):
        result = newsvendor(*more).solve(max_cuts=groups and 2 * groups)
        assert (result.status, result.message[-len(names) :]) == ("infeasible", names)


def test_a_scenario_that_cannot_occur_limits_the_decision_but_costs_nothing():
    assert_reaches(newsvendor({"probability": 0, "row_upper": [1e30, 1e30]}).solve(), -25)
    cap = {"probability": 0, "T": [[1], [0]], "row_upper": [12, 10]}
    assert_reaches(newsvendor(cap).solve(), 12 - 1.5 * (10 + 12))


def test_a_start_that_falls_back_to_zero_is_announced():
    model = LinearModel([1, 1], [[1, 1], [1, 0], [0, 1]], [3, 0, 0], upper=1, integer=True)
    with pytest.warns(UserWarning, match="start from zero.*relaxation is infeasible"):
        assert Lagrangian(model, [0]).solve().status == "unbounded"


def test_models_take_a_start():
    model = newsvendor()
    assert model.solve(x0=[15], max_calls=1).x.tolist() == [15]
    assert model.problem().solve(x0=[14], max_calls=1).x.tolist() == [14]
    assert_reaches(model.solve(x0=15), -25)
    assert model.solve(x0={"x0": 13}, max_calls=1).x.tolist() == [13]
    split = Benders(model.extensive_form())
    assert split.solve(x0={"x0": 12, "x2": 5}, max_calls=1).x.tolist() == [12]
    with pytest.raises(ValueError, match="'y', which is not a first-stage variable"):
        split.solve(x0={"y": 1})
    dual = Lagrangian(model.extensive_form(), [0, 2])
    best = dual.solve()
    for x0 in best.x, dual.multipliers(best):
        assert dual.solve(x0=x0, max_calls=1).fun == pytest.approx(-25)
    with pytest.raises(ValueError, match="x0 must have length 1, not 2"):
        model.solve(x0=[1, 2])
    with pytest.raises(ValueError, match="'r1', which is not a linking row"):
        dual.solve(x0={"r1": 1})


@pytest.mark.parametrize(("M", "need"), [(1e6, 1e-5), (1e9, 0.05), (1e12, 5)])
def test_a_closed_gate_lets_nothing_through(M, need):
    """The gate is ``x + M z <= M``, whose M is no measure of how far ``x`` may be off."""
    A, sides = [[0, 0, 1], [1, M, 0], [1, 0, 0]], ([1, -np.inf, need], [np.inf, M, np.inf])
    model = LinearModel([1, -100, 1], A, *sides, upper=[np.inf, 1, 5], integer=[0, 1, 0])
    assert_reaches(Lagrangian(model, [0]).solve(), 1 + need)
    shut = Scenario(1, [1], [[M], [0]], [[1], [1]], [-np.inf, need], [M, np.inf])
    assert not TwoStage(LinearModel([1], lower=1, upper=1), [shut]).solve().success


def test_data_rounded_to_nine_digits_are_not_called_infeasible():
    thirds = Scenario(1, [1, 1, 1], [[0]], [[0.333333333] * 3], [1], [1], upper=1)
    assert_reaches(TwoStage(LinearModel([1], upper=1), [thirds]).solve(), 3)


def test_a_run_without_the_loose_bounds_claims_no_bound_on_the_dual():
    model = LinearModel(
        [-1, -1, 0], [[1, -1, 0], [1, 1, 0], [0, 0, 1]], [0, 0, 0], [0, 2e9, 1], upper=[5e8, 1e9, 1]
    )
    records = []
    result = Lagrangian(model, [0]).solve(callback=records.append)
    assert_reaches(result, -1e9)
    assert min(record.bound for record in records) >= -1e9 * (1 + 1e-9)


def flow(seed, nodes, ring, unit=1.0):
    """A network with every balance relaxed, one of them redundant, and a ring of large arcs."""
    rng = np.random.default_rng(seed)
    tails = np.r_[np.arange(nodes), rng.integers(nodes, size=4 * nodes)]
    heads = (tails + np.r_[np.ones(nodes, int), rng.integers(1, nodes, 4 * nodes)]) % nodes
    A, supply = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads], 100 * rng.normal(size=nodes)
    is_ring, supply = np.arange(tails.size) < nodes, unit * (supply - supply.mean())
    costs = rng.uniform(1, 20, tails.size) * np.where(is_ring, 5, 1) / unit
    return LinearModel(
        costs,
        A,
        supply,
        supply,
        upper=np.where(is_ring, ring, unit * rng.uniform(10, 100, tails.size)),
    )


@pytest.mark.parametrize("unit", [1e6, 1e9, 1e12])
def test_prices_far_above_the_costs_give_no_false_bound(unit):
    for seed in range(4):
        dual = Lagrangian(flow(seed, 30, np.inf, unit), range(30))
        result = dual.solve(x0=np.ones(30), threads=1, max_calls=500)
        assert result.fun <= highs_optimum(flow(seed, 30, np.inf)) * (1 + 1e-9)


def test_a_few_large_arcs_do_not_pass_for_mixed_units():
    for seed in range(6):
        solver = (
            Lagrangian(flow(seed, 150, 1e4), range(150)).problem().solver(max_calls=150, threads=1)
        )
        solver.run()
        assert set(method_of(solver).session.snapshot()["scale"]) == {1}, seed


@pytest.mark.parametrize("most", [np.inf, 1e9])
def test_small_whole_models_with_free_and_costless_columns(most):
    """Their prices are often exactly zero, which floating point gives as 1e-16."""
    for seed in range(150):
        rng = np.random.default_rng(seed)
        blocks = sparse.block_diag([rng.integers(-3, 4, (1, 2)) for _ in range(3)])
        A, inside = (
            np.vstack([rng.integers(-2, 3, (3, 6)), blocks.toarray()]),
            rng.integers(0, 3, 6),
        )
        lower = np.where(rng.random(6) < 0.4, -np.inf, 0)
        costs = rng.integers(-1, 2, 6) @ A + rng.integers(0, 2, 6) * (lower == 0)
        sides = A @ inside - rng.integers(0, 2, 6), A @ inside
        result = Lagrangian(
            LinearModel(costs, A, *sides, lower=np.maximum(lower, -most), upper=most), range(3)
        ).solve(threads=1)
        optimum = highs_optimum(LinearModel(costs, A, *sides, lower=lower))
        assert result.success, seed
        assert result.fun == pytest.approx(optimum, rel=1e-6, abs=1e-7), seed


def test_a_large_bound_that_binds_beside_free_columns():
    """The free columns leave the multipliers a domain without interior."""
    A = [[0, 0, -3, 3, 3], [0, 0, 0, 0, -1], [-3, 1, 0, 0, 0], [0, 0, -2, -3, -3]]
    most = np.array([1e9, 1e9, np.inf, 1e9, np.inf])
    model = LinearModel(
        [2, -1, 0, -1, 0], A, [3, -np.inf, -7, 5], [4, 4, -3, np.inf], lower=-most, upper=most
    )
    assert_reaches(Lagrangian(model, range(3)).solve(threads=1), highs_optimum(model))
