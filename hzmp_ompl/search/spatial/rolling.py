"""A robot with a radius among round openings: the search in the world that has the true rims."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import Job
from hzmp_ompl.scene import Ball
from hzmp_ompl.search.base import OPTIMALITY_GAP, Query, Search
from hzmp_ompl.search.spatial.finding.sampling import adopt, find_by_sampling, slide
from hzmp_ompl.search.spatial.grown import Corridors, GrownSearch, new_problem
from hzmp_ompl.search.spatial.problem import Problem, straight_line

_MOST_TRIED = 16  # openings whose centres a route is sent through; trees find the others


def rolling_search(
    shut: Obstacles, holes: list[Ball], query: Query, seed: int, earlier: Corridors
) -> Search | None:
    """The search among solids less some balls; None if no start is clear of them."""
    world = shut.world(holes)
    starts = query.starts[world.blocked(query.starts, query.starts) > 1]
    if not len(starts):
        return None
    problem = new_problem(world, starts, query._replace(starts=starts), seed, OPTIMALITY_GAP)
    centers = np.array([ball.center for ball in holes])
    return GrownSearch(problem, earlier, [lambda _: _through(problem, centers), find_by_sampling])


def _through(problem: Problem, centers: Floats) -> Job[None]:
    """Try routes through the centres: in many dimensions, trees seldom find a narrow opening."""
    if not len(problem.goals):
        return
    query = Query(problem.query.starts, problem.goals, problem.goals)
    start, goal = yield from straight_line(query)
    detours = np.linalg.norm(centers - start, axis=1) + np.linalg.norm(centers - goal, axis=1)
    nearest = centers[detours.argsort()[:_MOST_TRIED]]
    chain = nearest[(nearest @ (goal - start)).argsort()]
    for stops in [*nearest[:, None], *[chain] * (len(chain) > 1)]:
        route = np.vstack([start, stops, goal])
        if problem.path is None and not (yield from adopt(problem, route)):
            yield from slide(problem, route)
