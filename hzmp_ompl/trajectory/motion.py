"""A timed motion, and the limits that it keeps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_count, as_length, brief
from hzmp_ompl.errors import InputError

Limit = float | Floats
"""A number bounds a vector's norm, and an array each of its entries."""


class Limits(NamedTuple):
    """The bounds on the first three derivatives."""

    speed: Limit
    acceleration: Limit
    jerk: Limit | None

    @property
    def given(self) -> tuple[Limit, ...]:
        """Those that there are. Their number is the degree of the motion's pieces."""
        return tuple(limit for limit in self if limit is not None)

    def along(self, step: Floats) -> tuple[float, float, float]:
        """The limits of a straight motion in a direction. That of the jerk may be infinite."""
        unit = step / math.hypot(*step)
        speed, acceleration, jerk = (
            math.inf if limit is None else 1 / max(float(usage(unit, limit)), 1e-300)
            for limit in self
        )
        return speed, acceleration, jerk


def usage(vectors: Floats, limit: Limit) -> Floats:
    """The share of a limit that each vector takes."""
    if isinstance(limit, float):
        return np.asarray(np.sqrt(np.square(vectors).sum(axis=-1)) / limit)
    return np.asarray((np.abs(vectors) / limit).max(axis=-1))


def as_limit(value: ArrayLike | None, name: str, dimension: int) -> Limit:
    """A user's limit, checked. On an axis it may be infinite, for none."""
    try:
        limit = np.array(value, np.float64)
    except (TypeError, ValueError):
        limit = np.empty((0, 0))
    if value is None or limit.ndim > 1:
        raise InputError(f"{name} must be a number or one for each axis, not {brief(value)}")
    if limit.ndim and len(limit) != dimension:
        raise InputError(f"{name} has {len(limit)} numbers, but the dimension is {dimension}")
    if not ((limit >= 1e-50) & ((limit <= 1e50) | (limit == math.inf))).all():
        raise InputError(f"{name} must be above 0, from 1e-50 to 1e50, not {brief(limit.tolist())}")
    return limit if limit.ndim else float(limit)


class Phases(NamedTuple):
    """Stretches of constant jerk. `states[i, k]` is the k-th derivative as phase i begins."""

    durations: Floats
    states: Floats

    def reversed(self) -> "Phases":
        """The same motion, backward in time."""
        ends = [_advanced(self.states, self.durations, order) for order in range(4)]
        return Phases(self.durations[::-1], np.stack(ends, axis=1)[::-1] * [[1], [-1], [1], [-1]])


def chained(*parts: Phases) -> Phases:
    """One motion after another."""
    return Phases(*map(np.concatenate, zip(*parts, strict=True)))


class Trajectory:
    """A motion of polynomial pieces, from time 0 to `duration`. Call it for its states.

    Attributes:
        times: When each piece begins, and the last one ends.
        limits: The limits of speed, acceleration and jerk that it keeps; the last may be None.
    """

    def __init__(self, phases: Phases, goal: Floats, velocity: Floats, limits: Limits) -> None:
        last = np.array([[goal, velocity, 0 * goal, 0 * goal]])
        self._durations, self._states = chained(phases, Phases(np.zeros(1), last))
        self.times: Floats = np.append(0.0, np.cumsum(phases.durations))
        self.duration, self.dimension, self.limits = float(self.times[-1]), len(goal), limits

    def __call__(self, times: ArrayLike, order: int = 0) -> Floats:
        """Positions at `times`, one a row; or velocities, accelerations or jerks, by `order`.

        A single time gives a single vector. Before 0 and after `duration`, it is as at that end.
        """
        if as_count(order, "order") > 3:
            raise InputError(f"order must be 0, 1, 2 or 3, not {order}")
        try:
            when = np.array(times, np.float64)
        except (TypeError, ValueError):
            when = np.array(np.nan)
        if np.isnan(when).any():
            raise InputError(f"times must be numbers, not {brief(times)}")
        when = when.clip(0.0, self.duration)
        piece = np.searchsorted(self.times, when, side="right") - 1
        elapsed = np.minimum(when - self.times[piece], self._durations[piece])
        return _advanced(self._states[piece], elapsed, order)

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


def _advanced(states: Floats, elapsed: Floats, order: int) -> Floats:
    value = states[..., 3, :]
    for k in range(2, order - 1, -1):
        value = states[..., k, :] + value * (elapsed[..., None] / (k - order + 1))
    return value
