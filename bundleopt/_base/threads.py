"""How many threads a solve may use, and work on a thread that can be left behind.

HiGHS never runs on a thread of the user's. The main thread stays free to take Ctrl-C, and HiGHS's
scheduler, which belongs to the thread that first calls it, is neither imposed on the user nor
inherited from them: after a fork, theirs would wait for helper threads that no longer exist.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from bundleopt._base import validate as check
from bundleopt._base.deadline import current_deadline, under

T = TypeVar("T")

SECONDS_BETWEEN_LOOKS = 0.05
# How long work gets to notice that it should end, before it is left behind.
_PATIENCE_SECONDS = 0.5


class _State(threading.local):
    most_threads: int | None = None
    is_own = False


_state = _State()
# The threads that may still be at work, whether or not anyone waits for them.
_threads: set[threading.Thread] = set()


def available_threads() -> int:
    """One for each core, unless this thread is within ``using_threads``."""
    if _state.most_threads is not None:
        return _state.most_threads
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def read_threads(threads: object) -> int | None:
    return None if threads is None else check.count("threads", threads)


@contextlib.contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    outer, _state.most_threads = _state.most_threads, count or _state.most_threads
    try:
        yield
    finally:
        _state.most_threads = outer


def begin_worker(threads: int, *, is_own: bool) -> None:
    """For a new thread of ours. It ``is_own`` if it will run no code of the user's."""
    _state.most_threads, _state.is_own = threads, is_own


def on_own_thread(work: Callable[[], T]) -> T:
    """For work that looks at the current deadline often."""
    return work() if _state.is_own else run_apart(work, _PATIENCE_SECONDS * 4)


def run_apart(work: Callable[[], T], patience: float = _PATIENCE_SECONDS) -> T:
    """Does the work on a new thread, whose deadline is abandoned when this one stops waiting."""
    outer, outcome = current_deadline(), Future[T]()
    inner, threads = outer.within(), available_threads()

    def perform() -> None:
        begin_worker(threads, is_own=True)
        try:
            with under(inner):
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            done.set()

    done = threading.Event()
    thread = threading.Thread(target=perform, name="bundleopt-subproblem", daemon=True)
    _threads.add(thread)
    try:
        thread.start()
        while not done.wait(SECONDS_BETWEEN_LOOKS):
            outer.check()
    except BaseException:
        inner.abandon()
        done.wait(patience)
        raise
    _threads.discard(thread)
    return outcome.result()


def has_work_left_behind() -> bool:
    return any(thread.is_alive() for thread in _threads.copy())


@atexit.register
def _await_work_left_behind() -> None:
    """A thread that came back from HiGHS into a finished interpreter would abort the process."""
    try:
        while has_work_left_behind():
            time.sleep(SECONDS_BETWEEN_LOOKS)
    except KeyboardInterrupt:
        os._exit(130)
