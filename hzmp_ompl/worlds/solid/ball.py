"""The two questions of a world, answered for a ball among the primitives of a scene's index."""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene.index.distances import HIGH, LOW, approach, box_support, support
from hzmp_ompl.scene.index.queries import Trees, first_hit, inverse, span_in
from hzmp_ompl.scene.index.tree import COUNT, FIRST, Tree
from hzmp_ompl.scene.index.vectors import (
    Vector,
    along,
    cross,
    dot,
    minus,
    norm,
    put_vector,
    scaled,
    scratch,
    vector_at,
)
from hzmp_ompl.worlds.calls import export

_WAYS_OUT = 16  # directions tried about a segment that pierces a primitive


class Ball(NamedTuple):
    """A ball of `radius`, which may be 0, that keeps `margin` from the primitives of `trees`."""

    trees: Trees
    radius: float
    margin: float


@lean
def hit(ball: Ball, a: Vector, b: Vector, first: bool) -> float:
    """A fraction of the motion from a to b that is blocked, or infinity."""
    return first_hit(ball.trees, a, b, ball.radius + ball.margin, ball.margin / 4, first)


@lean
def check(ball: Ball, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    """Every answer is exact; without `certify` it only stops at any hit."""
    for i in range(len(starts)):
        out[i] = hit(ball, vector_at(starts, i, 0), vector_at(ends, i, 0), certify)


@lean
def _least_distance(boxes: Floats, row: int, a: Vector, step: Vector) -> float:
    """A lower bound on a box's distance from a segment: their gap along the way to its centre."""
    low, high = vector_at(boxes, row, LOW), vector_at(boxes, row, HIGH)
    half = scaled(minus(high, low), 0.5)
    offset = minus(along(low, half, 1.0), a)
    fraction = min(max(dot(offset, step) / (dot(step, step) + 1e-300), 0.0), 1.0)
    x, y, z = along(offset, step, -fraction)
    square = x * x + y * y + z * z
    return (square - abs(x) * half[0] - abs(y) * half[1] - abs(z) * half[2]) / math.sqrt(
        square + 1e-300
    )


@lean
def _nearest_ahead(
    tree: Tree,
    a: Vector,
    step: Vector,
    best: float,
    slack: float,
    planes: tuple[Floats, Floats, int],
) -> tuple[float, int, float, Vector]:
    """The distance, row, share and direction of the primitive that is nearest to a segment.

    Only those count that are nearer than `best`, and lie behind none of `planes`: normals,
    offsets, and how many there are.
    """
    nodes, primitives, frames, alive = tree
    normals, offsets, count = planes
    found, fraction, away, slowness = -1, 0.0, (0.0, 0.0, 0.0), inverse(step)
    waiting, top = scratch(), 2  # pairs of a node and its least distance
    waiting[0], waiting[1] = 0.0, -math.inf
    while top:
        top -= 2
        node, bottom = int(waiting[top]), top
        if waiting[top + 1] > max(best, 0.0):
            continue
        first, size = int(nodes[node, FIRST]), int(nodes[node, COUNT])
        boxes = primitives if size else nodes
        for i in range(first, first + (size or 2)):
            span = span_in(boxes, i, a, slowness, max(best, 0.0), 1.0)
            wanted = span[0] <= span[1] and (size == 0 or alive[i])
            for j in range(count if wanted else 0):
                normal = vector_at(normals, j, 0)
                height = (
                    support(primitives, frames, i, normal)
                    if size
                    else box_support(nodes, i, normal)
                )
                if height <= offsets[j] + slack:
                    wanted = False
                    break
            least = _least_distance(boxes, i, a, step) if wanted else math.inf
            if least > max(best, 0.0):
                continue
            if size:
                distance, t, direction = approach(primitives, frames, i, a, step, best, slack)
                if distance < best:
                    best, found, fraction, away = distance, i, t, direction
            elif top > bottom and least > waiting[bottom + 1]:  # the nearer child goes on top
                waiting[top], waiting[top + 1] = waiting[bottom], waiting[bottom + 1]
                waiting[bottom], waiting[bottom + 1], top = i, least, top + 2
            else:
                waiting[top], waiting[top + 1], top = i, least, top + 2
    return best, found, fraction, away


@lean
def _way_out(tree: Tree, i: int, p: Vector, step: Vector) -> Vector:
    """The direction, square to a segment that pierces a primitive at p, that frees it soonest."""
    side = cross(step, (1.0, 0.0, 0.0) if abs(step[0]) < abs(step[2]) else (0.0, 0.0, 1.0))
    side = scaled(side, 1 / norm(side))
    up = scaled(cross(step, side), 1 / norm(step))
    best, least = side, math.inf
    for k in range(_WAYS_OUT):
        angle = 2 * math.pi * k / _WAYS_OUT
        normal = along(scaled(side, math.cos(angle)), up, math.sin(angle))
        depth = support(tree.primitives, tree.frames, i, normal) - dot(normal, p)
        if depth < least:
            best, least = normal, depth
    return best


@lean
def contacts(
    ball: Ball, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    """Take the nearest primitive, pass over all that lie behind its plane, and so on.

    So if rows are left over, what the half-spaces hold within `reach` of the segment is free.
    """
    begin = a[0], a[1], a[2]
    step, slack, count = minus((b[0], b[1], b[2]), begin), ball.margin / 4, 0
    while count < len(at):  # meanwhile `gaps` holds the offsets of the planes
        best, level, found, fraction, away = ball.radius + reach, 0, -1, 0.0, (0.0, 0.0, 0.0)
        for k in range(len(ball.trees)):
            if len(ball.trees[k].nodes):
                nearest = _nearest_ahead(
                    ball.trees[k], begin, step, best, slack, (normals, gaps, count)
                )
                if nearest[1] >= 0:
                    (best, found, fraction, away), level = nearest, k
        if found < 0:
            break
        tree = ball.trees[level]
        if dot(away, away) == 0:
            away = _way_out(tree, found, along(begin, step, fraction), step)
        put_vector(normals, count, 0, away)
        at[count], gaps[count] = fraction, support(tree.primitives, tree.frames, found, away)
        count += 1
    for j in range(count):
        gaps[j] = dot(vector_at(normals, j, 0), along(begin, step, at[j])) - gaps[j] - ball.radius
    return count


@kernel
def bind(ball: Ball, handle: Ints) -> None:
    export(check, contacts, ball, handle)
