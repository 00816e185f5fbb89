"""The second stage counted by its conditional value at risk."""

import pickle

import numpy as np
import pytest
from sample_models import newsvendor, random_stages
from support import highs_optimum, refusal, solve_json

import bundleopt as bo
from bundleopt.models import TwoStage, read_smps

pytest.importorskip("highspy")


@pytest.mark.parametrize(
    ("cvar", "weight", "at_twenty", "optimum"),
    [(0.5, 1, -10, -20), (0.25, 1, -20, -20), (0.5, 0.2, -22, -22), (0, 1, -25, -25)],
)
def test_the_newsvendor_by_hand(cvar, weight, at_twenty, optimum):
    """Of 20 papers he sells 10 or 20, for 30 or 60."""
    plain = newsvendor()
    model = TwoStage(plain.first_stage, plain.scenarios, cvar=cvar, risk_weight=weight)
    assert model.solve(x0=[20], max_calls=1).fun == pytest.approx(at_twenty)
    assert (model.solve().fun, highs_optimum(model.extensive_form())) == pytest.approx(
        (optimum,) * 2
    )


@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_the_whole_model_in_highs(seed):
    stages = random_stages(seed, 70 if seed % 2 else 6, complete=seed % 4 > 0)
    model = TwoStage(*stages, cvar=[0.5, 0.9, 0.999][seed % 3], risk_weight=[1, 0.3][seed // 12])
    result, expected = model.solve(), highs_optimum(model.extensive_form())
    assert (result.status, result.x.size) == ("infeasible" if expected is None else "optimal", 4)
    if expected is not None:
        assert result.fun == pytest.approx(expected, rel=1e-6)
        assert (result.bound - expected) * (-1 if stages[0].maximize else 1) <= 1e-8


def test_its_one_term_can_be_called_and_sent():
    model = TwoStage(*random_stages(3, 20, complete=True), cvar=0.8)
    problem = model.problem()
    (term,) = pickle.loads(pickle.dumps(problem.f.terms))
    result = bo.maximize(term, problem.x0, **problem.arguments)
    assert result.fun == pytest.approx(highs_optimum(model.extensive_form()), rel=1e-6)


def test_the_flags(data):
    path = data / "smps" / "pgp2" / "pgp2.sto"
    whole = read_smps(path, samples=300, cvar=0.9, risk_weight=0.4).extensive_form()
    answer = solve_json("smps", path, "--samples", 300, "--cvar", 0.9, "--risk-weight", 0.4)
    assert answer["fun"] == pytest.approx(highs_optimum(whole), rel=1e-6)
    assert answer["fun"] > 1.01 * solve_json("smps", path, "--samples", 300)["fun"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--cvar", 95], "0.95 stands for the worst 5%"),
        (["--cvar", -0.1], "cvar must be at least 0"),
        (["--cvar", np.nan], "cvar must be finite"),
        (["--cvar", 0.9, "--risk-weight", 2], "between 0 and 1"),
        (["--risk-weight", 0.5], "give cvar too"),
    ],
)
def test_bad_levels_and_weights(flags, words):
    assert words in refusal("smps", "unread.sto", *flags)
