"""When work must end: its time is up, or nobody waits for it any more."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError

from bundleopt._errors import DeadlinePassed

# A call that is nearly done at the deadline may finish, so that its work is kept.
_GRACE_SECONDS = 0.5


class Deadline:
    """Deadlines nest: one that is made ``within`` another ends with it at the latest."""

    def __init__(self, seconds: float = math.inf, outer: Deadline | None = None) -> None:
        self._at: float = time.monotonic() + seconds
        self._outer, self._is_abandoned = outer, False

    def within(self, seconds: float = math.inf) -> Deadline:
        return Deadline(min(seconds, self.remaining()), self)

    def abandon(self) -> None:
        self._is_abandoned = True

    def is_abandoned(self) -> bool:
        return self._is_abandoned or (self._outer is not None and self._outer.is_abandoned())

    def remaining(self) -> float:
        return self._at - time.monotonic()

    def has_passed(self) -> bool:
        return self.remaining() <= 0

    def is_due(self) -> bool:
        """Whether work that is under way must be cut off."""
        return self.is_abandoned() or self.remaining() < -_GRACE_SECONDS

    def check(self) -> None:
        if self.is_due():
            raise CancelledError if self.is_abandoned() else DeadlinePassed


class _State(threading.local):
    deadline = Deadline()


_state = _State()


def current_deadline() -> Deadline:
    return _state.deadline


@contextlib.contextmanager
def under(deadline: Deadline) -> Iterator[None]:
    outer, _state.deadline = _state.deadline, deadline
    try:
        yield
    finally:
        _state.deadline = outer


def _forget_the_parents_deadline() -> None:
    _state.deadline = Deadline()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parents_deadline)
