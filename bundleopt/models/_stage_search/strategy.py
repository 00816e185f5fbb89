"""Branch and bound on the first stage, and which method each node gets."""

from __future__ import annotations

import collections
import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bundleopt._base.deadline import current_halt
from bundleopt._base.types import Vector
from bundleopt._result import Status
from bundleopt._search.nodes import Frontier, Node
from bundleopt._solver.parallel.choice import ExecutorLike, on_executor
from bundleopt._solver.parallel.pools import OnThreads
from bundleopt.models._stage_search.benders_nodes import BendersStep
from bundleopt.models._stage_search.dual_decomposition import MOST_PRICES, Decomposition
from bundleopt.models._stage_search.dual_nodes import DecompositionStep
from bundleopt.models._stage_search.evaluation import Appraiser
from bundleopt.models._stage_search.extensive_form import Whole
from bundleopt.models._stage_search.programs import Programs
from bundleopt.models._stage_search.relaxation import Relaxation
from bundleopt.models._stage_search.stages import Stages
from bundleopt.models._stage_search.state import Ended, Ledger

# Once the relaxation has let this many decisions through, decomposing may be cheaper than that.
_DECISIONS_BEFORE_TRIAL = 60
# It is, if its first bound closes this share of the gap that all nodes so far have left.
_WORTH_A_RESTART = 0.2
# A resumed run has lost the root's bundle, and after so many calls goes on from the cuts alone.
_CALLS_AT_THE_ROOT = 30
# A small model that has taken so many calls and nodes may lack a MILP solver's cutting planes. That
# gets a turn then, and whenever they have grown fourfold.
_WORK_BEFORE_WHOLE, _LEAST_SECONDS_FOR_WHOLE = 500, 1.0
# In calls of relaxations, what a call of scenario decomposition costs at the least.
_PRICE_OF_DECOMPOSING = 5
# A box with no more decisions than this is left to the cuts.
_FEW_DECISIONS = 32
# A child is taken at once while its bound is within this share of the gap from the least.
_PLUNGE, _DEEPEST_PLUNGE = 0.3, 50
_NODES_AN_ENTRY = 100
# With no time limit, a search gives up when so many decomposed nodes close so little of the gap,
# or at such a depth.
_PATIENCE, _LEAST_PROGRESS, _DEEPEST = 300, 0.02, 1000


