"""A model as it was meant, before its numbers were rounded. docs/models.md states the policy.

This comes before any split, so that a row is read the same wherever it lands.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Sides, SparseRows, Vector
from bundleopt._subproblems.dependent_rows import (
    LEFT_OUT,
    WIDENED,
    find_drift,
    find_repeats,
    has_many_digits,
    widen_tight_rows,
)
from bundleopt._subproblems.rounded_sides import MOST_ENTRIES, agree_sides
from bundleopt._subproblems.rounded_zeros import is_tiny
from bundleopt.models._extensive import join_stages
from bundleopt.models._linear import LinearModel
from bundleopt.models._rounded_zeros import (
    Zero,
    stages_without_rounded_zeros,
    without_rounded_zeros,
)
from bundleopt.models._table import ScenarioTable, numbers_of, tabulate

# What a scenario counts for beside its entries, where a model is searched as one LP.
_ENTRIES_A_SCENARIO = 50
_SIDES = ("row_lower", "row_upper", "lower", "upper")


class _Reading(NamedTuple):
    """The numbers as meant, and what is said of a row and of a column to show why."""

    matrix: SparseRows
    cost_factors: Vector
    sides: Sides
    box: Sides
    of_row: tuple[int, str] | None
    of_column: tuple[int, str] | None


def as_meant(
    model: LinearModel,
    relaxed: Indices | None = None,
    early: Indices | None = None,
    *,
    warns: bool = True,
) -> LinearModel:
    """The same object, where no number needs to be read otherwise. ``early`` columns are x."""
    model, zeros = without_rounded_zeros(model)
    numbers = (model.A.data, *(getattr(model, part) for part in _SIDES))
    is_suspect = model.A.nnz <= MOST_ENTRIES and _may_be_rounded(numbers)
    if (found := _reconcile(model, relaxed, early) if is_suspect else None) is not None:
        was_equation, model = model.row_lower == model.row_upper, copy.copy(model)
        (model.row_lower, model.row_upper), (model.lower, model.upper) = found.sides, found.box
        model.A, model.costs = found.matrix, model.costs * found.cost_factors
        if relaxed is not None:
            _empty_rows(model, relaxed[was_equation[relaxed] & np.isinf(model.row_lower[relaxed])])
    if warns:
        rows, columns = model.row_names, model.column_names
        _warn(zeros, found, lambda at: f"row {rows[at]!r}", lambda at: f"column {columns[at]!r}")
    return model


def may_disagree(model: LinearModel, meant: LinearModel) -> bool:
    """Whether the rows as meant may still be at odds by more than floating point's rounding."""
    if model.A.nnz > MOST_ENTRIES:
        return _may_be_rounded((model.A.data, *(getattr(model, part) for part in _SIDES)))
    return meant.row_lower is not model.row_lower


def _empty_rows(model: LinearModel, rows: Indices) -> None:
    """A relaxed equation that is left out reads 0 = 0, so that its multiplier keeps its place."""
    if rows.size:
        model.A, model.row_lower[rows], model.row_upper[rows] = model.A.copy(), 0.0, 0.0
        for row in rows:
            model.A.data[model.A.indptr[row] : model.A.indptr[row + 1]] = 0
        model.A.eliminate_zeros()


def stages_as_meant(first: LinearModel, table: ScenarioTable) -> tuple[LinearModel, ScenarioTable]:
    first, table, zeros = stages_without_rounded_zeros(first, table)
    scenarios = list(table) if _are_suspect(first, table) else []
    whole = join_stages(first, scenarios) if scenarios else None
    found = None if whole is None else _reconcile(whole, None, np.arange(first.costs.size))
    heights = np.cumsum([first.A.shape[0], *(own.W.shape[0] for own in scenarios)])
    widths = np.cumsum([first.A.shape[1], *(own.W.shape[1] for own in scenarios)])
    if whole is not None and found is not None:
        pieces = [np.split(own, heights[:-1]) for own in found.sides]
        pieces += [np.split(own, widths[:-1]) for own in found.box]
        early: dict[str, Any]
        early, *late = (dict(zip(_SIDES, own, strict=True)) for own in zip(*pieces, strict=True))
        if found.matrix is not whole.A:
            factors = np.split(found.cost_factors, widths[:-1])
            early.update(A=found.matrix[: heights[0], : widths[0]], costs=first.costs * factors[0])
            for at, new in enumerate(late):
                rows = found.matrix[heights[at] : heights[at + 1]]
                new.update(T=rows[:, : widths[0]], W=rows[:, widths[at] : widths[at + 1]])
                new.update(costs=scenarios[at].costs * factors[at + 1])
        first = copy.copy(first)
        vars(first).update(early)
        table = tabulate([own.replace(**new) for own, new in zip(scenarios, late, strict=True)])

    def name(thing: str, names: Sequence[str], ends: Indices, at: int) -> str:
        if (scenario := int(np.searchsorted(ends, at, "right")) - 1) < 0:
            return f"{thing} {names[at]!r}"
        return f"{thing} {at - ends[scenario]} of scenario {scenario}"

    _warn(
        zeros,
        found,
        lambda at: name("row", first.row_names, heights, at),
        lambda at: name("column", first.column_names, widths, at),
    )
    return first, table


