"""A link's mesh as trees of convex hulls, whose leaves are its triangles.

A closed part that is convex, or nearly so, is a single hull, and so has an inside. The time to
build either kind grows about as the number of triangles does.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, KDTree, QhullError

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.robot.poses import inverse, transformed
from hzmp_ompl.scene import TriangleMesh
from hzmp_ompl.scene.index.convex import corners_of
from hzmp_ompl.scene.index.distances import HIGH, LOW, OWNER
from hzmp_ompl.scene.index.primitives import box_rows, triangle_boxes
from hzmp_ompl.scene.index.tree import COUNT, FIRST, build_tree
from hzmp_ompl.scene.solids import distinct_rows

HULL = np.dtype(
    [(name, "i8") for name in ("first", "count", "child", "children")] + [("size", "f8")]
)
"""The hull of `count` vertices from `first` on, and the hulls that hold its triangles."""

_MOST_PARTS = 32  # more are the crumbs of a CAD model, and are better left in one tree
_COARSE_VERTICES = 48  # of a hull that only says whether its children need a look
_RAW_VERTICES = 144  # searching fewer is quicker than finding their hull was
_FINE_VERTICES = 512  # a convex part with more has a coarse hull as its parent
_PROBES = 64  # that are held against every facet at a time
_AXES_SAMPLES = 1000  # vertices that are enough to tell the axes of a mesh
_BOX_SAMPLES = 64  # vertices that are enough to tell the axes of a patch
_UNIT_CUBE = corners_of(np.array([[0.0, 0, 0], [1, 1, 1]]))


class HullTree(NamedTuple):
    """Hulls, the root first. Their `vertices` are in the frame of a box that holds them.

    Attributes:
        pose, half: Of that box.
        corners: Points with the same hull as the whole, in the link's frame.
    """

    pose: Floats
    half: Floats
    corners: Floats
    hulls: np.ndarray
    vertices: Floats


@functools.lru_cache(maxsize=512)
def mesh_trees(mesh: TriangleMesh, tolerance: float, most_hulls: int) -> list[HullTree]:
    """Trees that hold a mesh. A hull stands for a part that it exceeds by at most `tolerance`.

    True hulls take a millisecond each to find. All but the largest `most_hulls` are boxes.
    """
    firsts, merged = distinct_rows(mesh.vertices)
    vertices, triangles = mesh.vertices[firsts], merged[mesh.triangles]
    ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    edges = coo_array((np.ones(triangles.size), ends), shape=(len(vertices),) * 2)
    part_of = connected_components(edges, directed=False)[1][triangles[:, 0]]
    parts = np.flatnonzero(np.bincount(part_of))
    trees, hollow = [], np.ones(len(triangles), dtype=bool)
    for part in parts if len(parts) <= _MOST_PARTS else ():
        corners = convex_corners(vertices, triangles[part_of == part], tolerance)
        if corners is not None:
            trees.append(_solid_tree(corners))
            hollow[part_of == part] = False
    if hollow.any():
        trees.append(_triangle_tree(vertices, triangles[hollow], most_hulls))
    return trees


def convex_tree(points: Floats) -> HullTree:
    """The hull of some points."""
    return _solid_tree(_corners(points))


def _solid_tree(corners: Floats) -> HullTree:
    pose, half = _box_about(corners, corners)
    vertices = transformed(inverse(pose), corners)
    records = [(0, len(corners), 0, 0, 0.0)]
    if len(corners) > _FINE_VERTICES:
        coarse = _coarsened(vertices)
        records.insert(0, (len(corners), len(coarse), 1, 1, 2 * float(np.linalg.norm(half))))
        vertices = np.vstack([vertices, coarse])
    return HullTree(pose, half, corners, np.array(records, HULL), vertices)


def _triangle_tree(vertices: Floats, triangles: Ints, most_hulls: int) -> HullTree:
    """A hull for each node of a bounding-volume hierarchy, and then one for each triangle."""
    used = _used(vertices, triangles)
    pose, half = _box_about(used, _corners(used[:: 1 + len(used) // _AXES_SAMPLES]))
    vertices = transformed(inverse(pose), vertices)
    rows = box_rows(triangle_boxes(vertices[triangles]))
    rows.primitives[:, OWNER] = np.arange(len(triangles))
    nodes, primitives, *_ = build_tree(*rows)
    triangles = triangles[primitives[:, OWNER].astype(np.int64)]
    raw = vertices[triangles.ravel()]

    hulls = np.zeros(len(nodes) + len(triangles), HULL)
    inner, single = hulls[: len(nodes)], hulls[len(nodes) :]
    single["first"], single["count"] = np.arange(0, len(raw), 3), 3
    child, count = nodes[:, [FIRST, COUNT]].astype(np.int64).T
    begin, end = _primitive_ranges(child, count)
    inner["first"], inner["count"] = 3 * begin, 3 * (end - begin)
    inner["child"] = np.where(count, len(nodes) + child, child)
    inner["children"] = np.where(count, count, 2)
    inner["size"] = np.linalg.norm(nodes[:, HIGH : HIGH + 3] - nodes[:, LOW : LOW + 3], axis=1)

    # Nodes with many vertices get a few that hold them.
    crowded = np.flatnonzero(inner["count"] > _RAW_VERTICES)
    crowded = crowded[np.argsort(-inner["size"][crowded], kind="stable")]
    largest, rest = np.sort(crowded[:most_hulls]), crowded[most_hulls:]
    exact: dict[int, Floats] = {}
    for node in largest[::-1].tolist():  # children follow their parent
        halves = [
            exact[k] if k in exact else _used(vertices, triangles[begin[k] : end[k]])
            for k in (child[node], child[node] + 1)
        ]
        exact[node] = _corners(np.vstack(halves))
    holders = [_coarsened(exact[node]) for node in largest]
    holders += list(_boxes_about(raw, 3 * begin[rest], 3 * end[rest]))
    counts = np.array([len(points) for points in holders], np.int64)
    replaced = np.concatenate([largest, rest])
    inner["first"][replaced] = len(raw) + np.cumsum(counts) - counts
    inner["count"][replaced] = counts
    corners = transformed(pose, exact[0]) if exact else _corners(used)
    return HullTree(pose, half, corners, hulls, np.concatenate([raw, *holders]))


def _primitive_ranges(child: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Where the primitives below each node of a tree begin and end."""
    levels = [np.zeros(1, np.int64)]
    while len(parents := levels[-1][count[levels[-1]] == 0]):
        levels.append(np.concatenate([child[parents], child[parents] + 1]))
    begin, end = child.copy(), child + count
    for level in reversed(levels):
        parents = level[count[level] == 0]
        begin[parents], end[parents] = begin[child[parents]], end[child[parents] + 1]
    return begin, end


