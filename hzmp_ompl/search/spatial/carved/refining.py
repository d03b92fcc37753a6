"""Balls that are openings, or are cut by one: polytopes that fit them ever closer along the path.

Each round plans in a scene whose balls are replaced by tangent planes, and adds planes where that
path shows them to be lacking. Round an obstacle they are safe. Round an opening they give a lower
bound; drawn a little inside it, they give a path, which is then checked against the ball itself.
A robot with a radius finds its path against the true rims instead.
"""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles, StandIn
from hzmp_ompl.decomposition.spatial.shapes import faceted, relaxed_stand_in
from hzmp_ompl.jobs import SLICE, WAITING, Job
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.spatial.carved.rolling import rolling_search
from hzmp_ompl.search.spatial.carved.search import Carved, CarvedFinder
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.sets.cells import Cells

_FIRST_INSET = 0.02  # of an opening's radius: how far inside it the planes for paths are drawn
_LAST_INSET = 2e-7  # a fifth of the gap within which a path is optimal
_INSET_RATIO = 10  # from one round to the next
_MOST_PLANES = 192  # of one ball
_NEW_PLANE = _LAST_INSET / 4  # of the radius: a plane that cuts less off the polytope is not added
_TOUCHED_PLANE = 1e-5  # of the radius: a path that comes so near runs along it
_LONGEST_STUB = 32  # margins, from an end to its anchor
_PLANE_WORK = 30_000
_FIRST_PATIENCE = 8  # steps without a gain, after which a round's search is ended
_PATIENCE_WITHOUT_PATH = 8  # times as many
_ROLLING_STEPS = 64  # among the true rims, in which a path becomes nearly taut
_FIXED_PRICE = 4.0  # once there is a path, refining gains more than the fixed polytopes do
_TINY = 1e-300  # keeps a segment of no length from dividing by 0


def refining_search(carved: Carved, query: Query, seed: int) -> AnytimeSearch:
    """A search among fixed polytopes takes turns with the rounds that refine them.

    It has a head start, in which it mostly finds a first path.
    """
    assert carved.obstacles is not None
    best = Incumbent()
    fixed = CarvedFinder(carved, query, seed, best)
    finders = [
        Finder(fixed.find(), price=lambda: 1.0 if best.path is None else _FIXED_PRICE),
        Finder(_Rounds(carved.obstacles, query, seed, best).run(), delay=SLICE),
    ]
    return AnytimeSearch(best, take_turns(best, finders))


