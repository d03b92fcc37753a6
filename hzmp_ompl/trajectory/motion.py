"""A timed motion, and the limits that it keeps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_count, as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.validity.bezier import cubics_through
from hzmp_ompl.validity.rates import RateLimits


class Limits(NamedTuple):
    """The bounds on the first three derivatives: a number on the norm, an array on each axis."""

    speed: float | Floats
    acceleration: float | Floats
    jerk: float | Floats | None


class Phases(NamedTuple):
    """Stretches of constant jerk. `states[i, k]` is the k-th derivative as phase i begins."""

    durations: Floats
    states: Floats

    def cubics(self, goal: Floats, velocity: Floats) -> Floats:
        """The Bézier curves of the phases, of which the last ends at `goal` with `velocity`."""
        positions = np.concatenate([self.states[:, 0], goal[None]])
        velocities = np.concatenate([self.states[:, 1], velocity[None]])
        return cubics_through(positions, velocities, self.durations)


def standing(dimension: int) -> Phases:
    """A motion that takes no time."""
    return Phases(np.zeros(0), np.zeros((0, 4, dimension)))


def chained(*parts: Phases) -> Phases:
    """One motion after another."""
    lasting = [part for part in parts if len(part.durations)]
    if len(lasting) == 1:
        return lasting[0]
    return Phases(*map(np.concatenate, zip(*parts, strict=True)))


class Trajectory:
    """A motion of polynomial pieces, from time 0 to `duration`. Call it for its states.

    Attributes:
        times: When each piece begins, and the last one ends.
        limits: The limits of speed, acceleration and jerk that it keeps; the last may be None.
            Where one is a number, a robot's own limit for each joint holds as well.
    """

    def __init__(self, phases: Phases, goal: Floats, velocity: Floats, limits: RateLimits) -> None:
        last = np.array([[goal, velocity, 0 * goal, 0 * goal]])
        self._durations, self._states = chained(phases, Phases(np.zeros(1), last))
        self.times: Floats = np.append(0.0, np.cumsum(phases.durations))
        self.duration, self.dimension = float(self.times[-1]), len(goal)
        jerk = None if limits.jerk is None else limits.jerk.stated
        self.limits = Limits(limits.speed.stated, limits.acceleration.stated, jerk)

    def __call__(self, times: ArrayLike, order: int = 0) -> Floats:
        """Positions at `times`, one a row; or velocities, accelerations or jerks, by `order`.

        A single time gives a single vector. Before 0 and after `duration`, it is as at that end.
        """
        if as_count(order, "order") > 3:
            raise InputError(f"order must be 0, 1, 2 or 3, not {order}")
        try:
            when = np.array(times, np.float64)
        except (TypeError, ValueError, OverflowError):
            when = np.array(np.nan)
        if np.isnan(when).any():
            raise InputError(f"times must be numbers, not {brief(times)}")
        when = when.clip(0.0, self.duration)
        piece = np.searchsorted(self.times, when, side="right") - 1
        elapsed = np.minimum(when - self.times[piece], self._durations[piece])
        states = self._states[piece]
        value = states[..., 3, :]
        for k in range(2, order - 1, -1):
            value = states[..., k, :] + value * (elapsed[..., None] / (k - order + 1))
        return np.asarray(value)

    @property
    def phases(self) -> Phases:
        """Its pieces. Not part of the stable interface."""
        return Phases(self._durations[:-1], self._states[:-1])

    @property
    def last_state(self) -> Floats:
        """Its last position and velocity. Not part of the stable interface."""
        return self._states[-1, :2]

    def sample(self, step: float) -> Floats:
        """Evenly spaced times from 0 to `duration`, at most `step` apart."""
        count = self.duration / as_length(step, "step", positive=True)
        if count > 1e8:
            raise InputError(f"a step of {step:g} s gives {count:.3g} samples; the limit is 1e8")
        return np.linspace(0.0, self.duration, math.ceil(count) + 1)

    def __repr__(self) -> str:
        return (
            f"Trajectory({self.dimension}-D, {self.duration:.6g} s, {len(self.times) - 1} pieces)"
        )