def _boxes_about(points: Floats, begin: Ints, end: Ints) -> Floats:
    """The corners of a box about each range of points, along its principal axes."""
    if not len(begin):
        return np.empty((0, 8, 3))
    samples = points[np.linspace(begin, end - 1, _BOX_SAMPLES, axis=1).astype(np.int64)]
    samples -= samples.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(samples.transpose(0, 2, 1) @ samples)[1].transpose(0, 2, 1).copy()
    columns = np.ascontiguousarray(points.T)
    low, high = np.empty((2, len(begin), 1, 3))
    for k, (first, stop) in enumerate(zip(begin.tolist(), end.tolist(), strict=True)):
        heights = axes[k] @ columns[:, first:stop]
        low[k], high[k] = heights.min(axis=1), heights.max(axis=1)
    return np.asarray((low + _UNIT_CUBE * (high - low)) @ axes)


def _used(vertices: Floats, triangles: Ints) -> Floats:
    """The vertices that some triangles name, each once."""
    is_used = np.zeros(len(vertices), bool)
    is_used[triangles] = True
    return vertices[is_used]


def _corners(points: Floats) -> Floats:
    try:
        return _used(points, ConvexHull(points).simplices)
    except QhullError:  # they lie in a plane
        return points[distinct_rows(points)[0]]


