"""glTF 2 meshes: .gltf with its buffers, and .glb."""

import base64
import functools
import itertools
import json
import struct
import urllib.parse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_array, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.gltf_nodes import local_matrix, scene_matrices
from hzmp_ompl.formats.solids.limits import check_count, compressed, read_unpacked
from hzmp_ompl.formats.solids.surface import Node, Surface, check_depth, checked, fan, strip
from hzmp_ompl.formats.solids.words import count, whole
from hzmp_ompl.formats.text import FilePath, decode, warn

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_POINTS, _TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6
_HARMLESS = ("texture", "material", "lights", "techniques", "quantization")  # in extensions' names
_OPTIONAL = ("compression", "xmp", "lod", "audio", "instancing")  # the plain mesh is there too
_WIDTHS = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


def read_gltf(data: bytes, path: FilePath) -> Surface:
    """The default scene, with its skins and morph weights applied, before any animation."""
    text, binary = _chunks(data) if data.startswith(b"glTF") else (data, b"")
    try:
        return _Reader(
            json.loads(decode(text.rstrip(b"\0") if binary else text, path)),
            binary,
            path,
        ).scene()
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON at line {error.lineno}, column {error.colno}") from None
    except KeyError as error:
        raise InputError(f"it lacks the key {brief(error.args[0])}") from None
    except (AttributeError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"it is not laid out as glTF 2 is ({brief(str(error))})") from None


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    if len(data) < 20 or len(data) < int.from_bytes(data[8:12], "little"):
        raise InputError("the file is truncated")
    version, _, length = struct.unpack_from("<3I", data, 4)
    if version != 2:
        raise InputError(f"it is glTF {version}, and only glTF 2 is read")
    return data[20 : 20 + length], data[28 + length :]


