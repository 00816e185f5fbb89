"""Bad arguments, bad answers and interrupts."""

import contextlib
import os
import re
import signal
import sys
import threading
import time

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint
from support import l1_distance

import bundleopt as bo
from bundleopt._solver.solver import method_of

F, X0 = l1_distance([1, 2, 3]), np.zeros(3)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"x0": [0, np.nan, 0]}, ValueError, "x0[1] is nan"),
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": None}, ValueError, "x0 is needed"),
        ({"x0": np.zeros((3, 1))}, ValueError, "x0 must be one-dimensional"),
        ({"x0": "abc"}, TypeError, "x0 must hold real numbers"),
        ({"x0": [1j, 0, 0]}, TypeError, "x0 must hold real numbers"),
        ({"f": 3}, TypeError, "f must be callable"),
        ({"f": [F, F]}, TypeError, "bundleopt.Sum"),
        ({"g": F}, TypeError, "bundleopt.Smooth"),
        ({"g": bo.Quadratic(-1.0)}, ValueError, "positive semidefinite"),
        (
            {"g": bo.Quadratic([[1, 2, 0], [2, 1, 0], [0, 0, 1]])},
            ValueError,
            "positive semidefinite",
        ),
        ({"g": bo.Quadratic([1, 1])}, ValueError, "x0 has 3 but g has 2"),
        ({"method": "kelly"}, ValueError, "did you mean 'kelley'"),
        ({"method": "kelley"}, ValueError, "strongly convex g"),
        ({"method": "kelley", "g": bo.Quadratic([1, 0, 1])}, ValueError, "method='auto'"),
        ({"serious_test": "none"}, ValueError, "serious_test must be one of 'absolute'"),
        ({"bundle_policy": 3}, TypeError, "bundle_policy must be a name or an object"),
        ({"rho": -1}, ValueError, "rho must be at least 0, not -1"),
        ({"rho": np.inf}, ValueError, "rho must be finite"),
        ({"rtol": np.nan}, ValueError, "rtol must be finite"),
        ({"atol": -1}, ValueError, "atol must be at least 0"),
        ({"max_calls": 0}, ValueError, "max_calls must be a whole number of at least 1, not 0"),
        ({"max_cuts": 1}, ValueError, "max_cuts must be a whole number of at least 2"),
        ({"time_limit": "1"}, TypeError, "time_limit must be a number"),
        ({"threads": 0}, ValueError, "threads"),
        ({"callback": 1}, TypeError, "callback"),
        ({"executor": 4}, TypeError, "executor"),
        ({"bounds": (0, [1, 2])}, ValueError, "length 3"),
        ({"bounds": (np.nan, 1)}, ValueError, "NaN"),
        ({"bounds": 1}, TypeError, "bounds must be"),
        ({"constraints": {"type": "eq"}}, TypeError, "LinearConstraint"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, ValueError, "3 variables"),
    ],
)
def test_a_bad_argument_is_named(options, error, words):
    with pytest.raises(error, match=re.escape(words)):
        bo.minimize(**{"f": F, "x0": X0, **options})


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: bo.MaxAffine([[1, 2], [3, np.inf]], [0, 0]), "V[1, 1] is inf"),
        (lambda: bo.MaxAffine(sparse.csr_array([[0, np.nan]]), [0]), "V[0, 1] is nan"),
        (lambda: bo.MaxAffine(np.empty((0, 2)), []), "V is empty"),
        (lambda: bo.MaxAffine(np.eye(2), [1]), "b must have length 2"),
        (lambda: bo.MaxAffine([[1, 2], [3]], [1, 1]), "regular array"),
        (lambda: bo.Hinge(np.eye(2), [1, np.nan]), "y[1] is nan"),
        (lambda: bo.Hinge(np.eye(2), [3, 3]), "only the label 3"),
        (lambda: bo.Hinge(np.eye(2), [0, 1], C=0), "C must be above 0"),
        (lambda: bo.Quadratic([[1, 1], [0, 1]]), "symmetric"),
        (lambda: bo.Sum([]), "empty"),
        (lambda: bo.maximize(bo.MaxAffine(np.eye(2), [0, 0])), "concave"),
        (lambda: bo.maximize(F, X0, g=bo.Quadratic(1.0)), "negative semidefinite"),
    ],
)
def test_bad_data_are_named(build, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        build()


def failing_later(answer):
    calls = []

    def f(x):
        calls.append(x)
        return F(x) if len(calls) < 3 else answer()

    return f


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((np.nan, np.ones(3)), "the value is NaN"),
        ((np.inf, np.ones(3)), "the value is inf"),
        ((1.0, np.array([0, np.inf, 0])), "entry 1 of the subgradient is inf"),
        ((1.0, np.full(3, 1e200)), "overflows"),
        ((1.0, np.ones(2)), "shape of x"),
        ((np.ones(2), np.ones(3)), "one number"),
        (1.0, "expected (value, subgradient)"),
        (None, "not None"),
        ((1.0, np.ones(3), "text"), "the primal must be"),
        (bo.Evaluation(1.0, []), "at least one cut"),
        (bo.Evaluation(1.0, [(2.0, np.ones(3))]), "above the Evaluation's"),
        (bo.Infeasible(np.ones(3), 1e9), "must exclude x"),
    ],
)
def test_a_bad_answer_is_an_oracle_error_with_the_result_so_far(answer, words):
    with pytest.raises(bo.OracleError, match=re.escape(words)) as caught:
        bo.minimize(failing_later(lambda: answer), X0)
    partial = caught.value.partial_result
    assert (partial.nit, partial.success) == (2, False)
    assert partial.fun == F(partial.x)[0] < F(X0)[0]


