"""Lagrangian bounds of block models."""

import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from sample_files import DEC, LP
from scipy import sparse
from scipy.optimize import linprog
from support import highs_optimum, reference_rows, refusal, solve_json, strict_json

import bundleopt as bo
from bundleopt.models import Lagrangian, LinearModel

pytest.importorskip("highspy")


@pytest.mark.parametrize(("arguments", "optimum"), reference_rows("lagrange"))
def test_references(arguments, optimum):
    answer = solve_json(*arguments)
    assert answer["success"]
    assert answer["fun"] == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("flags", [["--mip-gap", 0.3], ["--block-time-limit", 1e-6]])
def test_blocks_solved_roughly_never_give_a_false_bound(data, flags):
    answer = solve_json("lagrange", data / "dec" / "gap8_4.txt.lp", "--max-calls", 40, *flags)
    assert 1118.5 - 1e-6 <= answer["fun"] < 1200
    assert not answer["success"] or answer["fun"] == pytest.approx(1118.5, rel=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_a_linear_programs_bound_is_its_optimum(seed):
    """With unbounded blocks, columns in no block, and linking rows of every type."""
    rng = np.random.default_rng(seed)
    blocks = sparse.block_diag([rng.normal(size=(2, 3)) for _ in range(3)])
    A = np.vstack([rng.normal(size=(4, 11)), np.pad(blocks.toarray(), ((0, 0), (0, 2)))])
    middle, sign = A @ rng.random(11), (-1) ** seed
    lower, upper = middle - [0, 1, np.inf, 1, *[np.inf] * 6], middle + [0, np.inf, 1, 1, *[1] * 6]  # noqa: RUF005
    duals = np.array([rng.normal(), 1, -1, rng.normal(), *-rng.random(6)])
    model = LinearModel(
        sign * (duals @ A + rng.random(11)), A, lower, upper, offset=2, maximize=sign < 0
    )
    dual = Lagrangian(model, range(4))
    result, optimum = dual.solve(), highs_optimum(model)
    assert result.success, result.message
    assert result.fun == pytest.approx(optimum, rel=2e-6, abs=1e-6)
    x = np.array(list(dual.primal(result).values()))
    assert (np.clip(A @ x, lower, upper), model.costs @ x + 2) == (
        pytest.approx(A @ x, abs=1e-4),
        pytest.approx(optimum, abs=1e-4),
    )


@pytest.mark.parametrize("seed", range(4))
def test_an_integer_programs_bound_is_that_of_the_blocks_hulls(seed):
    rng = np.random.default_rng(seed)
    weights, profits = rng.integers(2, 9, (2, 5)), rng.integers(1, 20, 10)
    shared = rng.integers(1, 5, (2, 10))
    A = sparse.vstack([shared, sparse.block_diag(weights[:, None])])
    model = LinearModel(profits, A, None, [9, 9, 12, 12], upper=1, integer=True, maximize=True)
    points = np.array(list(itertools.product([0, 1], repeat=5)))
    hulls = [points[points @ row <= 12].T for row in weights]
    columns, convexity = (
        sparse.block_diag(hulls),
        sparse.block_diag([np.ones((1, h.shape[1])) for h in hulls]),
    )
    expected = -linprog(-profits @ columns, shared @ columns, [9, 9], convexity, [1, 1]).fun
    assert Lagrangian(model, "r[01]").solve().fun == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("penalty", [1e8, 1e10, 1e12])
def test_a_huge_penalty_does_not_hide_the_other_costs(integer, penalty):
    rng = np.random.default_rng(0)
    A = np.vstack([np.ones(9), np.append(rng.integers(1, 9, 8), 50)])
    costs = np.append(rng.uniform(0.5, 1.5, 8), penalty)
    model = LinearModel(costs, A, [1, 17], upper=1, integer=integer)
    without = LinearModel(costs[:8], A[:, :8], [1, 17], upper=1, integer=integer)
    assert Lagrangian(model, [0]).solve().fun == pytest.approx(highs_optimum(without), rel=1e-6)


def test_linking_rows_from_a_dec_file_or_a_pattern(write, tmp_path):
    path, output = write("m.lp", LP), tmp_path / "out.json"
    assert "no m.dec beside it" in refusal("lagrange", path)
    assert "fits none of the rows" in refusal("lagrange", path, "--relax", "link*")
    write("m.dec", DEC)
    for flags in ([], ["--relax", "share*"], ["--relax", r"^sh.*\d"]):
        assert solve_json("lagrange", path, *flags, "--output", output)["fun"] == pytest.approx(
            20.5
        )
    stored = strict_json(output.read_text())
    assert stored["multipliers"] == {"share_1": pytest.approx(3, abs=1e-4)}
    # The optimal primals are a segment, on which b is between 2 and 3.
    b = np.clip(stored["primal"]["b"], 2, 3)
    expected = {"a": (5 - b) / 2, "b": b, "c": 2 - b / 2, "d": 0, "e": -1}
    assert stored["primal"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("upper", [5, 1e12])
def test_a_problem_can_be_pickled_and_given_another_function(upper):
    model = LinearModel([3, 2], [[1, 1], [1, 0]], row_upper=[4, 3], upper=upper, maximize=True)
    problem = Lagrangian(model, [0]).problem()
    assert pickle.loads(pickle.dumps(problem)).solve().fun == pytest.approx(11)
    other = dataclasses.replace(problem, f=bo.Sum(problem.f.terms), x0=[3.0])
    assert other.solve().fun == pytest.approx(11)
