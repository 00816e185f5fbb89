"""The checkpoint of a search: its best decision, its open nodes and its cuts."""

from __future__ import annotations

import numpy as np

from bundleopt._search.nodes import Node
from bundleopt._solver.checkpoint_file import CheckpointFile, Entries, require_layout
from bundleopt.models._stage_search.cuts import Cuts
from bundleopt.models._stage_search.stages import Stages
from bundleopt.models._stage_search.state import Entry, SearchState, Solution
from bundleopt.models._stage_search.strategy import Strategy

_VERDICTS = (None, False, True)
_FINITE = ("incumbent", "centre", "prices", "cut_levels", "cut_slopes")


def resume(file: CheckpointFile, state: SearchState, strategy: Strategy) -> None:
    """Its hash covers every number of the model, so nothing needs to be solved again."""
    if file.path.exists():
        with file.reading() as (_, arrays):
            if not file.has_same_layout:
                raise file.refusal("is from a search that cut the model into other blocks")
            _restore(arrays, state, strategy)
        file.warn_of_doubt()


def gather(state: SearchState, strategy: Strategy) -> Entries:
    stages, width = state.stages, state.stages.costs.size
    nodes = [node for node in state.frontier.nodes() if node.bound < state.cost]
    best, cuts = state.best, strategy.relaxation.master.cuts()
    verdict = _VERDICTS.index(strategy.decomposing_pays)
    groups = strategy.relaxation.groups, strategy.relaxation.master.span
    counts = state.calls, state.nodes, *groups, strategy.has_root_cuts, verdict
    solution = [] if best is None else [best.x, *(best.responses or ())]
    # Siblings share their prices.
    prices = {id(node.prices): node.prices for node in nodes if node.prices is not None}
    places = {key: place for place, key in enumerate(prices)}
    return {
        "prices": np.reshape([*prices.values()], (len(prices), *stages.shape_of_prices)),
        "node_prices": np.array([places.get(id(node.prices), -1) for node in nodes], np.int64),
        "incumbent": np.concatenate([[], *solution]),
        "numbers": np.array([state.cost, state.bound, state.frontier.stuck, state.oracle_time]),
        "counts": np.array(counts, np.int64),
        "centre": strategy.by_cuts.centre,
        "node_boxes": np.reshape([node.box for node in nodes], (len(nodes), 2, width)),
        "node_bounds": np.array([node.bound for node in nodes], np.float64),
        "cut_groups": cuts.groups.astype(np.int64),
        "cut_calls": cuts.calls.astype(np.int64),
        "cut_levels": cuts.levels,
        "cut_slopes": cuts.slopes,
        "trace": np.array(state.entries, np.float64).reshape(-1, len(Entry._fields)),
    }


def _restore(arrays: Entries, state: SearchState, strategy: Strategy) -> None:
    stages = state.stages
    widths = stages.table.widths() if stages.has_integer_recourse else np.empty(0, np.intp)
    _validate(arrays, stages, int(widths.sum()))
    cost, state.bound, state.frontier.stuck, state.oracle_time = arrays["numbers"].tolist()
    state.calls, state.nodes, groups, span, has_root_cuts, verdict = arrays["counts"].tolist()
    if arrays["incumbent"].size:
        ends = np.cumsum([stages.costs.size, *widths])[:-1]
        x, *responses = np.split(arrays["incumbent"], ends)
        state.restore(Solution(x, cost, responses or None))
    strategy.by_cuts.centre, strategy.decomposing_pays = arrays["centre"], _VERDICTS[verdict]
    # Cuts of other groups would be false for ours; the nodes hold without them.
    if groups == strategy.relaxation.groups:
        cuts = Cuts(*(arrays[f"cut_{name}"] for name in Cuts._fields))
        strategy.relaxation.master.restart(span, cuts)
    strategy.has_root_cuts, state.frontier.current = bool(has_root_cuts), None
    # They are only a start, and a zero that is stored in a scenario's T has a price too.
    fits = arrays["prices"].shape[1:] == stages.shape_of_prices
    prices = [*(stored if fits else None for stored in arrays["prices"]), None]
    parts = arrays["node_boxes"], arrays["node_bounds"].tolist(), arrays["node_prices"]
    for (lower, upper), bound, place in zip(*parts, strict=True):
        # A row may have become a bound since the file was written.
        box = np.maximum(lower, stages.box[0]), np.minimum(upper, stages.box[1])
        if (box[0] <= box[1]).all():
            state.frontier.push(Node(box, bound, None, prices[place]))
    if not has_root_cuts and state.frontier.nodes():
        state.frontier.take_least()
    state.entries = [
        Entry(int(calls), fun, bound, value, bool(serious), int(cuts), time, int(nodes))
        for calls, fun, bound, value, serious, cuts, time, nodes in arrays["trace"].tolist()
    ]


def _validate(arrays: Entries, stages: Stages, responses: int) -> None:
    width = stages.costs.size
    nodes, cuts = arrays["node_bounds"].size, arrays["cut_groups"].size
    shapes: dict[str, int | tuple[int, ...]] = {
        "incumbent": width + responses if arrays["numbers"][0] < np.inf else 0,
        "numbers": 4,
        "centre": width,
        "node_boxes": (nodes, 2, width),
        "node_bounds": nodes,
        "prices": (len(arrays["prices"]), len(stages.table), arrays["prices"].shape[2]),
        "cut_levels": cuts,
        "cut_slopes": (cuts, width),
        "trace": (len(arrays["trace"]), len(Entry._fields)),
    }
    require_layout(arrays, {name: (np.float64, shape) for name, shape in shapes.items()})
    sizes = {"counts": 6, "node_prices": nodes, "cut_groups": cuts, "cut_calls": cuts}
    require_layout(arrays, {name: (np.int64, size) for name, size in sizes.items()})
    groups = arrays["cut_groups"]
    if (
        any(np.isnan(arrays[name]).any() for name in shapes)
        or any(np.isinf(arrays[name]).any() for name in _FINITE)
        or arrays["counts"].min() < 0
        or arrays["counts"][3] == 0
        or ((groups < -1) | (groups * arrays["counts"][3] >= arrays["counts"][2])).any()
    ):
        raise ValueError("an entry is out of range")
