"""MoveIt's joint_limits.yaml, and the same limits given from Python."""

import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

from hzmp_ompl.arrays import as_array, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.messages import MAX_MESSAGE_BYTES, Message, as_message, scalar, truth
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn
from hzmp_ompl.formats.yaml_text import parse_yaml
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.robot.limits import ROUNDING, scaled
from hzmp_ompl.scene.fields import suggestion

JointLimits = FilePath | Mapping[str, Any]

_FACTORS = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")
_RATES = {"velocity": "max_speed", "acceleration": "max_acceleration", "jerk": "max_jerk"}
_KEYS = [
    *("has_position_limits", "min_position", "max_position"),
    *("has_soft_limits", "soft_lower_limit", "soft_upper_limit"),
    *(f"has_{rate}_limits" for rate in (*_RATES, "deceleration", "effort")),
    *(f"max_{rate}" for rate in (*_RATES, "deceleration", "effort")),
    *("angle_wraparound", "k_position", "k_velocity"),
]
# ROS's tag for an angle, which the YAML reader would pass over.
_DEGREES = re.compile(r"!degrees[ \t]+([^\n#,}]*[^\s#,}])")


def with_joint_limits(robot: Robot, source: JointLimits) -> Robot:
    """The robot with the limits of a file, or of a dictionary by joint.

    A dictionary has for each joint its lower and upper limit, or the keys of the file. What is
    only warned of in a file, which may serve several robots, is an error in a dictionary.
    """
    if isinstance(source, Mapping):
        with naming("joint_limits"):
            return _limited(robot, _as_written(source), _refuse)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"joint_limits must be a path or a dictionary, not {brief(source)}")
    text = read_text(source, MAX_MESSAGE_BYTES)
    with naming(source):
        document = _within_parameters(parse_yaml(_DEGREES.sub(_in_radians, text)))
        if document is None:
            raise InputError("it has no joint_limits")
        return _limited(robot, document, lambda doubt: warn(source, doubt))


def _refuse(doubt: str) -> None:
    raise InputError(doubt)


def _in_radians(degrees: re.Match[str]) -> str:
    return repr(math.radians(as_array(degrees[1], "an angle in !degrees", 0)))


def _as_written(given: Mapping[str, Any]) -> Message:
    """A dictionary as its file would be read, with every value a string."""
    listed = given.get("joint_limits", given)
    if not isinstance(listed, Mapping):
        raise InputError(f"it must have limits by joint, not {brief(listed)}")
    joints = {}
    for name, limits in listed.items():
        if name in _FACTORS:
            continue
        if not isinstance(limits, Mapping):
            bounds = as_array(limits, f"the limits of {brief(name)}", 1).tolist()
            if len(bounds) != 2:
                raise InputError(f"{brief(name)} needs a lower and an upper limit, or a dictionary")
            limits = {"min_position": bounds[0], "max_position": bounds[1]}
        joints[str(name)] = {str(key): str(value) for key, value in limits.items()}
    return {key: str(given[key]) for key in _FACTORS if key in given} | {"joint_limits": joints}


def _within_parameters(value: Any) -> Message | None:
    """The mapping with the key joint_limits, which ROS 2 nests under a node's parameters."""
    if not isinstance(value, dict):
        return None
    if "joint_limits" in value:
        return value
    return next(filter(None, map(_within_parameters, value.values())), None)


