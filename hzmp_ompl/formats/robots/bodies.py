"""MoveIt's CollisionObject: shapes about a frame, and the operation that adds or changes them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.messages import (
    Message,
    coordinates,
    entries,
    frame_of,
    is_identity,
    names,
    part,
    parts,
    pose_of,
    word,
)
from hzmp_ompl.formats.text import naming
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import inverse
from hzmp_ompl.scene import Ball, Cuboid, Cylinder, Polytope, Scene, Shape, TriangleMesh
from hzmp_ompl.scene.fields import numbers, suggestion

_PRIMITIVES = {"box": 3, "sphere": 1, "cylinder": 2, "cone": 2}  # in the order of their codes
_CONE_SIDES = 64
_ROOM = 1.0  # metres

# An operation is a byte. ROS 1 prints a number; ROS 2 a character, or that in base 64.
_OPERATIONS = {
    spelling: name
    for code, name in enumerate(("add", "remove", "append", "move"))
    for spelling in (name, name.upper(), name.title(), str(code), chr(code), f"A{'AQgw'[code]}==")
} | {"": "add"}


class Body(NamedTuple):
    """Shapes, each at one of `places`, and named `subframes`: all in a frame that is at `pose`."""

    pose: Floats
    shapes: list[Shape]
    places: list[Floats]
    subframes: dict[str, Floats]

    def carried(self, frame: Floats) -> "Body":
        """The body as seen from where the frame that it is given in lies at `frame`."""
        return self._replace(pose=frame @ self.pose)

    def joined(self, other: "Body") -> "Body":
        """The body with the shapes and subframes of another, which stay where they are."""
        shift = inverse(self.pose) @ other.pose
        return Body(
            self.pose,
            self.shapes + other.shapes,
            self.places + [shift @ place for place in other.places],
            self.subframes | {name: shift @ place for name, place in other.subframes.items()},
        )

    def frames(self, name: str) -> dict[str, Floats]:
        """The pose of its own frame and of each subframe, by MoveIt's names for them."""
        subframes = {f"{name}/{sub}": self.pose @ place for sub, place in self.subframes.items()}
        return {name: self.pose} | subframes

    def placed_shapes(self, name: str | None) -> list[Shape]:
        """Its shapes, where they are."""
        pairs = zip(self.shapes, self.places, strict=True)
        return [_placed(shape, self.pose @ place, name) for shape, place in pairs]


class CollisionObject(NamedTuple):
    """A message that adds, removes, appends to or moves the object `name`, given in `frame`."""

    name: str
    operation: str
    frame: str
    body: Body


def read_object(message: Message) -> CollisionObject:
    """A CollisionObject. One that moves an object has a pose and places, but no shapes."""
    code = word(message, "operation").strip(" \n")
    if code not in _OPERATIONS:
        raise InputError(f"the operation {brief(code)} is unknown; use add, remove, append or move")
    operation = _OPERATIONS[code]
    if operation in ("add", "append"):
        body = read_body(message)
        if not body.shapes:
            raise InputError("it has no primitives, meshes or planes")
    else:
        places = [pose_of(place) for _, key, _ in _KINDS for place in parts(message, key)]
        body = Body(pose_of(part(message, "pose")), [], places, {})
    return CollisionObject(word(message, "id"), operation, frame_of(message), body)


def read_body(message: Message) -> Body:
    """The shapes of a CollisionObject or a BoundingVolume, in the frame of its header.

    As in MoveIt, a shape without a pose is at the object's, and an object without a pose has
    that of its only shape.
    """
    shapes, places = [], []
    for key, poses_key, read in _KINDS:
        listed, poses = parts(message, key), parts(message, poses_key)
        if len(poses) > len(listed) or 0 < len(poses) < len(listed):
            raise InputError(f"it has {len(listed)} {key}, but {len(poses)} {poses_key}")
        for index, shape in enumerate(listed):
            with naming(f"{key}[{index}]"):
                places.append(pose_of(poses[index] if poses else {}))
                shapes.append(read(shape))
    own = pose_of(part(message, "pose"))
    if len(shapes) == 1 and is_identity(own):
        own, places = places[0], [own]
    labels, poses = names(message, "subframe_names"), parts(message, "subframe_poses")
    if len(labels) != len(poses):
        raise InputError(f"it has {len(labels)} subframe_names, but {len(poses)} subframe_poses")
    return Body(own, shapes, places, dict(zip(labels, map(pose_of, poses), strict=True)))


def scene_about(shapes: list[Shape], points: list[Floats]) -> Scene:
    """The scene of a file that has no bounds. It has room about the origin and rows of points."""
    corners = np.vstack([np.zeros(3), *points])
    return Scene(corners.min(axis=0) - _ROOM, corners.max(axis=0) + _ROOM, shapes)


def _placed(shape: Shape, place: Floats, name: str | None) -> Shape:
    if not isinstance(shape, Polytope):
        return placed_shape(shape, place, name)
    normal = shape.A @ place[:3, :3].T
    return Polytope(normal, shape.b + normal @ place[:3, 3], name=name)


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


_KINDS: tuple[tuple[str, str, Callable[[Message], Shape]], ...] = (
    ("primitives", "primitive_poses", _primitive),
    ("meshes", "mesh_poses", _mesh),
    ("planes", "plane_poses", _plane),
)
