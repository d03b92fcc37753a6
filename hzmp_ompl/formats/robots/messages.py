"""ROS messages, as ROS prints them: the fields that planning scenes and requests share.

As in a message, a field that is left out is empty, and `where` names the place of a value.
"""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.printed import PRINTED, parse_printed
from hzmp_ompl.formats.robots.scene_text import MAX_SCENE_BYTES, parse_scene
from hzmp_ompl.formats.text import FilePath, naming, read_text
from hzmp_ompl.formats.yaml_text import parse_yaml
from hzmp_ompl.robot.poses import UNTURNED, pose
from hzmp_ompl.scene.fields import items, numbers, suggestion

MAX_MESSAGE_BYTES = 4 << 20  # without libyaml, PyYAML takes some seconds for each megabyte

Message = dict[str, Any]

_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "off", "0", ""), False)


def read_message(path: FilePath) -> Message:
    """The message in a file, or that which a .scene file stands for. Errors begin with the path."""
    if str(path).lower().endswith(".scene"):
        text = read_text(path, MAX_SCENE_BYTES)
        with naming(path):
            return parse_scene(text)
    text = read_text(path, MAX_MESSAGE_BYTES)
    with naming(path):
        if printed := PRINTED.search(text):
            return as_message(parse_printed(text[printed.start() :]), "the file")
        return as_message(parse_yaml(text), "the file")


def as_message(value: Any, where: str) -> Message:
    if value in ("", "~", "null"):
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{where} must have keys and values, not {brief(value)}")
    return value


def part(message: Message, key: str) -> Message:
    """A field that is a message."""
    return as_message(message.get(key, ""), key)


def entries(message: Message, key: str) -> list[Any]:
    """A field that is a list."""
    value = message.get(key, "")
    return [] if value in ("", "~", "null") else list(items(value, key))


def parts(message: Message, key: str) -> list[Message]:
    """A field that is a list of messages."""
    return [as_message(value, f"{key}[{k}]") for k, value in enumerate(entries(message, key))]


def word(message: Message, key: str, required: bool = False) -> str:
    """A field that is a string."""
    value = message.get(key, "")
    if not isinstance(value, str) or (required and not value):
        raise InputError(
            f"{key} must be a name, not {brief(value)}" if value else f"{key} is missing"
        )
    return value


def names(message: Message, key: str) -> list[str]:
    """A field that is a list of strings."""
    return [word({key: name}, key, required=True) for name in entries(message, key)]


def truth(value: Any, where: str) -> bool:
    """A value that is a bool."""
    if not isinstance(value, str) or value.lower() not in _TRUTHS:
        raise InputError(f"{where} must be true or false, not {brief(value)}")
    return _TRUTHS[value.lower()]


def scalar(message: Message, key: str, default: float | None = None) -> float:
    """A field that is a number."""
    if key not in message and default is None:
        raise InputError(f"{key} is missing")
    return float(numbers(message.get(key, default), key, 0))


def coordinates(value: Any, where: str, axes: str = "xyz") -> Floats:
    """A vector or a quaternion, as a list or by its axes."""
    if isinstance(value, dict) and value.keys() <= set(axes):
        value = [value.get(axis, 0) for axis in axes]
    vector = numbers(value, where, 1)
    if len(vector) != len(axes):
        raise InputError(f"{where} must have {len(axes)} numbers, not {len(vector)}")
    return vector


def pose_of(message: Message) -> Floats:
    """A Pose or a Transform. A quaternion of zeros was left unset, and MoveIt takes it as none."""
    keys = ("position", "orientation", "translation", "rotation")
    for key in message.keys() - keys:
        raise InputError(f"a pose has the unknown key {brief(key)}; {suggestion(key, keys)}")
    for first, second in zip(keys[:2], keys[2:], strict=True):
        if first in message and second in message:
            raise InputError(f"a pose has both a {first} and a {second}")
    position = message.get("position", message.get("translation", (0, 0, 0)))
    turn = message.get("orientation", message.get("rotation", UNTURNED))
    turn = coordinates(turn, "orientation", "xyzw")
    return pose(coordinates(position, "position"), turn if turn.any() else UNTURNED)


def is_identity(matrix: Floats) -> bool:
    """Whether a pose moves nothing, but for rounding."""
    return bool(np.abs(matrix - np.eye(4)).max() < 1e-12)


def frame_of(message: Message) -> str:
    """The frame in a message's header."""
    return word(part(message, "header"), "frame_id").lstrip("/")
