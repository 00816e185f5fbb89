"""The arguments of ``minimize``, as they were given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from bundleopt._base.types import FilePath
from bundleopt._result import Record
from bundleopt._solver.domain import BoundsLike, ConstraintsLike
from bundleopt._solver.parallel.choice import ExecutorLike
from bundleopt._solver.specs import Function, SmoothPart
from bundleopt.rules import BundlePolicy, RhoSchedule, SeriousTest


@dataclass(frozen=True)
class Arguments:
    f: Function | None
    x0: ArrayLike | None = None
    g: SmoothPart | None = None
    bounds: BoundsLike = None
    constraints: ConstraintsLike = None
    method: str = "auto"
    serious_test: str | SeriousTest | None = None
    bundle_policy: str | BundlePolicy | None = None
    rho: float | str | RhoSchedule | None = None
    rtol: float = 1e-6
    atol: float = 1e-8
    target: float | None = None
    max_calls: int | None = None
    time_limit: float | None = None
    max_cuts: int | None = None
    callback: Callable[[Record], object] | None = None
    progress: bool = False
    threads: int | None = None
    executor: ExecutorLike = None
    checkpoint: FilePath | None = None
    maximize: bool = False
