"""Constrained Delaunay triangulation, by inserting points and flipping edges.

Its time is nearly linear in the points, where that of GEOS's grows with the square of the holes.
Triangle t is the half-edges 3 t, 3 t + 1 and 3 t + 2, anticlockwise.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.box_tree import bounding_box, curve_order
from hzmp_ompl.decomposition.planar.leaves import Indices, wide
from hzmp_ompl.decomposition.planar.predicates import in_circle, on_lattice, turn

_ROUNDS = 0.25 ** np.arange(12, 0, -1)  # the share of the points that is in before each round


class Triangles(NamedTuple):
    """The last three `points` are the corners of a triangle round all the others.

    Attributes:
        origin: The point that each half-edge leaves.
        twin: The opposite half-edge, or -1 on the outer triangle.
        fixed: Whether the half-edge lies on a given segment.
        spoke: For each point, a half-edge that leaves it.
    """

    points: Floats
    origin: Indices
    twin: Indices
    fixed: Bools
    spoke: Indices


def triangulate(points: Floats, segments: Ints, step: float) -> tuple[Triangles, Indices] | None:
    """Triangles that have every segment as an edge, and each segment's half-edge.

    The points are on the lattice of `step`. They are renumbered, so that those close in number
    are close in space, and equal ones become one; a segment between such has the half-edge -1.
    Returns None if two segments meet other than end to end.
    """
    low, high = bounding_box(points)
    size = max((high - low).max(), 8 * step)
    outer = on_lattice((low + high) / 2 + size * np.array([[-3.0, -1], [3, -1], [0, 3]]), step)
    order = curve_order(points)
    edges = 6 * len(points) + 3
    mesh = Triangles(
        np.vstack([points.take(order, axis=0), outer]),
        np.empty(edges, np.int32),
        np.full(edges, -1, np.int32),
        np.zeros(edges, bool),
        np.empty(len(points) + 3, np.int32),
    )
    rank = np.empty(len(points), np.int32)
    rank[order] = np.arange(len(points))
    # Rounds of growing size, each along the curve: random enough for few flips, and short walks.
    rounds = _ROUNDS.searchsorted(scrambled(np.arange(len(points)))).astype(np.uint8)
    halves = np.empty(len(segments), np.int32)
    used = _build(mesh, np.argsort(rounds, kind="stable"), rank[segments], halves)
    if not used:
        return None
    origin, twin, fixed = mesh.origin[:used], mesh.twin[:used], mesh.fixed[:used]
    return Triangles(mesh.points, origin, twin, fixed, mesh.spoke), halves


def scrambled(numbers: Ints) -> Floats:
    """For each whole number, one from 0 to 1 that looks random."""
    mixed = (numbers + 1) * 0x2545F4914F6CDD1D
    mixed = (mixed ^ (mixed >> 29)) * 0x2545F4914F6CDD1D
    return np.asarray((mixed >> 11) * 2.0**-53 + 0.5)


@lean
def after(edge: int) -> int:
    """The next half-edge of the same triangle."""
    return edge - 2 if edge % 3 == 2 else edge + 1


@lean
def before(edge: int) -> int:
    """The previous half-edge of the same triangle."""
    return edge + 2 if edge % 3 == 0 else edge - 1


@kernel
def _build(mesh: Triangles, order: Ints, segments: Indices, halves: Indices) -> int:
    """Fill `mesh` and `halves`, and return the number of half-edges, or 0 on a crossing."""
    count = len(order)
    work, same = np.empty(2 * len(mesh.origin) + 8, np.int32), np.empty(count, np.int32)
    for i in range(3):
        mesh.origin[i], mesh.spoke[count + i] = count + i, i
    last, used = count, 3
    for point in order:
        edge = _locate(mesh, point, wide(mesh.spoke[last]))
        last = _corner_at(mesh, edge, point)
        if last == point:
            _insert_point(mesh, point, edge, used, work)
            used += 6
        same[point] = last
    for i in range(len(segments)):
        a, b = wide(same[segments[i, 0]]), wide(same[segments[i, 1]])
        if a != b and not _insert_segment(mesh, a, b, work):
            return 0
    flipped = True
    while flipped:
        flipped = False
        for edge in range(used):
            if mesh.twin[edge] > edge and not mesh.fixed[edge] and _is_illegal(mesh, edge):
                _flip(mesh, edge)
                flipped = True
    for i in range(len(segments)):
        a, b = wide(same[segments[i, 0]]), wide(same[segments[i, 1]])
        edge = _edge_between(mesh, a, b) if a != b else -1
        halves[i] = mesh.twin[edge] if a > b else edge
    return used


@inlined
def _corner_at(mesh: Triangles, edge: int, point: int) -> int:
    """The corner of an edge's triangle that is where a point is, or else that point."""
    points = mesh.points
    for side in range(edge - edge % 3, edge - edge % 3 + 3):
        corner = mesh.origin[side]
        if points[corner, 0] == points[point, 0] and points[corner, 1] == points[point, 1]:
            return corner
    return point


@inlined
def _locate(mesh: Triangles, point: int, edge: int) -> int:
    """A half-edge of the triangle that holds the point: the one that it lies on, if any.

    The walk tries edges in an order that keeps changing, so that it cannot circle.
    """
    shuffle = point
    while True:
        shuffle = (shuffle * 1103515245 + 12345) & 0x7FFFFFFF
        first = edge - edge % 3
        moved = False
        for i in range(3):
            side = first + (i + (shuffle >> 16)) % 3
            height = turn(mesh.points, mesh.origin[side], mesh.origin[after(side)], point)
            if height < 0:
                edge, moved = mesh.twin[side], True
                break
            if height == 0:
                edge = side
        if not moved:
            return edge


