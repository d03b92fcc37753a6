"""The speed limit and the moving obstacles of a query, and whether a timed path keeps them."""

import math
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.scene.moving import as_moving, moving_label
from hzmp_ompl.search.timed.traffic import (
    Touch,
    Traffic,
    shape_rows,
    staying,
    track_legs,
    traffic_of,
)

_HAIR = 1 / 2  # margins by which a ball may seem to be inside what it only touches
_TOLERANCE = 1 / 16  # margins, to which a contact is located
_EXCESS = 1e-12  # of the speed limit: less is rounding


class MovingValidity:
    """A scene's ball among a user's moving obstacles. Any number of threads may share it."""

    def __init__(self, scene: Scene, moving: Any) -> None:
        self.moving = as_moving(moving)
        self.traffic = traffic_of(self.moving, scene.dimension)
        self._radius = max(scene.robot_radius - _HAIR * scene.margin, 0.0)
        self._tolerance = _TOLERANCE * scene.margin

    def first_touch(
        self, times: Floats, points: Floats, tube: float | Floats = 0.0
    ) -> Touch | None:
        """When the ball first touches an obstacle as it moves evenly between timed points, if ever.

        None is a proof, in continuous time, for all that is within `tube` of the ball at each
        moment. That is one distance, or one for each segment. Times must not fall.
        """
        return self.traffic.first_touch(times, points, self._radius + tube, self._tolerance)

    def fault(self, times: Floats, points: Floats, tube: float | Floats = 0.0) -> str:
        """`first_touch` as words that follow "the path" or "the motion", or ""."""
        found = self.first_touch(times, points, tube)
        if found is None:
            return ""
        return f"touches {moving_label(self.moving, found.obstacle)} at time {found.time:.13g}"


class FleetValidity:
    """A scene's balls on timed paths of rows (x, y, z, t). Each stays at the end of its path."""

    def __init__(self, scene: Scene, paths: list[Floats]) -> None:
        self._paths = paths
        self._radius = scene.robot_radius - _HAIR * scene.margin * bool(scene.robot_radius)
        self._tolerance = _TOLERANCE * scene.margin
        rows = np.concatenate(paths)
        tracks = np.array([(len(path), True, 0, 1, robot) for robot, path in enumerate(paths)])
        ball = shape_rows(Ball([0, 0, 0], scene.robot_radius))
        self._traffic = Traffic(track_legs(rows[:, 3].copy(), rows, tracks), ball, len(paths))

    def fault(self, robot: int) -> str:
        """Which other one a robot touches first, as words that follow "its path", or ""."""
        path = staying(self._paths[robot])
        others = self._traffic.without([robot])
        found = others.first_touch(path[:, 3], path[:, :3], self._radius, self._tolerance)
        return "" if found is None else f"touches robot {found.obstacle} at time {found.time:.13g}"


def speed_fault(times: Floats, points: Floats, max_speed: float) -> str:
    """Whether a timed path's times rise and it keeps the speed limit, as words like `fault`'s."""
    lengths = np.sqrt(np.square(points[1:] - points[:-1]).sum(axis=1))
    is_sound = lengths <= max_speed * (1 + _EXCESS) * (times[1:] - times[:-1])
    if is_sound.all() and math.isfinite(times[-1]):
        return ""
    return f"exceeds its speed limit after {format_point(points[is_sound.argmin()])}"
