"""What a search needs to know of its model."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from bundleopt._base.types import Indices, Mask, Sides, Vector
from bundleopt._subproblems.data import Data
from bundleopt.models._linear import LinearModel, whole_bounds
from bundleopt.models._model.risk import Risk
from bundleopt.models._model.table import ScenarioTable
from bundleopt.models._stages.risk_averse import RiskAverse
from bundleopt.models._stages.second_stage import SecondStage


@dataclass(frozen=True)
class Stages:
    first: LinearModel
    # Its linear relaxation is the function; the scenarios keep their integers.
    second: SecondStage

    @property
    def table(self) -> ScenarioTable:
        return self.second.table

    @property
    def sign(self) -> float:
        return self.second.sign

    @property
    def offset(self) -> float:
        return self.sign * self.second.offset

    @property
    def risk(self) -> Risk | None:
        return self.second.risk if isinstance(self.second, RiskAverse) else None

    @functools.cached_property
    def costs(self) -> Vector:
        return self.sign * self.first.costs

    @functools.cached_property
    def box(self) -> Sides:
        return whole_bounds(self.first)

    @functools.cached_property
    def has_integer_recourse(self) -> bool:
        return self.table.has_integers()

    @functools.cached_property
    def is_linking(self) -> Mask:
        """By first-stage variable, whether any scenario depends on it."""
        linking = np.zeros(self.costs.size, bool)
        for template in self.table.templates:
            linking[template.base.T.indices] = True
        return linking

    @functools.cached_property
    def link_sizes(self) -> Sides:
        """By first-stage variable, the least and the largest of its coefficients in scenarios."""
        least, most = np.full(self.costs.size, np.inf), np.zeros(self.costs.size)
        for template in self.table.templates:
            links = template.base.T
            varied = template.variations_of("T")
            parts = [(links.indices[variation.positions], variation.table) for variation in varied]
            for columns, table in [(links.indices, links.data[None]), *parts]:
                np.minimum.at(least, columns, np.where(table == 0, np.inf, abs(table)).min(axis=0))
                np.maximum.at(most, columns, abs(table).max(axis=0))
        return np.minimum(least, most), np.where(most > 0, most, 1.0)

    @functools.cached_property
    def priced(self) -> Indices:
        """The variables that scenarios must agree on. The others are each scenario's own."""
        return np.flatnonzero(self.is_linking | self.first.integer)

    @property
    def shape_of_prices(self) -> tuple[int, int]:
        return len(self.table), self.priced.size + (self.risk is not None)

    @functools.cached_property
    def entries(self) -> int:
        """The size of all scenarios together."""
        matrices = (template.base.W for template in self.table.templates)
        return self.table.total([W.nnz + sum(W.shape) for W in matrices])

    def first_data(self, box: Sides) -> Data:
        return Data(self.costs, (self.first.row_lower, self.first.row_upper), box)

    def recourse(self, values: Vector) -> float:
        """The second stage's part of the objective, constant included, from each scenario's cost.

        It never falls as one of them rises.
        """
        weights = self.table.probabilities
        if not np.isfinite(values).all():
            return np.inf if np.inf in values else -np.inf
        if (risk := self.risk) is not None:
            weights = (1 - risk.weight) * weights + risk.weight * risk.tail(values, weights)
        return self.offset + float(weights @ values)
