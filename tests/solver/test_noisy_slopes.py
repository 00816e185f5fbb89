"""Slopes that should be zero, but are a subproblem's noise, say nothing of a variable's unit."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import bundleopt as bo


def share_capacities(noise, **options):
    """Each agent earns the least of its capacities along each of its routes."""
    rng, agents, arcs = np.random.default_rng(0), 4, 30
    capacities = rng.uniform(0.2, 2, arcs)

    def agent(index):
        routes, dust = rng.integers(arcs, size=(5, 3)) + index * arcs, rng.uniform(0.2, 3, arcs)

        def f(x):
            narrowest = routes[range(5), x[routes].argmin(axis=1)]
            slope = -np.bincount(narrowest, minlength=x.size).astype(float)
            slope[index * arcs :][:arcs] -= noise * dust
            return slope @ x, slope

        return f

    f, start = bo.Sum(map(agent, range(agents))), rng.uniform(0, 0.05, agents * arcs)
    rows = LinearConstraint(sparse.hstack([sparse.eye(arcs)] * agents), ub=capacities)
    return bo.minimize(f, start, bounds=(0, None), constraints=rows, max_calls=100, **options)


@pytest.mark.parametrize("noise", [1e-11, 1e-9])
@pytest.mark.parametrize("options", [{}, {"g": bo.Quadratic(0.1)}])
def test_zero_duals_of_an_interior_point_solver_cost_no_calls(noise, options):
    exact, noisy = share_capacities(0, **options), share_capacities(noise, **options)
    assert noisy.status == "optimal"
    assert noisy.fun == pytest.approx(exact.fun, rel=2e-6)
    assert noisy.nfev <= 1.3 * exact.nfev


def agree_by_prices(seed, noise, agreeing):
    """Scenarios choose among decisions at prices that add up to zero. A share of the entries of
    their first choices agree, but for noise. Gives the result and the prices that were asked."""
    rng, scenarios, n, asked = np.random.default_rng(seed), 6, 4, []

    def scenario(index):
        choices = np.vstack([rng.uniform(-1, 1, (8, n)), np.eye(n), -np.eye(n)])
        costs = np.r_[np.sort(rng.uniform(0, 1, 8)), np.ones(2 * n)]
        if index < agreeing * scenarios:
            choices[0] = 0
        choices += noise * rng.normal(size=choices.shape)

        def f(x):
            asked.append(x.reshape(scenarios, n).copy())
            values = costs + choices @ asked[-1][index]
            return values.min(), np.kron(np.eye(scenarios)[index], choices[values.argmin()])

        return f

    rows = LinearConstraint(np.tile(np.eye(n), scenarios), 0, 0)
    f = bo.Sum(map(scenario, range(scenarios)))
    return bo.maximize(f, np.zeros(scenarios * n), constraints=rows), np.array(asked)


@pytest.mark.parametrize(("noise", "agreeing"), [(1e-15, 0.5), (1e-10, 0.5), (1e-15, 1)])
def test_scenarios_that_agree_send_no_price_far(noise, agreeing):
    for seed in range(10):
        result, prices = agree_by_prices(seed, noise, agreeing)
        assert result.success, result.message
        assert result.fun == pytest.approx(agree_by_prices(seed, 0, agreeing)[0].fun, rel=2e-6)
        assert abs(prices).max() < 1e4
        assert abs(prices.sum(axis=1)).max() < 1e-10
