"""2-D shapes as shapely geometries."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats, as_array
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.grids import framed_cells, grid_corners
from hzmp_ompl.scene.parts import Boxes, Primitive, made_of
from hzmp_ompl.scene.shapes import Ball, OccupancyGrid, Shape
from hzmp_ompl.sets.polytope import Polytope


@contextlib.contextmanager
def memory_errors() -> Iterator[None]:
    """Turn GEOS's report that memory has run out into a `MemoryError`. Also a decorator."""
    try:
        yield
    except shapely.errors.GEOSException as error:
        if "bad_alloc" in str(error) or "bad_array_new_length" in str(error):
            raise MemoryError("out of memory while overlaying polygons") from error
        raise


@memory_errors()
def repaired(geometry: Shape, name: str) -> Shape:
    """A valid geometry that covers what the given one does. A crossed ring blocks every lobe.

    What has collapsed to a line or a point stays, as a wall without thickness.
    """
    if not isinstance(geometry, shapely.Geometry):
        raise InputError(f"{name} must be a shapely geometry, not a {type(geometry).__name__}")
    as_array(shapely.get_coordinates(geometry), name, 2)
    if geometry.has_z:
        geometry = shapely.force_2d(geometry)
    if not geometry.is_valid:
        geometry = shapely.make_valid(geometry, method="structure", keep_collapsed=True)
    return geometry


@memory_errors()
def polygon_depth(geometry: Shape, point: Floats, near: float) -> float:
    """`measures.depth` for a shapely geometry."""
    shapely.prepare(geometry)
    x, y = point
    if not shapely.intersects_xy(geometry, x, y):
        place = shapely.points(point)
        return -geometry.distance(place) if shapely.dwithin(geometry, place, near) else -math.inf
    if geometry.contains_properly(shapely.box(x - near, y - near, x + near, y + near)):
        return math.inf
    return float(_edge_gaps(geometry, point)[0].min(initial=near))


@memory_errors()
def polygon_normals(geometry: Shape, point: Floats, near: float) -> Floats:
    """`measures.normals_near` for a shapely geometry."""
    gaps, directions = _edge_gaps(geometry, point)
    return directions[gaps <= near] @ np.array([[0.0, 1.0], [-1.0, 0.0]])


def _edge_gaps(geometry: Shape, point: Floats) -> tuple[Floats, Floats]:
    """The distance from a point to each edge of a geometry, and the edge's direction."""
    edges = _edges(geometry)
    steps = edges[:, 1] - edges[:, 0]
    lengths = np.hypot(*steps.T)
    directions, offsets = steps / lengths[:, None], point - edges[:, 0]
    along = np.clip((offsets * directions).sum(axis=1), 0, lengths)
    return np.hypot(*(offsets - along[:, None] * directions).T), directions


def _edges(geometry: Shape) -> Floats:
    """The two ends of each edge of a geometry's polygons and lines."""
    parts = simple_parts(geometry)
    lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    corners, line = shapely.get_coordinates(lines, return_index=True)
    real = (line[1:] == line[:-1]) & (corners[1:] != corners[:-1]).any(axis=1)
    return np.stack([corners[:-1][real], corners[1:][real]], axis=1)


def simple_parts(geometries: Shape) -> np.ndarray:
    """The polygons, lines and points, none of them empty, that geometries are made of."""
    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return np.asarray(parts[~shapely.is_empty(parts)])


