"""Private switches for the parts that only save time, and counts of their uses.

Tests and benchmarks choose a strategy here. A switch holds for every thread of this process, and
must stay as it is from the building of a model or a solver to the end of its run.
"""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Literal, get_args

# Those that the core holds.
CoreSwitch = Literal[
    "coordinate ascent",
    "crash start",
    "sparse factor",
    "reduced-space solve",
    "extended precision",
    "partial evaluation",
]

Switch = Literal[
    CoreSwitch,
    "aggregation",
    "big-M tightening",
    "checked branching",
    "circuits",
    "conflict search",
    "cut merging",
    "dual decomposition",
    "early heuristics",
    "extensive form",
    "late simplex",
    "native branch and bound",
    "native simplex",
]

_settings: dict[Switch, bool] = {}
_counters: list[Counter[Switch]] = []


def is_on(name: Switch) -> bool:
    return _settings.get(name, True)


def is_forced(name: Switch) -> bool:
    """Whether a part is to run even where it would not pay."""
    return _settings.get(name, False)


def count(name: Switch, times: int = 1) -> None:
    for counter in _counters:
        counter[name] += times


def runs(name: Switch, is_due: object) -> bool:
    """Whether a part that is due is switched on too, which counts as a use."""
    if will_run := bool(is_due) and is_on(name):
        count(name)
    return will_run


def switched_off(*names: Switch) -> contextlib.AbstractContextManager[None]:
    return _setting(names, False)


def forced(*names: Switch) -> contextlib.AbstractContextManager[None]:
    return _setting(names, True)


@contextlib.contextmanager
def _setting(names: tuple[Switch, ...], value: bool) -> Iterator[None]:
    if unknown := set(names) - set(get_args(Switch)):
        raise ValueError(f"there is no switch {min(unknown)!r}")
    before = dict(_settings)
    _settings.update(dict.fromkeys(names, value))
    try:
        yield
    finally:
        _settings.clear()
        _settings.update(before)


@contextlib.contextmanager
def counting() -> Iterator[Counter[Switch]]:
    """The uses of each part while the block runs."""
    _counters.append(Counter())
    try:
        yield _counters[-1]
    finally:
        _counters.pop()
