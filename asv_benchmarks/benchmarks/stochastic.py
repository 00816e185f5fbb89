"""Two-stage stochastic programs: against HiGHS on the extensive form, in size, and in workers."""

from __future__ import annotations

import time
from typing import Any, ClassVar

from bundleopt import models
from bundleopt.models import read_smps

from .common import data, extra_bytes, seconds, solved, unit


def read_storm() -> Any:
    return read_smps(data() / "smps" / "stormg2" / "stormg2-1000.sto")


class Storm:
    """HiGHS is stopped at 60 times our time, so a ratio of 60 means at least that."""

    timeout = 3000

    def setup_cache(self) -> dict[str, float] | None:
        try:
            model = read_storm()
        except NotImplementedError:
            return None
        began = time.perf_counter()
        figures = {"our bytes": float(extra_bytes(lambda: solved(model.solve())))}
        figures["our seconds"] = time.perf_counter() - began
        whole, limit = model.extensive_form(), 60 * figures["our seconds"]
        for solver in ("ipm", "simplex"):
            began = time.perf_counter()
            outcomes: list[str] = []
            used = extra_bytes(
                lambda s=solver, t=limit, o=outcomes: o.append(self._highs(whole, s, t))
            )
            if outcomes == ["optimal"]:
                limit = min(limit, time.perf_counter() - began)
            figures["their bytes"] = min(used, figures.get("their bytes", used))
        return figures | {"their seconds": limit}

    @staticmethod
    def _highs(model: Any, solver: str, limit: float) -> str:
        import highspy

        highs, A = highspy.Highs(), model.A.tocsc()
        options = {"output_flag": False, "solver": solver, "presolve": "on", "time_limit": limit}
        options |= {"run_crossover": "off", "ipm_optimality_tolerance": 1e-6}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        by_columns = minimise = 1
        highs.passModel(
            *A.shape[::-1], A.nnz, by_columns, minimise, 0.0, model.costs, model.lower, model.upper,
            model.row_lower, model.row_upper, A.indptr, A.indices, A.data,
            model.integer.astype("i4"),
        )  # fmt: skip
        highs.run()
        return highs.getModelStatus().name.removeprefix("k").lower()

    def setup(self, figures: dict[str, float] | None) -> None:
        data()

    @unit("seconds")
    def track_time(self, figures: dict[str, float]) -> float:
        return figures["our seconds"]

    @unit("times faster")
    def track_speed_against_highs(self, figures: dict[str, float]) -> float:
        return figures["their seconds"] / figures["our seconds"]

    @unit("ratio")
    def track_memory_to_highs(self, figures: dict[str, float]) -> float:
        return figures["our bytes"] / figures["their bytes"]


class Public:
    """On one thread, reading included. ``asv continuous 53b8e7a HEAD`` gives the peer's times."""

    FILES: ClassVar[dict[str, tuple[str, int | None]]] = {
        "stormG2": ("stormg2/stormg2-1000.sto", None),
        "4node": ("4node/4node-8192.sto", None),
        "rand1": ("rand1/rand1-2000.sto", None),
        "assets": ("assets/assets-large.sto", None),
        "ssn": ("ssn/ssn.sto", 1000),
        "20term": ("20term/20.sto", 1000),
    }
    params = tuple(FILES)
    param_names = ("model",)

    def setup(self, name: str) -> None:
        # Neither commit is charged for its imports.
        read_smps(data() / "smps" / "lands_3scen" / "lands.sto").solve(threads=1)

    @unit("seconds")
    def track_time(self, name: str) -> float:
        file, samples = self.FILES[name]
        path = data() / "smps" / file
        return seconds(lambda: solved(read_smps(path, samples=samples).solve(threads=1)), 3)


class Lands:
    """All 1,000,000 scenarios, or 20,000 samples for a commit that refuses so many."""

    def setup_cache(self) -> tuple[float, int] | None:
        try:
            path = data() / "smps" / "lands" / "lands.sto"
        except NotImplementedError:
            return None
        read_smps(path, samples=3).solve(threads=1)
        samples = None if hasattr(models, "Benders") else 20_000
        began = time.perf_counter()
        used = extra_bytes(lambda: solved(read_smps(path, samples=samples).solve(threads=1)))
        return (time.perf_counter() - began) / (samples or 10**6), used

    def setup(self, figures: tuple[float, int] | None) -> None:
        data()

    @unit("microseconds a scenario")
    def track_time(self, figures: tuple[float, int]) -> float:
        return 1e6 * figures[0]

    @unit("bytes")
    def track_extra_memory(self, figures: tuple[float, int]) -> int:
        return figures[1]


class Sampled:
    params = (100, 1_000, 10_000)
    param_names = ("scenarios",)

    def setup(self, count: int) -> None:
        self.model = read_smps(data() / "smps" / "stormg2" / "stormg2-1000.sto", samples=count)

    @unit("milliseconds a scenario")
    def track_time(self, count: int) -> float:
        return 1e3 * seconds(lambda: solved(self.model.solve()), 1) / count


class Workers:
    def setup(self) -> None:
        self.model = read_storm()

    def _on_cluster(self, workers: int) -> tuple[float, Any]:
        from distributed import Client, LocalCluster

        cluster = LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
        with cluster, Client(cluster) as client:
            solved(read_smps(data() / "smps" / "stormg2" / "stormg2-8.sto").solve(executor=client))
            began = time.perf_counter()
            result = solved(self.model.solve(executor=client))
            return time.perf_counter() - began, result

    @unit("times faster")
    def track_two_threads_against_one(self) -> float:
        one, two = (seconds(lambda t=t: solved(self.model.solve(threads=t))) for t in (1, 2))
        return one / two

    @unit("times faster")
    def track_two_dask_workers_against_one(self) -> float:
        return self._on_cluster(1)[0] / self._on_cluster(2)[0]

    @unit("milliseconds")
    def track_master_time_an_iteration(self) -> float:
        result = solved(self.model.solve())
        return float(1e3 * result.solver_time / result.nit)

    @unit("milliseconds")
    def track_subproblem_time_an_iteration(self) -> float:
        result = solved(self.model.solve(threads=1))
        return float(1e3 * result.oracle_time / result.nit)

    @unit("milliseconds")
    def track_transfer_time_an_iteration(self) -> float:
        """A round trip on two workers for 1,000 terms in 121 variables that compute nothing."""
        import numpy as np
        from distributed import Client, LocalCluster

        import bundleopt as bo

        f = bo.Sum([lambda x: (x @ x, 2 * x)] * 1000)
        cluster = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
        with cluster, Client(cluster) as client:
            results = [
                bo.minimize(f, np.arange(121.0), rho=1e5, max_calls=20, executor=client)
                for _ in range(2)
            ]
        return 1e3 * results[1].oracle_time / results[1].nit
