"""A function together with the arguments that belong to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.deadline import Allowance, allowing
from bundleopt._base.types import FilePath
from bundleopt._result import Result
from bundleopt._solver.solver import Solver
from bundleopt._solver.specs import Function


class Runner(Protocol):
    # The seconds of its time limit that are used before it runs.
    _head_start: float

    def run(self) -> Result: ...


class Decision(NamedTuple):
    """The best solution that was found beside a run whose ``fun`` is a bound."""

    objective: float | None
    # The time, the objective or NaN, and the bound, whenever one changed.
    history: list[tuple[float, float, float]]


@dataclass(frozen=True)
class Problem:
    """A function with the solver's arguments that belong to it, such as ``g`` and ``bounds``.

    A [`Kind`][bundleopt.kinds.Kind] loads one from a file for the command line to solve.

    Attributes:
        f: The oracle, a built-in function or a Sum.
        x0: The start; zeros if None, where f or g knows its dimension.
        arguments: Keywords for [`minimize`][bundleopt.minimize], such as ``g``, ``bounds`` and
            ``constraints``.
        maximize: Whether to maximise.
        description: One line on its size, for the summary.
        details: Takes the result, and returns further fields for the ``--output`` file.
        bound_on: Where every value of the objective is itself a valid bound, what on, such as
            "the length of any tour". The summary then shows the value as that bound.
        files: The files that were read, where the one that the user named is not the only one.

    Examples:
        >>> from bundleopt.kinds import Problem
        >>> problem = Problem(bo.MaxAffine([[1], [-1]], [0, 2]), arguments={"bounds": (3, 5)})
        >>> problem.solve(rtol=1e-8).x
        array([3.])
    """

    f: Function
    x0: ArrayLike | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    maximize: bool = False
    description: str = ""
    details: Callable[[Result], Mapping[str, object]] | None = None
    bound_on: str = ""
    files: Sequence[FilePath] = ()

    def solver(self, **options: Any) -> Solver:
        """Make a solver for this problem, without running it.

        Args:
            **options: The keywords of [`minimize`][bundleopt.minimize], ``x0`` among them. They
                take the place of the problem's own.

        Returns:
            A new solver.
        """
        start, given = self._start_and_arguments(options)
        return Solver(self.f, start, maximize=self.maximize, **given)

    def _runner(self, **options: Any) -> Runner:
        return self.solver(**options)

    def _decision(self) -> Decision | None:
        return None

    def _start_and_arguments(
        self, options: Mapping[str, Any]
    ) -> tuple[ArrayLike | None, dict[str, Any]]:
        given = {**self.arguments, **options}
        x0 = given.pop("x0", None)
        return self.x0 if x0 is None else x0, given

    def solve(self, **options: Any) -> Result:
        """Solve this problem.

        Args:
            **options: The keywords of [`minimize`][bundleopt.minimize], ``x0`` among them. They
                take the place of the problem's own.

        Returns:
            The run's result.
        """
        return self._runner(**options).run()


def prepare_in_time(
    build: Callable[[], Problem], options: Mapping[str, Any]
) -> tuple[Problem, Callable[..., Runner]]:
    """Builds a problem. The time that this gives to subproblems is part of its solver's limit."""
    time_limit, threads = options.get("time_limit"), options.get("threads")
    allowance = Allowance(
        time_limit if check.is_number(time_limit) and time_limit >= 0 else math.inf,
        None if threads is None else check.count("threads", threads),
    )
    with allowing(allowance):
        problem = build()

    def runner(**options: Any) -> Runner:
        made = problem._runner(**options)
        made._head_start = allowance.spent
        return made

    return problem, runner


def solve_in_time(build: Callable[[], Problem], options: Mapping[str, Any]) -> Result:
    return prepare_in_time(build, options)[1](**options).run()
