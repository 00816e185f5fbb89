"""One outcome of a two-stage model."""

from __future__ import annotations

import copy
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.types import Mask, MatrixLike
from bundleopt.models._linear import LinearModel, sparse_rows

_SIDES = {"row_lower": -np.inf, "row_upper": np.inf, "lower": -np.inf, "upper": np.inf}


def _read_integer(integer: object, count: int) -> Mask:
    """Stricter than ``LinearModel``, whose callers may rely on any nonzero counting as true."""
    flags = check.limits("integer", integer, count, 0.0)
    shape = np.shape(cast("ArrayLike", integer))
    if shape not in ((), (count,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"integer must be one truth value, or one for each of the {count} variables (not "
            f"their indices), not {check.show(integer)}"
        )
    return np.asarray(flags != 0)


class Scenario:
    """One outcome of the second stage: an LP or MILP in y, given the first-stage decision x.

    Its objective is ``costs @ y``, its rows are ``row_lower <= T @ x + W @ y <= row_upper``, and
    its bounds ``lower <= y <= upper``. Each side is None for no limit, one number for all, or an
    array. Every argument becomes an attribute of the same name, which must not be changed in
    place, since scenarios share their arrays.

    Args:
        probability: Of this outcome. With 0, it limits x but costs nothing.
        costs: One for each second-stage variable, in the first stage's sense.
        T: The rows' coefficients of x, dense or sparse.
        W: The rows' coefficients of y, dense or sparse.
        row_lower: The rows' lower sides.
        row_upper: The rows' upper sides.
        lower: The lower bounds of y. They are 0 unless given.
        upper: The upper bounds of y.
        integer: Which of y are integer: one truth value for all, or one for each.

    Attributes:
        transposed: ``T.T``, held by rows.

    Raises:
        ValueError: If the shapes do not fit together, or a coefficient is not finite.
    """

    def __init__(
        self,
        probability: float,
        costs: ArrayLike,
        T: MatrixLike,
        W: MatrixLike,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        integer: ArrayLike | None = None,
    ) -> None:
        checked = LinearModel(costs, W, row_lower, row_upper, lower=lower, upper=upper)
        self.probability = check.number("probability", probability, least=0)
        self.costs, self.W = checked.costs, checked.A
        self.lower, self.upper = checked.lower, checked.upper
        self.row_lower, self.row_upper = checked.row_lower, checked.row_upper
        self.integer = _read_integer(integer, checked.costs.size)
        self.T = sparse_rows("T", T)
        if self.T.shape[0] != self.W.shape[0]:
            raise ValueError(f"T must have the {self.W.shape[0]} rows of W, not {self.T.shape[0]}")
        self.transposed = self.T.T.tocsr()

    def replace(self, **changes: MatrixLike | None) -> Scenario:
        """Make a scenario that differs in the given arguments, and shares the rest with this one.

        What scenarios share is stored once, and not reloaded between their solves.

        Args:
            **changes: Any of the constructor's arguments, each in the shape that it has here.

        Returns:
            The new scenario. This one stays as it is.
        """
        other = copy.copy(self)
        for name, value in changes.items():
            if name == "probability":
                value = check.number(name, value, least=0)
            elif name == "costs":
                value = check.vector(name, value, self.costs.size)
            elif name == "integer":
                value = _read_integer(value, self.costs.size)
            elif name in _SIDES:
                value = check.limits(name, value, getattr(self, name).size, _SIDES[name])
            elif name in ("T", "W"):
                shape = getattr(self, name).shape
                value = sparse_rows(name, [] if value is None else value, shape[1])
                if value.shape != shape:
                    raise ValueError(f"{name} must have shape {shape}, not {value.shape}")
            else:
                raise TypeError(f"a Scenario has no argument {name!r}")
            setattr(other, name, value)
        if "T" in changes:
            other.transposed = other.T.T.tocsr()
        return other
