"""Primal objects: copying them from the oracle, and averaging them by the master's weights.

Stored pickles name this module for Atom, so it cannot move.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.types import Primal
from bundleopt._errors import OracleError


class Atom(NamedTuple):
    """One of the oracle's primal objects, with its weight in the recovered primal.

    A result's ``atoms`` is a list of these. Each is a solution that the subproblem really had, so
    it is a better start for rounding than the average, which may be fractional. Where
    ``max_cuts`` made the solver merge cuts, an atom may itself be an average.

    Attributes:
        weight: Its share of the average. One term's weights add up to 1, not counting those of
            rays given with [`Infeasible`][bundleopt.Infeasible].
        primal: A copy of the object that the oracle returned.
    """

    weight: float
    primal: Any


def capture(primal: object) -> Primal:
    """A private copy, since an oracle may reuse its buffers."""
    if type(primal) is np.ndarray and primal.dtype.kind in "biuf":
        return primal.copy()
    if primal is None or type(primal) is float or type(primal) is int:
        return primal
    if isinstance(primal, Mapping):
        return {key: capture(part) for key, part in primal.items() if part is not None}
    if check.is_sparse(primal):
        return primal.tocsr(copy=True)
    try:
        array = check.real_array("primal", primal)
    except (TypeError, ValueError):
        raise OracleError(
            "bad answer from the oracle: the primal must be a number, an array, a sparse array "
            f"or a dict of those, not {check.show(primal)}"
        ) from None
    return np.array(array) if array.ndim else float(array)


def blend(parts: Sequence[tuple[float, Any]]) -> Primal:
    """The weighted sum. A key that a dict lacks counts as zero."""
    kinds = {"dict" if isinstance(part, dict) else getattr(part, "shape", ()) for _, part in parts}
    if len(kinds) > 1:
        found = " and ".join(sorted(map(str, kinds)))
        raise OracleError(f"the oracle's primal objects must be of one shape, not {found}")
    if "dict" in kinds:
        by_key: dict[Hashable, list[tuple[float, Primal]]] = {}
        for weight, part in parts:
            for key, entry in part.items():
                by_key.setdefault(key, []).append((weight, entry))
        return {key: blend(entries) for key, entries in by_key.items()}
    total = None
    for weight, part in parts:
        weighted = weight * (part.astype(np.float64) if hasattr(part, "astype") else part)
        total = weighted if total is None else total + weighted
    return total


def gather_atoms(
    weighted: Sequence[tuple[int, float, Primal]], terms: int, groups: int, *, is_sum: bool
) -> list[list[Atom] | None]:
    """Each term's atoms, heaviest first; None for a term that left a cut without a primal."""
    atoms: list[list[Atom]] = [[] for _ in range(terms)]
    covered = [0.0] * terms
    for group, weight, primal in weighted:
        if primal is None:
            continue
        is_ray = group == groups
        shared = is_sum and (is_ray or groups < terms)
        by_term = cast("dict[int, Primal]", primal) if shared else {0 if is_ray else group: primal}
        for term, part in by_term.items():
            atoms[term].append(Atom(weight, capture(part)))
            covered[term] += 0.0 if is_ray else weight
    return [
        sorted(of_term, key=lambda atom: -atom.weight) if total > 1 - 1e-9 else None
        for of_term, total in zip(atoms, covered, strict=True)
    ]
