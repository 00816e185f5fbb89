"""Scenario decomposition: each scenario decides for itself, at prices that add up to zero.

Any such prices give a bound, which keeps the integers of both stages (Carøe and Schultz, 1999).
The CVaR is a largest mean, so its weights are further prices: those of each scenario's own cost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bundleopt._base.types import Primal, Sides, Vector
from bundleopt._functions.answers import Normal
from bundleopt._functions.bulk import Request
from bundleopt._result import Record, Status
from bundleopt._solver.parallel.chunks import Evaluator, even_ends
from bundleopt.models._integer.ledger import Ledger
from bundleopt.models._integer.programs import Decide, Finding
from bundleopt.models._integer.relaxation import as_sum, run_bundle
from bundleopt.models._integer.stages import Stages

_MOST_MODELS, _NUMBERS_A_CALL = 1000, 2**22
# Beyond this many prices, the master of the bundle method would not finish.
MOST_PRICES = 200_000


class Opinions(NamedTuple):
    """The scenarios' own best decisions and responses at some prices, and the bound from them."""

    bound: float
    # By scenario and priced variable.
    prices: Vector
    decisions: Vector
    responses: list[Vector]


class _Empty(Exception):
    """Some scenario has no point in the box."""


class Decomposition:
    def __init__(
        self, stages: Stages, ledger: Ledger, programs: Evaluator, tuning: Mapping[str, Any]
    ) -> None:
        self._stages, self._ledger, self._programs, self._tuning = stages, ledger, programs, tuning
        self._chances = stages.table.probabilities
        self.shares = self._chances / self._chances.sum()
        # The other variables of the first stage are each scenario's own.
        self.priced = np.flatnonzero(stages.is_linking | stages.first.integer)
        self._shape = self._chances.size, self.priced.size + (stages.risk is not None)
        self.size = math.prod(self._shape)
        models = min(_MOST_MODELS, max(1, _NUMBERS_A_CALL // max(self.size, 1)))
        self._ends = even_ends(self._chances.size, models)

    def solve(
        self,
        box: Sides,
        prices: Vector | None,
        calls: int,
        on_better: Callable[[Opinions], None],
    ) -> Opinions | float:
        """The opinions at the best prices; or only a bound, where no prices gave any."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint

        best: list[Opinions] = []
        # Slopes are taken from here, which changes nothing while the prices add up to zero.
        origin: list[Vector] = []

        def answers(flat: Vector) -> list[Normal]:
            given = flat.reshape(self._shape)
            balanced = given - np.outer(self.shares, given.sum(axis=0))
            findings = self._ask(box, balanced)
            if math.inf in (lowers := [own.lower for own in findings]):
                raise _Empty
            if -math.inf in lowers:
                return self._refusals(findings)
            opinions = self._gather(balanced, findings)
            if not origin:
                origin.append(self.shares @ np.array([self._slope(own, 0) for own in findings]))
            if not best or opinions.bound > best[0].bound:
                best[:] = [opinions]
                on_better(opinions)
            return [self._cuts(given, findings, origin[0], *ends) for ends in pairwise(self._ends)]

        def watch(_record: Record) -> bool:
            self._ledger.note()
            return bool(best) and best[0].bound >= self._ledger.cutoff()

        sums = sparse.kron(np.ones((1, self._shape[0])), sparse.eye_array(self._shape[1]), "csr")
        try:
            result = run_bundle(
                as_sum(len(self._ends) - 1, answers),
                np.zeros(self.size) if prices is None else prices.ravel(),
                self._tuning,
                self._ledger,
                bounds=Bounds(*self._limits()),
                constraints=LinearConstraint(sums, 0, 0),
                max_calls=calls,
                callback=watch,
                maximize=True,
            )
        except _Empty:
            return math.inf
        if best and result.status == Status.UNBOUNDED:
            return best[0]._replace(prices=np.zeros(self._shape))
        return best[0] if best else -math.inf

    def _limits(self) -> Sides:
        lower, upper = np.full(self._shape, -np.inf), np.full(self._shape, np.inf)
        if (risk := self._stages.risk) is not None:
            lower[:, -1] = -risk.weight * self._chances
            upper[:, -1] = risk.weight * self._chances * risk.level / (1 - risk.level)
        return lower.ravel(), upper.ravel()

    def _ask(self, box: Sides, prices: Vector) -> list[Finding]:
        costs, weights = np.outer(self.shares, self._stages.costs), self._chances
        sizes = abs(costs)
        costs[:, self.priced] += prices[:, : self.priced.size]
        sizes[:, self.priced] += abs(prices[:, : self.priced.size]).max(axis=0) * 1e-3
        sizes[:, self.priced] += abs(prices[:, : self.priced.size])
        if self._stages.risk is not None:
            weights = np.maximum(weights + prices[:, -1], 0)
        with self._ledger.calling():
            request = Request(costs, list(range(weights.size)), weights, Decide(box, sizes))
            findings: list[Finding] = self._programs(request)
        return findings

    def _gather(self, prices: Vector, findings: list[Finding]) -> Opinions:
        stages, width = self._stages, self._stages.costs.size
        lowers = [own.lower for own in findings]
        decisions = np.array([own.points[0][:width] for own in findings])
        # What rounding leaves of the prices' sum.
        blur = abs(prices.sum(axis=0))[: self.priced.size] @ abs(decisions[:, self.priced]).max(
            axis=0
        )
        bound = stages.sign * stages.second._offset + math.fsum(lowers) - float(blur)
        return Opinions(bound, prices, decisions, [own.points[0][width:] for own in findings])

    def _slope(self, found: Finding, which: int) -> Vector:
        own = found.points[which][self.priced]
        return own if self._stages.risk is None else np.append(own, found.spent[which])

    def _level(self, scenario: int, found: Finding, which: int) -> float:
        """A point's cost at no prices."""
        first = self._stages.costs @ found.points[which][: self._stages.costs.size]
        return float(self.shares[scenario] * first + self._chances[scenario] * found.spent[which])

    def _cuts(
        self, prices: Vector, findings: list[Finding], origin: Vector, begin: int, end: int
    ) -> Normal:
        """For one group of scenarios."""
        cuts: list[tuple[float, Vector, Primal]] = []
        stages, group = self._stages, list(enumerate(findings[begin:end], begin))
        for which in range(max(len(own.points) for _, own in group)):
            slope = np.zeros(self._shape)
            level = 0.0 if begin else stages.sign * stages.second._offset
            for scenario, own in group:
                slope[scenario] = self._slope(own, min(which, len(own.points) - 1)) - origin
                level += self._level(scenario, own, min(which, len(own.points) - 1))
            value = level + float((prices[begin:end] * slope[begin:end]).sum())
            cuts.append((value, slope.ravel(), None))
        doubt = sum(own.upper - own.lower for _, own in group)
        return Normal(min(cut[0] for cut in cuts) - doubt, cuts)

    def _refusals(self, findings: list[Finding]) -> list[Normal]:
        """The prices must keep each ray from gaining."""
        rays = [at for at, own in enumerate(findings) if own.lower == -math.inf]
        cuts: list[tuple[float, Vector, Primal]] = []
        for scenario in rays[: len(self._ends) - 1]:
            normal = np.zeros(self._shape)
            normal[scenario] = -self._slope(findings[scenario], 0)
            cuts.append((self._level(scenario, findings[scenario], 0), normal.ravel(), None))
        return [Normal(None, [cuts[at % len(cuts)]]) for at in range(len(self._ends) - 1)]
