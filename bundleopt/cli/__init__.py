"""The command line. Exit status: 0 success, 1 no success, 2 bad input, 130 interrupted."""

from __future__ import annotations

import atexit
import contextlib
import os
import signal
import sys
import warnings
from typing import Any

import click

from bundleopt._base.signals import exiting_on_second_sigint, raising_on_sigterm
from bundleopt._base.threads import has_work_left_behind
from bundleopt._core import __version__
from bundleopt._solver import hooks
from bundleopt.cli._experiment import experiment
from bundleopt.cli._failures import BadInput, complain, printable, warn
from bundleopt.cli._plugins import PLUGINS
from bundleopt.cli._solve import solve
from bundleopt.cli._streams import lenient


def _leave(status: int) -> None:
    """All is written by now, so neither Ctrl-C nor a subproblem may change or delay the exit."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if has_work_left_behind():
        with contextlib.suppress(AttributeError, OSError):
            sys.stdout.flush()
        os._exit(status)


class _Main(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            # A name that the terminal's encoding lacks must not end the program.
            getattr(stream, "reconfigure", dict)(errors="backslashreplace")
        with warnings.catch_warnings(), raising_on_sigterm(), exiting_on_second_sigint():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            try:
                return super().invoke(ctx)
            except KeyboardInterrupt:
                click.echo("Interrupted.", err=True)
                ctx.exit(130)
            except MemoryError:
                raise BadInput("the problem does not fit in memory") from None

    def main(self, *arguments: Any, **options: Any) -> Any:
        with lenient("stderr"), lenient("stdout") as output:
            try:
                return super().main(*arguments, **options)
            except SystemExit as ending:
                status = ending.code if isinstance(ending.code, int) else 1
                sys.stdout.flush()
                if output is not None and output.failure is not None:
                    complain(f"standard output cannot be written: {output.failure}")
                    ending.code = status = max(status, BadInput.exit_code)
                atexit.register(_leave, status)
                raise


@click.group(cls=_Main, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bundleopt")
def main() -> None:
    """Solve convex problems with a nonsmooth part by a bundle method."""


@main.command()
def plugins() -> None:
    """List what is registered, and by whom."""
    registry = PLUGINS.registry()
    for hook, what in hooks.HOOKS.items():
        click.echo(what)
        for entry in registry.entries[hook].values():
            click.echo(printable(f"  {entry.name:<20} {entry.plugin}"))
    for plugin, why in registry.failures.items():
        warn(f"plugin {plugin!r} {why}")


main.add_command(solve)
main.add_command(experiment)
