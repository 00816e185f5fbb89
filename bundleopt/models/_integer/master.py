"""The first stage with a cutting-plane model of the second, as a linear program.

Its variables are x and a value for each group of scenarios. Cuts hold for any bounds on x, so all
are kept; the program has only those that were lately of use.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Sides, Vector
from bundleopt._functions.bulk import Totals
from bundleopt._subproblems.data import Conflict, Data, Optimum, Ray
from bundleopt._subproblems.linear import LinearProgram
from bundleopt.models._integer.stages import Stages

_MOST_CUTS, _MOST_NUMBERS = 50_000, 2**24
# A cut leaves the program after so many solves without a price.
_MOST_IDLE = 30
# Of a cut's terms, a violation that is only rounding.
_ROUNDING = 1e-9


class Cuts(NamedTuple):
    """``value[group] >= level + slope @ x``. A feasibility cut has group -1, whose value is 0."""

    groups: Indices
    levels: Vector
    slopes: Vector

    @classmethod
    def at(cls, x: Vector, totals: Totals) -> Cuts:
        refusals = totals.refusals
        return cls(
            np.array([*totals.models, *[-1] * len(refusals)], np.intp),
            np.append(totals.lower - totals.slopes @ x, [-own[1] for own in refusals]),
            np.vstack([totals.slopes, *(own[2] for own in refusals)]),
        )

    def take(self, chosen: Indices) -> Cuts:
        return Cuts(self.groups[chosen], self.levels[chosen], self.slopes[chosen])


class Relaxed(NamedTuple):
    x: Vector
    values: Vector
    bound: float


class Master:
    def __init__(self, stages: Stages, groups: int) -> None:
        self._stages, self.groups, self._width = stages, groups, stages.costs.size
        self._cuts = Cuts(np.empty(0, np.intp), np.empty(0), np.empty((0, self._width)))
        self._fresh: list[Cuts] = []
        self._has_cut, self._solves = np.zeros(groups, bool), 0
        # By cut, the last solve in which it was new or had a price.
        self._used = np.empty(0, np.intp)
        self._active = np.empty(0, np.intp)
        self._program: LinearProgram | None = None
        self.entries = 0

    def add(self, cuts: Cuts) -> None:
        self._fresh.append(cuts)

    @property
    def size(self) -> int:
        return sum(own.groups.size for own in (self._cuts, *self._fresh))

    def cuts(self) -> Cuts:
        if self._fresh:
            self._cuts = Cuts(*map(np.concatenate, zip(self._cuts, *self._fresh, strict=True)))
            self._fresh, added = [], self._cuts.groups.size - self._used.size
            self._used = np.append(self._used, np.full(added, self._solves))
        return self._cuts

    def solve(self, box: Sides, slack: float) -> Relaxed | Conflict | Ray:
        """The cuts that are left out may be violated by ``slack`` in all."""
        self._take_in(box)
        self._solves, was_unbounded = self._solves + 1, False
        while True:
            assert self._program is not None
            found = self._program.solve(self._data(box))
            if isinstance(found, Ray) and not was_unbounded:
                was_unbounded = True
                self._activate(np.arange(self._used.size), box)
                continue
            if not isinstance(found, Optimum):
                return found
            self._used[self._active[found.duals[self._stages.first.A.shape[0] :] != 0]] = (
                self._solves
            )
            bound = found.lower if self._has_cut.all() else -np.inf
            relaxed = Relaxed(found.point[: self._width], found.point[self._width :], bound)
            entering = np.setdiff1d(self._deepest(self._cuts, relaxed, slack), self._active, True)
            if not entering.size:
                return relaxed
            self._activate(entering, box)

    def is_cut_off(self, relaxed: Relaxed, cuts: Cuts, slack: float) -> bool:
        is_first = not self._has_cut[cuts.groups[cuts.groups >= 0]].all()
        return is_first or self._deepest(cuts, relaxed, slack).size > 0

    def _deepest(self, cuts: Cuts, relaxed: Relaxed, slack: float) -> Indices:
        """Each group's most violated cut, and as many feasibility cuts."""
        values = np.append(relaxed.values, 0.0)[cuts.groups]
        excess = cuts.levels + cuts.slopes @ relaxed.x - values
        over = np.flatnonzero(excess > (cuts.groups >= 0) * slack / self.groups)
        sizes = abs(cuts.levels[over]) + abs(cuts.slopes[over]) @ abs(relaxed.x)
        over = over[excess[over] > _ROUNDING * sizes]
        over = over[np.argsort(-excess[over], kind="stable")]
        groups, firsts = np.unique(cuts.groups[over], return_index=True)
        refusals = over[cuts.groups[over] < 0][: self.groups]
        return np.concatenate([over[firsts[groups >= 0]], refusals])

    def _take_in(self, box: Sides) -> None:
        """Gives each group that lacks one its newest cut, and forgets those long out of use."""
        if not self._fresh and self._program is not None:
            return
        cuts = self.cuts()
        if cuts.groups.size > (most := min(_MOST_CUTS, _MOST_NUMBERS // self._width)):
            kept = np.union1d(np.argsort(-self._used, kind="stable")[: most // 2], self._active)
            cuts = self._cuts = cuts.take(kept)
            self._used, self._active = self._used[kept], np.searchsorted(kept, self._active)
        lacking = np.flatnonzero(~np.append(self._has_cut, True)[cuts.groups])[::-1]
        groups, newest = np.unique(cuts.groups[lacking], return_index=True)
        self._has_cut[groups] = True
        if groups.size or self._program is None:
            self._activate(lacking[newest], box)

    def _activate(self, entering: Indices, box: Sides) -> None:
        from scipy import sparse

        first, old = self._stages.first, self._program
        self._used[entering] = self._solves
        staying = np.flatnonzero(self._used[self._active] >= self._solves - _MOST_IDLE)
        entering = np.setdiff1d(entering, self._active, assume_unique=True)
        self._active = np.append(self._active[staying], entering)
        cuts, height = self._cuts.take(self._active), first.A.shape[0]
        # The last column stands for each cut's own group.
        table = np.column_stack([-cuts.slopes, cuts.groups >= 0])
        rows, columns = np.nonzero(table)
        arrays = (
            np.append(first.A.data, table[rows, columns]),
            np.append(first.A.indices, columns + (columns == self._width) * cuts.groups[rows]),
            np.append(first.A.indptr, first.A.nnz + np.count_nonzero(table, axis=1).cumsum()),
        )
        shape = height + cuts.groups.size, self._width + self.groups
        self._program = LinearProgram(sparse.csr_array(arrays, shape), native=True)
        self.entries = arrays[0].size + sum(shape)
        self._costs = np.append(self._stages.costs, self._has_cut)
        self._rows = (
            np.append(first.row_lower, cuts.levels),
            np.append(first.row_upper, np.full(cuts.groups.size, np.inf)),
        )
        self._reach = np.where(self._has_cut, np.inf, 0.0)
        if old is not None:
            origins = [*range(height), *(height + staying).tolist(), *[None] * entering.size]
            self._program.inherit(old, origins, self._data(box))

    def _data(self, box: Sides) -> Data:
        whole = np.concatenate([box[0], -self._reach]), np.concatenate([box[1], self._reach])
        return Data(self._costs, self._rows, whole)
