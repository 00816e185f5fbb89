"""The native simplex alone, against HiGHS on thousands of seeded linear programs."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse

from bundleopt._core import Simplex
from bundleopt._subproblems.data import Data, compress

highspy = pytest.importorskip("highspy")


def by_highs(A, data):
    """With no costs first, since HiGHS may not tell an unbounded program from an infeasible one."""
    highs, (rows, columns) = highspy.Highs(), A.shape
    highs.setOptionValue("output_flag", False), highs.setOptionValue("presolve", "off")
    highs.passModel(
        columns, rows, A.nnz, 2, 1, 0.0, np.zeros(columns), *data.box, *data.rows,
        A.indptr, A.indices, A.data, np.zeros(columns, "i4"),
    )  # fmt: skip
    highs.run()
    if highs.getModelStatus().name == "kInfeasible":
        return "conflict", None
    highs.changeColsCost(columns, np.arange(columns, dtype="i4"), data.costs)
    highs.setOptionValue("simplex_strategy", 4), highs.run()
    claim = {"kOptimal": "optimum", "kUnbounded": "ray"}[highs.getModelStatus().name]
    return claim, highs.getInfo().objective_function_value


def draw_matrix(rng, most, whole):
    rows, columns = rng.integers(1, most, 2)
    numbers = rng.integers(-2, 3, (rows, columns)) if whole else rng.normal(size=(rows, columns))
    A = numbers * (rng.random((rows, columns)) < rng.uniform(1.5, 6) / columns)
    if rows > 2 and rng.random() < 0.3:
        A[0] = A[1] + A[2]
    return sparse.csr_array(A.astype(float))


def draw_data(rng, A, whole):
    """Whole numbers make ties at every turn. Most programs are made to have an optimum."""

    def around(centre):
        lower, upper = (
            centre + way * rng.choice([0, 1, np.inf], centre.size, p=[0.4, 0.2, 0.4])
            for way in (-1, 1)
        )
        return lower, upper

    def prices(sides):
        pulls = rng.integers(0, 3, (2, sides[0].size)) if whole else rng.random((2, sides[0].size))
        return pulls[0] * np.isfinite(sides[0]) - pulls[1] * np.isfinite(sides[1])

    inside = rng.integers(-2, 3, A.shape[1]) * 1.0 if whole else rng.normal(size=A.shape[1])
    rows = around(A @ inside + (rng.random() < 0.3) * rng.integers(-2, 3, A.shape[0]))
    box = around(inside)
    costs = prices(rows) @ A + prices(box) + (rng.random() < 0.4) * rng.integers(-1, 2, A.shape[1])
    return Data(costs, rows, box)


@pytest.mark.parametrize("decades", [0, 7], ids=["plain", "mixed units"])
@pytest.mark.parametrize("whole", [True, False], ids=["degenerate", "general"])
@pytest.mark.parametrize(("most", "matrices"), [(12, 150), (90, 50)], ids=["small", "larger"])
def test_it_agrees_with_highs_from_cold_and_from_any_last_basis(most, matrices, whole, decades):
    rng, seen = np.random.default_rng([most, whole, decades]), Counter()
    for _ in range(matrices):
        A = draw_matrix(rng, most, whole)
        per_row, unit, money = (10 ** rng.uniform(-decades, decades, n) for n in (*A.shape, None))
        simplex = Simplex(compress(sparse.csr_array(A * per_row[:, None] / unit)))
        for _ in range(3):
            data = draw_data(rng, A, whole)
            rows, box = [side * per_row for side in data.rows], [side * unit for side in data.box]
            found = simplex.solve(Data(money * data.costs / unit, tuple(rows), tuple(box)))
            seen[found and found[0]] += 1
            if found is None:
                continue
            claim, optimum = by_highs(A, data)
            assert found[0] == claim
            if claim == "optimum":
                assert np.array(found[3:]) / money == pytest.approx([optimum] * 2, 1e-7, 1e-7)
    assert min(seen[claim] for claim in ("optimum", "conflict", "ray")) >= 5
    assert seen[None] <= 0.01 * seen.total()


@pytest.mark.parametrize("loose", [1e9, 1e15])
def test_a_loose_bound_costs_no_digits_and_still_binds(loose):
    simplex = Simplex(compress(sparse.csr_array([[1.0, 1.0], [1.0, -1.0]])))
    box, rows = (np.full(2, -loose), np.full(2, loose)), (np.array([0.3, 0.1]), np.full(2, np.inf))
    for costs, optimum in ([1, 0], 0.2), ([-1, 0], -loose), ([2, 1], 0.5):
        found = simplex.solve(Data(np.array(costs, float), rows, box))
        assert found[3:] == pytest.approx((optimum, optimum), rel=1e-12)


@pytest.mark.parametrize("is_warm", [False, True], ids=["cold", "from the loose bounds"])
def test_among_tied_optima_none_on_a_loose_bound_is_taken(is_warm):
    rng, solved = np.random.default_rng(0), 0
    for _ in range(600):
        A = draw_matrix(rng, 12, True)
        data, simplex = draw_data(rng, A, True), Simplex(compress(A))
        claim, optimum = by_highs(A, data)
        if claim != "optimum":
            continue
        loose = data._replace(box=tuple(np.clip(side, -1e12, 1e12) for side in data.box))
        if is_warm:
            simplex.solve(loose._replace(costs=rng.normal(size=A.shape[1])))
        _, point, _, *found = simplex.solve(loose)
        assert abs(point).max() < 1e4
        assert found == pytest.approx([optimum] * 2, 1e-10, 1e-10)
        solved += 1
    assert solved > 300


def test_a_row_of_one_entry_has_its_dual_and_its_conflict():
    simplex = Simplex(compress(sparse.csr_array([[-2.0, 0], [1, 1], [0, 0]])))
    costs, box, upper = np.array([1.0, 3]), (np.zeros(2), np.full(2, 9.0)), np.full(3, np.inf)
    claim, point, duals, *_ = simplex.solve(Data(costs, (np.array([-4.0, 5, 0]), upper), box))
    assert (claim, point.tolist(), duals.tolist()) == ("optimum", [2, 3], [1, 3, 0])
    for lower, row in ([1.0, 5, 0], 0), ([-4.0, 5, 1], 2):
        claim, _, duals, *_ = simplex.solve(Data(costs, (np.array(lower), upper), box))
        assert (claim, np.flatnonzero(duals).tolist()) == ("conflict", [row])


def test_sides_that_cross_are_never_an_optimum():
    simplex, ones = Simplex(compress(sparse.csr_array([[1.0, 1]]))), np.ones(2)
    assert simplex.solve(Data(ones, (np.zeros(1), np.full(1, 9.0)), (2 * ones, ones))) is None
