"""The second stages of all scenarios together, as the function that the solver is given."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bundleopt._base.threads import available_threads
from bundleopt._base.types import Vector
from bundleopt._functions.answers import Oracle
from bundleopt._functions.bulk import BulkSum, BulkWork, Chunk, Request, Totals
from bundleopt._solver.parallel.chunks import even_ends
from bundleopt.models._model.table import ScenarioTable
from bundleopt.models._stages.chunk import ChunkTotals, ScenarioChunk
from bundleopt.models._stages.recourse import MOST_INSTANCES, Naming, Recourse, Workspaces

# A lane is what a thread takes at a time. Each has a work space of its own, and its first
# scenario no neighbour to start from, so there are many only where there are many threads.
_FEWEST_LANES, _LANES_A_THREAD, _MOST_LANES = 32, 8, 512


@dataclass(frozen=True)
class Lanes:
    """One run's way through the scenarios."""

    chunk: ScenarioChunk
    # As minimised. It counts with the first group.
    offset: float
    is_ours = True

    @property
    def parts(self) -> int:
        return len(self.chunk.lane_ends) - 1

    @property
    def separate_parts(self) -> int:
        return self.parts

    def whole(self, threads: int) -> ScenarioChunk:
        return dataclasses.replace(self.chunk, threads=threads)

    def split(self, count: int) -> list[Chunk]:
        return [self.chunk.part(*ends) for ends in pairwise(even_ends(self.parts, count))]

    def gather(self, evaluate: Callable[[Request], list[ChunkTotals]], request: Request) -> Totals:
        totals = join([chunk.totals for chunk in evaluate(request)])
        if totals.groups[:1] == [0]:
            totals.lower[0] += self.offset
            totals.upper[0] += self.offset
        return totals


def join(parts: list[Totals]) -> Totals:
    if len(parts) == 1:
        return parts[0]
    return Totals(
        [group for part in parts for group in part.groups],
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        np.concatenate([part.slopes for part in parts]),
        [cut for part in parts for cut in part.feasibility_cuts],
    )


class SecondStage(BulkSum):
    """The sum of each scenario's probability times its optimum, plus ``offset``."""

    keeps_values = False

    def __init__(self, table: ScenarioTable, sign: float, offset: float, naming: Naming) -> None:
        super().__init__(partial=True)
        self.table, self.sign, self.offset, self.naming = table, sign, offset, naming
        self.unmet = naming.unmet

    @property
    def count(self) -> int:
        return len(self.table)

    def name(self, source: int) -> str:
        return self.naming.of(source)

    def make_terms(self) -> tuple[Oracle, ...]:
        shared = Workspaces() if self.count > MOST_INSTANCES else None
        terms = []
        for index, scenario in enumerate(self.table):
            offset, workspaces = 0.0 if index else self.offset, shared or Workspaces()
            terms.append(Recourse(self.naming, index, scenario, self.sign, offset, workspaces))
        return tuple(terms)

    def lanes(self, groups: int | None, threads: int | None) -> Lanes:
        """With no ``groups``, each lane is one."""
        lanes = min(_MOST_LANES, max(_FEWEST_LANES, _LANES_A_THREAD * (threads or _MOST_LANES)))
        group_ends = even_ends(len(self.table), groups or lanes)
        lane_ends = even_ends(len(group_ends) - 1, lanes)
        chunk = ScenarioChunk(self.table, self.sign, self.naming, group_ends, lane_ends)
        chunk.keeps_values = self.keeps_values
        return Lanes(chunk, self.sign * self.offset)

    def work(self, groups: int, threads: int | None) -> BulkWork:
        return self.lanes(groups, threads)

    def solutions(self, x: Vector) -> Vector | None:
        threads = available_threads()
        return self.lanes(None, threads).whole(threads).solutions(x)
