"""The kind ``setcover``: set covering, with the covering rows relaxed."""

from __future__ import annotations

from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from bundleopt import InputError, Result
from bundleopt.kinds import Kind, Problem
from bundleopt_orlib import _oracles
from bundleopt_orlib._numbers import FilePath, Numbers, Vector

LAYOUTS = ("scp", "rail")


def _read_layout(numbers: Numbers, layout: str) -> tuple[Vector, Any]:
    """scp gives all costs and then each row's columns; rail gives each column's cost and rows."""
    from scipy import sparse

    numbers.position = 0
    shape = numbers.take_count("the number of rows"), numbers.take_count("the number of columns")
    lists, entries, member = (*shape, "column") if layout == "scp" else (*shape[::-1], "row")
    costs = list(numbers.take(shape[1], "the costs")) if layout == "scp" else []
    spans = []
    for _ in range(lists):
        if layout == "rail":
            costs.append(numbers.take(1, "the costs")[0])
        length = numbers.take_count(f"a count of {member}s", least=0)
        spans.append((numbers.position, length))
        numbers.position += length
    starts, lengths = np.array(spans).T
    positions = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    indices = numbers.values[positions]
    bad = (indices < 1) | (indices > entries) | (indices != np.floor(indices))
    if bad.any():
        numbers.position = int(positions[bad.argmax()])
        raise numbers.error(
            f"a {member} must be from 1 to {entries}, not {indices[bad.argmax()]:.15g}"
        )
    numbers.finish()
    pairs = np.repeat(np.arange(lists), lengths), indices.astype(np.int64) - 1
    matrix = sparse.csc_array(
        (np.ones(indices.size), pairs if layout == "scp" else pairs[::-1]), shape
    )
    return np.array(costs), (matrix > 0).astype(float)


def read_cover(path: FilePath, layout: str | None = None) -> tuple[Vector, Any]:
    """The columns' costs, and the sparse matrix of which rows they cover."""
    numbers = Numbers.read(path)
    readings, failures = [], []
    for name in LAYOUTS if layout is None else [layout]:
        try:
            readings.append(_read_layout(numbers, name))
        except InputError as error:
            failures.append((error.line, f"{error.cause} (as {name})"))
    if not readings:
        line, _ = max(failures, key=lambda failure: failure[0] or 0)
        causes = [cause if at == line else f"at line {at}, {cause}" for at, cause in failures]
        raise InputError(
            path, "; or ".join(sorted(causes, key=lambda c: c.startswith("at "))), line
        )
    (costs, matrix), (other_costs, other_matrix) = readings[0], readings[-1]
    if (costs != other_costs).any() or (matrix != other_matrix).nnz:
        raise InputError(path, "it reads both as scp and as rail; pass --layout")
    uncovered = np.flatnonzero(matrix.sum(axis=1) == 0)
    if uncovered.size:
        raise InputError(path, f"no column covers row {uncovered[0] + 1}, so there is no cover")
    return costs, matrix


class ColumnScan:
    """The relaxation as a concave function of the rows' prices."""

    def __init__(self, costs: Vector, matrix: Any) -> None:
        self._data = costs, matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)

    def __call__(self, prices: Vector) -> tuple[float, Vector, NDArray[np.bool_]]:
        return _oracles.column_scan(*self._data, prices)


def load(path: FilePath, layout: str | None = None) -> Problem:
    costs, matrix = read_cover(path, layout)
    rows, columns = matrix.shape

    def details(result: Result) -> dict[str, Any]:
        return {"primal": result.primal}

    return Problem(
        ColumnScan(costs, matrix),
        np.zeros(rows),
        {"bounds": (0.0, None)},
        maximize=True,
        description=f"{rows} rows, {columns} columns",
        details=details,
        bound_on="the cost of any cover",
    )


KIND = Kind(
    """The Lagrangian bound of a set-covering problem.

    FILE is in OR-Library's scp or rail layout. The covering rows are relaxed. x holds their prices.
    """,
    load,
    [click.Option(["--layout"], type=click.Choice(LAYOUTS), help="[default: detected]")],
)
