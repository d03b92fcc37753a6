"""The Point Cloud Library's PCD files: ascii, binary and binary_compressed."""

import struct

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count, compressed
from hzmp_ompl.formats.solids.surface import Surface
from hzmp_ompl.formats.solids.tables import read_rows
from hzmp_ompl.formats.solids.words import count, floats, header_lines, narrowed
from hzmp_ompl.formats.text import FilePath, decode, warn

_NUMBERS = {f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)} | {"f4", "f8"}
_MOST_EXPANSION = 88  # LZF's longest copy makes 264 bytes of 3


def read_pcd(data: bytes, path: FilePath) -> Surface:
    """The points as they are stored. VIEWPOINT is where the sensor was, and moves nothing."""
    data = narrowed(data, path)
    header, at = _read_header(data)
    names = header.get("fields") or header.get("columns", [])
    if not {"x", "y", "z"} <= set(names):
        raise InputError(f"its FIELDS must include x, y and z, not only {brief(' '.join(names))}")
    viewpoint = floats(header.get("viewpoint", []), "VIEWPOINT")
    if viewpoint[:3].any() or viewpoint[4:].any():  # a position, and a quaternion with w first
        warn(path, "its VIEWPOINT is not applied: the points are taken as they are stored")
    defaults = {"size": "4", "type": "f", "count": "1"}
    sizes, types, counts = (
        header.get(k, [default] * len(names)) for k, default in defaults.items()
    )
    if not len(names) == len(sizes) == len(types) == len(counts):
        raise InputError("its FIELDS, SIZE, TYPE and COUNT differ in length")
    width, height = (count(" ".join(header.get(k, "1")), k.upper()) for k in ("width", "height"))
    rows = count(" ".join(header["points"]), "POINTS") if "points" in header else width * height
    check_count(rows, "points")
    repeats = [count(word, "COUNT") for word in counts]
    axes, encoding = [names.index(axis) for axis in "xyz"], " ".join(header["data"])
    if any(repeats[k] != 1 or types[k] + sizes[k] not in _NUMBERS for k in axes):
        raise InputError("x, y and z must each be one number, of a known TYPE and SIZE")
    if encoding == "ascii":
        lines = decode(data, path).split("\n")
        first = next(i for i, line in enumerate(lines) if line.lower().split()[:1] == ["data"]) + 1
        if sum(repeats) > len(data):
            raise InputError("the file is truncated")
        points = read_rows(lines, first, [sum(repeats[:k]) for k in axes], None)
        if len(points) != rows:
            raise InputError(f"it has {len(points):,} points, but its header says {rows:,}")
        return Surface(points)
    widths = [count(size, "SIZE") * repeat for size, repeat in zip(sizes, repeats, strict=True)]
    if encoding not in ("binary", "binary_compressed"):
        raise compressed(brief(encoding))
    packed = encoding == "binary_compressed"  # there, one field of all points follows another
    if not rows:
        return Surface(np.empty((0, 3)))
    body = (
        _unpacked(data[at:], rows * sum(widths)) if packed else np.frombuffer(data, np.uint8)[at:]
    )
    if len(body) < rows * sum(widths):
        raise InputError(
            f"it is truncated: {len(body) // sum(widths):,} of {rows:,} points are there"
        )
    points = np.empty((rows, 3))
    for axis, k in enumerate(axes):
        first, stride = (
            (rows * sum(widths[:k]), widths[k]) if packed else (sum(widths[:k]), sum(widths))
        )
        points[:, axis] = np.ndarray(rows, f"<{types[k]}{sizes[k]}", body.data, first, (stride,))
    return Surface(points)


def _read_header(data: bytes) -> tuple[dict[str, list[str]], int]:
    header = {}
    for words, end in header_lines(data):
        key, *header[key] = (word.lower() for word in words)
        if key == "data":
            return header, end
    raise InputError("no line says DATA, as in the header of a PCD file")


def _unpacked(body: bytes, size: int) -> np.ndarray:
    from hzmp_ompl.formats.solids.lzf import decompress

    packed, unpacked = struct.unpack_from("<2I", body.ljust(8, b"\xff"))
    if len(body) < 8 + packed:
        raise InputError("the file is truncated")
    if unpacked != size or size > _MOST_EXPANSION * packed:
        raise InputError(
            f"its compressed data cannot hold the {size:,} bytes that its header needs"
        )
    out = decompress(body[8 : 8 + packed], size)
    if out is None:
        raise InputError("its compressed data is damaged")
    return out
