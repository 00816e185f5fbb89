"""Making a big M as small as the bounds allow, which leaves the integer points as they are.

Beside a huge M the other terms of a row lose their digits, and the relaxation says nothing.
"""

from __future__ import annotations

import numpy as np

from bundleopt._base import switches
from bundleopt._base.types import Mask, Sides, SparseRows, Vector

# An integer's coefficient is suspected from this many times the least in its row.
_BIG = 1e3
_NOISE = 1e-14
_PASSES = 3
# Of the row's other terms. A smaller coefficient would be as badly scaled the other way.
_LEAST_SHARE = 1e-3
# Of a row's terms, the rounding of their sum.
_ROUNDING = 1e-13
_EPSILON = float(np.finfo(np.float64).eps)
# Of the terms of a row of integers, up to so many steps: what rounded data may miss it by.
_LEEWAY, _MOST_STEPS, _MOST_ROUNDED_STEPS = 1e-9, 1e3, 1e7
# Of a step: what a bound on an integer may fall short by, however small or large it is.
_LEAST_SHORTFALL, _MOST_SHORTFALL = 1e-9, 1e-2


def _leeway(sizes: Vector, steps: Vector | float, is_rounded: Mask) -> Vector:
    most = np.where(is_rounded, _MOST_ROUNDED_STEPS * steps, _MOST_STEPS * np.minimum(steps, 1))
    return _LEEWAY * np.minimum(sizes, most)


def _has_many_decimals(numbers: Vector | float) -> Mask:
    return np.asarray(np.round(numbers, 4) != numbers)


def round_inwards(box: Sides, integer: Mask, entries: Vector | None = None) -> Sides:
    """Whole bounds for the integers. One that only rounding keeps from a whole number admits it.

    ``entries`` are what the sides of rows were divided by, to give these bounds.
    """
    steps, least = (1.0, _LEAST_SHORTFALL) if entries is None else (abs(entries), 0.0)

    def floor(side: Vector) -> Vector:
        leeway = _leeway(abs(side) * steps, steps, _has_many_decimals(steps))
        shortfall = leeway / steps + 2 * _EPSILON * abs(side)
        return np.where(integer, np.floor(side + np.clip(shortfall, least, _MOST_SHORTFALL)), side)

    return 0.0 - floor(-box[0]), floor(box[1])


def has_big_m(matrix: SparseRows, integer: Mask) -> bool:
    entries = matrix.tocoo()
    is_big = abs(entries.data) >= _BIG * _least_entries(matrix)[entries.row]
    return switches.runs("big-M tightening", (integer[entries.col] & is_big).any())


def may_be_noise(sides: Vector) -> bool:
    return bool(((sides != 0) & (abs(sides) < _NOISE)).any())


def needs_tightening(matrix: SparseRows, rows: Sides, integer: Mask) -> bool:
    return any(map(may_be_noise, rows)) or has_big_m(matrix, integer)


def _least_entries(matrix: SparseRows) -> Vector:
    entries, least = matrix.tocoo(), np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, entries.row, np.where(entries.data != 0, abs(entries.data), np.inf))
    return least


def _without_noise(matrix: SparseRows, rows: Sides, integer: Mask) -> Sides:
    """A side such as ``0.3 - 0.1 - 0.2`` would rule out that its integers are all zero."""
    has_integer = abs(matrix) @ integer > 0
    limits = _NOISE * np.where(has_integer, np.minimum(_least_entries(matrix), 1), 0)
    lower, upper = (np.where(abs(side) < limits, 0.0, side) for side in rows)
    return lower, upper


