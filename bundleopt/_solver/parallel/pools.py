"""Evaluating the terms of a Sum on threads or on a concurrent.futures executor."""

from __future__ import annotations

import contextlib
import pickle
import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from bundleopt._base.deadline import Deadline, current_deadline
from bundleopt._base.threads import SECONDS_BETWEEN_LOOKS, begin_worker
from bundleopt._functions.bulk import Chunk, Request, Work
from bundleopt._solver.parallel.chunks import Evaluator, pack

T = TypeVar("T")

# More chunks than threads, so that a slow term does not leave the other threads idle.
_CHUNKS_A_THREAD = 4
_SOLVES_CACHED = 2


def _await(future: Future[T], must_finish: Callable[[], bool]) -> T:
    """The time limit holds while a task waits behind other jobs."""
    deadline, was_idle = current_deadline(), False
    while True:
        seconds = max(deadline.remaining(), SECONDS_BETWEEN_LOOKS)
        with contextlib.suppress(TimeoutError):
            future.exception(None if seconds > threading.TIMEOUT_MAX else seconds)
        if future.done():
            return future.result()
        # Twice, since one look may fall between two tasks of ours.
        is_idle = deadline.is_due() and not must_finish()
        if is_idle and was_idle:
            deadline.check()
        was_idle = is_idle


class OnThreads(Evaluator):
    def __init__(self, work: Work, threads: int, pool: Executor | None) -> None:
        self._is_ours, self.width = work.is_ours, threads
        self._chunks = work.split(_CHUNKS_A_THREAD * threads if threads > 1 else 1)
        self._threads, self._pool, self._owns_pool = threads, pool, pool is None

    def __call__(self, request: Request) -> list[Any]:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._threads, "bundleopt", self._begin_thread)
        deadline, futures = current_deadline().within(), []
        try:
            futures += [
                self._pool.submit(chunk.evaluate, request, deadline) for chunk in self._chunks
            ]
            # A term that is running must end first, or the next run would call it again meanwhile.
            return [
                answer
                for future in futures
                for answer in _await(future, lambda: any(task.running() for task in futures))
            ]
        finally:
            deadline.abandon()
            for future in futures:
                future.cancel()

    def _begin_thread(self) -> None:
        # A user's term might start HiGHS's scheduler here, with threads of its own.
        begin_worker(max(1, self._threads // len(self._chunks)), is_own=self._is_ours)

    def __exit__(self, *exception: object) -> None:
        if self._owns_pool and self._pool is not None:
            # A term that is still running must not be called again by the next run.
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


# In a worker process: by solve, the chunks that it has been sent, with their warm starts.
_received: dict[str, dict[int, Chunk]] = {}


def _evaluate_received(
    solve: str, index: int, packed: bytes | None, request: Request, seconds: float
) -> list[Any] | None:
    chunks = _received.setdefault(solve, {})
    for stale in list(_received)[:-_SOLVES_CACHED]:
        _received.pop(stale, None)
    if packed is not None:
        chunks[index] = pickle.loads(packed)
    return chunks[index].evaluate(request, Deadline(seconds)) if index in chunks else None


class OnProcesses(Evaluator):
    """An executor cannot address a worker, so a chunk is sent whenever one turns out to lack it."""

    is_remote = True

    def __init__(self, work: Work, workers: int, executor: Executor) -> None:
        self._packed, self.width = [pack(chunk) for chunk in work.split(workers)], workers
        self._executor, self._solve = executor, secrets.token_hex(8)
        self._running: list[Future[list[Any] | None]] = []
        self._is_ours, self._has_sent = work.is_ours, False

    def __call__(self, request: Request) -> list[Any]:
        def submit(index: int, packed: bytes | None) -> Future[list[Any] | None]:
            task = self._solve, index, packed, request, current_deadline().remaining()
            return self._executor.submit(_evaluate_received, *task)

        self._running = [submit(index, None) for index in range(len(self._packed))]
        for index, packed in enumerate(self._packed):
            if _await(self._running[index], self._must_finish) is None:
                self._running[index], self._has_sent = submit(index, packed), True
        found = (_await(future, self._must_finish) for future in self._running)
        return [answer for answers in found for answer in answers or ()]

    def _must_finish(self) -> bool:
        """Whether a user's terms may have begun. A task that is next in line counts as running."""
        is_running = any(task.running() for task in self._running)
        return is_running and self._has_sent and not self._is_ours

    def __exit__(self, *exception: object) -> None:
        for future in self._running:
            future.cancel()
