"""What the kernels pass around while they work on one segment. All of it lives on the stack."""

from typing import NamedTuple

from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot.robot import MAX_MOVING_JOINTS
from hzmp_ompl.scene.index.distances import OWNER
from hzmp_ompl.worlds.robot.lanes import Lanes, Pointer, room

ANY, EACH, CELLS, NEAREST = range(4)
"""What a sweep is for: any lane that is blocked, each of them, each that cannot be proved free
throughout its cell, or a shortlist of the nearest pairs."""

MIDDLE, BEFORE, AFTER = range(3)
"""The poses at a lane's own time, and at the two ends of its cell."""

ITSELF = -1
"""The level of a pair whose other half is a node of the robot."""

MOST_FRAMES = MAX_MOVING_JOINTS + 1
room_for_frames = room(MOST_FRAMES)


class Pair(NamedTuple):
    """Leaf `node` of `frame`, and primitive `other` of tree `level` or leaf of `other_frame`."""

    frame: int
    node: int
    level: int
    other_frame: int
    other: int


class Candidate(NamedTuple):
    """A pair, when it was seen nearest, and its gap over its lever, in joint space."""

    pair: Pair
    time: float
    score: float


class Shortlist(NamedTuple):
    """At most `capacity` candidates, the lowest score first. ``count[0]`` is how many there are."""

    candidates: Pointer
    count: Pointer
    capacity: int
    reach: float


class Query(NamedTuple):
    """Sixteen cells of a segment, each `half` to either side of its time.

    Attributes:
        world: The `Data`.
        poses: Each frame's lanes of poses, at `MIDDLE`, `BEFORE` and `AFTER`.
        rates: Each frame's `Rate`.
    """

    world: Pointer
    poses: tuple[Pointer, Pointer, Pointer]
    rates: Pointer
    shortlist: Shortlist
    times: Lanes
    half: Lanes
    mode: int


@inlined
def worst_score(shortlist: Shortlist) -> float:
    """The score above which a pair is of no interest."""
    count = shortlist.count[0]
    if count == 0 or count < shortlist.capacity:
        return shortlist.reach
    return max(min(shortlist.candidates[count - 1].score, shortlist.reach), 0.0)


@lean
def enter(query: Pointer, pair: Pair, time: float, score: float) -> None:
    """Put a pair on the shortlist, in place of its earlier entry or of the last, if it is nearer.

    To a sphere, all the points or triangles of one obstacle count as the same pair.
    """
    world, (candidates, count, capacity, _) = query[0].world, query[0].shortlist
    primitives, place = world[0].trees[max(pair.level, 0)].primitives, 0
    by_owner = pair.level > 0 and world[0].robot.nodes[pair.node].solid < 0
    while place < count[0]:
        old = candidates[place].pair
        if old.node == pair.node and old.level == pair.level:
            if old.other == pair.other:
                break
            if by_owner and primitives[old.other, OWNER] == primitives[pair.other, OWNER]:
                break
        place += 1
    if place == count[0] < capacity:
        count[0] += 1
    else:
        place = min(place, capacity - 1)
        if candidates[place].score <= score:
            return
    while place and candidates[place - 1].score > score:
        candidates[place], place = candidates[place - 1], place - 1
    candidates[place] = Candidate(pair, time, score)
