"""Two-stage stochastic programs: against HiGHS on the extensive form, in size, and in workers."""

from __future__ import annotations

import time
from typing import Any, ClassVar

from bundleopt.models import read_smps

from . import highs
from .common import data, extra_bytes, seconds, solved, timed, unit


def read_storm() -> Any:
    return read_smps(data() / "smps" / "stormg2" / "stormg2-1000.sto")


def warm_up() -> None:
    """So that no timing is charged for imports."""
    read_smps(data() / "smps" / "lands_3scen" / "lands.sto").solve(threads=1)


def compare(file: str, samples: int | None, most: float) -> tuple[float, highs.Cost]:
    """Our seconds, reading included, and HiGHS's cost on the extensive form, already built.

    HiGHS is stopped at ``most`` times our time, or at 5 s if that is later, which caps the ratio.
    """
    path = data() / "smps" / file
    # HiGHS may never finish the large model, so its answer is checked on a small sample too.
    small = read_smps(path, samples=10)
    highs.fastest_lp(small.extensive_form(), 60, solved(small.solve(threads=1)).fun)
    ours, result = timed(lambda: solved(read_smps(path, samples=samples).solve(threads=1)), 3)
    whole = read_smps(path, samples=samples).extensive_form()
    return ours, highs.fastest_lp(whole, max(most * ours, 5), result.fun)


class Storm:
    """On one thread. HiGHS is stopped at 60 times our time."""

    timeout = 3000

    def setup_cache(self) -> dict[str, float] | None:
        try:
            warm_up()
        except NotImplementedError:
            return None
        used = extra_bytes(lambda: solved(read_storm().solve(threads=1)))
        ours, theirs = compare("stormg2/stormg2-1000.sto", None, 60)
        return {"ours": ours, "speed": theirs.seconds / ours, "memory": used / theirs.extra_bytes}

    def setup(self, figures: dict[str, float] | None) -> None:
        data()

    @unit("seconds")
    def track_time(self, figures: dict[str, float]) -> float:
        return figures["ours"]

    @unit("times faster")
    def track_speed_against_highs(self, figures: dict[str, float]) -> float:
        return figures["speed"]

    @unit("ratio")
    def track_memory_to_highs(self, figures: dict[str, float]) -> float:
        return figures["memory"]


class Public:
    """On one thread. HiGHS is stopped at 10 times our time."""

    FILES: ClassVar[dict[str, tuple[str, int | None]]] = {
        "4node": ("4node/4node-8192.sto", None),
        "rand1": ("rand1/rand1-2000.sto", None),
        "assets": ("assets/assets-large.sto", None),
        "ssn": ("ssn/ssn.sto", 1000),
        "20term": ("20term/20.sto", 1000),
        "LandS": ("lands/lands.sto", 20_000),
    }
    params = tuple(FILES)
    param_names = ("model",)
    timeout = 3000

    def setup_cache(self) -> dict[str, tuple[float, float]] | None:
        try:
            warm_up()
        except NotImplementedError:
            return None
        both = {name: compare(*model, most=10) for name, model in self.FILES.items()}
        return {name: (ours, theirs.seconds) for name, (ours, theirs) in both.items()}

    def setup(self, figures: object, name: str) -> None:
        data()

    @unit("seconds")
    def track_time(self, figures: dict[str, tuple[float, float]], name: str) -> float:
        return figures[name][0]

    @unit("times faster")
    def track_speed_against_highs(
        self, figures: dict[str, tuple[float, float]], name: str
    ) -> float:
        return figures[name][1] / figures[name][0]


class Lands:
    """All 1,000,000 scenarios, on one thread. ``Public`` has a sample of them beside HiGHS."""

    def setup_cache(self) -> tuple[float, int] | None:
        try:
            warm_up()
        except NotImplementedError:
            return None
        path, began = data() / "smps" / "lands" / "lands.sto", time.perf_counter()
        used = extra_bytes(lambda: solved(read_smps(path).solve(threads=1)))
        return time.perf_counter() - began, used

    def setup(self, figures: tuple[float, int] | None) -> None:
        data()

    @unit("seconds")
    def track_time(self, figures: tuple[float, int]) -> float:
        return figures[0]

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
