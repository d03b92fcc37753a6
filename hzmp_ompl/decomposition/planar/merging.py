"""From an outline to convex leaves: triangulate it, and merge free triangles while convex.

This is Hertel and Mehlhorn's method, with the longest edges removed first.
"""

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
    triangles, wall_edges = found
    is_free = np.zeros(len(triangles.origin), bool)
    diagonals, lengths, sound = _flood(triangles, wall_edges, is_free)
    if not sound:
        return None
    # The triangulation's points follow a curve through space, and so then will the leaves.
    walls = np.flatnonzero(wall_edges >= 0)
    walls = walls[np.argsort(triangles.origin[wall_edges[walls]])]
    longest_first = diagonals[np.argsort(lengths)[::-1]]
    return Rings(points, *_merged(triangles, is_free, longest_first, walls, wall_edges, segments))


@kernel
def _flood(
    triangles: Triangles, wall_edges: Indices, is_free: Bools
) -> tuple[Indices, Floats, bool]:
    """Mark the half-edges of free triangles, by flooding from the left of each wall.

    Returns the diagonals, the edges between two free triangles, and their squared lengths. The
    flag is false if the flood reaches the wrong side of a wall, or the outer triangle.
    """
    points, origin, twin = triangles.points, triangles.origin, triangles.twin
    stack = np.empty(len(is_free) + 1, np.int32)
    diagonals = np.empty(len(is_free) // 2, np.int32)
    lengths = np.empty(len(is_free) // 2)
    count = 0
    sound = True
    for wall_edge in wall_edges:
        stack[0] = wall_edge
        top = int(wall_edge >= 0)
        while top:
            top -= 1
            first = stack[top] - stack[top] % 3
            if is_free[first]:
                continue
            for edge in range(first, first + 3):
                is_free[edge] = True
                other = twin[edge]
                sound &= other >= 0
                if other >= 0 and not triangles.fixed[edge] and not is_free[other]:
                    stack[top] = other
                    top += 1
                    a, b = origin[edge], origin[other]
                    dx, dy = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1]
                    diagonals[count] = edge
                    lengths[count] = dx * dx + dy * dy
                    count += 1
    for wall_edge in wall_edges:
        sound &= wall_edge < 0 or not is_free[twin[wall_edge]]
    return diagonals[:count], lengths[:count], sound


@kernel
def _merged(
    triangles: Triangles,
    is_free: Bools,
    diagonals: Indices,
    walls: Ints,
    wall_edges: Indices,
    segments: Ints,
) -> tuple[Indices, Indices]:
    """`Rings.start` and `Rings.sides`, with the leaves in the order of the `walls` they touch."""
    edge_count = len(is_free)
    links = _Links(is_free, np.empty(edge_count, np.int32), np.empty(edge_count, np.int32))
    for edge in range(edge_count):
        links.next[edge] = after(edge)
        links.previous[edge] = before(edge)
    degree = np.zeros(edge_count // 3, np.int8)
    _peel_dead_ends(triangles, diagonals, degree)
    face_count = len(diagonals) - _merge(triangles, links, diagonals, degree)

    side_count = len(walls) + 2 * face_count
    start = np.zeros(len(walls) + 1, np.int32)
    side_edges = np.empty(side_count, np.int32)
    leaf_of = links.previous  # which is done with, as `next` will be; fresh memory is slow
    leaf_count = _list_leaves(triangles, links, walls, wall_edges, start, side_edges, leaf_of)

    # Where walls touch, the triangulation has one point, and the leaves one for each wall.
    corner_of = links.next
    for wall in walls:
        edge = wide(wall_edges[wall])
        while edge >= 0:
            corner_of[edge] = segments[wall, 0]
            edge = _next_spoke(triangles, edge)
    sides = np.empty((side_count, 2), np.int32)
    for side in range(side_count):
        sides[side, CORNER] = corner_of[side_edges[side]]
        sides[side, BEYOND] = leaf_of[triangles.twin[side_edges[side]]]
    return start[: leaf_count + 1], sides


@inlined
def _next_spoke(triangles: Triangles, edge: int) -> int:
    """The next half-edge from the same point, anticlockwise, or -1 if a wall comes first."""
    return -1 if triangles.fixed[before(edge)] else wide(triangles.twin[before(edge)])


@lean
def _list_leaves(
    triangles: Triangles,
    links: _Links,
    walls: Ints,
    wall_edges: Indices,
    start: Indices,
    side_edges: Indices,
    leaf_of: Indices,
) -> int:
    """Go round each leaf, listing its half-edges, and return the number of leaves.

    Every corner of a leaf is the first point of a wall, so turning about those meets all leaves.
    `leaf_of` gets each half-edge's leaf, and -1 - s for the one behind wall s.
    """
    leaf_count = 0
    side_count = 0
    for wall in walls:
        spoke = wide(wall_edges[wall])
        leaf_of[triangles.twin[spoke]] = -1 - wall
        while spoke >= 0:
            is_new_leaf = links.alive[spoke]
            edge = spoke
            while links.alive[edge]:
                links.alive[edge] = False
                leaf_of[edge] = leaf_count
                side_edges[side_count] = edge
                side_count += 1
                edge = wide(links.next[edge])
            leaf_count += is_new_leaf
            start[leaf_count] = side_count
            spoke = _next_spoke(triangles, spoke)
    return leaf_count


@lean
def _peel_dead_ends(triangles: Triangles, diagonals: Indices, degree: np.ndarray) -> None:
    """Leave a degree above 0 only for the free triangles that are in no dead end."""
    twin = triangles.twin
    for edge in diagonals:
        degree[edge // 3] += 1
        degree[twin[edge] // 3] += 1
    for seed in range(len(degree)):
        triangle = seed
        while degree[triangle] == 1:
            degree[triangle] = 0
            edge = 3 * triangle  # of its three, find the one to its last neighbour
            while triangles.fixed[edge] or degree[twin[edge] // 3] == 0:
                edge += 1
            triangle = twin[edge] // 3
            degree[triangle] -= 1


@lean
def _merge(triangles: Triangles, links: _Links, candidates: Indices, degree: np.ndarray) -> int:
    """Remove each candidate edge whose two leaves make a convex one, and count them.

    A dead end is not merged with what it opens onto, so that a search can pass it like a wall.
    """
    twin = triangles.twin
    count = 0
    for edge in candidates:
        if (degree[edge // 3] > 0) != (degree[twin[edge] // 3] > 0):
            continue
        if _stays_convex(triangles, links, edge) and _stays_convex(triangles, links, twin[edge]):
            count += 1
            for half in (edge, twin[edge]):
                into, onward = links.previous[half], links.next[twin[half]]
                links.next[into] = onward
                links.previous[onward] = into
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
