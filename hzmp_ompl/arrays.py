"""Array types, and the checks that turn a user's numbers into them."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hzmp_ompl.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

LARGEST = 1e50
"""No coordinate is larger, so that products of four of them stay finite."""


def as_array(value: ArrayLike, name: str, ndim: int) -> Floats:
    """Return a new C-ordered array of finite floats with `ndim` axes, or raise `InputError`."""
    kind = ("a number", "a list of numbers", "a table of numbers")[min(ndim, 2)]
    try:
        if isinstance(value, np.ndarray) and value.dtype.kind == "c":
            raise TypeError
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {kind}, not {brief(value)}") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must be {kind}, not {brief(value)}")
    if array.size <= 8:  # quicker than numpy on a point
        sound = sum(map(abs, array.ravel().tolist())) <= LARGEST
    else:
        sound = np.abs(array).max() <= LARGEST
    if not sound:
        worst = array.ravel()[np.argmax(np.abs(array))]
        if math.isnan(worst):
            raise InputError(f"{name} contains NaN")
        raise InputError(f"{name} contains {worst:g}; numbers must be finite and below {LARGEST:g}")
    return array


def as_point(value: ArrayLike, name: str, dimension: int | None = None) -> Floats:
    """Return a new vector of finite floats, of length `dimension` if that is given."""
    point = as_array(value, name, 1)
    if dimension is not None and len(point) != dimension:
        raise InputError(f"{name} has {len(point)} coordinates, but the dimension is {dimension}")
    if not len(point):
        raise InputError(f"{name} has no coordinates")
    return point


def as_length(value: Any, name: str, *, positive: bool = False) -> float:
    """Return a finite float that is not negative, nor zero if `positive`."""
    length = float(as_array(value, name, 0))
    if length < 0 or (positive and length == 0):
        raise InputError(f"{name} must be {'above 0' if positive else '0 or more'}, not {length:g}")
    return length


def as_count(value: Any, name: str, least: int = 0) -> int:
    """Return a whole number of at least `least`."""
    if type(value) is int and value >= least:
        return value
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {brief(value)}")
    return int(value)


def as_path(value: Any, name: str) -> str:
    """Return the name of a file."""
    if not isinstance(value, str | bytes | os.PathLike) or "\0" in os.fsdecode(value):
        raise InputError(f"{name} must be the name of a file, not {brief(value)}")
    return os.fsdecode(value)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make `array` read-only and return it. numba takes that for another type: copy it first."""
    array.flags.writeable = False
    return array


def brief(value: object) -> str:
    """A value as it is quoted in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def format_point(point: ArrayLike) -> str:
    """A point as it is quoted in a message."""
    return "(" + ", ".join(f"{x:.10g}" for x in np.ravel(point)) + ")"
