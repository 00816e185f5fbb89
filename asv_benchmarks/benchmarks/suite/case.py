"""A problem together with a way to find its optimum that owes nothing to bundleopt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import bundleopt as bo
from bundleopt.kinds import Problem

Random = np.random.Generator
Vector = np.ndarray
Answer = tuple[float, Vector]
Oracle = Callable[[Vector], Answer]


class Case(NamedTuple):
    problem: Problem
    find_optimum: Callable[[], float]


class Least(NamedTuple):
    """An explicit form, which a call solves. ``model`` takes the cvxpy module, and gives an
    objective and its constraints."""

    model: Callable[[Any], tuple[Any, list[Any]]]
    solver: str

    def program(self) -> Any:
        import cvxpy

        objective, constraints = self.model(cvxpy)
        return cvxpy.Problem(cvxpy.Minimize(objective), constraints)

    def __call__(self) -> float:
        program = self.program()
        program.solve(solver=self.solver)
        if program.status != "optimal":
            raise RuntimeError(f"{self.solver} ended {program.status}")
        return float(program.value)


def in_parts(over: Callable[[slice], Oracle], items: int, parts: int) -> Oracle | bo.Sum:
    """A sum over items as one oracle, or as so many terms."""
    ends: Sequence[int] = [part * items // parts for part in range(parts + 1)]
    terms = [over(slice(ends[part], ends[part + 1])) for part in range(parts)]
    return terms[0] if parts == 1 else bo.Sum(terms)
