"""What is known of one checker, and the searches that learn more of it."""

import collections
import functools
import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.grown import as_cells, grow_leaves
from hzmp_ompl.free_space.derived.among_boxes import BoxSurvey
from hzmp_ompl.free_space.derived.in_the_plane import PlaneSurvey, route_in
from hzmp_ompl.free_space.free_space import FreeSpace
from hzmp_ompl.jobs import WAITING, Job, elsewhere, finish
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Goal, Sampling
from hzmp_ompl.search.spatial.candidates import adopt
from hzmp_ompl.search.spatial.driver import HEAD_START, Finder, in_order
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.search.spatial.world_search import WorldSearch
from hzmp_ompl.worlds.checker import Checker, CheckerWorld
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import blocked_fractions

Survey = PlaneSurvey | BoxSurvey

_TOLERANCE = 5e-6  # of the cost; the clearance is then about a millionth of the path
_BUILT_HEAD_START = 6 * HEAD_START  # enough to search built leaves, and check their path strictly
_FINEST = 1e-6  # the relative length of the least corner that is looked for in a single motion
_MOST_PATHS = 64  # of the latest queries, that the free space is sure to hold
_TUBE = 2e-4  # the relative length of the leaves that hold a path where derived obstacles overreach


class DerivedModel:
    """Constructing it spends at most `budget` calls of the checker on deriving obstacles.

    Args:
        prior: A scene that is roughly right. Its own shortest path is tried first.
    """

    def __init__(
        self, metric: Metric, checker: Checker, budget: int = 0, prior: Scene | None = None
    ) -> None:
        self.metric = metric
        self.world = CheckerWorld(metric, checker)
        usable = prior is not None and metric.flat and prior.dimension == metric.size
        self._prior = prior if usable else None
        self._offline = bool(budget)
        self._at_setup = self._explored(budget) if budget and not metric.rotates else None
        self.forget()

    def _explored(self, budget: int) -> Survey:
        survey, caller = _new_survey(self.world), self.world.caller
        caller.limit = budget
        for work in survey.explore(budget):
            if work == WAITING and caller.calls >= budget:
                break
        caller.limit = math.inf
        return survey

    @functools.cached_property
    def _survey(self) -> Survey:
        """The derived obstacles. Most first paths are found before they are needed."""
        return _new_survey(self.world) if self._at_setup is None else self._at_setup.copy()

    def _find_among_derived(self, planning: Planning) -> Job[None]:
        yield from self._survey.find(planning)

    @property
    def calls(self) -> int:
        return self.world.caller.calls

    def forget(self) -> None:
        """Go back to what was known on construction."""
        vars(self).pop("_survey", None)
        self._roadmap = Roadmap(self.metric.size)
        self._incumbents: collections.deque[Incumbent] = collections.deque(maxlen=_MOST_PATHS)
        self._shown: tuple[int, FreeSpace] | None = None
        self.world.forget()

    def search_for(
        self, starts: Floats, goal: Goal, seed: int, sampling: Sampling | None = None
    ) -> WorldSearch:
        planning = Planning(Problem(self.metric, [self.world]), starts, goal, seed, _TOLERANCE)
        planning.sampling = sampling or Sampling()
        if goal.contains is not None:
            planning.goal_world = CheckerWorld(self.metric, Checker(_on_lists(goal.contains)))
        finders = [tree_finder(planning)]
        if not self.metric.rotates:  # what is known already is the quicker way to a path
            known = self._offline or bool(self._paths)
            survey = Finder(self._find_among_derived(planning), price=lambda: self._survey.price())
            finders.insert(not known, survey)
        if self._prior is not None:
            finders.insert(0, Finder(_guess(planning, self._prior)))
        head_start = _BUILT_HEAD_START if self._offline else HEAD_START
        self._incumbents.append(planning.best)
        return WorldSearch(planning, in_order(finders, head_start), self._roadmap)

    @property
    def _paths(self) -> list[Floats]:
        return [best.path for best in self._incumbents if best.path is not None]

    def certifies(self, start: Floats, end: Floats) -> bool:
        """Whether a motion, given by two rows, passes the strict check of a finished path."""
        return bool(
            finish(self.world.run(blocked_fractions, start, end, True, detail=_FINEST))[0] > 1
        )

    @property
    def free_space(self) -> FreeSpace | None:
        """The bounds less the derived obstacles, with the leaves that hold the paths found.

        None if the space has rotations, or an axis without room.
        """
        metric, paths = self.metric, self._paths
        if metric.rotates or (metric.low >= metric.high).any():
            return None
        if self._shown is None or self._shown[0] != self.calls:
            leaves = [leaf for path in paths for leaf in grow_leaves(self.world, path, _TUBE)]
            tubes = as_cells(leaves, metric.size) if leaves else None
            self._shown = self.calls, self._survey.free_space(tubes).derived_from(self.world)
        return self._shown[1]


def _new_survey(world: CheckerWorld) -> Survey:
    """For a space without rotations."""
    metric = world.metric
    if metric.flat and metric.size == 2 and (metric.low < metric.high).all():
        return PlaneSurvey(world)
    return BoxSurvey(world)


def _on_lists(contains: Callable[[Floats], bool]) -> Callable[[list[float]], bool]:
    return lambda point: contains(np.array(point))


def _guess(planning: Planning, prior: Scene) -> Job[None]:
    if len(planning.goals):
        free_space = yield from elsewhere(lambda: FreeSpace(prior))
        ends = planning.starts, planning.goals
        path = yield from route_in(free_space, *ends, np.vstack(ends))
        if path is not None:
            yield from adopt(planning, path)
