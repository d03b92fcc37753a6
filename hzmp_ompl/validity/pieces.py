"""A scene's obstacles as convex pieces, in a tree of boxes."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Box, OccupancyGrid, Polytope, Scene
from hzmp_ompl.scene.grids import framed_cells, grid_corners
from hzmp_ompl.scene.parts import Boxes, Primitive, Triangles, made_of
from hzmp_ompl.scene.shapes import Shape
from hzmp_ompl.scene.solids import Solid
from hzmp_ompl.sets.box_tree import build_tree, curve_order

BUCKET = 8  # pieces in a leaf of the tree
_FEW_PIECES = 64  # are not worth sorting
_BEYOND = 0.01  # of the bounds: how far past them obstacles are kept
_INWARD = np.array([[1.0], [-1.0]])  # from the low corner and from the high one
_FLATTEST = 5e-10  # of its radius: half the length of a flat cylinder, so that it has an axis
_MOST_AXES = 12  # of a polytope that is given by half-spaces, since it may have 2^n vertices
_MOST_MEETINGS = 20_000  # sets of n of its planes that are tried for a vertex: some 20 ms
_SIDES = 2048  # of a disc that is cut by an opening, or is one


class Pieces(NamedTuple):
    """Convex pieces whose union has the obstacles' surface. Piece i is in `low[i]` to `high[i]`.

    The first ``len(rounding)`` are hulls of ``vertices[first[i] : first[i + 1]]``, swept by a ball
    of radius ``rounding[i, 0]`` and, across the first edge, by a disc of radius ``rounding[i, 1]``.
    The rest are their boxes. Leaf j of `tree` has the pieces ``order[BUCKET * j :][:BUCKET]``.
    A free point is in `bounds`, and further than `radius` from each piece.
    """

    low: Floats
    high: Floats
    first: Ints
    vertices: Floats
    rounding: Floats
    order: Ints
    tree: Floats
    bounds: Floats
    radius: float
    margin: float


class _Hulls(NamedTuple):
    """Hulls with equally many vertices, shaped (count, vertices, n)."""

    vertices: Floats
    ball: float = 0.0
    disc: float = 0.0


def pieces_of(scene: Scene, exact: bool = True) -> Pieces:
    """Raises `UnsupportedProblemError` if the obstacles cannot be listed.

    From 3-D up, what an opening leaves is not convex pieces if either is a ball, nor listed if the
    obstacle is a solid. Without `exact`, the pieces then block more than the scene does.
    """
    n = scene.dimension
    inset = _INWARD * scene.robot_radius
    window = scene.bounds - 2 * inset - _INWARD * _BEYOND * (scene.high - scene.low)
    parts = list(_opened(scene, window, exact) if scene.openings else _whole(scene, window))
    hulls = [part for part in parts if isinstance(part, _Hulls)]
    boxes = [part for part in parts if not isinstance(part, _Hulls)]
    low = [hull.vertices.min(axis=1) - hull.ball - hull.disc for hull in hulls]
    high = [hull.vertices.max(axis=1) + hull.ball + hull.disc for hull in hulls]
    lows = np.concatenate(low + [box[:, 0] for box in boxes])
    if not hulls and all(box.shape[1] == 1 for box in boxes):
        highs = middles = lows
    else:
        highs = np.concatenate(high + [box[:, -1] for box in boxes])
        middles = (lows + highs) / 2
    order = curve_order(middles, window) if len(lows) > _FEW_PIECES else np.arange(len(lows))
    return Pieces(
        lows,
        highs,
        *_hull_table(hulls, n),
        order,
        _bucket_tree(lows, highs, order),
        np.sort(scene.bounds + inset, axis=0),
        scene.robot_radius,
        scene.margin,
    )


def _hull_table(hulls: list[_Hulls], n: int) -> tuple[Ints, Floats, Floats]:
    """`first`, `vertices` and `rounding` of `Pieces`."""
    if not hulls:
        return np.zeros(1, np.int64), np.empty((0, n)), np.empty((0, 2))
    counts = [len(hull.vertices) for hull in hulls]
    sizes = np.repeat([hull.vertices.shape[1] for hull in hulls], counts)
    vertices = np.concatenate([hull.vertices.reshape(-1, n) for hull in hulls])
    rounding = np.repeat([(hull.ball, hull.disc) for hull in hulls], counts, axis=0)
    return np.append(0, np.cumsum(sizes)), vertices, rounding


def _whole(scene: Scene, window: Floats) -> Iterator[_Hulls | Floats]:
    """Hulls, and boxes shaped (count, 2, n) or points shaped (count, 1, n)."""
    boxes = scene.box_obstacles.clip(*window)  # far corners would cost the planes their digits
    yield boxes if len(boxes) else np.empty((0, 1, scene.dimension))
    for shape in () if scene.only_boxes else scene.obstacles:
        if not isinstance(shape, Box):
            yield from _parts(shape, window)


def _parts(shape: Shape, window: Floats) -> Iterator[_Hulls | Floats]:
    try:
        parts = made_of(shape, window)
    except InputError as error:
        raise UnsupportedProblemError(f"{shape} has too many boxes to list") from error
    match parts:
        case Boxes(corners):
            yield corners
        case Triangles(corners):
            yield _Hulls(corners)
        case Primitive():
            yield _primitive(parts)
        case Polytope():
            yield from _polytope(shape, window)
        case OccupancyGrid():
            cells, origin = framed_cells(shape, window[0], window[1])
            outline = grid_corners(cells)
            places = shape.to_scene((outline.places + origin).astype(float))
            yield _Hulls(np.stack([places, places[outline.onward]], axis=1))
        case _:
            yield from _outlines(shape)


def _primitive(primitive: Primitive) -> _Hulls:
    """The hull of its core's centre, axis or corners."""
    half_x, half_y, half_z = primitive.half_sides
    if not (half_x or half_y or half_z):
        return _Hulls(primitive.center[None, None], primitive.rounding)
    if (half_x or half_y) and not primitive.is_cylinder:
        return _Hulls(primitive.corners[None], primitive.rounding)
    half_z = max(half_z, _FLATTEST * half_x)
    ends = primitive.center + np.outer([-half_z, half_z], primitive.rotation[:, 2])
    return _Hulls(ends[None], primitive.rounding, half_x)


