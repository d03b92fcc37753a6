"""Tying starts and goals to a 2-D mesh, which stops a margin short of the edge of free space."""

import functools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.planar import PlanarMesh, is_rectilinear, sole_grid
from hzmp_ompl.scene import OccupancyGrid, Scene
from hzmp_ompl.search.planar.regions import ANCHOR_INDEX, find_anchors

_TOLERANCE = 1 / 256  # margins: far above rounding, and harmless to clearance
_STUB_CHECKS = np.linspace(0, 1, 9)[1:-1, None]


class Anchoring:
    """Finds anchors in one mesh. `slack` is how far its polygons may stand off true arcs."""

    def __init__(self, scene: Scene, planar: PlanarMesh, slack: float = 0.0) -> None:
        self.scene, self.planar, self.slack = scene, planar, slack
        self.tolerance = _TOLERANCE * scene.margin

    @functools.cached_property
    def _grid(self) -> OccupancyGrid | None:
        return sole_grid(self.scene)

    def anchors(self, low: Floats, high: Floats, radius: float = 0.0) -> Floats:
        """The anchors of points, boxes or discs. One that is nowhere in free space has none."""
        found, missing = find_anchors(self.planar.block, low, high, radius, 0.0, self.tolerance)
        if not missing:
            return found
        if len(low) == 1 and not radius and low.tolist() == high.tolist():
            return self._edge_anchors(low[0])
        parts, anchored = [found], set(found[:, ANCHOR_INDEX].tolist())
        for index in range(len(low)):
            if index not in anchored and low[index].tolist() == high[index].tolist():
                parts.append(self._edge_anchors(low[index]))
                parts[-1][:, ANCHOR_INDEX] = index
        return np.concatenate(parts)

    def near(self, point: Floats, reach: float) -> Floats:
        """The nearest point of each leaf within `reach`, as anchors."""
        points = point.reshape(1, 2)
        return find_anchors(self.planar.block, points, points, 0.0, reach, self.tolerance)[0]

    def _edge_anchors(self, point: Floats) -> Floats:
        """Anchors for a point that is in no leaf, if it is on the edge of free space."""
        scene, grid = self.scene, self._grid
        if grid is not None:
            # Where blocked cells meet diagonally, a point belongs to its own cell alone.
            inset = scene.margin / grid.resolution
            cos, sin = math.cos(grid.yaw), math.sin(grid.yaw)
            (x0, y0), (px, py), size = grid.origin.tolist(), point.tolist(), grid.resolution
            x = ((px - x0) * cos + (py - y0) * sin) / size
            y = ((py - y0) * cos - (px - x0) * sin) / size
            column, row = math.floor(x + inset / 4), math.floor(y + inset / 4)
            rows, columns = grid.blocked.shape
            if 0 <= row < rows and 0 <= column < columns and not grid.blocked[row, column]:
                x = min(max(x, column + inset), column + 1 - inset) * size
                y = min(max(y, row + inset), row + 1 - inset) * size
                inside = np.array([x * cos - y * sin + x0, x * sin + y * cos + y0])
                return self.near(inside, 4 * self.tolerance)
        found = self.near(point, 0.0)
        if not scene.membership.contains(point.tolist()):
            return found
        # The sharper the notch that the point is in, the farther off the leaves begin.
        reach = 1.5 * scene.margin
        while not len(found) and reach < max(1e5 * scene.margin, 100 * self.slack):
            found, reach = self.near(point, reach), 2 * reach
        if reach > 8 * scene.margin:
            stubs = (point + _STUB_CHECKS * (anchor[:2] - point) for anchor in found)
            found = found[[all(map(scene.membership.contains, s.tolist())) for s in stubs]]
        return found

    def joined(self, path: Floats, start: Floats, goal: Floats) -> Floats:
        """A path between anchors, made to run from exactly `start` to exactly `goal`.

        An anchor gives way to its point if the shift is within the margin and the segment's
        other end stays put; the segment then touches nothing beyond that point.
        """
        first, last = path[0].tolist(), path[-1].tolist()
        begin, end = start.tolist(), goal.tolist()
        if begin == end:
            return np.array([begin, end])
        points, slight = path.tolist(), self.scene.margin / 8
        if math.dist(begin, first) <= slight:
            points[0] = first = begin
        if math.dist(end, last) <= slight:
            points[-1] = last = end
        bends = len(points) > 2
        if begin != first:
            replaced = (bends or end == last) and self._may_shift(first, begin)
            points[:replaced] = [begin]
        if end != last:
            replaced = (bends or begin == first) and self._may_shift(last, end)
            points[len(points) - replaced :] = [end]
        return np.array(points)

    def _may_shift(self, anchor: list[float], point: list[float]) -> bool:
        scene, grid = self.scene, self._grid
        shift = math.dist(anchor, point)
        if is_rectilinear(scene) or (grid is not None and not grid.yaw):  # grown axis by axis
            shift = max(abs(anchor[0] - point[0]), abs(anchor[1] - point[1]))
        return shift <= 1.01 * scene.margin and not scene.openings
