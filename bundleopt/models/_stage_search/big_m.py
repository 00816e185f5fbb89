"""Both stages with their big Ms made as small as the bounds allow."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np

from bundleopt._base.types import Mask, Sides, SparseRows
from bundleopt._subproblems.tightening import may_be_noise, needs_tightening, tighten
from bundleopt.models._linear import ROW_VECTORS, LinearModel
from bundleopt.models._model.table import Template, tabulate
from bundleopt.models._scenario import Scenario
from bundleopt.models._stage_search.stages import Stages

Tightening: TypeAlias = "Callable[[SparseRows, Sides, Sides, Mask], tuple[SparseRows, Sides]]"

# Each takes a millisecond or two.
_MOST_SCENARIOS = 5000


def without_big_m(stages: Stages, tighten: Tightening = tighten) -> Stages:
    first, second, table = copy.copy(stages.first), copy.copy(stages.second), stages.table
    sides = first.row_lower, first.row_upper
    if needs_tightening(first.A, sides, first.integer):
        first.A, sides = tighten(first.A, sides, (first.lower, first.upper), first.integer)
        first.row_lower, first.row_upper = sides
    are_loose = (_is_loose(first, template) for template in table.templates)
    if len(table) <= _MOST_SCENARIOS and any(are_loose):
        second.table = tabulate([_tighten(first, scenario, tighten) for scenario in table])
    return Stages(first, second)


def _is_loose(first: LinearModel, template: Template) -> bool:
    base = template.base
    varied = (variation.table for variation in template.variations_of(*ROW_VECTORS))
    sides, integer = (base.row_lower, base.row_upper), np.append(first.integer, base.integer)
    return any(map(may_be_noise, varied)) or needs_tightening(_side_by_side(base), sides, integer)


def _side_by_side(scenario: Scenario) -> SparseRows:
    from scipy import sparse

    return cast("SparseRows", sparse.hstack([scenario.T, scenario.W], "csr"))


def _tighten(first: LinearModel, scenario: Scenario, tighten: Tightening) -> Scenario:
    width, given = first.costs.size, _side_by_side(scenario)
    matrix, (lower, upper) = tighten(
        given,
        (scenario.row_lower, scenario.row_upper),
        (np.append(first.lower, scenario.lower), np.append(first.upper, scenario.upper)),
        np.append(first.integer, scenario.integer),
    )
    if np.array_equal(matrix.data, given.data):
        return scenario.replace(row_lower=lower, row_upper=upper)
    return scenario.replace(
        T=matrix[:, :width], W=matrix[:, width:], row_lower=lower, row_upper=upper
    )
