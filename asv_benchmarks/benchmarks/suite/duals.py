"""Lagrangian duals. Each one's optimum is that of a linear program."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components, maximum_flow

import bundleopt as bo
from bundleopt.kinds import Problem

from .case import Answer, Case, Least, Oracle, Random, Vector, in_parts


def _fill(reduced: Vector, sizes: Vector, rooms: Vector, fixed: Vector) -> tuple[float, Vector]:
    """For each row, a continuous knapsack that is opened if it repays its fixed cost."""
    order = np.argsort(reduced / sizes, axis=1)
    ordered = sizes[order]
    shares = np.empty_like(reduced)
    fitting = np.clip((rooms[:, None] - ordered.cumsum(axis=1)) / ordered + 1, 0, 1)
    np.put_along_axis(shares, order, fitting, axis=1)
    shares *= reduced < 0
    costs = fixed + (reduced * shares).sum(axis=1)
    return np.minimum(costs, 0).sum(), shares * (costs < 0)[:, None]


def _opening_cost(cp: Any, shares: Any, knapsacks: tuple[Vector, ...]) -> tuple[Any, list[Any]]:
    costs, sizes, rooms, fixed = knapsacks
    opened = cp.Variable(rooms.size, bounds=[0, 1])
    limits = [shares @ sizes <= cp.multiply(rooms, opened), shares <= opened[:, None]]
    return cp.sum(cp.multiply(costs, shares)) + fixed @ opened, limits


def facility(rng: Random, n: int, sites: int, parts: int = 1) -> Case:
    """Capacitated facility location, with the demand of the n clients relaxed."""
    demand, rooms = rng.uniform(5, 35, n), rng.uniform(10, 160, sites)
    fixed = rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(rooms)
    rooms *= 4 * demand.sum() / rooms.sum()
    costs = 10 * demand * np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((n, 2)), axis=2)

    def over(some: slice) -> Oracle:
        def f(x: Vector) -> Answer:
            value, shares = _fill(costs[some] - x, demand, rooms[some], fixed[some])
            return value, -shares.sum(axis=0)

        return f

    def model(cp: Any) -> Any:
        shares = cp.Variable((sites, n), nonneg=True)
        cost, limits = _opening_cost(cp, shares, (costs, demand, rooms, fixed))
        return cost, [*limits, cp.sum(shares, axis=0) == 1]

    arguments = {"g": bo.Quadratic(0, np.ones(n))}
    problem = Problem(in_parts(over, sites, parts), np.zeros(n), arguments, maximize=True)
    return Case(problem, Least(model, "HIGHS"))


def network(rng: Random, n: int, nodes: int, arcs: int, parts: int = 1) -> Case:
    """Fixed-charge multicommodity network design, with the conservation of flow relaxed."""
    goods = n // nodes
    tails = np.concatenate([np.arange(nodes), rng.integers(0, nodes, arcs - nodes)])
    heads = (tails + np.where(np.arange(arcs) < nodes, 1, rng.integers(2, nodes, arcs))) % nodes
    incidence = np.eye(nodes)[tails] - np.eye(nodes)[heads]
    demand, supply = rng.integers(5, 26, goods).astype(float), np.zeros((nodes, goods))
    for good in range(goods):
        supply[rng.permutation(nodes)[:2], good] = 1, -1
    costs, fixed = rng.uniform(1, 10, (arcs, 1)) * demand, rng.uniform(200, 1000, arcs)
    # The ring of the first arcs can carry everything.
    rooms = demand.sum() * np.where(np.arange(arcs) < nodes, 1, rng.uniform(0.1, 0.4, arcs))

    def over(some: slice) -> Oracle:
        def f(x: Vector) -> Answer:
            reduced = costs[some] - incidence[some] @ x.reshape(nodes, goods)
            value, shares = _fill(reduced, demand, rooms[some], fixed[some])
            return value, -(incidence[some].T @ shares).ravel()

        return f

    def model(cp: Any) -> Any:
        shares = cp.Variable((arcs, goods), nonneg=True)
        cost, limits = _opening_cost(cp, shares, (costs, demand, rooms, fixed))
        return cost, [*limits, incidence.T @ shares == supply]

    arguments = {"g": bo.Quadratic(0, supply.ravel())}
    problem = Problem(in_parts(over, arcs, parts), np.zeros(n), arguments, maximize=True)
    return Case(problem, Least(model, "HIGHS"))


def transport(rng: Random, n: int, parts: int = 1) -> Case:
    """The supplies of the n sources relaxed."""
    costs = 1000 * np.linalg.norm(rng.random((4 * n, 1, 2)) - rng.random((n, 2)), axis=2)
    supply, demand = rng.uniform(1, 9, n), rng.uniform(1, 9, 4 * n)
    supply *= 1.1 * demand.sum() / supply.sum()

    def over(some: slice) -> Oracle:
        def f(x: Vector) -> Answer:
            priced = costs[some] + x
            chosen = priced.argmin(axis=1)
            return demand[some] @ priced.min(axis=1), np.bincount(chosen, demand[some], n)

        return f

    def model(cp: Any) -> Any:
        flows = cp.Variable(costs.shape, nonneg=True)
        limits = [cp.sum(flows, axis=1) == demand, cp.sum(flows, axis=0) <= supply]
        return cp.sum(cp.multiply(costs, flows)), limits

    arguments = {"g": bo.Quadratic(0, -supply), "bounds": (0, None)}
    problem = Problem(in_parts(over, 4 * n, parts), np.zeros(n), arguments, maximize=True)
    return Case(problem, Least(model, "HIGHS"))


def set_cover(rng: Random, n: int, columns: int, size: int) -> Case:
    """The n rows relaxed. A column covers about ``size`` of them."""
    matrix = sparse.random_array((n, columns), density=size / n, rng=rng, data_sampler=_ones)
    matrix = sparse.hstack([matrix, sparse.eye_array(n)], "csr")
    costs = np.concatenate([rng.integers(1, 100, columns), np.full(n, 100.0)])
    by_column = matrix.T.tocsr()

    def f(x: Vector) -> Answer:
        savings = np.minimum(costs - by_column @ x, 0)
        return x.sum() + savings.sum(), 1 + matrix @ np.sign(savings)

    def model(cp: Any) -> Any:
        chosen = cp.Variable(costs.size, bounds=[0, 1])
        return costs @ chosen, [matrix @ chosen >= 1]

    problem = Problem(f, np.zeros(n), {"bounds": (0, None)}, maximize=True)
    return Case(problem, Least(model, "HIGHS"))


def _ones(size: int) -> Vector:
    return np.ones(size)


def held_karp(rng: Random, n: int, on_grid: bool = False) -> Case:
    """The bound on a tour. Holes in rows on a grid give many ties, and long narrow valleys."""
    from bundleopt_orlib.tsp import OneTree

    points = 1000 * rng.random((n, 2))
    if on_grid:
        firsts, ways = rng.integers(0, 30, (n, 1, 2)), np.eye(2)[rng.integers(0, 2, (n, 1))]
        holes = (firsts + np.arange(8)[:, None] * ways).reshape(-1, 2)
        points = 100 * holes[np.sort(np.unique(holes, axis=0, return_index=True)[1])[:n]]
    distances = np.round(np.linalg.norm(points[:, None] - points, axis=2))
    problem = Problem(OneTree(distances), np.zeros(n), maximize=True)
    return Case(problem, lambda: _subtour_bound(distances))


def _subtour_bound(distances: Vector) -> float:
    """The subtour relaxation, by HiGHS with its constraints added as they are violated."""
    n = len(distances)
    ends = np.array(np.triu_indices(n, 1))
    edges = np.tile(np.arange(ends.shape[1]), 2)
    degrees = sparse.csr_array((np.ones(edges.size), (ends.ravel(), edges)))
    rows, limits = [sparse.csr_array((1, ends.shape[1]))], [0]
    while True:
        answer = linprog(
            distances[*ends], sparse.vstack(rows), limits, degrees, np.full(n, 2), bounds=(0, 1)
        )
        subtours = _find_subtours(sparse.csr_array((answer.x, ends), (n, n)))
        if not subtours:
            return float(answer.fun)
        for side in subtours:
            inside = side if 2 * side.sum() <= n else ~side
            rows.append(sparse.csr_array(inside[ends].all(axis=0)[None].astype(float)))
            limits.append(inside.sum() - 1)


def _find_subtours(usage: Any) -> list[Vector]:
    """Sets of nodes that less than two edges leave."""
    whole = 10**8
    graph = sparse.csr_array(((usage + usage.T) * whole).rint().astype(np.int32))
    graph.eliminate_zeros()
    count, labels = connected_components(graph)
    if count > 1:
        return [labels == label for label in range(count)]
    found = {}
    for sink in range(1, graph.shape[0]):
        flow = maximum_flow(graph, 0, sink)
        if flow.flow_value < 2 * whole - 100:
            reached = sparse.csgraph.breadth_first_order((graph - flow.flow) > 0, 0)[0]
            side = np.isin(np.arange(graph.shape[0]), reached)
            found[side.tobytes()] = side
    return list(found.values())
