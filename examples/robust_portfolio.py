"""Robust optimisation: the best worst-case return when any five assets may disappoint.

The adversary is the oracle. The weights lie on a simplex, so the result carries a proven bound.
"""

import numpy as np
from scipy.optimize import LinearConstraint

import bundleopt as bo

ASSETS, BUDGET = 40, 5
rng = np.random.default_rng(0)
expected = rng.uniform(0.02, 0.12, ASSETS)
shortfall = expected * rng.uniform(0.5, 2.5, ASSETS)


def worst_return(weights):
    hit = np.zeros(ASSETS)
    hit[np.argsort(shortfall * weights)[-BUDGET:]] = 1
    returns = expected - shortfall * hit
    return returns @ weights, returns, hit


result = bo.maximize(
    worst_return,
    np.zeros(ASSETS),
    bounds=(0, None),
    constraints=LinearConstraint(np.ones(ASSETS), 1, 1),
)
print(
    f"{result.status}: worst-case return {result.fun:.6f}, and no portfolio has {result.bound:.6f}+"
)
print(f"{(result.x > 1e-6).sum()} assets held; the adversary mixes {len(result.atoms)} attacks")
