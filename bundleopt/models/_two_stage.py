"""Two-stage stochastic programs."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bundleopt._base import validate as check
from bundleopt._base.types import FilePath
from bundleopt._result import Result
from bundleopt._solver.problem import Problem, build_and_solve
from bundleopt.models._identity.given import Given
from bundleopt.models._linear import LinearModel, sign_of
from bundleopt.models._model.extensive_form import join_stages
from bundleopt.models._model.risk import Risk
from bundleopt.models._model.table import MOST_LISTED, ScenarioTable, tabulate
from bundleopt.models._presolve.rounded_data import restates_x
from bundleopt.models._presolve.rounded_stages import stages_as_meant
from bundleopt.models._scenario import Scenario
from bundleopt.models._stage_search.algorithm import pose_stages
from bundleopt.models._stages.first_stage import Start, name_decision, read_decision
from bundleopt.models._stages.recourse import Naming
from bundleopt.models._stages.risk_averse import RiskAverse
from bundleopt.models._stages.second_stage import SecondStage

_SLIGHTLY_OFF, _FAR_OFF = 1e-6, 1e-2


def judge_probabilities(total: float, what: str) -> str | None:
    """A fault to refuse, or None. A sum that is only slightly off gets a warning."""
    cause = f"the probabilities of {what} sum to {total:.9g}"
    if abs(total - 1) > _FAR_OFF:
        return f"{cause}, not 1"
    if abs(total - 1) > _SLIGHTLY_OFF:
        warnings.warn(f"{cause}; they are used as written", stacklevel=3)
    return None


@dataclasses.dataclass(frozen=True)
class FromFiles:
    """Scenarios that a reader has checked, with the probabilities of each of their factors."""

    table: ScenarioTable
    files: Sequence[FilePath]

    def __iter__(self) -> Iterator[Scenario]:
        return iter(self.table)


class TwoStage:
    """A two-stage stochastic program, linear or with integer variables in either stage.

    A decision x is taken first. Then one scenario occurs, and its second stage is solved for that
    x. The objective is the first stage's, plus each scenario's probability times its optimum.

    Args:
        first_stage: The costs, rows, bounds and integers of x, and the sense of the whole model.
        scenarios: The outcomes. Their probabilities must sum to 1.
        cvar: A level below 1. The second stage then counts by its conditional value at risk: the
            mean of its worst ``1 - cvar`` of outcomes.
        risk_weight: With ``cvar``, the second stage counts as ``(1 - risk_weight)`` times its mean
            plus ``risk_weight`` times its conditional value at risk.

    Raises:
        ValueError: If a scenario's ``T`` does not fit the first stage, or the probabilities are
            off by more than 0.01.

    Examples:
        Buy at 1, and then sell at 3 up to a demand of 10 or 20:

        >>> from bundleopt.models import LinearModel, Scenario, TwoStage
        >>> low = Scenario(0.5, [-3], T=[[-1], [0]], W=[[1], [1]], row_upper=[0, 10])
        >>> model = TwoStage(LinearModel([1], upper=100), [low, low.replace(row_upper=[0, 20])])
        >>> round(model.solve().fun, 3)
        -25.0
    """

    _files: Sequence[FilePath] = ()
    # The scenarios as a reader gave them, and as the user sees them.
    _read: ScenarioTable | None
    _listed: Sequence[Scenario] | None

    def __init__(
        self,
        first_stage: LinearModel,
        scenarios: Iterable[Scenario],
        cvar: float | None = None,
        risk_weight: float = 1.0,
    ) -> None:
        if not isinstance(first_stage, LinearModel):
            raise TypeError(f"first_stage must be a LinearModel, not {check.show(first_stage)}")
        self._risk = Risk.read(cvar, risk_weight)
        self.first_stage = first_stage
        if isinstance(scenarios, FromFiles):
            self._read, self._listed, self._files = scenarios.table, None, scenarios.files
            return
        self.scenarios = tuple(scenarios)
        for index, scenario in enumerate(self.scenarios):
            if not isinstance(scenario, Scenario):
                raise TypeError(
                    f"scenarios[{index}] must be a Scenario, not {check.show(scenario)}"
                )
            if scenario.T.shape[1] != first_stage.costs.size:
                raise ValueError(
                    f"scenarios[{index}].T must have a column for each of the "
                    f"{first_stage.costs.size} first-stage variables, not {scenario.T.shape[1]}"
                )
        fault = judge_probabilities(sum(s.probability for s in self.scenarios), "the scenarios")
        if fault is not None:
            raise ValueError(fault)

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """The outcomes: a tuple or, beyond 200,000, a sequence that makes each when asked."""
        if self._listed is None and self._read is not None:
            self._listed = tuple(self._read) if len(self._read) <= MOST_LISTED else self._read
        return self._listed or ()

    @scenarios.setter
    def scenarios(self, scenarios: Iterable[Scenario]) -> None:
        self._read, self._listed = None, tuple(scenarios)

    def _tabulate(self) -> ScenarioTable:
        """Scenarios that the user has had in hand may have been changed."""
        if self._read is None or isinstance(self._listed, tuple):
            return tabulate(self.scenarios)
        return self._read

    def solve(self, x0: Start | None = None, **options: Any) -> Result:
        """Find the best first-stage decision.

        Args:
            x0: A decision to start from, as an array or by the variables' names. By default it is
                the best one for a sample of the scenarios.
            **options: The keywords of [`minimize`][bundleopt.minimize]. With integer variables,
                ``rtol`` is 1e-4 by default.

        Returns:
            A result whose ``x`` is the decision, and ``fun`` its expected objective. With integers
                in the second stage, its ``primal`` has each scenario's y.

        Raises:
            ValueError: If a scenario's second stage is unbounded.
            OracleError: If a scenario could not be solved to an answer that passes its checks.
        """
        start = None if x0 is None else read_decision(x0, self.first_stage.column_names)
        return build_and_solve(
            lambda: self._problem(is_x_restated=restates_x(options)), start, options
        )

    def problem(self) -> Problem:
        """Give the function and the arguments that ``solve`` runs on, to drive them yourself.

        Returns:
            A problem with one term for each scenario or, with ``cvar``, one for them all. With
                integer variables its function is the linear relaxation, and it has no ``solver``.
        """
        return self._problem()

    def _problem(self, *, is_x_restated: bool = False) -> Problem:
        table = self._tabulate()
        given = Given.stages(self.first_stage, table, self._risk, self._read)
        first, table = stages_as_meant(
            given.model, table, is_x_restated=is_x_restated, has_risk=self._risk is not None
        )
        sign = sign_of(first)
        f = SecondStage(table, sign, first.offset, Naming())
        if self._risk is not None:
            f = RiskAverse(table, sign, first.offset, Naming(), self._risk)
        problem = pose_stages(
            first,
            f,
            description=f"{first.costs.size} first-stage variables, {len(table)} scenarios",
            details=lambda result: {"first_stage": name_decision(result.x, first.column_names)},
            files=self._files,
        )
        return given.mark(problem)

    def extensive_form(self) -> LinearModel:
        """Write the whole problem as one model, to compare with another solver.

        Returns:
            A model whose variables are x, and then each scenario's y. With ``cvar`` there follow
            the value at risk, and each scenario's excess over it.
        """
        return join_stages(self.first_stage, list(self.scenarios), self._risk)
