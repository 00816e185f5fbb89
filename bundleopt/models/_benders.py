"""Benders decomposition of one large model."""

from __future__ import annotations

import copy
import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.threads import read_threads, using_threads
from bundleopt._base.types import Indices, Vector
from bundleopt._core import ROUNDED_DATA, find_linking_columns
from bundleopt._result import Result
from bundleopt._solver.problem import Problem, build_and_solve
from bundleopt._subproblems.data import Data, build_checker, compress
from bundleopt.models._identity.given import Given
from bundleopt.models._linear import LinearModel, sign_of, whole_bounds
from bundleopt.models._presolve.rounded_data import as_meant, restates_x
from bundleopt.models._stage_search.algorithm import pose_stages
from bundleopt.models._stages.first_stage import Start, name_decision, read_decision
from bundleopt.models._stages.second_stage import SecondStage
from bundleopt.models._stages.splitting import first_stage_of, second_stage_of
from bundleopt.models._structure.decomposition import Decomposition
from bundleopt.models._structure.selection import choose

_MOST_NAMED = 3

# Of the largest entry of x.
_NOISE = 1e-12
# Of the objective's terms, how much worse a solution may be when its blocks are solved again.
_AGREEMENT = 1e-6


class Benders:
    """An LP or MILP that falls into blocks once a few of its variables are fixed.

    Those *linking* variables are the solver's x. The rows that have no others become its
    constraints. The rest fall into blocks by the columns that they share, and for any x each block
    is solved by itself.

    Args:
        model: The model, to be minimised or maximised.
        master: The linking columns, as names, as indices, or as a pattern for their names: a
            wildcard for whole names or, if that fits none, a regular expression. By default they
            are found from the matrix or, failing that, are the integer columns.

    Attributes:
        model (LinearModel): As given.
        master (list[str]): The names of the linking columns, in the order of a result's ``x``.

    Raises:
        ValueError: If ``master`` names a column that the model lacks, or all or none; or if no
            few columns are found that split it.

    Examples:
        Build a capacity at 3 a unit, to meet two days' demands that cost 2 a unit if unmet:

        >>> from bundleopt.models import Benders, LinearModel
        >>> model = LinearModel([3, 2, 2], [[1, 1, 0], [1, 0, 1]], row_lower=[4, 6])
        >>> split = Benders(model)
        >>> result = split.solve()
        >>> split.master, round(result.fun, 3)
        (['x0'], 16.0)
        >>> {name: round(value, 3) for name, value in split.primal(result).items()}
        {'x0': 4.0, 'x1': 0.0, 'x2': 2.0}
    """

    # Of the last solve.
    _last: _Stages | None = None
    _threads: int | None = None

    def __init__(self, model: LinearModel, master: str | Iterable[str | int] | None = None) -> None:
        if not isinstance(model, LinearModel):
            raise TypeError(f"model must be a LinearModel, not {check.show(model)}")
        self.model, self._was_found = model, master is None
        self._linking = _find_master(model) if master is None else _choose_master(master, model)
        self.master = [model.column_names[column] for column in self._linking.tolist()]

    def solve(self, x0: Start | None = None, **options: Any) -> Result:
        """Solve the model.

        Args:
            x0: Values of the linking variables to start from, as an array or by name. Those of
                other variables are ignored, so that a whole solution will do.
            **options: The keywords of [`minimize`][bundleopt.minimize]. With integer variables,
                ``rtol`` is 1e-4 by default.

        Returns:
            A result whose ``x`` holds the linking variables, and ``fun`` the model's objective.

        Raises:
            ValueError: If a block is unbounded.
            OracleError: If a block could not be solved to an answer that passes its checks.
        """
        start = None if x0 is None else self._read_start(x0)
        self._threads = read_threads(options.get("threads"))
        return build_and_solve(
            lambda: self._problem(is_x_restated=restates_x(options)), start, options
        )

    def problem(self) -> Problem:
        """Give the function and the arguments that ``solve`` runs on, to drive them yourself.

        Returns:
            A problem with one term for each block. With integer variables its function is the
                linear relaxation, and it has no ``solver``.
        """
        return self._problem()

    def _read_start(self, x0: Start) -> Vector:
        if isinstance(x0, Mapping):
            others = set(self.model.column_names).difference(self.master)
            x0 = {name: value for name, value in x0.items() if name not in others}
        return read_decision(x0, self.master)

    def _read(self, *, is_x_restated: bool, warns: bool) -> _Stages:
        given = Given.blocks(self.model, "columns", self._linking)
        meant = as_meant(given.model, early=self._linking, is_x_restated=is_x_restated, warns=warns)
        decomposition = Decomposition(meant.model, linking_columns=self._linking)
        return _Stages(
            given, is_x_restated, decomposition, second_stage_of(decomposition), meant.is_exact
        )

    def _problem(self, *, is_x_restated: bool = False) -> Problem:
        stages = self._last = self._read(is_x_restated=is_x_restated, warns=True)
        first, f = first_stage_of(stages.decomposition), copy.copy(stages.second)
        f.table = dataclasses.replace(f.table, is_exact=stages.is_exact)
        problem = pose_stages(
            first,
            f,
            description=self._describe(f.table.widths()),
            details=lambda result: {
                "first_stage": name_decision(result.x, self.master),
                "solution": self.primal(result),
            },
        )
        return stages.given.mark(problem)

    def _describe(self, widths: Indices) -> str:
        found = " found" if self._was_found else ""
        names = ", ".join(self.master[:_MOST_NAMED]) + ", ..." * (len(self.master) > _MOST_NAMED)
        return (
            f"{_counted(len(self.master), 'linking column')}{found} ({names}), "
            f"{_counted(widths.size, 'block')} of up to {_counted(int(widths.max()), 'column')}"
        )

    def primal(self, result: Result) -> dict[str, float] | None:
        """Give the whole solution at a result's ``x``, by the names of the columns.

        Blocks without integers are solved once more for it, on the threads of the last solve. It is
        then checked against every row and bound of the model, with its rounded data read as in the
        solve.

        Args:
            result: From ``solve``.

        Returns:
            By column, its value. None if the run found no feasible point; or, with a warning, if
            the solution fails its check.
        """
        if not np.isfinite(result.fun):
            return None
        x = check.vector("result.x", result.x, self._linking.size)
        with using_threads(self._threads):
            stages = self._as_read_for(x)
            # A block that sees only the noise of x may have a solution by one path and not another.
            if (point := stages.complete(result, x)) is None:
                point = stages.complete(result, np.where(abs(x) <= _NOISE * abs(x).max(), 0.0, x))
        model = stages.decomposition.model
        if point is None:
            warnings.warn("no solution is given: a block has none at this x", stacklevel=2)
            return None
        data = Data(model.costs, (model.row_lower, model.row_upper), whole_bounds(model))
        checker = build_checker(model.A, model.integer if model.integer.any() else None)
        point, defect = checker.point(data, checker.units(data), point)
        if defect > ROUNDED_DATA:
            cause = f"it misses a row of the model by {defect:.1e} of that row's terms"
            warnings.warn(f"no solution is given: {cause}", stacklevel=2)
            return None
        objective = float(model.costs @ point) + model.offset
        excess = (objective - result.fun) * sign_of(model)
        if excess > _AGREEMENT * (abs(model.costs) @ abs(point) + abs(model.offset)) + ROUNDED_DATA:
            warnings.warn(
                f"the solution's objective is {objective:.10g}, and not {result.fun:.10g} as in "
                "the run. If the model is the same, a block is too sensitive to its last digits",
                stacklevel=2,
            )
        return stages.decomposition.name_values(point)

    def _as_read_for(self, x: Vector) -> _Stages:
        """A free column that is usually fixed at zero was not, if this x has it elsewhere."""
        stages = self._last
        if stages is None or stages.is_x_restated or not stages.given.is_still(self.model):
            stages = self._read(is_x_restated=False, warns=False)
        if x[(stages.decomposition.model.lower != self.model.lower)[self._linking]].any():
            return self._read(is_x_restated=True, warns=False)
        return stages

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None}


