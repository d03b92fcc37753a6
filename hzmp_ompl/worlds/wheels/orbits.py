"""How a point of the body moves during a piece, and when it comes near to a line or a point.

All is in the body's frame at the start of the piece. If the piece turns by τ, then after the
fraction s of it the point has moved by

    (v u + a u² / 2) / (1 + k u²),    where u = 2 tan(τ s / 2) / τ and k = τ² / 4.

Here v and a are its velocity and acceleration at the start. So its height over a line, and its
squared distance from a point, both have the form ``f + (b u + c u²) / (1 + k u²)``, and every
question is a quadratic equation. That holds for lines, arcs and spins alike.
"""

import math
from typing import NamedTuple

from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined

Point = tuple[float, float]


class Orbit(NamedTuple):
    """A point, its velocity, and the piece's turn."""

    x: float
    y: float
    speed_x: float
    speed_y: float
    turn: float


class Gap(NamedTuple):
    """The function ``f + (b u + c u²) / (1 + k u²)``."""

    f: float
    b: float
    c: float
    k: float


@inlined
def orbit_of(point: Point, length: float, turn: float) -> Orbit:
    """With the piece negated, it is how a point of the scene moves as the body sees it."""
    return Orbit(point[0], point[1], length - turn * point[1], turn * point[0], turn)


@inlined
def point_at(orbit: Orbit, u: float) -> Point:
    half = orbit.turn * u / 2
    scale = u / (1 + half * half)
    x = orbit.x + scale * (orbit.speed_x - half * orbit.speed_y)
    y = orbit.y + scale * (orbit.speed_y + half * orbit.speed_x)
    return x, y


@inlined
def height_over(orbit: Orbit, base: Point, normal: Point, offset: float) -> Gap:
    """The height over the line through `base`, less `offset`."""
    height = normal[0] * (orbit.x - base[0]) + normal[1] * (orbit.y - base[1])
    rise = normal[0] * orbit.speed_x + normal[1] * orbit.speed_y
    bend = orbit.turn * (normal[1] * orbit.speed_x - normal[0] * orbit.speed_y) / 2
    return Gap(height - offset, rise, bend, orbit.turn**2 / 4)


@inlined
def square_from(orbit: Orbit, center: Point, radius: float) -> Gap:
    """The squared distance from `center`, less the squared radius."""
    x = orbit.x - center[0]
    y = orbit.y - center[1]
    rise = 2 * (x * orbit.speed_x + y * orbit.speed_y)
    bend = orbit.turn * (y * orbit.speed_x - x * orbit.speed_y)
    bend += orbit.speed_x**2 + orbit.speed_y**2
    return Gap(x * x + y * y - radius * radius, rise, bend, orbit.turn**2 / 4)


@inlined
def _falling_root(constant: float, linear: float, square: float) -> float:
    """Where a quadratic falls through 0, if that is at 0 or later; else infinity."""
    discriminant = linear * linear - 4 * square * constant
    if discriminant < 0:
        return math.inf
    root = math.sqrt(discriminant)
    u = 2 * constant / (root - linear) if linear < 0 else -(linear + root) / (2 * square)
    return u if u >= 0 else math.inf


@inlined
def closing(gap: Gap) -> float:
    """The u at which a gap closes."""
    return _falling_root(gap.f, gap.b, gap.c + gap.k * gap.f)


@inlined
def narrowest(gap: Gap) -> float:
    """The u at which a gap has its minimum."""
    return _falling_root(-gap.b, -2 * gap.c, gap.b * gap.k)


@lean
def u_at_end(turn: float) -> float:
    return math.tan(turn / 2) / (turn / 2) if turn else 1.0


@lean
def fraction_at(turn: float, u: float) -> float:
    return math.atan(turn * u / 2) / (turn / 2) if turn else u


@inlined
def unit_normal(tail: Point, head: Point) -> Point:
    """To the left of an edge. It is NaN for one of no length, and so fails every comparison."""
    x = head[0] - tail[0]
    y = head[1] - tail[1]
    scale = 1 / math.sqrt(x * x + y * y)
    return -y * scale, x * scale


@inlined
def is_beside(point: Point, tail: Point, head: Point) -> bool:
    """Whether the foot of a point lies on an edge."""
    x = head[0] - tail[0]
    y = head[1] - tail[1]
    return 0 <= (point[0] - tail[0]) * x + (point[1] - tail[1]) * y <= x * x + y * y
