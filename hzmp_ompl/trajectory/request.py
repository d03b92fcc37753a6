"""What a user asks of a motion along a path, and the last check of one."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_length, as_point, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.trajectory.ends import AT_LIMIT, at_rest, ends_of, goal_of
from hzmp_ompl.trajectory.limits import checked_limits
from hzmp_ompl.trajectory.motion import Phases, Trajectory
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes
from hzmp_ompl.trajectory.smoothing import Conditions
from hzmp_ompl.trajectory.timing import distinct, has_length
from hzmp_ompl.validity import Validity, WorldValidity, motion_fault
from hzmp_ompl.validity.rates import RateLimit
from hzmp_ompl.validity.tube import tube_example, tube_fault

if TYPE_CHECKING:
    from hzmp_ompl.robot import Robot

_LARGEST_RADIUS = 1e50  # of a tube, so that its square is finite


class Request(NamedTuple):
    """A motion between `ends` beside a free path; within `radii` of its segments, if given."""

    conditions: Conditions
    path: Floats
    radii: Floats | None
    ends: Floats

    def fault(self, phases: Phases) -> str:
        """What is wrong with a motion, as words that follow "the motion", or ""."""
        conditions, path, radii, ends = self
        fault = motion_fault(conditions.obstacles.validity, *phases, ends, conditions.limits, path)
        if not fault and radii is not None and len(phases.durations):
            fault = tube_fault(path, radii, phases.cubics(*goal_of(ends)[:2]))
        if not fault and conditions.passing is not None:
            fault = conditions.passing.fault(phases, *goal_of(ends)[:2])
        return fault

    def motion(self, phases: Phases) -> Trajectory:
        goal, velocity, _ = goal_of(self.ends)
        return Trajectory(phases, goal, velocity, self.conditions.limits)


def checked_request(
    obstacles: ObstaclePlanes,
    path: ArrayLike,
    *,
    max_speed: ArrayLike | None,
    max_acceleration: ArrayLike | None,
    max_jerk: ArrayLike | None = None,
    max_turn_rate: float | None = None,
    start_velocity: ArrayLike | None = None,
    start_acceleration: ArrayLike | None = None,
    goal_velocity: ArrayLike | None = None,
    max_deviation: ArrayLike | None = None,
    robot: "Robot | None" = None,
) -> Request:
    """The limits of a `robot` hold together with the given ones.

    `max_deviation` is a number, or one for each segment of the path.
    """
    validity = obstacles.validity
    n = validity.bounds.shape[1]
    limits = checked_limits(max_speed, max_acceleration, max_jerk, robot, n, max_turn_rate)
    start = at_rest(np.zeros(n))
    goal = at_rest(np.zeros(n))
    start[1] = _checked_rate(start_velocity, "start_velocity", limits.speed, n)
    start[2] = _checked_rate(start_acceleration, "start_acceleration", limits.acceleration, n)
    goal[1] = _checked_rate(goal_velocity, "goal_velocity", limits.speed, n)
    if limits.jerk is None:  # then the acceleration may jump
        start[2] = 0.0
    points = checked_path(validity, path)
    radii = None if max_deviation is None else _checked_radii(max_deviation, points)
    points = distinct(points)
    if robot is not None and isinstance(validity, WorldValidity):
        validity.narrow_to(points)  # what a given end is forgiven is no room for braking
    start[0] = points[0]
    goal[0] = points[-1]
    return Request(Conditions(obstacles, limits), points, radii, ends_of(start, goal))


def checked_path(validity: Validity, path: ArrayLike) -> Floats:
    """A free path, in coordinates that never jump."""
    points = as_array(path, "the path", 2)
    n = validity.bounds.shape[1]
    if not len(points):
        raise InputError("there is no path to follow: the query was not solved")
    if points.shape[1] != n:
        raise InputError(f"the path has {points.shape[1]} coordinates, but the dimension is {n}")
    if fault := validity.fault(distinct(points)):
        raise InputError(f"the path {fault}; plan it again")
    return validity.unwrapped(points)


def _checked_rate(value: ArrayLike | None, name: str, limit: RateLimit, n: int) -> Floats:
    """An end's velocity or acceleration."""
    if value is None:
        return np.zeros(n)
    rate = as_point(value, name, n)
    if limit.usage(rate) > AT_LIMIT:
        option = "max_speed" if name.endswith("velocity") else "max_acceleration"
        remedy = "; replan takes such a state" if name.startswith("start") else ""
        raise InputError(f"{name} {format_point(rate)} is beyond {option}{remedy}")
    return rate if rate @ rate > 1e-200 else np.zeros(n)


def _checked_radii(deviation: ArrayLike, path: Floats) -> Floats:
    """How near a motion stays to each segment that has a length, or to a path that has none."""
    warm(tube_example)
    if np.isscalar(deviation):
        radii = np.full(max(len(path) - 1, 1), as_length(deviation, "max_deviation"))
    else:
        radii = np.array(deviation, np.float64)
    moves = has_length(path)
    return np.minimum(radii[moves] if moves.any() else radii[:1], _LARGEST_RADIUS)
