"""What is known of one checker, and the searches that learn more of it."""

import functools
import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.grown import grow_leaves
from hzmp_ompl.free_space.derived.among_boxes import BoxSurvey
from hzmp_ompl.free_space.derived.in_the_plane import PlaneSurvey, route_in
from hzmp_ompl.free_space.free_space import FreeSpace
from hzmp_ompl.jobs import WAITING, Job, elsewhere, finish
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Goal, Sampling
from hzmp_ompl.search.spatial.finding.sampling import adopt, find_by_sampling
from hzmp_ompl.search.spatial.grown import Corridors, Finder, GrownSearch, new_problem
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.turns import HEAD_START
from hzmp_ompl.sets.cells import joined
from hzmp_ompl.worlds.checker import Checker, CheckerWorld
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import blocked_shares

Survey = PlaneSurvey | BoxSurvey

_TOLERANCE = 5e-6  # of the cost; the clearance is then about a millionth of the path
_BUILT_HEAD_START = 6 * HEAD_START  # enough to search built leaves, and check their path strictly
_FINEST = 1e-6  # the span of the least corner that is looked for in a single motion
_TUBE = 2e-4  # the span of the leaves that hold a path where derived obstacles overreach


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

    def _find_among_derived(self, problem: Problem) -> Job[None]:
        yield from self._survey.find(problem)

    @property
    def calls(self) -> int:
        return self.world.caller.calls

    def forget(self) -> None:
        """Go back to what was known on construction."""
        vars(self).pop("_survey", None)
        self._corridors = Corridors()
        self._shown: tuple[int, FreeSpace] | None = None
        self.world.forget()

    def search_for(
        self, starts: Floats, goal: Goal, seed: int, sampling: Sampling | None = None
    ) -> GrownSearch:
        problem = new_problem(self.world, starts, goal, seed, _TOLERANCE)
        problem.sampling = sampling or Sampling()
        if goal.contains is not None:
            problem.goal_region = CheckerWorld(self.metric, Checker(_on_lists(goal.contains)))
        finders: list[Finder] = [find_by_sampling]
        if not self.metric.rotates:  # what is known already is the quicker way to a path
            known = self._offline or bool(self._corridors.paths)
            finders.insert(not known, self._find_among_derived)
        if self._prior is not None:
            finders.insert(0, _guessing(self._prior))
        head_start = _BUILT_HEAD_START if self._offline else HEAD_START
        return GrownSearch(problem, self._corridors, finders, head_start)

    def certifies(self, start: Floats, end: Floats) -> bool:
        """Whether a motion, given by two rows, passes the strict check of a finished path."""
        return bool(finish(self.world.run(blocked_shares, start, end, True, fine=_FINEST))[0] > 1)

    @property
    def free_space(self) -> FreeSpace | None:
        """The bounds less the derived obstacles, with the leaves that hold the paths found.

        None if the space has rotations, or an axis without room.
        """
        metric, paths = self.metric, self._corridors.paths
        if metric.rotates or (metric.low >= metric.high).any():
            return None
        if self._shown is None or self._shown[0] != self.calls:
            tubes = (
                joined([grow_leaves(self.world, path, _TUBE) for path in paths]) if paths else None
            )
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


def _guessing(prior: Scene) -> Finder:
    def find(problem: Problem) -> Job[None]:
        if len(problem.goals):
            free_space = yield from elsewhere(lambda: FreeSpace(prior))
            ends = problem.query.starts, problem.goals
            path = yield from route_in(free_space, *ends, np.vstack(ends))
            if path is not None:
                yield from adopt(problem, path)

    return find
