"""A base that drives in a plane: two slides and a turn, whose bounds may come from the scene."""

import itertools
import math
import weakref

import numpy as np

from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.kinematics import Joint, MultiDof, VirtualJoint
from hzmp_ompl.robot.poses import inverse, pose, turning_z_to
from hzmp_ompl.robot.robot import Robot
from hzmp_ompl.scene import Scene

PLANAR_VARIABLES = ("x", "y", "theta")
WORLD = "world"  # by custom, a root link of this name is the ground and no part of the robot

# A robot's tables last as long as it does, so scenes of the same bounds share one bounded robot.
_BOUNDED: weakref.WeakKeyDictionary[Robot, tuple[bytes, Robot]] = weakref.WeakKeyDictionary()


def planar_names(joint: str) -> list[str]:
    """MoveIt's names for the variables of a planar joint."""
    return [f"{joint}/{variable}" for variable in PLANAR_VARIABLES]


def base_joint(robot: Robot) -> str:
    """The joint that a planar base stands for: the tree's own, the SRDF's, or a new one."""
    if own := _own_base(robot):
        return own.name
    name = robot.virtual_joint.name if robot.virtual_joint else "base"
    return f"planar_{name}" if any(joint.name == name for joint in robot.tree) else name


def with_planar_base(robot: Robot) -> Robot:
    """The robot with `base_joint` as three joints, which are planned before the others."""
    if _own_base(robot) is None:
        robot = _on_new_base(robot)
    name = base_joint(robot)
    names = planar_names(name)
    for joint in robot.tree:
        if joint.name in names:
            raise InputError(f"the robot has a joint {joint.name!r} already, so a base of its own")
    tree: list[Joint] = []
    for joint in robot.tree:
        tree += _slides_and_turn(joint) if joint.name == name else [joint]
    return robot.replace(
        tree=tuple(tree),
        shapes={**robot.shapes, **dict.fromkeys(names, ())},
        joints=[*names, *robot.joints],
    )


def bounded_by(robot: Robot, scene: Scene) -> Robot:
    """The robot with the scene's bounds as the limits of planned slides that have none.

    Such a slide goes as far along its axis as the bounds do. Without one, it is this very robot.
    """
    if getattr(robot, "space", None) != "joints" or scene.dimension != 3:
        return robot
    is_endless = np.isinf(robot.upper - robot.lower)
    if not is_endless.any():
        return robot
    key = scene.bounds.tobytes()
    if robot not in _BOUNDED or _BOUNDED[robot][0] != key:
        endless = set(itertools.compress(robot.joints, is_endless))
        tree = [_bounded(j, robot, scene) if j.name in endless else j for j in robot.tree]
        _BOUNDED[robot] = key, robot.replace(tree=tuple(tree))
    return _BOUNDED[robot][1]


def _bounded(slide: Joint, robot: Robot, scene: Scene) -> Joint:
    at_rest = robot.link_poses([robot.held_value(name) for name in robot.joints])
    place = at_rest[slide.parent] @ slide.origin
    corners = np.array(list(itertools.product(*scene.bounds.T)))
    along = (corners - place[:3, 3]) @ place[:3, :3] @ slide.axis
    lower = slide.lower if math.isfinite(slide.lower) else float(along.min())
    upper = slide.upper if math.isfinite(slide.upper) else float(along.max())
    if lower > upper:
        raise InputError(f"the limit of joint {slide.name!r} is beyond the scene's bounds")
    return slide._replace(lower=lower, upper=upper)


def _own_base(robot: Robot) -> Joint | None:
    """The first planar joint of the tree, or else the first floating one at its root."""
    kinds = [(joint, joint.multi_dof.kind) for joint in robot.tree if joint.multi_dof]
    planar = [joint for joint, kind in kinds if kind == "planar"]
    floating = [joint for joint, kind in kinds if kind == "floating" and joint.parent == robot.root]
    return next(iter(planar + floating), None)


def _on_new_base(robot: Robot) -> Robot:
    """The robot hanging from the ground by a planar joint that is still held."""
    name, virtual = base_joint(robot), robot.virtual_joint
    ground = virtual.parent_frame if virtual else WORLD
    tree, shapes, carried = robot.tree, dict(robot.shapes), robot.root
    if robot.root == ground and not shapes.get(ground):
        carried = f"{name} (carriage)"
        tree = tuple(j._replace(parent=carried) if j.parent == ground else j for j in tree)
    elif ground in robot.links:
        ground = f"{name} (ground)"
    held = Joint(name, "fixed", ground, carried, pose(), multi_dof=MultiDof("planar", pose()))
    return robot.replace(
        root=ground,
        tree=(held, *tree),
        shapes={ground: (), carried: (), **shapes},
        virtual_joint=virtual and VirtualJoint(name, "fixed", virtual.parent_frame),
    )


def _slides_and_turn(joint: Joint) -> list[Joint]:
    """A planar joint moves square to its axis, and a floating one in its parent's xy plane."""
    if joint.multi_dof and joint.multi_dof.kind == "planar":
        plane = joint.origin @ turning_z_to(joint.axis)
    else:
        plane = pose(joint.origin[:3, 3])
    x, y, theta = planar_names(joint.name)
    axes = np.eye(3)
    return [
        Joint(x, "prismatic", joint.parent, x, plane, axes[0]),
        Joint(y, "prismatic", x, y, pose(), axes[1]),
        Joint(theta, "continuous", y, theta, pose(), axes[2], -math.pi, math.pi),
        Joint(joint.name, "fixed", theta, joint.child, inverse(plane) @ joint.origin),
    ]
