"""The native search for mixed-integer programs, against HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from support import highs_optimum

from bundleopt._base.switches import switched_off
from bundleopt._subproblems import integer as chain
from bundleopt._subproblems.data import Data, FarkasCertificate, Ray
from bundleopt._subproblems.highs import Highs
from bundleopt._subproblems.integer import IntegerSolver, Limits
from bundleopt.models import LinearModel

pytest.importorskip("highspy")


def solve_in_turn(models, units=1.0):
    """They share the first one's matrix. ``units`` restate the continuous columns."""
    first = models[0]
    units = np.where(first.integer, 1.0, units)
    program = IntegerSolver(sparse.csr_array(first.A * units), first.integer, Limits())
    for model in models:
        box = model.lower / units, model.upper / units
        found = program.solve(Data(model.costs * units, (model.row_lower, model.row_upper), box))
        if (optimum := highs_optimum(model)) is None:
            assert isinstance(found, FarkasCertificate)
            continue
        assert (found.lower, found.upper) == pytest.approx((optimum,) * 2, rel=1e-6, abs=1e-5)
        point = found.point * units
        assert (point[model.integer] % 1 == 0).all()
        activity = model.A @ point
        assert activity == pytest.approx(np.clip(activity, model.row_lower, model.row_upper))


@pytest.fixture
def without_highs(monkeypatch):
    monkeypatch.setattr(Highs, "run", None)


def small_programs(rng):
    rows, columns = rng.integers(2, 9), rng.integers(6, 24)
    A = rng.integers(-3, 9, (rows, columns)) * (rng.random((rows, columns)) < rng.uniform(0.2, 0.9))
    integer, upper = rng.random(columns) < 0.8, rng.choice([1, 1, 4], columns)
    for _ in range(3):
        middle = A @ (upper * rng.random(columns))
        below, above = rng.choice([np.inf, 2, 6], (2, rows))
        costs = np.round(rng.normal(-3, 9, columns), rng.choice([0, 4]))
        yield LinearModel(costs, A, middle - below, middle + above, upper=upper, integer=integer)


@pytest.mark.parametrize("seed", range(60))
def test_small_programs_in_any_units_need_no_highs(seed, without_highs, uses):
    rng = np.random.default_rng(seed)
    models = list(small_programs(rng))
    solve_in_turn(models, 10 ** rng.uniform(-5, 5, models[0].costs.size))
    assert uses["native branch and bound"] == len(models)


@pytest.mark.parametrize("seed", range(10))
def test_highs_finishes_what_the_native_search_leaves(seed, monkeypatch):
    """With a budget that these small programs use up."""
    monkeypatch.setattr(chain, "_WORK", 300)
    monkeypatch.setattr(chain, "_LEAST_WORK", 300)
    solve_in_turn(list(small_programs(np.random.default_rng(seed))))


@pytest.mark.parametrize("seed", range(12))
def test_knapsacks_need_no_relaxation(seed, without_highs, switch, uses):
    """To pack and to cover; with whole weights or not; bounded or not."""
    switch(switched_off("native branch and bound"))
    rng = np.random.default_rng(seed)
    weights = np.round(rng.uniform(10, 1000, 40), [0, 2][seed % 2])
    values, upper = weights + rng.uniform(0, 300, 40), [1, 3, np.inf][seed % 3]
    sign, sides = (-1, (None, 6000)) if seed < 6 else (1, (6000, None))
    solve_in_turn([LinearModel(sign * values, [weights], *sides, upper=upper, integer=True)])
    assert not uses


@pytest.mark.parametrize("seed", range(8))
def test_assignments_with_a_penalty_for_overload(seed, without_highs):
    """The search starts again on what is left, and rounds its bounds up to whole costs."""
    rng, agents, jobs = np.random.default_rng(seed), 4, 14
    loads = sparse.block_diag(list(rng.integers(3, 20, (agents, 1, jobs))))
    once = sparse.hstack([sparse.eye_array(jobs)] * agents)
    A = sparse.block_array([[loads, -sparse.eye_array(agents)], [once, None]])
    is_job = np.arange(A.shape[1]) < agents * jobs
    costs = np.where(is_job, -rng.integers(0, 25, is_job.size), 7)
    rooms = rng.choice([0, 40, 45.5 if seed % 2 else 45], (3, agents))
    lower, upper = np.r_[[-np.inf] * agents, np.ones(jobs)], np.where(is_job, 1, np.inf)
    solve_in_turn(
        [
            LinearModel(costs, A, lower, np.r_[room, np.ones(jobs)], upper=upper, integer=is_job)
            for room in rooms
        ]
    )


def test_an_unbounded_program_gives_its_ray():
    program = IntegerSolver(sparse.csr_array([[1.0, -1.0]]), np.ones(2, bool), Limits())
    box = np.zeros(2), np.full(2, np.inf)
    assert isinstance(program.solve(Data(-np.ones(2), (np.zeros(1), np.ones(1)), box)), Ray)
