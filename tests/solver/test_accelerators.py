"""Each accelerator runs where it pays and nowhere else, and no answer depends on it."""

import functools
from typing import get_args

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint
from suite import duals
from support import assert_solves, clarabel, deviations, l1_distance

import bundleopt as bo
from bundleopt._base.switches import CoreSwitch, counting, forced, switched_off
from bundleopt.kinds import Problem


@functools.cache
def network():
    """A Lagrangian dual of ten terms, negated."""
    problem, find_optimum = duals.network(np.random.default_rng(0), 400, 16, 80, 10)
    negated = [lambda x, f=f: tuple(-part for part in f(x)) for f in problem.f.terms]
    g = bo.Quadratic(0, -problem.arguments["g"](problem.x0)[1])
    return Problem(bo.Sum(negated), problem.x0, {"g": g}), -find_optimum()


@functools.cache
def rows(n=600, seed=0, terms=1, equations=0):
    """Sparse covering rows near the diagonal, most of which bind."""
    rng = np.random.default_rng(seed)
    at = np.repeat(np.arange(n), 4)
    entries = rng.uniform(0.1, 1, at.size), (at, (at + rng.integers(0, 30, at.size)) % n)
    A = sparse.csr_array(entries, (n, n))
    least, costs, loads = A @ np.full(n, 0.5), rng.uniform(1, 2, n), rng.normal(size=(6, n))
    most = np.where(np.arange(n) < equations, least, np.inf)
    x = cp.Variable(n, bounds=[0, 10])
    rules = [A @ x >= least, A @ x <= np.minimum(most, 1e3)]
    optimum = cp.Problem(cp.Minimize(costs @ x + cp.norm1(loads @ x - 1)), rules).solve("HIGHS")
    f = bo.Sum([deviations(part, 1) for part in np.split(loads, terms)])
    domain = {"bounds": (0, 10), "constraints": LinearConstraint(A, least, most)}
    return Problem(f, np.zeros(n), {"g": bo.Quadratic(0, costs), **domain}), optimum


@functools.cache
def string(n=320, seed=0):
    """A stiff Hessian, with more bounds than an eigenbasis takes from 300 variables on."""
    rng = np.random.default_rng(seed)
    D = 10 * (sparse.eye_array(n + 1, n) - sparse.eye_array(n + 1, n, k=-1))
    q, T, t = 0.01 * rng.normal(size=n), rng.normal(size=(6, n)) / np.sqrt(n), rng.normal(size=6)
    x = cp.Variable(n, bounds=[0, 0.3])
    optimum = clarabel(cp.sum_squares(D @ x) / 2 + q @ x + cp.norm1(T @ x - t))
    options = {"g": bo.Quadratic(D.T @ D, q), "bounds": (0, 0.3)}
    return Problem(deviations(T, t), np.zeros(n), options), optimum


def hilbert(n=50):
    """Slopes that are dependent to the last digit."""
    return Problem(deviations(1 / (np.arange(n)[:, None] + np.arange(n) + 1), 0), np.ones(n)), 0.0


@functools.cache
def many_terms():
    rng, x = np.random.default_rng(0), cp.Variable(12)
    loads, targets = rng.normal(size=(120, 3, 12)), rng.standard_t(2, (120, 3))
    f = bo.Sum(map(deviations, loads, targets), partial=True)
    optimum = clarabel(cp.norm1(loads.reshape(-1, 12) @ x - targets.ravel()))
    return Problem(f, np.zeros(12)), optimum


PROBLEMS = {
    "coordinate ascent": network,
    "crash start": rows,
    "sparse factor": rows,
    "reduced-space solve": string,
    "extended precision": hilbert,
    "partial evaluation": many_terms,
}


def uses_in_solving(problem, optimum):
    with counting() as uses:
        assert_solves(problem.solve(threads=1), optimum)
    return uses


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_runs_on_its_problem_unless_it_is_off(name):
    assert uses_in_solving(*PROBLEMS[name]())[name] > 0
    with switched_off(name):
        assert name not in uses_in_solving(*PROBLEMS[name]())


@pytest.mark.parametrize("make", [lambda: rows(250, terms=3), lambda: string(40)])
def test_none_runs_on_a_small_problem(make):
    assert not uses_in_solving(*make()).keys() & get_args(CoreSwitch)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "partial evaluation"])
def test_a_forced_one_runs_on_a_small_problem(name, seed):
    # With fewer rows, no sparse factor is smaller than a dense one.
    n = 250 if name == "sparse factor" else 100
    case = string(40, seed) if name == "reduced-space solve" else rows(n, seed, terms=3)
    with forced(name):
        assert uses_in_solving(*case)[name] > 0


def test_coordinate_ascent_is_never_forced_on_equations():
    with forced("coordinate ascent"):
        assert "coordinate ascent" not in uses_in_solving(*rows(100, terms=3, equations=10))


def test_extended_precision_reaches_a_tolerance_that_is_otherwise_out_of_reach():
    assert_solves(hilbert()[0].solve(rtol=0, atol=1e-12), 0.0, 1e-12)


def test_a_solver_keeps_the_switches_that_it_was_built_under():
    problem, optimum = many_terms()
    with switched_off("partial evaluation"):
        without = bo.Solver(problem.f, problem.x0)
    usual = bo.Solver(problem.f, problem.x0)
    with counting() as uses:
        assert_solves(without.run(), optimum)
        assert "partial evaluation" not in uses
        with switched_off("partial evaluation"):
            result = usual.run()
    assert uses["partial evaluation"] == np.isinf(result.trace["value"]).sum() > 0


def test_the_projection_of_a_start_is_counted():
    problem, _ = rows()
    with counting() as uses:
        bo.Solver(l1_distance(problem.x0), problem.x0, **problem.arguments).ask()
    assert uses["crash start"] > 0
