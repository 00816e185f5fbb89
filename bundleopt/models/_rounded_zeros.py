"""Numbers such as ``cos(pi / 2)`` or ``0.3 - 0.1 - 0.2``, which stand for zero.

Size alone does not tell them from numbers in a very small unit. So a tiny number is kept wherever
the model's other numbers give its row and column units in which it matters.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from bundleopt._base.types import Indices, SparseRows, Vector
from bundleopt._subproblems.data import Data, build_checker
from bundleopt._subproblems.rounded_sides import TINY, is_tiny
from bundleopt.models._extensive import join_stages
from bundleopt.models._linear import LinearModel
from bundleopt.models._scenario import Scenario
from bundleopt.models._table import PARTS, ScenarioTable, Template, numbers_of

M = TypeVar("M", LinearModel, Scenario)

# In the units of its row and column, where ordinary entries are near 1: what a number must have
# to matter, and what its term must have at its column's farthest bound.
_NEGLIGIBLE, _NEGLIGIBLE_AT_A_BOUND = 1e-9, 1e-2
_SIDES = {"row_lower": "row", "row_upper": "row", "lower": "column", "upper": "column"}


class Zero(NamedTuple):
    """A number that was read as zero."""

    value: float
    place: str


class _Limits:
    """For each number of a model, the size up to which it is a rounded zero."""

    def __init__(self, model: LinearModel) -> None:
        plain = model.A.copy()
        plain.data[is_tiny(plain.data)] = 0
        sides = model.row_lower, model.row_upper
        data = Data(model.costs, sides, (model.lower, model.upper))
        cleared = [np.where(is_tiny(own), 0.0, own) for own in (*data.rows, *data.box)]
        if any(((own != 0) & np.isfinite(own)).any() for own in cleared):
            # Tiny sides tell of the units only in a model that has no others.
            data = data._replace(rows=(cleared[0], cleared[1]), box=(cleared[2], cleared[3]))
        checker = build_checker(plain)
        # Growth along a chain can make a number matter, such as the discount of a late year.
        self._units = [checker.units(data)[:2], checker.compounding_units(data)[:2]]
        bounds = abs(np.array(data.box))
        self._costs, self._farthest = model.costs, np.where(np.isfinite(bounds), bounds, 0).max(0)
        # A row of tiny entries alone is in a tiny unit if a side says so.
        has_telling_side = is_tiny(sides[0]) | is_tiny(sides[1]) | (sides[0] > 0) | (sides[1] < 0)
        is_bare = abs(plain) @ np.ones(bounds.shape[1]) == 0
        self._is_meant = has_telling_side & is_bare & (abs(model.A) @ np.ones(bounds.shape[1]) > 0)

    def of(self, part: str, rows: Indices, columns: Indices) -> Vector:
        limits = [self._in_units(part, rows, columns, *units) for units in self._units]
        return np.asarray(np.minimum(np.minimum(*limits), TINY))

    def _in_units(
        self, part: str, rows: Indices, columns: Indices, of_rows: Vector, of_columns: Vector
    ) -> Vector:
        reach = np.maximum(of_columns, self._farthest * _NEGLIGIBLE / _NEGLIGIBLE_AT_A_BOUND)
        if part == "costs":
            return np.asarray(_NEGLIGIBLE * abs(self._costs * of_columns).max() / reach[columns])
        if _SIDES.get(part) == "column":
            return _NEGLIGIBLE * of_columns[columns]
        limits = _NEGLIGIBLE * ~self._is_meant[rows] / of_rows[rows]
        return limits if part in _SIDES else limits / reach[columns]


def _places(owner: LinearModel | Scenario, part: str) -> tuple[Indices, Indices]:
    """By stored number, its row and its column; only one of them counts for a vector."""
    own = getattr(owner, part)
    if isinstance(own, np.ndarray):
        return np.arange(own.size), np.arange(own.size)
    return np.repeat(np.arange(own.shape[0]), np.diff(own.indptr)), own.indices.astype(np.intp)


def _numbers(owner: LinearModel | Scenario, part: str) -> Vector:
    own: Vector | SparseRows = getattr(owner, part)
    return own if isinstance(own, np.ndarray) else own.data


def _with_numbers(owner: M, part: str, numbers: Vector) -> M:
    changed, own = copy.copy(owner), getattr(owner, part)
    if not isinstance(own, np.ndarray):
        own = own.copy()
        own.data = numbers
    setattr(changed, part, numbers if isinstance(own, np.ndarray) else own)
    if isinstance(changed, Scenario) and part == "T":
        changed.transposed = changed.T.T.tocsr()
    return changed


def _describe(part: str, row: str, column: str) -> str:
    if part == "costs":
        return f"the cost of {column}"
    if part in _SIDES:
        return f"a side of {row}" if _SIDES[part] == "row" else f"a bound of {column}"
    return f"the entry of {column} in {row}"


def _tiny_parts(model: LinearModel) -> list[str]:
    return [part for part in ("A", "costs", *_SIDES) if is_tiny(_numbers(model, part)).any()]


def without_rounded_zeros(
    model: LinearModel, context: LinearModel | None = None
) -> tuple[LinearModel, list[Zero]]:
    """The same object where it has none. ``context`` is a larger model that begins with it."""
    parts, zeros = _tiny_parts(model), []
    for part in parts:
        if part == parts[0]:
            limits = _Limits(context or model)
        (rows, columns), numbers = _places(model, part), _numbers(model, part)
        is_zero = is_tiny(numbers) & (abs(numbers) <= limits.of(part, rows, columns))
        for at in np.flatnonzero(is_zero).tolist():
            row = f"row {model.row_names[rows[at]]!r}" if part[:3] in ("A", "row") else ""
            column = "" if part[:3] == "row" else f"column {model.column_names[columns[at]]!r}"
            zeros.append(Zero(float(numbers[at]), _describe(part, row, column)))
        if is_zero.any():
            model = _with_numbers(model, part, np.where(is_zero, 0.0, numbers))
    return model, zeros


def stages_without_rounded_zeros(
    first: LinearModel, table: ScenarioTable
) -> tuple[LinearModel, ScenarioTable, list[Zero]]:
    """A template is judged by its base scenario beside the first stage."""
    templates, given = list(table.templates), first
    zeros: list[Zero] = []
    if _tiny_parts(first):
        first, zeros = without_rounded_zeros(first, _join(first, templates[0]))
    for number, template in enumerate(templates):
        if any(is_tiny(numbers).any() for numbers in _all_numbers(template)):
            members = np.flatnonzero(table.owners == number) if table.owners.size else None
            scenarios = np.arange(len(table)) if members is None else members
            templates[number], own = _clear_template(given, template, scenarios)
            zeros += own
    return first, dataclasses.replace(table, templates=templates) if zeros else table, zeros


def _all_numbers(template: Template) -> Iterator[Vector]:
    yield from (numbers_of(template.base, part) for part in PARTS)
    yield from (variation.table for variation in template.variations)


def _join(first: LinearModel, template: Template) -> LinearModel:
    return join_stages(first, [template.base.replace(probability=1.0)])


def _clear_template(
    first: LinearModel, template: Template, scenarios: Indices
) -> tuple[Template, list[Zero]]:
    limits, base = _Limits(_join(first, template)), template.base
    height, width = first.A.shape
    zeros: list[Zero] = []

    def clear(part: str, table: Vector, positions: Indices, outcomes: Indices) -> Vector:
        """``table`` is by outcome and position, and ``outcomes`` by scenario."""
        rows, columns = (own[positions] for own in _places(base, part))
        most = limits.of(part, rows + height, columns + width * (part != "T"))
        is_zero = is_tiny(table) & (abs(table) <= most)
        firsts = np.full(len(table), outcomes.size)
        np.minimum.at(firsts, outcomes, np.arange(outcomes.size))
        for outcome, at in np.argwhere(is_zero & (firsts < outcomes.size)[:, None]).tolist():
            name = first.column_names[columns[at]] if part == "T" else f"y[{columns[at]}]"
            place = _describe(part, f"row {rows[at]}", f"column {name!r}" if part == "T" else name)
            value = float(table[outcome, at])
            zeros.append(Zero(value, f"{place} of scenario {scenarios[firsts[outcome]]}"))
        return np.where(is_zero, 0.0, table)

    variations, members = [], np.arange(scenarios.size)
    for own in template.variations:
        if is_tiny(own.table).any():
            outcomes = own.outcomes.of(members, len(own.table))
            table = clear(own.part, own.table, own.positions.astype(np.intp), outcomes)
            own = dataclasses.replace(own, table=table)
        variations.append(own)
    for part in PARTS:
        numbers = numbers_of(base, part).copy()
        is_shared = is_tiny(numbers)
        for own in template.variations:
            is_shared[own.positions[: own.positions.size * (own.part == part)]] = False
        if (shared := np.flatnonzero(is_shared)).size:
            numbers[shared] = clear(part, numbers[None, shared], shared, members[:1])[0]
            base = _with_numbers(base, part, numbers)
    return Template(base, variations), zeros
