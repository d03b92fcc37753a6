"""One wall, one cloud and one set of voxels, each as a small file of every 3-D kind."""

import base64
import json
import struct

import numpy as np

# A wall in the plane x = 2 with a doorway: one concave face, or six triangles. Its area is 10.
OUTLINE = [(0, 0), (1.5, 0), (1.5, 2), (2.5, 2), (2.5, 0), (4, 0), (4, 3), (0, 3)]
WALL = np.array([(2, y, z) for y, z in OUTLINE], float)
TRIANGLES = np.array([(0, 1, 2), (0, 2, 7), (2, 3, 7), (3, 6, 7), (3, 5, 6), (3, 4, 5)])
POINTS = np.array([(0.5, 1.25, -3), (2, 0.75, 1.5), (-1.5, 4, 0.25), (2, 0.75, 1.5), (7, 8, 9.5)])
CELLS = [(0, 0, 0), (1, 0, 0), (1, 1, 1)]  # occupied; (0, 1, 1) is unknown, and four more are free


def lines(rows, prefix="", between=" "):
    return "".join(prefix + between.join(f"{x:g}" for x in row) + "\n" for row in rows)


def flat(array):
    return " ".join(f"{x:.17g}" for x in np.ravel(array))


def stl_text():
    facets = (
        f"facet normal 1 0 0\n outer loop\n{lines(corners, '  vertex ')} endloop\nendfacet\n"
        for corners in WALL[TRIANGLES]
    )
    return f"solid wall\n{''.join(facets)}endsolid wall\n".encode()


def stl_binary():
    facets = (struct.pack("<12fH", 1, 0, 0, *corners.flat, 0) for corners in WALL[TRIANGLES])
    return b"solid, as some exporters begin".ljust(80) + struct.pack("<I", 6) + b"".join(facets)


def ply(encoding, vertices, faces=()):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment a sample\nelement vertex {len(vertices)}\n"
        "property uchar red\nproperty float x\nproperty float y\nproperty double z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    if encoding == "ascii":
        return (header + lines(vertices, "9 ") + lines((len(f), *f) for f in faces)).encode()
    order = ">" if "big" in encoding else "<"
    rows = [struct.pack(f"{order}Bffd", 9, *vertex) for vertex in vertices]
    rows += [struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in faces]
    return header.encode() + b"".join(rows)


def collada():
    """In centimetres, lying flat, and stood up by two nodes."""
    return f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01" name="centimeter"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="wall"><mesh>
