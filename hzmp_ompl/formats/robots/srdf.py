"""SRDF: groups of joints, named states, and pairs of links that may touch."""

from xml.etree.ElementTree import Element

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.markup import attribute, number
from hzmp_ompl.formats.text import MAX_NESTING, FilePath, naming, warn
from hzmp_ompl.robot import Robot


def with_srdf(robot: Robot, root: Element, path: FilePath) -> Robot:
    """The robot with the groups, states and disabled pairs of a <robot> element.

    One SRDF often serves several variants of a robot, so names that this one lacks are skipped.
    """
    if root.find("link") is not None:
        raise InputError("it has <link> elements, so it is a URDF and not an SRDF")
    passive = {attribute(joint, "name") for joint in root.iter("passive_joint")}
    active = [name for name in robot.joints if name not in passive]
    elements = {attribute(group, "name"): group for group in root.findall("group")}
    groups: dict[str, tuple[str, ...]] = {}

    def joints_of(name: str, within: tuple[str, ...]) -> tuple[str, ...]:
        if name in within or len(within) > MAX_NESTING:
            raise InputError(f"group {name!r} contains itself, or is nested too deep")
        if name not in elements:
            raise InputError(f"group {within[-1]!r} names the group {name!r}, which is not there")
        if name not in groups:
            named: list[str] = []
            for part in elements[name]:
                if part.tag == "group":
                    named += joints_of(attribute(part, "name"), (*within, name))
                else:
                    with naming(f"group {name!r}"):
                        named += _joints_named(robot, part)
            groups[name] = tuple(joint for joint in dict.fromkeys(named) if joint in active)
        return groups[name]

    for name in elements:
        joints_of(name, ())
    return robot.replace(
        joints=active or robot.joints,
        groups=groups,
        states=_states(robot, root),
        disabled_pairs=_disabled_pairs(robot, root, path),
    )


def _joints_named(robot: Robot, part: Element) -> list[str]:
    above = {joint.child: joint for joint in robot.tree}
    if part.tag == "joint":
        return [attribute(part, "name")]
    if part.tag == "link":
        link = attribute(part, "name")
        return [above[link].name] if link in above else []
    if part.tag != "chain":
        return []
    ends = attribute(part, "base_link"), attribute(part, "tip_link")
    if not set(ends) <= set(robot.links):
        return []
    to_root: tuple[list[str], list[str]] = ([], [])
    for link, joints in zip(ends, to_root, strict=True):
        while link in above:
            joints.append(above[link].name)
            link = above[link].parent
    up, down = to_root
    return [name for name in up if name not in down] + [n for n in down[::-1] if n not in up]


def _states(robot: Robot, root: Element) -> dict[str, dict[str, float]]:
    """States of one name in several groups are merged; "group/name" means only that group's."""
    states: dict[str, dict[str, float]] = {}
    for state in root.findall("group_state"):
        name = attribute(state, "name")
        with naming(f"group_state {name!r}"):
            joints = {attribute(joint, "name"): joint for joint in state.findall("joint")}
            values = {n: number(part, "value") for n, part in joints.items() if n in robot.joints}
        if name in states:
            states[f"{state.get('group')}/{name}"] = values
        states[name] = values | states.get(name, {})
    return states


def _disabled_pairs(robot: Robot, root: Element, path: FilePath) -> set[frozenset[str]]:
    def listed(tag: str) -> set[frozenset[str]]:
        parts = root.findall(tag)
        return {frozenset((attribute(p, "link1"), attribute(p, "link2"))) for p in parts}

    links = set(robot.links)
    exempt = {attribute(part, "link") for part in root.findall("disable_default_collisions")}
    pairs = {frozenset((link, other)) for link in exempt & links for other in links}
    pairs = (pairs - listed("enable_collisions")) | listed("disable_collisions")
    known = {pair for pair in pairs if len(pair) == 2 and pair <= links}
    if pairs and not known:
        warn(path, "none of its disabled pairs names links of this robot")
    return known
