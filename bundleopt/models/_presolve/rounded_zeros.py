"""A model without its rounded zeros, each named by where it stood."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bundleopt._base.matrices import rows_of_entries
from bundleopt._base.types import Indices, Vector
from bundleopt._rounded.zeros import LIFTED, SIDES, ZeroLimits, is_tiny
from bundleopt.models._linear import LinearModel, data_of
from bundleopt.models._model.joined import Joined
from bundleopt.models._model.table import PARTS, ScenarioTable, Template, numbers_of, with_numbers
from bundleopt.models._scenario import Scenario


class Zero(NamedTuple):
    """A number that was read as zero."""

    value: float
    place: str


def _places(owner: LinearModel | Scenario, part: str) -> tuple[Indices, Indices]:
    """By stored number, its row and its column; only one of them counts for a vector."""
    stored = getattr(owner, part)
    if isinstance(stored, np.ndarray):
        return np.arange(stored.size), np.arange(stored.size)
    return rows_of_entries(stored), stored.indices.astype(np.intp)


def _describe(part: str, row: str, column: str) -> str:
    if part == "costs":
        return f"the cost of {column}"
    if part in SIDES:
        return f"a side of {row}" if SIDES[part] == "row" else f"a bound of {column}"
    return f"the entry of {column} in {row}"


def _tiny_parts(model: LinearModel) -> list[str]:
    """Those that may hold a rounded zero; none unless one of them has a tiny number."""
    parts = {part: numbers_of(model, part) for part in ("A", "costs", *SIDES)}
    if not any(is_tiny(numbers).any() for numbers in parts.values()):
        return []
    return [part for part, numbers in parts.items() if is_tiny(numbers, LIFTED).any()]


def without_rounded_zeros(
    model: LinearModel, limits: ZeroLimits | None = None
) -> tuple[LinearModel, list[Zero]]:
    """The same object where it has none. ``limits`` may be a larger model's that begins with it."""
    parts, zeros = _tiny_parts(model), []
    for part in parts:
        limits = limits or ZeroLimits(model.A, data_of(model))
        (rows, columns), numbers = _places(model, part), numbers_of(model, part)
        is_zero = is_tiny(numbers, LIFTED) & (abs(numbers) <= limits.of(part, rows, columns))
        for at in np.flatnonzero(is_zero).tolist():
            row = f"row {model.row_names[rows[at]]!r}" if part[:3] in ("A", "row") else ""
            column = "" if part[:3] == "row" else f"column {model.column_names[columns[at]]!r}"
            zeros.append(Zero(float(numbers[at]), _describe(part, row, column)))
        if is_zero.any():
            model = with_numbers(model, part, np.where(is_zero, 0.0, numbers))
    return model, zeros


def stages_without_rounded_zeros(
    first: LinearModel, table: ScenarioTable
) -> tuple[LinearModel, ScenarioTable, list[Zero]]:
    """A template is judged by its base scenario beside the first stage."""
    templates, given = list(table.templates), first
    zeros: list[Zero] = []
    if _tiny_parts(first):
        first, zeros = without_rounded_zeros(first, _limits_beside(first, templates[0]))
    for number, template in enumerate(templates):
        if any(is_tiny(numbers).any() for numbers in _all_numbers(template)):
            members = np.flatnonzero(table.owners == number) if table.owners.size else None
            scenarios = np.arange(len(table)) if members is None else members
            templates[number], cleared = _clear_template(given, template, scenarios)
            zeros += cleared
    return first, dataclasses.replace(table, templates=templates) if zeros else table, zeros


def _all_numbers(template: Template) -> Iterator[Vector]:
    yield from (numbers_of(template.base, part) for part in PARTS)
    yield from (variation.table for variation in template.variations)


def _limits_beside(first: LinearModel, template: Template) -> ZeroLimits:
    alone = ScenarioTable([Template(template.base, [])], np.ones(1))
    joined = Joined(first, alone, np.zeros(1, np.intp))
    return ZeroLimits(joined.matrix, joined.data)


def _clear_template(
    first: LinearModel, template: Template, scenarios: Indices
) -> tuple[Template, list[Zero]]:
    limits, base = _limits_beside(first, template), template.base
    height, width = first.A.shape
    zeros: list[Zero] = []

    def clear(part: str, table: Vector, positions: Indices, outcomes: Indices) -> Vector:
        """``table`` is by outcome and position, and ``outcomes`` by scenario."""
        rows, columns = (places[positions] for places in _places(base, part))
        most = limits.of(part, rows + height, columns + width * (part != "T"))
        is_zero = is_tiny(table, LIFTED) & (abs(table) <= most)
        firsts = np.full(len(table), outcomes.size)
        np.minimum.at(firsts, outcomes, np.arange(outcomes.size))
        for outcome, at in np.argwhere(is_zero & (firsts < outcomes.size)[:, None]).tolist():
            name = first.column_names[columns[at]] if part == "T" else f"y[{columns[at]}]"
            place = _describe(part, f"row {rows[at]}", f"column {name!r}" if part == "T" else name)
            value = float(table[outcome, at])
            zeros.append(Zero(value, f"{place} of scenario {scenarios[firsts[outcome]]}"))
        return np.where(is_zero, 0.0, table)

    variations, members = [], np.arange(scenarios.size)
    for variation in template.variations:
        if is_tiny(variation.table, LIFTED).any():
            positions = variation.positions.astype(np.intp)
            outcomes = variation.outcomes_of(members)
            table = clear(variation.part, variation.table, positions, outcomes)
            variation = dataclasses.replace(variation, table=table)
        variations.append(variation)
    for part in PARTS:
        numbers = numbers_of(base, part).copy()
        is_shared = is_tiny(numbers, LIFTED)
        for variation in template.variations_of(part):
            is_shared[variation.positions] = False
        if (shared := np.flatnonzero(is_shared)).size:
            numbers[shared] = clear(part, numbers[None, shared], shared, members[:1])[0]
            base = with_numbers(base, part, numbers)
    return Template(base, variations), zeros
