"""The second stage counted by a mix of its mean and its conditional value at risk (CVaR).

The CVaR is the largest mean under weights of at most ``probability / (1 - level)``. So any such
weights make a cut from the scenarios' cuts, and those on the worst outcomes make one that touches.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.types import Vector
from bundleopt._functions.answers import Answer, Evaluation, Infeasible, Oracle
from bundleopt._functions.bulk import BulkWork, Chunk, Request, Totals
from bundleopt._solver.parallel.chunks import InPlace
from bundleopt.models._model.risk import Risk
from bundleopt.models._model.table import ScenarioTable
from bundleopt.models._stages.chunk import ChunkTotals
from bundleopt.models._stages.recourse import Naming
from bundleopt.models._stages.second_stage import Lanes, SecondStage, join


@dataclass(frozen=True)
class _TwoPasses:
    """The first finds the mean and the worst outcomes, and the second their slopes."""

    lanes: Lanes
    risk: Risk
    is_ours = True
    separate_parts = 1

    @property
    def parts(self) -> int:
        return self.lanes.parts

    def whole(self, threads: int) -> Chunk:
        return self.lanes.whole(threads)

    def split(self, count: int) -> list[Chunk]:
        return self.lanes.split(count)

    def gather(self, evaluate: Callable[[Request], list[ChunkTotals]], request: Request) -> Totals:
        request = request._replace(parts=list(range(self.parts)))
        found = evaluate(request)
        mean = tail = join([chunk.totals for chunk in found])
        costs = np.concatenate([chunk.values for chunk in found])
        if not mean.feasibility_cuts:
            weights = self.risk.tail(costs, self.lanes.chunk.table.probabilities)
            tail = join([chunk.totals for chunk in evaluate(request._replace(weights=weights))])
        if tail.feasibility_cuts:
            return Totals(
                [], np.empty(0), np.empty(0), np.empty((0, request.x.size)), tail.feasibility_cuts
            )
        share, offset = self.risk.weight, self.lanes.offset
        lower = offset + (1 - share) * mean.lower.sum() + share * tail.lower.sum()
        upper = offset + (1 - share) * mean.upper.sum() + share * (weights * costs).sum()
        slope = (1 - share) * mean.slopes.sum(axis=0) + share * tail.slopes.sum(axis=0)
        return Totals([0], np.array([lower]), np.array([max(lower, upper)]), slope[None], [])


class RiskAverse(SecondStage):
    """A sum of one term, since the weight of a scenario depends on all the others."""

    keeps_values = True

    def __init__(
        self, table: ScenarioTable, sign: float, offset: float, naming: Naming, risk: Risk
    ) -> None:
        super().__init__(table, sign, offset, naming)
        self.risk, self.partial = risk, False

    @property
    def count(self) -> int:
        return 1

    def sources(self, terms: range) -> range:
        return range(len(self.table))

    def make_terms(self) -> tuple[Oracle, ...]:
        return (_Term(self.work(1, 1), self.sign),)

    def work(self, groups: int, threads: int | None) -> BulkWork:
        return _TwoPasses(self.lanes(None, threads), self.risk)


class _Term:
    def __init__(self, work: BulkWork, sign: float) -> None:
        self._work, self._sign, self._lock = work, sign, threading.Lock()
        self._evaluate = InPlace(work, 1)

    def __reduce__(self) -> tuple[type[_Term], tuple[BulkWork, float]]:
        return _Term, (self._work, self._sign)

    def __call__(self, x: Vector) -> Answer:
        with self._lock:
            totals = self._work.gather(self._evaluate, Request(check.vector("x", x), [0]))
        if totals.feasibility_cuts:
            return Infeasible(totals.feasibility_cuts[0][2], totals.feasibility_cuts[0][1])
        cut = self._sign * totals.lower[0], self._sign * totals.slopes[0]
        return Evaluation(self._sign * totals.upper[0], [cut])
