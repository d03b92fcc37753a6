"""A scene's obstacles as convex pieces, in a tree of boxes."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.decomposition.box_tree import build_tree
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Ball, Box, BoxLattice, OccupancyGrid, Polytope, Scene
from hzmp_ompl.scene.grids import framed_cells, grid_corners
from hzmp_ompl.scene.shapes import Shape
from hzmp_ompl.scene.solids import Capsule, Cuboid, Cylinder, PointCloud, Solid, TriangleMesh
from hzmp_ompl.scene.voxels import Voxels

BUCKET = 8  # pieces in a leaf of the tree
_DIGIT = 14  # bits; two passes then part the dense middle of a lidar scan
_MOST_BOXES = 1_000_000  # of a lattice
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
    n, inset = scene.dimension, np.array([[scene.robot_radius], [-scene.robot_radius]])
    window = scene.bounds - 2 * inset + np.outer([-0.01, 0.01], scene.high - scene.low)
    parts = list(_opened(scene, window, exact) if scene.openings else _whole(scene, window))
    hulls = [_Hulls(np.empty((0, 1, n))), *(part for part in parts if isinstance(part, _Hulls))]
    boxes = [part for part in parts if not isinstance(part, _Hulls)]
    counts = [len(hull.vertices) for hull in hulls]
    sizes = np.repeat([hull.vertices.shape[1] for hull in hulls], counts)
    rounding = np.repeat([(hull.ball, hull.disc) for hull in hulls], counts, axis=0)
    low = [hull.vertices.min(axis=1) - hull.ball - hull.disc for hull in hulls]
    high = [hull.vertices.max(axis=1) + hull.ball + hull.disc for hull in hulls]
    lows = np.concatenate(low + [box[:, 0] for box in boxes])
    points = not sum(counts) and all(box.shape[1] == 1 for box in boxes)
    highs = lows if points else np.concatenate(high + [box[:, -1] for box in boxes])
    order, least, most = _sorted_buckets(lows, highs, window)
    first, tree = np.append(0, np.cumsum(sizes)), build_tree(least, most)
    vertices = np.concatenate([hull.vertices.reshape(-1, n) for hull in hulls])
    bounds, radius = np.sort(scene.bounds + inset, axis=0), scene.robot_radius
    return Pieces(lows, highs, first, vertices, rounding, order, tree, bounds, radius, scene.margin)


def _whole(scene: Scene, window: Floats) -> Iterator[_Hulls | Floats]:
    """Hulls, and boxes shaped (count, 2, n) or points shaped (count, 1, n)."""
    boxes = scene.box_obstacles.clip(*window)  # far corners would cost the planes their digits
    yield boxes if len(boxes) else np.empty((0, 1, scene.dimension))
    for shape in () if scene.only_boxes else scene.obstacles:
        if not isinstance(shape, Box):
            yield from _parts(shape, window)


def _parts(shape: Shape, window: Floats) -> Iterator[_Hulls | Floats]:
    if isinstance(shape, Ball):
        yield _Hulls(shape.center[None, None], shape.radius)
    elif isinstance(shape, Polytope):
        yield from _polytope(shape, window)
    elif isinstance(shape, BoxLattice):
        if np.prod(shape.counts + 2.0) > _MOST_BOXES:
            raise UnsupportedProblemError(f"{shape} has too many boxes to list")
        yield shape.boxes_within(window[0], window[1], _MOST_BOXES)
    elif isinstance(shape, OccupancyGrid):
        cells, origin = framed_cells(shape, window[0], window[1])
        corners = grid_corners(cells)
        places = shape.to_scene((corners.places + origin).astype(float))
        yield _Hulls(np.stack([places, places[corners.onward]], axis=1))
    elif isinstance(shape, PointCloud):
        yield shape.points[:, None]
    elif isinstance(shape, Voxels):
        yield shape.boxes
    elif isinstance(shape, TriangleMesh):
        yield _Hulls(shape.vertices[shape.triangles])
    elif isinstance(shape, Cuboid):
        signs = np.array(list(np.ndindex(2, 2, 2))) - 0.5
        yield _Hulls((shape.center + signs * shape.size @ shape.rotation.T)[None])
    elif isinstance(shape, Capsule | Cylinder):
        length = max(shape.length, 1e-9 * shape.radius)  # so that a flat one has an axis
        ends = shape.center + np.outer([-length / 2, length / 2], shape.rotation[:, 2])
        is_round = isinstance(shape, Capsule)
        yield _Hulls(ends[None], shape.radius * is_round, shape.radius * (not is_round))
    else:
        yield from _outlines(shape)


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
    """Where n planes meet inside the rest. cdd loses slivers, so it gets only the large systems."""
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
    listed = finish(Obstacles.listed(scene.replace(obstacles=rest, openings=holes)))
    if listed.lattices:
        raise UnsupportedProblemError(f"{listed.lattices[0]} has too many boxes to list")
    if exact and (solids or listed.replaced or len(holes) < len(scene.openings)):
        raise UnsupportedProblemError("what the openings leave of the obstacles cannot be listed")
    cores, radii = listed.cores, listed.radii - scene.robot_radius * (scene.dimension > 1)
    if scene.dimension == 1:  # there the cores come grown by the radius
        cores = cores.grown(-scene.robot_radius)
    is_cut = np.diff(cores.row_start) > 0
    yield cores.corners[~is_cut & (radii <= 0)]
    for i in np.flatnonzero(is_cut | (radii > 0)).tolist():
        if is_cut[i]:
            yield from _polytope(cores.polytope(i), window)
        else:
            yield _Hulls(cores.low[None, i : i + 1], radii[i])


@kernel
def _sorted_buckets(low: Floats, high: Floats, window: Floats) -> tuple[Ints, Floats, Floats]:
    """The order of boxes along a Morton curve, by a radix sort, and the box of each bucket."""
    (count, n), axes = low.shape, min(low.shape[1], 4)
    digit = min(int(np.log2(count + 4)), _DIGIT)
    bits = min(2 * digit // axes, digit)
    spread = np.zeros(1 << bits, np.int64)  # a number, with room between its bits for the others
    for i in range(1, len(spread)):
        spread[i] = spread[i >> 1] << axes | i & 1
    scale, mask = math.inf, (1 << digit) - 1
    for k in range(axes):
        scale = min(scale, len(spread) / (window[1, k] - window[0, k]))
    keys, starts = np.empty((2, count), np.int64), np.zeros((2, mask + 2), np.int64)
    for i in range(count):  # a key has the code, and above it the box's number
        code = 0
        for k in range(axes):
            place = ((low[i, k] + high[i, k]) / 2 - window[0, k]) * scale
            code |= spread[int(min(max(place, 0.0), len(spread) - 1))] << k
        keys[0, i] = i << 2 * digit | code
        starts[0, (code & mask) + 1] += 1
        starts[1, (code >> digit) + 1] += 1
    for turn in range(2):
        for i in range(1, mask + 2):
            starts[turn, i] += starts[turn, i - 1]
        for key in keys[turn]:
            value = key >> turn * digit & mask
            keys[1 - turn, starts[turn, value]] = key
            starts[turn, value] += 1
    order, shape = np.empty(count, np.int64), (-(-count // BUCKET), n)
    least, most = np.full(shape, np.inf), np.full(shape, -np.inf)
    for slot in range(count):
        order[slot] = i = keys[0, slot] >> 2 * digit
        for k in range(n):
            least[slot // BUCKET, k] = min(least[slot // BUCKET, k], low[i, k])
            most[slot // BUCKET, k] = max(most[slot // BUCKET, k], high[i, k])
    return order, least, most
