"""SciPy's minimize and scikit-learn's estimator interface."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, OptimizeWarning, minimize
from sklearn.datasets import make_classification
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import bundleopt as bo
from bundleopt.sklearn import BundleSVC


def distance(x, target):
    return abs(x - target).sum(), np.sign(x - target)


def solve(**options):
    return minimize(distance, [0, 0], ([5, 4],), bo.scipy_method, **{"jac": True, **options})


def test_scipy_with_bounds_constraints_and_tol():
    found = solve(bounds=((0, 1), (2, 3)), constraints=LinearConstraint([1, 2], ub=6), tol=1e-9)
    assert (found.success, found.status) == (True, 0)
    assert found.x == pytest.approx([1, 2.5])
    assert found.gap <= 1e-9 * found.fun + 1e-11


def test_scipy_callbacks_and_options():
    def stop(intermediate_result):
        if intermediate_result.fun < 9:
            raise StopIteration

    points = []
    assert solve(callback=points.append).x.tolist() == points[-1].tolist()
    assert solve(callback=stop).status == 99
    limited = solve(options={"maxiter": 2, "method": "pbm"})
    assert (limited.nfev, limited.success, limited.status) == (2, False, 1)
    with pytest.raises(ValueError, match="jac must be True"):
        solve(jac=None)


@pytest.mark.parametrize(
    "given",
    [
        lambda: {"bounds": [(0, 1)]},
        lambda: {"bounds": zip([0, 0], [1, None], strict=True)},
        lambda: {"bounds": np.array([[0, 1], [2, 3]])},
        lambda: {"options": {"maxiter": np.inf}},
        lambda: {"options": {"maxiter": 1e4}},
        lambda: {"options": {"maxfun": 1, "maxiter": 1000}},
        lambda: {"options": {"maxiter": 1000, "maxfun": 1}},
    ],
)
def test_scipy_arguments_mean_what_they_do_for_its_own_methods(given):
    def smooth(x):
        return np.cosh(x - [5, 4]).sum(), np.sinh(x - [5, 4])

    ours, theirs = (
        minimize(smooth, [0, 0], jac=True, method=method, **given())
        for method in (bo.scipy_method, "L-BFGS-B")
    )
    assert ours.status == theirs.status
    assert ours.status == 1 or ours.fun == pytest.approx(theirs.fun, rel=1e-5)


def test_scipy_options_of_other_methods_get_a_warning_and_bad_bounds_an_error():
    with pytest.warns(OptimizeWarning, match="gtol, maxls") as caught:
        assert solve(options={"gtol": 1e-6, "maxls": 3}).success
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="one for each of the 2 variables, not 3"):
        solve(bounds=[(0, 1)] * 3)
    with pytest.raises(TypeError, match="sequence of pairs"):
        solve(bounds=(0, 1))


@parametrize_with_checks([BundleSVC()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("classes", "options"), [(2, {"loss": "hinge"}), (3, {"multi_class": "crammer_singer"})]
)
def test_the_classifier_agrees_with_liblinear(classes, options):
    X, y = make_classification(150, 6, n_informative=4, n_classes=classes, random_state=0)
    ours = BundleSVC(0.5, intercept_scaling=2, tol=1e-9).fit(X, y)
    theirs = LinearSVC(
        C=0.5, intercept_scaling=2, tol=1e-8, max_iter=10**6, random_state=0, **options
    ).fit(X, y)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-3)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-3)
