"""Two-stage stochastic programs, from arrays and from SMPS files."""

import numpy as np
import pytest
from sample_models import random_stages
from support import highs_optimum, reference_rows, refusal, solve_json, target_rows

from bundleopt.models import LinearModel, Scenario, TwoStage, read_smps

pytest.importorskip("highspy")


@pytest.mark.parametrize(
    ("arguments", "optimum"), reference_rows("smps") + target_rows("4node", "rand1", "assets")
)
def test_references(arguments, optimum):
    answer = solve_json(*arguments)
    assert answer["success"]
    assert answer["fun"] == pytest.approx(optimum, rel=1e-6)
    assert answer["bound"] is None or answer["bound"] <= optimum + 1e-7 * abs(optimum)


def test_a_million_scenarios_exactly(data):
    model = read_smps(data / "smps" / "lands" / "lands.sto")
    scenarios, result = model.scenarios, model.solve()
    assert (result.status, result.fun) == ("optimal", pytest.approx(225.6294001, rel=1e-6))
    assert result.bound <= 225.6294001 * (1 + 1e-9)
    assert (len(scenarios), len(scenarios[5:20:5])) == (10**6, 3)
    assert scenarios[-1].probability == pytest.approx(1e-6)
    assert scenarios[10203].row_lower[-3:].tolist() == [0.04, 0.08, 0.12]
    assert next(iter(scenarios)).row_lower[-3:].tolist() == [0, 0, 0]


def test_scenarios_from_files_can_be_replaced_or_changed(data):
    model = read_smps(data / "smps" / "lands_3scen" / "lands.sto")
    model.scenarios[0].probability, model.scenarios[1].probability = 0.7, 0.0
    assert model.solve().fun == pytest.approx(highs_optimum(model.extensive_form()))
    model.scenarios = [model.scenarios[2].replace(probability=1)]
    assert model.solve().fun == pytest.approx(highs_optimum(model.extensive_form()))


@pytest.mark.parametrize("seed", range(12))
def test_scenarios_of_two_shapes_in_which_every_part_varies(seed):
    first, scenarios = random_stages(seed, 100, complete=True)
    plain = TwoStage(first, scenarios)
    # Rows in units of their own, so that no one scaling suits a template.
    for index in range(0, 100, 9):
        own, unit = scenarios[index], 10.0 ** (index % 19 - 9)
        parts = ("T", "W", "row_lower", "row_upper")
        scenarios[index] = own.replace(**{part: unit * getattr(own, part) for part in parts})
    result = TwoStage(first, scenarios).solve(max_cuts=[None, 60][seed % 2])
    assert result.status == "optimal"
    assert result.fun == pytest.approx(highs_optimum(plain.extensive_form()), rel=1e-6)


@pytest.mark.parametrize("start", [300, 1e4, 1e8, 1e10])
def test_an_equation_on_x_alone_beside_a_big_m_from_a_far_start(start):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        inside, A, T = 5 * rng.random(4), rng.normal(size=(1, 4)), rng.normal(size=(2, 4))
        T[0, :3], T[1, 2] = 0, -1e5
        first = LinearModel(rng.random(4) + 0.1, A, A @ inside, A @ inside)
        sides = T @ inside - [0, 1], T @ inside + [0, np.inf]
        model = TwoStage(first, [Scenario(1, [1], T, [[0], [-1]], *sides)])
        result = model.solve(x0=np.full(4, start))
        assert result.success, seed
        assert result.fun == pytest.approx(highs_optimum(model.extensive_form()), rel=1e-6)


def test_saphir_is_maximised_though_its_core_does_not_say_so(data):
    path = data / "smps" / "saphir" / "saphir-50.sto"
    answer = solve_json("smps", path, "--maximize")
    assert (answer["status"], answer["fun"]) == ("optimal", pytest.approx(129505616.3, rel=1e-6))
    assert answer["fun"] - 0.1 <= 129505616.3 <= answer["bound"] + 0.1


@pytest.mark.parametrize("name", ["ssn/ssn.cor", "20term/20.tim"])
def test_a_sample_agrees_with_its_extensive_form(data, name):
    from scipy.optimize import linprog

    assert "too many to list; pass --samples" in refusal("smps", data / "smps" / name)
    model = read_smps(data / "smps" / name, samples=60, seed=1)
    result, whole = model.solve(), model.extensive_form()
    equal = whole.row_lower == whole.row_upper
    signs = np.where(np.isinf(whole.row_upper), -1, 1)[~equal]
    sides = np.where(np.isinf(whole.row_upper), -whole.row_lower, whole.row_upper)
    rows = whole.A[~equal] * signs[:, None], sides[~equal], whole.A[equal], sides[equal]
    expected = linprog(whole.costs, *rows, np.column_stack([whole.lower, whole.upper]), "highs-ipm")
    assert result.success
    assert result.fun == pytest.approx(expected.fun, rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_random_models_without_complete_recourse_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    first = LinearModel(
        rng.normal(size=4), np.ones((1, 4)), None, 9, upper=5, offset=3, maximize=seed % 3 == 0
    )
    base = Scenario(
        1, rng.normal(size=5), rng.normal(size=(3, 4)), rng.normal(size=(3, 5)), -1, 1, upper=2
    )
    count, scenarios = (40 if seed % 2 else 5), []
    for _ in range(count):
        changes = {
            "row_lower": rng.normal(-1, 0.4, 3), "costs": rng.normal(size=5),
            "upper": rng.uniform(1, 3, 5),
            "T": base.T * rng.uniform(0.8, 1.2), "W": base.W * rng.uniform(0.8, 1.2),
        }  # fmt: skip
        chosen = {name: value for name, value in changes.items() if rng.random() < 0.5}
        scenarios.append(base.replace(probability=1 / count, **chosen))
    model = TwoStage(first, scenarios)
    result, expected = model.solve(), highs_optimum(model.extensive_form())
    assert result.status == ("infeasible" if expected is None else "optimal")
    assert expected is None or result.fun == pytest.approx(expected, rel=1e-6)


def test_edited_constraints_are_enclosed_afresh():
    first = LinearModel([-1, -2], [[1, 1]], row_upper=[4])
    problem = TwoStage(first, [Scenario(0.1, [1], [[0, 0]], [[1]], row_lower=[0])] * 10).problem()
    assert problem.solve().fun == pytest.approx(-8)
    problem.arguments["constraints"].ub = np.array([400.0])
    result = problem.solve()
    assert (result.fun, result.bound) == pytest.approx((-800, -800))
