"""The flags that every problem kind takes."""

from __future__ import annotations

from collections.abc import Callable

import click

from bundleopt._solver.methods import METHODS
from bundleopt.cli._plugins import PLUGINS
from bundleopt.kinds._options import FILE


def _names(hook: str) -> Callable[[click.Context, click.Parameter, str], list[str]]:
    def complete(_context: click.Context, _parameter: click.Parameter, begun: str) -> list[str]:
        return [name for name in PLUGINS.registry().entries[hook] if name.startswith(begun)]

    return complete


def _number_or_name(
    _context: click.Context, _parameter: click.Parameter, value: str | None
) -> float | str | None:
    try:
        return None if value is None else float(value)
    except ValueError:
        return value


def solver_options() -> list[click.Option]:
    """Each is the solver's argument of the same name; one left out keeps the solver's default."""
    option = click.Option
    return [
        option(["--method"], type=click.Choice(list(METHODS)), help="[default: auto]"),
        option(
            ["--serious-test"],
            metavar="NAME",
            shell_complete=_names("bundleopt_serious_tests"),
            help="When the centre moves; see 'bundleopt plugins'.",
        ),
        option(
            ["--bundle-policy"],
            metavar="NAME",
            shell_complete=_names("bundleopt_bundle_policies"),
            help="Which cuts are kept.",
        ),
        option(
            ["--rho"],
            metavar="NUMBER|NAME",
            callback=_number_or_name,
            shell_complete=_names("bundleopt_rho_schedules"),
            help="A constant proximal weight, or a schedule.",
        ),
        option(
            ["--rtol"],
            type=float,
            help="Relative tolerance.  [default: 1e-6, or 1e-4 for an integer decision]",
        ),
        option(["--atol"], type=float, help="Absolute tolerance.  [default: 1e-8]"),
        option(["--target"], type=float, help="Stop at a value this good."),
        option(["--max-calls"], type=int, help="Most oracle calls."),
        option(["--time-limit"], type=float, metavar="SECONDS", help="Most time for the solve."),
        option(["--max-cuts"], type=int, help="Most cuts in the bundle."),
        option(
            ["--threads"], type=int, help="For all that the command does.  [default: all cores]"
        ),
        option(
            ["--scheduler"], metavar="ADDRESS", help="Evaluate a sum's terms on this Dask cluster."
        ),
        option(["--checkpoint"], type=FILE, help="Save the run here, and resume from it."),
    ]


def report_options() -> list[click.Option]:
    option = click.Option
    return [
        option(["--output"], type=FILE, help="Write the solution as JSON."),
        option(["--plot"], type=FILE, help="Draw the run (.png, .svg, .pdf)."),
        option(["--json", "as_json"], is_flag=True, help="Print one JSON object, not a summary."),
        option(
            ["--progress/--no-progress"],
            default=None,
            help="Show progress on standard error.  [default: on a terminal]",
        ),
    ]
