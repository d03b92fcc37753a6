"""Arms for the tests of inverse kinematics and straight moves, and where their tools are."""

import numpy as np
from robot_examples import joint, link, urdf
from scipy.spatial.transform import Rotation

from hzmp_ompl import PoseGoal, load_robot

BENT = np.array([0.0, 0.5, 0.0, 1.4, 0.0, 0.8, 0.0])
"""A configuration of `seven_joints` that is far from its limits and singularities."""


def _arm(side, parent, place):
    parts = []
    for k, (axis, rise) in enumerate(
        zip("zyzyzyz", [0, 0.1, 0.2, 0.2, 0.2, 0.2, 0.1], strict=True)
    ):
        name = f"{side}{k}"
        origin = place if k == 0 else f"0 0 {rise}"
        inside = f'<origin xyz="{origin}"/><axis xyz="0 {int(axis == "y")} {int(axis == "z")}"/>'
        inside += '<limit lower="-2.8" upper="2.8" velocity="2"/>'
        parts += [link(name, *['<sphere radius="0.04"/>'] * (k in (3, 6)))]
        parts += [joint(f"to_{name}", parent, name, inside=inside)]
        parent = name
    return parts


def _loaded(folder, *parts):
    (folder / "arm.urdf").write_text(urdf(*parts))
    return load_robot(folder / "arm.urdf")


def seven_joints(folder):
    """It has a ball at its elbow "a3", and one at its tool "a6"."""
    return _loaded(folder, link("base"), *_arm("a", "base", "0 0 0"))


def two_arms(folder):
    """Two of those on a waist. Their tools are "a6" and "b6"."""
    waist = joint(
        "waist", "base", "chest", inside='<axis xyz="0 0 1"/><limit lower="-1" upper="1"/>'
    )
    arms = _arm("a", "chest", "0 0.3 0") + _arm("b", "chest", "0 -0.3 0")
    return _loaded(folder, link("base"), link("chest"), waist, *arms)


def goal_from(robot, q, tool, shift=(0, 0, 0), turn=(0, 0, 0), **options):
    """The tool's pose at q, shifted and turned along the scene's axes."""
    pose = robot.link_poses(q)[tool]
    point = pose[:3, 3] + pose[:3, :3] @ options.get("offset", np.zeros(3))
    turned = Rotation.from_rotvec(turn) * Rotation.from_matrix(pose[:3, :3])
    return PoseGoal(tool, point + shift, turned.as_quat(), **options)


def tool_at(robot, states, tool, offset=(0, 0, 0)):
    """Its points and its rotations, by the robot's plain kinematics."""
    poses = np.array([robot.link_poses(q)[tool] for q in states])
    return poses[:, :3, 3] + poses[:, :3, :3] @ offset, Rotation.from_matrix(poses[:, :3, :3])
