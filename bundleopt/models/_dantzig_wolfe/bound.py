"""A Lagrangian bound as a problem, and its run with a search for a solution beside it."""

from __future__ import annotations

import functools
import math
from collections.abc import Set
from typing import Any

from bundleopt._base import switches
from bundleopt._functions.sum import ModelSum
from bundleopt._result import Record, Result
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import BundleMethod
from bundleopt._solver.messages import describe_gap
from bundleopt._solver.outcome import last_record
from bundleopt._solver.problem import ModelProblem
from bundleopt._solver.run import BestSolution, Run
from bundleopt.models._dantzig_wolfe.primal_search import PrimalSearch
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._lagrange.method import DualMethod

# A long run looks for a solution after so many seconds, and whenever its time has tripled. With a
# time limit, its first and its last look come at the latest after these shares of that.
_FIRST_LOOK, _SHARES_OF_LIMIT = 10.0, (0.25, 0.7)
# Of the time so far, what such a look may take.
_SHARE_OF_A_LOOK = 0.35


def pose_bound(
    dual: Dual, search: PrimalSearch | None = None, *, aggregates: bool = True, **fields: Any
) -> ModelProblem:
    """``fields`` are the problem's."""
    solved = dual.aggregated() if aggregates else dual
    description = f"{dual.linking.size} linking rows, {len(dual.terms)} blocks"
    if solved is not dual:
        classes = dual.decomposition.identical.classes()
        description += f" of {classes} kind{'s' * (classes > 1)}"
    return ModelProblem(
        solved.function(),
        arguments=solved.arguments(),
        maximize=not dual.model.maximize,
        description=description,
        details=functools.partial(_details, dual, search),
        bound_on="the model's optimum",
        find_start=solved.find_start,
        algorithm=functools.partial(_choose_method, solved, search),
        **fields,
    )


def _details(dual: Dual, search: PrimalSearch | None, result: Result) -> dict[str, object]:
    found: dict[str, object] = {
        "multipliers": dual.multipliers(result),
        "primal": dual.primal(result),
    }
    if search is not None:
        found["solution"] = (best := search.by_name()) and best[1]
    return found


def _choose_method(
    dual: Dual, search: PrimalSearch | None, run: Run, given: Arguments, stated: Set[str]
) -> BundleMethod:
    if not isinstance(given.f, ModelSum):
        # The caller has put another function in the problem, of which the dual knows nothing.
        return BundleMethod(run, given)
    if search is None:
        return DualMethod(dual, run, given, stated)
    return _WithIncumbent(search, dual, run, given, stated)


class _WithIncumbent(DualMethod):
    def __init__(
        self, search: PrimalSearch, dual: Dual, run: Run, given: Arguments, stated: Set[str]
    ) -> None:
        super().__init__(dual, run, given, stated)
        self._search, self._is_eager = search, switches.is_forced("early heuristics")
        self._next_look = min(_FIRST_LOOK, _SHARES_OF_LIMIT[0] * run.time_limit)
        self._history: list[tuple[float, float, float]] = []
        if run.checkpoint is not None and "incumbent" in run.checkpoint.sections:
            search.try_stored(run.checkpoint.sections["incumbent"])
        search.on_better = self._keep

    def best_solution(self) -> BestSolution:
        return BestSolution(self._search.objective, self._history)

    def iterate(self, calls_spent: int = 0) -> None:
        super().iterate(calls_spent)
        self.run.save(self)
        self._search.look(self.result(), self.run.deadline())
        self._note(last_record(self.session, self.objective.sign))

    def wants_every_record(self) -> bool:
        return True

    def after_iteration(self, record: Record) -> None:
        self._note(record, shows=False)
        now, run = self.run.elapsed(), self.run
        is_due = (self._is_eager or now >= self._next_look) and not self.session.has_ended()
        if switches.runs("early heuristics", is_due):
            seconds = math.inf if self._is_eager else _SHARE_OF_A_LOOK * now
            self._search.look(self.result(), run.deadline().within(seconds))
            last = _SHARES_OF_LIMIT[1] * run.time_limit
            self._next_look = min(3 * now, last) if now < last else math.inf
        super().after_iteration(record)

    def describe(self, record: Record) -> str:
        standing = describe_gap(self._search.objective, record.fun)
        return f"call {record.nfev}  {standing}  {self.run.elapsed():.1f} s"

    def _keep(self) -> None:
        self._note(last_record(self.session, self.objective.sign))
        if self.run.checkpoint is not None and self._search.best is not None:
            self.run.checkpoint.sections["incumbent"] = self._search.best.point
            self.run.save(self)

    def _note(self, record: Record, *, shows: bool = True) -> None:
        found = self._search.objective
        self._history.append((self.run.elapsed(), math.nan if found is None else found, record.fun))
        if shows:
            self.run.show(self, record, force=True)
