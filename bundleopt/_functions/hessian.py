"""What a constant Hessian offers the master: a metric, and a proven modulus of convexity."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.matrices import count_nonzeros, dense, magnitudes
from bundleopt._base.switches import is_forced
from bundleopt._base.types import Matrix, MatrixLike, Vector
from bundleopt._core import Data
from bundleopt._functions.native import as_matrix, borrow

# Up to this rank a Hessian is diagonalised once and becomes the master's metric. Bounds then
# cost a dense row each, which lowers the order up to which that beats the inner loop.
_LARGEST_SPECTRUM = 2500
_LARGEST_METRIC_WITH_BOUNDS = 300
# The entries of a wide matrix, and so of the basis that is kept for it.
_LARGEST_BASIS = 2**25
# The entries of a Hessian that is formed from its root. No time limit can stop that, so its
# multiplications are held to a second or two.
_LARGEST_PRODUCT = 2**25
_MOST_DENSE_WORK = 2**36
_MOST_SPARSE_WORK = 2**27

# Eigenvalues, the reflections that lead to their basis, and proven moduli that hold together.
Spectrum = tuple[Vector, Vector, Vector]
Evaluate = Callable[[Vector], tuple[float, Vector]]


@dataclass(frozen=True)
class SmoothSpec:
    """``g`` as the core takes it, already turned into a function to minimise."""

    function: Evaluate | None = None
    curvature: Vector | None = None
    reflections: Vector | None = None
    linear: Vector | None = None
    strong_convexity: float = 0.0
    # The spectrum for ``x / scale``.
    diagonalise: Callable[[Vector], Spectrum | None] | None = None
    # Of a Hessian that is not diagonal: what it says of the variables' units.
    diagonal: Vector | None = None
    # A constant Hessian, for the inner loop to factor; None where it is too large to form.
    matrix: Callable[[], Data | None] | None = None


def as_hessian(Q: MatrixLike) -> Matrix:
    """A number or a diagonal where Q is one, and otherwise a symmetric matrix."""
    if not check.is_sparse(Q):
        Q = array = check.real_array("Q", Q)
        if array.ndim == 0:
            return np.array(check.number("Q", array))
        if array.ndim == 1:
            return check.vector("Q", array).copy()
    matrix = as_matrix("Q", Q).astype(np.float64)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"Q must be square, not of shape {matrix.shape}")
    asymmetry = magnitudes(cast("Matrix", matrix - matrix.T)).max()
    if asymmetry > 1e-6 * magnitudes(matrix).max():
        raise ValueError(f"Q must be symmetric, but it differs from Q.T by {asymmetry:.3g}")
    diagonal = np.array(matrix.diagonal())
    if count_nonzeros(matrix) == np.count_nonzero(diagonal):
        return diagonal
    return cast("Matrix", matrix + matrix.T) * 0.5


def require_semidefinite(least: float, rounding: float, sign: float) -> None:
    if least < -rounding:
        rule = "positive semidefinite" if sign > 0 else "negative semidefinite to maximise"
        raise ValueError(
            f"Q must be {rule}, but it has curvature {sign * least:.6g} in some direction"
        )


def _gets_full_basis(order: int) -> bool:
    return order <= _LARGEST_SPECTRUM and not is_forced("reduced-space solve")


def with_hessian(
    function: Evaluate, hessian: Matrix, sign: float, *, bounded: bool, ridge: float = 0.0
) -> SmoothSpec:
    """For the Hessian ``hessian + ridge * I``."""
    if not _gets_full_basis(hessian.shape[0]):
        plain = SmoothSpec(function, strong_convexity=ridge + _proven_modulus(hessian, sign))
    else:
        plain = _with_spectrum(function, hessian, sign, bounded=bounded, ridge=ridge)
    matrix = functools.partial(_for_core, hessian, ridge)
    return replace(plain, diagonal=ridge + np.array(hessian.diagonal()), matrix=matrix)


def with_root(function: Evaluate, root: Matrix, *, bounded: bool, ridge: float) -> SmoothSpec:
    """For the Hessian ``root.T @ root + ridge * I``."""
    rank, order = root.shape
    has_few_rows = rank < order and rank <= _LARGEST_SPECTRUM and rank * order <= _LARGEST_BASIS
    # With a ridge, only the full basis serves variables in any units.
    if has_few_rows and not bounded and not (ridge and _gets_full_basis(order)):
        plain = _with_thin_basis(function, root, ridge)
    elif not _gets_full_basis(order):
        plain = SmoothSpec(function, strong_convexity=ridge)
    else:
        normal = dense(cast("Matrix", root.T @ root))
        return with_hessian(function, normal, 1.0, bounded=bounded, ridge=ridge)
    matrix = functools.partial(_multiply_out, root, ridge)
    return replace(plain, diagonal=ridge + _squared_columns(root), matrix=matrix)


def _squared_columns(root: Matrix) -> Vector:
    if isinstance(root, np.ndarray):
        return cast(Vector, np.einsum("ij,ij->j", root, root))
    return np.bincount(root.indices, np.square(root.data), root.shape[1]).astype(float)


def _for_core(hessian: Matrix, ridge: float) -> Data:
    if ridge:
        from scipy import sparse

        hessian = cast("Matrix", hessian + ridge * sparse.eye_array(hessian.shape[0]))
    return borrow(as_matrix("Q", hessian))


def _multiply_out(root: Matrix, ridge: float) -> Data | None:
    entries = root.shape[1] ** 2
    if isinstance(root, np.ndarray):
        is_cheap = root.shape[0] * entries <= _MOST_DENSE_WORK
    else:
        work = int(np.square(np.diff(root.indptr), dtype=float).sum())
        is_cheap, entries = work <= _MOST_SPARSE_WORK, min(entries, work)
    if not is_cheap or entries > _LARGEST_PRODUCT:
        return None
    return _for_core(cast("Matrix", root.T @ root), ridge)


def _with_spectrum(
    function: Evaluate, hessian: Matrix, sign: float, *, bounded: bool, ridge: float
) -> SmoothSpec:
    if hessian.shape[0] > _LARGEST_METRIC_WITH_BOUNDS and bounded:
        values, vectors = cast(Vector, np.linalg.eigvalsh(dense(hessian))), None
    else:
        values, vectors = np.linalg.eigh(dense(hessian))
    rounding = _rounding(values)
    require_semidefinite(values[0], 100 * rounding, sign)
    modulus = ridge + max(values[0] - rounding, 0.0)
    if vectors is None:
        return SmoothSpec(function, strong_convexity=modulus)
    curvature, reflections = _in_basis(ridge + np.where(values > rounding, values, 0.0), vectors)
    diagonalise = functools.partial(_diagonalise_scaled, hessian, ridge)
    return SmoothSpec(function, curvature, reflections, None, modulus, diagonalise)


def _with_thin_basis(function: Evaluate, root: Matrix, ridge: float) -> SmoothSpec:
    unscaled = np.ones(root.shape[1])
    curvature, reflections, _ = cast("Spectrum", _diagonalise_root(root, ridge, unscaled))
    diagonalise = functools.partial(_diagonalise_root, root, ridge)
    return SmoothSpec(function, curvature, reflections, None, ridge, diagonalise)


def _diagonalise_root(root: Matrix, ridge: float, scale: Vector) -> Spectrum | None:
    """None where the scales leave the ridge uneven, which a thin basis cannot express."""
    known = ridge * scale**2
    if known.min() != known.max():
        return None
    vectors, sizes, _ = np.linalg.svd((dense(root) * scale).T, full_matrices=False)
    values = np.where(sizes**2 > _rounding(sizes**2), sizes**2, 0.0)
    kept = values > 0
    curvature = known + np.pad(values[kept], (0, scale.size - kept.sum()))
    return curvature, _reflections(vectors[:, kept]), known


def _in_basis(values: Vector, vectors: Vector) -> tuple[Vector, Vector]:
    """Takes rising eigenvalues. Those equal to the least need no vectors: any basis serves them."""
    return values[::-1].copy(), _reflections(vectors[:, values > values[0]][:, ::-1])


def _reflections(vectors: Vector) -> Vector:
    """The rows of Householder reflections that take these orthonormal columns to the first axes."""
    if vectors.size == 0:
        return np.empty(0)
    packed, squares = np.linalg.qr(vectors, mode="raw")
    mirrors = np.triu(packed, 1)
    np.fill_diagonal(mirrors, 1.0)
    return np.ravel(mirrors * np.sqrt(squares)[:, None])


def _rounding(eigenvalues: Vector) -> float:
    return float(8 * eigenvalues.size * np.finfo(float).eps * np.abs(eigenvalues).max())


def _diagonalise_scaled(hessian: Matrix, ridge: float, scale: Vector) -> Spectrum:
    known = ridge * scale**2
    values, vectors = np.linalg.eigh(dense(hessian) * scale * scale[:, None] + np.diag(known))
    rounding = _rounding(values)
    # Either set of moduli holds by itself, and so does their mean.
    least = max(values[0] - rounding, 0.0)
    moduli = (known + least) / 2 if ridge else np.full(scale.size, least)
    values = np.maximum(np.where(values > rounding, values, 0.0), known.min())
    return *_in_basis(values, vectors), moduli


def _proven_modulus(hessian: Matrix, sign: float) -> float:
    """A lower bound on the least eigenvalue of a matrix too large to diagonalise."""
    diagonal = hessian.diagonal()
    row_sums = np.asarray(magnitudes(hessian).sum(axis=1)).ravel()
    rounding = 1e-11 * row_sums.max()
    require_semidefinite(diagonal.min(), 0.0, sign)
    gershgorin = float((2 * diagonal - row_sums).min())
    if gershgorin >= -rounding:
        return max(gershgorin - rounding, 0.0)
    for shift in (*(diagonal.min() * 10.0 ** np.array([-1, -3, -6])), -rounding):
        if _is_definite(hessian, shift):
            return max(float(shift - rounding), 0.0)
    rule = "positive" if sign > 0 else "negative"
    raise ValueError(f"Q must be {rule} semidefinite, but its Cholesky factorisation fails")


def _is_definite(hessian: Matrix, shift: float) -> bool:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    try:
        if isinstance(hessian, np.ndarray):
            np.linalg.cholesky(hessian - shift * np.eye(len(hessian)))
            return True
        shifted = sparse.csc_array(hessian - shift * sparse.eye_array(hessian.shape[0]))
        # With diagonal pivots alone, the pivots have the signs of the eigenvalues.
        factor = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool((factor.perm_r == factor.perm_c).all() and (factor.U.diagonal() > 0).all())
