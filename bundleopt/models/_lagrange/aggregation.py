"""A model with one block for each identical class, whose costs and links count that many times.

It has the same Lagrangian dual, and each of its solutions is one for all the identical.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from bundleopt._base.types import Vector
from bundleopt._primal import Atom
from bundleopt._result import Result
from bundleopt._solver.problem import Problem
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._linear import LinearModel


def fold(dual: Dual, x0: Vector | None) -> tuple[Problem, Callable[[Result], Result]]:
    """The problem to run, and what gives its result the dual's own terms."""
    if dual.identical.kinds() == dual.partition.count:
        return dual.problem(x0), lambda result: result
    folding = _Folding(dual)
    return folding.dual.problem(x0, (dual.identical.counterparts,)), folding.unfold


class _Folding:
    def __init__(self, dual: Dual) -> None:
        model, linking, blocks, identical = dual.model, dual.linking, dual.partition, dual.identical
        columns, self._places, copies = np.unique(
            identical.counterparts, return_inverse=True, return_counts=True
        )
        is_representative = np.append(identical.representatives == np.arange(blocks.count), True)
        rows = np.flatnonzero(is_representative[blocks.of_rows])
        matrix = model.A[rows][:, columns]
        is_link = np.repeat(np.isin(rows, linking), np.diff(matrix.indptr))
        matrix.data = matrix.data * np.where(is_link, copies[matrix.indices], 1)
        folded = LinearModel(
            model.costs[columns] * copies,
            matrix,
            model.row_lower[rows],
            model.row_upper[rows],
            lower=model.lower[columns],
            upper=model.upper[columns],
            integer=model.integer[columns],
            offset=model.offset,
            maximize=model.maximize,
            row_names=[model.row_names[row] for row in rows.tolist()],
            column_names=[model.column_names[column] for column in columns.tolist()],
        )
        self._given, self.dual = (
            dual,
            Dual(folded, np.searchsorted(rows, linking), dual.limits, is_rounded=dual.is_rounded),
        )

    def unfold(self, result: Result) -> Result:
        """With a primal and atoms for each term of the model as it was given."""
        point = np.full(self.dual.model.costs.size, np.nan)
        owners, positions = np.empty((2, point.size), np.intp)
        for term, (_, columns) in enumerate(self.dual.terms):
            owners[columns], positions[columns] = term, np.arange(columns.size)
            if result.primal[term] is not None:
                point[columns] = result.primal[term]
        primals, atoms = [], []
        for _, columns in self._given.terms:
            places = self._places[columns]
            primal = None if np.isnan(point[places]).any() else point[places]
            own = None if primal is None else [Atom(1.0, primal.copy())]
            if primal is not None and np.ptp(owners[places]) == 0:
                shared = result.atoms[owners[places[0]]]
                own = [Atom(weight, part[positions[places]]) for weight, part in shared]
            primals.append(primal)
            atoms.append(own)
        return dataclasses.replace(result, primal=primals, atoms=atoms)
