"""A search under limits, interrupts and checkpoints, and what it shows of itself."""

import dataclasses
import json
import pickle
import shutil

import numpy as np
import pytest
from sample_models import crowded_knapsacks, market_split, write_mps
from support import FIXTURES, cli, highs_optimum

import bundleopt as bo
from bundleopt._base.switches import switched_off
from bundleopt.models import LinearModel, Scenario, TwoStage

pytest.importorskip("highspy")
MODEL = crowded_knapsacks()


@pytest.fixture(scope="module")
def optimum():
    return highs_optimum(MODEL.extensive_form())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def is_halfway(record):
    return bool(np.isfinite(record.gap) and record.nfev >= 8)


def interrupt_halfway(record):
    if is_halfway(record):
        raise KeyboardInterrupt


def test_every_record_is_true_and_threads_change_none(optimum):
    records = []
    one, three = MODEL.solve(threads=1, callback=records.append), MODEL.solve(threads=3)
    assert all(own.bound - 1e-9 <= optimum <= own.fun + 1e-9 for own in records)
    assert [own.fun for own in records] == one.trace["fun"][: len(records)].tolist()
    assert np.array_equal(one.trace["bound"], three.trace["bound"])
    assert (one.trace["fun"][-1], one.trace["bound"][-1]) == (one.fun, one.bound)
    assert pickle.loads(pickle.dumps(one)).fun == one.fun


def test_each_way_of_stopping_gives_the_best_of_both(optimum):
    with pytest.raises(KeyboardInterrupt) as caught:
        MODEL.solve(callback=interrupt_halfway)
    results = (
        ("stopped", caught.value.partial_result),
        ("stopped", MODEL.solve(callback=is_halfway)),
        ("call_limit", MODEL.solve(max_calls=9)),
        ("target_reached", MODEL.solve(target=0)),
    )
    for status, result in results:
        assert (result.status, result.success) == (status, status == "target_reached")
        assert -np.inf < result.bound < optimum <= result.fun + 1e-9 < np.inf
        assert set(result.x) <= {0, 1}
    assert results[2][1].nfev == 9
    late = MODEL.solve(time_limit=0)
    assert (late.status, late.fun, late.bound) == ("time_limit", np.inf, -np.inf)


def test_a_time_limit_ends_a_scenario_that_cannot_be_finished():
    split = market_split()
    T, sides = np.zeros((split.A.shape[0], 1)), (split.row_lower, split.row_upper)
    hard = Scenario(1, split.costs, T, split.A, *sides, upper=split.upper, integer=split.integer)
    result = TwoStage(LinearModel([1], upper=1, integer=True), [hard]).solve(time_limit=1)
    assert (result.status, result.bound <= 1e-6) == ("time_limit", True)
    assert result.fun == np.inf or "may cost less than fun" in result.message


def test_a_checkpoint_keeps_the_decision_the_bound_and_the_tree(path, optimum):
    with pytest.raises(KeyboardInterrupt) as caught:
        MODEL.solve(callback=interrupt_halfway, checkpoint=path)
    first, idle = caught.value.partial_result, MODEL.solve(checkpoint=path, time_limit=0)
    assert (idle.fun, idle.bound, idle.nfev) == (first.fun, first.bound, first.nfev)
    assert np.array_equal(np.r_[idle.x, *idle.primal], np.r_[first.x, *first.primal])
    rough = MODEL.solve(checkpoint=path, rtol=0.1)
    assert (rough.status, rough.gap > 1e-3) == ("optimal", True)
    fine = MODEL.solve(checkpoint=path, rtol=1e-8)
    assert (fine.status, fine.fun) == ("optimal", pytest.approx(optimum, rel=1e-8))
    assert np.array_equal(fine.trace["bound"][: first.nit], first.trace["bound"])


