"""The world of a point, or a disc, among the edges of a 2-D scene's shapes.

The exact planar search needs none. This one serves objectives other than length, which ask how far
the obstacles are.
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.calls import export

Point = tuple[float, float]

RADIUS, WINDING = 4, 5
"""The columns of an edge after its two ends. See `scene/edges.py`."""

GROUP = 4
"""Edges in a leaf of the tree."""

_BISECTIONS = 24  # for where a segment first comes too near to an edge
_SAME_WALL = 0.1  # of its distance: what stands out of a contact's plane by less is that same wall
_ROUNDING = 1e-12  # of the distance, for the same test


class Plane(NamedTuple):
    """A disc of `radius`, which may be 0, that keeps `gap` from some edges.

    Attributes:
        tree: The box tree of each `GROUP` edges in turn.
        depth: How many obstacles hold a point that is beyond all edges.
        bounds: The corners of the box that the disc's centre stays in.
        waiting: Room for the nodes that a search of the tree has yet to visit.
    """

    edges: Floats
    tree: Floats
    depth: float
    radius: float
    gap: float
    bounds: Floats
    waiting: Ints


@kernel
def bind(plane: Plane, handle: Ints) -> None:
    export(_check, _contacts, plane, handle)


@inlined
def _foot(point: Point, a: Point, b: Point) -> tuple[float, float, float]:
    """The fraction of a segment that is nearest to a point, and the vector from there to it."""
    x, y = point[0] - a[0], point[1] - a[1]
    step_x, step_y = b[0] - a[0], b[1] - a[1]
    along = (x * step_x + y * step_y) / (step_x * step_x + step_y * step_y + 1e-300)
    fraction = min(max(along, 0.0), 1.0)
    return fraction, x - fraction * step_x, y - fraction * step_y


@inlined
def _turn(a: Point, b: Point, c: Point) -> float:
    """Above 0 if c is on the left of the line from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inlined
def approach(a: Point, b: Point, p: Point, q: Point) -> tuple[float, float, float]:
    """The fraction of a to b that is nearest to p to q, and the vector from that edge to there."""
    _, x, y = _foot(a, p, q)
    if a[0] == b[0] and a[1] == b[1]:
        return 0.0, x, y
    before, after = _turn(p, q, a), _turn(p, q, b)
    if before * after < 0 and _turn(a, b, p) * _turn(a, b, q) < 0:
        return before / (before - after), 0.0, 0.0
    fraction = 0.0
    _, other_x, other_y = _foot(b, p, q)
    if other_x * other_x + other_y * other_y < x * x + y * y:
        fraction, x, y = 1.0, other_x, other_y
    for corner in (p, q):
        other, other_x, other_y = _foot(corner, a, b)
        if other_x * other_x + other_y * other_y < x * x + y * y:
            fraction, x, y = other, -other_x, -other_y
    return fraction, x, y


@inlined
def _box_square(tree: Floats, node: int, a: Point, b: Point, side: Point) -> float:
    """A node is no nearer to a segment than the root of this. `side` is the segment's normal."""
    low_x, low_y = tree[node, 0, 0], tree[node, 0, 1]
    high_x, high_y = tree[node, 1, 0], tree[node, 1, 1]
    x = max(low_x - max(a[0], b[0]), min(a[0], b[0]) - high_x, 0.0)
    y = max(low_y - max(a[1], b[1]), min(a[1], b[1]) - high_y, 0.0)
    middle = side[0] * (low_x + high_x - 2 * a[0]) + side[1] * (low_y + high_y - 2 * a[1])
    width = abs(side[0]) * (high_x - low_x) + abs(side[1]) * (high_y - low_y)
    aside = (abs(middle) - width) / 2
    square = x * x + y * y
    return aside * aside if aside > 0 and aside * aside > square else square


@inlined
def _side_of(a: Point, b: Point) -> Point:
    """The unit normal of a segment, or 0 if it has no length."""
    length = math.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2) + 1e-300
    return (a[1] - b[1]) / length, (b[0] - a[0]) / length


