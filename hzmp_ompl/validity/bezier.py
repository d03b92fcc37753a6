"""Bézier curves, shaped (count, control points, n)."""

import functools

import numpy as np

from hzmp_ompl.arrays import Floats


def cubics_through(positions: Floats, velocities: Floats, durations: Floats) -> Floats:
    """The cubics that pass each position with its velocity, and take `durations` between them."""
    thirds = durations[:, None] / 3
    cubics = np.empty((len(durations), 4, positions.shape[1]))
    cubics[:, 0] = positions[:-1]
    cubics[:, 1] = positions[:-1] + velocities[:-1] * thirds
    cubics[:, 2] = positions[1:] - velocities[1:] * thirds
    cubics[:, 3] = positions[1:]
    return cubics


def subdivided(curves: Floats, parts: int) -> Floats:
    """The curves, each cut into parts of equal time."""
    return np.asarray(_subdivision(curves.shape[1], parts) @ curves).reshape(-1, *curves.shape[1:])


@functools.cache
def _subdivision(size: int, parts: int) -> Floats:
    """The parts' control points as weights of the whole's: values of its blossom."""
    rows = []
    for part, late in np.ndindex(parts, size):
        points = np.eye(size)
        for t in (part + (np.arange(size - 1) < late)) / parts:
            points = (1 - t) * points[:-1] + t * points[1:]
        rows.append(points[0])
    return np.array(rows)


def deviations(cubics: Floats) -> Floats:
    """On each axis, a bound on how far each cubic is from its chord.

    It is the same fraction of the chord that is meant on all axes. An inner control point may be
    set off against any point of the chord, and the two of them weigh 3/4 at most.
    """
    return 0.75 * np.abs(off_chord(cubics[:, 1:3], cubics[:, :1], cubics[:, 3:])).max(axis=1)


def off_chord(points: Floats, start: Floats, end: Floats) -> Floats:
    """The vector to each point from its nearest on a segment."""
    chord, rays = end - start, points - start
    along = (rays * chord).sum(axis=-1) / np.maximum((chord * chord).sum(axis=-1), 1e-300)
    return np.asarray(rays - along.clip(0, 1)[..., None] * chord)
