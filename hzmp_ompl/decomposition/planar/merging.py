"""From an outline to convex leaves: triangulate it, and merge free triangles while convex."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.leaves import BEYOND, CORNER, Indices, Rings, wide
from hzmp_ompl.decomposition.planar.predicates import turn
from hzmp_ompl.decomposition.planar.triangulation import Triangles, after, before, triangulate


class _Links(NamedTuple):
    """The half-edges still `alive` go round the leaves, linked by `next` and `previous`."""

    alive: Bools
    next: Indices
    previous: Indices


def convex_leaves(points: Floats, segments: Ints, step: float) -> Rings | None:
    """Leaves that fill what lies to the left of some segments, which form closed rings.

    A side on segment s has -1 - s as its leaf beyond. Returns None if segments cross, or
    disagree about which side is free. The points are on the lattice of `step`.
    """
    if not len(segments):
        return Rings(points, np.zeros(1, np.int32), np.empty((0, 2), np.int32))
    found = triangulate(points, segments, step)
    if found is None:
        return None
    triangles, halves = found
    alive = np.zeros(len(triangles.origin), bool)
    shared, lengths, sound = _flood(triangles, halves, alive)
    if not sound:
        return None
    walls = np.flatnonzero(halves >= 0)
    walls = walls[np.argsort(triangles.origin[halves[walls]])]
    shared = shared[np.argsort(lengths)[::-1]]
    return Rings(points, *_merged(triangles, alive, shared, walls, halves, segments))


@kernel
def _flood(triangles: Triangles, halves: Indices, alive: Bools) -> tuple[Indices, Floats, bool]:
    """Mark the half-edges of free triangles, and list the edges between two with their lengths.

    The flag is false if the flood reaches the wrong side of a segment, or the outer triangle.
    """
    points, origin, twin = triangles.points, triangles.origin, triangles.twin
    stack = np.empty(len(alive) + 1, np.int32)
    shared, lengths, count = np.empty(len(alive) // 2, np.int32), np.empty(len(alive) // 2), 0
    sound = True
    for half in halves:
        stack[0], top = half, int(half >= 0)
        while top:
            top -= 1
            first = stack[top] - stack[top] % 3
            for edge in range(first, first if alive[first] else first + 3):
                alive[edge] = True
                other = twin[edge]
                sound &= other >= 0
                if other >= 0 and not triangles.fixed[edge] and not alive[other]:
                    a, b = origin[edge], origin[other]
                    dx, dy = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1]
                    stack[top], shared[count], lengths[count] = other, edge, dx * dx + dy * dy
                    top += 1
                    count += 1
    for half in halves:
        sound &= half < 0 or not alive[twin[half]]
    return shared[:count], lengths[:count], sound


@kernel
def _merged(
    triangles: Triangles,
    alive: Bools,
    shared: Indices,
    walls: Ints,
    halves: Indices,
    segments: Ints,
) -> tuple[Indices, Indices]:
    """`Rings.start` and `Rings.sides`, with the leaves in the order of the `walls` they touch."""
    twin, count = triangles.twin, len(alive)
    links = _Links(alive, np.empty(count, np.int32), np.empty(count, np.int32))
    for edge in range(count):
        links.next[edge], links.previous[edge] = after(edge), before(edge)
    degree = np.zeros(count // 3, np.int8)
    _peel_dead_ends(triangles, shared, degree)
    count = len(walls) + 2 * (len(shared) - _merge(triangles, links, shared, degree))
    start, sides = np.zeros(len(walls) + 1, np.int32), np.empty((count, 2), np.int32)
    edges, leaves, count = np.empty(count, np.int32), 0, 0
    leaf_of = links.previous  # which is done with
    for wall in walls:
        edge = wide(halves[wall])
        leaf_of[twin[edge]] = -1 - wall
        while edge >= 0:  # round the wall's first point, to the wall that ends there
            side, begun = edge, alive[edge]
            while alive[side]:
                alive[side], leaf_of[side], edges[count] = False, leaves, side
                side = wide(links.next[side])
                count += 1
            leaves += begun
            start[leaves] = count
            edge = -1 if triangles.fixed[before(edge)] else wide(twin[before(edge)])
    corner_of = links.next
    for wall in walls:
        edge = wide(halves[wall])
        while edge >= 0:
            corner_of[edge] = segments[wall, 0]
            edge = -1 if triangles.fixed[before(edge)] else wide(twin[before(edge)])
    for i in range(count):
        sides[i, CORNER], sides[i, BEYOND] = corner_of[edges[i]], leaf_of[twin[edges[i]]]
    return start[: leaves + 1], sides[:count]


@lean
def _peel_dead_ends(triangles: Triangles, shared: Indices, degree: np.ndarray) -> None:
    """Leave a degree above 0 only for the free triangles that are in no dead end."""
    twin = triangles.twin
    for edge in shared:
        degree[edge // 3] += 1
        degree[twin[edge] // 3] += 1
    for seed in range(len(degree)):
        triangle = seed
        while degree[triangle] == 1:
            edge, degree[triangle] = 3 * triangle, 0
            while triangles.fixed[edge] or degree[twin[edge] // 3] == 0:
                edge += 1
            triangle = twin[edge] // 3
            degree[triangle] -= 1


@lean
def _merge(triangles: Triangles, links: _Links, candidates: Indices, degree: np.ndarray) -> int:
    """Remove each candidate edge whose two leaves make a convex one, and count them.

    A dead end is not merged with what it opens onto, so that a search can pass it like a wall.
    """
    twin, count = triangles.twin, 0
    for edge in candidates:
        if (degree[edge // 3] > 0) != (degree[twin[edge] // 3] > 0):
            continue
        if _stays_convex(triangles, links, edge) and _stays_convex(triangles, links, twin[edge]):
            count += 1
            for half in (edge, twin[edge]):
                into, onward = links.previous[half], links.next[twin[half]]
                links.next[into], links.previous[onward] = onward, into
                links.alive[half] = False
    return count


@inlined
def _stays_convex(triangles: Triangles, links: _Links, edge: int) -> bool:
    """Whether the angle at the edge's origin is at most straight once the edge is gone."""
    origin, twin = triangles.origin, triangles.twin
    into, onward = links.previous[edge], links.next[twin[edge]]
    return twin[into] != onward and (
        turn(triangles.points, origin[into], origin[edge], origin[twin[onward]]) >= 0
    )
