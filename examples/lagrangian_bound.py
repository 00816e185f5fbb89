"""From a subproblem to a bound, a fractional solution and a feasible one: facility location.

Customers must each be served by one open site. Relaxing that leaves one easy subproblem a site.
"""

import numpy as np

import bundleopt as bo

rng = np.random.default_rng(1)
sites, customers = rng.random((12, 2)), rng.random((60, 2))
serving = np.linalg.norm(sites[:, None] - customers, axis=2)
opening = rng.uniform(1, 2, len(sites))


def subproblem(site):
    def solve(prices):
        served = serving[site] < prices
        cost = opening[site] + (serving[site] - prices)[served].sum()
        opened = cost < 0
        served = (served & opened).astype(float)
        return min(cost, 0.0), -served, {"open": float(opened), "served": served}

    return solve


dual = bo.Sum([subproblem(site) for site in range(len(sites))])
start = serving.min(axis=0)
bo.check_oracle(dual, start, maximize=True)
result = bo.maximize(dual, start, g=bo.Quadratic(0, np.ones(len(customers))))
print(f"{result.status}: no plan costs less than {result.fun:.4f}")

served = np.array([part["served"] for part in result.primal])
opened = np.array([part["open"] for part in result.primal])
print(f"each customer is served {served.sum(axis=0).min():.4f} times or more")

chosen = opened >= min(0.5, opened.max())
plan_cost = opening[chosen].sum() + serving[chosen].min(axis=0).sum()
print(f"opening sites {np.flatnonzero(chosen)} costs {plan_cost:.4f}")
