"""The quickest motions along a straight line, in closed form."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.trajectory.motion import Phases, chained, standing
from hzmp_ompl.validity.rates import RateLimits

_HALVINGS = 10  # of a time that is sought; a thousandth of it is no longer worth having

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


def stopping(state: Floats, limits: RateLimits) -> tuple[Phases, Floats]:
    """From any state to rest, and where that is. With an acceleration, it need not be straight.

    An acceleration that would add to a high speed is first taken back. Any other turns at once
    into the braking, so that a robot that is braking already does not let go.
    """
    position, velocity, acceleration = state
    if limits.jerk is None or not acceleration.any():
        return braking(position, velocity, limits)
    shortest = 0.0
    turn = 2 * float(limits.jerk.usage(acceleration)) + _longest_rise(limits, len(position))
    for _ in range(_HALVINGS):
        middle = (shortest + turn) / 2
        if limits.jerk.usage(_brake(state, middle, limits)[0] - acceleration) <= middle:
            turn = middle
        else:
            shortest = middle
    hull = limits.speed.usage(np.array([velocity, velocity + acceleration * turn / 2]))
    brake, hold, fall = _brake(state, turn, limits)
    if hull[1] > max(hull[0], 1.0) or not fall:
        released, (position, velocity, _) = release(state, limits)
        phases, stop = braking(position, velocity, limits)
        return chained(released, phases), stop
    durations = []
    states = []
    for t, jerk in (
        (turn, (brake - acceleration) / turn),
        (hold, 0 * brake),
        (fall, -brake / fall),
    ):
        if t > 0:
            durations.append(t)
            states.append([position, velocity, acceleration, jerk])
            position = position + t * (velocity + t * (acceleration / 2 + t * jerk / 6))
            velocity = velocity + t * (acceleration + t * jerk / 2)
            acceleration = brake
    return Phases(np.array(durations), np.array(states)), position


def _brake(state: Floats, turn: float, limits: RateLimits) -> tuple[Floats, float, float]:
    """The acceleration b that stops a motion, how long it is held, and how long it then falls.

    The state's own acceleration a turns into b in the time `turn`. So b solves
    ``v + (a + b) turn / 2 + b hold + b fall / 2 = 0``, with `fall` at the limit of jerk.
    """
    left = state[1] + state[2] * turn / 2
    speed = math.hypot(*left)
    if not speed:
        return left, 0.0, 0.0
    _, most, jerk = limits.along(left)
    size = min(most, 4 * speed / (turn + math.sqrt(turn**2 + 8 * speed / jerk)))
    return -left * size / speed, _left_over(speed / size, (turn + size / jerk) / 2), size / jerk


def _longest_rise(limits: RateLimits, n: int) -> float:
    """A bound on the time in which the jerk can bring about any acceleration."""
    assert limits.jerk is not None
    return float(limits.jerk.usage(1 / limits.acceleration.usage(np.eye(n))))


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
    if not velocity.any():
        return standing(len(stop))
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
    return Phases(table[:, 0].copy(), states)