class _Rounds:
    """The tangent planes of each ball. What they show is written to `best`."""

    def __init__(self, obstacles: Obstacles, query: Query, seed: int, best: Incumbent) -> None:
        self._scene = obstacles.scene
        self._balls = obstacles.replaced  # each with whether it is an opening
        self._holes = [ball for ball, opening in self._balls if opening]
        self._query = query
        self._seed = seed
        self._best = best
        self._normals = {
            (id(ball), opening): np.empty((0, self._scene.dimension))
            for ball, opening in self._balls
        }
        self._inset = _FIRST_INSET
        self._added = 0  # planes, in all

    def run(self) -> Job[None]:
        best = self._best
        patience = _FIRST_PATIENCE
        for ball, opening in self._balls:
            for end in (*self._query.starts, *self._query.goal_low):
                self._add_plane(ball, opening, end)
                yield _PLANE_WORK
        if self._holes and self._scene.robot_radius:
            yield from self._roll()
            return
        for rounds in itertools.count():
            added = self._added
            search = yield from self._search(self._inset_cell, patience + rounds)
            if search.path is not None:
                free = not (yield from self._cut_off(search.path))
                if free:
                    best.offer(search.path, search.cost)
                yield from self._wrap(search.path, passing=False)
                if not free and self._added > added:
                    continue
            relaxed = yield from self._search(self._relaxed_cell, patience + rounds)
            best.raise_bound(relaxed.lower_bound)
            if search.path is None and relaxed.path is not None:
                yield from self._cut_off(relaxed.path)
                yield from self._wrap(relaxed.path, passing=True)
            if self._inset == _LAST_INSET and self._added == added:
                if search.finished and relaxed.finished:
                    return
                patience *= 2
            self._inset = max(self._inset / _INSET_RATIO, _LAST_INSET)

    def _roll(self) -> Job[None]:
        """Search among the true rims, anew whenever a round obstacle has gained planes."""
        best = self._best
        added = -1
        while True:
            if added < self._added:
                shut = yield from Obstacles.listed(self._scene, self._shut_cell)
                search = rolling_search(shut, self._holes, self._query, self._seed, best.path)
                added = self._added
            if search is None or search.finished:
                return
            for _ in range(_ROLLING_STEPS):
                if not search.finished and search.step() and search.path is not None:
                    best.offer(search.path, search.cost)
                yield SLICE
            if search.path is not None:
                yield from self._wrap(search.path, passing=False)

    def _inset_cell(self, ball: Ball, opening: bool) -> Cells:
        """The polytope for paths: round an obstacle, and a little inside an opening."""
        least = 2 * _LONGEST_STUB * self._scene.margin
        inset = min(max(self._inset * ball.radius, least), ball.radius / 2)
        inner = Ball(ball.center, ball.radius - inset) if opening else ball
        return faceted(inner, self._normals[id(ball), opening], 1.0)

    def _relaxed_cell(self, ball: Ball, opening: bool) -> Cells:
        """The polytope for bounds: inside an obstacle, and round an opening."""
        if opening:
            return faceted(ball, self._normals[id(ball), True], 1.0)
        return relaxed_stand_in(ball, False)

    def _shut_cell(self, ball: Ball, opening: bool) -> Cells:
        """That for paths, but with every round opening shut."""
        cell = self._inset_cell(ball, opening)
        return cell.head(0) if opening else cell

    def _search(self, stand_in: StandIn, patience: int) -> Job[Search]:
        """Return a search that has ended, or has gained nothing for `patience` steps."""
        obstacles = yield from Obstacles.listed(self._scene, stand_in)
        carved = Carved(None, obstacles, obstacles, obstacles.margin)
        search = carved.search(self._query, self._seed, self._best.path)
        idle = 0
        while not search.finished:
            if idle >= patience * (_PATIENCE_WITHOUT_PATH if search.path is None else 1):
                break
            if search.step():
                idle = 0
            elif not search.waiting:
                idle += 1
            yield WAITING if search.waiting else SLICE
        return search

    def _cut_off(self, path: Floats) -> Job[bool]:
        """Give the openings planes where a path is in a solid and in none of them.

        Returns whether there is such a place, so that the path is not free.
        """
        holes = self._holes
        if not holes:
            return False
        shut = yield from Obstacles.listed(self._scene, self._shut_cell)
        is_blocked = False
        for a, b in itertools.pairwise(_without_stubs(path, self._scene)):
            for piece in _outside(a, b, holes, shut.margin):
                hits = yield from shut.hits(piece)
                is_blocked |= len(hits) > 0
                intervals = (yield from shut.approaches(piece, hits, shut.margin)).spans
                enters, leaves = intervals.T
                for fraction in intervals[enters <= leaves].ravel():
                    for ball in holes:
                        self._add_plane(ball, True, piece[0] + fraction * (piece[1] - piece[0]))
                    yield _PLANE_WORK * len(holes)
        return is_blocked

    def _wrap(self, path: Floats, passing: bool) -> Job[None]:
        """Give obstacles planes at the waypoints by them, and where a path is `passing` them."""
        for ball in (ball for ball, opening in self._balls if not opening):
            normals = self._normals[id(ball), False]
            points = list(path)
            if len(normals) == _MOST_PLANES:  # keep those that the path runs along
                heights = ((path - ball.center) @ normals.T).max(axis=0) / ball.radius
                self._normals[id(ball), False] = normals[np.abs(heights - 1) < _TOUCHED_PLANE]
                for end in (path[0], path[-1]):
                    self._add_plane(ball, False, end)
            if passing:
                points += [_nearest_on(a, b, ball.center) for a, b in itertools.pairwise(path)]
            for point in points:
                self._add_plane(ball, False, point)
                yield _PLANE_WORK

    def _add_plane(self, ball: Ball, opening: bool, point: Floats) -> None:
        """Add the tangent plane that faces a point on or in the polytope, unless it is there."""
        normals = self._normals[id(ball), opening]
        ray = point - ball.center
        distance = math.hypot(*ray)
        height = max(
            np.abs(ray).max(), (normals @ ray).max(initial=0)
        )  # by the cube and the planes
        room = 2 * _LONGEST_STUB * self._scene.margin
        if not opening:
            room += self._scene.robot_radius
        is_new = distance > height * (1 + _NEW_PLANE)
        if is_new and height <= ball.radius + room and len(normals) < _MOST_PLANES:
            self._normals[id(ball), opening] = np.vstack([normals, ray / distance])
            self._added += 1


def _without_stubs(path: Floats, scene: Scene) -> Floats:
    """The path from anchor to anchor. An end on the edge of free space is next to a solid."""
    longest = _LONGEST_STUB * scene.margin
    begin = 1 if math.dist(path[0], path[1]) < longest else 0
    end = -1 if math.dist(path[-2], path[-1]) < longest else None
    return path[begin:end]


def _nearest_on(a: Floats, b: Floats, point: Floats) -> Floats:
    fraction = (point - a) @ (b - a) / max(math.dist(a, b) ** 2, _TINY)
    return np.asarray(a + np.clip(fraction, 0, 1) * (b - a))


def _outside(a: Floats, b: Floats, balls: list[Ball], depth: float) -> list[Floats]:
    """The pieces of a segment that are not `depth` within any of the balls."""
    length = math.dist(a, b)
    inside = [(1.0, 1.0)]  # intervals of the segment; this one ends the last piece
    for ball in balls if length else ():
        middle = float((ball.center - a) @ (b - a)) / length**2
        miss = math.dist(ball.center, a + middle * (b - a))
        radius = ball.radius - depth
        if miss < radius:
            half = math.sqrt((radius - miss) * (radius + miss)) / length
            inside.append((min(middle - half, 1.0), middle + half))
    pieces = []
    reached = 0.0
    for enter, leave in sorted(inside):
        if enter > reached:
            pieces.append(a + np.array([[reached], [enter]]) * (b - a))
        reached = max(reached, leave)
    return pieces
