"""Building a Result from the core's state, with the user's signs and a message."""

from __future__ import annotations

import math
from typing import Any

from bundleopt import _core
from bundleopt._errors import OracleError
from bundleopt._primal import blend, gather_atoms
from bundleopt._problem import ProblemSpec, Settings
from bundleopt._result import Multipliers, Record, Result, Status

_STALLS = {
    "rounding": "floating point cannot resolve more here; loosen rtol or atol, or rescale",
    "oracle_gap": "the oracle's own gap hides any further progress; solve its subproblem more "
    "exactly, or loosen rtol",
    "no_progress": "many iterations have improved neither; try method='auto', a larger max_cuts, "
    "or a looser rtol",
    "master": "the master problem failed even from a cold start; rescale the variables or the "
    "constraints",
}


def last_record(session: _core.Session, sign: float) -> Record:
    nit, fields = session.last_record()
    nfev, fun, bound, value = fields[:4]
    return Record(nit, nfev, sign * fun, sign * bound, sign * value, *fields[4:], session.best_x())


def build_result(
    session: _core.Session,
    spec: ProblemSpec,
    settings: Settings,
    error: BaseException | None = None,
) -> Result:
    summary, trace, sign = session.summary(), session.trace(), spec.sign
    for name in ("fun", "bound", "value"):
        trace[name] *= sign
    primal, atoms = _recover(session, spec, strict=error is None)
    status = Status.STOPPED if error is not None else Status(summary["status"] or "stopped")
    return Result(
        x=summary["x"],
        fun=sign * summary["fun"] + 0.0,
        bound=sign * summary["bound"] + 0.0,
        status=status,
        message=_explain(status, summary, settings, sign, error),
        nit=len(trace["fun"]),
        nfev=summary["nfev"],
        n_serious=summary["n_serious"],
        primal=primal,
        atoms=atoms,
        multipliers=Multipliers(*session.multipliers()),
        oracle_time=summary["oracle_time"],
        solver_time=summary["solver_time"],
        trace=trace,
    )


def _recover(session: _core.Session, spec: ProblemSpec, *, strict: bool) -> tuple[Any, Any]:
    function = spec.function
    atoms = gather_atoms(
        session.atoms(), len(function.terms), function.models, is_sum=function.is_sum
    )
    try:
        primals = [None if own is None else blend(own) for own in atoms]
    except OracleError:
        if strict:
            raise
        primals = [None] * len(atoms)
    return (primals, atoms) if function.is_sum else (primals[0], atoms[0])


def _standing(summary: dict[str, Any]) -> str:
    """The figure that the stopping test looks at, against its threshold."""
    gap, local, tolerance = (
        summary["fun"] - summary["bound"],
        summary["local_gap"],
        summary["tolerance"],
    )
    if not math.isfinite(summary["fun"]):
        return "no feasible point has been evaluated"
    if math.isfinite(gap):
        return f"the proven gap is {gap:.2e} against a tolerance of {tolerance:.2e}"
    if math.isfinite(local):
        return (
            f"no bound is proven, and fun may improve by {local:.2e} within a distance of "
            f"{summary['radius']:.3g}, against a tolerance of {tolerance:.2e}"
        )
    return f"no bound is proven, against a tolerance of {tolerance:.2e}"


def _explain(
    status: Status,
    summary: dict[str, Any],
    settings: Settings,
    sign: float,
    error: BaseException | None,
) -> str:
    standing, fun, tolerance = _standing(summary), sign * summary["fun"], summary["tolerance"]
    match status:
        case Status.OPTIMAL:
            gap = summary["fun"] - summary["bound"]
            return f"The proven gap {gap:.2e} is within the tolerance {tolerance:.2e}."
        case Status.CONVERGED:
            return (
                f"No point within a distance of {summary['radius']:.3g} is better by more than "
                f"{summary['local_gap']:.2e}, within the tolerance {tolerance:.2e}. For a proven "
                "bound, give finite bounds or a strongly convex g."
            )
        case Status.TARGET_REACHED:
            return f"The value {fun:.10g} reached the target {settings.target:.10g}."
        case Status.CALL_LIMIT:
            return f"Reached max_calls={settings.max_calls}: {standing}. Raise it to go on."
        case Status.TIME_LIMIT:
            return f"Reached time_limit={settings.time_limit:g} s: {standing}. Raise it to go on."
        case Status.STALLED:
            return f"Stalled: {standing}, and {_STALLS[summary['cause']]}."
        case Status.UNBOUNDED:
            return (
                f"The objective reached {fun:.3e} and was still improving beyond 1e15 times the "
                "size of the start, so it is taken to be unbounded. Check its sign, or add bounds. "
                "An unbounded Lagrangian dual means that the primal problem is infeasible."
            )
        case Status.INFEASIBLE:
            return (
                "No point satisfies the bounds, the constraints and the oracle's feasibility cuts "
                "together. Check their sides and signs."
            )
    if error is not None:
        return f"Stopped by {type(error).__name__}: {standing}."
    reason = "Stopped by the callback" if summary["status"] else "Not finished"
    return f"{reason}: {standing}. Solver.run() goes on from here."
