"""A model as it was meant, before its numbers were rounded. docs/models.md states the policy.

This comes before any split, so that a row is read the same wherever it lands.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bundleopt._base.matrices import times
from bundleopt._base.types import Indices, Sides, Vector
from bundleopt._core import find_rounded_conflict
from bundleopt._subproblems.data import Data, compress
from bundleopt.models._dependent_rows import find_repeats, has_many_digits
from bundleopt.models._extensive import join_stages
from bundleopt.models._linear import LinearModel
from bundleopt.models._rounded_zeros import (
    Zero,
    is_tiny,
    stages_without_rounded_zeros,
    without_rounded_zeros,
)
from bundleopt.models._table import ScenarioTable, numbers_of, tabulate

# Of a model that is searched for a conflict as one LP; a scenario counts for so many entries too.
# In a larger one, each solver moves apart the rows that it finds in conflict.
_MOST_ENTRIES, _ENTRIES_A_SCENARIO, _MOST_PIVOTS = 50_000, 50, 10_000
# Of a row's terms, what a point may miss it by without a conflict.
_ROUNDING = 1e-14
_SIDES = ("row_lower", "row_upper", "lower", "upper")


class _Sides(NamedTuple):
    """The sides as meant, the row that shows best why, and what is said of it."""

    sides: Sides
    # None where it is only floating point's own rounding, of which nothing is said.
    row: int | None
    finding: str


def as_meant(
    model: LinearModel, relaxed: Indices | None = None, *, warns: bool = True
) -> LinearModel:
    """The same object, where no number needs to be read otherwise. ``relaxed`` rows all stay."""
    model, zeros = without_rounded_zeros(model)
    numbers = (model.A.data, *(getattr(model, part) for part in _SIDES))
    is_suspect = model.A.nnz <= _MOST_ENTRIES and _may_be_rounded(numbers)
    if (found := _reconcile(model, relaxed) if is_suspect else None) is not None:
        model = copy.copy(model)
        model.row_lower, model.row_upper = found.sides
    if warns:
        _warn(zeros, found, lambda row: f"row {model.row_names[row]!r}")
    return model


def stages_as_meant(first: LinearModel, table: ScenarioTable) -> tuple[LinearModel, ScenarioTable]:
    first, table, zeros = stages_without_rounded_zeros(first, table)
    scenarios = list(table) if _are_suspect(first, table) else []
    found = _reconcile(join_stages(first, scenarios), None) if scenarios else None
    ends = np.cumsum([first.A.shape[0], *(own.W.shape[0] for own in scenarios)])
    if found is not None:
        first, (lower, upper) = copy.copy(first), (np.split(own, ends) for own in found.sides)
        first.row_lower, first.row_upper = lower[0], upper[0]
        sides = zip(scenarios, lower[1:], upper[1:], strict=False)
        table = tabulate([own.replace(row_lower=low, row_upper=high) for own, low, high in sides])

    def name(row: int) -> str:
        if (scenario := int(np.searchsorted(ends, row, "right")) - 1) < 0:
            return f"row {first.row_names[row]!r}"
        return f"row {row - ends[scenario]} of scenario {scenario}"

    _warn(zeros, found, name)
    return first, table


def _are_suspect(first: LinearModel, table: ScenarioTable) -> bool:
    templates = table.templates
    sizes = np.array([own.base.W.nnz + own.base.T.nnz + _ENTRIES_A_SCENARIO for own in templates])
    entries = sizes[table.owners].sum() if table.owners.size else sizes[0] * len(table)
    if first.A.nnz + entries > _MOST_ENTRIES:
        return False
    numbers = [first.A.data, *(getattr(first, part) for part in _SIDES)]
    for template in templates:
        numbers += [numbers_of(template.base, part) for part in ("W", "T", *_SIDES)]
        numbers += [own.table.ravel() for own in template.variations if own.part != "costs"]
    return _may_be_rounded(numbers)


def _may_be_rounded(arrays: Iterable[Vector]) -> bool:
    numbers = np.concatenate(list(arrays))
    return bool(is_tiny(numbers).any()) or has_many_digits(numbers)


def _reconcile(model: LinearModel, relaxed: Indices | None) -> _Sides | None:
    sides = model.row_lower, model.row_upper
    is_equation = sides[0] == sides[1]
    is_equation[[] if relaxed is None else relaxed] = False
    if not (repeats := find_repeats(model.A, sides[0], is_equation)):
        return _find_conflict(model, sides)
    sides = sides[0].copy(), sides[1].copy()
    sides[0][repeats], sides[1][repeats] = -np.inf, np.inf
    finding = "repeats other equations but for its last digits, and is left out"
    left_out = _Sides(sides, repeats[0], finding + _and_more(len(repeats), "row"))
    conflict = _find_conflict(model, sides)
    return left_out if conflict is None else left_out._replace(sides=conflict.sides)


def _find_conflict(model: LinearModel, sides: Sides) -> _Sides | None:
    """Where the linear relaxation has no point, and rounding explains that."""
    matrix, integer = compress(model.A), model.integer.tolist()
    data = Data(np.zeros(model.costs.size), sides, (model.lower, model.upper))
    is_met, row, point = find_rounded_conflict(matrix, data, integer, _MOST_PIVOTS)
    if not is_met and (is_dust := is_tiny(sides[0]) | is_tiny(sides[1])).any():
        # Nothing else in the model may have shown that these are rounded zeros.
        lower, upper = (np.where(is_tiny(side), 0.0, side) for side in sides)
        data = data._replace(rows=(lower, upper))
        is_met, row, point = find_rounded_conflict(matrix, data, integer, _MOST_PIVOTS)
        misses = np.maximum(sides[0] - model.A @ point, model.A @ point - sides[1])
        row = int(np.where(is_dust, misses, -np.inf).argmax())
    if not is_met:
        return None
    (lower, upper), activity = data.rows, times(model.A, point)
    rounding = _ROUNDING * (abs(model.A) @ abs(point))
    is_low, is_high = activity < lower - rounding, activity > upper + rounding
    # An equation stays one, since it has one multiplier and not two.
    is_shifted = (is_low | is_high) & (lower == upper)
    lower = np.where(is_low | is_shifted, activity, lower)
    upper = np.where(is_high | is_shifted, activity, upper)
    if row is None:
        return _Sides((lower, upper), None, "") if (is_low | is_high).any() else None
    miss = max(sides[0][row] - activity[row], activity[row] - sides[1][row], 0.0)
    finding = (
        "conflicts with other rows or bounds in its last digits, so their sides are moved to "
        f"agree (its own by {miss:.1e})"
    )
    return _Sides((lower, upper), row, finding)


def _and_more(count: int, thing: str) -> str:
    if count < 3:
        return f", as is one more such {thing}" * (count - 1)
    return f", as are {count - 1} more such {thing}s"


def _warn(zeros: list[Zero], found: _Sides | None, name: Callable[[int], str]) -> None:
    findings = [
        f"{place}, {value:.1e}, is read as zero{_and_more(len(zeros), 'number')}"
        for value, place in zeros[:1]
    ]
    if found is not None and found.row is not None:
        findings.append(f"{name(found.row)} {found.finding}")
    if findings:
        warnings.warn(f"the model's data look rounded: {'; and '.join(findings)}", stacklevel=3)
