"""Checking what a user gives a `Robot`: its attributes, and values for its joints."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hzmp_ompl.arrays import as_array, as_length, as_point, brief, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.robot.limits import Range, sensor_error
from hzmp_ompl.robot.poses import as_pose
from hzmp_ompl.scene.fields import suggestion


def checked_fields(robot: Any) -> dict[str, Any]:
    """The attributes of a new `Robot` that may be given in several forms, each in its one form."""
    names = as_list(robot.joints, "joints", "names")
    pairs = as_list(robot.disabled_pairs, "disabled_pairs", "pairs of names")
    supports = as_list(robot.supports, "supports", "pairs of names")
    joints = tuple(_independent(robot, name, "joints").name for name in names)
    if not joints:
        raise InputError("there is no joint to plan for")
    if len(set(joints)) < len(joints):
        raise InputError(f"joints names {max(joints, key=joints.count)!r} twice")
    weights = np.ones(len(joints)) if robot.weights is None else robot.weights
    weights = as_point(weights, "weights", len(joints))
    if (weights <= 0).any():
        raise InputError("weights must be above 0")
    return {
        "joints": joints,
        "locked": _checked_locks(robot, joints),
        "disabled_pairs": frozenset(_checked_pair(robot, pair) for pair in pairs),
        "supports": frozenset(_checked_support(robot, pair) for pair in supports),
        "base": as_pose(robot.base, "base"),
        "clearance": as_length(robot.clearance, "clearance"),
        "weights": frozen(weights),
    }


def _independent(robot: Any, name: str, where: str) -> Joint:
    joint: Joint | None = robot.joint_named.get(name) if isinstance(name, str) else None
    if joint is None:
        hint = suggestion(name, (each.name for each in robot.tree if each.is_independent))
        raise InputError(f"{where}: the robot has no joint {brief(name)}; {hint}")
    if not joint.is_independent:
        why = f"mimics {joint.mimic.leader!r}" if joint.mimic else "is fixed"
        raise InputError(f"{where}: joint {name!r} {why}, so it has no value of its own")
    return joint


def _checked_locks(robot: Any, planned: tuple[str, ...]) -> dict[str, float]:
    if not isinstance(robot.locked, Mapping):
        raise InputError(f"locked must map joint names to values, not {brief(robot.locked)}")
    locks = {}
    for name, given in robot.locked.items():
        joint = _independent(robot, name, "locked")
        locks[name] = value = float(as_array(given, f"locked[{name!r}]", 0))
        if name in planned:
            raise InputError(f"joint {name!r} is both planned and locked")
        check_lock(joint, value, "locked")
    return locks


def _checked_pair(robot: Any, pair: Any) -> frozenset[str]:
    names = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
    if len(names) != 2 or names[0] == names[1] or not all(isinstance(n, str) for n in names):
        raise InputError(f"a disabled pair must be two different names, not {brief(pair)}")
    if names[0] not in robot.shapes and names[1] not in robot.shapes:
        robot.require_link(names[0])
    return frozenset(names)


def _checked_support(robot: Any, pair: Any) -> tuple[str, str | None]:
    names = list(pair) if isinstance(pair, Sequence) and not isinstance(pair, str) else []
    if len(names) != 2 or not isinstance(names[1], str | None):
        raise InputError(f"a support must be a link and an obstacle's name, not {brief(pair)}")
    robot.require_link(names[0])
    if robot.space == "SE2":
        raise InputError("a footprint cannot rest on an obstacle: supports are for 3-D scenes")
    return names[0], names[1]


def leader_values(
    joints: Mapping[str, Joint], values: Mapping[str, Any], where: str
) -> dict[str, float]:
    """See `Robot.independent_values`."""
    given = {}
    for name, value in values.items():
        if name not in joints:
            hint = suggestion(name, joints)
            raise InputError(f"{where}: the robot has no joint {brief(name)}; {hint}")
        given[name] = float(as_array(value, f"joint {name!r} of {where}", 0))
    leaders = {name: x for name, x in given.items() if joints[name].is_independent}
    for name, value in given.items():
        follower = joints[name]
        if follower.mimic is None:
            continue
        leader, multiplier, offset = follower.mimic
        if multiplier != 0 and joints[leader].is_independent:
            leaders.setdefault(leader, (value - offset) / multiplier)
        expected = multiplier * leaders.get(leader, 0.0) + offset
        error = value - expected
        if follower.kind != "prismatic":
            error = math.remainder(error, math.tau)
        if abs(error) > sensor_error(follower):
            raise InputError(
                f"{where} puts joint {name!r} at {value:.6g}, "
                f"but it mimics {leader!r}, which puts it at {expected:.6g}"
            )
    return leaders


def as_names(values: Any, name: str) -> list[Any]:
    """The names in an argument that is one, or a collection of them."""
    names = [values] if isinstance(values, str) else as_list(values, name, "names")
    if not all(isinstance(each, str) for each in names):
        raise InputError(f"{name} must be a list of names, not {brief(values)}")
    return names


def as_list(values: Any, name: str, items: str) -> list[Any]:
    """The items of an argument that must be a collection, and not one string."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of {items}, not {brief(values)}")
    return list(values)


def check_lock(joint: Joint, value: float, where: str) -> None:
    """Raise `InputError` if a joint is held farther past a limit than a sensor errs."""
    beyond = max(joint.lower - value, value - joint.upper) > sensor_error(joint)
    if beyond and joint.kind != "continuous":
        raise off_limits(where, joint.name, value, (joint.lower, joint.upper))


def off_limits(where: str, joint: str, value: float, limits: Range) -> InputError:
    return InputError(
        f"{where} puts joint {joint!r} at {value:.6g}, "
        f"outside its limits of {limits[0]:.6g} to {limits[1]:.6g}"
    )
