"""Two-stage stochastic programs, from arrays and from SMPS files."""

import numpy as np
import pytest
from support import highs_optimum, reference_rows, refusal, solve_json

from bundleopt.models import LinearModel, Scenario, TwoStage, read_smps

pytest.importorskip("highspy")


@pytest.mark.parametrize(("arguments", "optimum"), reference_rows("smps"))
def test_references(arguments, optimum):
    answer = solve_json(*arguments)
    assert answer["success"]
    assert answer["fun"] == pytest.approx(optimum, rel=1e-6)
    assert answer["bound"] is None or answer["bound"] <= optimum + 1e-7 * abs(optimum)


def test_saphir_is_maximised_though_its_core_does_not_say_so(data):
    path = data / "smps" / "saphir" / "saphir-50.sto"
    answer = solve_json("smps", path, "--maximize")
    assert (answer["status"], answer["fun"]) == ("optimal", pytest.approx(129505616.3, rel=1e-6))
    assert answer["fun"] - 0.1 <= 129505616.3 <= answer["bound"] + 0.1


@pytest.mark.parametrize("name", ["ssn/ssn.cor", "20term/20.tim"])
def test_a_sample_agrees_with_its_extensive_form(data, name):
    from scipy.optimize import linprog

    assert "too many to list; pass --samples" in refusal("smps", data / "smps" / name)
    model = read_smps(data / "smps" / name, samples=100, seed=1)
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
