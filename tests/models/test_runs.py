"""The native oracle under threads, limits, signals and checkpoints, and with HiGHS behind it."""

import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from sample_models import power_system, random_stages
from support import FIXTURES, ROOT, highs_optimum

import bundleopt as bo
from bundleopt._subproblems import linear
from bundleopt.models import Benders, TwoStage

pytest.importorskip("highspy")


@pytest.fixture(scope="module", params=["mean", "cvar", "benders"])
def model_and_optimum(request):
    model = TwoStage(*random_stages(1, 300, complete=True), cvar=0.8 * (request.param == "cvar"))
    whole = model.extensive_form()
    return Benders(whole) if request.param == "benders" else model, highs_optimum(whole)


def assert_reaches(result, optimum):
    assert (result.status, result.fun) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_threads_do_not_change_the_run(model_and_optimum):
    model, optimum = model_and_optimum
    one, three = (model.solve(threads=threads) for threads in (1, 3))
    assert_reaches(one, optimum)
    assert np.array_equal(one.trace["value"], three.trace["value"])


def test_a_checkpoint_resumes(model_and_optimum, tmp_path):
    model, optimum = model_and_optimum
    first = model.solve(checkpoint=tmp_path / "run.ckpt", max_calls=3)
    rest = model.solve(checkpoint=tmp_path / "run.ckpt")
    assert_reaches(rest, optimum)
    assert np.array_equal(rest.trace["value"][:3], first.trace["value"])


def test_a_checkpoint_of_53b8e7a_resumes(tmp_path):
    """That commit wrote it with ``power_system(0, 5).solve(max_calls=4, checkpoint=...)``."""
    path = shutil.copy(FIXTURES / "checkpoint-v1-two-stage.npz", tmp_path)
    result = power_system(0, 5).solve(checkpoint=path)
    assert result.trace["nfev"][:5].tolist() == [1, 2, 3, 4, 6]
    assert result.success
    assert result.fun == pytest.approx(highs_optimum(power_system(0, 5).extensive_form()), rel=1e-6)


def test_the_terms_can_be_driven_by_hand(model_and_optimum):
    model, optimum = model_and_optimum
    problem = model.problem()
    solver = problem.solver()
    while (x := solver.ask()) is not None:
        solver.tell([term(x) for term in problem.f.terms])
    assert_reaches(solver.result(), optimum)
    assert bo.Sum([problem.f]).terms == problem.f.terms


@pytest.mark.parametrize("kind", ["mean", "cvar", "benders"])
@pytest.mark.parametrize("complete", [True, False])
def test_highs_takes_the_scenarios_that_the_simplex_does_not(kind, complete, monkeypatch):
    monkeypatch.setattr(
        "bundleopt.models._stages.chunk.suits_simplex", lambda W: W.shape[1] % 2 == 1
    )
    model = TwoStage(*random_stages(4, 50, complete=complete), cvar=0.7 * (kind == "cvar"))
    whole = model.extensive_form()
    solves, solve = [], linear.Highs.run
    monkeypatch.setattr(linear.Highs, "run", lambda highs: solves.append(1) or solve(highs))
    model = Benders(whole) if kind == "benders" else model
    result = model.solve(max_cuts=40)
    assert_reaches(result, highs_optimum(whole))
    assert solves
    if kind == "benders":
        point = np.array(list(model.primal(result).values()))
        assert whole.costs @ point + whole.offset == pytest.approx(result.fun)


ENDLESS = """
import signal, sys
import numpy as np
from bundleopt.models import LinearModel, Scenario, TwoStage
from bundleopt.models._model.table import ScenarioTable, Template, Variation, Outcomes
from bundleopt.models._two_stage import FromFiles

signal.signal(signal.SIGINT, signal.default_int_handler)
rng, size = np.random.default_rng(0), 150
base = Scenario(1, rng.random(size), np.ones((size, 1)), rng.random((size, size)), 1)
sides = Variation("row_lower", np.arange(size, dtype="u4"), rng.random((999, size)), Outcomes(1))
# A call would take days.
table = ScenarioTable([Template(base, [sides])], np.full(10**7, 1e-7))
model = TwoStage(LinearModel([1], upper=0.1), FromFiles(table, ()))
print("solving", flush=True)
try:
    print(model.solve(x0=[0], threads=int(sys.argv[1]), time_limit=float(sys.argv[2])).status)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="signals")
@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize(("limit", "ending"), [("0.1", "time_limit"), ("inf", "interrupted")])
def test_a_limit_or_ctrl_c_ends_a_call(threads, limit, ending):
    command = [sys.executable, "-c", ENDLESS, threads, limit]
    with subprocess.Popen(
        command, cwd=ROOT / "tests", stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            if ending == "interrupted":
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(2)
                process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[0] == f"{ending}\n"
        finally:
            process.kill()
