"""A path without any mesh: two trees of free segments grow toward each other (RRT-Connect).

Among many obstacles in many dimensions, carving takes long to give a first path; this does not.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.spatial.cells import Cells, apart, clip_to_cell
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.decomposition.spatial.region import WORK, Region, approach, load, new_region
from hzmp_ompl.jobs import SLICE, Job

_COUNT, _TRIES, _CLOSEST = range(3)  # of `state`; the closest pair takes two places
_FIRST, _PITCH, _LAST, _HALF = range(4)  # of a lattice
_LOCAL = 0.15  # of the tries aim near the closest pair, which threads narrow passages
_CREEPING = 0.2  # of the tries, those among them, take any step
_LEAST_SHARE = 0.55  # of the way, for the other tries: short steps crowd the corners
_MOST_CROSSINGS = 256  # of one lattice by one segment


class _Blockers(NamedTuple):
    cores: Cells
    radii: Floats
    lattices: Floats
    bounds: Floats
    gap: float


def connect(
    obstacles: Obstacles, a: Floats, b: Floats, spread: float, size: int, rng: np.random.Generator
) -> Job[Floats | None]:
    """Return a free path from a to b, or None if `size` tries find none.

    The trees are drawn to points within `spread` of the line, and to where they are closest.
    """
    n, gap = len(a), 0.9 * obstacles.margin
    lattices = [
        (each.first, each.pitch, each.counts - 1, each.size / 2 + obstacles.robot_radius + gap)
        for each in obstacles.lattices
    ]
    table = np.array(lattices, np.float64).reshape(-1, 4, n)
    blockers = _Blockers(obstacles.cores, obstacles.radii, table, obstacles.bounds, gap)
    region = new_region(n, obstacles.cores.most_rows, obstacles.tolerance.slack)
    points, links = np.empty((2 * size + 3, n)), np.empty((2 * size + 3, 2), np.int64)
    points[:2], links[:2], state = (a, b), ((-1, 0), (-1, 1)), np.array([2, 0, 0, 1], np.int64)
    joined = False
    while not joined and state[_TRIES] < size:
        draws = rng.random((min(size - state[_TRIES], 128), n + 3))
        joined = _grow(blockers, region, points, links, state, spread, draws)
        yield int(region.tally[WORK]) + 60_000
    if not joined:
        return None
    halves = [[int(node)] for node in state[_CLOSEST:]]
    for half in halves:
        while links[half[-1], 0] >= 0:
            half.append(links[half[-1], 0])
    path, kept = points[halves[0][::-1] + halves[1][1:]], [0]
    while kept[-1] < len(path) - 1:
        kept.append(_last_in_sight(blockers, region, path, kept[-1]))
        yield int(region.tally[WORK]) + 30_000
    return path[kept]


@kernel
def _last_in_sight(blockers: _Blockers, region: Region, path: Floats, here: int) -> int:
    last, end, region.tally[WORK] = here + 1, np.empty(path.shape[1]), 0
    for there in range(here + 2, min(here + 32, len(path))):
        if (
            region.tally[WORK] < SLICE
            and _free_share(blockers, region, path[here], path[there], 1.0, end) == 1
        ):
            last = there
    return last


@kernel
def _grow(
    blockers: _Blockers,
    region: Region,
    points: Floats,
    links: Ints,
    state: Ints,
    spread: float,
    draws: Floats,
) -> bool:
    """Try rows of random numbers for a slice. Returns whether the closest pair coincides.

    A link is a point's parent and its tree.
    """
    n, target, closest = points.shape[1], np.empty(points.shape[1]), state[_CLOSEST:]
    region.tally[WORK] = 0
    for draw in draws:
        if region.tally[WORK] > SLICE:
            break
        side, state[_TRIES] = state[_TRIES] & 1, state[_TRIES] + 1
        local = draw[n] < _LOCAL
        reach = spread * (0.002 ** draw[n + 1] if local else 1.0)
        for k in range(n):
            x = points[0, k] + draw[n + 1] * (points[1, k] - points[0, k])
            x = points[closest[side], k] if local else x
            low, high = max(x - reach, blockers.bounds[0, k]), min(x + reach, blockers.bounds[1, k])
            target[k] = low + draw[k] * (high - low)
        least = 1e-3 if draw[n] < _CREEPING else _LEAST_SHARE
        new = _extend(blockers, region, points, links, state, side, target, least, draw[n + 2])
        if new < 0:
            continue
        other = _extend(
            blockers, region, points, links, state, 1 - side, points[new], least, draw[n + 2]
        )
        gap = apart(points[new], points[abs(other + (other < 0))])
        if gap < apart(points[closest[0]], points[closest[1]]) or draw[n] > 0.995 or not gap:
            closest[side], closest[1 - side] = new, abs(other + (other < 0))
            if not gap:
                return True
    return False


@lean
def _extend(
    blockers: _Blockers,
    region: Region,
    points: Floats,
    links: Ints,
    state: Ints,
    side: int,
    target: Floats,
    least: float,
    draw: float,
) -> int:
    """Go from a tree's nearest point toward a target. Returns the new point, or -1 - the old.

    It does not go if less than the share `least` of the way is free.
    """
    new, old, nearest = state[_COUNT], side, np.inf
    for node in range(new):
        if links[node, 1] == side:
            square = 0.0
            for k in range(len(target)):
                square += (points[node, k] - target[k]) ** 2
            if square < nearest:
                old, nearest = node, square
    region.tally[WORK] += new * (3 + len(target) // 2)
    share = _free_share(blockers, region, points[old], target, least, points[new])
    if share < least:
        return -1 - old
    for k in range(len(target)):
        step = share * (0.5 + 0.49 * draw) * (target[k] - points[old, k])
        points[new, k] = target[k] if share == 1 else points[old, k] + step
    links[new, 0], links[new, 1], state[_COUNT] = old, side, new + 1
    return new


@lean
def _free_share(
    blockers: _Blockers, region: Region, a: Floats, b: Floats, least: float, end: Floats
) -> float:
    """A share of the way from a to b that is free: about all there is, unless below `least`."""
    share, gap = 1.0, blockers.gap
    region.tally[WORK] += 300
    for solid in range(len(blockers.radii)):
        if share < least:
            return 0.0
        region.tally[WORK] += 10 + len(a)
        radius = blockers.radii[solid]
        enter, leave = clip_to_cell(blockers.cores, solid, a, b, radius + gap)
        if enter <= leave and radius > 0:
            load(region, blockers.cores, solid)
        while enter <= leave and enter < share:
            for k in range(len(a)):
                end[k] = a[k] + share * (b[k] - a[k])
            if radius > 0 and approach(region, a, end, gap / 16) >= radius + gap:
                break
            share = max(enter, share * 0.6 if radius > 0 and share > 1e-2 else 0.0)
    for lattice in range(len(blockers.lattices)):
        share = _free_of_lattice(blockers.lattices[lattice], a, b, share)
        region.tally[WORK] += 200 * len(a)
    return share


@lean
def _free_of_lattice(lattice: Floats, a: Floats, b: Floats, most: float) -> float:
    """A point is in a box if it is in a slab on every axis. So skip on to each axis's next slab."""
    t = 0.0
    for _ in range(_MOST_CROSSINGS):
        before = t
        for k in range(len(a)):
            step, half = (b[k] - a[k]) / lattice[_PITCH, k], lattice[_HALF, k] / lattice[_PITCH, k]
            x = (a[k] - lattice[_FIRST, k]) / lattice[_PITCH, k] + t * step
            x, step = (x, step) if step >= 0 else (lattice[_LAST, k] - x, -step)
            slab = max(np.ceil(x - half), 0.0)
            if slab > lattice[_LAST, k]:
                return most
            if slab - half > x + 1e-13:
                t += (slab - half - x) / step if step else np.inf
            if t >= most:
                return most
        if t == before:
            break
    return t
