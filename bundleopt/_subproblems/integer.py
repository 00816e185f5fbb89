"""A mixed-integer program in HiGHS, with a checked point and as little on trust as can be.

HiGHS counts 1e-6 as a whole zero. Behind a big M that opens a gate for free, so its point is
rounded and checked, and where that costs more than its bound, the leaking variable is branched on.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from bundleopt._base.deadline import current_deadline
from bundleopt._base.types import Mask, Sides, SparseRows, Vector
from bundleopt._core import LP_TOLERANCE, ROUNDED_DATA
from bundleopt._subproblems.data import (
    Data,
    FarkasCertificate,
    Optimum,
    Ray,
    Undecided,
    Units,
    build_checker,
)
from bundleopt._subproblems.distant_sides import DistantSides
from bundleopt._subproblems.highs import Highs, Options, Refused
from bundleopt._subproblems.linear import LinearProgram

# A bound this close to a point's cost, relative to the cost's terms, has reached it.
_CLOSED = 1e-9
# In the solver's units, a coefficient from which a leak would matter beside ordinary sides.
_BIG_M = 2.0**14
# Nodes that a big-M program gets on checked relaxations alone, before HiGHS takes the rest.
# Where they do not suffice, the next solve gets half as many, down to the second number.
_CHECKED_NODES, _FEWEST_CHECKED_NODES = 256, 8
_MOST_TRUSTED_NODES, _MOST_NODES_WITHOUT_HIGHS = 200, 5000
# HiGHS's tolerance for integers and rows: as usual, and once an answer has fallen short.
_USUAL, STRICT = 1e-6, 1e-9
# That tolerance is absolute. Below this share of a row's terms, rounding cuts off true solutions.
_RESOLUTION = 1e-15
_RETRIES: tuple[Options, ...] = (
    {"presolve": "off"},
    {"presolve": "off", "mip_feasibility_tolerance": STRICT},
    {"mip_feasibility_tolerance": 1e-7, "random_seed": 1},
)


class Limits(NamedTuple):
    """Each weakens the bound, and leaves it true."""

    gap: float = 0.0
    seconds: float = math.inf


class _Node(NamedTuple):
    """What was learnt of a part of the box. ``point`` is unchecked, and only guides the search."""

    bound: float
    point: Vector | None = None
    is_cut_short: bool = False


class IntegerProgram:
    """One matrix, solved for changing data. Integer bounds must be whole."""

    def __init__(self, matrix: SparseRows, integer: Mask, limits: Limits) -> None:
        self._matrix, self._integer, self._limits = matrix, integer, limits
        self._checker = build_checker(matrix, integer)
        self._relaxation = LinearProgram(matrix, native=True)
        self._remainder = LinearProgram(matrix, native=True)
        self._highs: Highs | None = None
        self._units: Units | None = None
        self._distant: DistantSides | None = None
        # By column, the most that a unit of it moves a row, in the solver's units.
        self._leverage = np.zeros(integer.size)
        self._tolerance, self._checked_nodes = _USUAL, _CHECKED_NODES
        self._least_tolerance = STRICT
        # The best checked point of the present solve.
        self._point: Vector | None = None

    def solve(
        self,
        data: Data,
        point: Vector | None = None,
        bound: float = -math.inf,
        began: float | None = None,
    ) -> Optimum | FarkasCertificate | Ray:
        """Goes on from the checked point and the bound of a search that ``began`` earlier."""
        self._point = point
        try:
            return self._solve(data, bound, time.monotonic() if began is None else began)
        except BaseException:
            self._highs = None
            raise

    def has_leaky_gates(self, data: Data) -> bool:
        """Whether a big M lets a whole unit through, at the least tolerance that it bears."""
        self._measure(data)
        return bool(_RESOLUTION * self._leverage.max() ** 2 > 1)

    def _solve(self, data: Data, bound: float, began: float) -> Optimum | FarkasCertificate | Ray:
        root = self._relaxation.solve(data)
        if not isinstance(root, Optimum):
            return root
        until = min(began + self._limits.seconds, time.monotonic() + current_deadline().remaining())
        bound = max(bound, root.lower)
        sizes = abs(root.point) / self._measure(data).columns
        self._least_tolerance = max(STRICT, _RESOLUTION * max(self._leverage.max(), sizes.max()))
        if self._leverage.max() >= _BIG_M:
            bound = self._search(data, bound, until, self._checked_nodes, trusting=False)
            if not self._is_closed(data, bound):
                self._checked_nodes = max(self._checked_nodes // 2, _FEWEST_CHECKED_NODES)
        elif self._leaks(root.point).max() <= STRICT:
            self._offer(data, root.point)
        if not self._is_closed(data, bound):
            bound = self._search_with_highs(data, bound, until)
        if self._point is None:
            if bound < math.inf:
                raise Undecided("no point that HiGHS found meets its rows once rounded")
            return FarkasCertificate.of_any_rows(data)
        upper = self._cost(data)
        return Optimum(self._point, np.empty(0), min(bound, upper), upper)

    def _measure(self, data: Data) -> Units:
        """The units, which are fixed at the first solve with all that follows from them."""
        if self._units is None:
            self._units, matrix = Units(*self._checker.units(data)), self._matrix
            entries = abs(matrix.data) * np.repeat(self._units.rows, np.diff(matrix.indptr))
            np.maximum.at(self._leverage, matrix.indices, entries)
            self._leverage *= self._integer
            # A leak must stay small beside an ordinary side.
            self._tolerance = float(np.clip(1e-4 / (1 + self._leverage.max()), STRICT, _USUAL))
        return self._units

    def _leaks(self, point: Vector) -> Vector:
        return np.asarray(abs(point - np.round(point)) * (self._integer + self._leverage))

    def _cost(self, data: Data) -> float:
        return math.inf if self._point is None else float((data.costs * self._point).sum())

    def _point_within(self, box: Sides) -> Vector | None:
        point = self._point
        return (
            point if point is not None and ((box[0] <= point) & (point <= box[1])).all() else None
        )

    def _rounding(self, data: Data) -> float:
        sizes = data.sizes_of_costs()
        return 0.0 if self._point is None else _CLOSED * float((sizes * abs(self._point)).sum())

    def _is_closed(self, data: Data, bound: float) -> bool:
        if self._point is None:
            return bound == math.inf
        cost = self._cost(data)
        return cost - bound <= self._rounding(data) + 1.001 * self._limits.gap * abs(cost)

    def _offer(self, data: Data, point: Vector) -> bool:
        """Rounds a point and mends its other variables. Keeps it if it is the best so far, and
        returns whether it could be made feasible."""
        rounded = np.clip(np.where(self._integer, np.round(point), point), *data.box)
        point, defect = self._checker.point(data, self._measure(data), rounded)
        if defect > LP_TOLERANCE:
            lower, upper = (np.where(self._integer, rounded, side) for side in data.box)
            rest = self._remainder.solve(data._replace(box=(lower, upper)))
            if not isinstance(rest, Optimum):
                return False
            # The LP's check does not know the integers, and so is laxer beside a big M.
            point, defect = self._checker.point(data, self._measure(data), rest.point)
            if defect > ROUNDED_DATA:
                return False
        if (data.costs * point).sum() < self._cost(data):
            self._point = point
        return True

    def _search_with_highs(self, data: Data, bound: float, until: float) -> float:
        """Where no tolerance suits the program's numbers, HiGHS is asked only for a point."""
        if self._least_tolerance <= _USUAL:
            return self._search(data, bound, until, _MOST_TRUSTED_NODES, trusting=True)
        if (node := self._run(data, until, None)) is not None and node.point is not None:
            self._offer(data, self._open_gates(node.point))
        return self._search(data, bound, until, _MOST_NODES_WITHOUT_HIGHS, trusting=False)

    def _search(
        self, data: Data, bound: float, until: float, most_nodes: int, *, trusting: bool
    ) -> float:
        """Branches, least bound first, and returns the least bound of all parts of the box."""
        order, settled = itertools.count(), math.inf
        nodes = [(bound, next(order), data.box)]
        for _ in range(most_nodes):
            is_late = time.monotonic() >= until and (self._point is not None or not trusting)
            if not nodes or is_late or self._is_closed(data, nodes[0][0]):
                break
            inherited, _, box = heapq.heappop(nodes)
            part = data._replace(box=box)
            node = self._ask_highs(part, until) if trusting else self._relax(part)
            bound = max(inherited, node.bound)
            boxes = self._follow_up(data, box, node._replace(bound=bound), trusting=trusting)
            settled = settled if boxes else min(settled, bound)
            for smaller in boxes:
                heapq.heappush(nodes, (bound, -next(order), smaller))
        return min([settled, *(node[0] for node in nodes)])

    def _follow_up(self, data: Data, box: Sides, node: _Node, *, trusting: bool) -> list[Sides]:
        """Learns from a node's point, and returns the boxes that are left to search."""
        if node.point is None or (not trusting and self._is_closed(data, node.bound)):
            return []
        is_sound = self._offer(data, node.point if trusting else self._open_gates(node.point))
        if self._is_closed(data, node.bound):
            return []
        if trusting and not node.is_cut_short and self._tolerance > self._least_tolerance:
            self._tolerance = STRICT
            return [box]
        # What is left of a gap without a leak is HiGHS's tolerance, and no branching removes it.
        is_spent = trusting and is_sound and self._leaks(node.point).max() <= 100 * STRICT
        return [] if is_spent else self._split(box, node.point)

    def _open_gates(self, point: Vector) -> Vector:
        """Rounds up what a relaxation leaves ajar behind a big M."""
        is_ajar = (self._leverage >= _BIG_M) & (point * self._leverage > STRICT) & (point < 1)
        return np.where(is_ajar, 1.0, point)

    def _relax(self, data: Data) -> _Node:
        found = self._relaxation.solve(data)
        if isinstance(found, Optimum):
            return _Node(found.lower, found.point)
        return _Node(math.inf if isinstance(found, FarkasCertificate) else -math.inf)

    def _split(self, box: Sides, point: Vector) -> list[Sides]:
        """On the variable whose rounding moves a row most, or else on any that is not fixed."""
        point, is_open = np.clip(point, *box), self._integer & (box[0] < box[1])
        column = int(np.where(is_open, self._leaks(point), -1.0).argmax())
        if not is_open[column]:
            return []
        below, above = box[1].copy(), box[0].copy()
        below[column] = min(math.floor(point[column]), box[1][column] - 1)
        above[column] = below[column] + 1
        return [(box[0], below), (above, box[1])]

    def _ask_highs(self, data: Data, until: float) -> _Node:
        """A bound above a known point is false, and "infeasible" needs a second opinion."""
        refusals = 0
        for retry in (None, *_RETRIES):
            node = self._run(data, until, retry)
            if node is None:
                continue
            is_inside = self._point_within(data.box) is not None
            if is_inside and node.bound > self._cost(data) + self._rounding(data):
                continue
            refusals += node.bound == math.inf
            if node.bound < math.inf or refusals > 1:
                return node
        return self._relax(data)

    def _run(self, data: Data, until: float, retry: Options | None) -> _Node | None:
        self._distant = self._distant or DistantSides(self._matrix, self._measure(data))
        shown = self._distant.hide(data)
        try:
            highs = self._prepare(shown, retry)
            claim = highs.run(until - time.monotonic())
            if claim == "limit" and highs.incumbent() is None and self._point is None:
                # Any point gives a cut, so the search goes on to the first.
                highs = self._prepare(shown, {**(retry or {}), "mip_max_improving_sols": 1})
                claim = highs.run()
        except Refused:
            self._highs = None
            return None
        if claim == "infeasible":
            return _Node(math.inf)
        bound = highs.dual_bound()
        is_sound = claim in ("optimal", "limit") and bound < math.inf
        point = highs.incumbent() if is_sound else None
        may_pass = point is not None or claim in ("unbounded", "either")
        if may_pass and self._distant.show_if_needed(data, point):
            return self._run(data, until, retry)
        return _Node(bound, point, claim == "limit") if is_sound else None

    def _prepare(self, data: Data, retry: Options | None) -> Highs:
        units = self._measure(data)
        units = units._replace(cost=self._checker.cost_factor(data, units) * 2.0**6)
        highs = self._highs if retry is None else None
        if highs is None:
            options: Options = {
                "mip_rel_gap": self._limits.gap,
                "mip_abs_gap": 0.0,
                "primal_feasibility_tolerance": 1e-8,
                "dual_feasibility_tolerance": 1e-9,
                **(retry or {}),
            }
            highs = Highs(self._matrix, data, units, options, integer=self._integer)
            # Its fixed effort outweighs the whole solve of a small block.
            highs.set_options_if_known({"mip_heuristic_run_feasibility_jump": False})
            self._highs = highs if retry is None else self._highs
        asked = float((retry or {}).get("mip_feasibility_tolerance", self._tolerance))
        tolerance = min(max(asked, self._least_tolerance), _USUAL)
        highs.set_options({"mip_feasibility_tolerance": tolerance})
        highs.load(data, units.cost)
        if (point := self._point_within(data.box)) is not None:
            highs.suggest(point)
        return highs