@pytest.mark.parametrize(("is_whole", "calls"), [(True, 1), (False, 25)])
def test_a_search_arrives_however_often_it_is_resumed(path, is_whole, calls, switch):
    switch(switched_off("extensive form"))
    model = crowded_knapsacks(count=4, early=5 if is_whole else 2, is_whole=is_whole)
    results = (model.solve(checkpoint=path, max_calls=calls, rtol=1e-3) for _ in range(100))
    result = next(own for own in results if own.status != "call_limit")
    optimum = highs_optimum(model.extensive_form())
    assert (result.status, result.fun) == ("optimal", pytest.approx(optimum, rel=1e-3))
    assert result.bound <= optimum + 1e-9


def test_the_third_format_opens(path, optimum):
    """Written by ``crowded_knapsacks().solve(max_calls=9, checkpoint=...)``."""
    shutil.copy(FIXTURES / "checkpoint-v3-search.npz", path)
    with np.load(path) as stored:
        assert json.loads(stored["header"].tobytes())["version"] == 3
    idle = MODEL.solve(checkpoint=path, time_limit=0)
    assert (idle.nfev, np.isfinite(idle.gap)) == (9, True)
    assert MODEL.solve(checkpoint=path).fun == pytest.approx(optimum, rel=1e-4)


def test_a_checkpoint_of_another_model_or_a_damaged_one_is_refused(path):
    MODEL.solve(checkpoint=path, max_calls=9)
    sound, (one, *rest) = path.read_bytes(), MODEL.scenarios
    for changes in ({"costs": 2 * one.costs}, {"integer": False}):
        with pytest.raises(bo.InputError, match="another problem"):
            TwoStage(MODEL.first_stage, [one.replace(**changes), *rest]).solve(checkpoint=path)
    assert path.read_bytes() == sound
    with np.load(path) as stored:
        arrays = dict(stored)
    for name in arrays.keys() - {"header", "trace", "prices"}:
        with path.open("wb") as file:
            np.savez(file, **{**arrays, name: arrays[name][1:]})
        with pytest.raises(bo.InputError, match="damaged"):
            MODEL.solve(checkpoint=path)


def test_the_keywords_of_minimize_apply_or_are_refused(optimum):
    assert MODEL.solve(method="pbm", rho=5.0).fun == pytest.approx(optimum, rel=1e-4)
    assert MODEL.solve(bounds=(1, 1)).x.tolist() == [1] * 5
    assert MODEL.solve(x0=[0, 1, 0, 0, 1], max_calls=1).x.tolist() == [0, 1, 0, 0, 1]
    for error, words, options in (
        (ValueError, "g cannot be given", {"g": bo.Quadratic(1.0)}),
        (ValueError, "rtol", {"rtol": -1}),
        (TypeError, "gap", {"gap": 0.1}),
    ):
        with pytest.raises(error, match=words):
            MODEL.solve(**options)
    problem = MODEL.problem()
    fixed = dataclasses.replace(problem, arguments={**problem.arguments, "bounds": (1, 1)})
    assert fixed.solve().x.tolist() == [1] * 5
    with pytest.raises(TypeError, match="f cannot be replaced"):
        dataclasses.replace(problem, f=bo.Sum(problem.f.terms)).solve()
    with pytest.raises(ValueError, match="solved by branching"):
        MODEL.problem().solver()


def test_progress_and_the_plot_show_the_incumbent_the_bound_and_the_gap(tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    model = write_mps(MODEL.extensive_form(), tmp_path)
    ran = cli("solve", "benders", model, "--progress", "--plot", tmp_path / "run.png")
    assert all(word in ran.stderr.splitlines()[-1] for word in ("incumbent", "bound", "gap"))
    assert (ran.exit_code, (tmp_path / "run.png").exists()) == (0, True)
    for result in MODEL.solve(), MODEL.solve(time_limit=0):
        values = result.plot().axes[0]
        assert [line.get_label() for line in values.lines] == ["incumbent", "proven bound"]
        drawn = [line.get_ydata()[-1] for line in values.lines if len(line.get_ydata())]
        assert drawn == [own for own in (result.fun, result.bound) if np.isfinite(own)]
    pyplot.close("all")
