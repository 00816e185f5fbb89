"""Seeded problems with an independently known optimum, restated in awkward units.

Each is drawn and solved by a peer in ordinary units. Then every variable, every row and the
objective get a factor of their own, a constant is added, and open sides may get loose bounds.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import bundleopt as bo
from bundleopt.models import Lagrangian, LinearModel, Scenario, TwoStage

MOST_CALLS = 5000


class Case(NamedTuple):
    solve: Callable[..., bo.Result]
    # Infinite for a problem that is infeasible or unbounded.
    optimum: float
    # -1 where the solver maximises.
    sense: float
    # How far the peer's optimum may be off.
    doubt: float


class Change:
    """One problem's change of units."""

    def __init__(self, rng, decades):
        self.rng, self.decades = rng, decades
        self.money = self.factors(1)[0]
        self.constant = self.money * rng.choice([0, 0, 1e2, 1e4, 1e6]) * rng.choice([-1, 1])
        self.loose = rng.choice([np.inf, np.inf, 1e9, 1e12])

    def factors(self, count):
        return 10 ** self.rng.uniform(-self.decades, self.decades, count)

    def box(self, lower, upper, unit):
        """Loose sides lie far beyond any solution, whatever the unit."""
        far = self.loose * np.maximum(unit, 1) if self.rng.random() < 0.5 else self.loose
        return np.maximum(lower * unit, -far), np.minimum(upper * unit, far)

    def case(self, solve, optimum, sense=1.0, sign=1.0):
        """``sign`` is -1 where the objective has been negated."""
        doubt = 2e-8 * self.money * (1 + abs(optimum)) if np.isfinite(optimum) else 0.0
        value = sign * (self.money * optimum + self.constant)
        return Case(solve, value, sense, doubt + 1e-15 * abs(self.constant))


def least(costs, A, low, high, lower, upper):
    """By HiGHS: infinite where the program is infeasible or unbounded."""
    for presolve in (False, True):
        found = milp(
            costs,
            constraints=LinearConstraint(A, low, high),
            bounds=Bounds(lower, upper),
            options={"presolve": presolve},
        )
        if found.status in (0, 2, 3):
            return {0: found.fun, 2: np.inf, 3: -np.inf}[found.status]
    raise RuntimeError(found.message)


def draw_box(rng, inside):
    style, n = rng.integers(4), inside.size
    if style < 2:
        return np.full(n, -np.inf), np.full(n, np.inf)
    widths = [0.5, 3] if style == 2 else [0, 0.5, 3, np.inf, np.inf]
    return inside - rng.choice(widths, n), inside + rng.choice(widths, n)