def tighten(
    matrix: SparseRows, rows: Sides, box: Sides, integer: Mask, *, outwards: bool = True
) -> tuple[SparseRows, Sides]:
    """In rows with one side, with the pattern kept.

    Without ``outwards`` it ignores rounding, which only the hashes of old checkpoints need.
    """
    given = box = round_inwards(box, integer)
    entries, rows = matrix.tocoo(), _without_noise(matrix, rows, integer)
    for _ in range(_PASSES):
        box = _imply(matrix, rows, box, integer)
    signs = np.where(np.isinf(rows[0]), 1.0, -1.0)
    limits = np.where(np.isinf(rows[0]) != np.isinf(rows[1]), np.fmin(-rows[0], rows[1]), np.inf)
    values = signs[entries.row] * entries.data
    # Where each variable presses hardest on its row.
    ends = np.where(values > 0, box[1][entries.col], np.where(values < 0, box[0][entries.col], 0))
    # Beyond a bound that is only implied, it may be this very M that rules a value out.
    is_stated = ends == np.where(values > 0, given[1][entries.col], given[0][entries.col])

    def total(terms: Vector) -> Vector:
        return np.asarray(np.bincount(entries.row, terms, limits.size), np.float64)

    terms = values * ends
    with np.errstate(invalid="ignore"):
        rough = abs(total(terms) - limits) + _ROUNDING * total(abs(terms))
        is_big = integer[entries.col] & is_stated & (abs(values) > 2 * rough[entries.row])
        # The large terms cancel first, and so exactly if they are whole.
        large, others = np.where(is_big, terms, 0), np.where(is_big, 0, terms)
        rest = limits - total(large)
        if outwards:
            # What the row as given would forgive, and a row of small terms no longer does.
            sizes = abs(limits) + total(abs(large))
            fractions = total(1.0 * (is_big & (values % 1 != 0)))
            has_continuous = total(abs(values) * ~integer[entries.col]) > 0
            is_rounded = total(_has_many_decimals(values).astype(float)) > 0
            leeway = _leeway(sizes / 2, _least_entries(matrix), is_rounded)
            doubt = np.where(has_continuous, 0, leeway)
            doubt += (1 + fractions) * _EPSILON * sizes
            doubt *= (fractions > 0) | (limits % 1 != 0)
            # Where the large terms are the whole side, a closed gate must let nothing through.
            closed = np.maximum(rest, 0) * (total(abs(values) * ~is_big) > 0)
            rest = np.where(abs(rest) <= doubt, closed, rest + doubt)
        needed = np.maximum(total(others) - rest, _LEAST_SHARE * (total(abs(others)) + abs(rest)))
    too_small = total(1.0 * (is_big & (abs(values) <= needed[entries.row])))
    is_big &= ((needed > 0) & (too_small == 0))[entries.row]
    values = np.where(is_big, np.sign(values) * np.nan_to_num(needed)[entries.row], values)
    has_changed = total(1.0 * is_big) > 0
    limits = np.where(has_changed, rest, 0) + total(values * np.where(is_big, ends, 0))
    tight = matrix.copy()
    tight.data = signs[entries.row] * values
    lower = np.where(has_changed & (signs < 0), -limits, rows[0])
    return tight, (lower, np.where(has_changed & (signs > 0), limits, rows[1]))


def _imply(matrix: SparseRows, rows: Sides, box: Sides, integer: Mask) -> Sides:
    """One pass of the bounds that each row implies, rounded outwards."""
    entries, (lower, upper) = matrix.tocoo(), (box[0].copy(), box[1].copy())
    row, column, data = (
        part[entries.data != 0] for part in (entries.row, entries.col, entries.data)
    )
    for values, limits in ((data, rows[1]), (-data, -rows[0])):
        least = values * np.where(values > 0, box[0][column], box[1][column])
        is_endless = np.isinf(least)
        least[is_endless] = 0
        sums, sizes, endless = (
            np.bincount(row, part, limits.size)[row] for part in (least, abs(least), is_endless)
        )
        most = limits[row] - sums + least + _ROUNDING * (sizes + abs(limits[row]))
        ends = np.where(endless > is_endless, np.inf, most) / values
        np.minimum.at(upper, column[values > 0], ends[values > 0])
        np.maximum.at(lower, column[values < 0], ends[values < 0])
    lower = np.where(integer, np.ceil(lower - 1e-6), lower)
    upper = np.where(integer, np.floor(upper + 1e-6), upper)
    # Whether crossed bounds are more than rounding is for a solver to judge.
    return (lower, upper) if (lower <= upper).all() else box
