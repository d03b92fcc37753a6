"""From a search's run to a result whose path has passed the last check."""

import functools
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.models import Mover, given_leaves
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.search.base import Query
from hzmp_ompl.validity import PointValidity, Validity, WorldValidity, path_fault, validity_of
from hzmp_ompl.validity.last_check import point_path_fault

if TYPE_CHECKING:
    from hzmp_ompl.worlds.world import World

Checked = tuple[Floats | None, int]
"""The waypoints that pass, if any do, and the index of the goal that they reach."""


def point_validity(mover: Mover) -> PointValidity:
    """That of a point's scene itself."""
    return PointValidity(mover.scene, getattr(mover.model, "world", None), given_leaves(mover))


class LastCheck:
    """That of one free space. Any number of threads may share it, unless it has a `checker`.

    Args:
        checker: The world of the user's checker, if the scene was only derived from that.
    """

    def __init__(self, mover: Mover, checker: "World | None") -> None:
        self._mover, self._checker = mover, checker
        self._by_thread = threading.local()
        self._point: PointValidity | None = None
        if checker is None and mover.robot is None:
            self._point = point_validity(mover)

    def validity(self) -> Validity:
        """What judges the paths of this thread's searches."""
        if self._point is not None:
            return self._point
        if self._checker is not None:
            return validity_of(self._checker, finely=True)
        if not hasattr(self._by_thread, "validity"):
            self._by_thread.validity = self.validity_for_motion()
        validity: Validity = self._by_thread.validity
        return validity

    def validity_for_motion(self) -> Validity:
        """What judges one motion or corridor. It passes every path that `validity` has."""
        if self._point is not None:
            return self._point
        if self._checker is not None:
            return validity_of(self._checker)
        from hzmp_ompl.robot.robot import ROUNDING

        has_limits = self._mover.robot.space == "joints"
        return WorldValidity(self._mover.model.world(), ROUNDING if has_limits else 0.0)

    def of_point(self, run: Run, ends: Floats, space: PathSpace) -> Checked:
        """For a point's start and goal, which are the rows of `ends`."""
        validity, in_plane = self.validity(), space.in_plane

        def fault(waypoints: Floats) -> str:
            return point_path_fault(validity, in_plane(ends), in_plane(waypoints))

        return run.checked(functools.partial(self._mover.waypoints, ends), fault), 0

    def of_regions(self, run: Run, query: Query) -> Checked:
        """For a point's several starts and goal regions."""
        validity = self.validity()

        def gaps(end: Floats) -> Floats:
            nearest = end.clip(query.goal_low, query.goal_high)
            return np.asarray(np.linalg.norm(end - nearest, axis=1))

        def in_goal(end: Floats) -> bool:
            return bool(gaps(end).min() <= query.radius + validity.tolerance)

        path = run.checked(np.copy, lambda path: path_fault(validity, path, query.starts, in_goal))
        return path, 0 if path is None else int(gaps(path[-1]).argmin())

    def of_robot(self, run: Run, ends: tuple[Floats, list[Any]], space: PathSpace) -> Checked:
        """For a robot's start, and its goals of which any will do."""
        from hzmp_ompl.free_space.robot_ends import reached_goal, with_given_ends

        (start, goals), metric = ends, space.metric
        assert metric is not None
        reached = None

        def in_goal(state: Floats) -> bool:
            nonlocal reached
            reached = reached_goal(self._mover.robot, metric, goals, state)
            return reached is not None

        waypoints = run.checked(
            lambda path: with_given_ends(metric, path, start, goals),
            lambda path: path_fault(self.validity(), path, start[None], in_goal),
        )
        return waypoints, reached or 0
