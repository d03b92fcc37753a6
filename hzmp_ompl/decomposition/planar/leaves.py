"""A 2-D decomposition: convex polygons that know their neighbours, packed in one array.

Passing several arrays into a kernel, or out of one, takes longer than solving a small scene.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean, portable
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.box_tree import build_tree, curve_order
from hzmp_ompl.decomposition.mesh import Mesh, assemble, stored
from hzmp_ompl.errors import InputError

Indices = NDArray[np.int32]
wide = cast(Callable[[Any], int], np.int64)
"""An index as 64 bits. numba compiles a function once for each width that it is given."""

CORNER, BEYOND = 0, 1  # the columns of `sides`
BEHIND, AHEAD, CORE = 0, 1, 2  # of `walls`
COMPONENT, OUTLET = 0, 1  # of `regions`
GROUP = 4  # leaves to a box of the tree: a quarter of the memory, and no slower to search
_HEADER = 5  # the numbers of leaves, sides, points, rows kept for points, and tree nodes


class Rings(NamedTuple):
    """What defines the leaves. Where two walls touch at a point, it is listed twice.

    Attributes:
        points: The leaves' corners.
        start: The sides of leaf i are `start[i]` to `start[i + 1]`, anticlockwise.
        sides: The point where each side begins, and the leaf beyond it, or -1 at a wall.
    """

    points: Floats
    start: Indices
    sides: Indices


class Leaves(NamedTuple):
    """`Rings`, and what the search needs to know about them.

    Attributes:
        walls: For each point, the points before and after it along the walls, with free space
            on the left, or -1. From column `CORE` on, the same along the edge of the leaves that
            are in no dead end.
        regions: For each leaf: its connected component, and its outlet. A leaf in a dead end
            has as outlet the neighbour that leads out of it; other leaves have -1.
        tree: The box tree of each `GROUP` leaves in turn.
    """

    points: Floats
    start: Indices
    sides: Indices
    walls: Indices
    regions: Indices
    tree: Floats


class PlanarMesh:
    """What `pack` returns. `leaves` are views of the `block`.

    After an update, `unused` of the leaves are no longer part of it. They have no faces, and -1 as
    their component.
    """

    def __init__(self, block: Floats, leaf_count: int, point_count: int, unused: int = 0) -> None:
        self.block, self.leaf_count, self.point_count = block, leaf_count, point_count
        self.unused = unused

    @classmethod
    def of(cls, rings: Rings) -> "PlanarMesh":
        return cls(*pack(rings, np.arange(len(rings.start) - 1, dtype=np.int32)))

    @property
    def leaves(self) -> Leaves:
        return unpack(self.block)

    def packed(self) -> "PlanarMesh":
        """The mesh without what is unused."""
        return PlanarMesh(*pack(Rings(*self.leaves[:3]), self._order())) if self.unused else self

    def packed_points(self) -> Ints:
        """For each point of `packed()`, its number here."""
        if not self.unused:
            return np.arange(self.point_count)
        corners = self.leaves.sides[sides_of(self.leaves, self._order())[0], CORNER]
        return corners[np.sort(np.unique(corners, return_index=True)[1])].astype(np.int64)

    def _order(self) -> Indices:
        """The leaves that are in use, with those close in space close in the list."""
        points, start, sides, _, regions, _ = self.leaves
        used = np.flatnonzero(regions[:, COMPONENT] >= 0).astype(np.int32)
        return used[curve_order(points[sides[start[used], CORNER]])] if len(used) else used

    @functools.cached_property
    def mesh(self) -> Mesh:
        """The leaves as boxes cut by half-planes. A side along an axis is one of the box's."""
        if self.unused:
            return self.packed().mesh
        points, start, sides = self.leaves[:3]
        tails, heads, owner = self._segments()
        steps = heads - tails
        slanted = steps.all(axis=1)
        normals = steps[slanted, ::-1] * (1, -1) / np.hypot(*steps[slanted].T)[:, None]
        shared = sides[:, BEYOND] > owner
        return assemble(
            np.minimum.reduceat(tails, start[:-1]) if len(tails) else points[:0].copy(),
            np.maximum.reduceat(tails, start[:-1]) if len(tails) else points[:0].copy(),
            np.column_stack([owner[shared], sides[shared, BEYOND]]),
            (
                np.append(0, np.cumsum(slanted))[start],
                np.ascontiguousarray(normals),
                (normals * tails[slanted]).sum(axis=1),
            ),
        )

    def face_centers(self) -> Floats:
        """The middle of each face of `mesh`."""
        if self.unused:
            return self.packed().face_centers()
        tails, heads, owner = self._segments()
        return np.asarray((tails + heads)[self.leaves.sides[:, BEYOND] > owner] / 2)

    def _segments(self) -> tuple[Floats, Floats, np.ndarray]:
        """Where each side begins and ends, and its leaf."""
        points, start, sides = self.leaves[:3]
        tails = points[sides[:, CORNER]]
        return tails, tails[following(start)], np.repeat(np.arange(len(start) - 1), np.diff(start))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The arrays that define the decomposition, for storing it."""
        return Rings(*self.packed().leaves[:3])._asdict()

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "PlanarMesh":
        """The inverse of `to_arrays`. Raises `InputError` rather than trust an index."""
        points = stored(arrays, "points", np.float64, (None, 2))
        sides = stored(arrays, "sides", np.int32, (None, 2))
        start = stored(arrays, "start", np.int32, (None,))
        if not len(start) or start[0] or start[-1] != len(sides) or (np.diff(start) < 3).any():
            raise InputError("its array 'start' is damaged")
        owner, beyond = np.repeat(np.arange(len(start) - 1), np.diff(start)), sides[:, BEYOND]
        pairs = np.column_stack([owner, beyond])[beyond >= 0]
        there, back = (np.sort(pairs @ weights) for weights in ((1, len(start)), (len(start), 1)))
        in_range = ((sides >= (0, -1)) & (sides < (len(points), len(start) - 1))).all()
        if not in_range or (owner == beyond).any() or (there != back).any():
            raise InputError("its array 'sides' is damaged")
        return cls.of(Rings(points, start, sides))


@inlined
def natural(index: int) -> int:
    """An index that is not negative, in a form that spares numba the test for one that is."""
    return index & 0x7FFFFFFF


def following(start: np.ndarray) -> np.ndarray:
    """For items in rings that begin at `start`, the next item of the same ring."""
    after = np.arange(1, start[-1] + 1)
    after[start[1:] - 1] = start[:-1]
    return after


def sides_of(leaves: Leaves, chosen: np.ndarray) -> tuple[Ints, Ints]:
    """The numbers of the sides of some leaves, and where each leaf's begin in that list."""
    counts = leaves.start[chosen + 1] - leaves.start[chosen]
    begins = np.concatenate([[0], counts]).cumsum()
    return np.arange(begins[-1]) + np.repeat(leaves.start[chosen] - begins[:-1], counts), begins