def _coarsened(corners: Floats) -> Floats:
    """A few points whose hull holds these corners: some of them, moved out from their middle."""
    if len(corners) <= 2 * _COARSE_VERTICES:
        return corners
    middle = corners.mean(axis=0)
    offsets = corners - middle
    whitened = np.linalg.svd(offsets, full_matrices=False)[0]  # the corners, stretched to be round
    chosen = list({*whitened.argmin(axis=0).tolist(), *whitened.argmax(axis=0).tolist()})
    while True:  # add the corners that stick out most
        try:
            facets = ConvexHull(offsets[chosen]).equations
        except QhullError:
            return corners
        if (facets[:, 3] >= 0).any():
            return corners
        heights = (facets[:, :3] / -facets[:, 3:]) @ offsets.T  # 1 on the facet, 0 in the middle
        farthest = heights.argmax(axis=1)
        highest = heights[np.arange(len(facets)), farthest]
        order = np.argsort(-highest)
        outside = farthest[order[highest[order] > 1 + 1e-9]]
        more = list(dict.fromkeys(outside.tolist()))
        if len(chosen) >= _COARSE_VERTICES or not more:
            return np.asarray(middle + offsets[chosen] * max(highest.max(), 1.0))
        chosen += more[: min(len(chosen), _COARSE_VERTICES - len(chosen))]


def _box_about(points: Floats, outline: Floats) -> tuple[Floats, Floats]:
    """The pose and half sides of a box about some points.

    Its axes are the given ones or the principal ones of `outline`, whichever fit that better.
    """
    offsets = outline - outline.mean(axis=0)
    principal = np.linalg.eigh(offsets.T @ offsets)[1]
    principal[:, 2] = np.cross(*principal.T[:2])
    axes = min(np.eye(3), principal, key=lambda axes: np.ptp(outline @ axes, axis=0).sum())
    heights = axes.T @ points.T
    low, high = heights.min(axis=1), heights.max(axis=1)
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = axes, axes @ (low + high) / 2
    return pose, (high - low) / 2


def convex_corners(vertices: Floats, triangles: Ints, tolerance: float) -> Floats | None:
    """The corners of a surface's hull, if it is closed, fills that, and nowhere sinks far in."""
    following = np.roll(triangles, 1, axis=1)
    sides = np.minimum(triangles, following) * len(vertices) + np.maximum(triangles, following)
    sides = np.sort(sides, axis=None)
    if not np.array_equal(sides[::2], sides[1::2]):  # a closed surface has each side twice
        return None
    points, corners = _used(vertices, triangles), vertices[triangles]
    try:
        hull = ConvexHull(points)
    except QhullError:
        return None
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    volume = np.einsum("ij,ij", corners[:, 0] - points[0], normals) / 6
    if abs(volume) < hull.volume - tolerance * hull.area / 2:
        return None
    # Most triangles lie on the facet that faces as they do. The others are probed.
    normals /= np.copysign(np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300, volume)
    facets = hull.equations[KDTree(hull.equations[:, :3]).query(normals)[1]]
    heights = np.einsum("ijk,ik->ij", corners, facets[:, :3]) + facets[:, 3:]
    doubtful = corners[heights.min(axis=1) < -tolerance]
    middles = (doubtful + np.roll(doubtful, 1, axis=1)) / 2
    probes = np.vstack([doubtful.reshape(-1, 3), middles.reshape(-1, 3), doubtful.mean(axis=1)])
    is_convex = _are_shallow(probes, hull.equations, tolerance)
    return _used(points, hull.simplices) if is_convex else None


def _are_shallow(probes: Floats, facets: Floats, tolerance: float) -> bool:
    """Whether each probe is within `tolerance` of the plane of some facet.

    The facets that are nearest to a few probes settle all probes near them. So the number of
    rounds depends on the tolerance, and not on how fine the mesh is.
    """
    probes = np.column_stack([probes, np.ones(len(probes))])
    while len(probes):
        tried = np.arange(0, len(probes), 1 + len(probes) // _PROBES)
        heights = probes[tried] @ facets.T
        if heights.max(axis=1).min() < -tolerance:
            return False
        is_open = (facets[heights.argmax(axis=1)] @ probes.T).max(axis=0) < -tolerance
        is_open[tried] = False
        probes = probes[is_open]
    return True
