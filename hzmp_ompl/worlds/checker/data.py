"""The arrays of a checker's world, which all its kernels share.

Lengths here are relative: distances once the space is scaled to a diagonal of 1 (see `metric.py`).
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.worlds.checker.oracle import Oracle, ask
from hzmp_ompl.worlds.metric import advance
from hzmp_ompl.worlds.random import Stream

SPACING, DETAIL, FACET_COUNT = range(3)
"""Of `settings`: the distance between quick checks; the size of the least corner that is looked
for, or 1 for none; and how many rows of `facets` are in use."""

OFFSET, TILT = -2, -1
"""A facet's row has its unit normal, the point at which it was found, and these two.

Its free side is ``normal @ x > offset``. Its tilt is the normal's error in radians, and 0 for a
facet that is square to an axis, which is then taken for the side of a box.
"""

BOX_SIDE_NEARNESS = 0.1
"""The side of a box holds far from where it was found, so distances to it count this much."""


class Checking(NamedTuple):
    """The data of a checker's world. From `fractions` on, the arrays are room to work in.

    Attributes:
        facets: The pieces of obstacles' surfaces that have been found.
        fractions: The places along a motion that are about to be checked.
        distances: From the first of those places to the facets that suggested them.
        stations, hits: For `corners.py`, places along a motion as whole numbers.
        step: From the start of the motion that is being checked to its end.
        across, side: A direction square to it, and an offset along that direction.
    """

    oracle: Oracle
    settings: Floats
    facets: Floats
    validates_motions: bool
    stream: Stream
    fractions: Floats
    distances: Floats
    stations: Ints
    hits: Ints
    step: Floats
    across: Floats
    side: Floats


@lean
def first_invalid(data: Checking, start: Floats, count: int) -> float:
    """The first of `count` listed fractions at which the motion is invalid, or infinity."""
    oracle = data.oracle
    for j in range(count):
        advance(oracle.table, start, data.step, data.fractions[j], oracle.points[j])
    first = ask(oracle, count, False)
    return data.fractions[first] if first < count else math.inf
