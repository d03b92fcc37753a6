"""What the kernels pass around while they work on one segment. All of it lives on the stack.

*Time* is the fraction of the segment, from 0 to 1. Each lane stands for a *cell* of it: a time,
and `half` to either side.
"""

from typing import NamedTuple

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot.robot import MAX_MOVING_JOINTS
from hzmp_ompl.worlds.robot.lanes import Lanes
from hzmp_ompl.worlds.robot.stack import Pointer, Reference, room
from hzmp_ompl.worlds.robot.transforms import Vector

# What a sweep is for:
ANY = 0  # any lane that is blocked at its time
EACH = 1  # each of them
CELLS = 2  # each lane that cannot be proved free throughout its cell
NEAREST = 3  # a shortlist of the nearest pairs

# The levels of a pair that are no tree of the scene:
ITSELF = -1  # its other half is a part of the robot
LISTED = 0  # its other half is a listed obstacle

ROOT = ~0  # the first node of a tree, as the `other` of a pair

MOST_FRAMES = MAX_MOVING_JOINTS + 1
room_for_frames = room(MOST_FRAMES)


class Pair(NamedTuple):
    """Leaf `node` of the robot's `frame`, and what it may touch.

    That is leaf `other` of `other_frame`, or primitive `other` of tree `level`. A negative
    `other` stands for the box of that tree's node ``~other``, and so for all that is in it.
    """

    frame: int
    node: int
    level: int
    other_frame: int
    other: int


class Poses(NamedTuple):
    """Each frame's lanes of poses: at the lanes' own times, and at the ends of their cells."""

    middle: Pointer
    before: Pointer
    after: Pointer


class Segment(NamedTuple):
    """What holds all along a segment.

    Attributes:
        origin: Lanes hold positions less this point, so that float32 serves in a large scene.
        rounding: The length by which float32 may miss a point because joint values are large.
        speed, play: The greatest of any frame's `Travel`.
    """

    origin: Vector
    rounding: float
    speed: float
    play: float


class Query(NamedTuple):
    """Sixteen cells of a segment.

    Attributes:
        world: The `Data`.
        rates: Each frame's `Rate`.
        shortlist: The `Shortlist` that a sweep for the `NEAREST` fills.
        allowance: The work that may still go into searching trees for contacts, in visits of a
            node, which take about 80 ns. A check is never cut short.
    """

    world: Reference
    poses: Poses
    rates: Pointer
    shortlist: Reference
    segment: Segment
    times: Lanes
    half: Lanes
    mode: int
    allowance: int


@inlined
def with_other(pair: Pair, other: int) -> Pair:
    """A pair with another primitive or node of the same tree."""
    return Pair(pair.frame, pair.node, pair.level, 0, other)


@inlined
def is_done(query: Reference, before: int, live: int) -> bool:
    """Whether a sweep has its answer, now that `live` is left of the lanes `before`."""
    return live == 0 or (live != before and query.mode == ANY)
