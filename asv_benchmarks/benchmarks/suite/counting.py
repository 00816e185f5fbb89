"""The calls that a setting takes on the suite's problems."""

from __future__ import annotations

from typing import Any

import numpy as np

import bundleopt as bo
from bundleopt.kinds import Problem

TOLERANCES = (1e-6, 1e-4)
MOST_CALLS = 5000


def count_calls(problem: Problem, optimum: float, **options: Any) -> np.ndarray:
    """Until the best value is within each tolerance times 1 + |optimum|; infinite if never."""
    errors = np.array(TOLERANCES) * (1 + abs(optimum))
    target = optimum + (-errors[0] if problem.maximize else errors[0])
    options = {"max_calls": MOST_CALLS, **options}
    try:
        # A finer tolerance keeps a run from ending just short of the target.
        trace = problem.solve(target=target, rtol=1e-7, threads=1, **options).trace
    except bo.OracleError as error:
        # Too small a constant rho overflows an oracle.
        trace = error.partial_result.trace
    close = abs(trace["fun"] - optimum) <= errors[:, None]
    return np.where(close.any(axis=1), trace["nfev"][close.argmax(axis=1)], np.inf)


def count_with_best_constant(problem: Problem, optimum: float) -> np.ndarray:
    """For each tolerance, the fewest over constants a factor of 2 apart, from 1/64 to 1,024 times
    the median rho of the "damped" schedule."""
    middle = np.median(problem.solve(rho="damped", threads=1).trace["rho"])
    fewest = np.full(len(TOLERANCES), float(MOST_CALLS))
    for power in sorted(range(-6, 11), key=lambda power: abs(power - 1)):
        options = {"rho": middle * 2.0**power, "max_calls": int(fewest[0])}
        with np.errstate(over="ignore"):
            fewest = np.minimum(fewest, count_calls(problem, optimum, **options))
    return fewest


def mean(calls: Any) -> float:
    """Geometric. A run that never got there counts as the most calls that it was allowed."""
    return float(np.exp(np.log(np.minimum(calls, MOST_CALLS)).mean()))
