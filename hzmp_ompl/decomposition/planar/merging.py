"""From a triangulation to convex leaves: keep the free triangles, and merge them while convex."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh, assemble
from hzmp_ompl.decomposition.planar.portals import Portals, link_portals
from hzmp_ompl.decomposition.planar.predicates import turn
from hzmp_ompl.decomposition.planar.triangulation import Triangles, after, before


class _Rings(NamedTuple):
    """The half-edges still `alive` go round the leaves, linked by `next` and `previous`."""

    alive: Bools
    next: Ints
    previous: Ints


def merge_triangles(triangles: Triangles) -> tuple[Mesh, Portals]:
    """The mesh of what is inside an odd number of the rings that the fixed edges make."""
    points, origin, twin, fixed, _ = triangles
    edges = np.arange(len(origin)).reshape(-1, 3)
    rings = _Rings(
        np.repeat(_free_triangles(triangles), 3),
        np.roll(edges, -1, axis=1).ravel(),
        np.roll(edges, 1, axis=1).ravel(),
    )
    inner = np.flatnonzero(rings.alive & ~fixed & (twin > edges.ravel()))
    lengths = np.square(points[origin[inner]] - points[origin[twin[inner]]]).sum(axis=1)
    wall_edges = np.flatnonzero(rings.alive & fixed)
    wall_edges = wall_edges[np.argsort(origin[wall_edges], kind="stable")]
    walls, wedge_of = _wedges(triangles, wall_edges)
    _merge(triangles, rings, inner[np.argsort(-lengths, kind="stable")])

    alive = np.flatnonzero(rings.alive)
    leaf_of, sides, row_start = _walk_rings(rings, alive[np.argsort(origin[alive], kind="stable")])
    corners = points[origin[sides]]
    steps = points[origin[twin[sides]]] - corners
    normals = np.column_stack([steps[:, 1], -steps[:, 0]]) / np.hypot(*steps.T)[:, None]
    shared = inner[rings.alive[inner]]
    mesh = assemble(
        np.minimum.reduceat(corners, row_start[:-1]),
        np.maximum.reduceat(corners, row_start[:-1]),
        np.column_stack([leaf_of[shared], leaf_of[twin[shared]]]),
        (row_start, normals, (normals * corners).sum(axis=1)),
    )
    ends = np.column_stack([wedge_of[shared], wedge_of[twin[shared]]])
    return mesh, link_portals(mesh, points[origin[wall_edges]], walls, ends)


@kernel
def _free_triangles(triangles: Triangles) -> Bools:
    """Flood from the outer triangle, changing sides at each fixed edge."""
    count = len(triangles.origin) // 3
    free, seen = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    stack = np.empty(count, np.int64)
    stack[0], top = triangles.spoke[-1] // 3, 1
    seen[stack[0]] = True
    while top:
        top -= 1
        triangle = stack[top]
        for edge in range(3 * triangle, 3 * triangle + 3):
            other = triangles.twin[edge] // 3
            if other >= 0 and not seen[other]:
                seen[other], free[other] = True, free[triangle] != triangles.fixed[edge]
                stack[top] = other
                top += 1
    return free


@kernel
def _merge(triangles: Triangles, rings: _Rings, candidates: Ints) -> None:
    """Remove each candidate edge whose two leaves make a convex one."""
    twin = triangles.twin
    for edge in candidates:
        if _stays_convex(triangles, rings, edge) and _stays_convex(triangles, rings, twin[edge]):
            for half in (edge, twin[edge]):
                into, onward = rings.previous[half], rings.next[twin[half]]
                rings.next[into], rings.previous[onward] = onward, into
                rings.alive[half] = False


@lean
def _stays_convex(triangles: Triangles, rings: _Rings, edge: int) -> bool:
    """Whether the angle at the edge's origin is at most straight once the edge is gone."""
    origin, twin = triangles.origin, triangles.twin
    into, onward = rings.previous[edge], rings.next[twin[edge]]
    return twin[into] != onward and (
        turn(triangles.points, origin[into], origin[edge], origin[twin[onward]]) >= 0
    )


@kernel
def _wedges(triangles: Triangles, wall_edges: Ints) -> tuple[Floats, Ints]:
    """`Portals.walls` for the origin of each wall, and the wall whose wedge each half-edge is in.

    A wall has free space on its left. Where two rings touch, one point has two wedges of it.
    """
    points, origin = triangles.points, triangles.origin
    walls, wedge_of = np.zeros((len(wall_edges), 4)), np.empty(len(origin), np.int64)
    for wedge in range(len(wall_edges)):
        edge = wall_edges[wedge]
        corner, ahead = origin[edge], origin[after(edge)]
        while not triangles.fixed[before(edge)]:
            edge = triangles.twin[before(edge)]
            wedge_of[edge] = wedge
        behind = origin[before(edge)]
        if turn(points, behind, corner, ahead) < 0:
            for side in range(2):
                end = ahead if side else behind
                x, y = points[end, 0] - points[corner, 0], points[end, 1] - points[corner, 1]
                length = math.sqrt(x * x + y * y)
                walls[wedge, 2 * side], walls[wedge, 2 * side + 1] = x / length, y / length
    return walls, wedge_of


@kernel
def _walk_rings(rings: _Rings, edges: Ints) -> tuple[Ints, Ints, Ints]:
    """Each half-edge's leaf, the half-edges leaf by leaf, and where each leaf's begin."""
    leaf_of = np.full(len(rings.alive), -1, np.int64)
    sides, start = np.empty(len(edges), np.int64), np.zeros(len(edges) + 1, np.int64)
    leaves, count = 0, 0
    for edge in edges:
        if leaf_of[edge] < 0:
            while leaf_of[edge] < 0:
                leaf_of[edge], sides[count] = leaves, edge
                count += 1
                edge = rings.next[edge]
            leaves += 1
            start[leaves] = count
    return leaf_of, sides, start[: leaves + 1]
