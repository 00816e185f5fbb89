"""Models of the kinds that users write, for several test files."""

import numpy as np
from scipy import sparse

from bundleopt.models import LinearModel, Scenario, TwoStage


def newsvendor(*more):
    """Buy at 1, and sell at 3 up to a demand of 10 or 20: -25, at 20."""
    low = Scenario(0.5, [-3], [[-1], [0]], [[1], [1]], row_upper=[0, 10])
    others = [low.replace(**changes) for changes in ({"row_upper": [0, 20]}, *more)]
    return TwoStage(LinearModel([1], upper=100), [low, *others])


def power_system(seed, scenarios, power=1.0, most=np.inf):
    """Capacities of four plants and a carbon budget for each scenario, in euros and tonnes.

    ``power`` is the number of units in a megawatt, and ``most`` caps a capacity in megawatts.
    """
    rng, hours, plants = np.random.default_rng(seed), 6, 4
    per_unit = 8760 / hours / power
    running = per_unit * np.repeat([9, 40, 110, 0.01, 1e4], hours)
    carbon = per_unit * np.repeat([0, 0.9, 0.5, 0, 0], hours)
    made = plants * hours
    W = np.vstack([np.eye(made, made + hours), np.tile(np.eye(hours), plants + 1), carbon])
    outcomes = []
    for index in range(scenarios):
        demand, available = 4e4 * power * rng.uniform(0.5, 1.2, hours), np.ones((plants, hours))
        available[-1] = rng.beta(2, 4, hours)
        T = np.zeros((len(W), plants + scenarios))
        T[np.arange(made), np.arange(made) // hours], T[-1, plants + index] = -available.ravel(), -1
        sides = np.r_[[-np.inf] * made, demand, -np.inf], np.r_[np.zeros(made), demand, 0]
        outcomes.append(Scenario(1 / scenarios, running, T, W, *sides))
    building = np.array([4e5, 1.4e5, 5e4, 1e5]) * rng.uniform(0.8, 1.2, plants) / power
    first = LinearModel(
        np.r_[building, np.zeros(scenarios)],
        [np.r_[np.zeros(plants), np.full(scenarios, 1 / scenarios)]],
        row_upper=2e7,
        upper=np.r_[np.full(plants, most * power), np.full(scenarios, np.inf)],
    )
    return TwoStage(first, outcomes)


def market_split():
    """One block of a kind that branch and bound cannot finish (Cornuéjols and Dawande, 1999)."""
    rows, columns = 10, 90
    A = np.random.default_rng(1).integers(0, 100, (rows, columns))
    halves, slack = A.sum(axis=1) // 2, np.eye(rows)
    is_item = np.arange(columns + 2 * rows) < columns
    return LinearModel(
        1.0 * ~is_item,
        np.vstack([np.arange(is_item.size) < 2, np.hstack([A, slack, -slack])]),
        np.r_[-np.inf, halves],
        np.r_[1, halves],
        upper=np.where(is_item, 1, np.inf),
        integer=is_item,
        row_names=["link", *(f"share{row}" for row in range(rows))],
    )


def random_stages(seed, count, *, complete=False):
    """Every part of a scenario varies, and there are scenarios of two shapes."""
    rng, sign = np.random.default_rng(seed), -1 if seed % 3 == 0 else 1
    first = LinearModel(
        rng.normal(size=4), np.ones((1, 4)), None, 9, upper=5, offset=3, maximize=sign < 0
    )
    bases = []
    for width in (5, 6):
        W, costs = rng.normal(size=(3, width)), rng.normal(size=width)
        upper = np.full(width, 2.0)
        if complete:
            W, costs = np.hstack([W, np.eye(3), -np.eye(3)]), np.r_[costs, [9.0 * sign] * 6]
            upper = np.r_[upper, [np.inf] * 6]
        bases.append(Scenario(1, costs, rng.normal(size=(3, 4)), W, -1, 1, upper=upper))
    scenarios = []
    for probability in rng.dirichlet(np.ones(count)):
        base = bases[int(rng.random() < 0.2)]
        changes = {name: getattr(base, name) for name in ("row_lower", "costs", "upper", "T", "W")}
        changes = {
            name: value * rng.uniform(0.6, 1.4, value.shape)
            for name, value in changes.items()
            if rng.random() < 0.5
        }
        scenarios.append(base.replace(probability=probability, **changes))
    return first, scenarios


def cutting_stock(rolls=9):
    """Frozen with its fixtures. Rolls of 100 are cut for the orders in rows 0 to 3."""
    widths, orders = [45, 36, 31, 14], [4, 6, 5, 7]
    cuts = sparse.block_diag([[[-100, *widths]]] * rolls)
    return LinearModel(
        np.tile([1, 0, 0, 0, 0], rolls),
        sparse.vstack([np.tile(np.eye(5)[1:], rolls), cuts]),
        np.r_[orders, [-np.inf] * rolls],
        np.r_[orders, np.zeros(rolls)],
        upper=np.tile([1, *[np.inf] * 4], rolls),
        integer=True,
    )


def crowded_knapsacks(count=12, early=5, late=6, *, is_whole=True, **risk):
    """Frozen with its fixture. Items packed now take room from those that are packed later."""
    rng = np.random.default_rng(0)
    first = LinearModel(-rng.uniform(5, 20, early), upper=1, integer=is_whole)
    scenarios = [
        Scenario(
            1 / count, -rng.uniform(20, 60, late), rng.integers(1, 9, (2, early)),
            rng.integers(10, 40, (2, late)), None, rng.integers(60, 90, 2), upper=1, integer=True,
        )
        for _ in range(count)
    ]  # fmt: skip
    return TwoStage(first, scenarios, **risk)


def write_mps(model, folder):
    """As HiGHS writes it, with the model's names."""
    import highspy

    highs, A = highspy.Highs(), model.A
    highs.setOptionValue("output_flag", False)
    highs.passModel(
        *A.shape[::-1], A.nnz, 2, -1 if model.maximize else 1, model.offset, model.costs,
        model.lower, model.upper, model.row_lower, model.row_upper, A.indptr, A.indices, A.data,
        model.integer.astype("i4"),
    )  # fmt: skip
    for name_one, names in (
        (highs.passColName, model.column_names),
        (highs.passRowName, model.row_names),
    ):
        for index, name in enumerate(names):
            name_one(index, name)
    highs.writeModel(str(folder / "model.mps"))
    return folder / "model.mps"
