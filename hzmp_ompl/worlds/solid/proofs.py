"""The proofs of one query: which grids are searched, and in what order."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.scene import Scene, TriangleMesh, Voxels
from hzmp_ompl.worlds.solid.ball import Ball
from hzmp_ompl.worlds.solid.chamfer import rising_bounds
from hzmp_ompl.worlds.solid.flood import is_sealed
from hzmp_ompl.worlds.solid.grid import new_grid
from hzmp_ompl.worlds.surfaces import prove_parted

_MOST_CELLS = 1 << 24  # of one grid, which then takes up to 80 MB
_FEW_CELLS = 1 << 15  # a search of a few milliseconds
_SEALING = 0.7  # of the radius: cells this small fill any upright thin wall, and leave no chink
_THIN = 200  # radii across the bounds: with more, a grid of `_MOST_CELLS` may miss thin walls
_CLOSE = 0.9  # of the cost: a grid's bound loses too much to improve on one that is higher
_FLAT = 0.15  # height over length of a window that is first searched as a floor plan


def proofs(
    scene: Scene,
    ball: Ball,
    bounds: Floats,
    voxels: Voxels | None,
    ends: Floats,
    cost: Callable[[], float],
) -> Iterator[int | float]:
    """Rising lower bounds on a path between two free points, infinity if none, and work done.

    `cost` tells that of the best path so far.
    """
    sealing = _sealing(scene, ball, bounds, voxels, ends)
    try:
        while cost() == math.inf:
            yield next(sealing)
    except StopIteration as end:
        if end.value:
            yield math.inf
            return
    sealing.close()  # which frees its grid
    best = math.dist(*ends)
    for bound in _bounds(ball, bounds, voxels, ends, cost):
        yield SLICE
        if bound > best:
            yield (best := min(bound, cost()))
        if best > _CLOSE * cost() and bound < best:
            return


def _sealing(
    scene: Scene, ball: Ball, bounds: Floats, voxels: Voxels | None, ends: Floats
) -> Job[bool]:
    """Return whether it is proved that there is no path."""
    sizes, origin = bounds[1] - bounds[0], voxels.origin if voxels else bounds[0]
    meshes = [shape for shape in scene.obstacles if isinstance(shape, TriangleMesh)]
    is_thin = meshes and not scene.openings and ball.radius < sizes.max() / _THIN
    surfaces = [(mesh.vertices, mesh.triangles) for mesh in meshes]
    if is_thin and (yield from prove_parted(surfaces, bounds, ends)):
        return True
    for side in _sides(sizes, ball.radius, voxels):
        windows = [bounds]
        if _cell_count(sizes, side) > _MOST_CELLS:  # then only a room about an end can be sealed
            reach = float(sizes.max())
            while _cell_count(np.minimum(sizes, 2 * reach), side) > _MOST_CELLS / 4:
                reach *= 0.9
            windows = [np.clip([end - reach, end + reach], *bounds) for end in ends]
        for window in windows:
            if (yield from is_sealed(ball, bounds, window, origin, side, ends)):
                return True
    return False


def _bounds(
    ball: Ball, bounds: Floats, voxels: Voxels | None, ends: Floats, cost: Callable[[], float]
) -> Iterator[float]:
    """Bounds from ever finer grids, each over the box that holds every path that is shorter."""
    for side in _sides(bounds[1] - bounds[0], ball.radius, voxels):
        spare = max(cost() ** 2 - math.dist(*ends) ** 2, 0.0)
        reach = np.sqrt(spare + (ends[1] - ends[0]) ** 2) / 2 + ball.margin
        window = np.clip(ends.mean(axis=0) + np.array([-reach, reach]), *bounds)
        sizes, origin = window[1] - window[0], np.array(voxels.origin if voxels else bounds[0])
        if _cell_count(sizes, side) > _FEW_CELLS and side < sizes.min() < _FLAT * sizes.max():
            columns, floor, up = np.full(3, side), origin.copy(), sizes.argmin()
            columns[up], floor[up] = sizes[up] + 2 * ball.margin, window[0, up] - ball.margin
            if _cell_count(sizes, columns) <= _MOST_CELLS:
                yield from rising_bounds(ball, new_grid(window, window, floor, columns), ends)
        if _cell_count(sizes, side) <= _MOST_CELLS:
            yield from rising_bounds(ball, new_grid(window, window, origin, np.full(3, side)), ends)


def _cell_count(sizes: Floats, sides: Floats | float) -> float:
    return float(np.prod(sizes / sides + 6))


def _sides(sizes: Floats, radius: float, voxels: Voxels | None) -> Iterator[float]:
    """Halving sides of cells. Those too wide to be full in a thin wall are tried only if cheap."""
    longest = float(sizes.max()) or 1.0
    unit = voxels.resolution if voxels else _SEALING * radius or longest
    sealing = 1.001 * (max(unit, radius + unit / 2) if voxels else unit)
    side = unit * 2.0 ** math.floor(math.log2(longest / 16 / unit))
    while side > max(min(radius, unit) / 64, longest / 2**16):
        if side <= sealing or _cell_count(sizes, side) <= _FEW_CELLS:
            yield side
        side /= 2
