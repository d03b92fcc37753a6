"""A proof that triangles part two points, which needs no thickness and so no radius.

If some triangles have no free edge within the bounds, every path between two points crosses them
an even number of times, or every path an odd number. So one path with an odd count shows that no
path misses them. Whether such triangles exist is a question of linear algebra modulo 2.
"""

from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.scene import TriangleMesh
from hzmp_ompl.scene.solids import distinct_rows

_TRIES = 3  # paths; each is given up if it passes within rounding of an edge
_ROUNDING = 1e-12  # of the cube of the lengths in a determinant
_MOST_JOINTS = 5000  # kinds of edges where three sheets meet; elimination is cubic in them


def are_parted(meshes: Sequence[TriangleMesh], bounds: Floats, ends: Floats) -> bool:
    """Whether it is proved that every path between two points in the bounds meets a triangle."""
    corners = np.vstack([mesh.vertices[mesh.triangles].reshape(-1, 3) for mesh in meshes])
    firsts, ranks = distinct_rows(corners)
    vertices, triangles = corners[firsts], np.sort(ranks.reshape(-1, 3), axis=1)
    triangles = triangles[(np.diff(triangles, axis=1) > 0).all(axis=1)]
    for bend in np.random.default_rng(0).uniform(bounds[0], bounds[1], (_TRIES, 3)):
        legs = [_crossed(vertices[triangles], end, bend) for end in ends]
        if legs[0] is not None and legs[1] is not None:
            odd = legs[0] ^ legs[1]
            return bool(odd.any()) and _has_odd_cycle(vertices, triangles, bounds, odd)
    return False


def _crossed(corners: Floats, start: Floats, end: Floats) -> Bools | None:
    """Which triangles a segment crosses, or None if rounding leaves that in doubt."""
    a, b, c = (corners - start).transpose(1, 0, 2)
    step, reach = end - start, np.abs(corners - start).max(axis=(1, 2))
    noise = _ROUNDING * reach**2 * (reach + np.abs(step).max())
    normals = np.cross(b - a, c - a)
    heights = np.array([(normals * a).sum(axis=1), (normals * (a - step)).sum(axis=1)])
    turns = np.array([np.cross(p, q) @ step for p, q in ((a, b), (b, c), (c, a))])
    beside = (turns > noise).any(axis=0) & (turns < -noise).any(axis=0)
    missed = beside | (heights > noise).all(axis=0) | (heights < -noise).all(axis=0)
    sure = (np.abs(np.vstack([heights, turns])) > noise).all(axis=0)
    return np.asarray(~missed) if (missed | sure).all() else None


def _has_odd_cycle(vertices: Floats, triangles: Ints, bounds: Floats, odd: Bools) -> bool:
    """Whether some triangles, an even number at each edge, hold an odd number of those marked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(triangles)
    pairs = triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    beyond = np.hstack([vertices <= bounds[0], vertices >= bounds[1]])
    inside = np.flatnonzero(~(beyond[pairs[:, 0]] & beyond[pairs[:, 1]]).any(axis=1))
    keys = pairs[inside, 0] * len(vertices) + pairs[inside, 1]
    order = np.argsort(keys)
    owners = inside[order] // 3
    _, firsts, valences = np.unique(keys[order], return_index=True, return_counts=True)
    # Triangles that alone share an edge are taken or left together, as one sheet.
    twos = firsts[valences == 2]
    links = coo_array((np.ones(len(twos)), (owners[twos], owners[twos + 1])), (count, count))
    sheets = connected_components(links, directed=False)[1]
    usable = ~np.isin(sheets, sheets[owners[firsts[valences == 1]]])
    sheets = np.where(usable, np.unique(np.where(usable, sheets, -1), return_inverse=True)[1], -1)
    target = _parities(sheets[odd])
    spans = zip(firsts[valences > 2].tolist(), valences[valences > 2].tolist(), strict=True)
    joints = {_parities(sheets[owners[k : k + size]]) for k, size in spans} if target else set()
    if len(joints) > _MOST_JOINTS:
        return False
    basis: dict[int, int] = {}  # by highest bit. The answer is no if the target is in its span
    for row in (*joints, target):
        while row.bit_length() in basis:
            row ^= basis[row.bit_length()]
        if row:
            basis[row.bit_length()] = row
    return bool(row)


def _parities(sheets: Ints) -> int:
    """A bit for each sheet that is listed an odd number of times; -1 is none."""
    bits = 0
    for sheet in sheets[sheets >= 0].tolist():
        bits ^= 1 << sheet
    return bits
