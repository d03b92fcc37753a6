"""The part of a search that looks for shorter paths."""

import itertools
import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.carved.corridors import shorten
from hzmp_ompl.search.spatial.carved.detours import Terrain
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning
from hzmp_ompl.search.spatial.carved.proving.relaxation import Relaxation
from hzmp_ompl.search.spatial.carved.routes import route
from hzmp_ompl.search.spatial.shortening.stretches import random_cut, spliced

_PATIENCE = 4  # rounds of carving, after which what is near a path is carved too


def find_in(terrain: Terrain) -> Job[None]:
    """Search a mesh that is all of free space, for ever; or prove that there is no path."""
    planning = terrain.planning
    corridor = yield from route(terrain.mesh, terrain.ends)
    if corridor is None:
        planning.best.raise_bound(math.inf)
        return
    path = yield from shorten(terrain.mesh, terrain.ends, corridor, planning.pad)
    while True:
        if path is not None:
            yield from _improve(terrain, path)
        path = yield from _candidate(terrain)


def scout(planning: CarvedPlanning, mesh: Mesh) -> Job[None]:
    """Search a mesh whose solids enclose the true ones, while that gains, and slide its paths."""
    coarse = CarvedPlanning(
        planning.query, None, planning.margin, int(planning.random.integers(1 << 30))
    )
    offered, slid, spent, gained = None, None, 0, 0
    for work in find_in(Terrain(coarse, mesh, None)):
        yield work
        spent += work
        if coarse.best.path is not None and coarse.best.path is not offered:
            offered, gained = coarse.best.path, spent
            yield from planning.offer(offered)
        elif offered is not slid and offered is not None and spent > 1.2 * gained + SLICE:
            slid = offered
            yield from planning.slide(slid)
        elif offered is not None and spent > 8 * gained + 50 * SLICE:
            return


def find_by_carving(planning: CarvedPlanning, obstacles: Obstacles, exact: bool) -> Job[None]:
    """Search a mesh in which obstacles are carved as paths hit them, while it is not too large.

    If they are `exact`, a mesh without a path proves that there is none.
    """
    relaxation = Relaxation(obstacles)
    terrain = Terrain(planning, relaxation.mesh, relaxation.solids)
    lost = True  # until one of its own paths is free
    for rounds in itertools.count():
        path = None
        if lost:
            corridor = yield from route(terrain.mesh, terrain.ends)
            if corridor is None:
                planning.best.raise_bound(math.inf if exact and planning.best.path is None else 0.0)
                return
            path = yield from shorten(terrain.mesh, terrain.ends, corridor, planning.pad)
        if path is None:
            path = yield from _candidate(terrain)
        if path is None:
            continue
        hits = yield from planning.offer(path)
        if obstacles.rounded:
            yield from planning.slide(path)
            lost = planning.best.path is None
        elif not len(hits):
            lost = False
            path = yield from _improve(terrain, path)
            hits = yield from obstacles.hits(path)
        if len(hits) and lost and rounds > _PATIENCE and not obstacles.rounded:
            reach = path_length(path) * min(1e-3 * 1.5 ** min(rounds, 20), 0.1)
            near = yield from obstacles.near(path, reach)
            hits = near if len(near) <= 8 * len(hits) + relaxation.solids.size else hits
        if len(hits):
            if (yield from relaxation.exclude(path, hits)):
                terrain = Terrain(planning, relaxation.mesh, relaxation.solids)
            elif lost and rounds > 64:
                return


def _improve(terrain: Terrain, path: Floats) -> Job[Floats]:
    """Ease a path's bends while that gains and may beat the best. Returns the last path."""
    planning, share = terrain.planning, 0.4
    while True:
        length = path_length(path)
        if length < planning.best.cost and len((yield from planning.offer(path))):
            return path
        eased = yield from terrain.ease_bends(path, share)
        if eased is None and share < 0.1:
            return path
        if eased is None:
            share /= 8
        elif path_length(eased) - 4 * (length - path_length(eased)) > planning.best.cost:
            return path
        else:
            path = eased


def _candidate(terrain: Terrain) -> Job[Floats | None]:
    """Return a new path that may shorten to the best: all new, or the best with a new stretch."""
    planning, best = terrain.planning, terrain.planning.best.path
    yield 50_000
    if best is None or len(best) < 3 or planning.random.random() < 1 / len(best):
        path = yield from terrain.sample(None, planning.best.cost)
    else:
        before, stretch, after = random_cut(best, planning.random)
        if planning.random.random() < 0.25:
            detour = yield from terrain.search_exactly(stretch, 8 * SLICE)
        else:
            detour = yield from terrain.sample(stretch, path_length(stretch))
        if detour is None:
            return None
        path = yield from terrain.tighten(spliced([before, detour, after]))
    return (
        None
        if path is None or math.isclose(path_length(path), planning.best.cost, rel_tol=1e-7)
        else path
    )
