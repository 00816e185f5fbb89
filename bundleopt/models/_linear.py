"""A linear or mixed-integer model, from arrays or from a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.matrices import by_rows
from bundleopt._base.types import FilePath, Indices, Mask, MatrixLike, Sides, SparseRows, Vector
from bundleopt._formats.linear import read_linear
from bundleopt._functions.native import as_matrix
from bundleopt._subproblems.data import Data
from bundleopt._subproblems.tightening import round_inwards

if TYPE_CHECKING:
    from bundleopt._core import _ModelArrays as ModelArrays


COLUMN_VECTORS, ROW_VECTORS = ("costs", "lower", "upper", "integer"), ("row_lower", "row_upper")


class Bounded(Protocol):
    lower: Vector
    upper: Vector
    integer: Mask


class LinearModel:
    """A linear or mixed-integer model.

    Its objective is ``costs @ x + offset``, its rows are ``row_lower <= A @ x <= row_upper``, and
    its bounds ``lower <= x <= upper``. Each side is None for no limit, one number for all, or an
    array; from 1e20 on, a side counts as infinite. Every argument becomes an attribute of the same
    name, with the sides as arrays and ``A`` as a sparse CSR array.

    Args:
        costs: One for each variable.
        A: The rows' coefficients, dense or sparse. None means no rows.
        row_lower: The rows' lower sides.
        row_upper: The rows' upper sides.
        lower: The variables' lower bounds. They are 0 unless given.
        upper: The variables' upper bounds.
        integer: Which variables are integer: one truth value for all, or one for each.
        offset: The objective's constant.
        maximize: Whether the objective is maximised.
        row_names: Different names, by default ``r0``, ``r1`` and so on.
        column_names: Different names, by default ``x0``, ``x1`` and so on.

    Raises:
        ValueError: If the shapes do not fit together, or a coefficient is not finite.

    Examples:
        >>> from bundleopt.models import LinearModel
        >>> LinearModel([3, 2], [[1, 1]], row_upper=4, integer=[True, False], maximize=True)
        <LinearModel of 1 rows, 2 columns, 1 integer>
    """

    def __init__(
        self,
        costs: ArrayLike,
        A: MatrixLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        integer: ArrayLike = False,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        self.costs = check.vector("costs", costs)
        columns = self.costs.size
        self.A = sparse_rows("A", np.empty((0, columns)) if A is None else A, columns)
        rows = self.A.shape[0]
        self.row_lower = check.limits("row_lower", row_lower, rows, -np.inf)
        self.row_upper = check.limits("row_upper", row_upper, rows, np.inf)
        self.lower = check.limits("lower", lower, columns, -np.inf)
        self.upper = check.limits("upper", upper, columns, np.inf)
        self.integer = check.limits("integer", integer, columns, 0.0) != 0
        self.offset, self.maximize = check.number("offset", offset), bool(maximize)
        self.row_names = _names("row_names", row_names, "r", rows)
        self.column_names = _names("column_names", column_names, "x", columns)

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        return f"<LinearModel of {rows} rows, {columns} columns, {self.integer.sum()} integer>"


def data_of(model: LinearModel) -> Data:
    """Its costs, sides and bounds as written, whichever its sense."""
    return Data(model.costs, (model.row_lower, model.row_upper), (model.lower, model.upper))


def sign_of(model: LinearModel) -> float:
    """What its objective is multiplied by, to be minimised."""
    return -1.0 if model.maximize else 1.0


def submodel(model: LinearModel, rows: Indices, columns: Indices, **changes: Any) -> LinearModel:
    """These rows and columns, with ``changes`` in place of the constructor's arguments."""
    arguments: dict[str, Any] = {name: getattr(model, name)[columns] for name in COLUMN_VECTORS}
    arguments |= {name: getattr(model, name)[rows] for name in ROW_VECTORS}
    arguments["A"] = model.A[rows][:, columns]
    return LinearModel(
        **arguments | changes,
        offset=model.offset,
        maximize=model.maximize,
        row_names=[model.row_names[row] for row in rows.tolist()],
        column_names=[model.column_names[column] for column in columns.tolist()],
    )


def whole_bounds(model: Bounded) -> Sides:
    """The columns' bounds, rounded inwards for the integers."""
    return round_inwards((model.lower, model.upper), model.integer)


def sparse_rows(name: str, matrix: MatrixLike, columns: int | None = None) -> SparseRows:
    rows = by_rows(as_matrix(name, matrix, allow_no_rows=True))
    if columns not in (None, rows.shape[1]):
        raise ValueError(f"{name} must have {columns} columns, not {rows.shape[1]}")
    return rows


def _names(argument: str, names: Sequence[str] | None, prefix: str, count: int) -> Sequence[str]:
    if names is None:
        return [f"{prefix}{index}" for index in range(count)]
    if len(names) != count or len(set(names)) != count:
        raise ValueError(f"{argument} must be {count} different names, not {check.show(names)}")
    return names


def model_from(arrays: ModelArrays) -> LinearModel:
    from scipy import sparse

    shape = arrays["row_lower"].size, arrays["costs"].size
    return LinearModel(
        arrays["costs"],
        sparse.csr_array(arrays["matrix"], shape=shape),
        arrays["row_lower"],
        arrays["row_upper"],
        lower=arrays["lower"],
        upper=arrays["upper"],
        integer=arrays["integer"],
        offset=arrays["offset"],
        maximize=arrays["maximize"],
        row_names=arrays["row_names"],
        column_names=arrays["column_names"],
    )


def read_model(path: FilePath) -> LinearModel:
    """Read a linear or mixed-integer model from a file.

    Args:
        path: A file in MPS format, free or fixed, or in LP format, perhaps compressed. The ending
            ``.mps`` or ``.lp`` decides which; with any other, the content does.

    Returns:
        The model, with the file's names. Where other programs would read the file differently,
        a warning says how it was read.

    Raises:
        InputError: If the file is malformed or the model is not linear. It names the file, the
            line and the cause.
    """
    return model_from(read_linear(path))
