"""The part of a search that looks for shorter paths."""

import itertools
import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.decomposition.spatial.slices import SLICE, Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.corridors import shorten
from hzmp_ompl.search.spatial.detours import Terrain, arc_lengths, spliced, stretch_of
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.relaxation import Relaxation
from hzmp_ompl.search.spatial.rounding import round_off
from hzmp_ompl.search.spatial.routes import route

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


def scout(terrain: Terrain) -> Job[None]:
    """Get a first path from a mesh whose solids enclose the round ones, if it has one."""
    corridor = yield from route(terrain.mesh, terrain.ends)
    if corridor is not None:
        path = yield from shorten(terrain.mesh, terrain.ends, corridor, terrain.problem.pad)
        if path is not None:
            yield from terrain.problem.offer(path)
            yield from round_off(terrain.problem, path)


def find_by_carving(problem: Problem, obstacles: Obstacles) -> Job[None]:
    """Search a mesh in which obstacles are carved as paths hit them, while it is not too large."""
    relaxation = Relaxation(obstacles)
    terrain = Terrain(problem, relaxation.mesh, relaxation.solids)
    for rounds in itertools.count():
        path = None
        if problem.path is None:
            corridor = yield from route(terrain.mesh, terrain.ends)
            if corridor is None:
                problem.raise_bound(math.inf if obstacles.exact else 0.0)
                return
            path = yield from shorten(terrain.mesh, terrain.ends, corridor, problem.pad)
        if path is None:
            path = yield from _candidate(terrain)
        if path is None:
            continue
        hits = yield from problem.offer(path)
        if obstacles.rounded:
            yield from round_off(problem, path)
        elif not len(hits):
            path = yield from _improve(terrain, path)
            hits = yield from obstacles.hits(path)
        if len(hits) and problem.path is None and rounds > _PATIENCE and not obstacles.rounded:
            reach = path_length(path) * min(1e-3 * 1.5 ** min(rounds, 20), 0.1)
            hits = yield from obstacles.near(path, reach)
        if len(hits):
            if (yield from relaxation.exclude(path, hits)):
                terrain = Terrain(problem, relaxation.mesh, relaxation.solids)
            elif problem.path is None and rounds > 64:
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
        marks, random = arc_lengths(best), problem.random
        middle, reach = (
            marks[random.integers(1, len(best) - 1)],
            marks[-1] * len(best) ** -random.random(),
        )
        begin = max(middle - reach * random.uniform(0.2, 1), 0)
        end = min(middle + reach * random.uniform(0.2, 1), marks[-1])
        stretch = stretch_of(best, marks, begin, end)
        if random.random() < 0.25:
            detour = yield from terrain.search_exactly(stretch, 8 * SLICE)
        else:
            detour = yield from terrain.sample(stretch, path_length(stretch))
        if detour is None:
            return None
        before, after = stretch_of(best, marks, 0, begin), stretch_of(best, marks, end, marks[-1])
        path = yield from terrain.tighten(spliced([before, detour, after]))
    return (
        None
        if path is None or math.isclose(path_length(path), problem.cost, rel_tol=1e-7)
        else path
    )