@pytest.mark.parametrize("error", [KeyError("mine"), KeyboardInterrupt(), StopIteration()])
def test_the_users_exception_propagates_as_itself(error):
    def fail():
        raise error

    with pytest.raises(type(error)) as caught:
        bo.minimize(failing_later(fail), X0)
    assert caught.value is error
    assert error.partial_result.nfev == 2


@pytest.mark.parametrize(
    "answer",
    [
        (1, [1, 1, 1]),
        [np.float32(1), np.ones((3, 1))],
        (np.ones(1), sparse.csr_array(np.ones((1, 3)))),
    ],
)
def test_answers_in_other_containers_are_read(answer):
    assert bo.minimize(lambda x: answer, X0, bounds=(0, 1)).fun == 1


def test_a_wrong_sign_is_suggested():
    def wrong(x):
        value, slope = F(x)
        return value, -slope

    with pytest.raises(bo.OracleError, match="wrong sign") as caught:
        bo.minimize(wrong, X0, g=bo.Quadratic(0.1))
    assert caught.value.partial_result.bound == -np.inf
    with pytest.raises(bo.OracleError, match="has the wrong sign"):
        bo.check_oracle(wrong, [1, 2, 3])
    with pytest.raises(bo.OracleError, match="use minimize"):
        bo.check_oracle(F, [1, 2, 3], maximize=True)
    with pytest.raises(bo.OracleError, match="term 1 of the Sum"):
        bo.check_oracle(bo.Sum([F, wrong]), [1, 2, 3])
    assert bo.check_oracle(F, [1, 2, 3]) is None


def test_a_smooth_part_that_is_less_convex_than_declared_is_caught():
    with pytest.raises(bo.OracleError, match="strong_convexity"):
        bo.minimize(F, X0, g=bo.Smooth(lambda x: (x @ x / 2, x), strong_convexity=10))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_native_solve():
    # Steps of 1e-4 towards a point 1e9 away: no machine gets there.
    f = bo.MaxAffine([[1], [-1]], [-1e9, 1e9])
    solver = bo.Solver(f, bounds=(0, 2e9), rho=1e4, rtol=0)

    def interrupt_once_running():
        """This thread can find the solver busy only because the solve releases the GIL."""
        with contextlib.suppress(RuntimeError):
            while not method_of(solver).session.has_ended():
                time.sleep(0.01)
            return
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_once_running, daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        solver.run()
    assert caught.value.partial_result.status == "stopped"