@portable
def new_block(leaves: int, sides: int, points: int) -> Floats:
    """Room for a packed mesh."""
    nodes = 2
    while GROUP * nodes < 2 * leaves:
        nodes *= 2
    block = np.empty(_HEADER + 4 * nodes + 4 * points + sides + leaves + leaves // 2 + 1)
    block[0], block[1], block[2], block[3], block[4] = leaves, sides, points, points, nodes
    return block


@portable
def table(array: np.ndarray, at: int, rows: int, columns: int) -> tuple[np.ndarray, int]:
    """The table that begins at a place in a flat array, and the place after it."""
    return array[at : at + rows * columns].reshape((rows, columns)), at + rows * columns


@portable
def unpack(block: Floats) -> Leaves:
    words = block.view(np.int32)
    leaves, count, corners = int(block[0]), int(block[1]), int(block[2])
    rows, nodes = int(block[3]), int(block[4])
    tree = block[_HEADER : _HEADER + 4 * nodes].reshape((nodes, 2, 2))
    points, at = table(block, _HEADER + 4 * nodes, rows, 2)
    walls, at = table(words, 2 * at, rows, 4)
    sides, at = table(words, at, count, 2)
    regions, at = table(words, at, leaves, 2)
    return Leaves(points[:corners], words[at : at + leaves + 1], sides, walls, regions, tree)


@kernel
def pack(rings: Rings, order: Indices) -> tuple[Floats, int, int]:
    """The arguments of `PlanarMesh`, for the leaves that `order` lists. None may border another.

    Points are renumbered in the order of their use, and the unused ones dropped. Arrays by leaf
    have a spare last row, which the index -1 of a wall finds.
    """
    count, rows, sides = len(order), len(rings.points), 0
    rank, number = np.empty(len(rings.start), np.int32), np.zeros(rows, np.int32)
    for leaf in range(count):
        rank[order[leaf]] = leaf
        sides += rings.start[order[leaf] + 1] - rings.start[order[leaf]]
    rank[-1] = -1
    groups, block = (count + GROUP - 1) // GROUP, new_block(count, sides, rows)
    leaves, low, high = unpack(block), np.empty((groups, 2)), np.empty((groups, 2))
    block[2] = used = _copy_rings(rings, order, rank, number, leaves, low, high)
    degree, others = np.zeros(count + 1, np.int32), np.zeros(count + 1, np.int32)
    _label_components(leaves, rank, np.empty(count + 1, np.int32), degree, others)
    _peel_dead_ends(leaves, degree, others)
    _link_walls(leaves, degree)
    tree = build_tree(low, high).reshape(-1)
    for i in range(4, len(tree)):
        block[_HEADER + i] = tree[i]
    return block, count, used


@lean
def _copy_rings(
    rings: Rings,
    order: Indices,
    rank: Indices,
    number: Indices,
    leaves: Leaves,
    low: Floats,
    high: Floats,
) -> int:
    """Fill in the rings and each group's box, and return the number of points."""
    used, at = 0, 0
    for group in range(len(low)):
        x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
        for leaf in range(GROUP * group, min(GROUP * group + GROUP, len(order))):
            leaves.start[leaf], old_leaf = at, natural(order[leaf])
            for side in range(natural(rings.start[old_leaf]), rings.start[old_leaf + 1]):
                old = natural(rings.sides[side, CORNER])
                x, y, fresh = rings.points[old, 0], rings.points[old, 1], int(number[old] == 0)
                used += fresh
                number[old] += fresh * used
                new, at = natural(number[old] - 1), natural(at)
                leaves.points[new, 0], leaves.points[new, 1] = x, y
                leaves.sides[at, CORNER] = new
                leaves.sides[at, BEYOND] = rank[rings.sides[side, BEYOND]]
                x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
                at += 1
        low[group, 0], low[group, 1], high[group, 0], high[group, 1] = x0, y0, x1, y1
    leaves.start[len(order)] = at
    return used


@lean
def _label_components(
    leaves: Leaves, label: Indices, stack: Indices, degree: Indices, others: Indices
) -> None:
    """Also count each leaf's neighbours, and add up their numbers in `others` without carries."""
    regions = leaves.regions
    for leaf in range(len(regions)):
        label[leaf] = -1
    label[-1] = 0
    for seed in range(len(regions)):
        if label[seed] >= 0:
            continue
        label[seed], stack[0], top = seed, seed, 1
        while top:
            top -= 1
            leaf, count, mixed = natural(stack[top]), 0, 0
            for side in range(natural(leaves.start[leaf]), leaves.start[leaf + 1]):
                beyond = stack[natural(top)] = leaves.sides[side, BEYOND]
                top += label[beyond] < 0
                label[beyond] = seed
                count, mixed = count + (beyond >= 0), mixed ^ max(beyond, 0)
            regions[leaf, COMPONENT], regions[leaf, OUTLET] = seed, -1
            degree[leaf], others[leaf] = count, mixed


@lean
def _peel_dead_ends(leaves: Leaves, degree: Indices, others: Indices) -> None:
    """Remove leaves with one neighbour until none is left; that neighbour is the outlet."""
    for seed in range(len(leaves.regions)):
        leaf = seed
        while degree[leaf] == 1:
            outlet = natural(others[leaf])
            leaves.regions[leaf, OUTLET], degree[leaf] = outlet, -1
            degree[outlet] -= 1
            others[outlet] ^= leaf
            leaf = outlet
    degree[-1] = -1


@lean
def _link_walls(leaves: Leaves, degree: Indices) -> None:
    """`degree` is below 0 for dead ends and walls."""
    walls, sides = leaves.walls, leaves.sides
    for point in range(len(walls)):
        walls[point, 0] = walls[point, 1] = walls[point, 2] = walls[point, 3] = -1
    for leaf in range(len(leaves.regions)):
        first, end = natural(leaves.start[leaf]), natural(leaves.start[leaf + 1])
        tail, beyond = natural(sides[end - 1, CORNER]), sides[end - 1, BEYOND]
        for side in range(first, end):
            head = natural(sides[side, CORNER])
            if beyond < 0:
                walls[tail, AHEAD], walls[head, BEHIND] = head, tail
            if degree[beyond] < 0 <= degree[leaf]:
                walls[tail, CORE + AHEAD], walls[head, CORE + BEHIND] = head, tail
            tail, beyond = head, sides[side, BEYOND]
