"""The master against DAQP, PIQP and Clarabel, on the masters of one recorded run.

We replay the whole sequence, each solve to 1e-8 (DAQP stops at 1e-6), with the time to store each
cut and extend the Gram matrix counted. Peers get each matrix ready made, in the primal and the
dual form; DAQP is also given the previous active set. They solve every tenth master, and the best
peer and form counts.
"""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from bundleopt._core import QuadraticMaster

from . import peers
from .common import load_public, unit

SAMPLED = slice(5, None, 10)


class Master(NamedTuple):
    cuts: list[int]
    errors: Any
    rho: float
    lower: Any


class Recorder:
    """An oracle that notes its points and slopes, and an idle policy that notes the bundles."""

    def __init__(self, f: Any) -> None:
        self.f, self.live = f, [0]
        self.points: list[Any] = []
        self.slopes: list[Any] = []
        self.bundles: list[tuple[list[int], Any]] = []

    def __call__(self, x: Any) -> Any:
        value, slope = self.f(x)[:2]
        self.points.append(x)
        self.slopes.append(-slope)
        return value, slope

    def keep(self, cuts: Any) -> Any:
        kept = cuts.idle <= 50
        self.bundles.append((self.live, cuts.errors))
        self.live = [*np.array(self.live)[kept].tolist(), len(self.slopes) - 1]
        return kept


class RecordedMasters:
    params = ("pcb442", "scpa1")
    param_names = ("instance",)

    def setup(self, name: str) -> None:
        import bundleopt as bo

        problem = load_public(name)
        recorder = Recorder(problem.f)
        options: dict[str, Any] = {"method": "pbm", "rho": "damped", "bundle_policy": recorder}
        trace = bo.maximize(recorder, problem.x0, **problem.arguments, **options).trace
        centres = np.maximum.accumulate(np.arange(trace["serious"].size) * trace["serious"])
        self.slopes = np.array(recorder.slopes)
        self.masters = [
            Master(cuts, errors, rho, -recorder.points[centre] if problem.arguments else None)
            for (cuts, errors), rho, centre in zip(
                recorder.bundles, trace["rho"][1:], centres, strict=False
            )
        ]

    def _replay(self) -> tuple[Any, list[tuple[Any, Any]]]:
        n = self.slopes.shape[1]
        solver, zero, open_above = QuadraticMaster(n, 1), np.zeros(n), np.full(n, np.inf)
        slots: dict[int, int] = {}
        timings, solutions, errors = [], [], np.zeros(len(self.slopes))
        for master in self.masters:
            dropped = [slots.pop(cut) for cut in slots.keys() - set(master.cuts)]
            began = time.perf_counter()
            for slot in dropped:
                solver.remove(slot)
            slots[master.cuts[-1]] = solver.add(0, self.slopes[master.cuts[-1]], 0.0)
            timings.append(time.perf_counter() - began)
            order = [slots[cut] for cut in master.cuts]
            errors[order] = master.errors
            began = time.perf_counter()
            solver.set_errors(errors)
            if master.lower is not None:
                solver.set_bounds(master.lower, open_above)
            step, weights = solver.solve(master.rho, zero, 1e-8)
            timings[-1] += time.perf_counter() - began
            solutions.append((step, weights[order]))
        return np.array(timings), solutions

    def _programs(self, at: int, previous: tuple[Any, Any]) -> dict[str, peers.Program]:
        master, (step, weights) = self.masters[at], previous
        slopes, n = self.slopes[master.cuts], step.size
        weighted = np.isin(master.cuts, np.array(self.masters[at - 1].cuts)[weights > 0])
        last_lower = self.masters[at - 1].lower
        held = np.zeros(n, bool) if last_lower is None else step <= last_lower
        primal = peers.epigraph(slopes, -master.errors, master.rho, master.lower)
        rows, costs, unused = slopes, master.errors, ~weighted
        if master.lower is not None:
            rows, costs = np.vstack([slopes, -np.eye(n)]), np.append(costs, -master.lower)
            unused = np.append(unused, ~held)
        simplex = (np.arange(costs.size) < len(slopes)).astype(float)[None]
        no_rows = np.empty((0, costs.size)), np.empty(0)
        dual = peers.Program(
            rows @ rows.T / master.rho, costs, *no_rows, simplex, np.ones(1), 0 * costs
        )
        return {
            "primal": primal,
            "dual": dual,
            "warm primal": primal._replace(active=np.concatenate([held, [False], weighted])),
            "warm dual": dual._replace(active=unused),
        }

    def compare(self) -> tuple[float, dict[str, float]]:
        replays = [self._replay() for _ in range(3)]
        ours, solutions = np.min([timings for timings, _ in replays], axis=0), replays[0][1]
        theirs: dict[str, float] = {}
        for at in range(len(self.masters))[SAMPLED]:
            for form, program in self._programs(at, solutions[at - 1]).items():
                for peer in (
                    (peers.daqp,) if "warm" in form else (peers.daqp, peers.piqp, peers.clarabel)
                ):
                    name = f"{peer.__name__}, {form}"
                    theirs[name] = theirs.get(name, 0.0) + peer(program)[0]
        return float(ours[SAMPLED].sum()), theirs

    @unit("times faster")
    def track_speed_against_the_best_peer(self, name: str) -> float:
        ours, theirs = self.compare()
        return min(theirs.values()) / ours
