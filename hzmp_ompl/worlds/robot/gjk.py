"""The distance between two convex solids, by Gilbert, Johnson and Keerthi's method.

What it returns is the width of a slab between them, so rounding never makes it too large.
"""

import math
from typing import NamedTuple

from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index.distances import CUBOID, CYLINDER, SIZES, TRIANGLE
from hzmp_ompl.scene.index.vectors import along, dot, minus, norm, scaled, vector_at
from hzmp_ompl.worlds.robot.lanes import (
    WIDTH,
    Pointer,
    at_most,
    counting,
    greatest,
    lane,
    larger,
    loaded,
    lowest_bit,
    room,
    spread,
    where_less,
)
from hzmp_ompl.worlds.robot.parts import HULLS
from hzmp_ompl.worlds.robot.transforms import Pose, Vector, carried, cross, pose_at, turned_back

_MOST_STEPS = 48  # polytopes need about 6, and a cylinder's rim about 20
_room_for_simplex = room(3)


class Convex(NamedTuple):
    """A solid without its rounding. A polytope is row `row` of the frames of tree `level`."""

    pose: Pose
    sizes: Vector
    kind: int
    level: int
    row: int


class Separation(NamedTuple):
    """A distance, the unit direction from the second solid to the first, the first's nearest
    point, and how far along that direction the second ends."""

    distance: float
    normal: Vector
    point: Vector
    offset: float


@inlined
def _hull_support(world: Pointer, hull: int, d: Vector) -> Vector:
    vertices, record = world[0].robot.vertices, world[0].robot.hulls[hull]
    size, stop = len(vertices) // 3, record.first + record.count
    best, where = spread(-math.inf), spread(0.0)
    for k in range(record.first, stop, WIDTH):
        height = loaded(vertices, k) * d[0] + loaded(vertices, size + k) * d[1]
        height = height + loaded(vertices, 2 * size + k) * d[2]
        index = counting() + (k - record.first)
        height = where_less(index, record.count, height, -math.inf)
        best, where = larger(height, best), where_less(best, height, index, where)
    top = lowest_bit(at_most(greatest(best), best) | 1 << (WIDTH - 1))
    k = record.first + int(lane(where, top))
    return 1.0 * vertices[k], 1.0 * vertices[size + k], 1.0 * vertices[2 * size + k]


@lean
def _triangle_support(sizes: Vector, d: Vector) -> Vector:
    second, third = sizes[0] * d[0], sizes[1] * d[0] + sizes[2] * d[1]
    if third > max(second, 0.0):
        return sizes[1], sizes[2], 0.0
    return sizes[0] if second > 0 else 0.0, 0.0, 0.0


@lean
def _polytope_support(world: Pointer, level: int, row: int, d: Vector) -> Vector:
    frames, best, height = world[0].trees[level].frames, d, -math.inf
    for facet in range(row + 1, row + 1 + int(frames[row, SIZES])):
        pose, sizes = pose_at(frames, facet), vector_at(frames, facet, SIZES)
        corner = carried(pose, _triangle_support(sizes, turned_back(pose, d)))
        if dot(corner, d) > height:
            best, height = corner, dot(corner, d)
    return best


@lean
def support(world: Pointer, solid: Pointer, hull: int, direction: Vector) -> Vector:
    """The point of a solid that lies farthest in a direction."""
    pose, sizes, kind, level, row = solid[0]
    d = turned_back(pose, direction)
    if kind == HULLS:
        point = _hull_support(world, hull, d)
    elif kind == CUBOID:
        x, y = math.copysign(sizes[0], d[0]), math.copysign(sizes[1], d[1])
        point = x, y, math.copysign(sizes[2], d[2])
    elif kind == CYLINDER:
        scale = sizes[0] / math.sqrt(d[0] * d[0] + d[1] * d[1] + 1e-60)
        point = d[0] * scale, d[1] * scale, math.copysign(sizes[2], d[2])
    elif kind == TRIANGLE:
        point = _triangle_support(sizes, d)
    else:
        point = _polytope_support(world, level, row, d)
    return carried(pose, point)


@lean
def _nearest_face(w: Vector, simplex: Pointer, count: int) -> tuple[int, int, float, float]:
    """The point ``w + s (p[i] - w) + t (p[j] - w)`` of a simplex that is nearest to the origin."""
    best, least = (0, 0, 0.0, 0.0), dot(w, w)
    for i in range(count):
        u = minus(simplex[i][0], w)
        uu, uw = dot(u, u), dot(u, w)
        for j in range(i, count):
            v = minus(simplex[j][0], w)
            if i == j:
                s, t = min(-uw / uu, 1.0), 0.0
            else:
                normal = cross(u, v)
                scale = 1 / dot(normal, normal)
                s, t = dot(cross(v, w), normal) * scale, dot(cross(w, u), normal) * scale
            if s > 0 and t >= 0 and s + t <= 1:
                point = along(along(w, u, s), v, t)
                if dot(point, point) < least:
                    best, least = (i, j, s, t), dot(point, point)
    return best


@lean
def _holds_origin(w: Vector, simplex: Pointer) -> bool:
    p, q, r = simplex[0][0], simplex[1][0], simplex[2][0]
    pq, rw = cross(p, q), cross(r, w)
    a, b, c, d = dot(q, rw), -dot(p, rw), dot(pq, w), -dot(pq, r)
    noise = 1e-14 * norm(p) * norm(q) * (norm(r) + norm(w))
    return min(a, b, c, d) > noise or max(a, b, c, d) < -noise


@lean
def separation(
    world: Pointer,
    first: Pointer,
    first_hull: int,
    second: Pointer,
    second_hull: int,
    guess: Vector,
    limit: float,
    exact: bool,
) -> Separation:
    """How far apart two `Convex` are, starting from a unit normal.

    Beyond `limit`, it stops at a plane that has most of the excess. Within the limit it stops at
    once, unless the distance must be `exact`.
    """
    simplex = _room_for_simplex((guess, guess))  # points of the difference, and of the first
    normal, best_normal, witness, count = guess, guess, guess, 0
    lower, upper, offset, noise = -math.inf, math.inf, 0.0, world[0].noise
    for _ in range(_MOST_STEPS):
        point = support(world, first, first_hull, scaled(normal, -1.0))
        opposite = support(world, second, second_hull, normal)
        w = minus(point, opposite)
        if dot(w, normal) > lower:
            lower, best_normal, offset = dot(w, normal), normal, dot(opposite, normal)
        if count and upper - lower <= max(lower - limit, noise / 4):
            break
        if count == 3 and _holds_origin(w, simplex):
            break
        i, j, s, t = _nearest_face(w, simplex, count)
        one, other = (simplex[i], simplex[j]) if count else ((w, point), (w, point))
        nearest = along(along(w, minus(one[0], w), s), minus(other[0], w), t)
        length = norm(nearest)
        if length >= upper:
            break
        upper = length
        witness = along(along(point, minus(one[1], point), s), minus(other[1], point), t)
        if upper < 1e-3 * noise or upper - lower <= lower - limit or (upper <= limit and not exact):
            break
        simplex[0], simplex[1], simplex[2] = (w, point), one, other
        count, normal = 1 + (s > 0) + (t > 0), scaled(nearest, 1 / upper)
    return Separation(max(lower, 0.0), best_normal, witness, offset)
