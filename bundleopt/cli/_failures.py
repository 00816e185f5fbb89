"""How the command line reports what went wrong."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import click


def printable(text: str) -> str:
    """Text from a user's file, with what would steer a terminal spelled out."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def warn(message: str) -> None:
    click.echo(f"Warning: {printable(message)}", err=True)


def complain(message: str) -> None:
    click.echo(f"Error: {printable(message)}", err=True)


def explain(error: BaseException) -> str:
    named = "" if isinstance(error, ValueError | ImportError) else f"{type(error).__name__}: "
    return "; ".join([f"{named}{error}", *getattr(error, "__notes__", ())])


class BadInput(click.ClickException):
    exit_code = 2

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


@contextlib.contextmanager
def as_bad_input() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OSError, ImportError) as error:
        raise BadInput(explain(error)) from None
