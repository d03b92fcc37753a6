"""The search for the shortest path, as a finder and a prover under another objective."""

import math

from hzmp_ompl.jobs import WAITING, Job
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.spatial.incumbent import Incumbent


def step_scout(scout: Search, best: Incumbent, least_rate: float) -> Job[None]:
    """Take one step, and pass on its proofs. No path costs less than `least_rate` × its length."""
    while not scout.finished:
        scout.step()
        if not scout.waiting:
            break
        yield WAITING
    if scout.blocked:
        best.block(scout.blocked)
    elif scout.infeasible:
        best.raise_bound(math.inf)
    else:
        best.raise_bound(least_rate * scout.lower_bound)
