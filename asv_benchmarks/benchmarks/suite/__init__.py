"""A wide suite of problems, each with an optimum from a formula, HiGHS or Clarabel.

The defaults are tuned on the first half of each family alone, and reported on the second.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import curved, duals, fits
from .case import Case

Sizes = list[tuple[Any, ...]]

# The first of a problem's arguments is its number of variables.
_HALVES: dict[Callable[..., Case], tuple[Sizes, Sizes]] = {
    curved.chained: (
        [(30, "LQ"), (150, "CB3 I"), (500, "CB3 II")],
        [(400, "LQ"), (80, "CB3 I"), (2000, "CB3 II")],
    ),
    curved.quadratics: (
        [(8, 5), (30, 12, 0.5), (60, 25)],
        [(5, 6), (40, 10), (70, 20, 0.5)],
    ),
    curved.eigenvalue: ([(20,), (45,), (25, 15)], [(15,), (50,), (35, 20)]),
    curved.penalised: (
        [(20, 1), (60, 4), (200, 5, True)],
        [(12, 3), (80, 1), (300, 4, True)],
    ),
    curved.weber: ([(10, 1), (60, 1), (100, 10)], [(16, 1), (50, 1), (120, 20)]),
    fits.quantile: (
        [(10, 0.5), (80, 0.8), (50, 0.5, 10)],
        [(6, 0.9), (100, 0.5), (60, 0.3, 20)],
    ),
    fits.minimax: ([(10,), (40, 1.5), (100,)], [(15, 1.0), (50,), (120, 2.0)]),
    fits.classifier: (
        [(15, 1.0), (100, 0.1), (60, 1.0, 8)],
        [(20, 0.01), (120, 1.0), (50, 0.1, 12)],
    ),
    fits.portfolio: ([(10,), (150,), (60, 10)], [(20,), (200,), (80, 25)]),
    duals.facility: (
        [(50, 16), (200, 40), (100, 25, 5)],
        [(60, 20), (250, 50), (120, 30, 10)],
    ),
    duals.network: (
        [(80, 8, 30), (300, 12, 60), (400, 16, 80, 10)],
        [(100, 10, 35), (240, 12, 70), (500, 20, 100, 20)],
    ),
    duals.transport: ([(12,), (100,), (50, 10)], [(20,), (120,), (70, 20)]),
    duals.set_cover: (
        [(80, 800, 4), (250, 3000, 8), (1000, 300, 50)],
        [(100, 1500, 5), (300, 2500, 10), (2000, 400, 100)],
    ),
    duals.held_karp: ([(60,), (200,), (160, True)], [(80, True), (150,), (240, True)]),
}


class Entry(NamedTuple):
    family: str
    arguments: tuple[Any, ...]

    @property
    def name(self) -> str:
        return " ".join(map(str, (self.family, *self.arguments)))

    def build(self, variant: int = 0) -> Case:
        """Each further ``variant`` is the same problem with other random data."""
        make = next(make for make in _HALVES if make.__name__ == self.family)
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), variant])
        return make(rng, *self.arguments)


FAMILIES = tuple(make.__name__ for make in _HALVES)
TUNING, HELD_OUT = (
    [Entry(make.__name__, sizes) for make, halves in _HALVES.items() for sizes in halves[half]]
    for half in (0, 1)
)
