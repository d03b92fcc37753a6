"""COLLADA meshes, in metres. The up axis is not acted on: files often misstate it."""

import math
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hzmp_ompl.arrays import Floats, Ints, as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.surface import (
    NO_TRIANGLES,
    Node,
    Surface,
    check_depth,
    checked,
    fan,
    outline,
    polygons,
    strip,
)
from hzmp_ompl.formats.solids.words import count, floats, number, whole
from hzmp_ompl.formats.text import FilePath, decode, warn
from hzmp_ompl.scene.solids import rotation_matrix

_TRANSFORMS = {"matrix": 16, "bind_shape_matrix": 16, "translate": 3, "scale": 3, "rotate": 4}
_INSTANCES = ("instance_geometry", "instance_node", "instance_controller")
_FACES = ("triangles", "polylist", "polygons", "trifans", "tristrips")


def read_collada(data: bytes, path: FilePath) -> Surface:
    """The visual scene, or every geometry if there is none."""
    text = decode(data, path).lstrip()
    if "<!ENTITY" in text:
        raise InputError("it declares XML entities, which are never expanded")
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "COLLADA":
        raise InputError(f"its root element is {brief(root.tag)}, not COLLADA")
    unit = root.find("asset/unit")
    metres = 1.0 if unit is None else number(unit.get("meter", "1"), "the unit")
    for unread in _unread(root, metres):
        warn(path, unread)
    reader, chosen = _Reader(root), root.find("scene/instance_visual_scene")
    if chosen is not None:
        tops = [reader.named(chosen.get("url"), "visual_scene")]
    else:
        tops = [*root.iter("visual_scene")][:1] or [*root.iter("geometry")]
    scale = np.eye(4) * as_length(metres, "the unit", positive=True)
    return Node([*map(reader.node, tops)], scale).surface()


def _unread(root: Element, metres: float) -> Iterator[str]:
    """What a file has that may change its shape, and that is not applied."""
    if root.find("library_controllers/controller") is not None:
        yield "its skins and morphs are in their bind pose, wherever their joints and weights are"
    if root.find("library_animations/animation") is not None:
        yield "its animations are not read, so all stays where it is at rest"
    inner = root.findall("*//asset/unit")
    if any(number(unit.get("meter", "1"), "a unit") != metres for unit in inner):
        yield "a part of it has a unit of its own, but that of the whole file is applied"


