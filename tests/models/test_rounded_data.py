"""One policy for rounded data, wherever the row lands."""

import warnings

import numpy as np
import pytest
import shaped_models as shaped
from scipy.linalg import block_diag
from scipy.optimize import LinearConstraint
from scipy.stats import poisson

import bundleopt as bo
from bundleopt._base.switches import switched_off
from bundleopt._rounded.zeros import ZeroLimits
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage

DUST = np.cos(np.pi / 2)
TRANSPORT = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
in_every_role = pytest.mark.parametrize("role", shaped.ROLES)


def solve(model, role):
    """The result, and what was warned of."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        result = shaped.ROLES[role](shaped.Case(model, np.nan, [0, 1], [0, 1])).solve(threads=1)
    return result, [str(own.message) for own in warned]


def transport(digits, excess=0.0):
    """In sevenths, with an optimum of 4700."""
    sides = [float(f"{side * 100 / 7:.{digits}g}") for side in (15, 10, 13, 8, 15, 15 + excess)]
    return LinearModel([6, 16, 3, 23, 3, 21, 23, 14, 24], TRANSPORT, sides, sides)


def assert_reaches(result, optimum):
    assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=2e-6)), result.message


@in_every_role
@pytest.mark.parametrize("digits", [11, 12])
def test_sides_that_disagree_in_their_last_digits_get_one_warning(digits, role):
    model = transport(digits)
    given = model.row_lower.copy()
    result, (warning,) = solve(model, role)
    assert_reaches(result, 4700)
    assert "conflicts with other rows" in warning
    assert "row 'r" in warning or " of scenario " in warning
    assert (model.row_lower == given).all()


@in_every_role
def test_exact_data_get_no_warning_and_a_real_conflict_is_infeasible(role):
    result, warned = solve(transport(17), role)
    assert_reaches(result, 4700)
    result, more = solve(transport(17, 1e-4), role)
    assert result.status == ("unbounded" if role == "Lagrangian block" else "infeasible")
    assert warned == more == []


@in_every_role
@pytest.mark.parametrize("digits", [11, 12])
def test_a_conflict_that_goes_unseen_in_a_large_model_does_no_harm(digits, role, switch):
    switch(switched_off("circuits", "conflict search"))
    assert_reaches(solve(transport(digits), role)[0], 4700)


def minimize(model, bounds=(0, 300)):
    def f(x):
        return model.costs @ x, model.costs

    rows = LinearConstraint(model.A, model.row_lower, model.row_upper)
    return bo.minimize(f, np.zeros(model.costs.size), bounds=bounds, constraints=rows)


def test_constraints_of_an_oracle_may_be_rounded_too():
    with pytest.warns(UserWarning, match="row . conflicts with other rows"):
        assert_reaches(minimize(transport(11)), 4700)
    assert minimize(transport(11, 1e-4)).status == "infeasible"


@pytest.mark.filterwarnings("ignore:the constraints look rounded")
def test_constraints_of_an_oracle_may_repeat_each_other_in_ten_digits():
    for seed in range(20):
        case = shaped.draw("markov", seed)
        assert_reaches(minimize(case.model), case.optimum)


@in_every_role
@pytest.mark.parametrize("dust", [0, 3e-12])
def test_dependent_rows_without_sides_prove_no_conflict(dust, role):
    """A blend of two parts: what is too much of one is too little of the other."""
    shares = np.array([0.31, 0.52, 0.701, 0.9])
    for target in np.arange(320, 890, 19) / 1000:
        A = np.array([shares - target, np.round(1 - shares, 3) - round(1 - target, 3), [1] * 4])
        model, optimum = shaped.meant([1, 2, 3, 4], A, [0, 0, 100], [0, 0, 100], 0, np.inf)
        model.row_lower[0] = model.row_upper[0] = dust
        assert_reaches(solve(model, role)[0], optimum)


@pytest.mark.parametrize("role", ["scenario", "Benders block"])
def test_a_loose_bound_excuses_no_conflict(role):
    A = [[0, 0, 1, -1], [0, 0, 1, -1], [1, 1, 1, 0]]
    model = LinearModel([1, 1, -1, -1], A, [1, 0, 0], [1, 0, np.inf], upper=1e12)
    assert solve(model, role)[0].status == "infeasible"


@pytest.mark.parametrize(("bound", "said"), [(np.inf, "fixed at zero"), (1e7, "exactly")])
@pytest.mark.parametrize("links_an_angle", [False, True])
def test_angles_without_a_reference_gain_nothing_by_drifting(bound, said, links_an_angle):
    for seed in range(5):
        case = shaped.written(shaped.draw("angles", seed), 10)
        model, is_angle = case.model, case.model.lower < 0
        model.lower[is_angle], model.upper[is_angle] = -bound, bound
        split = Benders(model, case.columns + [is_angle.size - 1] * links_an_angle)
        with pytest.warns(UserWarning, match=f"column 'x.*' repeats other .*{said}"):
            assert_reaches(split.solve(threads=1), case.optimum)


def test_an_oracles_angles_gain_nothing_by_drifting():
    for seed in range(5):
        case = shaped.written(shaped.draw("angles", seed), 10)
        with pytest.warns(UserWarning, match="column .* repeats other columns"):
            assert_reaches(minimize(case.model, (case.model.lower, case.model.upper)), case.optimum)


def test_inequalities_that_conflict_by_rounding_prove_no_false_bound():
    A, costs = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]], [1, 5, 7, 2]
    for sevenths, elevenths in np.ndindex(7, 11):
        supply, demand = ([100 * at, 100 - 100 * at] for at in (sevenths / 7, elevenths / 11))
        sides = [-np.inf, -np.inf, *demand], [*supply, np.inf, np.inf]
        case = shaped.Case(*shaped.meant(costs, A, *sides, 0, np.inf), [], [])
        assert_reaches(minimize(shaped.written(case, 12).model, (0, None)), case.optimum)


def test_a_relaxed_row_that_is_left_out_has_no_price():
    A = np.array([[1, 1, 0], [0, 1, 1], [0.3333333333, 0.6666666667, 0.3333333333]])
    dual = Lagrangian(LinearModel([1, 3, 1], A, [3, 6, 3], [3, 6, 3]), [2])
    with pytest.warns(UserWarning, match="row 'r2' repeats other equations"):
        result = dual.solve(x0=[5.0], threads=1)
    assert_reaches(result, 9)
    assert dual.multipliers(result) == {"r2": 0}


@pytest.mark.parametrize(("factor", "years"), [(1.1, 330), (1.2, 170)])
def test_a_discount_that_growth_makes_up_for_is_meant(factor, years):
    A = np.eye(years, years + 1, 1) - factor * np.eye(years, years + 1)
    costs, most = np.r_[0.5, np.zeros(years - 1), -(factor**-years)], np.r_[200, [np.inf] * years]
    assert_reaches(Benders(LinearModel(costs, A, 0, 0, upper=most), [0]).solve(threads=1), -100)


@in_every_role
def test_an_equation_that_repeats_others_in_ten_digits_constrains_nothing(role):
    exact = transport(17)
    weights = np.array([0, 0, 1 / 3, 1 / 7, 1 / 11, 0])
    *row, side = (float(f"{own:.10g}") for own in weights @ np.c_[TRANSPORT, exact.row_lower])
    sides = np.append(exact.row_lower, side)
    result, (warning,) = solve(LinearModel(exact.costs, [*TRANSPORT, row], sides, sides), role)
    assert_reaches(result, 4700)
    assert "repeats other equations" in warning


@in_every_role
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"A": [[1, 0, 1], [0, 1, 1], [DUST, 0, 0]]}, "the entry of column 'x0' in row"),
        ({"A": [[1, 0, 1], [0, 1, 1], [0, 0, 1]], "side": 0.3 - 0.1 - 0.2}, "a side of row"),
    ],
    ids=["entry", "side"],
)
def test_a_rounded_zero_is_zero_and_is_named(changes, named, role):
    sides = [3, 2, changes.get("side", 0)]
    result, (warning,) = solve(LinearModel([1, 1, 5], changes["A"], sides, sides), role)
    assert_reaches(result, 5)
    assert named in warning


def test_a_rounded_zero_in_one_of_many_scenarios_is_named():
    day = Scenario(0.01, [2], [[1], [0]], [[1], [1]], [4, -np.inf], [np.inf, 1])
    days = [day] * 37 + [day.replace(row_upper=[np.inf, -DUST])] + [day] * 62
    with pytest.warns(UserWarning, match="a side of row 1 of scenario 37, -6.1e-17") as warned:
        assert_reaches(TwoStage(LinearModel([3]), days).solve(threads=1), 12)
    assert len(warned) == 1


def test_a_cost_of_rounding_does_not_make_a_model_unbounded():
    model = LinearModel([1, 2, -DUST], [[1, 1, 0], [0, -1, 1]], [3, 0], upper=[1, np.inf, np.inf])
    with pytest.warns(UserWarning, match="the cost of column 'x2'"):
        assert_reaches(Benders(model, [0]).solve(), 5)


@in_every_role
@pytest.mark.parametrize("tiny", ["row", "column"])
def test_numbers_in_a_tiny_unit_are_meant(tiny, role):
    model, is_third = transport(17), np.arange(9) == 2
    per_row = np.where(is_third[:6] & (tiny == "row"), 1e-16, 1)
    unit = np.where(is_third & (tiny == "column"), 1e15, 1)
    A, sides = TRANSPORT * per_row[:, None] / unit, model.row_lower * per_row
    result, warned = solve(LinearModel(model.costs / unit, A, sides, sides), role)
    assert_reaches(result, 4700)
    assert not warned


def test_sides_that_are_all_tiny_are_meant():
    model = transport(17)
    sides = 1e-17 * model.row_lower
    split = Benders(LinearModel(1e17 * model.costs, TRANSPORT, sides, sides), [0, 1])
    assert_reaches(split.solve(threads=1), 4700)


def blend(seed):
    """Its least contents make up the whole batch."""
    rng = np.random.default_rng(seed)
    contents = rng.dirichlet([0.5] * 3, 7).T
    least = contents @ rng.dirichlet(np.ones(7)) * 1000
    most = least * [np.inf, 1.01][seed % 2]
    A, sides = [*contents, np.ones(7)], ([*least, 1000], [*most, 1000])
    case = shaped.Case(*shaped.meant(rng.uniform(1, 9, 7), A, *sides, 0, np.inf), [0], [0])
    return shaped.written(case, 10)


@in_every_role
def test_inequalities_that_add_up_to_an_equation_cut_nothing_off(role):
    for seed in range(20):
        fault, said = shaped.judge(blend(seed), role)
        assert fault is None, f"seed {seed}: {said}"


def test_a_rounded_zero_in_an_oracles_constraints_is_zero():
    model = LinearModel([1, 1], [[1, -DUST], [1, 0], [1, 1]], [-np.inf, 5, 1], [0, 9, np.inf])
    with pytest.warns(UserWarning, match="the entry of column 1 in row 0, -6.1e-17"):
        assert minimize(model, (0, None)).status == "infeasible"


@pytest.mark.filterwarnings("ignore:the model's data look rounded")
@pytest.mark.parametrize("steps", [26, 28, 30])
def test_terms_at_loose_bounds_hide_no_slope_of_the_dual(steps):
    """The least fuel that brings a damped rotation to rest."""
    turn, later = 0.7 * np.array([[DUST, 1], [-1, DUST]]), np.eye(steps, steps + 1, 1)
    states = np.kron(np.eye(steps, steps + 1), turn) - np.kron(later, np.eye(2))
    A = np.hstack([states, np.kron(np.eye(steps), [[0.5, -0.5], [0, 0]])])
    costs = np.r_[np.zeros(2 * steps + 2), np.ones(2 * steps)]
    lower = np.r_[1, 0, np.full(2 * steps - 2, -1e9), np.zeros(2 * steps + 2)]
    upper = np.r_[1, 0, np.full(2 * steps - 2, 1e9), 0, 0, np.full(2 * steps, 1e9)]
    model, optimum = shaped.meant(costs, A, 0, 0, lower, upper)
    result = Lagrangian(model, range(2 * steps)).solve(threads=1, max_calls=2000)
    assert result.fun <= optimum + 1e-9
    assert not result.success or result.fun == pytest.approx(optimum, abs=1e-7)


@pytest.mark.filterwarnings("ignore:the model's data look rounded")
@pytest.mark.parametrize("role", ["first stage", "scenario", "Benders block"])
def test_whole_minutes_in_hours_of_twelve_digits_still_add_up(role):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        minutes, gains = rng.integers(5, 90, 6), rng.integers(1, 50, 6)
        choices, total = np.array(list(np.ndindex(*[3] * 6))), minutes @ rng.integers(0, 2, 6)
        model = LinearModel(-gains, [minutes / 60], total / 60, total / 60, upper=2, integer=True)
        optimum = -(choices @ gains)[choices @ minutes == total].max()
        case = shaped.written(shaped.Case(model, optimum, [0, 1], []), 12)
        fault, said = shaped.judge(case, role)
        assert fault is None, f"seed {seed}: {said}"


@pytest.mark.parametrize("first_year", [2005, 2015, 2015.25])
def test_the_powers_of_a_year_are_no_rounded_repeats(first_year):
    powers, one = np.vander(first_year + np.arange(10.0), 4), np.eye(10)
    lower = np.r_[np.full(4, -np.inf), np.zeros(20)]
    fit = LinearModel(1.0 * (lower == 0), np.hstack([powers, one, -one]), 1, 1, lower=lower)
    moments = LinearModel(np.ones(10), powers.T, powers.mean(axis=0), powers.mean(axis=0))
    for model in (fit, moments):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            Benders(model, [5]).problem()
        assert not any("repeats" in str(own.message) for own in warned)


@in_every_role
@pytest.mark.parametrize(("coin", "count"), [(7, 8), (1, 7)])
def test_free_columns_may_repeat_each_other_in_their_costs_too(coin, count, role):
    """A hedge of cash, stock, a call and a put, which put-call parity ties together."""
    prices = np.linspace(60, 150, count) / coin
    held = np.c_[np.ones(count), prices, np.maximum(np.outer(prices - 100 / coin, [1, -1]), 0)]
    owed = np.maximum(prices - 120 / coin, 0)
    model, optimum = shaped.meant(held.mean(axis=0), held, owed, np.inf, -np.inf, np.inf)
    model.costs[:] = [float(f"{cost:.10g}") for cost in model.costs]
    fault, said = shaped.judge(shaped.written(shaped.Case(model, optimum, [0], [0]), 10), role)
    assert fault is None, said


@in_every_role
def test_rounded_zeros_that_a_change_of_units_has_lifted_are_zeros_too(role):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        fault, said = shaped.judge(shaped.in_other_units(shaped.rounded_zeros(rng), rng), role)
        assert fault is None, f"seed {seed}: {said}"


@pytest.mark.filterwarnings("ignore:the constraints look rounded")
def test_no_bound_rests_on_the_last_digits_of_the_rows():
    """The blend is a mix of two of eight species, so rounding leaves it all but infeasible."""
    for seed in range(150):
        rng = np.random.default_rng(seed)
        A = np.vstack([rng.dirichlet([2] * 4, 8).T, np.ones(8)])
        sides = A[:, :2] @ rng.uniform(1, 30, 2)
        case = shaped.Case(*shaped.meant(rng.normal(size=8), A, sides, sides, 0, np.inf), [], [])
        result = minimize(shaped.written(case, 10).model, (0, None))
        assert result.bound <= case.optimum + 1e-5, seed


def schedule(seed, epoch):
    """Jobs that follow others and can be hurried at a price, with a fine for ending late."""
    rng, jobs, links = np.random.default_rng(seed), 8, 14
    later = np.r_[1:jobs, rng.integers(1, jobs, links - jobs + 1)]
    order = np.eye(jobs)[later] - np.eye(jobs)[rng.integers(later)]
    A = np.block([
        [order, np.eye(links), np.zeros((links, 1))],
        [np.eye(jobs)[-1], np.zeros(links), -1],
    ])  # fmt: skip
    costs = np.r_[np.zeros(jobs), rng.uniform(1, 5, links), 8]
    low, is_time = np.r_[rng.uniform(800, 3600, links), -np.inf], np.arange(costs.size) < jobs
    upper = np.r_[np.full(jobs, np.inf), np.full(links, 300), np.inf]
    optimum = shaped.meant(costs, A, low, np.r_[[np.inf] * links, 2000], 0, upper)[1]
    high = np.r_[[np.inf] * links, epoch + 2000]
    model = LinearModel(costs, A, low, high, lower=epoch * is_time, upper=upper)
    return shaped.Case(model, optimum, rng.choice(costs.size, 9, replace=False).tolist(), [0, 1])


@pytest.mark.parametrize("role", ["scenario", "Benders block"])
def test_a_conflict_that_x_can_mend_is_not_taken_for_rounding(role):
    """In Unix time, some seconds are a hundred-millionth of a row's terms."""
    for seed in (40, 209, 231, 346, 540, 798):
        fault, said = shaped.judge(schedule(seed, 1.7e9), role)
        assert fault is None, f"seed {seed}: {said}"


