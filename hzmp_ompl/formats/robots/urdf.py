"""URDF: links with their collision shapes, and joints. Visual and inertial parts are not read."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

from scipy.spatial.transform import Rotation

from hzmp_ompl.arrays import Floats, Ints, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.descriptions.packages import Finder, Packages
from hzmp_ompl.formats.robots.markup import attribute, child, number, vector, warn_of_misspelt
from hzmp_ompl.formats.solids import read_mesh
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import Joint, Mimic, MultiDof, ordered_tree
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import pose, unit
from hzmp_ompl.scene import Ball, Capsule, Cuboid, Cylinder, Shape, TriangleMesh
from hzmp_ompl.scene.fields import suggestion

MAX_LINKS = 2000
MAX_SHAPES = 10_000

_JOINT_KINDS = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
_GEOMETRIES = ("box", "cylinder", "sphere", "capsule", "mesh")
_ACCELERATIONS = ("acceleration", "deceleration", "drake:acceleration")
_UNREAD = {
    "drake:collision_filter_group": "its links may not touch; give disabled_pairs",
    "drake:linear_bushing_rpy": "the loop that it closes is open",
    "drake:ball_constraint": "the loop that it closes is open",
    "loop_joint": "the loop that it closes is open",
    "constraint": "the joints that it couples move freely",
}
_NAMES = {  # of the children and attributes at each place that bears on the geometry or the motion
    ".": "name version link joint material transmission gazebo sensor",
    "link": "name type inertial visual collision contact collision_checking",
    "link/collision": "name origin geometry material",
    "link/collision/origin": "xyz rpy quat_xyzw wxyz",
    "link/collision/geometry/mesh": "filename scale",
    "joint": "name type origin parent child axis limit mimic safety_controller "
    "calibration dynamics",
    "joint/origin": "xyz rpy quat_xyzw wxyz",
    "joint/axis": "xyz",
    "joint/limit": f"lower upper effort velocity jerk {' '.join(_ACCELERATIONS)}",
    "joint/mimic": "joint multiplier offset",
    "joint/safety_controller": "soft_lower_limit soft_upper_limit k_position k_velocity",
}


def read_urdf(root: Element, path: FilePath, packages: Packages, gltf_up: str | None) -> Robot:
    """The robot of a <robot> element, with all of its joints planned."""
    meshes = _Meshes(path, packages, gltf_up)
    links, joints = _by_name(root, "link"), _by_name(root, "joint")
    if not links:
        raise InputError("it has no <link>, so it is not a URDF")
    if len(root.findall("link/collision")) > MAX_SHAPES:
        raise InputError(f"it has more collision shapes than the limit of {MAX_SHAPES}")
    base, tree = ordered_tree(links, [_joint(name, part, path) for name, part in joints.items()])
    shapes = {}
    for name, link in links.items():
        with naming(f"link {name!r}"):
            shapes[name] = tuple(_shape(part, meshes) for part in link.findall("collision"))
    _warn_of_unread(root, path)
    if not any(shapes.values()):
        warn(path, "no link has a <collision> element, so nothing can block this robot")
    independent = {joint.name for joint in tree if joint.is_independent}
    if not independent:
        raise InputError("no joint moves; for a body with a free base, use rigid_body")
    planned = [name for name in joints if name in independent]
    return Robot(root.get("name") or Path(path).stem, base, tree, shapes, planned)


class _Meshes:
    """The meshes that a URDF names. Each file is read once."""

    def __init__(self, path: FilePath, packages: Packages, gltf_up: str | None) -> None:
        self._path, self._gltf_up = path, gltf_up
        self._finder = Finder(path, packages)
        self._read: dict[Path, tuple[Floats, Ints]] = {}

    def at(self, uri: str) -> tuple[Floats, Ints]:
        file = self._finder.file(uri)
        if file not in self._read:
            vertices, triangles = read_mesh(file)
            if file.suffix.lower() in (".gltf", ".glb"):
                vertices = self._upright(vertices)
            self._read[file] = vertices, triangles
        return self._read[file]

    def _upright(self, vertices: Floats) -> Floats:
        if self._gltf_up is None:
            self._gltf_up = "z"
            warn(
                self._path,
                "its glTF meshes are not turned, but RViz and Drake turn their y axis to z; "
                "give gltf_up='y' for that, or gltf_up='z' if they are right as they are",
            )
        return vertices[:, [0, 2, 1]] * (1, -1, 1) if self._gltf_up == "y" else vertices


def _warn_of_unread(root: Element, path: FilePath) -> None:
    for tag, consequence in _UNREAD.items():
        if any(element.tag == tag for element in root):
            warn(path, f"<{tag}> is not read, so {consequence}")
    if any(_rate_limit(limit, "jerk") < math.inf for limit in root.findall("joint/limit")):
        warn(path, "its jerk limits are not read; give max_jerk for a motion, or joint_limits")
    for place, known in _NAMES.items():
        warn_of_misspelt(path, root.findall(place), known.split())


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
            normal = vector(child(element, "axis"), "xyz", 3, "0 0 1")
            if normal.any():  # exporters write zeros for an axis that is not used
                joint = joint._replace(axis=unit(normal, "<axis> xyz", 3))
            return joint._replace(kind="fixed", multi_dof=MultiDof(kind, joint.origin))
        if kind == "fixed":
            return joint
        limit, mimic = child(element, "limit"), child(element, "mimic")
        joint = joint._replace(
            axis=unit(vector(child(element, "axis"), "xyz", 3, "1 0 0"), "<axis> xyz", 3),
            max_speed=_rate_limit(limit, "velocity"),
            max_acceleration=min(_rate_limit(limit, name) for name in _ACCELERATIONS),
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
        if vector(origin, "rpy", 3, "0 0 0").any():
            raise InputError("an <origin> has both rpy and quat_xyzw")
        turn = vector(origin, "quat_xyzw", 4)
    elif "wxyz" in origin.attrib:  # Tesseract's, which has the say over rpy
        turn = vector(origin, "wxyz", 4)[[1, 2, 3, 0]]
    return pose(vector(origin, "xyz", 3, "0 0 0"), turn)


def _shape(collision: Element, meshes: _Meshes) -> Shape:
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
            vertices, triangles = meshes.at(attribute(element, "filename"))
            shape = TriangleMesh(vertices * scale, triangles)
        case tag:
            raise InputError(f"the shape {brief(tag)} is unknown; {suggestion(tag, _GEOMETRIES)}")
    return placed_shape(shape, _origin(collision))
