"""Distances from points and segments to one primitive.

Every primitive is convex, so its signed distance is convex along a segment and lies above each
of its tangents. Segment queries therefore need only `signed_distance`, and their answers are
proofs: no step passes over the obstacle.

A row of `primitives` is a bounding box (low, high), a row of `frames` or -1, and an owner.
Without a frame, the primitive is that box, which may be a point.
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index.vectors import (
    Vector,
    along,
    dot,
    larger,
    minus,
    norm,
    scaled,
    smaller,
    vector_at,
)

LOW, HIGH, FRAME, OWNER, PRIMITIVE_WIDTH = 0, 3, 6, 7, 8
# A frame is an origin, three axes, three sizes, a radius that rounds the shape, and its kind.
ORIGIN, AXES, SIZES, ROUNDING, KIND, FRAME_WIDTH = 0, 3, 12, 15, 16, 17
TRIANGLE = 0  # of (0, 0), (sizes[0], 0) and (sizes[1], sizes[2]); the first side is longest
CUBOID = 1  # with half sides `sizes`. Rounded, it is also a ball or a capsule
CYLINDER = 2  # that just fits in that cuboid, about its third axis
POLYTOPE = 3  # bounded by the sizes[0] triangles that follow, whose third axes point out

_TINY = 1e-60  # keeps a divisor above 0
_MOST_STEPS = 64  # at worst a step halves the interval, so this reaches rounding


@lean
def _unit(offset: Vector) -> tuple[float, Vector]:
    length = norm(offset)
    return length, scaled(offset, 1 / length) if length > 0 else (0.0, 0.0, 1.0)


@lean
def _from_box(low: Vector, high: Vector, p: Vector) -> tuple[float, Vector]:
    below, above = minus(low, p), minus(p, high)
    x, y, z = larger(below[0], above[0]), larger(below[1], above[1]), larger(below[2], above[2])
    sx = 1.0 if above[0] >= below[0] else -1.0
    sy = 1.0 if above[1] >= below[1] else -1.0
    sz = 1.0 if above[2] >= below[2] else -1.0
    if larger(larger(x, y), z) > 0:
        return _unit((sx * larger(x, 0.0), sy * larger(y, 0.0), sz * larger(z, 0.0)))
    if x >= y and x >= z:
        return x, (sx, 0.0, 0.0)
    return (y, (0.0, sy, 0.0)) if y >= z else (z, (0.0, 0.0, sz))


@lean
def _from_side(x: float, y: float, side_x: float, side_y: float) -> tuple[float, float]:
    """The offset of (x, y) from the segment that joins the origin to (side_x, side_y)."""
    ahead, square = x * side_x + y * side_y, side_x * side_x + side_y * side_y
    if ahead <= 0:
        return x, y
    if ahead >= square:
        return x - side_x, y - side_y
    across = (y * side_x - x * side_y) / square  # square to the side, however near the point is
    return -across * side_y, across * side_x


@lean
def _from_triangle(sizes: Vector, p: Vector) -> tuple[float, Vector]:
    base, apex_x, apex_y = sizes
    x, y = p[0], p[1]
    # The angles at the base are acute, so the point's side of the apex tells the nearest edge.
    if y <= 0:
        x -= smaller(larger(x, 0.0), base)
    elif x <= apex_x:
        inside = x > 0 and y * apex_x <= x * apex_y
        x, y = (0.0, 0.0) if inside else _from_side(x, y, apex_x, apex_y)
    else:
        inside = x < base and y * (base - apex_x) <= (base - x) * apex_y
        x, y = (0.0, 0.0) if inside else _from_side(x - base, y, apex_x - base, apex_y)
    return _unit((x, y, p[2]))


@lean
def _from_frame(frames: Floats, row: int, p: Vector) -> tuple[float, Vector]:
    u, v = vector_at(frames, row, AXES), vector_at(frames, row, AXES + 3)
    w, sizes = vector_at(frames, row, AXES + 6), vector_at(frames, row, SIZES)
    offset = minus(p, vector_at(frames, row, ORIGIN))
    local = dot(offset, u), dot(offset, v), dot(offset, w)
    if frames[row, KIND] == TRIANGLE:
        distance, away = _from_triangle(sizes, local)
    elif frames[row, KIND] == CUBOID:
        distance, away = _from_box(scaled(sizes, -1.0), sizes, local)
    else:  # in the plane through its axis, a cylinder is a rectangle
        radial, corner = math.hypot(local[0], local[1]), (sizes[0], math.inf, sizes[2])
        distance, flat = _from_box(scaled(corner, -1.0), corner, (radial, 0.0, local[2]))
        cos, sin = (local[0] / radial, local[1] / radial) if radial > 0 else (1.0, 0.0)
        away = flat[0] * cos, flat[0] * sin, flat[2]
    return distance - frames[row, ROUNDING], along(
        along(scaled(u, away[0]), v, away[1]), w, away[2]
    )


@lean
def _from_polytope(frames: Floats, row: int, p: Vector) -> tuple[float, Vector]:
    outside, inside = math.inf, -math.inf
    away = outward = 0.0, 0.0, 1.0
    for facet in range(row + 1, row + 1 + int(frames[row, SIZES])):
        normal = vector_at(frames, facet, AXES + 6)
        height = dot(minus(p, vector_at(frames, facet, ORIGIN)), normal)
        if height > inside:
            inside, outward = height, normal
        if abs(height) < outside:  # on a facet, rounding may give its height either sign
            distance, direction = _from_frame(frames, facet, p)
            if distance < outside:
                outside, away = distance, direction
    return (outside, away) if inside > 0 else (inside, outward)


@lean
def signed_distance(primitives: Floats, frames: Floats, i: int, p: Vector) -> tuple[float, Vector]:
    """The distance to primitive `i`, negative inside, and the unit direction in which it grows."""
    row = int(primitives[i, FRAME])
    if row < 0:
        return _from_box(vector_at(primitives, i, LOW), vector_at(primitives, i, HIGH), p)
    if frames[row, KIND] == POLYTOPE:
        return _from_polytope(frames, row, p)
    return _from_frame(frames, row, p)


@lean
def box_support(boxes: Floats, row: int, n: Vector) -> float:
    """The most that ``n . x`` is in a box."""
    total = 0.0
    for axis in range(3):
        total += larger(n[axis] * boxes[row, LOW + axis], n[axis] * boxes[row, HIGH + axis])
    return total


@lean
def farthest_in_core(kind: int, sizes: Vector, n: Vector) -> Vector:
    """The point of a triangle, cuboid or cylinder, in its frame, that lies farthest along n."""
    if kind == CUBOID:
        x, y = math.copysign(sizes[0], n[0]), math.copysign(sizes[1], n[1])
        return x, y, math.copysign(sizes[2], n[2])
    if kind == CYLINDER:
        scale = sizes[0] / math.sqrt(n[0] * n[0] + n[1] * n[1] + _TINY)
        return n[0] * scale, n[1] * scale, math.copysign(sizes[2], n[2])
    base, apex = sizes[0] * n[0], sizes[1] * n[0] + sizes[2] * n[1]
    if apex > larger(base, 0.0):
        return sizes[1], sizes[2], 0.0
    return sizes[0] if base > 0 else 0.0, 0.0, 0.0


@lean
def farthest_in_frames(frames: Floats, first: int, count: int, n: Vector) -> Vector:
    """The point that lies farthest along n in some frames' cores, such as a polytope's facets."""
    best, highest = n, -math.inf
    for row in range(first, first + count):
        u, v = vector_at(frames, row, AXES), vector_at(frames, row, AXES + 3)
        w, sizes = vector_at(frames, row, AXES + 6), vector_at(frames, row, SIZES)
        x, y, z = farthest_in_core(int(frames[row, KIND]), sizes, (dot(n, u), dot(n, v), dot(n, w)))
        point = along(along(along(vector_at(frames, row, ORIGIN), u, x), v, y), w, z)
        if dot(point, n) > highest:
            best, highest = point, dot(point, n)
    return best


@lean
def support(primitives: Floats, frames: Floats, i: int, n: Vector) -> float:
    """The most that ``n . x`` is in primitive `i`, for a unit vector."""
    row = int(primitives[i, FRAME])
    if row < 0:
        return box_support(primitives, i, n)
    first, count = (row + 1, int(frames[row, SIZES])) if frames[row, KIND] == POLYTOPE else (row, 1)
    return dot(farthest_in_frames(frames, first, count, n), n) + frames[row, ROUNDING]


@lean
def entry(
    primitives: Floats,
    frames: Floats,
    i: int,
    a: Vector,
    step: Vector,
    span: tuple[float, float],
    radius: float,
    slack: float,
) -> float:
    """The first t in `span` at which ``a + t step`` is within `radius` of primitive `i`, or inf.

    Newton's method, which comes from the near side. It stops up to `slack` short of the radius.
    """
    t = span[0]
    for _ in range(_MOST_STEPS):
        distance, away = signed_distance(primitives, frames, i, along(a, step, t))
        if distance <= radius + slack:
            break
        slope = dot(away, step)
        if distance + slope * (span[1] - t) > radius:
            return math.inf
        t += (radius - distance) / slope
    return t


@lean
def approach(
    primitives: Floats, frames: Floats, i: int, a: Vector, step: Vector, reach: float, slack: float
) -> tuple[float, float, Vector]:
    """Where ``a + t step`` is nearest to primitive `i`, for t from 0 to 1, to within `slack`.

    Returns the signed distance, t and the direction away, or inf if it is beyond `reach`. The
    direction is zero where the segment pierces the primitive and no side is nearer than another.
    """
    left, right = 0.0, 1.0
    near, near_away = signed_distance(primitives, frames, i, a)
    if dot(near_away, step) >= 0:
        return near, left, near_away
    far, far_away = signed_distance(primitives, frames, i, along(a, step, 1.0))
    if dot(far_away, step) <= 0:
        return far, right, far_away
    floor, t, away = near, left, near_away
    for turn in range(_MOST_STEPS):
        down, up = dot(near_away, step), dot(far_away, step)
        t = smaller(larger(left + (far - near - up * (right - left)) / (down - up), left), right)
        floor = near + down * (t - left)  # where the two tangents cross
        if floor > reach:
            return math.inf, t, away
        away = along(scaled(near_away, up / (up - down)), far_away, down / (down - up))
        if smaller(near, far) - floor <= slack:
            break
        # Beside a corner or an edge the squared distance is a parabola: go to its vertex.
        if turn % 2 == 0 and smaller(near, far) > 0:
            vertex = left + (right - left) * near * down / (near * down - far * up)
            t = vertex if left < vertex < right else t
        distance, direction = signed_distance(primitives, frames, i, along(a, step, t))
        slope = dot(direction, step)
        if abs(slope) <= slack:
            return distance, t, direction
        if slope < 0:
            left, near, near_away = t, distance, direction
        else:
            right, far, far_away = t, distance, direction
    length = norm(away)
    if length < 1e-6:
        return floor, t, (0.0, 0.0, 0.0)
    return floor / length, t, scaled(away, 1 / length)
