"""Turning an obstacle into a part of the robot, and back."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.models import Mover
from hzmp_ompl.free_space.robot import RobotModel
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.checks import as_names
from hzmp_ompl.robot.links import link_shapes, placed_shape
from hzmp_ompl.robot.poses import inverse, pose
from hzmp_ompl.scene import Polytope, Scene, Shape
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.solids import Turned
from hzmp_ompl.worlds.robot import RobotWorld
from hzmp_ompl.worlds.robot.measuring import ruler_of
from hzmp_ompl.worlds.robot.supports import DEEPEST_REST, contact_size

_FINGER_REACH = 0.1  # of the robot's size: no part of a gripper is farther from what it holds


def grasped(
    mover: Mover,
    name: str,
    link: str,
    configuration: Any,
    support: bool | Iterable[str] = True,
    touching: Iterable[str] = (),
) -> RobotModel:
    """The model in which the obstacles called `name` are fixed to `link`, as they lie there.

    They become a link of that name, so a goal or a constraint can be given for the object itself.
    """
    robot, state = _posed(mover, configuration, "grasp")
    scene = mover.scene
    robot.require_link(link)
    if name in robot.attached_objects:
        raise InputError(f"{name!r} is held already; release it first")
    positions = scene.positions_of(name, required=True)
    shapes = link_shapes([scene.obstacles[k] for k in positions], f"{name!r}, to be grasped,")
    frame = _frame_of(shapes)
    fingers = _fingers(RobotWorld(scene, robot), state, link, positions)
    holding = robot.attached(
        link,
        [placed_shape(shape, inverse(frame)) for shape in shapes],
        name,
        [*fingers, *as_names(touching, "touching")],
        support,
    )
    mount = holding.tree[-1]._replace(origin=inverse(robot.link_poses(state)[link]) @ frame)
    holding = holding.replace(tree=(*holding.tree[:-1], mount))
    scene = scene.updated(remove=name)
    if support is True:  # to name what it lies on lets it lie there in OMPL and `prepare` too
        below = _touched_names(RobotWorld(scene, holding), state, name)
        holding = holding.replace(supports=[*holding.supports, *((name, each) for each in below)])
    return _successor(mover, scene, holding)


def released(mover: Mover, name: str, configuration: Any) -> RobotModel:
    """The model in which the attached object `name` is an obstacle, where it lies.

    The links that touch it there get it as a support, so that they can leave it.
    """
    holding, state = _posed(mover, configuration, "release")
    robot = holding.detached(name)
    frame = holding.link_poses(state)[name]
    shapes = [placed_shape(shape, frame, name) for shape in holding.shapes[name]]
    scene = mover.scene.updated(add=shapes)
    positions = range(len(scene.obstacles) - len(shapes), len(scene.obstacles))
    place = RobotWorld(scene, robot)
    if fingers := _links_within(place, state, robot.links, positions, DEEPEST_REST):
        robot = robot.replace(supports=[*robot.supports, *((each, name) for each in fingers)])
    return _successor(mover, scene, robot)


def _posed(mover: Mover, configuration: Any, verb: str) -> tuple[Robot, Floats]:
    """The robot with its unplanned joints as a configuration has them, and the planned ones."""
    if mover.robot is None or mover.robot.space == "SE2":
        raise InputError(f"only a robot in a 3-D scene can {verb} an object")
    robot = mover.robot.holding(configuration, "the configuration")
    return robot, robot.configuration(configuration)


def _frame_of(shapes: Sequence[Shape]) -> Floats:
    """The pose of an object: that of its one turned shape, or else its middle, unturned."""
    if len(shapes) == 1 and isinstance(shapes[0], Turned):
        return pose(shapes[0].center, shapes[0].quaternion)
    corners = np.vstack([s.vertices if isinstance(s, Polytope) else extent(s) for s in shapes])
    return pose((corners.min(axis=0) + corners.max(axis=0)) / 2)


def _fingers(place: RobotWorld, state: Floats, link: str, obstacles: list[int]) -> list[str]:
    """The links that may close on an object that `link` grasps.

    They are those that move with it or hang from it, if all are near the object and so are no
    arm; and any that touches the object, but for those that carry it.
    """
    robot = place.robot
    kinematics = robot.kinematics
    frames = {each: kinematics.mounts[each][0] for each in robot.links if robot.shapes.get(each)}
    own, _ = kinematics.mounts[link]
    name = place.scene.obstacles[obstacles[0]].name
    frames = {each: f for each, f in frames.items() if {each, name} not in robot.disabled_pairs}
    beyond = [each for each, f in frames.items() if f != own and own in kinematics.chain(f)]
    others = [each for each, f in frames.items() if f not in kinematics.chain(own)]
    fingers = [each for each, f in frames.items() if f == own]
    if _links_within(place, state, beyond, obstacles, _FINGER_REACH) == beyond:
        fingers += beyond
    return fingers + _links_within(place, state, others, obstacles, DEEPEST_REST)


def _links_within(
    place: RobotWorld,
    state: Floats,
    links: Iterable[str],
    obstacles: Iterable[int],
    reach: float,
) -> list[str]:
    """The links whose gap to some obstacles is below `reach`, a fraction of the robot's size."""
    ruler = ruler_of(place)
    poses = ruler.frame_poses(state)
    reach *= contact_size(place.robot)
    return [
        link
        for link in links
        if ruler.nearest(poses, ruler.between([link], obstacles), reach, as_planned=True)
    ]


def _touched_names(place: RobotWorld, state: Floats, link: str) -> list[str]:
    """The names of the obstacles that a link touches."""
    ruler = ruler_of(place)
    poses = ruler.frame_poses(state)
    reach = DEEPEST_REST * contact_size(place.robot)
    found = ruler.each_within(poses, link, range(len(place.scene.obstacles)), reach)
    touched = [place.scene.obstacles[each.obstacle] for each in found]
    return [shape.name for shape in touched if getattr(shape, "name", None)]


def _successor(mover: Any, scene: Scene, robot: Robot) -> RobotModel:
    """A model that takes over those of a mover's leaves that still hold."""
    model = RobotModel(scene, robot)
    model.inherit(mover)
    return model
