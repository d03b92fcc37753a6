"""Whether a motion follows a polyline: near it all the time, and past all of it in order.

That is a bound on their Fréchet distance. It is decided in the free-space diagram of Alt and Godau,
for chords of the motion, with the motion's deviation from those to spare.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints, format_point
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.validity.bezier import off_chord, subdivided

_CHORD_ERROR = 0.01  # of the least radius: a curve is cut until its chords are this near to it
_MOST_CHORDS = 200_000
_NOISE_OF_LARGEST = 1e-13  # of the largest coordinate: what rounding does to a straight run
_NOISE_OF_EXTENT = 1e-10  # the same, of the path's extent


def tube_fault(path: Floats, radii: Floats, cubics: Floats) -> str:
    """Where a motion does not follow its path, as words that follow "the motion", or ""."""
    astray = first_astray(path if len(path) > 1 else path.repeat(2, axis=0), radii, cubics)
    if astray is None:
        return ""
    return f"leaves the path by more than it may, after {format_point(cubics[astray, 0])}"


def first_astray(path: Floats, radii: Floats, cubics: Floats) -> int | None:
    """The first of a motion's cubics that is not proved to follow a path, or None if all do.

    The motion and the path have the same ends. Segment j is to be followed within `radii[j]`.
    """
    noise = _NOISE_OF_LARGEST * np.abs(path).max() + _NOISE_OF_EXTENT * np.ptp(path, axis=0).max()
    chords, owners, error = _chords(cubics, _CHORD_ERROR * radii.min() + noise)
    points = np.vstack([chords[:, 0], chords[-1:, 3]])
    lost = _first_lost(points, path, (radii + 2 * noise - error).clip(0.0))
    return None if lost < 0 else int(owners[lost])


def tube_example() -> None:
    """Calls the kernel."""
    first_astray(np.eye(2), np.ones(1), np.eye(2)[None, [0, 0, 1, 1]])


def _chords(cubics: Floats, tolerance: float) -> tuple[Floats, Ints, float]:
    """Parts of the cubics that are nearly straight, the cubic of each, and the largest error."""
    owners = np.arange(len(cubics))
    while True:
        errors = _chord_errors(cubics)
        coarse = errors > tolerance
        if not coarse.any() or len(cubics) > _MOST_CHORDS:
            return cubics, owners, float(errors.max())
        counts = np.where(coarse, 4, 1)
        parts = subdivided(cubics[coarse], 4)
        cubics = cubics.repeat(counts, axis=0)
        cubics[coarse.repeat(counts)] = parts
        owners = owners.repeat(counts)


def _chord_errors(cubics: Floats) -> Floats:
    """A bound on each cubic's Fréchet distance from its chord: how far off it goes, and back."""
    aside = np.linalg.norm(off_chord(cubics[:, 1:3], cubics[:, :1], cubics[:, 3:]), axis=2)
    chords = cubics[:, 3] - cubics[:, 0]
    units = chords / np.linalg.norm(chords, axis=1, keepdims=True).clip(1e-300)
    advances = (np.diff(cubics, axis=1) * units[:, None]).sum(axis=2)
    return np.asarray(aside.max(axis=1) - advances.clip(max=0.0).sum(axis=1))


@kernel
def _first_lost(points: Floats, path: Floats, radii: Floats) -> int:
    """The first chord of `points` that no walk along the path can stay beside, or -1.

    `earliest[j]` is the least fraction of segment j at which the walk may be as a chord begins,
    or infinity. It is finite only from `first` to `last`.
    """
    count = len(radii)
    earliest = np.full(count, math.inf)
    earliest[0] = 0.0
    first = 0
    last = 0
    for i in range(len(points) - 1):
        entered = math.inf  # the least fraction of the chord at which the walk may enter segment j
        j = first
        while j < count and (j <= last or entered <= 1):
            was_on_it = earliest[j] <= 1
            if was_on_it or entered <= 1:
                least = 0.0 if entered <= 1 else earliest[j]
                earliest[j] = _first_near(path[j], path[j + 1], least, points[i + 1], radii[j])
                radius = min(radii[j], radii[min(j + 1, count - 1)])
                least = 0.0 if was_on_it else entered
                entered = _first_near(points[i], points[i + 1], least, path[j + 1], radius)
                last = max(last, j)
            j += 1
        while first <= last and earliest[first] > 1:
            first += 1
        if first > last:
            return i
    return -1 if earliest[count - 1] <= 1 else len(points) - 2


@lean
def _first_near(a: Floats, b: Floats, least: float, center: Floats, radius: float) -> float:
    """The first fraction of a segment, from `least` on, that is in a ball; or infinity."""
    along = 0.0
    square = 0.0
    for k in range(len(a)):
        along += (center[k] - a[k]) * (b[k] - a[k])
        square += (b[k] - a[k]) ** 2
    nearest = along / square if square else 0.0
    spare = radius**2
    for k in range(len(a)):
        spare -= (a[k] + nearest * (b[k] - a[k]) - center[k]) ** 2
    if spare < 0:
        return math.inf
    half = math.sqrt(spare / square) if square else 1.0
    fraction = max(nearest - half, least)
    return fraction if fraction <= min(nearest + half, 1.0) else math.inf
