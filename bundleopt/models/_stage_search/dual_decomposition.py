"""Dual decomposition: each scenario decides for itself, at prices that add up to zero.

Any such prices give a bound, which keeps the integers of both stages (Carøe and Schultz, 1999).
The CVaR is a largest mean, so its weights are further prices: those of each scenario's own cost.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Sides, Vector
from bundleopt._functions.answers import Normal
from bundleopt._functions.bulk import Request
from bundleopt._result import Record, Status
from bundleopt._solver.parallel.chunks import Evaluator, even_ends
from bundleopt.models._stage_search.programs import Decide, ScenarioAnswer
from bundleopt.models._stage_search.relaxation import as_sum, run_bundle
from bundleopt.models._stage_search.state import SearchState

_MOST_GROUPS, _NUMBERS_A_CALL = 1000, 2**22
# Beyond this many prices, the master of the bundle method would not finish.
MOST_PRICES = 200_000
# Dividing the box gains more than steps that promise less than this share of the gap.
_SLOW, _MOST_SLOW_STEPS = 0.02, 3
_RECENT = 5
# A bound this many times the scenarios' costs suggests that they can never agree; and a gain of
# this share of its terms shows it.
_SOARING, _CLEAR = 1e4, 1e-6


class ScenarioSolutions(NamedTuple):
    """The scenarios' own best decisions and responses at some prices, and the bound from them."""

    bound: float
    # By scenario and priced variable.
    prices: Vector
    decisions: Vector
    responses: list[Vector]
    # The decisions at the prices that were asked last, one round after another.
    recent: tuple[Vector, ...] = ()


class _Round(NamedTuple):
    """By scenario, the answer to one set of prices. Where ``lowers`` is infinite, it is a ray."""

    lowers: Vector
    uppers: Vector
    decisions: Vector
    responses: list[Vector]
    # The answer's cost at no prices, and how that moves with them.
    levels: Vector
    slopes: Vector


class _Empty(Exception):
    """The scenarios have no common decision in the box."""


