"""A packed 2-D decomposition as Python sees it: its views, its faces, and its stored arrays."""

import functools

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.mesh import Mesh, assemble, stored
from hzmp_ompl.decomposition.planar.leaves import (
    BEYOND,
    COMPONENT,
    CORNER,
    WALL,
    Indices,
    Leaves,
    Rings,
    following,
    sides_of,
)
from hzmp_ompl.decomposition.planar.packing import pack, unpack
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.box_tree import curve_order


class PlanarMesh:
    """What `pack` returns. `leaves` are views of the `block`.

    After an update, `unused` of the leaves are no longer part of it. They have no faces, and -1 as
    their component.
    """

    def __init__(self, block: Floats, leaf_count: int, point_count: int, unused: int = 0) -> None:
        self.block = block
        self.leaf_count = leaf_count
        self.point_count = point_count
        self.unused = unused

    @classmethod
    def of(cls, rings: Rings) -> "PlanarMesh":
        """The mesh of all the leaves of `rings`, in their order."""
        return cls(*pack(rings, np.arange(len(rings.start) - 1, dtype=np.int32)))

    @property
    def leaves(self) -> Leaves:
        return unpack(self.block)

    @property
    def rings(self) -> Rings:
        leaves = self.leaves
        return Rings(leaves.points, leaves.start, leaves.sides)

    def packed(self) -> "PlanarMesh":
        """The mesh without what is unused."""
        return PlanarMesh(*pack(self.rings, self._used_leaves())) if self.unused else self

    def packed_points(self) -> Ints:
        """For each point of `packed()`, its number here."""
        if not self.unused:
            return np.arange(self.point_count)
        sides, _ = sides_of(self.leaves, self._used_leaves())
        corners = self.leaves.sides[sides, CORNER]
        _, first_uses = np.unique(corners, return_index=True)
        return corners[np.sort(first_uses)].astype(np.int64)

    def _used_leaves(self) -> Indices:
        """The leaves that are in use, with those close in space close in the list."""
        points, start, sides = self.rings
        used = np.flatnonzero(self.leaves.regions[:, COMPONENT] >= 0).astype(np.int32)
        first_corners = points[sides[start[used], CORNER]]
        return used[curve_order(first_corners)]

    @functools.cached_property
    def mesh(self) -> Mesh:
        """The leaves as boxes cut by half-planes. A side along an axis is one of the box's."""
        if self.unused:
            return self.packed().mesh
        _, start, sides = self.rings
        tails, heads, owners = self._segments()
        low = np.minimum.reduceat(tails, start[:-1]) if len(tails) else np.empty((0, 2))
        high = np.maximum.reduceat(tails, start[:-1]) if len(tails) else np.empty((0, 2))

        is_face = sides[:, BEYOND] > owners  # so each is listed once, by its lower leaf
        face_leaves = np.column_stack([owners[is_face], sides[is_face, BEYOND]])

        steps = heads - tails
        is_slanted = steps.all(axis=1)
        dx, dy = steps[is_slanted].T
        normals = np.column_stack([dy, -dx]) / np.hypot(dx, dy)[:, None]
        offsets = (normals * tails[is_slanted]).sum(axis=1)
        row_start = np.append(0, np.cumsum(is_slanted))[start]
        return assemble(low, high, face_leaves, (row_start, normals, offsets))

    def face_centers(self) -> Floats:
        """The middle of each face of `mesh`."""
        if self.unused:
            return self.packed().face_centers()
        tails, heads, owners = self._segments()
        is_face = self.leaves.sides[:, BEYOND] > owners
        return np.asarray((tails + heads)[is_face] / 2)

    def _segments(self) -> tuple[Floats, Floats, np.ndarray]:
        """Where each side begins and ends, and its leaf."""
        points, start, sides = self.rings
        tails = points[sides[:, CORNER]]
        return tails, tails[following(start)], _owners(start)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The arrays that define the decomposition, for storing it."""
        return self.packed().rings._asdict()

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "PlanarMesh":
        """The inverse of `to_arrays`. Raises `InputError` rather than trust an index."""
        points = stored(arrays, "points", np.float64, (None, 2))
        sides = stored(arrays, "sides", np.int32, (None, 2))
        start = stored(arrays, "start", np.int32, (None,))
        if not len(start) or start[0] or start[-1] != len(sides) or (np.diff(start) < 3).any():
            raise InputError("its array 'start' is damaged")
        rings = Rings(points, start, sides)
        if not _sides_are_sound(rings):
            raise InputError("its array 'sides' is damaged")
        return cls.of(rings)


def _owners(start: Indices) -> np.ndarray:
    """The leaf of each side."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def _sides_are_sound(rings: Rings) -> bool:
    """Whether all indices are in range, and each leaf is a neighbour of its neighbours."""
    points, start, sides = rings
    leaf_count = len(start) - 1
    if not ((sides >= (0, WALL)) & (sides < (len(points), leaf_count))).all():
        return False
    is_face = sides[:, BEYOND] != WALL
    here = _owners(start)[is_face]
    there = sides[is_face, BEYOND].astype(np.int64)
    forth = np.sort(here * leaf_count + there)
    back = np.sort(there * leaf_count + here)
    return bool((here != there).all() and (forth == back).all())
