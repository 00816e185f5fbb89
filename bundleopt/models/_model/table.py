"""Scenarios held compactly: as changes to a few linear programs that they share."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from bundleopt._base.types import Indices, SparseRows, Vector
from bundleopt.models._linear import LinearModel
from bundleopt.models._scenario import Scenario

T = TypeVar("T")
Owner = TypeVar("Owner", Scenario, LinearModel)
Numbers: TypeAlias = NDArray[np.uint32]

MATRICES = ("W", "T")
PARTS = (*MATRICES, "costs", "row_lower", "row_upper", "lower", "upper")
NO_NUMBERS: Numbers = np.empty(0, np.uint32)
_MADE_AT_ONCE = 1000
# More scenarios than this are made only as they are asked for.
MOST_LISTED = 200_000


def numbers_of(owner: Scenario | LinearModel, part: str) -> Vector:
    stored: Vector | SparseRows = getattr(owner, part)
    return stored if isinstance(stored, np.ndarray) else stored.data


def with_numbers(owner: Owner, part: str, numbers: Vector) -> Owner:
    changed, stored = copy.copy(owner), getattr(owner, part)
    is_matrix = not isinstance(stored, np.ndarray)
    setattr(changed, part, next(_copies(stored, {"data": [numbers]})) if is_matrix else numbers)
    if isinstance(changed, Scenario) and part == "T":
        changed.transposed = changed.T.T.tocsr()
    return changed


@dataclass(frozen=True)
class Outcomes:
    """Which row of a table each scenario has: the next after ``stride`` of them, or as listed."""

    stride: int = 0
    listed: Numbers = dataclasses.field(default_factory=NO_NUMBERS.copy)

    def of(self, members: Indices, count: int) -> Indices:
        found = members // self.stride % count if self.stride else self.listed[members]
        return found.astype(np.intp, copy=False)


@dataclass(frozen=True)
class Variation:
    """Numbers of one of a scenario's ``PARTS`` that vary together."""

    part: str
    # In a matrix, they count its stored entries.
    positions: Numbers
    # By outcome and position.
    table: Vector
    outcomes: Outcomes

    @classmethod
    def where_it_differs(
        cls, part: str, positions: Indices, table: Vector, outcomes: Outcomes, base: Vector
    ) -> list[Variation]:
        """Without the positions that keep the base's value; none if all do."""
        differs = (table != base[positions]).any(axis=0)
        varied = positions[differs].astype(np.uint32), np.ascontiguousarray(table[:, differs])
        return [cls(part, *varied, outcomes)] if differs.any() else []

    def outcomes_of(self, members: Indices) -> Indices:
        return self.outcomes.of(members, len(self.table))

    def take(self, members: Indices) -> Variation:
        used, listed = np.unique(self.outcomes_of(members), return_inverse=True)
        outcomes = Outcomes(listed=listed.astype(np.uint32))
        return Variation(self.part, self.positions, self.table[used], outcomes)


def _copies(original: T, changes: dict[str, Iterable[object]]) -> Iterator[T]:
    """Shallow copies that differ in some attributes. Constructors would check each one again."""
    kind, shared = type(original), vars(original)
    for values in zip(*changes.values(), strict=True):
        made = kind.__new__(kind)
        made.__dict__ = shared.copy()
        made.__dict__.update(zip(changes, values, strict=True))
        yield made


@dataclass(frozen=True)
class Template:
    """Scenarios of one pattern, its *members*."""

    base: Scenario
    variations: list[Variation]

    def take(self, members: Indices) -> Template:
        return Template(self.base, [variation.take(members) for variation in self.variations])

    def variations_of(self, *parts: str) -> list[Variation]:
        return [variation for variation in self.variations if variation.part in parts]

    def numbers(self, part: str, members: Indices) -> Vector:
        """By member and position."""
        table = np.tile(numbers_of(self.base, part), (members.size, 1))
        for variation in self.variations_of(part):
            table[:, variation.positions] = variation.table[variation.outcomes_of(members)]
        return table

    def scenarios(self, members: Indices, probabilities: Vector) -> Iterator[Scenario]:
        varied = {variation.part for variation in self.variations}
        tables = {part: self.numbers(part, members) for part in varied}
        changes: dict[str, Iterable[object]] = {"probability": probabilities.tolist(), **tables}
        for part in tables.keys() & MATRICES:
            changes[part] = _copies(getattr(self.base, part), {"data": tables[part]})
        if "T" in tables:
            turned = np.ascontiguousarray(tables["T"][:, _order_by_columns(self.base.T)])
            changes["transposed"] = _copies(self.base.transposed, {"data": turned})
        return _copies(self.base, changes)


def _order_by_columns(matrix: SparseRows) -> Indices:
    return np.argsort(matrix.indices, kind="stable")


