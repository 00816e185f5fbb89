"""Branch and bound on nodes whose outcomes are scripted, with no model behind them."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from bundleopt._search.nodes import Node
from bundleopt._search.search import Search


class Found(NamedTuple):
    cost: float


class Script:
    """By name: a node's bound, its children, and the cost of a solution that it finds, if any."""

    def __init__(self, nodes, tolerance=0.0):
        self.nodes, self.solved = nodes, []
        self.search = Search(Node("root"), lambda _: tolerance)

    def solve(self, node):
        self.solved.append(node.box)
        bound, children, *costs = self.nodes[node.box]
        self.search.raise_bound(bound)
        for cost in costs:
            self.search.offer(Found(cost))
        return [Node(name, node.bound, depth=node.depth + 1) for name in children]

    def explore(self, *heuristics, **rules):
        self.search.explore(self.solve, heuristics, **rules)
        return self.search


TREE = {
    "root": (0, "ab"),
    "b": (5, "cd"),
    "a": (1, "ef"),
    "c": (5, "", 5),
    "d": (6, "", 6),
    "e": (3, "", 3),
    "f": (math.inf, ""),
}


def test_the_least_bound_goes_first_and_dearer_nodes_are_pruned():
    search = (script := Script(TREE)).explore()
    assert script.solved == ["root", "b", "a", "f", "e"]
    assert (search.best, search.bound, search.nodes, search.is_closed()) == (Found(3), 3, 5, True)


def test_a_plunge_takes_the_last_child_at_once():
    (script := Script(TREE)).explore(plunges=lambda node: True)
    assert script.solved == ["root", "b", "d", "a", "f", "e"]


def test_nodes_within_the_tolerance_stay_for_a_finer_one():
    search = (script := Script(TREE, tolerance=5)).explore(plunges=lambda node: True)
    assert (script.solved[-1], search.cost, search.bound) == ("a", 6, 1)
    assert sorted(node.box for node in search.frontier.nodes()) == ["c", "e", "f"]


def test_a_leaf_that_is_not_closed_keeps_the_gap_open():
    search = Script({"root": (0, "ab"), "a": (2, ""), "b": (4, "", 4)}).explore()
    assert (search.cost, search.bound, search.is_closed()) == (4, 2, False)


def test_an_empty_frontier_proves_that_there_is_no_solution():
    search = Script({"root": (0, "ab"), "a": (math.inf, ""), "b": (math.inf, "")}).explore()
    assert (search.best, search.bound, search.is_closed()) == (None, math.inf, True)


def test_a_node_that_is_its_own_child_waits_for_its_turn():
    script, turns = Script({"root": (0, "ab"), "a": (1, "", 9), "b": (2, "", 2)}), []

    def solve(node):
        turns.append(node.box)
        if turns == ["root", "b"]:
            node.bound = 2
            return [node]
        return script.solve(node)

    script.search.explore(solve, plunges=lambda node: True)
    assert turns == ["root", "b", "a", "b"]


def test_a_heuristic_can_close_the_search_and_later_ones_then_rest():
    script, later = Script(TREE), []
    search = script.search
    script.explore(lambda: search.nodes and search.offer(Found(0)), lambda: later.append(0))
    assert (script.solved, len(later), search.is_closed()) == (["root"], 1, True)


def test_a_search_may_stop_at_its_root():
    search, heard = Script(TREE).search, []
    search.on_better = lambda: heard.append(search.cost)
    search.raise_bound(2)
    offers = [lambda cost=cost: search.offer(Found(cost)) for cost in (7, 8, 4)]
    assert search.improve(offers, must_stop=lambda: False)
    assert (heard, search.bound, search.nodes) == ([7, 4], 2, 0)


def random_tree(rng, name="root", bound=0.0):
    """Each leaf finds a solution at its own bound."""
    bound += rng.exponential()
    if len(name) > 9 or (len(name) > 5 and rng.random() < 0.3):
        return {name: (bound, (), bound)}
    children = name + "0", name + "1"
    tree = {name: (bound, children)}
    for child in children:
        tree |= random_tree(rng, child, bound)
    return tree


@pytest.mark.parametrize("seed", range(20))
def test_a_search_that_is_interrupted_anywhere_has_a_true_bound_and_goes_on(seed):
    rng = np.random.default_rng(seed)
    script = Script(random_tree(rng))
    search, optimum = script.search, min(row[2] for row in script.nodes.values() if not row[1])

    def solve(node):
        children = script.solve(node)
        if rng.random() < 0.3:
            raise KeyboardInterrupt
        return children

    for _ in range(1000):
        try:
            search.explore(
                solve, must_stop=lambda: rng.random() < 0.1, plunges=lambda _: rng.random() < 0.5
            )
        except KeyboardInterrupt:
            search.update_bound()
        assert search.bound <= optimum <= search.cost
    assert search.bound == search.cost == optimum
