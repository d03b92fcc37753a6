"""A goal that is known by a test and by samples, as OMPL's are."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.worlds.wheels.pieces import LENGTH
from hzmp_ompl.worlds.wheels.space import poses_at

_LOOKS = 4  # at each piece, for where a track enters the region
_BISECTIONS = 32  # for the place, which is then known to 1e-10 of a piece


class Region(NamedTuple):
    """The true goal of a query whose targets are only some of its poses. All are the user's.

    Attributes:
        sample: Gives a further pose of it, or None if it has none for now.
        slack: From each of its poses, one of the first targets is within this cost. Without such a
            bound nothing can be proved.
    """

    contains: Callable[[Floats], bool]
    sample: Callable[[], Floats | None] | None = None
    slack: float = math.inf

    def entered(self, track: Floats, origin: Floats) -> Floats:
        """A track that ends in the region, as far as where it last enters that."""

        def is_inside(place: float) -> bool:
            return self.contains(poses_at(track, np.array([place]))[0] + origin)

        inside = len(track) - 1.0
        while inside > 0 and is_inside(inside - 1 / _LOOKS):
            inside -= 1 / _LOOKS
        outside = max(inside - 1 / _LOOKS, 0.0)
        for _ in range(_BISECTIONS if inside else 0):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_inside(middle) else (inside, middle)
        if inside == len(track) - 1:
            return track
        count = math.ceil(inside)
        cut = track[: count + 1].copy()
        cut[count] = *poses_at(track, np.array([inside]))[0], 0.0, 0.0
        cut[count - 1, LENGTH:] *= inside - (count - 1)
        return cut
