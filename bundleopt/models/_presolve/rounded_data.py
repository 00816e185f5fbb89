"""A model as it was meant, before its numbers were rounded. docs/models.md states the policy.

This comes before any split, so that a row is read the same wherever it lands.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Mask, SparseRows
from bundleopt._rounded.reading import (
    Reading,
    Roles,
    and_more,
    keep_zeros_if_needed,
    may_be_rounded,
    read_as_meant,
)
from bundleopt.models._linear import LinearModel, data_of
from bundleopt.models._presolve.rounded_zeros import Zero, without_rounded_zeros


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
    roles = assign_roles(model.A, model.integer, early, relaxed, is_x_restated=is_x_restated)

    def read(version: LinearModel) -> Reading | None:
        return read_as_meant(version.A, data_of(version), roles)

    given, (model, zeros) = model, without_rounded_zeros(model)
    found, findings = read(model), []
    if zeros and (letter := keep_zeros_if_needed(found, lambda: read(given))):
        model, zeros, found = given, [], letter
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
        warn_of_reading(zeros, findings)
    may_disagree = is_x_restated or (found is not None and found.may_disagree)
    if not may_disagree and model.integer.any():
        # Integers cannot move to make up for rounding, and the relaxation does not show that.
        chosen = slice(None) if relaxed is None else relaxed
        sides = given.row_lower[chosen], given.row_upper[chosen]
        may_disagree = may_be_rounded((model.A[chosen].data, *sides))
    return Meant(model, not may_disagree)


def restates_x(options: Mapping[str, object]) -> bool:
    """Whether a solve's options may tell apart values of x that the model cannot."""
    return bool(options.keys() & {"bounds", "constraints", "g"})


def assign_roles(
    matrix: SparseRows,
    integer: Mask,
    early: Indices | None,
    relaxed: Indices | None,
    *,
    is_x_restated: bool,
    has_risk: bool = False,
) -> Roles:
    is_early, is_relaxed = np.zeros_like(integer), np.zeros(matrix.shape[0], bool)
    is_early[[] if early is None else early] = True
    is_relaxed[[] if relaxed is None else relaxed] = True
    goes_first = is_relaxed | (is_x_restated and abs(matrix) @ ~is_early == 0)
    may_fix = ~integer & ~(is_early & is_x_restated)
    return Roles(integer, may_fix, is_early, is_relaxed, goes_first, has_risk)


def _empty_rows(model: LinearModel, rows: Indices) -> None:
    """A relaxed equation that is left out reads 0 = 0, so that its multiplier keeps its place."""
    if rows.size:
        model.A, model.row_lower[rows], model.row_upper[rows] = model.A.copy(), 0.0, 0.0
        for row in rows:
            model.A.data[model.A.indptr[row] : model.A.indptr[row + 1]] = 0
        model.A.eliminate_zeros()


def warn_of_reading(zeros: list[Zero], findings: list[str]) -> None:
    said = [
        f"{place}, {value:.1e}, is read as zero{and_more(len(zeros), 'number')}"
        for value, place in zeros[:1]
    ]
    if said := said + findings:
        warnings.warn(f"the model's data look rounded: {'; and '.join(said)}", stacklevel=3)
