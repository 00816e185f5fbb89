"""The built-in problem kinds, registered through the public hook."""

from __future__ import annotations

from collections.abc import Callable

from bundleopt._solver.hooks import hookimpl
from bundleopt.kinds import _benders, _lagrange, _max_affine, _smps, _svm
from bundleopt.kinds._kind import Kind


@hookimpl
def bundleopt_problem_kinds() -> dict[str, Callable[[], Kind]]:
    return {
        "max-affine": lambda: _max_affine.KIND,
        "svm": lambda: _svm.KIND,
        "smps": lambda: _smps.KIND,
        "benders": lambda: _benders.KIND,
        "lagrange": lambda: _lagrange.KIND,
    }
