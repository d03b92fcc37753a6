"""The free space of a robot, with the bounds and the distance of OMPL's space."""

from typing import Any

import numpy as np

from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.plugin.engine.given_leaves import carry_leaves, warn_of_unused_leaves
from hzmp_ompl.plugin.states import Coordinates
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.robot import ROUNDING
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.worlds.metric import KIND, REAL, ROTATION, Metric


def robot_free_space(
    coordinates: Coordinates, source: Scene | FreeSpace, robot: Robot, earlier: FreeSpace | None
) -> FreeSpace:
    """`source` itself if it fits; else one with its leaves, or with those of the last scene."""
    scene = source if isinstance(source, Scene) else source.scene
    count = coordinates.size + len(coordinates.locked)
    if count != robot.dimension:
        raise InputError(f"a state has {count} numbers, but the robot needs {robot.dimension}")
    if coordinates.locked:
        locks = {robot.joints[axis]: value for axis, value in coordinates.locked.items()}
        joints = [joint for joint in robot.joints if joint not in locks]
        robot = robot.replace(joints=joints, locked={**robot.locked, **locks})
        if isinstance(source, FreeSpace):
            warn_of_unused_leaves(source, f"equal bounds lock {', '.join(locks)}")
    if isinstance(source, FreeSpace) and source.robot is robot:
        if _other_metric(coordinates, source) is None:
            return source
        free_space = FreeSpace.of_robot(scene, robot)  # the user's own must stay as it is
        _fit(coordinates, free_space)
        carry_leaves(source, free_space)
    elif earlier is not None and earlier.robot is robot:
        free_space = earlier.with_scene(scene)
        if _fit(coordinates, free_space):  # leaves are inherited only under an equal metric
            model: Any = free_space._model
            model.inherit(earlier._model)
    else:
        free_space = FreeSpace.of_robot(scene, robot)
        _fit(coordinates, free_space)
    return free_space


def _fit(coordinates: Coordinates, free_space: FreeSpace) -> bool:
    """Give a new free space the metric of OMPL's space. Returns whether that is a change."""
    if (metric := _other_metric(coordinates, free_space)) is None:
        return False
    model: Any = free_space._model
    model.place.metric = metric
    model.roadmap = Roadmap(metric.size)
    free_space._space = PathSpace(metric)
    return True


def _other_metric(coordinates: Coordinates, free_space: FreeSpace) -> Metric | None:
    own = free_space.world().metric
    metric = _within_limits(coordinates, own)
    return None if np.array_equal(metric.table, own.table) else metric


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
