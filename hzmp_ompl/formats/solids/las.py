"""LAS 1.0 to 1.4 and LAZ clouds. Every point format begins with x, y and z, which is enough."""

import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np

from hzmp_ompl.errors import InputError
from hzmp_ompl.extras import import_extra
from hzmp_ompl.formats.solids.limits import check_count
from hzmp_ompl.formats.solids.surface import Surface
from hzmp_ompl.formats.text import FilePath, warn

_HEADER, _HEADER_1_4 = 227, 375  # bytes
_COMPRESSED = 0xC0  # bits of the point format
_STARTING_TIME = 20.0  # seconds that the decompressor may take, besides those for the points
_LEAST_RATE = 50_000  # points a second; it does over a million
# A unit in well-known text, or GeoTIFF's key for the level or the upright unit with a foot's code.
_IN_FEET = re.compile(
    rb'(?i:UNIT\["[^"]{0,20}f(?:oo|ee)t)|(?:\x04\x0c|\x03\x10)\0\0\x01\0[\x2a\x2b]\x23'
)


def read_las(data: bytes, path: FilePath) -> Surface:
    """The points, scaled and offset in double precision, which map coordinates need."""
    if not data.startswith(b"LASF") or len(data) < _HEADER:
        raise InputError("it does not begin with the header of a LAS file")
    first, _, point_format, stride, rows = struct.unpack_from("<IIBHI", data, 96)
    if data[25] >= 4 and len(data) >= _HEADER_1_4:
        rows = struct.unpack_from("<Q", data, 247)[0] or rows
    check_count(rows, "points")
    scale, offset = np.frombuffer(data, "<f8", 6, 131).reshape(2, 3)
    if first < _HEADER or stride < 20 or not scale.all():
        raise InputError("its header is damaged")
    if point_format & _COMPRESSED:
        integers = _decompressed(data, rows)
    elif first + rows * stride > len(data):
        there = max(len(data) - first, 0) // stride
        raise InputError(f"it is truncated: {there:,} of {rows:,} points are there")
    else:
        integers = np.ndarray((rows, 3), "<i4", data, first, (stride, 4))
    if _IN_FEET.search(data, _HEADER, first):
        warn(path, "its coordinates are in feet, and are not converted")
    return Surface(integers * scale + offset)


def _decompressed(data: bytes, rows: int) -> np.ndarray:
    """The stored x, y and z of a LAZ file."""
    for module in ("laspy", "lazrs"):
        import_extra(module, "laz", "a LAZ file")
    script = str(Path(__file__).with_name("laz_process.py"))
    try:
        done = subprocess.run(
            [sys.executable, script],
            input=data,
            capture_output=True,
            timeout=_STARTING_TIME + rows / _LEAST_RATE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except subprocess.TimeoutExpired:
        raise InputError("its compressed points are damaged: decompressing did not end") from None
    if done.returncode or len(done.stdout) != 3 * rows * np.dtype(np.int32).itemsize:
        raise InputError("its compressed points are damaged or truncated")
    return np.frombuffer(done.stdout, np.int32).reshape(rows, 3)
