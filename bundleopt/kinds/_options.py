"""Options that several kinds have. ``--start`` begins where the run of a result file ended."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

import click

from bundleopt._base.types import FilePath
from bundleopt._errors import InputError
from bundleopt._formats.result import read_values

FILE = click.Path(dir_okay=False, path_type=Path)
START = click.Option(
    ["--start"], type=FILE, help="Start from this file of --output, matched by name."
)
RELAX_INTEGRALITY = click.Option(
    ["--relax-integrality"], is_flag=True, help="Treat integer variables as continuous."
)


def read_start(
    path: FilePath | None, fields: Sequence[str], names: Sequence[str], what: str
) -> dict[str, float] | None:
    """The file's values for these names. Its model may have had more of them, or fewer."""
    if path is None:
        return None
    start = read_values(path, fields, names)
    if not start:
        raise InputError(path, f"it names none of the model's {what}, such as {names[0]!r}")
    if missing := [name for name in names if name not in start]:
        warnings.warn(
            f"{path} has no value for {len(missing)} of the {len(names)} {what}, such as "
            f"{missing[0]!r}; they start from zero",
            stacklevel=2,
        )
    return start
