"""The kind ``benders``."""

from __future__ import annotations

import time

import click

from bundleopt._base.types import FilePath
from bundleopt._solver.problem import Problem, build_timed
from bundleopt.kinds._kind import Kind
from bundleopt.kinds._options import RELAX_INTEGRALITY, START, read_start
from bundleopt.models._benders import Benders
from bundleopt.models._linear import read_model
from bundleopt.models._stages.first_stage import read_decision


def load(
    path: FilePath,
    master: str | None = None,
    relax_integrality: bool = False,
    start: FilePath | None = None,
) -> Problem:
    model = read_model(path)
    model.integer &= not relax_integrality
    # The search for the linking columns is part of the solve.
    began, split = time.monotonic(), Benders(model, master)
    x0 = read_start(start, ("solution", "first_stage"), split.master, "linking columns")
    return build_timed(
        split.problem, None if x0 is None else read_decision(x0, split.master), began
    )


KIND = Kind(
    """Solve a linear or mixed-integer model by Benders decomposition.

    FILE is in MPS or LP format. It must fall into blocks once a few linking columns are fixed.
    They are found from the matrix, unless --master names them.
    """,
    load,
    [
        click.Option(
            ["--master"],
            metavar="PATTERN",
            help="The linking columns' names, as a wildcard or else a regular expression.",
        ),
        RELAX_INTEGRALITY,
        START,
    ],
)
