"""Polyanya's navigation meshes, in versions 1 to 3: convex polygons that can be walked on."""

import numpy as np
import shapely

from hzmp_ompl.arrays import LARGEST, Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.layers import Layer
from hzmp_ompl.formats.text import FilePath, naming, read_text


def read_polyanya(path: FilePath) -> Layer:
    """The polygons, and as walls their edges that have no neighbour though a polygon lies there."""
    text = read_text(path)
    with naming(path):
        numbers = _Numbers(text)
        version, vertex_count, polygon_count = numbers.whole(3, "the header")
        if version not in (1, 2, 3):
            raise InputError(f"the version must be 1, 2 or 3, not {version}")
        if min(vertex_count, polygon_count) < 1:
            raise InputError("the mesh has no polygon")
        vertices = np.array([_vertex(numbers, version, i) for i in range(vertex_count)])
        rings, shut = [], []
        for index in range(polygon_count):
            ring, walls = _polygon(numbers, version, index, vertex_count)
            rings += [ring] if ring else []
            shut += walls
        if numbers.left:
            raise InputError(f"{numbers.left} numbers follow the last polygon that it announces")
        if not rings:
            raise InputError("no polygon of the mesh can be walked on")
    owner = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    polygons = shapely.polygons(shapely.linearrings(vertices[np.concatenate(rings)], indices=owner))
    area = shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    return Layer({"the mesh": area}, walls=_inner(vertices[np.array(shut, int)], area))


class _Numbers:
    """The numbers after the word "mesh", taken in order. Line ends carry no meaning."""

    def __init__(self, text: str) -> None:
        header, *self._words = text.split()
        self._at = 0
        if header.lower() != "mesh":
            raise InputError(f"a Polyanya mesh begins with 'mesh', not {brief(header)}")

    @property
    def left(self) -> int:
        return len(self._words) - self._at

    def take(self, count: int, item: str) -> list[float]:
        if not 0 <= count <= self.left:
            raise InputError(f"{item} is cut short by the end of the file, or has a wrong count")
        words, self._at = self._words[self._at : self._at + count], self._at + count
        try:
            values = [float(word) for word in words]
        except ValueError:
            values = [np.nan]
        if not all(abs(value) <= LARGEST for value in values):
            raise InputError(f"{item} must be finite numbers, not {brief(' '.join(words))}")
        return values

    def whole(self, count: int, item: str) -> list[int]:
        values = self.take(count, item)
        if not all(value.is_integer() for value in values):
            raise InputError(f"{item} must have whole numbers, not {brief(values)}")
        return [int(value) for value in values]


def _vertex(numbers: _Numbers, version: int, index: int) -> list[float]:
    item = f"vertex {index}"
    point = numbers.take(2, item)
    if version < 3:
        numbers.whole(numbers.whole(1, item)[0], item)  # the polygons around it
    return point


def _polygon(
    numbers: _Numbers, version: int, index: int, vertex_count: int
) -> tuple[list[int], list[tuple[int, int]]]:
    """The vertices of a polygon, and its edges that cannot be crossed. Neither, if it blocks."""
    item, first = f"polygon {index}", int(version == 3)  # version 3 counts from 1
    walkable = version < 3 or numbers.whole(1, item)[0]
    (count,) = numbers.whole(1, item)
    if count < 3:
        raise InputError(f"{item} has {count} vertices; it needs at least 3")
    ring = [vertex - first for vertex in numbers.whole(count, item)]
    if not 0 <= min(ring) <= max(ring) < vertex_count:
        raise InputError(f"{item} names a vertex that is not among the {vertex_count}")
    beyond, step = numbers.whole(count, item), 1 if version == 1 else -1
    shut = [(ring[i], ring[(i + step) % count]) for i in range(count) if beyond[i] < first]
    return (ring, shut) if walkable else ([], [])


def _inner(edges: Floats, area: shapely.Geometry) -> tuple[shapely.Geometry, ...]:
    """Those edges that have the area on both sides."""
    edges = edges.reshape(-1, 2, 2)
    middles, normals = edges.mean(axis=1), (edges[:, 1] - edges[:, 0])[:, ::-1] * (1, -1)
    shapely.prepare(area)
    sides = (shapely.contains_xy(area, *(middles + way * normals).T) for way in (1e-7, -1e-7))
    return tuple(shapely.linestrings(edges[np.logical_and(*sides)]))
