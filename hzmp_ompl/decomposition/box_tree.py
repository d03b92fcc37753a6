"""A bounding-box tree over leaves, for finding those at a point and those that touch.

The tree is an array shaped (2 P, 2, dimension), P a power of two. Node 1 is the root, node k has
the children 2 k and 2 k + 1, and leaf i is node P + i. It is quick if leaves that are close in
number are close in space.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.buffers import grown

Point = Floats | tuple[float, ...]
_SPREAD = np.array([int(f"{number:b}", 4) for number in range(1024)])  # a 0 before each bit


def planar_extent(points: Floats) -> tuple[Floats, Floats]:
    """The corners of the box round some 2-D points."""
    x, y = points.T  # numpy is ten times slower along the first axis of the whole
    return np.array([x.min(), y.min()]), np.array([x.max(), y.max()])


def curve_order(points: Floats) -> Ints:
    """The order of some 2-D points along the Morton curve."""
    low, high = planar_extent(points)
    scale = (2**20 - 1) / ((high - low).max() or 1.0)
    cells = ((points - low) * scale).astype(np.int64)
    cells = _SPREAD[cells & 1023] | _SPREAD[cells >> 10] << 20
    return np.argsort(cells[:, 0] | cells[:, 1] << 1)


@kernel
def build_tree(low: Floats, high: Floats) -> Floats:
    """The tree of the boxes from `low[i]` to `high[i]`. Unused nodes are inverted, so empty."""
    count, dimension = low.shape
    size = 1
    while size < count:
        size *= 2
    tree = np.empty((2 * size, 2, dimension))
    for i in range(size):
        for k in range(dimension):
            tree[size + i, 0, k] = low[i, k] if i < count else np.inf
            tree[size + i, 1, k] = high[i, k] if i < count else -np.inf
    for node in range(size - 1, 0, -1):
        for k in range(dimension):
            tree[node, 0, k] = min(tree[2 * node, 0, k], tree[2 * node + 1, 0, k])
            tree[node, 1, k] = max(tree[2 * node, 1, k], tree[2 * node + 1, 1, k])
    return tree


@lean
def next_leaf(tree: Floats, low: Point, high: Point, reach: float, after: int) -> int:
    """The first leaf beyond `after` whose box is within `reach` of a box on every axis, or -1.

    Begin with `after` = -1.
    """
    size = len(tree) // 2
    node = 1 if after < 0 else _skip(size + after)
    while node:
        meets = True
        for k in range(len(low)):
            if tree[node, 0, k] > high[k] + reach or tree[node, 1, k] < low[k] - reach:
                meets = False
                break
        if meets and node >= size:
            return node - size
        node = 2 * node if meets else _skip(node)
    return -1


@lean
def _skip(node: int) -> int:
    """The node that follows this one's subtree, or 0."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@kernel
def touching_pairs(tree: Floats, most: int) -> tuple[Ints, bool]:
    """Pairs (i, j), i < j, whose boxes overlap or share part of a facet, and whether that is all.

    Boxes that meet in less than that are no pair. It gives up beyond `most` pairs.
    """
    size = len(tree) // 2
    pairs = np.empty((2 * size, 2), np.int64)
    stack = np.empty((256, 2), np.int64)  # each of at most 64 levels leaves 3 pairs waiting
    count = 0
    for parent in range(1, size):
        stack[0, 0], stack[0, 1] = 2 * parent, 2 * parent + 1
        top = 1 if _share_facet(tree, 2 * parent, 2 * parent + 1) else 0
        while top:
            top -= 1
            a, b = stack[top, 0], stack[top, 1]
            if a < size:
                top = _push_children(tree, a, b, stack, top)
                continue
            if count >= most:
                return pairs[:count], False
            if count == len(pairs):
                pairs = grown(pairs, count)
            pairs[count, 0], pairs[count, 1] = a - size, b - size
            count += 1
    return pairs[:count], True


@lean
def _push_children(tree: Floats, a: int, b: int, stack: Ints, top: int) -> int:
    for i in range(2 * a, 2 * a + 2):
        for j in range(2 * b, 2 * b + 2):
            if _share_facet(tree, i, j):
                stack[top, 0], stack[top, 1] = i, j
                top += 1
    return top


@lean
def _share_facet(tree: Floats, a: int, b: int) -> bool:
    flat = 0
    for k in range(tree.shape[2]):
        width = min(tree[a, 1, k], tree[b, 1, k]) - max(tree[a, 0, k], tree[b, 0, k])
        if width < 0:
            return False
        flat += width == 0
    return flat <= 1
