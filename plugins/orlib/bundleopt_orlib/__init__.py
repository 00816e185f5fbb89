"""The problem kinds ``tsp``, ``gap`` and ``setcover`` for bundleopt."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module

import bundleopt
from bundleopt.kinds import Kind


def _kind(name: str) -> Kind:
    kind: Kind = import_module(f"bundleopt_orlib.{name}").KIND
    return kind


@bundleopt.hookimpl
def bundleopt_problem_kinds() -> dict[str, Callable[[], Kind]]:
    return {name: partial(_kind, name) for name in ("tsp", "gap", "setcover")}
