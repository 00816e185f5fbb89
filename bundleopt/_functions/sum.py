"""A sum of functions, each with a model of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.types import Indices, Mask, Vector
from bundleopt._functions.answers import Oracle


class Sum:
    """``f_1(x) + ... + f_K(x)``, with a cutting-plane model for each term.

    That takes far fewer calls than one oracle for the total. The terms can also be evaluated in
    parallel, with ``threads=`` or ``executor=``, and each has its own entry in ``result.primal``.
    A Sum is passed as ``f``; it cannot be called.

    Args:
        terms: Oracles or built-in functions, all of the same x. A Sum among them is replaced by
            its own terms.
        groups: The number of groups of neighbouring terms, each with one model. By default each
            term is one, up to 1,000 and as far as memory and ``max_cuts`` allow.
        partial: Whether the solver may leave terms uncalled at a point that it can reject from
            the others. That saves calls of the terms, at the cost of more iterations.

    Attributes:
        terms (tuple): The terms, with any inner Sum spread out.
        groups (int | None): As given.
        partial (bool): As given.

    Raises:
        TypeError: If a term is not callable.
        ValueError: If there are no terms.

    Examples:
        >>> def distance_to(point):
        ...     return lambda x: (abs(x - point).sum(), np.sign(x - point))
        >>> total = bo.Sum([distance_to(point) for point in (1, 2, 7)])
        >>> bo.minimize(total, [0]).x.round(3)  # the median
        array([2.])
    """

    partial = False

    def __init__(
        self, terms: Iterable[Oracle | Sum], *, groups: int | None = None, partial: bool = False
    ) -> None:
        if not isinstance(terms, Iterable):
            raise TypeError(f"terms must be a list of functions, not {check.show(terms)}")
        flat: list[Oracle] = []
        for index, term in enumerate(terms):
            if isinstance(term, Sum):
                flat.extend(term.terms)
            elif callable(term):
                flat.append(term)
            else:
                raise TypeError(f"terms[{index}] must be callable, not {check.show(term)}")
        if not flat:
            raise ValueError("terms is empty; a Sum needs at least one term")
        self.terms: tuple[Oracle, ...] = tuple(flat)
        self.groups = None if groups is None else check.count("groups", groups)
        if not isinstance(partial, bool | np.bool_):
            raise TypeError(f"partial must be True or False, not {check.show(partial)}")
        self.partial = bool(partial)

    def __repr__(self) -> str:
        return f"<Sum of {count_terms(self)} terms>"


class ModelSum(Sum):
    """A Sum that stands for a model, with what the solver may know of that."""

    # For checkpoints: the model's ``Origin``, and which of its columns each term holds.
    origin: object = None
    layout: Sequence[Indices] = ()
    # A slope within this share of its own terms is level, since the data were rounded.
    data_rounding = 0.0
    # What the model's numbers make a usual size for each variable's slope.
    usual_slopes: Callable[[], Vector] | None = None
    # For a dual that leaves loose bounds out: which, by side and column.
    left_out: Mask | None = None

    @property
    def count(self) -> int:
        return len(self.terms)


def count_terms(f: Sum) -> int:
    return f.count if isinstance(f, ModelSum) else len(f.terms)
