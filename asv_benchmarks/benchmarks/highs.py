"""HiGHS as a peer, on one thread."""

from __future__ import annotations

import multiprocessing
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bundleopt.models import LinearModel

from .common import memory, require_agreement

# Its two interior-point methods and its dual simplex method. HiPO needs highspy-extras.
LP_METHODS = ("hipo", "ipx", "simplex")


class Outcome(NamedTuple):
    # No more than the limit.
    seconds: float
    value: float
    # Of a mixed-integer model.
    bound: float


class Cost(NamedTuple):
    seconds: float
    extra_bytes: int


def load(model: LinearModel | Path, **options: Any) -> Any:
    import highspy

    highs, refused = highspy.Highs(), highspy.HighsStatus.kError
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) == refused:
            raise RuntimeError(f"HiGHS refuses {name} = {value}")
    if isinstance(model, Path):
        status = highs.readModel(str(model))
    else:
        A, by_rows, sense = model.A, 2, -1 if model.maximize else 1
        status = highs.passModel(
            *A.shape[::-1], A.nnz, by_rows, sense, model.offset, model.costs, model.lower,
            model.upper, model.row_lower, model.row_upper, A.indptr, A.indices, A.data,
            model.integer.astype("i4"),
        )  # fmt: skip
    if status == refused:
        raise RuntimeError(f"HiGHS cannot load {model}")
    return highs


def run(model: LinearModel | Path, limit: float = np.inf, **options: Any) -> Outcome:
    """The time includes loading the model. Any end but an optimum or the limit is an error."""
    began = time.perf_counter()
    highs = load(model, threads=1, time_limit=float(limit), **options)
    highs.run()
    spent, status, info = time.perf_counter() - began, highs.getModelStatus().name, highs.getInfo()
    if status not in ("kOptimal", "kTimeLimit"):
        raise RuntimeError(f"HiGHS ended {status} with {options}")
    return Outcome(min(spent, limit), info.objective_function_value, info.mip_dual_bound)


def _run_apart(model: LinearModel | Path, method: str, limit: float, optimum: float) -> Cost:
    """To our tolerance, and spared the crossover to a vertex. It must agree with ``optimum``.

    It runs in a process that is ended at the limit, since on a large LP it can overrun its own
    limit by minutes.
    """
    here, there = multiprocessing.Pipe()

    def work() -> None:
        there.send(memory("VmRSS"))
        there.send(run(model, solver=method, run_crossover="off", ipm_optimality_tolerance=1e-6))
        # Its memory can be read only while it lives.
        there.recv()

    child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    child.start()
    # If the child fails, it prints why and the pipe then raises EOFError.
    there.close()
    try:
        before = here.recv()
        if here.poll(limit if np.isfinite(limit) else None):
            outcome = here.recv()
            require_agreement(optimum, outcome.value, 1e-5)
            limit = min(limit, outcome.seconds)
        return Cost(limit, memory("VmHWM", child.pid) - before)
    finally:
        child.kill()
        child.join()


def fastest_lp(model: LinearModel | Path, limit: float, optimum: float) -> Cost:
    """The time of its fastest method, or the limit, and the memory of its leanest. Each is
    stopped at the best time so far."""
    sizes = []
    for method in LP_METHODS:
        limit, used = _run_apart(model, method, limit, optimum)
        sizes.append(used)
    return Cost(limit, min(sizes))
