"""The grid maps of Moving AI's benchmarks."""

import re

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.cells import FREE, MAX_GRID_BYTES, OCCUPIED, Cells, check_size
from hzmp_ompl.formats.text import FilePath, naming, read_text

_PASSABLE, _IMPASSABLE = ".GS", "@OTW"
_NO_TERRAIN = re.compile(f"[^{_PASSABLE}{_IMPASSABLE}]")


def read_moving_ai(path: FilePath) -> Cells:
    """The cells of a Moving AI map. Ground and swamp are free; trees, water and void block."""
    lines = [
        (n, line.strip()) for n, line in enumerate(read_text(path, MAX_GRID_BYTES).split("\n"), 1)
    ]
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
