"""The kind ``tsp``: the Held-Karp bound."""

from __future__ import annotations

import numpy as np

from bundleopt.kinds import Kind, Problem
from bundleopt_orlib import _oracles
from bundleopt_orlib._numbers import FilePath, Vector
from bundleopt_orlib.tsplib import read_distances


class OneTree:
    """The least 1-tree as a concave function of the nodes' prices."""

    def __init__(self, distances: Vector, constant: float = 0.0) -> None:
        self._distances, self._constant = distances.ravel(), constant

    def __call__(self, prices: Vector) -> tuple[float, Vector]:
        value, excess = _oracles.one_tree(self._distances, prices)
        return value + self._constant, excess


def load(path: FilePath) -> Problem:
    distances, fixed = read_distances(path)
    nodes = len(distances)
    # Every tour that counts gets the whole discount back, so the bound holds for any size of it.
    discount = 10 * float(np.ptp(distances))
    for a, b in fixed:
        distances[[a, b], [b, a]] -= discount
    f = OneTree(distances, discount * len(fixed))
    return Problem(
        f,
        np.zeros(nodes),
        maximize=True,
        description=f"{nodes} nodes",
        bound_on="the length of any tour",
    )


KIND = Kind("The Held-Karp bound of a symmetric TSPLIB file.\n\nx holds the nodes' prices.", load)
