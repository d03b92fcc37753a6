"""A robot with a radius among round openings: the search in the world that has the true rims."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import Job
from hzmp_ompl.scene import Ball
from hzmp_ompl.search.base import OPTIMALITY_GAP, Query, Search
from hzmp_ompl.search.spatial.candidates import adopt, slide
from hzmp_ompl.search.spatial.carved.planning import straight_line
from hzmp_ompl.search.spatial.driver import HEAD_START, Finder
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.world_search import WorldSearch

_MOST_TRIED = 16  # openings whose centres a route is sent through; trees find the others


def rolling_search(
    shut: Obstacles, holes: list[Ball], query: Query, seed: int, hint: Floats | None
) -> Search | None:
    """The search among solids less some balls; None if no start is clear of them."""
    world = shut.world(holes)
    starts = query.starts[world.blocked(query.starts, query.starts) > 1]
    if not len(starts):
        return None
    goal = goal_of(query._replace(starts=starts), world.metric, seed)
    planning = Planning(Problem(world.metric, [world]), starts, goal, seed, OPTIMALITY_GAP)
    centers = np.array([ball.center for ball in holes])
    finders = [Finder(_through(planning, centers, hint)), tree_finder(planning, HEAD_START)]
    return WorldSearch(planning, finders)


def _through(planning: Planning, centers: Floats, hint: Floats | None) -> Job[None]:
    """Try routes through the centres: in many dimensions, trees seldom find a narrow opening."""
    if hint is not None:
        yield from adopt(planning, hint)
    if not len(planning.goals):
        return
    start, goal = yield from straight_line(Query(planning.starts, planning.goals, planning.goals))
    detours = np.linalg.norm(centers - start, axis=1) + np.linalg.norm(centers - goal, axis=1)
    nearest = centers[detours.argsort()[:_MOST_TRIED]]
    tries = list(nearest[:, None])  # each opening alone, and then all in their order along the line
    if len(nearest) > 1:
        tries.append(nearest[(nearest @ (goal - start)).argsort()])
    for stops in tries:
        route = np.vstack([start, stops, goal])
        if planning.best.path is None and not (yield from adopt(planning, route)):
            yield from slide(planning, route)
