"""Exact distances from a segment, by enumerating features. It shares no code with the planner."""

import itertools

import numpy as np

from hzmp_ompl.scene import Box, PointCloud, TriangleMesh, Voxels

_CORNERS = np.array([*itertools.product((0, 1), repeat=3)])
_EDGES = [(i, j) for i, j in itertools.combinations(range(8), 2) if i ^ j in (1, 2, 4)]


def _dot(a, b):
    return (a * b).sum(axis=-1)


def _to_segments(points, a, b):
    share = np.clip(_dot(points - a, b - a) / np.maximum(_dot(b - a, b - a), 1e-300), 0, 1)
    return np.linalg.norm(a + share[..., None] * (b - a) - points, axis=-1)


def _between_segments(a, b, c, d):
    """The least of each end to the other segment, and of the lines' nearest points."""
    normal = np.cross(b - a, d - c)
    share = _dot(np.cross(c - a, d - c), normal) / np.maximum(_dot(normal, normal), 1e-300)
    nearest = a + np.clip(share, 0, 1)[:, None] * (b - a)
    pairs = (a, c, d), (b, c, d), (nearest, c, d), (c, a, b), (d, a, b)
    return np.min([_to_segments(*pair) for pair in pairs], axis=0)


def to_triangles(a, b, corners):
    sides = [(corners[:, k], corners[:, (k + 1) % 3]) for k in range(3)]
    found = np.min([_between_segments(a, b, *side) for side in sides], axis=0)
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    area = np.linalg.norm(normal, axis=1)
    has_area = area > 1e-12 * np.ptp(corners, axis=1).max(axis=1) ** 2
    normal /= np.where(has_area, area, 1)[:, None]
    first, last = _dot(a - corners[:, 0], normal), _dot(b - corners[:, 0], normal)
    crossing = np.clip(first / np.where(first == last, 1, first - last), 0, 1)
    for share in (0 * crossing, 0 * crossing + 1, crossing):
        point = a + share[:, None] * (b - a)
        over = np.all([_dot(np.cross(q - p, point - p), normal) >= 0 for p, q in sides], axis=0)
        height = np.abs(first + share * (last - first))
        found = np.where(over & has_area, np.minimum(found, height), found)
    return found


def to_boxes(a, b, boxes):
    corners = boxes[:, _CORNERS, np.arange(3)]
    found = [_between_segments(a, b, corners[:, i], corners[:, j]) for i, j in _EDGES]
    shares = [np.zeros(len(boxes)), np.ones(len(boxes))]  # the ends, and where it meets each side
    shares += [
        (boxes[:, s, k] - a[k]) / (b - a)[k] for s in (0, 1) for k in range(3) if a[k] != b[k]
    ]
    for share in shares:
        point = a + np.clip(share, 0, 1)[:, None] * (b - a)
        found.append(np.linalg.norm(point - np.clip(point, boxes[:, 0], boxes[:, 1]), axis=1))
    return np.min(found, axis=0)


def clearance(scene, path, reach=np.inf):
    """A path's distance from a scene's meshes, voxels, clouds and boxes, up to `reach`."""
    least = reach
    for shape in scene.obstacles:
        if isinstance(shape, TriangleMesh):
            parts, measure = shape.vertices[shape.triangles], to_triangles
        elif isinstance(shape, PointCloud):
            parts, measure = shape.points[:, None], lambda a, b, p: _to_segments(p[:, 0], a, b)
        elif isinstance(shape, Voxels):
            parts, measure = shape.blocks * shape.resolution + shape.origin, to_boxes
        else:
            assert isinstance(shape, Box)
            parts, measure = np.array([[shape.low, shape.high]]), to_boxes
        low, high = parts.min(axis=1) - reach, parts.max(axis=1) + reach
        for a, b in itertools.pairwise(np.asarray(path, float)):
            near = ((low <= np.maximum(a, b)) & (high >= np.minimum(a, b))).all(axis=1)
            if near.any():
                least = min(least, measure(0 * a, b - a, parts[near] - a).min())
    return float(least)
