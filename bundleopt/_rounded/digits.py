"""How many digits numbers have, which tells whether a file may have rounded them."""

from __future__ import annotations

import numpy as np

from bundleopt._base.matrices import rows_of_entries
from bundleopt._base.types import Indices, Mask, SparseRows, Vector

# Numbers with no more digits than this differ by more than rounded data do.
_FEW_DIGITS, _LONG = 7, 14
UNCUT = 5
_FIRST_LOOK = 1000
# What floating point adds to a number of few digits.
_NOISE = 2e-15


def has_many_digits(numbers: Vector) -> bool:
    return bool(are_long(numbers[:_FIRST_LOOK]).any() or are_long(numbers[_FIRST_LOOK:]).any())


def are_long(numbers: Vector) -> Mask:
    is_long: Mask = (numbers != np.rint(numbers)) | (abs(numbers) > 10.0**_FEW_DIGITS)
    is_long[is_long] = _exceeds(abs(numbers[is_long]), _FEW_DIGITS)
    return is_long


def _exceeds(sizes: Vector, most_digits: int) -> Mask:
    sizes = np.where((sizes > 1e-290) & (sizes < np.inf), sizes, 1.0)
    digits = sizes / 10 ** (np.floor(np.log10(sizes)) + 1 - most_digits)
    return np.asarray(abs(digits - np.round(digits)) > _NOISE * digits)


def digit_steps(matrix: SparseRows) -> Indices:
    """By row: 0 for whole numbers or few digits, 1 to 4 for 10 to 13 digits, and else ``UNCUT``."""
    is_broken = matrix.data != np.rint(matrix.data)
    sizes, rows = abs(matrix.data[is_broken]), rows_of_entries(matrix)[is_broken]
    steps = np.zeros(matrix.shape[0], np.intp)
    for step, most in enumerate((_FEW_DIGITS, *range(10, _LONG)), 1):
        is_longer = _exceeds(sizes, most)
        sizes, rows = sizes[is_longer], rows[is_longer]
        steps[rows] = step
    return steps
