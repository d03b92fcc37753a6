"""MoveIt's planning scenes."""

import re
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots import messages
from hzmp_ompl.formats.robots.bodies import Body, CollisionObject, read_object, scene_about
from hzmp_ompl.formats.robots.collision_matrix import OCTOMAP, read_matrix
from hzmp_ompl.formats.robots.definitions import warn_of_unknown_fields
from hzmp_ompl.formats.robots.frames import Frames
from hzmp_ompl.formats.robots.messages import (
    Message,
    frame_of,
    is_identity,
    part,
    parts,
    pose_of,
    scalar,
    truth,
    word,
)
from hzmp_ompl.formats.robots.mjcf import scene as mjcf_scene
from hzmp_ompl.formats.robots.mjcf.model import is_mjcf
from hzmp_ompl.formats.robots.printed import PRINTED
from hzmp_ompl.formats.robots.states import Held, read_state, with_objects
from hzmp_ompl.formats.solids.octomap import read_octree
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.scene import Polytope, Scene, Shape, TriangleMesh, Voxels
from hzmp_ompl.scene.fields import numbers
from hzmp_ompl.scene.index.convex import corners_of, hull_triangles
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.voxels import merged

_KEY = re.compile(
    r"""(?:^|[{,])[ \t]*["']?(world|collision_objects|robot_state)["']?[ \t]*:""", re.MULTILINE
)


class Layout(NamedTuple):
    """Where all is when a robot is in the scene's own state."""

    frames: Frames
    obstacles: dict[str, Body]
    held: dict[str, Held]


class PlanningScene:
    """A PlanningScene, or a service's reply that holds one. Its frames are not yet looked up."""

    def __init__(self, path: FilePath, message: Message) -> None:
        self.path = path
        with naming(path):
            if "scene" in message:
                warn_of_unknown_fields(path, message, "GetPlanningScene reply")
                message = part(message, "scene")
            warn_of_unknown_fields(path, message, "PlanningScene")
            if "world" in message and message.keys() & {"collision_objects", "octomap"}:
                raise InputError(
                    "it has a world, so its collision_objects and octomap belong there"
                )
            world = part(message, "world") if "world" in message else message
            self.state = read_state(message, "robot_state", path)
            self._objects = _objects(parts(world, "collision_objects"))
            self._octomap = part(world, "octomap")
            self._transforms = parts(message, "fixed_frame_transforms")
            self._matrix = read_matrix(part(message, "allowed_collision_matrix"))
            self._padding = _by_link(message, "link_padding", "padding", 0.0)
            scales = _by_link(message, "link_scale", "scale", 1.0)
            is_diff = truth(message.get("is_diff", ""), "is_diff")
        for link in [link for link, scale in scales.items() if scale != 1][:1]:
            warn(path, f"link_scale is not read, so {link!r} keeps its size; give a clearance")
        if is_diff:
            warn(path, "it is a diff, and what the scene held before it is not known")

    def layout(self, robot: Robot | None) -> Layout:
        """Look every frame up, in MoveIt's order: the robot first, then each object in turn."""
        with naming(self.path):
            state = self.state if robot is None else self.state.in_joints_of(robot)
            frames = Frames(robot and state.posed(robot), state.values)
            layout = Layout(frames, {}, {})
            with naming("fixed_frame_transforms"):
                frames.add_fixed(self._transforms, self.path)
            frames.check_planning_frame(self.state.frame)
            if robot is not None:
                self.state.attach(layout.held, frames, robot)
            for each in self._objects:
                with naming(f"object {each.name!r}"):
                    self._apply(each, layout)
        return layout

    def scene(self, layout: Layout) -> Scene:
        """The objects and the OctoMap. Their ids become the shapes' names."""
        with naming(self.path):
            shapes = []
            for name, body in layout.obstacles.items():
                with naming(f"object {name!r}"):
                    shapes += body.placed_shapes(name)
            with naming("octomap"):
                if messages.entries(part(self._octomap, "octomap"), "data"):
                    shapes += _octomap(self._octomap, self._place(frame_of(self._octomap), layout))
            if not shapes:
                warn(self.path, "it has no collision_objects, so the scene is empty")
            bounded = [shape for shape in shapes if not isinstance(shape, Polytope)]
            return scene_about(shapes, [np.array(extent(shape)) for shape in bounded])

    def equipped(self, robot: Robot, layout: Layout) -> Robot:
        """The robot with the layout's attached objects, the collision matrix and the padding."""
        robot = with_objects(robot, layout.held)
        robot = self._matrix.applied_to(robot, [*layout.obstacles, OCTOMAP])
        paddings = [
            self._padding.get(link, 0.0)
            for link, shapes in robot.shapes.items()
            if shapes and link not in layout.held
        ]
        widest = max(paddings, default=0.0)
        if widest > robot.clearance and widest != min(paddings):
            warn(self.path, f"its widest link_padding, {widest:g}, is kept by every link")
        return robot.replace(clearance=max(widest, robot.clearance))

    def applied_to(self, robot: Robot) -> tuple[Scene, Robot, Floats | None]:
        """See `load_planning_scene`."""
        layout = self.layout(robot)
        state = self.state.in_joints_of(robot)
        with naming(self.path):
            state.warn_of_unused(robot)
            robot = self.equipped(state.posed(robot), layout)
        values = state.values
        start = [values[name] for name in robot.joints if name in values]
        return self.scene(layout), robot, np.array(start) if len(start) == robot.dimension else None

    def warn_of_robot(self) -> None:
        """Warn of what is lost if only the obstacles are taken."""
        lost = {
            "attached objects": bool(self.state.attached),
            "the place of its base": not all(map(is_identity, self.state.transforms.values())),
            "link_padding": any(self._padding.values()),
        }
        if listed := " and ".join(name for name, is_given in lost.items() if is_given):
            warn(
                self.path,
                f"it gives the robot {listed}: "
                "see load_planning_scene, or load_request(..., scene=)",
            )

    def _apply(self, change: CollisionObject, layout: Layout) -> None:
        name, obstacles, frames = change.name, layout.obstacles, layout.frames
        earlier = obstacles.get(name)
        if change.operation == "remove":
            for gone in [name] if name else list(obstacles):
                for frame in obstacles.pop(gone).frames(gone) if gone in obstacles else ():
                    frames.objects.pop(frame, None)
            return
        body = change.body.carried(self._place(change.frame, layout))
        if change.operation == "move":
            if earlier is None:
                raise InputError("it is moved, but the file has not added it")
            if len(body.places) not in (0, len(earlier.places)):
                raise InputError(
                    f"a move needs a pose for each of its {len(earlier.places)} shapes"
                )
            body = earlier._replace(pose=body.pose, places=body.places or earlier.places)
        elif earlier is not None and change.operation == "append":
            body = earlier.joined(body)
        elif earlier is not None:
            warn(self.path, f"object {name!r} is added twice; as in MoveIt, only the last stays")
        obstacles[name] = body
        frames.objects |= body.frames(name)

    def _place(self, frame: str, layout: Layout) -> Floats:
        for joint in layout.frames.moving_joints(frame):
            if joint not in layout.frames.values:
                warn(
                    self.path,
                    f"the frame {frame!r} moves with joint {joint!r}, for which robot_state has "
                    "no value; it is taken to be at rest",
                )
                break
        return layout.frames.pose_of(frame, self.path)


