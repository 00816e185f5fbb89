"""``Solver``: a run that keeps its state."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypedDict, Unpack

from numpy.typing import ArrayLike

from bundleopt._base.types import FilePath, Vector
from bundleopt._result import Record, Result
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import BundleMethod
from bundleopt._solver.domain import BoundsLike, ConstraintsLike
from bundleopt._solver.parallel.choice import ExecutorLike
from bundleopt._solver.run import Run
from bundleopt._solver.specs import Function, SmoothPart
from bundleopt.rules import BundlePolicy, RhoSchedule, SeriousTest


class Changes(TypedDict, total=False):
    bounds: BoundsLike
    constraints: ConstraintsLike
    rtol: float
    atol: float
    target: float | None
    max_calls: int | None
    time_limit: float | None
    max_cuts: int | None


class Solver:
    """A run that keeps its state, for when one call of ``minimize`` is not enough.

    ``run()`` it and go on after a limit, ``update()`` it and solve again from the cuts that it
    has, or drive it from your own loop with ``ask()`` and ``tell()``. The other arguments are
    those of [`minimize`][bundleopt.minimize].

    Args:
        f: The oracle, or None if you will answer through ``ask`` and ``tell``.
        maximize: Whether to maximise a concave objective.

    Raises:
        ValueError: For a bad argument; TypeError for one of the wrong type.
        InputError: If the checkpoint is damaged, or from another problem.

    Examples:
        >>> solver = bo.Solver(None, np.zeros(2))
        >>> while (x := solver.ask()) is not None:
        ...     solver.tell(abs(x - 2).sum(), np.sign(x - 2))
        >>> solver.result().x.round(3)
        array([2., 2.])
    """

    def __init__(
        self,
        f: Function | None,
        x0: ArrayLike | None = None,
        *,
        g: SmoothPart | None = None,
        bounds: BoundsLike = None,
        constraints: ConstraintsLike = None,
        method: str = "auto",
        serious_test: str | SeriousTest | None = None,
        bundle_policy: str | BundlePolicy | None = None,
        rho: float | str | RhoSchedule | None = None,
        rtol: float = 1e-6,
        atol: float = 1e-8,
        target: float | None = None,
        max_calls: int | None = None,
        time_limit: float | None = None,
        max_cuts: int | None = None,
        callback: Callable[[Record], object] | None = None,
        progress: bool = False,
        threads: int | None = None,
        executor: ExecutorLike = None,
        checkpoint: FilePath | None = None,
        maximize: bool = False,
    ) -> None:
        arguments = Arguments(
            f, x0, g, bounds, constraints, method, serious_test, bundle_policy, rho, rtol, atol,
            target, max_calls, time_limit, max_cuts, callback, progress, threads, executor,
            checkpoint, maximize,
        )  # fmt: skip
        self._method = BundleMethod(Run(arguments), arguments)
        self._method.run.pause()

    def run(self) -> Result:
        """Iterate until the run ends.

        After a limit, a stop or an exception, it goes on from there, with ``max_calls`` and
        ``time_limit`` counted afresh. Any exception carries the result so far as
        ``partial_result``.

        Returns:
            The result. Its counts and trace include those of earlier runs.

        Raises:
            TypeError: If ``f`` is None.
            OracleError: If an answer of the oracle cannot be used.
            PluginError: If an answer of a rule cannot be used.
        """
        if self._method.objective.f is None:
            raise TypeError("f must be callable or a Sum to run; with None, use ask() and tell()")
        return self._method.solve()

    def ask(self) -> Vector | None:
        """Get the point at which to evaluate the oracle next.

        Returns:
            The point, which stays the same until ``tell`` answers it; None once the run has ended.
        """
        return self._method.ask()

    def tell(self, *answer: object) -> None:
        """Give the oracle's answer at the point last asked for.

        Args:
            *answer: Anything that an oracle may return, whole or spread out:
                ``tell((value, subgradient))`` or ``tell(value, subgradient)``. For a Sum, a list
                with the answer of each term.

        Raises:
            RuntimeError: If no point is waiting for an answer.
            ValueError: If a Sum's list has the wrong length.
            OracleError: If the answer cannot be used.
        """
        self._method.tell(answer[0] if len(answer) == 1 else answer)

    def update(self, **changes: Unpack[Changes]) -> None:
        """Change the domain, tolerances or limits, and keep the cuts for the next run.

        ``f`` and ``g`` cannot change, since the cuts must stay true of them.

        Args:
            **changes: Any of ``bounds``, ``constraints``, ``rtol``, ``atol``, ``target``,
                ``max_calls``, ``time_limit`` and ``max_cuts``, as for
                [`minimize`][bundleopt.minimize]. Each replaces its old value.

        Raises:
            TypeError: For any other keyword.
            ValueError: For a bad value.

        Examples:
            >>> solver = bo.Solver(lambda x: (abs(x - 2).sum(), np.sign(x - 2)), [0])
            >>> solver.run().x.round(3)
            array([2.])
            >>> solver.update(bounds=(0, 1))
            >>> solver.run().x.round(3)
            array([1.])
        """
        unknown = sorted(changes.keys() - Changes.__annotations__.keys())
        if unknown:
            allowed = ", ".join(Changes.__annotations__)
            raise TypeError(f"update() can change {allowed}, but not {unknown[0]}")
        self._method.update(dict(changes))

    def result(self) -> Result:
        """Look at the run without advancing it.

        Returns:
            The result so far. Its status is ``stopped`` while the run has not ended.
        """
        return self._method.result()


class SolverOf(Solver):
    """The public face of a method that a model has set up."""

    def __init__(self, method: BundleMethod) -> None:
        self._method = method
        method.run.pause()


def method_of(solver: Solver) -> BundleMethod:
    return solver._method  # noqa: SLF001
