"""The part of a search that raises the lower bound, until it meets the cost."""

import functools
import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job, elsewhere
from hzmp_ompl.search.spatial.finding.detours import Terrain
from hzmp_ompl.search.spatial.finding.sampling import slide
from hzmp_ompl.search.spatial.problem import Problem, straight_line
from hzmp_ompl.search.spatial.proving.geodesics import ball_bound
from hzmp_ompl.search.spatial.proving.relaxation import Relaxation
from hzmp_ompl.worlds.surfaces import are_parted

_CAPACITIES = (1 << 16, 1 << 22)  # nodes; the last take 200 MB


def prove_in(terrain: Terrain) -> Job[None]:
    """Search a mesh that is all of free space exactly."""
    yield from _search(terrain, None)


def prove_by_carving(problem: Problem, obstacles: Obstacles) -> Job[None]:
    """Search exactly among as few obstacles as it takes: those that shorter paths have hit.

    A mesh of few obstacles has few faces, and so few corridors.
    """
    relaxation, line = Relaxation(obstacles), (yield from straight_line(problem.query))
    if obstacles.rounded:
        problem.raise_bound(ball_bound(problem.query, obstacles))
    hits, path = (yield from obstacles.hits(line)), problem.path
    if path is not None and not obstacles.rounded:
        hits = np.vstack(
            [hits, (yield from obstacles.near(path, 1e-7 * problem.cost + 2 * problem.margin))]
        )
    yield from relaxation.exclude(line, hits)
    while (yield from _search(Terrain(problem, relaxation.mesh, relaxation.solids), relaxation)):
        pass


def prove_sealed(problem: Problem, obstacles: Obstacles) -> Job[None]:
    """Prove, if it is so, that flat simplices part every start from every goal.

    Carving a shell of them takes thousands of leaves from 4-D up.
    """
    starts, low, high, radius = problem.query
    if radius or (low != high).any():
        return
    corners = np.array(obstacles.simplices)
    for pair in itertools.product(starts, low):
        parted = functools.partial(are_parted, corners, obstacles.bounds, np.array(pair))
        if problem.path is not None or not (yield from elsewhere(parted)):
            return
        yield SLICE
    problem.raise_bound(math.inf)


def _search(terrain: Terrain, relaxation: Relaxation | None) -> Job[bool]:
    """Branch and bound in one mesh. Returns True if it stopped because more has been carved."""
    problem = terrain.problem
    for capacity in _CAPACITIES:
        search = terrain.branching(capacity)
        yield 150_000
        while not (search.done or search.full):
            path, work = search.step(problem.cutoff)
            problem.raise_bound(search.bound)
            yield work
            if path is not None and (yield from _judge(terrain, relaxation, path)):
                return True
        if search.done:
            problem.solved |= problem.cost - problem.bound <= 1e-5 * problem.cost < math.inf
            break
    return False


def _judge(terrain: Terrain, relaxation: Relaxation | None, path: Floats) -> Job[bool]:
    """Accept the shortest path of a mesh, or carve what it hits and return True."""
    problem = terrain.problem
    if relaxation is not None:
        hits = yield from relaxation.obstacles.hits(path)
        if len(hits):
            if relaxation.obstacles.rounded:
                yield from slide(problem, path)
            return (yield from relaxation.exclude(path, hits))
    taut = yield from terrain.tighten(path)
    if len((yield from problem.offer(taut))) and taut is not path:
        yield from problem.offer(path)
    return False
