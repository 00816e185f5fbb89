"""The calls that a setting takes on the suite's problems."""

from __future__ import annotations

from typing import Any

import numpy as np

import bundleopt as bo
from bundleopt.kinds import Problem

TOLERANCES = (1e-6, 1e-4)
MOST_CALLS = 5000


def calls_to_reach(result: bo.Result, optimum: float, tolerance: float = 1e-6) -> float:
    """Calls until the best value is within tolerance * (1 + |optimum|); infinite if never."""
    close = abs(result.trace["fun"] - optimum) <= tolerance * (1 + abs(optimum))
    return int(result.trace["nfev"][close.argmax()]) if close.any() else np.inf


def count_calls(problem: Problem, optimum: float, **options: Any) -> np.ndarray:
    """For each tolerance."""
    target = optimum + (-1 if problem.maximize else 1) * TOLERANCES[0] * (1 + abs(optimum))
    options = {"max_calls": MOST_CALLS, **options}
    try:
        # A finer tolerance keeps a run from ending just short of the target.
        result = problem.solve(target=target, rtol=1e-7, threads=1, **options)
    except bo.OracleError as error:
        # Too small a constant rho overflows an oracle.
        result = error.partial_result
    return np.array([calls_to_reach(result, optimum, tolerance) for tolerance in TOLERANCES])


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
