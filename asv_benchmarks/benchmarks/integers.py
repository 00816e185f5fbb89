"""Integer models on one thread, beside HiGHS on the whole model and GCG on its blocks."""

from __future__ import annotations

import time
from pathlib import Path
from typing import ClassVar

from bundleopt.models import Lagrangian, LinearModel, read_linking_rows, read_model, read_smps

from . import highs
from .common import data, require_agreement, seconds, solved, unit


def run_highs(model: LinearModel, gap: float, limit: float) -> dict[str, float]:
    """With its defaults, but for one thread and our gap. Reading the model is not counted."""
    spent, value, bound = highs.run(model, limit, mip_rel_gap=gap)
    return {"their seconds": spent, "their value": value, "their bound": bound}


class TwoStage:
    """Reading included. HiGHS is stopped at a multiple of our time, which caps the ratio."""

    # The file, the optimum, the gap, and that multiple.
    CASES: ClassVar[dict[str, tuple[str, float, float, float]]] = {
        "sslp_15_45-5": ("sslp/sslp_15_45-5.sto", -262.4, 1e-4, 40),
        "sslp_10_50-50": ("sslp/sslp_10_50-50.sto", -364.64, 1e-4, 40),
        "sslp_10_50-1000": ("sslp/sslp_10_50-1000.sto", -351.711, 1e-4, 3),
        "dcap233-200": ("dcap233_200/dcap233-200.sto", 1834.565368, 1.5e-3, 20),
    }
    params = tuple(CASES)
    param_names = ("model",)
    timeout = 3000

    def setup_cache(self) -> dict[str, dict[str, float]] | None:
        try:
            folder = data() / "smps"
        except NotImplementedError:
            return None
        read_smps(folder / "lands_3scen" / "lands.sto").solve(threads=1)
        figures = {}
        for name, (file, optimum, gap, most) in self.CASES.items():
            began = time.perf_counter()
            model = read_smps(folder / file)
            result = solved(model.solve(threads=1, rtol=gap))
            ours = time.perf_counter() - began
            require_agreement(result.fun, optimum, gap)
            figures[name] = {"ours": ours, **run_highs(model.extensive_form(), gap, most * ours)}
        return figures

    def setup(self, figures: object, name: str) -> None:
        data()

    @unit("seconds")
    def track_time(self, figures: dict[str, dict[str, float]], name: str) -> float:
        return figures[name]["ours"]

    @unit("times faster")
    def track_speed_against_highs(self, figures: dict[str, dict[str, float]], name: str) -> float:
        return figures[name]["their seconds"] / figures[name]["ours"]

    @unit("percent")
    def track_gap_that_highs_left(self, figures: dict[str, dict[str, float]], name: str) -> float:
        own = figures[name]
        return 100 * abs(1 - own["their bound"] / own["their value"])


# The file, the Lagrangian bound and the optimum.
BLOCK_MODELS = {
    "N1C1W4_M": ("N1C1W4_M.BPP.lp", 40.5, 41),
    "TEST0055": ("TEST0055.lp", 10.984, 11),
    "gap8_4": ("gap8_4.txt.lp", 1118.5, 1117),
    "noswot": ("noswot.mps", -41.2, -41),
}


def read_blocks(name: str) -> Lagrangian:
    path = data() / "dec" / BLOCK_MODELS[name][0]
    model = read_model(path)
    return Lagrangian(model, read_linking_rows(path.with_suffix(".dec"), model))


def gcg_bound(path: Path, blocks: Path) -> tuple[float, float]:
    """The seconds and the bound of GCG's root node, with all that the bound does not need off."""
    from pygcgopt import Model
    from pyscipopt import SCIP_PARAMSETTING

    gcg = Model()
    gcg.hideOutput()
    gcg.setParam("limits/nodes", 1)
    gcg.setPresolve(SCIP_PARAMSETTING.OFF)
    for problem in (gcg, gcg.getMasterProb()):
        problem.setHeuristics(SCIP_PARAMSETTING.OFF)
        problem.setSeparating(SCIP_PARAMSETTING.OFF)
    # Otherwise it stops short of the bound, once rounding that up gives no more.
    gcg.setParam("pricing/masterpricer/abortpricingint", False)
    # Smoothing the prices saves no time on these models, and can crash GCG 3.6.2.
    gcg.setParam("pricing/masterpricer/stabilization", False)
    began = time.perf_counter()
    gcg.readProblem(str(path))
    gcg.readProblem(str(blocks))
    gcg.optimize()
    return time.perf_counter() - began, gcg.getDualbound()


