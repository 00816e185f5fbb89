"""Bounds from the cuts alone, where the domain is open and g is not strongly convex."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog
from suite import duals
from support import assert_brackets, in_units, max_affine

import bundleopt as bo


def draw(seed):
    """Planes over a mix of free, one-sided and boxed variables; many are unbounded below."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9)
    V = rng.normal(size=(rng.integers(n + 1, 5 * n + 2), n))
    V = np.round(2 * V) if seed % 3 == 0 else V
    kinds = rng.choice(4, n, p=[0.5, 0.2, 0.1, 0.2] if seed % 2 else [0.7, 0.2, 0.1, 0])
    lower = np.where(np.isin(kinds, (0, 2)), -rng.random(n), -np.inf)
    upper = np.where(np.isin(kinds, (1, 2)), rng.random(n), np.inf)
    row = rng.normal(size=(int(seed % 5 == 0), n))
    unit = 10 ** rng.uniform(-3, 3, n) if seed % 4 == 1 else np.ones(n)
    return V, rng.normal(size=len(V)), lower, upper, row, unit


def test_every_bound_is_true_and_most_runs_have_one():
    statuses = []
    for seed in range(400):
        V, b, lower, upper, row, unit = draw(seed)
        reference = linprog(
            np.eye(1, unit.size + 1, unit.size)[0],
            np.block([[V, -np.ones((len(V), 1))], [row, np.zeros((len(row), 1))]]),
            np.concatenate([-b, np.ones(len(row))]),
            bounds=[*zip(lower, upper, strict=True), (None, None)],
        )
        result = bo.minimize(
            in_units(max_affine(V, b), unit),
            np.zeros(unit.size),
            bounds=list(zip(lower * unit, upper * unit, strict=True)),
            constraints=[LinearConstraint(entries / unit, ub=1) for entries in row],
        )
        if reference.status == 0:
            assert_brackets(result, reference.fun, slack=1e-11)
            statuses.append(result.status)
        else:
            assert result.bound == -np.inf, seed
    assert len(statuses) > 200
    assert statuses.count("optimal") > 0.85 * len(statuses)


@pytest.mark.parametrize("bounds", [None, [(None, None), (0, None)]])
@pytest.mark.parametrize("slope", [0.0, -1e-18, -1e-30])
def test_a_direction_that_no_cut_closes_leaves_no_bound(bounds, slope):
    def f(x):
        return abs(x[0] - 1) + slope * x[1], np.array([np.sign(x[0] - 1), slope])

    assert bo.minimize(f, [3.0, 1.0], bounds=bounds).bound == -np.inf


def test_slopes_that_cancel_only_by_rounding_leave_no_bound():
    V = np.array([[1, 1], [-1, -1 + 2**-52], [2, 2 + 2**-50], [-3, -3 + 2**-50]])
    assert bo.minimize(max_affine(V, np.zeros(4)), [1.0, 2.0]).bound == -np.inf


@pytest.mark.parametrize("seed", range(3))
def test_duals_with_sign_constraints_end_optimal(seed):
    rng = np.random.default_rng(seed)
    for problem, find_optimum in (duals.transport(rng, 15), duals.transport(rng, 20, 8)):
        result, optimum = problem.solve(), find_optimum()
        assert result.status == "optimal"
        assert result.fun <= optimum * (1 + 1e-12) <= result.bound * (1 + 2e-12)


def test_the_proof_leaves_the_primal_and_the_multipliers_alone():
    V, b = np.array([[1.0, 2.0], [-1.0, 1.0]]), np.array([0.0, 2.0])
    result = bo.minimize(max_affine(V, b, primal=True), [3.0, 3.0], bounds=(0, None))
    assert result.status == "optimal"
    assert result.primal == pytest.approx([0.5, 0.5], abs=1e-11)
    assert result.multipliers.bounds == pytest.approx([0, -1.5], abs=1e-11)