def test_a_relaxed_row_of_integers_may_be_rounded_too():
    """Only the first and the last item together weigh ten sevenths, on the edge of the hull."""
    A = [[0.4285714286, 0.2857142857, 1], [1, 2, 1]]
    model = LinearModel([1, 1, 1], A, [1.428571429, 0], [1.428571429, 2.5], upper=1, integer=True)
    assert_reaches(Lagrangian(model, [0]).solve(threads=1), 2)


@in_every_role
@pytest.mark.parametrize("limit", ["row", "bound"])
def test_an_entry_is_meant_if_a_huge_limit_elsewhere_lets_it_matter(limit, role):
    """Free heat in joules, from a source of 5e15, meets a demand in petajoules."""
    A = [[1, 1, 1e-15, 0], [0, 0, 1, -1], [0, 0, 0, 1]]
    most = (5e15, np.inf) if limit == "row" else (np.inf, 5e15)
    sides = [20, -np.inf, -np.inf], [np.inf, 0, most[0]]
    model = LinearModel([2, 3, 0, 0], A, *sides, upper=[np.inf, np.inf, np.inf, most[1]])
    result, warned = solve(model, role)
    assert_reaches(result, 30)
    assert not warned


@pytest.mark.parametrize("role", ["scenario", "Benders block", "Lagrangian block"])
def test_a_tiny_cost_is_meant_beside_a_huge_penalty(role):
    """Fuel at 2e-14 a joule, and a fine for demand that is not met."""
    A = [[1, 1, 0], [0, -1e14, 1]]
    model = LinearModel([1e11, 1, 2e-14], A, [20, 0], np.inf)
    result, warned = solve(model, role)
    assert_reaches(result, 60)
    assert not warned


