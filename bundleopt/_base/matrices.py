"""What is done alike to a dense and to a sparse matrix."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import NDArray

from bundleopt._base.types import Indices, Matrix, SparseRows, Vector
from bundleopt._base.validate import is_sparse


def dense(matrix: Matrix) -> NDArray[np.floating]:
    return matrix.toarray() if is_sparse(matrix) else np.asarray(matrix)


def by_rows(matrix: Matrix) -> SparseRows:
    from scipy import sparse

    return cast("SparseRows", sparse.csr_array(matrix).astype(np.float64, copy=False))


def magnitudes(matrix: Matrix) -> Matrix:
    return cast("Matrix", abs(matrix))


def count_nonzeros(matrix: Matrix) -> int:
    return int(np.count_nonzero(matrix if isinstance(matrix, np.ndarray) else matrix.data))


def times(matrix: Matrix, vector: Vector) -> Vector:
    return cast(Vector, matrix @ vector)


def rows_of_entries(matrix: SparseRows) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
