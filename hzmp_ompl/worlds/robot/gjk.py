"""The distance between two convex solids, by Gilbert, Johnson and Keerthi's method.

It walks a simplex of the solids' Minkowski difference towards the origin. What it returns is the
width of a slab between them, so rounding never makes it too large.
"""

import math
from typing import Any, NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index.distances import POLYTOPE, farthest_in_core, farthest_in_frames
from hzmp_ompl.scene.index.vectors import along, cross, dot, minus, norm, scaled
from hzmp_ompl.worlds.robot.lanes import (
    WIDTH,
    at_most,
    counting,
    greatest,
    lane,
    larger,
    loaded,
    lowest_bit,
    spread,
    where_less,
)
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.stack import Pointer, Reference, room
from hzmp_ompl.worlds.robot.transforms import Pose, Vector, carried, turned_back

HULLS = 4
"""The kind of a core that is the hull of some vertices, after those of `scene.index.distances`."""

_MOST_STEPS = 48  # polytopes need about 6, and a cylinder's rim about 20
_ROUNDING = 1e-15  # of a coordinate, in a point of the simplex
_CONVERGED = 0.25  # of the noise: how close the two bounds on the distance must come
_TOUCHING = 1e-3  # of the noise: a distance that has no direction
_room_for_simplex = room(3)


class Convex(NamedTuple):
    """A core at a pose. Hulls and polytopes are `length` vertices or facets from `first` on."""

    pose: Pose
    kind: int
    sizes: Vector
    first: int
    length: int


class Geometry(NamedTuple):
    """What hulls and polytopes refer to.

    Attributes:
        vertices: In float32: all x, then all y, then all z, each followed by `WIDTH` spare ones.
        facets: The frames of a tree of `scene.index`.
        noise: A length that is lost in rounding.
    """

    vertices: Any
    facets: Floats
    noise: float


class Separation(NamedTuple):
    """How two solids lie to each other.

    Attributes:
        normal: The unit direction from the second to the first.
        point: The first's nearest point.
        offset: How far along the normal the second ends.
    """

    distance: float
    normal: Vector
    point: Vector
    offset: float


class _Corner(NamedTuple):
    """A point of the first solid less one of the second, and that point of the first."""

    difference: Vector
    point: Vector


class _Face(NamedTuple):
    """The point ``w + s (p[i] - w) + t (p[j] - w)`` of a simplex with a new corner w."""

    i: int
    j: int
    s: float
    t: float
    nearest: Vector


@outlined
def support(geometry: Reference, solid: Pointer, direction: Vector) -> Vector:
    """The point of a `Convex` that lies farthest in a direction."""
    pose, kind, sizes, first, count = solid[0]
    local = turned_back(pose, direction)
    if kind == HULLS:
        point = _farthest_vertex(geometry.vertices, first, count, local)
    elif kind == POLYTOPE:
        point = farthest_in_frames(geometry.facets, first, count, local)
    else:
        point = farthest_in_core(kind, sizes, local)
    return carried(pose, point)


@inlined
def _farthest_vertex(vertices: Any, first: int, count: int, direction: Vector) -> Vector:
    size = len(vertices) // 3
    highest, indices = spread(-math.inf), spread(0.0)
    for k in range(first, first + count, WIDTH):
        block = loaded(vertices, k), loaded(vertices, size + k), loaded(vertices, 2 * size + k)
        index = counting() + (k - first)
        height = where_less(index, count, dot(block, direction), -math.inf)
        indices = where_less(highest, height, index, indices)
        highest = larger(height, highest)
    last_lane = 1 << (WIDTH - 1)  # in case the direction is NaN
    k = first + int(lane(indices, lowest_bit(at_most(greatest(highest), highest) | last_lane)))
    return 1.0 * vertices[k], 1.0 * vertices[size + k], 1.0 * vertices[2 * size + k]


