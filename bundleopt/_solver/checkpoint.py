"""The checkpoint of a bundle method's run: the core's snapshot."""

from __future__ import annotations

import logging
import math
from typing import Any, TypeAlias

import numpy as np

from bundleopt._base.types import Mask, Vector
from bundleopt._core import Session
from bundleopt._solver.checkpoint_file import (
    TRACE,
    CheckpointFile,
    Contents,
    Entries,
    require_layout,
)
from bundleopt._solver.domain import Domain
from bundleopt._solver.primal_codec import decode_primals, encode_primals

_log = logging.getLogger("bundleopt")
# By name, the arrays of the format, with the primal objects and the trace.
Snapshot: TypeAlias = dict[str, Any]


class Checkpoint:
    """``left_out`` says which loose bounds the function lacks, if it is a dual without some."""

    def __init__(self, file: CheckpointFile, left_out: Mask | None) -> None:
        self._file, self._left_out = file, left_out
        # Points that a resumed run evaluates again, with the lower and upper value stored.
        self.unconfirmed: list[tuple[Vector, float, float]] = []
        self._scale = 0.0

    def load(self, start: Vector, domain: Domain) -> tuple[Vector, Snapshot | None]:
        """Where to start, and the state to go on from."""
        if not self._file.path.exists():
            return start, None
        with self._file.reading() as (header, arrays):
            self._file.sections = _take_sections(arrays)
            left_out = arrays.pop("left_out", None)
            snapshot = _unpack(arrays, header, domain.lower.size)
        if not np.array_equal(np.asarray(left_out), np.asarray(self._left_out)):
            # Neither the cuts nor the values of another function hold for ours.
            return snapshot["best_x"], None
        if not self._file.has_same_layout:
            _drop_cuts(snapshot)
        best_lower, best_upper, first_lower, first_upper = snapshot["values"]
        self.unconfirmed = [(snapshot["best_x"], best_lower, best_upper)]
        first = snapshot["first_x"]
        # The bounds may have been changed since the first point was evaluated.
        is_inside = ((domain.lower <= first) & (first <= domain.upper)).all()
        if is_inside and not np.array_equal(first, snapshot["best_x"]):
            self.unconfirmed.append((first, first_lower, first_upper))
        self._scale = abs(first_upper - best_upper)
        return start, snapshot

    def restore(self, session: Session, snapshot: Snapshot, groups: int) -> None:
        if not self._file.has_same_layout:
            snapshot["levels"] = np.zeros(groups)
        if groups != snapshot["levels"].size:
            raise self._file.refusal("is from another problem: f has other parts")
        session.restore(snapshot)
        _log.info("resuming from %s after %d calls", self._file.path, snapshot["counts"][0])

    def confirm(self, lower: float, upper: float) -> None:
        """Compare the oracle's values at the first unconfirmed point with the stored ones."""
        _, stored_lower, stored_upper = self.unconfirmed[0]
        allowed = 1e-8 * abs(stored_upper) + 1e-11 * self._scale
        if upper == math.inf or max(lower - stored_upper, stored_lower - upper) > allowed:
            raise self._file.refusal(
                f"is from another problem: at a stored point the objective, as minimised, is "
                f"{upper:.12g} and was {stored_upper:.12g}"
            )
        if len(self.unconfirmed) == 1:
            self._file.warn_of_doubt()
        del self.unconfirmed[0]

    def gather(self, session: Session) -> Contents | None:
        snapshot = None if self.unconfirmed else session.snapshot()
        if snapshot is None:
            return None
        layout, snapshot["primal_bytes"] = encode_primals(snapshot.pop("primals"))
        snapshot |= {f"trace_{name}": column for name, column in snapshot.pop("trace").items()}
        if self._left_out is not None:
            snapshot["left_out"] = self._left_out
        return {"primals": layout}, snapshot


def _take_sections(arrays: Entries) -> Entries:
    sections = {name: arrays.pop(name) for name in arrays.keys() & {"incumbent", "earlier"}}
    if "incumbent" in sections:
        # Whoever uses it checks it.
        sections["incumbent"] = np.asarray(sections["incumbent"], np.float64).ravel()
    if (earlier := sections.get("earlier")) is not None:
        require_layout(sections, {"earlier": (np.float64, 3)})
        if not ((earlier >= 0) & (earlier < np.inf)).all():
            raise ValueError("an entry is out of range")
    return sections


def _drop_cuts(snapshot: Snapshot) -> None:
    """Those of other terms would be false for ours. The points and their values hold."""
    for name in snapshot:
        if name.startswith(("cut_", "slope_")) or name in ("primals", "levels"):
            snapshot[name] = snapshot[name][:0]
    # The bound must be earned again, or the run would end with no primal solution.
    snapshot["numbers"] = np.append(-math.inf, snapshot["numbers"][1:])


def _unpack(arrays: dict[str, Any], header: dict[str, Any], dimension: int) -> Snapshot:
    cuts, groups = arrays["cut_model"].size, arrays["levels"].size
    nonzeros, iterations = int(arrays["cut_nonzeros"].sum()), arrays["trace_fun"].size
    real = {"centre": dimension, "best_x": dimension, "first_x": dimension, "levels": groups}
    if header["version"] == 1:
        arrays |= {"scale": np.ones(dimension), "noise": np.zeros(2)}
    real |= {"scale": dimension, "noise": 2}
    real |= {"values": 4, "numbers": 5, "cut_numbers": 5 * cuts, "slope_values": nonzeros}
    layout: dict[str, tuple[type[np.generic], int]] = {
        name: (np.float64, size) for name, size in real.items()
    }
    layout |= {"counts": (np.int64, 4), "slope_indices": (np.uint32, nonzeros)}
    layout |= {"cut_model": (np.int64, cuts), "cut_nonzeros": (np.int64, cuts)}
    layout |= {"cut_idle": (np.uint32, cuts)}
    layout |= {f"trace_{name}": (dtype, iterations) for name, dtype in TRACE.items()}
    require_layout(arrays, layout)
    owners = set(arrays["cut_model"].tolist()) - {groups}
    if (
        owners not in (set(), set(range(groups)))
        or (np.frexp(arrays["scale"])[0] != 0.5).any()
        or (abs(np.frexp(arrays["scale"])[1]) > 500).any()
        or (arrays["slope_indices"] >= dimension).any()
        or min(arrays["cut_nonzeros"].min(initial=0), arrays["counts"].min()) < 0
        or not all(np.isfinite(arrays[name]).all() for name in real.keys() - {"numbers", "values"})
        or not (np.isfinite(arrays["numbers"][1:]).all() and arrays["numbers"][2] > 0)
    ):
        raise ValueError("an entry is out of range")
    primals = decode_primals(header["primals"], arrays["primal_bytes"])
    if len(primals) != cuts:
        raise ValueError("the primal objects do not match the cuts")
    trace = {name: arrays[f"trace_{name}"] for name in TRACE}
    return {**arrays, "primals": primals, "trace": trace}
