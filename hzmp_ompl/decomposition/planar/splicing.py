"""Putting new leaves in place of some old ones, with work in proportion to those alone.

The packed mesh is copied, which is quick, and nothing is renumbered: the old leaves stay as
unused rows until there are so many that it is worth packing anew.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.leaves import (
    AHEAD,
    BEHIND,
    BEYOND,
    COMPONENT,
    CORE,
    CORNER,
    GROUP,
    OUTLET,
    WALL,
    Indices,
    Leaves,
    Rings,
    sides_of,
    wide,
)
from hzmp_ompl.decomposition.planar.packing import new_block, unpack
from hzmp_ompl.decomposition.planar.planar_mesh import PlanarMesh
from hzmp_ompl.sets.box_tree import build_tree

_MOST_UNUSED = 1 / 8  # of the leaves: bounds memory, and shares the cost of packing widely
_PARENT, _WAITING = range(2)  # the columns of `floods`


def spliced(planar: PlanarMesh, taken: Ints, patch: Rings, faces: Ints, owners: Ints) -> PlanarMesh:
    """The mesh without the leaves `taken`, and with those of `patch`.

    The patch's points and leaves are numbered after the mesh's. The mesh's sides `faces` get the
    leaves `owners` beyond them.
    """
    old = planar.leaves
    first_new = planar.leaf_count
    leaf_count = first_new + len(patch.start) - 1
    point_count = planar.point_count + len(patch.points)
    block = new_block(leaf_count, len(old.sides) + len(patch.sides), point_count)
    new = unpack(block)
    np.concatenate([old.points, patch.points], out=new.points)
    np.concatenate([old.sides, patch.sides], out=new.sides)
    np.concatenate([old.start, patch.start[1:] + old.start[-1]], out=new.start)
    new.walls[: planar.point_count] = old.walls[: planar.point_count]
    new.regions[:first_new] = old.regions
    new.regions[first_new:] = -1

    taken_sides, _ = sides_of(old, taken)
    new.sides[taken_sides, BEYOND] = WALL
    new.regions[taken] = -1
    new.sides[faces, BEYOND] = owners
    new.tree[1:] = _extended_tree(old, new, patch)[1:]
    _mend(block, first_new)

    changed = PlanarMesh(block, leaf_count, point_count, planar.unused + len(taken))
    return changed.packed() if changed.unused > _MOST_UNUSED * leaf_count else changed


def _extended_tree(old: Leaves, new: Leaves, patch: Rings) -> Floats:
    """The tree of the old groups' boxes, and those of the patch's leaves."""
    group_count = math.ceil(len(new.regions) / GROUP)
    old_count = math.ceil(len(old.regions) / GROUP)
    low = np.full((group_count, 2), np.inf)
    high = np.full((group_count, 2), -np.inf)
    old_boxes = old.tree[len(old.tree) // 2 :][:old_count]
    low[:old_count] = old_boxes[:, 0]
    high[:old_count] = old_boxes[:, 1]
    new_leaves = np.arange(len(old.regions), len(new.regions))
    groups = np.repeat(new_leaves // GROUP, np.diff(patch.start))
    corners = new.points[patch.sides[:, CORNER]]
    np.minimum.at(low, groups, corners)
    np.maximum.at(high, groups, corners)
    return build_tree(low, high)


@kernel
def _mend(block: Floats, first_new: int) -> None:
    """Bring `regions` and `walls` up to date, where the leaves from `first_new` on are new."""
    leaves = unpack(block)
    count = len(leaves.regions)
    listed = np.empty(count, np.int32)
    floods = np.empty((count - first_new, 2), np.int32)
    _relabel(leaves, first_new, listed, np.zeros(count, np.int32), floods)
    changed_count = _peel_again(leaves, first_new, listed, np.zeros(count, np.int32))
    for leaf in listed[:changed_count]:
        for side in range(leaves.start[leaf], leaves.start[leaf + 1]):
            _link_about(leaves, wide(leaf), wide(leaves.sides[side, CORNER]))


@lean
def _relabel(
    leaves: Leaves, first_new: int, queue: Indices, reached_by: Indices, floods: Indices
) -> None:
    """Find the components anew, without flooding the largest.

    A flood spreads from each new leaf, and those that meet unite. A flood that dies out is a
    whole component. Once only one goes on, all that it has not reached must be its own too.

    `reached_by` is 1 more than the flood that reached each leaf. `floods` is a union-find forest,
    with how many leaves each root has waiting. A component is named after one of its new leaves.
    """
    regions = leaves.regions
    for flood in range(len(floods)):
        queue[flood] = first_new + flood
        reached_by[first_new + flood] = flood + 1
        floods[flood, _PARENT] = flood
        floods[flood, _WAITING] = 1
    queued = len(floods)
    going = len(floods)
    done = 0
    while done < queued and (going > 1 or done < len(floods)):
        leaf = queue[done]
        done += 1
        own = _root(floods, reached_by[leaf] - 1)
        for side in range(leaves.start[leaf], leaves.start[leaf + 1]):
            beyond = leaves.sides[side, BEYOND]
            if beyond == WALL:
                continue
            if not reached_by[beyond]:
                reached_by[beyond] = own + 1
                queue[queued] = beyond
                queued += 1
                floods[own, _WAITING] += 1
                continue
            other = _root(floods, reached_by[beyond] - 1)
            if other != own:
                going -= floods[other, _WAITING] > 0
                floods[other, _PARENT] = own
                floods[own, _WAITING] += floods[other, _WAITING]
        floods[own, _WAITING] -= 1
        going -= floods[own, _WAITING] == 0

    for i in range(done, queued):  # the old components that the last flood has entered
        old = regions[queue[i], COMPONENT]
        new = first_new + _root(floods, reached_by[queue[i]] - 1)
        if old == new:
            continue
        for member in range(first_new):
            if regions[member, COMPONENT] == old:
                regions[member, COMPONENT] = new
    for i in range(queued):
        regions[queue[i], COMPONENT] = first_new + _root(floods, reached_by[queue[i]] - 1)


@lean
def _root(floods: Indices, flood: int) -> int:
    """The flood that this one has united with. The path to it is halved on the way."""
    while floods[flood, _PARENT] != flood:
        floods[flood, _PARENT] = floods[floods[flood, _PARENT], _PARENT]
        flood = wide(floods[flood, _PARENT])
    return flood


@inlined
def _note(changed: Indices, is_changed: Indices, count: int, leaf: int) -> int:
    """Add a leaf to a list of `count`, unless it is there, and return the new count."""
    if is_changed[leaf]:
        return count
    is_changed[leaf] = 1
    changed[count] = leaf
    return count + 1


@lean
def _peel_again(leaves: Leaves, first_new: int, changed: Indices, is_changed: Indices) -> int:
    """Find the dead ends about the new leaves anew. Returns how many leaves it lists as changed."""
    start, sides, regions = leaves.start, leaves.sides, leaves.regions
    count = 0
    for leaf in range(first_new, len(regions)):
        count = _note(changed, is_changed, count, leaf)

    # A dead end beside a new leaf may be a way through now: give it back to the core.
    for side in range(start[first_new], start[-1]):
        leaf = wide(sides[side, BEYOND])
        while leaf >= 0 and not is_changed[leaf] and regions[leaf, COMPONENT] >= 0:
            count = _note(changed, is_changed, count, leaf)
            outlet = wide(regions[leaf, OUTLET])
            regions[leaf, OUTLET] = -1
            leaf = outlet

    for i in range(count):
        leaf = wide(changed[i])
        while regions[leaf, OUTLET] < 0:
            outlet = _only_way_out(leaves, leaf)
            if outlet < 0:
                break
            regions[leaf, OUTLET] = outlet
            leaf = outlet
            count = _note(changed, is_changed, count, leaf)
    return count


@inlined
def _only_way_out(leaves: Leaves, leaf: int) -> int:
    """A leaf's one neighbour besides the dead ends that open onto it; -1 if it has none or more."""
    count = 0
    found = -1
    for side in range(leaves.start[leaf], leaves.start[leaf + 1]):
        beyond = wide(leaves.sides[side, BEYOND])
        if beyond != WALL and leaves.regions[beyond, OUTLET] != leaf:
            count += 1
            found = beyond
    return found if count == 1 else -1


