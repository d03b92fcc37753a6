"""The obstacles of a robot that begins too near to them, or cannot help coming so."""

from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes
from hzmp_ompl.validity import Validity
from hzmp_ompl.validity.base import first_false

Narrowed = Callable[[float], Validity]
"""Gives the validity of a robot that keeps less room about it, by a depth."""

_HALVINGS = 14  # of the tolerance, to find a depth: to a few micrometres


def depth_of(narrowed: Narrowed, position: Floats, tolerance: float) -> float | None:
    """A close bound on how far a blocked position is inside; None if that is over `tolerance`."""
    point = position[None]
    if not (tolerance and narrowed(tolerance).clear(point, point)[0]):
        return None
    shallow = 0.0
    deep = tolerance
    for _ in range(_HALVINGS):
        middle = (shallow + deep) / 2
        if narrowed(middle).clear(point, point)[0]:
            deep = middle
        else:
            shallow = middle
    return min(deep + tolerance / 2**_HALVINGS, tolerance)


class Intrusion(Validity):
    """What begins within `reach` of `start` need only pass `narrow`, and all else must be free.

    It serves as its own `ObstaclePlanes`. Near the start, those lie `depth` inside the true ones.
    """

    def __init__(
        self, obstacles: ObstaclePlanes, narrow: Validity, start: Floats, reach: float, depth: float
    ) -> None:
        self._obstacles = obstacles
        self._full = obstacles.validity
        self._narrow = narrow
        self._start = start
        self._reach = reach
        self._depth = depth
        self.bounds = narrow.bounds
        self.tolerance = self._full.tolerance

    @property
    def validity(self) -> Validity:
        return self

    def planes(self, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
        owners, planes = self._obstacles.planes(segments, reaches)
        planes[self._are_near(segments[owners, 0]), -1] -= self._depth
        return owners, planes

    def separable(self, segments: Floats) -> Bools:
        return self._or_narrowly(
            self._obstacles.separable(segments), segments[:, 0], segments[:, 1]
        )

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        return self._or_narrowly(self._full.clear(starts, ends), starts, ends)

    def blocked_segment(self, path: Floats) -> int | None:
        first = first_false(self.clear(path[:-1], path[1:]))
        if first is None:
            return None
        later = self._full.blocked_segment(path[first:])  # it may only touch
        return None if later is None else first + later

    def curves_clear(self, cubics: Floats) -> Bools:
        clear = self._full.curves_clear(cubics)
        doubtful = ~clear & self._are_near(cubics[:, 0])
        if doubtful.any():
            clear[doubtful] = self._narrow.curves_clear(cubics[doubtful])
        return clear

    def unwrapped(self, path: Floats) -> Floats:
        return self._full.unwrapped(path)

    def _or_narrowly(self, clear: Bools, starts: Floats, ends: Floats) -> Bools:
        doubtful = ~clear & self._are_near(starts)
        if doubtful.any():
            clear[doubtful] = self._narrow.clear(starts[doubtful], ends[doubtful])
        return clear

    def _are_near(self, states: Floats) -> Bools:
        return np.asarray(np.linalg.norm(states - self._start, axis=1) <= self._reach)
