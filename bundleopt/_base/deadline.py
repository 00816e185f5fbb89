"""Ending a subproblem that is under way, when time is up or nobody waits for it any more.

HiGHS never runs on a thread of the user's. The main thread stays free to take Ctrl-C, and HiGHS's
scheduler, which belongs to the thread that first calls it, is neither imposed on the user nor
inherited from them: after a fork, theirs would wait for helper threads that no longer exist.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from typing import TypeVar

from bundleopt._errors import DeadlinePassed

T = TypeVar("T")

# A call that is nearly done at the deadline may finish, so that its work is kept.
_GRACE_SECONDS = 0.5
_SECONDS_BETWEEN_LOOKS = 0.05
# How long work gets to notice that it should end, before it is left behind.
_PATIENCE_SECONDS = 0.5


class Deadline:
    """When the subproblems of one call must end."""

    def __init__(self, seconds: float | None = None) -> None:
        self.at = time.monotonic() + (math.inf if seconds is None else seconds)
        self.is_abandoned = False

    def remaining(self) -> float:
        return self.at - time.monotonic()

    def is_due(self) -> bool:
        return self.is_abandoned or self.remaining() < -_GRACE_SECONDS

    def check(self) -> None:
        if self.is_due():
            raise CancelledError if self.is_abandoned else DeadlinePassed


@dataclass
class Allowance:
    """A run's limits, and how much time went on the start while the problem was built."""

    seconds: float = math.inf
    threads: int | None = None
    spent: float = 0.0


class _State(threading.local):
    deadline = Deadline()
    allowance: Allowance | None = None
    is_own = False


_state = _State()
# The threads that may still be at work, whether or not anyone waits for them.
_threads: set[threading.Thread] = set()


def current_deadline() -> Deadline:
    return _state.deadline


@contextlib.contextmanager
def under(deadline: Deadline) -> Iterator[None]:
    outer, _state.deadline = _state.deadline, deadline
    try:
        yield
    finally:
        _state.deadline = outer


@contextlib.contextmanager
def allowing(allowance: Allowance) -> Iterator[None]:
    outer, _state.allowance = _state.allowance, allowance
    try:
        yield
    finally:
        _state.allowance = outer


@contextlib.contextmanager
def preparing(most_seconds: float) -> Iterator[Allowance]:
    """Gives subproblems up to half of the allowance, and charges it with their time."""
    allowance, began = _state.allowance or Allowance(), time.monotonic()
    try:
        with under(Deadline(min(most_seconds, allowance.seconds / 2))):
            yield allowance
    finally:
        allowance.spent += time.monotonic() - began


def claim_thread() -> None:
    _state.is_own = True


def on_own_thread(work: Callable[[], T]) -> T:
    """For work that looks at the current deadline often."""
    return work() if _state.is_own else run_apart(work, _PATIENCE_SECONDS * 4)


def run_apart(work: Callable[[], T], patience: float = _PATIENCE_SECONDS) -> T:
    """Does the work on a new thread, whose deadline is abandoned when this one stops waiting."""
    outer, outcome = current_deadline(), Future[T]()
    inner = Deadline(outer.remaining())

    def perform() -> None:
        _state.deadline, _state.is_own = inner, True
        try:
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
        while not done.wait(_SECONDS_BETWEEN_LOOKS):
            outer.check()
    except BaseException:
        inner.is_abandoned = True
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
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    except KeyboardInterrupt:
        os._exit(130)


def _forget_the_parents_deadline() -> None:
    _state.deadline = Deadline()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parents_deadline)
