"""A path that was planned among derived obstacles, and that the checker itself rejects."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Goal, Search
from hzmp_ompl.search.spatial.candidates import adopt
from hzmp_ompl.search.spatial.driver import Finder, in_order
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.world_search import WorldSearch, blocked_search
from hzmp_ompl.validity.checker import CheckerValidity

PATIENCE = 0.1
"""Seconds without progress that end the search, which has no bound to meet."""

_TOLERANCE = 1e-4  # of the cost; the derived obstacles are rougher than that


def mending_search(validity: CheckerValidity, rejected: Floats, seed: int) -> Search:
    """A search in the checker's own world, which first tries to push that path free."""
    start, goal = rejected[:1].copy(), rejected[-1:].copy()
    valid = validity.valid(np.vstack([start, goal]))
    if not valid.all():
        return blocked_search("goal" if valid[0] else "start")
    world = validity.world
    planning = Planning(Problem(world.metric, [world]), start, Goal(goal), seed, _TOLERANCE)

    def push_free() -> Job[None]:
        yield from adopt(planning, rejected)

    return WorldSearch(planning, in_order([Finder(push_free()), tree_finder(planning)]))
