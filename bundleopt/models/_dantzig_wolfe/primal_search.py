"""The search for a solution of a model, from the results of its Lagrangian dual."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from bundleopt._base.deadline import Deadline, current_deadline, under
from bundleopt._base.types import Indices, Vector
from bundleopt._errors import DeadlinePassed
from bundleopt._result import Result, Status
from bundleopt._subproblems.highs import require_highs
from bundleopt.models._dantzig_wolfe.diving import DualSolution, dive
from bundleopt.models._dantzig_wolfe.heuristics import Rounding
from bundleopt.models._lagrange.aggregation import fold
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._linear import LinearModel


class PrimalSearch:
    """Keeps the best solution of all its searches."""

    def __init__(self, dual: Dual) -> None:
        require_highs()
        self._dual = dual
        self.on_better: Callable[[], None] = lambda: None
        self.rounding = Rounding(dual.model, dual.partition, self._dive, lambda: self.on_better())
        # The time, the objective or NaN, and the bound, as a run has noted them.
        self.history: list[tuple[float, float, float]] = []

    def seek(self, result: Result, seconds: float) -> None:
        if (solved := _read_solution(self._dual, result)) is not None:
            with under(Deadline(seconds)), contextlib.suppress(DeadlinePassed):
                self.rounding.search(solved, seconds)

    def best(self) -> tuple[float, dict[str, float]] | None:
        objective, point = self.rounding.objective, self.rounding.prospector.point
        if objective is None or point is None:
            return None
        return objective, self._dual.by_name(point + 0.0)

    def _dive(self, solved: DualSolution, until: float) -> DualSolution:
        return dive(self._dual.model, self._dual.linking, solved, self._solve_residual, until)

    def _solve_residual(
        self, model: LinearModel, linking: Indices, x0: Vector
    ) -> DualSolution | None:
        """None where it seems to have no solution."""
        with contextlib.suppress(ValueError):
            rest = Dual(model, linking, self._dual.limits, is_rounded=self._dual.is_rounded)
            problem, unfold = fold(rest, x0)
            seconds, calls = max(current_deadline().remaining(), 0.0), 100 + 3 * x0.size
            result = problem.solve(threads=1, rtol=1e-5, time_limit=seconds, max_calls=calls)
            return _read_solution(rest, unfold(result)) if result.success else None
        return None


def _read_solution(dual: Dual, result: Result) -> DualSolution | None:
    if result.status == Status.UNBOUNDED or (primal := dual.join(result)) is None:
        return None
    return DualSolution(
        dual.sign * result.fun,
        result.x,
        primal,
        dual.sign * (dual.model.costs - result.x @ dual.model.A[dual.rows]),
        [(term[1], atoms) for term, atoms in zip(dual.terms, result.atoms, strict=True)],
        dual.partition,
        dual.identical,
        result.oracle_time + result.solver_time,
    )
