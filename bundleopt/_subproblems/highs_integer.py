"""A mixed-integer program in HiGHS, at a tolerance that suits its numbers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bundleopt._base.deadline import Deadline
from bundleopt._base.types import Sides, Vector
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.distant_sides import DistantSides
from bundleopt._subproblems.highs import Highs, Options, Refused
from bundleopt._subproblems.integer_points import STRICT, Incumbent, IntegerPoints

# HiGHS's usual tolerance for integers and rows.
_USUAL = 1e-6
# That tolerance is absolute. Below this share of a row's terms, rounding cuts off true solutions.
_RESOLUTION = 1e-15


class Estimate(NamedTuple):
    """What was learnt of a part of the box. ``point`` is unchecked, and only guides the search."""

    bound: float
    point: Vector | None = None
    is_cut_short: bool = False


def is_within(best: Incumbent | None, box: Sides) -> bool:
    return best is not None and bool(((box[0] <= best.point) & (best.point <= box[1])).all())


class HighsInteger:
    def __init__(self, points: IntegerPoints, gap: float) -> None:
        self.points, self._gap, self._leverage = points, gap, float(points.leverage.max())
        self._distant = DistantSides(points.matrix, points.units)
        self._highs: Highs | None = None
        # A leak must stay small beside an ordinary side.
        self._tolerance = float(np.clip(1e-4 / (1 + self._leverage), STRICT, _USUAL))
        self._least_tolerance = STRICT

    def has_leaky_gates(self) -> bool:
        """Whether a big M lets a whole unit through, at the least tolerance that it bears."""
        return _RESOLUTION * self._leverage**2 > 1

    def suit_tolerance_to(self, relaxed: Vector) -> bool:
        """Returns whether any suits the program's numbers, so that its bound may be trusted."""
        sizes = abs(relaxed) / self.points.units.columns
        self._least_tolerance = max(STRICT, _RESOLUTION * max(self._leverage, sizes.max()))
        return self._least_tolerance <= _USUAL

    def tighten_tolerance(self) -> bool:
        """Returns whether there was room for that."""
        if has_room := self._tolerance > self._least_tolerance:
            self._tolerance = STRICT
        return has_room

    def run(
        self, data: Data, best: Incumbent | None, limit: Deadline, retry: Options | None = None
    ) -> Estimate | None:
        """None where HiGHS fails. With a ``retry``, it starts cold."""
        shown = self._distant.hide(data)
        try:
            highs = self.prepare(shown, best, retry)
            claim = highs.run(limit)
            if claim == "limit" and highs.incumbent() is None and best is None:
                # Any point gives a cut, so the search goes on to the first.
                highs = self.prepare(shown, best, {**(retry or {}), "mip_max_improving_sols": 1})
                claim = highs.run()
        except BaseException as error:
            self._highs = None
            if isinstance(error, Refused):
                return None
            raise
        if claim == "infeasible":
            return Estimate(math.inf)
        bound = highs.dual_bound()
        is_sound = claim in ("optimal", "limit") and bound < math.inf
        point = highs.incumbent() if is_sound else None
        may_pass = point is not None or claim in ("unbounded", "either")
        if may_pass and self._distant.show_if_needed(data, point):
            return self.run(data, best, limit, retry)
        return Estimate(bound, point, claim == "limit") if is_sound else None

    def prepare(self, data: Data, best: Incumbent | None, retry: Options | None) -> Highs:
        points = self.points
        units = points.units._replace(cost=points.checker.cost_factor(data, points.units) * 2.0**6)
        highs = self._highs if retry is None else None
        if highs is None:
            options: Options = {
                "mip_rel_gap": self._gap,
                "mip_abs_gap": 0.0,
                "primal_feasibility_tolerance": 1e-8,
                "dual_feasibility_tolerance": 1e-9,
                **(retry or {}),
            }
            highs = Highs(points.matrix, data, units, options, integer=points.integer)
            # Its fixed effort outweighs the whole solve of a small block.
            highs.set_options_if_known({"mip_heuristic_run_feasibility_jump": False})
            self._highs = highs if retry is None else self._highs
        asked = float((retry or {}).get("mip_feasibility_tolerance", self._tolerance))
        tolerance = min(max(asked, self._least_tolerance), _USUAL)
        highs.set_options({"mip_feasibility_tolerance": tolerance})
        highs.load(data, units.cost)
        if best is not None and is_within(best, data.box):
            highs.suggest(best.point)
        return highs
