"""A bounding-volume hierarchy of primitives, split by the surface-area heuristic."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene.index.distances import HIGH, LOW, PRIMITIVE_WIDTH

# A node is a box, then its first primitive and their count, or its first child and 0.
FIRST, COUNT, NODE_WIDTH = 6, 7, 8

_LEAF = 4  # primitives; testing one costs about as much as testing a node
_BINS = 8  # candidate planes an axis; more gave no quicker queries
_DEEPEST = 64  # below this, halves are split by count, so that a search's stack has a bound


class Tree(NamedTuple):
    """Primitives in the order of their leaves. Those not `alive` were removed after building."""

    nodes: Floats
    primitives: Floats
    frames: Floats
    alive: Bools


def build_tree(primitives: Floats, frames: Floats) -> Tree:
    """The tree of `primitives`, which it reorders and keeps."""
    nodes = np.empty((2 * len(primitives), NODE_WIDTH))  # only the rows that are used take memory
    count = _build(primitives, nodes, np.empty((3 * _BINS + 2, 7))) if len(primitives) else 0
    return Tree(nodes[:count].copy(), primitives, frames, np.ones(len(primitives), bool))


@lean
def _clear(boxes: Floats, row: int) -> None:
    for axis in range(3):
        boxes[row, LOW + axis], boxes[row, HIGH + axis] = math.inf, -math.inf


@lean
def _include(boxes: Floats, row: int, others: Floats, other: int) -> None:
    for axis in range(3):
        boxes[row, LOW + axis] = min(boxes[row, LOW + axis], others[other, LOW + axis])
        boxes[row, HIGH + axis] = max(boxes[row, HIGH + axis], others[other, HIGH + axis])


@lean
def _area(boxes: Floats, row: int, growth: float) -> float:
    x = boxes[row, HIGH] - boxes[row, LOW] + growth
    y = boxes[row, HIGH + 1] - boxes[row, LOW + 1] + growth
    z = boxes[row, HIGH + 2] - boxes[row, LOW + 2] + growth
    return x * y + y * z + z * x


@lean
def _middle(boxes: Floats, row: int, axis: int) -> float:
    return (boxes[row, LOW + axis] + boxes[row, HIGH + axis]) / 2


@lean
def _best_plane(primitives: Floats, first: int, end: int, bins: Floats) -> tuple[int, float]:
    """The axis and place of the cheapest split. A bin is a box and a count."""
    centers, side = 3 * _BINS, 3 * _BINS + 1
    stride = 1 + (end - first) // 256  # a sample judges a large node as well as all of it
    _clear(bins, centers)
    for i in range(first, end, stride):
        for axis in range(3):
            bins[centers, LOW + axis] = min(bins[centers, LOW + axis], _middle(primitives, i, axis))
            bins[centers, HIGH + axis] = max(
                bins[centers, HIGH + axis], _middle(primitives, i, axis)
            )
    widest = 0.0
    for axis in range(3):
        widest = max(widest, bins[centers, HIGH + axis] - bins[centers, LOW + axis])
    growth = widest / _BINS  # queries have a size, so flat boxes are not free of cost
    least, best_axis, best_place = math.inf, 0, math.inf
    for axis in range(3):
        low = bins[centers, LOW + axis]
        width = (bins[centers, HIGH + axis] - low) / _BINS
        if width <= growth / 4:
            continue
        for slot in range(_BINS):
            _clear(bins, slot)
            bins[slot, 6] = 0
        for i in range(first, end, stride):
            slot = min(int((_middle(primitives, i, axis) - low) / width), _BINS - 1)
            _include(bins, slot, primitives, i)
            bins[slot, 6] += 1
        _clear(bins, side)
        count = 0.0
        for slot in range(_BINS - 1, 0, -1):
            _include(bins, side, bins, slot)
            count += bins[slot, 6]
            bins[_BINS + slot, 6] = count * _area(bins, side, growth)
        _clear(bins, side)
        count = 0.0
        for slot in range(1, _BINS):
            _include(bins, side, bins, slot - 1)
            count += bins[slot - 1, 6]
            cost = count * _area(bins, side, growth) + bins[_BINS + slot, 6]
            if cost < least:
                least, best_axis, best_place = cost, axis, low + slot * width
    return best_axis, best_place


@lean
def _partition(primitives: Floats, first: int, end: int, axis: int, place: float) -> int:
    while first < end:
        if _middle(primitives, first, axis) < place:
            first += 1
        elif _middle(primitives, end - 1, axis) >= place:
            end -= 1
        else:
            for j in range(PRIMITIVE_WIDTH):
                held = primitives[first, j]
                primitives[first, j] = primitives[end - 1, j]
                primitives[end - 1, j] = held
    return first


@kernel
def _build(primitives: Floats, nodes: Floats, bins: Floats) -> int:
    """Split nodes depth first, then fit their boxes from the leaves up. Returns their number."""
    waiting = np.zeros((4 * _DEEPEST, 2), np.int64)  # a node and its depth
    nodes[0, FIRST], nodes[0, COUNT] = 0, len(primitives)
    count = top = 1
    while top:
        top -= 1
        node, depth = waiting[top, 0], waiting[top, 1]
        first = int(nodes[node, FIRST])
        end = first + int(nodes[node, COUNT])
        if end - first <= _LEAF:
            continue
        axis, place = _best_plane(primitives, first, end, bins)
        middle = _partition(primitives, first, end, axis, place)
        if not first < middle < end or depth >= _DEEPEST:
            middle = (first + end) // 2
        nodes[node, FIRST], nodes[node, COUNT] = count, 0
        nodes[count, FIRST], nodes[count, COUNT] = first, middle - first
        nodes[count + 1, FIRST], nodes[count + 1, COUNT] = middle, end - middle
        for child in (count + 1, count):
            waiting[top, 0], waiting[top, 1] = child, depth + 1
            top += 1
        count += 2
    for node in range(count - 1, -1, -1):
        _clear(nodes, node)
        first, size = int(nodes[node, FIRST]), int(nodes[node, COUNT])
        for i in range(first, first + (size or 2)):
            _include(nodes, node, primitives if size else nodes, i)
    return count


@lean
def _holds(boxes: Floats, row: int, others: Floats, other: int) -> bool:
    for axis in range(3):
        if boxes[row, LOW + axis] > others[other, LOW + axis]:
            return False
        if boxes[row, HIGH + axis] < others[other, HIGH + axis]:
            return False
    return True


def holders(tree: Tree, boxes: Floats) -> tuple[Ints, Ints]:
    """Each pair of a row of `boxes` and a living primitive whose bounding box holds it."""
    pairs = np.empty((2 * len(boxes), 2), np.int64)
    while (count := _holders(tree, boxes, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    return pairs[:count, 0], pairs[:count, 1]


@kernel
def _holders(tree: Tree, boxes: Floats, pairs: Ints) -> int:
    nodes, waiting, count = tree.nodes, np.zeros(4 * _DEEPEST, np.int64), 0
    for row in range(len(boxes)):
        waiting[0], top = 0, min(len(nodes), 1)
        while top:
            top -= 1
            node = waiting[top]
            if not _holds(nodes, node, boxes, row):
                continue
            first, size = int(nodes[node, FIRST]), int(nodes[node, COUNT])
            if not size:
                waiting[top], waiting[top + 1] = first, first + 1
                top += 2
            for i in range(first, first + size):
                if tree.alive[i] and _holds(tree.primitives, i, boxes, row):
                    if count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = row, i
                    count += 1
    return count
