"""Many convex polygons, in the plane or in space, cut by half-spaces all at once."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints

Halfspaces = tuple[Floats, Floats]
"""Unit normals, one a row, and offsets: the set where ``normals @ x <= offsets``."""


class Polygons(NamedTuple):
    """Corners in order, one a row, and the polygon that each belongs to, ascending."""

    corners: Floats
    owner: Ints

    def listed(self) -> list[Floats]:
        """The corners of each polygon that has any."""
        cuts = np.flatnonzero(np.diff(self.owner)) + 1
        return np.split(self.corners, cuts) if len(self.owner) else []

    def following(self) -> Ints:
        """The index of the next corner of the same polygon."""
        indices = np.arange(1, len(self.owner) + 1)
        last = np.diff(self.owner, append=-1) != 0
        indices[last] = np.flatnonzero(np.diff(self.owner, prepend=-1))
        return indices


def clip(quads: Floats, begin: Ints, end: Ints, halfspaces: Halfspaces) -> Polygons:
    """Cut quadrilateral i by the half-spaces from `begin[i]` to `end[i]` (Sutherland-Hodgman)."""
    corners = quads.reshape(-1, quads.shape[2])
    owner = np.repeat(np.arange(len(quads)), 4)
    done = [Polygons(corners[:0], owner[:0])]
    step = 0
    while len(owner):
        rows = begin[owner] + step
        active = rows < end[owner]
        done.append(Polygons(corners[~active], owner[~active]))
        rows = rows[active]
        corners, owner = _cut(
            Polygons(corners[active], owner[active]), halfspaces[0][rows], halfspaces[1][rows]
        )
        step += 1
    corners, owner = (np.concatenate(arrays) for arrays in zip(*done, strict=True))
    order = np.argsort(owner, kind="stable")
    return Polygons(corners[order], owner[order])


def facets(solids: list[Halfspaces], low: Floats, high: Floats) -> tuple[Polygons, Floats]:
    """The facets of 3-D polytopes within a box, and the normal of each facet that has corners."""
    if not solids:
        return Polygons(np.empty((0, 3)), np.empty(0, np.int64)), np.empty((0, 3))
    center, size = (low + high) / 2, float(np.linalg.norm(high - low))
    walls, reach = box_halfspaces(low - 1e-6 * size, high + 1e-6 * size)
    normals = np.vstack([rows for A, _ in solids for rows in (A, walls)])
    offsets = np.concatenate([rows for _, b in solids for rows in (b, reach)]) - normals @ center
    counts = np.array([len(b) + len(reach) for _, b in solids])
    end = np.repeat(np.cumsum(counts), counts)
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    along = np.cross(normals, across)
    squares = (normals * offsets[:, None])[:, None] + size * np.stack(
        [across, along, -across, -along], axis=1
    )
    found = clip(squares, end - np.repeat(counts, counts), end, (normals, offsets + 1e-9 * size))
    return Polygons(found.corners + center, found.owner), normals[np.unique(found.owner)]


def box_halfspaces(low: Floats, high: Floats) -> Halfspaces:
    """The box from `low` to `high`."""
    axes = np.eye(len(low))
    return np.vstack([axes, -axes]), np.concatenate([high, -low])


def _cut(polygons: Polygons, normals: Floats, offsets: Floats) -> Polygons:
    """Cut each polygon by one half-space, which is given for each of its corners."""
    corners, owner = polygons
    heights = np.einsum("ij,ij->i", corners, normals) - offsets
    following = polygons.following()
    inside = heights <= 0
    crosses = inside != inside[following]
    share = heights / np.where(crosses, heights - heights[following], 1)
    crossings = corners + share[:, None] * (corners[following] - corners)
    kept = np.column_stack([inside, crosses])
    return Polygons(
        np.stack([corners, crossings], axis=1)[kept], np.repeat(owner, kept.sum(axis=1))
    )
