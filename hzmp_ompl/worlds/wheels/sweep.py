"""Where a footprint that drives a piece first comes within a gap of an obstacle. It is exact.

Two outlines that are apart first come so near between a corner of one and an edge or a corner of
the other. Each such pair is a quadratic equation; see `orbits.py`.
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.sets.box_tree import next_leaf
from hzmp_ompl.worlds.wheels.orbits import (
    Orbit,
    Point,
    closing,
    fraction_at,
    height_over,
    is_beside,
    orbit_of,
    point_at,
    square_from,
    u_at_end,
    unit_normal,
)
from hzmp_ompl.worlds.wheels.outline import GROUP, HEAD_X, HEAD_Y, RADIUS, TAIL_X, TAIL_Y
from hzmp_ompl.worlds.wheels.pieces import LENGTH, TURN, Pose, driven, pose_in
from hzmp_ompl.worlds.wheels.world import PLACE, WORK

Rectangle = tuple[float, float, float, float]
"""Left, bottom, right and top."""

Frame = tuple[float, float, float, float]
"""The position of the body, and the cosine and sine of its heading."""

LONGEST_TURN = 0.8
"""Radians of the part of a piece that is swept at once. The box about a longer one is loose."""

_PART_WORK = 250
_EDGE_WORK = 8
_PAIR_WORK = 25  # of an edge and a side of the footprint


class Sweeping(NamedTuple):
    """The data of a footprint's world. The first three fields are those of an `Outline`.

    Attributes:
        sides: The footprint's edges.
        body: The box about them.
        bounds: The box that the origin stays in.
        gap: The distance at which the footprint counts as touching.
    """

    edges: Floats
    tree: Floats
    enclosures: int
    sides: Floats
    body: Rectangle
    bounds: Rectangle
    gap: float


def rectangle_of(corners: Floats) -> Rectangle:
    """From its low and its high corner."""
    left, bottom, right, top = corners.ravel().tolist()
    return left, bottom, right, top


@lean
def check(data: Sweeping, pieces: Floats, _: Floats, in_order: bool, out: Floats) -> None:
    """See `world.py`."""
    out[PLACE] = math.inf
    out[WORK] = 0.0
    size = data.body[2] - data.body[0] + data.body[3] - data.body[1]
    for row in range(len(pieces)):
        start = pose_in(pieces, row)
        length = pieces[row, LENGTH]
        turn = pieces[row, TURN]
        if not (length or turn) and _overlaps(data, frame_of(start)):
            out[PLACE] = row
            return
        done = 0.0
        stride = size
        while done < 1:
            part = min(1 - done, stride / abs(length), LONGEST_TURN / abs(turn))
            pose = driven(start, done * length, done * turn) if done else start
            fraction, work = _sweep(data, frame_of(pose), part * length, part * turn, in_order)
            out[WORK] += work
            if fraction <= 1:
                out[PLACE] = row + done + part * fraction
                return
            done = 1.0 if part == 1 - done else done + part
            stride = 2 * stride if work == _PART_WORK else size  # longer while nothing is near


@lean
def frame_of(pose: Pose) -> Frame:
    return pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])


@inlined
def in_frame(frame: Frame, x: float, y: float) -> Point:
    x -= frame[0]
    y -= frame[1]
    return x * frame[2] + y * frame[3], y * frame[2] - x * frame[3]


@inlined
def ends_of(edges: Floats, row: int) -> tuple[Point, Point]:
    return (edges[row, TAIL_X], edges[row, TAIL_Y]), (edges[row, HEAD_X], edges[row, HEAD_Y])


@lean
def swept_box(body: Rectangle, length: float, turn: float, pad: float) -> Rectangle:
    """A box about all that the body covers, in its frame at the start."""
    left, bottom, right, top = body
    last = u_at_end(turn)
    fastest = 0.0
    for corner in range(4):
        orbit = orbit_of((body[2 * (corner & 1)], body[1 + (corner & 2)]), length, turn)
        x, y = point_at(orbit, last)
        left = min(left, x)
        bottom = min(bottom, y)
        right = max(right, x)
        top = max(top, y)
        fastest = max(fastest, orbit.speed_x**2 + orbit.speed_y**2)
    pad += math.sqrt(fastest) * abs(turn) / 8  # an arc is no farther from its chord
    return left - pad, bottom - pad, right + pad, top + pad


@lean
def next_group(tree: Floats, frame: Frame, box: Rectangle, after: int) -> int:
    """The first group of edges beyond `after` that may meet a box in the body's frame, or -1."""
    x, y, cos, sin = frame
    middle = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    half = (box[2] - box[0]) / 2, (box[3] - box[1]) / 2
    x += cos * middle[0] - sin * middle[1]
    y += sin * middle[0] + cos * middle[1]
    width = abs(cos) * half[0] + abs(sin) * half[1]
    height = abs(sin) * half[0] + abs(cos) * half[1]
    return next_leaf(tree, (x - width, y - height), (x + width, y + height), 0.0, after)


@inlined
def meets(box: Rectangle, tail: Point, head: Point, pad: float) -> bool:
    """Whether an edge meets a padded box: neither an axis nor its own normal parts them."""
    left = box[0] - tail[0] - pad
    right = box[2] - tail[0] + pad
    bottom = box[1] - tail[1] - pad
    top = box[3] - tail[1] + pad
    x = head[0] - tail[0]
    y = head[1] - tail[1]
    if left > max(x, 0.0) or right < min(x, 0.0) or bottom > max(y, 0.0) or top < min(y, 0.0):
        return False
    lowest = min(x * bottom, x * top) - max(y * left, y * right)
    highest = max(x * bottom, x * top) - min(y * left, y * right)
    return lowest <= 0 <= highest


