"""A linear program that is solved again, in other units and ways, until an answer checks out."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np

from bundleopt._base.deadline import current_deadline
from bundleopt._base.types import Sides, SparseRows, Vector
from bundleopt._core import LP_TOLERANCE, ROUNDED_DATA, Checker, Simplex
from bundleopt._subproblems.data import (
    Data,
    FarkasCertificate,
    Optimum,
    Ray,
    Undecided,
    Units,
    build_checker,
    compress,
)
from bundleopt._subproblems.highs import LOOSE, SMALL, Basis, Highs, Options, Refused

_USUAL: Options = {
    "solver": "simplex",
    "simplex_strategy": 1,
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# Of what rounded data allow a row, the shares that are tried where the rows conflict.
_SHARES_OF_ROOM = (1e-3, 0.5)
# Above what a ray must gain, and below what counts as a level cost.
_TILT = 0.3 * LP_TOLERANCE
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
    return int((np.diff(matrix.indptr) > 1).sum()) <= factor * _MOST_NATIVE_ROWS


class LinearProgram:
    """One matrix, solved for changing data from the last basis. ``options`` go to HiGHS.

    With ``allows_gap``, a point and duals that are each sound but do not meet are a last resort.
    With ``native``, our own simplex goes first, and HiGHS gets only what that leaves undecided.
    """

    def __init__(
        self,
        matrix: SparseRows,
        options: Options | None = None,
        *,
        allows_gap: bool = True,
        native: bool = False,
    ) -> None:
        self._allows_gap = allows_gap
        # HiGHS presolves only where it has no basis.
        presolve = "on" if matrix.nnz > SMALL else "off"
        self._matrix, self._options = matrix, {**_USUAL, "presolve": presolve, **(options or {})}
        self._simplex = Simplex(compress(matrix)) if native and suits_simplex(matrix) else None
        self._highs: Highs | None = None
        self._hides_loose = True
        # The last rows and box that were shown to have a point.
        self._feasible: tuple[Sides | None, Sides | None] = None, None

    @functools.cached_property
    def _checker(self) -> Checker:
        return build_checker(self._matrix)

    def basis(self) -> Basis | None:
        return None if self._highs is None else self._highs.basis()

    def inherit(self, old: LinearProgram, origins: list[int | None], data: Data) -> None:
        """Starts from the basis of one with the same columns. By row, ``origins`` has its row."""
        if self._simplex is not None and old._simplex is not None:
            self._simplex.inherit(old._simplex, origins, data)

    def solve(self, data: Data, basis: Basis | None = None) -> Optimum | FarkasCertificate | Ray:
        current_deadline().check()
        return self._solve_natively(data) or self._solve(data, basis, may_fail=True)

    def _solve_natively(self, data: Data) -> Optimum | FarkasCertificate | Ray | None:
        match self._simplex and self._simplex.solve(data):
            case "optimum", point, duals, lower, upper:
                return Optimum(point, duals, lower, upper)
            case "conflict", _, duals, violation, _:
                return FarkasCertificate(duals, violation)
            case "ray", direction, *_:
                return Ray(direction)
        return None

    def _take_over(self, data: Data) -> Optimum | FarkasCertificate | Ray | None:
        """Our simplex is slower on so large a program, but can refine what HiGHS cannot."""
        matrix = self._matrix
        if self._simplex or suits_simplex(matrix) or not suits_simplex(matrix, _IF_NEED_BE):
            return None
        self._simplex = Simplex(compress(matrix))
        return self._solve_natively(data)

    def _solve(
        self, data: Data, basis: Basis | None, *, may_fail: bool
    ) -> Optimum | FarkasCertificate | Ray:
        found = self._attempt(None, data, data, basis)
        if found is not None and found.holds(LP_TOLERANCE):
            return found.optimum
        if data.is_crossed():
            return FarkasCertificate.of_any_rows(data)
        posed, candidates = data, [found]
        for count, attempt in enumerate(_RETRIES):
            if count == _RETRIES_BEFORE_SUSPICION and (own := self._take_over(data)) is not None:
                return own
            if may_fail and (found is None or count == _RETRIES_BEFORE_SUSPICION):
                may_fail, verdict = False, self._diagnose(data)
                if not isinstance(verdict, Data):
                    return verdict
                posed = verdict
            found = self._attempt(attempt, posed, data, self.basis())
            allowed = LP_TOLERANCE if posed.rows is data.rows else ROUNDED_DATA
            if found is not None and found.holds(allowed):
                return found.optimum
            candidates.append(found)
        self._highs = None
        usable = [
            found for found in candidates if found is not None and found.is_usable(self._allows_gap)
        ]
        if not usable:
            raise Undecided(f"none of {len(candidates)} ways to solve it gave a true answer")
        return min(usable, key=_Candidate.defect).optimum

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
                    self._hides_loose = (
                        abs(found.optimum.point / highs.units.columns).max() > LOOSE / 100
                    )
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

    def _diagnose(self, data: Data) -> FarkasCertificate | Ray | Data:
        """Why there is no optimum; or, if that is only rounding, data that have one."""
        units = Units(*self._checker.units(data))
        with contextlib.suppress(Undecided):
            met = self._meet_rows(data, units)
            if isinstance(met, FarkasCertificate):
                return met
            data, steepest = met, self._steepest_ray(met, units)
            if (ray := self._checker.ray(data, units, steepest.point)) is not None:
                return Ray(ray)
            return _tilted(data, steepest.point)
        return data

    def _meet_rows(self, data: Data, units: Units) -> FarkasCertificate | Data:
        """The proof that there is no point, or the data with rows just wide enough for one."""
        if self._feasible[0] is data.rows and self._feasible[1] is data.box:
            return data
        checker, width, (lower, upper) = self._checker, data.costs.size, data.rows
        least = self._least_violation(data, units)
        point, defect = checker.point(data, units, least.point[:width])
        if defect == 0:
            self._feasible = data.rows, data.box
        conflict = checker.conflict(data, units, least.duals) if defect > LP_TOLERANCE else None
        # The violation may have fallen on a small row, so all get room by their terms.
        room = checker.allowances(data, point, ROUNDED_DATA)
        for share in _SHARES_OF_ROOM:
            if (
                defect <= _SHARES_OF_ROOM[-1] * ROUNDED_DATA
                or least.lower > abs(least.duals) @ room
            ):
                break
            wider = data._replace(rows=(lower - share * room, upper + share * room))
            found = self._least_violation(wider, units).point[:width]
            point, defect = checker.point(data, units, checker.point(wider, units, found)[0])
        if defect > ROUNDED_DATA:
            if conflict is None:
                raise Undecided("it has neither a point nor a proof that there is none")
            return FarkasCertificate(*conflict)
        activity = self._matrix @ point
        below, above = np.maximum(lower - activity, 0), np.maximum(activity - upper, 0)
        return data._replace(rows=(lower - 1.5 * below, upper + 1.5 * above))

    def _least_violation(self, data: Data, units: Units) -> Optimum:
        count = 2 * units.rows.size
        costs = np.concatenate([np.zeros(data.costs.size), units.rows, units.rows])
        box = (
            np.append(data.box[0], np.zeros(count)),
            np.append(data.box[1], np.full(count, np.inf)),
        )
        return self._elastic._optimise(Data(costs, data.rows, box, side_sizes=data.side_sizes))

    def _steepest_ray(self, data: Data, units: Units) -> Optimum:
        cone = _cone(data.rows, np.inf), _cone(data.box, units.columns)
        return self._recession._optimise(Data(data.costs, *cone, data.cost_sizes))

    @functools.cached_property
    def _elastic(self) -> LinearProgram:
        from scipy import sparse

        slack = sparse.eye_array(self._matrix.shape[0])
        return LinearProgram(sparse.csr_array(sparse.hstack([self._matrix, slack, -slack])))

    @functools.cached_property
    def _recession(self) -> LinearProgram:
        return LinearProgram(self._matrix)

    def _optimise(self, data: Data) -> Optimum:
        """For a program that has an optimum by its making."""
        found = self._solve(data, None, may_fail=False)
        assert isinstance(found, Optimum)
        return found


def _cone(sides: Sides, reach: float | Vector) -> Sides:
    return np.where(np.isinf(sides[0]), -reach, 0.0), np.where(np.isinf(sides[1]), reach, 0.0)


def _tilted(data: Data, ray: Vector) -> Data:
    """Makes every way out of the box a little dearer; the ray tells the way of a free column."""
    ways = np.isinf(data.box[1]).astype(float) - np.isinf(data.box[0])
    ways = np.where(ways == 0, np.sign(ray), ways)
    return data._replace(costs=data.costs + _TILT * data.sizes_of_costs() * ways)
