"""Whether a point is in the free space of a scene, judged from the shapes alone."""

import functools
import itertools
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene.measures import (
    depth,
    distance,
    extent,
    half_spaces,
    normals_near,
    polytope_distance,
)
from hzmp_ompl.scene.shapes import Ball, Box, BoxLattice, Shape
from hzmp_ompl.scene.surroundings import Nearest, bisectors, distinct_planes, ways_out

_MOST_MASKED = 4096  # the masks take memory in proportion to the square of this
_PROBE_MARGINS = 64
_MOST_PROBES = 2000  # of a corner where more planes meet than there are dimensions


class BoxIndex:
    """Which of some boxes hold a point, as the bits of an integer.

    Each axis is cut at every box's ends, and each stretch knows the boxes that span it. So a
    look-up costs one bisection an axis, and stops at the first axis that leaves no box.
    """

    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high = low, high
        self.axes: list[tuple[int, list[float], list[int]]] | None = None
        if len(low) <= _MOST_MASKED:
            self.axes = []
            for axis in range(low.shape[1]):
                ends = np.concatenate([low[:, axis], np.nextafter(high[:, axis], np.inf)])
                order = np.argsort(ends, kind="stable")
                flips = (1 << box for box in (order % max(len(low), 1)).tolist())
                masks = list(itertools.accumulate(flips, int.__xor__, initial=0))
                self.axes.append((axis, ends[order].tolist(), masks))

    def holding(self, point: Sequence[float]) -> int:
        if self.axes is None:
            inside = ((self._low <= point) & (point <= self._high)).all(axis=1)
            return int.from_bytes(np.packbits(inside, bitorder="little").tobytes(), "little")
        found = -1
        for axis, ends, masks in self.axes:
            found &= masks[bisect_right(ends, point[axis])]
            if not found:
                break
        return found


class Geometry(NamedTuple):
    """The attributes of a `Scene` that say what is free."""

    low: Floats
    high: Floats
    dimension: int
    obstacles: tuple[Shape, ...]
    openings: tuple[Shape, ...]
    box_obstacles: Floats
    robot_radius: float
    margin: float
    snap: float


class Membership:
    """The test behind `Scene.contains`.

    A scene with solids gives `nearest`, which measures the distance to its obstacles.

    Attributes:
        near: Bounding boxes of the obstacles, grown a little: outside them all, a point is free.
        solid: The box obstacles, shrunk a little: in one of them, only an opening frees a point.
        open: Bounding boxes of the openings, grown a little.
    """

    def __init__(self, scene: Geometry, nearest: Nearest | None = None) -> None:
        self._scene, self._nearest = scene, nearest
        radius, snap = scene.robot_radius, scene.snap
        self.low: list[float] = (scene.low + radius - snap).tolist()
        self.high: list[float] = (scene.high - radius + snap).tolist()
        indexed = scene.obstacles if nearest is None else (Box(scene.low, scene.high),)
        self.near = _index(indexed, scene.dimension, radius + snap)
        self.open = _index(scene.openings, scene.dimension, radius + 2 * snap)
        cores = scene.box_obstacles + np.array([[snap], [-snap]])
        cores = cores[(cores[:, 0] < cores[:, 1]).all(axis=1)]
        self.solid = BoxIndex(cores[:, 0], cores[:, 1])

    def contains(self, point: Sequence[float]) -> bool:
        """Whether a point of the right length is in free space or on its edge."""
        for low, x, high in zip(self.low, point, self.high, strict=False):
            if not low <= x <= high:
                return False
        if not self.near.holding(point):
            return True
        if self.solid.holding(point) and not self.open.holding(point):
            return False
        place, snap = np.array(point, dtype=np.float64), self._scene.snap
        if self._nearest is not None:
            return self._clears_solids(place, self._nearest)
        if self._scene.robot_radius > self._scene.margin:
            return self._fits(place)
        blocked = self._blocked_depth(place)
        return blocked < -snap or (blocked <= snap and self._borders_free_space(place))

    def _clears_solids(self, point: Floats, nearest: Nearest) -> bool:
        scene = self._scene
        radius, step = scene.robot_radius, _PROBE_MARGINS * scene.margin
        gap = float(nearest(point[None], radius + step)[0, 0]) - radius
        if abs(gap) > scene.snap or radius > scene.margin:
            return gap >= -scene.snap
        # On a surface: it is an edge of free space, not a seam, if a probe nearby is free.
        bounds = np.array([scene.low, scene.high])
        probes = np.clip(point + step * ways_out(nearest, point, bounds, radius, step), *bounds)
        return bool((nearest(probes, step)[:, 0] > radius + 2 * scene.snap).any())

    def _shapes_at(self, point: Floats) -> tuple[list[Shape], list[Shape]]:
        """The obstacles and the openings that may matter at a point."""
        coordinates, scene = point.tolist(), self._scene
        return (
            [scene.obstacles[i] for i in _bits(self.near.holding(coordinates))],
            [scene.openings[i] for i in _bits(self.open.holding(coordinates))],
        )

    def _blocked_depth(self, point: Floats) -> float:
        """Above 0 in what is blocked, below 0 in what is free, and near 0 on an edge or seam."""
        snap = self._scene.snap
        obstacles, openings = self._shapes_at(point)
        inside = max((depth(shape, point, 2 * snap) for shape in obstacles), default=-math.inf)
        opened = max((depth(shape, point, 4 * snap) for shape in openings), default=-math.inf)
        return min(inside, -opened - snap)

    def _borders_free_space(self, point: Floats) -> bool:
        """Tell an edge of free space from a seam, by probing a short way off."""
        scene = self._scene
        shapes = itertools.chain(*self._shapes_at(point), [Box(scene.low, scene.high)])
        normals = np.vstack([normals_near(shape, point, 2 * scene.snap) for shape in shapes])
        for direction in _directions(np.unique(normals, axis=0)):
            probe = point + _PROBE_MARGINS * scene.margin * direction
            inside = (scene.low <= probe).all() and (probe <= scene.high).all()
            if inside and self._blocked_depth(probe) < -scene.snap:
                return True
        return False

    def _fits(self, point: Floats) -> bool:
        """Whether the robot, centred at `point`, overlaps nothing that is blocked."""
        radius, snap = self._scene.robot_radius, self._scene.snap
        obstacles, openings = self._shapes_at(point)
        touched = [shape for shape in obstacles if distance(shape, point, radius) < radius - snap]
        if not touched or not openings:
            return not touched
        if len(point) == 2:
            return distance(self._planar_solids, point, radius) >= radius - snap
        return all(_clears(shape, openings, point, radius - snap, snap) for shape in touched)

    @functools.cached_property
    def _planar_solids(self) -> Shape:
        import shapely

        from hzmp_ompl.scene.polygons import as_geometries, less_openings

        scene, sides = self._scene, 1024
        window = scene.low - scene.robot_radius, scene.high + scene.robot_radius
        size = math.dist(scene.low, scene.high)
        solids = as_geometries(scene.obstacles, *window, sides, enclose=False, scene_size=size)
        holes = as_geometries(scene.openings, *window, sides, enclose=True, scene_size=size)
        return shapely.GeometryCollection(list(less_openings(solids, holes, scene.snap)))


