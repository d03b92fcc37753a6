"""MoveIt's planning scenes, as YAML."""

import re

import numpy as np

from hzmp_ompl.arrays import Floats, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots import messages
from hzmp_ompl.formats.robots.messages import Message, frame_of, part, parts, pose_of, word
from hzmp_ompl.formats.solids.octomap import read_octree
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import pose
from hzmp_ompl.scene import Polytope, Scene, Shape, TriangleMesh, Voxels
from hzmp_ompl.scene.fields import numbers
from hzmp_ompl.scene.index.convex import corners_of, hull_triangles
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.voxels import merged

_KEY = re.compile(
    r"""^\s*\{?\s*["']?(world|collision_objects|robot_state)["']?\s*:""", re.MULTILINE
)
_ROOM = 1.0  # metres about the origin and the objects, for bounds: the file has none
_REMOVE = ("1", "remove")


def is_planning_scene(path: FilePath) -> bool:
    """Whether a YAML file is a planning scene, and not a map."""
    return bool(_KEY.search(read_text(path)))


def read_planning_scene(path: FilePath) -> Scene:
    """The objects and the OctoMap of a PlanningScene. Their ids become the shapes' names."""
    message = messages.read_message(path)
    with naming(path):
        world = part(message, "world") if "world" in message else message
        frames = {"": pose(), "world": pose()}
        for transform in parts(message, "fixed_frame_transforms"):
            name = frame_of(transform) or word(transform, "child_frame_id").lstrip("/")
            frames[name] = pose_of(part(transform, "transform"))
        objects, shapes = parts(world, "collision_objects"), []
        octomap = part(world, "octomap")
        others = sorted({frame_of(each) for each in [*objects, octomap]} - frames.keys())
        if len(others) > 1:
            raise InputError(
                f"objects are in the frames {others[0]!r} and {others[1]!r}, and "
                "fixed_frame_transforms does not relate them"
            )
        if others and any(frame_of(each) and frame_of(each) != others[0] for each in objects):
            warn(path, f"the frame {others[0]!r} is taken to be the scene's own")
        for index, each in enumerate(objects):
            name = word(each, "id") or f"collision_objects[{index}]"
            with naming(f"object {name!r}"):
                if word(each, "operation").lower() in _REMOVE:
                    continue
                own = messages.object_shapes(each, frames.get(frame_of(each), pose()), name)
                if not own:
                    raise InputError("it has no primitives, meshes or planes")
                shapes += own
        with naming("octomap"):
            shapes += _octomap(octomap, frames.get(frame_of(octomap), pose()))
        if not shapes:
            warn(path, "it has no collision_objects, so the scene is empty")
        if parts(part(message, "robot_state"), "attached_collision_objects"):
            warn(path, "its attached objects belong to the robot: see load_request(..., scene=)")
        boxes = [extent(shape) for shape in shapes if not isinstance(shape, Polytope)]
        corners = np.reshape([np.zeros((2, 3)), *boxes], (-1, 3))
        return Scene(corners.min(axis=0) - _ROOM, corners.max(axis=0) + _ROOM, shapes)


def _octomap(message: Message, frame: Floats) -> list[Shape]:
    """The occupied cells. MoveIt lets a robot into unknown ones."""
    tree, frame = part(message, "octomap"), frame @ pose_of(part(message, "origin"))
    data = numbers(messages.entries(tree, "data"), "data", 1).astype(np.int64).astype(np.uint8)
    if not len(data):
        return []
    side = as_length(messages.scalar(tree, "resolution"), "resolution", positive=True)
    binary = word(tree, "binary").lower() in ("true", "1")
    blocks = read_octree(data.tobytes(), binary, word(tree, "id") or "OcTree", side).occupied
    blocks = merged(blocks)
    if np.allclose(frame[:3, :3], np.eye(3), rtol=0, atol=1e-12):
        return [Voxels.from_blocks(blocks, side, frame[:3, 3], name="octomap")]
    cube = hull_triangles(corners_of(np.array([[0.0] * 3, [1.0] * 3])))[0].reshape(-1, 3)
    vertices = side * (blocks[:, :1] + cube * (blocks[:, 1:] - blocks[:, :1])).reshape(-1, 3)
    mesh = TriangleMesh(vertices, np.arange(len(vertices)).reshape(-1, 3))
    return [placed_shape(mesh, frame, "octomap")]
