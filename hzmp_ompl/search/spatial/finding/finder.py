"""The part of a search that looks for shorter paths."""

import itertools
import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.finding.detours import Terrain
from hzmp_ompl.search.spatial.finding.routes import route
from hzmp_ompl.search.spatial.finding.sampling import slide
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.proving.relaxation import Relaxation
from hzmp_ompl.search.spatial.shortening.corridors import shorten
from hzmp_ompl.search.spatial.shortening.stretches import random_cut, spliced

_PATIENCE = 4  # rounds of carving, after which what is near a path is carved too


def find_in(terrain: Terrain) -> Job[None]:
    """Search a mesh that is all of free space, for ever; or prove that there is no path."""
    problem = terrain.problem
    corridor = yield from route(terrain.mesh, terrain.ends)
    if corridor is None:
        problem.raise_bound(math.inf)
        return
    path = yield from shorten(terrain.mesh, terrain.ends, corridor, problem.pad)
    while True:
        if path is not None:
            yield from _improve(terrain, path)
        path = yield from _candidate(terrain)


def scout(problem: Problem, mesh: Mesh) -> Job[None]:
    """Search a mesh whose solids enclose the true ones, while that gains, and slide its paths."""
    coarse = Problem(problem.query, None, problem.margin, int(problem.random.integers(1 << 30)))
    offered, slid, spent, gained = None, None, 0, 0
    for work in find_in(Terrain(coarse, mesh, None)):
        yield work
        spent += work
        if coarse.path is not None and coarse.path is not offered:
            offered, gained = coarse.path, spent
            yield from problem.offer(offered)
        elif offered is not slid and offered is not None and spent > 1.2 * gained + SLICE:
            slid = offered
            yield from slide(problem, slid)
        elif offered is not None and spent > 8 * gained + 50 * SLICE:
            return


def find_by_carving(problem: Problem, obstacles: Obstacles, exact: bool) -> Job[None]:
    """Search a mesh in which obstacles are carved as paths hit them, while it is not too large.

    If they are `exact`, a mesh without a path proves that there is none.
    """
    relaxation = Relaxation(obstacles)
    terrain = Terrain(problem, relaxation.mesh, relaxation.solids)
    lost = True  # until one of its own paths is free
    for rounds in itertools.count():
        path = None
        if lost:
            corridor = yield from route(terrain.mesh, terrain.ends)
            if corridor is None:
                problem.raise_bound(math.inf if exact and problem.path is None else 0.0)
                return
            path = yield from shorten(terrain.mesh, terrain.ends, corridor, problem.pad)
        if path is None:
            path = yield from _candidate(terrain)
        if path is None:
            continue
        hits = yield from problem.offer(path)
        if obstacles.rounded:
            yield from slide(problem, path)
            lost = problem.path is None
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
                terrain = Terrain(problem, relaxation.mesh, relaxation.solids)
            elif lost and rounds > 64:
                return


def _improve(terrain: Terrain, path: Floats) -> Job[Floats]:
    """Ease a path's bends while that gains and may beat the best. Returns the last path."""
    problem, share = terrain.problem, 0.4
    while True:
        length = path_length(path)
        if length < problem.cost and len((yield from problem.offer(path))):
            return path
        eased = yield from terrain.ease_bends(path, share)
        if eased is None and share < 0.1:
            return path
        if eased is None:
            share /= 8
        elif path_length(eased) - 4 * (length - path_length(eased)) > problem.cost:
            return path
        else:
            path = eased


def _candidate(terrain: Terrain) -> Job[Floats | None]:
    """Return a new path that may shorten to the best: all new, or the best with a new stretch."""
    problem, best = terrain.problem, terrain.problem.path
    yield 50_000
    if best is None or len(best) < 3 or problem.random.random() < 1 / len(best):
        path = yield from terrain.sample(None, problem.cost)
    else:
        before, stretch, after = random_cut(best, problem.random)
        if problem.random.random() < 0.25:
            detour = yield from terrain.search_exactly(stretch, 8 * SLICE)
        else:
            detour = yield from terrain.sample(stretch, path_length(stretch))
        if detour is None:
            return None
        path = yield from terrain.tighten(spliced([before, detour, after]))
    return (
        None
        if path is None or math.isclose(path_length(path), problem.cost, rel_tol=1e-7)
        else path
    )
