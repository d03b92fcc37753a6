"""The pairs that have come nearest so far along a segment."""

from typing import NamedTuple

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.query import Pair
from hzmp_ompl.worlds.robot.stack import Pointer, Reference


class Candidate(NamedTuple):
    """A pair, when it was seen nearest, and its gap over its lever: a distance in joint space."""

    pair: Pair
    time: float
    score: float


class Shortlist(NamedTuple):
    """`size` of at most `capacity` candidates, the lowest score first.

    Attributes:
        reach: The score above which a pair is of no interest.
    """

    candidates: Pointer
    size: int
    capacity: int
    reach: float


@inlined
def no_candidate() -> Candidate:
    return Candidate(Pair(0, 0, 0, 0, 0), 0.0, 0.0)


@inlined
def score_to_beat(shortlist: Reference) -> tuple[float, bool]:
    """The score above which a pair is of no interest, and whether a full list is the reason."""
    candidates, size = shortlist.candidates, shortlist.size
    if size == 0 or size < shortlist.capacity or candidates[size - 1].score > shortlist.reach:
        return shortlist.reach, False
    return max(candidates[size - 1].score, 0.0), True


@outlined
def enter(shortlist: Reference, pair: Pair, time: float, score: float) -> None:
    """Put a pair on the list, in place of its earlier entry or of the last, if it is nearer."""
    candidates, size, capacity = shortlist.candidates, shortlist.size, shortlist.capacity
    if size == capacity and candidates[size - 1].score <= score:
        return
    place = 0
    while place < size:
        old = candidates[place].pair
        if old.node == pair.node and old.other == pair.other and old.level == pair.level:
            if candidates[place].score <= score:
                return
            break
        place += 1
    if place == capacity:
        place -= 1
    elif place == size:
        shortlist.size = size + 1
    while place and candidates[place - 1].score > score:
        candidates[place] = candidates[place - 1]
        place -= 1
    candidates[place] = Candidate(pair, time, score)