class _Reader:
    def __init__(self, document: dict[str, Any], binary: bytes, path: FilePath) -> None:
        self._document, self._binary, self._path = document, binary, path
        self._skinned: list[Node] = []  # their joints place them, and not the nodes above them
        self._made: dict[tuple[str, int], Any] = {}
        self._depth = 0
        self._points = 0

    def scene(self) -> Surface:
        document = self._document
        if not str(document["asset"]["version"]).startswith("2"):
            raise InputError(f"it is glTF {brief(document['asset']['version'])}; only 2 is read")
        for name in document.get("extensionsRequired", []):
            if "compression" in name and "texture" not in name:
                raise compressed(brief(name))
            if not any(word in name for word in _HARMLESS):
                raise InputError(f"it needs the extension {brief(name)}, which is not read")
        for name in document.get("extensionsUsed", []):
            if not any(word in name for word in _HARMLESS + _OPTIONAL):
                warn(self._path, f"its extension {brief(name)} is not read")
        if document.get("animations"):
            warn(self._path, "its animations are not read, so all stays where it is at rest")
        if document.get("scenes"):
            roots = self._entry("scenes", document.get("scene", 0)).get("nodes", [])
        else:
            nodes = document.get("nodes", [])
            roots = sorted({*range(len(nodes))} - {k for n in nodes for k in n.get("children", [])})
        parts = [self._get("nodes", k) for k in roots]
        meshes = range(0 if parts else len(document.get("meshes", [])))
        return Node(parts + self._skinned + [self._get("meshes", k) for k in meshes]).surface()

    def _entry(self, table: str, index: Any) -> Any:
        if (place := count(index, f"an index into {table}")) >= len(self._document.get(table, [])):
            raise InputError(f"it names {table}[{index}], which is not there")
        return self._document[table][place]

    def _get(self, table: str, index: Any) -> Any:
        """What an entry stands for, which is made once however often it is used."""
        if (table, index) not in self._made:
            makers: dict[str, Callable[[Any], Any]] = {
                "nodes": self._node,
                "meshes": self._mesh,
                "buffers": self._buffer,
            }
            self._depth += 1
            check_depth(self._depth)
            self._made[table, index] = makers[table](self._entry(table, index))
            self._depth -= 1
        return self._made[table, index]

    def _node(self, node: Any) -> Node:
        if "EXT_mesh_gpu_instancing" in node.get("extensions", {}):
            raise InputError("it uses the extension EXT_mesh_gpu_instancing, which is not read")
        parts = [self._get("nodes", child) for child in node.get("children", [])]
        if "mesh" in node and "skin" in node:
            bones = self._bones(self._entry("skins", node["skin"]))
            mesh = self._entry("meshes", node["mesh"])
            self._skinned.append(self._mesh(mesh, node.get("weights"), bones))
        elif "mesh" in node and "weights" in node:
            parts.append(self._mesh(self._entry("meshes", node["mesh"]), node["weights"]))
        elif "mesh" in node:
            parts.append(self._get("meshes", node["mesh"]))
        return Node(parts, local_matrix(node))

    def _mesh(self, mesh: Any, weights: Any = None, bones: Floats | None = None) -> Node:
        weights = as_array(weights or mesh.get("weights", []), "a mesh's weights", 1)
        primitives = [each for each in mesh["primitives"] if "POSITION" in each["attributes"]]
        made = Node([self._primitive(each, weights, bones) for each in primitives])
        self._points += made.size[0]
        check_count(self._points, "points")
        return made

    @functools.cached_property
    def _matrices(self) -> list[Floats]:
        return scene_matrices(self._document["nodes"])

    def _bones(self, skin: Any) -> Floats:
        """For each joint of a skin, the transform from the mesh to the scene."""
        for joint in skin["joints"]:
            self._entry("nodes", joint)
        bones = np.reshape([self._matrices[joint] for joint in skin["joints"]], (-1, 4, 4))
        if "inverseBindMatrices" not in skin:
            return bones
        unbind = self._accessor(skin["inverseBindMatrices"], 16).reshape(-1, 4, 4)
        return np.asarray(bones @ unbind[: len(bones)].transpose(0, 2, 1))

    def _vertices(self, primitive: Any, weights: Floats, bones: Floats | None) -> Floats:
        """Morphed, v + Σ weight × displacement; and then skinned, Σ weight × bone × v."""
        attributes = primitive["attributes"]
        vertices = self._accessor(attributes["POSITION"], 3).astype(np.float64)
        for weight, target in zip(weights, primitive.get("targets", []), strict=False):
            if weight and "POSITION" in target:
                vertices += weight * self._accessor(target["POSITION"], 3)
        if bones is None:
            return vertices
        skinned = np.zeros_like(vertices)
        for layer in itertools.count():
            if layer and f"JOINTS_{layer}" not in attributes:
                break
            joints = whole(self._accessor(attributes[f"JOINTS_{layer}"], 4), "a joint")
            pulls = self._accessor(attributes[f"WEIGHTS_{layer}"], 4)
            joints = np.where(pulls != 0, joints, 0)
            if ((joints < 0) | (joints >= len(bones))).any():
                raise InputError(f"a vertex names a joint beyond the {len(bones)} of its skin")
            for joint, pull in zip(joints.T, pulls.T, strict=True):
                moved = np.einsum("nij,nj->ni", bones[joint, :3, :3], vertices)
                skinned += pull[:, None] * (moved + bones[joint, :3, 3])
        return skinned

    def _primitive(self, primitive: Any, weights: Floats, bones: Floats | None) -> Surface:
        mode = primitive.get("mode", _TRIANGLES)
        if mode not in (_POINTS, _TRIANGLES, _STRIP, _FAN):
            return Surface(np.empty((0, 3)), lines=True)
        vertices = self._vertices(primitive, weights, bones)
        corners = np.arange(len(vertices))
        if "indices" in primitive:
            corners = checked(
                whole(self._accessor(primitive["indices"], 1)[:, 0], "an index"), vertices
            )
        if mode == _POINTS:
            return Surface(vertices[corners], lines=True)
        if mode != _TRIANGLES:
            return Surface(vertices, (strip if mode == _STRIP else fan)(corners))
        if len(corners) % 3:
            raise InputError(f"a primitive has {len(corners)} corners, which make no triangles")
        if 2 * len(corners) < len(vertices):  # many primitives may share one long accessor
            vertices, corners = vertices[corners], np.arange(len(corners))
        return Surface(vertices, corners.reshape(-1, 3))

    def _accessor(self, index: Any, width: int) -> np.ndarray:
        accessor = self._entry("accessors", index)
        rows, kind = count(accessor["count"], "an accessor's count"), accessor["componentType"]
        check_count(rows, "points")
        if accessor["type"] != _WIDTHS[width]:
            raise InputError(f"accessors[{index}] has the wrong type {brief(accessor['type'])}")
        if "bufferView" in accessor:
            values = self._view(accessor, kind, rows, width)
        elif "sparse" in accessor and rows <= 1000 * count(accessor["sparse"]["count"], "a count"):
            values = np.zeros((rows, width), _TYPES[kind])
        else:
            raise InputError(f"accessors[{index}] has no data")
        if sparse := accessor.get("sparse"):
            size, places = count(sparse["count"], "a count"), sparse["indices"]
            changed = whole(self._view(places, places["componentType"], size, 1)[:, 0], "an index")
            values = values.copy()
            values[checked(changed, values)] = self._view(sparse["values"], kind, size, width)
        if accessor.get("normalized") and values.dtype.kind in "iu":
            return np.asarray(np.maximum(values / np.iinfo(values.dtype).max, -1))
        return values

    def _view(self, place: Any, kind: Any, rows: int, width: int) -> np.ndarray:
        if kind not in _TYPES:
            raise InputError(f"the componentType {brief(kind)} is unknown")
        view, item = self._entry("bufferViews", place["bufferView"]), np.dtype(_TYPES[kind])
        data, size = self._get("buffers", view["buffer"]), width * item.itemsize
        first = sum(count(entry.get("byteOffset", 0), "a byteOffset") for entry in (view, place))
        stride = max(count(view.get("byteStride", 0), "a byteStride"), size)
        if first + (rows - 1) * stride + size > len(data):
            raise InputError(f"it is truncated: buffers[{view['buffer']}] lacks {rows:,} items")
        return np.ndarray((rows, width), item, data, first, (stride, item.itemsize))

    def _buffer(self, buffer: Any) -> bytes:
        uri = buffer.get("uri")
        if uri is None:
            return self._binary
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        path = Path(self._path).parent / urllib.parse.unquote(uri)
        try:
            present = "://" not in uri and path.is_file()
        except OSError:
            present = False
        if not present:
            raise InputError(f"its buffer {brief(uri)} is not a file beside it")
        return read_unpacked(path)
