"""Turning SIGTERM into an exception, so that a run can save its work as on Ctrl-C."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator


class Terminated(SystemExit):
    """Ends the process with the status that the signal would have given it."""


def _terminate(number: int, _frame: object) -> None:
    raise Terminated(128 + number)


@contextlib.contextmanager
def raising_on_sigterm() -> Iterator[None]:
    """Leaves alone a handler that the program has set itself."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
