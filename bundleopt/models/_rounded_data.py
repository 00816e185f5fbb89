"""A model as it was meant, before its numbers were rounded. docs/models.md states the policy.

This comes before any split, so that a row is read the same wherever it lands.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Sides, Vector
from bundleopt._core import find_rounded_conflict
from bundleopt._subproblems.data import Data, compress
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
# Numbers with no more digits than this differ by more than rounded data do.
_FEW_DIGITS = 7
_EPSILON = float(np.finfo(np.float64).eps)
_SIDES = ("row_lower", "row_upper", "lower", "upper")


class _Conflict(NamedTuple):
    """The sides that take it away, and the row that has the largest part in it."""

    sides: Sides
    row: int
    miss: float


def as_meant(model: LinearModel, *, warns: bool = True) -> LinearModel:
    """The same object, where no number needs to be read otherwise."""
    model, zeros = without_rounded_zeros(model)
    numbers = (model.A.data, *(getattr(model, part) for part in _SIDES))
    is_suspect = model.A.nnz <= _MOST_ENTRIES and _may_be_rounded(numbers)
    if (conflict := _find_conflict(model) if is_suspect else None) is not None:
        model = copy.copy(model)
        model.row_lower, model.row_upper = conflict.sides
    if warns:
        _warn(zeros, conflict, lambda row: f"row {model.row_names[row]!r}")
    return model


def stages_as_meant(first: LinearModel, table: ScenarioTable) -> tuple[LinearModel, ScenarioTable]:
    first, table, zeros = stages_without_rounded_zeros(first, table)
    scenarios = list(table) if _are_suspect(first, table) else []
    conflict = _find_conflict(join_stages(first, scenarios)) if scenarios else None
    ends = np.cumsum([first.A.shape[0], *(own.W.shape[0] for own in scenarios)])
    if conflict is not None:
        first, (lower, upper) = copy.copy(first), (np.split(own, ends) for own in conflict.sides)
        first.row_lower, first.row_upper = lower[0], upper[0]
        sides = zip(scenarios, lower[1:], upper[1:], strict=False)
        table = tabulate([own.replace(row_lower=low, row_upper=high) for own, low, high in sides])

    def name(row: int) -> str:
        if (scenario := int(np.searchsorted(ends, row, "right")) - 1) < 0:
            return f"row {first.row_names[row]!r}"
        return f"row {row - ends[scenario]} of scenario {scenario}"

    _warn(zeros, conflict, name)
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
    sizes = abs(np.concatenate(list(arrays)))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    if is_tiny(sizes).any():
        return True
    digits = sizes / 10 ** (np.floor(np.log10(sizes)) + 1 - _FEW_DIGITS)
    return bool((abs(digits - np.round(digits)) > 8 * _EPSILON * digits).any())


def _find_conflict(model: LinearModel) -> _Conflict | None:
    """Where the linear relaxation has no point, and rounding explains that."""
    matrix, integer, given = compress(model.A), model.integer.tolist(), model.row_lower
    sides, box = (given, model.row_upper), (model.lower, model.upper)
    data = Data(np.zeros(model.costs.size), sides, box)
    is_met, row, point = find_rounded_conflict(matrix, data, integer, _MOST_PIVOTS)
    if not is_met and (is_tiny(sides[0]) | is_tiny(sides[1])).any():
        # Nothing else in the model may have shown that these are rounded zeros.
        lower, upper = (np.where(is_tiny(side), 0.0, side) for side in sides)
        data = data._replace(rows=(lower, upper))
        is_met, row, point = find_rounded_conflict(matrix, data, integer, _MOST_PIVOTS)
        misses = np.maximum(sides[0] - model.A @ point, model.A @ point - sides[1])
        row = int(np.where((lower != sides[0]) | (upper != sides[1]), misses, -np.inf).argmax())
    if not is_met or row is None:
        return None
    (lower, upper), activity = data.rows, model.A @ point
    is_missed = np.maximum(lower - activity, activity - upper) > 4 * _EPSILON * (
        abs(model.A) @ abs(point)
    )
    # An equation stays one, since it has one multiplier and not two.
    lower = np.where(is_missed & ((activity < lower) | (lower == upper)), activity, lower)
    upper = np.where(is_missed & ((activity > upper) | (data.rows[0] == upper)), activity, upper)
    miss = max(sides[0][row] - activity[row], activity[row] - sides[1][row], 0.0)
    return _Conflict((lower, upper), row, float(miss))


def _warn(zeros: list[Zero], conflict: _Conflict | None, name: Callable[[int], str]) -> None:
    findings = []
    if zeros:
        others = f", as are {len(zeros) - 1} more such numbers" if len(zeros) > 2 else ""
        others = ", as is one more such number" if len(zeros) == 2 else others
        findings.append(f"{zeros[0].place}, {zeros[0].value:.1e}, is read as zero{others}")
    if conflict is not None:
        findings.append(
            f"{name(conflict.row)} conflicts with the other rows or the bounds in its last digits, "
            f"so their sides are moved to agree (its own by {conflict.miss:.1e})"
        )
    if findings:
        warnings.warn(f"the model's data look rounded: {'; and '.join(findings)}", stacklevel=3)
