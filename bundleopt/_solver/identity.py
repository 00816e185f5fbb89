"""What a checkpoint knows its problem by."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from bundleopt._base.matrices import by_rows
from bundleopt._base.types import Matrix, Sides, SparseRows, Vector
from bundleopt._functions.native import Identity, NativeFunction, digest, native_identity
from bundleopt._functions.smooth import Quadratic, smooth_identity
from bundleopt._functions.sum import ModelSum, count_terms
from bundleopt._solver.domain import BoundsLike, ConstraintsLike, Domain, read_bounds, read_domain
from bundleopt._solver.specs import Objective

Rows: TypeAlias = "tuple[SparseRows | None, Vector, Vector]"


class Posed(NamedTuple):
    """How a run takes its model. The last three are None where they are the model's own."""

    is_search: bool
    sign: float
    g: Identity | None
    box: Sides | None
    rows: Rows | None


class Released(NamedTuple):
    """A hash that versions 1 to 3 had for a model, and the layout that went with it."""

    problem: str
    layout: str
    # What such a file cannot vouch for, if anything.
    doubt: str = ""


class Fingerprint(NamedTuple):
    problem: str
    # For a model: how we divided it into terms, which only its cuts depend on.
    layout: str | None = None
    released: Callable[[], Iterable[Released]] = tuple


@dataclass
class Origin:
    """The model behind a ``Sum``. Its parts are hashed only when a checkpoint asks."""

    numbers: Callable[[], Identity]
    released: Callable[[Posed], Iterable[Released]]
    # What we made of the model. A run's arguments count only where they differ from these.
    g: Quadratic
    bounds: BoundsLike
    constraints: ConstraintsLike

    def __post_init__(self) -> None:
        # They may share arrays with the model, which its user is free to edit.
        self.g, self.bounds, self.constraints = copy.deepcopy(
            (self.g, self.bounds, self.constraints)
        )

    @functools.cached_property
    def _model(self) -> str:
        return digest(self.numbers())

    def identify(
        self, f: ModelSum, sign: float, g: Identity, domain: Domain, *, is_search: bool = False
    ) -> Fingerprint:
        box = domain.lower, domain.upper
        stated = read_domain(read_bounds(self.bounds, box[0].size), self.constraints)
        rows, own_rows = domain.given_rows(), stated.given_rows()
        posed = Posed(
            is_search,
            sign,
            None if digest(g) == digest(smooth_identity(self.g)) else g,
            None if digest([*box]) == digest([stated.lower, stated.upper]) else box,
            None if _hash_rows(rows) == _hash_rows(own_rows) else rows,
        )
        parts: Identity = [self._model, "search" if is_search else "bundle", sign]
        parts += [None if posed.g is None else digest(posed.g)]
        parts += [posed.box and digest([*posed.box]), posed.rows and _hash_rows(posed.rows)]
        return Fingerprint(digest(parts), layout_of(f), functools.partial(self.released, posed))


def identify(objective: Objective, domain: Domain) -> Fingerprint:
    """By all that can be known of a problem without calling its oracle."""
    f, g = objective.f, objective.g
    if isinstance(f, ModelSum) and isinstance(f.origin, Origin):
        return f.origin.identify(f, objective.sign, smooth_identity(g), domain)
    parts: Identity = [objective.sign, objective.count, *domain.identity()]
    for function in (*objective.terms, g):
        parts += (
            native_identity(function)
            if isinstance(function, NativeFunction)
            else smooth_identity(function)
        )
    return Fingerprint(digest(parts))


def layout_of(f: ModelSum) -> str:
    return digest([count_terms(f), *f.layout])


def nonzeros(matrix: Matrix) -> SparseRows:
    """The one form of a matrix, however it was stored."""
    tidy = by_rows(matrix).copy()
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    return tidy


def _hash_rows(rows: Rows) -> str:
    matrix, lower, upper = rows
    return digest([nonzeros(matrix), lower, upper] if matrix is not None and lower.size else [])
