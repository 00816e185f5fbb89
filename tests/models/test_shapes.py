"""Models of many shapes in every role, and with units that could not be worse."""

import dataclasses

import numpy as np
import pytest
import shaped_models as shaped
from scipy import sparse

from bundleopt._base.switches import forced
from bundleopt._subproblems import linear
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Undecided
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage, read_model


@pytest.mark.parametrize("role", shaped.ROLES)
@pytest.mark.parametrize("shape", shaped.SHAPES)
def test_every_shape_is_solved_in_every_role(shape, role):
    for seed in range(20):
        fault, said = shaped.judge(shaped.draw(shape, seed), role)
        assert fault is None, f"seed {seed}: {said}"


def heat_store(hours, keep, demand, price, cost_of_size):
    one = sparse.eye_array(hours)
    W = sparse.block_array([[keep * sparse.eye_array(hours, k=-1) - one, one], [None, one]])
    sides = np.r_[demand, np.full(hours, -np.inf)], np.r_[demand, np.zeros(hours)]
    period = Scenario(
        1, np.repeat([0, price], hours), np.repeat([0, -1], hours)[:, None], W, *sides
    )
    return TwoStage(LinearModel([cost_of_size], upper=50), [period])


@pytest.mark.parametrize(("hours", "keep"), [(168, 0.7), (720, 0.9), (8760, 0.3), (8760, 0.98)])
def test_an_empty_store_cannot_meet_the_first_hours_demand(hours, keep):
    model = heat_store(hours, keep, np.r_[20, np.ones(hours - 1)], 0, 100)
    split = Benders(model.extensive_form(), [0])
    for result in (model.solve(threads=1), split.solve(threads=1)):
        assert (result.status, result.fun) == ("optimal", pytest.approx(2000))
    assert shaped.is_solution(split.model, split.primal(result), result.fun)


@pytest.mark.parametrize(("periods", "factor"), [(200, 1.1), (30, 2), (50, 2), (40, 0.5)])
def test_a_first_stage_may_compound(periods, factor):
    A = factor * np.eye(periods, periods + 1) - np.eye(periods, periods + 1, 1)
    ends = np.eye(periods + 1)[[0, -1]]
    first = LinearModel(ends[1] / factor**periods, A, 0, 0, lower=ends[0])
    result = TwoStage(first, [Scenario(1, [0], 0 * ends[:1], [[1]], 0, 1)]).solve(threads=1)
    assert result.success
    assert result.x == pytest.approx(factor ** np.arange(periods + 1.0), rel=1e-6)


def test_highs_in_random_extreme_units_gives_no_false_verdict(monkeypatch):
    rng, build, verdicts = np.random.default_rng(0), linear.build_checker, []

    class Misled:
        def __init__(self, matrix):
            self.checker, self.shape = build(matrix), matrix.shape

        def __getattr__(self, name):
            return getattr(self.checker, name)

        def units(self, _):
            bits = rng.choice([3, 10, 30])
            return tuple(2.0 ** rng.integers(-bits, bits, size) for size in (*self.shape, None))

    monkeypatch.setattr(linear, "build_checker", Misled)
    for seed in range(60):
        draw = np.random.default_rng(seed)
        model, optimum, *_ = shaped.network(draw) if seed % 2 else shaped.store(draw, 24)
        if seed % 6 == 1:
            model.row_lower, model.row_upper = model.row_lower + 1, model.row_upper + 1
            optimum = np.inf
        data = Data(model.costs, (model.row_lower, model.row_upper), (model.lower, model.upper))
        try:
            found = linear.LinearSolver(model.A, native=False).solve(data)
        except Undecided:
            continue
        verdicts.append(type(found))
        assert isinstance(found, FarkasCertificate if optimum == np.inf else Optimum), seed
        if optimum < np.inf:
            doubt = 1e-7 * (1 + optimum)
            assert found.lower - doubt <= optimum <= found.upper + doubt, seed
    assert verdicts.count(Optimum) >= 25
    assert verdicts.count(FarkasCertificate) >= 3


