"""Benders decomposition of a capacity-expansion LP, from its file, against HiGHS on the whole."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bundleopt import models

from . import highs
from .common import seconds, solved, timed, unit

HOURS, BUSES = 168, 4
# By kind of capacity, its yearly cost: wind, sun, two gas plants, a battery and a line.
BUILDING = np.array([1.1e5, 5e4, 8e4, 4e4, 6e4, 2e4])
# By flow: the four plants, unmet load, charging, discharging, the charge, and the line.
RUNNING = np.array([0.01, 0.02, 60, 120, 1e4, 0, 0, 0, 0])


def week(rng: np.random.Generator, sizes: Any, weight: float) -> models.Scenario:
    """Laid out as PyPSA does it: every variable is free, and every limit is a row."""
    hours, count = np.arange(HOURS), BUSES * HOURS
    gusts = sparse.diags_array([24**-0.5] * 24, offsets=range(24), shape=(HOURS, HOURS + 23))
    wind = 1 / (1 + np.exp(0.7 - 1.3 * (gusts @ rng.normal(size=(HOURS + 23, BUSES))).T))
    sun = np.outer(rng.uniform(0.3, 0.9, BUSES), np.sin((hours - 6) * np.pi / 12).clip(0))
    daily = 1 + 0.25 * np.sin((hours - 8) * np.pi / 12)
    load = np.outer(sizes * rng.uniform(0.8, 1.2, BUSES), daily).ravel()
    one, buses = sparse.eye_array(count), sparse.kron(np.eye(BUSES), np.ones((HOURS, 1)))
    earlier = sparse.kron(np.eye(BUSES), np.roll(np.eye(HOURS), 1, axis=0))
    inflow = sparse.kron(np.roll(np.eye(BUSES), 1, axis=0), sparse.eye_array(HOURS))
    balances = sparse.block_array([
        [one, one, one, one, one, -one, one, None, inflow - one],
        [None, None, None, None, None, 0.95 * one, -one / 0.95, earlier - one, None],
    ])  # fmt: skip
    owners = np.array([0, 1, 2, 3, 0, 4, 4, 4, 5])
    shares = np.ones((9, count)) * np.array([1, 1, 1, 1, 0, 1, 1, 4, 1])[:, None]
    shares[0], shares[1] = wind.round(4).ravel(), sun.round(4).ravel()
    caps = sparse.diags_array(shares.ravel()) @ sparse.kron(np.eye(6)[owners], buses)
    is_line, is_unmet = (np.repeat(np.arange(9) == flow, count) for flow in (8, 4))
    floors, flows = sparse.diags_array(1.0 * is_line) @ caps, sparse.eye_array(9 * count)
    T = sparse.csr_array(sparse.vstack([floors, -caps, sparse.csr_array((2 * count, 6 * BUSES))]))
    T.eliminate_zeros()
    W = sparse.csr_array(sparse.vstack([flows, flows, balances]))
    W.eliminate_zeros()
    needs, endless = np.r_[load, np.zeros(count)], np.full(9 * count, np.inf)
    sides = np.r_[np.zeros(9 * count), -endless, needs], np.r_[endless, 1e5 * is_unmet, needs]
    costs = np.repeat(RUNNING, count) * 8760 / HOURS
    return models.Scenario(weight, costs, T, W, *sides, lower=None)


def write_network(weeks: int, path: Path) -> None:
    rng = np.random.default_rng(0)
    first = models.LinearModel(np.repeat(BUILDING, BUSES) * rng.uniform(0.8, 1.2, 6 * BUSES))
    sizes = rng.uniform(1e3, 9e3, BUSES)
    model = models.TwoStage(first, [week(rng, sizes, 1 / weeks) for _ in range(weeks)])
    highs.load(model.extensive_form()).writeModel(str(path))


def by_benders(path: Path) -> float:
    return solved(models.Benders(models.read_model(path)).solve(threads=1)).fun


class Network:
    """Reading and the search for the linking columns are included. HiGHS reads the same file, and
    is stopped at 40 times our time."""

    timeout = 1800

    def setup_cache(self) -> dict[str, float]:
        small, large = Path("weeks-15.lp"), Path("weeks-150.lp")
        write_network(15, small)
        write_network(150, large)
        ours, optimum = timed(lambda: by_benders(small), 2)
        theirs = highs.fastest_lp(small, 40 * ours, optimum).seconds
        return {"ours": ours, "theirs": theirs, "tenfold": seconds(lambda: by_benders(large), 1)}

    @unit("seconds")
    def track_time(self, figures: dict[str, float]) -> float:
        return figures["ours"]

    @unit("times faster")
    def track_speed_against_highs(self, figures: dict[str, float]) -> float:
        return figures["theirs"] / figures["ours"]

    @unit("ratio")
    def track_time_of_ten_times_the_weeks(self, figures: dict[str, float]) -> float:
        return figures["tenfold"] / figures["ours"]
