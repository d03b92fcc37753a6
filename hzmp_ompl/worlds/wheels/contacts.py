"""Where a footprint that drives a free piece comes nearest to the obstacles.

For each corner of one outline and each edge or corner of the other, that is at an end of the piece
or where their gap is stationary. A rough wall has many such contacts close together, which would
crowd out the others. So each part of the body keeps only its nearest few, at each of those moments.
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.wheels.orbits import (
    Point,
    fraction_at,
    height_over,
    is_beside,
    narrowest,
    orbit_of,
    point_at,
    square_from,
    u_at_end,
    unit_normal,
)
from hzmp_ompl.worlds.wheels.outline import GROUP, HEAD_X, HEAD_Y, RADIUS, TAIL_X, TAIL_Y
from hzmp_ompl.worlds.wheels.pieces import LENGTH, TURN, YAW, X, Y
from hzmp_ompl.worlds.wheels.sweep import (
    Rectangle,
    Sweeping,
    ends_of,
    frame_of,
    in_frame,
    meets,
    next_group,
    swept_box,
)

_SLOTS = 27
_HEAD_ON = 0.5  # the sine of the angle between such a normal and the body's axis
_BODY_ON_EDGE, _CORNER_ON_SIDE, _CORNERS = range(3)
_NEAREST = -1.0  # in place of a u


@lean
def contacts(
    data: Sweeping,
    piece: Floats,
    _: Floats,
    reach: float,
    at: Floats,
    normals: Floats,
    gaps: Floats,
) -> int:
    """See `world.py`. The piece turns by less than a right angle."""
    edges = data.edges
    frame = frame_of((piece[X], piece[Y], piece[YAW]))
    length = piece[LENGTH]
    turn = piece[TURN]
    last = u_at_end(turn)
    kept = len(gaps) // _SLOTS
    box = swept_box(data.body, length, turn, data.gap + reach)
    for slot in range(len(gaps)):
        gaps[slot] = reach
    group = next_group(data.tree, frame, box, -1)
    while group >= 0:
        for row in range(GROUP * group, min(GROUP * (group + 1), len(edges))):
            tail = in_frame(frame, edges[row, TAIL_X], edges[row, TAIL_Y])
            head = in_frame(frame, edges[row, HEAD_X], edges[row, HEAD_Y])
            radius = edges[row, RADIUS]
            if not meets(box, tail, head, radius):
                continue
            edge = tail, head
            for kind in range(3 if meets(box, tail, tail, radius) else 1):
                for side in range(len(data.sides)):
                    own = ends_of(data.sides, side)
                    if not _may_approach(
                        kind, own, edge, length, turn, last, reach + data.gap + radius
                    ):
                        continue
                    for when in (0.0, last, _NEAREST):
                        u, distance, point, normal = _approach(kind, own, edge, length, turn, when)
                        gap = distance - radius - data.gap
                        if not (u <= last and distance > 0 and gap < reach):
                            continue
                        slot = kept * _slot(data.body, point, normal, length, turn, u, last)
                        for other in range(slot + 1, slot + kept):
                            slot = other if gaps[other] > gaps[slot] else slot
                        if gap < gaps[slot]:
                            gaps[slot] = gap
                            at[slot] = 1.0 if u == last else fraction_at(turn, u)
                            normals[slot, X] = frame[2] * normal[0] - frame[3] * normal[1]
                            normals[slot, Y] = frame[3] * normal[0] + frame[2] * normal[1]
                            normals[slot, YAW] = point[0] * normal[1] - point[1] * normal[0]
        group = next_group(data.tree, frame, box, group)
    count = 0
    for slot in range(len(gaps)):
        if gaps[slot] < reach:
            gaps[count] = gaps[slot]
            at[count] = at[slot]
            for axis in range(3):
                normals[count, axis] = normals[slot, axis]
            count += 1
    return count


@lean
def _slot(
    body: Rectangle, point: Point, normal: Point, length: float, turn: float, u: float, last: float
) -> int:
    """By the moment, the third of the body's length, and the side from which it is pushed."""
    x, _ = point_at(orbit_of(point, -length, -turn), u)
    _, sideways = point_at(orbit_of(normal, 0.0, -turn), u)
    moment = (u > 0) + (u == last)
    third = min(max(int(3 * (x - body[0]) / (body[2] - body[0])), 0), 2)
    side = 0 if abs(sideways) < _HEAD_ON else 1 if sideways > 0 else 2
    return 9 * moment + 3 * third + side


@inlined
def _may_approach(
    kind: int,
    side: tuple[Point, Point],
    edge: tuple[Point, Point],
    length: float,
    turn: float,
    last: float,
    reach: float,
) -> bool:
    """Whether the box about the moving corner's way is within reach of the other feature."""
    if kind == _CORNER_ON_SIDE:
        orbit = orbit_of(edge[0], -length, -turn)
        tail, head = side
    else:
        orbit = orbit_of(side[0], length, turn)
        tail, head = edge[0], edge[1] if kind == _BODY_ON_EDGE else edge[0]
    x, y = point_at(orbit, last)
    box = min(orbit.x, x), min(orbit.y, y), max(orbit.x, x), max(orbit.y, y)
    bulge = (abs(orbit.speed_x) + abs(orbit.speed_y)) * abs(turn) / 8
    return meets(box, tail, head, reach + bulge)


@lean
def _approach(
    kind: int,
    side: tuple[Point, Point],
    edge: tuple[Point, Point],
    length: float,
    turn: float,
    u: float,
) -> tuple[float, float, Point, Point]:
    """Of one pair of features at u, or where they are nearest.

    Returns u, their distance, and the point and the normal of the contact in the frame at the
    start. The distance is negative if the corner does not face the edge.
    """
    if kind == _CORNERS:
        orbit = orbit_of(side[0], length, turn)
        u = narrowest(square_from(orbit, edge[0], 0.0)) if u == _NEAREST else u
        point = point_at(orbit, u)
        x = point[0] - edge[0][0]
        y = point[1] - edge[0][1]
        distance = math.sqrt(x * x + y * y)
        return u, distance, point, (x / distance, y / distance)
    if kind == _BODY_ON_EDGE:
        orbit = orbit_of(side[0], length, turn)
        tail, head = edge
    else:
        orbit = orbit_of(edge[0], -length, -turn)
        tail, head = side
    normal = unit_normal(tail, head)
    u = narrowest(height_over(orbit, tail, normal, 0.0)) if u == _NEAREST else u
    point = point_at(orbit, u)
    distance = normal[0] * (point[0] - tail[0]) + normal[1] * (point[1] - tail[1])
    if not is_beside(point, tail, head):
        distance = -1.0
    if kind == _BODY_ON_EDGE:
        return u, distance, point, normal
    return u, distance, edge[0], point_at(orbit_of((-normal[0], -normal[1]), 0.0, turn), u)
