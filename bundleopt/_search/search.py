"""Branch and bound for the least cost, given a way to solve a node and a list of heuristics.

A node stays in the frontier until its children have replaced it. So an exception may end the search
at any point, and leaves a true bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeAlias, TypeVar

from bundleopt._search.nodes import Frontier, Node


class HasCost(Protocol):
    @property
    def cost(self) -> float: ...


Solution = TypeVar("Solution", bound=HasCost)
# It raises the node's bound, offers what it finds, and gives the children, the more promising last.
# With none, the bound is all that can be known. A node that is its own child waits for a new turn.
NodeSolver: TypeAlias = Callable[[Node], list[Node]]
# It is called before each node, and decides for itself whether it is due.
Heuristic: TypeAlias = Callable[[], object]


def _never(*_: object) -> bool:
    return False


class Search(Generic[Solution]):
    """``tolerance`` says by how much a solution may be dearer than the bound."""

    def __init__(self, root: Node, tolerance: Callable[[Solution], float]) -> None:
        self.frontier, self._tolerance = Frontier(root), tolerance
        self.best: Solution | None = None
        self.on_better: Callable[[], object] = _never
        # The cutoff is the least bound that leaves nothing worth finding.
        self.cost = self.cutoff = math.inf
        self.bound, self.nodes = -math.inf, 0

    def offer(self, solution: Solution) -> None:
        """Takes a solution that has been checked."""
        if solution.cost < self.cost:
            cutoff = solution.cost - self._tolerance(solution)
            self.best, self.cost, self.cutoff = solution, solution.cost, cutoff
            self.on_better()

    def raise_bound(self, bound: float) -> None:
        """Takes a proven bound on the node at work."""
        if (node := self.frontier.current) is not None:
            node.bound = max(node.bound, bound)
        self.update_bound()

    def update_bound(self) -> None:
        self.bound = max(self.bound, min(self.frontier.bound(), self.cost))

    def is_closed(self) -> bool:
        """Whether the best solution is proven, or that there is none."""
        self.update_bound()
        return self.bound >= self.cutoff

    def improve(self, heuristics: Sequence[Heuristic], must_stop: Callable[[], bool]) -> bool:
        """Gives each heuristic a turn while a gap is open, and returns whether one still is."""
        for heuristic in heuristics:
            if not self._goes_on(must_stop):
                return False
            heuristic()
        return self._goes_on(must_stop)

    def explore(
        self,
        solve_node: NodeSolver,
        heuristics: Sequence[Heuristic] = (),
        *,
        must_stop: Callable[[], bool] = _never,
        plunges: Callable[[Node], bool] = _never,
    ) -> None:
        """Takes the node of least bound next, or else the last child of one that ``plunges``."""
        while self._goes_on(must_stop) and self._select() and self.improve(heuristics, must_stop):
            self._branch(solve_node, plunges)

    def _goes_on(self, must_stop: Callable[[], bool]) -> bool:
        is_closed = self.is_closed()
        return not (must_stop() or is_closed)

    def _select(self) -> bool:
        if self.frontier.current is None and self.frontier.least_waiting() < self.cutoff:
            self.frontier.take_least()
        return self.frontier.current is not None

    def _branch(self, solve_node: NodeSolver, plunges: Callable[[Node], bool]) -> None:
        frontier, node = self.frontier, self.frontier.current
        assert node is not None
        children = solve_node(node)
        self.nodes += 1
        if not children and node.bound < self.cutoff:
            frontier.stuck = min(frontier.stuck, node.bound)
        elif not children and node.bound < self.cost:
            frontier.push(node)
        following = None
        if children and children[-1] is not node and plunges(node):
            following = children.pop()
        for child in children:
            frontier.push(child)
        frontier.current = following
