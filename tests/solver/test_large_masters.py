"""Masters large enough for the sparse factor, the sweeps and the thin eigenbasis."""

import dataclasses
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog
from suite import duals
from support import Recorded, assert_solves, clarabel, deviations, in_units, l1_distance

import bundleopt as bo


def covering(rng, n, *, banded):
    own = np.repeat(np.arange(n), 4)
    others = (own + rng.integers(0, 30 if banded else n, own.size)) % n
    return sparse.csr_array((rng.uniform(0.1, 1, own.size), (own, others)), (n, n))


@pytest.mark.parametrize("style", ["random", "banded", "repeated", "equalities", "mixed units"])
def test_many_sparse_rows_agree_with_highs(style):
    rng, n = np.random.default_rng(0), 900
    A = covering(rng, n, banded=style == "banded")
    if style == "repeated":
        A = sparse.vstack([A, A[:200], A[:100] + A[100:200]], "csr")
    if style == "mixed units":
        A = sparse.diags_array(10 ** rng.uniform(-4, 4, n)) @ A
    least = A @ np.full(n, 0.5)
    most = np.where((style == "equalities") & (rng.random(least.size) < 0.4), least, np.inf)
    costs, loads = rng.uniform(1, 2, n), rng.normal(size=(6, n))
    unit = 10 ** rng.uniform(-2, 2, n) if style == "mixed units" else np.ones(n)
    result = bo.minimize(
        in_units(deviations(loads, 1), unit),
        np.zeros(n),
        g=bo.Quadratic(0, costs / unit),
        bounds=(0, 10 * unit),
        constraints=LinearConstraint(A @ sparse.diags_array(1 / unit), least, most),
    )
    x, fixed = cp.Variable(n, bounds=[0, 10]), np.isfinite(most)
    rows = [A @ x >= least] + [A[fixed] @ x == least[fixed]] * bool(fixed.any())
    reference = cp.Problem(cp.Minimize(costs @ x + cp.norm1(loads @ x - 1)), rows)
    assert result.status == "optimal"
    assert_solves(result, reference.solve("HIGHS"))
    assert (A @ (result.x / unit) >= least * (1 - 1e-8)).all()
    assert (A @ (result.x / unit) <= most * (1 + 1e-8)).all()
    assert np.count_nonzero(result.multipliers.constraints) > 400


@pytest.mark.parametrize("signs", [(1,), (1, -1)])
def test_thousands_of_binding_inequalities_hold_at_every_call(signs):
    rng, n = np.random.default_rng(0), 2400
    A = covering(rng, n, banded=True)
    A.data *= rng.choice(signs, A.nnz)
    least, costs, target = A @ np.full(n, 0.5) - 0.01, rng.uniform(1, 2, n), rng.normal(size=n)
    f = Recorded(lambda x: (abs(target @ x), np.sign(target @ x) * target))
    rows = LinearConstraint(A, least)
    result = bo.minimize(f, np.zeros(n), g=bo.Quadratic(0, costs), bounds=(0, 10), constraints=rows)
    x = cp.Variable(n, bounds=[0, 10])
    reference = cp.Problem(cp.Minimize(costs @ x + cp.abs(target @ x)), [A @ x >= least])
    assert result.status == "optimal"
    assert_solves(result, reference.solve("HIGHS"))
    assert (np.array(f.points) @ A.T - least).min() >= -1e-9
    assert np.count_nonzero(result.multipliers.constraints) > 1000


