"""A program kept alive in HiGHS, in units of our choosing. All that it returns is a claim."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, Literal, TypeAlias

import numpy as np

from bundleopt._base.deadline import Deadline, current_deadline
from bundleopt._base.threads import on_own_thread, run_apart
from bundleopt._base.types import Mask, Sides, SparseRows, Vector
from bundleopt._core import scale_sides
from bundleopt._errors import import_extra
from bundleopt._subproblems.data import Data, Units

Claim = Literal["optimal", "infeasible", "unbounded", "either", "limit", "unknown"]
Options: TypeAlias = Mapping[str, bool | int | float | str]
# HiGHS's own object, which is only ever handed back to it.
Basis: TypeAlias = object

_CLAIMS: dict[str, Claim] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "either",
    "kTimeLimit": "limit",
    "kSolutionLimit": "limit",
    "kInterrupt": "limit",
}
_ALWAYS: Options = {
    "output_flag": False,
    # Subproblems run side by side instead.
    "threads": 1,
    # HiGHS must not drop an entry, or take a large number for infinity.
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e100,
    "infinite_bound": 1e100,
    "infinite_cost": 1e100,
}
# Most solves are over in this time. They are spared a thread, and a call into Python each pivot.
_QUICK_SECONDS = 0.25
_MOST_QUICK_ENTRIES = 200_000
# Up to this many entries, a cold solve is quick too, and presolve does not pay.
SMALL = 5000
# In the solver's units, a side this far out is most likely written for "no limit".
LOOSE = 1e7


def require_highs() -> ModuleType:
    return import_extra("highspy", "highs", "Solving subproblems with HiGHS")


class Refused(Exception):
    """HiGHS returned an error status."""


class Highs:
    """``hides_loose`` leaves out very distant sides, on which a vertex would lose its digits."""

    def __init__(
        self,
        matrix: SparseRows,
        data: Data,
        units: Units,
        options: Options,
        *,
        integer: Mask | None = None,
        hides_loose: bool = False,
    ) -> None:
        module = require_highs()
        self._highs, self._error = module.Highs(), module.HighsStatus.kError
        self.units, self._data, self._hides_loose = units, data, hides_loose
        self._hides_bounds = self._hides_sides = False
        self._is_mixed = integer is not None
        self._entries, self._is_warm = matrix.nnz, False
        self._rows, self._columns = (np.arange(size, dtype=np.int32) for size in matrix.shape)
        self.set_options({**_ALWAYS, **options})
        entries = matrix.data * units.columns[matrix.indices]
        entries *= np.repeat(units.rows, np.diff(matrix.indptr))
        kinds = np.zeros(self._columns.size, bool) if integer is None else integer
        by_rows, minimise = 2, 1
        status = self._highs.passModel(
            self._columns.size, self._rows.size, entries.size, by_rows, minimise, 0.0,
            self._costs(), *self._box(), *self._sides(),
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), entries,
            kinds.astype(np.int32),
        )  # fmt: skip
        self._require(status, "the model")

    def _require(self, status: object, what: str) -> None:
        # A warning means entries dropped or sides crossed, which the answer's check will show.
        if status == self._error:
            raise Refused(f"HiGHS refused {what}")

    def set_options(self, options: Options) -> None:
        for name, value in options.items():
            self._require(self._highs.setOptionValue(name, value), f"the option {name}={value}")

    def set_options_if_known(self, options: Options) -> None:
        """For those that only later versions of HiGHS have."""
        for name, value in options.items():
            if self._highs.getOptionType(name)[0] != self._error:
                self.set_options({name: value})

    def _costs(self) -> Vector:
        return self._data.costs * (self.units.columns * self.units.cost)

    def _box(self) -> Sides:
        lower, upper, self._hides_bounds = self._scale(self._data.box, 1 / self.units.columns)
        return lower, upper

    def _sides(self) -> Sides:
        lower, upper, self._hides_sides = self._scale(self._data.rows, self.units.rows)
        return lower, upper

    def _scale(self, sides: Sides, factors: Vector) -> tuple[Vector, Vector, bool]:
        return scale_sides(*sides, factors, LOOSE if self._hides_loose else math.inf)

    def has_hidden(self) -> bool:
        return self._hides_bounds or self._hides_sides

    def has_costs(self, data: Data) -> bool:
        return data.costs is self._data.costs

    def load(self, data: Data, cost: float, *, hides_loose: bool = False) -> None:
        """Changes what differs from the last data, which keeps the factorisation."""
        old, highs = self._data, self._highs
        has_costs = self.has_costs(data) and cost == self.units.cost
        is_reshown = hides_loose != self._hides_loose
        self._data, self._hides_loose = data, hides_loose
        if not has_costs:
            self.units = self.units._replace(cost=cost)
            status = highs.changeColsCost(self._columns.size, self._columns, self._costs())
            self._require(status, "a cost")
        if is_reshown or data.box[0] is not old.box[0] or data.box[1] is not old.box[1]:
            status = highs.changeColsBounds(self._columns.size, self._columns, *self._box())
            self._require(status, "a bound")
        if not is_reshown and data.rows[0] is old.rows[0] and data.rows[1] is old.rows[1]:
            return
        if hasattr(highs, "changeRowsBounds"):
            status = highs.changeRowsBounds(self._rows.size, self._rows, *self._sides())
            self._require(status, "a side")
            return
        for row, sides in enumerate(zip(*self._sides(), strict=True)):
            self._require(highs.changeRowBounds(row, *sides), "a side")

    def basis(self) -> Basis | None:
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    def set_basis(self, basis: Basis) -> None:
        self._require(self._highs.setBasis(basis), "a basis")
        self._is_warm = True

    def suggest(self, point: Vector) -> None:
        scaled = point / self.units.columns
        self._require(self._highs.setSolution(point.size, self._columns, scaled), "a start")

    def on_point(self, take: Callable[[Vector], object]) -> None:
        """``take`` gets each better point as it is found, in the model's units."""
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: take(np.asarray(event.data_out.mip_solution) * self.units.columns)
        )

    def run(self, limit: Deadline | None = None) -> Claim:
        """After an exception HiGHS may still be at work, and this object must not be used."""
        deadline = current_deadline()
        deadline.check()
        most = _MOST_QUICK_ENTRIES if self._is_warm else SMALL
        claim: Claim = "limit"
        if not self._is_mixed and self._entries <= most:
            claim = on_own_thread(lambda: self._run(_QUICK_SECONDS))
        if claim == "limit":
            claim = run_apart(lambda: self._run_watched(limit or Deadline()))
        if claim in ("limit", "unknown"):
            deadline.check()
        self._is_warm = claim == "optimal"
        return claim

    def _run(self, seconds: float) -> Claim:
        highs = self._highs
        # The limit of an LP is on the time of all its runs together.
        spent = 0.0 if self._is_mixed else highs.getRunTime()
        self._require(highs.setOptionValue("time_limit", spent + max(seconds, 0.0)), "a time limit")
        is_sound = highs.run() != self._error
        claim = _CLAIMS.get(highs.getModelStatus().name, "unknown") if is_sound else "unknown"
        # Presolve and its clean-up report a limit as a failure.
        is_cut_short = claim == "unknown" and highs.getRunTime() - spent >= seconds
        return "limit" if is_cut_short and not self._is_mixed else claim

    def _run_watched(self, limit: Deadline) -> Claim:
        highs, deadline = self._highs, current_deadline()

        def look(event: Any) -> None:
            event.data_in.user_interrupt = deadline.is_due()

        events = [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
        events = [highs.cbMipInterrupt] if self._is_mixed else events
        for event in events:
            event.subscribe(look)
        try:
            # Some of HiGHS's phases never call back, but all look at their time limit.
            return self._run(min(limit.remaining(), deadline.remaining() + 1))
        finally:
            for event in events:
                event.unsubscribe(look)

    def solution(self) -> tuple[list[float], list[float]]:
        """The point and the duals, in the solver's units."""
        solution = self._highs.getSolution()
        return solution.col_value, solution.row_dual

    def incumbent(self) -> Vector | None:
        """Of a mixed-integer program, in the model's units."""
        solution = self._highs.getSolution()
        point = np.array(solution.col_value) if solution.value_valid else np.empty(0)
        return point * self.units.columns if point.size and np.isfinite(point).all() else None

    def dual_bound(self) -> float:
        """Of a mixed-integer program, whatever stopped its solve."""
        return float(self._highs.getInfo().mip_dual_bound) / self.units.cost
