"""Shortcuts: cheap moves on a path, which need only to know what is free."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.objective import motion_cost, path_cost
from hzmp_ompl.worlds.metric import copy_state, point_at
from hzmp_ompl.worlds.random import Stream, log_uniform, new_stream, uniform
from hzmp_ompl.worlds.world import Probe, World, is_free

_FARTHEST = 0.5  # of the path: how far a shortcut may reach from its bend
_NEXT_JUMP = 3 / 4  # of one that was blocked; to try every waypoint gains too little
_UNEVEN = 0.3  # so one side of a shortcut is up to four times as long as the other
_LEAST_GAIN = 1e-3  # of the stretch that a shortcut replaces; less is not worth a check


class Shortcuts(NamedTuple):
    """How hard to try.

    Attributes:
        tries: Random shortcuts. With none, waypoints are only skipped.
        nearest: The least fraction of the path that one reaches from its bend.
        certify: Whether a new motion gets the strict check.
    """

    tries: int = 0
    nearest: float = 0.08
    certify: bool = False


def shortcut(world: World, path: Floats, settings: Shortcuts, seed: int = 0) -> Job[Floats]:
    """Return a free path with waypoints skipped, corners cut, and waypoints skipped again."""
    done = 0
    tries = settings.tries
    detail = settings.nearest**2 if tries else 1.0
    while done < len(path) - 2 or (tries and len(path) > 2):
        path, done, tries = yield from world.run(
            _shortcut, path, done, tries, settings, seed + tries, detail=detail
        )
    return path


@kernel
def _shortcut(
    probe: Probe, given: Floats, done: int, tries: int, settings: Shortcuts, seed: int
) -> tuple[Floats, int, int]:
    """Work for a slice. Returns the path, the waypoint to go on from, and the tries left."""
    path = np.empty((len(given) + tries, given.shape[1]))
    chord = np.empty((2, given.shape[1]))
    stream = new_stream(seed)
    count = len(given)
    for i in range(count):
        copy_state(given[i], path[i])
    while probe.work[0] < SLICE and count > 2:
        if done < count - 2:
            count = _skip_from(probe, path[:count], done, settings.certify)
            done += 1
        elif tries:
            count = _cut_corner(probe, path, count, settings, stream, chord)
            tries -= 1
            done = count if tries else 0
        else:
            break
    return path[:count], done, tries


@lean
def _skip_from(probe: Probe, path: Floats, here: int, certify: bool) -> int:
    """Go from a waypoint straight to a far one that it sees. Returns the number left."""
    jump = len(path) - 1 - here
    while jump > 1 and not is_free(probe, path[here], path[here + jump], certify):
        jump = int(_NEXT_JUMP * jump)
    for i in range(here + jump, len(path)):
        copy_state(path[i], path[i - jump + 1])
    return len(path) - jump + 1


@lean
def _place_from(probe: Probe, path: Floats, here: int, way: int, cost: float) -> float:
    """The place that is a cost along the path from a waypoint, forward (1) or back (-1)."""
    while 0 <= here + way < len(path):
        step = motion_cost(probe, path[here], path[here + way])
        if step > cost:
            return here + way * cost / step
        cost -= step
        here += way
    return float(here)


@lean
def _cut_corner(
    probe: Probe, path: Floats, count: int, settings: Shortcuts, stream: Stream, chord: Floats
) -> int:
    """Try a chord about a random bend of the first `count` waypoints. Returns their new number."""
    bend = 1 + int(uniform(stream) * (count - 2))
    reach = log_uniform(stream, settings.nearest, _FARTHEST) * path_cost(probe, path[:count])
    begin = _place_from(probe, path[:count], bend, -1, reach * (_UNEVEN + uniform(stream)))
    end = _place_from(probe, path[:count], bend, 1, reach * (_UNEVEN + uniform(stream)))
    point_at(probe.table, path[:count], begin, chord[0])
    point_at(probe.table, path[:count], end, chord[1])
    first = int(math.ceil(begin))  # noqa: RUF046 (numba)
    last = int(end)  # so the chord replaces the waypoints from `first` to `last`
    before = motion_cost(probe, chord[0], path[first]) + motion_cost(probe, path[last], chord[1])
    before += path_cost(probe, path[first : last + 1])
    if motion_cost(probe, chord[0], chord[1]) > before * (1 - _LEAST_GAIN):
        return count
    if not is_free(probe, chord[0], chord[1], settings.certify):
        return count
    shift = first + 1 - last
    for k in range(count - 1 - last):
        source = count - 1 - k if shift > 0 else last + 1 + k
        copy_state(path[source], path[source + shift])
    copy_state(chord[0], path[first])
    copy_state(chord[1], path[first + 1])
    return count + shift
