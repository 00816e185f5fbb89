"""What a run found and what it proved. Stored pickles name this module, so it cannot move."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bundleopt._base.plotting import plot_gap, plot_run
from bundleopt._base.types import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Status(StrEnum):
    """Why a run ended. Each member is a string, its own name in lower case.

    The first three count as success. The tolerance is ``atol + rtol * abs(fun)``.

    Attributes:
        OPTIMAL: The proven gap between ``fun`` and ``bound`` is within the tolerance.
        CONVERGED: No bound within the tolerance can be proven, but no point near ``x`` is better
            by more than the tolerance. The message says how near.
        TARGET_REACHED: ``fun`` is at least as good as ``target``. Nothing is claimed about the
            optimum.
        CALL_LIMIT: ``max_calls`` was reached.
        TIME_LIMIT: ``time_limit`` was reached.
        STOPPED: The callback or an exception stopped the run, or it has not ended yet.
        STALLED: Rounding, the oracle's noise or own gap, or too few cuts prevent progress.
        UNBOUNDED: The objective was still improving at 1e15 times the size of the start. This is
            evidence, not proof.
        INFEASIBLE: The bounds, constraints and feasibility cuts have no common point.

    Examples:
        >>> bo.Status.CALL_LIMIT == "call_limit"
        True
    """

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    TARGET_REACHED = "target_reached"
    CALL_LIMIT = "call_limit"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    STALLED = "stalled"
    UNBOUNDED = "unbounded"
    INFEASIBLE = "infeasible"


class Multipliers(NamedTuple):
    """The Lagrange multipliers of a run's bounds and constraints, as in ``result.multipliers``.

    Each is positive where an upper side binds, negative where a lower side does, and zero where
    neither does. Its size is the rate at which the objective improves as that side is loosened.

    Attributes:
        bounds: One for each variable.
        constraints: One for each row of the constraints, in the order given.

    Examples:
        >>> result = bo.minimize(lambda x: (abs(x - 2).sum(), np.sign(x - 2)), [0], bounds=(0, 1))
        >>> result.multipliers.bounds.round(6)
        array([1.])
    """

    bounds: Vector
    constraints: Vector


class Record(NamedTuple):
    """One iteration, as a callback sees it.

    Attributes:
        nit: Iterations so far; the first evaluation is one.
        nfev: Oracle calls so far.
        fun: The best value of the objective so far.
        bound: The best proven bound so far, or infinite.
        value: The objective at the point just evaluated; infinite if it is infeasible, or if
            it was rejected from some of the terms.
        predicted_decrease: The improvement on the centre that the model promised for this step.
        step_length: The length of the step from the centre.
        rho: The weight of the pull towards the centre, along this step.
        serious: Whether the centre moved to the point just evaluated.
        bundle_size: The number of cuts in the bundle.
        time: Seconds since the start.
        x: The best point so far, which need not be the one just evaluated.

    Examples:
        >>> def f(x):
        ...     return abs(x - 2).sum(), np.sign(x - 2)
        >>> result = bo.minimize(f, np.zeros(3), callback=lambda record: record.nit == 2)
        >>> print(result.status, result.nit)
        stopped 2
    """

    nit: int
    nfev: int
    fun: float
    bound: float
    value: float
    predicted_decrease: float
    step_length: float
    rho: float
    serious: bool
    bundle_size: int
    time: float
    x: Vector

    @property
    def gap(self) -> float:
        """The distance between ``fun`` and ``bound``; infinite if either is."""
        return gap_between(self.fun, self.bound)


def gap_between(fun: float, bound: float) -> float:
    return abs(fun - bound) if math.isfinite(fun) and math.isfinite(bound) else math.inf


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What a run found, and what it proved. Printing it gives a summary.

    Check ``success`` first. The optimal value lies between ``bound`` and ``fun``.

    Attributes:
        x: The best point evaluated.
        fun: The objective ``g + f`` at ``x``. If the oracle is inexact, its pessimistic value.
        bound: A value that no point can beat: a lower bound when minimising, an upper one when
            maximising. It is proven or infinite, never an estimate.
        status: Why the run ended.
        message: The same in a sentence, with the figures and what to do next.
        nit: Iterations; the first evaluation is one.
        nfev: Oracle calls. One call of a [`Sum`][bundleopt.Sum] evaluates every term,
            unless it is ``partial``, as those of models are.
        n_serious: Serious steps, those that moved the centre.
        primal: The primal objects that the oracle returned, averaged by the final weights of
            their cuts; None if it returned none. For a Sum, a list with an entry for each term.
        atoms: The [`Atom`][bundleopt._primal.Atom] pairs behind ``primal``, heaviest first; None
            where that is None. For a Sum, a list with an entry for each term.
        multipliers: The Lagrange multipliers of the bounds and constraints.
        oracle_time: Seconds inside ``f``.
        solver_time: Seconds outside ``f``.
        trace: The history. It maps each field of [`Record`][bundleopt.Record] but ``nit`` and
            ``x`` to an array with an entry for each iteration.
    """

    x: Vector
    fun: float
    bound: float
    status: Status
    message: str
    nit: int
    nfev: int
    n_serious: int
    primal: Any
    atoms: Any
    multipliers: Multipliers
    oracle_time: float
    solver_time: float
    trace: Mapping[str, NDArray[Any]]

    @property
    def gap(self) -> float:
        """The distance between ``fun`` and ``bound``; infinite if either is."""
        return gap_between(self.fun, self.bound)

    @property
    def success(self) -> bool:
        """Whether the status is ``optimal``, ``converged`` or ``target_reached``."""
        return self.status in (Status.OPTIMAL, Status.CONVERGED, Status.TARGET_REACHED)

    def plot(self) -> Figure:
        """Draw the value, the gap, the bundle's size and rho by iteration.

        For a two-stage model with integers, it draws the incumbent, the bound and the gap by time.

        Returns:
            A pyplot figure, to show or to save.

        Raises:
            ImportError: If matplotlib, the ``plot`` extra, is not installed.
        """
        return draw(self, headline(self), shown=True)

    def __repr__(self) -> str:
        return format_rows(summary_rows(self))

    def _repr_html_(self) -> str:
        cells = (
            f'<tr><th>{name}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for name, text in summary_rows(self)
        )
        return f"<table>{''.join(cells)}</table>"


def draw(result: Result, title: str, *, shown: bool = False) -> Figure:
    trace = result.trace
    if "nodes" in trace:
        return plot_gap(trace["time"], trace["fun"], trace["bound"], title, shown=shown)
    return plot_run(trace, title, shown=shown)


def headline(result: Result) -> str:
    return f"{result.status}, {result.fun:.10g}"


def summary_rows(result: Result) -> list[tuple[str, str]]:
    proven = math.isfinite(result.bound)
    return [
        ("status", str(result.status)),
        ("message", result.message),
        ("fun", f"{result.fun:.12g}"),
        ("bound", f"{result.bound:.12g} (gap {result.gap:.2e})" if proven else "none proven"),
        ("x", np.array2string(result.x, precision=6, threshold=6, max_line_width=1000)),
        ("calls", f"{result.nfev} ({result.n_serious} serious steps)"),
        ("time", f"{result.oracle_time:.3g} s in the oracle, {result.solver_time:.3g} s outside"),
    ]


def format_rows(rows: list[tuple[str, str]]) -> str:
    import textwrap

    width = max(len(name) for name, _ in rows) + 2
    wrapped = (
        name.ljust(width) + ("\n" + " " * width).join(textwrap.wrap(text, 98 - width))
        for name, text in rows
    )
    return "\n".join(wrapped)
