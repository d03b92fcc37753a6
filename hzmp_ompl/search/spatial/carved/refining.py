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

_FIRST_INSET, _LAST_INSET = 0.02, 2e-7  # of an opening's radius
_MOST_PLANES = 192  # of one ball
_STUB = 32  # margins
_ROLLS = 64  # steps among the true rims, in which a path becomes nearly taut
_FIXED_PRICE = 4.0  # once there is a path, refining gains more than the fixed polytopes do


def refining_search(carved: Carved, query: Query, seed: int) -> AnytimeSearch:
    """A search among fixed polytopes takes turns with the rounds that refine them."""
    assert carved.obstacles is not None
    best = Incumbent()
    fixed = CarvedFinder(carved, query, seed, best)
    finders = [
        Finder(fixed.find(), price=lambda: 1.0 if best.path is None else _FIXED_PRICE),
        Finder(_Rounds(carved.obstacles, query, seed, best).run()),
    ]
    return AnytimeSearch(best, take_turns(best, finders))


class _Rounds:
    """The tangent planes of each ball. What they show is written to `best`."""

    def __init__(self, obstacles: Obstacles, query: Query, seed: int, best: Incumbent) -> None:
        self._scene, self._balls = obstacles.scene, obstacles.replaced
        self._holes = [ball for ball, opening in self._balls if opening]
        self._query, self._seed, self._best = query, seed, best
        self._normals = {
            (id(ball), opening): np.empty((0, self._scene.dimension))
            for ball, opening in self._balls
        }
        self._inset, self._added = _FIRST_INSET, 0

    def run(self) -> Job[None]:
        best, patience = self._best, 8
        for ball, opening in self._balls:
            for end in (*self._query.starts, *self._query.goal_low):
                self._add_plane(ball, opening, end)
                yield 30_000
        if self._holes and self._scene.robot_radius:
            yield from self._roll()
            return
        for rounds in itertools.count():
            added = self._added
            search = yield from self._search(self._inset_cell, patience + rounds)
            if search.path is not None:
                free = yield from self._is_free(search.path)
                if free:
                    best.offer(search.path, search.cost)
                yield from self._wrap(search.path, False)
                if not free and self._added > added:
                    continue
            relaxed = yield from self._search(self._relaxed_cell, patience + rounds)
            best.raise_bound(relaxed.lower_bound)
            if search.path is None and relaxed.path is not None:
                yield from self._is_free(relaxed.path)
                yield from self._wrap(relaxed.path, True)
            if self._inset == _LAST_INSET and self._added == added:
                if search.finished and relaxed.finished:
                    return
                patience *= 2
            self._inset = max(self._inset / 10, _LAST_INSET)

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
            for _ in range(_ROLLS):
                if not search.finished and search.step() and search.path is not None:
                    best.offer(search.path, search.cost)
                yield SLICE
            if search.path is not None:
                yield from self._wrap(search.path, False)

    def _inset_cell(self, ball: Ball, opening: bool) -> Cells:
        inset = min(max(self._inset * ball.radius, 2 * _STUB * self._scene.margin), ball.radius / 2)
        inner = Ball(ball.center, ball.radius - inset) if opening else ball
        return faceted(inner, self._normals[id(ball), opening], 1.0)

    def _relaxed_cell(self, ball: Ball, opening: bool) -> Cells:
        if opening:
            return faceted(ball, self._normals[id(ball), True], 1.0)
        return relaxed_stand_in(ball, False)

    def _shut_cell(self, ball: Ball, opening: bool) -> Cells:
        cell = self._inset_cell(ball, opening)
        return cell.head(0) if opening else cell

    def _search(self, stand_in: StandIn, patience: int) -> Job[Search]:
        """Return a search that has ended, or has gained nothing for `patience` steps."""
        obstacles = yield from Obstacles.listed(self._scene, stand_in)
        carved = Carved(None, obstacles, obstacles, obstacles.margin)
        search = carved.search(self._query, self._seed, self._best.path)
        idle = 0
        while not search.finished and idle < patience * (8 if search.path is None else 1):
            idle = 0 if search.step() else idle + (not search.waiting)
            yield WAITING if search.waiting else SLICE
        return search

    def _is_free(self, path: Floats) -> Job[bool]:
        """Return whether a path needs no round opening where it is outside them all.

        Where it does, the openings get planes that cut it off.
        """
        holes = self._holes
        if not holes:
            return True
        shut, free = (yield from Obstacles.listed(self._scene, self._shut_cell)), True
        for a, b in itertools.pairwise(_without_stubs(path, self._scene)):
            for piece in _outside(a, b, holes, shut.margin):
                hits = yield from shut.hits(piece)
                spans = (yield from shut.approaches(piece, hits, shut.margin)).spans
                for share in spans[spans[:, 0] <= spans[:, 1]].ravel():
                    for ball in holes:
                        self._add_plane(ball, True, piece[0] + share * (piece[1] - piece[0]))
                    yield 30_000 * len(holes)
                free &= not len(hits)
        return free

    def _wrap(self, path: Floats, passing: bool) -> Job[None]:
        """Give obstacles planes at the waypoints by them, and where a path is `passing` them."""
        for ball in (ball for ball, opening in self._balls if not opening):
            normals, points = self._normals[id(ball), False], list(path)
            if len(normals) == _MOST_PLANES:  # keep those that the path runs along
                heights = ((path - ball.center) @ normals.T).max(axis=0) / ball.radius
                self._normals[id(ball), False] = normals[np.abs(heights - 1) < 1e-5]
                for end in (path[0], path[-1]):
                    self._add_plane(ball, False, end)
            if passing:
                points += [_nearest_on(a, b, ball.center) for a, b in itertools.pairwise(path)]
            for point in points:
                self._add_plane(ball, False, point)
                yield 30_000

    def _add_plane(self, ball: Ball, opening: bool, point: Floats) -> None:
        """Add the tangent plane that faces a point on or in the polytope, unless it is there."""
        normals, ray = self._normals[id(ball), opening], point - ball.center
        reach = max(np.abs(ray).max(), (normals @ ray).max(initial=0))
        length, room = math.hypot(*ray), 64 * self._scene.margin
        room += 0.0 if opening else self._scene.robot_radius
        new = length > reach * (1 + _LAST_INSET / 4) and len(normals) < _MOST_PLANES
        if new and reach <= ball.radius + room:
            self._normals[id(ball), opening] = np.vstack([normals, ray / length])
            self._added += 1