class Bounds:
    """Beside GCG's column generation on the same blocks. Both times include the reading."""

    params = tuple(BLOCK_MODELS)
    param_names = ("model",)
    timeout = 1200

    def setup_cache(self) -> dict[str, tuple[float, float]] | None:
        try:
            read_blocks("gap8_4").solve(threads=1, max_calls=1)
        except NotImplementedError:
            return None
        return {name: (self._ours(name), self._theirs(name)) for name in BLOCK_MODELS}

    @staticmethod
    def _ours(name: str) -> float:
        def solve() -> None:
            bound = solved(read_blocks(name).solve(threads=1)).fun
            require_agreement(bound, BLOCK_MODELS[name][1], 1e-5)

        return seconds(solve)

    @staticmethod
    def _theirs(name: str) -> float:
        path, blocks = data() / "dec" / BLOCK_MODELS[name][0], Path("blocks.dec")
        # A file that is marked as presolved would make GCG spend time on presolving.
        text = path.with_suffix(".dec").read_text()
        blocks.write_text(text.replace("PRESOLVED\n1", "PRESOLVED\n0"))
        timings: list[float] = []
        while len(timings) < 5 and sum(timings) < 10:
            spent, bound = gcg_bound(path, blocks)
            require_agreement(BLOCK_MODELS[name][1], bound, 1e-5)
            timings.append(spent)
        return min(timings)

    def setup(self, figures: object, name: str) -> None:
        data()

    @unit("seconds")
    def track_time(self, figures: dict[str, tuple[float, float]], name: str) -> float:
        return figures[name][0]

    @unit("times faster")
    def track_speed_against_gcg(self, figures: dict[str, tuple[float, float]], name: str) -> float:
        return figures[name][1] / figures[name][0]


class Incumbents:
    """The time includes the bound's. HiGHS proves the optimum, or is stopped after a minute."""

    params = tuple(BLOCK_MODELS)
    param_names = ("model",)
    timeout = 1200

    def setup_cache(self) -> dict[str, dict[str, float]] | None:
        try:
            read_blocks("gap8_4").solve(threads=1, max_calls=1)
        except NotImplementedError:
            return None
        figures = {}
        for name in BLOCK_MODELS:
            began, dual = time.perf_counter(), read_blocks(name)
            found = dual.incumbent(solved(dual.solve(threads=1)))
            ours = {"ours": time.perf_counter() - began, "our value": found[0]}
            figures[name] = ours | run_highs(dual.model, 1e-4, 60.0)
        return figures

    def setup(self, figures: object, name: str) -> None:
        data()

    @unit("objective")
    def track_distance_to_optimum(self, figures: dict[str, dict[str, float]], name: str) -> float:
        return abs(figures[name]["our value"] - BLOCK_MODELS[name][2])

    @unit("seconds")
    def track_time(self, figures: dict[str, dict[str, float]], name: str) -> float:
        return figures[name]["ours"]

    @unit("times faster")
    def track_speed_against_highs(self, figures: dict[str, dict[str, float]], name: str) -> float:
        return figures[name]["their seconds"] / figures[name]["ours"]


class UnitCommitment:
    """rts-2020-01-27. Each gets 150 s, and ours include the reading."""

    timeout = 1200

    def setup_cache(self) -> dict[str, float] | None:
        try:
            path = data() / "uc" / "rts-2020-01-27.mps.gz"
        except NotImplementedError:
            return None
        began, limit = time.perf_counter(), 150.0
        dual = Lagrangian(read_model(path), "(demand|reserve)_.*")
        result = solved(dual.solve(threads=1))
        ours = time.perf_counter() - began
        cost = dual.incumbent(result, limit - ours)[0]
        figures = {"ours": ours, "our bound": result.fun, "our value": cost}
        return figures | run_highs(dual.model, 1e-4, limit)

    def setup(self, figures: object) -> None:
        data()

    @unit("seconds")
    def track_time_to_the_bound(self, figures: dict[str, float]) -> float:
        return figures["ours"]

    @unit("cost")
    def track_schedule(self, figures: dict[str, float]) -> float:
        return figures["our value"]

    @unit("cost")
    def track_schedule_below_that_of_highs(self, figures: dict[str, float]) -> float:
        return figures["their value"] - figures["our value"]

    @unit("cost")
    def track_bound_above_that_of_highs(self, figures: dict[str, float]) -> float:
        return figures["our bound"] - figures["their bound"]
