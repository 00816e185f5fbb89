"""A constant Hessian beyond the limits of the eigenbasis, which the master must factor."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint
from support import assert_solves, clarabel, deviations, in_units

import bundleopt as bo
from bundleopt._base.switches import forced

# The inner loop alone takes thousands on these problems.
MOST_GRADIENTS_A_CALL = 40


@pytest.fixture
def gradients(monkeypatch):
    seen = []
    for kind in (bo.Quadratic, bo.LeastSquares):
        counted = lambda g, x, evaluate=kind._evaluate: seen.append(0) or evaluate(g, x)  # noqa: E731
        monkeypatch.setattr(kind, "_evaluate", counted)
    return seen


def differences(n):
    return sparse.eye_array(n + 1, n, format="csr") - sparse.eye_array(n + 1, n, k=-1)


def chain(n=2600):
    """A stiff string under a random load, which 12 dense gauges pull on."""
    rng = np.random.default_rng(0)
    T, t = rng.normal(size=(12, n)) / np.sqrt(n), rng.normal(size=12)
    return 10 * differences(n), 0.01 * rng.normal(size=n), T, t


@pytest.mark.parametrize("style", ["free", "bounded", "constrained", "sum", "maximised"])
def test_a_sparse_quadratic_is_factored(style, gradients):
    D, q, T, t = chain()
    x, f, options = cp.Variable(q.size), deviations(T, t), {}
    rules = []
    if style != "free":
        upper = np.where(np.arange(q.size) % 500 == 250, 0.0, 0.3)
        options["bounds"], rules = (0, upper), [x >= 0, x <= upper]
    if style == "constrained":
        rows = np.vstack([np.ones(q.size), np.ones(q.size), np.linspace(0, 1, q.size)])
        options["constraints"] = LinearConstraint(rows, [300, 300, -np.inf], [300, 300, 100])
        rules += [cp.sum(x) == 300, rows[2] @ x <= 100]
    if style == "sum":
        f = bo.Sum([deviations(T[[i]], t[[i]]) for i in range(len(t))])
    optimum = clarabel(cp.sum_squares(D @ x) / 2 + q @ x + cp.norm1(T @ x - t), rules)
    if style == "maximised":
        g = bo.Quadratic(-D.T @ D, -q)
        result = bo.maximize(lambda x: tuple(-part for part in f(x)), g=g, **options)
        assert result.success
        assert result.fun == pytest.approx(-optimum, rel=1e-6)
    else:
        result = bo.minimize(f, np.zeros(q.size), g=bo.Quadratic(D.T @ D, q), **options)
        assert_solves(result, optimum)
    assert len(gradients) <= MOST_GRADIENTS_A_CALL * result.nfev


def test_bounds_that_variables_were_held_on_may_be_lifted():
    D, q, T, t = chain()
    x = cp.Variable(q.size)
    solver = bo.Solver(deviations(T, t), g=bo.Quadratic(D.T @ D, q), bounds=(0, 0.05))
    assert solver.run().success
    solver.update(bounds=(None, 0.1))
    objective = cp.sum_squares(D @ x) / 2 + q @ x + cp.norm1(T @ x - t)
    assert_solves(solver.run(), clarabel(objective, [x <= 0.1]))


def test_sparse_least_squares_is_factored(gradients):
    D, q, T, t = chain()
    A, x = D[1:-1], cp.Variable(q.size)
    A = sparse.vstack([A, 0.03 * sparse.eye_array(q.size, format="csr")[::50]])
    b = np.random.default_rng(1).normal(0, 0.01, A.shape[0])
    result = bo.minimize(deviations(T, t), g=bo.LeastSquares(A, b, 1e-5))
    smooth = cp.sum_squares(A @ x - b) + 1e-5 * cp.sum_squares(x)
    assert_solves(result, clarabel(smooth / 2 + cp.norm1(T @ x - t)))
    assert len(gradients) <= MOST_GRADIENTS_A_CALL * result.nfev


def test_a_dense_ill_conditioned_hessian_with_bounds(gradients):
    rng, n = np.random.default_rng(0), 320
    points = np.linspace(0, 1, n)
    blur = np.exp(-(((points - points[:, None]) / 0.02) ** 2))
    b = blur @ np.maximum(np.sin(20 * points), 0) + 0.01 * rng.normal(size=n)
    T, t, x = rng.normal(size=(8, n)) / n, rng.normal(size=8), cp.Variable(n)
    result = bo.minimize(deviations(T, t), g=bo.LeastSquares(blur, b), bounds=(0, 0.9))
    objective = cp.sum_squares(blur @ x - b) / 2 + cp.norm1(T @ x - t)
    assert_solves(result, clarabel(objective, [x >= 0, x <= 0.9]))
    assert len(gradients) <= MOST_GRADIENTS_A_CALL * result.nfev


@pytest.mark.parametrize("seed", range(12))
def test_any_hessian_in_any_units_with_no_full_eigenbasis(seed):
    """With few rows and a ridge, the thin basis must give way once the units change."""
    rng, n = np.random.default_rng(seed), 60
    rank, bound = (15, 90)[seed % 2], (np.inf, 1.0, 0.1)[seed % 3]
    A, b = rng.normal(size=(rank, n)) * 10 ** rng.uniform(-2, 2, (rank, 1)), rng.normal(size=rank)
    T, t = rng.normal(size=(25, n)), rng.normal(size=25)
    unit, x = 10 ** rng.uniform(-2, 2, n), cp.Variable(n, bounds=[-bound, bound])
    g, f = bo.LeastSquares(A / unit, b, 1e-3), in_units(deviations(T, t), unit)
    with forced("reduced-space solve"):
        result = bo.minimize(f, g=g, bounds=(-bound * unit, bound * unit))
    smooth = cp.sum_squares(A @ x - b) + 1e-3 * cp.sum_squares(cp.multiply(unit, x))
    assert_solves(result, clarabel(smooth / 2 + cp.norm1(T @ x - t)))


@pytest.mark.parametrize("seed", range(4))
def test_variables_that_only_g_depends_on_get_their_units_from_its_diagonal(seed):
    rng, n = np.random.default_rng(seed), 320
    A, b = 30 * differences(n + 1) @ differences(n), rng.normal(size=n + 2)
    T, t = sparse.random_array((8, n), density=5 / n, rng=rng).toarray(), rng.normal(size=8)
    unit, x = 10 ** rng.uniform(-2, 2, n), cp.Variable(n, bounds=[-1, None])
    g = bo.LeastSquares(A @ sparse.diags_array(1 / unit), b)
    f = in_units(deviations(T, t), unit)
    result = bo.minimize(f, g=g, bounds=(-unit, None), max_calls=100)
    assert_solves(result, clarabel(cp.sum_squares(A @ x - b) / 2 + cp.norm1(T @ x - t)))
