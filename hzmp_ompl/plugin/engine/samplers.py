"""The state sampler that the user has set, if any."""

import time
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plugin.bindings import copied_state, ompl_class, overrides
from hzmp_ompl.plugin.states import Coordinates

_STOCK = ("RealVectorStateSampler", "SO2StateSampler", "SO3StateSampler", "CompoundStateSampler")
_BATCH = 16  # about as many as the trees try in one slice, with a checker in Python
_CREDIT = 0.02  # seconds: a quick sampler can fill a whole batch at once


def user_sampler(coordinates: Coordinates) -> Callable[[], Floats] | None:
    """A function that draws a few points in bounds, as rows; None if the samplers are OMPL's own.

    A valid-state sampler comes before the space's sampler. One that searches for its states can be
    slow, so the function draws none while it has had more than half of the time.
    """
    si, space = coordinates.si, coordinates.space
    valid = si.allocValidStateSampler()
    if ompl_class(valid) != "UniformValidStateSampler" or overrides(valid, "sample"):
        fill = valid.sample
    elif ompl_class(plain := si.allocStateSampler()) not in _STOCK or overrides(
        plain, "sampleUniform"
    ):
        fill = plain.sampleUniform
    else:
        return None
    corner = coordinates.settled(coordinates.bounds()[0].tolist())
    scratch, due = copied_state(si, coordinates.write(corner)), time.perf_counter() - _CREDIT

    def draw() -> Floats:
        nonlocal due
        points = []
        for _ in range(_BATCH):
            if (began := time.perf_counter()) < due:
                break
            drawn = fill(scratch.raw)  # the space's sampler returns nothing
            due = max(due, began - _CREDIT) + 2 * (time.perf_counter() - began)
            if (drawn is None or drawn) and space.satisfiesBounds(scratch.raw):
                points.append(coordinates.read(scratch.raw))
        return np.array(points).reshape(-1, coordinates.size)

    return draw
