"""Goals, as the search sees them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hzmp_ompl.arrays import Floats


class Goal(NamedTuple):
    """Some points, or a region.

    Attributes:
        points: States to aim for at first, one a row. They need not be valid.
        contains: Whether a point is in the region; None if the goal is just `points`.
        sample: Gives a point that may be in the region, or None if it has none for now.
        least_cost: No path is shorter than this.
        radius: All of the goal is within this cost of `points`.
    """

    points: Floats
    contains: Callable[[Floats], bool] | None = None
    sample: Callable[[], Floats | None] | None = None
    least_cost: float = 0.0
    radius: float = math.inf