@in_every_role
def test_a_tiny_entry_is_meant_if_its_row_has_a_huge_price(role):
    """A trace that the cheaper plant emits, at 1e14 a unit."""
    A = [[1, 1, 0], [3e-14, 0, -1]]
    model = LinearModel([1, 2, 1e14], A, [20, -np.inf], [np.inf, 0], upper=100)
    result, warned = solve(model, role)
    assert_reaches(result, 40)
    assert not warned


def blends(seed):
    """Products that share their materials, with each least content written against zero."""
    rng = np.random.default_rng(seed)
    contents, amounts = rng.dirichlet(np.ones(4), 7).T, rng.dirichlet(np.ones(7), 3) * 100
    products = [np.r_[[np.ones(7)], contents - contents @ own[:, None] / 100] for own in amounts]
    A = np.r_[block_diag(*products), np.tile(np.eye(7), 3)]
    low = np.r_[np.tile([100, 0, 0, 0, 0], 3), np.full(7, -np.inf)]
    high = np.r_[np.tile([100, *[np.inf] * 4], 3), np.ceil(1.5 * amounts.sum(axis=0))]
    model, optimum = shaped.meant(rng.uniform(1, 9, 21), A, low, high, 0, np.inf)
    return shaped.written(shaped.Case(model, optimum, [0], list(range(15, 22))), 10)


