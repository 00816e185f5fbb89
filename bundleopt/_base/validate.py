"""Checks of arguments. Each error names the argument, its value and the rule."""

from __future__ import annotations

import math
import numbers
import reprlib
import sys
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from bundleopt._base.types import SparseRows, Vector


def show(value: object) -> str:
    """A value, short enough for a message."""
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"an array of shape {value.shape}"
    short = reprlib.Repr()
    short.maxstring = short.maxother = 60
    return short.repr(value)


def is_sparse(value: object) -> TypeGuard[SparseRows]:
    """Of any of SciPy's layouts; callers use only what they all share with CSR."""
    # Nothing can be sparse before SciPy has been imported, and importing it is slow.
    module = sys.modules.get("scipy.sparse")
    return module is not None and hasattr(module, "issparse") and bool(module.issparse(value))


def is_number(value: object) -> TypeGuard[float]:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(
    name: str, value: object, *, least: float = -math.inf, above: float = -math.inf
) -> float:
    if not is_number(value):
        raise TypeError(f"{name} must be a number, not {show(value)}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    if value < least:
        raise ValueError(f"{name} must be at least {least:g}, not {value}")
    if value <= above:
        raise ValueError(f"{name} must be above {above:g}, not {value}")
    return float(value)


def count(name: str, value: object, *, least: int = 1) -> int:
    if not is_number(value):
        raise TypeError(f"{name} must be a whole number, not {show(value)}")
    if not math.isfinite(value) or value != int(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return min(int(value), sys.maxsize)


def real_array(name: str, value: object) -> NDArray[Any]:
    """The value as an array of real numbers, in its own precision and not copied."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; every entry must be a number")
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(e, numbers.Real) for e in array.flat):
            array = array.astype(float)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a regular array of numbers, not {show(value)}") from error
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {show(value)}")
    return array


def require_finite(name: str, array: NDArray[Any], *, allow_infinite: bool = False) -> None:
    bad = np.isnan(array) if allow_infinite else ~np.isfinite(array)
    if bad.any():
        place = np.unravel_index(np.argmax(bad), array.shape)
        where = f"{name}[{', '.join(map(str, place))}]" if place else name
        rule = "must not be NaN" if allow_infinite else "must be finite"
        raise ValueError(f"{name} {rule}, but {where} is {array[place]}")


def vector(
    name: str, value: object, length: int | None = None, *, allow_infinite: bool = False
) -> Vector:
    array = real_array(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if length is not None and array.size != length:
        raise ValueError(f"{name} must have length {length}, not {array.size}")
    if length is None and array.size == 0:
        raise ValueError(f"{name} is empty; it must have at least one entry")
    require_finite(name, array, allow_infinite=allow_infinite)
    return np.require(array, np.float64, ["C", "A", "E"])


def limits(name: str, value: object, length: int, absent: float) -> Vector:
    """One side of a box: None, a number or an array. From 1e20 on, a limit counts as infinite."""
    if value is None:
        return np.full(length, absent)
    array = real_array(name, value)
    if array.shape in ((), (1,)):
        array = np.full(length, array.item())
    array = vector(name, array, length, allow_infinite=True)
    return np.where(np.abs(array) >= 1e20, np.copysign(np.inf, array), array)
