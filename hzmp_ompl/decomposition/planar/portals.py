"""A 2-D mesh as the interval search reads it: faces as segments, and the obstacles' corners."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh


class Portals(NamedTuple):
    """A portal is a face as one of its leaves sees it; portal p is face ``mesh.faces[p]``.

    Attributes:
        points: The ends of the faces.
        walls: For a point where an obstacle has a convex corner, the unit vectors (ux, uy, wx,
            wy) along its two walls; the obstacle is anticlockwise from u to w. Else zeros.
        start: The portals of leaf i are `start[i]` to `start[i + 1]`.
        links: For each portal: its right point and its left point, looking out of the leaf,
            and the leaf beyond.
        regions: For each leaf: its connected component, and its outlet. A leaf in a dead end
            has as outlet the neighbour that leads out of it; other leaves have -1.
    """

    points: Floats
    walls: Floats
    start: Ints
    links: Ints
    regions: Ints


RIGHT, LEFT, BEYOND = 0, 1, 2
COMPONENT, OUTLET = 0, 1


def face_ends(mesh: Mesh, portals: Portals) -> Ints:
    """The argument of `link_portals`, recovered."""
    outward = mesh.face_leaves[mesh.faces, 1] == portals.links[:, BEYOND]
    ends = np.empty_like(mesh.face_leaves)
    ends[mesh.faces[outward]] = portals.links[outward, :BEYOND]
    return ends


@kernel
def link_portals(mesh: Mesh, points: Floats, walls: Floats, ends: Ints) -> Portals:
    """`ends[f]` holds the right and left point of face f, looking out of its first leaf."""
    face_leaves, start, faces = mesh.face_leaves, mesh.face_start, mesh.faces
    count = len(start) - 1
    links = np.empty((len(faces), 3), np.int64)
    for leaf in range(count):
        for portal in range(start[leaf], start[leaf + 1]):
            face = faces[portal]
            side = 0 if face_leaves[face, 0] == leaf else 1
            links[portal, RIGHT], links[portal, LEFT] = ends[face, side], ends[face, 1 - side]
            links[portal, BEYOND] = face_leaves[face, 1 - side]
    regions, scratch = np.empty((count, 2), np.int64), np.empty(count, np.int64)
    _label_components(start, links, regions, scratch)
    _peel_dead_ends(start, links, regions, scratch)
    return Portals(points, walls, start, links, regions)


@lean
def _label_components(start: Ints, links: Ints, regions: Ints, stack: Ints) -> None:
    for leaf in range(len(regions)):
        regions[leaf, COMPONENT], regions[leaf, OUTLET] = -1, -1
    for seed in range(len(regions)):
        if regions[seed, COMPONENT] >= 0:
            continue
        regions[seed, COMPONENT], stack[0], top = seed, seed, 1
        while top:
            top -= 1
            leaf = stack[top]
            for portal in range(start[leaf], start[leaf + 1]):
                if regions[links[portal, BEYOND], COMPONENT] < 0:
                    regions[links[portal, BEYOND], COMPONENT] = seed
                    stack[top] = links[portal, BEYOND]
                    top += 1


@lean
def _peel_dead_ends(start: Ints, links: Ints, regions: Ints, degree: Ints) -> None:
    """Remove leaves with one neighbour until none is left; that neighbour is the outlet."""
    for leaf in range(len(regions)):
        degree[leaf] = start[leaf + 1] - start[leaf]
    for seed in range(len(regions)):
        leaf = seed
        while degree[leaf] == 1:
            portal = start[leaf]
            while degree[links[portal, BEYOND]] == 0:
                portal += 1
            outlet = links[portal, BEYOND]
            regions[leaf, OUTLET], degree[leaf] = outlet, 0
            degree[outlet] -= 1
            leaf = outlet
