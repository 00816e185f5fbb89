"""Calls of a Sum that stop before every term is evaluated."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import Recorded, assert_solves, clarabel, deviations

import bundleopt as bo

TERMS, N = 120, 12
RNG = np.random.default_rng(0)
LOADS = RNG.normal(size=(TERMS, 3, N))
TARGETS = LOADS @ RNG.normal(size=N) + RNG.standard_t(2, (TERMS, 3))


def make_terms():
    return [Recorded(deviations(*own)) for own in zip(LOADS, TARGETS, strict=True)]


def optimum(mu=0.0, least=-np.inf):
    import cvxpy as cp

    x = cp.Variable(N)
    misfit = cp.norm1(LOADS.reshape(-1, N) @ x - TARGETS.ravel())
    return clarabel(misfit + mu / 2 * cp.sum_squares(x), [x[0] >= least] * (least > -np.inf))


@pytest.mark.parametrize("groups", [None, 25])
@pytest.mark.parametrize(
    "options",
    [{}, {"bounds": (-9, 9)}, {"g": bo.Quadratic(5.0)}, {"threads": 3}, {"rho": 40.0}]
    + [{"rho": name} for name in ("damped", "level", "doubly-stabilised")],
    ids=str,
)
def test_terms_are_left_out_but_fun_is_always_a_full_evaluation(options, groups):
    terms, records = make_terms(), []
    f = bo.Sum(terms, groups=groups, partial=True)
    result = bo.minimize(f, np.zeros(N), callback=records.append, **options)
    mu = 5.0 * ("g" in options)
    assert_solves(result, optimum(mu))
    assert sum(len(term.points) for term in terms) < result.nfev * TERMS
    assert not any(record.serious for record in records if record.value == np.inf)
    for record in records:
        assert all(any((record.x == x).all() for x in term.points) for term in terms)
        true = abs(LOADS @ record.x - TARGETS).sum() + mu / 2 * record.x @ record.x
        assert record.fun == pytest.approx(true, rel=1e-12)


@pytest.mark.parametrize(("partial", "method"), [(False, "auto"), (True, "mpb-fa")])
def test_every_term_is_called_by_default_and_under_a_test_that_needs_the_value(partial, method):
    terms = make_terms()
    result = bo.minimize(bo.Sum(terms, partial=partial), np.zeros(N), method=method, max_calls=9)
    assert {len(term.points) for term in terms} == {result.nfev}


def test_a_maximum_with_a_refusing_term_and_its_primals():
    def concave(f):
        return lambda x: (-f(x)[0], -f(x)[1], f(x)[1])

    def wall(x):
        return bo.Infeasible(-np.eye(N)[0], -3) if x[0] < 3 else (0.0, np.zeros(N), 1.0)

    f = bo.Sum([*map(concave, make_terms()), wall], partial=True)
    with ThreadPoolExecutor(2) as pool:
        result = bo.maximize(f, np.zeros(N), executor=pool)
    assert (result.success, -result.fun) == (True, pytest.approx(optimum(least=3), rel=1e-6))
    assert sum(result.primal[:-1])[1:] == pytest.approx(0, abs=1e-2)


def test_a_checkpoint_resumes_from_any_call(tmp_path):
    f, path = bo.Sum(make_terms(), partial=True), tmp_path / "run.ckpt"
    results = [bo.minimize(f, np.zeros(N), checkpoint=path, max_calls=4) for _ in range(3)]
    assert np.isinf(results[-1].trace["value"]).any()
    assert_solves(bo.minimize(f, np.zeros(N), checkpoint=path), optimum())


def test_partial_must_be_a_truth_value():
    with pytest.raises(TypeError, match="partial must be True or False, not 'no'"):
        bo.Sum(make_terms(), partial="no")
