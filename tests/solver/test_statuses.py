"""A right answer is a success, and a run that cannot get one says why, promptly."""

import re

import numpy as np
import pytest
from scipy.linalg import hilbert
from scipy.optimize import linprog
from support import assert_solves, in_units, max_affine

import bundleopt as bo
from bundleopt._solver.solver import method_of


def deviations(A, b):
    return lambda x: (abs(A @ x.astype(A.dtype) - b).sum(), np.sign(A @ x.astype(A.dtype) - b) @ A)


def least_deviations(A, b):
    return -linprog(b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=(-1, 1)).fun


@pytest.mark.parametrize("loose", [1e6, 1e9, 1e12, 1e18])
@pytest.mark.parametrize("is_curved", [False, True])
def test_loose_bounds_do_no_worse_than_none(loose, is_curved):
    calls = np.zeros(2)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A, b = rng.normal(size=(40, 8)), rng.normal(size=40)
        f, optimum = deviations(A, b), least_deviations(A, b)
        if is_curved:
            f = lambda x, A=A, b=b: ((A @ x - b) @ (A @ x - b), 2 * (A @ x - b) @ A)  # noqa: E731
            optimum = np.linalg.lstsq(A, b)[1][0]
        free, boxed = (bo.minimize(f, np.zeros(8), bounds=box) for box in (None, (-loose, loose)))
        assert_solves(boxed, optimum)
        calls += boxed.nfev, free.nfev
    # Within a box of 1e6, a proof is still in reach, and worth some calls.
    assert calls[0] <= (1.5 if loose == 1e6 else 1.05) * calls[1]


@pytest.mark.parametrize("n", [10, 30, 50, 100])
@pytest.mark.parametrize("decades", [0, 4])
def test_sums_of_hilbert_rows_succeed_from_any_start(n, decades):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        unit, start = 10 ** rng.uniform(-decades, decades, n), rng.normal(1, seed / 4, n)
        f = in_units(deviations(hilbert(n), 0), unit)
        assert_solves(bo.minimize(f, start * unit), 0, 1e-8)


@pytest.mark.parametrize("bounds", [None, (-9, 9)])
@pytest.mark.parametrize("noise", ["float32", 1e-6, 1e-3])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_oracle_stops_at_its_noise_and_says_so(seed, noise, bounds):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(200, 20)).astype(np.float32).astype(float)
    b = (A @ rng.normal(size=20) + 1e-3 * rng.normal(size=200)).astype(np.float32).astype(float)
    exact = deviations(A, b)

    def noisy(x):
        if noise == "float32":
            return deviations(A.astype(np.float32), b.astype(np.float32))(x)
        return exact(x)[0] + noise * rng.normal(), exact(x)[1]

    result, clean = (bo.minimize(f, np.zeros(20), bounds=bounds) for f in (noisy, exact))
    assert (result.status, result.bound) == ("stalled", -np.inf)
    assert "oracle's noise" in result.message
    assert "higher precision" in result.message
    assert result.nfev < 1.3 * clean.nfev
    assert exact(result.x)[0] - clean.fun < 30 * (1e-5 if noise == "float32" else noise)


def test_noise_below_the_tolerance_is_no_obstacle():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(60, 6)), rng.normal(size=60)
    result = bo.minimize(
        deviations(A.astype(np.float32), b.astype(np.float32)), np.zeros(6), rtol=1e-4
    )
    assert (result.success, result.fun) == (True, pytest.approx(least_deviations(A, b), rel=1e-4))


@pytest.mark.parametrize("bounds", [None, (-9, 9)])
@pytest.mark.parametrize("misfit", [0, 1])
@pytest.mark.parametrize("flaw", ["rounding", "float32", "gap"])
def test_the_tolerance_that_a_stall_advises_is_met(flaw, misfit, bounds):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(50, 8))
    b = A @ rng.normal(size=8) + misfit * rng.normal(size=50)
    exact, single = deviations(A, b), deviations(A.astype(np.float32), b.astype(np.float32))
    f = {
        "rounding": exact,
        "float32": lambda x: single(x.astype(np.float32)),
        "gap": lambda x: bo.Evaluation(exact(x)[0] + 1e-4, [exact(x)]),
    }[flaw]
    options = {"bounds": bounds, "rtol": 1e-17, "atol": 1e-17}
    stalled = bo.minimize(f, np.zeros(8), **options)
    name, value = re.search(r"Loosen (\w+) to (1e-\d+)", stalled.message).groups()
    assert bo.minimize(f, np.zeros(8), **{**options, name: float(value)}).success


