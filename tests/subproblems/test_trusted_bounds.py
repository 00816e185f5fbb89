"""What HiGHS proves of integer programs that have loose bounds or a huge M."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

from bundleopt._base.switches import forced, switched_off
from bundleopt._subproblems import integer
from bundleopt._subproblems.data import Data
from bundleopt.models import LinearModel, Scenario, TwoStage
from bundleopt.models._stage_search.evaluation import DecisionEvaluation
from bundleopt.models._stage_search.extensive_form import ExtensiveForm

pytest.importorskip("highspy")


@pytest.fixture(autouse=True)
def without_checked_nodes(switch):
    switch(switched_off("checked branching"))


def solve(costs, A, row_upper, upper, is_integer):
    matrix = sparse.csr_array(A, dtype=float)
    program = integer.IntegerSolver(matrix, np.array(is_integer), integer.Limits(), native=False)
    rows = np.full(len(A), -np.inf), np.array(row_upper, float)
    return program.solve(Data(np.array(costs, float), rows, (np.zeros(upper.size), 1.0 * upper)))


def assert_all_are_proven(cases):
    for seed, (program, optimum) in enumerate(cases):
        found = solve(*program)
        assert (found.lower, found.upper) == pytest.approx((optimum, optimum), rel=1e-6), seed


def jobs(seed, most, count=4):
    """On one machine. Whole shifts are paid until each start; then starts, and orders."""
    rng, one = np.random.default_rng(seed), np.eye(count)
    lengths, shifts = rng.uniform(1, 9, count).round(1), rng.uniform(2, 9, count)
    first, second = np.triu_indices(count, 1)
    gaps, gates = one[first] - one[second], 1e5 * np.eye(first.size)
    A = sparse.block_array(
        [[-np.diag(shifts), one, None], [None, gaps, -gates], [None, -gaps, gates]]
    )
    sides = np.r_[0 * shifts, -lengths[first], 1e5 - lengths[second]]
    costs = np.r_[rng.uniform(0.3, 4, 2 * count), 0 * first]

    def cost_of(order):
        starts = (np.cumsum(lengths[order]) - lengths[order])[np.argsort(order)]
        return costs[: 2 * count] @ np.r_[np.ceil(starts / shifts), starts]

    optimum = min(cost_of(list(order)) for order in itertools.permutations(range(count)))
    is_integer = np.repeat([True, False, True], [count, count, first.size])
    upper = np.repeat([most, 1], [2 * count, first.size])
    return (costs, A.toarray(), sides, upper, is_integer), optimum


@pytest.mark.parametrize("most", [1e7, 1e9, 1e12])
def test_loose_bounds_lead_to_no_false_bound(most):
    assert_all_are_proven(jobs(seed, most) for seed in range(25))


@pytest.mark.parametrize("cap", [np.inf, 1e12])
def test_a_distant_bound_that_is_meant_still_holds(cap):
    A, upper = [[2, 2, 0], [1, 0, -1], [0, 0, 1]], np.array([5, 5, 3e7])
    found = solve([-1, -1, -1], A, [3, -1, cap], upper, [True, True, False])
    assert (found.lower, found.upper) == pytest.approx((-3e7 - 1, -3e7 - 1), abs=0.1)


def test_a_decision_refutes_a_bound_above_its_cost(monkeypatch, switch):
    switch(forced("extensive form"))
    monkeypatch.setattr(ExtensiveForm, "solve", lambda *_: (math.inf, np.array([9.0, 9.0])))
    monkeypatch.setattr(DecisionEvaluation, "try_roundings", lambda *_: None)
    day = Scenario(1, [10], [[2, 3]], [[1]], row_lower=[7])
    result = TwoStage(LinearModel([3, 5], upper=9, integer=True), [day]).solve()
    assert (result.status, result.fun) == ("optimal", pytest.approx(11))


def lots(seed, M, periods=7):
    """By period: whether to set up, the lot, and the stock. The optimum is Wagner and Whitin's."""
    rng, one = np.random.default_rng(seed), np.eye(periods)
    fixed, demand = rng.uniform(5, 40, periods), rng.uniform(1, 9, periods).round(1)
    A = sparse.block_array([[-M * one, one, None], [None, -one, one - np.eye(periods, k=-1)]])
    least = [0.0]
    for end in range(1, periods + 1):
        held = [np.arange(end - start) @ demand[start:end] for start in range(end)]
        least.append(min(least + fixed[:end] + held))
    costs, upper = np.r_[fixed, np.repeat([0, 1], periods)], np.repeat([1, np.inf, np.inf], periods)
    return (costs, A.toarray(), np.r_[0 * demand, -demand], upper, upper == 1), least[-1]


@pytest.mark.parametrize("M", [1e8, 1e10, 1e12])
def test_a_huge_m_leads_to_no_false_bound(M):
    assert_all_are_proven(lots(seed, M) for seed in range(20))
