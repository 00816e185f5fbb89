"""The kind ``lagrange``."""

from __future__ import annotations

import contextlib
import functools
import time

import click
import numpy as np

from bundleopt._base.types import FilePath
from bundleopt._errors import InputError
from bundleopt._formats.dec import find_dec
from bundleopt._formats.result import read_values
from bundleopt._solver.problem import Problem, build_timed
from bundleopt.kinds._kind import Kind
from bundleopt.kinds._options import FILE, START, read_start
from bundleopt.models._dantzig_wolfe.bound import pose_bound
from bundleopt.models._dantzig_wolfe.primal_search import PrimalSearch
from bundleopt.models._identity.given import Given
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._lagrangian import read_limits
from bundleopt.models._linear import read_model
from bundleopt.models._structure.selection import choose, read_linking_rows


def load(
    path: FilePath,
    dec: FilePath | None = None,
    relax: str | None = None,
    mip_gap: float = 0.0,
    block_time_limit: float | None = None,
    start: FilePath | None = None,
    incumbent: bool = False,
) -> Problem:
    if dec is not None and relax is not None:
        raise ValueError("--dec and --relax both name the linking rows; give one")
    model, files = read_model(path), [path]
    if relax is None:
        files.append(dec or find_dec(path))
    linking = read_linking_rows(files[1], model) if relax is None else relax
    limits = read_limits(mip_gap, block_time_limit)
    rows = choose("linking", linking, "row", model.row_names)
    began, dual = time.monotonic(), Dual.as_meant(model, rows, limits)
    x0 = read_start(start, ("multipliers",), [model.row_names[row] for row in rows], "linking rows")
    search = PrimalSearch(dual) if incumbent else None
    if search is not None and start is not None:
        # The file need have no solution, and the model may have changed since.
        with contextlib.suppress(InputError):
            values = read_values(start, ("solution",), model.column_names)
            point = np.array([values.get(name, 0.0) for name in model.column_names])
            search.try_stored(point)
    prices = None if x0 is None else dual.read_multipliers(x0)
    pose = functools.partial(pose_bound, dual, search, files=files)
    return Given.blocks(model, "rows", rows).mark(build_timed(pose, prices, began))


KIND = Kind(
    """The Lagrangian bound of a linear or mixed-integer model.

    FILE is in MPS or LP format. Its linking rows are relaxed: those of the .dec file beside it,
    or those that --relax matches.
    """,
    load,
    [
        click.Option(["--dec"], type=FILE, help="A GCG .dec file."),
        click.Option(
            ["--relax"],
            metavar="PATTERN",
            help="The linking rows' names, as a wildcard or else a regular expression.",
        ),
        click.Option(
            ["--mip-gap"],
            type=float,
            default=0.0,
            help="Relative gap for each block.  [default: 0]",
        ),
        click.Option(
            ["--block-time-limit"], type=float, metavar="SECONDS", help="For each solve of a block."
        ),
        click.Option(["--incumbent"], is_flag=True, help="Also look for a feasible solution."),
        START,
    ],
)
