"""A proof that a surface parts two points, which needs no thickness and so no radius.

The surface is made of simplices with as many corners as there are dimensions: in 3-D, triangles.
If some of them have no free edge within the bounds, every path between two points crosses those an
even number of times, or every path an odd number. So one path with an odd count shows that no
path misses them. Whether such simplices exist is a question of linear algebra modulo 2.
"""

import itertools

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.scene.solids import distinct_rows

_TRIES = 3  # paths; each is given up if it passes within rounding of an edge
_ROUNDING = 1e-12  # of the product of the lengths in a determinant
_MOST_JOINTS = 5000  # kinds of edges where three sheets meet; elimination is cubic in them


def are_parted(corners: Floats, bounds: Floats, ends: Floats) -> bool:
    """Whether it is proved that every path between two points in the bounds meets a simplex.

    `corners` is shaped (simplices, n, n).
    """
    n = bounds.shape[1]
    firsts, ranks = distinct_rows(corners.reshape(-1, n))
    vertices, simplices = corners.reshape(-1, n)[firsts], np.sort(ranks.reshape(-1, n), axis=1)
    simplices = simplices[(np.diff(simplices, axis=1) > 0).all(axis=1)]
    for bend in np.random.default_rng(0).uniform(bounds[0], bounds[1], (_TRIES, n)):
        legs = [_crossed(vertices[simplices], end, bend) for end in ends]
        if legs[0] is not None and legs[1] is not None:
            odd = legs[0] ^ legs[1]
            return bool(odd.any()) and _has_odd_cycle(vertices, simplices, bounds, odd)
    return False


def _crossed(corners: Floats, start: Floats, end: Floats) -> Bools | None:
    """Which simplices a segment crosses, or None if rounding leaves that in doubt."""
    rays, step, n = corners - start, end - start, len(start)
    noise = _ROUNDING * (np.abs(rays).max(axis=(1, 2)) + np.abs(step).max()) ** n
    heights = np.array([np.linalg.det(rays), np.linalg.det(rays - step)])
    turns = np.array([np.linalg.det(np.where(row[:, None], step, rays)) for row in np.eye(n) > 0])
    beside = (turns > noise).any(axis=0) & (turns < -noise).any(axis=0)
    missed = beside | (heights > noise).all(axis=0) | (heights < -noise).all(axis=0)
    sure = (np.abs(np.vstack([heights, turns])) > noise).all(axis=0)
    return np.asarray(~missed) if (missed | sure).all() else None


def _has_odd_cycle(vertices: Floats, simplices: Ints, bounds: Floats, odd: Bools) -> bool:
    """Whether some simplices, an even number at each edge, hold an odd number of those marked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, n = simplices.shape
    edges = simplices[:, list(itertools.combinations(range(n), n - 1))].reshape(-1, n - 1)
    beyond = np.hstack([vertices <= bounds[0], vertices >= bounds[1]])
    inside = np.flatnonzero(~np.any(beyond[edges].all(axis=1), axis=1))
    keys = distinct_rows(edges[inside])[1]
    order = np.argsort(keys)
    owners = inside[order] // n
    _, firsts, valences = np.unique(keys[order], return_index=True, return_counts=True)
    # Simplices that alone share an edge are taken or left together, as one sheet.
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