def draw_rows(rng, inside):
    count = rng.integers(1, inside.size // 2 + 2) * (rng.random() < 0.4)
    A = rng.normal(size=(count, inside.size)) * (rng.random((count, inside.size)) < 0.7)
    middle = A @ inside + (rng.random() < 0.1) * 3 * rng.normal(size=count)
    return A, middle - rng.choice([0, 1, np.inf], count), middle + rng.choice([0, 1], count)


def restate_domain(change, unit, box, rows):
    (A, low, high), rng = rows, change.rng
    per_row = change.factors(len(A))
    return {
        "x0": unit * rng.normal(size=unit.size) * rng.choice([0, 1, 10]),
        "bounds": Bounds(*change.box(*box, unit)),
        "constraints": LinearConstraint(A * per_row[:, None] / unit, low * per_row, high * per_row),
    }


def piecewise_linear(rng, change, is_native):
    """A sum of maxima of planes, or a least-deviations fit. Some planes have one variable each."""
    n = int(rng.choice([2, 3, 5, 10, 20]))
    inside, terms = rng.normal(size=n) * rng.choice([1, 30]), rng.choice([1, 1, 3])
    box, rows = draw_box(rng, inside), draw_rows(rng, inside)
    V = rng.normal(size=(terms, 4 * n, n)) * (rng.random((terms, 4 * n, n)) < rng.choice([0.4, 1]))
    if rng.random() < 0.2:
        V = rng.normal(size=(terms, 4 * n, 1)) * np.tile(np.eye(n), (4, 1))
    b = rng.normal(size=(terms, 4 * n)) - V @ inside
    is_fit = not is_native and rng.random() < 0.5
    if is_fit or rng.random() < 0.5 or np.isfinite(change.loose):
        V, b = np.concatenate([V, -V], axis=1), np.concatenate([b, -b], axis=1)
    owners = block_diag(
        *[np.tile(np.eye(4 * n), (2, 1)) if is_fit else np.ones((V.shape[1], 1))] * terms
    )
    free = np.full(owners.shape[1], np.inf)
    optimum = least(
        np.r_[np.zeros(n), np.ones(free.size)],
        np.block([[V.reshape(-1, n), -owners], [rows[0], np.zeros((len(rows[0]), free.size))]]),
        np.r_[np.full(b.size, -np.inf), rows[1]],
        np.r_[-b.ravel(), rows[2]],
        np.r_[box[0], -free],
        np.r_[box[1], free],
    )
    unit = change.factors(n)

    def term(V, b):
        V, b, constant = change.money * V / unit, change.money * b, change.constant / terms
        if is_native:
            return bo.MaxAffine(V, b + constant)

        def f(x):
            heights = V @ x + b
            chosen = heights > 0 if is_fit else [heights.argmax()]
            return heights[chosen].sum() + constant, V[chosen].sum(axis=0)

        return f

    parts, domain = list(map(term, V, b)), restate_domain(change, unit, box, rows)
    f = parts[0] if terms == 1 else bo.Sum(parts)
    return change.case(lambda **options: bo.minimize(f, **domain, **options), optimum)


def curved(rng, change):
    """A maximum of quadratics, built so that weights on them cancel at a known point."""
    n, count = int(rng.choice([2, 3, 5, 10])), rng.integers(1, 6)
    best, weights = rng.normal(size=n) * rng.choice([1, 10]), rng.dirichlet(np.ones(count))
    roots, slopes = rng.normal(size=(count, n + 2, n)) / n**0.5, rng.normal(size=(count, n))
    slopes -= weights @ slopes
    unit, optimum = change.factors(n), rng.normal()

    def f(x):
        images = roots @ (x / unit - best)
        values = (images**2).sum(axis=1) + slopes @ (x / unit - best) + optimum
        top = values.argmax()
        slope = 2 * images[top] @ roots[top] + slopes[top]
        return change.money * values[top] + change.constant, change.money * slope / unit

    domain = restate_domain(change, unit, draw_box(rng, best), (np.empty((0, n)), [], []))
    return change.case(lambda **options: bo.minimize(f, **domain, **options), optimum)


def callable_(rng, change):
    return curved(rng, change) if rng.random() < 0.3 else piecewise_linear(rng, change, False)


def max_affine(rng, change):
    return piecewise_linear(rng, change, True)


def hinge(rng, change):
    """With the regulariser restated too, or left in the raw units as a classifier has it."""
    import clarabel
    from scipy import sparse

    n, rows = int(rng.choice([2, 5, 12])), int(rng.choice([30, 100]))
    X = rng.normal(size=(rows, n)) + rng.choice([0, 3]) * rng.normal(size=n)
    y = np.where((X - X.mean(axis=0)) @ rng.normal(size=n) + rng.normal(size=rows) > 0, 1, -1)
    y[:2], X[1] = (1, -1), X[0]
    unit, C = change.factors(n), 10 ** rng.uniform(-1, 1)
    curvature = unit**2 if rng.random() < 0.5 else np.ones(n)
    # Clarabel gets the variables in which neither the slopes nor the curvatures are large.
    own, slack = 1 / np.maximum(curvature, 1) ** 0.5, -np.eye(rows)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = (
        False,
        *[1e-10] * 3,
    )
    found = clarabel.DefaultSolver(
        sparse.diags(np.r_[curvature * own**2, np.zeros(rows)], format="csc"),
        np.r_[np.zeros(n), np.full(rows, C)],
        sparse.csc_matrix(np.block([[-y[:, None] * X * own, slack], [np.zeros((rows, n)), slack]])),
        np.r_[-np.ones(rows), np.zeros(rows)],
        [clarabel.NonnegativeConeT(2 * rows)],
        settings,
    ).solve()
    change.constant = 0.0
    problem = {
        "f": bo.Hinge(X / unit, y, change.money * C),
        "g": bo.Quadratic(change.money * curvature / unit**2),
        "bounds": Bounds(*change.box(-np.inf, np.inf, unit)),
    }
    return change.case(lambda **options: bo.minimize(**problem, **options), found.obj_val)


def draw_program(rng, rows, columns, inside):
    """A sparse matrix, with sides and bounds that ``inside`` meets."""
    A = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.7)
    if rng.random() < 0.3:
        A = np.round(A)
    middle, kinds = A @ inside, rng.integers(4, size=rows)
    low = middle - np.choose(kinds, [0, 1, np.inf, 1]) * rng.uniform(0.1, 1, rows)
    high = middle + np.choose(kinds, [0, np.inf, 1, 1]) * rng.uniform(0.1, 1, rows)
    upper = np.where(rng.random(columns) < 0.5, np.inf, inside + rng.random(columns))
    return A, low, high, np.where(rng.random(columns) < 0.15, -np.inf, 0.0), upper


