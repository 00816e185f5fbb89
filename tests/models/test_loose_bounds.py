"""A Lagrangian dual leaves loose bounds out at first, with a checkpoint as without."""

import numpy as np
import pytest
from scipy import sparse
from stored_runs import far_workshops, workshops
from support import highs_optimum

import bundleopt as bo
from bundleopt.models import Lagrangian, LinearModel

pytest.importorskip("highspy")


def twice(model):
    """With each block a second time, under the same three linking rows."""
    A = sparse.vstack([sparse.hstack([model.A[:3]] * 2), sparse.block_diag([model.A[3:]] * 2)])
    sides = np.r_[model.row_upper, model.row_upper[3:]]
    costs, upper = np.tile(model.costs, 2), np.tile(model.upper, 2)
    return LinearModel(costs, A, None, sides, upper=upper, maximize=True)


MODELS = {
    "idle": workshops(upper=1e12),
    "binding": far_workshops(),
    "identical": twice(workshops(upper=1e12)),
}


@pytest.fixture(params=MODELS)
def dual(request):
    return Lagrangian(MODELS[request.param], range(3))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def assert_reaches(result, dual):
    assert (result.success, result.fun) == (True, pytest.approx(highs_optimum(dual.model)))


def test_a_checkpoint_does_not_change_the_run(dual, path):
    plain, stored = dual.solve(), dual.solve(checkpoint=path)
    assert_reaches(stored, dual)
    assert (stored.nfev, stored.trace["value"].tolist()) == (
        plain.nfev,
        plain.trace["value"].tolist(),
    )


@pytest.mark.parametrize("calls", [3, 4])
def test_a_run_arrives_however_often_it_is_resumed(dual, path, calls):
    results = [dual.solve(checkpoint=path, max_calls=calls)]
    while results[-1].status == "call_limit" and len(results) < 50:
        results.append(dual.solve(checkpoint=path, max_calls=calls))
    assert_reaches(results[-1], dual)
    assert (np.diff([result.nfev for result in results]) > 0).all()
    assert min(result.fun for result in results) >= highs_optimum(dual.model) - 1e-7


@pytest.mark.parametrize("driver", ["problem", "minimize", "by hand"])
def test_any_way_of_driving_the_problem_takes_the_checkpoint(dual, path, driver):
    dual.solve(checkpoint=path, max_calls=3)
    problem = dual.problem()
    if driver == "problem":
        result = problem.solve(checkpoint=path)
    elif driver == "minimize":
        result = bo.minimize(problem.f, problem.x0, **problem.arguments, checkpoint=path)
    else:
        solver = problem.solver(checkpoint=path)
        while (x := solver.ask()) is not None:
            solver.tell([term(x) for term in problem.f.terms])
        result = solver.result()
    assert_reaches(result, dual)
    assert_reaches(dual.solve(checkpoint=path), dual)


@pytest.mark.parametrize(
    ("name", "section", "damage"),
    [("idle", "left_out", np.float64), ("binding", "earlier", np.negative)],
)
def test_a_damaged_section_is_refused(name, section, damage, path):
    dual = Lagrangian(MODELS[name], range(3))
    dual.solve(checkpoint=path)
    with np.load(path) as stored:
        arrays = dict(stored)
    with path.open("wb") as file:
        np.savez(file, **arrays | {section: damage(arrays[section])})
    with pytest.raises(bo.InputError, match="damaged"):
        dual.solve(checkpoint=path)
