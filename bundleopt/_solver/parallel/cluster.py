"""Evaluating the terms of a Sum on a Dask cluster.

Each chunk of terms is unpacked on one worker and its tasks are pinned there, so only points and
cuts travel and warm starts survive. When a worker is lost, its chunks are sent to another, and
when the cluster has grown, the terms are distributed afresh.
"""

from __future__ import annotations

import contextlib
import pickle
import secrets
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from bundleopt._base.deadline import Deadline, current_deadline
from bundleopt._functions.bulk import Request, Work
from bundleopt._solver.parallel.chunks import Evaluator, pack

_SECONDS_BETWEEN_CHECKS = 0.5
_SECONDS_FOR_A_WORKER = 60
# A batch system may take this long to grant the workers that an adaptive cluster asks for.
_SECONDS_FOR_A_FIRST_WORKER = 900
# A chunk that has lost this many workers within one call is taken to be what kills them.
_MOST_LOSSES = 3
# Distributing again sends all data and loses the warm starts, so it waits for this much growth.
_WORTHWHILE_GROWTH = 1.2

# On a worker: the deadlines of the calls under way, each with its run's name.
_running: dict[Deadline, str] = {}


class _Resident:
    """A chunk on its worker."""

    def __init__(self, packed: bytes) -> None:
        self._packed, self._chunk, self._lock = packed, pickle.loads(packed), threading.Lock()

    def __reduce__(self) -> tuple[type[_Resident], tuple[bytes]]:
        # Dask may spill this to disk, and a solver's live state cannot be pickled.
        return _Resident, (self._packed,)

    def evaluate(self, request: Request, deadline: Deadline) -> list[Any]:
        # A task of an interrupted run may still be at work.
        with self._lock:
            answers: list[Any] = self._chunk.evaluate(request, deadline)
        return answers


def evaluate_terms(resident: _Resident, request: Request, run: str, seconds: float) -> _Answers:
    deadline = Deadline(seconds)
    _running[deadline] = run
    try:
        return _Answers(resident.evaluate(request, deadline))
    finally:
        del _running[deadline]


def _abandon(run: str) -> None:
    for deadline, name in _running.copy().items():
        if name == run:
            deadline.abandon()


def _is_running(run: str) -> bool:
    return run in _running.copy().values()


def _seconds_left(most: float) -> float:
    """For one wait: no more than the time limit has left, and a moment to answer in."""
    return min(most, max(current_deadline().remaining(), 0.0) + 2 * _SECONDS_BETWEEN_CHECKS)


@dataclass
class _Answers:
    """Keeps Dask from inspecting the answers one by one."""

    answers: list[Any]


@dataclass
class _Placement:
    packed: bytes
    first: int
    worker: str = ""
    resident: Any = None
    task: Any = None

    def release(self) -> None:
        for future in (self.task, self.resident):
            if future is not None:
                future.release()


