"""Why a run ended, in words that name the cause and what to do about it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from bundleopt._functions.subproblem import ADVICE, Subproblem, are_subproblems
from bundleopt._result import Record, Status
from bundleopt._solver.specs import FunctionSpec, ProblemSpec, Settings

if TYPE_CHECKING:
    from bundleopt._core import _Summary as Summary

_MOST_NAMED = 5
# So many infeasible points in a row are what stalled a run, whatever gave out first.
_MANY_INFEASIBLE = 10
# No tolerance beyond this is advised, since it would accept a useless answer.
_LOOSEST = 1e-2
_STALLS = {
    "rounding": "floating point cannot resolve more here",
    "oracle_gap": "the oracle's own gap hides any further progress",
    "master": "the master problem failed even from a cold start",
    "no_progress": "many iterations have improved neither",
    "units": "some variable is in too small a unit for its slope to be followed",
    "infeasible_points": "the oracle keeps cutting off points that its feasibility cuts allow",
}
_REMEDIES = {
    "oracle_gap": "solve its subproblem more exactly",
    "master": "look for constraints that nearly repeat each other",
    "units": "state the model in units that make its numbers more alike",
    "infeasible_points": "let the oracle accept a small violation, such as 1e-7 of the cut's terms",
    "noise": "compute the oracle in higher precision (float64, or a tighter tolerance for its "
    "subproblem). If it is meant to be exact, bundleopt.check_oracle tests it",
}
_RESTATE = "start nearer the solution, and keep the bounds realistic and away from where f is steep"


class Wording(NamedTuple):
    """What messages call ``fun``, and say in place of their own where that is not empty."""

    no_bound: str = "no bound is proven"
    what_may_improve: str = "no bound is proven, and fun"
    converged: str = ""
    unbounded: str = ""

    @classmethod
    def of_a_bound(cls, better: str) -> Wording:
        """Where ``fun`` is itself the bound that was asked for."""
        return cls(
            "it is not known how far the bound can improve",
            "the bound",
            f"No multipliers nearby give a {better} bound, to within the tolerance.",
            "The bound improves without end, so the problem is taken to be infeasible.",
        )


OF_A_VALUE = Wording()


def describe(record: Record) -> str:
    if math.isfinite(record.gap):
        figure = f"gap {record.gap:.1e}"
    else:
        figure = f"predicted {record.predicted_decrease:.1e}"
    return (
        f"call {record.nfev}  fun {record.fun:.10g}  {figure}  "
        f"cuts {record.bundle_size}  {record.time:.1f} s"
    )


def describe_gap(incumbent: float | None, bound: float) -> str:
    """The gap is relative to the incumbent."""
    has_incumbent = incumbent is not None and math.isfinite(incumbent)
    text = f"incumbent {incumbent:.10g}" if has_incumbent else "no incumbent"
    text += f"  bound {bound:.10g}" if math.isfinite(bound) else "  no bound"
    if incumbent is None or not math.isfinite(gap := abs(incumbent - bound)):
        return text
    return (
        f"{text}  gap {100 * gap / abs(incumbent):.3g}%" if incumbent else f"{text}  gap {gap:.3g}"
    )


def explain_limit(
    status: Status, settings: Settings, fun: float, gap: float, tolerance: float, standing: str
) -> str | None:
    """For the endings that every algorithm has: a proof, the target, or a limit."""
    match status:
        case Status.OPTIMAL:
            return f"The proven gap {gap:.2e} is within the tolerance {tolerance:.2e}."
        case Status.TARGET_REACHED:
            return f"The value {fun:.10g} reached the target {settings.target:.10g}."
        case Status.CALL_LIMIT:
            return f"Reached max_calls={settings.max_calls}: {standing}. Raise it to go on."
        case Status.TIME_LIMIT:
            return f"Reached time_limit={settings.time_limit:g} s: {standing}. Raise it to go on."
    return None


def explain(
    status: Status,
    summary: Summary,
    settings: Settings,
    spec: ProblemSpec,
    error: BaseException | None,
    wording: Wording,
) -> str:
    standing = _standing(summary, wording)
    fun, tolerance = spec.sign * summary["fun"], summary["tolerance"]
    gap = summary["fun"] - summary["bound"]
    if (message := explain_limit(status, settings, fun, gap, tolerance, standing)) is not None:
        return message
    match status:
        case Status.CONVERGED:
            advice = "give finite bounds or a strongly convex g"
            if summary["can_prove"]:
                advice = "give tighter bounds: rounding is too coarse over so wide a domain"
            return wording.converged or (
                f"No point within a distance of {_distance(summary)} is better by more than "
                f"{summary['local_gap']:.2e}, within the tolerance {tolerance:.2e}. For a proven "
                f"bound, {advice}."
            )
        case Status.STALLED if summary["cause"] == "noise":
            return f"{_explain_noise(summary)}. {_advise('noise', summary, settings, spec)}."
        case Status.STALLED:
            is_cut_off = summary["infeasible_in_a_row"] >= _MANY_INFEASIBLE
            cause = "infeasible_points" if is_cut_off else str(summary["cause"])
            advice = _advise(cause, summary, settings, spec)
            return f"Stalled: {standing}, and {_STALLS[cause]}. {advice}."
        case Status.UNBOUNDED:
            return wording.unbounded or (
                f"The objective reached {fun:.3e} and was still improving beyond 1e15 times the "
                "size of the start, so it is taken to be unbounded. Check its sign, or add bounds. "
                "An unbounded Lagrangian dual means that the primal problem is infeasible."
            )
        case Status.INFEASIBLE:
            return _explain_infeasible(spec.function, summary["conflict"])
    if error is not None:
        return f"Stopped by {type(error).__name__}: {standing}."
    reason = "Stopped by the callback" if summary["status"] else "Not finished"
    return f"{reason}: {standing}. Solver.run() goes on from here."


def excuse_user(error: BaseException, function: FunctionSpec) -> None:
    """Rewords the core's complaint about answers that came from bundleopt's own subproblems."""
    group, term = vars(error).pop("_model", None), vars(error).pop("_term", None)
    if group is None and term is None:
        return
    count, groups = function.count, function.groups
    indices = range(term or 0, (term or 0) + 1)
    if group is not None and function.is_sum:
        indices = range(group * count // groups, (group + 1) * count // groups)
        indices = indices if function.bulk is None else function.bulk.sources(indices)
    if function.bulk or are_subproblems(function.terms[index] for index in indices):
        names = _name_terms(function, indices)
        error.args = (f"the answers for {names} contradict each other. {ADVICE}",)


def _distance(summary: Summary) -> str:
    least, most = summary["radii"]
    return f"{least:.3g}" if least == most else f"{least:.3g} to {most:.3g} (by variable)"


def _standing(summary: Summary, wording: Wording) -> str:
    """The figure that the stopping test looks at, against its threshold."""
    gap, local = summary["fun"] - summary["bound"], summary["local_gap"]
    against = f"against a tolerance of {summary['tolerance']:.2e}"
    if not math.isfinite(summary["fun"]):
        return "no feasible point has been evaluated"
    if math.isfinite(gap):
        return f"the proven gap is {gap:.2e} {against}"
    if math.isfinite(local):
        near = f"within a distance of {_distance(summary)}"
        return f"{wording.what_may_improve} may improve by {local:.2e} {near}, {against}"
    return f"{wording.no_bound}, {against}"


def _advise(cause: str, summary: Summary, settings: Settings, spec: ProblemSpec) -> str:
    is_ours = spec.function.is_ours or spec.function.bulk is not None
    attainable = math.inf if cause == "units" else max(summary["attainable"], summary["tolerance"])
    remedies = looser_tolerance(attainable, summary["fun"])
    if settings.literal and cause not in ("noise", "oracle_gap"):
        remedies.append("try method='auto'")
    if settings.max_cuts is not None and cause == "no_progress":
        remedies.append("try a larger max_cuts")
    if is_ours and cause in ("noise", "infeasible_points"):
        remedies.append(ADVICE.replace("Its", "check the model. Its", 1))
    elif cause in _REMEDIES:
        remedies.append(_REMEDIES[cause])
    text = ", or ".join(remedies) or _RESTATE
    return text[0].upper() + text[1:]


def looser_tolerance(attainable: float, fun: float) -> list[str]:
    """The advice to loosen one, only where the run's own figures meet it."""
    # Another run takes another path, so leave room.
    needed, size = 2 * attainable, abs(fun)
    name, least = ("rtol", needed / size) if needed < _LOOSEST * size else ("atol", needed)
    if not 0 < least <= _LOOSEST or (name == "atol" and size > _LOOSEST):
        return []
    return [f"loosen {name} to {10.0 ** math.ceil(math.log10(least)):.0e}"]