def _outlines(geometries: Shape) -> Iterator[_Hulls | Floats]:
    """The edges and lone points of shapely geometries."""
    import shapely

    from hzmp_ompl.scene.polygons import _edges, simple_parts

    parts = simple_parts(geometries)
    yield _Hulls(_edges(parts))
    yield shapely.get_coordinates(parts[shapely.length(parts) == 0])[:, None]


def _polytope(shape: Polytope, window: Floats) -> Iterator[_Hulls]:
    corners, axes = shape.hull_of, np.eye(shape.dimension)
    if corners is None:
        if shape.dimension > _MOST_AXES:
            raise UnsupportedProblemError(f"{shape} has too many vertices to list")
        sides = np.concatenate([shape.b, window[1], -window[0]])
        corners = _vertices(np.vstack([shape.A, axes, -axes]), sides, window)
    if len(corners):
        yield _Hulls(corners[None])


def _vertices(A: Floats, b: Floats, window: Floats) -> Floats:
    """Where n planes meet inside the rest. With few planes, every such meeting is tried."""
    n, middle = A.shape[1], window.mean(axis=0)
    if math.comb(len(b), n) > _MOST_MEETINGS:
        try:
            return Polytope(A, b).vertices
        except (InputError, RuntimeError) as error:
            raise UnsupportedProblemError("an obstacle is too thin to list its vertices") from error
    rows, b = np.array(list(itertools.combinations(range(len(b)), n))), b - A @ middle
    rows = rows[np.abs(np.linalg.det(A[rows])) > 1e-14]
    points = np.linalg.solve(A[rows], b[rows][..., None])[..., 0]
    return np.asarray(points[(points @ A.T - b).max(axis=1) <= 1e-12 * math.dist(*window)] + middle)


def _opened(scene: Scene, window: Floats, exact: bool) -> Iterator[_Hulls | Floats]:
    """What the openings leave of the obstacles."""
    if scene.dimension == 2:
        from hzmp_ompl.scene.polygons import as_geometries, less_openings

        size = math.dist(scene.low, scene.high)
        blocked = as_geometries(scene.obstacles, window[0], window[1], _SIDES, True, size)
        opened = as_geometries(scene.openings, window[0], window[1], _SIDES, False, size)
        yield from _outlines(less_openings(blocked, opened, scene.snap))
        return
    from hzmp_ompl.decomposition.spatial.obstacles import Obstacles

    solids = [shape for shape in scene.obstacles if isinstance(shape, Solid)]
    for solid in solids:
        yield from _parts(solid, window)
    rest = [shape for shape in scene.obstacles if not isinstance(shape, Solid)]
    holes = [shape for shape in scene.openings if not isinstance(shape, Solid)]
    # Far from the origin, rounding is coarser than the tolerance to which cells are cut.
    origin = scene.low * scene.is_far
    convex = scene.replace(obstacles=rest, openings=holes)
    listed = finish(Obstacles.listed(convex.translated(-origin) if scene.is_far else convex))
    if listed.lattices:
        raise UnsupportedProblemError(f"{listed.lattices[0]} has too many boxes to list")
    if exact and (solids or listed.replaced or len(holes) < len(scene.openings)):
        raise UnsupportedProblemError("what the openings leave of the obstacles cannot be listed")
    cores, radii = listed.cores, listed.radii - scene.robot_radius * (scene.dimension > 1)
    if scene.dimension == 1:  # there the cores come grown by the radius
        cores = cores.grown(-scene.robot_radius)
    is_cut = np.diff(cores.row_start) > 0
    yield cores.corners[~is_cut & (radii <= 0)] + origin
    for i in np.flatnonzero(is_cut | (radii > 0)).tolist():
        if is_cut[i]:
            for hull in _polytope(cores.polytope(i), window - origin):
                yield _Hulls(hull.vertices + origin)
        else:
            yield _Hulls(cores.low[None, i : i + 1] + origin, radii[i])


@kernel
def _bucket_tree(low: Floats, high: Floats, order: Ints) -> Floats:
    """The tree of the boxes round each `BUCKET` pieces in turn."""
    shape = -(-len(order) // BUCKET), low.shape[1]
    least = np.full(shape, np.inf)
    most = np.full(shape, -np.inf)
    for slot in range(len(order)):
        for k in range(low.shape[1]):
            least[slot // BUCKET, k] = min(least[slot // BUCKET, k], low[order[slot], k])
            most[slot // BUCKET, k] = max(most[slot // BUCKET, k], high[order[slot], k])
    return build_tree(least, most)
