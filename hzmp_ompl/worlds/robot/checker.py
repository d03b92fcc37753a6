"""Asking about single configurations and motions of a robot, from Python."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats, as_array, as_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.poses import unit
from hzmp_ompl.robot.robot import ROUNDING
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.robot.world import RobotWorld, warm_up


class RobotChecker:
    """Collision tests of a robot in a scene. What lies outside `lower` and `upper` is not free."""

    def __init__(self, scene: Scene, robot: Robot) -> None:
        warm_up()
        self.scene, self.robot, self.place = scene, robot, RobotWorld(scene, robot)
        self.lower, self.upper = self.place.metric.low, self.place.metric.high
        self._world, self._lock = self.place.world(), threading.Lock()
        bounded = np.flatnonzero(~robot.wraps).tolist()
        self._limits = [(k, self.lower[k] - ROUNDING, self.upper[k] + ROUNDING) for k in bounded]

    def is_free(self, configuration: ArrayLike) -> Any:
        """Whether no link touches an obstacle or another link. A table gets an answer a row."""
        if isinstance(configuration, np.ndarray) and configuration.ndim == 2:
            return _are_free(self.place, _as_states(self.robot, configuration))
        row = self._row(configuration)
        return self._fraction(row, row) == math.inf

    def first_blocked(self, start: ArrayLike, end: ArrayLike) -> float:
        """Infinity if the straight motion is certified free, or else the fraction of it that is."""
        return self._fraction(self._row(start), self._row(end))

    def fault(self, configuration: ArrayLike) -> str | None:
        """Why a configuration is not free, or None."""
        try:
            values = self.robot.configuration(configuration)
        except InputError as error:
            if "outside its limits" not in str(error):
                raise
            return str(error).removeprefix("the configuration ").replace("puts", "it puts", 1)
        return None if self.is_free(values) else self.place.fault(values) or "it grazes an obstacle"

    def _row(self, values: ArrayLike) -> Floats:
        point = as_point(values, "the configuration", self.robot.dimension)
        if self.robot.space == "SE3":
            point[3:] = unit(point[3:], "the quaternion", 4)
        return point[None]

    def _fraction(self, start: Floats, end: Floats) -> float:
        a, b, inside = start[0].tolist(), end[0].tolist(), 1.0
        for k, low, high in self._limits:
            if not low <= a[k] <= high:
                return 0.0
            if not low <= b[k] <= high:
                limit = self.lower[k] if b[k] < low else self.upper[k]
                inside = min(inside, max((limit - a[k]) / (b[k] - a[k]), 0.0))
        if inside < 1:
            end = self.place.metric.at(np.vstack([start, end]), [inside])
        with self._lock:
            fraction = float(self._world.blocked(start, end)[0])
        return fraction if inside == 1 else float(inside * min(fraction, 1.0))


def free_as_ends(place: RobotWorld, configurations: ArrayLike) -> Bools:
    """Which rows could begin a query: they are free, or have links that rest on supports."""
    states = _as_states(place.robot, configurations)
    free = _are_free(place, states)
    if place.robot.supports:
        from hzmp_ompl.worlds.robot.resting import resting_at

        for row in np.flatnonzero(~free).tolist():
            if rests := resting_at(place, [states[row]]):
                relaxed = RobotWorld(place.scene, place.robot, rests)
                free[row] = _are_free(relaxed, states[row : row + 1])[0]
    return free


def _are_free(place: RobotWorld, states: Floats) -> Bools:
    low, high = place.metric.low - ROUNDING, place.metric.high + ROUNDING
    in_range = ((low <= states) & (states <= high)) | place.robot.wraps
    free = np.asarray(in_range.all(axis=1))
    inside = states[free]
    free[free] = np.isinf(place.world().blocked(inside, inside))
    return free


def _as_states(robot: Robot, configurations: ArrayLike) -> Floats:
    """A checked table, with unit quaternions."""
    states = as_array(configurations, "the configurations", 2)
    if states.shape[1] != robot.dimension:
        count = states.shape[1]
        raise InputError(
            f"a configuration has {count} values, but the robot needs {robot.dimension}"
        )
    if robot.space == "SE3":
        lengths = np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
        if not lengths.all():
            raise InputError(f"the quaternion of row {lengths.argmin()} has length 0")
        states[:, 3:] /= lengths
    return states