def bounded_costs(rng, A, low, high, lower, upper):
    """Costs with a feasible dual, so that the program is not unbounded."""
    ways = lambda low, high: np.isinf(high) * 1.0 - np.isinf(low)  # noqa: E731
    pull = lambda way: np.where(way == 0, rng.normal(size=way.size), way * rng.random(way.size))  # noqa: E731
    is_free = np.isinf(lower) & np.isinf(upper)
    return pull(ways(low, high)) @ A + pull(ways(lower, upper)) * ~is_free


def two_stage(rng, change):
    """Recourse is incomplete, or made complete by a large penalty."""
    n, rows, columns, count = (
        rng.integers(1, 7),
        rng.integers(2, 6),
        rng.integers(3, 8),
        rng.integers(1, 6),
    )
    inside, sign = rng.random(n + columns), rng.choice([1.0, -1.0])
    A, low, high, lower, upper = draw_program(rng, rows, n + columns, inside)
    costs = bounded_costs(rng, A, low, high, lower, upper)
    if rng.random() < 0.5:
        A = np.hstack([A, np.eye(rows), -np.eye(rows)])
        costs = np.r_[costs, np.full(2 * rows, rng.choice([10, 1e3, 1e5]))]
        lower, upper = np.r_[lower, np.zeros(2 * rows)], np.r_[upper, np.full(2 * rows, np.inf)]
    shifts, odds = (
        rng.choice([0.05, 0.5]) * rng.normal(size=(count, rows)),
        rng.dirichlet(np.ones(count)),
    )
    own = draw_rows(rng, inside[:n])
    T, W = A[:, :n], A[:, n:]
    repeated = lambda vector: np.r_[vector[:n], np.tile(vector[n:], count)]  # noqa: E731
    optimum = least(
        np.r_[costs[:n], np.outer(odds, costs[n:]).ravel()],
        np.block([
            [own[0], np.zeros((len(own[0]), count * W.shape[1]))],
            [np.tile(T, (count, 1)), block_diag(*[W] * count)],
        ]),
        np.r_[own[1], (low + shifts).ravel()],
        np.r_[own[2], (high + shifts).ravel()],
        repeated(lower),
        repeated(upper),
    )  # fmt: skip
    unit, per_row, per_own = (change.factors(size) for size in (costs.size, rows, len(own[0])))
    costs, A = sign * change.money * costs / unit, A * per_row[:, None] / unit
    lower, upper = change.box(lower, upper, unit)
    first = LinearModel(
        costs[:n], own[0] * per_own[:, None] / unit[:n], own[1] * per_own, own[2] * per_own,
        lower=lower[:n], upper=upper[:n], offset=sign * change.constant, maximize=sign < 0,
    )  # fmt: skip
    scenarios = [
        Scenario(
            probability, costs[n:], A[:, :n], A[:, n:], (low + shift) * per_row,
            (high + shift) * per_row, lower=lower[n:], upper=upper[n:],
        )
        for probability, shift in zip(odds, shifts, strict=True)
    ]  # fmt: skip
    return change.case(TwoStage(first, scenarios).solve, optimum, sign, sign)


def restate_dual(change, costs, A, low, high, lower, upper, integer, linking, optimum):
    unit, per_row = np.where(integer, 1.0, change.factors(costs.size)), change.factors(len(A))
    sign, (lower, upper) = change.rng.choice([1.0, -1.0]), change.box(lower, upper, unit)
    model = LinearModel(
        sign * change.money * costs / unit, A * per_row[:, None] / unit, low * per_row,
        high * per_row, lower=lower, upper=upper, integer=integer, offset=sign * change.constant,
        maximize=sign < 0,
    )  # fmt: skip
    return change.case(Lagrangian(model, range(linking)).solve, optimum, -sign, sign)


