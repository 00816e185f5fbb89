"""Primal heuristics, which lead from the solution of a Lagrangian dual to one of the model."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from bundleopt._base.deadline import Deadline
from bundleopt._base.types import Mask, Vector
from bundleopt._search.search import Search
from bundleopt._subproblems.integer_points import Incumbent
from bundleopt._subproblems.sub_mip import SubMip
from bundleopt.models._dantzig_wolfe.diving import WHOLE, DualSolution, dive
from bundleopt.models._dantzig_wolfe.neighbourhoods import Neighbourhoods
from bundleopt.models._linear import whole_bounds

# The relative gap at which the search, and each of its MILPs, is content.
GAP = 1e-4
_NODES, _NODES_OF_LAST_RESORT = 300, 20_000
# Neighbourhoods of a kind in a row that may bring nothing.
_PATIENCE = 8
# Of the model, what the first neighbourhoods free.
_FIRST_SHARE, _GROWTH = 0.15, 1.2
# A search's pace is so many times the dual's time, and at least so many seconds. A MILP may take
# one pace.
_PACE, _LEAST_PACE = 4, 1.0
# With no time limit, a dive and the improvement of a solution may each take so many paces.
_PACES_OF_A_DIVE, _PACES_TO_IMPROVE = 60, 4


@dataclass
class Turn:
    """What the heuristics share in one turn."""

    search: Search[Incumbent]
    sub_mip: SubMip
    neighbourhoods: Neighbourhoods
    solved: DualSolution
    deadline: Deadline
    # Whether a solver has said that nothing better is left in the whole model.
    is_settled: bool = False

    def __post_init__(self) -> None:
        self.model = self.solved.dual.model
        self.pace = max(_LEAST_PACE, _PACE * self.solved.seconds)

    def is_over(self) -> bool:
        return self.is_settled or self.search.is_closed() or self.deadline.has_passed()

    def solve_around(self, values: Vector, is_free: Mask) -> bool:
        """Whether nothing better is left where the other integers have these values."""
        is_fixed = self.model.integer & ~is_free
        lower, upper = (
            np.where(is_fixed, np.round(values), side) for side in whole_bounds(self.model)
        )
        nodes, limit = _NODES, self.deadline.within(self.pace)
        if not is_fixed.any() and self.search.best is None:
            nodes, limit = _NODES_OF_LAST_RESORT, self.deadline
        is_finished = self.sub_mip.solve((lower, upper), nodes, limit)
        self.is_settled = is_finished and not is_fixed.any()
        return is_finished


def dive_and_round(turn: Turn) -> None:
    """Fixes the integers that the blocks' solutions agree on, and solves the rest as a sub-MIP. If
    that leaves no solution, ever more blocks are freed."""
    seconds = min(turn.deadline.remaining() / 2, _PACES_OF_A_DIVE * turn.pace)
    integer, guide = turn.model.integer, dive(turn.solved, turn.deadline.within(seconds)).primal
    is_unsure = integer & (abs(guide - np.round(guide)) > WHOLE)
    if not is_unsure.any() and turn.sub_mip.offer(guide):
        turn.is_settled = not integer.any()
        return
    for is_free in turn.neighbourhoods.widening(is_unsure):
        if turn.is_over():
            return
        turn.solve_around(guide, is_free)
        if turn.search.best is not None:
            return


def search_neighbourhoods(turn: Turn) -> None:
    """Large neighbourhood search. Two kinds share the time, and each grows while it is easy."""
    search, near, solved = turn.search, turn.neighbourhoods, turn.solved
    if turn.deadline.remaining() == math.inf:
        turn.deadline = turn.deadline.within(_PACES_TO_IMPROVE * turn.pace)
    shares, seconds, failures = [_FIRST_SHARE] * 2, [0.0, 0.0], [0, 0]
    while (best := search.best) is not None and not turn.is_over():
        if not (hopeful := [kind for kind in (0, 1) if failures[kind] < _PATIENCE]):
            return
        kind, began = min(hopeful, key=seconds.__getitem__), time.monotonic()
        shift = best.point - solved.primal
        if kind:
            is_free = near.around_links(shares[kind])
        else:
            is_free = near.dear_blocks(solved.reduced_costs * shift, shares[kind])
            # The primal of identical blocks is an average, from which every one of them differs.
            if not solved.dual.decomposition.has_identical_blocks():
                is_free |= abs(shift) > WHOLE
        is_finished = turn.solve_around(best.point, is_free)
        seconds[kind] += time.monotonic() - began
        if search.cost < best.cost - 0.1 * GAP * abs(best.cost):
            failures = [0, 0]
        else:
            failures[kind] += 1
            shares[kind] *= _GROWTH if is_finished else 1
        shares[kind] /= 1 if is_finished else _GROWTH**2


HEURISTICS = (dive_and_round, search_neighbourhoods)
