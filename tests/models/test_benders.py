"""One linear program, split at its linking columns."""

import dataclasses

import numpy as np
import pytest
from sample_models import newsvendor, power_system, random_stages, write_mps
from scipy import sparse
from support import cli, highs_optimum, refusal, strict_json

from bundleopt.models import Benders, LinearModel, TwoStage, read_smps

pytest.importorskip("highspy")


def disguised(model, seed, decades=0):
    """In another order, and in other units. The names go with the columns."""
    rng = np.random.default_rng(seed)
    rows, columns = (rng.permutation(size) for size in model.A.shape)
    per_row, unit = (10 ** rng.uniform(-decades, decades, size) for size in model.A.shape)
    return LinearModel(
        model.costs[columns] / unit, model.A[rows][:, columns] * per_row[:, None] / unit,
        model.row_lower[rows] * per_row, model.row_upper[rows] * per_row,
        lower=model.lower[columns] * unit, upper=model.upper[columns] * unit,
        offset=model.offset, maximize=model.maximize,
        column_names=[model.column_names[column] for column in columns],
    )  # fmt: skip


def assert_solves_whole(split, optimum):
    model, result = split.model, split.solve()
    assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=1e-6)), result.message
    solution = split.primal(result)
    assert list(solution) == list(model.column_names)
    point = np.array(list(solution.values()))
    activity, room = model.A @ point, 1e-8 * (abs(model.A) @ abs(point)) + 1e-12
    assert ((model.row_lower - room <= activity) & (activity <= model.row_upper + room)).all()
    assert ((model.lower <= point) & (point <= model.upper)).all()
    assert model.costs @ point + model.offset == pytest.approx(result.fun, rel=1e-8)


@pytest.mark.parametrize("seed", range(36))
def test_random_models_in_any_order_and_units_agree_with_highs(seed):
    stages = random_stages(seed, [4, 60][seed % 2], complete=seed % 4 > 1)
    whole = TwoStage(*stages).extensive_form()
    split, optimum = Benders(disguised(whole, seed, 3 * (seed // 18))), highs_optimum(whole)
    assert sorted(split.master) == ["x0", "x1", "x2", "x3"]
    if optimum is not None:
        return assert_solves_whole(split, optimum)
    result = split.solve()
    assert (result.status, split.primal(result)) == ("infeasible", None)
    assert "leaves the block of row 'r" in result.message


def test_a_tiny_value_that_a_row_needs_is_not_taken_for_rounding():
    rows = [[1, 1, 0], [1, 0, 1]]
    split = Benders(LinearModel([3, 1, 1], rows, [1e12, 1e-4], upper=[0, np.inf, np.inf]), [0])
    assert split.primal(split.solve()) == pytest.approx({"x0": 0, "x1": 1e12, "x2": 1e-4})


@pytest.mark.parametrize("power", [1e-3, 1e6], ids=["GW", "W"])
def test_a_power_system_whose_budgets_link_too(power):
    split = Benders(disguised(power_system(0, 12, power).extensive_form(), 0))
    assert_solves_whole(split, highs_optimum(power_system(0, 12).extensive_form()))


@pytest.mark.parametrize(
    ("file", "optimum"),
    [("stormg2/stormg2-8.sto", 15535235.730145), ("fxm2/fxm-2-6.sto", 18417.065572)],
)
def test_extensive_forms_of_public_models(data, file, optimum):
    stages = read_smps(data / "smps" / file)
    split = Benders(stages.extensive_form())
    assert split.master == [f"x{at}" for at in range(stages.first_stage.costs.size)]
    assert_solves_whole(split, optimum)


def test_the_master_by_names_indices_or_a_pattern():
    whole = power_system(0, 3).extensive_form()
    for master in (range(7), [f"x{at}" for at in range(7)], "x[0-6]", r"^x[0-6]$"):
        split = Benders(whole, master)
        assert split.master == [f"x{at}" for at in range(7)]
    assert_solves_whole(Benders(whole, [0, 20]), highs_optimum(whole))
    for master, words in (
        (["y"], "master names the column 'y'"),
        ("y*z", "fits none of the columns"),
        ("*", "leave some for the blocks"),
        ([], "it names 0"),
    ):
        with pytest.raises(ValueError, match=words):
            Benders(whole, master)


def test_blocks_that_nothing_links_an_empty_row_and_columns_in_none():
    A = sparse.block_diag([[[1, 2], [0, 0]], [[1, 3]], [[2, 1]], np.empty((0, 2))])
    model = LinearModel([1, 1, 1, 1, 1, 1, -1, 2], A, [2, -1, 3, 4], upper=9)
    assert_solves_whole(Benders(model), 1 + 1 + 2 - 9)
    model.row_lower[1] = 1
    assert Benders(model).solve().status == "infeasible"


def test_a_limit_written_as_a_row_is_met_exactly():
    """As PyPSA writes capacities: free, with a row for each side."""
    A = [[-2, 0, 0], [3, 0, 0], [-1, 1, 0], [-1, 0, 1]]
    model = LinearModel([9, -1, -1], A, None, [0, 1, 0, 0], lower=[-np.inf, 0, 0])
    bounds = Benders(model).problem().arguments["bounds"]
    assert np.ravel(bounds).tolist() == [0, 1 / 3]
    assert Benders(model).solve(x0=[-1]).x.tolist() == [0]
    model.row_upper[1] = -1
    assert Benders(model).solve().status == "infeasible"


def test_small_blocks_that_come_with_every_large_one_stay_blocks():
    week = sparse.block_diag([np.ones((3, 20)), [[1]]])
    A = sparse.hstack([np.ones((40, 1)), sparse.block_diag([week] * 10)])
    assert Benders(LinearModel(np.ones(211), A, 1)).master == ["x0"]


def test_a_model_that_is_changed_is_solved_as_it_then_is():
    split = Benders(LinearModel([3, 2, 2], [[1, 1, 0], [1, 0, 1]], [4, 6], upper=9))
    assert_solves_whole(split, 16)
    split.model.maximize = True
    assert_solves_whole(split, 63)


def test_an_unbounded_block_is_named():
    model = LinearModel([1, 1, -1], [[1, 1, 0], [1, 0, 1]], [1, 1], row_names=["a", "b"])
    with pytest.raises(ValueError, match=r"the block of row 'b' has no least value$"):
        Benders(model).solve()


def test_a_solution_that_fails_its_check_is_not_given():
    split = Benders(TwoStage(*random_stages(1, 5, complete=True)).extensive_form())
    outside = dataclasses.replace(split.solve(), x=np.full(4, 5.0))
    with pytest.warns(UserWarning, match="misses a row of the model"):
        assert split.primal(outside) is None


def test_the_command_says_what_it_found_and_writes_every_variable(tmp_path):
    path, output = write_mps(newsvendor().extensive_form(), tmp_path), tmp_path / "plan.json"
    ran = cli("solve", "benders", path, "--output", output)
    assert "1 linking column found (x0), 2 blocks" in ran.stdout
    solution = strict_json(output.read_text())["solution"]
    assert solution == pytest.approx({"x0": 20, "x1": 10, "x2": 20}, rel=1e-5)
    assert "column (x1)" in cli("solve", "benders", path, "--master", "x1").stdout


def test_the_command_refuses_with_advice(tmp_path):
    dense = LinearModel(np.ones(30), np.random.default_rng(0).random((20, 30)), 1)
    said = refusal("benders", write_mps(dense, tmp_path))
    assert all(words in said for words in ("does not decompose", "--master", "solve lagrange"))
