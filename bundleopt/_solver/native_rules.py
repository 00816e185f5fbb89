"""The built-in rules, registered through the public hooks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bundleopt._solver.hooks import hookimpl


@dataclass(frozen=True)
class NativeRule:
    """A rule that the core runs by itself, without the GIL."""

    name: str


def _native(*names: str) -> dict[str, Callable[[], NativeRule]]:
    return {name: partial(NativeRule, name) for name in names}


@hookimpl
def bundleopt_serious_tests() -> dict[str, Callable[[], NativeRule]]:
    return _native("absolute", "relative", "liang-monteiro")


@hookimpl
def bundleopt_bundle_policies() -> dict[str, Callable[[], NativeRule]]:
    return _native("all-cut", "active-cut", "single-cut", "idle")


@hookimpl
def bundleopt_rho_schedules() -> dict[str, Callable[[], NativeRule]]:
    return _native(
        "adaptive", "balanced", "damped", "diminishing", "doubly-stabilised", "level", "theory"
    )
