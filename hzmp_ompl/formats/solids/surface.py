"""Triangles as the readers of meshes give them, and polygons and scene graphs as triangles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count

DEEPEST = 200
"""Nodes within nodes. A graph that is deeper has most likely a circle."""

NO_TRIANGLES = np.empty((0, 3), np.int64)


class Surface(NamedTuple):
    """Without triangles, the vertices are a cloud. With them, `lines` says that the file also had
    lines or loose points.
    """

    vertices: Floats
    triangles: Ints = NO_TRIANGLES
    lines: bool = False


class Node:
    """Surfaces and other nodes, moved by a 4 x 4 matrix. A part may be used many times."""

    def __init__(self, parts: Sequence["Node | Surface"], matrix: Floats | None = None) -> None:
        self.parts, self.matrix = parts, np.eye(4) if matrix is None else matrix
        sizes = [
            part.size if isinstance(part, Node) else (len(part.vertices), len(part.triangles), 0)
            for part in parts
        ]
        points, triangles = (sum(size[k] for size in sizes) for k in range(2))
        self.size: tuple[int, int, int] = (
            points,
            triangles,
            1 + max((s[2] for s in sizes), default=0),
        )
        check_count(triangles, "triangles")
        check_count(points, "points")
        check_depth(self.size[2])
        self._surface: Surface | None = None

    def surface(self) -> Surface:
        """All of it, in the coordinates of its parent."""
        if self._surface is None:
            parts = [part.surface() if isinstance(part, Node) else part for part in self.parts]
            parts = [Surface(np.empty((0, 3))), *parts]
            firsts = np.cumsum([0] + [len(part.vertices) for part in parts])
            vertices = np.vstack([part.vertices for part in parts])
            self._surface = Surface(
                vertices @ self.matrix[:3, :3].T + self.matrix[:3, 3],
                np.vstack([part.triangles + k for part, k in zip(parts, firsts, strict=False)]),
                any(part.lines for part in parts),
            )
        return self._surface


def check_depth(depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"nodes hold themselves, or are nested deeper than the limit of {DEEPEST}")


def checked(corners: Ints, vertices: Floats, first: int = 0) -> Ints:
    """Indices of vertices, which the file counts from `first`."""
    stray = corners[(corners < 0) | (corners >= len(vertices))]
    if len(stray):
        raise InputError(f"a face names vertex {stray[0] + first}, but there are {len(vertices)}")
    return corners


def strip(corners: Ints) -> Ints:
    return np.column_stack([corners[:-2], corners[1:-1], corners[2:]])


def fan(corners: Ints) -> Ints:
    return np.column_stack([corners[:1].repeat(len(corners[2:])), corners[1:-1], corners[2:]])


def polygons(vertices: Floats, corners: Ints, sizes: Ints) -> Surface:
    """Faces with `sizes` corners each. A concave face is split so that it covers no doorway."""
    if (sizes < 0).any() or sizes.sum(dtype=float) != len(corners):
        raise InputError(f"the faces have {sizes.sum()} corners, but {len(corners)} are listed")
    check_count(int(np.maximum(sizes - 2, 0).sum()), "triangles")
    firsts, parts = np.cumsum(sizes) - sizes, [NO_TRIANGLES]
    checked(corners, vertices)
    for size in np.unique(sizes[sizes >= 3]).tolist():
        rings = corners[firsts[sizes == size, None] + np.arange(size)]
        fans = rings[:, fan(np.arange(size))]
        if size > 3:
            spokes = vertices[rings[:, 1:]] - vertices[rings[:, :1]]
            normals = np.cross(spokes[:, :-1], spokes[:, 1:])
            total = normals.sum(axis=1, keepdims=True)
            folded = ((normals * total).sum(axis=2) < -1e-9 * (total**2).sum(axis=2)).any(axis=1)
            parts += [outline(vertices, ring) for ring in rings[folded]]
            fans = fans[~folded]
        parts.append(fans.reshape(-1, 3))
    return Surface(vertices, np.vstack(parts), bool((sizes < 3).any()))


def outline(vertices: Floats, shell: Ints, holes: Sequence[Ints] = ()) -> Ints:
    """The triangles of one flat polygon. One that crosses itself gets a fan, which covers it."""
    import shapely

    corners = checked(np.concatenate([shell, *holes]), vertices)
    if min(map(len, [shell, *holes])) < 3 or not np.abs(vertices[corners]).max() < 1e50:
        return fan(shell)
    spokes = vertices[shell] - vertices[shell[0]]
    plane = np.argsort(np.abs(np.cross(spokes[:-1], spokes[1:]).sum(axis=0)))[:2]
    named = dict(zip(map(tuple, vertices[corners][:, plane].tolist()), corners, strict=True))
    polygon = shapely.Polygon(vertices[shell][:, plane], [vertices[h][:, plane] for h in holes])
    try:
        area = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        found = shapely.get_coordinates(shapely.constrained_delaunay_triangles(area))
        triangles = np.array([named[x, y] for x, y in found.tolist()], np.int64)
    except (KeyError, shapely.errors.GEOSException):
        return fan(shell)
    return triangles.reshape(-1, 4)[:, :3] if len(triangles) else fan(shell)
