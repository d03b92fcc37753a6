"""Convex hulls in 3-D, flat ones included, and what planes leave of them."""

import itertools

import numpy as np

from hzmp_ompl.arrays import Floats

_FLAT = 1e-11  # of its size: a hull that is thinner counts as flat


def hull_triangles(points: Floats) -> tuple[Floats, Floats | None]:
    """The hull's surface, shaped (count, 3, 3), and outward normals unless it has no inside."""
    from scipy.spatial import ConvexHull

    if not len(points):
        return np.empty((0, 3, 3)), None
    local = points - points.mean(axis=0)
    axes = np.linalg.svd(local, full_matrices=len(points) < 3)[2]
    local = local @ axes.T
    spread = np.abs(local).max(axis=0)
    rank = int((spread > max(_FLAT * spread[0], 4 * np.spacing(np.abs(points).max()))).sum())
    if rank < 2:
        first, last = local[:, 0].argmin(), local[:, 0].argmax()
        return points[[first, last, last]][None], None
    hull = ConvexHull(local[:, :rank] / spread[:rank])
    if rank == 2:
        ring = hull.vertices
        return points[
            np.column_stack([np.full(len(ring) - 2, ring[0]), ring[1:-1], ring[2:]])
        ], None
    normals = (hull.equations[:, :3] / spread) @ axes
    return points[hull.simplices], normals / np.linalg.norm(normals, axis=1, keepdims=True)


def corners_of(box: Floats) -> Floats:
    """The eight corners of a box, which is given by its lowest and its highest."""
    return np.array([*itertools.product(*box.T)])


def clipped(points: Floats, normal: Floats, offset: float) -> Floats:
    """Points whose hull is the part of the hull of `points` with ``normal . x <= offset``."""
    heights = points @ normal - offset
    heights[np.abs(heights) <= 16 * np.spacing(np.abs(points).max(initial=0))] = 0
    if (heights <= 0).all() or (heights >= 0).all():
        return points[heights <= 0]
    below, above = points[heights < 0][:, None], points[heights > 0]
    depths = heights[heights < 0][:, None, None]
    crossings = below + (above - below) * depths / (depths - heights[heights > 0][:, None])
    kept = np.vstack([points[heights <= 0], crossings.reshape(-1, 3)])
    return np.unique(hull_triangles(kept)[0].reshape(-1, 3), axis=0)


def vertices_within(A: Floats, b: Floats, window: Floats) -> Floats:
    """Points whose hull is the part of ``A x <= b`` in a box."""
    points = corners_of(window)
    for normal, offset in zip(A, b.tolist(), strict=True):
        points = clipped(points, normal, offset)
    return points
