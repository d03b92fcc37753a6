"""The edges of a 2-D scene and of a footprint, as tables.

Each edge has free space on its left, and ends where another begins. A wall without thickness is two
opposite edges. A point or a disc is an edge of no length, with a radius.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.box_tree import build_tree, curve_order
from hzmp_ompl.scene import Ball, OccupancyGrid, Scene, Shape
from hzmp_ompl.scene.grids import framed_cells, grid_corners
from hzmp_ompl.scene.measures import is_opened
from hzmp_ompl.scene.polygons import as_geometries, less_openings, simple_parts

TAIL_X, TAIL_Y, HEAD_X, HEAD_Y, RADIUS = range(5)
"""The columns of a table of edges."""

GROUP = 4
"""So many edges in a row share a leaf of the tree."""

_FEW_EDGES = 256  # are near enough to each other in the order of their rings
_DISC_SIDES = 512  # of a disc that is an opening or is cut by one: off by 2e-5 of its radius


class Outline(NamedTuple):
    """The edges of the obstacles and of the bounds.

    Attributes:
        tree: The box tree of their groups.
        enclosures: How many of the obstacles block all that is far away: the bounds, and each grid.
    """

    edges: Floats
    tree: Floats
    enclosures: int


def outline_of(scene: Scene, room: float = 0.0) -> Outline:
    """The walls stand `room` beyond the scene's bounds."""
    low, high = scene.low - room, scene.high + room
    (left, bottom), (right, top) = low.tolist(), high.tolist()
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    enclosing = [_table(corners, corners[[1, 2, 3, 0]])]
    discs = []
    others = []
    for shape in scene.obstacles:
        if isinstance(shape, OccupancyGrid) and not scene.openings:
            enclosing.append(_grid_edges(shape, low, high))
        elif isinstance(shape, Ball) and not is_opened(shape, scene.openings, scene.snap):
            discs.append((*shape.center, *shape.center, shape.radius))
        else:
            others.append(shape)
    size = math.dist(low, high)
    parts = as_geometries(tuple(others), low - size, high + size, _DISC_SIDES, scene_size=size)
    if scene.openings:
        holes = as_geometries(scene.openings, low - size, high + size, _DISC_SIDES, False, size)
        parts = less_openings(parts, holes, scene.snap)
    edges = np.concatenate([_edges(parts), np.reshape(discs, (-1, 5)), *enclosing])
    if len(edges) > _FEW_EDGES:
        edges = edges[curve_order(edges[:, :2] + edges[:, 2:4])]
    firsts = np.arange(0, len(edges), GROUP)
    lows = np.minimum(edges[:, :2], edges[:, 2:4]) - edges[:, RADIUS:]
    highs = np.maximum(edges[:, :2], edges[:, 2:4]) + edges[:, RADIUS:]
    tree = build_tree(np.minimum.reduceat(lows, firsts), np.maximum.reduceat(highs, firsts))
    return Outline(edges, tree, len(enclosing))


def sides_of(footprint: Shape) -> Floats:
    """The table of a footprint's edges."""
    return _edges(simple_parts(footprint))


def _table(tails: Floats, heads: Floats) -> Floats:
    table = np.zeros((len(tails), 5))
    table[:, :2] = tails
    table[:, 2:4] = heads
    return table


def _grid_edges(grid: OccupancyGrid, low: Floats, high: Floats) -> Floats:
    cells, first = framed_cells(grid, low, high)
    corners = grid_corners(cells)
    points = grid.to_scene((corners.places + first).astype(float))
    return _table(points, points[corners.onward])


def _edges(parts: np.ndarray) -> Floats:
    """The table of some simple polygons, lines and points."""
    dimensions = shapely.get_dimensions(parts)
    rings = shapely.get_rings(shapely.orient_polygons(parts[dimensions == 2], exterior_cw=True))
    lines = parts[dimensions == 1]
    chains = np.concatenate([rings, lines, shapely.reverse(lines)])
    corners, owners = shapely.get_coordinates(chains, return_index=True)
    is_edge = (owners[1:] == owners[:-1]) & (corners[1:] != corners[:-1]).any(axis=1)
    points = shapely.get_coordinates(parts[dimensions == 0])
    return np.concatenate([_table(corners[:-1], corners[1:])[is_edge], _table(points, points)])
