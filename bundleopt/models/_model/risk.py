"""A mix of the mean and the conditional value at risk (CVaR)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.types import Vector


@dataclass(frozen=True)
class Risk:
    level: float
    weight: float

    @classmethod
    def read(cls, cvar: object, risk_weight: object) -> Risk | None:
        """None where only the mean counts."""
        weight = check.number("risk_weight", risk_weight, least=0)
        if weight > 1:
            raise ValueError(f"risk_weight must be between 0 and 1, not {weight}")
        if cvar is None:
            if weight != 1:
                raise ValueError("risk_weight weighs the CVaR, so it needs a level: give cvar too")
            return None
        level = check.number("cvar", cvar, least=0)
        if level >= 1:
            raise ValueError(
                f"cvar must be below 1, not {level}: 0.95 stands for the worst 5% of outcomes"
            )
        return cls(level, weight) if level > 0 and weight > 0 else None

    def tail(self, costs: Vector, probabilities: Vector) -> Vector:
        """The weights that give the CVaR of these costs. They add up as the probabilities do."""
        order = np.argsort(-costs, kind="stable")
        most = probabilities[order] / (1 - self.level)
        left = probabilities.sum() - (np.cumsum(most) - most)
        weights = np.empty(costs.size)
        weights[order] = np.clip(left, 0, most)
        return weights