def test_a_stall_far_from_the_optimum_advises_no_tolerance():
    def f(x):
        return x[0] + 4 / x[0], 1 - 4 / x**2

    result = bo.minimize(f, [3e4], bounds=(1e-12, None), method="pbm")
    assert result.message.endswith("here. Try method='auto'.")


def within_ellipsoid(seed, slack):
    rng = np.random.default_rng(seed)
    f, L = deviations(rng.normal(size=(90, 25)), rng.normal(size=90)), rng.normal(size=(25, 25))

    def restricted(x):
        size = np.linalg.norm(L @ x)
        return bo.Infeasible(L @ x @ L / size, 0.5) if size > 0.5 + slack else f(x)

    return restricted


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_domain_is_solved_from_within(seed):
    strict, lenient = (bo.minimize(within_ellipsoid(seed, by), np.zeros(25)) for by in (0, 1e-7))
    assert strict.success, strict.message
    assert strict.fun == pytest.approx(lenient.fun, rel=3e-6)


def test_a_run_whose_points_are_all_refused_is_told_to_accept_a_violation():
    result = bo.minimize(within_ellipsoid(0, 0), np.ones(25))
    assert (result.status, "violation" in result.message) == ("stalled", True)
    assert "oosen" not in result.message
    assert bo.minimize(within_ellipsoid(0, 1e-7), np.ones(25)).success


def test_a_stall_does_not_advise_the_method_in_use():
    rng = np.random.default_rng(1)
    f = deviations(rng.normal(size=(60, 10)) + 30, rng.normal(size=60))
    for method in ("auto", "pbm"):
        message = bo.minimize(f, np.zeros(10), max_cuts=2, rtol=1e-4, method=method).message
        assert "a larger max_cuts" in message
        assert ("method='auto'" in message) == (method != "auto")


def test_the_terms_that_leave_no_point_are_named():
    def above(low):
        return lambda x: (0.0, [0.0]) if x[0] >= low else bo.Infeasible([-1], -low)

    result = bo.minimize(bo.Sum([above(1), above(9), above(2)]), [0.0], bounds=(0, 5))
    assert (result.status, "cuts of term 1 together" in result.message) == ("infeasible", True)


def generators(seed, hours=24, units=40, plans=10):
    """Prices of power and of reserve. Many plans differ only where a price rests on zero."""
    rng = np.random.default_rng(seed)
    sizes, terms = rng.choice([12.0, 20, 55, 76, 155, 350], units), []
    for size in sizes:
        on = np.repeat(rng.random((plans, hours // 3)) < 0.5, 3, axis=1)
        on[0] = False
        power, on = np.tile(size * rng.choice([0.4, 1], on.shape) * on, (2, 1)), np.tile(on, (2, 1))
        offers = np.hstack([power, (size * on - power) * (rng.random(on.shape) < 0.7)])
        costs = rng.uniform(15, 60) * power.sum(axis=1) + 3.3 * size * on.sum(axis=1)
        terms.append(max_affine(offers, -costs))
    need = np.r_[rng.uniform(0.2, 0.45, hours), np.full(hours, 0.02)] * sizes.sum()
    start, floor = np.r_[rng.uniform(0, 60, hours), np.zeros(hours)], np.repeat([-np.inf, 0], hours)
    return bo.Solver(bo.Sum(terms), start, g=bo.Quadratic(0.0, -need), bounds=(floor, None))


def test_no_master_circles_at_a_bound():
    for seed in range(180, 220):
        solver = generators(seed)
        solver.update(max_calls=25)
        assert solver.run().status != "stalled"
        assert method_of(solver).session.summary()["pivots"] < 4000, seed


def test_a_cut_that_cannot_move_the_point_ends_the_run():
    result = bo.minimize(lambda x: bo.Infeasible([1e9], 1e9 - 0.05), [1.0], bounds=(1, 1))
    assert result.status in ("infeasible", "stalled")
