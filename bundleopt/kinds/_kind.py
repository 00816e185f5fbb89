"""What a problem kind gives the command line."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from bundleopt._result import Result
from bundleopt._solver import Function, Solver

if TYPE_CHECKING:
    import click


@dataclass(frozen=True)
class Problem:
    """A function with the solver's arguments that belong to it, such as ``g`` and ``bounds``."""

    f: Function
    x0: ArrayLike | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    maximize: bool = False
    # One line on its size, for the summary.
    description: str = ""
    # Further fields for the --output file.
    details: Callable[[Result], Mapping[str, Any]] | None = None

    def solver(self, **options: Any) -> Solver:
        return Solver(self.f, self.x0, maximize=self.maximize, **{**self.arguments, **options})

    def solve(self, **options: Any) -> Result:
        """Takes the keywords of :func:`bundleopt.minimize`."""
        return self.solver(**options).run()


@dataclass(frozen=True)
class Kind:
    """``load(path, **options)`` gets the values of the kind's own click options.

    It raises :class:`bundleopt.InputError` for a file that it cannot read.
    """

    help: str
    load: Callable[..., Problem]
    options: Sequence[click.Option] = ()
