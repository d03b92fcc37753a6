"""A bounding-box tree over leaves, for finding those at a point and those that touch.

The tree is an array shaped (2 P, 2, dimension), P a power of two. Node 1 is the root, node k has
the children 2 k and 2 k + 1, and leaf i is node P + i. It is quick if leaves that are close in
number are close in space.
"""

import functools

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.sets.buffers import grown

Point = Floats | tuple[float, ...]
_CURVE_AXES = 4  # that a Morton code takes in; with more, each would get too few bits to matter
_CODE_BITS = 40  # of all axes together; the rest of a 64-bit key numbers the point
_TABLE_BITS = 10


def bounding_box(points: Floats) -> tuple[Floats, Floats]:
    """The corners of the box round some points."""
    columns = points.T  # numpy is ten times slower along the first axis of the whole
    return np.array([x.min() for x in columns]), np.array([x.max() for x in columns])


def curve_order(points: Floats, window: Floats | None = None) -> Ints:
    """The order of points along the Morton curve, in which those close in space mostly stay close.

    The curve fills the cube that holds `window`, by default the points' own box, and a point
    beyond that counts as on its side. Above four dimensions, the four widest axes decide.
    """
    if not len(points):
        return np.empty(0, np.int64)
    low, high = bounding_box(points) if window is None else window
    axes = np.sort(np.argsort(low - high, kind="stable")[:_CURVE_AXES])
    number_bits = (len(points) - 1).bit_length()
    bits = min(_CODE_BITS, 63 - number_bits) // len(axes)
    scale = (2**bits - 1) / ((high - low).max() or 1.0)
    spread = _spread_table(len(axes))
    codes = np.zeros(len(points), np.int64)
    for place, axis in enumerate(axes):
        cells = np.clip((points[:, axis] - low[axis]) * scale, 0, 2**bits - 1).astype(np.int64)
        for shift in range(0, bits, _TABLE_BITS):
            digits = (cells >> shift) & (len(spread) - 1)
            codes |= spread.take(digits) << (shift * len(axes) + place)
    # Sorting keys that end in the points' numbers is quicker than `argsort`, and stable.
    keys = (codes << number_bits) | np.arange(len(points))
    keys.sort()
    return keys & ((1 << number_bits) - 1)


@functools.cache
def _spread_table(axes: int) -> Ints:
    """Each small number with its bits moved apart, to leave room for those of the other axes."""
    bits = np.arange(_TABLE_BITS)
    return np.asarray((np.arange(2**_TABLE_BITS)[:, None] >> bits & 1) @ (1 << axes * bits))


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
def touching_pairs(tree: Floats, most: Ints) -> tuple[Ints, bool]:
    """Pairs (i, j), i < j, whose boxes overlap or share part of a facet, and whether that is all.

    Boxes that meet in less than that are no pair. It gives up beyond ``most[0]`` pairs.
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
            if count >= most[0]:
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
