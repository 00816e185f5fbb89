"""The Lagrangian dual of a linear or mixed-integer model with some rows relaxed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.deadline import Deadline
from bundleopt._result import Result
from bundleopt._solver.problem import Problem, build_and_solve
from bundleopt._solver.run import read_time_limit
from bundleopt._subproblems.integer import Limits
from bundleopt.models._dantzig_wolfe.bound import pose_bound
from bundleopt.models._dantzig_wolfe.primal_search import PrimalSearch
from bundleopt.models._identity.given import Given
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._linear import LinearModel
from bundleopt.models._presolve.rounded_zeros import without_rounded_zeros
from bundleopt.models._structure.selection import choose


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
        limits = read_limits(mip_gap, block_time_limit)
        self.model = model
        rows = choose("linking", linking, "row", model.row_names)
        # That of the last solve, by which its result is read.
        self._dual = Dual.of(without_rounded_zeros(model)[0], rows, limits)
        self._given: Given | None = None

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
        start = None if x0 is None else self._dual.read_multipliers(x0)
        return build_and_solve(lambda: self._problem(aggregates=True), start, options)

    def _problem(self, *, aggregates: bool) -> Problem:
        given = self._given = Given.blocks(self.model, "rows", self._dual.linking)
        self._dual = Dual.as_meant(given.model, self._dual.linking, self._dual.limits)
        return given.mark(pose_bound(self._dual, aggregates=aggregates))

    def problem(self) -> Problem:
        """Give the dual function and its arguments, to drive them yourself.

        Returns:
            A problem with one term for each block, identical blocks too.
        """
        return self._problem(aggregates=False)

    def multipliers(self, result: Result) -> dict[str, float]:
        """Give a result's multipliers by the names of their rows.

        Args:
            result: From ``solve``.

        Returns:
            By linking row, the rate at which the bound changes with its right-hand side.
        """
        return self._dual.multipliers(result)

    def primal(self, result: Result) -> dict[str, float] | None:
        """Give the primal solution that a run recovered, by the names of the columns.

        It is an average of the blocks' solutions, so integer variables may be fractional in it. At
        the optimum it meets every row, and its objective is the bound.

        Args:
            result: From ``solve``.

        Returns:
            By column, its value; or None if the run ended before every block had a solution.
        """
        return self._dual.primal(result)

    def incumbent(
        self, result: Result, time_limit: float | None = None
    ) -> tuple[float, dict[str, float]] | None:
        """Look for a feasible solution near the primal that a run recovered.

        It is a heuristic. The optimum lies between the solution's objective and ``result.fun``.

        Args:
            result: From ``solve``.
            time_limit: Seconds for the search, which it need not use up. With none, the search
                takes a modest multiple of the time that ``result`` took.

        Returns:
            The objective and, by column, a solution that has been checked against the model; or
            None if none was found. An exception, such as Ctrl-C's, carries the same as
            ``partial_result``.
        """
        deadline = Deadline(read_time_limit(time_limit))
        if not isinstance(result, Result):
            raise TypeError(f"result must be the Result of solve(), not {check.show(result)}")
        dual = self._dual
        if self._given is not None and not self._given.is_still(self.model):
            # A solution must hold for the model as it now stands.
            dual = Dual.as_meant(self.model, dual.linking, dual.limits)
        if (result.x.size, len(result.atoms or ())) != (dual.rows.size, len(dual.terms)):
            raise ValueError("result is from another model: its multipliers or blocks differ")
        search = PrimalSearch(dual)
        try:
            search.look(result, deadline)
        except BaseException as error:
            vars(error)["partial_result"] = search.by_name()
            raise
        return search.by_name()


def read_limits(mip_gap: float, block_time_limit: float | None) -> Limits:
    seconds = math.inf
    if block_time_limit is not None:
        seconds = check.number("block_time_limit", block_time_limit, above=0)
    return Limits(check.number("mip_gap", mip_gap, least=0), seconds)
