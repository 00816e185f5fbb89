"""The four plugin hooks, and the registry of what plugins hand out through them."""

from __future__ import annotations

import difflib
import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import pluggy

from bundleopt._errors import PluginError
from bundleopt.rules import BundlePolicy, RhoSchedule, SeriousTest

hookimpl = pluggy.HookimplMarker("bundleopt")
"""The decorator that marks a function of a plugin's module as a hook.

The function is named ``bundleopt_serious_tests``, ``bundleopt_bundle_policies``,
``bundleopt_rho_schedules`` or ``bundleopt_problem_kinds``. It returns a mapping from each name that
the plugin offers to a factory that takes no arguments.

Examples:
    >>> class KeepAll:
    ...     def keep(self, cuts):
    ...         return cuts.weights >= 0
    >>> @bo.hookimpl
    ... def bundleopt_bundle_policies():
    ...     return {"keep-all": KeepAll}
"""
_hookspec = pluggy.HookspecMarker("bundleopt")

BUILT_IN = "bundleopt"
# Built-in names that a plugin may have had first, and keeps.
_YIELDING = {
    ("bundleopt_rho_schedules", name) for name in ("balanced", "doubly-stabilised", "level")
}
# By hook, what one of its entries is called.
HOOKS = {
    "bundleopt_serious_tests": "serious-step test",
    "bundleopt_bundle_policies": "bundle policy",
    "bundleopt_rho_schedules": "rho schedule",
    "bundleopt_problem_kinds": "problem kind",
}


class Specifications:
    @_hookspec
    def bundleopt_serious_tests(self) -> Mapping[str, Callable[[], SeriousTest]]:
        """Serious-step tests by name."""
        raise NotImplementedError

    @_hookspec
    def bundleopt_bundle_policies(self) -> Mapping[str, Callable[[], BundlePolicy]]:
        """Bundle policies by name."""
        raise NotImplementedError

    @_hookspec
    def bundleopt_rho_schedules(self) -> Mapping[str, Callable[[], RhoSchedule]]:
        """Rho schedules by name."""
        raise NotImplementedError

    @_hookspec
    def bundleopt_problem_kinds(self) -> Mapping[str, Callable[[], object]]:
        """Subcommands of ``bundleopt solve`` by name, each a ``bundleopt.kinds.Kind``."""
        raise NotImplementedError


@dataclass(frozen=True)
class Entry:
    name: str
    plugin: str
    what: str
    factory: Callable[[], object]

    @property
    def label(self) -> str:
        return f"the {self.what} {self.name!r} of plugin {self.plugin!r}"

    def create(self) -> object:
        try:
            return self.factory()
        except Exception as error:
            raise PluginError(f"{self.label} could not be made: {_describe(error)}") from error


@dataclass
class Registry:
    entries: dict[str, dict[str, Entry]] = field(default_factory=lambda: {h: {} for h in HOOKS})
    # By plugin, why all or some of it is missing.
    failures: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, load: Callable[[], object]) -> None:
        """Take a plugin whole, or record why not. A name stays with whoever had it first."""
        try:
            offered = list(_offers(name, load()))
        except (Exception, SystemExit) as error:
            self.failures[name] = f"failed to load: {_describe(error)}"
            return
        for hook, entry in offered:
            owner = self.entries[hook].setdefault(entry.name, entry)
            if owner.plugin == BUILT_IN and (hook, entry.name) in _YIELDING:
                self.entries[hook][entry.name] = entry
            elif owner is not entry:
                self.failures[name] = f"offers a name that is taken by {owner.label}"

    def find(self, hook: str, name: str, argument: str) -> Entry:
        known = self.entries[hook]
        if name in known:
            return known[name]
        message = unknown_name(argument, name, list(known))
        message += "".join(f". Plugin {p!r} {why}" for p, why in self.failures.items())
        raise (PluginError if self.failures else ValueError)(message)


def unknown_name(argument: str, name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name.lower(), known, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return f"{argument} must be one of {', '.join(map(repr, known))}, not {name!r}{hint}"


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _offers(name: str, plugin: object) -> Iterator[tuple[str, Entry]]:
    # A manager for each plugin, so that one that fails leaves nothing behind.
    manager = pluggy.PluginManager("bundleopt")
    manager.add_hookspecs(Specifications)
    manager.register(plugin, name)
    manager.check_pending()
    for hook, what in HOOKS.items():
        for offer in getattr(manager.hook, hook)():
            if not isinstance(offer, Mapping) or not all(
                isinstance(key, str) and callable(factory) for key, factory in offer.items()
            ):
                raise TypeError(f"{hook} must return a mapping from name to factory, not {offer!r}")
            for key, factory in offer.items():
                yield hook, Entry(key, name, what, factory)


@functools.cache
def _load(built_ins: tuple[object, ...], search_path: tuple[str, ...] | None) -> Registry:
    found = Registry()
    for plugin in built_ins:
        found.add(BUILT_IN, functools.partial(lambda given: given, plugin))
    if search_path is not None:
        from importlib.metadata import entry_points

        for point in sorted(entry_points(group="bundleopt"), key=lambda point: point.name):
            found.add(point.name, point.load)
    return found


class Plugins:
    """The given built-ins, followed by every plugin that is installed."""

    def __init__(self, *built_ins: object) -> None:
        self._built_ins = built_ins

    def registry(self) -> Registry:
        return _load(self._built_ins, tuple(sys.path))

    def find(self, hook: str, name: str, argument: str) -> Entry:
        """Looking for plugins takes longer than a small solve, so it waits for a need."""
        built_in = _load(self._built_ins, None).entries[hook]
        known = None if (hook, name) in _YIELDING else built_in.get(name)
        return known or self.registry().find(hook, name, argument)