class _Reader:
    def __init__(self, root: Element) -> None:
        self._named = {(element.tag, element.get("id")): element for element in root.iter()}
        self._nodes: dict[Element, Node] = {}
        self._depth = 0

    def named(self, url: str | None, *tags: str) -> Element:
        for tag in tags:
            if url and (found := self._named.get((tag, url.strip().removeprefix("#")))) is not None:
                return found
        raise InputError(f"it names the {tags[0]} {brief(url)}, which is not in the file")

    def node(self, element: Element) -> Node:
        """A scene, node, controller or geometry, which is read once however often it is used."""
        if element not in self._nodes:
            self._depth += 1
            check_depth(self._depth)
            read = self._geometry if element.tag == "geometry" else self._group
            self._nodes[element] = read(element)
            self._depth -= 1
        return self._nodes[element]

    def _group(self, element: Element) -> Node:
        parts = []
        for child in element:
            if child.tag in ("node", "skin", "morph"):
                parts.append(self.node(child))
            elif child.tag in _INSTANCES:
                parts.append(self.node(self.named(child.get("url"), child.tag[len("instance_") :])))
        if element.tag in ("skin", "morph"):
            parts.append(self.node(self.named(element.get("source"), "geometry", "controller")))
        matrix = np.eye(4)
        for child in element if parts else ():
            if child.tag in ("lookat", "skew"):
                raise InputError(f"the transform <{child.tag}> is not read; export matrices")
            if child.tag in _TRANSFORMS:
                matrix = matrix @ _transform(child)
        return Node(parts, matrix)

    def _geometry(self, geometry: Element) -> Node:
        mesh = geometry.find("mesh")
        if mesh is None:
            if geometry.find("spline") is not None:
                return Node([Surface(np.empty((0, 3)), lines=True)])
            raise InputError(f"the geometry {brief(geometry.get('id'))} is not a <mesh>")
        faces = [child for child in mesh if child.tag in _FACES]
        lines = any(child.tag in ("lines", "linestrips") for child in mesh)
        vertices = self._vertices(mesh) if faces else np.empty((0, 3))
        triangles = [_triangles(element, vertices) for element in faces]
        return Node([Surface(vertices, np.vstack([NO_TRIANGLES, *triangles]), lines)])

    def _vertices(self, mesh: Element) -> Floats:
        position = mesh.find("vertices/input[@semantic='POSITION']")
        if position is None:
            raise InputError("a mesh has no <vertices> with a POSITION")
        # Careless exporters give two meshes' sources one id, so a mesh's own comes first.
        url = position.get("source", "")
        own = [source for source in mesh.findall("source") if f"#{source.get('id')}" == url]
        source = own[0] if own else self.named(url, "source")
        array, accessor = source.find("float_array"), source.find("technique_common/accessor")
        layout = {} if accessor is None else accessor.attrib
        values = _numbers(
            self.named(layout.get("source"), "float_array") if array is None else array
        )
        values = values[count(layout.get("offset", 0), "an offset") :]
        stride = count(layout.get("stride", 3), "a stride")
        if stride < 3 or stride > max(len(values), 3) or len(values) % stride:
            raise InputError(f"the source {brief(url)} does not hold points of x, y and z")
        return values.reshape(-1, stride)[:, :3]


def _numbers(element: Element | None) -> Floats:
    if element is None:
        return np.empty(0)
    return floats((element.text or "").split(), f"<{element.tag}>")


def _transform(element: Element) -> Floats:
    values, size, matrix = _numbers(element), _TRANSFORMS[element.tag], np.eye(4)
    if len(values) != size or not (np.abs(values) < 1e50).all():
        raise InputError(f"<{element.tag}> must hold {size} finite numbers")
    if size == 16:
        return values.reshape(4, 4)
    if element.tag == "translate":
        matrix[:3, 3] = values
    elif element.tag == "scale":
        matrix[:3, :3] *= values
    elif length := math.hypot(*values[:3]):
        half = math.radians(values[3]) / 2
        matrix[:3, :3] = rotation_matrix(
            np.append(values[:3] / length * math.sin(half), math.cos(half))
        )
    return matrix


def _triangles(element: Element, vertices: Floats) -> Ints:
    inputs = [
        (i.get("semantic"), count(i.get("offset", 0), "an offset"))
        for i in element.findall("input")
    ]
    offset = dict(inputs).get("VERTEX")
    if offset is None:
        raise InputError(f"<{element.tag}> has no VERTEX input")
    stride = 1 + max(place for _, place in inputs)

    def corners(listing: Element) -> Ints:
        indices = whole(_numbers(listing), f"<{element.tag}>")
        if len(indices) % stride:
            raise InputError(f"<{element.tag}> lists {len(indices)} indices, not {stride} a corner")
        return checked(indices[offset::stride], vertices)

    lists = [*map(corners, element.findall("p"))]
    if element.tag in ("trifans", "tristrips"):
        return np.vstack([NO_TRIANGLES, *map(fan if element.tag == "trifans" else strip, lists)])
    flat = np.concatenate([np.empty(0, np.int64), *lists])
    if element.tag == "triangles":
        sizes = np.full(len(flat) // 3, 3)
    elif element.tag == "polylist":
        sizes = whole(_numbers(element.find("vcount")), "<vcount>")
    else:
        sizes = np.array([*map(len, lists)], np.int64)
    holed = [[*map(corners, face)] for face in element.findall("ph") if len(face)]
    parts = [outline(vertices, shell, holes) for shell, *holes in holed]
    return np.vstack([polygons(vertices, flat, sizes).triangles, *parts])
