"""What a serious-step test, a bundle policy and a rho schedule look like.

A rule is any object with the method of its protocol. It sees the problem as minimised: when
maximising, values are negated. A plugin's factory is called once for each solve.
"""

from __future__ import annotations

from typing import Protocol

from numpy.typing import ArrayLike

from bundleopt._core import Cuts, Start, Step

__all__ = ["BundlePolicy", "Cuts", "RhoSchedule", "SeriousTest", "Start", "Step"]


class SeriousTest(Protocol):
    def is_serious(self, step: Step) -> bool:
        """Whether the centre moves to the candidate."""


class BundlePolicy(Protocol):
    def keep(self, cuts: Cuts) -> ArrayLike:
        """One boolean a cut. Dropping a weighted cut after a null step may stop convergence."""


class RhoSchedule(Protocol):
    def initial(self, start: Start) -> float:
        """The first rho, positive and finite."""

    def update(self, step: Step, serious: bool) -> float:
        """The next rho, positive and finite."""
