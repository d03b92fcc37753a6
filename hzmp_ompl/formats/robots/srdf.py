"""SRDF: groups of joints, named states, and pairs of links that may touch."""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from hzmp_ompl.arrays import as_array, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.markup import attribute, number, warn_of_misspelt
from hzmp_ompl.formats.text import MAX_NESTING, FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import VirtualJoint
from hzmp_ompl.robot.mobile import planar_names
from hzmp_ompl.scene.fields import suggestion

_TAGS = [
    *("name", "group", "group_state", "virtual_joint", "passive_joint", "end_effector"),
    *("disable_collisions", "enable_collisions", "disable_default_collisions"),
    *("joint_property", "link_sphere_approximation"),
]
_MEMBERS = ["name", "joint", "link", "chain", "group", "passive_joint"]
_VIRTUAL_KINDS = ("fixed", "floating", "planar")
_UNMOVED = ([0.0], [0.0] * 3, [0.0] * 6 + [1.0])  # the values of each of those at its origin


def with_srdf(robot: Robot, root: Element, path: FilePath) -> Robot:
    """The robot with the groups, virtual joint and disabled pairs of a <robot> element.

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
    warn_of_misspelt(path, [root], _TAGS)
    warn_of_misspelt(path, elements.values(), _MEMBERS)
    return robot.replace(
        joints=active or robot.joints,
        groups=groups,
        disabled_pairs=_disabled_pairs(robot, root, path),
        virtual_joint=_virtual_joint(robot, root, path),
    )


def groups_with_joint(root: Element, joint: str) -> set[str]:
    """The groups that name a joint, themselves or in a subgroup."""
    groups = [attribute(group, "name") for group in root.findall("group")]
    return {
        group
        for group in groups
        for _, part in _members(root, group)
        if part.tag == "joint" and attribute(part, "name") == joint
    }


def warn_of_group(robot: Robot, root: Element, group: str, path: FilePath) -> None:
    """Warn of the members of a group, and of its subgroups, that are not planned for."""
    virtual = robot.virtual_joint
    passive = {joint.get("name") for joint in root.iter("passive_joint")}
    known = {*robot.links, *(joint.name for joint in robot.tree)}
    known |= {joint.get("name", "") for joint in root.findall("virtual_joint")}
    for name, part in _members(root, group):
        members = [part.get(key, "").strip() for key in ("name", "base_link", "tip_link")]
        if lacking := [member for member in members if member and member not in known]:
            warn(path, f"group {name!r} names {lacking[0]!r}, which this robot does not have")
        elif virtual and virtual.kind != "fixed" and virtual.name in set(members) - passive:
            held = f"the virtual joint {virtual.name!r}, which is held"
            warn(path, f"group {name!r} has {held}; base='planar' lets it drive")


def _members(root: Element, group: str) -> Iterator[tuple[str, Element]]:
    """The joints, links and chains of a group and its subgroups, each with its group's name."""
    elements = {attribute(each, "name"): each for each in root.findall("group")}
    groups = [group]
    for name in groups:
        for part in elements[name]:
            if part.tag != "group":
                yield name, part
            elif attribute(part, "name") not in groups:
                groups.append(attribute(part, "name"))


def _virtual_joint(robot: Robot, root: Element, path: FilePath) -> VirtualJoint | None:
    """As in MoveIt, the first one that carries the root link counts."""
    for element in root.findall("virtual_joint"):
        name, kind = attribute(element, "name"), attribute(element, "type").lower()
        if kind not in _VIRTUAL_KINDS:
            hint = suggestion(kind, _VIRTUAL_KINDS)
            raise InputError(f"virtual joint {name!r}: the type {brief(kind)} is unknown; {hint}")
        if attribute(element, "child_link") == robot.root:
            return VirtualJoint(name, kind, attribute(element, "parent_frame").lstrip("/"))
        if kind != "fixed":
            warn(path, f"the virtual joint {name!r} does not carry the root link, and is ignored")
    return None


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


def read_states(
    robot: Robot, root: Element, groups: Sequence[str], path: FilePath
) -> dict[str, dict[str, float]]:
    """The named states. Where several groups have one name, "group/name" is only that group's.

    The bare name then joins those that set a planned joint, and those of `groups` have the say.
    """
    by_name: dict[str, dict[str, dict[str, float]]] = {}
    for state in root.findall("group_state"):
        name = attribute(state, "name")
        with naming(f"group_state {name!r}"):
            values = _state_values(robot, state, path)
        by_name.setdefault(name, {}).setdefault(state.get("group", ""), values)
    states = {}
    for name, by_group in by_name.items():
        owners = sorted(by_group, key=lambda owner: owner not in groups)
        ordered = [by_group[owner] for owner in owners]
        planned = [values for values in ordered if values.keys() & set(robot.joints)]
        states[name] = dict(ChainMap(*(planned or ordered)))
        if len(by_group) > 1:
            states |= {f"{owner}/{name}": values for owner, values in by_group.items()}
    return states


def _state_values(robot: Robot, state: Element, path: FilePath) -> dict[str, float]:
    independent = {joint.name for joint in robot.tree if joint.is_independent}
    multi_dof = {joint.name for joint in robot.tree if joint.multi_dof}
    multi_dof |= {robot.virtual_joint.name} if robot.virtual_joint else set()
    values = {}
    for part in state.findall("joint"):
        name = attribute(part, "name")
        if name in independent:
            values[name] = number(part, "value")
        elif name in multi_dof or independent.issuperset(planar_names(name)):
            given = as_array(part.get("value", "0").split(), f"the value of {name!r}", 1)
            if len(given) == 3 and independent.issuperset(planar_names(name)):
                values |= zip(planar_names(name), given.tolist(), strict=True)
            elif given.tolist() not in _UNMOVED:
                warn(path, f"the state {state.get('name')!r} moves joint {name!r}, which is held")
    return values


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