@lean
def _sweep(
    data: Sweeping, frame: Frame, length: float, turn: float, in_order: bool
) -> tuple[float, int]:
    """The fraction of a short piece at which the footprint touches, or infinity; and the work."""
    edges = data.edges
    last = u_at_end(turn)
    first = leaving(data.bounds, frame, length, turn)
    box = swept_box(data.body, length, turn, data.gap)
    work = _PART_WORK
    group = next_group(data.tree, frame, box, -1)
    while group >= 0 and (in_order or first > last):
        for row in range(GROUP * group, min(GROUP * (group + 1), len(edges))):
            tail = in_frame(frame, edges[row, TAIL_X], edges[row, TAIL_Y])
            head = in_frame(frame, edges[row, HEAD_X], edges[row, HEAD_Y])
            radius = edges[row, RADIUS]
            if not meets(box, tail, head, radius):
                continue
            work += _PAIR_WORK * len(data.sides) + _EDGE_WORK * GROUP
            gap = data.gap + radius
            normal = unit_normal(tail, head)
            has_corner = meets(box, tail, tail, radius)
            passing = orbit_of(tail, -length, -turn)
            for side in range(len(data.sides)):
                corner, onward = ends_of(data.sides, side)
                orbit = orbit_of(corner, length, turn)
                first = min(first, _touching(orbit, tail, head, normal, gap, last))
                if has_corner:
                    outward = unit_normal(corner, onward)
                    first = min(first, _touching(passing, corner, onward, outward, gap, last))
                    square = square_from(orbit, tail, gap)
                    first = min(first, closing(square) if square.f > 0 else 0.0)
        group = next_group(data.tree, frame, box, group)
    return (min(fraction_at(turn, first), 1.0) if first <= last else math.inf), work


@inlined
def _touching(
    orbit: Orbit, tail: Point, head: Point, normal: Point, gap: float, last: float
) -> float:
    """The u at which a point comes within the gap of an edge's free side, or infinity."""
    height = height_over(orbit, tail, normal, gap)
    if -gap <= height.f <= 0 and is_beside((orbit.x, orbit.y), tail, head):
        return 0.0
    u = closing(height)
    return u if u <= last and is_beside(point_at(orbit, u), tail, head) else math.inf


@lean
def leaving(bounds: Rectangle, frame: Frame, length: float, turn: float) -> float:
    """The u at which the origin leaves its bounds, or infinity."""
    x, y, cos, sin = frame
    orbit = Orbit(x, y, length * cos, length * sin, turn)
    first = math.inf
    for wall in range(4):
        inward = 1.0 if wall < 2 else -1.0
        normal = (0.0, inward) if wall & 1 else (inward, 0.0)
        height = height_over(orbit, (bounds[wall], bounds[wall]), normal, 0.0)
        if height.f < abs(length):
            first = min(first, closing(height) if height.f >= 0 else 0.0)
    return first


@lean
def _overlaps(data: Sweeping, frame: Frame) -> bool:
    """Whether the footprint crosses an obstacle's edge, lies in an obstacle, or holds one."""
    edges = data.edges
    sides = data.sides
    group = next_group(data.tree, frame, data.body, -1)
    while group >= 0:
        for row in range(GROUP * group, min(GROUP * (group + 1), len(edges))):
            tail = in_frame(frame, edges[row, TAIL_X], edges[row, TAIL_Y])
            head = in_frame(frame, edges[row, HEAD_X], edges[row, HEAD_Y])
            winding = 0
            for side in range(len(sides)):
                corner, onward = ends_of(sides, side)
                winding += _winding(tail, corner, onward)
                if _parts(corner, onward, tail, head) and _parts(tail, head, corner, onward):
                    return True
            if winding:
                return True
        group = next_group(data.tree, frame, data.body, group)
    for side in range(len(sides)):
        x, y = ends_of(sides, side)[0]
        point = frame[0] + frame[2] * x - frame[3] * y, frame[1] + frame[3] * x + frame[2] * y
        winding = data.enclosures
        group = next_leaf(data.tree, point, (math.inf, point[1]), 0.0, -1)
        while group >= 0:
            for row in range(GROUP * group, min(GROUP * (group + 1), len(edges))):
                tail, head = ends_of(edges, row)
                winding += _winding(point, tail, head)
            group = next_leaf(data.tree, point, (math.inf, point[1]), 0.0, group)
        if winding:
            return True
    return False


@inlined
def _left_of(tail: Point, head: Point, point: Point) -> float:
    return (head[0] - tail[0]) * (point[1] - tail[1]) - (head[1] - tail[1]) * (point[0] - tail[0])


@lean
def _parts(tail: Point, head: Point, one: Point, other: Point) -> bool:
    """Whether the line of an edge runs between two points."""
    return _left_of(tail, head, one) * _left_of(tail, head, other) < 0


@lean
def _winding(point: Point, tail: Point, head: Point) -> int:
    """What an edge that crosses the ray along +x from a point adds to the solids that hold it."""
    if (tail[1] <= point[1]) == (head[1] <= point[1]):
        return 0
    falling = 1 if head[1] < tail[1] else -1
    return falling if falling * _left_of(tail, head, point) < 0 else 0
