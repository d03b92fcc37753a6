"""A 2-D map and a footprint as flat solids in the plane z = 0, where the 3-D kernels serve."""

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene import Ball, Box, OccupancyGrid, Scene, Shape, TriangleMesh, Voxels
from hzmp_ompl.scene.polygons import as_geometries, less_openings, simple_parts

_MOST_MERGED = 200  # triangles of a footprint; merging takes the square of their number
_AREA_ROUNDING = 1e-9  # relative
_WALL = 4  # its thickness, in units of the footprint's reach


def lifted(scene: Scene, reach: float) -> tuple[Scene, list[int]]:
    """The 3-D scene, walled in at the bounds, and which obstacle, or -1, each shape comes from.

    The footprint gets no farther than `reach` beyond the bounds. The walls are more than twice as
    thick, so that its way out of one leads inward.
    """
    size = _WALL * reach
    low, high = scene.low - size, scene.high + size
    openings = as_geometries(scene.openings, low, high, enclose=False)
    shapes = [(wall, -1) for wall in _walls(scene.low, scene.high, low, high)]
    for index, shape in enumerate(scene.obstacles):
        own = None if len(openings) else _as_solids(shape, low, high)
        if own is None:
            parts = less_openings(as_geometries((shape,), low, high), openings, scene.snap)
            corners = _triangles(parts).reshape(-1, 3)
            own = [TriangleMesh(corners, np.arange(len(corners)).reshape(-1, 3))]
        shapes += [(solid, index) for solid in own]
    solids, sources = zip(*shapes, strict=True)
    return Scene([*low, -size], [*high, size], solids), list(sources)


def convex_pieces(footprint: Shape) -> list[Floats]:
    """The corners, in 3-D, of a few convex polygons that make up a footprint."""
    if _is_filled(footprint.convex_hull, footprint.area):
        pieces = [footprint.convex_hull]
    else:
        triangles = list(shapely.get_parts(shapely.constrained_delaunay_triangles(footprint)))
        pieces = triangles if len(triangles) > _MOST_MERGED else _merged(triangles)
    return [_raised(shapely.get_coordinates(piece)) for piece in pieces]


def _merged(polygons: list[Shape]) -> list[Shape]:
    """Convex polygons that do not overlap, with any two joined whose union is convex."""
    waiting = list(polygons)
    done = []
    while waiting:
        piece = waiting.pop()
        for position, other in enumerate(waiting):
            hull = shapely.GeometryCollection([piece, other]).convex_hull
            if _is_filled(hull, piece.area + other.area):
                waiting[position] = hull
                break
        else:
            done.append(piece)
    return done


def _is_filled(hull: Shape, area: float) -> bool:
    """Whether a part of a hull with this area is all of it."""
    return bool(hull.area <= area * (1 + _AREA_ROUNDING))


def _as_solids(shape: Shape, low: Floats, high: Floats) -> list[Shape] | None:
    """The 3-D shapes that are exactly a 2-D one in the plane, or None if it needs triangles."""
    if isinstance(shape, Box):
        return [Box([*shape.low, 0], [*shape.high, 0])]
    if isinstance(shape, Ball):
        return [Ball([*shape.center, 0], shape.radius)]
    if isinstance(shape, OccupancyGrid) and shape.yaw == 0:
        cells = _raised(np.argwhere(shape.blocked.T))
        voxels = Voxels(cells, shape.resolution, [*shape.origin, -shape.resolution / 2])
        return [voxels, *_walls(shape.corners[0], shape.corners[2], low, high)]
    return None


def _walls(inner_low: Floats, inner_high: Floats, low: Floats, high: Floats) -> list[Shape]:
    """Four flat boxes that fill the space between two rectangles."""
    left, bottom = np.minimum(low, inner_low)
    right, top = np.maximum(high, inner_high)
    sides = [
        (left, bottom, inner_low[0], top),
        (inner_high[0], bottom, right, top),
        (left, bottom, right, inner_low[1]),
        (left, inner_high[1], right, top),
    ]
    return [Box([*side[:2], 0], [*side[2:], 0]) for side in sides]


def _triangles(parts: np.ndarray) -> Floats:
    """Triangles, shaped (count, 3, 3), that make up polygons, lines and points."""
    areal = shapely.get_dimensions(parts) == 2
    pieces = simple_parts(shapely.constrained_delaunay_triangles(parts[areal]))
    corners = [shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]]
    for points in map(shapely.get_coordinates, parts[~areal]):
        following = np.vstack([points[1:], points[-1:]])
        corners.append(np.stack([points, following, following], axis=1))
    return _raised(np.concatenate(corners))


def _raised(points: np.ndarray) -> np.ndarray:
    """Points of the plane, with a third coordinate of 0."""
    return np.concatenate([points, np.zeros_like(points[..., :1])], axis=-1)
