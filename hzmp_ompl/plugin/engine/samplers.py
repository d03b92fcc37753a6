"""The state sampler that the user has set, if any."""

import time
from collections.abc import Callable

from hzmp_ompl.plugin.bindings import new_state, ompl_class, overrides
from hzmp_ompl.plugin.states import Coordinates, Point

_STOCK = ("RealVectorStateSampler", "SO2StateSampler", "SO3StateSampler", "CompoundStateSampler")
_CREDIT = 0.02  # seconds: a quick sampler can fill a whole batch at once


def user_sampler(coordinates: Coordinates) -> Callable[[], Point | None] | None:
    """A function that draws a point in bounds, or fails to; None if the samplers are OMPL's own.

    A valid-state sampler comes before the space's sampler. One that searches for its states can be
    slow, so the function fails while it has had more than half of the time.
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
    scratch = new_state(si)
    si.copyState(
        scratch.raw, coordinates.write(coordinates.settled(coordinates.bounds()[0].tolist()))
    )

    due = time.perf_counter() - _CREDIT

    def draw() -> Point | None:
        nonlocal due
        if (began := time.perf_counter()) < due:
            return None
        drawn = fill(scratch.raw)  # the space's sampler returns nothing
        due = max(due, began - _CREDIT) + 2 * (time.perf_counter() - began)
        if (drawn is not None and not drawn) or not space.satisfiesBounds(scratch.raw):
            return None
        return coordinates.read(scratch.raw)

    return draw
