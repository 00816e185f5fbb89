"""A user's arguments, checked and turned into the descriptions that the core takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.switches import CoreSwitch, count, is_forced, is_on
from bundleopt._base.types import Vector
from bundleopt._functions.answers import Normal, Oracle, normalise
from bundleopt._functions.bulk import BulkSum, Totals
from bundleopt._functions.hessian import SmoothSpec
from bundleopt._functions.native import NativeFunction, Usage, build_oracle
from bundleopt._functions.smooth import Quadratic, Smooth
from bundleopt._functions.subproblem import are_subproblems
from bundleopt._functions.sum import Sum, count_terms
from bundleopt._solver.domain import Domain

Function: TypeAlias = "Oracle | Sum"
SmoothPart: TypeAlias = Quadratic | Smooth
# None stands for a function that the user evaluates, through ask and tell.
Term: TypeAlias = "Oracle | None"
# The answers of many terms at once, or the totals of many parts.
Batch: TypeAlias = Callable[[Vector, list[int]], list[Normal] | Totals]

# Each group of terms has a cutting-plane model. Beyond this many, the master costs more than the
# calls that they save.
_MOST_GROUPS = 1000
_MOST_THREADED_TERMS = 16
# The numbers in one cut of every group, so that a bundle of a dozen cuts each fits in memory.
_NUMBERS_A_ROUND = 2**23


@dataclass(frozen=True)
class Settings:
    rtol: float
    atol: float
    target: float | None
    max_calls: int | None
    time_limit: float
    max_cuts: int | None
    literal: bool

    def __post_init__(self) -> None:
        checked: dict[str, float | None] = {
            "rtol": check.number("rtol", self.rtol, least=0),
            "atol": check.number("atol", self.atol, least=0),
        }
        if self.rtol >= 1:
            raise ValueError(f"rtol must be below 1, not {self.rtol}")
        if self.target is not None:
            checked["target"] = check.number("target", self.target)
        if self.max_calls is not None:
            checked["max_calls"] = check.count("max_calls", self.max_calls)
        if self.max_cuts is not None:
            checked["max_cuts"] = check.count("max_cuts", self.max_cuts, least=2)
        self.__dict__.update(checked)


@dataclass(frozen=True)
class FunctionSpec:
    # Empty where they are evaluated in bulk.
    terms: list[Term]
    batch: Batch | None
    groups: int
    is_sum: bool
    count: int = 1
    # What a call is divided into, and how many of those are evaluated before it may stop.
    parts: int = 1
    round: int = 1
    bulk: BulkSum | None = None
    # For the core to read any answer but the plainest.
    normalise: Callable[[object, int, float], Normal] = normalise

    @property
    def is_ours(self) -> bool:
        return are_subproblems(self.terms)


def _read_switches() -> dict[CoreSwitch, bool]:
    """Those that are off or forced."""
    return {
        name: is_on(name) for name in get_args(CoreSwitch) if is_forced(name) or not is_on(name)
    }


@dataclass(frozen=True)
class ProblemSpec:
    start: Vector
    sign: float
    function: FunctionSpec
    smooth: SmoothSpec
    domain: Domain
    usual_slopes: Callable[[], Vector] | None
    switches: dict[CoreSwitch, bool] = field(default_factory=_read_switches)
    count_uses: Callable[[CoreSwitch, int], None] = count


def read_terms(f: Function | None, sign: float) -> tuple[Term, ...]:
    if not (f is None or callable(f) or isinstance(f, Sum)):
        hint = "; wrap a list of functions in bundleopt.Sum" if isinstance(f, list | tuple) else ""
        raise TypeError(f"f must be callable or a Sum, not {check.show(f)}{hint}")
    if isinstance(f, BulkSum):
        return ()
    terms = f.terms if isinstance(f, Sum) else (f,)
    for term in terms:
        if sign < 0 and isinstance(term, NativeFunction):
            raise ValueError(
                f"f must be concave to maximise, and a {type(term).__name__} is convex"
            )
    return terms


def read_start(x0: ArrayLike | None, terms: tuple[Term, ...], g: SmoothPart | None) -> Vector:
    if g is not None and not isinstance(g, Quadratic | Smooth):
        hint = "; wrap a callable in bundleopt.Smooth" if callable(g) else ""
        raise TypeError(f"g must be a Quadratic, a Smooth or None, not {check.show(g)}{hint}")
    start = None
    if x0 is not None:
        start = check.vector("x0", [x0] if check.is_number(x0) else x0).copy()
    sizes = {} if start is None else {start.size: "x0"}
    for index, term in enumerate(terms):
        if isinstance(term, NativeFunction | Quadratic | Smooth) and term.dimension is not None:
            sizes.setdefault(term.dimension, "f" if len(terms) == 1 else f"term {index} of f")
    if g is not None and g.dimension is not None:
        sizes.setdefault(g.dimension, "g")
    if not sizes:
        raise ValueError("x0 is needed, since f does not know its dimension")
    if len(sizes) > 1:
        found = " but ".join(f"{name} has {size}" for size, name in sizes.items())
        raise ValueError(f"the dimensions must agree: {found} variables")
    return np.zeros(next(iter(sizes))) if start is None else start


def describe_single(f: Term, usage: Usage) -> FunctionSpec:
    oracle = build_oracle(f, usage) if isinstance(f, NativeFunction) else f
    groups = getattr(oracle, "terms", 1) if isinstance(f, NativeFunction) else 1
    return FunctionSpec([oracle], None, groups, is_sum=False)


def count_groups(f: Sum, dimension: int, usage: Usage) -> int:
    groups = f.groups or min(_MOST_GROUPS, max(1, _NUMBERS_A_ROUND // dimension))
    if usage.max_cuts is not None:
        groups = min(groups, usage.max_cuts // 2)
    return min(usage.parts or groups, count_terms(f))


def describe_sum(f: Sum, groups: int, usage: Usage, batch: Batch | None) -> FunctionSpec:
    # Terms are too many to have a pool of threads each; they run in parallel as a batch instead.
    each = Usage(usage.threads if len(f.terms) <= _MOST_THREADED_TERMS else 1)
    oracles: list[Term] = [
        build_oracle(term, each) if isinstance(term, NativeFunction) and batch is None else term
        for term in f.terms
    ]
    return FunctionSpec(oracles, batch, groups, True, len(oracles), groups)


@dataclass(frozen=True)
class Objective:
    """``sign * (g + f)`` is minimised, from ``start``."""

    f: Function | None
    # Empty where they are evaluated in bulk.
    terms: tuple[Term, ...]
    g: SmoothPart | None
    sign: float
    start: Vector

    @classmethod
    def read(
        cls, f: Function | None, x0: ArrayLike | None, g: SmoothPart | None, *, maximize: bool
    ) -> Objective:
        sign = -1.0 if maximize else 1.0
        terms = read_terms(f, sign)
        return cls(f, terms, g, sign, read_start(x0, terms, g))

    @property
    def count(self) -> int:
        return count_terms(self.f) if isinstance(self.f, Sum) else 1
