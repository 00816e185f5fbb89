"""Bounds, constraints, multipliers and feasibility cuts."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from support import Recorded, assert_solves, l1_distance, max_affine, planes_optimum, random_planes

import bundleopt as bo


@pytest.mark.parametrize(
    "bounds",
    [
        (np.array([0, -np.inf]), np.array([1, 2])),
        Bounds([0, -np.inf], [1, 2]),
        [(0, 1), (-5, 2)],
        ((0, 1), (None, 2)),
        (None, np.array([1, 2])),
    ],
)
def test_every_form_of_bounds(bounds):
    assert bo.minimize(l1_distance([5, 5]), np.zeros(2), bounds=bounds).x.tolist() == [1, 2]


@pytest.mark.parametrize("bounds", [([0, 1], [2, 3]), ((0, 1), (2, 3)), np.array([[0, 1], [2, 3]])])
def test_bounds_that_read_both_ways_are_refused(bounds):
    with pytest.raises(ValueError, match="ambiguous"):
        bo.minimize(l1_distance([5, 5]), np.zeros(2), bounds=bounds)


@pytest.mark.parametrize("g", [None, bo.Quadratic(np.eye(8) + 0.5)])
def test_the_oracle_never_sees_a_point_outside_the_bounds(g):
    rng = np.random.default_rng(0)
    lower = rng.uniform(-0.1, 0.1, 8)
    upper = lower + rng.uniform(0, 0.3, 8) * (np.arange(8) > 1)
    f = Recorded(max_affine(*random_planes(0)))
    row = LinearConstraint(np.ones(8), ub=(lower + upper).sum() / 2)
    result = bo.minimize(f, np.full(8, 1e6), g=g, bounds=(lower, upper), constraints=row)
    assert result.status == "optimal"
    assert ((lower <= f.points) & (f.points <= upper)).all()
    assert np.sum(f.points, axis=1).max() <= row.ub[0] + 1e-12


def test_an_infeasible_start_is_projected():
    f = Recorded(l1_distance([0, 0, 0]))
    bo.minimize(f, [3, 2.5, -4], bounds=(0, None), constraints=LinearConstraint(np.ones(3), 1, 1))
    assert f.points[0] == pytest.approx([0.75, 0.25, 0])


@pytest.mark.parametrize(
    "domain",
    [
        {"bounds": (1, 0)},
        {"bounds": (0, 1), "constraints": LinearConstraint([1, 1, 1], lb=3.001)},
        {"constraints": LinearConstraint([[1, 1, 0], [2, 2, 0]], [1, 3], [1, 3])},
        {"constraints": LinearConstraint([[1, -1, 0], [0, 1, -1], [-1, 0, 1]], lb=1e-4)},
        {"constraints": LinearConstraint([0, 0, 0], lb=1)},
    ],
)
def test_an_empty_domain_ends_infeasible_without_a_call(domain):
    result = bo.minimize(l1_distance([1, 2, 3]), np.zeros(3), **domain)
    assert (result.status, result.success, result.nfev, result.fun) == (
        "infeasible",
        False,
        0,
        np.inf,
    )


def test_a_domain_bounded_by_its_rows_alone_yields_a_proof():
    diamond = LinearConstraint(sparse.csr_array([[1, 1], [1, -1]]), -1, 1)
    result = bo.minimize(l1_distance([3, 2]), np.zeros(2), constraints=[diamond, diamond])
    assert result.status == "optimal"
    assert_solves(result, 4.0)


@pytest.mark.parametrize("Q", [1.0, [[1, 0.1, 0], [0.1, 1, 0], [0, 0, 1]]])
def test_the_multipliers_make_the_gradient_vanish(Q):
    costs, A = np.array([-5.0, 4.0, -1.0]), np.array([[0.0, 1, 1], [1, 0, 1]])
    g = bo.Quadratic(Q)
    result = bo.minimize(
        lambda x: (costs @ x, costs), np.zeros(3), g=g, rtol=1e-12,
        bounds=(-1, 1), constraints=LinearConstraint(A, [-9, -9], [9, 1.5]),
    )  # fmt: skip
    bounds, rows = result.multipliers
    assert result.x == pytest.approx([1, -1, 0.5])
    assert g(result.x)[1] + costs + bounds + rows @ A == pytest.approx(0, abs=1e-5)
    assert (np.sign(bounds).tolist(), np.sign(rows).tolist()) == ([1, -1, 0], [0, 1])


def strict_domain(f, A, limits):
    def restricted(x):
        worst = (A @ x - limits).argmax()
        return bo.Infeasible(A[worst], limits[worst]) if A[worst] @ x > limits[worst] else f(x)

    return restricted


@pytest.mark.parametrize("seed", range(20))
def test_feasibility_cuts_give_the_optimum_of_the_same_constraints(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(15, 8))
    limits, f = A @ rng.normal(size=8) + rng.random(15), max_affine(*random_planes(seed))
    explicit = bo.minimize(f, np.zeros(8), constraints=LinearConstraint(A, ub=limits), rtol=1e-10)
    assert_solves(bo.minimize(strict_domain(f, A, limits), np.zeros(8)), explicit.fun)


def test_feasibility_cuts_can_prove_a_domain_empty():
    f = strict_domain(l1_distance([0]), np.array([[1.0], [-1.0]]), np.array([1.0, -2.0]))
    assert bo.minimize(f, [0.0]).status == "infeasible"


def test_solving_again_keeps_the_cuts_and_forgets_the_bound():
    V, b = random_planes(3, rows=200, n=15)
    f, g, start = max_affine(V, b), bo.Quadratic(0.1), np.zeros(15)
    solver = bo.Solver(f, start, g=g, rtol=1e-2)
    solver.run()
    solver.update(rtol=1e-7)
    root = solver.run()
    assert_solves(root, planes_optimum(V, b, 0.1), 1e-7)
    lower = np.where(np.arange(15) == 0, root.x + 0.1, -np.inf)
    solver.update(bounds=(lower, None))
    branch, cold = solver.run(), bo.minimize(f, start, g=g, bounds=(lower, None), rtol=1e-10)
    assert_solves(branch, cold.fun)
    assert branch.nfev - root.nfev < cold.nfev / 2
    solver.update(bounds=(1, 0))
    assert solver.run().status == "infeasible"
    solver.update(bounds=None)
    assert_solves(solver.run(), planes_optimum(V, b, 0.1), 1e-7)


@pytest.mark.parametrize("row", [[1e-8, -1e-9], [1, -1e-10]])
def test_tiny_coefficients_do_not_shrink_the_proven_domain(row):
    reach = 1e3 * row[0] / -row[1]
    options = {"bounds": [(0, None), (0, reach)], "constraints": LinearConstraint(row, ub=row[0])}
    result = bo.minimize(lambda x: (-x[0], [-1, 0]), np.zeros(2), max_calls=200, **options)
    assert result.bound <= -1001


def test_a_large_variable_does_not_excuse_a_small_ones_violation():
    solver = bo.Solver(l1_distance([1e9, 0.5]), [1e9, 0.5])
    solver.run()
    solver.update(constraints=LinearConstraint([0, 1], ub=0))
    assert solver.run().fun == 0.5


def test_the_warning_of_rounded_constraints_points_at_the_caller():
    rows = LinearConstraint([[1, 1e-17], [1, 1]], ub=[1, 3])
    with pytest.warns(UserWarning, match="constraints look rounded") as made:
        solver = bo.Solver(None, np.zeros(2), constraints=rows)
    with pytest.warns(UserWarning, match="constraints look rounded") as updated:
        solver.update(constraints=rows)
    assert made[0].filename == updated[0].filename == __file__
