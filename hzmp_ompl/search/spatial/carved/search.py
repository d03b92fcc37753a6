"""The search among carved leaves: finders and a prover take turns on one query."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Query, margin_allowance, nearest_goal, path_length
from hzmp_ompl.search.spatial.carved.anchors import anchors_among, anchors_in_leaves
from hzmp_ompl.search.spatial.carved.detours import MeshQuery
from hzmp_ompl.search.spatial.carved.finder import find_by_carving, find_in, find_in_coarse
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning, straight_line
from hzmp_ompl.search.spatial.carved.proving.prover import prove_by_carving, prove_in, prove_sealed
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, in_order, take_turns
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.incumbent import Incumbent

_UNKNOWN_BENDS = 16  # allowed for when the margin is taken off a bound, while there is no path
_LEAST_RADIUS = 16  # margins on each axis; a smaller ball of goals is planned for as its centre
_RADIUS_INSET = 1 / 4  # of the margin, so that a path's end is inside its ball when rounded
_ROUNDING = 1e-15  # of the straight line's length, taken off so that it stays a bound
_ANCHOR_WORK = 50_000

# Among solids, the checks of trees take several times as long as their work says. Once there is a
# path, they would take most of the time from the prover.
_TREE_PRICE = 4.0


class Carved(NamedTuple):
    """What all searches of one model share.

    Attributes:
        mesh: Leaves that lie in free space, or None if there are too many.
        obstacles: Solids that hold what is blocked; None if free space is given as leaves.
        relaxed: Solids that lie within what is blocked. Mostly they are the same.
    """

    mesh: Mesh | None
    obstacles: Obstacles | None
    relaxed: Obstacles | None
    margin: float

    @property
    def needs_sampling(self) -> bool:
        """Whether the mesh is not all of free space."""
        mesh, solids, relaxed, _ = self
        return solids is not None and (mesh is None or solids.rounded or solids is not relaxed)

    def search(self, query: Query, seed: int, hint: Floats | None = None) -> AnytimeSearch:
        """A `hint` is a path to begin by sliding taut. It need not be free."""
        finder = CarvedFinder(self, query, seed, Incumbent())
        return AnytimeSearch(finder.best, finder.find(hint), finder.planning.set_tolerance)


class CarvedFinder:
    """Plans with a margin, and tells `best` what follows for the true scene.

    Ends that are on the edge of free space are searched from anchors just inside it. The short way
    from an end to its anchor is a stub.
    """

    def __init__(self, carved: Carved, query: Query, seed: int, best: Incumbent) -> None:
        obstacles = carved.obstacles and carved.obstacles.copy()
        relaxed = obstacles
        if carved.relaxed is not carved.obstacles:
            relaxed = carved.relaxed and carved.relaxed.copy()
        self.best = best
        self.planning = CarvedPlanning(query, obstacles, carved.margin, seed)
        self._carved = carved._replace(obstacles=obstacles, relaxed=relaxed)
        self._starts = query.starts  # the true end of each anchor
        self._goals = query.goal_low
        self._stubs = 0.0  # the most that they add to a path
        self._proves = True  # unless an end has an anchor only among the relaxed solids

    def find(self, hint: Floats | None = None) -> Job[None]:
        inner = self.planning.best
        shown = None
        for work in self._find(hint):
            shown = self._show(shown)
            if inner.settled:
                return
            yield work
        self._show(shown)

    def _show(self, shown: Floats | None) -> Floats | None:
        """Pass on the path, unless it is the one last shown, and the bound. Returns the path."""
        inner = self.planning.best
        if inner.path is not shown and inner.path is not None:
            path = self._with_true_ends(inner.path)
            self.best.offer(path, path_length(path))
        if self._proves:
            bends = _UNKNOWN_BENDS if inner.path is None else len(inner.path)
            allowance = margin_allowance(inner.margin, self._starts.shape[1], bends) + self._stubs
            self.best.raise_bound(min(inner.bound, inner.cost) - allowance)
        return inner.path

    def _with_true_ends(self, path: Floats) -> Floats:
        query = self.planning.query
        if self._carved.obstacles is not None and path_length(path):
            path = np.clip(path, *self._carved.obstacles.bounds)
        if self._stubs:
            start = self._starts[np.abs(query.starts - path[0]).max(axis=1).argmin()]
            goal = nearest_goal(query, path[-1])
            is_goal_anchored = (self._goals[goal] != query.goal_low[goal]).any()
            if (start != path[0]).any():
                path = np.vstack([start, path])
            if is_goal_anchored:
                path = np.vstack([path, self._goals[goal]])
        return path

    def _find(self, hint: Floats | None) -> Job[None]:
        planning = self.planning
        inner = planning.best
        obstacles = planning.obstacles
        line = yield from straight_line(planning.query)
        self.best.raise_bound(path_length(line) * (1 - _ROUNDING))
        if not path_length(line):
            inner.offer(line, 0.0)
            return
        yield from self._anchor()
        if not len(planning.query.starts) or not len(planning.query.goal_low):
            return
        line = yield from straight_line(planning.query)
        inner.raise_bound(path_length(line))
        if obstacles is not None and (np.clip(line, *obstacles.bounds) == line).all():
            yield from planning.offer(line)
            yield 0
        if hint is not None:
            starts = planning.query.starts
            start = starts[np.abs(starts - hint[0]).max(axis=1).argmin()]
            yield from planning.slide(np.vstack([start, hint[1:]]))
        yield from take_turns(inner, [Finder(self._prove(), delay=math.inf), *self._finders()])

    def _anchor(self) -> Job[None]:
        """Replace the query by that between the anchors of its ends."""
        starts, low, high, radius = self.planning.query
        margin = self._carved.margin
        if radius <= _LEAST_RADIUS * math.sqrt(starts.shape[1]) * margin:
            self._stubs = radius
            radius = 0.0
        radius = max(radius - _RADIUS_INSET * margin, 0.0)
        start_anchors = []
        for start in starts:
            start_anchors.append((yield from self._anchors_of(start)))
        goal_anchors = []  # a box or a ball needs none, and keeps its low corner
        for corner, opposite in zip(low, high, strict=True):
            is_point = not radius and (corner == opposite).all()
            goal_anchors.append((yield from self._anchors_of(corner)) if is_point else corner[None])

        counts = [len(anchors) for anchors in goal_anchors]
        self._starts = np.repeat(starts, [len(anchors) for anchors in start_anchors], axis=0)
        self._goals = np.repeat(low, counts, axis=0)
        new_low = np.vstack(goal_anchors)
        is_flat = np.repeat(low == high, counts, axis=0)
        new_high = np.where(is_flat, new_low, np.repeat(high, counts, axis=0))
        query = Query(np.vstack(start_anchors), new_low, new_high, radius)
        self.planning.query = query
        for stubs in (query.starts - self._starts, new_low - self._goals):
            self._stubs += float(np.linalg.norm(stubs, axis=1).max(initial=0))
        if self._proves and not (len(query.starts) and len(new_low)):
            self.best.block("goal" if len(query.starts) else "start")

    def _anchors_of(self, point: Floats) -> Job[Floats]:
        mesh, obstacles, relaxed, margin = self._carved
        if obstacles is None or relaxed is None:
            assert mesh is not None
            yield _ANCHOR_WORK
            return anchors_in_leaves(mesh, point, margin, self.planning.pad)
        found = yield from anchors_among(obstacles, point)
        if not len(found) and relaxed is not obstacles:
            self._proves &= not len((yield from anchors_among(relaxed, point)))
        return found

    def _finders(self) -> list[Finder]:
        mesh, obstacles, relaxed, _ = self._carved
        planning = self.planning
        if obstacles is None or not self._carved.needs_sampling:
            assert mesh is not None
            solids = obstacles.cores if obstacles else None
            return [Finder(find_in(MeshQuery(planning, mesh, solids)))]
        finders = [] if mesh is None else [Finder(find_in_coarse(planning, mesh))]
        finders.append(Finder(find_by_carving(planning, obstacles, obstacles is relaxed)))
        finders.append(self._tree_finder())
        if len(obstacles.simplices) > 1:
            finders.append(Finder(prove_sealed(planning, obstacles)))
        return in_order(finders)

    def _tree_finder(self) -> Finder:
        best = self.planning.best
        trees = tree_finder(self.planning.in_world)
        return trees._replace(price=lambda: trees.price() if best.path is None else _TREE_PRICE)

    def _prove(self) -> Job[None]:
        mesh, _, relaxed, _ = self._carved
        if relaxed is not None:
            yield from prove_by_carving(self.planning, relaxed)
        elif mesh is not None:
            yield from prove_in(MeshQuery(self.planning, mesh, None))
