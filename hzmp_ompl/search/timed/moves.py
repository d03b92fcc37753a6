"""What a ball may do, and the times of its straight moves at full speed."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene.index.vectors import Vector, minus, norm, put_vector, scaled, vector_at
from hzmp_ompl.search.timed.legs import FOREVER, Legs, Sweep, blocked_until, touch

TOUCH_WORK = 700
AT_REST = 0.0, 0.0, 0.0

_ROUNDING = 2.3e-16  # of a time: one unit in its last place, or a little more
_ROUGHNESS = 0.01  # of the toll: how much longer than needed a wait may be
_MOMENT = 16  # tolerances, or roundings


class Rules(NamedTuple):
    """What a ball may do. Costs are times since `start_time`.

    Attributes:
        radius, tolerance: As in `Sweep`.
        stays: Whether it must be able to stand at its goal for ever.
        toll: What a move counts for beyond its time, so that no waypoint is there for nothing.
        cutoff: Only arrivals that cost less are sought.
        window: How many samples before one, and after it, are near it; or `intervals.ALL`.
    """

    speed: float
    start_time: float
    radius: float
    tolerance: float
    stays: bool
    toll: float = 0.0
    cutoff: float = math.inf
    window: int = 0


@lean
def move_between(a: Vector, b: Vector, departure: float, rules: Rules) -> Sweep:
    """The ball's move from a to b at full speed."""
    step = minus(b, a)
    duration = time_after(departure, norm(step) / rules.speed) - departure
    velocity = scaled(step, 1 / duration if duration > 0 else 0.0)
    return Sweep(a, velocity, departure, duration, rules.radius, rules.tolerance)


@lean
def passes_after(legs: Legs, blocker: int, move: Sweep, rules: Rules) -> float:
    """The departure after which a move keeps clear of a leg, by more than `touch` asks."""
    radius = rules.radius + 2 * rules.tolerance
    tolerance = max(rules.tolerance, _ROUGHNESS * rules.toll * rules.speed)
    wider = Sweep(move.start, move.velocity, move.departure, move.duration, radius, tolerance)
    return blocked_until(legs, blocker, wider)


@lean
def travel_time(points: Floats, i: int, j: int, rules: Rules) -> float:
    return norm(minus(vector_at(points, j, 0), vector_at(points, i, 0))) / rules.speed


@lean
def time_after(time: float, duration: float) -> float:
    """A later time, rounded up so that the speed limit holds of the very numbers."""
    later = time + duration
    return later if later - time >= duration else later + abs(later) * _ROUNDING


@lean
def moment_of(rules: Rules, largest: float) -> float:
    """A time too short to matter, which is well above the rounding of times up to `largest`."""
    return _MOMENT * max(rules.tolerance / rules.speed, _ROUNDING * largest)


@kernel
def at_full_speed(points: Floats, rules: Rules) -> Floats:
    """The rows (x, y, z, t) of a ball that follows some points without waiting."""
    path = np.empty((len(points), 4))
    count = 0
    time = rules.start_time
    for i in range(len(points)):
        duration = travel_time(points, max(i - 1, 0), i, rules)
        if duration > 0 or not count:
            time = time_after(time, duration)
            put_vector(path, count, 0, vector_at(points, i, 0))
            path[count, 3] = time
            count += 1
    return path[:count]


@kernel
def taken_until(legs: Legs, goal: Vector, time: float, radius: float, rules: Rules) -> float:
    """A ball of some radius that cannot be at a goal before `time` cannot arrive before this one.

    It is a proof, since the tolerance is taken off the radius. It is `FOREVER` if there is none.
    """
    duration = FOREVER if rules.stays else 0.0
    tolerance = rules.tolerance
    while time < FOREVER:
        inside = Sweep(goal, AT_REST, time, duration, radius - 5 * tolerance, tolerance)
        blocker = touch(legs, inside, False)[1]
        if blocker < 0:
            break
        instant = Sweep(goal, AT_REST, time, 0.0, radius - 2 * tolerance, tolerance)
        later = blocked_until(legs, blocker, instant)
        if later <= time:
            break
        time = later + abs(later) * _ROUNDING
    return min(time, FOREVER)
