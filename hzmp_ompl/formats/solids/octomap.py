"""OctoMap's octrees: .bt with two bits a node, and .ot with log-odds and perhaps colours."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Ints, as_length, brief
from hzmp_ompl.compiled import kernel, warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count
from hzmp_ompl.formats.solids.words import count, header_lines, number

_DEPTH = 16
_UNKNOWN, _FREE, _OCCUPIED, _INNER = range(4)  # as the two bits of a .bt file have them
_PAYLOADS = {"OcTree": 4, "OcTreeStamped": 4, "ColorOcTree": 7, "1": 4}  # bytes a node; 1 is old
_TRUNCATED, _TOO_DEEP = -1, -2


class Octree(NamedTuple):
    """Blocks of cells as in `Voxels`, on a grid through the origin. `known` holds all that is."""

    resolution: float
    occupied: Ints
    unknown: Ints
    known: Ints


def read_octomap(data: bytes) -> Octree:
    """A file, whose first line tells which of the two it is."""
    title, header = data[:64].lower(), {}
    if not title.startswith(b"# octomap"):
        raise InputError("it does not begin with '# Octomap'")
    for (key, *words), end in header_lines(data):
        header[key] = " ".join(words)
        if key == "data":
            if count(header.get("size", 1), "size") == 0:
                raise InputError("the map is empty")
            resolution = number(header.get("res", ""), "res")
            return read_octree(data[end:], b"binary" in title, header.get("id", ""), resolution)
    raise InputError("no line says 'data'")


def read_octree(data: bytes, binary: bool, kind: str, resolution: float) -> Octree:
    """The nodes alone, as in a ROS message. A cell is occupied from a probability of 0.5."""
    resolution = as_length(resolution, "the resolution", positive=True)
    if not binary and kind not in _PAYLOADS:
        raise InputError(f"the kind of tree {brief(kind)} is not read; use OcTree or ColorOcTree")
    warm(_example)
    nodes, payload = np.frombuffer(data, np.uint8), 0 if binary else _PAYLOADS[kind]
    known = np.array([[1 << _DEPTH] * 3, [-1 << _DEPTH] * 3])
    size = _walk(nodes, payload, np.empty((0, 5), np.int32), known)
    if size < 0:
        raise InputError(
            "the file is truncated"
            if size == _TRUNCATED
            else f"its tree is deeper than {_DEPTH} levels"
        )
    if (known[0] > known[1]).any():
        raise InputError("the map is empty")
    check_count(size, "voxels")
    leaves = np.empty((size, 5), np.int32)
    _walk(nodes, payload, leaves, known)
    blocks = np.stack([leaves[:, :3], leaves[:, :3] + leaves[:, 3:4]], axis=1).astype(np.int64)
    return Octree(
        resolution, blocks[leaves[:, 4] == _OCCUPIED], blocks[leaves[:, 4] == _UNKNOWN], known
    )


def _example() -> None:
    _walk(np.frombuffer(b"", np.uint8), 0, np.empty((0, 5), np.int32), np.zeros((2, 3), np.int64))


@kernel
def _walk(data: np.ndarray, payload: int, leaves: np.ndarray, known: Ints) -> int:
    """Count the leaves that are not free, and list those that fit: a corner, a side, a state.

    Nodes come depth first. With a `payload`, each is its log-odds, perhaps more, and a bit for
    each child. Without, only inner nodes are there, with the state of each child.
    """
    waiting = np.empty((8 * _DEPTH + 8, 5), np.int64)
    for axis in range(3):
        waiting[0, axis] = -1 << (_DEPTH - 1)
    waiting[0, 3], waiting[0, 4] = 1 << _DEPTH, _INNER
    top, at, found = 1, 0, 0
    while top:
        top -= 1
        x, y, z, side, state = (
            waiting[top, 0],
            waiting[top, 1],
            waiting[top, 2],
            waiting[top, 3],
            waiting[top, 4],
        )
        children = np.int64(0)
        if state == _INNER:
            if at + max(payload + 1, 2) > len(data):
                return _TRUNCATED
            if payload:
                for child in range(8):
                    children |= (np.int64(data[at + payload]) >> child & 1) * _INNER << 2 * child
                negative = data[at + 3] > 127 and (data[at + 3] > 128 or data[at + 2] > 0)
                state = _FREE if negative else _OCCUPIED
            else:
                children, state = np.int64(data[at]) | np.int64(data[at + 1]) << 8, _UNKNOWN
            at += max(payload + 1, 2)
        if children:
            if side == 1:
                return _TOO_DEEP
            for child in range(7, -1, -1):
                for axis, corner in enumerate((x, y, z)):
                    waiting[top, axis] = corner + (child >> axis & 1) * (side // 2)
                waiting[top, 3], waiting[top, 4] = side // 2, children >> 2 * child & 3
                top += 1
            continue
        for axis in range(3 if state != _UNKNOWN else 0):
            known[0, axis] = min(known[0, axis], waiting[top, axis])
            known[1, axis] = max(known[1, axis], waiting[top, axis] + side)
        if state != _FREE:
            waiting[top, 4] = state
            for column in range(5 if found < len(leaves) else 0):
                leaves[found, column] = waiting[top, column]
            found += 1
    return found
