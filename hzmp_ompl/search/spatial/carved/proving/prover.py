"""The part of a search that raises the lower bound, until it meets the cost."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.carved.detours import Terrain
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning, straight_line
from hzmp_ompl.search.spatial.carved.proving.geodesics import ball_bound
from hzmp_ompl.search.spatial.carved.proving.relaxation import Relaxation
from hzmp_ompl.worlds.surfaces import prove_parted, surface_of

_CAPACITIES = (1 << 16, 1 << 22)  # nodes; the last take 200 MB


def prove_in(terrain: Terrain) -> Job[None]:
    """Search a mesh that is all of free space exactly."""
    yield from _search(terrain, None)


def prove_by_carving(planning: CarvedPlanning, obstacles: Obstacles) -> Job[None]:
    """Search exactly among as few obstacles as it takes: those that shorter paths have hit.

    A mesh of few obstacles has few faces, and so few corridors.
    """
    relaxation, line = Relaxation(obstacles), (yield from straight_line(planning.query))
    if obstacles.rounded:
        planning.best.raise_bound(ball_bound(planning.query, obstacles))
    hits, path = (yield from obstacles.hits(line)), planning.best.path
    if path is not None and not obstacles.rounded:
        hits = np.vstack(
            [
                hits,
                (yield from obstacles.near(path, 1e-7 * planning.best.cost + 2 * planning.margin)),
            ]
        )
    yield from relaxation.exclude(line, hits)
    while (yield from _search(Terrain(planning, relaxation.mesh, relaxation.solids), relaxation)):
        pass


def prove_sealed(planning: CarvedPlanning, obstacles: Obstacles) -> Job[None]:
    """Prove, if it is so, that flat simplices part every start from every goal.

    Carving a shell of them takes thousands of leaves from 4-D up.
    """
    starts, low, high, radius = planning.query
    if radius or (low != high).any():
        return
    corners = np.array(obstacles.simplices)
    for pair in itertools.product(starts, low):
        if planning.best.path is not None:
            return
        if not (yield from prove_parted([surface_of(corners)], obstacles.bounds, np.array(pair))):
            return
        yield SLICE
    planning.best.raise_bound(math.inf)


def _search(terrain: Terrain, relaxation: Relaxation | None) -> Job[bool]:
    """Branch and bound in one mesh. Returns True if it stopped because more has been carved."""
    planning = terrain.planning
    for capacity in _CAPACITIES:
        search = terrain.branching(capacity)
        yield 150_000
        while not (search.done or search.full):
            path, work = search.step(planning.best.cutoff)
            planning.best.raise_bound(search.bound)
            yield work
            if path is not None and (yield from _judge(terrain, relaxation, path)):
                return True
        if search.done:
            planning.best.settled |= (
                planning.best.cost - planning.best.bound <= 1e-5 * planning.best.cost < math.inf
            )
            break
    return False


def _judge(terrain: Terrain, relaxation: Relaxation | None, path: Floats) -> Job[bool]:
    """Accept the shortest path of a mesh, or carve what it hits and return True."""
    planning = terrain.planning
    if relaxation is not None:
        hits = yield from relaxation.obstacles.hits(path)
        if len(hits):
            if relaxation.obstacles.rounded:
                yield from planning.slide(path)
            return (yield from relaxation.exclude(path, hits))
    taut = yield from terrain.tighten(path)
    if len((yield from planning.offer(taut))) and taut is not path:
        yield from planning.offer(path)
    return False
