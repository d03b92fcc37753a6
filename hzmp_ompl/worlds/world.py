"""A constraint, as the engine sees it. It is called a world, since the first is that of obstacles.

A world is a named tuple of arrays, `data`, and two `lean` functions. Their arrays are C-ordered
float64. The angles and quaternions of a segment's end are unwrapped, so that they are the nearest
to those of its start; an angle may lie beyond ±π.

``check(data, starts, ends, certify, out)``
    Sets ``out[i]`` to infinity if segment i is free, and else to a fraction of it at which it is
    blocked. Without `certify` it may sample, give any such fraction, and take the start to be free.
    With it, infinity is a proof and the fraction is the first.

``contacts(data, a, b, reach, at, normals, gaps) -> count``
    Fills a row for each obstacle within `reach` of a segment, the nearest if they are too many:
    the fraction `at` which it is nearest, the unit normal along which the clearance grows, and that
    clearance, which is negative in collision. A world that does not measure distances is only
    asked with a free and b blocked. It fills one row at most, for the surface between the two,
    which it locates to the relative length `reach`.

A kernel of the world's own module hands these over: ``export(check, contacts, data, handle)``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import Job
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.calls import HANDLE_WORDS, call_check, call_contacts
from hzmp_ompl.worlds.metric import Metric, interpolate, unwrap

Result = TypeVar("Result")

_CALL_WORK = 8_000  # of getting into a kernel and out
_STRICT_PRICE = 3  # quick checks that take as long as a strict one
_CONTACTS_PRICE = 4  # and as finding a segment's contacts
_END, _START, _OUT = range(3)  # of `Probe.scratch`


class Probe(NamedTuple):
    """A world as kernels see it. ``work[0]`` grows by `price` for each segment that is checked.

    `table` is that of its space, and the last three fields are as in `World`.
    """

    handle: Ints
    table: Floats
    scratch: Floats
    work: Ints
    price: int
    margin: float
    measures: bool
    directed: bool


class HalfSpaces(NamedTuple):
    """``normals[r] @ x >= offsets[r]`` is the free side, at ``gaps[r]`` from ``segments[r]``."""

    segments: Ints
    normals: Floats
    offsets: Floats
    gaps: Floats


class World:
    """One world, for one thread at a time.

    Args:
        bind: The kernel that exports `data` to a handle.
        margin: The clearance, in its coordinates, with which a motion is sure to be certified.
        price: About how many nanoseconds it takes to check a segment.

    Attributes:
        measures: Whether it knows distances, and so has half-spaces beside a free segment.
        directed: Whether a motion may be free one way only, as by a user's motion validator.
    """

    measures = True
    directed = False

    def __init__(
        self, bind: Callable[..., None], data: Any, metric: Metric, margin: float, price: int = 3000
    ) -> None:
        self.data = data
        self.metric = metric
        self.margin = margin
        handle = np.empty(HANDLE_WORDS, np.int64)
        scratch = np.empty((3, metric.size))
        bind(data, handle)
        work = np.zeros(1, np.int64)
        self.probe = Probe(
            handle, metric.table, scratch, work, price, margin, self.measures, self.directed
        )

    def begin_step(self) -> None:
        """A step of a search begins. A slow world may interrupt it, by yielding `WAITING`."""

    def stepped_over(self) -> None:
        """A path that had passed the quick check has failed the strict one."""

    def worth_certifying(self, gain: float, length: float) -> bool:
        """Whether a path that gains this fraction of the cost is to get the strict check now."""
        return gain > 0

    def run(
        self, kernel: Callable[..., Result], *arguments: Any, detail: float = 1.0
    ) -> Job[Result]:
        """Return ``kernel(probe, *arguments)``, which must give the same if it is called again.

        A world that can only sample looks for details as small as the relative length `detail`.
        """
        work = self.probe.work
        work[0] = _CALL_WORK
        result = kernel(self.probe, *arguments)
        yield int(work[0])
        return result

    def blocked(self, starts: Floats, ends: Floats, certify: bool = True) -> Floats:
        """For each segment, infinity if it is free, and else the fraction where it is blocked."""
        return blocked_fractions(self.probe, starts, ends, certify)

    def half_spaces(self, starts: Floats, ends: Floats, reach: float, most: int) -> HalfSpaces:
        """At most `most` half-spaces for each segment, from the obstacles within `reach` of it."""
        return HalfSpaces(*contact_planes(self.probe, starts, ends, reach, most))


@lean
def blocked_fraction(probe: Probe, a: Floats, b: Floats, certify: bool) -> float:
    """Infinity if the motion from a to b is free, and else a fraction of it that is blocked."""
    scratch = probe.scratch
    unwrap(probe.table, a, b, scratch[_END])
    for k in range(len(a)):
        scratch[_START, k] = a[k]
    starts, ends = scratch[_START : _START + 1], scratch[_END : _END + 1]
    call_check(probe.handle, starts, ends, certify, scratch[_OUT, :1])
    probe.work[0] += probe.price * (_STRICT_PRICE if certify else 1)
    return scratch[_OUT, 0]


@kernel
def blocked_fractions(probe: Probe, starts: Floats, ends: Floats, certify: bool) -> Floats:
    fractions = np.empty(len(starts))
    for i in range(len(starts)):
        fractions[i] = blocked_fraction(probe, starts[i], ends[i], certify)
    return fractions


@lean
def is_free(probe: Probe, a: Floats, b: Floats, certify: bool) -> bool:
    """Whether the motion from a to b is free. A quick check goes first, as it fails sooner."""
    if blocked_fraction(probe, a, b, False) <= 1:
        return False
    return not certify or blocked_fraction(probe, a, b, True) > 1


@lean
def put_half_spaces(
    probe: Probe, a: Floats, b: Floats, reach: float, normals: Floats, offsets: Floats, gaps: Floats
) -> int:
    """Fill rows of ``normals @ x >= offsets`` from the contacts of a segment. Returns how many."""
    end = probe.scratch[_END]
    point = probe.scratch[_START]
    fractions = offsets  # each is read before its offset takes its place
    unwrap(probe.table, a, b, end)
    count = call_contacts(probe.handle, a, end, reach, fractions, normals, gaps)
    probe.work[0] += _CONTACTS_PRICE * probe.price
    for row in range(count):
        interpolate(probe.table, a, end, fractions[row], point)
        offsets[row] = dot(point, normals[row]) - gaps[row]
    return count


@kernel
def contact_planes(
    probe: Probe, starts: Floats, ends: Floats, reach: float, most: int
) -> tuple[Ints, Floats, Floats, Floats]:
    """The fields of `HalfSpaces`, in the coordinates of each segment's start."""
    room = most * len(starts)
    segments = np.empty(room, np.int64)
    normals = np.empty((room, starts.shape[1]))
    offsets = np.empty(room)
    gaps = np.empty(room)
    count = 0
    for i in range(len(starts)):
        rows = slice(count, count + most)
        found = put_half_spaces(
            probe, starts[i], ends[i], reach, normals[rows], offsets[rows], gaps[rows]
        )
        for _ in range(found):
            segments[count] = i
            count += 1
    return segments[:count], normals[:count], offsets[:count], gaps[:count]
