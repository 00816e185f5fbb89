"""A linear or mixed-integer program kept alive in HiGHS, so that each solve starts warm."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bundleopt._errors import OracleError, import_extra
from bundleopt._validate import Vector

Outcome = Literal["optimal", "infeasible", "unbounded", "limit"]
_OUTCOMES: dict[str, Outcome] = {
    "kOptimal": "optimal",
    "kModelEmpty": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "limit",
    "kSolutionLimit": "limit",
}


def require_highs() -> Any:
    return import_extra("highspy", "highs", "Solving subproblems with HiGHS")


class Program:
    """``min costs @ x`` with ``rows[0] <= matrix @ x <= rows[1]``, within ``box``."""

    def __init__(
        self,
        costs: Vector,
        matrix: Any,
        rows: tuple[Vector, Vector],
        box: tuple[Vector, Vector],
        integer: NDArray[np.bool_] | None = None,
    ) -> None:
        from scipy import sparse

        self._highs = require_highs().Highs()
        self.is_mixed = integer is not None and bool(integer.any())
        self._presolve = "on" if self.is_mixed else "off"
        self.set_options(output_flag=False, presolve=self._presolve)
        self.set_options(primal_feasibility_tolerance=1e-8, dual_feasibility_tolerance=1e-9)
        matrix = sparse.csc_array(matrix)
        self._rows, self._columns = (np.arange(size, dtype=np.int32) for size in matrix.shape)
        self._costs = costs
        kinds = np.zeros(costs.size, np.int32) if integer is None else integer.astype(np.int32)
        by_columns = minimise = 1
        status = self._highs.passModel(
            costs.size, self._rows.size, matrix.nnz, by_columns, minimise, 0.0, costs, *box, *rows,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, kinds,
        )  # fmt: skip
        if status.name == "kError":
            raise ValueError("HiGHS refuses the model: its coefficients must be below 1e15")

    def set_options(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_costs(self, costs: Vector) -> None:
        self._costs = costs
        self._highs.changeColsCost(costs.size, self._columns, costs)

    def set_box(self, lower: Vector, upper: Vector) -> None:
        self._highs.changeColsBounds(lower.size, self._columns, lower, upper)

    def set_rows(self, lower: Vector, upper: Vector) -> None:
        if hasattr(self._highs, "changeRowsBounds"):
            self._highs.changeRowsBounds(lower.size, self._rows, lower, upper)
            return
        for row, sides in enumerate(zip(lower, upper, strict=True)):
            self._highs.changeRowBounds(row, *sides)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def set_basis(self, basis: Any) -> None:
        self._highs.setBasis(basis)

    def suggest(self, point: Vector) -> None:
        self._highs.setSolution(point.size, self._columns, point)

    def _run(self) -> str:
        self._highs.run()
        return str(self._highs.getModelStatus().name)

    def solve(self) -> Outcome:
        """A warm start that ends in doubt is repeated from cold, with and without presolve."""
        status = self._run()
        for presolve in ("on", "off"):
            if status in _OUTCOMES or status == "kUnboundedOrInfeasible":
                break
            self._highs.clearSolver()
            self.set_options(presolve=presolve)
            status = self._run()
            self.set_options(presolve=self._presolve)
        if status == "kUnboundedOrInfeasible":
            return "unbounded" if self.is_feasible() else "infeasible"
        if status not in _OUTCOMES:
            raise OracleError(f"HiGHS could not solve a subproblem: {status.removeprefix('k')}")
        return _OUTCOMES[status]

    def is_feasible(self) -> bool:
        costs = self._costs
        self.set_costs(np.zeros_like(costs))
        status = self._run()
        self.set_costs(costs)
        return status not in ("kInfeasible", "kUnboundedOrInfeasible")

    def value(self) -> float:
        return float(self._highs.getObjectiveValue())

    def proven_bound(self) -> float:
        """Of a mixed-integer program, whatever stopped its solve."""
        return float(self._highs.getInfo().mip_dual_bound)

    def has_solution(self) -> bool:
        feasible = 2
        return bool(self._highs.getInfo().primal_solution_status == feasible)

    def solution(self) -> Vector:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Vector:
        """By row, the rate at which the optimum changes with its binding side."""
        return np.array(self._highs.getSolution().row_dual)
