import academic
import numpy as np
import pytest
from suite.counting import calls_to_reach

import bundleopt as bo


@pytest.fixture(scope="module")
def problems(data):
    return academic.load(data)


def test_every_problem_reaches_its_published_optimum(problems):
    assert len(problems) == 18
    for name, problem in problems.items():
        assert problem.f(problem.x0)[0] == pytest.approx(problem.start_value), name
        result = bo.minimize(problem.f, problem.x0)
        assert result.success, (name, result.message)
        assert abs(result.fun - problem.optimum) <= 1e-5 * (1 + abs(problem.optimum)), name


@pytest.mark.parametrize(("method", "ceiling"), [("auto", 500), ("pbm", 600)])
def test_calls_on_the_eight(problems, method, ceiling):
    chosen = [problems[name] for name in academic.EIGHT]
    results = [bo.minimize(problem.f, problem.x0, method=method) for problem in chosen]
    calls = [calls_to_reach(r, p.optimum) for r, p in zip(results, chosen, strict=True)]
    assert sum(calls) <= ceiling


@pytest.mark.parametrize(
    "options",
    [
        {"method": "mpb-fa"},
        {"rho": 100.0},
        {"rho": "diminishing"},
        {"rho": "theory", "serious_test": "liang-monteiro"},
        {"bundle_policy": "single-cut"},
        {"max_cuts": 3},
    ],
    ids=str,
)
def test_no_setting_reports_a_false_success(problems, options):
    successes = 0
    for name, problem in problems.items():
        try:
            with np.errstate(over="ignore"):
                result = bo.minimize(problem.f, problem.x0, max_calls=3000, **options)
        except bo.OracleError:
            # A fixed rho may step to where an exponential overflows.
            assert name in ("CB2", "CB3")
            continue
        successes += result.success
        if result.success:
            assert result.fun - problem.optimum <= 1e-5 * (1 + abs(problem.optimum)), name
    assert successes


@pytest.mark.parametrize("scaling", academic.SCALINGS, ids=str)
def test_scaling_changes_calls_by_less_than_a_factor_of_two(problems, scaling):
    value_scale, _, offset = scaling
    for name, problem in problems.items():
        plain, result = (academic.solve_scaled(problem, s) for s in ((1, 1, 0), scaling))
        assert result.success, (name, result.message)
        error = (result.fun - offset) / value_scale - problem.optimum
        assert error <= 1e-5 * (1 + abs(problem.optimum)), name
        assert plain.nfev / 2 < result.nfev < 2 * plain.nfev, name
