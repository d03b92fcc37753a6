"""Asking about single configurations and motions of a robot, from Python."""

import math
import threading

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_point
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

    def is_free(self, configuration: ArrayLike) -> bool:
        """Whether no link touches an obstacle or another link."""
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
