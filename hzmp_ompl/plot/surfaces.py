"""The surfaces of shapes, as triangles shaped (count, 3 corners, 3)."""

import math

import numpy as np
import shapely

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.plot.clipping import Polygons
from hzmp_ompl.scene import OccupancyGrid, Shape
from hzmp_ompl.scene.cost_map import CostMap
from hzmp_ompl.scene.parts import Boxes, Primitive, Triangles, made_of
from hzmp_ompl.scene.polygons import simple_parts

NO_TRIANGLES = np.empty((0, 3, 3))

_CORNERS = np.array([[i & 1, i >> 1 & 1, i >> 2] for i in range(8)], bool)
_SIDES = np.array(
    [[0, 2, 6, 4], [1, 5, 7, 3], [0, 4, 5, 1], [2, 3, 7, 6], [0, 1, 3, 2], [4, 6, 7, 5]]
)
BOX_TRIANGLES = _CORNERS[_SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)]
"""For each corner of a box's 12 triangles, whether it is at the high end of each axis."""


def surface(shape: Shape, segments: int = 24) -> Floats | None:
    """The triangles of a shape, or None if it is of another kind. A circle has `segments`."""
    match made_of(shape):
        case Triangles(corners):
            return corners
        case Boxes(corners) if corners.shape[1] == 2:
            return box_surfaces(corners)
        case Primitive() as primitive:
            upright = _upright(primitive, segments)
            return np.asarray(upright @ primitive.rotation.T + primitive.center)
    return None


def _upright(primitive: Primitive, segments: int) -> Floats:
    """The triangles of a primitive in its own frame."""
    half = np.array(primitive.half_sides)
    if primitive.is_cylinder:
        heights = np.array([-1, -1, 1, 1]) * half[2]
        return _turned(np.array([0, 1, 1, 0]) * half[0], heights, segments)
    if primitive.rounding:
        return _rounded(primitive.rounding, 2 * half[2], segments)
    return box_surfaces(np.array([[-half, half]]))


def box_surfaces(boxes: Floats) -> Floats:
    """The triangles of boxes, which are shaped (count, 2, 3)."""
    low, high = boxes[:, None, None, 0], boxes[:, None, None, 1]
    return np.where(BOX_TRIANGLES, high, low).reshape(-1, 3, 3)


def fans(polygons: Polygons) -> Floats:
    """The triangles of convex polygons in space."""
    first = np.searchsorted(polygons.owner, polygons.owner)
    this, following = np.arange(len(first)), polygons.following()
    corners = np.column_stack([first, this, following])[(this != first) & (following != first)]
    return np.asarray(polygons.corners[corners])


def prisms(geometries: Shape, height: float) -> Floats:
    """Polygons and lines of the plane, raised to walls."""
    parts = simple_parts(geometries)
    areas = parts[shapely.get_dimensions(parts) == 2]
    lines = np.concatenate([shapely.get_rings(areas), parts[shapely.get_dimensions(parts) == 1]])
    corners, line = shapely.get_coordinates(lines, return_index=True)
    edges = np.stack([corners[:-1], corners[1:]], axis=1)[line[1:] == line[:-1]]
    sides = _raised(edges[:, [0, 1, 1, 0, 1, 0]], np.array([0, 0, 1, 0, 1, 1]) * height)
    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(areas))
    tops = _raised(shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3], height)
    return np.concatenate([sides.reshape(-1, 3, 3), tops])


def grid_walls(grid: OccupancyGrid | CostMap, cells: Bools, height: float) -> Floats:
    """Some cells of a grid, raised to walls: a box for each run in a row, or stack of like runs."""
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    runs = np.column_stack([columns[::2], columns[1::2], rows[::2]])
    runs = runs[np.lexsort(runs.T[::-1])]
    first = np.flatnonzero((np.diff(runs, axis=0, prepend=-9) != (0, 0, 1)).any(axis=1))
    low, depth = runs[first], np.diff(first, append=len(runs))
    corners = low[:, [0, 2]], np.column_stack([low[:, 1], low[:, 2] + depth])
    walls = box_surfaces(_raised(np.stack(corners, axis=1), np.array([0, height])))
    walls[..., :2] = grid.to_scene(walls[..., :2])
    return walls


def _raised(points: Floats, heights: Floats | float) -> Floats:
    return np.concatenate([points, np.broadcast_to(heights, points.shape[:-1])[..., None]], axis=-1)


def _rounded(radius: float, length: float, segments: int) -> Floats:
    """A capsule about the z axis, which without length is a ball."""
    angles = np.linspace(0, math.pi / 2, segments // 4 + 1)
    radii, heights = radius * np.cos(angles), radius * np.sin(angles) + length / 2
    return _turned(np.r_[radii[::-1], radii], np.r_[-heights[::-1], heights], segments)


def _turned(radii: Floats, heights: Floats, segments: int) -> Floats:
    """The surface that a profile sweeps about the z axis."""
    angles = np.linspace(0, 2 * math.pi, segments + 1)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    net = _raised(radii[:, None, None] * circle, heights[:, None])
    a, b, c, d = net[:-1, :-1], net[:-1, 1:], net[1:, 1:], net[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
