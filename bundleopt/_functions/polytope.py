"""The support function of a polytope: the paper's Frank-Wolfe oracle as a linear program."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bundleopt import _core
from bundleopt import _validate as check
from bundleopt._functions.hessian import dense
from bundleopt._functions.native import NativeFunction, Usage, as_matrix
from bundleopt._validate import Vector

# A native pivot costs rows x (rows + columns) whatever the sparsity. HiGHS wins beyond this many
# such numbers, or once they outnumber the nonzeros by the factor below.
_LARGEST_NATIVE = 1_000_000
_SMALL = 20_000
_SPARSEST_NATIVE = 30
# The native simplex measures feasibility against the box, so a loose box would cost accuracy.
_LOOSEST_BOX = 1e4


class Polytope(NativeFunction):
    """``max of v @ x + d`` over ``z = (v, d)`` with ``A @ z <= b`` and ``lower <= z <= upper``.

    A has one column more than x has entries. ``solver`` is "native" (a dense simplex, for
    finite bounds), "highs", or "auto".
    """

    def __init__(
        self,
        A: Any,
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
        self._native = self._choose_native(solver)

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
        work, nonzeros = rows * (rows + columns), (self._matrix != 0).sum()
        limit = min(_LARGEST_NATIVE, max(_SMALL, _SPARSEST_NATIVE * nonzeros))
        reach = abs(self._matrix) @ widths / columns
        typical = np.abs(self._limits) + abs(self._matrix) @ np.ones(columns) / columns
        return bool(work <= limit and (reach <= _LOOSEST_BOX * typical).all())

    def _oracle(self, usage: Usage) -> Callable[[Vector], Any]:
        if self._native:
            rows = dense(self._matrix).flatten()
            return _core.Native.polytope(rows, self._limits, self._lower, self._upper)
        return _HighsOracle(self._matrix, self._limits, self._lower, self._upper)

    def _identity(self) -> list[Any]:
        return ["Polytope", self._matrix, self._limits, self._lower, self._upper]

    def __repr__(self) -> str:
        return f"<Polytope of {self._limits.size} rows in {self.dimension} variables>"


class _HighsOracle:
    def __init__(self, matrix: Any, limits: Vector, lower: Vector, upper: Vector) -> None:
        from bundleopt._highs import Program

        no_limits = np.full(limits.size, -np.inf)
        costs = np.zeros(lower.size)
        self._program = Program(costs, matrix, (no_limits, limits), (lower, upper))

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        objective = np.append(x, 1.0)
        self._program.set_costs(-objective / np.abs(objective).max())
        outcome = self._program.solve()
        if outcome == "infeasible":
            raise ValueError("the Polytope is empty: no z within its bounds has A z <= b")
        if outcome == "unbounded":
            raise ValueError(
                f"the Polytope is unbounded, so f is infinite at x = {check.show(x)}; "
                "give it finite bounds"
            )
        vertex = self._program.solution()
        return float(vertex @ objective), vertex[:-1]