@lean
def _check(plane: Plane, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    """Both checks are exact, but the quick one takes the start to be free."""
    bounds = plane.bounds
    for i in range(len(starts)):
        a, b = (starts[i, 0], starts[i, 1]), (ends[i, 0], ends[i, 1])
        out[i] = _first_fault(plane, a, b, certify)
        for k in range(2):
            if not bounds[0, k] <= b[k] <= bounds[1, k]:
                out[i] = min(out[i], 1.0)
            if not bounds[0, k] <= a[k] <= bounds[1, k]:
                out[i] = 0.0
        if certify and out[i] > 0 and _depth_at(plane, a) > 0:
            out[i] = 0.0


@lean
def _first_fault(plane: Plane, a: Point, b: Point, first: bool) -> float:
    """A fraction of a segment that is too near to an edge, the `first` if asked; or infinity."""
    edges, tree, waiting = plane.edges, plane.tree, plane.waiting
    reach = plane.radius + plane.gap
    side = _side_of(a, b)
    leaves = len(tree) // 2
    fault = math.inf
    waiting[0] = 1
    top = 1
    while top:
        top -= 1
        node = waiting[top]
        if _box_square(tree, node, a, b, side) > reach * reach:
            continue
        if node < leaves:
            waiting[top] = 2 * node
            waiting[top + 1] = 2 * node + 1
            top += 2
            continue
        for row in range(GROUP * (node - leaves), min(GROUP * (node - leaves + 1), len(edges))):
            p, q = (edges[row, 0], edges[row, 1]), (edges[row, 2], edges[row, 3])
            fraction, x, y = approach(a, b, p, q)
            square = (reach + edges[row, RADIUS]) ** 2
            if x * x + y * y >= square:
                continue
            if not first:
                return fraction
            fault = min(fault, _entry(a, b, p, q, square, fraction))
    return fault


@lean
def _entry(a: Point, b: Point, p: Point, q: Point, square: float, inside: float) -> float:
    """Where a segment first is within the root of `square` of an edge, as it is at `inside`."""
    outside = 0.0
    for _ in range(_BISECTIONS):
        middle = (outside + inside) / 2
        _, x, y = _foot((a[0] + middle * (b[0] - a[0]), a[1] + middle * (b[1] - a[1])), p, q)
        if x * x + y * y < square:
            inside = middle
        else:
            outside = middle
    return inside


@lean
def _depth_at(plane: Plane, point: Point) -> float:
    """How many obstacles hold a point, by the signed count of the edges on its right."""
    edges, tree, waiting = plane.edges, plane.tree, plane.waiting
    x, y = point
    leaves = len(tree) // 2
    depth = plane.depth
    waiting[0] = 1
    top = 1
    while top:
        top -= 1
        node = waiting[top]
        if not (tree[node, 0, 1] <= y <= tree[node, 1, 1] and x <= tree[node, 1, 0]):
            continue
        if node < leaves:
            waiting[top] = 2 * node
            waiting[top + 1] = 2 * node + 1
            top += 2
            continue
        for row in range(GROUP * (node - leaves), min(GROUP * (node - leaves + 1), len(edges))):
            p, q = (edges[row, 0], edges[row, 1]), (edges[row, 2], edges[row, 3])
            rising = 1.0 if q[1] > y else -1.0
            if (p[1] <= y) != (q[1] <= y) and rising * _turn(p, q, point) > 0:
                depth += rising * edges[row, WINDING]
    return depth


@lean
def _contacts(
    plane: Plane, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    """Take the nearest edge, pass over all that are part of the same wall, and so on."""
    begin, end = (a[0], a[1]), (b[0], b[1])
    for count in range(len(at)):
        if not _put_nearest(plane, begin, end, reach, at, normals, gaps, count):
            return count
    return len(at)


@inlined
def _is_behind(
    plane: Plane, a: Point, b: Point, rows: tuple[Floats, Floats, Floats], row: int, top: float
) -> bool:
    """Whether something that reaches to `top` along a contact's normal is of that one's wall."""
    at, normals, gaps = rows
    x, y = a[0] + at[row] * (b[0] - a[0]), a[1] + at[row] * (b[1] - a[1])
    distance = gaps[row] + plane.radius
    height = normals[row, 0] * x + normals[row, 1] * y
    return bool(top <= height - distance + _SAME_WALL * abs(distance) + _ROUNDING * abs(height))


@lean
def _put_nearest(
    plane: Plane,
    a: Point,
    b: Point,
    reach: float,
    at: Floats,
    normals: Floats,
    gaps: Floats,
    count: int,
) -> bool:
    """Set row `count` from the nearest edge within reach that is of no earlier row's wall."""
    edges, tree, waiting = plane.edges, plane.tree, plane.waiting
    rows = at, normals, gaps
    side = _side_of(a, b)
    leaves = len(tree) // 2
    least = reach + plane.radius
    is_found = False
    waiting[0] = 1
    top = 1
    while top:
        top -= 1
        node = waiting[top]
        is_wanted = _box_square(tree, node, a, b, side) <= max(least, 0.0) ** 2
        for row in range(count if is_wanted else 0):
            height = 0.0
            for k in range(2):
                height += normals[row, k] * tree[node, int(normals[row, k] > 0), k]
            is_wanted &= not _is_behind(plane, a, b, rows, row, height)
        if is_wanted and node < leaves:
            left = _box_square(tree, 2 * node, a, b, side)
            is_left_nearer = left < _box_square(tree, 2 * node + 1, a, b, side)
            waiting[top] = 2 * node + is_left_nearer
            waiting[top + 1] = 2 * node + 1 - is_left_nearer
            top += 2
        if not is_wanted or node < leaves:
            continue
        for edge in range(GROUP * (node - leaves), min(GROUP * (node - leaves + 1), len(edges))):
            p, q = (edges[edge, 0], edges[edge, 1]), (edges[edge, 2], edges[edge, 3])
            fraction, x, y = approach(a, b, p, q)
            length = math.sqrt(x * x + y * y)
            is_wanted = length - edges[edge, RADIUS] < least
            for row in range(count if is_wanted else 0):
                along_p = normals[row, 0] * p[0] + normals[row, 1] * p[1]
                along_q = normals[row, 0] * q[0] + normals[row, 1] * q[1]
                height = max(along_p, along_q) + edges[edge, RADIUS]
                is_wanted &= not _is_behind(plane, a, b, rows, row, height)
            if is_wanted:
                least = length - edges[edge, RADIUS]
                is_found = True
                at[count] = fraction
                gaps[count] = least - plane.radius
                normals[count, 0], normals[count, 1] = (
                    (x / length, y / length) if length else _side_of(q, p)
                )
    return is_found
