"""The speed limit and the moving obstacles of a query, and whether a timed path keeps them."""

import math
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.moving import as_moving, moving_label
from hzmp_ompl.search.timed.traffic import Touch, traffic_of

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
        return f"touches {moving_label(self.moving, found.obstacle)} at time {found.time:.10g}"


def speed_fault(times: Floats, points: Floats, max_speed: float) -> str:
    """Whether a timed path's times rise and it keeps the speed limit, as words like `fault`'s."""
    lengths = np.sqrt(np.square(points[1:] - points[:-1]).sum(axis=1))
    is_sound = lengths <= max_speed * (1 + _EXCESS) * (times[1:] - times[:-1])
    if is_sound.all() and math.isfinite(times[-1]):
        return ""
    return f"exceeds its speed limit after {format_point(points[is_sound.argmin()])}"
