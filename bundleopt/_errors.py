"""The exceptions that bundleopt adds to Python's own."""

from __future__ import annotations

import importlib
import os
from types import ModuleType


class OracleError(ValueError):
    """An oracle's answer cannot be used: it is malformed, not finite, or not convex."""


class DeadlinePassed(Exception):
    """Ends a subproblem when the run's time is up; the core turns it into a status."""


class PluginError(ValueError):
    """A plugin failed to load, or one of its rules gave an answer that cannot be used."""


class InputError(ValueError):
    """A file cannot be read as what it should be. Names the file, the line and the cause."""

    def __init__(self, path: str | os.PathLike[str], cause: str, line: int | None = None) -> None:
        super().__init__(os.fspath(path), cause, line)
        self.path, self.cause, self.line = os.fspath(path), cause, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


def name_term(error: BaseException, index: int) -> None:
    """Say which term of a Sum an exception came from, leaving its type as it is."""
    if isinstance(error, OracleError):
        error.args = (f"term {index} of the Sum: {error}",)
    elif isinstance(error, Exception):
        error.add_note(f"raised by term {index} of the Sum")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}: install bundleopt with its "
            f"'{extra}' extra, as in pip install \".[{extra}]\" from a clone"
        ) from error
