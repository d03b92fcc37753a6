"""Convex obstacles as facets, and the leaves that a path runs through."""

import math
from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.plot.clipping import Halfspaces, Polygons, box_halfspaces, facets
from hzmp_ompl.scene import Ball, BoxLattice, Scene, Shape
from hzmp_ompl.scene.measures import half_spaces

_MOST_LATTICE_BOXES = 10_000
_PROBES = 400  # points along a path: a leaf between two of them is too small to be seen


def convex_facets(shapes: Sequence[Shape], scene: Scene) -> tuple[Polygons, Floats, int]:
    """The facets of 3-D shapes less the scene's openings, their normals, and how many solids."""
    balls = sum(isinstance(shape, Ball) for shape in shapes)
    sides = int(np.clip(1500 / math.sqrt(balls + 1), 20, 200))
    solids = [solid for shape in shapes for solid in _solids(shape, scene, sides)]
    for shape in scene.openings:
        (opening,) = _solids(shape, scene, 32)
        solids = [piece for solid in solids for piece in _less(solid, opening, scene)]
    return *facets(solids, scene.low, scene.high), len(solids)


def crossed_leaves(mesh: Mesh, path: Floats) -> Ints:
    """The leaves that hold one of many points along the path."""
    if len(path) < 2:
        return np.empty(0, np.int64)
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    stops = np.linspace(0.001, 0.999, _PROBES) * lengths[-1]
    near = np.flatnonzero(((mesh.low <= path.max(axis=0)) & (path.min(axis=0) <= mesh.high)).all(1))
    low, high, crossed = mesh.low[near].T.copy(), mesh.high[near].T.copy(), set()
    for point in np.column_stack([np.interp(stops, lengths, column) for column in path.T]):
        for leaf in near[((low <= point[:, None]) & (point[:, None] <= high)).all(axis=0)]:
            rows = slice(mesh.row_start[leaf], mesh.row_start[leaf + 1])
            if (mesh.normals[rows] @ point <= mesh.offsets[rows]).all():
                crossed.add(leaf)
    return np.array(sorted(crossed), np.int64)


def _solids(shape: Shape, scene: Scene, sides: int) -> list[Halfspaces]:
    if isinstance(shape, BoxLattice):
        boxes = shape.boxes_within(scene.low, scene.high, _MOST_LATTICE_BOXES)
        return [box_halfspaces(*box) for box in boxes]
    if isinstance(shape, Ball):  # tangent planes at the points of a Fibonacci spiral
        z = 1 - (2 * np.arange(sides) + 1) / sides
        angle, ring = np.arange(sides) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - z * z)
        normals = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])
        return [(normals, normals @ shape.center + shape.radius)]
    return [half_spaces(shape)]


def _less(solid: Halfspaces, opening: Halfspaces, scene: Scene) -> list[Halfspaces]:
    """Convex pieces of a solid outside an opening: beyond its plane i, within those before."""
    (A, b), (normals, offsets) = solid, opening
    offsets = offsets + 1e-5 * math.dist(scene.low, scene.high)  # leave no skin on a flush wall

    def filled(piece: Halfspaces) -> bool:
        return bool(len(facets([piece], scene.low, scene.high)[1]))

    if not filled((np.vstack([A, normals]), np.concatenate([b, offsets]))):
        return [solid]
    pieces = (
        (np.vstack([A, normals[:i], -normals[i]]), np.concatenate([b, offsets[:i], [-offsets[i]]]))
        for i in range(len(offsets))
    )
    return list(filter(filled, pieces))
