"""Triangles to pixels, with a depth buffer.

matplotlib sorts whole triangles by depth, which is slow on a scan and wrong for a wall.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, warm

_LIGHT = np.array([-0.35, 0.55, 0.76])  # right, up, and towards the viewer
_RIM = 0.025  # of the longer side
_EDGE_PIXELS = 6.0  # a step in depth of this many pixels gets about a full outline


class Camera(NamedTuple):
    """A parallel projection. The rows of `axes` point right, up and towards the viewer.

    Attributes:
        corner: The picture's lower left, along the first two axes.
        pixel: The side of a pixel, in the scene's unit.
        shape: Rows and columns.
    """

    axes: Floats
    corner: Floats
    pixel: float
    shape: tuple[int, int]

    @classmethod
    def framing(cls, axes: Floats, points: Floats, pixels: int) -> "Camera":
        """The camera whose picture just holds some points, with `pixels` along its longer side."""
        seen = points @ axes[:2].T
        size = np.ptp(seen, axis=0) + 2 * (rim := _RIM * np.ptp(seen, axis=0).max())
        pixel = float(size.max() or 1.0) / pixels
        columns, rows = np.maximum(np.ceil(size / pixel), 8).astype(int).tolist()
        return cls(axes, seen.min(axis=0) - rim, pixel, (rows, columns))

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        (left, bottom), (rows, columns) = self.corner, self.shape
        return left, left + columns * self.pixel, bottom, bottom + rows * self.pixel

    def to_pixels(self, points: Floats) -> Floats:
        """Column, row and nearness, all in pixels."""
        return np.asarray((points @ self.axes.T - np.append(self.corner, 0)) / self.pixel)

    def from_pixels(self, nearness: Floats, axis: Floats) -> Floats:
        """The coordinate along `axis` of what each pixel shows at that nearness."""
        right, up, towards = self.axes @ axis * self.pixel
        rows, columns = np.ogrid[: self.shape[0], : self.shape[1]]
        start = self.corner @ self.axes[:2] @ axis
        return np.asarray(start + (columns + 0.5) * right + (rows + 0.5) * up + nearness * towards)

    def span(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """For each pixel, the least and the greatest nearness within a box."""
        far, near = np.full(self.shape, -np.inf), np.full(self.shape, np.inf)
        for axis, rate, first, last in zip(np.eye(3), self.axes[2], low, high, strict=True):
            at = self.from_pixels(np.zeros(1), axis)
            rate = (rate if abs(rate) > 1e-9 else 1e-9) * self.pixel
            ends = (first - at) / rate, (last - at) / rate
            far, near = np.maximum(far, np.minimum(*ends)), np.minimum(near, np.maximum(*ends))
        return far, near


class Layer(NamedTuple):
    """For each pixel, the nearness of what it shows and which triangle that is, or -1."""

    nearness: Floats
    triangle: Ints


def rendered(triangles: Floats, far: Floats, near: Floats) -> Layer:
    """Triangles that are given in pixels, without what is beyond `far` or before `near`."""
    warm(_example)
    layer = Layer(far.copy(), np.full(far.shape, -1))
    _fill(np.ascontiguousarray(triangles), near.copy(), layer.nearness, layer.triangle)
    return layer


def brightness(triangles: Floats, layer: Layer) -> Floats:
    """The light on each pixel: by its triangle's slant, and less beside what stands before it."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    lit = 0.5 + 0.55 * np.maximum(np.copysign(1, normals[:, 2]) * (normals @ _LIGHT), 0)
    shown = layer.triangle >= 0
    behind = layer.nearness[shown].min(initial=0) - 100 * _EDGE_PIXELS
    depth = np.pad(np.where(shown, layer.nearness, behind), 2, mode="edge")
    middle = depth[2:-2, 2:-2]
    # The second difference is 0 on a plane, however steep, and large at a step or a crease.
    step = sum(
        np.abs(before + after - 2 * middle)
        for before, after in (
            (depth[:-4, 2:-2], depth[4:, 2:-2]),
            (depth[2:-2, :-4], depth[2:-2, 4:]),
        )
    )
    outline = 1 - 0.38 * step / (step + _EDGE_PIXELS)
    return np.asarray(np.append(lit, 1.0)[layer.triangle] * outline)


def dots(points: Floats, size: float) -> Floats:
    """For points that are given in pixels, triangles that face the viewer."""
    return np.asarray(points[:, None] + size * np.array([[-1, -0.6, 0], [1, -0.6, 0], [0, 1.1, 0]]))


def ribbons(triangles: Floats, nearest: float) -> Floats:
    """For triangles in pixels that are seen edge on, such as walls from above, thin stand-ins."""
    sides = np.roll(triangles, -1, axis=1)[..., :2] - triangles[..., :2]
    lengths = np.hypot(sides[..., 0], sides[..., 1])
    area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    heights = triangles[..., 2]
    upright = (area < 0.1 * lengths.max(axis=1)) & (np.ptp(heights, axis=1) > 2)
    rows = np.flatnonzero(upright & (heights.min(axis=1) < nearest))
    longest = lengths[rows].argmax(axis=1)
    start, side = triangles[rows, longest, :2], sides[rows, longest]
    across = side[:, ::-1] * (1, -1) / lengths[rows, longest, None]
    steps = np.array([[0, -1], [1, -1], [1, 1], [0, -1], [1, 1], [0, 1]], float)
    corners = start[:, None] + steps @ np.stack([side, across], axis=1)
    top = np.minimum(heights[rows].max(axis=1), nearest) - 0.5
    return np.dstack([corners, np.repeat(top[:, None], 6, axis=1)]).reshape(-1, 3, 3)


@kernel
def _fill(triangles: Floats, near: Floats, nearness: Floats, owner: Ints) -> None:
    """Each pixel keeps the nearest triangle that covers its centre."""
    rows, columns = nearness.shape
    for index in range(len(triangles)):
        corners = triangles[index]
        x, y, z = corners[0, 0], corners[0, 1], corners[0, 2]
        ux, uy, uz = corners[1, 0] - x, corners[1, 1] - y, corners[1, 2] - z
        vx, vy, vz = corners[2, 0] - x, corners[2, 1] - y, corners[2, 2] - z
        area = ux * vy - uy * vx
        if not abs(area) > 1e-9:
            continue
        left = math.ceil(min(max(x + min(0.0, ux, vx) - 0.5, 0.0), columns))
        right = math.ceil(min(max(x + max(0.0, ux, vx) - 0.5, 0.0), columns))
        bottom = math.ceil(min(max(y + min(0.0, uy, vy) - 0.5, 0.0), rows))
        top = math.ceil(min(max(y + max(0.0, uy, vy) - 0.5, 0.0), rows))
        for row in range(bottom, top):
            for column in range(left, right):
                dx, dy = column + 0.5 - x, row + 0.5 - y
                u, v = (dx * vy - dy * vx) / area, (ux * dy - uy * dx) / area
                here = z + u * uz + v * vz
                inside = u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9
                if inside and nearness[row, column] < here <= near[row, column]:
                    nearness[row, column], owner[row, column] = here, index


def _example() -> None:
    _fill(np.zeros((1, 3, 3)), np.zeros((1, 1)), np.zeros((1, 1)), np.full((1, 1), -1))
