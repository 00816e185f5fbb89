"""Two-stage models with integers: what a search proves."""

import numpy as np
import pytest
from integer_models import assert_is_solution, check_two_stage
from sample_files import CORE, DEMANDS, TIME
from sample_models import crowded_knapsacks, newsvendor, power_system, write_mps
from support import highs_optimum, solve_json, strict_json, target_rows

from bundleopt._base.switches import forced, switched_off
from bundleopt.models import Benders, LinearModel, Scenario, TwoStage, read_smps
from bundleopt.models._stage_search import master, strategy

pytest.importorskip("highspy")


def assert_proves(result, optimum, rtol=1e-4):
    assert result.status == "optimal", result.message
    low, high = sorted([result.bound, result.fun])
    slack = 1e-7 * (1 + abs(optimum))
    assert low - slack <= optimum <= high + slack
    assert high - low <= 1e-8 + rtol * abs(result.fun)


@pytest.fixture
def decomposing(switch):
    switch(switched_off("extensive form"))


@pytest.mark.parametrize("seed", [*range(210), 4062])
def test_a_small_model_of_any_shape_is_settled(seed):
    assert check_two_stage(seed) in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", [seed for seed in range(140) if seed % 7 >= 4])
def test_scenario_decomposition_is_never_false(seed, decomposing):
    assert check_two_stage(seed, max_calls=300) in ("optimal", "infeasible", "call_limit")


@pytest.mark.parametrize("seed", range(28))
def test_a_search_that_is_cut_short_is_true(seed):
    assert check_two_stage(seed, max_calls=1 + seed % 5) in ("optimal", "infeasible", "call_limit")


@pytest.mark.parametrize(
    ("arguments", "optimum"), [row for row in target_rows("sslp") if "1000" not in row.id]
)
def test_server_location_references(arguments, optimum):
    answer = solve_json(*arguments)
    assert (answer["status"], answer["fun"]) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert answer["bound"] <= optimum + 1e-6


@pytest.mark.parametrize(("arguments", "optimum"), target_rows("dcap233_200"))
def test_the_capacity_reference_to_a_gap_of_one_percent(arguments, optimum):
    answer = solve_json(*arguments, "--rtol", 0.01)
    assert answer["status"] == "optimal"
    assert 0.99 * answer["fun"] <= answer["bound"] <= optimum <= answer["fun"]


@pytest.mark.parametrize("risk", [{}, {"cvar": 0.5, "risk_weight": 0.5}])
@pytest.mark.parametrize("is_whole", [True, False])
def test_fun_is_the_decisions_true_cost(is_whole, risk, decomposing):
    model = crowded_knapsacks(count=5, early=2, is_whole=is_whole, **risk)
    result, form = model.solve(rtol=1e-3), model.extensive_form()
    assert_proves(result, highs_optimum(form), 1e-3)
    form.lower[:2] = form.upper[:2] = result.x
    assert result.fun == pytest.approx(highs_optimum(form), rel=1e-9)
    for scenario, y in zip(model.scenarios, result.primal, strict=True):
        assert (scenario.T @ result.x + scenario.W @ y <= scenario.row_upper + 1e-8).all()
        assert set(y) <= {0, 1}


def test_a_binary_first_stage_is_decomposed_where_the_relaxation_is_weak(decomposing, switch, uses):
    switch(forced("dual decomposition"))
    model = crowded_knapsacks(count=4, early=12)
    assert_proves(model.solve(), highs_optimum(model.extensive_form()))
    assert uses["dual decomposition"] == 1


@pytest.mark.parametrize("words", ["no longer closes", "neither"])
def test_a_gap_that_is_left_open_is_no_success(words, decomposing, switch, monkeypatch):
    model = crowded_knapsacks(count=5, early=2, is_whole=False)
    monkeypatch.setattr(strategy, "_PATIENCE", 1)
    if words == "neither":
        switch(switched_off("dual decomposition"))
    result = model.solve()
    assert (result.status, result.success) == ("stalled", False)
    assert result.bound <= highs_optimum(model.extensive_form()) <= result.fun + 1e-9
    assert words in result.message


def plants_in_whole_units(scenarios):
    model = power_system(0, scenarios)
    first, unit = model.first_stage, np.r_[[3000] * 3, np.ones(scenarios + 1)]
    first = LinearModel(first.costs * unit, first.A * unit, None, first.row_upper, integer=unit > 1)
    return TwoStage(first, [scenario.replace(T=scenario.T * unit) for scenario in model.scenarios])


