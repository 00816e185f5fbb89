"""A mixed-integer program: by the native search while that is cheap, and then by HiGHS."""

from __future__ import annotations

import functools
import math
import time

import numpy as np

from bundleopt._base.deadline import current_deadline
from bundleopt._base.types import Mask, SparseRows, Vector
from bundleopt._core import BranchAndBound
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Ray, compress
from bundleopt._subproblems.integer import IntegerProgram, Limits
from bundleopt._subproblems.linear import suits_simplex

# In entries of relaxations, some tenths of a second: what HiGHS spends on an easy program's root.
# Where that does not suffice, the next solve gets half as much, down to the second number.
_WORK, _LEAST_WORK = 20_000_000, 200_000
# So many times as much, where HiGHS could prove little.
_MORE_IF_LEAKY = 20
_NO_DUALS = np.empty(0)


class BlockSolver:
    """One matrix, solved for changing data. Integer bounds must be whole."""

    def __init__(self, matrix: SparseRows, integer: Mask, limits: Limits) -> None:
        self._matrix, self._integer, self._limits = matrix, integer, limits
        self._native = BranchAndBound(compress(matrix), integer.tolist())
        self._work = _WORK if suits_simplex(matrix) else 0

    @functools.cached_property
    def _fallback(self) -> IntegerProgram:
        return IntegerProgram(self._matrix, self._integer, self._limits)

    def solve(self, data: Data) -> Optimum | FarkasCertificate | Ray:
        current_deadline().check()
        began, limits = time.monotonic(), self._limits
        bound, point, is_finished = self._native.solve(data, limits.gap, self._work, limits.seconds)
        if self._work and not is_finished and self._fallback.has_leaky_gates(data):
            work, left = _MORE_IF_LEAKY * self._work, limits.seconds - (time.monotonic() - began)
            bound, point, is_finished = self._native.solve(data, limits.gap, work, max(left, 0.0))
        if self._work:
            self._work = (
                min(2 * self._work, _WORK) if is_finished else max(self._work // 2, _LEAST_WORK)
            )
        if is_finished:
            return _answer(data, bound, point)
        found = self._fallback.solve(data, point, bound, began)
        if isinstance(found, Optimum):
            self._native.remember(found.point)
        return found

    def solve_briefly(
        self, data: Data, *, is_brief: bool = True
    ) -> tuple[float, Optimum | None, bool]:
        """What the native search shows: a bound, perhaps a point, and whether that is all."""
        current_deadline().check()
        work = min(self._work, _LEAST_WORK) if is_brief else self._work
        bound, point, is_finished = self._native.solve(data, self._limits.gap, work, math.inf)
        found = _answer(data, bound, point)
        return bound, found if isinstance(found, Optimum) else None, is_finished


def _answer(data: Data, bound: float, point: Vector | None) -> Optimum | FarkasCertificate:
    if point is None:
        return FarkasCertificate.of_any_rows(data)
    cost = float((data.costs * point).sum())
    return Optimum(point, _NO_DUALS, min(bound, cost), cost)
