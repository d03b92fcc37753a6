"""Limits on speed, acceleration and jerk."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.compiled import lean
from hzmp_ompl.errors import InputError

BY_AXIS, BY_NORM = range(2)
"""The first index of `RateLimits.inverses`."""


class RateLimit(NamedTuple):
    """A bound on a vector's norm, and bounds on its entries. Both hold; either may be absent.

    Attributes:
        normed: How many of the first entries the norm is of, if not all. `axes` bounds the rest.
    """

    norm: float = math.inf
    axes: Floats | None = None
    normed: int | None = None

    @property
    def is_finite(self) -> bool:
        """Whether it bounds every direction."""
        return self.norm < math.inf or (
            self.axes is not None and bool(np.isfinite(self.axes).all())
        )

    @property
    def stated(self) -> float | Floats:
        """The bound on the norm if there is one, and else those on the entries."""
        return self.norm if self.axes is None or self.norm < math.inf else self.axes

    def usage(self, vectors: Floats) -> Floats:
        """The fraction of the limit that each vector takes."""
        if self.axes is not None:
            by_axis = np.asarray((np.abs(vectors) / self.axes).max(axis=-1))
            if self.norm == math.inf:
                return by_axis
        squares = np.square(vectors[..., : self.normed])
        by_norm = np.asarray(np.sqrt(squares.sum(axis=-1)) / self.norm)
        return by_norm if self.axes is None else np.maximum(by_norm, by_axis)

    def room(self, vector: Floats, direction: Floats) -> float:
        """The largest t for which ``vector + t direction`` keeps the limit, if `vector` does."""
        room = math.inf
        if self.axes is not None:
            ahead = self.axes - np.sign(direction) * vector
            room = float((ahead / np.abs(direction).clip(1e-200)).min())
        vector, direction = vector[: self.normed], direction[: self.normed]
        square = float(direction @ direction)
        if square and self.norm < math.inf:
            along = float(vector @ direction)
            spare = max(self.norm**2 - float(vector @ vector), 0.0)
            room = min(room, (math.sqrt(along**2 + square * spare) - along) / square)
        return max(room, 0.0)

    def and_axes(self, axes: Floats | None) -> "RateLimit":
        """The limit that keeps this one and some bounds on the entries."""
        if axes is None or axes.min() >= self.norm:
            return self
        return self._replace(axes=axes.copy() if self.axes is None else np.minimum(self.axes, axes))

    def capped(self, most: float) -> "RateLimit":
        """The limit with no bound above `most`, but for those that are absent."""
        norm = self.norm if self.norm == math.inf else min(self.norm, most)
        return self._replace(
            norm=norm, axes=None if self.axes is None else np.minimum(self.axes, most)
        )


class RateLimits(NamedTuple):
    """The limits on the first three derivatives."""

    speed: RateLimit
    acceleration: RateLimit
    jerk: RateLimit | None

    @property
    def given(self) -> tuple[RateLimit, ...]:
        """Those that there are. Their number is the degree of a motion's pieces."""
        return tuple(limit for limit in self if limit is not None)

    def inverses(self, dimension: int) -> Floats:
        """For kernels: one over each limit, by its kind, its derivative and the axis. 0 is none."""
        given = self.given
        inverses = np.zeros((2, len(given), dimension))
        for order, limit in enumerate(given):
            inverses[BY_AXIS, order] = 0.0 if limit.axes is None else 1 / limit.axes
            inverses[BY_NORM, order, : limit.normed] = 1 / limit.norm
        return inverses

    def along(self, step: Floats) -> tuple[float, float, float]:
        """The limits of a straight motion in a direction. That of the jerk may be infinite."""
        unit = step / math.hypot(*step)
        speed, acceleration, jerk = (
            math.inf if limit is None else 1 / max(float(limit.usage(unit)), 1e-300)
            for limit in self
        )
        return speed, acceleration, jerk


@lean
def usage_of(vector: Floats, inverses: Floats, order: int) -> float:
    """`RateLimit.usage` for kernels, of limit `order` and the first entries of a vector."""
    by_axis, square = 0.0, 0.0
    for k in range(inverses.shape[2]):
        by_axis = max(by_axis, abs(vector[k]) * inverses[BY_AXIS, order, k])
        square += (vector[k] * inverses[BY_NORM, order, k]) ** 2
    return max(math.sqrt(square), by_axis)


def as_rate_limit(value: ArrayLike | None, name: str, dimension: int) -> RateLimit:
    """A user's limit, checked: a number for the norm, or one for each axis. Infinity is none."""
    try:
        limit = np.array(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        limit = np.empty((0, 0))
    if value is None or limit.ndim > 1:
        raise InputError(f"{name} must be a number or one for each axis, not {brief(value)}")
    if limit.ndim and len(limit) != dimension:
        raise InputError(f"{name} has {len(limit)} numbers, but the dimension is {dimension}")
    if not ((limit >= 1e-50) & ((limit <= 1e50) | (limit == math.inf))).all():
        raise InputError(f"{name} must be above 0, from 1e-50 to 1e50, not {brief(limit.tolist())}")
    return RateLimit(axes=limit) if limit.ndim else RateLimit(float(limit))
