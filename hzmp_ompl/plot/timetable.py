"""Paths that have times, and the obstacles that move meanwhile."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import PlanResult
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.moving import Moving

_MOTION_SAMPLES = 600


class Timetable(NamedTuple):
    """A path with times, which can be called as a motion is: with the seconds since `start`.

    Attributes:
        times: Of the waypoints, from 0.
    """

    path: Floats
    times: Floats
    start: float

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def __call__(self, times: Floats, order: int = 0) -> Floats:
        """The positions at some times, or with an `order` of 1 the velocities."""
        if not order:
            return np.column_stack([np.interp(times, self.times, axis) for axis in self.path.T])
        seconds = np.diff(self.times)[:, None]
        velocities = np.diff(self.path, axis=0) / np.where(seconds > 0, seconds, np.inf)
        velocities = np.vstack([velocities, np.zeros(self.path.shape[1])])
        return np.asarray(velocities[np.searchsorted(self.times, times, "right") - 1])


def timetable_of(result: PlanResult | None, path: Floats, motion: Any = None) -> Timetable | None:
    """That of a result with times, whose `path` is given in the scene's own coordinates.

    If the result has a `motion`, it is that one's, since the robot then moves so.
    """
    if result is None or result.times is None or not len(path):
        return None
    if motion is not None:
        times = np.linspace(0, motion.duration, _MOTION_SAMPLES)
        return Timetable(motion(times), times, float(result.times[0]))
    return Timetable(path, result.times - result.times[0], float(result.times[0]))


def fleet_of(results: Sequence[PlanResult]) -> Sequence[PlanResult]:
    """Some results if they were planned with times, and so are shown together; else none."""
    return results if any(each.task.timing for each in results) else ()


def moving_of(scene: Scene, results: Sequence[PlanResult | None]) -> tuple[Moving, ...]:
    """The obstacles that the first of some results was planned among, or else the scene's."""
    timings: list[Any] = [each.task.timing for each in results if each and each.task.timing]
    return tuple(timings[0].moving) if timings else scene.moving


def during(moving: Moving, begin: float, end: float) -> tuple[Floats, Floats]:
    """The times and the positions of an obstacle's track, cut to a span. They may be empty."""
    first = max(begin, moving.times[0])
    last = end if moving.stays else min(end, moving.times[-1])
    between = moving.times[(first < moving.times) & (moving.times < last)]
    times = np.concatenate([[first], between, [last]]) if first <= last else between
    return times, Timetable(moving.positions, moving.times, 0.0)(times)
