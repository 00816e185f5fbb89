"""Giving identical blocks their solutions a few at a time, with the dual solved again in between.

They all have the same average in a dual's primal, which says nothing of any one of them. And a MILP
solver is lost among their symmetries.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bundleopt._base.deadline import Deadline
from bundleopt._base.types import Indices, Mask, Sides, SparseRows, Vector
from bundleopt._primal import Atom
from bundleopt._result import Result, Status
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import inner_run
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._lagrange.method import DualMethod
from bundleopt.models._linear import LinearModel, submodel, whole_bounds

WHOLE = 1e-6
# Of a block, what an atom's weight may fall short by at the dual's tolerance.
_NEARLY = 1e-3


class DualSolution(NamedTuple):
    """What a dual's run knows. The bound and the costs are as minimised."""

    dual: Dual
    bound: float
    prices: Vector
    primal: Vector
    reduced_costs: Vector
    # By term.
    atoms: list[list[Atom]]
    seconds: float

    @classmethod
    def read(cls, dual: Dual, result: Result) -> DualSolution | None:
        if result.status == Status.UNBOUNDED:
            return None
        if (primal := dual.decomposition.join(result.primal)) is None:
            return None
        reduced = dual.sign * (dual.model.costs - result.x @ dual.model.A[dual.rows])
        seconds = result.oracle_time + result.solver_time
        return cls(dual, dual.sign * result.fun, result.x, primal, reduced, result.atoms, seconds)


def dive(solved: DualSolution, limit: Deadline) -> DualSolution:
    """Returns the dual solution of the last residual model that had one."""
    dual = solved.dual
    model, linking = dual.model, dual.linking
    links, sides = model.A[linking], (model.row_lower[linking], model.row_upper[linking])
    box, is_linked = whole_bounds(model), abs(links).sum(axis=0) > 0
    of_rows, of_columns = dual.decomposition.blocks.of_rows, dual.decomposition.blocks.of_columns
    while not limit.has_passed():
        values, is_given = _assign_atoms(solved, is_linked)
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
        residual = submodel(model, rows, np.arange(model.costs.size), lower=box[0], upper=box[1])
        if (found := _solve_residual(solved, residual, np.searchsorted(rows, linking))) is None:
            break
        solved = found
    return solved


def _solve_residual(
    last: DualSolution, model: LinearModel, linking: Indices
) -> DualSolution | None:
    """None where it seems to have no solution."""
    with contextlib.suppress(ValueError):
        rest = Dual.of(model, linking, last.dual.limits, is_rounded=last.dual.is_rounded)
        small, start = rest.aggregated(), last.prices
        arguments = Arguments(
            small.function(), start, maximize=not model.maximize, **small.arguments()
        )
        arguments = replace(arguments, threads=1, rtol=1e-5, max_calls=100 + 3 * start.size)
        result = DualMethod(small, inner_run(arguments), arguments, set()).solve()
        return DualSolution.read(rest, result) if result.success else None
    return None


def _assign_atoms(solved: DualSolution, is_linked: Mask) -> tuple[Vector, Mask]:
    """An atom that weighs 2.6 blocks' worth goes to two of them. If none weighs a whole block, the
    heaviest goes to one. Idle blocks stay free, as rounding may need them."""
    decomposition = solved.dual.decomposition
    representatives, counterparts = decomposition.identical
    of_columns, sizes = decomposition.blocks.of_columns, np.bincount(representatives)
    order = np.argsort(of_columns, kind="stable")
    starts = np.searchsorted(of_columns[order], np.arange(representatives.size))
    columns_of = np.split(order, starts)[1:]
    # The weight in blocks, the block that stands for its class, and that block's values.
    offers: list[tuple[float, int, Vector]] = []
    for (_, columns), atoms in zip(decomposition.terms, solved.atoms, strict=True):
        for block in np.intersect1d(of_columns[columns], np.flatnonzero(sizes > 1)).tolist():
            places = np.searchsorted(columns, columns_of[block])
            offers += [(atom.weight * sizes[block], block, atom.primal[places]) for atom in atoms]
    offers = [offer for offer in offers if offer[2][is_linked[columns_of[offer[1]]]].any()]
    offers.sort(key=lambda offer: -offer[0])
    values, is_given = solved.primal.copy(), np.zeros(of_columns.size, bool)
    waiting = {block: np.flatnonzero(representatives == block).tolist() for _, block, _ in offers}
    for rank, (weight, block, atom) in enumerate(offers):
        for _ in range(min(max(int(weight + _NEARLY), rank == 0), len(waiting[block]))):
            columns = columns_of[waiting[block].pop()]
            values[columns] = atom[np.searchsorted(columns_of[block], counterparts[columns])]
            is_given[columns] = True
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
