"""Variables in mixed units: true answers, few calls, and the caller's own units throughout."""

import any_units
import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog
from support import (
    Recorded,
    assert_solves,
    clarabel,
    in_units,
    l1_distance,
    max_affine,
    planes_optimum,
    random_planes,
)

import bundleopt as bo
from bundleopt.sklearn import BundleSVC

V, B = random_planes(0)
F, UNIT = max_affine(V, B, primal=True), np.logspace(-4, 4, 8)


@pytest.mark.parametrize("seed", range(100))
@pytest.mark.parametrize("family", any_units.FAMILIES)
def test_a_change_of_units_leaves_the_answer(family, seed):
    fault, said = any_units.judge(any_units.draw(family, seed))
    assert fault is None, said


@pytest.mark.parametrize("seed", [1778, 1891, 3460, 3578, 3832, 3962])
def test_optima_that_reach_to_a_loose_bound_do_not_start_the_run_there(seed):
    fault, said = any_units.judge(any_units.draw("TwoStage", seed))
    assert fault is None, said


@pytest.mark.parametrize("seed", [1632, 2152, 4295, 4942, 5206, 5409, 5957])
def test_a_start_on_loose_bounds_leaves_the_answer_true(seed):
    case = any_units.draw("TwoStage", seed)
    lower = case.solve.__self__.first_stage.lower
    fault, said = any_units.judge(case, x0=np.where(np.isfinite(lower), lower, 0))
    assert fault != "false", said


@pytest.mark.parametrize("method", ["pbm", "mpb-fa"])
@pytest.mark.parametrize("family", any_units.FAMILIES)
def test_a_textbook_method_may_fail_in_mixed_units_but_not_lie(family, method):
    for seed in range(20):
        fault, said = any_units.judge(any_units.draw(family, seed), method=method, max_calls=100)
        assert fault != "false", (seed, said)


@pytest.mark.parametrize("method", ["auto", "pbm"])
def test_a_large_constant_does_not_hide_a_flat_variable(method):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        A, best = rng.normal(size=(40, 20)), 30 * rng.normal(size=20)
        planes = max_affine(np.r_[A, -A], 1e6 + np.r_[-A @ best, A @ best])
        result = bo.minimize(
            in_units(planes, 10 ** rng.uniform(-3, 3, 20)), np.zeros(20), method=method
        )
        assert result.success or method != "auto", seed
        assert result.fun - 1e6 <= 1.0001 or not result.success, seed


def test_units_cost_auto_few_calls_and_the_textbook_many():
    calls = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        A, b = rng.normal(size=(100, 24)), rng.normal(size=100)

        def f(x, A=A, b=b):
            return abs(A @ x - b).sum(), np.sign(A @ x - b) @ A

        mixed, start = in_units(f, np.logspace(-3, 3, 24)), np.zeros(24)
        runs = (
            bo.minimize(f, start),
            *(bo.minimize(mixed, start, method=m) for m in ("auto", "pbm")),
        )
        assert_solves(runs[1], bo.minimize(f, start, rtol=1e-12).fun)
        calls.append([run.nfev for run in runs])
    plain, auto, textbook = np.mean(calls, axis=0)
    assert auto < 1.5 * plain < textbook


@pytest.mark.parametrize("options", [{"method": "mpb-fa", "rho": 2.0}, {"rho": 2.0}])
def test_a_rho_of_the_callers_own_stays_in_the_callers_units(options):
    slope = 1 / UNIT
    f = Recorded(lambda x: (slope @ x, slope))
    bo.minimize(f, np.zeros(8), max_calls=12, **options)
    assert np.array(f.points) == pytest.approx(np.outer(np.arange(12), -slope / 2), rel=1e-12)


@pytest.mark.parametrize("form", ["none", "diagonal", "matrix", "callable"])
def test_all_that_a_caller_sees_is_in_its_own_units(form):
    rng, x = np.random.default_rng(1), cp.Variable(8)
    root = {"none": np.zeros((1, 8)), "diagonal": np.eye(8)}.get(form, rng.normal(size=(9, 8)))
    row, floor, tilt = rng.normal(size=8), np.r_[0.3, np.full(7, -2.0)], rng.normal(size=8) / 9
    rules = [x >= floor, x <= 2, row @ x <= -1]
    optimum = clarabel(cp.sum_squares(root @ x) / 2 + tilt @ x + cp.max(V @ x + B), rules)
    g = bo.Quadratic(root.T @ root / UNIT / UNIT[:, None], tilt / UNIT)
    f, records = Recorded(in_units(F, UNIT)), []
    result = bo.minimize(
        f,
        UNIT,
        g=bo.Smooth(g) if form == "callable" else g,
        bounds=Bounds(floor * UNIT, 2 * UNIT),
        constraints=LinearConstraint(row / UNIT, ub=-1),
        callback=records.append,
        rtol=1e-9,
    )
    assert_solves(result, optimum, 1e-8)
    assert (np.clip(f.points, floor * UNIT, 2 * UNIT) == f.points).all()
    assert all(record.fun == pytest.approx(f.f(record.x)[0] + g(record.x)[0]) for record in records)
    centre = f.points[0]
    for point, record in zip(f.points[1:], records[1:], strict=True):
        assert record.step_length == pytest.approx(np.linalg.norm(point - centre))
        centre = point if record.serious else centre
    duals = [rule.dual_value for rule in rules]
    assert result.multipliers.bounds * UNIT == pytest.approx(duals[1] - duals[0], abs=2e-3)
    assert result.multipliers.constraints == pytest.approx([duals[2]], abs=2e-3)


