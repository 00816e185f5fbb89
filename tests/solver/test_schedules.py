"""The adaptive schedules, on the smallest problem of each of the suite's families."""

import numpy as np
import pytest
import suite
from scipy.optimize import LinearConstraint
from suite import counting, curved
from support import Recorded, l1_distance

import bundleopt as bo

SMALLEST = [next(entry for entry in suite.TUNING if entry.family == f) for f in suite.FAMILIES]


@pytest.fixture(scope="module")
def cases():
    built = {entry: entry.build() for entry in SMALLEST}
    return {entry: (case.problem, case.find_optimum()) for entry, case in built.items()}


@pytest.mark.parametrize("rho", ["balanced", "level", "doubly-stabilised"])
def test_each_reaches_the_independent_optimum(cases, rho):
    for entry, (problem, optimum) in cases.items():
        result, sign = problem.solve(rho=rho), -1 if problem.maximize else 1
        size = 1 + abs(optimum)
        assert result.success, (entry, result.message)
        assert -1e-7 * size <= sign * (result.fun - optimum) <= 1.1e-6 * size, entry
        assert sign * (result.bound - optimum) <= 1e-7 * size, entry


def test_the_default_takes_fewer_calls_than_the_damped_schedule(cases):
    own, damped = (
        counting.mean([counting.count_calls(*case, rho=rho)[0] for case in cases.values()])
        for rho in (None, "damped")
    )
    assert own <= 0.9 * damped


@pytest.mark.parametrize("name", ["LQ", "CB3 I"])
def test_rho_recovers_from_its_early_fall(name):
    rho = curved.chained(None, 50, name).problem.solve().trace["rho"]
    assert rho[15:].max() > 10 * rho[:15].min()


@pytest.mark.parametrize("name", ["CB3 I", "CB3 II"])
@pytest.mark.parametrize("n", [30, 50, 150, 200, 500])
def test_trial_steps_do_not_overflow_an_exponential(name, n):
    problem, find_optimum = curved.chained(None, n, name)
    f = Recorded(problem.f)
    result = bo.minimize(f, problem.x0)
    assert result.success
    assert result.fun == pytest.approx(find_optimum(), rel=1e-6)
    assert np.linalg.norm(f.points, axis=1).max() <= 4 * np.linalg.norm(problem.x0)


def test_a_level_step_keeps_its_depth_through_a_null_step():
    trace = bo.minimize(l1_distance(np.arange(20)), np.full(20, 30.0), rho="level").trace
    depths = trace["predicted_decrease"][1:]
    after_null = (depths[1:] / depths[:-1])[~trace["serious"][1:-1]]
    assert np.mean(abs(after_null - 1) <= 0.05) > 0.4
    assert np.median(after_null) <= 1.05


def test_calls_stay_within_the_constraints_after_the_domain_changes():
    f = Recorded(l1_distance(np.arange(12)))
    solver = bo.Solver(f, np.zeros(12), max_calls=15)
    solver.run()
    f.points.clear()
    solver.update(constraints=LinearConstraint(np.ones(12), 20, 20), bounds=(0, 5), max_calls=500)
    assert solver.run().fun == pytest.approx(46, rel=1e-6)
    assert np.sum(f.points, axis=1) == pytest.approx(20, abs=1e-9)


def test_a_domain_given_before_the_first_call_changes_nothing_else():
    f = l1_distance(np.arange(12))
    solver = bo.Solver(f, np.zeros(12))
    solver.update(bounds=(0, 5))
    direct = bo.minimize(f, np.zeros(12), bounds=(0, 5))
    assert solver.run().trace["rho"].tolist() == direct.trace["rho"].tolist()


def test_a_rho_that_has_come_down_is_not_braked_again():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A, b = 10 + rng.normal(size=(21, 40)), rng.normal(size=21)

        def f(x, A=A, b=b):
            misfits = A @ x - b
            worst = np.argsort(-abs(misfits))[:8]
            signs = np.sign(misfits[worst])
            return signs @ misfits[worst] + 1e-3 * x @ x, signs @ A[worst] + 2e-3 * x

        assert bo.minimize(f, 1e3 * rng.normal(size=40), max_calls=500).success


def test_rho_may_rise_under_a_bundle_that_cannot_grow():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(100, 20)), rng.normal(size=100)

    def f(x):
        return abs(A @ x - b).sum(), np.sign(A @ x - b) @ A

    cramped = bo.minimize(f, np.zeros(20), max_cuts=3, max_calls=5000)
    assert cramped.fun == pytest.approx(bo.minimize(f, np.zeros(20)).fun, rel=2e-5)


@pytest.mark.parametrize(("n", "seed"), [(800, 0), (1000, 1)])
def test_rho_does_not_run_away_where_hundreds_of_kinks_meet(n, seed):
    rng = np.random.default_rng(seed)
    signal = np.repeat(rng.normal(size=10), n // 10) + 0.3 * rng.normal(size=n)

    def variation(x):
        signs = np.sign(np.diff(x))
        return 4 * signs @ np.diff(x) + signal @ signal / 2, -4 * np.diff(np.r_[0, signs, 0])

    result = bo.minimize(variation, signal, g=bo.Quadratic(1.0, -signal), max_calls=3 * n // 2)
    assert result.status == "optimal"
