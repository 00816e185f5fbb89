"""Signals: SIGTERM lets a run save its work as Ctrl-C does, and a second Ctrl-C is final."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator


class Terminated(SystemExit):
    """Ends the process with the status that the signal would have given it."""


# For each block that holds signals back, what they would have raised.
_held: list[list[BaseException]] = []


def _raise_or_hold(error: BaseException) -> None:
    if not _held:
        raise error
    _held[0].append(error)


def _terminate(number: int, _frame: object) -> None:
    _raise_or_hold(Terminated(128 + number))


def _interrupt(_number: int, _frame: object) -> None:
    signal.signal(signal.SIGINT, lambda number, _frame: os._exit(128 + number))
    _raise_or_hold(KeyboardInterrupt())


def _drop_handler() -> None:
    """A pool may fork its workers during a run, and must still be able to end them."""
    if signal.getsignal(signal.SIGTERM) is _terminate:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if signal.getsignal(signal.SIGINT) is _interrupt:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_handler)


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


@contextlib.contextmanager
def holding_signals() -> Iterator[None]:
    """What this module's handlers raise waits until the block ends. A second Ctrl-C does not."""
    _held.append([])
    try:
        yield
    finally:
        if errors := _held.pop():
            raise errors[0]


@contextlib.contextmanager
def exiting_on_second_sigint() -> Iterator[None]:
    """For a program that ends after the first, which is why the handler then stays."""
    in_main = threading.current_thread() is threading.main_thread()
    if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        if in_main and signal.getsignal(signal.SIGINT) is _interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)
