"""A model with one block for each class of identical ones, whose costs and links count for all.

It has the same Lagrangian dual, and each of its solutions is one for every block of the class.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from bundleopt._primal import Atom
from bundleopt._result import Result
from bundleopt.models._linear import submodel
from bundleopt.models._structure.decomposition import Decomposition


class Aggregation:
    def __init__(self, given: Decomposition) -> None:
        model, linking, blocks = given.model, given.linking_rows, given.blocks
        columns, self._places, copies = np.unique(
            given.identical.counterparts, return_inverse=True, return_counts=True
        )
        is_kept = np.append(given.identical.representatives == np.arange(blocks.number), True)
        rows = np.flatnonzero(is_kept[blocks.of_rows])
        small = submodel(model, rows, columns, costs=model.costs[columns] * copies)
        is_link = np.repeat(np.isin(rows, linking), np.diff(small.A.indptr))
        small.A.data = small.A.data * np.where(is_link, copies[small.A.indices], 1)
        self.given = given
        self.decomposition = dataclasses.replace(
            given, model=small, linking_rows=np.searchsorted(rows, linking)
        )

    def disaggregate(self, result: Result) -> Result:
        """With a primal and atoms for each term of the model as it was given."""
        point = np.full(self.decomposition.model.costs.size, np.nan)
        owners, positions = np.empty((2, point.size), np.intp)
        for term, (_, columns) in enumerate(self.decomposition.terms):
            owners[columns], positions[columns] = term, np.arange(columns.size)
            if result.primal[term] is not None:
                point[columns] = result.primal[term]
        primals, atoms = [], []
        for _, columns in self.given.terms:
            places = self._places[columns]
            primal = None if np.isnan(point[places]).any() else point[places]
            of_term = None if primal is None else [Atom(1.0, primal.copy())]
            if primal is not None and np.ptp(owners[places]) == 0:
                shared = result.atoms[owners[places[0]]]
                of_term = [Atom(weight, part[positions[places]]) for weight, part in shared]
            primals.append(primal)
            atoms.append(of_term)
        return dataclasses.replace(result, primal=primals, atoms=atoms)