def is_planning_scene(path: FilePath) -> bool:
    """Whether a YAML file is a planning scene, and not a map."""
    text = read_text(path)
    return bool(_KEY.search(text) or PRINTED.search(text))


def read_planning_scene(path: FilePath) -> Scene:
    """The obstacles of a PlanningScene, with no robot to say where its links are."""
    file = PlanningScene(path, messages.read_message(path))
    file.warn_of_robot()
    return file.scene(file.layout(None))


def load_planning_scene(path: FilePath, robot: Robot) -> tuple[Scene, Robot, Floats | None]:
    """Read a MoveIt planning scene, a .scene file or an MJCF file, for a robot.

    Returns the scene; the robot with the file's base, unplanned joints, attached objects,
    collision matrix and padding; and the file's values for the planned joints, or None.
    """
    require_arm(robot)
    if is_mjcf(path):
        return mjcf_scene.applied_to(path, robot)
    return PlanningScene(path, messages.read_message(path)).applied_to(robot)


def require_arm(robot: Robot) -> None:
    """Raise `InputError` unless MoveIt's files can speak of this."""
    if not isinstance(robot, Robot) or robot.space != "joints":
        raise InputError(f"MoveIt's files are for a robot from load_robot, not {brief(robot)}")


def _objects(listed: list[Message]) -> list[CollisionObject]:
    """An object without an id is named by its place in the list, unless it removes all."""
    objects = []
    for index, message in enumerate(listed):
        name = word(message, "id") or f"collision_objects[{index}]"
        with naming(f"object {name!r}"):
            read = read_object(message)
        objects.append(read if read.operation == "remove" else read._replace(name=name))
    return objects


def _by_link(message: Message, key: str, field: str, default: float) -> dict[str, float]:
    with naming(key):
        listed = parts(message, key)
        return {word(each, "link_name", True): scalar(each, field, default) for each in listed}


def _octomap(message: Message, frame: Floats) -> list[Shape]:
    """The occupied cells. MoveIt lets a robot into unknown ones."""
    tree, frame = part(message, "octomap"), frame @ pose_of(part(message, "origin"))
    data = numbers(messages.entries(tree, "data"), "data", 1).astype(np.int64).astype(np.uint8)
    side = as_length(messages.scalar(tree, "resolution"), "resolution", positive=True)
    binary = truth(tree.get("binary", ""), "binary")
    blocks = read_octree(data.tobytes(), binary, word(tree, "id") or "OcTree", side).occupied
    blocks = merged(blocks)
    if np.allclose(frame[:3, :3], np.eye(3), rtol=0, atol=1e-12):
        return [Voxels.from_blocks(blocks, side, frame[:3, 3], name=OCTOMAP)]
    cube = hull_triangles(corners_of(np.array([[0.0] * 3, [1.0] * 3])))[0].reshape(-1, 3)
    vertices = side * (blocks[:, :1] + cube * (blocks[:, 1:] - blocks[:, :1])).reshape(-1, 3)
    mesh = TriangleMesh(vertices, np.arange(len(vertices)).reshape(-1, 3))
    return [placed_shape(mesh, frame, OCTOMAP)]