def test_the_simplex_takes_over_a_large_block_that_highs_cannot_refine(switch, uses):
    switch(forced("late simplex"))
    for seed in range(25):
        assert shaped.judge(shaped.draw("store", seed), "scenario")[0] is None, seed
    assert uses["late simplex"]


def test_a_block_that_is_infeasible_by_a_hair_needs_no_second_solver(monkeypatch):
    rng, (sites, customers) = np.random.default_rng(0), (5, 40)
    demands = rng.integers(1, 30, customers)
    A = sparse.vstack([
        sparse.kron(np.ones((1, sites)), sparse.eye_array(customers)),
        sparse.kron(sparse.eye_array(sites), demands[None]),
    ], "csr")  # fmt: skip
    costs, box = rng.random(A.shape[1]), (np.zeros(A.shape[1]), np.ones(A.shape[1]))
    monkeypatch.delattr(linear, "Highs")
    for shortfall, claim in (
        (2e-14, Optimum),
        (1e-11, Optimum),
        (1e-9, Optimum),
        (1e-6, FarkasCertificate),
    ):
        capacities = np.full(sites, demands.sum() / sites * (1 - shortfall))
        rows = np.r_[np.ones(customers), np.zeros(sites)], np.r_[np.ones(customers), capacities]
        found = linear.LinearSolver(A).solve(Data(costs, rows, box))
        assert isinstance(found, claim)


@pytest.mark.parametrize("seed", range(20))
def test_blocks_that_only_an_equation_on_x_leaves_feasible(seed):
    rng = np.random.default_rng(seed)
    T, target = rng.integers(-3, 4, (3, 6)), rng.normal(size=6)
    pinned = Scenario(1, np.ones(3), T, np.eye(3), T @ target, T @ target, upper=0)
    model = TwoStage(LinearModel(rng.normal(size=6), lower=-9, upper=9), [pinned])
    whole = model.extensive_form()
    sides = whole.row_lower, whole.row_upper, whole.lower, whole.upper
    result = model.solve(np.zeros(6), threads=1)
    assert result.success, result.message
    assert result.fun == pytest.approx(shaped.least(whole.costs, whole.A, *sides), 2e-6, 1e-7)


@pytest.mark.parametrize("kind", [Benders, Lagrangian])
def test_a_badly_conditioned_public_model(kind, data):
    model = read_model(data / "netlib" / "pilot4.mps.gz")
    linking = np.random.default_rng(1).choice(model.A.shape[kind is Benders], 25, replace=False)
    result = kind(model, linking.tolist()).solve(threads=1)
    assert (result.success, result.fun) == (True, pytest.approx(-2581.139259, rel=2e-6))


def test_an_infeasible_public_model_has_an_unbounded_dual(data):
    model = read_model(data / "netlib" / "ex72a.mps")
    linking = np.random.default_rng(1).choice(model.A.shape[0], 25, replace=False)
    assert Lagrangian(model, linking.tolist()).solve(threads=1).status == "unbounded"


def test_a_solution_that_is_worse_than_the_runs_value_gets_a_warning():
    split = Benders(heat_store(24, 0.7, np.r_[20, np.ones(23)], 0, 100).extensive_form(), [0])
    result = dataclasses.replace(split.solve(threads=1), fun=1999.0)
    with pytest.warns(UserWarning, match="objective is 2000, and not 1999"):
        assert split.primal(result) is not None


@pytest.mark.parametrize("role", shaped.ROLES)
@pytest.mark.parametrize("keep", [0.1, 0.3, 0.6])
def test_a_decay_may_be_written_out(keep, role):
    """Each hour's level is the sum of what is left of all earlier doses."""
    rng, ages = np.random.default_rng(0), np.subtract.outer(np.arange(50), np.arange(50))
    A, least = np.tril(keep ** abs(ages)), rng.uniform(1, 5, 50) * (rng.random(50) < 0.5)
    model, optimum = shaped.meant(rng.uniform(1, 3, 50), A, least, 20, 0, np.inf)
    fault, said = shaped.judge(shaped.Case(model, optimum, [0, 25], [0, 25], True), role)
    assert fault is None, said
