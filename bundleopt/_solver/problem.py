"""A function together with the arguments that belong to it."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import MISSING, dataclass, field, replace
from typing import Any, cast

from numpy.typing import ArrayLike

from bundleopt._base.threads import read_threads, using_threads
from bundleopt._base.types import FilePath, Vector
from bundleopt._result import Result
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import BundleMethod
from bundleopt._solver.run import Algorithm, Run
from bundleopt._solver.solver import Solver, SolverOf, method_of
from bundleopt._solver.specs import Function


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
        given = {**self.arguments, **options}
        x0 = given.pop("x0", None)
        return Solver(self.f, self.x0 if x0 is None else x0, maximize=self.maximize, **given)

    def solve(self, **options: Any) -> Result:
        """Solve this problem.

        Args:
            **options: The keywords of [`minimize`][bundleopt.minimize], ``x0`` among them. They
                take the place of the problem's own.

        Returns:
            The run's result.
        """
        return self.solver(**options).run()


@dataclass(frozen=True, kw_only=True)
class ModelProblem(Problem):
    """A model's problem. Making it solves nothing: its start is found when first needed."""

    find_start: Callable[[], Vector]
    # It is also given the names of the arguments that are the caller's, and not the model's.
    algorithm: Callable[[Run, Arguments, Set[str]], Algorithm]
    # Empty if it has a ``solver``.
    why_no_solver: str = ""
    # If it is built to be solved at once, what that took. It counts towards the time limit.
    seconds_spent: float = 0.0
    # The arguments and the start that came from the model, and not from the caller. As a field,
    # they outlast ``dataclasses.replace``.
    defaults: dict[str, object] = field(default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not self.defaults:
            self.defaults.update(self.arguments)
        if vars(self)["x0"] is None:
            del vars(self)["x0"]

    @functools.cached_property  # type: ignore[misc]
    def x0(self) -> ArrayLike:
        start = self.defaults["x0"] = self.find_start()
        return start

    def prepare(self, options: Mapping[str, Any]) -> Algorithm:
        given = {**self.arguments, **options}
        if unknown := given.keys() - (Arguments.__annotations__.keys() - {"f", "maximize"}):
            raise TypeError(f"solve() got an unexpected keyword argument {min(unknown)!r}")
        run = Run(Arguments(self.f, **given), self.seconds_spent)
        if given.get("x0") is None:
            with run.setting_up():
                given["x0"] = self.x0
        stated = {
            name for name, value in given.items() if value is not self.defaults.get(name, MISSING)
        }
        stated |= {name for name in options if name != "x0" or options[name] is not None}
        arguments = Arguments(self.f, maximize=self.maximize, **given)
        with using_threads(run.threads):
            return self.algorithm(run, arguments, stated)

    def solver(self, **options: Any) -> Solver:
        if self.why_no_solver:
            raise ValueError(self.why_no_solver)
        return SolverOf(cast("BundleMethod", self.prepare(options)))

    def solve(self, **options: Any) -> Result:
        return self.prepare(options).solve()


def prepare(problem: Problem, options: Mapping[str, Any]) -> tuple[Algorithm, Callable[[], Result]]:
    """The algorithm behind ``problem.solve``, and what runs it."""
    if isinstance(problem, ModelProblem):
        return (algorithm := problem.prepare(options)), algorithm.solve
    return method_of(solver := problem.solver(**options)), solver.run


def build_timed(
    build: Callable[[], Problem], x0: Vector | None, began: float | None = None
) -> Problem:
    """A model's problem with this start, whose time limit covers its building."""
    began, problem = began or time.monotonic(), cast("ModelProblem", build())
    return replace(problem, x0=x0, seconds_spent=time.monotonic() - began)


def build_and_solve(
    build: Callable[[], Problem], x0: Vector | None, options: Mapping[str, Any]
) -> Result:
    with using_threads(read_threads(options.get("threads"))):
        return build_timed(build, x0).solve(**options)
