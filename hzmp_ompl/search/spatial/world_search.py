"""The search of a `Problem`, for robots, solids and checkers."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns
from hzmp_ompl.search.spatial.finding.first_path import nearest_approach
from hzmp_ompl.search.spatial.goals import add_goals
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.roadmap.finder import RoadmapFinder
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap


def blocked_search(end: str) -> Search:
    """The search of a query that has no free "start", or no free "goal"."""
    search = Search()
    search.block(end)
    return search


class WorldSearch(AnytimeSearch):
    """It tries the straight lines and the roadmap, and then the finders take turns.

    It proves nothing but the straight line, unless one of the finders does.

    Args:
        learns: Whether the search may change the roadmap, or only reads it.
    """

    def __init__(
        self,
        planning: Planning,
        finders: Sequence[Finder],
        roadmap: Roadmap | None = None,
        learns: bool = True,
    ) -> None:
        in_roadmap = None
        if roadmap is not None and roadmap.is_blank:
            if learns:
                roadmap.watch(planning.best)
        elif roadmap is not None:
            in_roadmap = RoadmapFinder(planning, roadmap, learns)
        planning.best.raise_bound(planning.goal.least_cost)
        super().__init__(planning.best, _search(planning, in_roadmap, finders))
        self.planning = planning

    def step(self) -> bool:
        self.planning.world.begin_step()
        return super().step()

    def set_tolerance(self, tolerance: float) -> None:
        self.planning.tolerance = tolerance

    def approach(self, goals: Floats, stop: Callable[[], bool]) -> Floats | None:
        """A free path from a start that ends as near to the goals as the trees have come."""
        job = nearest_approach(self.planning, goals)
        try:
            while not stop():
                next(job)
        except StopIteration as end:
            path: Floats | None = end.value
            return path
        return None


def _search(
    planning: Planning, in_roadmap: RoadmapFinder | None, finders: Sequence[Finder]
) -> Job[None]:
    best = planning.best
    goal = planning.goal
    for start in planning.starts if goal.contains is not None else ():
        if planning.in_goal(start):
            planning.accept(np.array([start, start]))
    yield from add_goals(planning, goal.points)
    if goal.sample is None and len(planning.goals):
        best.raise_bound(min(planning.bounds(planning.starts, planning.goals).ravel().tolist()))
    if in_roadmap is not None and not best.settled:
        yield from in_roadmap.find_first()
        finders = [*finders, in_roadmap.later_finder()]
    if len(planning.goals) or goal.sample is not None:
        yield from take_turns(best, finders)
    if not len(planning.goals) and best.bound < math.inf:
        best.block("goal")
