"""``minimize`` and ``maximize``: a whole run in one call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Unpack

from numpy.typing import ArrayLike

from bundleopt._base.types import FilePath
from bundleopt._result import Record, Result
from bundleopt._solver.parallel.choice import ExecutorLike
from bundleopt._solver.solver import Changes, Solver
from bundleopt._solver.specs import Function, SmoothPart
from bundleopt.rules import BundlePolicy, RhoSchedule, SeriousTest


class Options(Changes, total=False):
    g: SmoothPart | None
    method: str
    serious_test: str | SeriousTest | None
    bundle_policy: str | BundlePolicy | None
    rho: float | str | RhoSchedule | None
    callback: Callable[[Record], object] | None
    progress: bool
    threads: int | None
    executor: ExecutorLike
    checkpoint: FilePath | None


def minimize(f: Function, x0: ArrayLike | None = None, **options: Unpack[Options]) -> Result:
    """Minimise the convex ``g(x) + f(x)`` subject to bounds and linear constraints.

    ``f`` may have kinks, and is known only through its oracle; ``g`` is smooth, and optional.
    Any exception out of the run carries the result so far as ``partial_result``.

    Args:
        f: The oracle: takes x, and returns ``(value, subgradient)``,
            ``(value, subgradient, primal)``, an [`Evaluation`][bundleopt.Evaluation] or
            [`Infeasible`][bundleopt.Infeasible]. Or a [`MaxAffine`][bundleopt.MaxAffine],
            [`Hinge`][bundleopt.Hinge], [`Polytope`][bundleopt.Polytope] or [`Sum`][bundleopt.Sum].
        x0: The start; zeros if left out where f or g knows its dimension. One outside the bounds
            or constraints is projected onto them.
        g: A [`Quadratic`][bundleopt.Quadratic], [`LeastSquares`][bundleopt.LeastSquares],
            [`Logistic`][bundleopt.Logistic] or [`Smooth`][bundleopt.Smooth].
        bounds: ``(lower, upper)``, each a number, an array or None; SciPy's Bounds; or a list
            with a pair for each variable.
        constraints: One or several of SciPy's LinearConstraint.
        method: ``"auto"``, or for comparison the textbook ``"pbm"``, ``"mpb-fa"`` or ``"kelley"``.
        serious_test: When the centre moves, in place of the method's own rule: ``"relative"``,
            ``"absolute"``, ``"liang-monteiro"``, a plugin's name for one, or a
            [`SeriousTest`][bundleopt.rules.SeriousTest].
        bundle_policy: Which cuts are kept, likewise: ``"idle"``, ``"active-cut"``,
            ``"single-cut"``, ``"all-cut"`` or a [`BundlePolicy`][bundleopt.rules.BundlePolicy].
        rho: The pull towards the centre, likewise: a constant, ``"balanced"``, ``"damped"``,
            ``"adaptive"``, ``"level"``, ``"doubly-stabilised"``, ``"diminishing"``, ``"theory"``
            or a [`RhoSchedule`][bundleopt.rules.RhoSchedule].
        rtol: The run stops at an error in the objective of ``atol + rtol * abs(fun)``.
        atol: The absolute part of that tolerance, which matters where the optimum is near 0.
        target: Stop as soon as a value is this good.
        max_calls: Stop after this many oracle calls.
        time_limit: Stop after this many seconds. A call of your own oracle is never cut off.
        max_cuts: The most cuts to store, at least 2; beyond it they are merged. By default 2,000
            and 8 for each model, within 1 GB.
        callback: Called with each iteration's [`Record`][bundleopt.Record]; returning True stops
            the run.
        progress: Whether to show progress on standard error.
        threads: For built-in functions, all cores by default. If given, also for a Sum's terms.
        executor: A ``concurrent.futures`` executor or a Dask client, for a Sum's terms.
        checkpoint: A file that the run is saved to, and resumed from if it exists.

    Returns:
        The best point and what is proven about it. A run that ends without success, as at a limit,
            also returns: check ``success``.

    Raises:
        ValueError: For a bad argument; TypeError for one of the wrong type.
        OracleError: If an answer of the oracle is malformed, not finite or not convex.
        PluginError: If a rule cannot be loaded, or its answer cannot be used.
        InputError: If the checkpoint is damaged, or from another problem.

    Examples:
        >>> def f(x):
        ...     return abs(x - 2).sum(), np.sign(x - 2)
        >>> result = bo.minimize(f, np.zeros(2), bounds=(0, [5, 1]))
        >>> print(result.status, result.x.round(3), round(result.fun, 3))
        optimal [2. 1.] 1.0
    """
    return Solver(f, x0, maximize=False, **options).run()


def maximize(f: Function, x0: ArrayLike | None = None, **options: Unpack[Options]) -> Result:
    """Maximise the concave ``g(x) + f(x)``, such as a Lagrangian dual.

    Nothing needs negating: functions, ``target`` and the result all have their own signs. The
    other arguments are those of [`minimize`][bundleopt.minimize], as are the exceptions.

    Args:
        f: The oracle, or a [`Sum`][bundleopt.Sum] of them. It returns its value and a
            supergradient, the slope of a plane that touches f from above. The built-in functions
            are convex, and so are refused.
        x0: The start.
        **options: The keywords of ``minimize``. A Quadratic as ``g`` needs a negative
            semidefinite Q.

    Returns:
        The result, whose ``bound`` is an upper bound on the maximum.

    Examples:
        >>> def f(x):
        ...     return 5 - abs(x - 2).sum(), -np.sign(x - 2)
        >>> round(bo.maximize(f, [0]).fun, 3)
        5.0
    """
    return Solver(f, x0, maximize=True, **options).run()


def _show_all_arguments() -> None:
    """Lets help() and editors list the keywords, with their defaults."""
    import inspect

    of_solver = inspect.signature(Solver).parameters.values()
    shared = [parameter for parameter in of_solver if parameter.name != "maximize"]
    for function in (minimize, maximize):
        vars(function)["__signature__"] = inspect.Signature(shared, return_annotation="Result")


_show_all_arguments()
