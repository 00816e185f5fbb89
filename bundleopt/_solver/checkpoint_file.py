"""A checkpoint's file: an ``.npz`` archive of plain arrays, with a JSON header.

docs/formats.md describes the layouts. Every version that was ever written must stay readable.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bundleopt._base import saving
from bundleopt._base import validate as check
from bundleopt._base.npz import read_archive
from bundleopt._base.types import FilePath
from bundleopt._errors import InputError
from bundleopt._solver.identity import Fingerprint, Released

Entries: TypeAlias = dict[str, Any]
# What an algorithm adds to the header, and its arrays.
Contents: TypeAlias = tuple[Entries, Entries]

FORMAT = "bundleopt-checkpoint"
# A file has the lowest version that can hold it.
PLAIN_VERSION, MODEL_VERSION, VERSION = 2, 4, 5
_OF_LOOSE_BOUNDS = {"left_out", "earlier"}
TRACE = {
    "nfev": np.int64, "fun": np.float64, "bound": np.float64, "value": np.float64,
    "predicted_decrease": np.float64, "step_length": np.float64, "rho": np.float64,
    "serious": np.bool_, "bundle_size": np.int64, "time": np.float64,
}  # fmt: skip
_SECONDS_BETWEEN_WRITES = 1.0
# Writes are spaced out so that they take at most this share of a run.
_SHARE_OF_TIME = 0.02


class CheckpointFile:
    """One run's file."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {check.show(path)}")
        self.path = Path(path)
        # The algorithm says what it solves, before it reads or writes.
        self.fingerprint = Fingerprint("")
        # Arrays that are written beside the algorithm's own, and outlast a run that has no use for
        # them.
        self.sections: Entries = {}
        # Of the file that was read: whether its terms are this run's, and what it leaves in doubt.
        self.has_same_layout, self._doubt = True, ""
        saving.require_writable("checkpoint", self.path)
        self._due_at = 0.0
        self._has_warned = False

    def refusal(self, cause: str) -> InputError:
        advice = "It was left untouched; name another file, or delete it to start afresh"
        return InputError(self.path, f"this checkpoint {cause}. {advice}")

    @contextlib.contextmanager
    def reading(self, *, checks_problem: bool = True) -> Iterator[Contents]:
        """Gives the header and the arrays. Any fault in using them becomes a refusal."""
        try:
            with self.path.open("rb") as file:
                arrays = read_archive(file, self.path.stat().st_size)
            header = json.loads(arrays.pop("header").tobytes())
            if header["format"] != FORMAT:
                raise ValueError("it is another kind of file")
            if header["version"] > VERSION:
                raise self.refusal(
                    f"has format version {header['version']}, from a later bundleopt"
                )
            if checks_problem:
                self._recognise(header)
            yield header, arrays
        except InputError:
            raise
        except Exception as error:
            # A missing key or a wrong type anywhere in the file means the same.
            raise self.refusal(
                f"is damaged or is not one ({type(error).__name__}: {error})"
            ) from None

    def _recognise(self, header: Entries) -> None:
        ours = self.fingerprint
        known: Iterable[Released] = [Released(ours.problem, header.get("layout", ""))]
        if ours.layout is not None and header["version"] < MODEL_VERSION:
            known = ours.released()
        found = next((each for each in known if each.problem == header["problem"]), None)
        if found is None:
            raise self.refusal("is from another problem: its data, domain or sense differ")
        self.has_same_layout = ours.layout in (None, found.layout)
        self._doubt = found.doubt

    def warn_of_doubt(self) -> None:
        if self._doubt:
            text = f"checkpoint {self.path} is from an earlier bundleopt, and {self._doubt}"
            warnings.warn(text, stacklevel=3)

    def is_due(self) -> bool:
        return time.monotonic() >= self._due_at

    def write(self, gather: Callable[[], Contents | None]) -> None:
        """A write that fails must not cost the run: it warns, and the last good file stays."""
        began = time.monotonic()
        if (content := gather()) is None:
            return
        problem, layout, _ = self.fingerprint
        header = {"format": FORMAT, "version": PLAIN_VERSION, "problem": problem, **content[0]}
        arrays = content[1] | self.sections
        if layout is not None:
            version = VERSION if arrays.keys() & _OF_LOOSE_BOUNDS else MODEL_VERSION
            header |= {"version": version, "layout": layout}
        text = np.frombuffer(json.dumps(header).encode(), np.uint8)
        try:
            with saving.replacing(self.path) as file:
                np.savez(file, header=text, **arrays)
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                cause = error.strerror or error
                warnings.warn(f"checkpoint {self.path} was not written: {cause}", stacklevel=2)
        now = time.monotonic()
        self._due_at = now + max(_SECONDS_BETWEEN_WRITES, (now - began) / _SHARE_OF_TIME)


def require_layout(
    arrays: Entries, layout: Mapping[str, tuple[type[np.generic], int | tuple[int, ...]]]
) -> None:
    for name, (dtype, shape) in layout.items():
        if arrays[name].dtype != dtype or arrays[name].shape != tuple(np.atleast_1d(shape)):
            raise ValueError(f"{name} has the wrong type or length")
