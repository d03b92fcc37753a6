"""Outside the plane: derive boxes where routes are blocked, carve them, and route again."""

import copy
import itertools

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.boxes import split_boxes
from hzmp_ompl.decomposition.spatial.carving import Carving
from hzmp_ompl.free_space.derived.probes import spread_points
from hzmp_ompl.free_space.free_space import FreeSpace
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.candidates import adopt
from hzmp_ompl.search.spatial.carved.detours import MeshQuery
from hzmp_ompl.search.spatial.carved.finder import find_in
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.sets.cells import Cells, box_cells, joined
from hzmp_ompl.worlds.checker import CheckerWorld
from hzmp_ompl.worlds.checker.boxes import MOST_BOXES, DerivedBoxes
from hzmp_ompl.worlds.world import blocked_fractions

_PROBES = 256  # at a time
_PATIENCE = 6 * SLICE  # of searching the leaves without a gain
_BOXY = 8  # boxes derived in one query that halve its turns: round obstacles take any number
_OBLIQUE = 16  # so where no facet is square to an axis, as for an arm, boxes get few calls
_MOST_LEAVES, _MOST_FACES = 20_000, 400_000  # that are shown; past these, small boxes are left out
_KEPT = 2 / 3  # of the boxes, each time that they give too many leaves to show
_MOST_ENDS = 64  # goal points that are routed to at once
_IDLE_STEP = 0.25  # each round that changes no box makes its work count for this much more
_MOST_IDLE = 8.0  # so that a box which hides a gap is still found in the end
_MARGIN = 1e-9  # of the shortest side of the bounds, kept from the boxes
_LEAST_GAIN = 1e-4  # of the cost: a route that gains less is not worth checking


class BoxSurvey:
    """The boxes that are known of one checker."""

    def __init__(self, world: CheckerWorld) -> None:
        self._world = world
        self.obstacles = DerivedBoxes(world.metric.size)
        self._idle = 0.0
        self._boxes_before = 0  # the present query

    def copy(self) -> "BoxSurvey":
        twin = copy.copy(self)
        twin.obstacles = copy.copy(self.obstacles)
        return twin

    def explore(self, budget: int) -> Job[None]:
        """Probe all of the space, for ever."""
        for begin in itertools.count(0, _PROBES):
            points = spread_points(self._world.metric, begin, _PROBES)
            yield from self.obstacles.explain(self._world, points)

    def price(self) -> float:
        """How many times its work counts. It gets fewer turns the less the boxes fit."""
        piled = (len(self.obstacles.boxes) - self._boxes_before) / _BOXY
        return 1 + max(piled, 0.0) + self._idle + _OBLIQUE * self._world.obliqueness

    def find(self, planning: Planning) -> Job[None]:
        """Offer the shortest routes among the boxes."""
        self._boxes_before = len(self.obstacles.boxes)
        world, obstacles, metric = self._world, self.obstacles, self._world.metric
        weights = metric.weights
        self._idle = 0.0
        bounds = np.array([metric.low, metric.high]) * weights
        while metric.size > 1 and len(obstacles.boxes) < MOST_BOXES:
            goals = planning.goals[:_MOST_ENDS]
            starts, boxes = planning.starts, obstacles.boxes
            yield from obstacles.uncover(world, np.vstack([starts, goals]))
            carving = Carving(bounds, _MARGIN * float(np.ptp(bounds, axis=0).min()))
            if not (yield from carving.add(box_cells(obstacles.boxes * weights))):
                return
            if len(goals):
                yield from self._route(planning, carving, starts, goals)
            if obstacles.boxes is boxes:
                yield from self._look_for_gaps(planning)
            self._idle = (
                min(self._idle + _IDLE_STEP, _MOST_IDLE) if obstacles.boxes is boxes else 0.0
            )

    def _route(
        self, planning: Planning, carving: Carving, starts: Floats, goals: Floats
    ) -> Job[None]:
        """Search the leaves until that gains no more, or a route has met a new obstacle.

        Only the last free route gets the strict check, which costs more than all the searching.
        """
        world, metric = self._world, self._world.metric
        query = Query(starts * metric.weights, goals * metric.weights, goals * metric.weights)
        coarse = CarvedPlanning(query, None, carving.margin, planning.next_seed())
        seen = None  # the last route that the search gave
        free = None  # the last that passed the quick check
        idle = 0  # the work since the search last gained
        for work in find_in(MeshQuery(coarse, carving.mesh, carving.solids)):
            yield work
            idle += max(work, 0)
            path = coarse.best.path
            if path is not None and path is not seen:
                seen = path
                idle = 0
                path = path / metric.weights
                for end, given in ((0, starts), (-1, goals)):
                    path[end] = given[np.abs(given - path[end]).max(axis=1).argmin()]
                if metric.cost(path) < planning.best.cost * (1 - _LEAST_GAIN):
                    fractions = yield from world.run(blocked_fractions, path[:-1], path[1:], False)
                    hits = metric.at(
                        path, np.flatnonzero(fractions <= 1) + fractions[fractions <= 1]
                    )
                    if len(hits):
                        yield from self.obstacles.explain(world, hits)
                        break
                    free = path
            if path is not None and idle > _PATIENCE:
                break
        if free is not None:
            yield from adopt(planning, free, _LEAST_GAIN)

    def _look_for_gaps(self, planning: Planning) -> Job[None]:
        """Sample the boxes inside the ellipsotope, since one may hide a gap."""
        world, metric, boxes = self._world, self._world.metric, self.obstacles.boxes
        yield SLICE // 4
        if len(boxes) and len(planning.goals):
            chosen = boxes[planning.random.integers(len(boxes), size=_PROBES)].clip(
                metric.low, metric.high
            )
            points = planning.random.uniform(chosen[:, 0], chosen[:, 1])
            ends = planning.starts, planning.goals
            ways = sum(metric.costs(points, rows).min(axis=1) for rows in ends)
            nearest = np.argsort(ways)[: max(int(np.sum(ways < planning.best.cost)), _PROBES // 4)]
            yield from self.obstacles.explain(world, points[nearest])

    def free_space(self, tubes: Cells | None) -> FreeSpace:
        """The bounds less the boxes, and the `tubes`."""
        low, high, boxes = self._world.metric.low, self._world.metric.high, self.obstacles.boxes
        boxes = boxes[(boxes[:, 0] < boxes[:, 1]).all(axis=1)]
        boxes = boxes[np.argsort(-np.log(boxes[:, 1] - boxes[:, 0]).sum(axis=1), kind="stable")]
        while (mesh := split_boxes(low, high, boxes, 0.0, _MOST_LEAVES, _MOST_FACES)) is None:
            boxes = boxes[: int(len(boxes) * _KEPT)]
        leaves, openings = box_cells(np.stack([mesh.low, mesh.high], axis=1)), []
        if tubes is not None:
            leaves, openings = joined([leaves, tubes]), list(map(tubes.polytope, range(tubes.size)))
        scene = Scene(low, high, [Box(*corners) for corners in boxes], openings)
        return FreeSpace(scene) if len(low) == 2 else FreeSpace.of_leaves(scene, leaves)
