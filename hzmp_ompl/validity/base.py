"""The questions that every kind of world answers."""

import abc

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, format_point


class Validity(abc.ABC):
    """The bounds and the obstacles of one world. Arrays are C-ordered, with one state a row.

    Attributes:
        bounds: The corners of the box that states stay in. An angle's are infinite.
        tolerance: How far past the bounds, or off an end, rounding may take a path.
    """

    bounds: Floats
    tolerance: float

    @abc.abstractmethod
    def clear(self, starts: Floats, ends: Floats) -> Bools:
        """Which segments are proved to be in bounds and to touch nothing.

        They are straight in the coordinates as given, however far an angle turns.
        """

    @abc.abstractmethod
    def blocked_segment(self, path: Floats) -> int | None:
        """The index of a segment of a path that is not free, or None.

        A path has two waypoints or more, and its angles turn the short way between them.
        """

    @abc.abstractmethod
    def curves_clear(self, cubics: Floats) -> Bools:
        """Which of a motion's cubic Bézier curves, in order, meet no obstacle's surface.

        They are shaped (count, 4, n). If all do, and `chords_fault` finds none, the motion is free.
        """

    def chords_fault(self, knots: Floats) -> str:
        """Why a motion through these states is not free although its curves are clear, or ""."""
        return ""

    def unwrapped(self, path: Floats) -> Floats:
        """The path in coordinates that never jump."""
        return path

    def in_bounds(self, states: Floats) -> Bools:
        """For each state, whether it is within the bounds and their tolerance."""
        low, high = self.bounds
        inside = (low - self.tolerance <= states) & (states <= high + self.tolerance)
        return np.asarray(inside.all(axis=-1))

    def fault(self, path: Floats) -> str:
        """What keeps a path from being free, as words that follow "the path", or ""."""
        if len(path) == 1:
            path = path.repeat(2, axis=0)
        segment = self.blocked_segment(path)
        if segment is None:
            return ""
        if not (inside := self.in_bounds(path)).all():
            place = format_point(path[inside.argmin()])
            return f"is not free at {place}, which is beyond the bounds or a joint's limits"
        start, end = map(format_point, path[segment : segment + 2])
        return f"is not free here, from {start} to {end}"


def first_false(flags: Bools) -> int | None:
    """The index of the first flag that is not set. For a few, it is quicker than numpy."""
    index = flags.tobytes().find(0)
    return None if index < 0 else index
