"""A model's numbers as its user gave them, with nothing of how we store or solve it.

What is hashed here is part of the checkpoint format: a change needs a new version.
"""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bundleopt._base.types import Indices, Vector
from bundleopt._functions.native import Identity
from bundleopt._functions.sum import ModelSum
from bundleopt._solver.identity import Origin, Posed, Released, nonzeros
from bundleopt._solver.problem import Problem
from bundleopt.models._identity.released import released_benders, released_dual, released_stages
from bundleopt.models._linear import LinearModel
from bundleopt.models._model.risk import Risk
from bundleopt.models._model.table import (
    MATRICES,
    MOST_LISTED,
    PARTS,
    ScenarioTable,
    Template,
    numbers_of,
    tabulate,
)
from bundleopt.models._scenario import Scenario

Hashes: TypeAlias = NDArray[np.uint64]

_VECTORS = ("costs", "row_lower", "row_upper", "lower", "upper", "integer")
_NUMBERS_AT_ONCE = 2**16


class Given(NamedTuple):
    """A model, or its first stage, as it stood when its problem was made."""

    model: LinearModel
    numbers: Callable[[], Identity]
    released: Callable[[Posed], Iterable[Released]]

    @classmethod
    def stages(
        cls, first: LinearModel, table: ScenarioTable, risk: Risk | None, read: ScenarioTable | None
    ) -> Given:
        """``read`` is the table that a reader gave, whether or not it has been edited since."""
        first, tables = _frozen(first), partial(_same_tables, table, read)
        numbers = partial(_of_stages, first, table, risk)
        return cls(first, numbers, partial(released_stages, first, tables, risk))

    @classmethod
    def blocks(
        cls, model: LinearModel, kind: Literal["rows", "columns"], linking: Indices
    ) -> Given:
        model, released = _frozen(model), released_dual if kind == "rows" else released_benders
        return cls(
            model, partial(_of_blocks, kind, model, linking), partial(released, model, linking)
        )

    def is_still(self, model: LinearModel) -> bool:
        def contents(model: LinearModel) -> Iterator[Any]:
            yield from (model.A.data, model.A.indices, model.A.indptr)
            yield from (getattr(model, name) for name in (*_VECTORS, "offset", "maximize"))

        is_named_alike = self.model.column_names is model.column_names
        return is_named_alike and all(map(np.array_equal, contents(self.model), contents(model)))

    def mark(self, problem: Problem) -> Problem:
        """Ties the checkpoints of this problem, however it is run, to the model."""
        assert isinstance(problem.f, ModelSum)
        g, bounds = problem.arguments["g"], problem.arguments["bounds"]
        constraints = problem.arguments.get("constraints")
        problem.f.origin = Origin(self.numbers, self.released, g, bounds, constraints)
        return problem


def _frozen(model: LinearModel) -> LinearModel:
    frozen = copy.copy(model)
    for name in ("A", *_VECTORS):
        setattr(frozen, name, copy.deepcopy(getattr(model, name)))
    return frozen


def _of_model(model: LinearModel) -> Identity:
    vectors = (getattr(model, name) for name in _VECTORS)
    return [bool(model.maximize), model.offset, nonzeros(model.A), *vectors]


def _of_blocks(kind: str, model: LinearModel, linking: Indices) -> Identity:
    return [kind, linking, *_of_model(model)]


def _of_stages(first: LinearModel, table: ScenarioTable, risk: Risk | None) -> Identity:
    measure = None if risk is None else (risk.level, risk.weight)
    return ["stages", *_of_model(first), measure, table.probabilities, _hash_scenarios(table)]


def _same_tables(table: ScenarioTable, read: ScenarioTable | None) -> Iterator[ScenarioTable]:
    """These scenarios as they are held before a look at ``TwoStage.scenarios``, and after."""
    yield table
    if table is read and len(table) <= MOST_LISTED:
        yield tabulate(tuple(table))
    elif read is not None and table is not read:
        is_same = _hash_scenarios(read) == _hash_scenarios(table)
        if is_same and np.array_equal(read.probabilities, table.probabilities):
            yield read


def _hash_scenarios(table: ScenarioTable) -> str:
    """Each scenario has the sum of its nonzeros' hashes, so that none needs to be made."""
    hashes = np.empty(len(table), "<u8")
    for template, places, members in table.by_template(np.arange(len(table))):
        hashes[places] = _hash_members(template, members)
    return hashlib.sha256(hashes.tobytes()).hexdigest()


def _hash_members(template: Template, members: Indices) -> Hashes:
    base, keys = template.base, _keys(template.base)
    hashes = np.zeros(members.size, np.uint64)
    is_fixed = {part: np.ones(keys[part].size, bool) for part in PARTS}
    # Where two variations set the same number, the later one holds.
    for variation in reversed(template.variations):
        part, positions, table = variation.part, variation.positions, variation.table
        counts = is_fixed[part][positions]
        is_fixed[part][positions] = False
        where, step = keys[part][positions[counts]], -(-_NUMBERS_AT_ONCE // counts.size)
        pieces = (table[top : top + step, counts] for top in range(0, len(table), step))
        by_outcome = np.concatenate([_total(where, piece) for piece in pieces])
        hashes += by_outcome[variation.outcomes_of(members)]
    fixed = [(keys[part][kept], numbers_of(base, part)[kept]) for part, kept in is_fixed.items()]
    fixed += [(keys["integer"], 1.0 * base.integer), (keys["shape"], np.array(base.W.shape, float))]
    where, numbers = (np.concatenate(part) for part in zip(*fixed, strict=True))
    return hashes + _total(where, numbers[None])


def _keys(scenario: Scenario) -> dict[str, Hashes]:
    """By part, what stands for the place of each stored number."""
    places = {name: np.arange(np.size(getattr(scenario, name))) for name in _VECTORS}
    for name in MATRICES:
        matrix = getattr(scenario, name)
        rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
        places[name] = rows * matrix.shape[1] + matrix.indices
    places["shape"] = np.arange(2)
    return {
        name: place.astype(np.uint64) * np.uint64(len(places)) + np.uint64(1 + number)
        for number, (name, place) in enumerate(places.items())
    }


def _total(keys: Hashes, table: Vector) -> Hashes:
    """Of each row. A zero adds nothing, so it is the same whether or not it is stored."""
    hashes = _mix(_mix(np.ascontiguousarray(table, np.float64).view(np.uint64)) + _mix(keys))
    return np.asarray(hashes.sum(axis=1, where=table != 0))


def _mix(bits: Hashes) -> Hashes:
    """SplitMix64's last step: one to one, and each bit changes half of the others."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