@in_every_role
@pytest.mark.parametrize("is_large", [False, True])
def test_inequalities_with_sides_of_zero_may_add_up_to_an_equation(is_large, role, switch):
    if is_large:
        switch(switched_off("conflict search"))
    for seed in range(15):
        fault, said = shaped.judge(blends(seed), role)
        assert fault is None, f"seed {seed}: {said}"


def capped_fit(seed, bound):
    """On a year and shares that add up to the intercept. Its error is held to half the least."""
    rng, one = np.random.default_rng(seed), np.eye(20)
    data = np.c_[np.ones(20), 2000 + np.arange(20), rng.dirichlet([1, 1, 1], 20)]
    values = (data @ rng.uniform(0, 2, 5) + rng.normal(size=20)).round(2)
    A, costs = np.c_[data, one, -one], np.repeat([0, 1], [5, 40])
    least = shaped.meant(costs, A, values, values, np.where(costs, 0, -np.inf), np.inf)[1]
    box = {"lower": np.where(costs, 0, -bound), "upper": np.where(costs, np.inf, bound)}
    model = LinearModel(costs, [*A, costs], [*values, -np.inf], [*values, least / 2], **box)
    return shaped.Case(model, np.inf, list(range(5)), [20])


@in_every_role
@pytest.mark.parametrize("bound", [1e8, 1e9])
def test_columns_that_cancel_far_out_excuse_no_conflict(bound, role):
    for seed in range(5):
        fault, said = shaped.judge(capped_fit(seed, bound), role)
        assert fault is None, f"seed {seed}: {said}"


