"""Evaluating the terms of a Sum on a Dask cluster.

Each chunk of terms is unpacked on one worker and its tasks are pinned there, so only points and
cuts travel and warm starts survive. When a worker is lost, its chunks are sent to another.
"""

from __future__ import annotations

import pickle
import threading
from collections import Counter
from dataclasses import dataclass
from typing import Any

from bundleopt._answers import Normal
from bundleopt._functions.sum import Sum
from bundleopt._parallel import Evaluator
from bundleopt._validate import Vector

_SECONDS_BETWEEN_CHECKS = 0.5
_SECONDS_FOR_A_WORKER = 60
# A chunk that has lost this many workers within one call is taken to be what kills them.
_MOST_LOSSES = 3


class _Resident:
    """A chunk on its worker."""

    def __init__(self, packed: bytes) -> None:
        self._packed, self._chunk, self._lock = packed, pickle.loads(packed), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask may spill this to disk, and a solver's live state cannot be pickled.
        return _Resident, (self._packed,)

    def evaluate(self, x: Vector) -> list[Normal]:
        # A task of an interrupted run may still be at work.
        with self._lock:
            answers: list[Normal] = self._chunk.evaluate(x)
        return answers


def evaluate_terms(resident: _Resident, x: Vector) -> Any:
    return _Answers(resident.evaluate(x))


@dataclass
class _Answers:
    """Keeps Dask from inspecting the answers one by one."""

    answers: list[Normal]


@dataclass
class _Placement:
    packed: bytes
    first: int
    worker: str = ""
    resident: Any = None
    task: Any = None


class OnCluster(Evaluator):
    def __init__(self, f: Sum, sign: float, client: Any) -> None:
        super().__init__(f, sign)
        self._client = client
        self._placements: list[_Placement] = []

    def _live_workers(self) -> dict[str, int]:
        if not (workers := self._client.nthreads()):
            try:
                self._client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
            except TimeoutError:
                raise RuntimeError(
                    f"the Dask cluster has had no worker for {_SECONDS_FOR_A_WORKER} s"
                ) from None
            workers = self._client.nthreads()
        return dict(workers)

    def _place(self, placement: _Placement, workers: dict[str, int]) -> None:
        load = Counter(other.worker for other in self._placements)
        placement.worker = min(workers, key=lambda worker: load[worker] / workers[worker])
        placement.resident = self._submit(placement, _Resident, placement.packed)

    def _submit(self, placement: _Placement, *call: Any) -> Any:
        return self._client.submit(*call, workers=[placement.worker], pure=False)

    def __call__(self, x: Vector) -> list[Normal]:
        if not self._placements:
            workers = self._live_workers()
            chunks = self._split(sum(workers.values()))
            self._placements = [_Placement(chunk.pack(), chunk.first) for chunk in chunks]
            for placement in self._placements:
                self._place(placement, workers)
        for placement in self._placements:
            placement.task = self._submit(placement, evaluate_terms, placement.resident, x)
        return [answer for placement in self._placements for answer in self._await(placement, x)]

    def _await(self, placement: _Placement, x: Vector) -> list[Normal]:
        from distributed import KilledWorker

        losses = 0
        while losses < _MOST_LOSSES:
            killed, was_done = False, placement.task.done()
            try:
                seconds = _SECONDS_FOR_A_WORKER if was_done else _SECONDS_BETWEEN_CHECKS
                answers: list[Normal] = placement.task.result(seconds).answers
                return answers
            except KilledWorker:
                killed = True
            except TimeoutError:
                # The wait's own, unless a term raised one.
                if was_done and placement.task.status == "error":
                    raise
            workers = self._live_workers()
            if killed or placement.worker not in workers:
                losses += 1
                self._client.cancel([placement.task, placement.resident])
                self._place(placement, workers)
                placement.task = self._submit(placement, evaluate_terms, placement.resident, x)
        raise RuntimeError(
            f"{_MOST_LOSSES} Dask workers in a row died "
            f"on the terms from {placement.first} of the Sum"
        )

    def __exit__(self, *exception: object) -> None:
        # Dask frees the data and the tasks with their last futures.
        self._placements = []