@outlined
def separation(
    geometry: Reference, first: Pointer, second: Pointer, guess: Vector, limit: float, exact: bool
) -> Separation:
    """How far apart two `Convex` are, or 0 if they overlap, starting from a unit normal.

    Beyond `limit`, it stops at a plane that has most of the excess. Within the limit it stops at
    once, unless the distance must be `exact`.
    """
    noise = geometry.noise
    simplex, count = _room_for_simplex(_Corner(guess, guess)), 0
    lower, upper = -math.inf, math.inf  # bounds on the distance
    normal = best_normal = witness = guess
    offset = 0.0
    for _ in range(_MOST_STEPS):
        point = support(geometry, first, scaled(normal, -1.0))
        opposite = support(geometry, second, normal)
        w = minus(point, opposite)
        if dot(w, normal) > lower:
            lower = dot(w, normal)
            best_normal = normal
            offset = dot(opposite, normal)
        if count and upper - lower <= max(lower - limit, _CONVERGED * noise):
            break
        if count == 3 and _holds_origin(w, simplex):
            break
        rounding = _ROUNDING * (abs(w[0]) + abs(w[1]) + abs(w[2]))
        i, j, s, t, nearest = _nearest_face(w, simplex, count, rounding)
        length = norm(nearest)
        if length > upper + rounding:
            break
        upper = length
        new = _Corner(w, point)
        one, other = (simplex[i], simplex[j]) if count else (new, new)
        witness = along(along(point, minus(one.point, point), s), minus(other.point, point), t)
        if upper < _TOUCHING * noise or upper - lower <= lower - limit:
            break
        if upper <= limit and not exact:
            break
        simplex[0], simplex[1], simplex[2] = new, one, other
        count = 1 + (s > 0) + (t > 0)
        normal = scaled(nearest, 1 / upper)
    return Separation(max(lower, 0.0), best_normal, witness, offset)


@inlined
def _nearest_face(w: Vector, simplex: Pointer, count: int, rounding: float) -> _Face:
    """Of the corner w and the edges and triangles at it, the one that is nearest to the origin.

    Beside a solid that is kilometres wide, the nearest point is a small difference of large
    vectors. It is made square to its face again, or its direction would be mostly rounding.
    """
    best, least = _Face(0, 0, 0.0, 0.0, w), dot(w, w)
    for i in range(count):
        u = minus(simplex[i].difference, w)
        uu = dot(u, u)
        s = min(-dot(u, w) / uu, 1.0)
        if s > 0:
            point = along(w, u, s)
            if s < 1:
                point = along(point, u, -dot(point, u) / uu)
            if dot(point, point) < least:
                best, least = _Face(i, i, s, 0.0, point), dot(point, point)
        for j in range(i + 1, count):
            v = minus(simplex[j].difference, w)
            normal = cross(u, v)
            area = dot(normal, normal)
            s, t = dot(cross(v, w), normal) / area, dot(cross(w, u), normal) / area
            if s > 0 and t >= 0 and s + t <= 1:
                point = along(along(w, u, s), v, t)
                if area > dot(point, point) * min(uu, dot(v, v)):  # no sliver: its normal is exact
                    point = scaled(normal, dot(point, normal) / area)
                doubt = 2 * rounding * (abs(point[0]) + abs(point[1]) + abs(point[2]))
                if dot(point, point) - doubt < least:  # in a tie, a triangle beats its edges
                    best, least = _Face(i, j, s, t, point), dot(point, point) - doubt
    return best


@inlined
def _holds_origin(w: Vector, simplex: Pointer) -> bool:
    """Whether the origin is inside the tetrahedron: its four volumes have one sign."""
    p, q, r = simplex[0].difference, simplex[1].difference, simplex[2].difference
    pq, rw = cross(p, q), cross(r, w)
    a, b, c, d = dot(q, rw), -dot(p, rw), dot(pq, w), -dot(pq, r)
    noise = 10 * _ROUNDING * norm(p) * norm(q) * (norm(r) + norm(w))
    return min(a, b, c, d) > noise or max(a, b, c, d) < -noise
