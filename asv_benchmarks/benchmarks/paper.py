"""The paper's run at n = 200: MPB-FA with the active-cut policy."""

from __future__ import annotations

from bundleopt._experiments.common import draw_instance, solve_instance

from .common import seconds, solved, unit


def run(solver: str) -> None:
    solved(solve_instance(*draw_instance(200, 0, solver), bundle_policy="active-cut"))


class PaperRun:
    def time_native(self) -> None:
        run("native")

    @unit("times faster")
    def track_speed_against_highs_as_the_oracle(self) -> float:
        return seconds(lambda: run("highs")) / seconds(lambda: run("native"), 15)