@pytest.mark.parametrize(
    ("seed", "conflict"), [*product(range(30), [0]), *product(range(4), [1e-3])]
)
def test_equations_that_repeat_others_among_many_sparse_rows(seed, conflict):
    rng, n, m = np.random.default_rng(seed), 220, 350
    entries = rng.choice([-1.0, 1, 2], 3 * m) * np.where(rng.random(3 * m) < 0.05, 1e4, 1)
    A = sparse.csr_array((entries, (np.repeat(range(m), 3), rng.integers(0, n, 3 * m))), (m, n))
    A = sparse.vstack([3 * A[:20], A[:20] + A[20:40], A], "csr")
    most = A @ rng.random(n) + rng.random(m + 40) * (np.arange(m + 40) >= 150)
    most[0] += conflict * abs(A[[0]]).sum()
    least, target = np.where(np.arange(m + 40) < 150, most, -np.inf), rng.normal(size=n)
    loads = sparse.random_array((n, n), density=3 / n, rng=rng).toarray()
    f = bo.Sum([deviations(loads[at::20], target[at::20]) for at in range(20)])
    result = bo.minimize(
        f, np.zeros(n), bounds=(0, 2), constraints=LinearConstraint(A, least, most)
    )
    if conflict:
        assert (result.status, result.nfev) == ("infeasible", 0)
    else:
        x = cp.Variable(n, bounds=[0, 2])
        rows = [A[:150] @ x == most[:150], A[150:] @ x <= most[150:]]
        assert_solves(
            result, cp.Problem(cp.Minimize(cp.norm1(loads @ x - target)), rows).solve("HIGHS")
        )


def test_many_sparse_rows_that_conflict_are_infeasible():
    n = 700
    A = covering(np.random.default_rng(1), n, banded=True)
    least = A @ np.full(n, 0.5)
    cheapest = linprog(np.ones(n), -A, -least).fun
    for budget, status in [(0.999, "infeasible"), (1.001, "optimal")]:
        rows = [LinearConstraint(A, least), LinearConstraint(np.ones(n), ub=budget * cheapest)]
        result = bo.minimize(lambda x: (x[0], np.eye(1, n)[0]), np.zeros(n), bounds=(0, 10),
                             constraints=rows)  # fmt: skip
        assert result.status == status


@pytest.mark.parametrize("bounds", [None, (-3000, 3000), (0, None)])
def test_a_sum_with_many_weighted_cuts_agrees_with_highs(bounds):
    problem, find_optimum = duals.network(np.random.default_rng(0), 720, 12, 70, 70)
    with_primals = bo.Sum([lambda x, term=term: (*term(x), 1.0) for term in problem.f.terms])
    result = dataclasses.replace(problem, f=with_primals).solve(bounds=bounds)
    optimum = find_optimum()
    assert result.success
    assert result.fun <= optimum * (1 + 1e-9) <= result.bound * (1 + 2e-9)
    assert result.fun >= optimum * (1 - 1e-6)
    assert sum(map(len, result.atoms)) > 70 + 200


@pytest.mark.parametrize(("n", "ridge"), [(300, 0), (300, 0.1), (2600, 0), (2600, 0.1)])
def test_wide_least_squares_is_used_through_its_rows(n, ridge, monkeypatch):
    rng = np.random.default_rng(0)
    A, b, V = rng.normal(size=(30, n)), rng.normal(size=30), rng.normal(size=(20, n))
    V = np.vstack([V, -V]) + rng.normal(size=(40, 30)) @ A
    gradients, evaluate = [], bo.LeastSquares._evaluate
    monkeypatch.setattr(
        bo.LeastSquares, "_evaluate", lambda g, x: gradients.append(0) or evaluate(g, x)
    )

    def f(x):
        return (V @ x).max(), V[(V @ x).argmax()]

    result = bo.minimize(f, g=bo.LeastSquares(A, b, ridge))
    basis = np.linalg.svd(np.vstack([A, V]), full_matrices=False)[2][:50].T
    y = cp.Variable(50)
    smooth = cp.sum_squares(A @ basis @ y - b) + ridge * cp.sum_squares(y)
    assert_solves(result, clarabel(smooth / 2 + cp.max(V @ basis @ y)))
    assert len(gradients) <= 6 * result.nfev


def test_a_dense_hessian_of_repeated_eigenvalues_in_mixed_units():
    rng, n = np.random.default_rng(0), 40
    low, q, unit = rng.normal(size=(3, n)), 3 * rng.normal(size=n), 10 ** rng.uniform(-3, 3, n)
    Q = np.eye(n) + low.T @ low
    x = cp.Variable(n)
    optimum = clarabel(cp.quad_form(x, Q) / 2 + q @ x + cp.norm1(x - 1))
    for by in (np.ones(n), unit):
        g = bo.Quadratic(Q / by / by[:, None], q / by)
        assert_solves(bo.minimize(in_units(l1_distance(np.ones(n)), by), g=g), optimum)
