"""The kind ``smps``."""

from __future__ import annotations

from typing import Any

import click

from bundleopt._base.types import FilePath
from bundleopt._solver.problem import Problem, build_timed
from bundleopt.kinds._kind import KindOfSeveralFiles
from bundleopt.kinds._options import FILE, RELAX_INTEGRALITY, START, read_start
from bundleopt.models._from_smps import read_smps
from bundleopt.models._stages.first_stage import read_decision


def load(path: FilePath | None, start: FilePath | None = None, **options: Any) -> Problem:
    model = read_smps(path, **options)
    names = model.first_stage.column_names
    x0 = read_start(start, ("first_stage",), names, "first-stage variables")
    return build_timed(model.problem, None if x0 is None else read_decision(x0, names))


KIND = KindOfSeveralFiles(
    """Solve a two-stage stochastic program, with integer variables or without.

    FILE is any one of the model's SMPS files (.cor, .tim, .sto). The others are found beside it,
    or named by --core, --time and --stoch; with one of those, FILE may be left out.
    """,
    load,
    [
        *(
            click.Option([f"--{role}"], type=FILE, help=f"The {role} file.")
            for role in ("core", "time", "stoch")
        ),
        click.Option(
            ["--samples"], type=int, help="Draw this many scenarios instead of listing all."
        ),
        click.Option(["--seed"], type=int, default=0, show_default=True, help="For --samples."),
        RELAX_INTEGRALITY,
        click.Option(["--maximize"], is_flag=True, help="For a core file that does not say so."),
        click.Option(
            ["--cvar"],
            type=float,
            metavar="LEVEL",
            help="Count the second stage by the mean of its worst 1 - LEVEL of outcomes.",
        ),
        click.Option(
            ["--risk-weight"],
            type=float,
            default=1.0,
            metavar="W",
            help="With --cvar, count (1 - W) * mean + W * CVaR.  [default: 1]",
        ),
        START,
    ],
)
