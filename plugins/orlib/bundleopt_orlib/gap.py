"""The kind ``gap``: generalised assignment, with the rows that assign each job relaxed."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

from bundleopt import InputError, Quadratic, Result, Sum
from bundleopt.kinds import Kind, Problem
from bundleopt_orlib import _oracles
from bundleopt_orlib._numbers import FilePath, Numbers, Vector

# A knapsack's table has an entry for each job and unit of capacity: 800 MB at this size.
LARGEST_TABLE = 10**8


class Instance(NamedTuple):
    """By agent and job, costs and weights; by agent, capacities."""

    costs: Vector
    weights: NDArray[np.int64]
    capacities: NDArray[np.int64]


def read_instances(path: FilePath) -> list[Instance]:
    numbers = Numbers.read(path)
    if numbers.left < 2:
        raise numbers.error("it must begin with the numbers of agents and jobs")
    agents, jobs = map(float, numbers.values[:2])
    fits_one = numbers.left == 2 + agents * (2 * jobs + 1)
    several = not fits_one and numbers.line_of(0) != numbers.line_of(1)
    count = numbers.take_count("the number of instances") if several else 1
    instances = [_read_instance(numbers) for _ in range(count)]
    numbers.finish()
    return instances


def _read_instance(numbers: Numbers) -> Instance:
    agents, jobs = (
        numbers.take_count("the number of agents"),
        numbers.take_count("the number of jobs"),
    )
    costs = numbers.take(agents * jobs, "the costs").reshape(agents, jobs)
    weights = numbers.take_whole(agents * jobs, "the weights", 0, 2**31).reshape(agents, jobs)
    capacities = np.minimum(
        numbers.take_whole(agents, "the capacities", 0, 2**53), weights.sum(axis=1)
    )
    if jobs * int(capacities.max()) > LARGEST_TABLE:
        cause = (
            f"jobs times capacity is {jobs * int(capacities.max())}; the limit is {LARGEST_TABLE}"
        )
        raise numbers.error(cause, numbers.position - 1)
    return Instance(costs, weights, capacities)


class Agent:
    """One agent's best jobs at given prices. ``sign`` is 1 for costs and -1 for profits."""

    def __init__(
        self, costs: Vector, weights: NDArray[np.int64], capacity: int, sign: float
    ) -> None:
        self._costs, self._weights = costs, weights.astype(np.uint32)
        self._capacity, self._sign = capacity, sign

    def __call__(self, prices: Vector) -> tuple[float, Vector, Vector]:
        profits = prices - self._costs if self._sign > 0 else self._costs - prices
        profit, chosen = _oracles.knapsack(profits, self._weights, self._capacity)
        return -self._sign * profit, -chosen, chosen


def load(path: FilePath, instance: int | None = None, maximize: bool = False) -> Problem:
    instances = read_instances(path)
    if instance is None and len(instances) > 1:
        warnings.warn(
            f"{path} holds {len(instances)} instances; solving the first. See --instance",
            stacklevel=2,
        )
    if instance is not None and not 1 <= instance <= len(instances):
        raise InputError(path, f"--instance must be from 1 to {len(instances)}, not {instance}")
    costs, weights, capacities = instances[(instance or 1) - 1]
    agents, jobs = costs.shape
    sign = -1.0 if maximize else 1.0
    terms = [Agent(costs[i], weights[i], int(capacities[i]), sign) for i in range(agents)]

    def details(result: Result) -> dict[str, Any]:
        return {"primal": result.primal}

    return Problem(
        Sum(terms),
        costs.max(axis=0) if maximize else costs.min(axis=0),
        {"g": Quadratic(0.0, np.ones(jobs))},
        maximize=not maximize,
        description=f"{agents} agents, {jobs} jobs",
        details=details,
        bound_on=f"the {'profit' if maximize else 'cost'} of any assignment",
    )


KIND = Kind(
    """The Lagrangian bound of a generalised assignment problem.

    FILE is in OR-Library's layout. The rows that assign each job are relaxed, which leaves a
    knapsack for each agent. x holds the jobs' prices.
    """,
    load,
    [
        click.Option(["--instance"], type=int, help="Which of the file's instances.  [default: 1]"),
        click.Option(["--maximize"], is_flag=True, help="Read the costs as profits."),
    ],
)
