"""How far apart a pair must be at a lane's time, to be apart throughout the lane's cell.

Suppose that two parts come nearest within a cell, at a distance d between their cores. Their
nearest points then move square to the line between them. So at the lane's own time the distance
is at most

    sqrt(d² + (speed × half)²) + acceleration × half² / 2.

A lane is *clear* if every pair is farther apart than this, with the d at which they touch. With
a `half` of 0, that is the plain test of a configuration.
"""

from typing import NamedTuple

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.robot.lanes import Lanes, at_most, root, spread
from hzmp_ompl.worlds.robot.motion import Travel
from hzmp_ompl.worlds.robot.query import CELLS, NEAREST
from hzmp_ompl.worlds.robot.shortlist import score_to_beat
from hzmp_ompl.worlds.robot.stack import Reference


class Pad(NamedTuple):
    """What the bound above adds to the touching distances of a frame, or of two.

    Attributes:
        square: (speed × half)².
        linear: The term of the acceleration, with the play, the rounding, and the gap up to which
            a shortlist takes pairs.
        most: The most that both add to any pair's d.
        bend: How far a part strays from the chord of a cell, as the other of its pair sees it.
        lever: The gap that a step of length 1 in joint space can close.
    """

    square: Lanes
    linear: Lanes
    most: Lanes
    bend: Lanes
    lever: float


@inlined
def is_padded(query: Reference) -> bool:
    """Whether a query is about more than the configurations at its times."""
    return query.mode == CELLS or query.mode == NEAREST or query.segment.play > 0


@inlined
def pad_for(query: Reference, travel: Travel, roundness: float, lever: float) -> Pad:
    """The pad of parts that move as `travel` says, and have a d of at least `roundness`."""
    if not is_padded(query):
        rounding = spread(query.segment.rounding)
        return Pad(spread(0.0), rounding, rounding, rounding, lever)
    half = query.half
    extra = travel.play + query.segment.rounding
    if query.mode == NEAREST:
        score, is_full = score_to_beat(query.shortlist)
        extra += score * lever
        if is_full:  # the list then goes by the samples alone
            half = spread(0.0)
    square = half * half * (travel.speed * travel.speed)
    linear = half * half * (travel.acceleration / 2) + extra
    most = root(square + roundness * roundness) - roundness + linear
    return Pad(square, linear, most, linear, lever)


@inlined
def tighten(query: Reference, pad: Reference) -> None:
    """Once the shortlist is full, let a pad take only the pairs that would get on it."""
    score, is_full = score_to_beat(query.shortlist)
    if is_full:
        pad.square = spread(0.0)
        pad.linear = pad.most = spread(query.segment.rounding + score * pad.lever)


@inlined
def padded(pad: Reference, touching: float) -> Lanes:
    """The bound above, for a d of `touching`."""
    return root(pad.square + touching * touching) + pad.linear


@inlined
def within(square: Lanes, reach: Lanes) -> int:
    """The mask of the lanes in which a squared distance is within reach."""
    return at_most(square, reach * reach)
