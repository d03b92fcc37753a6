"""The nearest primitive to a point, and the first that a moving ball hits."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene.index.distances import HIGH, LOW, OWNER, entry, signed_distance
from hzmp_ompl.scene.index.tree import COUNT, FIRST, Tree
from hzmp_ompl.scene.index.vectors import (
    Vector,
    larger,
    minus,
    put_vector,
    scratch,
    smaller,
    vector_at,
)

Trees = tuple[Tree, ...]


@lean
def _squared_gap(boxes: Floats, row: int, p: Vector) -> float:
    low, high = minus(vector_at(boxes, row, LOW), p), minus(p, vector_at(boxes, row, HIGH))
    x = larger(larger(low[0], high[0]), 0.0)
    y = larger(larger(low[1], high[1]), 0.0)
    z = larger(larger(low[2], high[2]), 0.0)
    return x * x + y * y + z * z


@lean
def _nearest_in(tree: Tree, p: Vector, reach: float) -> tuple[float, Vector, int]:
    nodes, primitives, frames, alive = tree
    best, away, found = reach, (0.0, 0.0, 1.0), -1
    limit = larger(best, 0.0) ** 2
    waiting, top = scratch(), 2  # pairs of a node and its squared gap
    waiting[0], waiting[1] = 0.0, _squared_gap(nodes, 0, p)
    while top:
        top -= 2
        node, gap = int(waiting[top]), waiting[top + 1]
        while gap <= limit and nodes[node, COUNT] == 0:
            node = int(nodes[node, FIRST])
            left, right = _squared_gap(nodes, node, p), _squared_gap(nodes, node + 1, p)
            waiting[top], waiting[top + 1] = node + (left <= right), larger(left, right)
            top += 2 * (larger(left, right) <= limit)
            node, gap = node + (left > right), smaller(left, right)
        if gap > limit:
            continue
        first = int(nodes[node, FIRST])
        for i in range(first, first + int(nodes[node, COUNT])):
            if _squared_gap(primitives, i, p) <= limit and alive[i]:
                distance, direction = signed_distance(primitives, frames, i, p)
                if distance < best:
                    best, away, found, limit = distance, direction, i, larger(distance, 0.0) ** 2
    return best, away, found


@lean
def nearest_primitive(trees: Trees, p: Vector, reach: float) -> tuple[float, Vector, int, int]:
    """The least signed distance, its direction of growth, and the primitive's tree and row.

    If nothing is nearer than `reach`, the distance is `reach` and the row is -1.
    """
    best, away, level, found = reach, (0.0, 0.0, 1.0), 0, -1
    for k in range(len(trees)):
        if len(trees[k].nodes):
            distance, direction, i = _nearest_in(trees[k], p, best)
            if i >= 0:
                best, away, level, found = distance, direction, k, i
    return best, away, level, found


@lean
def nearest(trees: Trees, p: Vector, reach: float) -> tuple[float, Vector, int]:
    """Like `nearest_primitive`, but it names the owner (see `Index.label`), or -1."""
    distance, away, level, i = nearest_primitive(trees, p, reach)
    return distance, away, int(trees[level].primitives[i, OWNER]) if i >= 0 else -1


@kernel
def nearest_to(trees: Trees, points: Floats, reach: float) -> Floats:
    """`nearest` for Python, with a row for each point."""
    found = np.empty((len(points), 5))
    for i in range(len(points)):
        found[i, 0], away, found[i, 4] = nearest(trees, vector_at(points, i, 0), reach)
        put_vector(found, i, 1, away)
    return found


@lean
def inverse(step: Vector) -> Vector:
    """One over each coordinate; large but finite for 0, so that no product is NaN."""
    x, y, z = step
    return (
        1 / x if abs(x) > 1e-200 else 1e200,
        1 / y if abs(y) > 1e-200 else 1e200,
        1 / z if abs(z) > 1e-200 else 1e200,
    )


@lean
def span_in(
    boxes: Floats, row: int, a: Vector, slowness: Vector, growth: float, last: float
) -> tuple[float, float]:
    """The stretch of t, from 0 to `last`, for which ``a + t / slowness`` is in a grown box."""
    begin, end = 0.0, last
    for axis in range(3):
        one = (boxes[row, LOW + axis] - a[axis] - growth) * slowness[axis]
        other = (boxes[row, HIGH + axis] - a[axis] + growth) * slowness[axis]
        begin, end = larger(begin, smaller(one, other)), smaller(end, larger(one, other))
    return begin, end


@lean
def _hit_in(tree: Tree, a: Vector, step: Vector, radius: float, slack: float, first: bool) -> float:
    nodes, primitives, frames, alive = tree
    slowness, growth, hit = inverse(step), radius + slack, math.inf
    waiting, top = scratch(), 2  # pairs of a node and the t at which the segment enters it
    waiting[0], waiting[1] = 0.0, 0.0
    while top:
        top -= 2
        node, last = int(waiting[top]), smaller(hit, 1.0)
        if waiting[top + 1] >= hit:
            continue
        child = int(nodes[node, FIRST])
        if nodes[node, COUNT] == 0:
            left = span_in(nodes, child, a, slowness, growth, last)
            right = span_in(nodes, child + 1, a, slowness, growth, last)
            swap = left[0] > right[0]
            near, far = (right, left) if swap else (left, right)
            waiting[top], waiting[top + 1] = child + (not swap), far[0]
            top += 2 * (far[0] <= far[1])
            waiting[top], waiting[top + 1] = child + swap, near[0]
            top += 2 * (near[0] <= near[1])
            continue
        for i in range(child, child + int(nodes[node, COUNT])):
            span = span_in(primitives, i, a, slowness, growth, last)
            if span[0] <= span[1] and alive[i]:
                hit = smaller(hit, entry(primitives, frames, i, a, step, span, radius, slack))
                if hit <= 1 and not first:
                    return hit
    return hit


@lean
def first_hit(
    trees: Trees, a: Vector, b: Vector, radius: float, slack: float, first: bool
) -> float:
    """A fraction of segment a-b that is within ``radius + slack`` of a primitive; with `first`,
    the least. Infinity proves that all of it is farther than `radius` from every one.

    `radius` and `slack` must be well above rounding, and then no seam lets a segment through.
    """
    hit = math.inf
    for k in range(len(trees)):
        if len(trees[k].nodes) and (first or hit > 1):
            hit = smaller(hit, _hit_in(trees[k], a, minus(b, a), radius, slack, first))
    return hit
