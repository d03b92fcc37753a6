"""The finders that a rigid body has beside the trees: its inner ball, and a forest of walks."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.compiled.warming import expecting
from hzmp_ompl.free_space import inner_ball
from hzmp_ompl.free_space.inner_ball import InnerBall
from hzmp_ompl.jobs import SLICE, Job, elsewhere, finish
from hzmp_ompl.robot.insides import Insides, insides_of
from hzmp_ompl.robot.rigid import RigidBody, in_patches, rigid_body
from hzmp_ompl.scene import Ball, Box, Scene
from hzmp_ompl.search.base import Goal, path_length
from hzmp_ompl.search.spatial.candidates import adopt, mend_route
from hzmp_ompl.search.spatial.driver import HEAD_START, Finder
from hzmp_ompl.search.spatial.finding.passages.finder import find_route
from hzmp_ompl.search.spatial.finding.passages.seeds import guesses
from hzmp_ompl.search.spatial.finding.passages.sliding import push_out
from hzmp_ompl.search.spatial.finding.passages.twists import inertia_of
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST
from hzmp_ompl.worlds.robot import RobotWorld

_PRIMITIVE_WORK = 3000  # for each triangle or shape of a 2-D scene: of building a ball's leaves
_WALKING_PRICE = 1 / 12  # where trees have failed so far, walks mostly succeed first
_PROVING_PRICE = 8  # once the ball has a route, its bounds get a ninth of the time
_PROVING_DELAY = 100 * SLICE  # after a first path, which is nearly taut by then
_RETRYING_PRICE = 2  # of walks that seek a shorter way than a path's; it doubles with each
_DETOUR = 1.5  # times the ball's route: a path that is longer may have missed a passage
_IDLE_WORK = 2000  # of asking whether a path is such a detour
_IDLE_PRICE = 10 * SLICE / _IDLE_WORK  # so that it is asked every ten slices
_GUESSES = 12  # at a time, so that few are left from before a route came
_LOOSE = 0.5  # of the largest ball's radius: a lattice is slow to find a hole that a ball just fits
_PATCHES = 22  # with half as many a small ring may stay whole; with more, contacts take longer
_FEW_HULLS = 200  # a body with no more is convex, or has only some triangles


class BodyFinders:
    """Those of one robot in one scene; an arm has none. What they share is built on first use."""

    def __init__(self, place: RobotWorld) -> None:
        self._place = place
        body = place.robot
        self._applies = (
            isinstance(body, RigidBody)
            and not body.disabled_pairs
            and np.array_equal(body.base, np.eye(4))
        )
        if self._applies:
            with expecting(passage_example):
                inner_ball.warm_up(place.scene)
            warm(passage_example)
            self._ball_work = 0  # of getting it ready; in 3-D it uses the scene's own index
            if place.scene.dimension == 2:
                primitives = sum(len(tree.primitives) for tree in place.data.trees)
                self._ball_work = HEAD_START + _PRIMITIVE_WORK * primitives

    def of(self, planning: Planning) -> list[Finder]:
        """They wait until the trees have had the time that an easy query takes."""
        if not self._applies:
            return []
        routes: list[Floats] = []

        def price_of_ball() -> float:
            return _PROVING_PRICE if routes or planning.best.path is not None else _WALKING_PRICE

        walker = _Walker(planning, routes, lambda: (self._insides, self._walking_place))
        ball_delay = HEAD_START + _WALKING_PRICE * self._ball_work  # the walks first do as much
        return [
            Finder(self._follow_balls(planning, routes), ball_delay, price_of_ball),
            Finder(walker.find(), HEAD_START, lambda: walker.price),
        ]

    @functools.cached_property
    def _insides(self) -> Insides:
        return insides_of(self._place.robot)

    @functools.cached_property
    def _balls(self) -> list[InnerBall]:
        """The largest ball, and that about the origin, which no turning can move."""
        centers, radii, _, origin_radius = self._insides
        largest = centers[radii.argmax()]
        balls = [(largest, float(radii.max()))]
        if origin_radius >= 0 and largest.any():
            balls.append((np.zeros_like(largest), origin_radius))
        return [InnerBall(self._place.scene, self._place.robot, *ball) for ball in balls]

    @functools.cached_property
    def _loose_ball(self) -> InnerBall:
        centers, radii, _, _ = self._insides
        radius = _LOOSE * float(radii.max())
        return InnerBall(self._place.scene, self._place.robot, centers[radii.argmax()], radius)

    @functools.cached_property
    def _walking_place(self) -> RobotWorld:
        place = self._place
        if len(place.data.robot.hulls) <= _FEW_HULLS:
            return place
        assert isinstance(place.robot, RigidBody)
        return RobotWorld(place.scene, in_patches(place.robot, _PATCHES))

    def _follow_balls(self, planning: Planning, routes: list[Floats]) -> Job[None]:
        """Append the routes of the balls, and raise the bound by theirs."""
        while not len(planning.goals):
            yield SLICE
        if planning.best.path is not None:
            yield (self._ball_work + _PROVING_DELAY) // _PROVING_PRICE
        elif self._place.scene.dimension == 3:
            loose = yield from elsewhere(lambda: self._loose_ball)
            yield from _follow(loose, planning, routes, only_a_route=True)
        if _is_between_points(planning) or (planning.best.path is None and not routes):
            for ball in (yield from elsewhere(lambda: self._balls)):
                yield from _follow(ball, planning, routes, not _is_between_points(planning))


class _Walker:
    """Grows forests for a first path, and later whenever the ball has a far shorter way.

    Attributes:
        price: That of its latest work; see `Finder`.
    """

    def __init__(
        self,
        planning: Planning,
        routes: list[Floats],
        prepare: Callable[[], tuple[Insides, RobotWorld]],
    ) -> None:
        self.price = _WALKING_PRICE
        self._planning = planning
        self._routes = routes
        self._prepare = prepare

    def find(self) -> Job[None]:
        planning = self._planning
        while planning.best.path is None:
            route = yield from self._route(lambda: planning.best.path is None)
            if route is not None:
                yield from mend_route(planning, route, COARSEST)
        for doublings in itertools.count():
            self.price = _IDLE_PRICE
            while not self._is_detour():
                yield _IDLE_WORK
            self.price = _RETRYING_PRICE * 2.0**doublings
            route = yield from self._route(self._is_detour)
            if route is not None:
                route = yield from shortcut(planning.world, route, Shortcuts(certify=True))
                yield from adopt(planning, route)

    def _is_detour(self) -> bool:
        path = self._planning.best.path
        if path is None or not self._routes:
            return False
        travel = path_length(path[:, : self._routes[0].shape[1]])
        return travel > _DETOUR * min(map(path_length, self._routes))

    def _route(self, is_needed: Callable[[], bool]) -> Job[Floats | None]:
        planning = self._planning
        routes = self._routes
        insides, place = yield from elsewhere(self._prepare)
        inertia = inertia_of(insides.outline)
        random = np.random.default_rng(planning.next_seed())

        def guess() -> Floats:
            route = routes[random.integers(len(routes))] if routes else None
            return guesses(planning.space, insides, inertia, route, random, _GUESSES)

        return (yield from find_route(planning, place.world(), inertia, guess, is_needed))


def _is_between_points(planning: Planning) -> bool:
    """Else the goal has more states than those that are known, and no bound to these holds."""
    return planning.goal.sample is None and planning.goal.contains is None


def _follow(
    ball: InnerBall, planning: Planning, routes: list[Floats], only_a_route: bool
) -> Job[None]:
    for found in ball.findings(planning.starts, planning.goals, planning.next_seed()):
        if isinstance(found, np.ndarray):
            routes.append(found)
            if only_a_route:
                return
        elif not isinstance(found, float):
            yield found
        elif _is_between_points(planning):
            planning.best.raise_bound(found)


def passage_example() -> None:
    """Calls the kernels of a forest."""
    ball = rigid_body(Ball([0, 0, 0], 0.1))
    world = RobotWorld(Scene([0] * 3, [1] * 3, [Box([0.4, 0, 0], [0.6, 0.7, 1])]), ball).world()
    ends = np.array([[0.2, 0.2, 0.5, 0, 0, 0, 1], [0.8, 0.2, 0.5, 0, 0, 0, 1]])
    planning = Planning(Problem(world.metric, [world]), ends[:1], Goal(ends[1:]), 0, 1.0)
    planning.goals = ends[1:]
    inertia = inertia_of(insides_of(ball).outline)
    finish(world.run(push_out, inertia, ends[0].copy()))
    finish(find_route(planning, world, inertia, ends.copy, lambda: True))
