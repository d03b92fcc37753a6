"""The informed ellipsotope ``{x : |x - start| + |x - goal| <= cost}``, for kernels.

It holds every path that is no longer than `cost`. This is the one test by which searches prune,
and the one that `Ellipsotope.informed` answers with. For a goal that is a region, pass the centre
of a ball around it, and add the ball's radius to the cost.
"""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.sets.cells import Cells, apart, box_distance
from hzmp_ompl.sets.region import PROBE, Region, load, project, region_for

_HALVINGS = 36  # they leave a doubt of 3e-11 of the distance from start to goal


@lean
def box_may_meet(low: Floats, high: Floats, start: Floats, goal: Floats, cost: float) -> bool:
    """False proves a box outside the ellipsotope. It is quick, and exact for a point."""
    return box_distance(low, high, start, start) + box_distance(low, high, goal, goal) <= cost


@lean
def region_meets(region: Region, start: Floats, goal: Floats, cost: float) -> bool:
    """Whether a region meets the ellipsotope. Where rounding leaves a doubt, it does.

    ``(|x - s| + |x - g|)²`` is the least of ``|x - s|² / t + |x - g|² / (1 - t)`` over t. That is
    convex in x and t together, and for each t least at the projection of ``s + t (g - s)``.
    """
    cost += 4 * region.slack
    if not box_may_meet(region.low, region.high, start, goal, cost):
        return False
    probe, chord, begin, end = region.vectors[PROBE], apart(start, goal), 0.0, 1.0
    for _ in range(_HALVINGS):
        t = (begin + end) / 2
        for k in range(len(start)):
            probe[k] = start[k] + t * (goal[k] - start[k])
        if not project(region, probe):
            return True
        near, far = apart(region.nearest, start), apart(region.nearest, goal)
        if near + far <= cost:
            return True
        begin, end = (t, end) if t * far < (1 - t) * near else (begin, t)
        if near + far - 2 * (end - begin) * chord > cost:
            return False
    return True


@kernel
def cells_met(
    cells: Cells, chosen: Ints, slack: float, start: Floats, goal: Floats, cost: float
) -> Bools:
    """Which of the `chosen` cells meet the ellipsotope."""
    met, region = np.empty(len(chosen), np.bool_), region_for(cells, slack)
    for i in range(len(chosen)):
        load(region, cells, chosen[i])
        met[i] = region_meets(region, start, goal, cost)
    return met