class OnCluster(Evaluator):
    is_remote = True

    def __init__(self, work: Work, client: Any) -> None:
        self._work, self._client, self._run = work, client, secrets.token_hex(8)
        self._placements: list[_Placement] = []

    @property
    def width(self) -> int:  # type: ignore[override]
        return max(1, sum(self._client.nthreads().values()))

    def _live_workers(self) -> dict[str, int]:
        while True:
            try:
                workers = self._client.nthreads(
                    callback_timeout=_seconds_left(_SECONDS_FOR_A_WORKER)
                )
            except TimeoutError:
                current_deadline().check()
                continue
            if workers:
                return dict(workers)
            self._await_worker()

    def _await_worker(self) -> None:
        """An adaptive cluster grows only while a task is waiting."""
        is_adaptive = getattr(self._client.cluster, "_adaptive", None) is not None
        seconds = _SECONDS_FOR_A_FIRST_WORKER if is_adaptive else _SECONDS_FOR_A_WORKER
        lure, patience = self._client.submit(int, pure=False), Deadline(seconds)
        try:
            while not patience.has_passed():
                with contextlib.suppress(TimeoutError):
                    lure.result(_SECONDS_BETWEEN_CHECKS)
                    return
                current_deadline().check()
        finally:
            lure.release()
        raise RuntimeError(f"the Dask cluster has had no worker for {seconds} s")

    def _place(self, placement: _Placement, workers: dict[str, int]) -> None:
        load = Counter(other.worker for other in self._placements)
        placement.worker = min(workers, key=lambda worker: load[worker] / workers[worker])
        placement.resident = self._submit(placement, _Resident, placement.packed)

    def _submit(self, placement: _Placement, *call: object) -> Any:
        return self._client.submit(*call, workers=[placement.worker], pure=False)

    def _start(self, placement: _Placement, request: Request) -> None:
        arguments = placement.resident, request, self._run, current_deadline().remaining()
        placement.task = self._submit(placement, evaluate_terms, *arguments)

    def _distribute(self) -> None:
        workers = self._live_workers()
        count = min(sum(workers.values()), self._work.parts)
        if count >= _WORTHWHILE_GROWTH * len(self._placements):
            self._release()
            self._placements = [
                _Placement(pack(chunk), chunk.span.start) for chunk in self._work.split(count)
            ]
        load = Counter(placement.worker for placement in self._placements)
        # Chunks that crowded together when a worker was lost move on to its successor.
        for placement in self._placements:
            is_crowded = load[placement.worker] > workers.get(placement.worker, 0)
            if placement.worker not in workers or (is_crowded and workers.keys() - load.keys()):
                load[placement.worker] -= 1
                self._move(placement, workers)
                load[placement.worker] += 1

    def _move(self, placement: _Placement, workers: dict[str, int]) -> None:
        placement.release()
        placement.worker, placement.task = "", None
        self._place(placement, workers)

    def __call__(self, request: Request) -> list[Any]:
        self._distribute()
        for placement in self._placements:
            self._start(placement, request)
        return [
            answer for placement in self._placements for answer in self._await(placement, request)
        ]

    def _await(self, placement: _Placement, request: Request) -> list[Any]:
        from distributed import KilledWorker

        losses = 0
        while losses < _MOST_LOSSES:
            killed, was_done = False, placement.task.done()
            try:
                seconds = _seconds_left(
                    _SECONDS_FOR_A_WORKER if was_done else _SECONDS_BETWEEN_CHECKS
                )
                answers: list[Any] = placement.task.result(seconds).answers
                return answers
            except KilledWorker:
                killed = True
            except TimeoutError:
                # The wait's own, unless a term raised one.
                if was_done and placement.task.status == "error":
                    raise
                if current_deadline().is_due() and not self._must_finish(placement):
                    current_deadline().check()
            workers = self._live_workers()
            if killed or placement.worker not in workers:
                losses += 1
                self._move(placement, workers)
                self._start(placement, request)
        raise RuntimeError(
            f"{_MOST_LOSSES} Dask workers in a row died "
            f"on the terms from {placement.first} of the Sum"
        )

    def _must_finish(self, placement: _Placement) -> bool:
        """A user's terms that may have begun are waited for, but not other jobs in their way."""
        if self._work.is_ours or not placement.resident.done():
            return False
        with contextlib.suppress(TimeoutError):
            return any(self._tell_workers(_is_running, placement.worker)) or placement.task.done()
        return True

    def _tell_workers(self, function: Callable[[str], object], *workers: str) -> Iterable[object]:
        """This needs no free thread, but a job that keeps the GIL holds it up too."""
        answers: dict[str, object] = self._client.run(
            function, self._run, workers=list(workers) or None, on_error="ignore",
            callback_timeout=2 * _SECONDS_BETWEEN_CHECKS,
        )  # fmt: skip
        return answers.values()

    def _release(self) -> None:
        """Outright, since an exception's traceback keeps the futures themselves alive."""
        placements, self._placements = self._placements, []
        for placement in placements:
            placement.release()

    def __exit__(self, *exception: object) -> None:
        tasks = [placement.task for placement in self._placements]
        is_busy = any(task is not None and not task.done() for task in tasks)
        self._release()
        if is_busy:
            # A cluster that has gone away must not hide why the run ended.
            with contextlib.suppress(Exception):
                self._tell_workers(_abandon)
