"""Every kind of g, against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint
from support import Recorded, assert_brackets, assert_solves, clarabel, l1_distance, random_planes

import bundleopt as bo

N = 12


def smooth_parts(rng, x):
    """By name: g, the same for CVXPY, and whether it is strongly convex."""
    A, b, q = rng.normal(size=(40, N)), rng.normal(size=40), rng.normal(size=N) / 10
    graded, y = A * np.geomspace(1e-2, 1e2, N), np.sign(b)
    diagonal = np.geomspace(1e-3, 1e3, N)
    difference = sparse.eye_array(N - 1, N) - sparse.eye_array(N - 1, N, k=1)

    def half_square(expression):
        return cp.sum_squares(expression) / 2

    def softmax(point):
        weights = np.exp(A @ point - (A @ point).max())
        return np.logaddexp.reduce(A @ point), weights @ A / weights.sum()

    def residual(point):
        return (graded @ point - b) @ (graded @ point - b) / 2, (graded @ point - b) @ graded

    logistic = cp.sum(cp.logistic(-cp.multiply(y, A @ x)))
    modulus = 0.99 * np.linalg.eigvalsh(graded.T @ graded)[0]
    return {
        "linear": (bo.Quadratic(0, q), q @ x, False),
        "diagonal": (bo.Quadratic(diagonal, q), diagonal @ x**2 / 2 + q @ x, True),
        "singular diagonal": (bo.Quadratic(np.arange(N) % 2), half_square(x[1::2]), False),
        "dense": (bo.Quadratic(graded.T @ graded, q), half_square(graded @ x) + q @ x, True),
        "singular dense": (bo.Quadratic(A[:4].T @ A[:4], q), half_square(A[:4] @ x) + q @ x, False),
        "sparse": (bo.Quadratic(difference.T @ difference), half_square(difference @ x), False),
        "least squares": (bo.LeastSquares(graded, b), half_square(graded @ x - b), True),
        "wide least squares": (
            bo.LeastSquares(sparse.csr_array(A[:5]), b[:5]),
            half_square(A[:5] @ x - b[:5]),
            False,
        ),
        "logistic": (bo.Logistic(A, y), logistic, False),
        "ridge logistic": (bo.Logistic(A, y > 0, ridge=0.5), logistic + half_square(x) / 2, True),
        "softmax": (bo.Smooth(softmax), cp.log_sum_exp(A @ x), False),
        "graded callable": (bo.Smooth(residual, modulus), half_square(graded @ x - b), True),
    }


NAMES = list(smooth_parts(np.random.default_rng(0), cp.Variable(N)))


@pytest.mark.parametrize("domain", ["free", "box", "rows"])
@pytest.mark.parametrize("method", ["auto", "mpb-fa"])
@pytest.mark.parametrize("name", NAMES)
def test_g_plus_a_max_affine_agrees_with_clarabel(name, method, domain):
    x = cp.Variable(N)
    g, expression, strongly_convex = smooth_parts(np.random.default_rng(1), x)[name]
    V, b = random_planes(7, rows=80, n=N)
    options, rules = {}, []
    if domain != "free":
        options["bounds"], rules = (-0.1, 0.2), [x >= -0.1, x <= 0.2]
    if domain == "rows":
        options["constraints"] = LinearConstraint(np.ones(N), 1, 1)
        rules.append(cp.sum(x) == 1)
    result = bo.minimize(bo.MaxAffine(V, b), g=g, method=method, **options)
    assert_solves(result, clarabel(expression + cp.max(V @ x + b), rules))
    is_closed_by_cuts = name in ("linear", "singular diagonal")
    is_proven = strongly_convex or rules or is_closed_by_cuts
    assert result.status == ("optimal" if is_proven else "converged")


@pytest.mark.parametrize("name", ["dense", "ridge logistic", "graded callable"])
def test_every_bound_on_the_way_is_true(name):
    x = cp.Variable(N)
    g, expression, _ = smooth_parts(np.random.default_rng(2), x)[name]
    V, b = random_planes(8, rows=80, n=N)
    optimum = clarabel(expression + cp.max(V @ x + b))
    for method in ("auto", "kelley"):
        result = bo.minimize(bo.MaxAffine(V, b).__call__, np.ones(N), g=g, method=method)
        assert_solves(result, optimum)
        assert result.trace["bound"].max() <= optimum + 1e-8


def test_a_large_sparse_q_is_proven_strongly_convex():
    n = 3000
    Q = sparse.diags_array([1, -4, 6.5, -4, 1], offsets=range(-2, 3), shape=(n, n), dtype=float)
    V, b = random_planes(9, rows=5, n=n)
    result = bo.minimize(bo.MaxAffine(V, b), g=bo.Quadratic(Q, np.ones(n)))
    x = cp.Variable(n)
    assert result.status == "optimal"
    assert_brackets(
        result, clarabel(cp.quad_form(x, cp.psd_wrap(Q)) / 2 + cp.sum(x) + cp.max(V @ x + b))
    )
    with pytest.raises(ValueError, match="positive semidefinite"):
        bo.minimize(bo.MaxAffine(V, b), g=bo.Quadratic(Q - sparse.eye_array(n)))


def test_g_never_sees_a_point_outside_the_bounds():
    entropy = Recorded(lambda x: (x @ np.log(x), 1 + np.log(x)))
    result = bo.minimize(l1_distance([0, 2]), [5.0, 5.0], g=bo.Smooth(entropy), bounds=(0.01, 5))
    assert np.min(entropy.points) >= 0.01
    assert_solves(result, 1 - np.exp(-2))


@pytest.mark.parametrize("ridge", [0.0, 0.1])
def test_a_g_too_ill_conditioned_for_the_inner_loop(ridge, tmp_path):
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    x = cp.Variable(30)
    loss = cp.sum(cp.logistic(-cp.multiply(2 * y - 1, X @ x))) + ridge / 2 * cp.sum_squares(x)
    f, options = (
        l1_distance(np.zeros(30)),
        {"g": bo.Logistic(X, y, ridge), "checkpoint": tmp_path / "run"},
    )
    assert bo.minimize(f, max_calls=60, **options).status == "call_limit"
    assert np.load(tmp_path / "run")["counts"][3] == 1
    assert_solves(bo.minimize(f, **options), clarabel(loss + cp.norm1(x)))
