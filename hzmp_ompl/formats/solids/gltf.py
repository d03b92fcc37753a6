"""glTF 2 meshes: .gltf with its buffers, and .glb."""

import base64
import json
import struct
import urllib.parse
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl.arrays import as_point, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count, compressed, read_unpacked
from hzmp_ompl.formats.solids.surface import Node, Surface, check_depth, checked, fan, strip
from hzmp_ompl.formats.solids.words import count, whole
from hzmp_ompl.formats.text import FilePath, decode
from hzmp_ompl.scene.solids import UNTURNED, rotation_matrix

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_POINTS, _TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6
_HARMLESS = ("texture", "material", "lights", "techniques", "quantization")  # in extensions' names


def read_gltf(data: bytes, path: FilePath) -> Surface:
    """The default scene, in its rest pose."""
    text, binary = _chunks(data) if data.startswith(b"glTF") else (data, b"")
    try:
        return _Reader(
            json.loads(decode(text.rstrip(b"\0") if binary else text, path)),
            binary,
            Path(path).parent,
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
    def __init__(self, document: dict[str, Any], binary: bytes, folder: Path) -> None:
        self._document, self._binary, self._folder = document, binary, folder
        self._made: dict[tuple[str, int], Any] = {}
        self._depth = 0

    def scene(self) -> Surface:
        document = self._document
        if not str(document["asset"]["version"]).startswith("2"):
            raise InputError(f"it is glTF {brief(document['asset']['version'])}; only 2 is read")
        for name in document.get("extensionsRequired", []):
            if "compression" in name and "texture" not in name:
                raise compressed(brief(name))
            if not any(word in name for word in _HARMLESS):
                raise InputError(f"it needs the extension {brief(name)}, which is not read")
        if document.get("scenes"):
            roots = self._entry("scenes", document.get("scene", 0)).get("nodes", [])
        else:
            nodes = document.get("nodes", [])
            roots = sorted({*range(len(nodes))} - {k for n in nodes for k in n.get("children", [])})
        parts = [self._get("nodes", k) for k in roots]
        meshes = range(0 if parts else len(document.get("meshes", [])))
        return Node(parts + [self._get("meshes", k) for k in meshes]).surface()

    def _entry(self, table: str, index: Any) -> Any:
        if (place := count(index, f"an index into {table}")) >= len(self._document.get(table, [])):
            raise InputError(f"it names {table}[{index}], which is not there")
        return self._document[table][place]

    def _get(self, table: str, index: Any) -> Any:
        """What an entry stands for, which is made once however often it is used."""
        if (table, index) not in self._made:
            make = {"nodes": self._node, "meshes": self._mesh, "buffers": self._buffer}[table]
            self._depth += 1
            check_depth(self._depth)
            self._made[table, index] = make(self._entry(table, index))
            self._depth -= 1
        return self._made[table, index]

    def _node(self, node: Any) -> Node:
        if "EXT_mesh_gpu_instancing" in node.get("extensions", {}):
            raise InputError("it uses the extension EXT_mesh_gpu_instancing, which is not read")
        parts = [self._get("nodes", child) for child in node.get("children", [])]
        parts += [self._get("meshes", node["mesh"])] if "mesh" in node else []
        if "matrix" in node:
            return Node(parts, as_point(node["matrix"], "a node's matrix", 16).reshape(4, 4).T)
        matrix = np.eye(4)
        matrix[:3, :3] = rotation_matrix(as_point(node.get("rotation", UNTURNED), "a rotation"))
        matrix[:3, :3] *= as_point(node.get("scale", (1, 1, 1)), "a node's scale", 3)
        matrix[:3, 3] = as_point(node.get("translation", (0, 0, 0)), "a node's translation", 3)
        return Node(parts, matrix)

    def _mesh(self, mesh: Any) -> Node:
        return Node(
            [self._primitive(p) for p in mesh["primitives"] if "POSITION" in p["attributes"]]
        )

    def _primitive(self, primitive: Any) -> Surface:
        mode, accessor = primitive.get("mode", _TRIANGLES), primitive["attributes"]["POSITION"]
        if mode not in (_POINTS, _TRIANGLES, _STRIP, _FAN):
            return Surface(np.empty((0, 3)), lines=True)
        vertices = self._accessor(accessor, 3).astype(np.float64)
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
        if accessor["type"] != ("VEC3" if width == 3 else "SCALAR"):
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
        path = self._folder / urllib.parse.unquote(uri)
        try:
            present = "://" not in uri and path.is_file()
        except OSError:
            present = False
        if not present:
            raise InputError(f"its buffer {brief(uri)} is not a file beside it")
        return read_unpacked(path)
