"""Giving twin blocks their solutions a few at a time, with the dual solved again in between.

Twins all have the same average in a dual's primal, which says nothing of any one of them. And a
MILP solver is lost among their symmetries.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._primal import Atom
from bundleopt.models._linear import LinearModel, whole_bounds
from bundleopt.models._structure.decomposition import Partition
from bundleopt.models._structure.identical_blocks import IdenticalBlocks

WHOLE = 1e-6
# Of a twin, what an atom's weight may fall short by at the dual's tolerance.
_NEARLY = 1e-3


class DualSolution(NamedTuple):
    """What a dual's run knows. The bound and the costs are as minimised."""

    bound: float
    prices: Vector
    primal: Vector
    reduced_costs: Vector
    # For each term, its columns and its atoms.
    atoms: list[tuple[Indices, list[Atom]]]
    blocks: Partition
    identical: IdenticalBlocks
    seconds: float


def dive(
    model: LinearModel,
    linking: Indices,
    solved: DualSolution,
    solve: Callable[[LinearModel, Indices, Vector], DualSolution | None],
    until: float,
) -> DualSolution:
    """The dual solution of the last residual model that had any."""
    links, sides = model.A[linking], (model.row_lower[linking], model.row_upper[linking])
    box, is_linked = whole_bounds(model), abs(links).sum(axis=0) > 0
    of_rows, of_columns = solved.blocks.of_rows, solved.blocks.of_columns
    while time.monotonic() < until:
        values, is_given = _share_out(solved, is_linked)
        is_given &= model.integer & (box[0] < box[1]) & (abs(values - np.round(values)) <= WHOLE)
        if not is_given.any():
            break
        lower, upper = (np.where(is_given, np.round(values), side) for side in box)
        box = _tighten(links, sides, (lower, upper), model.integer)
        if (box[0] > box[1]).any():
            break
        # A block that is fixed altogether needs no rows, and no solver.
        is_open = np.bincount(of_columns + 1, box[0] < box[1]) > 0
        rows = np.flatnonzero((of_rows < 0) | is_open[of_rows + 1])
        residual = LinearModel(
            model.costs, model.A[rows], model.row_lower[rows], model.row_upper[rows],
            lower=box[0], upper=box[1], integer=model.integer, offset=model.offset,
            maximize=model.maximize, column_names=model.column_names,
        )  # fmt: skip
        if (found := solve(residual, np.searchsorted(rows, linking), solved.prices)) is None:
            break
        solved = found
    return solved


def _share_out(solved: DualSolution, is_linked: Mask) -> tuple[Vector, Mask]:
    """An atom that weighs 2.6 twins' worth goes to two of them. If none weighs a whole twin, the
    heaviest goes to one. Idle twins stay free, as rounding may need them."""
    representatives, of_columns = solved.identical.representatives, solved.blocks.of_columns
    order = np.argsort(of_columns, kind="stable")
    columns_of = np.split(
        order, np.searchsorted(of_columns[order], np.arange(representatives.size))
    )[1:]
    offers: list[tuple[float, int, Vector]] = []
    sizes = np.bincount(representatives)
    for columns, atoms in solved.atoms:
        for representative in np.intersect1d(
            of_columns[columns], np.flatnonzero(sizes > 1)
        ).tolist():
            places = np.searchsorted(columns, columns_of[representative])
            offers += [
                (atom.weight * sizes[representative], representative, atom.primal[places])
                for atom in atoms
            ]
    offers = [offer for offer in offers if offer[2][is_linked[columns_of[offer[1]]]].any()]
    offers.sort(key=lambda offer: -offer[0])
    values, is_given = solved.primal.copy(), np.zeros(of_columns.size, bool)
    waiting = {
        representative: np.flatnonzero(representatives == representative).tolist()
        for _, representative, _ in offers
    }
    for rank, (weight, representative, atom) in enumerate(offers):
        for _ in range(min(max(int(weight + _NEARLY), rank == 0), len(waiting[representative]))):
            own = columns_of[waiting[representative].pop()]
            values[own] = atom[
                np.searchsorted(columns_of[representative], solved.identical.counterparts[own])
            ]
            is_given[own] = True
    return values, is_given


def _tighten(links: SparseRows, sides: Sides, box: Sides, integer: Mask) -> Sides:
    """Lowers the integers' upper bounds to what the linking rows have left for them."""
    entries, upper = links.tocoo(), box[1].copy()
    rows, columns = entries.row[entries.data != 0], entries.col[entries.data != 0]
    for sign, limits in ((1, sides[1]), (-1, -sides[0])):
        values = sign * entries.data[entries.data != 0]
        least = values * np.where(values > 0, box[0][columns], box[1][columns])
        room = (limits - np.bincount(rows, least, limits.size))[rows]
        counts = (values > 0) & integer[columns] & np.isfinite(room)
        most = box[0][columns[counts]] + np.floor(room[counts] / values[counts] + WHOLE)
        np.minimum.at(upper, columns[counts], most)
    return box[0], upper
