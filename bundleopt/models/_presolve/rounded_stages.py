"""A two-stage model as it was meant: its scenarios are read beside the first stage."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from bundleopt._base.types import Indices, Vector
from bundleopt._rounded.dependent_columns import has_either_sign
from bundleopt._rounded.digits import has_many_digits
from bundleopt._rounded.reading import (
    Reading,
    is_large,
    keep_zeros_if_needed,
    may_be_rounded,
    read_as_meant,
)
from bundleopt.models._linear import Bounded, LinearModel
from bundleopt.models._model.joined import Joined, count_entries
from bundleopt.models._model.table import MATRICES, PARTS, ScenarioTable, numbers_of
from bundleopt.models._presolve.rounded_data import as_meant, assign_roles, warn_of_reading
from bundleopt.models._presolve.rounded_zeros import stages_without_rounded_zeros

# Of scenarios that are joined to be read, which takes a few hundred bytes an entry.
_MOST_JOINED = 5_000_000
# The scenarios that are read first, where they stand for many.
_SAMPLED = 8
_TOO_MANY = (
    "there are too many scenarios to read them all so. They are read to the letter, which can "
    "change the optimum"
)


def stages_as_meant(
    first: LinearModel, table: ScenarioTable, *, is_x_restated: bool, has_risk: bool
) -> tuple[LinearModel, ScenarioTable]:
    given = _Stages(first, table, is_x_restated, has_risk)
    first, table, zeros = stages_without_rounded_zeros(first, table)
    stages = _Stages(first, table, is_x_restated, has_risk)
    found = stages.read()
    if zeros and keep_zeros_if_needed(found, given.read):
        stages, zeros = given, []
    warn_of_reading(zeros, stages.findings)
    is_exact = stages.is_exact and not is_x_restated
    return stages.first, dataclasses.replace(stages.table, is_exact=is_exact)


@dataclasses.dataclass
class _Stages:
    first: LinearModel
    table: ScenarioTable
    is_x_restated: bool
    has_risk: bool
    is_exact: bool = False
    found: Reading | None = None
    findings: list[str] = dataclasses.field(default_factory=list)

    def read(self) -> Reading | None:
        """Returns the last reading, of all scenarios or of a sample."""
        if not self.look_rounded():
            self.is_exact = True
        elif not (self.are_worth_a_sample() and self.read_sample()):
            self.read_all()
        return self.found

    def look_rounded(self) -> bool:
        stages: list[Bounded] = [self.first, *(template.base for template in self.table.templates)]
        # Costs matter only along columns that can move together.
        may_drift = any(has_either_sign((stage.lower, stage.upper)).any() for stage in stages)
        parts = [part for part in PARTS if may_drift or part != "costs"]
        return may_be_rounded(self._numbers(parts))

    def are_worth_a_sample(self) -> bool:
        """If they are many, and any rounded entries are the same in all; or too many."""
        entries, templates = count_entries(self.first, self.table), self.table.templates
        if not is_large(entries) or len(self.table) <= _SAMPLED:
            return False
        vary = len(templates) > 1 or templates[0].variations_of(*MATRICES)
        return entries > _MOST_JOINED or not (
            vary and any(map(has_many_digits, self._numbers(list(MATRICES))))
        )

    def read_sample(self) -> bool:
        """Returns whether that is all. The subproblems move apart any sides that conflict."""
        drawn = np.linspace(0, len(self.table) - 1, _SAMPLED).astype(np.intp)
        joined, found = self._read(self.table.take(drawn), drawn)
        self._note(joined, found)
        if found is None or not found.is_needed:
            return True
        if count_entries(self.first, self.table) <= _MOST_JOINED:
            return False
        early = np.arange(self.first.costs.size)
        self.first = as_meant(self.first, early=early, is_x_restated=True, warns=False).model
        joined, found = self._read(self.table.take(drawn), drawn)
        if found is not None and found.is_needed:
            self._note(joined, found)
            self.findings[-1:] = [
                f"{finding} in a sample; but {_TOO_MANY}" for finding in self.findings[-1:]
            ]
        return True

    def read_all(self) -> None:
        joined, found = self._read(self.table, np.arange(len(self.table)))
        self._note(joined, found)
        is_small = not is_large(joined.matrix.nnz)
        if found is not None and (
            found.is_needed or self.findings or (is_small and found.may_disagree)
        ):
            self.first, self.table = joined.split(found)
        self.is_exact = not (joined.integer.any() or (found and found.may_disagree))

    def _read(self, table: ScenarioTable, numbers: Indices) -> tuple[Joined, Reading | None]:
        joined, early = Joined(self.first, table, numbers), np.arange(self.first.costs.size)
        roles = assign_roles(
            joined.matrix, joined.integer, early, None,
            is_x_restated=self.is_x_restated, has_risk=self.has_risk,
        )  # fmt: skip
        return joined, read_as_meant(joined.matrix, joined.data, roles)

    def _note(self, joined: Joined, found: Reading | None) -> None:
        self.found = found
        self.findings = found.findings(joined.name_row, joined.name_column) if found else []

    def _numbers(self, parts: list[str]) -> Iterator[Vector]:
        yield self.first.A.data
        yield from (getattr(self.first, part) for part in parts if part not in MATRICES)
        for template in self.table.templates:
            yield from (numbers_of(template.base, part) for part in parts)
            yield from (variation.table.ravel() for variation in template.variations_of(*parts))