def linear_blocks(rng, change):
    """The Lagrangian bound of a linear program is its optimum. Blocks may be unbounded."""
    sizes, linking = rng.integers(2, 6, rng.integers(1, 5)), rng.integers(1, 7)
    insides = [rng.random(size) for size in sizes]
    blocks = [
        draw_program(rng, rng.integers(1, part.size + 1), part.size, part) for part in insides
    ]
    links = draw_program(rng, linking, sizes.sum(), np.concatenate(insides))
    A = np.vstack([links[0], block_diag(*(block[0] for block in blocks))])
    low, high = (np.concatenate([part[side] for part in (links, *blocks)]) for side in (1, 2))
    lower, upper = (np.concatenate([block[side] for block in blocks]) for side in (3, 4))
    program = bounded_costs(rng, A, low, high, lower, upper), A, low, high, lower, upper
    return restate_dual(change, *program, np.zeros(lower.size, bool), linking, least(*program))


def big_m_blocks(rng, change):
    """Lot sizing with ``make <= M * setup``. The peer solves an LP over every extreme plan."""
    items, periods, M = rng.integers(1, 4), rng.integers(2, 5), 10 ** rng.uniform(2, 9)
    demands = rng.uniform(1, 10, (items, periods))
    costs = rng.uniform([1, 0.5, 10], [3, 1.5, 40], (items, periods, 3)).transpose(0, 2, 1)
    capacity = np.full(periods, demands.sum(axis=0).max() * rng.uniform(1.05, 1.5))
    plans, prices, owners = [], [], []
    for item, later in itertools.product(
        range(items), itertools.product([0, 1], repeat=periods - 1)
    ):
        setups = np.array([1, *later])
        made = np.bincount(
            np.maximum.accumulate(setups * np.arange(periods)), demands[item], periods
        )
        plans.append(made)
        prices.append((costs[item] * [made, np.cumsum(made - demands[item]), setups]).sum())
        owners.append(np.eye(items)[item])
    optimum = linprog(
        prices, np.transpose(plans), capacity, np.transpose(owners), np.ones(items)
    ).fun
    one, none, endless = np.eye(periods), np.zeros((periods, periods)), np.full(periods, np.inf)
    block = np.block([[one, np.eye(periods, k=-1) - one, none], [one, none, -M * one]])
    A = np.vstack([np.tile(np.hstack([one, none, none]), items), block_diag(*[block] * items)])
    low = np.concatenate([-endless, *(np.r_[demand, -endless] for demand in demands)])
    high = np.concatenate([capacity, *(np.r_[demand, np.zeros(periods)] for demand in demands)])
    integer = np.tile(np.arange(3 * periods) >= 2 * periods, items)
    box = np.zeros(integer.size), np.where(integer, 1, np.inf)
    return restate_dual(change, costs.ravel(), A, low, high, *box, integer, periods, optimum)


def lagrangian(rng, change):
    return (big_m_blocks if rng.random() < 0.35 else linear_blocks)(rng, change)


FAMILIES = {
    "callable": callable_,
    "MaxAffine": max_affine,
    "Hinge": hinge,
    "TwoStage": two_stage,
    "Lagrangian": lagrangian,
}


def draw(family, seed, decades=4):
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    change = Change(rng, decades)
    case = FAMILIES[family](rng, change)
    # Within loose bounds, an unbounded problem has an optimum that the peer was not asked for.
    is_unknown = case.sense * case.optimum == -np.inf and np.isfinite(change.loose)
    return draw(family, seed + 10**9, decades) if is_unknown else case


def judge(case, **options):
    """``(None, ...)`` for the right answer, ``("false", why)`` or ``("no success", why)``."""
    try:
        result = case.solve(**{"max_calls": MOST_CALLS, "threads": 1, **options})
    except bo.OracleError as error:
        return "no success", str(error)
    except ValueError as error:
        return "false", str(error)
    fun, bound, optimum = (case.sense * value for value in (result.fun, result.bound, case.optimum))
    said = f"{result.status} at {result.fun!r}, bound {result.bound!r}, for {case.optimum!r}"
    verdict = {np.inf: "infeasible", -np.inf: "unbounded"}.get(optimum)
    if result.status == verdict:
        return None, said
    tolerance = 1e-8 + 1e-6 * abs(fun)
    is_false = (
        result.status in ("infeasible", "unbounded")
        or bound > optimum + case.doubt
        or fun < optimum - case.doubt
        or (result.success and fun - optimum > tolerance + case.doubt)
    )
    return (
        "false" if is_false else None if result.success else "no success",
        f"{said}: {result.message}",
    )
