"""A scene's obstacles as convex solids: each a core cell swept by a ball, less the openings."""

import copy
import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.boxes import subtract_boxes
from hzmp_ompl.decomposition.spatial.cells import Cells, box_cells, joined
from hzmp_ompl.decomposition.spatial.contacts import Approaches, approaches, near_pairs
from hzmp_ompl.decomposition.spatial.shapes import bevelled, shape_cell, trimmed
from hzmp_ompl.decomposition.spatial.slices import Job, finish
from hzmp_ompl.decomposition.spatial.subtraction import Tolerance, subtract
from hzmp_ompl.scene import Ball, Box, BoxLattice, Scene
from hzmp_ompl.scene.measures import distance

_MOST_LISTED = 4096  # a lattice with more boxes is asked for them as paths come near
_MOST_OPENED = 100_000
_TOO_NEAR = 0.75  # of the margin: a path that comes nearer to a solid hits it


class Obstacles:
    """The solids of a scene. Those of large lattices are added as paths come near them.

    Where a ball is an opening or is cut by one, a polytope stands in for it. Then `exact` is
    False, and the solids hold the true ones if `enclose`, and else lie within them.

    Attributes:
        bounds: The corners of the box that the robot's centre stays in.
        cores, radii: The solids.
        groups: The same number for solids that are parts of one obstacle or row of a lattice.
        lattices: The lattices that are not listed.
        rounded: Whether a solid has a radius.
    """

    def __init__(self, scene: Scene, enclose: bool = True) -> None:
        self.margin, self.tolerance = scene.margin, Tolerance.within(scene.margin)
        self._scene, self._enclose, self.robot_radius = scene, enclose, scene.robot_radius
        inset = np.array([[scene.robot_radius], [-scene.robot_radius]])
        self.bounds = np.array([scene.low, scene.high]) + inset
        self.bounds[:, np.abs(self.bounds[1] - self.bounds[0]) <= 2 * scene.snap] += (
            np.array([[-2], [2]]) * scene.snap
        )
        self._window = self.bounds - 2 * inset + np.array([[-4], [4]]) * scene.margin
        self.exact = not any(isinstance(shape, Ball) for shape in scene.openings)
        self.lattices: list[BoxLattice] = []
        self._seen: set[bytes] = set()
        self._holes = box_cells(scene.box_openings)
        others = [shape for shape in scene.openings if not isinstance(shape, Box)]
        if others:
            holes = joined([shape_cell(shape, self._window, not enclose) for shape in others])
            self._holes = joined([self._holes, self._prepared(holes)])
        self.cores = box_cells(np.empty((0, 2, scene.dimension)))
        self.radii, self.groups = np.empty(0), np.empty(0, np.int64)
        self._add(box_cells(scene.box_obstacles))
        if not scene.only_boxes:
            self._add_other_shapes()
        self.rounded = scene.dimension > 1 and bool(scene.robot_radius or self.radii.any())

    def copy(self) -> "Obstacles":
        """Obstacles of one search's own, which it may add to."""
        twin = copy.copy(self)
        twin._seen = set(self._seen)
        return twin

    def near(self, path: Floats, reach: float, share: float = 0.0) -> Job[Ints]:
        """Return rows (segment, solid) for all that are within `reach`, and some others.

        The reach grows by `share` of a solid's radius.
        """
        around = reach + (1 + share) * self.robot_radius
        for lattice in self.lattices:
            for a, b in itertools.pairwise(path):
                boxes = lattice.boxes_near(a, b, around)
                for begin in range(0, len(boxes), 256):
                    self._add_lattice_boxes(boxes[begin : begin + 256])
                    yield 300_000
                yield 150_000
        return (yield from near_pairs(self.cores, (1 + share) * self.radii + reach, path))

    def approaches(self, path: Floats, pairs: Ints, reach: float = 0.0) -> Job[Approaches]:
        """Return how each segment of `pairs` lies to its solid."""
        return approaches(self.cores, self.radii, path, pairs, reach, self.tolerance.slack)

    def hits(self, path: Floats) -> Job[Ints]:
        """Return rows (segment, solid) for where a path comes too near."""
        gap = _TOO_NEAR * self.margin
        pairs = yield from self.near(path, gap)
        if not (self.rounded and len(pairs)):
            return pairs
        radii, found = self.radii[pairs[:, 1]], (yield from self.approaches(path, pairs))
        return pairs[(radii == 0) | (found.distances < radii + gap)]

    def _add_other_shapes(self) -> None:
        scene, balls, cells = self._scene, [], []
        for shape in scene.obstacles:
            if isinstance(shape, BoxLattice):
                self._add_lattice(shape)
            elif isinstance(shape, Ball) and not self._is_opened(shape):
                balls.append(shape)
            elif not isinstance(shape, Box):
                self.exact &= not isinstance(shape, Ball)
                cells.append(shape_cell(shape, self._window, self._enclose))
        if cells:
            self._add(self._prepared(joined(cells)))
        if balls:
            centers = np.array([(ball.center, ball.center) for ball in balls])
            radii = np.array([ball.radius for ball in balls])
            self._append(box_cells(centers), radii, np.arange(len(balls)))

    def _is_opened(self, ball: Ball) -> bool:
        reach = ball.radius + self._scene.snap
        return any(distance(hole, ball.center, reach) <= reach for hole in self._scene.openings)

    def _add_lattice(self, lattice: BoxLattice) -> None:
        solid = lattice.size >= lattice.pitch  # on these axes the boxes merge into bars
        spans = (lattice.counts - 1) * lattice.pitch * solid
        size = lattice.size + spans
        pitch, counts = np.where(solid, 2 * size, lattice.pitch), np.where(solid, 1, lattice.counts)
        lattice = BoxLattice(lattice.first + spans / 2, pitch, counts, size)
        if math.prod((lattice.counts + 2).tolist()) <= _MOST_LISTED:
            self._add(box_cells(lattice.boxes_within(*self._window, 8 * _MOST_LISTED)))
            return
        self.lattices.append(lattice)
        reach = 2 * self.robot_radius
        if reach:  # by an opening, the nearest box need not be the one that the robot touches
            for low, high in zip(self._holes.low, self._holes.high, strict=True):
                low, high = np.clip((low - reach, high + reach), *self._window)
                self._add(box_cells(lattice.boxes_within(low, high, _MOST_OPENED)))

    def _add_lattice_boxes(self, boxes: Floats) -> None:
        new = [box for box in boxes if box.tobytes() not in self._seen]
        self._seen.update(box.tobytes() for box in new)
        if new:
            self._add(box_cells(np.array(new)), together=True)

    def _add(self, cells: Cells, together: bool = False) -> None:
        """Add what the openings leave of some cells."""
        opened = np.zeros(cells.size, bool)
        for low, high in zip(self._holes.low, self._holes.high, strict=True):
            snap = self._scene.snap
            opened |= ((cells.low < high + snap) & (cells.high > low - snap)).all(axis=1)
        parts = [self._less_openings(cells.take(cell)) for cell in np.flatnonzero(opened)[:, None]]
        whole = cells.take(np.flatnonzero(~opened)) if parts else cells
        sizes = np.concatenate([np.ones(whole.size, int), [part.size for part in parts]])
        groups = np.repeat(np.arange(len(sizes)), sizes.astype(int)) * (not together)
        self._append(joined([whole, *parts]), np.zeros(len(groups)), groups)

    def _append(self, cores: Cells, radii: Floats, groups: Ints) -> None:
        radii = radii + self.robot_radius
        if self._scene.dimension == 1:  # where a ball is a box
            cores, radii = cores.grown(radii), np.zeros(len(radii))
        self.groups = np.concatenate([self.groups, groups + self.groups.max(initial=-1) + 1])
        self.cores, self.radii = joined([self.cores, cores]), np.concatenate([self.radii, radii])

    def _less_openings(self, cell: Cells) -> Cells:
        holes, snap = self._holes, self._scene.snap
        if len(cell.offsets) or len(holes.offsets):
            return self._prepared(finish(subtract(cell, holes.grown(snap), self.tolerance))[0])
        return box_cells(subtract_boxes(cell.corners, holes.corners, snap))

    def _prepared(self, cells: Cells) -> Cells:
        """The cells, ready to be grown."""
        return trimmed(bevelled(trimmed(cells, self.tolerance)), self.tolerance)
