"""Which way of evaluating a Sum's terms the arguments ask for."""

from __future__ import annotations

import dataclasses
import functools
import sys
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeAlias

from bundleopt._base import validate as check
from bundleopt._base.threads import available_threads
from bundleopt._base.types import Vector
from bundleopt._functions.answers import Normal
from bundleopt._functions.bulk import BulkSum, BulkWork, Request, Totals, Work
from bundleopt._functions.native import Usage
from bundleopt._functions.sum import Sum, count_terms
from bundleopt._solver import specs
from bundleopt._solver.parallel.chunks import Evaluator, InPlace, Terms
from bundleopt._solver.parallel.pools import OnProcesses, OnThreads

if TYPE_CHECKING:
    from distributed import Client

ExecutorLike: TypeAlias = "Executor | Client | None"

# Of one call that may stop early: on this machine, and where each round is a journey.
_MOST_ROUNDS, _MOST_JOURNEYS = 16, 3
# Of our own subproblems. Up to this many threads therefore do not change a run.
_LEAST_ROUND = 4


def check_executor(executor: ExecutorLike, f: specs.Function | None) -> None:
    if executor is None:
        return
    dask = sys.modules.get("distributed")
    if not isinstance(executor, Executor) and not (dask and isinstance(executor, dask.Client)):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask client, "
            f"not {check.show(executor)}"
        )
    if not isinstance(f, Sum):
        raise ValueError(f"executor runs the terms of a Sum in parallel, but f is {check.show(f)}")


def arrange_terms(
    objective: specs.Objective, usage: Usage, threads: int | None, executor: ExecutorLike
) -> tuple[specs.FunctionSpec, Evaluator | None]:
    """The evaluator is None where the core calls the terms itself, one after another."""
    f, dimension = objective.f, objective.start.size
    if not isinstance(f, Sum):
        return specs.describe_single(f, usage), None
    groups = specs.count_groups(f, dimension, usage)
    evaluator: Evaluator | None = None
    if isinstance(f, BulkSum):
        work = f.work(groups, usage.threads if executor is None else None)
        evaluator = on_executor(work, threads, executor) or InPlace(work, usage.threads)
        batch = functools.partial(_gather, work, evaluator)
        function = specs.FunctionSpec(
            [], batch, groups, True, count_terms(f), work.separate_parts, bulk=f
        )
        return _in_rounds(function, f, evaluator, _LEAST_ROUND), evaluator
    terms = Terms(f.terms, objective.sign)
    evaluator = on_executor(terms, threads, executor)
    if evaluator is None and threads and (threads > 1 or terms.is_ours):
        evaluator = OnThreads(terms, threads, None)
    ask = None if evaluator is None else functools.partial(_ask, evaluator)
    function = specs.describe_sum(f, groups, usage, ask)
    return _in_rounds(function, f, evaluator, _LEAST_ROUND if terms.is_ours else 1), evaluator


def _gather(work: BulkWork, evaluator: Evaluator, x: Vector, parts: list[int]) -> Totals:
    return work.gather(evaluator, Request(x, parts))


def _ask(evaluator: Evaluator, x: Vector, terms: list[int]) -> list[Normal]:
    return evaluator(Request(x, terms))


def _in_rounds(
    function: specs.FunctionSpec, f: Sum, evaluator: Evaluator | None, least: int
) -> specs.FunctionSpec:
    if not f.partial:
        return dataclasses.replace(function, round=function.parts)
    rounds = _MOST_JOURNEYS if evaluator and evaluator.is_remote else _MOST_ROUNDS
    size = max(least, -(-function.parts // rounds), evaluator.width if evaluator else 1)
    return dataclasses.replace(function, round=size)


def on_executor(work: Work, threads: int | None, executor: ExecutorLike) -> Evaluator | None:
    if executor is None:
        return None
    if not isinstance(executor, Executor):
        from bundleopt._solver.parallel.cluster import OnCluster

        return OnCluster(work, executor)
    workers = getattr(executor, "_max_workers", threads or available_threads())
    if isinstance(executor, ThreadPoolExecutor):
        return OnThreads(work, workers, executor)
    return OnProcesses(work, workers, executor)
