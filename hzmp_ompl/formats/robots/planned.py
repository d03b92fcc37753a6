"""Which joints `load_robot` plans for: those of groups or of a list, and those of a planar base."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.srdf import groups_with_joint
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.mobile import base_joint, planar_names, with_planar_base
from hzmp_ompl.scene.fields import suggestion


def asks_for_base(
    robot: Robot, srdf: Element | None, groups: Sequence[str], joints: Sequence[str]
) -> bool:
    """Whether `joints` names the files' planar joint, or one of `groups` has nothing else."""
    name, virtual = base_joint(robot), robot.virtual_joint
    kinds = {joint.name: joint.multi_dof.kind for joint in robot.tree if joint.multi_dof}
    if kinds.get(name, virtual and virtual.kind) != "planar":
        return False
    if any(joint in (name, *planar_names(name)) for joint in joints):
        return True
    with_base = set() if srdf is None else groups_with_joint(srdf, name)
    return any(not robot.groups[group] for group in with_base.intersection(groups))


def with_base(robot: Robot, srdf: Element | None) -> Robot:
    """The robot on a planar base, whose three joints are also in the groups that name it."""
    name = base_joint(robot)
    named = set() if srdf is None else groups_with_joint(srdf, name)
    groups = {group: (*planar_names(name), *robot.groups[group]) for group in named}
    return with_planar_base(robot).replace(groups={**robot.groups, **groups})


def joints_of_groups(robot: Robot, groups: Sequence[str]) -> list[str]:
    """Their joints in order, each once."""
    for group in groups:
        if group not in robot.groups:
            hint = suggestion(group, robot.groups) if robot.groups else "it has no groups"
            raise InputError(f"there is no group {brief(group)}; {hint}")
        if not robot.groups[group]:
            raise InputError(f"group {group!r} has no joint that moves in this robot")
    return list(dict.fromkeys(joint for group in groups for joint in robot.groups[group]))


def joints_with_base(joints: Sequence[str], base: str) -> list[str]:
    """The joints with the three of a base in place of its name, or first if none is named."""
    variables = planar_names(base)
    listed = [each for name in joints for each in (variables if name == base else [name])]
    return listed if any(name in variables for name in listed) else [*variables, *listed]


def states_with_base(
    states: Mapping[str, Mapping[str, float]], base: str, planned: Sequence[str]
) -> dict[str, dict[str, float]]:
    """The named states, with the base at its origin in those that do not place it."""
    at_origin = {name: 0.0 for name in planar_names(base) if name in planned}
    return {name: {**at_origin, **values} for name, values in states.items()}
