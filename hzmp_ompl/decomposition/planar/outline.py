"""The edge of a 2-D scene's free space, as rings of segments that do not cross."""

import math

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.scene.polygons import as_geometries, box_geometries, grown, less_openings


def scene_outline(
    scene: Scene, margin: float, sides: int, enclose: bool, snapped: bool
) -> tuple[Floats, Ints]:
    """Points, and segments between them; free space is inside an odd number of their rings.

    Circles become polygons of `sides` sides. If `enclose`, these block all that the circles
    block; else they block nothing more than the circles do. If `snapped`, the overlay rounds to
    a fine grid, which is slower, and leaves no two segments so close that rounding crosses them.
    """
    radius = scene.robot_radius
    inset = radius + margin if radius else 0.0
    low, high = scene.low + inset, scene.high - inset
    if (low >= high).any():
        return np.empty((0, 2)), np.empty((0, 2), np.int64)
    room = 2 * radius + math.dist(scene.low, scene.high) / 8
    window = scene.low - room, scene.high + room
    solids = _grown_solids(scene, window, margin, sides, enclose)
    step = max(margin / 1024, 256 * math.ulp(np.abs(window).max()))
    free = _subtract(low, high, solids, 2.0 ** math.floor(math.log2(step)) if snapped else 0.0)
    corners, ring = shapely.get_coordinates(free, return_index=True)
    closing = np.append(ring[1:] != ring[:-1], True)[: len(ring)]
    points, ring = corners[~closing], ring[~closing]
    onward = np.arange(1, len(points) + 1)
    lasts = np.flatnonzero(np.append(ring[1:] != ring[:-1], True)[: len(ring)])
    onward[lasts] = np.append(0, lasts[:-1] + 1)[: len(lasts)]
    return points, np.column_stack([np.arange(len(points)), onward])


def _grown_solids(
    scene: Scene, window: tuple[Floats, Floats], margin: float, sides: int, enclose: bool
) -> np.ndarray:
    """The obstacles less the openings, grown by the robot's radius and the margin."""
    radius, obstacles = scene.robot_radius, scene.obstacles
    discs: tuple[Ball, ...] = ()
    if radius and not scene.openings:  # a disc grows into a disc, with no more sides
        discs = tuple(Ball(s.center, s.radius + radius) for s in obstacles if isinstance(s, Ball))
        obstacles = tuple(s for s in obstacles if not isinstance(s, Ball))
    solids = less_openings(
        as_geometries(obstacles, *window, sides, enclose),
        as_geometries(scene.openings, *window, sides, not enclose),
        scene.snap,
    )
    if not radius:
        return grown(solids, margin)
    if enclose:
        rounded = grown(solids, radius + margin, sides)
    else:
        rounded = shapely.buffer(solids, radius + margin, quad_segs=sides // 4)
    return np.concatenate([rounded, grown(as_geometries(discs, *window, sides, enclose), margin)])


def _subtract(low: Floats, high: Floats, solids: np.ndarray, grid: float) -> np.ndarray:
    """The rings of a box less some polygons, rounded to a `grid` unless that is 0.

    The outside of the box is made one more solid. Then only solids that meet need an overlay,
    and no polygon has to be given thousands of holes.
    """
    extent = shapely.total_bounds([shapely.box(*low, *high), *solids])
    size = (high - low).max()
    far_low, far_high = extent[:2] - size, extent[2:] + size
    walls = np.array([(far_low, far_high)] * 4)
    walls[[0, 1], 1, [0, 1]], walls[[2, 3], 0, [0, 1]] = low, high
    pieces = np.concatenate([box_geometries(walls), solids[~shapely.is_empty(solids)]])
    blocked = shapely.union_all(pieces, grid_size=grid) if grid else _union(pieces)
    rings = shapely.get_rings(shapely.get_parts(blocked))
    return np.asarray(rings[shapely.bounds(rings)[:, 0] > far_low[0] + size / 2])


def _union(pieces: np.ndarray) -> list[shapely.Geometry]:
    """The union of each group of polygons that meet."""
    first, second = shapely.STRtree(pieces).query(pieces, predicate="intersects")
    group = np.arange(len(pieces))
    while (group[first] != group[second]).any():
        np.minimum.at(group, group[first], group[second])
        while (group[group] != group).any():
            group = group[group]
    sizes = np.bincount(group, minlength=len(pieces))[group]
    joined = np.flatnonzero(sizes > 1)
    joined = joined[np.argsort(group[joined], kind="stable")]
    groups = np.split(pieces[joined], np.flatnonzero(np.diff(group[joined])) + 1)
    return [*pieces[sizes == 1], *map(shapely.union_all, groups)]
