"""`load_robot`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.descriptions.packages import Packages
from hzmp_ompl.formats.robots.collision_matrix import with_default_pairs
from hzmp_ompl.formats.robots.description import Description
from hzmp_ompl.formats.robots.joint_limits import JointLimits, with_joint_limits
from hzmp_ompl.formats.robots.planned import (
    asks_for_base,
    joints_of_groups,
    joints_with_base,
    states_with_base,
    with_base,
)
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.checks import as_list
from hzmp_ompl.robot.limits import joined_limits, within_soft_limits
from hzmp_ompl.robot.mobile import base_joint
from hzmp_ompl.robot.poses import UNTURNED

EXAMPLES = Path(__file__).parent / "examples"


def load_robot(
    urdf: FilePath,
    srdf: FilePath | None = None,
    *,
    group: str | Sequence[str] | None = None,
    joints: Sequence[str] | None = None,
    locked: Mapping[str, float] | None = None,
    disabled_pairs: Iterable[Iterable[str]] = (),
    position: ArrayLike = (0.0, 0.0, 0.0),
    quaternion: ArrayLike = UNTURNED,
    clearance: float = 0.0,
    weights: ArrayLike | None = None,
    packages: Packages | None = None,
    xacro_args: Mapping[str, str] | None = None,
    soft_limits: bool = False,
    gltf_up: Literal["y", "z"] | None = None,
    joint_limits: JointLimits | Sequence[JointLimits] | None = None,
    base: Literal["planar"] | None = None,
) -> Robot:
    """Read a robot from a URDF, xacro or MJCF file. The name "example" gives the package's arm.

    Args:
        srdf: Groups, named states, and the pairs of links that may touch. Without it, those
            are adjacent links, and links that touch in nearly all sampled configurations.
        group, joints: What to plan for: groups of the SRDF, or names in order. By default,
            every joint that is not fixed, a mimic, passive or locked, in the file's order.
        locked: Values for joints that are not planned.
        disabled_pairs: Further pairs that may touch: two links, or a link and a named obstacle.
        position, quaternion: The pose of the root link in the scene.
        clearance: The distance that moving links keep from obstacles.
        weights: A factor for each planned joint in the cost.
        packages: Folders for ``package://`` and ``$(find)``, where they are not found unaided.
        xacro_args: Values for ``$(arg)``.
        soft_limits: Narrow each joint's limits to those of its ``<safety_controller>``, as
            MoveIt does.
        gltf_up: The axis of glTF meshes that becomes the link's z. By default it is "z", which
            turns nothing, with a warning.
        joint_limits: MoveIt's ``joint_limits.yaml``; or a dictionary with, for some joints, the
            lower and upper limit or that file's keys; or a list of those, applied in order.
        base: "planar" also plans for the x, y and theta of the base, within the scene's bounds
            unless `joint_limits` gives others.
    """
    disabled_pairs = as_list(disabled_pairs, "disabled_pairs", "pairs of names")
    if urdf == "example" and not os.path.exists(urdf):
        urdf, srdf = EXAMPLES / "arm.urdf", srdf or EXAMPLES / "arm.srdf"
    packages, xacro_args, locked = packages or {}, xacro_args or {}, locked or {}
    for name, value in (("packages", packages), ("xacro_args", xacro_args), ("locked", locked)):
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dictionary, not {brief(value)}")
    if gltf_up not in (None, "y", "z"):
        raise InputError(f"gltf_up must be 'y' or 'z', not {brief(gltf_up)}")
    if not isinstance(base, str | None) or base not in (None, "planar"):
        raise InputError(f"base must be 'planar' or None, not {brief(base)}")
    groups = _group_names(group, srdf, joints)
    joints = None if joints is None else as_list(joints, "joints", "names")
    if not all(isinstance(folder, str | os.PathLike) for folder in packages.values()):
        raise InputError(f"packages must map names to folders, not {brief(packages)}")

    files = Description(urdf, srdf, packages, xacro_args, gltf_up, joints or ())
    drives = base is not None or asks_for_base(files.robot, files.semantics, groups, joints or ())
    robot = with_base(files.robot, files.semantics) if drives else files.robot
    robot = _limited(robot, joint_limits, soft_limits)

    with naming(srdf or urdf):
        listed = joints_of_groups(robot, groups) if groups else robot.joints
    planned = listed if joints is None else joints
    if drives:
        planned = joints_with_base(planned, base_joint(files.robot))
    robot = robot.replace(
        joints=[name for name in planned if name in (joints or ()) or name not in locked],
        locked=locked,
        disabled_pairs=disabled_pairs,
        clearance=clearance,
        weights=weights,
    )
    _warn_of_held(robot, urdf)
    _warn_of_followers(robot, urdf)

    states = files.states(robot, groups)
    if drives:
        states = states_with_base(states, base_joint(files.robot), robot.joints)
    robot = with_default_pairs(robot, files.default_pairs(robot, soft_limits))
    return robot.replace(states=states).placed(position, quaternion)


def _group_names(group: Any, srdf: FilePath | None, joints: object) -> list[str]:
    if group is None:
        return []
    names = list(group) if isinstance(group, list | tuple) else [group]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"group must be a name or a list of names, not {brief(group)}")
    if joints is not None:
        raise InputError("give either a group or joints, not both")
    if srdf is None:
        raise InputError(f"the group {brief(names[0])} needs an SRDF; or list its joints")
    return names


def _limited(robot: Robot, joint_limits: Any, soft_limits: bool) -> Robot:
    if joint_limits is not None:
        for source in joint_limits if isinstance(joint_limits, list | tuple) else [joint_limits]:
            robot = with_joint_limits(robot, source)
    return robot.replace(tree=within_soft_limits(robot.tree)) if soft_limits else robot


def _warn_of_held(robot: Robot, path: FilePath) -> None:
    for joint in robot.tree:
        if joint.multi_dof is not None:
            advice = "; base='planar' lets it drive" * (joint.name == base_joint(robot))
            kind = joint.multi_dof.kind
            warn(path, f"joint {joint.name!r} is {kind}, and is held at its origin{advice}")


def _warn_of_followers(robot: Robot, urdf: FilePath) -> None:
    limits = joined_limits(robot.tree)
    for name in robot.joints:
        if ignored := limits[name].ignored:
            warn(
                urdf,
                f"the range of {ignored[0]!r}, which mimics {name!r}, would leave that joint no "
                "room to move, and is ignored",
            )
