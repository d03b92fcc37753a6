"""The lattice searches of one query: a quick one for a first route, then finer ones for short."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene import Voxels
from hzmp_ompl.worlds.solid.ball import Ball
from hzmp_ompl.worlds.solid.lattice import BITS, Lattice, Settings, find_route

# These were tuned on some 500 queries in public buildings, scans and voxel maps.
_FIRST_STRIDES = 8  # along the way; with 16 or 32, floods behind a wall took 4 to 15 times as long
_SHORTEST_WAY = 0.25  # of the diagonal: ends that are nearer may still need a long way round
_FIRST_GREED = 2.0
_FIRST_PENALTY = 10.0  # ways, so that in effect a stride is used up before the next is tried
_LATER_STRIDES = 24  # along the best route, in the first search for a shorter one
_LATER_PENALTIES = (0.2, 0.05)  # of the best route, by turns: quick, and then into narrow gaps
_PROMISING = 1.05  # times the best route: shortening gains up to that much more on one than another
_MOST_POINTS = 1_000_000  # of one search, which then takes 170 MB


def routes(
    ball: Ball, bounds: Floats, voxels: Voxels | None, ends: Floats, seed: int
) -> Iterator[int | Floats]:
    """Free polylines between two points, and the work done."""
    straight, lattice = math.dist(*ends), new_lattice(bounds, voxels, np.zeros(3))
    way = max(straight, _SHORTEST_WAY * math.dist(*bounds))
    base = _exponent(max(way / _FIRST_STRIDES, ball.radius), lattice)
    settings = Settings(base, _FIRST_PENALTY * way, _FIRST_GREED, math.inf)
    route, _ = yield from find_route(ball, lattice, settings, ends, _MOST_POINTS)
    if route is None:
        return
    yield route
    best, random = _length(route), np.random.default_rng(seed)
    for turn in itertools.count():
        if best <= straight * (1 + 1e-9):
            return
        lattice = new_lattice(bounds, voxels, random.random(3))
        base = _exponent(best / _LATER_STRIDES / 2 ** (turn / 2), lattice)
        settings = Settings(base, _LATER_PENALTIES[turn % 2] * best, 1.0, best)
        route, count = yield from find_route(ball, lattice, settings, ends, _MOST_POINTS)
        if route is not None and _length(route) < _PROMISING * best:
            best = min(best, _length(route))
            yield route
        if count > _MOST_POINTS / 8 or base == _exponent(0.0, lattice):
            return


def new_lattice(bounds: Floats, voxels: Voxels | None, shift: Floats) -> Lattice:
    """A lattice over the bounds, moved by fractions of them. It holds the centres of any voxels."""
    low, high = bounds
    size = float((high - low).max()) or 1.0
    unit, origin = 4 * size / 2**BITS, low - (shift + 0.5) * size / 2
    if voxels and voxels.resolution < size:
        side, center = voxels.resolution, voxels.to_scene(np.full(3, 0.5))
        unit = side * 2.0 ** math.ceil(math.log2(unit / side))
        origin = center + side * np.floor((origin - center) / side)
    return Lattice(tuple(origin.tolist()), unit, tuple(low.tolist()), tuple(high.tolist()))


def _exponent(stride: float, lattice: Lattice) -> int:
    return min(max(round(math.log2(stride / lattice.unit + 1)), 4), BITS - 2)


def _length(route: Floats) -> float:
    return float(np.linalg.norm(np.diff(route, axis=0), axis=1).sum())
