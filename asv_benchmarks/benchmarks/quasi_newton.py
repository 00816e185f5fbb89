"""SciPy's quasi-Newton methods as a peer that takes the same oracle.

They are made for smooth functions, but BFGS often does well on others. A line search that fails at
a kink ends a run, so each method starts again from its best point for as long as that helps.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize

import bundleopt as bo
from bundleopt.kinds import Problem

from .suite.counting import MOST_CALLS, TOLERANCES, mean

# An iteration of BFGS or SLSQP costs the cube of the variables.
MOST_DENSE = 500
# Each method's own tests for stopping are off.
OPTIONS: dict[str, dict[str, float]] = {
    "BFGS": {"gtol": 0},
    "L-BFGS-B": {"gtol": 0, "ftol": 0, "maxcor": 50, "maxls": 50},
    "SLSQP": {"ftol": 1e-16},
}


class _Stop(Exception):
    pass


class _Objective:
    """``f + g``, to be minimised. It notes the call at which each tolerance is first met."""

    def __init__(self, problem: Problem, optimum: float, most_calls: float) -> None:
        self.terms = list(problem.f.terms) if isinstance(problem.f, bo.Sum) else [problem.f]
        self.terms += [problem.arguments["g"]] if "g" in problem.arguments else []
        self.rows, self.sign = problem.arguments.get("constraints"), -1 if problem.maximize else 1
        self.optimum, self.most_calls = self.sign * optimum, most_calls
        self.calls, self.reached = 0, np.full(len(TOLERANCES), np.inf)
        self.best, self.best_x = np.inf, np.asarray(problem.x0, float)

    def __call__(self, x: Any) -> tuple[float, Any]:
        answers = [term(x) for term in self.terms]
        value, slope = (self.sign * sum(answer[k] for answer in answers) for k in (0, 1))
        self.calls += 1
        is_feasible = self.rows is None or np.min(self.rows.residual(x)) >= -1e-8
        if is_feasible and value < self.best:
            self.best, self.best_x = value, x.copy()
            error = (value - self.optimum) / (1 + abs(self.optimum))
            if error < -1e-5:
                raise RuntimeError(f"SciPy found {value}, below the optimum {self.optimum}")
            self.reached[np.isinf(self.reached) & (error <= np.array(TOLERANCES))] = self.calls
        if self.calls >= self.most_calls or np.isfinite(self.reached).all():
            raise _Stop
        return value, slope


def _methods(problem: Problem) -> list[str]:
    if "constraints" in problem.arguments:
        return ["SLSQP"]
    if np.size(problem.x0) > MOST_DENSE:
        return ["L-BFGS-B"]
    return [*([] if "bounds" in problem.arguments else ["BFGS"]), "SLSQP", "L-BFGS-B"]


def count_calls(problem: Problem, optimum: float) -> np.ndarray:
    """For each tolerance, the fewest calls among the methods that can take the problem; infinite
    if none gets there."""
    domain = {"constraints": problem.arguments.get("constraints", ())}
    if "bounds" in problem.arguments:
        domain["bounds"] = [problem.arguments["bounds"]] * np.size(problem.x0)
    fewest = np.full(len(TOLERANCES), np.inf)
    for method in _methods(problem):
        objective = _Objective(problem, optimum, min(MOST_CALLS, fewest.max()))
        options, before = {"maxiter": MOST_CALLS, **OPTIONS[method]}, None
        with suppress(_Stop), warnings.catch_warnings(action="ignore"):
            while objective.best != before:
                before, start = objective.best, objective.best_x
                optimize.minimize(objective, start, (), method, True, options=options, **domain)
        fewest = np.minimum(fewest, objective.reached)
    return fewest


def calls_to_ours(theirs: np.ndarray, ours: np.ndarray) -> float:
    """Over the problems on which SciPy got there, which favours it. NaN if there are none."""
    reached = np.isfinite(theirs)
    return mean(theirs[reached]) / mean(ours[reached]) if reached.any() else np.nan
