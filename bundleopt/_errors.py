"""The exceptions that bundleopt adds to Python's own."""

from __future__ import annotations

import importlib
import os
import re
from types import ModuleType


class OracleError(ValueError):
    """An oracle's answer cannot be used: it is malformed, not finite, or not convex.

    It is also raised for a scenario or block of a model that could not be solved. If the oracle
    is your own, [`check_oracle`][bundleopt.check_oracle] helps to find the cause.
    """


class DeadlinePassed(Exception):
    """Ends a subproblem when the run's time is up; the core turns it into a status."""


class PluginError(ValueError):
    """A plugin failed to load, or one of its rules gave an answer that cannot be used.

    The message names the plugin or the rule. A rule passed as an object is held to the same checks.
    """


class InputError(ValueError):
    """A file cannot be read as what it should be, or a checkpoint is refused.

    The arguments are kept as attributes of the same names, with ``path`` as a string.

    Args:
        path: The file.
        cause: What is wrong with it, in words that can follow the file's name.
        line: The line at fault, counted from 1, or None if no one line is.

    Examples:
        >>> print(bo.InputError("prices.csv", "expected 3 numbers", line=7))
        prices.csv, line 7: expected 3 numbers
    """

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


def unname_term(error: BaseException) -> None:
    """For a Sum that the user knows nothing of."""
    if isinstance(error, OracleError):
        error.args = (re.sub(r"^term \d+ of the Sum: ", "", str(error)),)
    notes = getattr(error, "__notes__", [])
    notes[:] = [note for note in notes if not note.startswith("raised by term ")]


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        # A pybind11 module wraps what a signal raises while it loads.
        if isinstance(error.__cause__, KeyboardInterrupt | SystemExit):
            raise error.__cause__ from None
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}: install bundleopt with its "
            f"'{extra}' extra, as in pip install \".[{extra}]\" from a clone"
        ) from error
