"""A two-stage model written as one model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bundleopt._base.types import Vector
from bundleopt.models._linear import LinearModel, sign_of
from bundleopt.models._model.risk import Risk
from bundleopt.models._scenario import Scenario


def join_stages(
    first: LinearModel, scenarios: Sequence[Scenario], risk: Risk | None = None
) -> LinearModel:
    """Its variables are x, then each scenario's y, and then any that measure the risk."""
    from scipy import sparse

    recourse = sparse.block_diag([scenario.W for scenario in scenarios], "csr")
    linking = sparse.vstack([scenario.T for scenario in scenarios], "csr")
    above = sparse.csr_array((first.A.shape[0], recourse.shape[1]))

    def joined(name: str) -> Vector:
        return np.concatenate([getattr(part, name) for part in (first, *scenarios)])

    whole = LinearModel(
        np.concatenate([first.costs, *(s.probability * s.costs for s in scenarios)]),
        sparse.block_array([[first.A, above], [linking, recourse]], format="csr"),
        joined("row_lower"),
        joined("row_upper"),
        lower=joined("lower"),
        upper=joined("upper"),
        integer=joined("integer"),
        offset=first.offset,
        maximize=first.maximize,
    )
    return whole if risk is None else _add_risk(whole, scenarios, risk)


def _add_risk(whole: LinearModel, scenarios: Sequence[Scenario], risk: Risk) -> LinearModel:
    """With the value at risk and each scenario's excess over it (Rockafellar and Uryasev, 2000)."""
    from scipy import sparse

    sign, count = sign_of(whole), len(scenarios)
    chances = np.array([scenario.probability for scenario in scenarios])
    widths = [scenario.costs.size for scenario in scenarios]
    width, each = whole.costs.size, np.arange(count)
    early = width - sum(widths)
    # A row for each scenario: its cost, less the value at risk and its excess, is at most zero.
    spent = sign * np.concatenate([scenario.costs for scenario in scenarios])
    entries = np.concatenate([spent, np.full(count, -sign), np.full(count, -1.0)])
    rows = np.concatenate([np.repeat(each, widths), each, each])
    columns = np.concatenate([np.arange(early, width), np.full(count, width), width + 1 + each])
    excesses = sparse.csr_array((entries, (rows, columns)))
    widened = sparse.hstack([whole.A, sparse.csr_array((whole.A.shape[0], count + 1))], "csr")
    mean = whole.costs * np.where(np.arange(width) < early, 1, 1 - risk.weight)
    tail = risk.weight * np.append(chances.sum(), sign * chances / (1 - risk.level))
    return LinearModel(
        np.append(mean, tail),
        sparse.vstack([widened, excesses], "csr"),
        np.append(whole.row_lower, np.full(count, -np.inf)),
        np.append(whole.row_upper, np.zeros(count)),
        lower=np.concatenate([whole.lower, [-np.inf], np.zeros(count)]),
        upper=np.append(whole.upper, np.full(count + 1, np.inf)),
        integer=np.append(whole.integer, np.zeros(count + 1, bool)),
        offset=whole.offset,
        maximize=whole.maximize,
    )