@in_every_role
def test_angles_cannot_drift_to_where_a_shortfall_passes_for_rounding(role):
    for seed in (43, 86):
        case, rng = shaped.written(shaped.draw("angles", seed), 10), np.random.default_rng(seed)
        model, buses = case.model, len(case.columns)
        model.lower[2 * buses :], model.upper[2 * buses :] = -1e12, 1e12
        model.upper[buses : 2 * buses] = 0.85 * model.row_lower[:buses].mean()
        columns = sorted({0, *rng.choice(3 * buses, 4).tolist(), 3 * buses - 1})
        fault, said = shaped.judge(case._replace(optimum=np.inf, columns=columns), role)
        assert fault is None, f"seed {seed}: {said}"


def rounded_knapsack(seed, is_equation):
    rng, choices = np.random.default_rng(seed), np.array(list(np.ndindex(*[2] * 9)))
    weights, gains = np.round(10 ** rng.uniform(0, 6, 9)), rng.integers(1, 50, 9)
    spare = (room := weights @ (rng.random(9) < 0.6)) - choices @ weights
    optimum = -(choices @ gains)[spare == 0 if is_equation else spare >= 0].max()
    sides = [0, room / 3.412 * is_equation], [9, room / 3.412]
    model = LinearModel(-gains, [np.ones(9), weights / 3.412], *sides, upper=1, integer=True)
    return shaped.written(shaped.Case(model, optimum, [0], [0]), 10)