def _without_stubs(path: Floats, scene: Scene) -> Floats:
    """The path from anchor to anchor. An end on the edge of free space is next to a solid."""
    first, last = (math.dist(*ends) < _STUB * scene.margin for ends in (path[:2], path[-2:]))
    return path[first : len(path) - last]


def _nearest_on(a: Floats, b: Floats, point: Floats) -> Floats:
    share = (point - a) @ (b - a) / max(math.dist(a, b) ** 2, 1e-300)
    return np.asarray(a + np.clip(share, 0, 1) * (b - a))


def _outside(a: Floats, b: Floats, balls: list[Ball], depth: float) -> list[Floats]:
    """The pieces of a segment that are not `depth` within any of the balls."""
    length, spans = math.dist(a, b), [(1.0, 1.0)]
    for ball in balls if length else ():
        middle = float((ball.center - a) @ (b - a)) / length**2
        miss, radius = math.dist(ball.center, a + middle * (b - a)), ball.radius - depth
        if miss < radius:
            half = math.sqrt((radius - miss) * (radius + miss)) / length
            spans.append((min(middle - half, 1.0), middle + half))
    pieces, reached = [], 0.0
    for enter, leave in sorted(spans):
        if enter > reached:
            pieces.append(a + np.array([[reached], [enter]]) * (b - a))
        reached = max(reached, leave)
    return pieces
