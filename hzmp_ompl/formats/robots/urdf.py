"""URDF: links with their collision shapes, and joints. Visual and inertial parts are not read."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element

from scipy.spatial.transform import Rotation

from hzmp_ompl.arrays import Floats, Ints, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.markup import attribute, child, number, vector
from hzmp_ompl.formats.robots.packages import Packages, find_file
from hzmp_ompl.formats.solids import read_mesh
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import Joint, Mimic, ordered_tree
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import pose, unit
from hzmp_ompl.scene import Ball, Capsule, Cuboid, Cylinder, Shape, TriangleMesh
from hzmp_ompl.scene.fields import suggestion

MAX_LINKS = 2000
MAX_SHAPES = 10_000

_JOINT_KINDS = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
_GEOMETRIES = ("box", "cylinder", "sphere", "capsule", "mesh")


def read_urdf(root: Element, path: FilePath, packages: Packages) -> Robot:
    """The robot of a <robot> element, with all of its joints planned."""
    folder = Path(path).absolute().parent
    read_once = functools.cache(read_mesh)
    links, joints = _by_name(root, "link"), _by_name(root, "joint")
    if not links:
        raise InputError("it has no <link>, so it is not a URDF")
    if len(root.findall("link/collision")) > MAX_SHAPES:
        raise InputError(f"it has more collision shapes than the limit of {MAX_SHAPES}")
    base, tree = ordered_tree(links, [_joint(name, part, path) for name, part in joints.items()])
    shapes = {}
    for name, link in links.items():
        with naming(f"link {name!r}"):
            shapes[name] = tuple(
                _shape(collision, lambda uri: read_once(find_file(uri, folder, packages)))
                for collision in link.findall("collision")
            )
    if not any(shapes.values()):
        warn(path, "no link has a <collision> element, so nothing can block this robot")
    independent = {joint.name for joint in tree if joint.is_independent}
    if not independent:
        raise InputError("no joint moves; for a body with a free base, use rigid_body")
    planned = [name for name in joints if name in independent]
    return Robot(root.get("name") or Path(path).stem, base, tree, shapes, planned)


def _by_name(root: Element, tag: str) -> dict[str, Element]:
    elements: dict[str, Element] = {}
    for element in root.findall(tag):
        name = attribute(element, "name")
        if elements.setdefault(name, element) is not element:
            raise InputError(f"there are two {tag}s called {name!r}")
    if len(elements) > MAX_LINKS:
        raise InputError(f"it has more {tag}s than the limit of {MAX_LINKS}")
    return elements


def _joint(name: str, element: Element, path: FilePath) -> Joint:
    with naming(f"joint {name!r}"):
        kind = attribute(element, "type")
        if kind not in _JOINT_KINDS:
            raise InputError(f"the type {brief(kind)} is unknown; {suggestion(kind, _JOINT_KINDS)}")
        parent, link = (attribute(child(element, end), "link") for end in ("parent", "child"))
        joint = Joint(name, kind, parent, link, _origin(element))
        if kind in ("floating", "planar"):
            warn(path, f"joint {name!r} is {kind}, and is held at its origin")
            return joint._replace(kind="fixed", is_multi_dof=True)
        if kind == "fixed":
            return joint
        limit, mimic = child(element, "limit"), child(element, "mimic")
        joint = joint._replace(
            axis=unit(vector(child(element, "axis"), "xyz", 3, "1 0 0"), "<axis> xyz", 3),
            max_speed=_rate_limit(limit, "velocity"),
            max_acceleration=_rate_limit(limit, "acceleration"),
        )
        if mimic.attrib:
            rule = number(mimic, "multiplier", "1"), number(mimic, "offset", "0")
            joint = joint._replace(mimic=Mimic(attribute(mimic, "joint"), *rule))
        if kind == "continuous":
            return joint._replace(lower=-math.pi, upper=math.pi)
        if not (limit.attrib or mimic.attrib):
            raise InputError(f"a {kind} joint needs a <limit> with lower and upper")
        lower, upper = number(limit, "lower", "0"), number(limit, "upper", "0")
        if lower > upper:
            raise InputError(f"its lower limit {lower:g} is above its upper limit {upper:g}")
        if not (mimic.attrib and lower == upper == 0):  # or else the follower gives no range
            joint = joint._replace(lower=lower, upper=upper)
        return _with_soft_limits(joint, child(element, "safety_controller"), path)


def _with_soft_limits(joint: Joint, safety: Element, path: FilePath) -> Joint:
    """Exporters leave both at 0 for no limit."""
    lower, upper = -math.inf, math.inf
    if "soft_lower_limit" in safety.attrib:
        lower = number(safety, "soft_lower_limit", "0")
    if "soft_upper_limit" in safety.attrib:
        upper = number(safety, "soft_upper_limit", "0")
    if lower == upper == 0:
        return joint
    if max(lower, joint.lower) > min(upper, joint.upper):
        warn(path, f"the soft limits of joint {joint.name!r} leave it no value, and are ignored")
        return joint
    return joint._replace(soft_lower=lower, soft_upper=upper)


def _rate_limit(limit: Element, name: str) -> float:
    """Exporters write 0, -1 or inf for no limit."""
    unlimited = limit.get(name, "").strip().lower() in ("inf", "infinity")
    return math.inf if unlimited else max(number(limit, name, "0"), 0) or math.inf


def _origin(element: Element) -> Floats:
    origin = child(element, "origin")
    turn = Rotation.from_euler("xyz", vector(origin, "rpy", 3, "0 0 0")).as_quat()
    if "quat_xyzw" in origin.attrib:
        turn = vector(origin, "quat_xyzw", 4)
    return pose(vector(origin, "xyz", 3, "0 0 0"), turn)


def _shape(collision: Element, mesh_at: Callable[[str], tuple[Floats, Ints]]) -> Shape:
    found = collision.findall("geometry/*")
    if len(found) != 1:
        raise InputError(f"a <collision> needs a <geometry> with one shape, not {len(found)}")
    element, center = found[0], (0.0, 0.0, 0.0)
    shape: Shape
    match element.tag.removeprefix("drake:"):
        case "sphere":
            shape = Ball(center, number(element, "radius"))
        case "box":
            shape = Cuboid(center, vector(element, "size", 3))
        case "cylinder":
            shape = Cylinder(center, number(element, "radius"), number(element, "length"))
        case "capsule":
            shape = Capsule(center, number(element, "radius"), number(element, "length"))
        case "mesh":
            one = len(element.get("scale", "").split()) == 1
            scale = vector(element, "scale", 1 if one else 3, "1 1 1")
            if not scale.all():
                raise InputError("<mesh> scale must not be 0")
            vertices, triangles = mesh_at(attribute(element, "filename"))
            shape = TriangleMesh(vertices * scale, triangles)
        case tag:
            raise InputError(f"the shape {brief(tag)} is unknown; {suggestion(tag, _GEOMETRIES)}")
    return placed_shape(shape, _origin(collision))
