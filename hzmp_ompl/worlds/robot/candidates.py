"""A shortlist of the pairs that come nearest along a segment."""

from typing import NamedTuple

from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index.distances import OWNER
from hzmp_ompl.worlds.robot.distance import Pair
from hzmp_ompl.worlds.robot.lanes import Pointer, inlined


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


@inlined
def worst_score(shortlist: Shortlist) -> float:
    """The score above which a pair is of no interest."""
    count = shortlist.count[0]
    if count == 0 or count < shortlist.capacity:
        return shortlist.reach
    return max(min(shortlist.candidates[count - 1].score, shortlist.reach), 0.0)


@inlined
def _is_same(world: Pointer, pair: Pair, other: Pair) -> bool:
    """To a sphere, all the points or triangles of one obstacle are one."""
    if pair.node != other.node or pair.level != other.level:
        return False
    if pair.level <= 0 or world[0].robot.nodes[pair.node].solid >= 0:
        return pair.other == other.other
    primitives = world[0].trees[pair.level].primitives
    return primitives[pair.other, OWNER] == primitives[other.other, OWNER]


@lean
def enter(world: Pointer, shortlist: Shortlist, pair: Pair, time: float, score: float) -> None:
    """Put a pair on the list, in place of its earlier entry or of the last, if it is nearer."""
    candidates, count, capacity, _ = shortlist
    place = 0
    while place < count[0] and not _is_same(world, pair, candidates[place].pair):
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