def _index(shapes: tuple[Shape, ...], dimension: int, growth: float) -> BoxIndex:
    boxes = np.array([extent(shape) for shape in shapes]).reshape(-1, 2, dimension)
    return BoxIndex(boxes[:, 0] - growth, boxes[:, 1] + growth)


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _directions(normals: Floats) -> Iterator[Floats]:
    """Unit vectors into the cells that planes with these normals make about their common point.

    All cells are reached in 2-D, for up to 10 independent planes, and for up to 12 of any kind in
    3-D; else a sample of them.
    """
    count = len(normals)
    if not count:
        return
    if count <= 10:
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=count)))
    else:
        signs = np.random.default_rng(0).choice((1.0, -1.0), (1024, count))
    pairs = (
        sign * (a + turn * b)
        for a, b in itertools.combinations(normals[:16], 2)
        for sign in (1, -1)
        for turn in (1, -1)
    )
    for vector in itertools.chain(signs @ np.linalg.pinv(normals).T, pairs):
        length = math.hypot(*vector)
        if length:
            yield vector / length
    planes, n = distinct_planes(normals), normals.shape[1]
    if len(planes) > n and math.comb(len(planes), n) * 2**n <= _MOST_PROBES:
        yield from bisectors(planes, n)


def _clears(shape: Shape, openings: list[Shape], point: Floats, radius: float, snap: float) -> bool:
    """Whether a ball avoids what the openings leave of a convex shape."""
    if any(depth(opening, point, radius) >= radius for opening in openings):
        return True
    if isinstance(shape, BoxLattice):
        boxes = shape.boxes_within(point - radius, point + radius, 100_000)
        return all(_clears(Box(*box), openings, point, radius, snap) for box in boxes)
    pieces = [half_spaces(shape)]
    for normals, offsets in filter(None, (_open_part(o, point, radius) for o in openings)):
        offsets = offsets + 2 * snap
        outsides = (
            (np.vstack([A, normals[:i], -normals[i]]), np.hstack([b, offsets[:i], -offsets[i]]))
            for A, b in pieces
            for i in range(len(offsets))
        )
        pieces = [(A, b) for A, b in outsides if _meets(A, b, point, radius)]
    if isinstance(shape, Ball):  # the pieces are of its bounding box
        return not any(_meets_both(A, b, point, radius, shape) for A, b in pieces)
    return not any(_meets(A, b, point, radius) for A, b in pieces)


def _open_part(opening: Shape, point: Floats, radius: float) -> tuple[Floats, Floats] | None:
    """Half-spaces in which an opening holds all of a ball: for a round one, the radical plane."""
    if not isinstance(opening, Ball):
        return half_spaces(opening)
    if not 0 < math.dist(point, opening.center) < opening.radius + radius:
        return None
    return _radical_half_space(opening, point, radius)


def _radical_half_space(ball: Ball, point: Floats, radius: float) -> tuple[Floats, Floats]:
    """Where `ball` holds all of the ball about a point. Beyond its plane, the reverse is true."""
    apart = math.dist(point, ball.center)
    normals = (point - ball.center)[None] / apart
    reach = (apart**2 + ball.radius**2 - radius**2) / (2 * apart)
    return normals, normals @ ball.center + reach


def _meets_both(A: Floats, b: Floats, point: Floats, radius: float, ball: Ball) -> bool:
    """Whether ``A x <= b`` has a point of `ball` within `radius` of the point."""
    if math.dist(point, ball.center) <= abs(ball.radius - radius):  # one holds the other
        smaller = (point, radius) if radius < ball.radius else (ball.center, ball.radius)
        return _meets(A, b, *smaller)
    normal, offset = _radical_half_space(ball, point, radius)
    if _meets(np.vstack([A, normal]), np.hstack([b, offset]), point, radius):
        return True
    return _meets(np.vstack([A, -normal]), np.hstack([b, -offset]), ball.center, ball.radius)


def _meets(A: Floats, b: Floats, point: Floats, radius: float) -> bool:
    """Whether ``A x <= b`` comes within `radius` of the point."""
    first, second = np.nonzero(A @ A.T < -1 + 1e-15)  # opposed planes, too close for the solver
    if (b[first] + b[second] < 0).any():
        return False
    return polytope_distance(A, b, point, radius) <= radius
