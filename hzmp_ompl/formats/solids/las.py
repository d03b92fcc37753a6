"""LAS 1.0 to 1.4 clouds. Every point format begins with x, y and z, and no more is needed."""

import re
import struct

import numpy as np

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count, compressed
from hzmp_ompl.formats.solids.surface import Surface
from hzmp_ompl.formats.text import FilePath, warn

_HEADER, _HEADER_1_4 = 227, 375  # bytes
# A unit in well-known text, or GeoTIFF's key for the level or the upright unit with a foot's code.
_IN_FEET = re.compile(
    rb'(?i:UNIT\["[^"]{0,20}f(?:oo|ee)t)|(?:\x04\x0c|\x03\x10)\0\0\x01\0[\x2a\x2b]\x23'
)


def read_las(data: bytes, path: FilePath) -> Surface:
    """The points, scaled and offset in double precision, which map coordinates need."""
    if not data.startswith(b"LASF") or len(data) < _HEADER:
        raise InputError("it does not begin with the header of a LAS file")
    first, _, point_format, stride, rows = struct.unpack_from("<IIBHI", data, 96)
    if point_format & 0xC0:
        raise compressed("LAZ")
    if data[25] >= 4 and len(data) >= _HEADER_1_4:
        rows = struct.unpack_from("<Q", data, 247)[0] or rows
    check_count(rows, "points")
    scale, offset = np.frombuffer(data, "<f8", 6, 131).reshape(2, 3)
    if first < _HEADER or stride < 20 or not scale.all():
        raise InputError("its header is damaged")
    if first + rows * stride > len(data):
        there = max(len(data) - first, 0) // stride
        raise InputError(f"it is truncated: {there:,} of {rows:,} points are there")
    if _IN_FEET.search(data, _HEADER, first):
        warn(path, "its coordinates are in feet, and are not converted")
    return Surface(np.ndarray((rows, 3), "<i4", data, first, (stride, 4)) * scale + offset)
