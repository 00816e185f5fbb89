"""A model as it was meant, before its numbers were rounded. docs/models.md states the policy.

This comes before any split, so that a row is read the same wherever it lands.
"""

from __future__ import annotations

import copy
import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Mask, Vector
from bundleopt._subproblems import reading
from bundleopt._subproblems.circuits import has_many_digits
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.dependent_rows import has_either_sign
from bundleopt._subproblems.reading import Reading, Roles, and_more, may_be_rounded, read_as_meant
from bundleopt.models._joined import Joined, count_entries
from bundleopt.models._linear import Bounded, LinearModel
from bundleopt.models._rounded_zeros import (
    Zero,
    stages_without_rounded_zeros,
    without_rounded_zeros,
)
from bundleopt.models._table import MATRICES, PARTS, ScenarioTable, numbers_of

# Of scenarios that are joined to be read, which takes a few hundred bytes an entry.
_MOST_JOINED = 5_000_000
# The scenarios that stand for many which differ in no entry.
_SAMPLED = 8
_SIDES = ("row_lower", "row_upper", "lower", "upper")


class Meant(NamedTuple):
    model: LinearModel
    # Whether it is known that no rows are at odds by rounding. Otherwise the solvers allow for it.
    is_exact: bool


def as_meant(
    model: LinearModel,
    relaxed: Indices | None = None,
    early: Indices | None = None,
    *,
    is_x_restated: bool = False,
    warns: bool = True,
) -> Meant:
    """``early`` columns are x."""
    model, zeros = without_rounded_zeros(model)
    roles = _roles(model.A.shape[0], model.integer, early, relaxed, is_x_restated=is_x_restated)
    data = Data(model.costs, (model.row_lower, model.row_upper), (model.lower, model.upper))
    found, findings = read_as_meant(model.A, data, roles), []
    if found is not None:
        was_equation, model = model.row_lower == model.row_upper, copy.copy(model)
        (model.row_lower, model.row_upper), (model.lower, model.upper) = found.sides, found.box
        model.A, model.costs = found.matrix, model.costs * found.cost_factors
        is_left_out = was_equation & np.isinf(model.row_lower)
        _empty_rows(model, np.flatnonzero(roles.is_relaxed & is_left_out))
        rows, columns = model.row_names, model.column_names
        findings = found.findings(
            lambda at: f"row {rows[at]!r}", lambda at: f"column {columns[at]!r}"
        )
    if warns:
        _warn(zeros, findings)
    # Integers cannot move to make up for rounding, and the linear relaxation does not show that.
    rows_to_meet = slice(None) if relaxed is None else relaxed
    numbers = model.A[rows_to_meet].data, *(side[rows_to_meet] for side in data.rows)
    is_whole_at_odds = model.integer.any() and may_be_rounded(numbers)
    return Meant(model, not (is_whole_at_odds or is_x_restated or (found and found.may_disagree)))


def restates_x(options: Mapping[str, object]) -> bool:
    """Whether a solve's options may tell apart values of x that the model cannot."""
    return bool(options.keys() & {"bounds", "constraints", "g"})


def _roles(
    height: int,
    integer: Mask,
    early: Indices | None,
    relaxed: Indices | None,
    *,
    is_x_restated: bool,
) -> Roles:
    is_early, is_relaxed = np.zeros_like(integer), np.zeros(height, bool)
    is_early[[] if early is None else early] = True
    is_relaxed[[] if relaxed is None else relaxed] = True
    return Roles(integer, ~integer & ~(is_early & is_x_restated), is_early, is_relaxed)


def _empty_rows(model: LinearModel, rows: Indices) -> None:
    """A relaxed equation that is left out reads 0 = 0, so that its multiplier keeps its place."""
    if rows.size:
        model.A, model.row_lower[rows], model.row_upper[rows] = model.A.copy(), 0.0, 0.0
        for row in rows:
            model.A.data[model.A.indptr[row] : model.A.indptr[row + 1]] = 0
        model.A.eliminate_zeros()


def stages_as_meant(
    first: LinearModel, table: ScenarioTable, *, is_x_restated: bool, has_risk: bool
) -> tuple[LinearModel, ScenarioTable]:
    first, table, zeros = stages_without_rounded_zeros(first, table)
    findings: list[str] = []
    stages: list[Bounded] = [first, *(template.base for template in table.templates)]
    # Costs matter only along columns that can move together.
    may_drift = any(has_either_sign((own.lower, own.upper)).any() for own in stages)
    if may_be_rounded(_numbers(first, table, PARTS if may_drift else (*MATRICES, *_SIDES))):
        first, table, findings = _read_stages(
            first, table, is_x_restated=is_x_restated, has_risk=has_risk
        )
    else:
        table = dataclasses.replace(table, is_exact=not is_x_restated)
    _warn(zeros, findings)
    return first, table


def _read_stages(
    first: LinearModel, table: ScenarioTable, *, is_x_restated: bool, has_risk: bool
) -> tuple[LinearModel, ScenarioTable, list[str]]:
    def read(joined: Joined) -> Reading | None:
        height, early = joined.matrix.shape[0], np.arange(first.costs.size)
        roles = _roles(height, joined.integer, early, None, is_x_restated=is_x_restated)
        return read_as_meant(joined.matrix, joined.data, roles._replace(has_risk=has_risk))

    entries, varied = count_entries(first, table), table.templates[0].variations
    has_long_entries = any(map(has_many_digits, _numbers(first, table, MATRICES)))
    are_alike = len(table.templates) == 1 and not any(own.part in MATRICES for own in varied)
    if entries > reading.MOST_ENTRIES and (
        are_alike or not has_long_entries or entries > _MOST_JOINED
    ):
        drawn = np.unique(np.linspace(0, len(table) - 1, _SAMPLED).astype(np.intp))
        sample = Joined(first, table.take(drawn), drawn)
        if (found := read(sample)) is None:
            return first, table, []
        findings = found.findings(sample.name_row, sample.name_column)
        if not found.has_repeats:
            # The subproblems move apart the sides that they find in conflict.
            return first, table, findings
        if entries > _MOST_JOINED:
            return first, table, [_too_many(own) for own in findings]
    joined = Joined(first, table, np.arange(len(table)))
    findings = []
    if (found := read(joined)) is not None:
        findings = found.findings(joined.name_row, joined.name_column)
        if found.has_repeats or entries <= reading.MOST_ENTRIES:
            first, table = joined.split(found)
    is_exact = not (joined.integer.any() or is_x_restated or (found and found.may_disagree))
    return first, dataclasses.replace(table, is_exact=is_exact), findings


def _too_many(finding: str) -> str:
    return (
        f"{finding.partition(' but for')[0]} but for the last digits. There are too many scenarios "
        "to mend that, so it is read to the letter, which can change the optimum"
    )


def _numbers(first: LinearModel, table: ScenarioTable, parts: tuple[str, ...]) -> Iterator[Vector]:
    yield first.A.data
    yield from (getattr(first, part) for part in parts if part not in MATRICES)
    for template in table.templates:
        yield from (numbers_of(template.base, part) for part in parts)
        yield from (own.table.ravel() for own in template.variations if own.part in parts)


def _warn(zeros: list[Zero], findings: list[str]) -> None:
    said = [
        f"{place}, {value:.1e}, is read as zero{and_more(len(zeros), 'number')}"
        for value, place in zeros[:1]
    ]
    if said := said + findings:
        warnings.warn(f"the model's data look rounded: {'; and '.join(said)}", stacklevel=3)
