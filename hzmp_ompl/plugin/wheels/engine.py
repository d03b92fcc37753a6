"""The planner's engine in a car's space, for a scene or for a bare checker."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.free_space.wheeled import WheeledModel
from hzmp_ompl.jobs import WAITING, Job, finish
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.validity import Validity
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solving.last_check import motion_check, verdict
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.plugin.wheels.motions import Motions
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.wheels.goals import Target
from hzmp_ompl.search.wheels.planning import WheelPlanning
from hzmp_ompl.search.wheels.regions import Region
from hzmp_ompl.search.wheels.search import WheelSearch
from hzmp_ompl.worlds.checker.caller import Caller
from hzmp_ompl.worlds.wheels.pieces import LENGTH
from hzmp_ompl.worlds.wheels.sampled import SampledWorld
from hzmp_ompl.worlds.wheels.space import DriveSpace

_MARGIN = 1e-15  # only a free curve is ever proved shortest, and no margin lengthens that
_SAME_LENGTH = 1e-6  # of the turning radius: OMPL's own tolerance for Dubins curves
_CALL_WORK = 1500
_BATCH = 256  # states of a strict check that are asked about at once


class _CarEngine(Engine):
    """What both kinds share. It has neither leaves nor positions."""

    def __init__(self, coordinates: Coordinates, settings: Settings, space: DriveSpace) -> None:
        self.coordinates = coordinates
        self._settings = settings
        self._wheels = space
        self._other = coordinates.writer()
        self._tolerance = _SAME_LENGTH * space.drive.turning_radius

    def searched_mesh(self) -> Mesh | None:
        return None if self.free_space is None else self.free_space.mesh

    def path_space(self) -> PathSpace:
        return PathSpace(wheels=self._wheels)

    def _checked_path(self, search: Search) -> Floats:
        assert search.path is not None
        path = search.path.copy()
        path[path[:, 2] >= math.pi, 2] -= math.tau  # OMPL's angles end just short of π
        return path.clip(*self.coordinates.bounds())  # a path along them may round past them

    def nearest_path(
        self, search: Any, starts: list[Point], goal: Goal, stop: Callable[[], bool]
    ) -> Any:
        return None

    def forget(self) -> None:
        """Its searches leave nothing behind."""

    def _is_ompls(self, path: Floats) -> bool:
        """Whether OMPL joins the waypoints by the same pieces, which rounding may keep it from."""
        write, distance = self.coordinates.write, self.coordinates.space.distance
        motions = itertools.pairwise(path.tolist())
        theirs = [distance(write(first), self._other(last)) for first, last in motions]
        return bool(abs(self._wheels.segment_lengths(path) - theirs).max() <= self._tolerance)

    def _aims(self, goal: Goal) -> tuple[list[Target], Region | None]:
        """The targets of a goal, and the rest of it."""
        if goal.pose is not None:
            return goal.pose, None
        targets = [Target(*point) for point in goal.valid]
        if goal.listed and goal.exact:
            return targets, None

        def contains(pose: Floats) -> bool:
            return goal.contains(pose.tolist())

        def sample() -> Floats | None:
            point = goal.draw()
            return None if point is None else np.array(point)

        is_known = goal.listed and all(center in goal.valid for center in goal.values)
        return targets, Region(contains, sample, goal.threshold if is_known else math.inf)


class SceneEngine(_CarEngine):
    """For a footprint, or a point, among the obstacles of a scene."""

    margin = _MARGIN

    def __init__(
        self, coordinates: Coordinates, settings: Settings, model: WheeledModel, source: Any
    ) -> None:
        """`source` is the user's `Scene` or `FreeSpace`."""
        super().__init__(coordinates, settings, model.space)
        self._model = model
        self._source = source
        self._space = FreeSpace.__new__(FreeSpace)._adopt(time.perf_counter(), model)
        self._motions = Motions(coordinates.space, model.space)
        self._checking = model.place.checking_world()
        self._tolerance = max(self._tolerance, model.place.padding / 2)

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> Search:
        targets, region = self._aims(goal)
        search: Search = self._model.search_for(
            np.array(starts), targets, seed, region, self._passes
        )
        return search

    def _passes(self, path: Floats) -> Job[bool]:
        yield _CALL_WORK * len(path)
        return self._is_ompls(path)

    def certifies(self, first: Any, last: Any) -> bool:
        place = self._model.place
        track = self._motions.track(first, last, place.padding)
        track[:, :LENGTH] -= place.origin
        return finish(self._checking.blocked_place(track)) == math.inf

    def is_free(self, point: Point) -> bool:
        return bool(self._model.place.is_free(self._checking, point))


class CheckerEngine(_CarEngine):
    """For a bare checker. Each path is checked as finely as the last check would."""

    margin = 0.0
    free_space = None
    scene = None

    def __init__(
        self, coordinates: Coordinates, settings: Settings, space: DriveSpace, validity: Validity
    ) -> None:
        super().__init__(coordinates, settings, space)
        self._asked = validity
        self._checker = validity.as_checker(settings.check_factor)

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> Search:
        resolution = self.coordinates.space.getLongestValidSegmentLength()
        bounds = self.coordinates.bounds()[:, :2]
        world = SampledWorld(self._wheels, bounds, self._checker, resolution)
        targets, region = self._aims(goal)
        planning = WheelPlanning(self._wheels, world, np.array(starts), np.zeros(3), seed)
        planning.region = region
        planning.passes = self._passes
        return WheelSearch(planning, targets)

    def _passes(self, path: Floats) -> Job[bool]:
        if not self._is_ompls(path):
            return False
        checker = self._checker
        caller = Caller(checker)
        caller.deadline = None
        motions = list(itertools.pairwise(path.tolist()))
        counts = itertools.starmap(checker.checks, motions)
        places = [k + np.arange(1, count + 1) / count for k, count in enumerate(counts)]
        poses = self._wheels.at(path, np.concatenate(places))
        bounds = self.coordinates.bounds()
        poses = poses.clip(bounds[0], np.nextafter(bounds[1], bounds[0]))
        while len(poses):
            if not caller.may_call():
                yield WAITING
                continue
            verdicts = caller.verdicts(poses[:_BATCH], False)
            yield _CALL_WORK * len(verdicts)
            if 0 in verdicts:
                return False
            poses = poses[len(verdicts) :]
        return checker.allows is None or all(itertools.starmap(checker.allows, motions))

    def certifies(self, first: Any, last: Any) -> bool:
        factor = self._settings.check_factor
        return verdict(motion_check(first, last, self.coordinates, self._asked, factor)) is None

    def fault(self, search: Search) -> str:
        return ""
