"""The policy for rounded data holds at any size, and however the scenarios are stored."""

import warnings

import numpy as np
import pytest
import shaped_models as shaped
from scipy import sparse
from scipy.optimize import LinearConstraint

from bundleopt._rounded.reading import MOST_ENTRIES
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage
from bundleopt.models._presolve import rounded_stages as _rounded_stages

INF = np.inf


def solve(posed, **options):
    """The result, and what was warned of."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        result = posed.solve(threads=1, **options)
    return result, [str(own.message) for own in warned]


def assert_reaches(result, optimum):
    assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=2e-6)), result.message


def rounded(numbers, digits=10):
    return np.vectorize(lambda number: float(f"{number:.{digits}g}"))(numbers)


def as_scenario(model, probability):
    sides, box = (model.row_lower, model.row_upper), {"lower": model.lower, "upper": model.upper}
    return Scenario(probability, model.costs, np.zeros((len(sides[0]), 1)), model.A, *sides, **box)


def side_by_side(models):
    """With a first column and a first row that tie nothing together."""
    models = [LinearModel([1], [[1]], 0, 1), *models]

    def joined(part):
        return np.concatenate([getattr(model, part) for model in models])

    A, box = sparse.block_diag([model.A for model in models]), ("lower", "upper")
    sides = joined("row_lower"), joined("row_upper")
    return LinearModel(joined("costs"), A, *sides, **{part: joined(part) for part in box})


@pytest.mark.parametrize("shape", ["markov", "angles", "rounded_digits"])
@pytest.mark.parametrize("role", ["scenario", "Benders block", "Lagrangian block"])
def test_many_small_models_make_a_large_one(shape, role):
    cases = [shaped.draw(shape, seed) for seed in range(40)]
    models, total = [case.model for case in cases], sum(case.optimum for case in cases)
    copies = MOST_ENTRIES // sum(model.A.nnz for model in models) + 1
    if role == "scenario":
        days = [as_scenario(model, 1 / (40 * copies)) for model in models] * copies
        posed, optimum = TwoStage(LinearModel([1]), days), total / 40
    else:
        split = Benders if role == "Benders block" else Lagrangian
        posed, optimum = split(side_by_side(models * copies), [0]), total * copies
    result, (warning,) = solve(posed)
    assert_reaches(result, optimum)
    assert "but for its last digits" in warning


def days_of_a_grid(count):
    """They share their matrices, and the lines are to be built."""
    case = shaped.written(shaped.draw("angles", 1), 10)
    two_stage = shaped.as_scenarios(case)
    day = two_stage.scenarios[0].replace(probability=1 / count)
    return TwoStage(two_stage.first_stage, [day] * count), case.optimum


def test_scenarios_that_share_their_matrices_are_all_read():
    model, optimum = days_of_a_grid(1000)
    result, (warning,) = solve(model)
    assert_reaches(result, optimum)
    assert "as are 999 more such columns" in warning


def test_scenarios_that_are_too_many_to_read_are_warned_of(monkeypatch):
    monkeypatch.setattr(_rounded_stages, "_MOST_JOINED", MOST_ENTRIES)
    with pytest.warns(UserWarning, match="of scenario 0 repeats .* read to the letter"):
        days_of_a_grid(1000)[0].problem()


def test_a_first_stage_is_read_however_many_scenarios_follow(monkeypatch):
    monkeypatch.setattr(_rounded_stages, "_MOST_JOINED", MOST_ENTRIES)
    case = shaped.draw("markov", 23)
    day = shaped.as_first_stage(case).scenarios[0].replace(probability=1 / 2000)
    result, (warning,) = solve(TwoStage(case.model, [day] * 2000))
    assert_reaches(result, case.optimum)
    assert warning.endswith("is made to repeat them exactly")


@pytest.mark.parametrize("upper_side", ["equations", "inequalities"])
@pytest.mark.parametrize("role", ["scenario", "Benders block"])
def test_sides_that_conflict_in_a_large_model_are_named(role, upper_side):
    A = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    low = high = rounded(np.array([8, 15, 15, 15, 10, 13]) * 100 / 7, 11)
    if upper_side == "inequalities":
        is_supply = (np.arange(6) < 3) == (low[:3].sum() < low[3:].sum())
        low, high = np.where(is_supply, -INF, low), np.where(is_supply, high, INF)
    day, count = LinearModel([6, 23, 23, 16, 3, 14, 3, 21, 24], A, low, high), 3000
    if role == "scenario":
        posed, optimum = TwoStage(LinearModel([1]), [as_scenario(day, 1 / count)] * count), 4700
    else:
        posed, optimum = Benders(side_by_side([day] * count), [0]), 4700 * count
    result, (warning,) = solve(posed)
    assert_reaches(result, optimum)
    assert "conflicts with other rows" in warning


@pytest.mark.parametrize("role", ["scenario", "Benders block", "Lagrangian block"])
def test_a_repeat_may_take_thousands_of_rows(role):
    """The long-run shares of a walk on a ring that may jump ahead, with a choice at each step."""
    rng, states = np.random.default_rng(0), 1200
    here = np.repeat(np.arange(states), 2)
    there = (here[:, None] + [-1, 1, 37]) % states
    chances = rng.dirichlet([3, 3, 3], here.size)
    columns = np.arange(here.size)
    balances = sparse.csr_array((np.ones(here.size), (here, columns))) - sparse.csr_array(
        (chances.ravel(), (there.ravel(), np.repeat(columns, 3)))
    )
    A, sides = sparse.vstack([balances, np.ones((1, here.size))]), np.r_[np.zeros(states), states]
    model, optimum = shaped.meant(rng.uniform(1, 9, here.size), A, sides, sides, 0, INF)
    case = shaped.written(shaped.Case(model, optimum, [0], [states]), 10)
    result, (warning,) = solve(shaped.ROLES[role](case))
    assert_reaches(result, optimum)
    assert "repeats other rows" in warning


@pytest.mark.parametrize("option", ["constraints", "bounds"])
def test_an_angle_that_the_caller_limits_is_not_fixed(option):
    case = shaped.written(shaped.draw("angles", 1), 10)
    model, is_angle = case.model, case.model.lower < 0
    model.lower[is_angle], model.upper[is_angle] = -INF, INF
    split, lines = Benders(model, [*case.columns, is_angle.size - 1]), len(case.columns)
    limits = {
        "constraints": LinearConstraint(np.eye(lines + 1)[-1:], 1, 2),
        "bounds": (np.r_[np.zeros(lines), 1], np.r_[np.full(lines, INF), 2]),
    }
    result, _ = solve(split, **{option: limits[option]})
    assert_reaches(result, case.optimum)
    assert 1 <= split.primal(result)[split.master[-1]] <= 2
