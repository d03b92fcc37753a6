"""A user's limits on a motion, checked and joined with the robot's own."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.validity.rates import RateLimit, RateLimits, as_rate_limit

if TYPE_CHECKING:
    from hzmp_ompl.robot import Robot

_UNLIMITED = 100.0  # times the largest limit of jerk, for a joint that has none while others do


def checked_limits(
    speed: ArrayLike | None,
    acceleration: ArrayLike | None,
    jerk: ArrayLike | None,
    robot: "Robot | None",
    n: int,
    turn_rate: float | None = None,
) -> RateLimits:
    """Those of a `robot` hold together with the given ones.

    With a footprint's `turn_rate`, a number for `speed` bounds only the speed over the ground.
    """
    limits = RateLimits(
        _joined(speed, "max_speed", robot, n),
        _joined(acceleration, "max_acceleration", robot, n),
        _jerk_limit(jerk, robot, n),
    )
    if turn_rate is not None:
        limits = limits._replace(speed=_with_turn_rate(limits.speed, turn_rate, robot))
    for name, limit in (("max_acceleration", limits.acceleration), ("max_jerk", limits.jerk)):
        if limit is not None and not limit.is_finite:
            raise InputError(f"{name} must be given, and finite, for every axis or joint")
    return limits


def _joined(value: ArrayLike | None, name: str, robot: "Robot | None", n: int) -> RateLimit:
    if robot is None:
        return as_rate_limit(value, name, n)
    own = getattr(robot, name)
    return as_rate_limit(own if value is None else value, name, n).and_axes(own)


def _jerk_limit(jerk: ArrayLike | None, robot: "Robot | None", n: int) -> RateLimit | None:
    """None if neither the user nor the robot has one."""
    limit = RateLimit() if jerk is None else as_rate_limit(jerk, "max_jerk", n)
    own = None if robot is None else robot.max_jerk
    if own is None or np.isinf(own).all():
        return None if np.isinf(limit.stated).all() else limit
    return limit.and_axes(np.where(np.isinf(own), _UNLIMITED * own[np.isfinite(own)].max(), own))


def _with_turn_rate(speed: RateLimit, turn_rate: float, robot: "Robot | None") -> RateLimit:
    if robot is None or robot.space != "SE2":
        raise InputError("max_turn_rate is for a footprint in the plane")
    axes = np.array([math.inf, math.inf, as_length(turn_rate, "max_turn_rate", positive=True)])
    if speed.axes is not None:
        axes = np.minimum(axes, speed.axes)
    return RateLimit(speed.norm, axes, normed=2)
