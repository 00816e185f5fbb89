"""A model's Lagrangian dual as a problem: a multiplier for each side, and a term for each block."""

from __future__ import annotations

import functools
import warnings

import numpy as np

from bundleopt._base import switches
from bundleopt._base.threads import available_threads
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._core import ROUNDED_DATA
from bundleopt._functions.smooth import Quadratic
from bundleopt._functions.sum import ModelSum
from bundleopt._result import Result
from bundleopt._solver.problem import Problem
from bundleopt._subproblems.data import Units, build_checker
from bundleopt._subproblems.highs import require_highs
from bundleopt._subproblems.integer import Limits
from bundleopt._subproblems.tightening import round_inwards
from bundleopt.models._lagrange.loose_bounds import LooseProblem, without_loose_bounds
from bundleopt.models._lagrange.pricing import Block, Columns, LooseColumns
from bundleopt.models._linear import LinearModel, data_of, sign_of
from bundleopt.models._model.relaxation import solve_relaxation
from bundleopt.models._structure.aggregation import Aggregation
from bundleopt.models._structure.decomposition import Decomposition

# Each term is a solver and a call, so very many small blocks are solved in bunches.
_MOST_TERMS = 500
# Of a variable, in the units that a solver is given.
_USUAL_VALUE = 16
# Of a linking row's terms, what floating point and a block's solver may leave of a zero.
_EXACT_DATA = 1e-13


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
        return cls(
            Decomposition(model, linking, most_terms=_MOST_TERMS), limits, is_rounded=is_rounded
        )

    def aggregated(self) -> Dual:
        """The same dual with one term for each class of identical blocks."""
        if not (switches.is_on("aggregation") and self.decomposition.has_identical_blocks()):
            return self
        switches.count("aggregation")
        aggregation = Aggregation(self.decomposition)
        small = Dual(aggregation.decomposition, self.limits, is_rounded=self.is_rounded)
        small.aggregation = aggregation
        return small

    def disaggregate(self, result: Result) -> Result:
        return result if self.aggregation is None else self.aggregation.disaggregate(result)

    @property
    def terms(self) -> list[tuple[Indices, Indices]]:
        return self.decomposition.terms

    def describe(self) -> str:
        return f"{self.linking.size} linking rows, {len(self.terms)} blocks"

    def multipliers(self, result: Result) -> dict[str, float]:
        return self.decomposition.name_prices(self.rows, result.x)

    def primal(self, result: Result) -> dict[str, float] | None:
        point = self.decomposition.join(result.primal)
        return None if point is None else self.decomposition.name_values(point)

    def details(self, result: Result) -> dict[str, object]:
        return {"multipliers": self.multipliers(result), "primal": self.primal(result)}

    def problem(self, x0: Vector | None) -> Problem:
        require_highs()
        for row in self.decomposition.master_rows.tolist():
            if not self.model.row_lower[row] <= 0 <= self.model.row_upper[row]:
                name = self.model.row_names[row]
                raise ValueError(f"the model is infeasible: row {name!r} has no entries")
        folding = [self.aggregation.given.identical.counterparts] if self.aggregation else []
        links = self.model.A[self.rows].T.tocsr()

        opened = without_loose_bounds(self.model, self._units)

        def dual(box: Sides) -> ModelSum:
            # Terms at loose bounds are so large that their rounding would hide real slopes.
            is_rounded = self.is_rounded and (opened is None or box is opened)
            rounding = ROUNDED_DATA if is_rounded else _EXACT_DATA
            terms = (
                self._term(links, box, *block, rounding, first=not index)
                for index, block in enumerate(self.terms)
            )
            total = ModelSum(terms, partial=True)
            total.layout = [*folding, *(columns for _, columns in self.terms)]
            total.data_rounding = rounding
            total.usual_slopes = functools.partial(_usual_slopes, self.model, self.rows)
            return total

        bounds = np.where(self._signs > 0, 0, -np.inf), np.where(self._signs < 0, 0, np.inf)
        problem = Problem(
            dual((self.model.lower, self.model.upper)),
            # A row that was left out has no price.
            self._start() if x0 is None else np.where(self._is_void(), 0.0, x0),
            {
                "g": Quadratic(0.0, self._sides),
                "bounds": bounds,
                "threads": available_threads(),
            },
            maximize=not self.model.maximize,
            description=self.describe(),
            details=self.details,
            bound_on="the model's optimum",
        )
        if opened is None:
            return problem
        keeps_bounds = functools.partial(self._keeps_bounds, opened)
        return LooseProblem(
            **vars(problem), opened=dual(opened), keeps_bounds=keeps_bounds, primal_miss=self._miss
        )

    def _is_void(self) -> Mask:
        return np.asarray((np.diff(self.model.A.indptr)[self.rows] == 0) & (self._sides == 0))

    @functools.cached_property
    def _units(self) -> Units:
        return Units(*build_checker(self.model.A).units(data_of(self.model)))

    @functools.cached_property
    def _usual_prices(self) -> Vector:
        """Small beside the price at which a row would matter to the model's lesser costs."""
        costs = abs(self.model.costs * self._units.columns)
        lesser = np.quantile(costs[costs > 0], 0.1, method="lower") if costs.any() else 0.0
        return np.asarray(0.1 * lesser * self._units.rows[self.rows])

    def _keeps_bounds(self, opened: Sides, result: Result) -> bool:
        """Whether the recovered primal, and each solution in it, keeps the bounds left out."""
        lower = np.where(np.isinf(opened[0]), self.model.lower, -np.inf)
        upper = np.where(np.isinf(opened[1]), self.model.upper, np.inf)
        return all(
            primal is not None and ((lower[columns] <= point) & (point <= upper[columns])).all()
            for (_, columns), primal, atoms in zip(
                self.terms, result.primal, result.atoms, strict=True
            )
            for point in (primal, *(atom.primal for atom in atoms or ()))
        )

    def _miss(self, result: Result) -> float:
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

    def _start(self) -> Vector:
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
