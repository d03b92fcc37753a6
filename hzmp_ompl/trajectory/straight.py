"""The quickest motions along a straight line, in closed form."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.trajectory.motion import Phases, standing
from hzmp_ompl.validity.rates import RateLimits

Profile = list[tuple[float, float, float]]
"""For each phase its duration, the acceleration as it begins, and its jerk."""


def run(start: Floats, goal: Floats, limits: RateLimits) -> Phases:
    """From rest to rest."""
    step = goal - start
    return _along(start, step, 0.0, run_profile(math.hypot(*step), *limits.along(step)))


def release(state: Floats, limits: RateLimits) -> tuple[Phases, Floats]:
    """Taking a state's acceleration back at the limit of jerk, and the state after that."""
    position, velocity, acceleration = state
    if limits.jerk is None or not acceleration.any():
        return standing(len(position)), state
    t = float(limits.jerk.usage(acceleration))
    phases = Phases(np.array([t]), np.array([[*state, -acceleration / t]]))
    position = position + t * (velocity + acceleration * t / 3)
    return phases, np.array([position, velocity + acceleration * t / 2, 0 * acceleration])


def braking(start: Floats, velocity: Floats, limits: RateLimits) -> tuple[Phases, Floats]:
    """From a velocity to rest, and where that is."""
    speed = math.hypot(*velocity)
    if not speed:
        return standing(len(start)), start
    profile = _ramp(speed, *limits.along(velocity)[1:])
    phases = _along(start, velocity, speed, [(t, -a, -j) for t, a, j in profile])
    return phases, start + velocity * phases.durations.sum() / 2


def run_up(stop: Floats, velocity: Floats, limits: RateLimits) -> Phases:
    """From rest to a velocity: `braking` backward in time."""
    profile = _ramp(math.hypot(*velocity), *limits.along(velocity)[1:])
    return _along(stop, velocity, 0.0, profile)


def run_profile(length: float, speed: float, acceleration: float, jerk: float) -> Profile:
    """Speed up, cruise if there is room, and slow down."""
    lag = acceleration**2 / jerk  # the speed that is gained while the acceleration comes and goes
    peak = 2 * acceleration * length / (lag + math.hypot(lag, 2 * math.sqrt(acceleration * length)))
    peak = min(speed, peak if peak >= lag else length ** (2 / 3) * (jerk / 4) ** (1 / 3))
    up = _ramp(peak, acceleration, jerk)
    cruise = _left_over(length / peak, sum(phase[0] for phase in up))
    return [*up, (cruise, 0.0, 0.0), *((t, -a, -j) for t, a, j in up)]


def _ramp(speed: float, acceleration: float, jerk: float) -> Profile:
    """From rest to a speed, with no acceleration at either end if the jerk is limited."""
    if jerk == math.inf:
        return [(speed / acceleration, acceleration, 0.0)]
    peak = min(acceleration, math.sqrt(speed * jerk))
    rise = peak / jerk
    return [(rise, 0.0, jerk), (_left_over(speed / peak, rise), peak, 0.0), (rise, peak, -jerk)]


def _left_over(whole: float, used: float) -> float:
    """The difference of two times, or 0 if that is only rounding."""
    return whole - used if whole - used > 1e-14 * whole else 0.0


def _along(start: Floats, direction: Floats, speed: float, profile: Profile) -> Phases:
    rows, place = [], 0.0
    for t, a, j in profile:
        if t > 0:
            rows.append((t, place, speed, a, j))
            place += t * (speed + t * (a / 2 + t * j / 6))
            speed += t * (a + t * j / 2)
    table = np.array(rows)
    states = table[:, 1:, None] * (direction / math.hypot(*direction))
    states[:, 0] += start
    return Phases(table[:, 0], states)
