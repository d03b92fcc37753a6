"""PLY meshes and clouds, as text or binary in either byte order."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Ints, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count, compressed
from hzmp_ompl.formats.solids.surface import NO_TRIANGLES, Surface, checked, polygons, strip
from hzmp_ompl.formats.solids.words import count, floats, header_lines, narrowed, whole
from hzmp_ompl.formats.text import FilePath

_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **dict(
        zip(
            ("char", "uchar", "short", "ushort", "int", "uint", "float", "double"),
            "bBhHiIfd",
            strict=True,
        )
    ),
    **{
        name: name
        for name in (
            "int8",
            "uint8",
            "int16",
            "uint16",
            "int32",
            "uint32",
            "int64",
            "uint64",
            "float32",
            "float64",
        )
    },
}


class _Property(NamedTuple):
    name: str
    item: np.dtype
    length: np.dtype | None  # of the count that a list begins with


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


_Columns = dict[str, tuple[np.ndarray, Ints]]  # each property's values, and how many a row has


def read_ply(data: bytes, path: FilePath) -> Surface:
    data = narrowed(data, path)
    is_text, elements, at = _read_header(data)
    if is_text:  # as doubles, the text is laid out as a binary file is
        lines = data[at:].rstrip(b"\x1a").decode("utf-8", "replace").splitlines()
        words = [word for line in lines for word in line.partition("#")[0].split()]
        data, at = floats(words, "the data").tobytes(), 0
    found = {}
    for element in elements:
        found[element.name], at = _read_element(data, at, element)
    if is_text and at < len(data):
        raise InputError("it has more numbers than its header announces")
    if "chunk" in found:
        raise compressed("quantised chunks")
    columns = found.get("vertex", {})
    if not all(axis in columns and (columns[axis][1] == 1).all() for axis in "xyz"):
        raise InputError("it has no element 'vertex' with the properties x, y and z")
    vertices = np.column_stack([columns[axis][0] for axis in "xyz"]).astype(np.float64)
    for name in ("face", "tristrips"):
        if any(len(sizes) for _, sizes in found.get(name, {}).values()):
            lists = found[name].get("vertex_indices") or found[name].get("vertex_index")
            if lists is None:
                raise InputError(f"its element {name!r} has no property vertex_indices")
            corners = whole(lists[0], "a face")
            if name == "face":
                return polygons(vertices, corners, lists[1])
            rows = [NO_TRIANGLES, *map(strip, np.split(corners, np.cumsum(lists[1])))]
            triangles = np.vstack(rows)  # -1 parts two strips
            return Surface(vertices, checked(triangles[(triangles != -1).all(axis=1)], vertices))
    return Surface(vertices)


def _read_header(data: bytes) -> tuple[bool, list[_Element], int]:
    lines, encoding = header_lines(data), ""
    elements: list[_Element] = []
    if [word.lower() for word in next(lines, ([""], 0))[0]] != ["ply"]:
        raise InputError("it does not begin with 'ply'")
    for line, end in lines:
        key, *words = (word.lower() for word in line)
        if key == "format" and words:
            encoding = words[0]
            if encoding not in _ORDERS:
                raise InputError(
                    f"the format {brief(encoding)} is not read; use {', '.join(_ORDERS)}"
                )
        elif key == "element" and len(words) == 2 and encoding:
            elements.append(_Element(words[0], count(words[1], "an element's count"), []))
            check_count(elements[-1].rows, "triangles" if words[0] == "face" else "points")
        elif key == "property" and elements and len(words) == (4 if "list" in words[:1] else 2):
            *length, item = (_type(word, encoding) for word in words[-3:-1])
            elements[-1].properties.append(
                _Property(words[-1], item, length[0] if length else None)
            )
        elif key == "end_header":
            return encoding == "ascii", elements, end
        elif key in ("format", "element", "property"):
            raise InputError(f"the header has the faulty or misplaced line {brief(' '.join(line))}")
    raise InputError("no line says 'end_header'")


def _type(word: str, encoding: str) -> np.dtype:
    if word not in _TYPES:
        raise InputError(f"the header has the unknown type {brief(word)}")
    return np.dtype("d" if encoding == "ascii" else _TYPES[word]).newbyteorder(_ORDERS[encoding])  # type: ignore[arg-type]


def _read_row(data: bytes, at: int, element: _Element) -> tuple[list[np.ndarray], int]:
    values = []
    for _, item, length in element.properties:
        size = 1.0
        if length is not None:
            size = (
                float(np.frombuffer(data, length, 1, at)[0])
                if at + length.itemsize <= len(data)
                else 1
            )
            at += length.itemsize
        if not (size >= 0 and size % 1 == 0 and at + size * item.itemsize <= len(data)):
            raise InputError(f"it is truncated or damaged in the element {brief(element.name)}")
        values.append(np.frombuffer(data, item, int(size), at))
        at += values[-1].nbytes
    return values, at


def _read_element(data: bytes, at: int, element: _Element) -> tuple[_Columns, int]:
    """All rows at once if their lists are as long as those of the first, and else one by one."""
    name, rows, properties = element
    if not rows or not properties:
        return {p.name: (np.empty(0), np.empty(0, np.int64)) for p in properties}, at
    if at + rows * sum((p.length or p.item).itemsize for p in properties) > len(data):
        raise InputError(f"it is truncated: it announces {rows:,} of {brief(name)}, and has fewer")
    first, after = _read_row(data, at, element)
    if at + rows * (after - at) <= len(data):
        table = np.frombuffer(data, np.uint8, rows * (after - at), at).reshape(rows, -1)
        columns, column = {}, 0
        for (key, item, length), values in zip(properties, first, strict=True):
            if length is not None:
                if (table[:, column : column + length.itemsize].view(length) != len(values)).any():
                    break
                column += length.itemsize
            part = table[:, column : column + values.nbytes].copy().view(item)
            columns[key] = part.ravel(), np.broadcast_to(np.int64(len(values)), rows)
            column += values.nbytes
        else:
            return columns, at + table.size
    found = []
    for _ in range(rows):
        row, at = _read_row(data, at, element)
        found.append(row)
    return {
        p.name: (np.concatenate(parts), np.array([*map(len, parts)]))
        for p, parts in zip(properties, zip(*found, strict=True), strict=True)
    }, at
