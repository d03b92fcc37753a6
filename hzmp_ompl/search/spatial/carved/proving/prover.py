"""The part of a search that raises the lower bound, until it meets the cost."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.carved.detours import MeshQuery
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning, straight_line
from hzmp_ompl.search.spatial.carved.proving.geodesics import ball_bound
from hzmp_ompl.search.spatial.carved.proving.relaxation import Relaxation
from hzmp_ompl.worlds.surfaces import prove_parted, surface_of

_CAPACITIES = (1 << 16, 1 << 22)  # nodes; the last take 200 MB
_SETUP_WORK = 150_000
_TOUCHING = 1e-7  # of the cost, beyond two margins: a solid so near to a path may be what bends it
_SETTLED_GAP = 1e-5  # of the cost: what is left of it when all nodes are closed is rounding


def prove_in(mesh_query: MeshQuery) -> Job[None]:
    """Search a mesh that is all of free space exactly."""
    yield from _search(mesh_query, None)


def prove_by_carving(planning: CarvedPlanning, obstacles: Obstacles) -> Job[None]:
    """Search exactly among as few obstacles as it takes: those that shorter paths have hit.

    A mesh of few obstacles has few faces, and so few corridors. It begins with those that the
    straight line hits, and those that the best path touches.
    """
    best = planning.best
    relaxation = Relaxation(obstacles)
    line = yield from straight_line(planning.query)
    if obstacles.rounded:
        best.raise_bound(ball_bound(planning.query, obstacles))
    hits = yield from obstacles.hits(line)
    if best.path is not None and not obstacles.rounded:
        touched = yield from obstacles.near(best.path, _TOUCHING * best.cost + 2 * planning.margin)
        hits = np.vstack([hits, touched])
    yield from relaxation.exclude(line, hits)
    has_carved = True
    while has_carved:
        mesh_query = MeshQuery(planning, relaxation.mesh, relaxation.solids)
        has_carved = yield from _search(mesh_query, relaxation)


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


def _search(mesh_query: MeshQuery, relaxation: Relaxation | None) -> Job[bool]:
    """Branch and bound in one mesh. Returns True if it stopped because more has been carved."""
    best = mesh_query.planning.best
    for capacity in _CAPACITIES:
        search = mesh_query.branching(capacity)
        yield _SETUP_WORK
        while not (search.done or search.full):
            path, work = search.step(best.cutoff)
            best.raise_bound(search.bound)
            yield work
            if path is not None and (yield from _accept_or_carve(mesh_query, relaxation, path)):
                return True
        if search.done:
            best.settled |= best.cost - best.bound <= _SETTLED_GAP * best.cost < math.inf
            break
    return False


def _accept_or_carve(
    mesh_query: MeshQuery, relaxation: Relaxation | None, path: Floats
) -> Job[bool]:
    """Offer the shortest path of a mesh, or carve what it hits. Returns whether it carved."""
    planning = mesh_query.planning
    if relaxation is not None:
        hits = yield from relaxation.obstacles.hits(path)
        if len(hits):
            if relaxation.obstacles.rounded:
                yield from planning.slide(path)
            return (yield from relaxation.exclude(path, hits))
    taut = yield from mesh_query.shorten_in_corridor(path)
    hits = yield from planning.offer(taut)
    if len(hits) and taut is not path:
        yield from planning.offer(path)
    return False
