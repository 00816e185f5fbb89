"""A mixed-integer program: by the native search while that is cheap, and then with HiGHS's help.

HiGHS counts 1e-6 as a whole zero. Behind a big M that opens a gate for free, so its point is
rounded and checked, and where that costs more than its bound, the leaking variable is branched on.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bundleopt._base import switches
from bundleopt._base.deadline import Deadline, current_deadline
from bundleopt._base.types import Mask, SparseRows, Vector
from bundleopt._core import BranchAndBound
from bundleopt._search.nodes import Node
from bundleopt._search.search import Search
from bundleopt._subproblems.block_solver import BlockSolver
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Verdict, compress
from bundleopt._subproblems.highs import Options
from bundleopt._subproblems.highs_integer import Estimate, HighsInteger, is_within
from bundleopt._subproblems.integer_points import STRICT, Incumbent, IntegerPoints
from bundleopt._subproblems.linear import LinearSolver, suits_simplex

# In entries of relaxations, some tenths of a second: what HiGHS spends on an easy program's root.
# Where that does not suffice, the next solve gets half as much, down to the second number.
_WORK, _LEAST_WORK = 20_000_000, 200_000
# So many times as much, where HiGHS could prove little.
_MORE_IF_LEAKY = 20
# A bound this close to a point's cost, relative to the cost's terms, has reached it.
_CLOSED = 1e-9
# Nodes that a big-M program gets on checked relaxations alone, before HiGHS takes the rest.
# Where they do not suffice, the next solve gets half as many, down to the second number.
_CHECKED_NODES, _FEWEST_CHECKED_NODES = 256, 8
_MOST_TRUSTED_NODES, _MOST_NODES_WITHOUT_HIGHS = 200, 5000
_RETRIES: tuple[Options, ...] = (
    {"presolve": "off"},
    {"presolve": "off", "mip_feasibility_tolerance": STRICT},
    {"mip_feasibility_tolerance": 1e-7, "random_seed": 1},
)
_NO_DUALS = np.empty(0)


class Limits(NamedTuple):
    """Each weakens the bound, and leaves it true."""

    gap: float = 0.0
    seconds: float = math.inf


class _Task:
    def __init__(self, data: Data, limits: Limits) -> None:
        self.data, self.limit, self._gap = data, Deadline(limits.seconds), limits.gap
        self.trusts_highs = False

    @functools.cached_property
    def search(self) -> Search[Incumbent]:
        # It must not refer to this task, or HiGHS's memory would wait for the garbage collector.
        data, gap = self.data, 1.001 * self._gap
        return Search(Node(data.box), lambda best: _rounding(data, best) + gap * abs(best.cost))

    def until(self) -> Deadline:
        return current_deadline().within(self.limit.remaining())

    def offer(self, found: Incumbent | None) -> bool:
        if found is not None:
            self.search.offer(found)
        return found is not None

    def verdict(self, *, is_final: bool = False) -> Verdict | None:
        """Short of a proof, only a final one is given, and only for a point."""
        search = self.search
        if search.is_closed() or (is_final and search.best is not None):
            return _verdict(self.data, search.bound, search.best and search.best.point)
        return None


class IntegerSolver(BlockSolver[_Task]):
    """Integer bounds must be whole. Without ``native``, it begins with the relaxation."""

    def __init__(
        self, matrix: SparseRows, integer: Mask, limits: Limits, *, native: bool = True
    ) -> None:
        self._matrix, self._integer, self._limits = matrix, integer, limits
        self._native = BranchAndBound(compress(matrix), integer.tolist()) if native else None
        # A knapsack takes no such work.
        has_tree = switches.is_on("native branch and bound") and suits_simplex(matrix)
        self._work, self._checked_nodes = _WORK if has_tree else 0, _CHECKED_NODES
        self._highs: HighsInteger | None = None

    @functools.cached_property
    def _relaxation(self) -> LinearSolver:
        return LinearSolver(self._matrix)

    def _highs_for(self, data: Data) -> HighsInteger:
        if self._highs is None:
            points = IntegerPoints(self._matrix, self._integer, data)
            self._highs = HighsInteger(points, self._limits.gap)
        return self._highs

    def begin(self, data: Data) -> _Task:
        return _Task(data, self._limits)

    def links(self) -> Sequence[Callable[[_Task], Verdict | None]]:
        return self._by_native_search, self._by_relaxation, self._by_checked_nodes, self._by_highs

    def explain_failure(self, task: _Task) -> str:
        return "no point that HiGHS found meets its rows once rounded"

    def solve(self, data: Data) -> Verdict:
        verdict = super().solve(data)
        if self._native and self._highs and isinstance(verdict, Optimum):
            self._native.remember(verdict.point)
        return verdict

    def solve_briefly(
        self, data: Data, *, is_brief: bool = True
    ) -> tuple[float, Optimum | None, bool]:
        """What the native search shows: a bound, perhaps a point, and whether that is all."""
        current_deadline().check()
        assert self._native is not None
        work = min(self._work, _LEAST_WORK) if is_brief else self._work
        bound, point, is_finished = self._native.solve(data, self._limits.gap, work, math.inf)
        found = _verdict(data, bound, point)
        return bound, found if isinstance(found, Optimum) else None, is_finished

    def _by_native_search(self, task: _Task) -> Verdict | None:
        """Dynamic programming for a knapsack, and otherwise branch and bound."""
        if self._native is None:
            return None
        data, gap, work = task.data, self._limits.gap, self._work
        bound, point, is_finished = self._native.solve(data, gap, work, self._limits.seconds)
        if switches.runs("native branch and bound", work):
            if not is_finished and self._highs_for(data).has_leaky_gates():
                more = _MORE_IF_LEAKY * work, max(task.limit.remaining(), 0.0)
                bound, point, is_finished = self._native.solve(data, gap, *more)
            self._work = min(2 * work, _WORK) if is_finished else max(work // 2, _LEAST_WORK)
        if is_finished:
            return _verdict(data, bound, point)
        task.offer(None if point is None else Incumbent.at(point, data))
        task.search.raise_bound(bound)
        return None

    def _by_relaxation(self, task: _Task) -> Verdict | None:
        root = self._relaxation.solve(task.data)
        if not isinstance(root, Optimum):
            return root
        highs = self._highs_for(task.data)
        task.trusts_highs, points = highs.suit_tolerance_to(root.point), highs.points
        task.search.raise_bound(root.lower)
        if not points.has_big_m() and points.leaks(root.point).max() <= STRICT:
            task.offer(points.round(task.data, root.point))
        return task.verdict()

    def _by_checked_nodes(self, task: _Task) -> Verdict | None:
        if not switches.runs("checked branching", self._highs_for(task.data).points.has_big_m()):
            return None
        self._explore(task, self._relax_node, self._checked_nodes)
        if (verdict := task.verdict()) is None:
            self._checked_nodes = max(self._checked_nodes // 2, _FEWEST_CHECKED_NODES)
        return verdict

    def _by_highs(self, task: _Task) -> Verdict | None:
        """Where no tolerance suits the program's numbers, HiGHS is asked only for a point."""
        if task.trusts_highs:
            self._explore(task, self._give_node_to_highs, _MOST_TRUSTED_NODES, needs_point=True)
        else:
            highs = self._highs_for(task.data)
            found = highs.run(task.data, task.search.best, task.until())
            if found is not None and found.point is not None:
                task.offer(highs.points.round(task.data, highs.points.open_gates(found.point)))
            self._explore(task, self._relax_node, _MOST_NODES_WITHOUT_HIGHS)
        return task.verdict(is_final=True)

    def _explore(
        self,
        task: _Task,
        solve_node: Callable[[_Task, Node], list[Node]],
        most_nodes: int,
        *,
        needs_point: bool = False,
    ) -> None:
        """From the whole box, with the best point and the bound so far."""
        search, until, last = task.search, task.until(), task.search.nodes + most_nodes

        def must_stop() -> bool:
            is_late = until.has_passed() and not (needs_point and search.best is None)
            return is_late or search.nodes == last

        search.frontier.restart(Node(task.data.box, search.bound))
        search.explore(functools.partial(solve_node, task), must_stop=must_stop)

    def _relax_node(self, task: _Task, node: Node) -> list[Node]:
        found = self._relax(task.data._replace(box=node.box))
        points = self._highs_for(task.data).points
        node.bound = max(node.bound, found.bound)
        if found.point is None or node.bound >= task.search.cutoff:
            return []
        task.offer(points.round(task.data, points.open_gates(found.point)))
        return [] if node.bound >= task.search.cutoff else _split(node, found.point, points)

    def _give_node_to_highs(self, task: _Task, node: Node) -> list[Node]:
        highs, found = self._highs_for(task.data), self._ask_highs(task, node)
        node.bound = max(node.bound, found.bound)
        if found.point is None:
            return []
        is_sound = task.offer(highs.points.round(task.data, found.point))
        if node.bound >= task.search.cutoff:
            return []
        if not found.is_cut_short and highs.tighten_tolerance():
            return [node]
        # What is left of a gap without a leak is HiGHS's tolerance, and no branching removes it.
        is_spent = is_sound and highs.points.leaks(found.point).max() <= 100 * STRICT
        return [] if is_spent else _split(node, found.point, highs.points)

    def _ask_highs(self, task: _Task, node: Node) -> Estimate:
        """A bound above a known point is false, and "infeasible" must be said twice."""
        data, best, denials = task.data._replace(box=node.box), task.search.best, 0
        most = math.inf
        if best is not None and is_within(best, node.box):
            most = best.cost + _rounding(data, best)
        for retry in (None, *_RETRIES):
            found = self._highs_for(data).run(data, best, task.until(), retry)
            if found is not None and not found.bound > most:
                denials += found.bound == math.inf
                if found.bound < math.inf or denials > 1:
                    return found
        return self._relax(data)

    def _relax(self, data: Data) -> Estimate:
        found = self._relaxation.solve(data)
        if isinstance(found, Optimum):
            return Estimate(found.lower, found.point)
        return Estimate(math.inf if isinstance(found, FarkasCertificate) else -math.inf)


def _rounding(data: Data, best: Incumbent) -> float:
    return _CLOSED * float((data.sizes_of_costs() * abs(best.point)).sum())


def _split(node: Node, point: Vector, points: IntegerPoints) -> list[Node]:
    """On the variable whose rounding moves a row most, or else on any that is not fixed."""
    point, is_open = np.clip(point, *node.box), points.integer & (node.box[0] < node.box[1])
    column = int(np.where(is_open, points.leaks(point), -1.0).argmax())
    if not is_open[column]:
        return []
    below = min(math.floor(point[column]), node.box[1][column] - 1)
    return list(node.split(column, below, below + 1))


def _verdict(data: Data, bound: float, point: Vector | None) -> Optimum | FarkasCertificate:
    if point is None:
        return FarkasCertificate.of_any_rows(data)
    cost = Incumbent.at(point, data).cost
    return Optimum(point, _NO_DUALS, min(bound, cost), cost)
