"""What a subproblem is given, and the checked answers that it can have."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bundleopt._base.types import Mask, Sides, SparseRows, Vector
from bundleopt._core import Checker
from bundleopt._errors import OracleError

# A matrix as the extension takes it: its width, and its CSR arrays.
Compressed: TypeAlias = tuple[int, NDArray[np.int64], NDArray[np.int64], Vector]

_NONE = np.empty(0)


class Data(NamedTuple):
    """``min costs @ y`` with ``rows[0] <= matrix @ y <= rows[1]``, within ``box``.

    Arrays must not change once given: one that was seen last time is not loaded again.
    """

    costs: Vector
    rows: Sides
    box: Sides
    # The size of the numbers that cancelled in each cost, and in each row's sides.
    cost_sizes: Vector = _NONE
    side_sizes: Vector = _NONE

    def sizes_of_costs(self) -> Vector:
        return self.cost_sizes if self.cost_sizes.size else abs(self.costs)

    def is_crossed(self) -> bool:
        return any(
            bool(((low > high) | (low == np.inf) | (high == -np.inf)).any())
            for low, high in (self.rows, self.box)
        )


class Units(NamedTuple):
    """Powers of two. A solver sees ``y / columns``, and the rows and costs times theirs."""

    rows: Vector
    columns: Vector
    cost: float


class Optimum(NamedTuple):
    """The optimum lies between ``lower``, which the duals prove, and ``upper``, at the point.

    A dual is the rate at which ``lower`` changes with its row's binding side. A MILP has none.
    """

    point: Vector
    duals: Vector
    lower: float
    upper: float

    def is_exact(self) -> bool:
        return self.upper - self.lower <= 1e-12 * abs(self.upper)


class FarkasCertificate(NamedTuple):
    """The rows, weighted by ``duals``, fall short by ``violation`` everywhere in the box."""

    duals: Vector
    violation: float

    @classmethod
    def of_any_rows(cls, data: Data) -> FarkasCertificate:
        """For a program that no change of its rows' sides is claimed to mend."""
        return cls(np.zeros(data.rows[0].size), 1.0)


class Ray(NamedTuple):
    """The rows and the box can be met, and the cost falls for ever along ``direction``."""

    direction: Vector


Verdict: TypeAlias = Optimum | FarkasCertificate | Ray


class Undecided(OracleError):
    """No way of solving the subproblem gave an answer that passed its check."""


def compress(matrix: SparseRows) -> Compressed:
    starts, columns = (part.astype(np.int64) for part in (matrix.indptr, matrix.indices))
    return matrix.shape[1], starts, columns, np.ascontiguousarray(matrix.data)


def build_checker(matrix: SparseRows, integer: Mask | None = None) -> Checker:
    return Checker(compress(matrix), [] if integer is None else integer.tolist())
