"""A search's result, with the model's signs and a message."""

from __future__ import annotations

import math

import numpy as np

from bundleopt._base.types import Array, Vector
from bundleopt._result import Multipliers, Record, Result, Status
from bundleopt._solver.checkpoint_file import TRACE
from bundleopt._solver.messages import explain_limit, looser_tolerance
from bundleopt.models._stage_search.state import Entry, SearchState


def as_record(entry: Entry, nit: int, sign: float, x: Vector) -> Record:
    """A search has no steps, so what describes them is NaN."""
    values = sign * entry.fun, sign * entry.bound, sign * entry.value
    steps = math.nan, math.nan, math.nan
    return Record(nit, entry.nfev, *values, *steps, entry.serious, entry.bundle_size, entry.time, x)


def build_result(state: SearchState, status: Status, cause: str) -> Result:
    stages = state.stages
    solution, sign, count = state.best or state.provisional, stages.sign, len(stages.table)
    x = np.full(stages.costs.size, np.nan) if solution is None else solution.x
    cost = math.inf if solution is None else solution.cost
    bound = min(state.bound, cost)
    records = [as_record(entry, 0, sign, x)._asdict() for entry in state.entries]
    trace: dict[str, Array] = {
        name: np.array([record[name] for record in records], kind) for name, kind in TRACE.items()
    }
    trace["nodes"] = np.array([entry.nodes for entry in state.entries], np.int64)
    message = _explain(status, state, cost - bound, sign * cost, cause)
    if state.best is None and solution is not None:
        message += " The scenarios were not all solved at x, which may cost less than fun."
    return Result(
        x=x.copy(),
        fun=sign * cost + 0.0,
        bound=sign * bound + 0.0,
        status=status,
        message=message,
        nit=len(records),
        nfev=state.calls,
        n_serious=sum(entry.serious for entry in state.entries),
        primal=list(solution.responses) if solution and solution.responses else [None] * count,
        atoms=[None] * count,
        multipliers=Multipliers(np.full(x.size, np.nan), np.full(stages.first.A.shape[0], np.nan)),
        oracle_time=state.oracle_time,
        solver_time=max(state.elapsed() - state.oracle_time, 0.0),
        trace=trace,
    )


def _explain(status: Status, state: SearchState, gap: float, fun: float, cause: str) -> str:
    settings, tolerance = state.settings, state.tolerance(fun)
    standing = f"the proven gap is {gap:.2e} against a tolerance of {tolerance:.2e}"
    if math.isinf(fun):
        standing = "no feasible decision has been found"
    elif math.isinf(gap):
        standing = "no bound is proven"
    if (message := explain_limit(status, settings, fun, gap, tolerance, standing)) is not None:
        return message
    match status:
        case Status.STALLED:
            remedies = "".join(f", or {remedy}" for remedy in looser_tolerance(gap, fun))
            return f"A gap is left open: {standing}, and {cause}{remedies}."
        case Status.UNBOUNDED:
            return (
                "The linear relaxation is taken to be unbounded, so the model is unbounded if it "
                "is feasible. Check its sign, or add bounds."
            )
        case Status.INFEASIBLE:
            return cause
    return f"Stopped by {cause}: {standing}."