def _are_suspect(first: LinearModel, table: ScenarioTable) -> bool:
    templates = table.templates
    sizes = np.array([own.base.W.nnz + own.base.T.nnz + _ENTRIES_A_SCENARIO for own in templates])
    entries = sizes[table.owners].sum() if table.owners.size else sizes[0] * len(table)
    if first.A.nnz + entries > MOST_ENTRIES:
        return False
    numbers = [first.A.data, *(getattr(first, part) for part in _SIDES)]
    for template in templates:
        numbers += [numbers_of(template.base, part) for part in ("W", "T", *_SIDES)]
        numbers += [own.table.ravel() for own in template.variations if own.part != "costs"]
    return _may_be_rounded(numbers)


def _may_be_rounded(arrays: Iterable[Vector]) -> bool:
    numbers = np.concatenate(list(arrays))
    return bool(is_tiny(numbers).any()) or has_many_digits(numbers)


def _reconcile(
    model: LinearModel, relaxed: Indices | None, early: Indices | None
) -> _Reading | None:
    sides = model.row_lower.copy(), model.row_upper.copy()
    box, of_row, of_column = (model.lower.copy(), model.upper.copy()), None, None
    is_early = np.isin(np.arange(model.costs.size), [] if early is None else early)
    if drift := find_drift(model.A, model.costs, box, ~model.integer, is_early):
        model = copy.copy(model)
        model.A, box[0][drift.fixed], box[1][drift.fixed] = drift.matrix, 0.0, 0.0
        for column, said in drift.findings[:1]:
            of_column = column, said + _and_more(len(drift.findings), "column")
    if rows := _repeated_rows(model, relaxed):
        sides[0][rows], sides[1][rows] = -np.inf, np.inf
        of_row = rows[0], LEFT_OUT + _and_more(len(rows), "row")
    if rows := widen_tight_rows(model.A, sides):
        of_row = of_row or (rows[0], WIDENED)
    numbers = model.A, drift.cost_factors if drift else np.ones(model.costs.size)
    if (agreed := agree_sides(model.A, sides, box, model.integer.tolist())) is not None:
        return _Reading(*numbers, agreed.sides, box, of_row or agreed.finding, of_column)
    return _Reading(*numbers, sides, box, of_row, of_column) if of_row or drift else None


def _repeated_rows(model: LinearModel, relaxed: Indices | None) -> list[int]:
    """A block loses a row only to its own others, since its integers could tell the difference."""
    is_equation = model.row_lower == model.row_upper
    is_relaxed = np.zeros_like(is_equation)
    is_relaxed[[] if relaxed is None else relaxed] = True
    rows = find_repeats(model.A, model.row_lower, is_equation & ~is_relaxed)
    is_equation[rows] = False
    if (is_equation & is_relaxed).any():
        rows += find_repeats(model.A, model.row_lower, is_equation, is_relaxed)
    return rows


def _and_more(count: int, thing: str) -> str:
    if count < 3:
        return f", as is one more such {thing}" * (count - 1)
    return f", as are {count - 1} more such {thing}s"


def _warn(zeros: list[Zero], found: _Reading | None, *names: Callable[[int], str]) -> None:
    findings = [
        f"{place}, {value:.1e}, is read as zero{_and_more(len(zeros), 'number')}"
        for value, place in zeros[:1]
    ]
    if found is not None:
        said = zip(names, (found.of_row, found.of_column), strict=True)
        findings += [f"{name(own[0])} {own[1]}" for name, own in said if own is not None]
    if findings:
        warnings.warn(f"the model's data look rounded: {'; and '.join(findings)}", stacklevel=3)