@inlined
def _insert_point(mesh: Triangles, point: int, edge: int, free: int, stack: Indices) -> None:
    """Split a triangle in three, using the half-edges from `free` on, then restore Delaunay.

    A point on `edge` leaves a flat triangle, which the first flip removes.
    """
    second, third = after(edge), before(edge)
    a, b, c = mesh.origin[edge], mesh.origin[second], mesh.origin[third]
    _move_edge(mesh, second, free)
    _move_edge(mesh, third, free + 3)
    _make_edge(mesh, second, b, free + 2, point)
    _make_edge(mesh, free + 1, c, free + 5, point)
    _make_edge(mesh, free + 4, a, third, point)
    stack[0], stack[1], stack[2], top = free, free + 3, edge, 3
    flat = turn(mesh.points, a, b, point) == 0
    while top:
        top -= 1
        far = stack[top]
        if mesh.twin[far] >= 0 and (flat or _is_illegal(mesh, far)):
            stack[top], stack[top + 1] = far, after(mesh.twin[far])
            top += 2
            _flip(mesh, far)
        flat = False


@inlined
def _move_edge(mesh: Triangles, old: int, new: int) -> None:
    mesh.origin[new], mesh.twin[new] = mesh.origin[old], mesh.twin[old]
    mesh.fixed[new], mesh.spoke[mesh.origin[new]] = mesh.fixed[old], new
    if mesh.twin[new] >= 0:
        mesh.twin[mesh.twin[new]] = new


@inlined
def _make_edge(mesh: Triangles, edge: int, a: int, twin: int, b: int) -> None:
    mesh.origin[edge], mesh.twin[edge], mesh.fixed[edge], mesh.spoke[a] = a, twin, False, edge
    mesh.origin[twin], mesh.twin[twin], mesh.fixed[twin], mesh.spoke[b] = b, edge, False, twin


@inlined
def _is_illegal(mesh: Triangles, edge: int) -> bool:
    a, b, c = mesh.origin[edge], mesh.origin[after(edge)], mesh.origin[before(edge)]
    return in_circle(mesh.points, a, b, c, mesh.origin[before(mesh.twin[edge])])


@inlined
def _flip(mesh: Triangles, edge: int) -> None:
    """Swap the diagonal. The two that preceded `edge` and its twin become the new diagonal."""
    twin = mesh.twin[edge]
    near, far = before(edge), before(twin)
    c, d = mesh.origin[near], mesh.origin[far]
    _move_edge(mesh, far, edge)
    _move_edge(mesh, near, twin)
    _make_edge(mesh, near, c, far, d)
    mesh.spoke[mesh.origin[after(edge)]] = after(edge)
    mesh.spoke[mesh.origin[after(twin)]] = after(twin)


@inlined
def _edge_between(mesh: Triangles, a: int, b: int) -> int:
    """The half-edge from a to b or its twin, or -1. One of the two must be an inner point."""
    a, b = min(a, b), max(a, b)
    edge = mesh.spoke[a]
    while mesh.origin[after(edge)] != b:
        edge = mesh.twin[before(edge)]
        if edge == mesh.spoke[a]:
            return -1
    return edge


@lean
def _insert_segment(mesh: Triangles, a: int, b: int, queue: Indices) -> bool:
    """Flip the edges that cross a-b until it is an edge itself (Sloan), and fix it."""
    points = mesh.points
    if _edge_between(mesh, a, b) < 0:
        size = _crossed_edges(mesh, a, b, queue)
        if size <= 0:
            return False
        head, waiting = 0, size
        while waiting:
            p, q = queue[2 * head], queue[2 * head + 1]
            edge = _edge_between(mesh, p, q)
            c, d = mesh.origin[before(edge)], mesh.origin[before(mesh.twin[edge])]
            crosses = True
            if turn(points, c, mesh.origin[edge], d) > 0 > turn(points, c, max(p, q), d):
                _flip(mesh, edge)
                p, q = c, d
                left, right = turn(points, a, b, c), turn(points, a, b, d)
                crosses = min(left, right) < 0 < max(left, right)
            if crosses:
                tail = (head + waiting) % size
                queue[2 * tail], queue[2 * tail + 1] = p, q
            else:
                waiting -= 1
            head = (head + 1) % size
    edge = _edge_between(mesh, a, b)
    first_time = not mesh.fixed[edge]
    mesh.fixed[edge], mesh.fixed[mesh.twin[edge]] = True, True
    return first_time


@lean
def _crossed_edges(mesh: Triangles, a: int, b: int, pairs: Indices) -> int:
    """List the ends of the edges that a-b crosses. -1 if it meets a point or a fixed edge."""
    edge = mesh.spoke[a]
    while not (
        turn(mesh.points, a, b, mesh.origin[after(edge)])
        < 0
        < turn(mesh.points, a, b, mesh.origin[before(edge)])
    ):
        edge = mesh.twin[before(edge)]
        if edge == mesh.spoke[a]:
            return -1
    edge, count = after(edge), 0
    while not mesh.fixed[edge]:
        pairs[2 * count], pairs[2 * count + 1] = mesh.origin[edge], mesh.origin[after(edge)]
        count += 1
        twin = mesh.twin[edge]
        apex = mesh.origin[before(twin)]
        side = turn(mesh.points, a, b, apex)
        if side == 0:
            return count if apex == b else -1
        edge = after(twin) if side > 0 else before(twin)
    return -1
