"""Wavefront OBJ meshes. Materials, normals and textures are passed over."""

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.surface import Surface, checked, polygons
from hzmp_ompl.formats.solids.words import floats, whole
from hzmp_ompl.formats.text import FilePath, decode
from hzmp_ompl.progress import report


def read_obj(data: bytes, path: FilePath) -> Surface:
    coordinates: list[str] = []
    corners: list[str] = []
    sizes, earlier, has_lines = [], [], False  # for each face, its corners and the vertices so far
    lines = decode(data, path).replace("\\\n", " ").split("\n")
    for number, line in enumerate(lines, 1):
        kind, *words = line.partition("#")[0].split() or [""]
        kind = kind.lower()
        if kind == "v":
            if len(words) < 3:
                raise InputError(f"line {number}: a vertex needs 3 numbers, not {brief(line)}")
            coordinates += words[:3]
        elif kind == "f":
            corners += [word.partition("/")[0] for word in words] if "/" in line else words
            sizes.append(len(words))
            earlier.append(len(coordinates) // 3)
        elif kind == "surf":
            raise InputError(f"line {number}: free-form surfaces are not read; export polygons")
        has_lines |= kind in ("l", "p", "curv")
        if not number % 100_000:
            report(f"reading {path}", number, len(lines))
    vertices = floats(coordinates, "a vertex").reshape(-1, 3)
    indices, counts = whole(floats(corners, "a face"), "a face"), np.array(sizes, np.int64)
    indices += np.where(indices < 0, np.repeat(np.array(earlier, np.int64), counts), -1)
    surface = polygons(vertices, checked(indices, vertices, first=1), counts)
    return surface._replace(lines=surface.lines or has_lines)