class DualDecomposition:
    def __init__(self, state: SearchState, programs: Evaluator) -> None:
        stages = self._stages = state.stages
        self._state, self._programs = state, programs
        self._chances, self._offset = stages.table.probabilities, stages.offset
        self.shares = self._chances / self._chances.sum()
        self.priced, self._shape = stages.priced, stages.shape_of_prices
        self.size = math.prod(self._shape)
        groups = min(_MOST_GROUPS, max(1, _NUMBERS_A_CALL // max(self.size, 1)))
        self._ends = even_ends(self._chances.size, groups)

    def solve(
        self,
        box: Sides,
        prices: Vector | None,
        calls: int,
        on_better: Callable[[ScenarioSolutions], None],
    ) -> ScenarioSolutions | float:
        """The solutions at the best prices; or only a bound, where no prices gave any."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint

        state, first, best, slow_steps = self._state, None, None, 0
        recent: collections.deque[Vector] = collections.deque(maxlen=_RECENT)

        def answers(flat: Vector) -> list[Normal]:
            nonlocal first, best
            given = flat.reshape(self._shape)
            balanced = given - np.outer(self.shares, given.sum(axis=0))
            found = self._ask(box, balanced)
            if np.isinf(found.lowers).any():
                return self._feasibility_cuts(found)
            recent.append(found.decisions)
            first, bound = first or found, self._offset + self._total(balanced, found)
            if best is None or bound > best.bound:
                best = ScenarioSolutions(bound, balanced, found.decisions, found.responses)
                on_better(best)
            # Slopes may be taken from any origin while the prices add up to zero.
            return self._cuts(given, found, np.median(first.slopes, axis=0))

        def has_soared() -> bool:
            if first is None or best is None:
                return False
            return bool(abs(best.bound - self._offset) > _SOARING * abs(first.levels).sum() > 0)

        def watch(record: Record) -> bool:
            nonlocal slow_steps
            state.note()
            gap = math.inf if best is None else state.cutoff - best.bound
            is_slow = record.nit > 1 and record.predicted_decrease < _SLOW * gap < math.inf
            slow_steps = slow_steps + 1 if is_slow else 0
            return gap <= 0 or slow_steps == _MOST_SLOW_STEPS or has_soared()

        sums = sparse.kron(np.ones((1, self._shape[0])), sparse.eye_array(self._shape[1]), "csr")
        try:
            result = run_bundle(
                state,
                f=as_sum(len(self._ends) - 1, answers),
                x0=np.zeros(self.size) if prices is None else prices.ravel(),
                bounds=Bounds(*self._limits()),
                constraints=LinearConstraint(sums, 0, 0),
                max_calls=calls,
                callback=watch,
                maximize=True,
            )
            if best is not None and (has_soared() or result.status == Status.UNBOUNDED):
                self._require_agreement(box, best.prices)
                return best._replace(prices=np.zeros(self._shape))
        except _Empty:
            return math.inf
        return -math.inf if best is None else best._replace(recent=tuple(recent))

    def _require_agreement(self, box: Sides, prices: Vector) -> None:
        """A common decision pays nothing in all, so none exists if the prices alone have a gain."""
        found = self._ask(box, prices, has_costs=False)
        size = float(abs(prices * found.slopes)[:, : self.priced.size].sum())
        if np.isfinite(found.lowers).all() and self._total(prices, found) > _CLEAR * size:
            raise _Empty

    def _limits(self) -> Sides:
        lower, upper = np.full(self._shape, -np.inf), np.full(self._shape, np.inf)
        if (risk := self._stages.risk) is not None:
            lower[:, -1] = -risk.weight * self._chances
            upper[:, -1] = risk.weight * self._chances * risk.level / (1 - risk.level)
        return lower.ravel(), upper.ravel()

    def _ask(self, box: Sides, prices: Vector, *, has_costs: bool = True) -> _Round:
        stages, on_x = self._stages, prices[:, : self.priced.size]
        costs, weights = np.outer(self.shares, has_costs * stages.costs), self._chances
        sizes = abs(costs)
        costs[:, self.priced] += on_x
        # A price carries the rounding of those that it was balanced with.
        sizes[:, self.priced] += abs(on_x) + 1e-3 * abs(on_x).max(axis=0)
        if stages.risk is not None:
            weights = np.maximum(weights + prices[:, -1], 0)
        with self._state.calling():
            everyone, task = list(range(weights.size)), Decide(box, sizes)
            findings: list[ScenarioAnswer] = self._programs(
                Request(costs, everyone, has_costs * weights, task)
            )
        points = [found.point for found in findings if found.point is not None]
        if len(points) < len(findings):
            raise _Empty
        lowers, uppers, spent = np.array([(f.lower, f.upper, f.spent) for f in findings]).T
        decisions = np.array([point[: stages.costs.size] for point in points])
        return _Round(
            lowers,
            uppers,
            decisions,
            [point[stages.costs.size :] for point in points],
            self.shares * (decisions @ stages.costs) + self._chances * spent,
            np.column_stack([decisions[:, self.priced], spent])[:, : self._shape[1]],
        )

    def _total(self, prices: Vector, found: _Round) -> float:
        """Less what rounding leaves of the prices' sum."""
        blur = abs(prices.sum(axis=0)) @ abs(found.slopes).max(axis=0)
        return math.fsum(found.lowers) - float(blur)

    def _spread_out(self, slopes: Vector, begin: int) -> Vector:
        """Some neighbouring scenarios' slopes, as one in all the prices."""
        flat = np.zeros(self.size)
        flat[begin * self._shape[1] :][: slopes.size] = slopes.ravel()
        return flat

    def _cuts(self, prices: Vector, found: _Round, origin: Vector) -> list[Normal]:
        slopes = found.slopes - origin
        values = np.add.reduceat(found.levels + (prices * slopes).sum(axis=1), self._ends[:-1])
        doubts = np.add.reduceat(found.uppers - found.lowers, self._ends[:-1])
        values[0] += self._offset
        return [
            Normal(value - doubt, [(value, self._spread_out(slopes[begin:end], begin), None)])
            for value, doubt, (begin, end) in zip(values, doubts, pairwise(self._ends), strict=True)
        ]

    def _feasibility_cuts(self, found: _Round) -> list[Normal]:
        """The prices must keep each ray from gaining."""
        rays = np.resize(np.flatnonzero(np.isinf(found.lowers)), len(self._ends) - 1).tolist()
        return [
            Normal(None, [(found.levels[at], self._spread_out(-found.slopes[at], at), None)])
            for at in rays
        ]
