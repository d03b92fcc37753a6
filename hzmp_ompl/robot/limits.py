"""The limits of a joint, joined with those of the joints that mimic it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hzmp_ompl.robot.kinematics import Joint, Mimic

ROUNDING = 1e-4  # how far past a limit a value may lie: files round π to 3.1416 or 3.1415

Range = tuple[float, float]


class Limits(NamedTuple):
    """What an independent joint may do so that it and its followers keep their limits.

    Attributes:
        hard, soft: Ranges of its value. They are infinite for a joint that turns without end.
        ignored: Followers whose range would leave it no room to move.
    """

    hard: Range
    soft: Range
    max_speed: float
    max_acceleration: float
    ignored: tuple[str, ...]


def joined_limits(tree: Sequence[Joint]) -> dict[str, Limits]:
    """The limits of each independent joint. A follower moves as multiplier × value + offset.

    Grippers' files often give a follower the leader's range although its multiplier is -1.
    Such a range would weld the gripper, so it is ignored.
    """
    limits = {
        joint.name: Limits(_hard(joint), _soft(joint), joint.max_speed, joint.max_acceleration, ())
        for joint in tree
        if joint.is_independent
    }
    for joint in tree:
        mimic = joint.mimic
        if mimic is None or mimic.multiplier == 0 or mimic.leader not in limits:
            continue
        own = limits[mimic.leader]
        hard = _overlap(own.hard, _of_leader(_hard(joint), mimic))
        soft = _overlap(own.soft, _of_leader(_soft(joint), mimic))
        welds = _has_room(own.hard) and not _has_room(hard)
        limits[mimic.leader] = Limits(
            hard if _has_room(hard) else own.hard,
            soft if _has_room(soft) else own.soft,
            min(own.max_speed, joint.max_speed / abs(mimic.multiplier)),
            min(own.max_acceleration, joint.max_acceleration / abs(mimic.multiplier)),
            (*own.ignored, joint.name) if welds else own.ignored,
        )
    return limits


def within_soft_limits(tree: Iterable[Joint]) -> tuple[Joint, ...]:
    """The joints, with their soft limits as their limits."""
    return tuple(
        joint._replace(
            lower=max(joint.lower, joint.soft_lower), upper=min(joint.upper, joint.soft_upper)
        )
        for joint in tree
    )


def sensor_error(joint: Joint) -> float:
    """How far a measured value may lie past a limit, or from what a mimic's rule gives."""
    return 0.002 if joint.kind == "prismatic" else 0.02  # fingers flex under load by about this


def _hard(joint: Joint) -> Range:
    return (-math.inf, math.inf) if joint.kind == "continuous" else (joint.lower, joint.upper)


def _soft(joint: Joint) -> Range:
    return joint.soft_lower, joint.soft_upper


def _of_leader(values: Range, mimic: Mimic) -> Range:
    first, second = ((value - mimic.offset) / mimic.multiplier for value in values)
    return min(first, second), max(first, second)


def _overlap(first: Range, second: Range) -> Range:
    return max(first[0], second[0]), min(first[1], second[1])


def _has_room(values: Range) -> bool:
    return values[1] - values[0] > ROUNDING
