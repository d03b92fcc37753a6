"""A link's mesh as trees of convex hulls, whose leaves are its triangles.

A closed part that is convex, or nearly so, is a single hull, and so has an inside.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.robot.poses import inverse, transformed
from hzmp_ompl.scene import TriangleMesh
from hzmp_ompl.scene.index.distances import OWNER
from hzmp_ompl.scene.index.primitives import triangle_rows
from hzmp_ompl.scene.index.tree import COUNT, FIRST, build_tree

HULL = np.dtype(
    [(name, "i8") for name in ("first", "count", "child", "children")] + [("size", "f8")]
)
"""The hull of `count` vertices from `first` on, and the hulls that hold its triangles."""

_MOST_PARTS = 32  # more are the crumbs of a CAD model, and are better left in one tree
_COARSE_VERTICES = 48  # of a hull that only says whether its children need a look
_MOST_HULLS = 100  # about a third of those that are found for a mesh, at a millisecond each
_RAW_VERTICES = 144  # searching fewer is quicker than finding their hull was


class HullTree(NamedTuple):
    """Hulls, the root first. Their `vertices` are in the frame of a box that holds them."""

    pose: Floats
    half: Floats
    hulls: np.ndarray
    vertices: Floats

    @property
    def corners(self) -> Floats:
        """Points with the same hull as the whole, in the link's frame."""
        first, count = self.hulls[0][["first", "count"]]
        return transformed(self.pose, self.vertices[first : first + count])


@functools.lru_cache(maxsize=512)
def mesh_trees(mesh: TriangleMesh, tolerance: float) -> list[HullTree]:
    """Trees that hold a mesh. A hull stands for a part that it exceeds by at most `tolerance`."""
    vertices, merged = np.unique(mesh.vertices, axis=0, return_inverse=True)
    triangles = merged.ravel()[mesh.triangles]
    ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    edges = coo_array((np.ones(triangles.size), ends), shape=(len(vertices),) * 2)
    part_of = connected_components(edges, directed=False)[1][triangles[:, 0]]
    parts = np.unique(part_of)
    trees, hollow = [], np.ones(len(triangles), dtype=bool)
    for part in parts if len(parts) <= _MOST_PARTS else ():
        own = triangles[part_of == part]
        if _is_convex(vertices, own, tolerance):
            trees.append(convex_tree(vertices[np.unique(own)]))
            hollow[part_of == part] = False
    return trees + ([_triangle_tree(vertices[triangles[hollow]])] if hollow.any() else [])


def convex_tree(points: Floats) -> HullTree:
    """The single hull of some points."""
    corners = _corners(points)
    pose, half = _box_about(corners)
    hulls = np.array([(0, len(corners), 0, 0, 0)], HULL)
    return HullTree(pose, half, hulls, transformed(inverse(pose), corners))


def _triangle_tree(triangles: Floats) -> HullTree:
    pose, half = _box_about(_corners(triangles.reshape(-1, 3)))
    triangles = transformed(inverse(pose), triangles)
    rows = triangle_rows(triangles)
    rows.primitives[:, OWNER] = np.arange(len(triangles))
    nodes, primitives, *_ = build_tree(*rows)
    raw = triangles[primitives[:, OWNER].astype(np.int64)].reshape(-1, 3)
    vertices, used = [raw], len(raw)
    records = [(0, 0, 0, 0, 0.0)] * len(nodes) + [(k, 3, 0, 0, 0.0) for k in range(0, len(raw), 3)]
    sizes = np.linalg.norm(nodes[:, 3:6] - nodes[:, :3], axis=1).tolist()
    links = nodes[:, [FIRST, COUNT]].astype(np.int64).tolist()
    most_raw = max(_RAW_VERTICES, len(raw) // _MOST_HULLS)
    points: dict[int, Floats] = {}
    for node, (child, count) in reversed(list(enumerate(links))):  # children follow their parent
        if count:
            first, stop, child = 3 * child, 3 * (child + count), len(nodes) + child
            points[node] = raw[first:stop]
        else:
            left, right = records[child], records[child + 1]
            first, stop = left[0], right[0] + right[1]
            points[node] = np.concatenate([points.pop(child), points.pop(child + 1)])
            if max(first, right[0]) >= len(raw) or stop - first > most_raw:
                points[node] = _corners(points[node])
                vertices.append(_coarsened(points[node]))
                first, stop = used, used + len(vertices[-1])
                used = stop
        records[node] = (first, stop - first, child, count or 2, sizes[node])
    return HullTree(pose, half, np.array(records, HULL), np.concatenate(vertices))


def _corners(points: Floats) -> Floats:
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:  # they lie in a plane
        return np.unique(points, axis=0)


def _coarsened(corners: Floats) -> Floats:
    """A few points whose hull holds these corners: some of them, moved out from their middle."""
    if len(corners) <= 2 * _COARSE_VERTICES:
        return corners
    middle = corners.mean(axis=0)
    offsets = corners - middle
    round_ = np.linalg.svd(offsets, full_matrices=False)[0]  # the corners, stretched to be round
    chosen = np.union1d(round_.argmin(axis=0), round_.argmax(axis=0))
    try:
        while True:  # add the corners that stick out most
            facets = ConvexHull(offsets[chosen]).equations
            if (facets[:, 3] >= 0).any():
                return corners
            heights = offsets @ (facets[:, :3] / -facets[:, 3:]).T
            worst = heights.argmax(axis=0)[np.argsort(-heights.max(axis=0))]
            more = list(dict.fromkeys(worst[~np.isin(worst, chosen)].tolist()))
            if len(chosen) >= _COARSE_VERTICES or heights.max() <= 1 + 1e-9 or not more:
                return middle + offsets[chosen] * max(heights.max(), 1.0)
            chosen = np.append(chosen, more[: min(len(chosen), _COARSE_VERTICES - len(chosen))])
    except QhullError:
        return corners


def _box_about(points: Floats) -> tuple[Floats, Floats]:
    """The pose and half sides of a box along the given axes or the principal ones, the smaller."""
    offsets = points - points.mean(axis=0)
    principal = np.linalg.eigh(offsets.T @ offsets)[1]
    principal[:, 2] = np.cross(*principal.T[:2])
    axes = min(np.eye(3), principal, key=lambda axes: np.ptp(points @ axes, axis=0).sum())
    low, high = (points @ axes).min(axis=0), (points @ axes).max(axis=0)
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = axes, axes @ (low + high) / 2
    return pose, (high - low) / 2


def _is_convex(vertices: Floats, triangles: Ints, tolerance: float) -> bool:
    """Whether a surface is closed, fills its hull, and nowhere sinks far below the hull's."""
    sides = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2), axis=2)
    if (np.unique(sides[..., 0] * len(vertices) + sides[..., 1], return_counts=True)[1] % 2).any():
        return False
    points, corners = vertices[np.unique(triangles)], vertices[triangles]
    try:
        hull = ConvexHull(points)
    except QhullError:
        return False
    volume = abs(np.linalg.det(corners - points[0]).sum()) / 6
    if volume < hull.volume - tolerance * hull.area / 2:
        return False
    middles = (corners + np.roll(corners, 1, axis=1)).reshape(-1, 3) / 2
    probes = np.vstack([points, middles, corners.mean(axis=1)])
    normals, offsets = hull.equations[:, :3].T, hull.equations[:, 3]
    batches = np.array_split(probes, 1 + len(probes) * len(offsets) // 1_000_000)
    return all((batch @ normals + offsets).max(axis=1).min() >= -tolerance for batch in batches)