@lean
def _link_about(leaves: Leaves, leaf: int, point: int) -> None:
    """Find a point's `walls`, turning about it to either side from one of its leaves."""
    regions, walls = leaves.regions, leaves.walls
    for column in range(4):
        walls[point, column] = -1
    for direction in (AHEAD, BEHIND):
        opposite = AHEAD + BEHIND - direction
        inside = leaf
        for _ in range(len(regions)):
            far_end, beyond = _side_at(leaves, inside, point, direction)
            is_core = regions[inside, OUTLET] < 0
            core_is_beyond = beyond != WALL and regions[beyond, OUTLET] < 0
            if is_core and not core_is_beyond:
                walls[point, CORE + direction] = far_end
            if core_is_beyond and not is_core:
                walls[point, CORE + opposite] = far_end
            if beyond == WALL:
                walls[point, direction] = far_end
                break
            inside = beyond


@inlined
def _side_at(leaves: Leaves, leaf: int, point: int, direction: int) -> tuple[int, int]:
    """The far end of a leaf's side `AHEAD` of a corner or `BEHIND` it, and the leaf beyond."""
    sides = leaves.sides
    far_end = -1
    beyond = WALL
    previous = leaves.start[leaf + 1] - 1
    for side in range(leaves.start[leaf], leaves.start[leaf + 1]):
        tail, head = wide(sides[previous, CORNER]), wide(sides[side, CORNER])
        near, far = (tail, head) if direction == AHEAD else (head, tail)
        if near == point:
            far_end = far
            beyond = wide(sides[previous, BEYOND])
        previous = side
    return far_end, beyond