@pytest.mark.parametrize("merges", [False, True])
def test_unbounded_integers_beside_continuous_variables(merges, switch, uses, monkeypatch):
    if merges:
        switch(forced("cut merging"))
        monkeypatch.setattr(master, "_MOST_CUTS", 60)
    model = plants_in_whole_units(11)
    assert_proves(model.solve(rtol=1e-7), highs_optimum(model.extensive_form()), 1e-7)
    assert (uses["cut merging"] > 0) == merges


def test_models_without_a_decision_or_a_limit():
    odd = Scenario(1, [1], [[2]], [[2]], 3, 3, upper=5, integer=True)
    none = TwoStage(LinearModel([1], upper=5, integer=True), [odd]).solve()
    assert (none.status, none.fun, none.success) == ("infeasible", np.inf, False)
    assert np.isnan(none.x).all()
    with pytest.raises(ValueError, match="second stage of scenario 0 has no least") as caught:
        TwoStage(LinearModel([1], integer=True), [Scenario(1, [-1], [[0]], [[1]], 0)]).solve()
    assert not getattr(caught.value, "__notes__", None)
    narrow = LinearModel([1], lower=0.2, upper=0.8, integer=True)
    assert TwoStage(narrow, [odd]).solve().status == "infeasible"
    selling = Scenario(1, [-3], [[-1]], [[1]], None, 0)
    assert TwoStage(LinearModel([1], integer=True), [selling]).solve().status == "unbounded"


def test_smps_files_keep_their_integers_unless_relaxed(write):
    write("news.cor", CORE.replace(" UP ", " UI ")), write("news.tim", TIME)
    path = write("news.sto", f"STOCH\n{DEMANDS.replace('10 0.5', '10.5 0.5')}ENDATA\n")
    assert read_smps(path).scenarios[0].integer.tolist() == [True]
    assert solve_json("smps", path)["fun"] == pytest.approx(-25)
    assert solve_json("smps", path, "--relax-integrality")["fun"] == pytest.approx(-25.75)


def test_benders_gives_the_whole_solution(tmp_path):
    form, output = crowded_knapsacks().extensive_form(), tmp_path / "plan.json"
    path = write_mps(form, tmp_path)
    answer = solve_json("benders", path, "--output", output)
    assert answer["fun"] == pytest.approx(highs_optimum(form), rel=1e-4)
    assert_is_solution(form, strict_json(output.read_text())["solution"], answer["fun"])
    again = solve_json("benders", path, "--start", output, "--max-calls", 1)
    assert (again["status"], again["fun"]) == ("call_limit", answer["fun"])
    form.integer[:] = False
    relaxed = solve_json("benders", path, "--relax-integrality")
    assert relaxed["fun"] == pytest.approx(highs_optimum(form), rel=1e-6)


def test_the_integers_are_the_master_of_a_model_that_does_not_split():
    rng = np.random.default_rng(0)
    A, integer = rng.random((20, 30)), np.arange(30) % 5 == 0
    model = LinearModel(rng.uniform(1, 2, 30) - integer / 2, A, 7.3, integer=integer)
    split = Benders(model)
    assert split.master == [f"x{at}" for at in range(0, 30, 5)]
    assert_proves(split.solve(), highs_optimum(model))


@pytest.mark.parametrize("integer", [[0, 1, 2], [1], 2])
def test_indices_are_not_taken_for_truth_values(integer):
    with pytest.raises(ValueError, match="not their indices"):
        Scenario(1, [1, 1, 1], [[1]], [[1, 1, 1]], integer=integer)


def test_a_small_model_with_a_weak_relaxation_gets_a_milp_solvers_help(switch, uses):
    switch(forced("extensive form"))
    model = crowded_knapsacks(count=3, early=12)
    result = model.solve()
    assert_proves(result, highs_optimum(model.extensive_form()))
    assert result.trace["nodes"][-1] <= 12
    assert uses["extensive form"]


def test_no_decision_is_written_where_none_was_found(tmp_path):
    path, output = write_mps(crowded_knapsacks().extensive_form(), tmp_path), tmp_path / "plan.json"
    solve_json("benders", path, "--time-limit", 0, "--output", output)
    stored = strict_json(output.read_text())
    assert [stored["fun"], stored["first_stage"], stored["solution"], *stored["x"]] == [None] * 8


def test_scenarios_may_differ_in_their_integers():
    model = newsvendor()
    low, high = model.scenarios
    model.scenarios = [
        low.replace(row_upper=[0, 10.5], integer=True),
        high.replace(row_upper=[0, 20.5]),
    ]
    assert_proves(model.solve(), 20.5 - 1.5 * (10 + 20.5))
    assert_proves(Benders(model.extensive_form(), [0]).solve(), 20.5 - 1.5 * (10 + 20.5))
