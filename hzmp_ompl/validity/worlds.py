"""The validity of a robot or a rigid body: its world's own certificate, and its bounds."""

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.jobs import Job, Result, finish
from hzmp_ompl.validity.base import Validity, first_false
from hzmp_ompl.validity.bezier import deviations, subdivided
from hzmp_ompl.worlds.joined import blocked_within
from hzmp_ompl.worlds.metric import ANGLE, KIND, REAL

if TYPE_CHECKING:
    from hzmp_ompl.worlds.world import World

_ROUNDING = 1e-12  # of the largest bound
_SPLITS = 3  # chords that a curve is cut into at a time, which divides its deviation by 9
_MOST_CHORDS = 4096  # in one round of a certificate, or of one segment that winds many times
_LONGEST_TURN = 3.0  # radians of a chord: a world would take one of over π the other way round


class WorldValidity(Validity):
    """For one thread at a time, as its world is.

    Args:
        tolerance: How far past the bounds a waypoint may lie, beyond rounding.
    """

    def __init__(self, world: "World", tolerance: float = 0.0) -> None:
        self.world, metric = world, world.metric
        kinds, corners = metric.table[:, KIND], np.array([metric.low, metric.high])
        self._angles = np.flatnonzero(kinds == ANGLE)
        self.bounds = np.where(kinds == REAL, corners, [[-np.inf], [np.inf]])
        self._rounding = _ROUNDING * float(np.abs(corners).max())
        self.tolerance = tolerance + self._rounding
        self._proved: set[bytes] = set()

    def narrow_to(self, path: Floats) -> None:
        """From now on, let a state lie no farther past the bounds than this path does."""
        beyond = np.maximum(self.bounds[0] - path, path - self.bounds[1]).max(initial=0.0)
        self.tolerance = min(self.tolerance, float(beyond) + self._rounding)

    def unwrapped(self, path: Floats) -> Floats:
        steps = np.diff(path[:, self._angles], axis=0)
        turns = np.where(np.abs(steps) > math.pi, np.floor((steps + math.pi) / math.tau), 0.0)
        path = path.copy()
        path[1:, self._angles] -= math.tau * turns.cumsum(axis=0)
        return path

    def in_short_turns(self, path: Floats) -> Floats:
        """An unwrapped path, with waypoints added so that each angle turns the short way."""
        counts = self._turns(path[:-1], path[1:]) // _LONGEST_TURN + 1
        parts = (
            np.linspace(a, b, int(count), endpoint=False)
            for (a, b), count in zip(itertools.pairwise(path), counts, strict=True)
        )
        return np.vstack([*parts, path[-1:]])

    def finish(self, job: Job[Result]) -> Result:
        """Run a job of the world without a pause."""
        return finish(job)

    def blocked_segment(self, path: Floats) -> int | None:
        if (outside := first_false(self.in_bounds(path))) is not None:
            return max(outside - 1, 0)
        return first_false(self._certified(path[:-1], path[1:]))

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        turns, inside = self._turns(starts, ends), self.in_bounds(np.array([starts, ends]))
        if inside.all() and (turns <= _LONGEST_TURN).all():
            return self._certified(starts, ends)
        parts = np.maximum(np.ceil(turns / _LONGEST_TURN), 1)
        clear = inside.all(axis=0) & (parts <= _MOST_CHORDS)
        short = clear & (parts == 1)
        clear[short] = self._certified(starts[short], ends[short])
        for i in np.flatnonzero(clear & ~short):
            points = np.linspace(starts[i], ends[i], int(parts[i]) + 1)
            clear[i] = self._certified(points[:-1], points[1:]).all()
        return clear

    def curves_clear(self, cubics: Floats) -> Bools:
        """A curve that passes is remembered, so that the last check need not prove it again."""
        keys = [cubic.tobytes() for cubic in cubics]
        clear = self._curves_in_bounds(cubics)
        new = clear & [key not in self._proved for key in keys]
        if new.any():
            clear[new] = self._prove(cubics[new])
        self._proved.update(key for key, passed in zip(keys, clear, strict=True) if passed)
        return clear

    def _certified(self, starts: Floats, ends: Floats) -> Bools:
        """Which segments the world passes, with angles turning the short way."""
        return np.asarray(self.world.blocked(starts, ends) > 1)

    def _turns(self, starts: Floats, ends: Floats) -> Floats:
        """The most that an angle turns along each segment."""
        return np.asarray(np.abs(ends - starts)[:, self._angles].max(axis=1, initial=0.0))

    def _curves_in_bounds(self, cubics: Floats) -> Bools:
        """Only as far as one of its ends is past the bounds may a motion be."""
        first, last = cubics[0, 0], cubics[-1, -1]
        low = np.minimum(self.bounds[0], np.minimum(first, last)) - self._rounding
        high = np.maximum(self.bounds[1], np.maximum(first, last)) + self._rounding
        inside = ((low <= cubics) & (cubics <= high)).all(axis=2) & self.in_bounds(cubics)
        return np.asarray(inside.all(axis=1))

    def _prove(self, cubics: Floats) -> Bools:
        """A curve is free if its chords are, with its deviation from them to spare.

        Only the chords that fail with their deviation, yet are free without, are cut again.
        """
        clear, owners = np.ones(len(cubics), bool), np.arange(len(cubics))
        while 0 < len(cubics) <= _MOST_CHORDS:
            cubics, owners = subdivided(cubics, _SPLITS), np.repeat(owners, _SPLITS)
            starts, ends = cubics[:, 0].copy(), cubics[:, 3].copy()
            spread = deviations(cubics).max(axis=0)
            too_long = self._turns(starts, ends) > _LONGEST_TURN
            doubtful = self._blocked_within(starts, ends, spread) & ~too_long
            hit = ~self._certified(starts[doubtful], ends[doubtful])
            hopeless = spread.max() < self.world.margin / 16
            clear[owners[doubtful][hit | hopeless]] = False
            again = (doubtful | too_long) & clear[owners]
            cubics, owners = cubics[again], owners[again]
        clear[owners] = False
        return clear

    def _blocked_within(self, starts: Floats, ends: Floats, spread: Floats) -> Bools:
        """Which segments may have an obstacle within `spread[j]` on each coordinate j."""
        return np.asarray(blocked_within(self.world, starts, ends, spread) <= 1)
