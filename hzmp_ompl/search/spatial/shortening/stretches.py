"""Cutting paths into stretches, and joining those. Lengths are Euclidean, and nothing wraps."""

import numpy as np

from hzmp_ompl.arrays import Floats

_FINEST_CUT = 32  # a random stretch reaches at least about 1 / 32 of the path, to either side
_LEAST_SIDE = 0.2  # of that reach: each side is drawn by itself, so the bend is off centre


def arc_lengths(path: Floats) -> Floats:
    """How far along a path each waypoint is."""
    return np.concatenate([[0.0], np.linalg.norm(path[1:] - path[:-1], axis=1).cumsum()])


def stretch_of(path: Floats, arcs: Floats, begin: float, end: float) -> Floats:
    """The part of a path between two distances along it. `arcs` are its `arc_lengths`."""
    inner = path[(arcs > begin) & (arcs < end)]
    return np.vstack([_point_at(path, arcs, begin), inner, _point_at(path, arcs, end)])


def _point_at(path: Floats, arcs: Floats, distance: float) -> Floats:
    if distance >= arcs[-1]:
        return np.asarray(path[-1])
    i = int(arcs.searchsorted(distance, "right")) - 1
    fraction = (distance - arcs[i]) / (arcs[i + 1] - arcs[i])
    return np.asarray(path[i] + fraction * (path[i + 1] - path[i]))


def spliced(parts: list[Floats]) -> Floats:
    """Paths that each begin where the one before ends, as one. Those of no length are left out."""
    return np.vstack([parts[0][:1], *(part[1:] for part in parts if (part != part[0]).any())])


def random_cut(path: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The parts of a path before, about and after one of its bends.

    The reach of the middle part is log-uniform, between the mean segment and the whole path.
    """
    arcs = arc_lengths(path)
    length = arcs[-1]
    bend = arcs[random.integers(1, len(path) - 1)]
    reach = length * min(len(path), _FINEST_CUT) ** -random.random()
    begin = max(bend - reach * random.uniform(_LEAST_SIDE, 1), 0)
    end = min(bend + reach * random.uniform(_LEAST_SIDE, 1), length)
    before = stretch_of(path, arcs, 0, begin)
    after = stretch_of(path, arcs, end, length)
    return before, stretch_of(path, arcs, begin, end), after
