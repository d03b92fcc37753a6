"""`load_robot`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.descriptions.packages import Packages
from hzmp_ompl.formats.robots.markup import read_robot_element
from hzmp_ompl.formats.robots.srdf import read_states, warn_of_group, with_srdf
from hzmp_ompl.formats.robots.urdf import read_urdf
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.limits import joined_limits, within_soft_limits
from hzmp_ompl.robot.poses import UNTURNED
from hzmp_ompl.robot.robot import as_list
from hzmp_ompl.scene.fields import suggestion

EXAMPLES = Path(__file__).parent / "examples"


def load_robot(
    urdf: FilePath,
    srdf: FilePath | None = None,
    *,
    group: str | None = None,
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
) -> Robot:
    """Read a robot from a URDF or xacro file. The name "example" gives the package's own arm.

    Args:
        srdf: Groups, named states, and the pairs of links that may touch. Without it, those
            are adjacent links, and links that touch in nearly all sampled configurations.
        group, joints: What to plan for: a group of the SRDF, or names in order. By default,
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
    if not isinstance(group, str | None):
        raise InputError(f"group must be a name, not {brief(group)}")
    if not all(isinstance(folder, str | os.PathLike) for folder in packages.values()):
        raise InputError(f"packages must map names to folders, not {brief(packages)}")
    element = read_robot_element(urdf, packages, xacro_args)
    with naming(urdf):
        robot = read_urdf(element, urdf, packages, gltf_up)
    if soft_limits:
        robot = robot.replace(tree=within_soft_limits(robot.tree))
    if srdf is not None:
        element = read_robot_element(srdf, packages, xacro_args)
        with naming(srdf):
            robot = with_srdf(robot, element, srdf)
    if joints is None:
        joints = [name for name in _group(robot, group, srdf) if name not in locked]
    elif group is not None:
        raise InputError("give either a group or joints, not both")
    chosen = robot.replace(
        joints=joints,
        locked=locked,
        disabled_pairs=disabled_pairs,
        clearance=clearance,
        weights=weights,
    ).placed(position, quaternion)
    _warn_of_followers(chosen, urdf)
    if srdf is None:
        defaults = _sampled_pairs(robot, chosen, urdf)
    else:
        defaults = set(map(frozenset, robot.disabled_pairs))
        with naming(srdf):
            if group is not None:
                warn_of_group(robot, element, group, srdf)
            chosen = chosen.replace(states=read_states(chosen, element, group, srdf))
    given = set(map(frozenset, chosen.disabled_pairs))
    return chosen.replace(disabled_pairs=given | defaults, default_pairs=defaults - given)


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


def _group(robot: Robot, group: str | None, srdf: FilePath | None) -> Sequence[str]:
    if group is None:
        return robot.joints
    if srdf is None:
        raise InputError(f"the group {brief(group)} needs an SRDF; or list its joints")
    with naming(srdf):
        if group not in robot.groups:
            hint = suggestion(group, robot.groups) if robot.groups else "it has no groups"
            raise InputError(f"there is no group {brief(group)}; {hint}")
        if not robot.groups[group]:
            raise InputError(f"group {group!r} has no joint that moves in this robot")
    return robot.groups[group]