def _limited(robot: Robot, document: Message, doubt: Callable[[str], None]) -> Robot:
    joints = {joint.name: joint for joint in robot.tree}
    moving = [name for name, joint in joints.items() if joint.kind != "fixed"]
    for name, entry in as_message(document["joint_limits"], "joint_limits").items():
        if name not in moving:
            hint = suggestion(name, moving, otherwise="its limits are not used")
            doubt(f"the robot has no moving joint {brief(name)}; {hint}")
            continue
        doubts: list[str] = []
        with naming(f"joint {name!r}"):
            entry = as_message(entry, "its limits")
            for key in sorted(entry.keys() - _KEYS):
                doubts.append(f"the key {brief(key)} is unknown; {suggestion(key, _KEYS)}")
            joints[name] = _with_rates(_with_ranges(joints[name], entry, doubts), entry, doubts)
        for text in doubts:
            doubt(f"joint {name!r}: {text}")
    for key in sorted(document.keys() - _FACTORS):
        if "scaling" in key:
            doubt(f"the key {brief(key)} is unknown; {suggestion(key, _FACTORS)}")
    return robot.replace(tree=scaled(joints.values(), *(_factor(document, k) for k in _FACTORS)))


def _factor(document: Message, key: str) -> float | None:
    if key not in document:
        return None
    factor = scalar(document, key)
    if not 0 < factor <= 1:
        raise InputError(f"{key} must be above 0 and at most 1, not {factor:g}")
    return factor


def _is_on(entry: Message, kind: str) -> bool:
    """As in MoveIt, a limit counts unless it is switched off."""
    key = f"has_{kind}_limits"
    return truth(entry.get(key, "true"), key)


def _number(entry: Message, key: str, default: float) -> float:
    is_endless = str(entry.get(key)).lower().lstrip("+-.") == "inf"
    if is_endless:
        return -math.inf if entry[key].startswith("-") else math.inf
    return scalar(entry, key) if key in entry else default


def _with_ranges(joint: Joint, entry: Message, doubts: list[str]) -> Joint:
    """A range only narrows: beyond the description's, the joint cannot go."""
    if _is_on(entry, "soft") and joint.kind != "continuous":
        joint = joint._replace(
            soft_lower=_number(entry, "soft_lower_limit", joint.soft_lower),
            soft_upper=_number(entry, "soft_upper_limit", joint.soft_upper),
        )
    lower = _number(entry, "min_position", -math.inf)
    upper = _number(entry, "max_position", math.inf)
    if not _is_on(entry, "position") or (lower, upper) == (-math.inf, math.inf):
        return joint
    if joint.kind == "continuous":
        if math.isinf(upper - lower):
            raise InputError("it turns without end, so give both min_position and max_position")
        joint = joint._replace(kind="revolute", lower=-math.inf, upper=math.inf)
    own = f"its own range, {joint.lower:.6g} to {joint.upper:.6g}"
    if lower > upper:
        raise InputError(f"its lower limit {lower:g} is above its upper limit {upper:g}")
    if lower > joint.upper or upper < joint.lower:
        raise InputError(f"the limits {lower:g} to {upper:g} leave nothing of {own}")
    if -math.inf < lower < joint.lower - ROUNDING or joint.upper + ROUNDING < upper < math.inf:
        doubts.append(f"the limits {lower:g} to {upper:g} cannot widen {own}")
    return joint._replace(lower=max(lower, joint.lower), upper=min(upper, joint.upper))


def _with_rates(joint: Joint, entry: Message, doubts: list[str]) -> Joint:
    """As in MoveIt, these replace the description's, and one that is switched off is no limit."""
    limits: dict[str, Any] = {}
    for rate, field in _RATES.items():
        limit = _number(entry, f"max_{rate}", getattr(joint, field))
        if not _is_on(entry, rate):
            limits[field] = math.inf
        elif math.isinf(limit) and f"has_{rate}_limits" in entry and f"max_{rate}" not in entry:
            doubts.append(f"has_{rate}_limits is true, but max_{rate} is missing")
        elif limit > 0:
            limits[field] = limit
        else:
            doubts.append(f"max_{rate} must be above 0 to count, not {limit:g}")
    joint = joint._replace(**limits)
    braking = abs(_number(entry, "max_deceleration", math.inf))  # Pilz's, which is negative
    if _is_on(entry, "deceleration") and braking > 0:
        joint = joint._replace(max_acceleration=min(joint.max_acceleration, braking))
    return joint