@in_every_role
@pytest.mark.parametrize("is_equation", [False, True])
def test_large_weights_of_ten_digits_still_fill_a_knapsack(is_equation, role):
    for seed in range(15):
        fault, said = shaped.judge(rounded_knapsack(seed, is_equation), role)
        assert fault is None, f"seed {seed}: {said}"


@pytest.mark.parametrize("role", [*shaped.ROLES, "constraints"])
def test_clearing_only_some_zeros_makes_no_model_infeasible(role):
    """Four half-planes pin a point, and four thrusters reach it. Powers of two keep that exact."""
    normals = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(4) * np.pi / 2])
    A = np.block([[normals, np.zeros((4, 4))], [np.eye(2), -normals.T]])
    low, high = np.repeat([-np.inf, 0], [4, 2]), np.r_[normals @ [4, 0], 0, 0]
    for seed in range(20):
        per_row, unit = np.random.default_rng(seed).choice([1, 2**10, 2**13], (2, 6))
        costs, lower = np.repeat([0, 1], [2, 4]) * unit, np.repeat([-np.inf, 0], [2, 4])
        model = LinearModel(costs, per_row[:, None] * A * unit, low, high * per_row, lower=lower)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_oracle = role == "constraints"
            result = minimize(model, (lower, None)) if is_oracle else solve(model, role)[0]
        assert result.status not in ("infeasible", "unbounded"), seed
        assert not result.success or result.fun == pytest.approx(4, rel=2e-6), seed


@in_every_role
def test_no_capacity_makes_up_for_a_sun_that_has_set(role):
    A = [[-DUST, 0, 1, 0], [0, -0.1234567891, 0, 1], [0, 0, 1, 1]]
    most = [np.inf, 100, np.inf, np.inf]
    model = LinearModel([1, 1, 0, 0], A, [-np.inf, -np.inf, 20], [0, 0, 20], upper=most)
    is_dual = role == "Lagrangian block"
    assert solve(model, role)[0].status == ("unbounded" if is_dual else "infeasible")


@pytest.mark.filterwarnings("ignore:the constraints look rounded")
@pytest.mark.parametrize("role", [*shaped.ROLES, "constraints"])
@pytest.mark.parametrize("bound", [1e12, np.inf])
def test_a_rounded_repeat_with_another_side_is_not_met_far_out(bound, role):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A, sides = np.c_[rng.normal(size=(6, 3)), np.eye(6), -np.eye(6)], rng.uniform(1, 9, 6)
        A, low = [*A, A[0] / 3 + A[1] / 7], [*sides, sides[0] / 3 + sides[1] / 7 + 1]
        high, lower = [*sides, [np.inf, low[-1]][seed % 2]], np.repeat([-bound, 0], [3, 12])
        model = LinearModel(1.0 * (lower == 0), A, low, high, lower=lower)
        case = shaped.written(shaped.Case(model, np.inf, [0, 1], [seed % 7]), 10)
        if role == "constraints":
            assert minimize(model, (lower, None)).status == "infeasible", seed
        else:
            fault, said = shaped.judge(case, role)
            assert fault is None, f"seed {seed}: {said}"


@pytest.mark.filterwarnings("ignore:the model's data look rounded")
def test_no_row_is_left_out_for_the_sake_of_one_that_the_caller_replaces():
    A = [[1, 1, 0], [0, 1, 1], [0.3333333333, 0.6666666667, 0.3333333333]]
    split = Benders(LinearModel([1, 3, 1], A, [3, 6, 3], [3, 6, 3]), [0, 1])
    assert_reaches(split.solve(constraints=None, threads=1), 9)


def test_a_rounded_knapsack_keeps_its_room_where_the_caller_gives_bounds():
    for seed in range(15):
        case = rounded_knapsack(seed, is_equation=True)
        assert_reaches(shaped.as_first_stage(case).solve(bounds=(0, 1), threads=1), case.optimum)


