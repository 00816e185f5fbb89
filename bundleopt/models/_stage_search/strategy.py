"""Which method solves each node of the first stage, and the heuristics between nodes."""

from __future__ import annotations

import collections
import math

import numpy as np

from bundleopt._base import switches
from bundleopt._base.deadline import current_deadline
from bundleopt._base.types import Sides, Vector
from bundleopt._result import Status
from bundleopt._search.nodes import Node
from bundleopt._solver.parallel.choice import on_executor
from bundleopt._solver.parallel.pools import OnThreads
from bundleopt.models._stage_search.benders_nodes import BendersNodes
from bundleopt.models._stage_search.dual_decomposition import MOST_PRICES, DualDecomposition
from bundleopt.models._stage_search.dual_nodes import DualNodes
from bundleopt.models._stage_search.evaluation import DecisionEvaluation
from bundleopt.models._stage_search.extensive_form import ExtensiveForm
from bundleopt.models._stage_search.programs import Programs
from bundleopt.models._stage_search.relaxation import Relaxation
from bundleopt.models._stage_search.state import Ended, SearchState

# Once the relaxation has let this many decisions through, decomposing may be cheaper than that.
_DECISIONS_BEFORE_TRIAL = 60
# It is, if its first bound closes this share of the gap that all nodes so far have left.
_WORTH_A_RESTART = 0.2
# A resumed run has lost the root's bundle, and after so many calls goes on from the cuts alone.
_CALLS_AT_THE_ROOT = 30
# A small model that has taken so many calls and nodes may lack a MILP solver's cutting planes. That
# gets a turn then, and whenever they have grown fourfold.
_WORK_BEFORE_WHOLE, _LEAST_SECONDS_FOR_WHOLE = 500, 1.0
# In calls of relaxations, what a call of dual decomposition costs at the least.
_PRICE_OF_DECOMPOSING = 5
# A box with no more decisions than this is left to the cuts.
_FEW_DECISIONS = 32
# A child is taken at once while its bound is within this share of the gap from the least.
_PLUNGE, _DEEPEST_PLUNGE = 0.3, 50
_NODES_AN_ENTRY = 100
# With no time limit, a search gives up when so many decomposed nodes close so little of the gap,
# or at such a depth.
_PATIENCE, _LEAST_PROGRESS, _DEEPEST = 300, 0.02, 1000


