"""Length as an objective: the cost of a motion, a bound below it, and a convex model of it.

The engine's kernels know it through the functions here, and its Python through `Length`. All other
objectives are in `costs/`.
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.worlds.metric import SIZE, STOP, WEIGHT, Metric, distance
from hzmp_ompl.worlds.world import Probe

# Of a motion's length. A factor that a motion does not move, like the heading of a body that only
# slides, counts as moved by so much; else its spring would be rigid, and it could never turn.
_LEAST_FACTOR = 0.02
_LEAST_WEIGHT = 1e-6  # a coordinate that costs nothing still needs a spring


class Length:
    """The length of a path, by the distance of its space."""

    def cost(self, space: Metric, path: Floats) -> float:
        return space.cost(path)

    def bounds(self, space: Metric, starts: Floats, goals: Floats) -> Floats:
        """No path from start i to goal j costs less than entry (i, j)."""
        return space.costs(starts, goals)


LENGTH = Length()


@lean
def motion_cost(probe: Probe, a: Floats, b: Floats) -> float:
    """The cost of the motion from a to b."""
    return distance(probe.table, a, b)


@lean
def cost_bound(probe: Probe, a: Floats, b: Floats) -> float:
    """No path from a to b costs less."""
    return distance(probe.table, a, b)


@lean
def path_cost(probe: Probe, path: Floats) -> float:
    total = 0.0
    for i in range(1, len(path)):
        total += motion_cost(probe, path[i - 1], path[i])
    return total


@lean
def put_compliances(probe: Probe, a: Floats, b: Floats, least: float, out: Floats) -> None:
    """Model the cost of motions d near the unwrapped `b - a` as ``sum(d[k]² / out[k]) / 2``.

    A norm ``|w d|`` whose present value is l is at most ``|w d|² / (2 l) + l / 2``. That is a
    spring of compliance ``l / w²``, and whatever lowers its energy lowers the norm. A motion
    counts as `least` long if it is shorter.
    """
    table = probe.table
    least = max(least, _LEAST_FACTOR * motion_cost(probe, a, b))
    first = 0
    while first < len(a):
        stop = int(table[first, STOP])
        square = 0.0
        for k in range(first, stop):
            square += ((b[k] - a[k]) * table[k, WEIGHT]) ** 2
        length = max(math.sqrt(square), least)
        for k in range(first, stop):
            weight = max(table[k, WEIGHT], _LEAST_WEIGHT)
            out[k] = length / weight**2 if table[k, SIZE] else 0.0
        first = stop
