"""What a search on wheels asks of a constraint: is this curve free?

As in `worlds/world.py`, a world is a named tuple of arrays and two `lean` functions, which kernels
call by address. Here their motions are pieces, which are rows of a track (see `pieces.py`).

``check(data, pieces, _, in_order, out)``
    Sets ``out[PLACE]`` to infinity if all the pieces are free, and ``out[WORK]`` to the work done.
    Else the place is a row's index plus a fraction of it, up to which they are free if asked
    `in_order`. The first pose is known to be free, unless the only piece does not move: that asks
    about the pose itself.

``contacts(data, piece, _, reach, at, normals, gaps) -> count``
    Fills a row for each of the nearest approaches of a free piece within `reach`: the fraction `at`
    which it is, the gap, and how the gap grows as the body there is shifted along x, along y, and
    turned about the piece's first position. A world that measures no distances fills none.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import Job
from hzmp_ompl.worlds.calls import call_check
from hzmp_ompl.worlds.wheels.pieces import COLUMNS

Result = TypeVar("Result")

PLACE, WORK = range(2)
MOST_CONTACTS = 54
"""Of one piece. There must be room for so many."""
_CALL_WORK = 10_000  # of getting into a kernel and out
_HANDLE_WORDS = 64  # room for a tuple of a few arrays


class Probe(NamedTuple):
    """A world as kernels see it. ``work[0]`` grows with each question."""

    handle: Ints
    answer: Floats
    work: Ints


class WheelWorld:
    """One world, for one thread at a time.

    Args:
        bind: The kernel that exports `data` to a handle.
        size: The length of the robot; or if that is not known, a usual one for the space.

    Attributes:
        measures: Whether it has contacts, and what it finds free is proved to be.
        levels: How many degrees of care it has for its checks; see `set_level`.
    """

    measures = True
    levels = 1

    def __init__(self, bind: Callable[..., None], data: Any, size: float) -> None:
        self.data = data
        self.size = size
        self.probe = Probe(np.empty(_HANDLE_WORDS, np.int64), np.empty(2), np.zeros(1, np.int64))
        bind(data, self.probe.handle)

    def run(self, kernel: Callable[..., Result], *arguments: Any) -> Job[Result]:
        """Return ``kernel(probe, *arguments)``."""
        self.probe.work[0] = _CALL_WORK
        result = kernel(self.probe, *arguments)
        yield int(self.probe.work[0])
        return result

    def blocked_place(self, track: Floats) -> Job[float]:
        """Return where a track from a free pose is first blocked, or infinity."""
        return (yield from self.run(blocked_place, track[:-1]))

    def are_free(self, poses: Floats) -> Job[Bools]:
        """Return whether each pose is free."""
        tracks = np.zeros((len(poses), 2, COLUMNS))
        tracks[:, 0, :3] = poses
        free = np.empty(len(poses), bool)
        for row, track in enumerate(tracks):
            free[row] = (yield from self.blocked_place(track)) == math.inf
        return free

    def set_level(self, level: int) -> None:
        """At a higher level a world that samples is slower, and lets paths pass nearer."""

    def found_no_route(self) -> None:
        """A search has failed, perhaps for the margin that sampling needs."""

    def stepped_over(self) -> None:
        """A path whose pieces were all found free has failed a finer check."""


@lean
def first_blocked(probe: Probe, pieces: Floats, in_order: bool) -> float:
    """The `check` of a world."""
    if not len(pieces):
        return math.inf
    call_check(probe.handle, pieces, pieces, in_order, probe.answer)
    probe.work[0] += int(probe.answer[WORK])
    return probe.answer[PLACE]


@lean
def is_free(probe: Probe, pieces: Floats) -> bool:
    return first_blocked(probe, pieces, False) == math.inf


@kernel
def blocked_place(probe: Probe, pieces: Floats) -> float:
    return first_blocked(probe, pieces, True)
