"""Solutions that are found beside a Lagrangian bound."""

import json
import shutil

import numpy as np
import pytest
from integer_models import assert_is_solution, check_blocks
from sample_models import cutting_stock, newsvendor, write_mps
from scipy import sparse
from support import FIXTURES, cli, solve_json, strict_json, target_rows

from bundleopt._base.switches import forced
from bundleopt.kinds._lagrange import load
from bundleopt.models import Lagrangian, LinearModel, read_model
from bundleopt.models._dantzig_wolfe import heuristics as _rounding
from bundleopt.models._dantzig_wolfe import primal_search

pytest.importorskip("highspy")


@pytest.fixture
def command(tmp_path):
    return "lagrange", write_mps(cutting_stock(), tmp_path), "--relax", "r[0-3]"


@pytest.mark.filterwarnings("ignore:the multipliers start from zero")
@pytest.mark.parametrize("seed", range(150))
def test_the_optimum_lies_between_the_bound_and_a_checked_solution(seed):
    assert check_blocks(seed) in ("optimal", "converged", "infeasible")


@pytest.mark.parametrize(("arguments", "bound"), target_rows("dec", "uc"))
def test_reference_bounds(arguments, bound):
    answer = solve_json(*arguments)
    assert (answer["success"], answer["fun"]) == (True, pytest.approx(bound, rel=1e-5))


@pytest.mark.parametrize(
    ("name", "optimum"), [("N1C1W4_M.BPP.lp", 41), ("TEST0055.lp", 11), ("noswot.mps", -41)]
)
def test_reference_solutions(data, name, optimum, tmp_path):
    path, output = data / "dec" / name, tmp_path / "out.json"
    found = solve_json("lagrange", path, "--incumbent", "--output", output)["incumbent"]
    assert optimum <= found <= optimum + 1
    assert_is_solution(read_model(path), strict_json(output.read_text())["solution"], found)


def test_a_dive_packs_bins_without_a_milp(monkeypatch):
    monkeypatch.setattr(_rounding.SubMip, "solve", lambda *_: False)
    sizes, bins = np.random.default_rng(0).integers(20, 100, 40), 24
    packs = sparse.block_diag([[[-150, *sizes]]] * bins)
    model = LinearModel(
        np.tile(np.eye(41)[0], bins), sparse.vstack([np.tile(np.eye(41)[1:], bins), packs]),
        np.r_[np.ones(40), [-np.inf] * bins], np.r_[np.ones(40), np.zeros(bins)],
        upper=1, integer=True,
    )  # fmt: skip
    dual = Lagrangian(model, range(40))
    result = dual.solve()
    objective, solution = dual.incumbent(result)
    assert objective <= np.ceil(result.fun) + 1
    assert_is_solution(model, solution, objective)


def test_the_command_adds_the_incumbent_and_its_gap(command, tmp_path):
    output, plot = tmp_path / "out.json", tmp_path / "run.svg"
    plain, answer = solve_json(*command), solve_json(*command, "--incumbent", "--output", output)
    assert answer.keys() - plain.keys() == {"incumbent", "incumbent_gap"}
    assert (answer["fun"], answer["incumbent"]) == (plain["fun"], 7)
    assert answer["incumbent_gap"] == pytest.approx(7 - plain["fun"])
    assert_is_solution(cutting_stock(), strict_json(output.read_text())["solution"], 7)
    idle = "--incumbent", "--max-calls", 1, "--time-limit", 0
    assert solve_json(*command, *idle, "--start", output)["incumbent"] == 7
    pytest.importorskip("matplotlib")
    ran = cli("solve", *command, "--incumbent", "--progress", "--plot", plot)
    assert "9 blocks of 1 kind" in ran.stdout
    assert " 7 (gap to the bound 0.25" in ran.stdout
    assert all(words in ran.stderr.splitlines()[-1] for words in ("incumbent 7", "bound", "gap"))
    assert "<!-- incumbent -->" in plot.read_text()


