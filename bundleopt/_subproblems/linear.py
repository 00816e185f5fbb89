"""A linear program that is solved again, in other units and ways, until an answer checks out."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from bundleopt._base import switches
from bundleopt._base.types import SparseRows
from bundleopt._core import LP_TOLERANCE, ROUNDED_DATA, Checker, Simplex
from bundleopt._subproblems.block_solver import BlockSolver
from bundleopt._subproblems.data import (
    Data,
    FarkasCertificate,
    Optimum,
    Ray,
    Units,
    Verdict,
    build_checker,
    compress,
)
from bundleopt._subproblems.diagnosis import Diagnosis, Optimise
from bundleopt._subproblems.highs import LOOSE, SMALL, Basis, Highs, Options, Refused

_USUAL: Options = {
    "solver": "simplex",
    "simplex_strategy": 1,
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# Of rows that are more than bounds. Beyond it, HiGHS gains more from cold than it loses warm.
_MOST_NATIVE_ROWS = 30_000
# It takes so many times that where HiGHS's answers keep failing.
_IF_NEED_BE = 30


class _Attempt(NamedTuple):
    # Enlarging the sides and the costs makes HiGHS's absolute tolerances that much finer.
    sides: float = 1.0
    costs: float = 1.0
    # With options of its own, an attempt starts cold.
    options: Options | None = None


_FINE, _FINEST, _COARSE = 2.0**10, 2.0**22, 2.0**-10
_RETRIES = (
    _Attempt(),
    _Attempt(_FINE, _FINE),
    _Attempt(_FINEST, 1.0),
    _Attempt(1.0, _FINEST),
    _Attempt(_FINEST, _FINEST),
    _Attempt(options={"presolve": "on", "simplex_scale_strategy": 2}),
    _Attempt(_FINE, _FINE, {"presolve": "off", "simplex_strategy": 4}),
    _Attempt(_COARSE, _COARSE, {"presolve": "on"}),
    _Attempt(_COARSE**2, 1.0, {"presolve": "off"}),
    _Attempt(options={"solver": "ipm"}),
    _Attempt(_FINEST**2, _FINE, {"presolve": "on"}),
    _Attempt(_FINE, _FINEST**2, {"presolve": "on"}),
)
# Optima that fail this many retries are suspected of belonging to a program with none.
_RETRIES_BEFORE_SUSPICION = 4


class _Candidate(NamedTuple):
    optimum: Optimum
    primal_defect: float
    dual_defect: float

    def defect(self) -> float:
        return max(self.primal_defect, self.dual_defect)

    def holds(self, primal_defect: float) -> bool:
        return self.primal_defect <= primal_defect and self.dual_defect <= LP_TOLERANCE

    def is_usable(self, allows_gap: bool) -> bool:
        defect = self.primal_defect if allows_gap else self.defect()
        return defect <= ROUNDED_DATA and math.isfinite(self.optimum.lower)


def suits_simplex(matrix: SparseRows, factor: int = 1) -> bool:
    if not switches.is_on("native simplex") or (factor == 1 and switches.is_forced("late simplex")):
        return False
    return int((np.diff(matrix.indptr) > 1).sum()) <= factor * _MOST_NATIVE_ROWS


@dataclass
class _Task:
    data: Data
    # What HiGHS is given: the data, or those with the room that their rounding calls for.
    posed: Data
    basis: Basis | None
    needs_diagnosis: bool
    candidates: list[_Candidate | None] = field(default_factory=list)


class LinearSolver(BlockSolver[_Task]):
    """It starts from the last basis. ``options`` go to HiGHS.

    With ``native``, our own simplex goes first, and HiGHS gets only what that leaves undecided.
    With ``allows_gap``, a point and duals that are each sound but do not meet are a last resort.
    """

    def __init__(
        self,
        matrix: SparseRows,
        options: Options | None = None,
        *,
        native: bool = True,
        allows_gap: bool = True,
        has_optimum: bool = False,
    ) -> None:
        self._allows_gap, self._has_optimum = allows_gap, has_optimum
        # HiGHS presolves only where it has no basis.
        presolve = "on" if matrix.nnz > SMALL else "off"
        self._matrix, self._options = matrix, {**_USUAL, "presolve": presolve, **(options or {})}
        self.simplex = Simplex(compress(matrix)) if native and suits_simplex(matrix) else None
        # For HiGHS to start the next solve from.
        self.next_basis: Basis | None = None
        self._highs: Highs | None = None
        self._hides_loose = True

    @functools.cached_property
    def _checker(self) -> Checker:
        return build_checker(self._matrix)

    @functools.cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self._matrix, self._checker, _optimiser)

    def basis(self) -> Basis | None:
        return None if self._highs is None else self._highs.basis()

    def inherit(self, old: LinearSolver, origins: list[int | None], data: Data) -> None:
        """Starts from the basis of one with the same columns. By row, ``origins`` has its row."""
        if self.simplex is not None and old.simplex is not None:
            self.simplex.inherit(old.simplex, origins, data)

    def begin(self, data: Data) -> _Task:
        basis, self.next_basis = self.next_basis, None
        return _Task(data, data, basis, not self._has_optimum)

    def links(self) -> Sequence[Callable[[_Task], Verdict | None]]:
        return (
            self._by_simplex,
            self._by_highs,
            self._by_simplex_if_need_be,
            self._diagnose,
            self._by_highs_in_other_ways,
        )

    def explain_failure(self, task: _Task) -> str:
        return f"none of {len(task.candidates)} ways to solve it gave a true answer"

    def _by_simplex(self, task: _Task) -> Verdict | None:
        if self.simplex is None:
            return None
        switches.count("native simplex")
        match self.simplex.solve(task.data):
            case "optimum", point, duals, lower, upper:
                return Optimum(point, duals, lower, upper)
            case "conflict", _, duals, violation, _:
                return FarkasCertificate(duals, violation)
            case "ray", direction, *_:
                return Ray(direction)
        return None

    def _by_highs(self, task: _Task) -> Verdict | None:
        found = self._attempt(None, task.data, task.data, task.basis)
        if found is not None and found.holds(LP_TOLERANCE):
            return found.optimum
        if task.data.is_crossed():
            return FarkasCertificate.of_any_rows(task.data)
        task.candidates.append(found)
        return self._retry(task, _RETRIES[:_RETRIES_BEFORE_SUSPICION])

    def _by_simplex_if_need_be(self, task: _Task) -> Verdict | None:
        """Our simplex is slower on so large a program, but can refine what HiGHS cannot."""
        matrix = self._matrix
        is_due = not (self.simplex or suits_simplex(matrix)) and suits_simplex(matrix, _IF_NEED_BE)
        if not switches.runs("late simplex", is_due):
            return None
        self.simplex = Simplex(compress(matrix))
        return self._by_simplex(task)

    def _diagnose(self, task: _Task) -> Verdict | None:
        if task.needs_diagnosis:
            task.needs_diagnosis, found = False, self._diagnosis.diagnose(task.data)
            if not isinstance(found, Data):
                return found
            task.posed = found
        return None

    def _by_highs_in_other_ways(self, task: _Task) -> Verdict | None:
        """If none holds, the best may still be good enough."""
        if (verdict := self._retry(task, _RETRIES[_RETRIES_BEFORE_SUSPICION:])) is not None:
            return verdict
        self._highs = None
        usable = [found for found in task.candidates if found and found.is_usable(self._allows_gap)]
        return min(usable, key=_Candidate.defect).optimum if usable else None

    def _retry(self, task: _Task, attempts: Sequence[_Attempt]) -> Verdict | None:
        for attempt in attempts:
            if task.candidates[-1] is None and (verdict := self._diagnose(task)) is not None:
                return verdict
            found = self._attempt(attempt, task.posed, task.data, self.basis())
            allowed = LP_TOLERANCE if task.posed.rows is task.data.rows else ROUNDED_DATA
            if found is not None and found.holds(allowed):
                return found.optimum
            task.candidates.append(found)
        return None

    def _attempt(
        self, attempt: _Attempt | None, posed: Data, data: Data, basis: Basis | None
    ) -> _Candidate | None:
        """Gives HiGHS ``posed``, and checks its optimum against ``data``."""
        try:
            highs = self._prepare(attempt, posed)
            if basis is not None and (attempt is None or attempt.options is None):
                highs.set_basis(basis)
            found = self._run(highs, posed, data)
            if highs.has_hidden() and (found is None or found.primal_defect > LP_TOLERANCE):
                highs.load(posed, highs.units.cost, hides_loose=False)
                found = self._run(highs, posed, data)
                # Sides that bind without being far are ordinary ones, in large units.
                if found is not None:
                    farthest = abs(found.optimum.point / highs.units.columns).max()
                    self._hides_loose = farthest > LOOSE / 100
            if attempt is not None and attempt.options:
                highs.set_options(self._options)
        except Refused:
            self._highs = None
            return None
        except BaseException:
            self._highs = None
            raise
        return found

    def _run(self, highs: Highs, posed: Data, data: Data) -> _Candidate | None:
        if highs.run() != "optimal":
            return None
        found = self._checker.optimum(data, posed.rows, highs.units, *highs.solution())
        return _Candidate(Optimum(*found[:4]), *found[4:])

    def _prepare(self, attempt: _Attempt | None, data: Data) -> Highs:
        highs = self._highs
        if attempt is None and highs is not None:
            same = highs.has_costs(data)
            cost = highs.units.cost if same else self._checker.cost_factor(data, highs.units)
            highs.load(data, cost, hides_loose=self._hides_loose)
            return highs
        sides, costs, options = attempt or _Attempt()
        self._hides_loose = True
        rows, columns, cost = self._checker.units(data)
        units = Units(rows * sides, columns / sides, cost * sides * costs)
        self._highs = Highs(
            self._matrix, data, units, {**self._options, **(options or {})},
            hides_loose=self._hides_loose,
        )  # fmt: skip
        return self._highs


def _optimiser(matrix: SparseRows) -> Optimise:
    return cast("Optimise", LinearSolver(matrix, native=False, has_optimum=True).solve)
