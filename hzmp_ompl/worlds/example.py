"""The smallest world, a disc in a square. It shows the interface, and warms the engine."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import World


def disc_world() -> World:
    return World(_bind, (0.5,), Metric.euclidean(-np.ones(2), np.ones(2)), 1e-9)


@kernel
def _bind(disc: tuple[float], handle: Ints) -> None:
    export(_check, _contacts, disc, handle)


@lean
def _nearest(a: Floats, b: Floats) -> tuple[float, float, float]:
    """The fraction of a segment that is nearest to the origin, and that point."""
    dx, dy = b[0] - a[0], b[1] - a[1]
    fraction = min(max(-(a[0] * dx + a[1] * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return fraction, a[0] + fraction * dx, a[1] + fraction * dy


@lean
def _check(disc: tuple[float], starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    for i in range(len(starts)):
        fraction, x, y = _nearest(starts[i], ends[i])
        out[i] = fraction if math.hypot(x, y) <= disc[0] else math.inf


@lean
def _contacts(
    disc: tuple[float],
    a: Floats,
    b: Floats,
    reach: float,
    at: Floats,
    normals: Floats,
    gaps: Floats,
) -> int:
    at[0], x, y = _nearest(a, b)
    distance = math.hypot(x, y) + 1e-300
    normals[0, 0], normals[0, 1], gaps[0] = x / distance, y / distance, distance - disc[0]
    return int(gaps[0] <= reach)
