"""Loading a model solves nothing, and all that follows keeps to the run's time and threads."""

import dataclasses
import time

import numpy as np
import pytest
from sample_models import crowded_knapsacks, cutting_stock, power_system, write_mps
from stored_runs import capacities, smps
from support import highs_optimum, solve_json, strict_json
from threadpoolctl import threadpool_info

from bundleopt._core import NativeRecourse
from bundleopt.kinds import _benders, _lagrange, _smps
from bundleopt.models import Benders, Lagrangian
from bundleopt.models import _benders as benders
from bundleopt.models._stages import chunk

pytest.importorskip("highspy")


@pytest.fixture
def oracles(monkeypatch):
    """For each native oracle that is made, its threads and the most that NumPy's BLAS may use."""
    made = []

    def make(*arguments):
        made.append(
            (arguments[-1], max((pool["num_threads"] for pool in threadpool_info()), default=1))
        )
        return NativeRecourse(*arguments)

    monkeypatch.setattr(chunk, "NativeRecourse", make)
    return made


def test_the_start_is_found_only_when_it_is_needed(tmp_path, uses, oracles):
    smps(tmp_path)
    problems = [
        _smps.load(tmp_path / "news.cor"),
        _benders.load(write_mps(capacities(), tmp_path), master="x[012]"),
        _lagrange.load(write_mps(cutting_stock(), tmp_path), relax="r[0-3]", incumbent=True),
        power_system(0, 40).problem(),
        Lagrangian(cutting_stock(), range(4)).problem(),
    ]
    assert (uses["native simplex"], oracles) == (0, [])
    for problem in problems:
        before = uses["native simplex"]
        assert isinstance(problem.x0, np.ndarray)
        assert uses["native simplex"] > before
    assert oracles


def test_a_start_that_was_looked_at_is_not_tried_as_the_users_own():
    model = crowded_knapsacks()
    copied = dataclasses.replace(model.problem(), description="renamed")
    plain, given = model.solve(max_calls=3), model.solve(copied.x0, max_calls=3)
    assert copied.solve(max_calls=3).fun == plain.fun != given.fun


def test_threads_hold_for_the_start_and_for_the_output(tmp_path, oracles):
    form, output = power_system(0, 40).extensive_form(), tmp_path / "plan.json"
    answer = solve_json("benders", write_mps(form, tmp_path), "--threads", 1, "--output", output)
    assert answer["fun"] == pytest.approx(highs_optimum(form), rel=1e-6)
    assert strict_json(output.read_text())["solution"]
    assert oracles == [(1, 1)] * 3


def test_the_whole_solution_comes_from_the_solves_decomposition_and_threads(oracles, monkeypatch):
    split = Benders(capacities(), range(3))
    result = split.solve(threads=3)
    fresh = Benders(capacities(), range(3)).primal(result)
    monkeypatch.setattr(benders, "Decomposition", None)
    assert (split.primal(result), oracles[-1][0]) == (fresh, 3)


def test_the_whole_solution_follows_an_edit_of_the_model():
    split = Benders(capacities(), range(3))
    result = split.solve()
    split.model.row_lower[7] += 100
    with pytest.warns(UserWarning, match="the solution's objective is"):
        point = np.array(list(split.primal(result).values()))
    assert (split.model.A @ point)[7] >= split.model.row_lower[7] - 1e-6


@pytest.mark.parametrize(
    ("module", "step", "counts"),
    [(_benders, "read_model", False), (_benders, "Benders", True), (benders, "as_meant", True)],
)
def test_the_time_limit_covers_all_but_the_reading_of_the_file(
    module, step, counts, tmp_path, monkeypatch
):
    spent, monotonic, work = [], time.monotonic, getattr(module, step)
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(spent))
    monkeypatch.setattr(module, step, lambda *a, **k: spent.append(2000) or work(*a, **k))
    command = "benders", write_mps(capacities(), tmp_path), "--master", "x[012]", "--time-limit"
    assert [solve_json(*command, limit)["success"] for limit in (1000, 3000)] == [not counts, True]
    assert Benders(capacities(), range(3)).solve(time_limit=1000).success == (step != "as_meant")
