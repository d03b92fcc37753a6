"""A scene's obstacles as convex solids: each a core cell swept by a ball, less the openings."""

import copy
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.boxes import subtract_boxes
from hzmp_ompl.decomposition.spatial.contacts import Approaches, approaches, near_pairs
from hzmp_ompl.decomposition.spatial.shapes import bevelled, polytope_cell, safe_stand_in, trimmed
from hzmp_ompl.decomposition.spatial.subtraction import Tolerance, subtract
from hzmp_ompl.jobs import Job
from hzmp_ompl.scene import Ball, Box, BoxLattice, Polytope, Scene
from hzmp_ompl.scene.measures import is_opened
from hzmp_ompl.sets.cells import Cells, box_cells, joined
from hzmp_ompl.worlds.polytopes import polytope_world
from hzmp_ompl.worlds.world import World

StandIn = Callable[[Ball, bool], Cells]
"""Gives the cell that stands in for a ball, told whether that is an opening."""

_MOST_LISTED = 4096  # a lattice with more boxes is asked for them as paths come near
_MOST_OPENED = 100_000
_TOO_NEAR = 0.75  # of the margin: a path that comes nearer to a solid hits it


class Obstacles:
    """The solids of a scene. Those of large lattices are added as paths come near them.

    Where a ball is an opening or is cut by one, a polytope stands in for it.

    Attributes:
        bounds: The corners of the box that the robot's centre stays in.
        cores, radii: The solids.
        groups: The same number for solids that are parts of one obstacle or row of a lattice.
        lattices: The lattices that are not listed.
        replaced: The balls that polytopes stand in for, each with whether it is an opening.
        simplices: The corners of the obstacles that are flat simplices, if nothing is opened.
        rounded: Whether a solid has a radius.
    """

    def __init__(self, scene: Scene) -> None:
        """No solids yet; `listed` makes those of a scene."""
        self.margin, self.tolerance = scene.margin, Tolerance.within(scene.margin)
        self.scene, self.robot_radius = scene, scene.robot_radius
        inset = np.array([[scene.robot_radius], [-scene.robot_radius]])
        self.bounds = np.array([scene.low, scene.high]) + inset
        self.bounds[:, np.abs(self.bounds[1] - self.bounds[0]) <= 2 * scene.snap] += (
            np.array([[-2], [2]]) * scene.snap
        )
        self._window = self.bounds - 2 * inset + np.array([[-4], [4]]) * scene.margin
        self.lattices: list[BoxLattice] = []
        self.replaced: list[tuple[Ball, bool]] = []
        self.simplices: list[Floats] = []
        self._seen: set[bytes] = set()
        self._holes = box_cells(scene.box_openings)
        self.cores = box_cells(np.empty((0, 2, scene.dimension)))
        self.radii, self.groups = np.empty(0), np.empty(0, np.int64)
        self.rounded = False

    @classmethod
    def listed(cls, scene: Scene, stand_in: StandIn = safe_stand_in) -> Job["Obstacles"]:
        """Return the solids of a scene."""
        self = cls(scene)
        others = [shape for shape in scene.openings if not isinstance(shape, Box)]
        if others:
            self._holes = joined([self._holes, (yield from self._cells(others, stand_in, True))])
        yield from self._add(box_cells(scene.box_obstacles))
        if not scene.only_boxes:
            yield from self._add_other_shapes(stand_in)
        self.rounded = scene.dimension > 1 and bool(scene.robot_radius or self.radii.any())
        return self

    def copy(self) -> "Obstacles":
        """Obstacles of one search's own, which it may add to."""
        twin = copy.copy(self)
        twin._seen = set(self._seen)
        return twin

    def world(self, holes: Sequence[Ball] = ()) -> World:
        """These solids less some balls, for one search. It takes a lattice to have no openings."""
        rows = [(each.first, each.pitch, each.counts - 1, each.size / 2) for each in self.lattices]
        lattices = np.array(rows, np.float64).reshape(-1, 4, self.bounds.shape[1])
        solids = self.cores, self.radii, lattices, self.robot_radius
        return polytope_world(self.bounds, *solids, self.margin, () if rows else holes)

    def near(self, path: Floats, reach: float, share: float = 0.0) -> Job[Ints]:
        """Return rows (segment, solid) for all that are within `reach`, and some others.

        The reach grows by `share` of a solid's radius.
        """
        around = reach + (1 + share) * self.robot_radius
        for lattice in self.lattices:
            for a, b in itertools.pairwise(path):
                boxes = lattice.boxes_near(a, b, around)
                for begin in range(0, len(boxes), 256):
                    yield from self._add_lattice_boxes(boxes[begin : begin + 256])
                    yield 300_000
                yield 150_000
        return (yield from near_pairs(self.cores, (1 + share) * self.radii + reach, path))

    def approaches(self, path: Floats, pairs: Ints, reach: float = 0.0) -> Job[Approaches]:
        """Return how each segment of `pairs` lies to its solid."""
        return approaches(self.cores, path, pairs, reach, self.tolerance.slack)

    def hits(self, path: Floats) -> Job[Ints]:
        """Return rows (segment, solid) for where a path comes too near."""
        gap = _TOO_NEAR * self.margin
        pairs = yield from self.near(path, gap)
        if not (self.rounded and len(pairs)):
            return pairs
        radii, found = self.radii[pairs[:, 1]], (yield from self.approaches(path, pairs))
        return pairs[(radii == 0) | (found.distances < radii + gap)]

    def _cells(self, shapes: list[Ball | Polytope], stand_in: StandIn, opening: bool) -> Job[Cells]:
        cells, (least, most) = [], self._window
        for shape in shapes:
            if isinstance(shape, Ball):
                self.replaced.append((shape, opening))
                cell = stand_in(shape, opening)
                low, high = np.maximum(cell.low, least), np.minimum(cell.high, most)
                cells.append(cell._replace(low=low, high=high))
            else:
                cells.append(polytope_cell(shape, self._window))
            yield 60_000
        return (yield from self._prepared(joined(cells)))

    def _add_other_shapes(self, stand_in: StandIn) -> Job[None]:
        balls, others = [], []
        openings = self.scene.openings
        for shape in self.scene.obstacles:
            if isinstance(shape, BoxLattice):
                yield from self._add_lattice(shape)
            elif isinstance(shape, Ball) and not is_opened(shape, openings, self.scene.snap):
                balls.append(shape)
            elif not isinstance(shape, Box):
                others.append(shape)
                corners = shape.hull_of if isinstance(shape, Polytope) else None
                if corners is not None and len(corners) == shape.dimension > 1:
                    self.simplices += [] if openings else [corners]
            yield 500 if isinstance(shape, Box) else 10_000 * len(openings)
        if others:
            yield from self._add((yield from self._cells(others, stand_in, False)))
        if balls:
            centers = np.array([(ball.center, ball.center) for ball in balls])
            radii = np.array([ball.radius for ball in balls])
            self._append(box_cells(centers), radii, np.arange(len(balls)))

    def _add_lattice(self, lattice: BoxLattice) -> Job[None]:
        solid = lattice.size >= lattice.pitch  # on these axes the boxes merge into bars
        spans = (lattice.counts - 1) * lattice.pitch * solid
        size = lattice.size + spans
        pitch, counts = np.where(solid, 2 * size, lattice.pitch), np.where(solid, 1, lattice.counts)
        lattice = BoxLattice(lattice.first + spans / 2, pitch, counts, size)
        if math.prod((lattice.counts + 2).tolist()) <= _MOST_LISTED:
            low, high = self._window
            yield from self._add(box_cells(lattice.boxes_within(low, high, 8 * _MOST_LISTED)))
            return
        self.lattices.append(lattice)
        reach = 2 * self.robot_radius
        if reach:  # by an opening, the nearest box need not be the one that the robot touches
            for low, high in zip(self._holes.low, self._holes.high, strict=True):
                low, high = np.clip((low - reach, high + reach), *self._window)
                yield from self._add(box_cells(lattice.boxes_within(low, high, _MOST_OPENED)))

    def _add_lattice_boxes(self, boxes: Floats) -> Job[None]:
        new = [box for box in boxes if box.tobytes() not in self._seen]
        self._seen.update(box.tobytes() for box in new)
        if new:
            yield from self._add(box_cells(np.array(new)), together=True)

    def _add(self, cells: Cells, together: bool = False) -> Job[None]:
        """Add what the openings leave of some cells."""
        if not self._holes.size:
            self._append(cells, np.zeros(cells.size), np.arange(cells.size) * (not together))
            return
        opened = np.zeros(cells.size, bool)
        for low, high in zip(self._holes.low, self._holes.high, strict=True):
            snap = self.scene.snap
            opened |= ((cells.low < high + snap) & (cells.high > low - snap)).all(axis=1)
        parts = []
        for cell in np.flatnonzero(opened)[:, None]:
            parts.append((yield from self._less_openings(cells.take(cell))))
        whole = cells.take(np.flatnonzero(~opened)) if parts else cells
        sizes = np.concatenate([np.ones(whole.size, int), [part.size for part in parts]])
        groups = np.repeat(np.arange(len(sizes)), sizes.astype(int)) * (not together)
        self._append(joined([whole, *parts]), np.zeros(len(groups)), groups)

    def _append(self, cores: Cells, radii: Floats, groups: Ints) -> None:
        radii = radii + self.robot_radius
        if self.scene.dimension == 1:  # where a ball is a box
            cores, radii = cores.grown(radii), np.zeros(len(radii))
        if not self.cores.size:
            self.cores, self.radii, self.groups = cores, radii, groups
            return
        self.groups = np.concatenate([self.groups, groups + self.groups.max(initial=-1) + 1])
        self.cores, self.radii = joined([self.cores, cores]), np.concatenate([self.radii, radii])

    def _less_openings(self, cell: Cells) -> Job[Cells]:
        holes, snap = self._holes, self.scene.snap
        if len(cell.offsets) or len(holes.offsets):
            parts, _ = yield from subtract(cell, holes.grown(snap), self.tolerance)
            return (yield from self._prepared(parts))
        yield 60_000
        return box_cells(subtract_boxes(cell.corners, holes.corners, snap))

    def _prepared(self, cells: Cells) -> Job[Cells]:
        """Return the cells, ready to be grown."""
        cells = yield from trimmed(cells, self.tolerance)
        return (yield from trimmed((yield from bevelled(cells)), self.tolerance))
