"""The parts of a box that are still open, and how they are divided."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Sides, Vector

_LEAST_SCORE = 1e-6


class Branching(NamedTuple):
    """How a node's box left its parent's relaxed point behind."""

    column: int
    is_up: bool
    distance: float
    value: float


@dataclass
class Node:
    box: Sides
    bound: float = -math.inf
    branching: Branching | None = None
    # A warm start for a node solver that prices: its nearest ancestor's.
    prices: Vector | None = None
    depth: int = 0

    def split(self, column: int, below: float, above: float) -> tuple[Node, Node]:
        lower, upper = self.box[0].copy(), self.box[1].copy()
        upper[column], lower[column] = below, above
        down, up = (self.box[0], upper), (lower, self.box[1])
        shared = self.bound, None, self.prices, self.depth + 1
        return Node(down, *shared), Node(up, *shared)


class Frontier:
    """Nodes that are within the tolerance stay, for a later run with a finer one."""

    def __init__(self, root: Node) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._numbers = itertools.count()
        # The node at work stays here until its children have taken its place.
        self.current: Node | None = root
        # The least bound of the nodes that could be neither closed nor divided.
        self.stuck = math.inf

    def push(self, node: Node) -> None:
        heapq.heappush(self._heap, (node.bound, -next(self._numbers), node))

    def take_least(self) -> None:
        self.current = self._heap[0][2]
        heapq.heappop(self._heap)

    def least_waiting(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def bound(self) -> float:
        at_work = math.inf if self.current is None else self.current.bound
        return min(at_work, self.least_waiting(), self.stuck)

    def nodes(self) -> list[Node]:
        return [node for *_, node in self._heap] + ([] if self.current is None else [self.current])

    def raise_all(self, bound: float) -> None:
        for node in self.nodes():
            node.bound = max(node.bound, bound)
        heap = [(node.bound, number, node) for _, number, node in self._heap]
        heapq.heapify(heap)
        self._heap, self.stuck = heap, max(self.stuck, bound)

    def restart(self, root: Node) -> None:
        self.current, self._heap, self.stuck = root, [], math.inf


class PseudoCosts:
    """By way and column, how much the relaxation has risen for a unit of movement."""

    def __init__(self, width: int) -> None:
        self._sums, self._counts = np.zeros((2, 2, width))

    def record(self, branching: Branching, value: float) -> None:
        if math.isfinite(rise := value - branching.value):
            self._sums[int(branching.is_up), branching.column] += max(rise, 0) / branching.distance
            self._counts[int(branching.is_up), branching.column] += 1

    def choose(self, columns: Indices, fractions: Vector) -> int:
        usual = self._sums.sum() / max(self._counts.sum(), 1) or 1.0
        sums, counts = self._sums[:, columns], self._counts[:, columns]
        rates = np.where(counts > 0, sums / np.maximum(counts, 1) / usual, 1.0)
        gains = np.maximum(rates * [fractions, 1 - fractions], _LEAST_SCORE)
        return int(columns[gains.prod(axis=0).argmax()])
