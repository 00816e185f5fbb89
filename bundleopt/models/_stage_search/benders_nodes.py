"""A node's turn by cuts: its master is solved and cut until the node can be closed or divided."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bundleopt._base.types import Indices, Vector
from bundleopt._result import Record, Status
from bundleopt._search.nodes import Branching, Node, PseudoCosts
from bundleopt._subproblems.data import FarkasCertificate, Ray, Undecided
from bundleopt.models._stage_search.evaluation import DecisionEvaluation
from bundleopt.models._stage_search.master import Relaxed
from bundleopt.models._stage_search.relaxation import Relaxation
from bundleopt.models._stage_search.state import Ended, SearchState

_NEARLY_WHOLE = 1e-6
# Of the tolerance, what the master may leave out.
_SLACK = 0.05
# Cutting planes zigzag in continuous variables, so the bundle method takes over after so many.
_ROUNDS_BEFORE_DESCENT = 8
_MOST_ROUNDS, _MOST_RAYS = 1000, 16
# A solve of the master costs about as much as this many more entries would.
_ENTRIES_A_SOLVE = 5000


class BendersNodes:
    def __init__(
        self, state: SearchState, relaxation: Relaxation, evaluation: DecisionEvaluation
    ) -> None:
        stages = self._stages = state.stages
        self._state, self._relaxation = state, relaxation
        self._evaluation, self._master = evaluation, relaxation.master
        self._integers = np.flatnonzero(stages.first.integer)
        self._pseudo_costs = PseudoCosts(stages.costs.size)
        # Near the relaxation's optimum.
        self.centre = np.zeros(stages.costs.size)
        # The master's work since the last call, which pays for a cut at a fractional point.
        self._credit = 0

    def descend(self, node: Node, start: Vector, on_bound: Callable[[float], None]) -> None:
        """Solves the root's relaxation."""

        def watch(record: Record) -> None:
            self.centre = record.x
            on_bound(record.bound)

        result = self._relaxation.descend(node.box, start, watch)
        if result.status == Status.UNBOUNDED:
            raise Ended(Status.UNBOUNDED)
        self.centre = result.x

    def relax(self, node: Node) -> Relaxed | None:
        """Raises the node's bound by the cuts at hand. None if that gives no point."""
        values = []
        for attempt in range(_MOST_RAYS):
            try:
                found = self._master.solve(node.box, self._slack(node))
            except Undecided:
                return None
            self._credit += self._master.entries + _ENTRIES_A_SOLVE
            if not isinstance(found, Ray):
                break
            # The cuts must be taught that the second stage rises that way.
            way, centre = found.direction[: self.centre.size], np.clip(self.centre, *node.box)
            length = 10.0**attempt * (1 + abs(centre).max()) / (abs(way).max() or 1.0)
            far = centre + length * way
            values.append(float(self._stages.costs @ far) + self._relaxation.evaluate(far).cost)
        if isinstance(found, Ray):
            if values[-1] < 5 * values[-2] < 25 * values[-3] < 0:
                raise Ended(Status.UNBOUNDED)
            return None
        value = math.inf if isinstance(found, FarkasCertificate) else found.bound
        if node.branching is not None:
            self._pseudo_costs.record(node.branching, value)
        node.bound, node.branching = max(node.bound, value), None
        return None if isinstance(found, FarkasCertificate) else found

    def _slack(self, node: Node) -> float:
        value = node.bound if math.isfinite(node.bound) else 0.0
        return _SLACK * self._state.tolerance(min(abs(value), abs(self._state.cost)))

    def take(self, node: Node, least_waiting: float) -> list[Node]:
        """The node's children, the more promising last. With none, its bound is all there is.

        It is its own child if its decision is to wait for the nodes with better bounds.
        """
        has_cut_fraction = has_asked_again = False
        for rounds in range(1, _MOST_ROUNDS):
            relaxed = self.relax(node)
            if node.bound >= self._state.cutoff:
                return []
            if relaxed is None:
                centre = np.clip(np.round(self.centre), *node.box)
                return self._isolate(node, centre, self._integers)
            x = relaxed.x
            leaks = abs(x - np.round(x))[self._integers]
            if leaks.max(initial=0) > _NEARLY_WHOLE:
                if has_cut_fraction or self._credit < self._stages.entries:
                    return self._branch(node, relaxed, self._integers[leaks > _NEARLY_WHOLE])
                has_cut_fraction, self._credit = True, 0
                self._relaxation.evaluate(x)
                self._state.note()
                continue
            if (whole := self._evaluation.decisions.mend(x)) is None:
                break
            sample, is_new = self._evaluation.relax(whole)
            self._credit = 0 if is_new else self._credit
            is_cut_off = self._master.is_cut_off(relaxed, sample.cuts, self._slack(node))
            if not is_cut_off or (not is_new and has_asked_again):
                if node.bound > least_waiting and self._evaluation.may_wait(whole, sample.cost):
                    return [node]
                return self._conclude(node, relaxed, whole, sample.cost)
            if not is_new:
                # The master may have forgotten this point's cuts.
                has_asked_again = True
                self._relaxation.evaluate(whole)
            if rounds % _ROUNDS_BEFORE_DESCENT == 0:
                self._descend_with_integers_of(whole, node)
        return self._isolate(node, x, self._integers)

    def _descend_with_integers_of(self, x: Vector, node: Node) -> None:
        integer = self._stages.first.integer
        if not integer[self._stages.is_linking].all():
            lower, upper = (np.where(integer, x, side) for side in node.box)
            result = self._relaxation.descend((lower, upper), x, lambda _: None)
            if (best := self._evaluation.decisions.admit(result.x)) is not None:
                self._evaluation.relax(best)

    def _conclude(self, node: Node, relaxed: Relaxed, x: Vector, relaxed_cost: float) -> list[Node]:
        """For a whole point that the cuts know all about."""
        stages, columns = self._stages, self._integers
        lower = self._evaluation.evaluate(x)
        if stages.has_integer_recourse:
            is_open = stages.is_linking & (node.box[0] < node.box[1])
            if is_open.any():
                columns = np.flatnonzero(is_open & stages.first.integer)
            elif (x != node.box[0])[stages.is_linking].any():
                return self._isolate(node, relaxed.x, columns)
            elif lower == math.inf:
                node.bound = math.inf
            else:
                # All of the node has this second stage, which the master put at no more than that.
                node.bound = max(node.bound, relaxed.bound - relaxed_cost + lower)
        if node.bound >= self._state.cutoff:
            return []
        return self._isolate(node, relaxed.x, columns)

    def _branch(self, node: Node, relaxed: Relaxed, columns: Indices) -> list[Node]:
        x = relaxed.x
        column = self._pseudo_costs.choose(columns, x[columns] % 1)
        fraction, below = x[column] % 1, math.floor(x[column])
        down, up = node.split(column, below, below + 1)
        down.branching = Branching(column, False, fraction, relaxed.bound)
        up.branching = Branching(column, True, 1 - fraction, relaxed.bound)
        return [down, up] if fraction > 0.4 else [up, down]

    def _isolate(self, node: Node, x: Vector, columns: Indices) -> list[Node]:
        """Divides beside a nearly whole point: where it leaks most, as behind a big M."""
        lower, upper = node.box
        columns = columns[lower[columns] < upper[columns]]
        if not columns.size:
            return []
        column = int(columns[abs(x - np.round(x))[columns].argmax()])
        below = min(max(math.floor(x[column]), lower[column]), upper[column] - 1)
        # Cutting off a half line each time would never pin a variable down.
        if below == x[column] and lower[column] < below:
            below -= 1
        down, up = node.split(column, below, below + 1)
        return [down, up] if x[column] > below + 0.5 else [up, down]