def test_ask_tell_and_update_speak_the_callers_units():
    f, solver = in_units(F, UNIT), bo.Solver(None, UNIT)
    while (x := solver.ask()) is not None:
        solver.tell(*f(x))
    assert_solves(solver.result(), planes_optimum(V, B))
    solver.update(bounds=(UNIT / 2, UNIT))
    while (x := solver.ask()) is not None:
        assert (np.clip(x, UNIT / 2, UNIT) == x).all()
        solver.tell(*f(x))
    assert_solves(solver.result(), bo.minimize(F, np.ones(8), bounds=(0.5, 1), rtol=1e-12).fun)


def test_a_slope_that_is_a_rounded_zero_is_not_magnified():
    def f(x):
        value, slope = l1_distance([1, 2, 3])(x[:3])
        return value + 2e-16 * x[3], np.append(slope, 2e-16)

    result = bo.minimize(f, np.zeros(4))
    assert (result.status, abs(result.x[3]) < 1) == ("converged", True)


def test_a_timestamp_among_ordinary_features():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(400, 3))
    y = np.sign(z.sum(axis=1) + rng.normal(size=400))
    X = np.array([40, 0, 1.7e9]) + [10, 1, 1e7] * z
    A = np.column_stack([X, np.ones(400)])
    size, v = abs(A).max(axis=0), cp.Variable(4)
    loss = cp.sum(cp.pos(1 - cp.multiply(y, A / size @ v)))
    assert_solves(
        BundleSVC().fit(X, y).result_, clarabel(cp.sum_squares(v / size) / 2 + loss), 1e-4
    )


@pytest.mark.parametrize("power", [1, 2])
def test_slopes_that_show_one_variable_at_a_time(power):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        unit, target = 10 ** rng.uniform(-4, 4, 30), 10 * rng.normal(size=30)

        def f(x, target=target):
            top = abs(x - target).argmax()
            size, sign = abs(x - target)[top], np.sign(x - target)[top]
            return size**power, power * size ** (power - 1) * sign * np.eye(30)[top]

        assert_solves(bo.minimize(in_units(f, unit), np.zeros(30)), 0, 1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_a_lasso_whose_hessian_is_too_uneven_to_diagonalise(seed):
    rng = np.random.default_rng(seed)
    Z, size = rng.normal(size=(100, 12)) + 3 * rng.normal(size=12), 10 ** rng.uniform(-3, 6, 12)
    y, v = Z @ rng.normal(size=12) + rng.normal(size=100), cp.Variable(12)
    optimum = clarabel(cp.sum_squares(Z @ v - y) / 2 + cp.norm1(v / size))
    f, X = l1_distance(np.zeros(12)), Z * size
    assert_solves(bo.minimize(f, g=bo.LeastSquares(X, y)), optimum)
    assert_solves(bo.minimize(f, g=bo.Quadratic(X.T @ X, -y @ X)), optimum - y @ y / 2)


def treasury(rng, months=12):
    """Cash in four currencies: by month the holdings, the exchanges and the loans."""
    rates, (sold, bought) = np.array([1, 1.1, 150, 16000]), np.nonzero(1 - np.eye(4))
    exchanges = np.eye(4)[:, sold] - 0.9999 * np.eye(4)[:, bought] * rates[bought] / rates[sold]
    this, last = np.c_[np.eye(4), exchanges, -np.eye(4)], -1.002 * np.eye(4, 20)
    A = np.kron(np.eye(months), this) + np.kron(np.eye(months, k=-1), last)
    costs = np.tile(np.r_[np.zeros(16), 2 / rates], months)
    costs[-20:-16] = -1 / rates
    return costs, A, (1e4 * rng.normal(size=(months, 4)) * rates).ravel()


@pytest.mark.parametrize("units", [[1, 1e3, 8760, 1 / 4184, 1e-3], [1, 1e4, 1e-4]])
def test_slopes_many_decades_apart_in_equations_are_not_noise(units):
    for seed in range(10):
        costs, A, sides = treasury(rng := np.random.default_rng(seed))
        optimum, own = linprog(costs, A_eq=A, b_eq=sides).fun, rng.choice(units, costs.size)
        f, rows = bo.MaxAffine([costs * own], [0]), LinearConstraint(A * own, sides, sides)
        result = bo.minimize(f, 0 * costs, bounds=(0, None), constraints=rows)
        assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=3e-6)), seed
