"""Growing and uniting a 2-D scene's shapes, by shapely."""

import math

import numpy as np
import shapely

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.decomposition.planar.leaves import following
from hzmp_ompl.scene import Ball, Scene, Shape
from hzmp_ompl.scene.polygons import (
    as_geometries,
    box_geometries,
    grown,
    less_openings,
    memory_errors,
)

_SNAP = 1 / 1024  # margins: the grid of a snapped overlay, which costs no clearance that matters
_SNAP_ULPS = 256  # that grid is at least so coarse, as GEOS rounds while it snaps
_ROOM = 1 / 8  # of a window's diagonal: shapes are cut off so far outside it, where no cut shows


class Overlay:
    """What some obstacles block in a window of a scene, once grown by the radius and a margin.

    Circles become polygons of `sides` sides. If `enclose`, these block all that the circles
    block; else they block nothing more than the circles do. If `snapped`, the overlay rounds to
    a fine grid, which is slower, and leaves no two segments so close that rounding crosses them.
    If `walled`, all outside the window is blocked too.

    Attributes:
        points, onward: The edge of what is blocked, as in `Outline`.
    """

    @memory_errors()
    def __init__(
        self,
        scene: Scene,
        obstacles: tuple[Shape, ...],
        window: tuple[Floats, Floats],
        margin: float,
        sides: int,
        enclose: bool,
        *,
        snapped: bool,
        walled: bool,
    ) -> None:
        low, high = window
        room = 2 * scene.robot_radius + _ROOM * math.dist(low, high)
        pieces = _grown_solids(scene, obstacles, (low - room, high + room), margin, sides, enclose)
        pieces = pieces[~shapely.is_empty(pieces)]
        self._window = window if walled else None
        far_left = -math.inf
        if walled:
            walls = _walls(low, high, pieces)
            far_left = walls[0, 0, 0]
            pieces = np.concatenate([box_geometries(walls), pieces])
        if snapped:
            step = max(_SNAP * margin, _SNAP_ULPS * math.ulp(np.abs(window).max() + room))
            blocked = shapely.union_all(pieces, grid_size=2.0 ** math.floor(math.log2(step)))
        else:
            blocked = _union(pieces) if len(pieces) > 1 else pieces
        self._blocked = shapely.orient_polygons(shapely.get_parts(blocked), exterior_cw=True)
        rings = shapely.get_rings(self._blocked)
        is_inner = shapely.bounds(rings)[:, 0] > far_left + (high - low).max() / 2
        self.points, self.onward = _linked(rings[is_inner])  # less the outside of the walls

    @memory_errors()
    def covers(self, points: Floats) -> Bools:
        """Which of some points are blocked."""
        inside = shapely.contains_xy(shapely.multipolygons(self._blocked), *points.T)
        if self._window is not None:
            inside |= ((points < self._window[0]) | (points > self._window[1])).any(axis=1)
        return np.asarray(inside)


def _linked(rings: np.ndarray) -> tuple[Floats, Ints]:
    """The points of some rings, and the one that follows each."""
    counts = shapely.get_num_coordinates(rings)
    repeats = np.cumsum(counts) - 1  # shapely ends a ring with its first point
    points = np.delete(shapely.get_coordinates(rings), repeats, axis=0)
    return points, following(np.append(0, np.cumsum(counts - 1)))


def _grown_solids(
    scene: Scene,
    obstacles: tuple[Shape, ...],
    window: tuple[Floats, Floats],
    margin: float,
    sides: int,
    enclose: bool,
) -> np.ndarray:
    """The obstacles less the openings, grown by the robot's radius and the margin."""
    radius, size = scene.robot_radius, math.dist(scene.low, scene.high)
    discs: tuple[Ball, ...] = ()
    if radius and not scene.openings:  # a disc grows into a disc, with no more sides
        discs = tuple(Ball(s.center, s.radius + radius) for s in obstacles if isinstance(s, Ball))
        obstacles = tuple(s for s in obstacles if not isinstance(s, Ball))
    solids = as_geometries(obstacles, *window, sides, enclose, size)
    if scene.openings:
        holes = as_geometries(scene.openings, *window, sides, not enclose, size)
        solids = less_openings(solids, holes, scene.snap)
    if not radius:
        return grown(solids, margin)
    if enclose:
        rounded = grown(solids, radius + margin, sides)
    else:
        rounded = shapely.buffer(solids, radius + margin, quad_segs=sides // 4)
    if not discs:
        return np.asarray(rounded)
    polygons = as_geometries(discs, *window, sides, enclose, size)
    return np.concatenate([rounded, grown(polygons, margin)])


def _walls(low: Floats, high: Floats, solids: np.ndarray) -> Floats:
    """Four boxes round a box, which reach well beyond some polygons.

    With the outside as more solids, only solids that meet need an overlay, and no polygon has to
    be given thousands of holes.
    """
    extent = shapely.total_bounds([shapely.box(*low, *high), *solids])
    size = (high - low).max()
    walls = np.array([(extent[:2] - size, extent[2:] + size)] * 4)
    left, bottom, right, top = walls  # each begins as the whole, and is cut back to its side
    left[1, 0], bottom[1, 1] = low
    right[0, 0], top[0, 1] = high
    return walls


def _union(pieces: np.ndarray) -> list[shapely.Geometry]:
    """The union of each group of polygons that meet."""
    first, second = shapely.STRtree(pieces).query(pieces, predicate="intersects")
    group = np.arange(len(pieces))  # each takes the least number that it is connected to
    while (group[first] != group[second]).any():
        np.minimum.at(group, group[first], group[second])
        while (group[group] != group).any():
            group = group[group]
    sizes = np.bincount(group, minlength=len(pieces))[group]
    joined = np.flatnonzero(sizes > 1)
    joined = joined[np.argsort(group[joined], kind="stable")]
    groups = np.split(pieces[joined], np.flatnonzero(np.diff(group[joined])) + 1)
    return [*pieces[sizes == 1], *map(shapely.union_all, groups)]
