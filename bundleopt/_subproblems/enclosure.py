"""A finite box around a domain that only its constraints keep bounded, so that bounds are proven.

Linear programs suggest the box, and their duals prove it on the original data: if all of the
domain within the box lies clear of the box's new sides, then by convexity none lies beyond them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np

from bundleopt._base.deadline import current_deadline
from bundleopt._base.matrices import by_rows
from bundleopt._base.threads import run_apart
from bundleopt._base.types import Sides, SparseRows, Vector
from bundleopt._core import Simplex
from bundleopt._errors import DeadlinePassed
from bundleopt._subproblems.data import Data, build_checker, compress

# By free variable, its least value and the weights of the rows that prove it.
Solved: TypeAlias = dict[int, tuple[float, Vector]]


class _Rows:
    """The constraints as ``matrix @ x <= limits``, each scaled by a power of two."""

    def __init__(self, box: Sides, matrix: SparseRows, sides: Sides) -> None:
        from scipy import sparse

        floored, capped = np.isfinite(sides)
        rows = sparse.csr_array(sparse.vstack([matrix[capped], -matrix[floored]]))
        scales = np.ldexp(1.0, -np.frexp(abs(rows).max(axis=1).toarray().ravel())[1])
        self._matrix: SparseRows = sparse.diags_array(scales) @ rows
        self._limits = scales * np.concatenate([sides[1][capped], -sides[0][floored]])
        self._box = box[0].copy(), box[1].copy()
        self._simplex = Simplex(compress(by_rows(self._matrix)))

    def minimise(self, costs: Vector) -> tuple[float, Vector] | None:
        """The least value and the rows' weights, where there is one."""
        rows = np.full(self._limits.size, -np.inf), self._limits
        if (checked := self._simplex.solve(Data(costs, rows, self._box))) is not None:
            claim, _, duals, _, value = checked
            return (value, -duals) if claim == "optimum" else None
        from scipy.optimize import linprog

        # Its stubs leave out sparse matrices.
        solve: Callable[..., Any] = linprog
        bounds = np.column_stack(self._box)
        found = run_apart(lambda: solve(costs, self._matrix, self._limits, bounds=bounds))
        return (found.fun, np.maximum(-found.ineqlin.marginals, 0)) if found.status == 0 else None

    def proven_least(self, costs: Vector, weights: Vector, box: Sides) -> float:
        reduced, extent = costs + weights @ self._matrix, np.maximum(abs(box[0]), abs(box[1]))
        size = weights @ (abs(self._matrix) @ extent + abs(self._limits)) + abs(costs) @ extent
        least = np.minimum(reduced * box[0], reduced * box[1]).sum() - weights @ self._limits
        return float(least - 1e-13 * size)


def enclose_domain(box: Sides, matrix: SparseRows, sides: Sides, solved: Solved) -> Sides | None:
    """None where the domain is unbounded or empty, or the box could not be proven.

    Each free variable takes one linear program for its least value. One more then bounds the
    total distance of all open variables from their finite sides. What is ``solved`` is kept
    there, so that a call that its deadline cuts short can be taken up again.
    """
    lower, upper = box
    is_crossed = (lower > upper).any() or (sides[0] > sides[1]).any()
    if is_crossed or np.isfinite(upper - lower).all() or _has_plain_ray(box, matrix, sides):
        return None
    data = Data(np.zeros(lower.size), sides, box)
    units = build_checker(matrix).units(data)[1]
    scaled = by_rows(cast("SparseRows", matrix.multiply(units)))
    found = _enclose((lower / units, upper / units), scaled, sides, solved)
    return None if found is None else (found[0] * units, found[1] * units)


def _enclose(box: Sides, matrix: SparseRows, sides: Sides, solved: Solved) -> Sides | None:
    """In units that make the variables comparable."""
    lower, upper = box[0].copy(), box[1].copy()
    rows, claims = _Rows(box, matrix, sides), []
    for index in np.flatnonzero(np.isinf(lower) & np.isinf(upper)).tolist():
        costs = np.eye(1, lower.size, index)[0]
        if index not in solved:
            if (least := rows.minimise(costs)) is None:
                return None
            solved[index] = least
            # With no grace, which would take the run's own half of a short limit.
            if current_deadline().has_passed():
                raise DeadlinePassed
        found = solved[index]
        lower[index] = found[0] - 0.01 * (1 + abs(found[0]))
        claims.append((costs, found[1], lower[index]))
    rising, falling = np.isinf(upper), np.isinf(lower)
    costs, anchor = falling - rising.astype(float), lower[rising].sum() - upper[falling].sum()
    if (total := rows.minimise(costs)) is None:
        return None
    reach = 1.1 * (-total[0] - anchor) + 0.01 * (1 + abs(anchor))
    upper[rising], lower[falling] = lower[rising] + reach, upper[falling] - reach
    claims.append((costs, total[1], -anchor - reach))
    proven = all(
        rows.proven_least(c, weights, (lower, upper)) > side for c, weights, side in claims
    )
    return (lower, upper) if proven else None


def _has_plain_ray(box: Sides, matrix: SparseRows, sides: Sides) -> bool:
    """Whether some variable can run off by itself, which needs no linear program to see."""
    positive, negative = (matrix > 0).T.astype(float), (matrix < 0).T.astype(float)
    floored, capped = np.isfinite(sides)
    rises = np.isinf(box[1]) & (positive @ capped + negative @ floored == 0)
    falls = np.isinf(box[0]) & (positive @ floored + negative @ capped == 0)
    return bool((rises | falls).any())
