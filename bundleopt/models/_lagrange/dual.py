"""A model's Lagrangian dual: a multiplier for each side, and a term for each block."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import switches
from bundleopt._base import validate as check
from bundleopt._base.threads import available_threads
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._core import ROUNDED_DATA, scale_sides
from bundleopt._formats.names import NameIndex
from bundleopt._functions.smooth import Quadratic
from bundleopt._functions.sum import ModelSum
from bundleopt._result import Result
from bundleopt._subproblems.data import Units, build_checker
from bundleopt._subproblems.highs import LOOSE, require_highs
from bundleopt._subproblems.integer import Limits
from bundleopt._subproblems.tightening import round_inwards
from bundleopt.models._lagrange.pricing import Block, Columns, LooseColumns
from bundleopt.models._linear import LinearModel, data_of, sign_of
from bundleopt.models._model.relaxation import solve_relaxation
from bundleopt.models._presolve.rounded_data import as_meant
from bundleopt.models._structure.aggregation import Aggregation
from bundleopt.models._structure.decomposition import Decomposition

# Each term is a solver and a call, so very many small blocks are solved in bunches.
_MOST_TERMS = 500
# Of a variable, in the units that a solver is given.
_USUAL_VALUE = 16
# Of a linking row's terms, what floating point and a block's solver may leave of a zero.
_EXACT_DATA = 1e-13
_LEAST_LOOSE = 1e6


def _usual_slopes(model: LinearModel, rows: Indices) -> Vector:
    """The lesser of two guesses, since a row at the end of a long decay is met in tiny terms."""
    checker, data = build_checker(model.A), data_of(model)
    factors = np.maximum(checker.units(data)[0], checker.compounding_units(data)[0])
    return np.asarray(_USUAL_VALUE / factors[rows])


class Dual:
    def __init__(self, decomposition: Decomposition, limits: Limits, *, is_rounded: bool) -> None:
        self.decomposition, self.limits, self.is_rounded = decomposition, limits, is_rounded
        self.model = model = decomposition.model
        self.linking, self.sign = decomposition.linking_rows, sign_of(model)
        # What made this one's model, if it stands for a larger one.
        self.aggregation: Aggregation | None = None
        lower, upper = model.row_lower[self.linking], model.row_upper[self.linking]
        # A multiplier for each finite side of a row, and one for both sides of an equation.
        floors, caps = np.isfinite(lower), np.isfinite(upper) & (lower != upper)
        self.rows = np.concatenate([self.linking[floors], self.linking[caps]])
        self._sides = np.concatenate([lower[floors], upper[caps]])
        self._signs = self.sign * np.concatenate([(lower != upper)[floors], -np.ones(caps.sum())])
        if not self.rows.size:
            raise ValueError("linking must name a row with a finite side, or nothing is relaxed")

    @classmethod
    def of(
        cls, model: LinearModel, linking: Indices, limits: Limits, *, is_rounded: bool = False
    ) -> Dual:
        decomposition = Decomposition(model, linking, most_terms=_MOST_TERMS)
        return cls(decomposition, limits, is_rounded=is_rounded)

    @classmethod
    def as_meant(cls, model: LinearModel, linking: Indices, limits: Limits) -> Dual:
        meant = as_meant(model, linking)
        return cls.of(meant.model, linking, limits, is_rounded=not meant.is_exact)

    def aggregated(self) -> Dual:
        """The same dual with one term for each class of identical blocks."""
        if not switches.runs("aggregation", self.decomposition.has_identical_blocks()):
            return self
        aggregation = Aggregation(self.decomposition)
        small = Dual(aggregation.decomposition, self.limits, is_rounded=self.is_rounded)
        small.aggregation = aggregation
        return small

    def unaggregated(self) -> Dual:
        if self.aggregation is None:
            return self
        return Dual(self.aggregation.given, self.limits, is_rounded=self.is_rounded)

    def disaggregate(self, result: Result) -> Result:
        return result if self.aggregation is None else self.aggregation.disaggregate(result)

    @property
    def terms(self) -> list[tuple[Indices, Indices]]:
        return self.decomposition.terms

    def multipliers(self, result: Result) -> dict[str, float]:
        return self.decomposition.name_prices(self.rows, result.x)

    def primal(self, result: Result) -> dict[str, float] | None:
        point = self.decomposition.join(result.primal)
        return None if point is None else self.decomposition.name_values(point)

    def read_multipliers(self, x0: ArrayLike | Mapping[str, float]) -> Vector:
        if isinstance(x0, Mapping):
            names, prices = NameIndex(self.model.row_names), np.zeros(self.model.A.shape[0])
            for name, price in x0.items():
                if (row := names.find(str(name))) is None or row not in self.linking:
                    raise ValueError(f"x0 names {name!r}, which is not a linking row")
                prices[row] = check.number(f"x0[{name!r}]", price)
            x0 = prices[self.rows]
        return check.vector("x0", np.atleast_1d(x0), self.rows.size)

    def arguments(self) -> dict[str, Any]:
        """Those of ``minimize`` that go with the function."""
        bounds = np.where(self._signs > 0, 0, -np.inf), np.where(self._signs < 0, 0, np.inf)
        return {"g": Quadratic(0.0, self._sides), "bounds": bounds, "threads": available_threads()}

    def function(self, left_out: Mask | None = None) -> ModelSum:
        """``left_out`` says which of the columns' bounds it lacks, by side and column."""
        require_highs()
        model, box = self.model, (self.model.lower, self.model.upper)
        for row in self.decomposition.master_rows.tolist():
            if not model.row_lower[row] <= 0 <= model.row_upper[row]:
                name = model.row_names[row]
                raise ValueError(f"the model is infeasible: row {name!r} has no entries")
        if left_out is not None:
            box = np.where(left_out[0], -np.inf, box[0]), np.where(left_out[1], np.inf, box[1])
        # Terms at loose bounds are so large that their rounding would hide real slopes.
        is_rounded = self.is_rounded and (left_out is not None or self.loose_bounds is None)
        links, rounding = model.A[self.rows].T.tocsr(), ROUNDED_DATA if is_rounded else _EXACT_DATA
        terms = (
            self._term(links, box, *block, rounding, first=not index)
            for index, block in enumerate(self.terms)
        )
        total = ModelSum(terms, partial=True)
        copies = [self.aggregation.given.identical.counterparts] if self.aggregation else []
        total.layout = [*copies, *(columns for _, columns in self.terms)]
        total.data_rounding, total.left_out = rounding, left_out
        total.usual_slopes = functools.partial(_usual_slopes, model, self.rows)
        return total

    @functools.cached_property
    def loose_bounds(self) -> Mask | None:
        """By side and column, those that seem to stand for "no limit"; None if there are none."""
        box = self.model.lower, self.model.upper
        if not (np.isfinite(box) & (np.abs(box) >= _LEAST_LOOSE)).any():
            return None
        *shown, has_loose = scale_sides(*box, 1 / self._units.columns, LOOSE)
        return np.asarray(np.isinf(shown) & np.isfinite(box)) if has_loose else None

    def admit_start(self, x0: ArrayLike) -> Vector:
        """A row that was left out has no price."""
        is_void = (np.diff(self.model.A.indptr)[self.rows] == 0) & (self._sides == 0)
        return np.where(is_void, 0.0, self.read_multipliers(x0))

    @functools.cached_property
    def _units(self) -> Units:
        return Units(*build_checker(self.model.A).units(data_of(self.model)))

    @functools.cached_property
    def _usual_prices(self) -> Vector:
        """Small beside the price at which a row would matter to the model's lesser costs."""
        costs = abs(self.model.costs * self._units.columns)
        lesser = np.quantile(costs[costs > 0], 0.1, method="lower") if costs.any() else 0.0
        return np.asarray(0.1 * lesser * self._units.rows[self.rows])

    def keeps_bounds(self, left_out: Mask, result: Result) -> bool:
        """Whether the recovered primal, and each solution in it, keeps the bounds left out."""
        lower = np.where(left_out[0], self.model.lower, -np.inf)
        upper = np.where(left_out[1], self.model.upper, np.inf)
        return all(
            primal is not None and ((lower[columns] <= point) & (point <= upper[columns])).all()
            for (_, columns), primal, atoms in zip(
                self.terms, result.primal, result.atoms, strict=True
            )
            for point in (primal, *(atom.primal for atom in atoms or ()))
        )

    def primal_miss(self, result: Result) -> float:
        """Of a linking row's terms, the largest share that a result's primal misses it by."""
        if (point := self.decomposition.join(result.primal)) is None:
            return 0.0
        model, rows = self.model, self.linking
        activity, terms = model.A[rows] @ point, abs(model.A[rows]) @ abs(point)
        misses = np.maximum(model.row_lower[rows] - activity, activity - model.row_upper[rows])
        # A row of zeros is measured in its unit.
        return float((misses / (terms + 1 / self._units.rows[rows])).max())

    def _term(
        self,
        links: SparseRows,
        box: Sides,
        rows: Indices,
        chosen: Indices,
        rounding: float,
        *,
        first: bool,
    ) -> Block | LooseColumns:
        model = self.model
        integer = model.integer[chosen]
        lower, upper = round_inwards((box[0][chosen], box[1][chosen]), integer)
        if (lower > upper).any():
            name = model.column_names[chosen[(lower > upper).argmax()]]
            raise ValueError(f"the model is infeasible: no value of {name!r} is within its bounds")
        offset = model.offset if first else 0.0
        columns = Columns(
            model.costs[chosen],
            links[chosen],
            (lower, upper),
            self.sign,
            offset,
            _USUAL_VALUE * self._units.columns[chosen],
            self._usual_prices,
            rounding,
        )
        if not rows.size:
            return LooseColumns(columns)
        sides = model.row_lower[rows], model.row_upper[rows]
        name = f"the block of row {model.row_names[rows[0]]!r}"
        return Block(name, columns, model.A[rows][:, chosen], sides, integer, self.limits)

    def find_start(self) -> Vector:
        """The linear relaxation's duals, whose bound is already at least that relaxation's."""
        if self.model.integer.any():
            found = solve_relaxation(self.model)
            if not isinstance(found, str):
                return np.asarray(self.sign * found.duals[self.rows] + 0.0)
            warnings.warn(
                f"the multipliers start from zero, since the model's linear relaxation {found}",
                stacklevel=2,
            )
        return np.zeros(self.rows.size)
