"""How far a robot is from the obstacles, and from the bounds that confine it, in metres.

A gauge asks the `contacts` of a world that gives true distances, with their gradients as normals.
"""

import math
import weakref
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.worlds.calls import call_contacts
from hzmp_ompl.worlds.metric import unwrap
from hzmp_ompl.worlds.world import World

MOST_CONTACTS = 12
"""Obstacles that one question gives at most, besides the bounds."""

_SEGMENT_PRICE = 3  # questions about a state that take as long as one about a segment


class Meter(NamedTuple):
    """A gauge as kernels see it. `at`, `gradients` and `distances` take its answers.

    Attributes:
        levers: About how far the robot moves as each coordinate changes by 1.
        bounds: The corners of a box in the space whose sides count as obstacles, if finite.
        padding: What the world takes off each distance.
        work: ``work[0]`` grows by `price` for each state.
    """

    handle: Ints
    table: Floats
    levers: Floats
    bounds: Floats
    padding: float
    price: int
    work: Ints
    at: Floats
    gradients: Floats
    distances: Floats


class Gauge:
    """For one thread at a time. The arguments are as in `Meter`."""

    def __init__(
        self, world: World, levers: Floats, bounds: Floats | None, padding: float = 0.0
    ) -> None:
        n = world.metric.size
        rows = MOST_CONTACTS + 2 * n
        self.world = world
        self.meter = Meter(
            handle=_keeping(world),
            table=world.metric.table,
            levers=levers,
            bounds=np.outer([-1, 1], np.full(n, math.inf)) if bounds is None else np.array(bounds),
            padding=padding,
            price=world.probe.price,
            work=np.zeros(1, np.int64),
            at=np.empty(rows),
            gradients=np.empty((rows, n)),
            distances=np.empty(rows),
        )

    def distances(self, states: Floats, reach: float) -> Floats:
        """That of each state, but at most `reach`."""
        return self.along(states, states, reach)

    def along(self, starts: Floats, ends: Floats, reach: float) -> Floats:
        """The least on each free motion, but at most `reach`."""
        starts = np.array(starts, np.float64, order="C")
        ends = np.array(ends, np.float64, order="C")
        return _least_distances(self.meter, starts, ends, float(reach))


def _keeping(world: World) -> Ints:
    """A view of a world's handle that keeps the world alive, since the handle points into that."""
    handle = world.probe.handle.view()
    weakref.finalize(handle, lambda _: None, world)
    return handle


@lean
def measure(meter: Meter, a: Floats, b: Floats, reach: float, most: int) -> int:
    """Fill a row for each of the `most` nearest obstacles and each side within reach of a segment.

    Its end is unwrapped. Returns how many rows there are.
    """
    rows = meter.at[:most], meter.gradients[:most], meter.distances[:most]
    count = call_contacts(meter.handle, a, b, reach - meter.padding, rows[0], rows[1], rows[2])
    for row in range(count):
        meter.distances[row] += meter.padding
    is_state = True
    for k in range(len(a)):
        is_state &= a[k] == b[k]
        for side in range(2):
            inward = 1.0 - 2 * side
            distance = min(inward * a[k], inward * b[k]) - inward * meter.bounds[side, k]
            if distance < reach:
                meter.at[count] = 0.0 if inward * a[k] <= inward * b[k] else 1.0
                meter.distances[count] = distance
                for axis in range(len(a)):
                    meter.gradients[count, axis] = inward if axis == k else 0.0
                count += 1
    meter.work[0] += meter.price * (1 if is_state else _SEGMENT_PRICE)
    return count


@lean
def least_distance(meter: Meter, a: Floats, b: Floats, reach: float) -> float:
    """That of a segment whose end is unwrapped, from 0 to `reach`."""
    least = reach
    for row in range(measure(meter, a, b, reach, 1)):
        least = min(least, meter.distances[row])
    return max(least, 0.0)


@lean
def travel(meter: Meter, a: Floats, b: Floats) -> float:
    """About how far the robot moves along a segment whose end is unwrapped."""
    square = 0.0
    for k in range(len(a)):
        square += (meter.levers[k] * (b[k] - a[k])) ** 2
    return math.sqrt(square)


@kernel
def _least_distances(meter: Meter, starts: Floats, ends: Floats, reach: float) -> Floats:
    least = np.empty(len(starts))
    end = np.empty(starts.shape[1])
    for i in range(len(starts)):
        unwrap(meter.table, starts[i], ends[i], end)
        least[i] = least_distance(meter, starts[i], end, reach)
    return least
