"""The variables that are decided before the subproblems: their problem, and where they start."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Mapping, Sequence, Set
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.deadline import current_deadline, under
from bundleopt._base.threads import available_threads
from bundleopt._base.types import Vector
from bundleopt._errors import DeadlinePassed, OracleError
from bundleopt._formats.names import NameIndex
from bundleopt._functions.smooth import Quadratic
from bundleopt._result import Status
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import BundleMethod, solve_within
from bundleopt._solver.domain import constraints_as_meant
from bundleopt._solver.problem import ModelProblem
from bundleopt._solver.run import Run
from bundleopt._subproblems.data import Optimum, build_checker
from bundleopt._subproblems.highs import require_highs
from bundleopt.models._linear import LinearModel, sign_of
from bundleopt.models._model.extensive_form import join_stages
from bundleopt.models._model.joined import Joined, count_entries
from bundleopt.models._model.relaxation import solve_relaxation
from bundleopt.models._model.table import ScenarioTable
from bundleopt.models._stages.recourse import Naming
from bundleopt.models._stages.second_stage import SecondStage

Start: TypeAlias = "ArrayLike | Mapping[str, float]"

_THINNING, _LARGEST_SAMPLE = 16, 2000
# Fewer scenarios than this are not worth a sample.
_FEWEST_SAMPLED = 8
# A sample of fewer starts from one scenario, as a whole LP, if that has no more entries than this.
_FEWEST_SAMPLED_AGAIN, _MOST_ENTRIES = 200, 10_000
_MOST_CALLS, _MOST_SECONDS = 200, 10.0
_MOST_BALANCED = 500_000


def pose(first: LinearModel, f: SecondStage, **fields: Any) -> ModelProblem:
    """The L-shaped method, with a bundle method for its master. ``fields`` are the problem's."""
    require_highs()
    arguments = {
        "g": Quadratic(0.0, first.costs),
        "bounds": (first.lower, first.upper),
        "constraints": constraints_as_meant(first.A, first.row_lower, first.row_upper),
        "threads": available_threads(),
    }
    f.usual_slopes = functools.partial(_usual_slopes, first, f.table)
    find_start = functools.partial(_start_from_sample, first, f.table, arguments)
    fields = {"algorithm": _bundle_method, "find_start": find_start, **fields}
    return ModelProblem(f, arguments=arguments, maximize=first.maximize, **fields)


def _bundle_method(run: Run, arguments: Arguments, _stated: Set[str]) -> BundleMethod:
    return BundleMethod(run, arguments)


def _usual_slopes(first: LinearModel, table: ScenarioTable) -> Vector:
    """A cost of 1, in the units that balance the extensive form or a sample's."""
    if (entries := count_entries(first, table)) > _MOST_BALANCED:
        table = _draw(table, max(1, len(table) * _MOST_BALANCED // entries))
    whole = Joined(first, table, np.arange(len(table)))
    _, columns, cost = build_checker(whole.matrix).units(whole.data)
    return np.asarray(1 / (cost * columns[: first.costs.size]))


def read_decision(x0: Start, names: Sequence[str]) -> Vector:
    """By name, a variable that is left out starts from zero."""
    if not isinstance(x0, Mapping):
        return check.vector("x0", np.atleast_1d(x0), len(names))
    index, start = NameIndex(names), np.zeros(len(names))
    for name, value in x0.items():
        if (column := index.find(str(name))) is None:
            raise ValueError(f"x0 names {name!r}, which is not a first-stage variable")
        start[column] = check.number(f"x0[{name!r}]", value)
    return start


def name_decision(x: Vector, names: Sequence[str]) -> dict[str, float] | None:
    """None where a search has found no decision."""
    return None if np.isnan(x).any() else dict(zip(names, x.tolist(), strict=True))


def _draw(table: ScenarioTable, count: int) -> ScenarioTable:
    """One scenario from each of so many slices of the probability."""
    weights = np.cumsum(table.probabilities)
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) * weights[-1] / count
    sample = table.take(np.minimum(np.searchsorted(weights, marks), weights.size - 1))
    return dataclasses.replace(sample, probabilities=np.full(count, weights[-1] / count))


def _start_from_one(first: LinearModel, table: ScenarioTable) -> Vector:
    (one,), size = _draw(table, 1), first.costs.size
    found = solve_relaxation(join_stages(first, [one])) if one.W.nnz <= _MOST_ENTRIES else None
    return found.point[:size] if isinstance(found, Optimum) else np.zeros(size)


def _start_from_sample(
    first: LinearModel, table: ScenarioTable, arguments: dict[str, Any]
) -> Vector:
    """The best decision for a sample of the scenarios: a good start, for the price of a call."""
    if len(table) < _FEWEST_SAMPLED:
        return _start_from_one(first, table)
    sample = _draw(table, min(_LARGEST_SAMPLE, max(1, len(table) // _THINNING)))
    is_large = len(sample) >= _FEWEST_SAMPLED_AGAIN
    start = (
        _start_from_sample(first, sample, arguments) if is_large else _start_from_one(first, sample)
    )
    f = SecondStage(sample, sign_of(first), first.offset, Naming())
    f.partial = is_large
    # Whatever is wrong with the sample, the whole run will say it in the model's own terms.
    faults = ValueError, OracleError, DeadlinePassed
    options = {**arguments, "threads": available_threads(), "max_calls": _MOST_CALLS}
    with under(current_deadline().within(_MOST_SECONDS)), contextlib.suppress(*faults):
        result = solve_within(Arguments(f, start, maximize=first.maximize, **options))
        if np.isfinite(result.fun) and result.status != Status.UNBOUNDED:
            return result.x
    return start