@dataclass(frozen=True)
class ScenarioTable(Sequence[Scenario]):
    """A scenario is made whenever it is asked for."""

    templates: list[Template]
    probabilities: Vector
    # By scenario, its template and its number among that one's. Empty if there is one template.
    owners: Numbers = dataclasses.field(default_factory=NO_NUMBERS.copy)
    members: Numbers = dataclasses.field(default_factory=NO_NUMBERS.copy)
    # Whether it is known that no rows of the whole model conflict by rounding.
    is_exact: bool = False

    def __len__(self) -> int:
        return self.probabilities.size

    def __repr__(self) -> str:
        return f"<{len(self)} scenarios>"

    @overload
    def __getitem__(self, index: int) -> Scenario: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Scenario, ...]: ...

    def __getitem__(self, index: int | slice) -> Scenario | tuple[Scenario, ...]:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            return self.make(np.array([chosen]))[0]
        return tuple(self.make(np.arange(chosen.start, chosen.stop, chosen.step)))

    def __iter__(self) -> Iterator[Scenario]:
        for first in range(0, len(self), _MADE_AT_ONCE):
            yield from self[first : first + _MADE_AT_ONCE]

    def by_template(self, chosen: Indices) -> Iterator[tuple[Template, Indices, Indices]]:
        """Each with the places of its scenarios among the chosen, and their numbers as members."""
        if not self.owners.size:
            yield self.templates[0], np.arange(chosen.size), chosen
            return
        owners = self.owners[chosen]
        order = np.argsort(owners, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            if places.size:
                members = self.members[chosen[places]].astype(np.intp)
                yield self.templates[owners[places[0]]], places, members

    def make(self, chosen: Indices) -> list[Scenario]:
        made: dict[int, Scenario] = {}
        for template, places, members in self.by_template(chosen):
            scenarios = template.scenarios(members, self.probabilities[chosen[places]])
            made.update(zip(places.tolist(), scenarios, strict=True))
        return [made[place] for place in range(chosen.size)]

    def take(self, chosen: Indices) -> ScenarioTable:
        """A table of these scenarios, which holds no numbers of the others."""
        templates: list[Template] = []
        owners, members = np.empty((2, chosen.size), np.uint32)
        for template, places, taken in self.by_template(chosen):
            owners[places], members[places] = len(templates), np.arange(places.size)
            templates.append(template.take(taken))
        return ScenarioTable(templates, self.probabilities[chosen], owners, members, self.is_exact)

    def has_integers(self) -> bool:
        return any(template.base.integer.any() for template in self.templates)

    def total(self, sizes: Sequence[int]) -> int:
        """Of a number that each template has, the sum over the scenarios."""
        return int(np.array(sizes)[self.owners].sum() if self.owners.size else sizes[0] * len(self))

    def widths(self) -> Indices:
        """By scenario, the number of its variables."""
        widths = np.array([template.base.costs.size for template in self.templates])
        return widths[self.owners] if self.owners.size else np.full(len(self), widths[0])


def tabulate(scenarios: Sequence[Scenario]) -> ScenarioTable:
    """Scenarios share a template if their matrices have the same patterns, and they the same
    integers."""
    patterns: dict[tuple[int, bytes, bytes], int] = {}
    # By the matrix's identity, since scenarios mostly share theirs.
    known: dict[int, int] = {}

    def pattern(matrix: SparseRows) -> int:
        if id(matrix) not in known:
            key = matrix.shape[1], matrix.indptr.tobytes(), matrix.indices.tobytes()
            known[id(matrix)] = patterns.setdefault(key, len(patterns))
        return known[id(matrix)]

    families: dict[tuple[int, int, bytes], list[int]] = {}
    for index, scenario in enumerate(scenarios):
        key = pattern(scenario.W), pattern(scenario.T), scenario.integer.tobytes()
        families.setdefault(key, []).append(index)
    templates = [_template([scenarios[at] for at in family]) for family in families.values()]
    probabilities = np.array([scenario.probability for scenario in scenarios], dtype=np.float64)
    return ScenarioTable(templates, probabilities, *places_in(families.values(), len(scenarios)))


def places_in(families: Iterable[list[int]], count: int) -> tuple[Numbers, Numbers]:
    """A table's ``owners`` and ``members``, from the scenarios of each template."""
    owners, members = np.empty((2, count), np.uint32)
    for owner, family in enumerate(families):
        owners[family], members[family] = owner, np.arange(len(family))
    return owners, members


def _template(scenarios: list[Scenario]) -> Template:
    variations = []
    for part in PARTS:
        arrays = [numbers_of(scenario, part) for scenario in scenarios]
        distinct = {id(array): array for array in arrays}
        if len(distinct) > 1:
            numbers = {key: number for number, key in enumerate(distinct)}
            listed = np.array([numbers[id(array)] for array in arrays], np.uint32)
            outcomes = Outcomes(listed=listed)
            table, positions = np.array(list(distinct.values())), np.arange(arrays[0].size)
            variations += Variation.where_it_differs(part, positions, table, outcomes, arrays[0])
    return Template(scenarios[0], variations)