class _Stages(NamedTuple):
    """A model as it was read for one solve."""

    given: Given
    is_x_restated: bool
    decomposition: Decomposition
    second: SecondStage
    is_exact: bool

    def complete(self, result: Result, x: Vector) -> Vector | None:
        if not self.second.table.has_integers():
            return self.decomposition.join([self.second.solutions(x)], x)
        widths = [0 if part is None else len(part) for part in result.primal]
        if widths != self.second.table.widths().tolist():
            raise ValueError("result is from another model: its blocks differ")
        return self.decomposition.join(result.primal, x)


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count > 1)}"


def _find_master(model: LinearModel) -> Indices:
    found = find_linking_columns(compress(model.A))
    if found is None:
        # A column that only carries the objective's constant is no second stage.
        sizes = abs(model.A)
        is_shared = (sizes @ model.integer > 0) @ sizes > 0
        if (is_shared & ~model.integer).any():
            return np.flatnonzero(model.integer)
        raise ValueError(
            "the model does not decompose: no few columns were found whose removal leaves separate "
            "blocks. If you know such columns, name them with --master (master=). If it is rows "
            "that tie the blocks together, such as a shared budget, try 'solve lagrange' "
            "(Lagrangian). Otherwise an LP or MILP solver on the whole model is the better tool"
        )
    # Blocks that nothing links still need an x, and any column will do.
    return np.array(found or [0], dtype=np.intp)


def _choose_master(master: str | Iterable[str | int], model: LinearModel) -> Indices:
    chosen = choose("master", master, "column", model.column_names)
    if not 0 < chosen.size < model.costs.size:
        raise ValueError(
            f"master must name some of the model's {model.costs.size} columns, and leave some for "
            f"the blocks; it names {chosen.size}"
        )
    return chosen
