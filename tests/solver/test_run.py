"""What a run's limits cover. The clock is moved by hand, so no test waits or races."""

import inspect
import time
from concurrent.futures import CancelledError
from dataclasses import MISSING, fields

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support import l1_distance

import bundleopt as bo
from bundleopt._base.deadline import Deadline, under
from bundleopt._base.threads import available_threads
from bundleopt._functions import hessian
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.bundle_method import solve_within
from bundleopt._subproblems import enclosure


@pytest.fixture
def spend(monkeypatch):
    """Lets so many seconds pass at once."""
    spent, monotonic = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(spent))
    return spent.append


def test_a_deadline_ends_with_the_one_around_it(spend):
    outer = Deadline(1000)
    short, long = outer.within(10), outer.within(5000)
    spend(500)
    assert [one.has_passed() for one in (short, outer, long)] == [True, False, False]
    spend(600)
    assert long.has_passed()


def test_abandoning_reaches_inwards_only():
    middle = (outer := Deadline()).within()
    inner = middle.within(1000)
    middle.abandon()
    outer.check()
    with pytest.raises(CancelledError):
        inner.check()


def test_an_inner_run_ends_with_the_outer_one_but_a_users_own_does_not():
    with under(Deadline(-9)):
        inner = solve_within(Arguments(l1_distance([1, 2]), [0, 0], time_limit=1000))
        assert (inner.status, inner.nfev) == ("time_limit", 1)
        assert bo.minimize(l1_distance([1, 2]), [0, 0]).success


def test_the_set_up_counts_towards_the_first_run_alone(spend, monkeypatch):
    slow = hessian._with_spectrum
    monkeypatch.setattr(hessian, "_with_spectrum", lambda *a, **k: spend(2000) or slow(*a, **k))
    g = bo.Quadratic([[2, 1], [1, 2]])
    solver = bo.Solver(l1_distance([1, 2]), [5, 5], g=g, time_limit=1000)
    first = solver.run()
    assert (first.status, first.nfev, solver.run().status) == ("time_limit", 1, "optimal")


def test_the_time_that_a_solver_stands_idle_does_not_count(spend):
    solver = bo.Solver(l1_distance([1, 2]), [5, 5], time_limit=1000)
    spend(2000)
    assert solver.run().success


def test_the_search_for_an_enclosure_gets_half_of_each_run_until_it_is_done(spend, monkeypatch):
    """The fifth LP ends just after the half, which is within a subproblem's usual grace."""
    solved, minimise, size = [], enclosure._Rows.minimise, 12

    def slowly(rows, costs):
        found = minimise(rows, costs)
        solved.append(costs.tobytes())
        spend(100.05)
        return found

    monkeypatch.setattr(enclosure._Rows, "minimise", slowly)
    rows = LinearConstraint(np.eye(size) + 0.1, -1, 1)
    target = np.linspace(-3, 3, size)
    solver = bo.Solver(l1_distance(target), np.zeros(size), constraints=rows, time_limit=1000)
    counts = []
    for _ in range(4):
        result = solver.run()
        assert result.success
        counts.append(len(solved))
    assert (counts, len(set(solved))) == ([5, 10, size + 1, size + 1], size + 1)
    whole = bo.minimize(l1_distance(target), np.zeros(size), constraints=rows)
    assert (result.status, result.fun) == ("optimal", pytest.approx(whole.fun, rel=2e-6))


@pytest.mark.parametrize(("threads", "terms", "each"), [(1, 3, 1), (3, 3, 1), (6, 2, 3)])
def test_the_terms_share_the_threads_of_their_run(threads, terms, each):
    seen, cores = set(), available_threads()

    def term(x):
        seen.add(available_threads())
        return l1_distance([1])(x)

    bo.minimize(bo.Sum([term] * terms), [0], threads=threads)
    assert (seen, available_threads()) == ({each}, cores)


def test_a_models_solve_has_the_defaults_of_the_solver():
    shown = inspect.signature(bo.Solver).parameters.values()
    declared = [(one.name, MISSING if one.default is one.empty else one.default) for one in shown]
    assert declared == [(field.name, field.default) for field in fields(Arguments)]
