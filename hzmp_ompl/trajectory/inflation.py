"""Free polytopes around a few points: the nearest piece that still cuts in gives the next plane.

Near is measured in an ellipsoid, as in IRIS (Deits and Tedrake). Whole branches of the tree lie
beyond the first few planes, so the work hardly depends on the number of pieces.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.sets.buffers import grown
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.trajectory.ellipsoid import Ellipsoid
from hzmp_ompl.validity.hulls import box_around, is_cut_off, may_meet
from hzmp_ompl.validity.pieces import BUCKET, Pieces
from hzmp_ompl.validity.separation import Simplex, new_simplex, search, separate, support

_KEPT = (
    0.1  # a plane that turns toward the ellipsoid leaves each seed this fraction of its clearance
)
_TOUCHING = 4  # margins by which a path may seem to be inside a piece that it only touches
_POINT, _TANGENT, _STEP = range(3)  # of `_Room.vectors`


class _Room(NamedTuple):
    """Only pieces in the window, from `box[0]` to `box[1]`, are looked at."""

    heap: Heap
    simplex: Simplex
    vectors: Floats
    box: Floats


@kernel
def segment_planes(pieces: Pieces, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
    """Rows (normal, offset) of ``normal @ x >= offset``, and the segment that each belongs to.

    Within its reach of a segment, all that is on the right side of its planes is free, but for
    the pieces that the segment itself hits.
    """
    n, count = segments.shape[2], 0
    room, planes, owners = _new_room(pieces), np.empty((64, n + 1)), np.empty(64, np.int64)
    ball = Ellipsoid(np.empty((1, n)), np.eye(n), np.eye(n))
    for j in range(len(segments)):
        for k in range(n):
            ball.center[0, k] = (segments[j, 0, k] + segments[j, 1, k]) / 2
        box_around(segments[j], reaches[j], room.box)
        end = _cut(pieces, segments[j], ball, False, room, planes[count:])
        while end < 0:
            planes, owners = grown(planes, len(planes)), grown(owners, len(owners))
            end = _cut(pieces, segments[j], ball, False, room, planes[count:])
        for row in range(count, count + end):
            owners[row] = j
        count += end
    return owners[:count], planes[:count]


@kernel
def hull_planes(pieces: Pieces, seed: Floats, reach: float, ellipsoid: Ellipsoid) -> Floats:
    """Like `segment_planes`, for one hull. The planes touch the ellipsoid where they can."""
    room, planes = _new_room(pieces), np.empty((128, seed.shape[1] + 1))
    box_around(seed, reach, room.box)
    count = _cut(pieces, seed, ellipsoid, True, room, planes)
    while count < 0:
        planes = np.empty((4 * len(planes), planes.shape[1]))
        count = _cut(pieces, seed, ellipsoid, True, room, planes)
    return planes[:count]


@inner
def _new_room(pieces: Pieces) -> _Room:
    n = pieces.low.shape[1]
    heap = new_heap(len(pieces.low) + len(pieces.tree))
    return _Room(heap, new_simplex(n), np.empty((3, n)), np.empty((2, n)))


@lean
def _cut(
    pieces: Pieces, seed: Floats, ellipsoid: Ellipsoid, turning: bool, room: _Room, planes: Floats
) -> int:
    """Fill `planes` and return how many, or -1 if they are too few.

    The heap holds nodes of the tree, then pieces by a bound on their distance, and then, negated,
    pieces by the distance of their plane.
    """
    heap, tree, count = room.heap, pieces.tree, 0
    heap.size[0], buckets = 0, len(tree) // 2
    push(heap, 0.0, 1)
    while heap.size[0]:
        item = pop(heap)
        i = abs(item) - len(tree)
        low, high = (tree[item, 0], tree[item, 1]) if i < 0 else (pieces.low[i], pieces.high[i])
        if is_cut_off(pieces, i, low, high, planes[:count], room.vectors[_POINT]):
            continue
        if i >= 0:
            if count == len(planes):
                return -1
            distance = _plane(pieces, i, seed, ellipsoid, turning, room, planes[count])
            if item > 0 and heap.size[0] and heap.keys[0] < distance < math.inf:
                push(heap, distance, -item)
            else:
                count += distance < math.inf
        elif item < buckets:
            for child in range(2 * item, 2 * item + 2):
                _queue(pieces, child, tree[child, 0], tree[child, 1], ellipsoid, room)
        else:
            for i in pieces.order[BUCKET * (item - buckets) : BUCKET * (item - buckets + 1)]:
                _queue(pieces, len(tree) + i, pieces.low[i], pieces.high[i], ellipsoid, room)
    return count


@lean
def _queue(
    pieces: Pieces, item: int, low: Floats, high: Floats, ellipsoid: Ellipsoid, room: _Room
) -> None:
    """Queue a box that is in the window, by the ellipsoid's tangent plane toward its middle."""
    if not may_meet(low, high, room.box, pieces):
        return
    step, image, spread, steep = room.vectors[_STEP], room.vectors[_POINT], 0.0, 0.0
    for k in range(len(low)):
        step[k] = (low[k] + high[k]) / 2 - ellipsoid.center[0, k]
    for k in range(len(low)):
        image[k] = dot(step, ellipsoid.shape[k])
    for k in range(len(low)):
        slope = 0.0
        for j in range(len(low)):
            slope += image[j] * ellipsoid.shape[j, k]
        spread, steep = spread + abs(slope) * (high[k] - low[k]) / 2, steep + slope**2
    square, spread = dot(image, image), spread + pieces.radius * math.sqrt(steep)
    push(room.heap, (square - spread) / math.sqrt(square) if square > spread else 0.0, item)


