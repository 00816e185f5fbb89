"""The first stage with a cutting-plane model of the second, as a linear program.

Its variables are x and a value for each group of scenarios. Cuts hold for any bounds on x, so all
are kept; the program has only those that were lately of use. Many groups save calls, and few make
the program quick, so they are merged once the program is what takes the time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base import switches
from bundleopt._base.types import Indices, Sides, Vector
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Ray
from bundleopt._subproblems.linear import LinearSolver
from bundleopt.models._stage_search.cuts import Cuts
from bundleopt.models._stage_search.stages import Stages

_MOST_CUTS, _MOST_NUMBERS = 50_000, 2**24
# A cut leaves the program after so many solves without a price, unless that is so small.
_MOST_IDLE, _SMALL = 20, 2500
# Of a cut's terms, a violation that is only rounding.
_ROUNDING = 1e-9
# Of the objective's terms. An answer that is less sure than this comes from ill-chosen units.
_MOST_DOUBT = 1e-3
# Groups are merged by fours when the program has taken more work than the scenarios and a good
# part of a second, and if that leaves its cuts no more than this share of their entries.
_MERGED_AT_ONCE, _LEAST_WORK, _WORTH_MERGING = 4, 2_000_000, 0.35


class Relaxed(NamedTuple):
    x: Vector
    values: Vector
    bound: float


class Master:
    def __init__(self, stages: Stages, groups: int) -> None:
        self._stages, self._given_groups, self._width = stages, groups, stages.costs.size
        self.entries = 0
        self.restart(1, Cuts.none(self._width))

    def restart(self, span: int, cuts: Cuts) -> None:
        """With groups that each join ``span`` of those given, and these cuts for them."""
        self.span, self.groups = span, -(-self._given_groups // span)
        self._cuts, self._fresh = Cuts.none(self._width), [cuts]
        self._has_cut, self._solves = np.zeros(self.groups, bool), 0
        # In entries, since it was last asked whether to merge: its own, and the scenarios'.
        self._work = self._their_work = 0
        # By cut, the last solve in which it was new or had a price.
        self._used = np.empty(0, np.intp)
        self._active = np.empty(0, np.intp)
        self._program: LinearSolver | None = None

    def add(self, cuts: Cuts) -> None:
        self._fresh.append(cuts.merged(self.span, self._given_groups))
        self._their_work += self._stages.entries

    def _merge_if_slow(self) -> None:
        is_forced = switches.is_forced("cut merging")
        is_slow = self._work >= (1 if is_forced else max(_LEAST_WORK, self._their_work))
        if self.groups == 1 or not is_slow:
            return
        cuts, self._work, self._their_work = self.cuts(), 0, 0
        merged = cuts.merged(_MERGED_AT_ONCE, self.groups)
        pays = np.count_nonzero(merged.slopes) <= _WORTH_MERGING * np.count_nonzero(cuts.slopes)
        if switches.runs("cut merging", pays or is_forced):
            self.restart(self.span * _MERGED_AT_ONCE, merged)

    @property
    def size(self) -> int:
        return sum(cuts.groups.size for cuts in (self._cuts, *self._fresh))

    def cuts(self) -> Cuts:
        if self._fresh:
            self._cuts = Cuts.join(self._cuts, *self._fresh)
            self._fresh, added = [], self._cuts.groups.size - self._used.size
            self._used = np.append(self._used, np.full(added, self._solves))
        return self._cuts

    def solve(self, box: Sides, slack: float) -> Relaxed | FarkasCertificate | Ray:
        """The cuts that are left out may be violated by ``slack`` in all."""
        self._merge_if_slow()
        self._take_in(box)
        self._solves, was_unbounded = self._solves + 1, False
        while True:
            assert self._program is not None
            found = self._program.solve(self._data(box))
            self._work += self.entries
            if isinstance(found, Ray) and not was_unbounded:
                was_unbounded = True
                self._activate(np.arange(self._used.size), box)
                continue
            if not isinstance(found, Optimum):
                return found
            is_priced = found.duals[self._stages.first.A.shape[0] :] != 0
            self._used[self._active[is_priced]] = self._solves
            terms = abs(self._costs) @ abs(found.point)
            is_sound = found.upper - found.lower <= _MOST_DOUBT * (terms + slack)
            bound = found.lower if is_sound and self._has_cut.all() else -np.inf
            relaxed = Relaxed(found.point[: self._width], found.point[self._width :], bound)
            entering = self._absent(self._deepest(self._cuts, relaxed, slack))
            if not entering.size:
                return relaxed
            self._activate(entering, box)

    def _absent(self, cuts: Indices) -> Indices:
        is_absent = np.ones(self._used.size, bool)
        is_absent[self._active] = False
        return cuts[is_absent[cuts]]

    def is_cut_off(self, relaxed: Relaxed, cuts: Cuts, slack: float) -> bool:
        cuts = cuts.merged(self.span, self._given_groups)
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
        feasibility_cuts = over[cuts.groups[over] < 0][: self.groups]
        return np.concatenate([over[firsts[groups >= 0]], feasibility_cuts])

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
        patience = _MOST_IDLE if self.entries > _SMALL else np.inf
        staying = np.flatnonzero(self._used[self._active] >= self._solves - patience)
        entering = self._absent(entering)
        self._active = np.append(self._active[staying], entering)
        cuts, height = self._cuts.take(self._active), first.A.shape[0]
        cuts = cuts.without_noise(self._stages.link_sizes, self._stages.box)
        # The last column stands for each cut's own group.
        table = np.column_stack([-cuts.slopes, cuts.groups >= 0])
        rows, columns = np.nonzero(table)
        arrays = (
            np.append(first.A.data, table[rows, columns]),
            np.append(first.A.indices, columns + (columns == self._width) * cuts.groups[rows]),
            np.append(first.A.indptr, first.A.nnz + np.count_nonzero(table, axis=1).cumsum()),
        )
        shape = height + cuts.groups.size, self._width + self.groups
        self._program = LinearSolver(sparse.csr_array(arrays, shape))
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
