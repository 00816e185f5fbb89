"""The smooth part ``g``: quadratics, callables, and two common losses."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.matrices import dense, times
from bundleopt._base.types import Matrix, MatrixLike, Vector
from bundleopt._functions.answers import value_and_gradient
from bundleopt._functions.hessian import (
    Evaluate,
    SmoothSpec,
    as_hessian,
    require_semidefinite,
    with_hessian,
    with_root,
)
from bundleopt._functions.native import Identity, as_matrix


class Quadratic:
    """The smooth part ``g(x) = x @ Q @ x / 2 + q @ x``.

    ``Quadratic(mu)`` is the regulariser ``mu/2 * |x|^2``, and ``Quadratic(0, q)`` is linear. A
    positive definite Q lets a run prove a bound without bounds on x.

    Args:
        Q: A number for that multiple of the identity, a vector for a diagonal, or a dense or
            sparse matrix. It must be positive semidefinite, or negative semidefinite when
            maximising, which is checked when a solve starts.
        q: The linear coefficients, or None for zeros.

    Attributes:
        dimension (int | None): The length of x, or None if neither Q nor q fixes it.

    Raises:
        ValueError: If the shapes disagree, or an entry is not finite.

    Examples:
        >>> bo.Quadratic(2.0, [1, 0])([1, 3])
        (11.0, array([3., 6.]))
    """

    def __init__(self, Q: MatrixLike, q: ArrayLike | None = None) -> None:
        self._hessian = as_hessian(Q)
        self.dimension: int | None = self._hessian.shape[0] if self._hessian.ndim else None
        self._linear = None if q is None else check.vector("q", q, self.dimension).copy()
        if self._linear is not None:
            self.dimension = self._linear.size

    def __call__(self, x: ArrayLike) -> tuple[float, Vector]:
        """Evaluate the function.

        Args:
            x: A point of finite numbers.

        Returns:
            The value and the gradient.
        """
        return self._evaluate(check.vector("x", x, self.dimension))

    def _evaluate(self, point: Vector) -> tuple[float, Vector]:
        hessian = self._hessian
        product = times(hessian, point) if hessian.ndim == 2 else dense(hessian) * point
        linear = 0.0 if self._linear is None else self._linear
        return float(point @ (0.5 * product + linear)), product + linear

    def _spec(self, dimension: int, sign: float, *, bounded: bool) -> SmoothSpec:
        hessian = sign * self._hessian
        if hessian.ndim == 2:
            return with_hessian(_minimised(self._evaluate, sign), hessian, sign, bounded=bounded)
        require_semidefinite(float(hessian.min()), 0.0, sign)
        linear = np.zeros(dimension) if self._linear is None else sign * self._linear
        curvature = np.broadcast_to(dense(hessian), dimension) + 0.0
        return SmoothSpec(curvature=curvature, linear=linear, strong_convexity=curvature.min())

    def _identity(self) -> Identity:
        return ["Quadratic", self._hessian, self._linear]

    def __repr__(self) -> str:
        form = ("a number", "a diagonal", "a matrix")[self._hessian.ndim]
        return f"<Quadratic with {form} for Q>"


class Smooth:
    """A smooth part ``g`` of your own: any convex function with a continuous gradient.

    The solver calls it many times for each call of ``f``, so it should be the cheaper of the two.

    Args:
        fun: Takes x, and returns ``(value, gradient)``. When maximising it must be concave.
        strong_convexity: A number mu for which ``fun(x) - mu/2 * |x|^2`` is still convex; 0 is
            always safe. Proven bounds rest on it, so too large a one can make them false. When
            maximising, it is the modulus of strong concavity, also not negative.

    Attributes:
        dimension: The length of x where a subclass knows it, otherwise None.

    Raises:
        TypeError: If ``fun`` is not callable.
        ValueError: If ``strong_convexity`` is negative.

    Examples:
        >>> g = bo.Smooth(lambda x: (np.cosh(x).sum(), np.sinh(x)), strong_convexity=1.0)
        >>> result = bo.minimize(lambda x: (abs(x).sum(), np.sign(x)), [1, -2], g=g)
        >>> print(result.status, round(result.fun, 4))
        optimal 2.0
    """

    dimension: int | None = None

    def __init__(
        self, fun: Callable[[Vector], tuple[float, ArrayLike]], strong_convexity: float = 0.0
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {check.show(fun)}")
        self._fun = fun
        self._modulus = check.number("strong_convexity", strong_convexity, least=0)

    def __call__(self, x: ArrayLike) -> tuple[float, Vector]:
        """Evaluate the function.

        Args:
            x: A point of finite numbers.

        Returns:
            The value and the gradient.
        """
        return self._evaluate(check.vector("x", x, self.dimension))

    def _evaluate(self, point: Vector) -> tuple[float, Vector]:
        return value_and_gradient("g", self._fun(point), point.size)

    def _spec(self, dimension: int, sign: float, *, bounded: bool) -> SmoothSpec:
        return SmoothSpec(_minimised(self._evaluate, sign), strong_convexity=self._modulus)

    def _identity(self) -> Identity:
        return ["Smooth", self._modulus]


class _Loss(Smooth):
    """A convex loss of a linear model, plus ``ridge/2 * |x|^2``."""

    def __init__(self, matrix: Matrix, targets: Vector, ridge: float) -> None:
        super().__init__(self._evaluate, check.number("ridge", ridge, least=0))
        self._matrix, self._targets = matrix.astype(np.float64, copy=False), targets
        self.dimension = matrix.shape[1]

    def _loss(self, predictions: Vector) -> tuple[float, Vector]:
        raise NotImplementedError

    def _evaluate(self, point: Vector) -> tuple[float, Vector]:
        loss, derivatives = self._loss(times(self._matrix, point))
        pull = self._modulus * point
        return loss + 0.5 * float(pull @ point), self._matrix.T @ derivatives + pull

    def _spec(self, dimension: int, sign: float, *, bounded: bool) -> SmoothSpec:
        if sign < 0:
            raise ValueError(
                f"g must be concave to maximise, and a {type(self).__name__} is convex"
            )
        return SmoothSpec(self._evaluate, strong_convexity=self._modulus)

    def _identity(self) -> Identity:
        return [type(self).__name__, self._matrix, self._targets, self._modulus]


class LeastSquares(_Loss):
    """The smooth part ``g(x) = |A @ x - b|^2 / 2 + ridge/2 * |x|^2``, for minimising.

    Args:
        A: The data, one observation a row, dense or SciPy sparse.
        b: The targets, one for each row.
        ridge: The weight of the regulariser, not negative.

    Attributes:
        dimension (int): The length of x, which is the number of A's columns.

    Raises:
        ValueError: If the shapes disagree, an entry is not finite, or ``ridge`` is negative.

    Examples:
        The lasso, with the 1-norm as ``f``:

        >>> g = bo.LeastSquares(np.eye(2), [3, 0.5])
        >>> result = bo.minimize(lambda x: (abs(x).sum(), np.sign(x)), g=g)
        >>> abs(result.x).round(2)
        array([2., 0.])
    """

    def __init__(self, A: MatrixLike, b: ArrayLike, ridge: float = 0.0) -> None:
        matrix = as_matrix("A", A)
        super().__init__(matrix, check.vector("b", b, matrix.shape[0]), ridge)

    def _loss(self, predictions: Vector) -> tuple[float, Vector]:
        residual = predictions - self._targets
        return 0.5 * float(residual @ residual), residual

    def _spec(self, dimension: int, sign: float, *, bounded: bool) -> SmoothSpec:
        ridge = super()._spec(dimension, sign, bounded=bounded).strong_convexity
        return with_root(self._evaluate, self._matrix, bounded=bounded, ridge=ridge)


class Logistic(_Loss):
    """The loss of logistic regression as a smooth part, for minimising.

    It is ``sum over i of log(1 + exp(-y[i] * X[i] @ x)) + ridge/2 * |x|^2``, with no intercept.

    Args:
        X: The samples, one a row, dense or SciPy sparse.
        y: A label for each sample: -1 and +1, or 0 and 1, where 0 stands for -1.
        ridge: The weight of the regulariser, not negative. A positive one lets a run prove a bound.

    Attributes:
        dimension (int): The length of x, which is the number of X's columns.

    Raises:
        ValueError: For other labels, shapes that disagree, an entry that is not finite, or a
            negative ``ridge``.

    Examples:
        >>> g = bo.Logistic([[-2], [-1], [1], [2]], [0, 0, 1, 1], ridge=0.1)
        >>> print(bo.minimize(lambda x: (abs(x).sum(), np.sign(x)), g=g).status)
        optimal
    """

    def __init__(self, X: MatrixLike, y: ArrayLike, ridge: float = 0.0) -> None:
        matrix = as_matrix("X", X)
        labels = check.vector("y", y, matrix.shape[0])
        found = set(np.unique(labels).tolist())
        if not (found <= {-1, 1} or found <= {0, 1}):
            raise ValueError(f"y must hold -1 and +1, or 0 and 1, not {check.show(sorted(found))}")
        super().__init__(matrix, np.where(labels > 0, 1.0, -1.0), ridge)

    def _loss(self, predictions: Vector) -> tuple[float, Vector]:
        margins = self._targets * predictions
        losses = np.logaddexp(0.0, -margins)
        return float(losses.sum()), self._targets * np.expm1(-losses)


def _minimised(evaluate: Evaluate, sign: float) -> Evaluate:
    def negated(x: Vector) -> tuple[float, Vector]:
        value, gradient = evaluate(x)
        return -value, -gradient

    return evaluate if sign > 0 else negated


def describe_smooth(
    g: Quadratic | Smooth | None, dimension: int, sign: float, *, bounded: bool
) -> SmoothSpec:
    return SmoothSpec() if g is None else g._spec(dimension, sign, bounded=bounded)  # noqa: SLF001


def smooth_identity(g: object) -> Identity:
    """Nothing, for anything but a smooth part."""
    return g._identity() if isinstance(g, Quadratic | Smooth) else []  # noqa: SLF001
