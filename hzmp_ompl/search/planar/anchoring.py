"""Tying starts and goals to a 2-D mesh, which stops a margin short of the edge of free space."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.planar import is_rectilinear
from hzmp_ompl.decomposition.planar.leaves import PlanarMesh
from hzmp_ompl.decomposition.planar.outline import traced_grid
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.planar.estimates import Distances
from hzmp_ompl.search.planar.regions import ANCHOR_INDEX, find_anchors

_TOLERANCE = 1 / 256  # margins: far above rounding, and harmless to clearance
_STUB_CHECKS = np.linspace(0, 1, 9)[1:-1, None]
_NO_LANDMARKS = np.empty((0, 0), np.uint16), 1.0


class Anchoring:
    """A mesh in its scene. `slack` is how far its polygons may stand off true arcs.

    Attributes:
        rules: The numbers that `regions` names, for kernels.
        landmarks: Their `Distances`, and the length of a unit.
    """

    landmarks: tuple[Distances, float] = _NO_LANDMARKS

    def __init__(self, scene: Scene, planar: PlanarMesh, slack: float = 0.0) -> None:
        self.scene, self.planar, self.slack = scene, planar, slack
        margin, by_axis, place = scene.margin, is_rectilinear(scene), [0.0] * 5
        grid = None if by_axis or scene.robot_radius else traced_grid(scene)
        if grid is not None:
            by_axis = not grid.yaw and len(scene.obstacles) == len(scene.box_obstacles) + 1
            place = [*grid.origin, math.cos(grid.yaw), math.sin(grid.yaw), grid.resolution]
        shift = 0.0 if scene.openings else 1.01 * margin
        self.rules = np.array([_TOLERANCE * margin, margin, shift, by_axis, *place])

    def anchors(self, low: Floats, high: Floats, radius: float = 0.0) -> Floats:
        """The anchors of points, boxes or discs. One that is nowhere in free space has none."""
        found, missing = find_anchors(self.planar.block, low, high, radius, 0.0, self.rules)
        if not missing:
            return found
        parts, anchored = [found], set(found[:, ANCHOR_INDEX].tolist())
        for index in range(len(low)):
            if index not in anchored and low[index].tolist() == high[index].tolist():
                parts.append(self._edge_anchors(low[index]))
                parts[-1][:, ANCHOR_INDEX] = index
        return np.concatenate(parts)

    def _edge_anchors(self, point: Floats) -> Floats:
        """Anchors for a point that is in no leaf, if it is on the edge of free space."""
        scene, found, points = self.scene, np.empty((0, 6)), point.reshape(1, 2)
        if not scene.membership.contains(point.tolist()):
            return found
        # The sharper the notch that the point is in, the farther off the leaves begin.
        reach = 1.5 * scene.margin
        while not len(found) and reach < max(1e5 * scene.margin, 100 * self.slack):
            found, _ = find_anchors(self.planar.block, points, points, 0.0, reach, self.rules)
            reach *= 2
        if reach > 8 * scene.margin:
            stubs = (point + _STUB_CHECKS * (anchor[:2] - point) for anchor in found)
            found = found[[all(map(scene.membership.contains, s.tolist())) for s in stubs]]
        return found
