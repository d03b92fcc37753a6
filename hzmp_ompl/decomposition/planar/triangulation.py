"""Constrained Delaunay triangulation, by inserting points and flipping edges.

Its time is nearly linear in the points, where that of GEOS's grows with the square of the holes.
Triangle t is the half-edges 3 t, 3 t + 1 and 3 t + 2, anticlockwise.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.leaves import Indices, wide
from hzmp_ompl.decomposition.planar.predicates import in_circle, on_lattice, turn
from hzmp_ompl.sets.box_tree import bounding_box, curve_order

_ROUNDS = 0.25 ** np.arange(12, 0, -1)  # the fraction of the points that is in before each round
_OUTER = np.array([[-3.0, -1], [3, -1], [0, 3]])  # a triangle round the unit square about 0
_MIXER = 0x2545F4914F6CDD1D  # odd and irregular, to scatter the bits of a number
_LEAST_SIZE = 8  # steps of the lattice, so that rounding leaves the outer triangle round the points

# The linear congruential generator of C's `rand`, whose low bits are poor.
_RAND_MULTIPLIER = 1103515245
_RAND_INCREMENT = 12345
_RAND_MASK = 0x7FFFFFFF
_RAND_POOR_BITS = 16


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
    size = max((high - low).max(), _LEAST_SIZE * step)
    outer = on_lattice((low + high) / 2 + size * _OUTER, step)
    order = curve_order(points)
    edges = 6 * len(points) + 3  # the outer triangle, and two more for each point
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
    wall_edges = np.empty(len(segments), np.int32)
    used = _build(mesh, np.argsort(rounds, kind="stable"), rank[segments], wall_edges)
    if not used:
        return None
    origin, twin, fixed = mesh.origin[:used], mesh.twin[:used], mesh.fixed[:used]
    return Triangles(mesh.points, origin, twin, fixed, mesh.spoke), wall_edges


def scrambled(numbers: Ints) -> Floats:
    """For each whole number, one from 0 to 1 that looks random: a multiplicative hash."""
    mixed = (numbers + 1) * _MIXER
    mixed = (mixed ^ (mixed >> 29)) * _MIXER
    return np.asarray((mixed >> 11) * 2.0**-53 + 0.5)  # the top 53 bits, which are signed


@lean
def after(edge: int) -> int:
    """The next half-edge of the same triangle."""
    return edge - 2 if edge % 3 == 2 else edge + 1


@lean
def before(edge: int) -> int:
    """The previous half-edge of the same triangle."""
    return edge + 2 if edge % 3 == 0 else edge - 1


@kernel
def _build(mesh: Triangles, order: Ints, segments: Indices, wall_edges: Indices) -> int:
    """Fill `mesh` and `wall_edges`, and return the number of half-edges, or 0 on a crossing."""
    scratch = np.empty(2 * len(mesh.origin) + 8, np.int32)
    kept_as = np.empty(len(order), np.int32)  # of equal points, the first stands for all
    used = _insert_points(mesh, order, kept_as, scratch)
    for i in range(len(segments)):
        a, b = wide(kept_as[segments[i, 0]]), wide(kept_as[segments[i, 1]])
        if a != b and not _insert_segment(mesh, a, b, scratch):
            return 0
    _restore_delaunay(mesh, used)
    for i in range(len(segments)):
        a, b = wide(kept_as[segments[i, 0]]), wide(kept_as[segments[i, 1]])
        edge = _edge_between(mesh, a, b) if a != b else -1
        wall_edges[i] = mesh.twin[edge] if a > b else edge
    return used


@inlined
def _insert_points(mesh: Triangles, order: Ints, kept_as: Indices, stack: Indices) -> int:
    """Begin with the outer triangle, and insert the points. Returns the number of half-edges."""
    first_outer = len(order)
    for i in range(3):
        mesh.origin[i] = first_outer + i
        mesh.spoke[first_outer + i] = i
    used = 3
    last = first_outer  # each walk begins at the point before, which is near
    for point in order:
        edge = _locate(mesh, point, wide(mesh.spoke[last]))
        last = _corner_at(mesh, edge, point)
        if last == point:
            _insert_point(mesh, point, edge, used, stack)
            used += 6  # two more triangles
        kept_as[point] = last
    return used


@inlined
def _restore_delaunay(mesh: Triangles, used: int) -> None:
    """Flip edges that are not fixed, until none is illegal (Lawson)."""
    flipped = True
    while flipped:
        flipped = False
        for edge in range(used):
            if mesh.twin[edge] > edge and not mesh.fixed[edge] and _is_illegal(mesh, edge):
                _flip(mesh, edge)
                flipped = True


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
        shuffle = (shuffle * _RAND_MULTIPLIER + _RAND_INCREMENT) & _RAND_MASK
        first = edge - edge % 3
        moved = False
        for i in range(3):
            side = first + (i + (shuffle >> _RAND_POOR_BITS)) % 3
            height = turn(mesh.points, mesh.origin[side], mesh.origin[after(side)], point)
            if height < 0:
                edge = mesh.twin[side]
                moved = True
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
    stack[0], stack[1], stack[2] = free, free + 3, edge  # the edges that face the new point
    top = 3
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
    """Give a half-edge another number."""
    mesh.origin[new] = mesh.origin[old]
    mesh.twin[new] = mesh.twin[old]
    mesh.fixed[new] = mesh.fixed[old]
    mesh.spoke[mesh.origin[new]] = new
    if mesh.twin[new] >= 0:
        mesh.twin[mesh.twin[new]] = new


@inlined
def _make_edge(mesh: Triangles, edge: int, a: int, twin: int, b: int) -> None:
    """Make `edge` lead from a to b, and `twin` back."""
    mesh.origin[edge], mesh.origin[twin] = a, b
    mesh.twin[edge], mesh.twin[twin] = twin, edge
    mesh.fixed[edge] = mesh.fixed[twin] = False
    mesh.spoke[a], mesh.spoke[b] = edge, twin


@inlined
def _is_illegal(mesh: Triangles, edge: int) -> bool:
    """Whether the circle round an edge's triangle holds the far corner of the one across it."""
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
    """The half-edge from the lower of two points to the higher, or -1. One must be inner."""
    a, b = min(a, b), max(a, b)
    edge = mesh.spoke[a]
    while mesh.origin[after(edge)] != b:
        edge = mesh.twin[before(edge)]
        if edge == mesh.spoke[a]:
            return -1
    return edge


