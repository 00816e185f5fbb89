"""Standard output and error that cannot end a command, though they are full or closed."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import Any


class Lenient(io.RawIOBase):
    """After a write has failed it drops all others, and keeps the cause."""

    def __init__(self, stream: Any) -> None:
        # Python has no stream for a descriptor that was closed at its start.
        self._raw = stream and getattr(stream.buffer, "raw", stream.buffer)
        self.failure: str | None = None

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._raw is not None and bool(self._raw.isatty())

    def fileno(self) -> int:
        return super().fileno() if self._raw is None else int(self._raw.fileno())

    def write(self, data: Any) -> int | None:
        if self.failure is None:
            try:
                if self._raw is None:
                    raise OSError(errno.EBADF, os.strerror(errno.EBADF))
                written: int | None = self._raw.write(data)
                return written
            except OSError as error:
                self.failure = "it is closed" if error.errno == errno.EBADF else error.strerror
        return len(data)


@contextlib.contextmanager
def lenient(name: str) -> Iterator[Lenient | None]:
    """For ``"stdout"`` or ``"stderr"``. A stream that a caller has put there is left alone."""
    stream = getattr(sys, name)
    if stream is not getattr(sys, f"__{name}__"):
        yield None
        return
    raw = Lenient(stream)
    if stream is not None:
        with contextlib.suppress(OSError):
            stream.flush()
    encoding = getattr(stream, "encoding", "utf-8")
    wrapper = io.TextIOWrapper(
        io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=True
    )
    setattr(sys, name, wrapper)
    try:
        yield raw
    finally:
        wrapper.flush()
        setattr(sys, name, stream)