def angles_with_a_link(seed, bound):
    """A further row, with its own dear slack, that any shift of all angles one way can meet."""
    case, rng = shaped.draw("angles", seed), np.random.default_rng(seed)
    grid, (height, width) = case.model, case.model.A.shape
    is_equation = rng.random() < 0.5
    link = np.zeros(width + 2)
    link[width - 1 - np.arange(rng.integers(1, 3))] = rng.choice([-1, 1])
    link[width:] = 1, -1.0 * is_equation
    A = np.r_[np.c_[grid.A.toarray(), np.zeros((height, 2))], [link]]
    sides = np.r_[grid.row_lower, 5], np.r_[grid.row_upper, 5 if is_equation else np.inf]
    if not (is_equation or np.count_nonzero(link) > 2) and rng.random() < 0.5:
        sides[1][: len(case.columns)] = np.inf
    is_angle = np.r_[grid.lower < 0, False, False]
    box = np.where(is_angle, -bound, 0), np.where(is_angle, bound, np.r_[grid.upper, [np.inf] * 2])
    model = LinearModel(np.r_[grid.costs, 3, 0], A, *sides, lower=box[0], upper=box[1])
    # Far out, even the last of 17 digits would gain.
    near = np.where(is_angle, -100, 0), np.where(is_angle, 100, box[1])
    optimum = shaped.meant(model.costs, A, *sides, *near)[1]
    return case._replace(model=model, optimum=optimum)


@in_every_role
@pytest.mark.parametrize("bound", [1e7, np.inf])
def test_angles_gain_nothing_by_drifting_where_a_row_leaves_one_way_open(bound, role):
    for seed in (2, 3, 4, 8, 13, 19):
        fault, said = shaped.judge(shaped.written(angles_with_a_link(seed, bound), 10), role)
        assert fault is None, f"seed {seed}: {said}"


def harmonic_fit(seed, most):
    """Least absolute deviations, where the sine of the highest frequency is all computed zeros."""
    steps = np.arange(12)
    waves = np.c_[np.sin(np.pi * steps), np.ones(12), np.cos(np.pi * steps / 2)]
    A, costs = np.c_[waves, np.eye(12), -np.eye(12)], np.r_[0, 0, 0, np.ones(24)]
    seen, upper = np.random.default_rng(seed).normal(size=12).round(2), np.full(27, 1e12)
    upper[0] = most
    return LinearModel(costs, A, seen, seen, lower=-upper * (costs == 0), upper=upper)


@in_every_role
@pytest.mark.parametrize(("most", "unit"), [(1e12, 0), (3e12, 3e12)])
def test_a_column_of_tiny_entries_is_cleared_whole_or_not_at_all(most, unit, role):
    for seed in range(3):
        model = harmonic_fit(seed, most)
        A, sides = model.A.toarray(), (model.row_lower, model.row_upper)
        A[:, 0] *= unit
        box = np.r_[-1, model.lower[1:]], np.r_[1, model.upper[1:]]
        optimum = shaped.meant(model.costs, A, *sides, *box)[1]
        fault, said = shaped.judge(shaped.Case(model, optimum, [1, 0], [0, 1], True), role)
        # The rounding of a column at 3e12 may hide a dual's last digits.
        may_stall = unit and role == "Lagrangian block"
        assert fault is None or (may_stall and fault == "no success"), f"seed {seed}: {said}"


@pytest.mark.parametrize("role", ["first stage", "scenario", "Benders block"])
def test_a_tiny_cost_is_meant_after_growth_that_a_long_column_hides(role):
    """Savings double, gain a grant and pay a rent in each period. What is left is discounted."""
    periods = 46
    chain = np.eye(periods, periods + 1, 1) - 2 * np.eye(periods, periods + 1)
    A, sides = np.c_[np.full(periods, -3.0), chain], -np.ones(periods)
    costs = np.r_[1, 1, np.zeros(periods - 1), -0.3 * 0.5**periods]
    model = LinearModel(costs, A, sides, sides, upper=np.r_[0.5, np.full(periods + 1, np.inf)])
    result, warned = solve(model, role)
    assert_reaches(result, 1 / 3)
    assert not warned


@pytest.mark.parametrize("role", ["first stage", "scenario", "Benders block"])
@pytest.mark.parametrize("periods", [26, 30, 34])
def test_a_tiny_side_that_a_long_decay_can_meet_is_kept(periods, role):
    chain = np.eye(periods + 1, k=1) - 0.2 * np.eye(periods + 1)
    chain[-1, -1], none = 1, np.zeros(periods)
    sides = np.r_[none, 10 * 0.2**periods], np.r_[none, np.inf]
    box = {"lower": np.r_[0, none - np.inf], "upper": np.r_[20, none + np.inf]}
    result, warned = solve(LinearModel(np.r_[1, none], chain, *sides, **box), role)
    assert_reaches(result, 10)
    assert not warned


