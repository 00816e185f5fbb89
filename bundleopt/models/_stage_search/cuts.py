"""Cuts on the second stage, by group of scenarios."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Sides, Vector
from bundleopt._functions.bulk import Totals

# Of the largest slope or dual, one that is only rounding.
_NOISE = 1e-14
# A bound from here on is taken for none.
_FAR = 1e7


class Cuts(NamedTuple):
    """``value[group] >= level + slope @ x``. A feasibility cut has group -1, whose value is 0."""

    groups: Indices
    # Those of one call are from one x, and worth adding up.
    calls: Indices
    levels: Vector
    slopes: Vector

    @classmethod
    def none(cls, width: int) -> Cuts:
        return cls(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty((0, width)))

    @classmethod
    def at(cls, x: Vector, totals: Totals, call: int) -> Cuts:
        feasibility_cuts, slopes = totals.feasibility_cuts, totals.slopes
        groups = np.array([*totals.groups, *[-1] * len(feasibility_cuts)], np.intp)
        return cls(
            groups,
            np.full(groups.size, call),
            np.append(totals.lower - slopes @ x, [-cut[1] for cut in feasibility_cuts]),
            np.vstack([slopes, *(cut[2] for cut in feasibility_cuts)]),
        )

    @classmethod
    def join(cls, *parts: Cuts) -> Cuts:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, chosen: Indices) -> Cuts:
        return Cuts(
            self.groups[chosen], self.calls[chosen], self.levels[chosen], self.slopes[chosen]
        )

    def without_noise(self, link_sizes: Sides, box: Sides) -> Cuts:
        """A rounded zero would mislead the choice of the master's units, and so its checks.

        Each level falls by the most that its dropped slopes could give within the box. Towards an
        open side, only a slope that is also rounding beside its own cut is dropped.
        """
        sizes, is_valued = abs(self.slopes), self.groups >= 0
        of_cut = (sizes / link_sizes[1]).max(axis=1)
        duals = np.where(is_valued, of_cut[is_valued].max(initial=0), of_cut)
        steepest = np.outer(is_valued, sizes[is_valued].max(axis=0, initial=0))
        usual = np.maximum(np.outer(duals, link_sizes[0]), steepest)
        is_noise = (sizes <= _NOISE * usual) & (sizes > 0)
        if not is_noise.any():
            return self
        ends = np.where(self.slopes > 0, *box)
        is_near = abs(ends) < _FAR
        limits = np.maximum(np.outer(of_cut, link_sizes[0]), abs(self.levels)[:, None])
        is_noise &= is_near | (sizes <= _NOISE * limits)
        losses = self.slopes * np.where(is_noise & is_near, ends, 0)
        slopes = np.where(is_noise, 0.0, self.slopes)
        return self._replace(levels=self.levels + losses.sum(axis=1), slopes=slopes)

    def merged(self, span: int, count: int) -> Cuts:
        """For groups that each join ``span`` of the ``count`` present ones. A call that lacks a cut
        for one of those gives none."""
        valued = np.flatnonzero(self.groups >= 0)
        if span == 1 or not valued.size:
            return self
        ordered = self.take(valued[np.lexsort((self.groups[valued], self.calls[valued]))])
        groups = ordered.groups // span
        firsts = np.flatnonzero(np.diff(ordered.calls * count + groups, prepend=-1))
        sums = (np.add.reduceat(part, firsts) for part in (ordered.levels, ordered.slopes))
        merged = Cuts(groups[firsts], ordered.calls[firsts], *sums)
        sizes = np.minimum(span, count - span * merged.groups)
        whole = np.flatnonzero(np.diff(firsts, append=groups.size) == sizes)
        return Cuts.join(merged.take(whole), self.take(np.flatnonzero(self.groups < 0)))
