"""ROS messages written as YAML: the fields that planning scenes and requests share.

As in a message, a field that is left out is empty, and `where` names the place of a value.
"""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, naming, read_text
from hzmp_ompl.formats.yaml_text import parse_yaml
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import UNTURNED, pose
from hzmp_ompl.scene import Ball, Cuboid, Cylinder, Polytope, Shape, TriangleMesh
from hzmp_ompl.scene.fields import items, numbers, suggestion

MAX_MESSAGE_BYTES = 4 << 20  # PyYAML takes some seconds for each megabyte

Message = dict[str, Any]

_PRIMITIVES = {"box": 3, "sphere": 1, "cylinder": 2, "cone": 2}  # in the order of their codes
_CONE_SIDES = 64


def read_message(path: FilePath) -> Message:
    """The message in a file. Errors begin with the path."""
    text = read_text(path, MAX_MESSAGE_BYTES).rstrip().removesuffix("\n---")  # as ROS echoes it
    with naming(path):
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
    position = message.get("position", message.get("translation", (0, 0, 0)))
    turn = message.get("orientation", message.get("rotation", UNTURNED))
    turn = coordinates(turn, "orientation", "xyzw")
    return pose(coordinates(position, "position"), turn if turn.any() else UNTURNED)


def frame_of(message: Message) -> str:
    """The frame in a message's header."""
    return word(part(message, "header"), "frame_id").lstrip("/")


def object_shapes(message: Message, frame: Floats, name: str | None) -> list[Shape]:
    """The shapes of a CollisionObject or a BoundingVolume, whose own frame is at `frame`."""
    frame, shapes = frame @ pose_of(part(message, "pose")), []
    kinds = ("primitives", "primitive_poses"), ("meshes", "mesh_poses"), ("planes", "plane_poses")
    for (key, poses_key), read in zip(kinds, (_primitive, _mesh, _plane), strict=True):
        bodies, poses = parts(message, key), parts(message, poses_key)
        if len(poses) != len(bodies) and (poses or "pose" not in message):
            raise InputError(f"it has {len(bodies)} {key}, but {len(poses)} {poses_key}")
        for index, body in enumerate(bodies):
            with naming(f"{key}[{index}]"):
                place, shape = frame @ pose_of(poses[index] if poses else {}), read(body)
                if isinstance(shape, Polytope):
                    normal = shape.A @ place[:3, :3].T
                    shapes.append(Polytope(normal, shape.b + normal @ place[:3, 3]))
                    vars(shapes[-1])["name"] = name
                else:
                    shapes.append(placed_shape(shape, place, name))
    return shapes


def _primitive(message: Message) -> Shape:
    kind = word(message, "type", required=True).lower()
    kind = {str(code): name for code, name in enumerate(_PRIMITIVES, 1)}.get(kind, kind)
    if kind not in _PRIMITIVES:
        raise InputError(f"the type {brief(kind)} is unknown; {suggestion(kind, _PRIMITIVES)}")
    sizes, center = numbers(entries(message, "dimensions"), "dimensions", 1), (0, 0, 0)
    if len(sizes) < _PRIMITIVES[kind] or sizes[_PRIMITIVES[kind] :].any():
        raise InputError(f"a {kind} needs {_PRIMITIVES[kind]} dimensions, not {len(sizes)}")
    if kind == "box":
        return Cuboid(center, sizes[:3])
    if kind == "sphere":
        return Ball(center, sizes[0])
    cylinder = Cylinder(center, sizes[1], sizes[0])
    return cylinder if kind == "cylinder" else _cone(cylinder.radius, cylinder.length)


def _cone(radius: float, height: float) -> TriangleMesh:
    """A pyramid that holds the cone. Its tip is up, and its centre at half its height."""
    sides = np.arange(_CONE_SIDES)
    rim = radius / np.cos(np.pi / _CONE_SIDES) * np.exp(2j * np.pi * sides / _CONE_SIDES)
    vertices = [(z.real, z.imag, -height / 2) for z in rim] + [
        (0, 0, height / 2),
        (0, 0, -height / 2),
    ]
    tips = _CONE_SIDES, _CONE_SIDES + 1
    return TriangleMesh(
        vertices, [(k, (k + 1) % _CONE_SIDES, tip) for k in sides.tolist() for tip in tips]
    )


def _mesh(message: Message) -> TriangleMesh:
    if "resource" in message:
        raise InputError("a mesh must list its vertices and triangles, not name a resource")
    vertices = [coordinates(vertex, "a vertex") for vertex in entries(message, "vertices")]
    rows = entries(message, "triangles")
    triangles = [row.get("vertex_indices") if isinstance(row, dict) else row for row in rows]
    if not triangles:
        raise InputError("the mesh has no triangles")
    return TriangleMesh(vertices, numbers(triangles, "triangles", 2))


def _plane(message: Message) -> Polytope:
    """A plane has no thickness, and blocks from both sides."""
    *normal, offset = coordinates(entries(message, "coef"), "coef", "abcd")
    return Polytope(np.outer([1, -1], normal), [-offset, offset])
