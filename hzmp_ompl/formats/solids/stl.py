"""STL meshes, as text or binary."""

import re

import numpy as np

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count
from hzmp_ompl.formats.solids.surface import Surface, polygons
from hzmp_ompl.formats.solids.words import floats
from hzmp_ompl.formats.text import FilePath, decode

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = re.compile(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)")


def read_stl(data: bytes, path: FilePath) -> Surface:
    """A binary file may begin with 'solid' too, so the size tells which it is."""
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    size = _HEADER + count * _FACET.itemsize
    if len(data) != size and re.search(
        rb"(?i)facet\s+normal|endsolid", data[:4096].replace(b"\0", b"")
    ):
        return _read_text(decode(data, path).lower())
    if len(data) < size:
        raise InputError(
            f"it is truncated, or no STL file: {len(data):,} bytes of {size:,} are there"
        )
    if len(data) >= size + _FACET.itemsize and data[size:].strip(b"\0"):
        raise InputError(f"its header counts {count:,} triangles, but more data follows them")
    check_count(count, "triangles")
    corners = np.frombuffer(data, _FACET, count, _HEADER)["corners"]
    return Surface(corners.reshape(-1, 3).astype(np.float64), np.arange(3 * count).reshape(-1, 3))


def _read_text(text: str) -> Surface:
    *loops, rest = re.sub(r"(?m)^[ \t]*(#|(end)?solid(?!.*endloop)).*", r"\1", text).split(
        "endloop"
    )
    if "endsolid" not in rest:
        raise InputError("it is truncated: no 'endsolid' follows the last facet")
    corners = [_VERTEX.findall(loop) for loop in loops]
    for index, loop in enumerate(corners):
        if (
            len(loop) < 3
            or len(loop) != loops[index].count("vertex")
            or loops[index].count("outer") != 1
        ):
            raise InputError(f"facet {index + 1} must be one loop of 3 vertices, of 3 numbers each")
    words = [word for loop in corners for corner in loop for word in corner]
    vertices = floats(words, "a vertex").reshape(-1, 3)
    return polygons(vertices, np.arange(len(vertices)), np.array([*map(len, corners)], np.int64))
