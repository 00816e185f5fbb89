"""Methods as presets of three rules, and the checks around rules written in Python."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.types import Mask
from bundleopt._errors import PluginError
from bundleopt._functions.hessian import SmoothSpec
from bundleopt._solver import hooks, native_rules
from bundleopt._solver.native_rules import NativeRule
from bundleopt.rules import BundlePolicy, Cuts, RhoSchedule, SeriousTest, Start, Step


@dataclass(frozen=True)
class Rules:
    """Each is a rule or its name; ``rho`` may be a number. None leaves it to the method."""

    serious_test: str | SeriousTest | None
    bundle_policy: str | BundlePolicy | None
    rho: float | str | RhoSchedule | NativeRule | None


_PLUGINS = hooks.Plugins(native_rules)
METHODS = {
    # By the rule itself, since a plugin may own its name.
    "auto": Rules("relative", "idle", NativeRule("balanced")),
    "pbm": Rules("relative", "idle", "adaptive"),
    "mpb-fa": Rules("absolute", "active-cut", 1.0),
    # With rho = 0 the centre does not affect the iterates. It follows the descent so that the
    # cuts' errors stay small.
    "kelley": Rules("relative", "all-cut", 0.0),
}


def choose_rules(method: str, chosen: Rules, smooth: SmoothSpec) -> Rules:
    """The method's own rules, with those in ``chosen`` that are not None in their place."""
    if not isinstance(method, str):
        raise TypeError(f"method must be a name, not {check.show(method)}")
    if method not in METHODS:
        raise ValueError(hooks.unknown_name("method", method, list(METHODS)))
    preset = METHODS[method]
    if method == "auto" and smooth.function is not None:
        # A matrix or a callable g shapes the steps itself, and "balanced" then takes more calls.
        preset = replace(preset, rho="damped")
    rho = preset.rho if chosen.rho is None else chosen.rho
    if check.is_number(rho):
        rho = check.number("rho", rho, least=0)
        if rho == 0 and smooth.strong_convexity == 0:
            raise ValueError(
                f"{'rho=0' if chosen.rho is not None else 'method=' + repr(method)} needs a "
                "strongly convex g, or its master has no unique minimum. Use method='auto' or "
                "'mpb-fa', or give a g such as Quadratic(1.0) or Smooth(fun, strong_convexity=mu)"
            )
    else:
        rho = _resolve("rho", "bundleopt_rho_schedules", rho, ("initial", "update"))
    test = preset.serious_test if chosen.serious_test is None else chosen.serious_test
    policy = preset.bundle_policy if chosen.bundle_policy is None else chosen.bundle_policy
    return Rules(
        _resolve("serious_test", "bundleopt_serious_tests", test, ("is_serious",)),
        _resolve("bundle_policy", "bundleopt_bundle_policies", policy, ("keep",)),
        rho,
    )


def _resolve(
    argument: str, hook: str, choice: object, methods: tuple[str, ...]
) -> str | _CheckedRule:
    label, rule = f"the {argument} object {type(choice).__name__}", choice
    if isinstance(choice, str):
        entry = _PLUGINS.find(hook, choice, argument)
        label, rule = entry.label, entry.create()
    if isinstance(rule, NativeRule):
        return rule.name
    if isinstance(rule, type) or not all(callable(getattr(rule, name, None)) for name in methods):
        needs = f"an object with {' and '.join(f'{name}()' for name in methods)}"
        if isinstance(choice, str):
            raise PluginError(f"{label} must be {needs}, not {check.show(rule)}")
        number = "a number, " if argument == "rho" else ""
        raise TypeError(f"{argument} must be {number}a name or {needs}, not {check.show(rule)}")
    return _CheckedRule(rule, label)


class _CheckedRule:
    """Names the rule in whatever goes wrong with it."""

    def __init__(self, rule: object, label: str) -> None:
        self._rule, self._label = rule, label

    def _call(self, method: str, *arguments: object) -> object:
        try:
            return getattr(self._rule, method)(*arguments)
        except Exception as error:
            error.add_note(f"raised by {self._label}")
            raise

    def _refuse(self, answer: object, expected: str) -> PluginError:
        return PluginError(f"{self._label} must return {expected}, not {check.show(answer)}")

    def is_serious(self, step: Step) -> bool:
        answer = self._call("is_serious", step)
        if not isinstance(answer, bool | np.bool_):
            raise self._refuse(answer, "True or False")
        return bool(answer)

    def keep(self, cuts: Cuts) -> Mask:
        count, answer = cuts.weights.size, self._call("keep", cuts)
        mask = answer
        if isinstance(answer, list | tuple) and all(isinstance(a, bool | np.bool_) for a in answer):
            mask = np.array(answer, dtype=bool)
        if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (count,):
            raise self._refuse(answer, f"one boolean for each of the {count} cuts")
        return mask

    def initial(self, start: Start) -> float:
        return self._rho(self._call("initial", start))

    def update(self, step: Step, serious: bool) -> float:
        return self._rho(self._call("update", step, serious))

    def _rho(self, answer: object) -> float:
        if (type(answer) is float or check.is_number(answer)) and 0 < answer < math.inf:
            return float(answer)
        raise self._refuse(answer, "a positive finite rho")