def blend_with_qualities(seed):
    """Least contents that make up the whole batch, and equations for mixes of those contents."""
    rng = np.random.default_rng(seed)
    count, width = int(rng.integers(2, 5)), int(rng.integers(5, 8))
    contents = rng.dirichlet(np.ones(count), width).T
    if seed % 3 == 0:
        contents = contents.round(3)
        contents[-1] = 1 - contents[:-1].sum(axis=0)
    A = np.vstack([contents, np.ones(width), rng.random((2, count)) @ contents])
    sides, costs = A @ rng.uniform(1, 8, width), rng.uniform(1, 9, width).round(2)
    optimum = shaped.meant(costs, contents, sides[:count], sides[:count], 0, np.inf)[1]
    upper, order = np.r_[np.full(count, np.inf), sides[count:]], rng.permutation(count + 3)
    model = LinearModel(costs, A[order], sides[order], upper[order])
    return shaped.written(shaped.Case(model, optimum, [0, 1], [0, 1]), 10)


@in_every_role
def test_rows_may_repeat_inequalities_that_hold_as_equations(role):
    for seed in range(40):
        fault, said = shaped.judge(blend_with_qualities(seed), role)
        assert fault is None, f"seed {seed}: {said}"


@pytest.mark.parametrize("most", [np.inf, 1e12, 1e14, 1e15])
def test_a_tiny_side_stays_beside_the_tiny_entry_that_it_balances(most):
    """An upright member carries the load, so the level one that costs 5 is not needed."""
    W, sides = [[1, DUST, -1], [0, 1, 0], [0, 0, 1]], [7 * DUST, 7]
    load = Scenario(1, [1, 1, 1], [[0], [0], [-10]], W, [*sides, -np.inf], [*sides, 0], upper=most)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert_reaches(TwoStage(LinearModel([5], upper=1, integer=True), [load]).solve(), 7)


def queue(length, arrivals):
    """Poisson arrivals, served one at a time or two at a price. Long queues are very rare."""
    moves = np.zeros((length, 2, length))
    for waiting, more in np.ndindex(length, 2):
        left = max(0, waiting - 1 - more)
        moves[waiting, more, left:] = poisson.pmf(np.arange(length - left), arrivals)
        moves[waiting, more, -1] = poisson.sf(length - left - 2, arrivals)
    costs, values = np.arange(length)[:, None] + np.array([0, 1.7]), np.zeros(length)
    for _ in range(2000):
        # Relative value iteration, whose first value tends to the least mean cost.
        values = (costs + moves @ (values - values[0])).min(axis=1)
    A = np.vstack([np.eye(length).repeat(2, 1) - moves.reshape(-1, length).T, np.ones(2 * length)])
    sides = np.eye(length + 1)[-1]
    return shaped.Case(LinearModel(costs.ravel(), A, sides, sides), values[0], [0, 1], [0, length])


@in_every_role
@pytest.mark.parametrize(("length", "arrivals"), [(13, 0.3), (16, 0.6), (17, 0.5)])
def test_a_rare_state_does_not_take_the_rounding_of_the_others(length, arrivals, role):
    fault, said = shaped.judge(shaped.written(queue(length, arrivals), 10), role)
    assert fault is None, said


def test_a_tiny_entry_stays_if_equations_repeat_each_other_only_with_it(monkeypatch):
    """Even under a guess at the units by which every tiny number is a zero."""
    monkeypatch.setattr(
        ZeroLimits, "of", lambda self, part, rows, columns: np.full(rows.size, 1e-13)
    )
    A = np.array([[1 / 3, -1 / 7, 0], [-1 / 3, 0, 1 / 9], [0, 1 / 7, -1 / 9]])
    A[:, 0] += [0, 1e-6, -1e-6]
    A = np.vstack([A * [[1], [1], [1e-8]], np.ones(3)])
    sides = [0, 0, 0, 1]
    optimum = np.linalg.solve(A[[0, 1, 3]], sides[1:]) @ [1, 2, 3]
    # A dear way out keeps the model feasible without that entry.
    model = LinearModel([1, 2, 3, 9], np.c_[A, sides], sides, sides)
    result, warned = solve(model, "Benders block")
    assert_reaches(result, optimum)
    assert not warned