@lean
def _insert_segment(mesh: Triangles, a: int, b: int, queue: Indices) -> bool:
    """Make a-b an edge, and fix it. Returns False if it meets another segment, or repeats one."""
    if _edge_between(mesh, a, b) < 0:
        count = _crossed_edges(mesh, a, b, queue)
        if count <= 0:
            return False
        _flip_away(mesh, a, b, queue, count)
    edge = _edge_between(mesh, a, b)
    is_new = not mesh.fixed[edge]
    mesh.fixed[edge] = mesh.fixed[mesh.twin[edge]] = True
    return is_new


@inlined
def _flip_away(mesh: Triangles, a: int, b: int, queue: Indices, count: int) -> None:
    """Flip the edges that cross a-b until none does (Sloan).

    `queue` is a ring of the ends of `count` such edges. One goes to its back if it still crosses
    once flipped, or cannot be flipped yet because its two triangles make no convex shape.
    """
    points = mesh.points
    front = 0
    waiting = count
    while waiting:
        p, q = queue[2 * front], queue[2 * front + 1]
        edge = _edge_between(mesh, p, q)
        c, d = mesh.origin[before(edge)], mesh.origin[before(mesh.twin[edge])]
        crosses = True
        is_convex = turn(points, c, min(p, q), d) > 0 > turn(points, c, max(p, q), d)
        if is_convex:
            _flip(mesh, edge)
            p, q = c, d
            height_c, height_d = turn(points, a, b, c), turn(points, a, b, d)
            crosses = min(height_c, height_d) < 0 < max(height_c, height_d)
        if crosses:
            back = (front + waiting) % count
            queue[2 * back], queue[2 * back + 1] = p, q
        else:
            waiting -= 1
        front = (front + 1) % count


@lean
def _crossed_edges(mesh: Triangles, a: int, b: int, pairs: Indices) -> int:
    """List the ends of the edges that a-b crosses. -1 if it meets a point or a fixed edge."""
    edge = mesh.spoke[a]  # turn about a, to the triangle that the segment sets out through
    while not (
        turn(mesh.points, a, b, mesh.origin[after(edge)])
        < 0
        < turn(mesh.points, a, b, mesh.origin[before(edge)])
    ):
        edge = mesh.twin[before(edge)]
        if edge == mesh.spoke[a]:
            return -1
    edge = after(edge)
    count = 0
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