def test_no_solution_is_null(tmp_path):
    odd = LinearModel([1, 1], [[2, 2], [1, 0], [0, 1]], [3, 0, 0], [3, 2, 2], integer=True)
    path, output = write_mps(odd, tmp_path), tmp_path / "out.json"
    answer = solve_json("lagrange", path, "--relax", "r0", "--incumbent", "--output", output)
    assert (answer["fun"], answer["incumbent"]) == (pytest.approx(1.5), None)
    assert strict_json(output.read_text())["solution"] is None


def test_a_linear_programs_solution_is_its_optimum():
    dual = Lagrangian(newsvendor().extensive_form(), [0, 2])
    objective, solution = dual.incumbent(dual.solve())
    assert (objective, solution["x0"]) == pytest.approx((-25, 20))


def test_ctrl_c_keeps_the_solution_and_so_does_the_checkpoint(command, tmp_path, monkeypatch):
    def interrupt(search, *arguments, improve=primal_search.PrimalSearch.improve):
        improve(search, *arguments)
        raise KeyboardInterrupt

    command, dual = (
        (*command, "--checkpoint", tmp_path / "run.ckpt"),
        Lagrangian(cutting_stock(), range(4)),
    )
    with monkeypatch.context() as patch:
        patch.setattr(primal_search.PrimalSearch, "improve", interrupt)
        ran = cli("solve", *command, "--incumbent", "--json")
        with pytest.raises(KeyboardInterrupt) as caught:
            dual.incumbent(dual.solve())
    answer = strict_json(ran.stdout)
    assert (ran.exit_code, answer["status"], answer["incumbent"]) == (130, "stopped", 7)
    assert caught.value.partial_result[0] == 7
    assert solve_json(*command)["success"]
    monkeypatch.setattr(primal_search.PrimalSearch, "look", lambda *_: None)
    assert solve_json(*command, "--incumbent")["incumbent"] == 7


@pytest.mark.parametrize(("change", "expected"), [(0, 7), (1, None)])
def test_the_third_format_opens_and_its_solution_is_checked(
    command, tmp_path, monkeypatch, change, expected
):
    """The command wrote it, with ``--incumbent``."""
    path = shutil.copy(FIXTURES / "checkpoint-v3-incumbent.npz", tmp_path)
    with np.load(path) as stored:
        arrays = dict(stored)
    assert json.loads(arrays["header"].tobytes())["version"] == 3
    arrays["incumbent"][1] += change
    np.savez(path, **arrays)
    monkeypatch.setattr(primal_search.PrimalSearch, "look", lambda *_: None)
    assert solve_json(*command, "--incumbent", "--checkpoint", path)["incumbent"] == expected


def test_a_long_run_looks_for_a_solution_on_its_way(command, switch):
    switch(forced("early heuristics"))
    seen = []
    options = {"callback": lambda _: seen.append(algorithm.best_solution().objective)}
    algorithm = load(command[1], relax="r[0-3]", incumbent=True).prepare(options)
    algorithm.solve()
    assert seen[0] == 7


def test_a_solution_is_one_of_the_model_as_it_now_stands():
    A = [[1, 1, 1, 1], [2, 3, 0, 0], [0, 0, 3, 2]]
    model = LinearModel([5, 4, 3, 2], A, None, [2, 4, 4], upper=1, integer=True, maximize=True)
    dual = Lagrangian(model, [0])
    result = dual.solve()
    model.upper[0] = 0
    objective, solution = dual.incumbent(result)
    assert objective == 7
    assert_is_solution(model, solution, objective)


def test_bad_arguments_are_named():
    dual = Lagrangian(cutting_stock(), range(4))
    result = dual.solve()
    with pytest.raises(ValueError, match="time_limit"):
        dual.incumbent(result, -1)
    with pytest.raises(ValueError, match="another model"):
        Lagrangian(cutting_stock(8), range(4)).incumbent(result)
    assert dual.incumbent(result, time_limit=0) is None
