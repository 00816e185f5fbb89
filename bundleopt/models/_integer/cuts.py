"""Cuts on the second stage, by group of scenarios."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Vector
from bundleopt._functions.bulk import Totals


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
        refusals = totals.refusals
        groups = np.array([*totals.models, *[-1] * len(refusals)], np.intp)
        return cls(
            groups,
            np.full(groups.size, call),
            np.append(totals.lower - totals.slopes @ x, [-own[1] for own in refusals]),
            np.vstack([totals.slopes, *(own[2] for own in refusals)]),
        )

    @classmethod
    def join(cls, *parts: Cuts) -> Cuts:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, chosen: Indices) -> Cuts:
        return Cuts(
            self.groups[chosen], self.calls[chosen], self.levels[chosen], self.slopes[chosen]
        )

    def merged(self, span: int, count: int) -> Cuts:
        """For groups that each join ``span`` of the ``count`` present ones. A call that lacks a cut
        for one of those gives none."""
        valued = np.flatnonzero(self.groups >= 0)
        if span == 1 or not valued.size:
            return self
        own = self.take(valued[np.lexsort((self.groups[valued], self.calls[valued]))])
        groups = own.groups // span
        firsts = np.flatnonzero(np.diff(own.calls * count + groups, prepend=-1))
        sums = (np.add.reduceat(part, firsts) for part in (own.levels, own.slopes))
        merged = Cuts(groups[firsts], own.calls[firsts], *sums)
        is_whole = np.diff(firsts, append=groups.size) == np.minimum(
            span, count - span * merged.groups
        )
        return Cuts.join(
            merged.take(np.flatnonzero(is_whole)), self.take(np.flatnonzero(self.groups < 0))
        )
