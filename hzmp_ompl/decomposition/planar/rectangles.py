"""The 2-D mesh of a scene of boxes, whose leaves are boxes too."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.decomposition.box_tree import build_tree, touching_pairs
from hzmp_ompl.decomposition.boxes import UNLIMITED, split_cells
from hzmp_ompl.decomposition.mesh import Mesh, faces_by_leaf
from hzmp_ompl.decomposition.planar.packing import pack
from hzmp_ompl.decomposition.planar.portals import link_portals


@kernel
def split_rectangle(bounds: Floats, solids: Floats, margin: float) -> tuple[Floats, int, int]:
    """The packed mesh of the bounds less `solids` grown by `margin`."""
    low, high, _ = split_cells(bounds, solids, margin, UNLIMITED)
    tree = build_tree(low, high)
    pairs, _ = touching_pairs(tree, UNLIMITED)
    start, faces = faces_by_leaf(pairs, len(low))
    no_rows = np.zeros(len(low) + 1, np.int64)
    mesh = Mesh(low, high, no_rows, low[:0], np.empty(0), pairs, start, faces, tree)
    points, walls, ends = _corners(low, high, pairs)
    return pack(mesh, link_portals(mesh, points, walls, ends))


@inner
def _corners(low: Floats, high: Floats, face_leaves: Ints) -> tuple[Floats, Floats, Ints]:
    """The `points`, `walls` and `ends` of `link_portals`.

    A point is a corner if leaves fill three of the four quadrants about it.
    """
    count = len(face_leaves)
    size = 16
    while size < 4 * count:
        size *= 2
    table = np.zeros(size, np.int64)
    flat, quadrants = np.empty(4 * count), np.zeros(2 * count, np.int64)
    points, bits = flat.reshape((2 * count, 2)), flat.view(np.int64).reshape((2 * count, 2))
    ends = np.empty((count, 2), np.int64)
    found = 0
    for face in range(count):
        a, b = face_leaves[face, 0], face_leaves[face, 1]
        x0, x1 = max(low[a, 0], low[b, 0]), min(high[a, 0], high[b, 0])
        y0, y1 = max(low[a, 1], low[b, 1]), min(high[a, 1], high[b, 1])
        rising = x0 == high[a, 0] if x0 == x1 else y0 == low[a, 1]
        for side in range(2):
            x, y = (x0, y0) if rising == (side == 0) else (x1, y1)
            points[found, 0], points[found, 1] = x + 0.0, y + 0.0  # -0.0 has other bits than 0.0
            point = _intern(table, bits, found)
            found += point == found
            ends[face, side] = point
            quadrants[point] |= _filled(low, high, a, x, y) | _filled(low, high, b, x, y)
    walls = np.zeros((found, 4))
    for point in range(found):
        x, y = 1.0, 0.0
        for quadrant in range(4):
            if quadrants[point] == 15 - (1 << quadrant):
                walls[point, 0], walls[point, 1], walls[point, 2], walls[point, 3] = x, y, -y, x
            x, y = -y, x
    return points[:found], walls, ends


@lean
def _intern(table: Ints, bits: Ints, new: int) -> int:
    """The number of the point equal to point `new`, from a hash table of numbers plus 1."""
    mixed = (bits[new, 0] ^ (bits[new, 0] >> 31)) * 0x2545F4914F6CDD1D + bits[new, 1]
    mixed = (mixed ^ (mixed >> 31)) * 0x2545F4914F6CDD1D
    slot = (mixed >> 32) & (len(table) - 1)
    while table[slot]:
        old = table[slot] - 1
        if bits[old, 0] == bits[new, 0] and bits[old, 1] == bits[new, 1]:
            return old
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = new + 1
    return new


@lean
def _filled(low: Floats, high: Floats, leaf: int, x: float, y: float) -> int:
    """Bits for the quadrants about a point of the leaf that it fills, anticlockwise from +x +y."""
    east, west = high[leaf, 0] > x, low[leaf, 0] < x
    north, south = high[leaf, 1] > y, low[leaf, 1] < y
    return (east & north) + 2 * (west & north) + 4 * (west & south) + 8 * (east & south)
