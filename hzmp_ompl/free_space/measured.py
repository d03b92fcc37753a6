"""A robot's measured state and its last motion, as `replan` is given them."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_length, as_point, brief
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.timing import Timing
from hzmp_ompl.trajectory import Trajectory, obstacles_in
from hzmp_ompl.trajectory.course import Course, course_example
from hzmp_ompl.trajectory.ends import at_rest, stopping_time
from hzmp_ompl.trajectory.intrusion import Narrowed
from hzmp_ompl.trajectory.limits import checked_limits
from hzmp_ompl.trajectory.motion import Phases
from hzmp_ompl.trajectory.smoothing import Conditions
from hzmp_ompl.trajectory.steering import Steering
from hzmp_ompl.validity import PointValidity, Validity, WorldValidity
from hzmp_ompl.validity.rates import RateLimits
from hzmp_ompl.validity.surfaces import PieceSurfaces

_ROUNDS = 6  # of cone programs along a new route; the next cycles go on from there
_ROBOT_TOLERANCE = 0.01  # the least default of a robot, which often has no clearance
_CORE = 0.01  # of the radius, which is left of it at the least
_MATCHING = 0.2  # of the time to stop: an error of velocity counts as the way that it makes in this


def steering_for(
    space: Any,
    position: Floats,
    previous: Trajectory | None,
    timing: Timing | None,
    *,
    velocity: ArrayLike | None = None,
    acceleration: ArrayLike | None = None,
    max_speed: ArrayLike | None = None,
    max_acceleration: ArrayLike | None = None,
    max_jerk: ArrayLike | None = None,
    max_turn_rate: float | None = None,
    tolerance: float | None = None,
) -> tuple[Steering, Course | None]:
    """The steering from a state, and what is left of the last motion from the nearest state on.

    A velocity or an acceleration that is not given is that of the last motion there, or else 0.
    """
    if getattr(space.robot, "drive", None) is not None:
        raise InputError("replan does not serve a robot on wheels; use plan and trajectory")
    n = len(position)
    limits = checked_limits(max_speed, max_acceleration, max_jerk, space.robot, n, max_turn_rate)
    validity = space._last_check.validity_for_motion()
    obstacles = obstacles_in(validity)
    warm(course_example)
    state = at_rest(position)
    is_given = np.array([True, velocity is not None, acceleration is not None])
    if velocity is not None:
        state[1] = as_point(velocity, "velocity", n)
    if acceleration is not None:
        state[2] = as_point(acceleration, "acceleration", n)
    course = None if previous is None else _course_left(previous, validity, limits, state, is_given)
    if course is not None:
        state[~is_given] = course.states(np.zeros(1))[0, :3][~is_given]
    if limits.jerk is None:  # then the acceleration may jump
        state[2] = 0.0
    state[2] /= max(float(limits.acceleration.usage(state[2])), 1.0)
    state[1:][np.square(state[1:]).sum(axis=1) < 1e-200] = 0.0
    if space.robot is not None and isinstance(validity, WorldValidity):
        validity.narrow_to(state[:1])

    room = space.scene.robot_radius + (0.0 if space.robot is None else space.robot.clearance)
    if tolerance is None:
        tolerance = max(room / 2, 0.0 if space.robot is None else _ROBOT_TOLERANCE)
    conditions = Conditions(obstacles, limits, as_length(tolerance, "tolerance"), _ROUNDS)
    if timing is not None:
        from hzmp_ompl.free_space.traffic import passing_of

        conditions = conditions._replace(passing=passing_of(space.scene, timing, limits))
    if space.robot is not None:
        return Steering(conditions, state, _robot_narrowed(space, room), room), course
    if not isinstance(validity, PointValidity) or validity.surfaces is None:
        return Steering(conditions, state, lambda _: validity, 0.0), course
    steering = Steering(conditions, state, validity.surfaces.narrowed, (1 - _CORE) * room)
    may_be_within = steering.depth and isinstance(validity.surfaces, PieceSurfaces)  # an outline
    if may_be_within and not space.scene.replace(robot_radius=_CORE * room).contains(position):
        steering.depth = None
    return steering, course


def _course_left(
    previous: Any, validity: Validity, limits: RateLimits, state: Floats, is_given: Any
) -> Course | None:
    """None if the last motion does not end at rest."""
    n = state.shape[1]
    if not (isinstance(previous, Trajectory) and previous.dimension == n):
        raise InputError(f"previous must be a motion in {n}-D, or None, not {brief(previous)}")
    phases = previous.phases
    goal, velocity = previous.last_state
    if velocity.any():
        return None
    if not len(phases.durations):
        return Course(phases, goal)
    if (wraps := np.isinf(validity.bounds[0])).any():  # the position may be whole turns away
        offsets = state[0] - phases.states[:, 0]
        turns = math.tau * np.round(offsets / math.tau) * wraps
        shift = turns[np.linalg.norm(offsets - turns, axis=1).argmin()]
        phases = Phases(phases.durations, phases.states + np.outer([1, 0, 0, 0], shift))
        goal = goal + shift
    course = Course(phases, goal)
    velocities = phases.states[:, 1]
    fastest = velocities[np.square(velocities).sum(axis=1).argmax()]
    weights = (_MATCHING * stopping_time(fastest, limits)) ** np.arange(3) * is_given
    weights[2] *= limits.jerk is not None
    return course.after(course.nearest_time(state, weights))


def _robot_narrowed(space: Any, room: float) -> Narrowed:
    """All the room that a robot keeps is made the scene's radius, which is cheap to change."""

    def narrowed(depth: float) -> Validity:
        robot = space.robot
        if robot.clearance:
            robot = _without_clearance(robot)
        own = space.of_robot(space.scene.replace(robot_radius=room - depth), robot)
        validity: Validity = own.for_task(space._task)._last_check.validity_for_motion()
        return validity

    return narrowed


@functools.lru_cache(maxsize=2)  # the tables of a robot with meshes take long to make
def _without_clearance(robot: Any) -> Any:
    return robot.replace(clearance=0.0)
