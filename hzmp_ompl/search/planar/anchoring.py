"""Tying starts and goals to a 2-D mesh, which stops a margin short of the edge of free space."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.planar import is_rectilinear
from hzmp_ompl.decomposition.planar.leaves import AHEAD, BEHIND, CORNER
from hzmp_ompl.decomposition.planar.outline import traced_grid
from hzmp_ompl.decomposition.planar.planar_mesh import PlanarMesh
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.planar.estimates import Distances
from hzmp_ompl.search.planar.regions import ANCHOR_INDEX, ANCHOR_LEAF, find_anchors

_TOLERANCE = 1 / 256  # margins: far above rounding, and harmless to clearance
_TOUCHING = 1.5  # margins: the edge of free space is one beyond a wall, give or take
_LONGEST_STUB = 1e5  # margins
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
        if not self.scene.membership.contains(point.tolist()):
            return np.empty((0, 6))
        nearest = self._nearest_anchors(point)
        around = self._anchors_within(point, _LONGEST_STUB * self.scene.margin)
        others = around[~np.isin(around[:, ANCHOR_LEAF], nearest[:, ANCHOR_LEAF])]
        in_notch = np.array([self._tips_a_notch(point, anchor) for anchor in others], bool)
        return np.concatenate([nearest, others[in_notch]])

    def _anchors_within(self, point: Floats, reach: float) -> Floats:
        row = point.reshape(1, 2)
        return find_anchors(self.planar.block, row, row, 0.0, reach, self.rules)[0]

    def _nearest_anchors(self, point: Floats) -> Floats:
        """The anchors within the least reach that has any."""
        scene, found = self.scene, np.empty((0, 6))
        reach = _TOUCHING * scene.margin
        while not len(found) and reach < max(_LONGEST_STUB * scene.margin, 100 * self.slack):
            found = self._anchors_within(point, reach)
            reach *= 2
        if reach > 8 * scene.margin:
            stubs = (point + _STUB_CHECKS * (anchor[:2] - point) for anchor in found)
            found = found[[all(map(scene.membership.contains, s.tolist())) for s in stubs]]
        return found

    def _tips_a_notch(self, point: Floats, anchor: Floats) -> bool:
        """Whether an anchor is the corner of two walls that both keep the margin from the point.

        The obstacles behind those walls then meet at the point. The sharper that notch, the
        farther off its leaves begin, and so the leaves on another side of the point may be nearer.
        """
        leaves, leaf, margin = self.planar.leaves, int(anchor[ANCHOR_LEAF]), self.scene.margin
        corners = leaves.sides[leaves.start[leaf] : leaves.start[leaf + 1], CORNER]
        gaps = np.linalg.norm(leaves.points[corners] - anchor[:2], axis=1)
        corner = corners[gaps.argmin()]
        behind, ahead = leaves.walls[corner, [BEHIND, AHEAD]]
        if gaps.min() > margin or min(behind, ahead) < 0:
            return False
        tails, heads = leaves.points[[behind, corner]], leaves.points[[corner, ahead]]
        (dx, dy), (x, y) = (heads - tails).T, point - leaves.points[corner]
        depths = (dy * x - dx * y) / np.hypot(dx, dy)  # to the right of each wall
        return bool(((depths > 0) & (depths <= _TOUCHING * margin)).all())
