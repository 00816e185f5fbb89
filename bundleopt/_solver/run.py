"""What surrounds any algorithm: its clock, threads, progress, signals and checkpoint."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.deadline import Deadline, under
from bundleopt._base.progress import ProgressLine
from bundleopt._base.signals import raising_on_sigterm
from bundleopt._base.threads import read_threads, using_threads
from bundleopt._result import Record, Result
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.messages import OF_A_VALUE, Wording

if TYPE_CHECKING:
    from bundleopt._solver.checkpoint_file import CheckpointFile, Contents

_log = logging.getLogger("bundleopt")


class BestSolution(NamedTuple):
    """What was found beside a run whose ``fun`` is a bound."""

    objective: float | None
    # The time, the objective or NaN, and the bound, whenever one changed.
    history: list[tuple[float, float, float]]


class Algorithm(ABC):
    """It must be able to give a result and its state after an exception at any point."""

    run: Run

    @abstractmethod
    def iterate(self) -> None:
        """Until it has ended, or the run's deadline has passed."""

    @abstractmethod
    def result(self, error: BaseException | None = None, wording: Wording = OF_A_VALUE) -> Result:
        """``error`` is what stopped it, if anything."""

    @abstractmethod
    def state_to_store(self) -> Contents | None: ...

    @abstractmethod
    def describe(self, record: Record) -> str:
        """One line of progress."""

    def has_result(self) -> bool:
        return True

    def best_solution(self) -> BestSolution | None:
        return None

    def solve(self) -> Result:
        return self.run.drive(self)


class Run:
    """Its clock starts from the seconds ``spent``. It ends with an ``outer`` deadline."""

    def __init__(
        self, arguments: Arguments, spent: float = 0.0, outer: Deadline | None = None
    ) -> None:
        callback, limit = arguments.callback, arguments.time_limit
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable or None, not {check.show(callback)}")
        self._callback, self._line = callback, ProgressLine() if arguments.progress else None
        self.threads = read_threads(arguments.threads)
        self._outer = outer or Deadline()
        self.time_limit = min(read_time_limit(limit), max(self._outer.remaining(), 0.0))
        self._began = time.monotonic() - spent
        # While the clock stands, the seconds that it will go on from.
        self._paused_at: float | None = None
        self.checkpoint: CheckpointFile | None = None
        if arguments.checkpoint is not None:
            from bundleopt._solver.checkpoint_file import CheckpointFile

            self.checkpoint = CheckpointFile(arguments.checkpoint)

    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def deadline(self) -> Deadline:
        return self._outer.within(self.time_limit - self.elapsed())

    def pause(self, seconds: float | None = None) -> None:
        """Stops the clock while the user has the run in hand, or sets it to ``seconds``."""
        self._paused_at = self.elapsed() if seconds is None else seconds

    def resume(self) -> None:
        if self._paused_at is not None:
            self._began, self._paused_at = time.monotonic() - self._paused_at, None

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        """For work that the run can do without, which gets half of the time that is left."""
        was_paused = self._paused_at is not None
        self.resume()
        deadline = self.deadline()
        try:
            with using_threads(self.threads), under(deadline.within(deadline.remaining() / 2)):
                yield
        finally:
            if was_paused:
                self.pause()

    def drive(self, algorithm: Algorithm) -> Result:
        """The limits count afresh each time."""
        self.resume()
        with contextlib.ExitStack() as stack:
            stack.callback(self.pause, 0.0)
            if self._line is not None:
                stack.callback(self._line.close)
            if self.checkpoint is not None:
                stack.enter_context(raising_on_sigterm())
            stack.enter_context(using_threads(self.threads))
            stack.enter_context(self.keeping_work(algorithm))
            with under(self.deadline()):
                algorithm.iterate()
            self.save(algorithm)
            result = algorithm.result()
            _log.info("%s after %d calls: %s", result.status, result.nfev, result.message)
        return result

    @contextlib.contextmanager
    def keeping_work(self, algorithm: Algorithm) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            # Nothing that goes wrong here may hide the exception itself.
            with contextlib.suppress(Exception):
                if algorithm.has_result():
                    vars(error)["partial_result"] = algorithm.result(error)
            with contextlib.suppress(Exception):
                self.save(algorithm)
            raise

    def save(self, algorithm: Algorithm) -> None:
        if self.checkpoint is not None:
            self.checkpoint.write(algorithm.state_to_store)

    def wants_every_record(self) -> bool:
        return self._callback is not None or _log.isEnabledFor(logging.DEBUG)

    def wants_some_records(self) -> bool:
        return self._line is not None or self.checkpoint is not None

    def show(self, algorithm: Algorithm, record: Record, *, force: bool = False) -> None:
        if self._line is not None:
            self._line.show(algorithm.describe(record), force=force)

    def report(self, algorithm: Algorithm, record: Record) -> bool:
        """To the log, the checkpoint and the callback. Returns whether that asks to stop."""
        if _log.isEnabledFor(logging.DEBUG):
            _log.debug("%s", algorithm.describe(record))
        if self.checkpoint is not None and self.checkpoint.is_due():
            self.save(algorithm)
        if self._callback is None:
            return False
        # The user's own code is never cut off.
        with under(Deadline()):
            answer = self._callback(record)
        return answer is True or answer is np.True_


def read_time_limit(seconds: float | None) -> float:
    if seconds is None or (check.is_number(seconds) and seconds == math.inf):
        return math.inf
    return check.number("time_limit", seconds, least=0)
