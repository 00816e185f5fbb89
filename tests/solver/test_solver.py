"""Statuses, limits, the trace and the callback."""

import gc
import inspect
import logging
import weakref

import numpy as np
import pytest
from support import (
    Recorded,
    assert_brackets,
    assert_solves,
    l1_distance,
    max_affine,
    planes_optimum,
    random_planes,
)

import bundleopt as bo

V, B = random_planes(0)
F, X0 = max_affine(V, B), np.ones(8)


@pytest.mark.parametrize("method", ["auto", "pbm", "mpb-fa", "kelley"])
def test_a_strongly_convex_problem_ends_with_a_proof(method):
    result = bo.minimize(F, X0, g=bo.Quadratic(0.1), method=method)
    assert result.status == "optimal"
    assert_solves(result, planes_optimum(V, B, 0.1))
    assert result.gap == result.fun - result.bound <= 1e-8 + 1e-6 * abs(result.fun)
    assert result.fun == pytest.approx(F(result.x)[0] + 0.05 * result.x @ result.x, rel=1e-14)


@pytest.mark.parametrize("method", ["auto", "pbm", "mpb-fa"])
def test_with_a_flat_direction_no_bound_is_claimed(method):
    result = bo.minimize(max_affine(np.column_stack([V, V[:, 0]]), B), [*X0, 0], method=method)
    assert (result.status, result.bound, result.gap) == ("converged", -np.inf, np.inf)
    assert_solves(result, planes_optimum(V, B))


def test_maximize_mirrors_minimize():
    def concave(x):
        value, slope = F(x)
        return -value, -slope

    low = bo.minimize(F, X0, g=bo.Quadratic(1.0, np.ones(8)))
    high = bo.maximize(concave, X0, g=bo.Quadratic(-1.0, -np.ones(8)))
    assert (high.fun, high.bound, high.gap) == (-low.fun, -low.bound, low.gap)
    assert np.array_equal(high.trace["fun"], -low.trace["fun"])
    assert bo.maximize(concave, X0, target=-2.5).status == "target_reached"


def test_trace_and_callback_have_an_entry_an_iteration():
    f, records = Recorded(F), []
    result = bo.minimize(f, X0, g=bo.Quadratic(1.0), callback=records.append)
    assert result.nfev == len(f.points) == result.nit == len(records)
    for name, column in result.trace.items():
        assert column.tolist() == [getattr(record, name) for record in records]
    assert result.trace["serious"].sum() == result.n_serious
    assert (np.diff(result.trace["fun"]) <= 0).all()
    assert (np.diff(result.trace["bound"]) >= 0).all()
    assert (records[-1].fun, records[-1].gap) == (result.fun, result.gap)


@pytest.mark.parametrize(
    ("options", "status", "calls"),
    [
        ({"max_calls": 1}, "call_limit", 1),
        ({"max_calls": 4}, "call_limit", 4),
        ({"time_limit": 0}, "time_limit", 1),
        ({"callback": lambda record: record.nit == 3}, "stopped", 3),
    ],
)
def test_a_run_cut_short_says_so_and_keeps_its_bound(options, status, calls):
    result = bo.minimize(F, X0, g=bo.Quadratic(1.0), **options)
    assert (result.status, result.success, result.nfev) == (status, False, calls)
    assert np.isfinite(result.bound)
    assert_brackets(result, planes_optimum(V, B, 1.0))
    assert f"{result.gap:.2e}" in result.message


def test_a_solver_goes_on_after_a_limit():
    solver = bo.Solver(F, X0, max_calls=5)
    assert (solver.result().status, solver.result().nfev) == ("stopped", 0)
    assert [solver.run().nfev for _ in range(2)] == [5, 10]
    solver.update(max_calls=None)
    assert_solves(solver.run(), planes_optimum(V, B))


def test_a_callback_may_look_at_the_solver():
    seen = []
    solver = bo.Solver(F, X0, callback=lambda record: seen.append(solver.result().nfev))
    assert solver.run().nfev == seen[-1] == len(seen)


@pytest.mark.parametrize(
    "options", [{}, {"method": "pbm"}, {"method": "mpb-fa"}, {"rho": "diminishing"}], ids=str
)
@pytest.mark.parametrize(
    "f",
    [
        lambda x: (x.sum(), np.ones(2)),
        max_affine(np.array([[1.0, 1.0], [-3.0, 0.5]]), np.zeros(2)),
        lambda x: (1e-6 * x[0] + abs(x[1]), np.array([1e-6, np.sign(x[1])])),
    ],
)
def test_an_unbounded_problem_is_reported(f, options):
    result = bo.minimize(f, [1.0, 2.0], max_calls=20_000, **options)
    assert (result.status, result.success, result.bound) == ("unbounded", False, -np.inf)


@pytest.mark.parametrize(("slope", "distance"), [(1.0, 1e9), (1e-4, 1e4), (1e-7, 1e7)])
def test_a_far_optimum_is_neither_unbounded_nor_missed(slope, distance):
    def f(x):
        sides = np.array([np.sign(x[0] - 1), slope * np.sign(x[1] - distance)])
        return 5 + sides @ (x - [1, distance]), sides

    assert_solves(bo.minimize(f, np.zeros(2)), 5.0)


def test_a_huge_rho_does_not_pass_for_convergence():
    result = bo.minimize(F, X0, rho=1e12)
    assert result.status == "stalled"


def test_the_result_prints_and_plots(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    result = bo.minimize(F, X0, g=bo.Quadratic(1.0))
    assert repr(result).splitlines()[0].split() == ["status", "optimal"]
    assert f"{result.fun:.12g}" in result._repr_html_()
    assert np.array_equal(result.plot().axes[0].lines[0].get_ydata(), result.trace["fun"])


def test_progress_and_logging(capsys, caplog):
    with caplog.at_level(logging.DEBUG, "bundleopt"):
        result = bo.minimize(F, X0, progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert f"call {result.nfev} " in printed.err
    assert sum(record.levelno == logging.DEBUG for record in caplog.records) == result.nit


def test_an_object_that_owns_its_solver_is_collected():
    class Owner:
        def __init__(self):
            self.solver = bo.Solver(self.oracle, [1.0])

        def oracle(self, x):
            return l1_distance([0])(x)

    owner = weakref.ref(Owner())
    gc.collect()
    assert owner() is None


def test_minimize_shows_its_keywords():
    assert inspect.signature(bo.minimize).parameters["rtol"].default == 1e-6
