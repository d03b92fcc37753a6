"""Putting new leaves in place of some old ones, with work in proportion to those alone.

The packed mesh is copied, which is quick, and nothing is renumbered: the old leaves stay as
unused rows until there are so many that it is worth packing anew.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.box_tree import build_tree
from hzmp_ompl.decomposition.planar.leaves import (
    AHEAD,
    BEHIND,
    BEYOND,
    COMPONENT,
    CORE,
    CORNER,
    GROUP,
    OUTLET,
    Indices,
    Leaves,
    PlanarMesh,
    Rings,
    new_block,
    sides_of,
    unpack,
    wide,
)

_MOST_UNUSED = 1 / 8  # of the leaves: bounds memory, and shares the cost of packing widely


def spliced(planar: PlanarMesh, taken: Ints, patch: Rings, faces: Ints, owners: Ints) -> PlanarMesh:
    """The mesh without the leaves `taken`, and with those of `patch`.

    The patch's points and leaves are numbered after the mesh's. The mesh's sides `faces` get the
    leaves `owners` beyond them.
    """
    old, count = planar.leaves, planar.leaf_count
    total, points = count + len(patch.start) - 1, planar.point_count + len(patch.points)
    block = new_block(total, len(old.sides) + len(patch.sides), points)
    new = unpack(block)
    np.concatenate([old.points, patch.points], out=new.points)
    np.concatenate([old.sides, patch.sides], out=new.sides)
    np.concatenate([old.start, patch.start[1:] + old.start[-1]], out=new.start)
    new.walls[: planar.point_count], new.regions[:count] = (
        old.walls[: planar.point_count],
        old.regions,
    )
    new.sides[sides_of(old, taken)[0], BEYOND], new.regions[taken] = -1, -1
    new.sides[faces, BEYOND], new.regions[count:] = owners, -1

    groups, kept = -(-total // GROUP), -(-count // GROUP)
    low, high = np.full((groups, 2), np.inf), np.full((groups, 2), -np.inf)
    low[:kept], high[:kept] = old.tree[len(old.tree) // 2 :][:kept].transpose(1, 0, 2)
    group = np.repeat(np.arange(count, total) // GROUP, np.diff(patch.start))
    corners = new.points[patch.sides[:, CORNER]]
    np.minimum.at(low, group, corners)
    np.maximum.at(high, group, corners)
    new.tree[1:] = build_tree(low, high)[1:]

    _mend(block, count)
    changed = PlanarMesh(block, total, points, planar.unused + len(taken))
    return changed.packed() if changed.unused > _MOST_UNUSED * total else changed


@kernel
def _mend(block: Floats, first: int) -> None:
    """Bring `regions` and `walls` up to date, where the leaves from `first` on are new."""
    leaves = unpack(block)
    count = len(leaves.regions)
    listed, marks = np.empty(count, np.int32), np.zeros(count, np.int32)
    _relabel(leaves, first, listed, marks, np.empty((count - first, 2), np.int32))
    for leaf in listed[: _peel_again(leaves, first, listed, np.zeros(count, np.int32))]:
        for side in range(leaves.start[leaf], leaves.start[leaf + 1]):
            _link_about(leaves, wide(leaf), wide(leaves.sides[side, CORNER]))


@lean
def _relabel(leaves: Leaves, first: int, queue: Indices, seeds: Indices, sets: Indices) -> None:
    """Flood from all new leaves at once, until only one flood, with those it has met, goes on.

    `seeds` is 1 more than the flood that reached each leaf. `sets` has each flood's parent, and
    how many of its leaves are waiting. A component is named after one of its new leaves.
    """
    regions, count, going = leaves.regions, len(sets), len(sets)
    for seed in range(count):
        queue[seed], seeds[first + seed], sets[seed, 0], sets[seed, 1] = (
            first + seed,
            seed + 1,
            seed,
            1,
        )
    done = 0
    while done < count and (going > 1 or done < len(sets)):
        leaf, done = queue[done], done + 1
        own = _root(sets, seeds[leaf] - 1)
        for side in range(leaves.start[leaf], leaves.start[leaf + 1]):
            beyond = leaves.sides[side, BEYOND]
            if beyond >= 0 and not seeds[beyond]:
                queue[count], seeds[beyond], count = beyond, own + 1, count + 1
                sets[own, 1] += 1
            elif beyond >= 0 and _root(sets, seeds[beyond] - 1) != own:
                other = _root(sets, seeds[beyond] - 1)
                going -= sets[other, 1] > 0
                sets[other, 0], sets[own, 1] = own, sets[own, 1] + sets[other, 1]
        sets[own, 1] -= 1
        going -= sets[own, 1] == 0
    # The leaves not reached, of a component that was, belong to the flood that goes on.
    for i in range(done, count):
        old, new = regions[queue[i], COMPONENT], first + _root(sets, seeds[queue[i]] - 1)
        for other in range(first if old != new else 0):
            if regions[other, COMPONENT] == old:
                regions[other, COMPONENT] = new
    for i in range(count):
        regions[queue[i], COMPONENT] = first + _root(sets, seeds[queue[i]] - 1)


@lean
def _root(sets: Indices, seed: int) -> int:
    while sets[seed, 0] != seed:
        sets[seed, 0] = sets[sets[seed, 0], 0]
        seed = wide(sets[seed, 0])
    return seed


@lean
def _peel_again(leaves: Leaves, first: int, changed: Indices, listed: Indices) -> int:
    """Open the dead ends from the new leaves out, and peel anew. Returns how many are `changed`."""
    start, sides, regions, count = leaves.start, leaves.sides, leaves.regions, 0
    for leaf in range(first, len(regions)):
        changed[count], listed[leaf], count = leaf, 1, count + 1
    for side in range(start[first], start[-1]):
        leaf = wide(sides[side, BEYOND])
        while leaf >= 0 and not listed[leaf] and regions[leaf, COMPONENT] >= 0:
            changed[count], listed[leaf], count = leaf, 1, count + 1
            outlet, regions[leaf, OUTLET] = regions[leaf, OUTLET], -1
            leaf = wide(outlet)
    for i in range(count):
        leaf = wide(changed[i])
        while regions[leaf, OUTLET] < 0:
            ways, way = 0, -1
            for side in range(start[leaf], start[leaf + 1]):
                beyond = wide(sides[side, BEYOND])
                if beyond >= 0 and regions[beyond, OUTLET] != leaf:
                    ways, way = ways + 1, beyond
            if ways != 1:
                break
            regions[leaf, OUTLET], leaf = way, way
            if not listed[leaf]:
                changed[count], listed[leaf], count = leaf, 1, count + 1
    return count


@lean
def _link_about(leaves: Leaves, leaf: int, point: int) -> None:
    """Find a point's `walls`, going round it to either side from one of its leaves."""
    start, sides, regions, walls = leaves.start, leaves.sides, leaves.regions, leaves.walls
    for column in range(4):
        walls[point, column] = -1
    for end in (AHEAD, BEHIND):
        inside = leaf
        for _ in range(len(regions)):
            beyond, other, last = -1, -1, start[inside + 1] - 1
            for side in range(start[inside], start[inside + 1]):
                tail, head = sides[last, CORNER], sides[side, CORNER]
                if (tail if end == AHEAD else head) == point:
                    beyond, other = wide(sides[last, BEYOND]), head if end == AHEAD else tail
                last = side
            if regions[inside, OUTLET] < 0 and (beyond < 0 or regions[beyond, OUTLET] >= 0):
                walls[point, CORE + end] = other
            if beyond < 0:
                walls[point, end] = other
                break
            if regions[beyond, OUTLET] < 0 <= regions[inside, OUTLET]:  # the core's other edge
                walls[point, CORE + 1 - end] = other
            inside = beyond
