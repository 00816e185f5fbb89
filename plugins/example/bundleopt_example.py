"""Three rules for bundleopt, to copy and change."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import bundleopt
from bundleopt.rules import BundlePolicy, Cuts, RhoSchedule, SeriousTest, Start, Step


class Hybrid:
    """Moves on the classical test, and also on any descent where the model is accurate."""

    def is_serious(self, step: Step) -> bool:
        accurate = step.cut_value - step.model_value <= step.tolerance / 2
        enough = step.actual_decrease >= 0.1 * step.predicted_decrease
        return step.actual_decrease > 0 and (enough or accurate)


class NearlyActive:
    """Keeps the active cuts, and as many again of those that are tightest at the centre."""

    def keep(self, cuts: Cuts) -> NDArray[np.bool_]:
        kept = cuts.weights > 0
        spare = np.flatnonzero(~kept)
        kept[spare[np.argsort(cuts.errors[spare])[: kept.sum() + 5]]] = True
        return kept


class TrustRegion:
    """Longer steps where the model predicts well, shorter ones after repeated overshoots."""

    def __init__(self) -> None:
        self.overshoots = 0

    def initial(self, start: Start) -> float:
        return start.subgradient_norm / start.length

    def update(self, step: Step, serious: bool) -> float:
        if serious:
            self.overshoots = 0
            return step.rho / 2 if step.actual_decrease > step.predicted_decrease / 2 else step.rho
        self.overshoots += -step.actual_decrease > 3 * step.predicted_decrease
        if self.overshoots < 5:
            return step.rho
        self.overshoots = 0
        return 1.5 * step.rho


@bundleopt.hookimpl
def bundleopt_serious_tests() -> dict[str, Callable[[], SeriousTest]]:
    return {"hybrid": Hybrid}


@bundleopt.hookimpl
def bundleopt_bundle_policies() -> dict[str, Callable[[], BundlePolicy]]:
    return {"nearly-active": NearlyActive}


@bundleopt.hookimpl
def bundleopt_rho_schedules() -> dict[str, Callable[[], RhoSchedule]]:
    return {"trust-region": TrustRegion}
