"""Cutting the first stage and a table of the scenarios out of an SMPS core."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.matrices import by_rows
from bundleopt._base.types import Indices, Mask, SparseRows, Vector
from bundleopt._formats.smps import Smps
from bundleopt.models._linear import LinearModel, model_from, submodel
from bundleopt.models._model.table import Outcomes, ScenarioTable, Template, Variation, numbers_of
from bundleopt.models._scenario import Scenario


class Draws(NamedTuple):
    """Of one factor: by outcome, the value at each of its places, and each scenario's outcome."""

    table: Vector
    outcomes: Outcomes


class _Random(NamedTuple):
    """Random numbers of one factor, in one part of the core."""

    rows: Indices
    columns: Indices
    table: Vector
    outcomes: Outcomes

    def where(self, chosen: Mask) -> _Random:
        return _Random(
            self.rows[chosen], self.columns[chosen], self.table[:, chosen], self.outcomes
        )

    def by_scenario(self, count: int) -> Vector:
        return self.table[self.outcomes.of(np.arange(count), len(self.table))]


def split_into_stages(
    smps: Smps, draws: list[Draws], probabilities: Vector
) -> tuple[LinearModel, ScenarioTable]:
    splitter = _Splitter(smps, draws, probabilities)
    return splitter.first_stage(), ScenarioTable([splitter.template()], probabilities)


class _Splitter:
    def __init__(self, smps: Smps, draws: list[Draws], probabilities: Vector) -> None:
        self._core, self._model = smps.core, model_from(smps.model)
        self._rows, self._columns = smps.late_rows, smps.late_columns
        self._probabilities = probabilities
        # Where each row and column stands in its own stage.
        self._row_at, self._column_at = (
            np.where(late, np.cumsum(late), np.cumsum(~late)) - 1
            for late in (self._rows, self._columns)
        )
        self._random: dict[str, list[_Random]] = {}
        for factor, (table, outcomes) in zip(smps.factors, draws, strict=True):
            parts = np.array([place[0] for place in factor["places"]])
            where = np.array([place[1:] for place in factor["places"]], np.intp).reshape(-1, 2)
            whole = _Random(where[:, 0], where[:, 1], table, outcomes)
            for part in dict.fromkeys(parts.tolist()):
                self._random.setdefault(part, []).append(whole.where(parts == part))

    def _expect(self, random: _Random) -> Vector:
        outcomes = random.outcomes.of(np.arange(self._probabilities.size), len(random.table))
        with np.errstate(invalid="ignore"):
            chances = np.bincount(outcomes, self._probabilities, len(random.table))
            return np.asarray(chances @ random.table)

    def first_stage(self) -> LinearModel:
        """Random costs here, and a random constant, count by their expectation."""
        model, rows, columns = self._model, ~self._rows, ~self._columns
        costs, offset = model.costs.copy(), model.offset
        for random in self._random.get("costs", ()):
            if (early := random.where(columns[random.columns])).columns.size:
                costs[early.columns] = self._expect(early)
        for random in self._random.get("objective_rhs", ()):
            offset = -float(self._expect(random)[0])
        first = submodel(model, np.flatnonzero(rows), np.flatnonzero(columns), costs=costs[columns])
        first.offset = check.number("offset", offset)
        return first

    def template(self) -> Template:
        model, rows, columns = self._model, self._rows, self._columns
        (T, in_links), (W, in_matrix) = self._matrix(~columns), self._matrix(columns)
        base = Scenario(
            1.0, model.costs[columns], T, W, model.row_lower[rows], model.row_upper[rows],
            lower=model.lower[columns], upper=model.upper[columns], integer=model.integer[columns],
        )  # fmt: skip
        changes = [("T", *change) for change in in_links] + [("W", *change) for change in in_matrix]
        for part in ("costs", "lower", "upper"):
            for random in self._random.get(part, ()):
                varied = random.where(columns[random.columns])
                changes.append((part, self._column_at[varied.columns], varied))
        for rhs, ranges in self._sides_and_ranges():
            sides = self._core.row_sides(rhs.rows.tolist(), rhs.table.ravel(), ranges.ravel())
            for part, side in zip(("row_lower", "row_upper"), sides, strict=True):
                varied = rhs._replace(table=side.reshape(ranges.shape))
                changes.append((part, self._row_at[rhs.rows], varied))
        variations = []
        for part, positions, varied in changes:
            shared = numbers_of(base, part)
            variations += Variation.where_it_differs(
                part, positions, varied.table, varied.outcomes, shared
            )
        return Template(base, variations)

    def _sides_and_ranges(self) -> list[tuple[_Random, Vector]]:
        """Right-hand sides with their ranges. A row with both random is listed by scenario."""
        core = self._core.rhs_and_ranges()
        parts = [
            [random.where(self._rows[random.rows]) for random in self._random.get(part, ())]
            for part in ("rhs", "ranges")
        ]
        none = np.empty(0, np.intp)
        rows = [np.concatenate([none, *(random.rows for random in part)]) for part in parts]
        both, count = np.intersect1d(rows[0], rows[1]), self._probabilities.size
        found, listed = [], np.empty((2, count, both.size))
        for which, part in enumerate(parts):
            for random in part:
                is_both = np.isin(random.rows, both)
                if is_both.any():
                    paired = random.where(is_both)
                    listed[which][:, np.searchsorted(both, paired.rows)] = paired.by_scenario(count)
                single = random.where(~is_both)
                tables = [np.tile(fixed[single.rows], (len(single.table), 1)) for fixed in core]
                tables[which] = single.table
                found.append((single._replace(table=tables[0]), tables[1]))
        found.append((_Random(both, both, listed[0], Outcomes(stride=1)), listed[1]))
        return [pair for pair in found if pair[0].rows.size]

    def _matrix(self, chosen: Mask) -> tuple[SparseRows, list[tuple[Indices, _Random]]]:
        """With every random entry in its pattern; and for each factor, where its entries stand."""
        from scipy import sparse

        given = self._model.A[self._rows][:, chosen].tocoo()
        width, entries = given.shape[1], self._random.get("entries", ())
        random = [
            factor.where(self._rows[factor.rows] & chosen[factor.columns]) for factor in entries
        ]
        random_keys = [
            self._row_at[factor.rows] * width + self._column_at[factor.columns] for factor in random
        ]
        keys = given.row.astype(np.intp) * width + given.col
        pattern = np.unique(np.concatenate([keys, *random_keys]))
        data = np.zeros(pattern.size)
        data[np.searchsorted(pattern, keys)] = given.data
        matrix = by_rows(sparse.csr_array((data, np.divmod(pattern, width)), shape=given.shape))
        positions = (np.searchsorted(pattern, wanted) for wanted in random_keys)
        return matrix, list(zip(positions, random, strict=True))
