"""The proofs of one query: which grids are flooded, and in what order."""

import math
from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import elsewhere
from hzmp_ompl.scene import Scene, TriangleMesh, Voxels
from hzmp_ompl.worlds.solid.ball import Ball
from hzmp_ompl.worlds.solid.flood import hop_bound
from hzmp_ompl.worlds.solid.surfaces import are_parted

_MOST_CELLS = 1 << 24  # of one flood, which then takes up to 80 MB
_FEW_CELLS = 1 << 15  # a flood of a few milliseconds
_SEALING = 0.73  # of the radius: cells this small are full all along any thin wall
_THIN = 200  # radii across the bounds: with more, a grid of `_MOST_CELLS` may miss thin walls


def proofs(
    scene: Scene, ball: Ball, bounds: Floats, voxels: Voxels | None, ends: Floats
) -> Iterator[int | float]:
    """Rising lower bounds on a path between two free points, infinity if none, and work done."""
    sizes, best = bounds[1] - bounds[0], math.dist(*ends)
    meshes = [shape for shape in scene.obstacles if isinstance(shape, TriangleMesh)]
    is_thin = meshes and not scene.openings and ball.radius < sizes.max() / _THIN
    if is_thin and (yield from elsewhere(lambda: are_parted(meshes, bounds, ends))):
        yield math.inf
        return
    origin = voxels.origin if voxels else bounds[0]
    for side in _sides(sizes, ball.radius, voxels) if sizes.min() > ball.margin else ():
        windows = [bounds]
        if _cell_count(sizes, side) > _MOST_CELLS:  # then only a room about an end can be sealed
            reach = float(sizes.max())
            while _cell_count(np.minimum(sizes, 2 * reach), side) > _MOST_CELLS / 4:
                reach *= 0.9
            windows = [np.clip([end - reach, end + reach], *bounds) for end in ends]
        for window in windows:
            bound = yield from hop_bound(ball, bounds, window, origin, side, ends)
            if bound > best:
                yield (best := bound)


def _cell_count(sizes: Floats, side: float) -> float:
    return float(np.prod(sizes / side + 6))


def _sides(sizes: Floats, radius: float, voxels: Voxels | None) -> Iterator[float]:
    """Halving sides of cells. Those too wide to be full in a thin wall are tried only if cheap."""
    unit = voxels.resolution if voxels else _SEALING * radius or float(sizes.max())
    sealing = 1.001 * (max(unit, radius + unit / 2) if voxels else unit)
    side = unit * 2.0 ** math.floor(math.log2(sizes.max() / 16 / unit))
    while side > max(min(radius, unit) / 64, sizes.max() / 2**16):
        if side <= sealing or _cell_count(sizes, side) <= _FEW_CELLS:
            yield side
        side /= 2
