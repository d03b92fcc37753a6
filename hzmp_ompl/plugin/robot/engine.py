"""The engine for a robot in a scene."""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.engine import forget_corridors
from hzmp_ompl.plugin.engine.world import WorldEngine
from hzmp_ompl.plugin.goals import Goal
from hzmp_ompl.plugin.robot.checker import PoseRegion
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.robot import ROUNDING
from hzmp_ompl.search import base
from hzmp_ompl.worlds.metric import KIND, REAL, ROTATION, Metric


class RobotEngine(WorldEngine):
    """Plans in the robot's own world, with the bounds and the distance of OMPL's space.

    Args:
        source: A `Scene`, or a `FreeSpace` of the robot.
        earlier: The free space of the last scene, whose paths are tried first.
    """

    margin = 1e-15  # only a straight line is ever proved, and that keeps no margin

    def __init__(
        self,
        coordinates: Coordinates,
        source: Any,
        robot: Robot,
        settings: Settings,
        earlier: FreeSpace | None,
    ) -> None:
        given = source if isinstance(source, FreeSpace) else None
        self.scene = source if given is None else given.scene
        count = coordinates.size + len(coordinates.locked)
        if count != robot.dimension:
            raise InputError(f"a state has {count} numbers, but the robot needs {robot.dimension}")
        if coordinates.locked:
            locks = {robot.joints[axis]: value for axis, value in coordinates.locked.items()}
            joints = [joint for joint in robot.joints if joint not in locks]
            robot = robot.replace(joints=joints, locked={**robot.locked, **locks})
        if given is not None and given.robot is robot:
            self.free_space = given
        elif earlier is not None and earlier.robot is robot:
            self.free_space = earlier.with_scene(self.scene)
        else:
            self.free_space = FreeSpace(self.scene, robot=robot)
        own = self._model.place.metric
        super().__init__(coordinates, settings, _within_limits(coordinates, own))
        if not np.array_equal(self._metric.table, own.table):
            if self.free_space is given:
                self.free_space = FreeSpace(self.scene, robot=robot)
            self._model.place.metric = self._metric
        self._shared, self._world = self.free_space is given, self.free_space.world()

    @property
    def _model(self) -> Any:
        return self.free_space._model

    def is_free(self, point: Point) -> bool:
        row, metric = np.array([point]), self._metric
        inside = ((metric.low <= row) & (row <= metric.high))[0, metric.table[:, KIND] == REAL]
        return bool(inside.all() and self._world.blocked(row, row)[0] > 1)

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> base.Search:
        if type(goal.source) is not PoseRegion or len(starts) > 1:
            return super().begin(starts, goal, seed)
        ends = np.array(starts[0]), [goal.source.goal]
        search: base.Search = self._model.begin(ends, seed, "default", {})
        return search

    def _search(
        self, starts: Floats, goal: base.Goal, seed: int, sampling: base.Sampling
    ) -> base.Search:
        search: base.Search = self._model.search_for(starts, goal, seed, sampling)
        return search

    def forget(self) -> None:
        if not self._shared:
            forget_corridors(self.free_space)


def _within_limits(coordinates: Coordinates, own: Metric) -> Metric:
    """The space's metric, with bounds that are no wider than those of the robot's `own`."""
    kinds, own_kinds = Metric(coordinates.factors).table[:, KIND], own.table[:, KIND]
    if ((kinds != own_kinds) & ((kinds != REAL) | (own_kinds == ROTATION))).any():
        raise InputError("the state space turns where the robot does not; use simple_setup")
    factors, first = [], 0
    for factor in coordinates.factors:
        axes = slice(first, first := first + len(factor.low))
        limited = own_kinds[axes] == REAL
        low = np.where(limited & (factor.low < own.low[axes] - ROUNDING), own.low[axes], factor.low)
        high = np.where(
            limited & (factor.high > own.high[axes] + ROUNDING), own.high[axes], factor.high
        )
        factors.append(factor._replace(low=low.tolist(), high=high.tolist()))
    return Metric(factors)
