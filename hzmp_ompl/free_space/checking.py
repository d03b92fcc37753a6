"""From a search's run to a result whose path has passed the last check."""

import functools
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.models import Mover, given_leaves
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.free_space.result import PlanResult, Run
from hzmp_ompl.search.base import Query
from hzmp_ompl.validity import PointValidity, Validity, WorldValidity, path_fault, validity_of
from hzmp_ompl.validity.last_check import point_path_fault

if TYPE_CHECKING:
    from hzmp_ompl.worlds.world import World

Checked = tuple[Floats | None, int]
"""The waypoints that pass, if any do, and the index of the goal that they reach."""


class LastCheck:
    """That of one mover. Any number of threads may share it.

    Attributes:
        margin: The clearance that the mover's paths keep, and its bounds do not.
    """

    margin: float

    def __init__(self, mover: Mover) -> None:
        self.mover = mover

    def path_space(self) -> PathSpace:
        """What lies between the waypoints."""
        raise NotImplementedError

    def validity(self) -> Validity:
        """What judges the paths of this thread's searches."""
        raise NotImplementedError

    def validity_for_motion(self) -> Validity:
        """What judges one motion or corridor. It passes every path that `validity` has."""
        return self.validity()

    def checked(self, run: Run, ends: Any, space: PathSpace) -> Checked:
        """The best path of a run that passes, for the mover's `ends`."""
        raise NotImplementedError

    def result(self, run: Run, ends: Any, space: PathSpace, build_time: float) -> PlanResult:
        """The outcome of a run, with that path."""
        waypoints, goal_index = self.checked(run, ends, space)
        if waypoints is None:
            waypoints = self.mover.waypoints(ends, None)
        result = run.result(waypoints, build_time, self.margin, space, goal_index)
        if run.search.blocked:
            result.message = self.mover.why_blocked(run.search.blocked, ends)
        return result


class PointCheck(LastCheck):
    """For a point, whose ends are the rows of an array: the start, and then the goals."""

    def __init__(self, mover: Mover) -> None:
        super().__init__(mover)
        self.margin = mover.scene.margin
        world = getattr(mover.model, "world", None)
        self.of_scene = PointValidity(mover.scene, world, given_leaves(mover))

    def path_space(self) -> PathSpace:
        return PathSpace(projection=self.mover.scene.projection)

    def validity(self) -> Validity:
        return self.of_scene

    def checked(self, run: Run, ends: Floats, space: PathSpace) -> Checked:
        validity = self.validity()
        in_plane = space.in_plane

        def fault(waypoints: Floats) -> str:
            return point_path_fault(validity, in_plane(ends), in_plane(waypoints))

        waypoints = run.checked(functools.partial(self.mover.waypoints, ends), fault)
        if waypoints is None or len(ends) == 2:
            return waypoints, 0
        return waypoints, nearest_row(ends[1:], waypoints[-1])

    def of_regions(self, run: Run, query: Query) -> Checked:
        """For several starts and goal regions."""
        validity = self.validity()

        def gaps(end: Floats) -> Floats:
            nearest = end.clip(query.goal_low, query.goal_high)
            return np.asarray(np.linalg.norm(end - nearest, axis=1))

        def in_goal(end: Floats) -> bool:
            return bool(gaps(end).min() <= query.radius + validity.tolerance)

        path = run.checked(np.copy, lambda path: path_fault(validity, path, query.starts, in_goal))
        return path, 0 if path is None else int(gaps(path[-1]).argmin())


class DerivedCheck(PointCheck):
    """For a scene that was derived from a user's checker, which judges. It serves one thread."""

    def __init__(self, mover: Mover, checker: "World") -> None:
        super().__init__(mover)
        self._checker = checker

    def validity(self) -> Validity:
        return validity_of(self._checker, finely=True)

    def validity_for_motion(self) -> Validity:
        return validity_of(self._checker)


class RobotCheck(LastCheck):
    """For a robot, whose ends are a start and a list of goals of which any will do."""

    margin = 1e-15  # a robot's bound is the straight line, which no margin lengthens

    def __init__(self, mover: Mover) -> None:
        super().__init__(mover)
        self._by_thread = threading.local()

    def path_space(self) -> PathSpace:
        model: Any = self.mover.model
        return PathSpace(model.place.metric)

    def validity(self) -> Validity:
        if not hasattr(self._by_thread, "validity"):
            self._by_thread.validity = self.validity_for_motion()
        validity: Validity = self._by_thread.validity
        return validity

    def validity_for_motion(self) -> Validity:
        from hzmp_ompl.robot.robot import ROUNDING

        has_limits = self.mover.robot.space == "joints"
        return WorldValidity(self.mover.model.world(), ROUNDING if has_limits else 0.0)

    def checked(self, run: Run, ends: tuple[Floats, list[Any]], space: PathSpace) -> Checked:
        from hzmp_ompl.free_space.robot_ends import reached_goal, with_given_ends

        start, goals = ends
        metric = space.metric
        assert metric is not None
        reached = None

        def in_goal(state: Floats) -> bool:
            nonlocal reached
            reached = reached_goal(self.mover.robot, metric, goals, state)
            return reached is not None

        waypoints = run.checked(
            lambda path: with_given_ends(metric, path, start, goals),
            lambda path: path_fault(self.validity(), path, start[None], in_goal),
        )
        return waypoints, reached or 0


def nearest_row(rows: Floats, point: Floats) -> int:
    """The index of the row that is nearest to a point."""
    return int(np.square(rows - point).sum(axis=1).argmin())
