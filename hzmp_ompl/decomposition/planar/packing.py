"""`Leaves` in one flat array, the *block*, and the kernel that works them out from `Rings`.

Passing several arrays into a kernel, or out of one, takes longer than solving a small scene. So a
block holds a header, the tree and the points as floats, and after them the rest as 32-bit words.
"""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean, portable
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
    natural,
)
from hzmp_ompl.sets.box_tree import build_tree

# The header's counts. More rows may be kept for points than are used.
_LEAVES, _SIDES, _POINTS, _POINT_ROWS, _NODES, _HEADER = range(6)
_NODE_SIZE = 4  # floats: the two corners of a box
_PEELED = -1  # the degree of a leaf in a dead end


@portable
def new_block(leaves: int, sides: int, points: int) -> Floats:
    """Room for a packed mesh."""
    nodes = 2
    while GROUP * nodes < 2 * leaves:
        nodes *= 2
    floats = _HEADER + _NODE_SIZE * nodes + 2 * points
    words = 4 * points + 2 * sides + 2 * leaves + (leaves + 1)  # walls, sides, regions and start
    block = np.empty(floats + (words + 1) // 2)
    block[_LEAVES] = leaves
    block[_SIDES] = sides
    block[_POINTS] = points
    block[_POINT_ROWS] = points
    block[_NODES] = nodes
    return block


@portable
def table(array: np.ndarray, at: int, rows: int, columns: int) -> tuple[np.ndarray, int]:
    """The table that begins at a place in a flat array, and the place after it."""
    end = at + rows * columns
    return array[at:end].reshape((rows, columns)), end


@portable
def unpack(block: Floats) -> Leaves:
    """Views of a block."""
    leaf_count = int(block[_LEAVES])
    point_rows = int(block[_POINT_ROWS])
    nodes = int(block[_NODES])
    at = _HEADER + _NODE_SIZE * nodes
    tree = block[_HEADER:at].reshape((nodes, 2, 2))
    points, at = table(block, at, point_rows, 2)
    words = block.view(np.int32)
    walls, at = table(words, 2 * at, point_rows, 4)
    sides, at = table(words, at, int(block[_SIDES]), 2)
    regions, at = table(words, at, leaf_count, 2)
    start = words[at : at + leaf_count + 1]
    return Leaves(points[: int(block[_POINTS])], start, sides, walls, regions, tree)


@kernel
def pack(rings: Rings, order: Indices) -> tuple[Floats, int, int]:
    """A block and its numbers of leaves and points, for the leaves that `order` lists.

    Those must border no others. Points are renumbered in the order of their use, and the unused
    ones dropped. Scratch arrays by leaf have a spare last row, which the index `WALL` finds, so
    the loops need no branch for walls.
    """
    leaf_count = len(order)
    side_count = 0
    new_leaf = np.empty(len(rings.start), np.int32)
    for leaf in range(leaf_count):
        new_leaf[order[leaf]] = leaf
        side_count += rings.start[order[leaf] + 1] - rings.start[order[leaf]]
    new_leaf[WALL] = WALL

    block = new_block(leaf_count, side_count, len(rings.points))
    leaves = unpack(block)
    group_count = (leaf_count + GROUP - 1) // GROUP
    low = np.empty((group_count, 2))
    high = np.empty((group_count, 2))
    new_point = np.zeros(len(rings.points), np.int32)
    point_count = _copy_rings(rings, order, new_leaf, new_point, leaves, low, high)
    block[_POINTS] = point_count

    labels = new_leaf  # which is done with
    stack = np.empty(leaf_count + 1, np.int32)
    degree = np.zeros(leaf_count + 1, np.int32)
    neighbours_xor = np.zeros(leaf_count + 1, np.int32)
    _label_components(leaves, labels, stack, degree, neighbours_xor)
    _peel_dead_ends(leaves, degree, neighbours_xor)
    _link_walls(leaves, degree)

    tree = build_tree(low, high).reshape(-1)
    for i in range(_NODE_SIZE, len(tree)):  # there is no node 0
        block[_HEADER + i] = tree[i]
    return block, leaf_count, point_count


@lean
def _copy_rings(
    rings: Rings,
    order: Indices,
    new_leaf: Indices,
    new_point: Indices,
    leaves: Leaves,
    low: Floats,
    high: Floats,
) -> int:
    """Fill in the rings and each group's box, and return the number of points.

    `new_point` gets each old point's new number, counted from 1; 0 is one not yet seen.
    """
    point_count = 0
    side_count = 0
    for group in range(len(low)):
        x0 = y0 = np.inf
        x1 = y1 = -np.inf
        for leaf in range(GROUP * group, min(GROUP * group + GROUP, len(order))):
            leaves.start[leaf] = side_count
            old_leaf = natural(order[leaf])
            for old_side in range(natural(rings.start[old_leaf]), rings.start[old_leaf + 1]):
                old_point = natural(rings.sides[old_side, CORNER])
                x, y = rings.points[old_point, 0], rings.points[old_point, 1]
                is_new = int(new_point[old_point] == 0)  # a branch here would be hard to predict
                point_count += is_new
                new_point[old_point] += is_new * point_count
                point = natural(new_point[old_point] - 1)
                leaves.points[point, 0], leaves.points[point, 1] = x, y

                side = natural(side_count)
                leaves.sides[side, CORNER] = point
                leaves.sides[side, BEYOND] = new_leaf[rings.sides[old_side, BEYOND]]
                side_count += 1
                x0, y0 = min(x0, x), min(y0, y)
                x1, y1 = max(x1, x), max(y1, y)
        low[group, 0], low[group, 1] = x0, y0
        high[group, 0], high[group, 1] = x1, y1
    leaves.start[len(order)] = side_count
    return point_count


@lean
def _label_components(
    leaves: Leaves, labels: Indices, stack: Indices, degree: Indices, neighbours_xor: Indices
) -> None:
    """Flood each connected component, which is named after its first leaf.

    On the way, note each leaf's `degree`, its count of neighbours, and the XOR of their numbers.
    """
    regions = leaves.regions
    for leaf in range(len(regions)):
        labels[leaf] = -1
    labels[WALL] = 0  # as if it had been visited
    for seed in range(len(regions)):
        if labels[seed] >= 0:
            continue
        labels[seed] = seed
        stack[0] = seed
        top = 1
        while top:
            top -= 1
            leaf = natural(stack[top])
            count = 0
            xor = 0
            for side in range(natural(leaves.start[leaf]), leaves.start[leaf + 1]):
                beyond = leaves.sides[side, BEYOND]
                stack[natural(top)] = beyond
                top += labels[beyond] < 0  # it stays on the stack only if it is new
                labels[beyond] = seed
                count += beyond >= 0
                xor ^= max(beyond, 0)
            regions[leaf, COMPONENT] = seed
            regions[leaf, OUTLET] = -1
            degree[leaf] = count
            neighbours_xor[leaf] = xor


@lean
def _peel_dead_ends(leaves: Leaves, degree: Indices, neighbours_xor: Indices) -> None:
    """Remove leaves with one neighbour until none is left; that neighbour is the outlet.

    Once a leaf has one neighbour left, the XOR of its neighbours' numbers is that one's number.
    """
    for seed in range(len(leaves.regions)):
        leaf = seed
        while degree[leaf] == 1:
            outlet = natural(neighbours_xor[leaf])
            leaves.regions[leaf, OUTLET] = outlet
            degree[leaf] = _PEELED
            degree[outlet] -= 1
            neighbours_xor[outlet] ^= leaf
            leaf = outlet
    degree[WALL] = _PEELED


@lean
def _link_walls(leaves: Leaves, degree: Indices) -> None:
    """Fill in `Leaves.walls`. Walls and dead ends have the `degree` of what is peeled."""
    walls, sides = leaves.walls, leaves.sides
    for point in range(len(walls)):
        walls[point, BEHIND] = walls[point, AHEAD] = -1
        walls[point, CORE + BEHIND] = walls[point, CORE + AHEAD] = -1
    for leaf in range(len(leaves.regions)):
        first, end = natural(leaves.start[leaf]), natural(leaves.start[leaf + 1])
        tail = natural(sides[end - 1, CORNER])
        beyond = sides[end - 1, BEYOND]
        for side in range(first, end):
            head = natural(sides[side, CORNER])
            if beyond < 0:
                walls[tail, AHEAD] = head
                walls[head, BEHIND] = tail
            if degree[beyond] == _PEELED and degree[leaf] != _PEELED:
                walls[tail, CORE + AHEAD] = head
                walls[head, CORE + BEHIND] = tail
            tail = head
            beyond = sides[side, BEYOND]
