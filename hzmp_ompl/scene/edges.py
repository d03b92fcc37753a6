"""The edges of a 2-D scene's obstacles, for measuring distances.

A row is an edge's two ends, a radius that sweeps it, and its winding: 1 if an obstacle's inside
lies on its left, and 0 for a line or a disc.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene.grids import framed_cells, grid_corners
from hzmp_ompl.scene.measures import is_opened
from hzmp_ompl.scene.scene import Scene
from hzmp_ompl.scene.shapes import Ball, Box, OccupancyGrid, Shape

_SIDES = 4096  # of a disc that is an opening or is cut by one: off by 3e-7 of its radius at most
_BEYOND = 0.01  # of the diagonal: how far past the bounds obstacles are kept, unless more is asked


class Edges(NamedTuple):
    """`depth` is how many obstacles hold a point beyond all `rows`: a grid blocks its outside."""

    rows: Floats
    depth: float


def edges_of(scene: Scene, beyond: float = 0.0) -> Edges:
    """Those of the obstacles less the openings, as far as a distance beyond the bounds."""
    beyond = max(beyond, _BEYOND * math.dist(scene.low, scene.high))
    low, high = scene.low - beyond, scene.high + beyond
    parts = [np.empty((0, 6))]
    others = []
    depth = 0.0
    if not scene.openings:
        parts.append(_box_edges(np.clip(scene.box_obstacles, low, high), scene.box_obstacles))
    for shape in scene.obstacles:
        if isinstance(shape, Ball) and not is_opened(shape, scene.openings, scene.snap):
            parts.append(np.array([[*shape.center, *shape.center, shape.radius, 0.0]]))
        elif isinstance(shape, OccupancyGrid) and not scene.openings:
            parts.append(_grid_edges(shape, low, high))
            depth += 1
        elif scene.openings or not isinstance(shape, Box):
            others.append(shape)
    if others:
        parts.append(_outline_edges(scene, others, low, high))
    return Edges(np.concatenate(parts), depth)


def edge_error(scene: Scene) -> float:
    """How far the edges may stand out of the true obstacles, with the margin for rounding."""
    has_discs = any(isinstance(shape, Ball) for shape in scene.obstacles + scene.openings)
    size = math.dist(scene.low, scene.high) if has_discs and scene.openings else 0.0
    return scene.margin + size * (1 / math.cos(math.pi / _SIDES) - 1)


def _rows(tails: Floats, heads: Floats, winding: float) -> Floats:
    return np.column_stack([tails, heads, np.zeros(len(tails)), np.full(len(tails), winding)])


def _box_edges(clipped: Floats, boxes: Floats) -> Floats:
    """Of the boxes that meet the window that they were clipped to."""
    meets = ((clipped[:, 0] <= boxes[:, 1]) & (clipped[:, 1] >= boxes[:, 0])).all(axis=1)
    corners = np.stack([clipped[meets][:, [0, 1, 1, 0], 0], clipped[meets][:, [0, 0, 1, 1], 1]], 2)
    return _rows(corners.reshape(-1, 2), np.roll(corners, -1, axis=1).reshape(-1, 2), 1.0)


def _grid_edges(grid: OccupancyGrid, low: Floats, high: Floats) -> Floats:
    cells, first = framed_cells(grid, low, high)
    places, _, _, onward = grid_corners(cells)
    corners = grid.to_scene((places + first).astype(np.float64))
    return _rows(corners[onward], corners, 1.0)


def _outline_edges(scene: Scene, shapes: list[Shape], low: Floats, high: Floats) -> Floats:
    import shapely

    from hzmp_ompl.scene.polygons import as_geometries, less_openings

    size = math.dist(scene.low, scene.high)
    parts = as_geometries(tuple(shapes), low, high, _SIDES, enclose=True, scene_size=size)
    if scene.openings:
        openings = as_geometries(scene.openings, low, high, _SIDES, enclose=False, scene_size=size)
        parts = less_openings(parts, openings, scene.snap)
    dimensions = shapely.get_dimensions(parts)
    points = shapely.get_coordinates(parts[dimensions == 0])
    rows = [_rows(points, points, 0.0)]
    rings = shapely.get_rings(shapely.reverse(shapely.normalize(parts[dimensions == 2])))
    for chains, winding in ((rings, 1.0), (parts[dimensions == 1], 0.0)):
        corners, owners = shapely.get_coordinates(chains, return_index=True)
        is_edge = owners[:-1] == owners[1:]
        rows.append(_rows(corners[:-1][is_edge], corners[1:][is_edge], winding))
    return np.concatenate(rows)