def _explain_noise(summary: Summary) -> str:
    noise, tolerance = summary["oracle_noise"], summary["tolerance"]
    size = f" by about {noise:.1e}" if noise > tolerance / 2 else ""
    return (
        f"Stalled at the oracle's noise: its answers contradict each other{size}, against a "
        f"tolerance of {tolerance:.2e}"
    )


def _explain_infeasible(function: FunctionSpec, conflict: list[int]) -> str:
    unmet = function.bulk.unmet if function.bulk else None
    terms = [function.terms[index] for index in conflict if function.terms]
    if terms and are_subproblems(terms) and isinstance(terms[0], Subproblem):
        unmet = terms[0].UNMET
    if conflict and unmet:
        names = _name_terms(function, conflict)
        return f"No point within the bounds and constraints {unmet.format(names)}."
    if function.bulk:
        return "No point meets the first stage's own rows and bounds. Check their sides and signs."
    cuts = "the oracle's feasibility cuts"
    if terms and function.is_sum:
        cuts = f"the feasibility cuts of {_name_terms(function, conflict)}"
    return (
        f"No point satisfies the bounds, the constraints and {cuts} together. Check their sides "
        "and signs."
    )


def _name_term(function: FunctionSpec, index: int) -> str:
    if function.bulk is not None:
        return function.bulk.name(index)
    term = function.terms[index]
    return term.name if isinstance(term, Subproblem) else f"term {index}"


def _name_terms(function: FunctionSpec, indices: Sequence[int]) -> str:
    names = [_name_term(function, index) for index in indices[:_MOST_NAMED]]
    if len(indices) > _MOST_NAMED:
        names.append(f"{len(indices) - _MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
