"""What the oracles that run in Rust share: their matrices, and being called from Python."""

from __future__ import annotations

import hashlib
import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.deadline import Deadline, under
from bundleopt._base.matrices import by_rows, dense
from bundleopt._base.threads import available_threads
from bundleopt._base.types import Matrix, MatrixLike, SparseRows, Vector
from bundleopt._core import Data
from bundleopt._functions.answers import Oracle

# The data that make a function what it is.
Identity: TypeAlias = "list[MatrixLike | str | None]"


def as_matrix(name: str, value: MatrixLike, *, allow_no_rows: bool = False) -> Matrix:
    """A dense or CSR matrix that the core can borrow; copied only where it cannot."""
    matrix: Matrix = value if check.is_sparse(value) else check.real_array(name, value)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, not of shape {matrix.shape}")
    if matrix.shape[1] == 0 or (matrix.shape[0] == 0 and not allow_no_rows):
        raise ValueError(f"{name} is empty: its shape is {matrix.shape}")
    if not isinstance(matrix, np.ndarray):
        matrix = _as_csr(name, matrix)
    elif matrix.dtype not in (np.float64, np.float32) or not matrix.flags.aligned:
        matrix = matrix.astype(np.float64)
    row = borrow(matrix).first_non_finite_row(available_threads())
    if row is not None:
        entries = dense(matrix[[row]])[0]
        column = int(np.argmax(~np.isfinite(entries)))
        raise ValueError(f"{name} must be finite, but {name}[{row}, {column}] is {entries[column]}")
    return matrix


def _as_csr(name: str, matrix: SparseRows) -> SparseRows:
    check.real_array(name, np.empty(0, matrix.dtype))
    matrix = by_rows(matrix)
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def borrow(matrix: Matrix) -> Data:
    if isinstance(matrix, np.ndarray):
        return Data.dense(matrix)
    starts, columns = np.ascontiguousarray(matrix.indptr), np.ascontiguousarray(matrix.indices)
    return Data.sparse(matrix.shape, starts, columns, np.ascontiguousarray(matrix.data))


def digest(parts: Identity) -> str:
    """A hash of numbers, arrays and text that does not depend on their memory layout."""
    hasher = hashlib.sha256()
    for part in parts:
        if check.is_sparse(part):
            part = digest([part.shape, part.indptr, part.indices, part.data])
        if part is None or isinstance(part, str):
            hasher.update(repr(part).encode())
            continue
        array = np.atleast_1d(np.asarray(part))
        hasher.update(repr(array.shape).encode())
        rows = max(1, 2**20 // max(1, array[:1].size))
        for start in range(0, len(array), rows):
            hasher.update((array[start : start + rows].astype("<f8") + 0.0).tobytes())
    return hasher.hexdigest()


@dataclass(frozen=True)
class Usage:
    """How a solve means to use an oracle."""

    threads: int = 1
    # Whether a call may give more than one cut.
    many_cuts: bool = False
    max_cuts: int | None = None
    # The number of groups that the function must have, where that is settled.
    parts: int | None = None


class NativeFunction(ABC):
    """A convex function whose oracle is built in. Calling it gives ``(value, subgradient)``."""

    dimension: int

    @abstractmethod
    def _oracle(self, usage: Usage) -> Oracle:
        """A new oracle with working state of its own."""

    @abstractmethod
    def _identity(self) -> Identity:
        """The data that make this function what it is."""

    def __call__(self, x: ArrayLike) -> tuple[float, Vector]:
        """Evaluate the function.

        Args:
            x: A point of ``dimension`` finite numbers.

        Returns:
            The value and a subgradient.
        """
        # A run's time limit does not reach into the user's own oracle or callback.
        with under(Deadline()):
            return self._evaluate(check.vector("x", x, self.dimension))

    def _evaluate(self, point: Vector) -> tuple[float, Vector]:
        local = self.__dict__.setdefault("_local", threading.local())
        if getattr(local, "threads", None) != (threads := available_threads()):
            local.oracle, local.threads = self._oracle(Usage(threads)), threads
        value, subgradient = local.oracle(point)
        return value, subgradient

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "_local"}


def interruptible(term: Oracle) -> Oracle:
    """A sum's term as the run calls it, so that a deadline reaches a built-in one."""
    if isinstance(term, NativeFunction) and type(term).__call__ is NativeFunction.__call__:
        return term._evaluate  # noqa: SLF001
    return term


def build_oracle(f: NativeFunction, usage: Usage) -> Oracle:
    return f._oracle(usage)  # noqa: SLF001


def native_identity(f: NativeFunction) -> Identity:
    return f._identity()  # noqa: SLF001