class Tree:
    def __init__(
        self,
        stages: Stages,
        ledger: Ledger,
        workers: tuple[int, ExecutorLike],
        tuning: Mapping[str, Any],
    ) -> None:
        self._stages, self._ledger, self.frontier = stages, ledger, Frontier()
        self.relaxation, self._programs = Relaxation(stages, ledger, workers, tuning), None
        if stages.has_integer_recourse:
            naming = stages.second._naming
            work = Programs.of(stages.table, stages.first, stages.sign, naming, stages.entries)
            self._programs = on_executor(work, *workers) or OnThreads(work, workers[0], None)
        self._appraiser = Appraiser(stages, ledger, self.relaxation, self._programs)
        self.by_cuts = BendersStep(stages, ledger, self.relaxation, self._appraiser)
        self._whole, self._work_before_whole = Whole(stages), _WORK_BEFORE_WHOLE
        self._by_scenarios: DecompositionStep | None = None
        if self._programs is not None:
            decomposition = Decomposition(stages, ledger, self._programs, tuning)
            if 0 < decomposition.size <= MOST_PRICES:
                self._by_scenarios = DecompositionStep(
                    stages, ledger, decomposition, self._appraiser, self._whole
                )
        self.frontier.restart(root := Node(stages.box))
        if self._programs is not None and self._count_decisions(root) == math.inf:
            self._work_before_whole //= _PRICE_OF_DECOMPOSING
        self.has_root_cuts = False
        # For a first stage that can be enumerated; None until it has been tried.
        self.decomposing_pays: bool | None = None
        self._gaps: collections.deque[float] = collections.deque(maxlen=_PATIENCE)

    def enter(self, stack: contextlib.ExitStack) -> None:
        self.relaxation.enter(stack)
        if self._programs is not None:
            stack.enter_context(self._programs)

    def search(self, start: Vector, *, is_given: bool) -> None:
        """Until no node is worth a turn. Anything else that ends it is raised."""
        ledger, frontier, box = self._ledger, self.frontier, self._stages.box
        was_begun = ledger.calls > 0
        if (box[0] > box[1]).any():
            frontier.current = None
        elif is_given:
            self._appraiser.try_near(start)
        if not self.has_root_cuts and frontier.current is not None:
            if ledger.calls < _CALLS_AT_THE_ROOT:
                begin = self.by_cuts.centre if was_begun else start
                self.by_cuts.descend(frontier.current, begin, self._raise_bound)
            self.has_root_cuts = True
            self._appraiser.try_roundings(self.by_cuts.centre)
        while True:
            self.update_bound()
            ledger.check()
            if frontier.current is None:
                if frontier.least_waiting() >= ledger.cutoff():
                    return
                frontier.take_least()
            if ledger.calls + ledger.nodes >= self._work_before_whole:
                self._work_before_whole = 4 * (ledger.calls + ledger.nodes)
                seconds = max(_LEAST_SECONDS_FOR_WHOLE, ledger.elapsed() / 2)
                self._learn_from_whole(*self._whole.solve(ledger.settings.rtol / 2, seconds))
                continue
            self._appraiser.appraise_if_due()
            self._consider_decomposing()
            self._advance()

    def _learn_from_whole(self, bound: float, x: Vector | None) -> None:
        if x is not None:
            self._appraiser.try_near(x)
        # HiGHS's bound is a claim, which a cheaper decision refutes.
        ledger = self._ledger
        if ledger.best is None or bound <= ledger.cost + ledger.tolerance(ledger.cost):
            self.frontier.raise_all(bound)
        self.update_bound()

    def update_bound(self) -> None:
        self._ledger.bound = max(self._ledger.bound, min(self.frontier.bound(), self._ledger.cost))

    def _raise_bound(self, bound: float) -> None:
        if (node := self.frontier.current) is not None:
            node.bound = max(node.bound, bound)
            self.update_bound()

    def _advance(self) -> None:
        ledger, frontier, node = self._ledger, self.frontier, self.frontier.current
        assert node is not None
        children = self._take(node)
        ledger.nodes += 1
        if not children and node.bound < ledger.cutoff():
            frontier.stuck = min(frontier.stuck, node.bound)
        elif not children and node.bound < ledger.cost:
            frontier.push(node)
        hoped = min(ledger.cost, self._appraiser.waiting[0])
        reach = ledger.bound + _PLUNGE * (hoped - ledger.bound)
        plunges = children and children[-1] is not node
        plunges = plunges and node.prices is None and not node.bound > reach
        # Unbounded integers have branches without end.
        plunges = plunges and node.depth < _DEEPEST_PLUNGE + 2 * self._stages.costs.size
        if node.depth > _DEEPEST + 10 * self._stages.costs.size and not self._has_limit():
            raise Ended(Status.STALLED)
        following = children.pop() if plunges else None
        for child in children:
            frontier.push(child)
        frontier.current = following
        if ledger.nodes % _NODES_AN_ENTRY == 0:
            self.update_bound()
            ledger.note()

    def _take(self, node: Node) -> list[Node]:
        decisions = self._count_decisions(node)
        is_due = decisions == math.inf or (self.decomposing_pays and decisions > _FEW_DECISIONS)
        if self._by_scenarios is None or not is_due:
            return self.by_cuts.take(node, self.frontier.least_waiting())
        self.by_cuts.relax(node)
        if self._ledger.nodes == 0:
            # A very small model is closed sooner so than by dividing continuous variables.
            self._learn_from_whole(*self._whole.search())
        if node.bound >= self._ledger.cutoff():
            return []
        self._require_progress()
        children = self._by_scenarios.take(node, self._raise_bound)
        return self.by_cuts.take(node, math.inf) if children is None else children

    def _count_decisions(self, node: Node) -> float:
        """Those that the scenarios can tell apart; infinite only with continuous variables."""
        stages, (lower, upper) = self._stages, node.box
        is_open = stages.is_linking & (lower < upper)
        if not stages.first.integer[is_open].all():
            return math.inf
        return math.exp(min(np.log1p((upper - lower)[is_open]).sum(), 100))

    def _consider_decomposing(self) -> None:
        """Tries it once on the whole box, and starts again from there if it beats the tree."""
        ledger, root = self._ledger, Node(self._stages.box)
        if (
            self._by_scenarios is None
            or self.decomposing_pays is not None
            or self._appraiser.count < _DECISIONS_BEFORE_TRIAL
            or not _FEW_DECISIONS < self._count_decisions(root) < math.inf
        ):
            return
        before = ledger.bound

        def raise_bound(bound: float) -> None:
            root.bound = max(root.bound, bound)
            ledger.bound = max(ledger.bound, min(bound, ledger.cost))

        self._by_scenarios.take(root, raise_bound)
        gain, gap = root.bound - before, ledger.cost - before
        self.decomposing_pays = ledger.best is None or gain >= _WORTH_A_RESTART * gap
        if self.decomposing_pays:
            self.frontier.restart(root)

    def _require_progress(self) -> None:
        """Dividing continuous variables need never end."""
        ledger, gaps = self._ledger, self._gaps
        gaps.append(ledger.cost - ledger.bound)
        is_slow = len(gaps) == _PATIENCE and gaps[-1] >= (1 - _LEAST_PROGRESS) * gaps[0]
        if is_slow and not self._has_limit():
            raise Ended(Status.STALLED)

    def _has_limit(self) -> bool:
        return current_halt().remaining() < math.inf
