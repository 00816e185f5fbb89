"""``bundleopt solve``: one subcommand for each registered kind."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bundleopt._base.progress import ProgressLine
from bundleopt._base.threads import read_threads, using_threads
from bundleopt._errors import InputError, PluginError, import_extra
from bundleopt._formats.opening import showing_progress
from bundleopt._result import Result
from bundleopt._solver import hooks
from bundleopt._solver.problem import Problem, prepare
from bundleopt._solver.run import Algorithm
from bundleopt.cli._failures import BadInput, as_bad_input, complain, explain, printable, warn
from bundleopt.cli._options import report_options, solver_options
from bundleopt.cli._plugins import PLUGINS
from bundleopt.cli._report import Outcome, Report
from bundleopt.kinds._kind import Kind, KindOfSeveralFiles
from bundleopt.kinds._options import FILE

if TYPE_CHECKING:
    from distributed import Client

_HOOK = "bundleopt_problem_kinds"


class _Kinds(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        registry = PLUGINS.registry()
        if not ctx.resilient_parsing:
            for plugin, why in registry.failures.items():
                warn(f"plugin {plugin!r} {why}")
        return list(registry.entries[_HOOK])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        try:
            entry = PLUGINS.find(_HOOK, cmd_name, "KIND")
        except ValueError as error:
            if ctx.resilient_parsing:
                return None
            orlib = cmd_name in ("tsp", "gap", "setcover")
            hint = ". That kind comes with the package in plugins/orlib" if orlib else ""
            raise BadInput(f"{error}{hint}") from None
        try:
            return _command(entry)
        except PluginError as error:
            return _broken_command(cmd_name, error)


@click.group(cls=_Kinds, subcommand_metavar="KIND FILE [OPTIONS]")
def solve() -> None:
    """Solve the problem in a file. Each kind has its own --help."""


def _broken_command(name: str, error: PluginError) -> click.Command:
    def fail() -> None:
        raise BadInput(str(error))

    settings = {"ignore_unknown_options": True, "allow_extra_args": True}
    return click.Command(name, settings, fail, help=f"Unavailable: {error}")


def _command(entry: hooks.Entry) -> click.Command:
    kind = entry.create()
    if not isinstance(kind, Kind):
        raise PluginError(f"{entry.label} must be a bundleopt.kinds.Kind, not {kind!r}")
    solving = solver_options()

    def run(file: Path | None, **given: Any) -> None:
        options = {option.name: given.pop(option.name) for option in solving if option.name}
        options = {name: value for name, value in options.items() if value is not None}
        progress = given.pop("progress")
        options["progress"] = sys.stderr.isatty() if progress is None else progress
        report = Report(
            entry.name, file or Path(), given.pop("output"), given.pop("plot"), given.pop("as_json")
        )
        context = click.get_current_context()
        with as_bad_input():
            context.with_resource(_keeping_to(read_threads(options.get("threads"))))
            report.check(options.get("checkpoint"))
            with _showing_reads() if options["progress"] else contextlib.nullcontext():
                problem = _load(entry, kind, file, given)
            report = dataclasses.replace(report, file=file or Path(problem.files[-1]))
            report.check(options.get("checkpoint"), problem.files)
            if "scheduler" in options:
                options["executor"] = _connect(options.pop("scheduler"))
            algorithm, solve = prepare(problem, options)
        context.exit(_solve(problem, algorithm, solve, report))

    file = click.Argument(["file"], required=not isinstance(kind, KindOfSeveralFiles), type=FILE)
    parameters: list[click.Parameter] = [file, *kind.options, *solving, *report_options()]
    return click.Command(entry.name, callback=run, params=parameters, help=kind.help)


@contextlib.contextmanager
def _keeping_to(threads: int | None) -> Iterator[None]:
    """The command has the process to itself, so it also limits NumPy's linear algebra."""
    with contextlib.ExitStack() as stack:
        if threads is not None:
            from threadpoolctl import threadpool_limits

            stack.enter_context(using_threads(threads))
            stack.enter_context(threadpool_limits(min(threads, os.cpu_count() or 1)))
        yield


@contextlib.contextmanager
def _showing_reads() -> Iterator[None]:
    line = ProgressLine()
    with contextlib.closing(line), showing_progress(lambda text: line.show(printable(text))):
        yield


def _load(entry: hooks.Entry, kind: Kind, file: Path | None, options: dict[str, Any]) -> Problem:
    try:
        problem = kind.load(file, **options)
    except (InputError, click.ClickException, MemoryError):
        raise
    except Exception as error:
        if entry.plugin == hooks.BUILT_IN:
            raise
        raise PluginError(f"{entry.label} failed on {file}: {explain(error)}") from error
    if not isinstance(problem, Problem):
        raise PluginError(f"{entry.label} must load a bundleopt.kinds.Problem, not {problem!r}")
    return problem


def _connect(address: str) -> Client:
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client: Client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {address} cannot be reached: {error}") from None
    click.get_current_context().with_resource(client)
    return client


def _solve(
    problem: Problem, algorithm: Algorithm, solve: Callable[[], Result], report: Report
) -> int:
    try:
        result = solve()
    except BaseException as error:
        partial, is_whole = getattr(error, "partial_result", None), True
        if partial is not None and partial.nfev > 0:
            is_whole = report.deliver(Outcome(problem, algorithm, partial, error))
        if not isinstance(error, Exception):
            raise
        complain(explain(error))
        return 2 if isinstance(error, InputError | PluginError) or not is_whole else 1
    if not report.deliver(Outcome(problem, algorithm, result)):
        return 2
    return 0 if result.success else 1
