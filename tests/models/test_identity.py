"""A checkpoint knows its model by the numbers that the user gave, and by nothing else."""

import json

import numpy as np
import pytest
from edited_models import ROUND, check_edit
from sample_models import crowded_knapsacks, cutting_stock, newsvendor
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from stored_runs import capacities, smps
from support import highs_optimum

import bundleopt as bo
from bundleopt._base.switches import switched_off
from bundleopt.models import Benders, Lagrangian, LinearModel, TwoStage
from bundleopt.models._identity import given as _identity

pytest.importorskip("highspy")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def refused():
    return pytest.raises(bo.InputError, match="its data, domain or sense differ")


@pytest.mark.parametrize("first", range(8))
def test_every_edit_is_refused_and_nothing_else_is(first):
    assert [fault for seed in range(first, ROUND, 8) if (fault := check_edit(seed))] == []


@pytest.mark.parametrize("options", [{}, {"samples": 30}, {"is_whole": True}])
def test_scenarios_count_by_their_numbers_however_they_are_held(path, options):
    model = smps(path.parent, **options)
    calls = model.solve(checkpoint=path, max_calls=2).nfev
    one, *rest = model.scenarios
    rebuilt = [own.replace(W=own.W.toarray(), T=own.T.toarray()) for own in model.scenarios]
    for same in model, TwoStage(model.first_stage, rebuilt):
        assert same.solve(checkpoint=path, time_limit=0).nfev >= calls
    one.row_upper = one.row_upper + 1e-9
    with refused():
        model.solve(checkpoint=path)
    with refused():
        TwoStage(model.first_stage, [*rest, rebuilt[0]]).solve(checkpoint=path)


def test_nothing_is_hashed_without_a_checkpoint_and_no_scenario_is_made_for_one(path, monkeypatch):
    model = smps(path.parent, samples=5000)
    problem = model.problem()
    with monkeypatch.context() as patch:
        patch.setattr(_identity, "_hash_scenarios", None)
        assert model.solve().success
    monkeypatch.setattr(_identity.Template, "scenarios", None)
    problem.solver(checkpoint=path, x0=[0])


def test_a_problem_stays_with_the_model_that_it_was_made_from(path):
    model = capacities()
    before = Benders(model, range(3)).problem()
    model.costs[-1] += 1
    before.solve(checkpoint=path, max_calls=2)
    with refused():
        Benders(model, range(3)).solve(checkpoint=path)
    assert Benders(capacities(), range(3)).solve(checkpoint=path).success


def test_a_problems_parts_carry_its_identity(path):
    newsvendor().solve(checkpoint=path, max_calls=1)
    problem = newsvendor().problem()
    assert bo.minimize(problem.f, problem.x0, **problem.arguments, checkpoint=path).success
    for other in ({"g": bo.Quadratic(0, [2])}, {"g": None}, {"bounds": None}):
        with refused():
            problem.solve(checkpoint=path, **other)


@pytest.mark.parametrize(
    "change", [{"bounds": Bounds(0, 15)}, {"constraints": LinearConstraint([[2]], ub=30)}]
)
def test_an_update_takes_the_checkpoint_along(path, change):
    solver = newsvendor().problem().solver(checkpoint=path)
    solver.run()
    solver.update(**change)
    solver.run()
    with refused():
        newsvendor().solve(checkpoint=path)
    assert newsvendor().solve(checkpoint=path, **change).fun == pytest.approx(-22.5)
    solver.update(bounds=Bounds(0, 100), constraints=None)
    solver.run()
    assert newsvendor().solve(checkpoint=path).fun == pytest.approx(-25)


@pytest.mark.parametrize("calls", [3, None])
def test_the_cuts_of_joined_twins_are_not_taken_for_those_of_single_blocks(path, calls):
    model = cutting_stock()
    dual = Lagrangian(model, range(4))
    first = dual.solve(checkpoint=path, max_calls=calls)
    result = dual.problem().solve(checkpoint=path)
    assert result.trace["fun"][:3].tolist() == first.trace["fun"][:3].tolist()
    assert (result.success, result.fun) == (True, pytest.approx(dual.solve().fun, rel=2e-6))
    made = model.A[:4] @ np.array([*dual.primal(result).values()])
    assert made == pytest.approx(model.row_lower[:4], rel=1e-4)


def test_a_stored_zero_that_changes_the_prices_of_a_search_is_no_edit(path, switch):
    switch(switched_off("extensive form"))
    given = crowded_knapsacks(count=4, early=2)
    early = LinearModel(np.r_[given.first_stage.costs, 1], upper=1)

    def model(stores_zeros):
        scenarios = crowded_knapsacks(count=4, early=2).scenarios
        for own in scenarios:
            own.T = sparse.csr_array(np.c_[own.T.toarray(), np.full(2, -1.0 * stores_zeros)])
            own.T.data[own.T.data < 0] = 0
            own.transposed = own.T.T.tocsr()
        return TwoStage(early, scenarios)

    for calls in range(10, 100, 10):
        path.unlink(missing_ok=True)
        model(True).solve(checkpoint=path, max_calls=calls)
        with np.load(path) as stored:
            if stored["prices"].size:
                break
    else:
        pytest.fail("no node had prices")
    result, optimum = (
        model(False).solve(checkpoint=path),
        highs_optimum(model(False).extensive_form()),
    )
    assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=1e-4))


def test_a_search_of_other_blocks_is_not_resumed(path):
    split = Benders(capacities(is_whole=True), range(3))
    split.solve(checkpoint=path, max_calls=3)
    with np.load(path) as stored:
        arrays = dict(stored)
    header = json.dumps(json.loads(arrays["header"].tobytes()) | {"layout": "other"})
    with path.open("wb") as file:
        np.savez(file, **arrays | {"header": np.frombuffer(header.encode(), np.uint8)})
    with pytest.raises(bo.InputError, match="other blocks"):
        split.solve(checkpoint=path)
