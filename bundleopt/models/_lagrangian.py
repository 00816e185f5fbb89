"""The Lagrangian dual of a linear or mixed-integer model with some rows relaxed."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.halting import current_halt
from bundleopt._base.types import Indices, Sides, SparseRows, Vector
from bundleopt._formats.names import NameIndex
from bundleopt._functions.smooth import Quadratic
from bundleopt._functions.sum import Sum
from bundleopt._result import Result, Status
from bundleopt._solver.problem import Problem, solve_in_time
from bundleopt._subproblems.data import Data, Units, build_checker
from bundleopt._subproblems.highs import require_highs
from bundleopt._subproblems.integer import Limits
from bundleopt.models._blocks import Block, Columns, LooseColumns
from bundleopt.models._diving import Hints, dive
from bundleopt.models._dual_run import DualProblem, Seeker
from bundleopt.models._folding import Folding
from bundleopt.models._linear import LinearModel
from bundleopt.models._linking import choose
from bundleopt.models._loose import LooseProblem, without_loose_bounds
from bundleopt.models._partition import find_blocks
from bundleopt.models._rounding import Rounding
from bundleopt.models._start import solve_relaxation
from bundleopt.models._twins import Twins, find_twins

# Of a variable, in the units that a solver is given.
_USUAL_VALUE = 16


class Lagrangian:
    """The Lagrangian dual of a linear or mixed-integer model.

    The linking rows are taken out and priced in the objective, each by a multiplier. The other
    rows then fall into blocks by the columns that they share, and each block is solved by itself.
    Any multipliers give a bound on the model's optimum; solving finds those that give the best.

    Args:
        model: The model.
        linking: The rows to relax, as names, as indices, or as a pattern for their names: a
            wildcard for whole names or, if that fits none, a regular expression.
        mip_gap: The relative gap at which a mixed-integer block's solve may stop.
        block_time_limit: Seconds for each solve of a mixed-integer block. Like ``mip_gap``, it can
            weaken the bound, which stays valid.

    Raises:
        ValueError: If ``linking`` names a row that the model lacks, or none with a finite side.

    Examples:
        >>> from bundleopt.models import Lagrangian, LinearModel
        >>> model = LinearModel([3, 2], [[1, 1], [1, 0]], row_upper=[4, 3], maximize=True)
        >>> round(Lagrangian(model, linking=[0]).solve().fun, 3)
        11.0
    """

    def __init__(
        self,
        model: LinearModel,
        linking: str | Iterable[str | int],
        *,
        mip_gap: float = 0.0,
        block_time_limit: float | None = None,
    ) -> None:
        if not isinstance(model, LinearModel):
            raise TypeError(f"model must be a LinearModel, not {check.show(model)}")
        seconds = math.inf
        if block_time_limit is not None:
            seconds = check.number("block_time_limit", block_time_limit, above=0)
        self._limits = Limits(check.number("mip_gap", mip_gap, least=0), seconds)
        self.model, self._linking = model, choose("linking", linking, "row", model.row_names)
        self._sign = -1.0 if model.maximize else 1.0
        lower, upper = model.row_lower[self._linking], model.row_upper[self._linking]
        # A multiplier for each finite side of a row, and one for both sides of an equation.
        floors, caps = np.isfinite(lower), np.isfinite(upper) & (lower != upper)
        self._rows = np.concatenate([self._linking[floors], self._linking[caps]])
        self._sides = np.concatenate([lower[floors], upper[caps]])
        self._signs = self._sign * np.concatenate([(lower != upper)[floors], -np.ones(caps.sum())])
        if not self._rows.size:
            raise ValueError("linking must name a row with a finite side, or nothing is relaxed")
        self._partition = find_blocks(model, self._linking)
        self._blocks = self._partition.terms()

    def solve(self, x0: ArrayLike | Mapping[str, float] | None = None, **options: Any) -> Result:
        """Find the multipliers that give the best bound.

        Args:
            x0: Multipliers to start from, laid out as a result's ``x``, or by name as
                [`multipliers`][bundleopt.models.Lagrangian.multipliers] gives them.
            **options: The keywords of [`minimize`][bundleopt.minimize].

        Returns:
            A result whose ``fun`` bounds the model's optimum, however the run ended.

        Raises:
            ValueError: If a block has no solution, which makes the model infeasible.
            OracleError: If a block could not be solved to an answer that passes its checks.
        """
        start = None if x0 is None else self._read_start(x0)
        return solve_in_time(lambda: self._problem(start), options)

    def problem(self) -> Problem:
        """Give the dual function and its arguments, to drive them yourself.

        Returns:
            A problem with one term for each block, identical blocks too.
        """
        return self._as_given(None)

    def _problem(
        self, x0: Vector | None, *, seeks: bool = False, twins: Twins | None = None
    ) -> Problem:
        model, partition = self.model, self._partition
        twins = find_twins(model, self._linking, partition) if twins is None else twins
        kinds, seeker = np.unique(twins.leaders).size, self._seeker(twins) if seeks else None
        description, folding = self._describe(), None
        if kinds < partition.count:
            folding = Folding(model, self._linking, partition, twins)
            folded = Lagrangian(folding.model, folding.linking.tolist())
            folded._limits = self._limits
            description += f" of {kinds} kind{'s' * (kinds > 1)}"
        dual = self._as_given(x0) if folding is None else folded._as_given(x0, ("folded",))

        def details(result: Result) -> dict[str, object]:
            solution = {} if seeker is None else {"solution": self._solution(seeker)}
            return {**self._details(result), **solution}

        own = {field.name: getattr(dual, field.name) for field in dataclasses.fields(Problem)}
        return DualProblem(
            **own | {"description": description, "details": details},
            dual=dual,
            as_given=None if folding is None else lambda: self._as_given(x0),
            unfold=folding.unfold if folding else lambda result: result,
            seeker=seeker,
        )

    def _describe(self) -> str:
        return f"{self._linking.size} linking rows, {len(self._blocks)} blocks"

    def _details(self, result: Result) -> dict[str, object]:
        return {"multipliers": self.multipliers(result), "primal": self.primal(result)}

    def _as_given(self, x0: Vector | None, marks: tuple[str, ...] = ()) -> Problem:
        require_highs()
        links = self.model.A[self._rows].T.tocsr()

        def dual(box: Sides) -> Sum:
            blocks = enumerate(self._blocks)
            terms = (self._term(links, box, *block, first=not index) for index, block in blocks)
            total = Sum(terms, partial=True)
            total._marks = marks
            return total

        bounds = np.where(self._signs > 0, 0, -np.inf), np.where(self._signs < 0, 0, np.inf)
        problem = Problem(
            dual((self.model.lower, self.model.upper)),
            self._start() if x0 is None else x0,
            {
                "g": Quadratic(0.0, self._sides),
                "bounds": bounds,
                "threads": check.available_cores(),
            },
            maximize=not self.model.maximize,
            description=self._describe(),
            details=self._details,
            bound_on="the model's optimum",
        )
        if (opened := without_loose_bounds(self.model, self._units)) is None:
            return problem
        keeps_bounds = functools.partial(self._keeps_bounds, opened)
        return LooseProblem(**vars(problem), opened=dual(opened), keeps_bounds=keeps_bounds)

    @functools.cached_property
    def _units(self) -> Units:
        model = self.model
        data = Data(model.costs, (model.row_lower, model.row_upper), (model.lower, model.upper))
        return Units(*build_checker(model.A).units(data))

    @functools.cached_property
    def _usual_prices(self) -> Vector:
        """Small beside the price at which a row would matter to the model's lesser costs."""
        costs = abs(self.model.costs * self._units.columns)
        lesser = np.quantile(costs[costs > 0], 0.1, method="lower") if costs.any() else 0.0
        return np.asarray(0.1 * lesser * self._units.rows[self._rows])

    def _keeps_bounds(self, opened: Sides, result: Result) -> bool:
        """Whether the recovered primal, and each solution in it, keeps the bounds left out."""
        lower = np.where(np.isinf(opened[0]), self.model.lower, -np.inf)
        upper = np.where(np.isinf(opened[1]), self.model.upper, np.inf)
        return all(
            primal is not None and ((lower[columns] <= point) & (point <= upper[columns])).all()
            for (_, columns), primal, atoms in zip(
                self._blocks, result.primal, result.atoms, strict=True
            )
            for point in (primal, *(atom.primal for atom in atoms or ()))
        )

    def multipliers(self, result: Result) -> dict[str, float]:
        """Give a result's multipliers by the names of their rows.

        Args:
            result: From ``solve``.

        Returns:
            By linking row, the rate at which the bound changes with its right-hand side.
        """
        totals = np.bincount(self._rows, result.x, self.model.A.shape[0])
        return {self.model.row_names[row]: float(totals[row]) for row in self._linking}

    def primal(self, result: Result) -> dict[str, float] | None:
        """Give the primal solution that a run recovered, by the names of the columns.

        It is an average of the blocks' solutions, so integer variables may be fractional in it. At
        the optimum it meets every row, and its objective is the bound.

        Args:
            result: From ``solve``.

        Returns:
            By column, its value; or None if the run ended before every block had a solution.
        """
        point = self._join(result)
        return None if point is None else self._by_name(point)

    def incumbent(
        self, result: Result, time_limit: float | None = None
    ) -> tuple[float, dict[str, float]] | None:
        """Look for a feasible solution near the primal that a run recovered.

        It is a heuristic. The optimum lies between the solution's objective and ``result.fun``.

        Args:
            result: From ``solve``.
            time_limit: Seconds for the search, which otherwise ends when it no longer gains.

        Returns:
            The objective and, by column, a solution that has been checked against the model; or
            None if none was found. An exception, such as Ctrl-C's, carries the same as
            ``partial_result``.
        """
        seconds = math.inf
        if time_limit not in (None, math.inf):
            seconds = check.number("time_limit", time_limit, least=0)
        if not isinstance(result, Result):
            raise TypeError(f"result must be the Result of solve(), not {check.show(result)}")
        if result.x.size != self._rows.size or len(result.atoms or ()) != len(self._blocks):
            raise ValueError("result is from another model: its multipliers or blocks differ")
        seeker = self._seeker(find_twins(self.model, self._linking, self._partition))

        def best() -> tuple[float, dict[str, float]] | None:
            objective, solution = seeker.rounding.objective, self._solution(seeker)
            return None if objective is None or solution is None else (objective, solution)

        try:
            seeker.seek(result, seconds)
        except BaseException as error:
            vars(error)["partial_result"] = best()
            raise
        return best()

    def _seeker(self, twins: Twins) -> Seeker:
        require_highs()

        def deeper(hints: Hints, until: float) -> Hints:
            return dive(self.model, self._linking, hints, self._solve_residual, until)

        rounding = functools.partial(Rounding, self.model, self._partition, deeper)
        return Seeker(rounding, functools.partial(self._hints, twins))

    def _solve_residual(self, model: LinearModel, linking: Indices, x0: Vector) -> Hints | None:
        """None where it seems to have no solution."""
        with contextlib.suppress(ValueError):
            rest = Lagrangian(model, linking.tolist())
            rest._limits, twins = self._limits, find_twins(model, linking, rest._partition)
            seconds, calls = max(current_halt().remaining(), 0.0), 100 + 3 * x0.size
            problem = rest._problem(x0, twins=twins)
            result = problem.solve(threads=1, rtol=1e-5, time_limit=seconds, max_calls=calls)
            return rest._hints(twins, result) if result.success else None
        return None

    def _hints(self, twins: Twins, result: Result) -> Hints | None:
        if result.status == Status.UNBOUNDED or (primal := self._join(result)) is None:
            return None
        reduced = self._sign * (self.model.costs - result.x @ self.model.A[self._rows])
        atoms = [(block[1], own) for block, own in zip(self._blocks, result.atoms, strict=True)]
        return Hints(
            self._sign * result.fun,
            result.x,
            primal,
            reduced,
            atoms,
            self._partition,
            twins,
            result.oracle_time + result.solver_time,
        )

    def _solution(self, seeker: Seeker) -> dict[str, float] | None:
        point = seeker.rounding.prospector.point
        return None if point is None else self._by_name(point + 0.0)

    def _by_name(self, point: Vector) -> dict[str, float]:
        return dict(zip(self.model.column_names, point.tolist(), strict=True))

    def _join(self, result: Result) -> Vector | None:
        if any(part is None for part in result.primal):
            return None
        point = np.empty(self.model.costs.size)
        for (_, columns), part in zip(self._blocks, result.primal, strict=True):
            point[columns] = part
        return point

    def _term(
        self, links: SparseRows, box: Sides, rows: Indices, chosen: Indices, *, first: bool
    ) -> Block | LooseColumns:
        model = self.model
        integer, lower, upper = model.integer[chosen], box[0][chosen], box[1][chosen]
        lower = np.where(integer, np.ceil(lower - 1e-9), lower)
        upper = np.where(integer, np.floor(upper + 1e-9), upper)
        if (lower > upper).any():
            name = model.column_names[chosen[(lower > upper).argmax()]]
            raise ValueError(f"the model is infeasible: no value of {name!r} is within its bounds")
        offset = model.offset if first else 0.0
        columns = Columns(
            model.costs[chosen],
            links[chosen],
            (lower, upper),
            self._sign,
            offset,
            _USUAL_VALUE * self._units.columns[chosen],
            self._usual_prices,
        )
        if not rows.size:
            return LooseColumns(columns)
        sides = model.row_lower[rows], model.row_upper[rows]
        name = f"the block of row {model.row_names[rows[0]]!r}"
        return Block(name, columns, model.A[rows][:, chosen], sides, integer, self._limits)

    def _read_start(self, x0: ArrayLike | Mapping[str, float]) -> Vector:
        if not isinstance(x0, Mapping):
            return check.vector("x0", np.atleast_1d(x0), self._rows.size)
        names, prices = NameIndex(self.model.row_names), np.zeros(self.model.A.shape[0])
        for name, price in x0.items():
            if (row := names.find(str(name))) is None or row not in self._linking:
                raise ValueError(f"x0 names {name!r}, which is not a linking row")
            prices[row] = check.number(f"x0[{name!r}]", price)
        return np.asarray(prices[self._rows])

    def _start(self) -> Vector:
        """The linear relaxation's duals, whose bound is already at least that relaxation's."""
        if self.model.integer.any():
            found = solve_relaxation(self.model)
            if not isinstance(found, str):
                return np.asarray(self._sign * found.duals[self._rows] + 0.0)
            warnings.warn(
                f"the multipliers start from zero, since the model's linear relaxation {found}",
                stacklevel=2,
            )
        return np.zeros(self._rows.size)
