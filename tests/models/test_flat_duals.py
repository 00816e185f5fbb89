"""Lagrangian duals that are flat along a direction, since relaxed rows depend on others."""

import numpy as np
import pytest
from scipy.optimize import linprog

import bundleopt as bo
from bundleopt._base.switches import switched_off
from bundleopt.models import Lagrangian, LinearModel


@pytest.fixture(autouse=True)
def as_in_a_large_model_whose_conflict_goes_unseen(switch):
    switch(switched_off("circuits", "conflict search"))


def written(numbers, digits):
    return np.vectorize(lambda number: float(f"{number:.{digits}g}"))(numbers)


def transport(rng, decades=0, sources=7, sinks=5):
    """The sources' rows come first, and the second has nothing to give."""
    A = np.vstack([np.kron(np.eye(sources), np.ones(sinks)), np.tile(np.eye(sinks), sources)])
    flows = rng.integers(1, 9, (sources, sinks)) * 100 / 7
    flows *= 10 ** rng.uniform(-decades / 2, decades / 2, (sources, 1))
    flows[1] = 0
    return rng.integers(1, 30, A.shape[1]), A, A @ flows.ravel()


def assert_bound(costs, A, sides, linking, digits, **options):
    model = LinearModel(costs, written(A, digits), *[written(sides, digits)] * 2)
    result = Lagrangian(model, linking).problem().solve(threads=1, **options)
    assert result.success, result.message
    assert result.fun == pytest.approx(linprog(costs, A_eq=A, b_eq=sides).fun, rel=2e-6)


@pytest.mark.parametrize("digits", [10, 12, 17])
@pytest.mark.parametrize("linking", [[0], range(7), range(12)])
@pytest.mark.parametrize("method", ["auto", "pbm"])
def test_a_balanced_transport_problem(method, linking, digits):
    for seed in range(3):
        assert_bound(*transport(np.random.default_rng(seed)), linking, digits, method=method)


@pytest.mark.parametrize("seed", range(8))
def test_rows_of_very_different_sizes_and_units(seed):
    rng = np.random.default_rng(seed)
    costs, A, sides = transport(rng, decades=6)
    units = 10.0 ** rng.integers(-3, 4, sides.size)
    assert_bound(costs, A * units[:, None], sides * units, range(7), 10)


@pytest.mark.parametrize("digits", [10, 17])
@pytest.mark.parametrize("seed", range(4))
def test_a_row_whose_terms_cancel_within_one_block(seed, digits):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 9, (2, 6)) / 7
    sides = A @ rng.integers(1, 5, 6) / 3
    A = np.vstack([A, A[0] / sides[0] - A[1] / sides[1]])
    assert_bound(rng.integers(1, 30, 6), A, np.append(sides, 0), [2], digits)


@pytest.mark.parametrize("linking", [[0], range(7), range(12)])
def test_a_true_conflict_still_shows(linking):
    costs, A, sides = transport(np.random.default_rng(0))
    sides[0] += 1e-6 * sides.sum()
    model = LinearModel(costs, A, sides, sides)
    assert Lagrangian(model, linking).problem().solve(threads=1).status == "unbounded"


def test_terms_whose_slopes_cancel_but_for_rounding():
    terms = [lambda x, rate=rate: (100 + rate * x[0], [rate]) for rate in (0.1, 0.2, -0.3)]
    result = bo.minimize(bo.Sum(terms), [0.0])
    assert result.success
    assert abs(result.x[0]) < 10
