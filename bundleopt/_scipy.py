"""bundleopt as a method of ``scipy.optimize.minimize``."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from bundleopt._result import Record, Status
from bundleopt._solver import minimize
from bundleopt._validate import Vector

_SCIPY_NAMES = {
    "maxiter": "max_calls",
    "maxfev": "max_calls",
    "maxfun": "max_calls",
    "disp": "progress",
}
_CODES = {
    Status.CALL_LIMIT: 1, Status.TIME_LIMIT: 1, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3,
    Status.STALLED: 4, Status.STOPPED: 99,
}  # fmt: skip


def scipy_method(
    fun: Callable[..., Any],
    x0: Vector,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    **options: Any,
) -> Any:
    """Pass as ``method=`` to ``scipy.optimize.minimize``, with ``jac=True`` or a callable.

    ``tol`` sets ``rtol``, and ``atol`` to a hundredth of it. ``options`` takes the keywords of
    :func:`bundleopt.minimize`, and ``maxiter`` and ``disp``. The full Result is in ``result``.
    """
    from scipy.optimize import Bounds

    if not callable(jac):
        raise ValueError(
            "jac must be True or a callable: the method needs subgradients, and finite "
            "differences give none at a kink"
        )
    if isinstance(bounds, tuple | list | np.ndarray):
        bounds = [tuple(pair) for pair in bounds]
    elif bounds is not None and not isinstance(bounds, Bounds):
        raise TypeError(f"bounds must be a Bounds or a sequence of pairs, not {bounds!r}")
    given: dict[str, Any] = {} if tol is None else {"rtol": tol, "atol": tol / 100}
    given |= {_SCIPY_NAMES.get(name, name): value for name, value in options.items()}
    result = minimize(
        lambda x: (fun(x.copy(), *args), jac(x, *args)),
        x0,
        bounds=bounds,
        constraints=constraints,
        callback=None if callback is None else _adapt(callback),
        **given,
    )
    shared = ("x", "fun", "success", "message", "nit", "nfev", "bound", "gap")
    fields = {name: getattr(result, name) for name in shared}
    code = 0 if result.success else _CODES[result.status]
    return _scipy_result(fields | {"status": code, "njev": result.nfev, "result": result})


def _scipy_result(fields: dict[str, Any]) -> Any:
    from scipy import optimize

    build: Any = optimize.OptimizeResult
    return build(fields)


def _adapt(callback: Callable[..., Any]) -> Callable[[Record], bool]:
    """SciPy's callbacks take x, or a result by one exact name, and stop by StopIteration."""
    try:
        takes_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        takes_result = False

    def adapted(record: Record) -> bool:
        try:
            if takes_result:
                return callback(intermediate_result=_scipy_result(record._asdict())) is True
            return callback(record.x) is True
        except StopIteration:
            return True

    return adapted
