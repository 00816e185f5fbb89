"""Bounds and linear constraints, read from the forms that users give them in."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.matrices import by_rows
from bundleopt._base.types import MatrixLike, Sides, SparseRows, Vector
from bundleopt._core import Data
from bundleopt._errors import DeadlinePassed
from bundleopt._functions.native import Identity, as_matrix, borrow, digest
from bundleopt._rounded.reading import Roles, keep_zeros_if_needed, read_as_meant
from bundleopt._rounded.zeros import clear_entries
from bundleopt._subproblems import data as linear
from bundleopt._subproblems.enclosure import Solved, enclose_domain

if TYPE_CHECKING:
    from scipy.optimize import Bounds, LinearConstraint

# A pair of sides, a pair for each variable, or SciPy's Bounds.
BoundsLike: TypeAlias = (
    "Bounds | Sequence[ArrayLike | Sequence[float | None] | None] | Vector | None"
)
ConstraintsLike: TypeAlias = "LinearConstraint | Sequence[LinearConstraint] | None"
# Only a model's own constraints have this: the domains enclosed so far, by their digest.
_ENCLOSURES = "_bundleopt_enclosures"


@dataclass(frozen=True)
class Domain:
    lower: Vector
    upper: Vector
    matrix: SparseRows | None
    row_lower: Vector
    row_upper: Vector
    # A box that holds the whole domain, finite wherever that could be shown.
    enclosure: Sides
    # The rows as the user gave them, where rounding made them be read otherwise.
    given: tuple[SparseRows | None, Vector, Vector] | None = None
    # While the enclosure is still to be found, the linear programs that have been solved for it.
    solved: Solved | None = None

    @property
    def rows(self) -> Data | None:
        return None if self.matrix is None else borrow(self.matrix)

    def identity(self) -> Identity:
        return [self.lower, self.upper, *self.given_rows()]

    def given_rows(self) -> tuple[SparseRows | None, Vector, Vector]:
        return self.given or (self.matrix, self.row_lower, self.row_upper)

    def as_meant(self) -> Domain:
        """With rows and columns that repeat or contradict others in their last digits agreed."""
        matrix, box = self.matrix, (self.lower, self.upper)
        if matrix is None:
            return self
        sides, findings, given = (self.row_lower, self.row_upper), [], matrix
        # The objective may tell any two points apart, so no variable can be fixed.
        none, no_rows = np.zeros(box[0].size, bool), np.zeros(sides[0].size, bool)
        roles = Roles(none, none, none, no_rows, no_rows, has_risk=False)
        data = linear.Data(np.zeros(none.size), sides, box)
        # Tiny sides and bounds stay, since they may keep the oracle within its own domain.
        if cleared := clear_entries(matrix, sides, box):
            matrix, findings = cleared[0], [cleared[1]]
        found = read_as_meant(matrix, data, roles)
        if cleared and (
            letter := keep_zeros_if_needed(found, lambda: read_as_meant(given, data, roles))
        ):
            found, findings = letter, []
        if found:
            matrix, sides = found.matrix, found.sides
            findings += found.findings("row {}".format, "column {}".format)
        if not findings:
            return self
        warnings.warn(f"the constraints look rounded: {'; and '.join(findings)}", stacklevel=5)
        return Domain(*box, matrix, *sides, box, self.given_rows())

    def with_bounds(self, box: Sides, *, enclose: bool) -> Domain:
        """Rows that were read otherwise are read again, since the bounds have a say in that."""
        matrix, lower, upper = self.given_rows()
        domain = self if self.given is None else Domain(*box, matrix, lower, upper, box).as_meant()
        return domain.within(box, enclose=enclose)

    def within(self, box: Sides, *, enclose: bool) -> Domain:
        solved: Solved | None = {} if enclose else None
        moved = replace(self, lower=box[0], upper=box[1], enclosure=box, solved=solved)
        return moved.with_enclosure()

    def is_enclosed(self) -> bool:
        return self.solved is None

    def with_enclosure(self) -> Domain:
        """As far as the deadline allows. Without it, a run only lacks a proof."""
        box, sides, found = (self.lower, self.upper), (self.row_lower, self.row_upper), None
        if self.matrix is not None and self.solved is not None:
            try:
                found = enclose_domain(box, self.matrix, sides, self.solved)
            except DeadlinePassed:
                return self
        return replace(self, enclosure=found or self.enclosure, solved=None)


def build_domain(box: Sides, constraints: ConstraintsLike, *, enclose: bool) -> Domain:
    """``enclose`` asks for the linear programs that show a domain to be bounded by its rows."""
    if (domain := read_domain(box, constraints)).matrix is None:
        return domain
    known: dict[str, Domain] | None = getattr(constraints, _ENCLOSURES, None)
    if known is None:
        return domain.as_meant().within(box, enclose=enclose)
    if not enclose:
        return domain
    key = digest(domain.identity())
    known[key] = known.get(key, replace(domain, solved={})).with_enclosure()
    return known[key]


def constraints_as_meant(matrix: SparseRows, lower: Vector, upper: Vector) -> LinearConstraint:
    """Rows of a model, whose rounding has been seen to. Runs that share them share an enclosure."""
    from scipy.optimize import LinearConstraint

    constraints = LinearConstraint(matrix, lower, upper)
    setattr(constraints, _ENCLOSURES, {})
    return constraints


def read_domain(box: Sides, constraints: ConstraintsLike) -> Domain:
    """To the letter, and with no enclosure but its bounds."""
    matrix, row_lower, row_upper = _read_constraints(constraints, box[0].size)
    return Domain(*box, matrix, row_lower, row_upper, box)


def read_bounds(bounds: BoundsLike, dimension: int) -> Sides:
    return _sides("bounds", *_split_bounds(bounds, dimension), dimension)


def _split_bounds(bounds: Any, dimension: int) -> tuple[object, object]:
    if bounds is None:
        return None, None
    if hasattr(bounds, "lb") and hasattr(bounds, "ub") and not hasattr(bounds, "A"):
        lower, upper = bounds.lb, bounds.ub
    elif not _is_sequence(bounds):
        raise TypeError(
            "bounds must be (lower, upper), a scipy.optimize.Bounds or a list of pairs, "
            f"not {check.show(bounds)}"
        )
    elif _reads_as_pairs(bounds, dimension):
        lower = [-np.inf if low is None else low for low, _ in bounds]
        upper = [np.inf if high is None else high for _, high in bounds]
    elif len(bounds) == 2:
        lower, upper = bounds
    else:
        raise ValueError(
            f"bounds must be (lower, upper), or one pair for each of the {dimension} variables, "
            f"not {len(bounds)} items: {check.show(bounds)}"
        )
    return lower, upper


def _sides(name: str, lower: object, upper: object, length: int) -> Sides:
    low = check.limits(f"the lower side of {name}", lower, length, -np.inf)
    high = check.limits(f"the upper side of {name}", upper, length, np.inf)
    if (low == np.inf).any() or (high == -np.inf).any():
        raise ValueError(f"{name} must have no lower side of +inf, and no upper side of -inf")
    return low, high


def _is_sequence(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _reads_as_pairs(bounds: Any, dimension: int) -> bool:
    if len(bounds) != dimension or not all(_is_sequence(p) and len(p) == 2 for p in bounds):
        return False
    if dimension != 2:
        return True
    arrays = [isinstance(side, np.ndarray) for side in bounds]
    if isinstance(bounds, tuple) and all(arrays):
        return False
    (a, b), (c, d) = bounds
    if (isinstance(bounds, list) and not any(arrays)) or None in (a, b, c, d) or b == c:
        return True
    raise ValueError(
        f"bounds={check.show(bounds)} is ambiguous for two variables: it reads both as "
        "(lower, upper) and as two pairs. Pass scipy.optimize.Bounds(lower, upper)"
    )


def _read_constraints(
    constraints: ConstraintsLike, dimension: int
) -> tuple[SparseRows | None, Vector, Vector]:
    several = isinstance(constraints, list | tuple)
    given = constraints if several else [] if constraints is None else [constraints]
    blocks, sides = [], []
    for index, constraint in enumerate(cast("Sequence[LinearConstraint]", given)):
        name = f"constraints[{index}]" if several else "constraints"
        if not all(hasattr(constraint, field) for field in ("A", "lb", "ub")):
            raise TypeError(
                f"{name} must be a scipy.optimize.LinearConstraint, not {check.show(constraint)}"
            )
        block = as_matrix(f"{name}.A", cast("MatrixLike", constraint.A), allow_no_rows=True)
        if block.shape[1] != dimension:
            raise ValueError(
                f"{name}.A must have a column for each of the {dimension} variables, "
                f"not {block.shape[1]}"
            )
        blocks.append(block)
        sides.append(_sides(name, constraint.lb, constraint.ub, block.shape[0]))
    if not any(block.shape[0] for block in blocks):
        return None, np.empty(0), np.empty(0)
    from scipy import sparse

    matrix = sparse.vstack([by_rows(block) for block in blocks], "csr")
    lower, upper = (np.concatenate(side) for side in zip(*sides, strict=True))
    return matrix, lower, upper
