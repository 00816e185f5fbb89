"""What the benchmarks share. A ratio is always of two figures from one process."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import bundleopt as bo
from bundleopt.kinds import Problem

Benchmark = TypeVar("Benchmark", bound=Callable[..., Any])
Answer = TypeVar("Answer")


def unit(name: str) -> Callable[[Benchmark], Benchmark]:
    def mark(benchmark: Benchmark) -> Benchmark:
        vars(benchmark)["unit"] = name
        return benchmark

    return mark


def data() -> Path:
    """asv skips a benchmark whose setup raises NotImplementedError."""
    if "BUNDLEOPT_DATA" not in os.environ:
        raise NotImplementedError("BUNDLEOPT_DATA does not name the folder of public instances")
    return Path(os.environ["BUNDLEOPT_DATA"])


def load_public(name: str) -> Problem:
    from bundleopt_orlib import setcover, tsp

    if name.startswith("scp"):
        return setcover.load(data() / "setcover" / f"{name}.txt")
    return tsp.load(data() / "tsplib" / f"{name}.tsp")


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several timings; fewer where one takes long."""
    timings: list[float] = []
    while len(timings) < repeats and sum(timings) < 10:
        began = time.perf_counter()
        work()
        timings.append(time.perf_counter() - began)
    return min(timings)


def timed(work: Callable[[], Answer], repeats: int = 5) -> tuple[float, Answer]:
    """The same seconds, and the last answer."""
    answers: list[Answer] = []
    return seconds(lambda: answers.append(work()), repeats), answers[-1]


def solved(result: bo.Result) -> bo.Result:
    if not result.success:
        raise RuntimeError(result.message)
    return result


def require_agreement(ours: float, theirs: float, tolerance: float) -> None:
    if abs(ours - theirs) > tolerance * (1 + abs(theirs)):
        raise RuntimeError(f"bundleopt found {ours} and its peer {theirs}")


def memory(field: str, process: int | str | None = "self") -> int:
    """Resident bytes: "VmRSS" now, or "VmHWM" at their peak. Linux only."""
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def extra_bytes(work: Callable[[], object]) -> int:
    """How far the work raises the resident memory above what it was."""
    Path("/proc/self/clear_refs").write_text("5")
    before = memory("VmRSS")
    work()
    return memory("VmHWM") - before