def grown(parts: np.ndarray, distance: float, sides: int = 0) -> np.ndarray:
    """Polygons that cover all within `distance` of some simple parts, and little more.

    Corners are mitred; or with `sides`, rounded so that arcs stand off by `arc_slack` at most.
    GEOS's buffer now and then loses a sliver or a hole, so its result is checked.
    """
    if sides:
        reach = distance * (1 + arc_slack(sides))
        buffers = shapely.buffer(parts, reach, quad_segs=sides // 4)
    else:
        buffers = shapely.buffer(
            parts, distance, cap_style="square", join_style="mitre", mitre_limit=2
        )
    area = shapely.area(parts)
    most = area * (1 + 1e-12) + 4 * distance * (shapely.length(parts) + 2 * distance)
    sound = shapely.is_valid(buffers) & (shapely.area(buffers) <= most)
    rims = shapely.boundary(buffers[sound])
    shapely.prepare(rims)
    close = shapely.dwithin(rims, parts[sound], distance * (1.0 if sides else 0.9))
    sound[sound] = ~close & shapely.covers(buffers[sound], parts[sound])
    pieces = [buffers[sound]]
    for part in parts[~sound]:
        edges = _edges(part) if part.length else shapely.get_coordinates(part)[None]
        pen = shapely.get_coordinates(disc(np.zeros(2), distance, sides or 4, enclose=True))
        strokes = shapely.linestrings((edges[:, :, None] + pen).reshape(len(edges), -1, 2))
        pieces.append([shapely.union_all([part, *shapely.convex_hull(strokes)])])
    parts = simple_parts(np.concatenate(pieces))
    return np.asarray(parts[shapely.get_dimensions(parts) == 2])


def arc_slack(sides: int) -> float:
    """The share of its radius by which a rounded corner may stand off the true arc.

    GEOS puts an arc's corners on the circle, up to one and a half regular steps apart.
    """
    return 1 / math.cos(1.5 * math.pi / sides) - 1


def disc(center: Floats, radius: float, sides: int, enclose: bool) -> Shape:
    """The regular polygon about a disc, or inside it. Both touch it where the axes cross it."""
    if radius == 0:
        return shapely.points(center)
    return shapely.polygons(_disc_corners(center, radius, np.arange(sides), sides, enclose))


def _disc_corners(
    center: Floats, radius: float, numbers: np.ndarray, sides: int, enclose: bool
) -> Floats:
    angles = (numbers + 0.5 * enclose) * (2 * math.pi / sides)
    reach = radius / math.cos(math.pi / sides) if enclose else radius
    return np.asarray(center + reach * np.column_stack([np.cos(angles), np.sin(angles)]))


def _disc_within(
    ball: Ball, low: Floats, high: Floats, sides: int, enclose: bool, scene_size: float
) -> Shape:
    """What a box holds of `disc`, and maybe more.

    A disc that is larger than the scene gets more sides, so that they stand off no farther than
    those of one whose radius is `scene_size`. Only the sector that faces the box is made.
    """
    center, radius = ball.center, ball.radius
    if radius <= scene_size:
        return disc(center, radius, sides, enclose)
    sides *= math.ceil(math.sqrt(radius / scene_size))
    x, y = (low + high) / 2 - center
    distance, half_diagonal = math.hypot(x, y), math.dist(low, high) / 2
    if distance + half_diagonal < radius - scene_size:
        return shapely.box(*low, *high)
    if distance - half_diagonal > radius + scene_size:
        return shapely.Polygon()
    if distance < 2 * half_diagonal:
        return disc(center, radius, sides, enclose)
    spread, step = math.asin(half_diagonal / distance), 2 * math.pi / sides
    first = math.floor((math.atan2(y, x) - spread) / step) - 1
    numbers = first + np.arange(math.ceil(2 * spread / step) + 4.0)
    return shapely.polygons([center, *_disc_corners(center, radius, numbers, sides, enclose)])


@memory_errors()
def as_geometries(
    shapes: tuple[Shape, ...],
    low: Floats,
    high: Floats,
    sides: int = 128,
    enclose: bool = True,
    scene_size: float = math.inf,
) -> np.ndarray:
    """The parts of 2-D shapes that are in a box, as an array of non-empty shapely geometries.

    Discs become polygons of `sides` sides that enclose them, or else lie inside them. Those with
    a radius above `scene_size` get more.
    """
    window = shapely.box(*low, *high)
    corners = np.array([low, high])
    boxes = [np.empty((0, 2, 2))]
    others = []
    for shape in shapes:
        match made_of(shape, corners):
            case Boxes(own):
                boxes.append(own)
            case Primitive():
                others.append(_disc_within(shape, low, high, sides, enclose, scene_size))
            case Polytope():
                others.append(_polytope_geometry(shape, low, high))
            case OccupancyGrid():
                others.append(window.difference(_free_cells(shape, low, high)))
            case _:
                others.append(shape)
    found = np.concatenate([box_geometries(np.concatenate(boxes)), np.array(others, object)])
    bounds = shapely.bounds(found)
    outside = ((bounds[:, :2] < low) | (bounds[:, 2:] > high)).any(axis=1)
    found[outside] = shapely.intersection(found[outside], window)
    return simple_parts(found)


def box_geometries(boxes: Floats) -> np.ndarray:
    """Boxes, shaped (count, 2, 2), as polygons; flat ones as lines or points."""
    geometries = shapely.box(*boxes.reshape(-1, 4).T)
    flat = (boxes[:, 0] == boxes[:, 1]).any(axis=1)
    if flat.any():
        geometries[flat] = shapely.convex_hull(shapely.multipoints(boxes[flat]))
    return np.asarray(geometries)


@memory_errors()
def less_openings(solids: np.ndarray, openings: np.ndarray, snap: float) -> np.ndarray:
    """What is left of each solid when the openings, grown by `snap`, are taken out."""
    if not len(openings) or not len(solids):
        return solids
    holes = grown(openings, snap)
    solid, hole = shapely.STRtree(holes).query(solids, predicate="intersects")
    left = solids.copy()
    for index in np.unique(solid):
        left[index] = left[index].difference(shapely.union_all(holes[hole[solid == index]]))
    return simple_parts(left)


def _free_cells(grid: OccupancyGrid, low: Floats, high: Floats) -> Shape:
    """The free cells of a grid that meet a box, shrunk by a hair so that no two rings touch."""
    cells, first = framed_cells(grid, low, high)
    places, facing, _, onward = grid_corners(cells)
    if not len(places):
        return shapely.Polygon()
    points = grid.to_scene(places + first + 1e-12 * max(grid.blocked.shape) * facing)
    return shapely.build_area(shapely.multilinestrings(np.stack([points, points[onward]], axis=1)))


def _polytope_geometry(polytope: Polytope, low: Floats, high: Floats) -> Shape:
    if polytope.hull_of is not None:
        return shapely.convex_hull(shapely.multipoints(polytope.hull_of))
    ring = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
    slack = 8 * math.ulp(max(-low.min(), high.max()))  # a flat polytope must not round to nothing
    for normal, offset in zip(polytope.A, polytope.b, strict=True):
        heights = ring @ normal - offset - slack
        kept = []
        for i in range(len(ring)):
            if (heights[i - 1] > 0) != (heights[i] > 0):
                share = heights[i - 1] / (heights[i - 1] - heights[i])
                kept.append(ring[i - 1] + share * (ring[i] - ring[i - 1]))
            if heights[i] <= 0:
                kept.append(ring[i])
        if not kept:
            return shapely.Polygon()
        ring = np.array(kept)
    return shapely.convex_hull(shapely.multipoints(ring))