@lean
def _plane(
    pieces: Pieces,
    i: int,
    seed: Floats,
    ellipsoid: Ellipsoid,
    turning: bool,
    room: _Room,
    plane: Floats,
) -> float:
    """Set the plane of piece i. Returns its distance in the ellipsoid, or inf if there is none."""
    n, point = seed.shape[1], room.vectors[_POINT]
    normal = plane[:n]
    gap = separate(pieces, i, seed, math.inf, room.simplex, normal)
    if not gap >= -_TOUCHING * pieces.margin:
        return math.inf
    if turning:
        center, shape, tangent = ellipsoid.center, ellipsoid.shape, room.vectors[_TANGENT]
        if search(pieces, i, center, shape, 0.0, math.inf, room.simplex, tangent) > -math.inf:
            _turn(pieces, i, seed, tangent, point, normal)
    plane[n] = support(pieces, i, normal, point) + pieces.radius + pieces.margin / 64
    return float(dot(normal, ellipsoid.center[0]) - plane[n]) / _width(ellipsoid, normal, point)


@lean
def _width(ellipsoid: Ellipsoid, normal: Floats, image: Floats) -> float:
    """How far the ellipsoid reaches from its centre along a normal."""
    for k in range(len(normal)):
        image[k] = 0.0
        for j in range(len(normal)):
            image[k] += normal[j] * ellipsoid.inverse[j, k]
    return math.sqrt(dot(image, image))


@lean
def _turn(
    pieces: Pieces, i: int, seed: Floats, tangent: Floats, point: Floats, normal: Floats
) -> None:
    """Turn `normal` toward `tangent` as far as the seed stays on the free side.

    A blend of two planes that keep a convex piece out does so too.
    """
    offset, other = support(pieces, i, normal, point), support(pieces, i, tangent, point)
    fraction = 1.0
    for row in range(len(seed)):
        x = seed[row]
        before = max(dot(normal, x) - offset - pieces.radius, 0.0)
        after = dot(tangent, x) - other - pieces.radius
        if after < _KEPT * before:
            fraction = min(fraction, (1 - _KEPT) * before / (before - after))
    for k in range(len(normal)):
        point[k] = normal[k] + fraction * (tangent[k] - normal[k])
    size = math.sqrt(dot(point, point))
    for k in range(len(normal) if size > 0.1 else 0):
        normal[k] = point[k] / size
