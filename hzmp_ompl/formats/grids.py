"""Grids from arrays, images and Moving AI maps.

Readers give `cells[row, column]` as ROS does: 0 is free, 100 occupied and -1 unknown.
"""

import io
import math
import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, naming, read_bytes, read_text, warn
from hzmp_ompl.scene import Scene

Cells = NDArray[np.int8]

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_CELLS = 100_000_000

_PASSABLE, _IMPASSABLE = ".GS", "@OTW"
_NO_TERRAIN = re.compile(f"[^{_PASSABLE}{_IMPASSABLE}]")


def grid_scene(
    cells: Cells,
    source: FilePath | np.ndarray,
    unknown: str = "blocked",
    resolution: float = 1.0,
    origin: ArrayLike = (0.0, 0.0),
    yaw: float = 0.0,
) -> Scene:
    """The scene in which occupied cells block, and unknown ones unless `unknown` is "free"."""
    blocked = cells == OCCUPIED
    if unknown == "blocked":
        blocked |= cells == UNKNOWN
    with naming(_name(source)):
        scene = Scene.from_grid(blocked, resolution, origin, yaw)
    if blocked.all():
        warn(_name(source), f"no cell is free; {np.sum(cells == UNKNOWN)} are unknown")
    return scene


def check_size(rows: int, columns: int) -> None:
    """Refuse a grid with no cells or too many, before any memory is spent on it."""
    if rows < 1 or columns < 1:
        raise InputError(f"a grid of {columns} x {rows} has no cells")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{columns} x {rows} cells are more than the limit of {MAX_CELLS:,}")


def read_image(path: FilePath) -> Cells:
    """The cells of a bare image by the usual ROS thresholds, with the top row first."""
    from hzmp_ompl.formats.images import Shading, read_grey

    return Shading().cells(*read_grey(path))


def read_array(source: FilePath | np.ndarray) -> Cells:
    """The cells of an array or .npy file: 0 is free, above 0 occupied, below 0 or NaN unknown."""
    array = source if isinstance(source, np.ndarray) else _read_npy(source)
    with naming(_name(source)):
        _check_array(array.shape, array.dtype)
    values = np.asarray(array)
    cells = np.full(values.shape, UNKNOWN, np.int8)
    cells[values == 0] = FREE
    cells[values > 0] = OCCUPIED
    cells[np.ma.getmaskarray(array)] = UNKNOWN
    levels = values[cells == OCCUPIED]
    if levels.size and levels.min() != levels.max():
        span = f"{levels.min():g} to {levels.max():g}"
        warn(_name(source), f"all values from {span} block; to choose, pass array > threshold")
    return cells


def read_moving_ai(path: FilePath) -> Cells:
    """The cells of a Moving AI map. Ground and swamp are free; trees, water and void block."""
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path).split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("#")]
    with naming(path):
        begin = next((i for i, (_, line) in enumerate(lines) if line.lower() == "map"), None)
        if begin is None:
            raise InputError("no line says 'map', as in the header of a Moving AI map")
        height, width = (_header_count(lines[:begin], key) for key in ("height", "width"))
        check_size(height, width)
        rows = lines[begin + 1 :]
        for number, row in rows:
            if stray := _NO_TERRAIN.search(row):
                raise InputError(
                    f"line {number} has the unknown terrain {stray[0]!r}; "
                    f"use one of {_PASSABLE} for free cells and of {_IMPASSABLE} for blocked ones"
                )
            if len(row) != width:
                raise InputError(f"line {number} has {len(row)} cells, but the width is {width}")
        if len(rows) != height:
            raise InputError(f"the map has {len(rows)} rows, but the height is {height}")
    terrain = np.full(128, OCCUPIED, np.int8)
    terrain[list(_PASSABLE.encode())] = FREE
    marks = np.frombuffer("".join(row for _, row in rows).encode(), np.uint8)
    return terrain[marks].reshape(height, width)


def _header_count(header: list[tuple[int, str]], key: str) -> int:
    found = [(number, line) for number, line in header if line.lower().startswith(key)]
    if len(found) != 1:
        raise InputError(f"the header must give the {key} once, not {len(found)} times")
    number, line = found[0]
    value = line[len(key) :].strip()
    if not re.fullmatch("[0-9]{1,18}", value):
        raise InputError(f"line {number}: the {key} must be a whole number, not {brief(value)}")
    return int(value)


def _name(source: FilePath | np.ndarray) -> FilePath:
    return "occupancy array" if isinstance(source, np.ndarray) else source


def _check_array(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"it must hold booleans or real numbers, not {dtype.name}")
    if len(shape) != 2:
        raise InputError(f"it must have rows and columns, not the shape {brief(shape)}")
    check_size(*shape)


def _read_npy(path: FilePath) -> np.ndarray:
    """Like `np.load`, but the header is checked first: no pickle, and no size taken on trust."""
    data = read_bytes(path)
    file, npy = io.BytesIO(data), np.lib.format
    with naming(path):
        try:
            first = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, by_columns, dtype = header(file)
        except Exception:  # the header is Python text, and its parser fails in many ways
            raise InputError("it is not a .npy file, or its header is damaged") from None
        _check_array(shape, dtype)
        if len(data) - file.tell() < math.prod(shape) * dtype.itemsize:
            raise InputError("the file is truncated")
    values = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    return values.reshape([*map(int, shape)], order="F" if by_columns else "C")
