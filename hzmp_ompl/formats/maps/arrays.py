"""Occupancy arrays, in memory or as .npy files."""

import io
import math

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.cells import (
    FREE,
    MAX_GRID_BYTES,
    OCCUPIED,
    UNKNOWN,
    Cells,
    check_size,
    source_name,
)
from hzmp_ompl.formats.text import FilePath, naming, read_bytes, warn


def read_array(source: FilePath | np.ndarray) -> Cells:
    """The cells of an array or .npy file: 0 is free, above 0 occupied, below 0 or NaN unknown."""
    array = source if isinstance(source, np.ndarray) else read_npy(source)
    with naming(source_name(source)):
        if array.ndim != 2:
            raise InputError(f"it must have rows and columns, not the shape {brief(array.shape)}")
        check_size(*array.shape)
    return cells_of(array, source_name(source))


def cells_of(array: np.ndarray, name: FilePath = "occupancy array") -> Cells:
    """The cells of an array of any shape."""
    with naming(name):
        _check_type(array.dtype)
    values = np.asarray(array)
    cells = np.full(values.shape, UNKNOWN, np.int8)
    cells[values == 0] = FREE
    cells[values > 0] = OCCUPIED
    cells[np.ma.getmaskarray(array)] = UNKNOWN
    levels = values[cells == OCCUPIED]
    if levels.size and levels.min() != levels.max():
        span = f"{levels.min():g} to {levels.max():g}"
        warn(name, f"all values from {span} block; to choose, pass array > threshold")
    return cells


def _check_type(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"it must hold booleans or real numbers, not {dtype.name}")


def read_npy(path: FilePath) -> np.ndarray:
    """Like `np.load`, but the header is checked first: no pickle, and no size taken on trust."""
    data = read_bytes(path, MAX_GRID_BYTES)
    file, npy = io.BytesIO(data), np.lib.format
    with naming(path):
        try:
            first = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, by_columns, dtype = header(file)
        except Exception:  # the header is Python text, and its parser fails in many ways
            raise InputError("it is not a .npy file, or its header is damaged") from None
        _check_type(dtype)
        if min(shape, default=0) < 1:
            raise InputError(f"an array of the shape {brief(shape)} has no cells")
        if len(shape) == 2:
            check_size(*shape)
        if len(data) - file.tell() < math.prod(shape) * dtype.itemsize:
            raise InputError("the file is truncated")
    values = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    return values.reshape([*map(int, shape)], order="F" if by_columns else "C")
