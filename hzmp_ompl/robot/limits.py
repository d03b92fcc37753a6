"""The limits of a joint, joined with those of the joints that mimic it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.kinematics import Joint, Mimic, Scaling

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
    max_jerk: float
    ignored: tuple[str, ...]


def joined_limits(tree: Sequence[Joint]) -> dict[str, Limits]:
    """The limits of each independent joint. A follower moves as multiplier × value + offset.

    Grippers' files often give a follower the leader's range although its multiplier is -1.
    Such a range would weld the gripper, so it is ignored.
    """
    limits = {joint.name: _own(joint) for joint in tree if joint.is_independent}
    for joint in tree:
        mimic = joint.mimic
        if mimic is None or mimic.multiplier == 0 or mimic.leader not in limits:
            continue
        own, follower = limits[mimic.leader], _own(joint)
        hard = _overlap(own.hard, _of_leader(follower.hard, mimic))
        soft = _overlap(own.soft, _of_leader(follower.soft, mimic))
        welds = _has_room(own.hard) and not _has_room(hard)
        limits[mimic.leader] = Limits(
            hard if _has_room(hard) else own.hard,
            soft if _has_room(soft) else own.soft,
            min(own.max_speed, follower.max_speed / abs(mimic.multiplier)),
            min(own.max_acceleration, follower.max_acceleration / abs(mimic.multiplier)),
            min(own.max_jerk, follower.max_jerk / abs(mimic.multiplier)),
            (*own.ignored, joint.name) if welds else own.ignored,
        )
    return limits


def within_soft_limits(tree: Iterable[Joint]) -> tuple[Joint, ...]:
    """The joints, with their soft limits as their limits."""
    narrowed = []
    for joint in tree:
        lower, upper = _overlap((joint.lower, joint.upper), (joint.soft_lower, joint.soft_upper))
        if lower > upper:
            raise InputError(f"the soft limits of joint {joint.name!r} leave it no value")
        narrowed.append(joint._replace(lower=lower, upper=upper))
    return tuple(narrowed)


def scaled(
    tree: Iterable[Joint], speed: float | None, acceleration: float | None
) -> tuple[Joint, ...]:
    """The joints with these scaling factors in place of their own. None leaves one as it is."""
    return tuple(
        joint._replace(
            scaling=Scaling(
                joint.scaling.speed if speed is None else speed,
                joint.scaling.acceleration if acceleration is None else acceleration,
            )
        )
        for joint in tree
    )


def sensor_error(joint: Joint) -> float:
    """How far a measured value may lie past a limit, or from what a mimic's rule gives."""
    return 0.002 if joint.kind == "prismatic" else 0.02  # fingers flex under load by about this


def _own(joint: Joint) -> Limits:
    return Limits(
        (-math.inf, math.inf) if joint.kind == "continuous" else (joint.lower, joint.upper),
        (joint.soft_lower, joint.soft_upper),
        joint.scaling.speed * joint.max_speed,
        joint.scaling.acceleration * joint.max_acceleration,
        joint.max_jerk,
        (),
    )


def _of_leader(values: Range, mimic: Mimic) -> Range:
    first, second = ((value - mimic.offset) / mimic.multiplier for value in values)
    return min(first, second), max(first, second)


def _overlap(first: Range, second: Range) -> Range:
    return max(first[0], second[0]), min(first[1], second[1])


def _has_room(values: Range) -> bool:
    return values[1] - values[0] > ROUNDING
