"""The support function of a polytope: the paper's Frank-Wolfe oracle as a linear program."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.matrices import by_rows, count_nonzeros, dense, magnitudes, times
from bundleopt._base.types import Matrix, MatrixLike, Vector
from bundleopt._core import Native
from bundleopt._functions.answers import Oracle
from bundleopt._functions.native import Identity, NativeFunction, Usage, as_matrix
from bundleopt._functions.subproblem import Subproblem
from bundleopt._subproblems.data import Data, FarkasCertificate, Ray
from bundleopt._subproblems.linear import LinearSolver

# A native pivot costs rows x (rows + columns) whatever the sparsity. HiGHS wins beyond this many
# such numbers, or once they outnumber the nonzeros by the factor below.
_LARGEST_NATIVE = 1_000_000
_SMALL = 20_000
_SPARSEST_NATIVE = 30
# The native simplex measures feasibility against the box, so a loose box would cost accuracy.
_LOOSEST_BOX = 1e4


class Polytope(NativeFunction):
    """The largest of the affine functions whose coefficients lie in a polytope.

    It is ``max of v @ x + d`` over ``z = (v, d)`` with ``A @ z <= b`` and
    ``lower <= z <= upper``. Use it where the functions are too many to list for
    [`MaxAffine`][bundleopt.MaxAffine]. Each call solves a linear program.

    Args:
        A: The rows, dense or SciPy sparse, with a column for each entry of x and a last for d.
        b: Their right-hand sides.
        lower: The lower limits of z: a number, an array, or None for no limit.
        upper: The upper limits of z, likewise.
        solver: ``"native"`` is a built-in dense simplex method, for finite limits. ``"highs"``
            needs the ``highs`` extra. ``"auto"`` takes the first for a small, dense polytope in a
            box, and HiGHS for any other or where an answer fails its checks.

    Attributes:
        dimension (int): The length of x, one less than the number of A's columns.

    Raises:
        ValueError: If the shapes disagree or the limits cross. Rows that leave the polytope
            empty, or unbounded in the direction of x, are found when it is called.

    Examples:
        >>> f = bo.Polytope([[1, 1, 0]], [1], lower=0, upper=[1, 1, 0])  # max(0, x[0], x[1])
        >>> f([2, 5])
        (5.0, array([0., 1.]))
    """

    def __init__(
        self,
        A: MatrixLike,
        b: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        solver: str = "auto",
    ) -> None:
        self._matrix = as_matrix("A", A, allow_no_rows=True).astype(np.float64)
        rows, columns = self._matrix.shape
        if columns < 2:
            raise ValueError(f"A must have n + 1 columns for n variables, not {columns}")
        self.dimension = columns - 1
        self._limits = check.vector("b", b, rows).copy()
        self._lower = check.limits("lower", lower, columns, -np.inf)
        self._upper = check.limits("upper", upper, columns, np.inf)
        crossed = (self._lower > self._upper) | (self._lower == np.inf) | (self._upper == -np.inf)
        if crossed.any():
            at = int(np.argmax(crossed))
            raise ValueError(
                f"the Polytope is empty: lower[{at}] is {self._lower[at]} and "
                f"upper[{at}] is {self._upper[at]}"
            )
        self._native, self._may_switch = self._choose_native(solver), solver == "auto"

    def _choose_native(self, solver: str) -> bool:
        if solver not in ("auto", "native", "highs"):
            raise ValueError(f"solver must be 'auto', 'native' or 'highs', not {solver!r}")
        widths = self._upper - self._lower
        boxed = bool(np.isfinite(widths).all())
        if solver == "native" and not boxed:
            raise ValueError("solver='native' needs finite lower and upper bounds")
        if solver != "auto" or not boxed:
            return solver == "native"
        rows, columns = self._matrix.shape
        work, nonzeros = rows * (rows + columns), count_nonzeros(self._matrix)
        limit = min(_LARGEST_NATIVE, max(_SMALL, _SPARSEST_NATIVE * nonzeros))
        sizes = magnitudes(self._matrix)
        reach = times(sizes, widths) / columns
        typical = np.abs(self._limits) + times(sizes, np.ones(columns)) / columns
        return bool(work <= limit and (reach <= _LOOSEST_BOX * typical).all())

    def _oracle(self, usage: Usage) -> Oracle:
        sides = self._limits, self._lower, self._upper
        highs = _HighsOracle(self._matrix, *sides)
        if not self._native:
            return highs
        return Native.polytope(
            dense(self._matrix).flatten(), *sides, highs if self._may_switch else None
        )

    def _identity(self) -> Identity:
        return ["Polytope", self._matrix, self._limits, self._lower, self._upper]

    def __repr__(self) -> str:
        return f"<Polytope of {self._limits.size} rows in {self.dimension} variables>"


class _HighsOracle(Subproblem):
    name = "the Polytope's linear program"

    def __init__(self, matrix: Matrix, limits: Vector, lower: Vector, upper: Vector) -> None:
        self._matrix, self._box = matrix, (lower, upper)
        self._rows = np.full(limits.size, -np.inf), limits

    @functools.cached_property
    def _program(self) -> LinearSolver:
        return LinearSolver(by_rows(self._matrix), native=False, allows_gap=False)

    def _answer(self, x: Vector) -> tuple[float, Vector]:
        objective = np.append(x, 1.0)
        found = self._program.solve(Data(-objective, self._rows, self._box))
        if isinstance(found, FarkasCertificate):
            raise ValueError("the Polytope is empty: no z within its bounds has A z <= b")
        if isinstance(found, Ray):
            raise ValueError(
                f"the Polytope is unbounded, so f is infinite at x = {check.show(x)}; "
                "give it finite bounds"
            )
        return float((objective * found.point).sum()), found.point[:-1]