<source id="xyz"><float_array id="xyz-array" count="24">
{flat([(-50 * z, 50 * y, 0) for y, z in OUTLINE])}</float_array>
<technique_common><accessor source="#xyz-array" count="8" stride="3"/></technique_common></source>
<vertices id="corners"><input semantic="POSITION" source="#xyz"/></vertices>
<polylist count="1"><input semantic="NORMAL" source="#xyz" offset="0"/>
<input semantic="VERTEX" source="#corners" offset="1"/>
<vcount>8</vcount><p>{flat([(0, k) for k in range(8)])}</p></polylist>
</mesh></geometry></library_geometries>
<library_nodes><node id="part"><scale>2 2 2</scale><instance_geometry url="#wall"/></node>
</library_nodes>
<library_visual_scenes><visual_scene id="all"><node>
<translate>200 0 0</translate><rotate>0 1 0 90</rotate><instance_node url="#part"/>
</node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#all"/></scene></COLLADA>
""".encode()


def gltf(embedded=True):
    """The document and its buffer: the wall lying flat, with a stride, stood up by two nodes."""
    data = np.array([(-z / 2, y / 2, 0, 7) for y, z in OUTLINE], "<f4").tobytes()
    data += TRIANGLES.astype("<u2").tobytes()
    uri = {"uri": f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"}
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [
            {"children": [1], "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 2, 0, 0, 1]},
            {"mesh": 0, "rotation": [0, 0.5**0.5, 0, 0.5**0.5], "scale": [2, 2, 2]},
        ],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 8, "type": "VEC3"},
            {"bufferView": 1, "componentType": 5123, "count": 18, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 128, "byteStride": 16},
            {"buffer": 0, "byteLength": 36, "byteOffset": 128},
        ],
        "buffers": [{"byteLength": len(data)} | (uri if embedded else {})],
    }
    return document, data


def glb():
    document, data = gltf(embedded=False)
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text
    body += struct.pack("<I4s", len(data), b"BIN") + data
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def pcd(encoding):
    header = (
        "# .PCD v0.7\nVERSION .7\nFIELDS pair x y z\nSIZE 2 4 4 8\nTYPE U F F F\nCOUNT 2 1 1 1\n"
        f"WIDTH 5\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 5\nDATA {encoding}\n"
    ).encode()
    if encoding == "ascii":
        return header + lines(POINTS, "0 0  ", "   ").encode()
    if encoding == "binary":
        return header + b"".join(struct.pack("<2Hffd", 0, 0, *point) for point in POINTS)
    rest = struct.pack("<10f5d", *POINTS.T.flat)
    packed = bytes([0, 0, 7 << 5, 10, 0])  # a zero, and 19 copies of the byte before
    packed += b"".join(bytes([19]) + rest[k : k + 20] for k in range(0, 80, 20))
    return header + struct.pack("<2I", len(packed), 100) + packed


def las():
    header = bytearray(b"LASF".ljust(227, b"\0"))
    header[24:26] = 1, 2
    struct.pack_into("<HIIBHI", header, 94, 227, 227, 0, 0, 20, len(POINTS))
    struct.pack_into("<6d", header, 131, 0.25, 0.25, 0.25, 10, 20, 30)
    steps = ((POINTS - (10, 20, 30)) * 4).astype(int)
    return bytes(header) + b"".join(struct.pack("<3i8x", *point) for point in steps)


def octomap(kind):
    """Cells of 0.5: the path from the root goes to child 7, and then always to child 0."""
    states = ["occupied", "occupied", "free", "free", "free", "free", "unknown", "occupied"]
    path, title = [7] + [0] * 14, "binary file" if kind == "binary" else "file"
    if kind == "binary":
        codes = [3 << 2 * child for child in path]
        codes.append(
            sum(("unknown", "free", "occupied").index(s) << 2 * k for k, s in enumerate(states))
        )
        body = struct.pack("<16H", *codes)
    else:
        nodes = [(2.0, 1 << child) for child in path] + [(2.0, 255 - (1 << 6))]
        nodes += [(0.85 if s == "occupied" else -0.4, 0) for s in states if s != "unknown"]
        body = b"".join(struct.pack("<f3xB" if "Color" in kind else "<fB", *n) for n in nodes)
    name = "OcTree" if kind == "binary" else kind
    return f"# Octomap OcTree {title}\n#\nid {name}\nsize 23\nres 0.5\ndata\n".encode() + body


def mesh_samples():
    return {
        "wall.obj": f"o wall\n{lines(WALL, 'v ')}vn 1 0 0\nf 1//1 2 3 4 5 -3 -2 -1/1/1\n".encode(),
        "wall_text.stl": stl_text(),
        "wall.stl": stl_binary(),
        "wall_text.ply": ply("ascii", WALL, [range(8)]),
        "wall.ply": ply("binary_little_endian", WALL, TRIANGLES),
        "wall_mixed.ply": ply("binary_big_endian", WALL, [(0, 1, 2, 7), *TRIANGLES[2:]]),
        "wall.dae": collada(),
        "wall.gltf": json.dumps(gltf()[0]).encode(),
        "wall.glb": glb(),
    }


def cloud_samples():
    return {
        "cloud_text.pcd": pcd("ascii"),
        "cloud.pcd": pcd("binary"),
        "cloud_packed.pcd": pcd("binary_compressed"),
        "cloud.ply": ply("binary_little_endian", POINTS),
        "cloud.las": las(),
        "cloud.xyz": lines(POINTS).encode(),
        "cloud.pts": f"5\n{lines([(*point, 255) for point in POINTS])}".encode(),
        "cloud.txt": f"id,z,y,x\n{lines(POINTS[:, ::-1], '1,', ',')}".encode(),
    }


def voxel_samples():
    return {
        "cells.bt": octomap("binary"),
        "cells.ot": octomap("OcTree"),
        "cells_colour.ot": octomap("ColorOcTree"),
        "cells.3dmap": f"voxel 2 2 2\n{lines(CELLS)}".encode(),
    }


def solid_samples():
    """Each file's name and content."""
    return mesh_samples() | cloud_samples() | voxel_samples()
