"""The trust region of tightening: how far a waypoint may move in one round."""

import math

# As a fraction of the path's length, it is the least of these three.
_WIDEST = 0.2
_IN_SEGMENTS = 2.0  # so many mean segments
_BY_TOLERANCE = 6.0  # so many roots of the tolerance, since a move gains about its square

_MOST = 0.12  # as a relative length; an arm's half-spaces say nothing of what lies farther

# What the part of it that is used is multiplied by, after a round:
_AFTER_EASY = 1.5  # that met fewer faults than its path has waypoints
_AFTER_HARD = 0.8
_AFTER_FAILED = 1 / 3

_EXHAUSTED = 0.03  # a part at which to try a smaller one is no use
_RENEWED = 0.3  # the least part that a new stage begins with


class TrustRegion:
    """It shrinks where half-spaces prove a poor guide, and grows back where they serve."""

    def __init__(self) -> None:
        self._part = 1.0

    def radius(self, length: float, waypoints: int, tolerance: float) -> float:
        """For a path of a relative length, as a relative length."""
        fraction = min(_WIDEST, _IN_SEGMENTS / waypoints, _BY_TOLERANCE * math.sqrt(tolerance))
        return self._part * min(fraction * length, _MOST)

    @property
    def is_exhausted(self) -> bool:
        return self._part <= _EXHAUSTED

    def note_move(self, faults: int, waypoints: int) -> None:
        self._part = min(self._part * (_AFTER_EASY if faults < waypoints else _AFTER_HARD), 1.0)

    def note_failure(self) -> None:
        self._part *= _AFTER_FAILED

    def renew(self) -> None:
        self._part = max(self._part, _RENEWED)