class Strategy:
    def __init__(self, state: SearchState) -> None:
        stages = self._stages = state.stages
        self._state, workers = state, state.workers
        self.relaxation, self.programs = Relaxation(state), None
        if stages.has_integer_recourse:
            work = Programs.of(stages)
            self.programs = on_executor(work, *workers) or OnThreads(work, workers[0], None)
        self._evaluation = DecisionEvaluation(state, self.relaxation, self.programs)
        self.by_cuts = BendersNodes(state, self.relaxation, self._evaluation)
        self._extensive_form, self._work_before_whole = ExtensiveForm(stages), _WORK_BEFORE_WHOLE
        self._by_scenarios: DualNodes | None = None
        if self.programs is not None:
            decomposition = DualDecomposition(state, self.programs)
            if 0 < decomposition.size <= MOST_PRICES and switches.is_on("dual decomposition"):
                self._by_scenarios = DualNodes(
                    state, decomposition, self._evaluation, self._extensive_form
                )
        if self.programs is not None and self._count_decisions(stages.box) == math.inf:
            self._work_before_whole //= _PRICE_OF_DECOMPOSING
        if switches.is_forced("extensive form"):
            self._work_before_whole = 0
        is_eager = switches.is_forced("dual decomposition")
        self._decisions_before_trial = 1 if is_eager else _DECISIONS_BEFORE_TRIAL
        self.has_root_cuts = False
        # For a first stage that can be enumerated; None until it has been tried.
        self.decomposing_pays: bool | None = None
        self._noted_nodes = 0
        self._gaps: collections.deque[float] = collections.deque(maxlen=_PATIENCE)

    def search(self, start: Vector, *, is_given: bool) -> None:
        """Until no node is worth a turn. Anything else that ends it is raised."""
        state, frontier, box = self._state, self._state.frontier, self._stages.box
        was_begun = state.calls > 0
        if (box[0] > box[1]).any():
            frontier.current = None
        elif is_given:
            self._evaluation.try_near(start)
        if not self.has_root_cuts and frontier.current is not None:
            if state.calls < _CALLS_AT_THE_ROOT:
                begin = self.by_cuts.centre if was_begun else start
                self.by_cuts.descend(frontier.current, begin, state.raise_bound)
            self.has_root_cuts = True
            self._evaluation.try_roundings(self.by_cuts.centre)
        self._noted_nodes = state.nodes
        heuristics = self._try_whole, self._evaluation.evaluate_if_due, self._consider_decomposing
        state.explore(self._solve_node, heuristics, must_stop=self._check, plunges=self._plunges)

    def _check(self) -> bool:
        state = self._state
        if state.nodes % _NODES_AN_ENTRY == 0 and state.nodes > self._noted_nodes:
            self._noted_nodes = state.nodes
            state.note()
        state.check()
        return False

    def _try_whole(self) -> None:
        state = self._state
        if (work := state.calls + state.nodes) >= self._work_before_whole:
            self._work_before_whole = 4 * work
            seconds = max(_LEAST_SECONDS_FOR_WHOLE, state.elapsed() / 2)
            seconds = math.inf if switches.is_forced("extensive form") else seconds
            self._learn_from_whole(*self._extensive_form.solve(state.settings.rtol / 2, seconds))

    def _learn_from_whole(self, bound: float, x: Vector | None) -> None:
        if x is not None:
            self._evaluation.try_near(x)
        # HiGHS's bound is a claim, which a cheaper decision refutes.
        state = self._state
        if state.best is None or bound <= state.cost + state.tolerance(state.cost):
            state.frontier.raise_all(bound)
        state.update_bound()

    def _plunges(self, node: Node) -> bool:
        state = self._state
        hoped = min(state.cost, self._evaluation.waiting[0])
        is_far = node.bound > state.bound + _PLUNGE * (hoped - state.bound)
        # Unbounded integers have branches without end.
        is_deep = node.depth >= _DEEPEST_PLUNGE + 2 * self._stages.costs.size
        return node.prices is None and not (is_far or is_deep)

    def _solve_node(self, node: Node) -> list[Node]:
        if node.depth > _DEEPEST + 10 * self._stages.costs.size and not self._has_limit():
            raise Ended(Status.STALLED)
        decisions = self._count_decisions(node.box)
        is_due = decisions == math.inf or (self.decomposing_pays and decisions > _FEW_DECISIONS)
        if self._by_scenarios is None or not is_due:
            return self.by_cuts.take(node, self._state.frontier.least_waiting())
        self.by_cuts.relax(node)
        if self._state.nodes == 0:
            # A very small model is closed sooner so than by dividing continuous variables.
            self._learn_from_whole(*self._extensive_form.search())
        if node.bound >= self._state.cutoff:
            return []
        self._require_progress()
        children = self._by_scenarios.take(node, self._state.raise_bound)
        return self.by_cuts.take(node, math.inf) if children is None else children

    def _count_decisions(self, box: Sides) -> float:
        """Those that the scenarios can tell apart; infinite only with continuous variables."""
        stages, (lower, upper) = self._stages, box
        is_open = stages.is_linking & (lower < upper)
        if not stages.first.integer[is_open].all():
            return math.inf
        return math.exp(min(np.log1p((upper - lower)[is_open]).sum(), 100))

    def _consider_decomposing(self) -> None:
        """Tries it once on the whole box, and starts again from there if it beats the tree."""
        state, root = self._state, Node(self._stages.box)
        if (
            self._by_scenarios is None
            or self.decomposing_pays is not None
            or self._evaluation.count < self._decisions_before_trial
            or not _FEW_DECISIONS < self._count_decisions(root.box) < math.inf
        ):
            return
        before = state.bound

        def raise_bound(bound: float) -> None:
            root.bound = max(root.bound, bound)
            state.bound = max(state.bound, min(bound, state.cost))

        self._by_scenarios.take(root, raise_bound)
        gain, gap = root.bound - before, state.cost - before
        self.decomposing_pays = state.best is None or gain >= _WORTH_A_RESTART * gap
        if self.decomposing_pays:
            switches.count("dual decomposition")
            state.frontier.restart(root)

    def _require_progress(self) -> None:
        """Dividing continuous variables need never end."""
        state, gaps = self._state, self._gaps
        gaps.append(state.cost - state.bound)
        is_slow = len(gaps) == _PATIENCE and gaps[-1] >= (1 - _LEAST_PROGRESS) * gaps[0]
        if is_slow and not self._has_limit():
            raise Ended(Status.STALLED)

    def _has_limit(self) -> bool:
        return current_deadline().remaining() < math.inf
