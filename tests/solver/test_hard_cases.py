"""Cases that are known to break bundle solvers."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support import (
    Recorded,
    assert_brackets,
    assert_solves,
    l1_distance,
    max_affine,
    planes_optimum,
    random_planes,
)

import bundleopt as bo

V, B = random_planes(0)
F, X0 = max_affine(V, B), np.ones(8)
METHODS = ["auto", "pbm", "mpb-fa"]


@pytest.mark.parametrize("method", METHODS)
def test_identical_cuts(method):
    def twice(x):
        return bo.Evaluation(F(x)[0], [F(x), F(x)])

    assert_solves(bo.minimize(twice, X0, method=method), planes_optimum(V, B))


@pytest.mark.parametrize("method", [*METHODS, "kelley"])
def test_two_cuts_are_enough(method):
    result = bo.minimize(F, X0, g=bo.Quadratic(5.0), max_cuts=2, rtol=1e-3, method=method)
    assert_solves(result, planes_optimum(V, B, 5.0), 1e-3)
    assert result.trace["bundle_size"].max() == 2


@pytest.mark.parametrize("method", METHODS)
def test_a_zero_subgradient_at_the_start(method):
    result = bo.minimize(l1_distance([1, 2]), [1, 2], method=method)
    assert (result.status, result.nfev, result.fun) == ("optimal", 1, 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_start_that_is_already_optimal(method):
    start = bo.minimize(F, X0, rtol=1e-12).x
    result = bo.minimize(F, start, method=method)
    assert_solves(result, planes_optimum(V, B))
    assert result.nfev < 60


def curved(x):
    return 1 + abs(x[0]) + np.cosh(x[1] - 0.3), np.array([np.sign(x[0]), np.sinh(x[1] - 0.3)])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options", [{}, {"g": bo.Quadratic(0.3)}, {"bounds": (-2, 2)}], ids=["free", "g", "box"]
)
@pytest.mark.parametrize(("f", "x0"), [(F, X0), (curved, X0[:2])], ids=["planes", "curved"])
def test_a_tolerance_below_rounding_stalls_promptly(f, x0, method, options):
    result = bo.minimize(f, x0, method=method, rtol=1e-18, atol=0, **options)
    assert result.status == "stalled"
    assert result.nfev < 400
    assert result.fun <= bo.minimize(f, x0, rtol=1e-11, atol=0, **options).fun + 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_slightly_negative_linearisation_errors(seed):
    rng = np.random.default_rng(seed)

    def noisy(x):
        value, slope = F(x)
        return value + 1e-9 * rng.normal(), slope

    def single_precision(x):
        return max_affine(V.astype(np.float32), B.astype(np.float32))(x.astype(np.float32))

    for f in (noisy, single_precision):
        result = bo.minimize(f, 30 * rng.normal(size=8), g=bo.Quadratic(1.0))
        assert result.bound <= result.fun == pytest.approx(planes_optimum(V, B, 1.0), rel=2e-6)


def test_bounds_that_meet_while_the_run_goes_on():
    result = bo.minimize(F, X0, g=bo.Quadratic(1.0), rtol=0, atol=0)
    assert (result.trace["bound"] <= result.trace["fun"]).all()
    assert 0 <= result.gap < 1e-12
    solver = bo.Solver(F, X0, bounds=(-1, 1), max_calls=4)
    solver.run()
    solver.update(bounds=(0.25, 0.25))
    pinned = solver.run()
    assert (pinned.status, pinned.fun) == ("optimal", F(np.full(8, 0.25))[0])


class Collapsing:
    def __init__(self, late_rho):
        self.late_rho = late_rho

    def initial(self, start):
        return 1.0

    def update(self, step, serious):
        return 1.0 if step.iteration < 6 else self.late_rho


@pytest.mark.parametrize("late_rho", [5e-324, 1e-200, 1e308])
def test_a_master_that_fails_late_recovers_or_returns_the_best_point(late_rho):
    result = bo.minimize(F, X0, rho=Collapsing(late_rho), max_calls=5000)
    optimum = planes_optimum(V, B)
    assert result.fun == F(result.x)[0] <= result.trace["fun"][5]
    assert_brackets(result, optimum)
    assert result.status == "stalled" or result.fun == pytest.approx(optimum, rel=1e-6)


def test_an_oracle_that_reuses_its_buffers_and_writes_into_x():
    slope, primal = np.empty(8), np.empty(60)

    def careless(x):
        value, slope[:], primal[:] = max_affine(V, B, primal=True)(x)
        x[:] = np.nan
        return value, slope, primal

    for wrap in (lambda f: f, lambda f: bo.Sum([f, f])):
        result, tidy = (bo.minimize(wrap(f), X0) for f in (careless, max_affine(V, B, primal=True)))
        assert np.array_equal(result.x, tidy.x)
        assert np.array_equal(result.primal, tidy.primal)


def test_a_solve_nested_in_an_oracle():
    def envelope(x):
        inner = bo.minimize(F, x, g=bo.Quadratic(1.0, -x), rtol=1e-12, atol=1e-12)
        return inner.fun + x @ x / 2, x - inner.x

    assert bo.minimize(envelope, X0).fun == pytest.approx(planes_optimum(V, B), rel=2e-6)


def test_a_solver_used_from_its_own_oracle_says_so():
    solver = bo.Solver(lambda x: solver.run(), X0)
    with pytest.raises(RuntimeError, match="middle of an iteration"):
        solver.run()


def test_solves_in_several_threads_share_a_function():
    shared = bo.Hinge(V, np.sign(B))

    def solve(k):
        return bo.minimize(F if k % 2 else shared, X0, g=bo.Quadratic(1.0 + k)).fun

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(16))) == list(map(solve, range(16)))


@pytest.mark.parametrize("owner", ["solver", "user"])
def test_a_run_goes_on_rightly_wherever_g_was_interrupted(owner):
    optimum = planes_optimum(V, B, 1.0)
    for moment in range(1, 60):
        countdown = iter(range(moment, -(10**6), -1))

        def g(x, countdown=countdown):
            if next(countdown) == 0:
                raise KeyboardInterrupt
            return x @ x / 2, x

        solver = bo.Solver(F, X0, g=bo.Smooth(g, 0.5))
        try:
            while owner == "user" and (x := solver.ask()) is not None:
                solver.tell(*F(x))
            solver.run()
        except KeyboardInterrupt:
            with pytest.raises(RuntimeError, match="none is waiting"):
                solver.tell(*F(X0))
        assert_solves(solver.run(), optimum)


@pytest.mark.parametrize("floor", [1e-6, 1e-9, 1e-12])
def test_a_very_steep_cut_from_a_barrier(floor):
    w = np.arange(1.0, 6)
    result = bo.minimize(
        lambda x: (w @ x + (1 / x).sum(), w - x**-2), np.full(5, 30), bounds=(floor, None)
    )
    assert_solves(result, 2 * np.sqrt(w).sum())


# Each is least at 1, where it is 0.
WALLS = {
    "inverse": lambda x: (x + 1 / x - 2, 1 - x**-2),
    "logarithm": lambda x: (x - np.log(x) - 1, 1 - 1 / x),
    "root": lambda x: (x - 2 * x**0.5 + 1, 1 - x**-0.5),
    "entropy": lambda x: (x * np.log(x) - x + 1, np.log(x)),
}


@pytest.mark.parametrize("name", WALLS)
@pytest.mark.parametrize(
    ("floor", "x0"),
    [
        (1e-12, [3e4]),
        (1e-30, [3e4]),
        (1e-30, np.geomspace(1e5, 1e7, 8)),
        (1e-15, [0, 500, 0, 9e4]),
    ],
)
def test_a_step_from_afar_that_lands_on_a_steep_bound(name, floor, x0):
    best = np.linspace(0.5, 4, len(x0))

    def f(x):
        values, slopes = WALLS[name](x / best)
        return 1 + values.sum(), slopes / best

    result = bo.minimize(f, x0, bounds=(floor, None), max_calls=400)
    assert result.success
    assert result.fun == pytest.approx(1, rel=2e-6)


def test_a_step_off_a_wall_that_falls_short_of_its_prediction():
    def f(x):
        wall = 1e22 * (x[0] - 99)
        return abs(x[0] - 3) + 1 + max(wall, 0), np.sign(x - 3) + 1e22 * (wall > 0)

    result = bo.minimize(f, [100.0])
    assert (result.success, result.fun) == (True, pytest.approx(1))
    assert result.trace["serious"][1]


@pytest.mark.parametrize(("x0", "best"), [(1e-40, 1.0), (0.0, 1e13), (1e-9, 1e14), (1e5, 1e19)])
def test_a_start_that_says_nothing_of_the_distance_to_go(x0, best):
    result = bo.minimize(lambda x: (1 + abs(x[0] / best - 1), np.sign(x - best) / best), [x0])
    assert (result.success, result.fun) == (True, pytest.approx(1))


def test_a_far_start_leaves_no_rounding_in_the_proof():
    assert_solves(bo.minimize(lambda x: (x @ x, 2 * x), np.full(5, 1e4)), 0, 1e-8)
    assert_solves(bo.minimize(l1_distance(np.zeros(5)), np.full(5, 1e9)), 0, 1e-8)


def test_a_solver_recovers_from_being_unbounded():
    f = bo.MaxAffine(V[:6], B[:6])
    solver = bo.Solver(f)
    assert solver.run().status == "unbounded"
    for limit in np.linspace(3, 1, 20):
        solver.update(bounds=(-limit, limit))
        assert_solves(solver.run(), bo.minimize(f, bounds=(-limit, limit), rtol=1e-10).fun)


def test_a_point_found_while_following_a_ray_counts():
    f = Recorded(l1_distance([1e6]))
    result = bo.minimize(f, [0.0], rho=1.0, target=9e5, max_calls=600)
    assert (result.status, result.fun) == ("target_reached", 1e6 - np.max(f.points))


def test_a_huge_slope_that_a_constraint_cancels_hides_no_other():
    def f(x):
        return -1e19 * x[0] + abs(x[1] - 5), np.array([-1e19, np.sign(x[1] - 5)])

    result = bo.minimize(f, np.zeros(2), constraints=LinearConstraint([1, 0], ub=0), max_calls=50)
    claim = re.search(r"distance of (\S+) is better by more than (\S+),", result.message)
    radius, gain = map(float, claim.groups())
    assert gain >= 0.99 * min(radius, result.fun)
