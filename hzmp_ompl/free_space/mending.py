"""A path that was planned among derived obstacles, and that the checker itself rejects."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.search.base import Goal, Search
from hzmp_ompl.search.spatial.finding.sampling import find_by_sampling
from hzmp_ompl.search.spatial.grown import Corridors, GrownSearch, new_problem
from hzmp_ompl.validity.checker import CheckerValidity

PATIENCE = 0.1
"""Seconds without progress that end the search, which has no bound to meet."""

_TOLERANCE = 1e-4  # of the cost; the derived obstacles are rougher than that


def mending_search(validity: CheckerValidity, rejected: Floats, seed: int) -> Search:
    """A search in the checker's own world, which first tries to push that path free."""
    start, goal = rejected[:1].copy(), rejected[-1:].copy()
    valid = validity.valid(np.vstack([start, goal]))
    if not valid.all():
        search = Search()
        search.block("goal" if valid[0] else "start")
        return search
    problem = new_problem(validity.world, start, Goal(goal), seed, _TOLERANCE)
    return GrownSearch(problem, Corridors([rejected]), [find_by_sampling])
