"""The Lagrangian bound of d10200 against stabilised column generation on HiGHS.

Both use the same compiled knapsacks, and the same start.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .common import data, require_agreement, seconds, solved, unit

OPTIMUM = 12425.61462


def column_generation(problem: Any, half_width: float, smoothing: float) -> float:
    """A box step around the best prices, with Wentges smoothing inside it.

    Stops on reaching the known optimum, and so is spared proving it.
    """
    import highspy

    agents, centre = problem.f.terms, np.array(problem.x0)
    jobs, highs = centre.size, highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_strategy", 4)
    ones = np.ones(jobs + len(agents))
    highs.addRows(ones.size, ones, ones, 0, [], [], [])
    for sign in (1.0, -1.0):
        for job in range(jobs):
            highs.addCol(0.0, 0.0, np.inf, 1, [job], [sign])
    best, prices, slacks = -np.inf, centre, np.arange(2 * jobs, dtype=np.int32)
    for _ in range(5000):
        bound = prices.sum()
        for index, agent in enumerate(agents):
            value, _, chosen = agent(prices)
            rows = np.append(np.flatnonzero(chosen), jobs + index).astype(np.int32)
            highs.addCol(value + chosen @ prices, 0.0, np.inf, rows.size, rows, ones[: rows.size])
            bound += value
        if bound > best:
            best, centre = bound, prices
        if best >= OPTIMUM * (1 - 1e-6):
            break
        highs.changeColsCost(slacks.size, slacks, np.append(centre, -centre) + half_width)
        highs.run()
        duals = np.array(highs.getSolution().row_dual[:jobs])
        prices = smoothing * centre + (1 - smoothing) * duals
    return float(best)


class D10200:
    def setup(self) -> None:
        from bundleopt_orlib import gap

        self.problem = gap.load(data() / "gap" / "d10200")

    def time_solve(self) -> None:
        solved(self.problem.solve())

    @unit("times faster")
    def track_speed_against_column_generation(self) -> float:
        require_agreement(solved(self.problem.solve()).fun, OPTIMUM, 1e-6)
        ours, theirs = seconds(self.problem.solve), []
        for half_width in (0.5, 2.0, 8.0):
            for smoothing in (0.0, 0.5, 0.8):
                settings = self.problem, half_width, smoothing
                theirs.append(
                    seconds(
                        lambda s=settings: require_agreement(column_generation(*s), OPTIMUM, 1e-6),
                        1,
                    )
                )
        return min(theirs) / ours
