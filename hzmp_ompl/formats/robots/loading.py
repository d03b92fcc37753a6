"""`load_robot`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.descriptions.packages import Packages
from hzmp_ompl.formats.robots.joint_limits import JointLimits, with_joint_limits
from hzmp_ompl.formats.robots.markup import read_robot_element
from hzmp_ompl.formats.robots.mjcf.contacts import allowed_pairs
from hzmp_ompl.formats.robots.mjcf.model import Model, is_mjcf
from hzmp_ompl.formats.robots.mjcf.robot import keyframes, read_robot
from hzmp_ompl.formats.robots.planned import (
    asks_for_base,
    joints_of_groups,
    joints_with_base,
    with_base,
)
from hzmp_ompl.formats.robots.srdf import read_states, warn_of_group, with_srdf
from hzmp_ompl.formats.robots.urdf import read_urdf
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.limits import joined_limits, within_soft_limits
from hzmp_ompl.robot.mobile import base_joint, planar_names
from hzmp_ompl.robot.poses import UNTURNED
from hzmp_ompl.robot.robot import as_list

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

    model = Model(urdf) if is_mjcf(urdf) else None
    if model is None:
        element = read_robot_element(urdf, packages, xacro_args)
        with naming(urdf):
            whole = read_urdf(element, urdf, packages, gltf_up)
    else:
        with naming(urdf):
            whole = read_robot(model, joints or ())
    semantics = None if srdf is None else read_robot_element(srdf, packages, xacro_args)
    if semantics is not None:
        with naming(srdf or ""):
            whole = with_srdf(whole, semantics, srdf or "")

    base_name = base_joint(whole)
    drives = base is not None or asks_for_base(whole, semantics, groups, joints or ())
    robot = with_base(whole, semantics) if drives else whole
    robot = _limited(robot, joint_limits, soft_limits)
    with naming(srdf or urdf):
        listed = joints_of_groups(robot, groups) if groups else robot.joints
    planned = listed if joints is None else joints
    planned = joints_with_base(planned, base_name) if drives else planned
    robot = robot.replace(
        joints=[name for name in planned if name in (joints or ()) or name not in locked],
        locked=locked,
        disabled_pairs=disabled_pairs,
        clearance=clearance,
        weights=weights,
    )
    _warn_of_held(robot, urdf)
    _warn_of_followers(robot, urdf)

    states = {} if model is None else keyframes(model, robot)
    defaults = set() if model is None else allowed_pairs(model, robot)
    if srdf is not None and semantics is not None:
        defaults |= set(map(frozenset, whole.disabled_pairs))
        with naming(srdf):
            for name in groups:
                warn_of_group(robot, semantics, name, srdf)
            states |= read_states(robot, semantics, groups, srdf)
    elif model is None:
        defaults = _sampled_pairs(_limited(whole, None, soft_limits), robot, urdf)
    else:
        defaults |= _pairs_that_graze(whole, defaults)
    if drives:
        at_origin = {name: 0.0 for name in planar_names(base_name) if name in robot.joints}
        states = {name: at_origin | values for name, values in states.items()}
    given = set(map(frozenset, robot.disabled_pairs))
    robot = robot.replace(
        states=states, disabled_pairs=given | defaults, default_pairs=defaults - given
    )
    return robot.placed(position, quaternion)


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


def _sampled_pairs(whole: Robot, chosen: Robot, urdf: FilePath) -> set[frozenset[str]]:
    """The pairs that may touch, found with all the joints of the `whole` robot moving."""
    from hzmp_ompl.worlds.robot.sampled_pairs import touching_pairs

    pairs, doubtful = touching_pairs(whole)
    if new := [" and ".join(p) for p in doubtful if set(p) not in chosen.disabled_pairs]:
        listed = "; ".join(new[:4]) + f"; and {len(new) - 4} more" * (len(new) > 4)
        warn(urdf, f"without an SRDF, these links are let touch, as they overlap at rest: {listed}")
    return set(map(frozenset, [*pairs, *doubtful]))


def _pairs_that_graze(whole: Robot, allowed: set[frozenset[str]]) -> set[frozenset[str]]:
    """Links that MuJoCo lets rub: those that nearly always touch, and fingers that meet."""
    from hzmp_ompl.worlds.robot.sampled_pairs import touching_pairs

    among_links = [pair for pair in allowed if pair.issubset(whole.links)]
    pairs, _ = touching_pairs(whole.replace(disabled_pairs=among_links), neighbours=False)
    return set(map(frozenset, pairs))
