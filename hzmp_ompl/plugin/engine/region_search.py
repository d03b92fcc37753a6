"""Reaching, in a known scene, a goal that is known only by its samples and its `isSatisfied`."""

import math
import time
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from hzmp_ompl.plugin.bindings import new_state
from hzmp_ompl.plugin.engine.pose_search import PoseSearcher, RoutedSearch
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.positions import Pose

_BATCH = 16  # goal states a round
_DRAWS_A_ROUND = 256  # at most: a draw may be only one call of `distanceGoal`
_STEPS_A_ROUND = 32  # once there is a path
_BISECTIONS = 40  # to 1e-12 of the last segment
_SETTLED = 1e-7  # of the cost: the local moves have no more to give
_SLICE = 1e-3  # seconds

Rounds = Iterator[bool]
"""Yields True after each step of a search, and False after each call of the goal."""


class RegionSearch(RoutedSearch):
    """Plans in rounds to batches of goal states: fresh samples, and states near the best end.

    Samples say nothing of the rest of the region, so nothing is proved.
    """

    def __init__(self, searcher: PoseSearcher, starts: list[Pose], goal: Goal) -> None:
        self._searcher, self._starts, self._goal = searcher, starts, goal
        self._si = goal.coordinates.si
        self._random = np.random.default_rng(searcher.options["seed"])
        self._scratch = new_state(self._si)
        self._spread = math.inf  # of the local moves
        self._work = RegionSearch._rounds(weakref.proxy(self))  # so as to make no cycle

    def step(self) -> bool:
        cost, until = self.cost, time.perf_counter() + _SLICE
        for counted in self._work:
            self.waiting = not counted
            if counted or time.perf_counter() >= until:
                return self.cost < cost
        self.finished = True
        return self.cost < cost

    @property
    def _improvable(self) -> bool:
        return self.path is not None and self._spread > _SETTLED * self.cost

    def _rounds(self) -> Rounds:
        goal, any_free = self._goal, False
        while self.cost > 0:
            poses: list[Pose] = []
            for _ in range(_DRAWS_A_ROUND):
                if goal.exhausted or len(poses) >= _BATCH:
                    break
                if (point := goal.draw()) is not None:
                    poses += self._if_usable(goal.coordinates.write(point))
                yield False
            if self._improvable:
                yield from RegionSearch._near_the_end(self, poses)
            any_free = any_free or bool(poses)
            if goal.exhausted or goal.box is not None:
                self.blocked = "" if any_free else "goal"
            if poses:
                yield from RegionSearch._plan_to(self, poses)
            elif goal.exhausted and not self._improvable:
                return
            else:
                yield True

    def _if_usable(self, state: Any) -> list[Pose]:
        """A state, if it is a free one of the goal; without its turning, if the goal allows."""
        positions, goal = self._searcher.positions, self._goal
        free = self._searcher.free_space.scene.membership.contains(positions.read(state))
        if not free or not goal.is_satisfied(state):
            return []
        pose = positions.pose(state)
        if (start := self._starts[0].state) is not None:
            self._si.copyState(state, start.raw)
            positions.write(state, pose.point)
            if goal.is_satisfied(state):
                return [positions.pose(state)]
        return [pose]

    def _near_the_end(self, poses: list[Pose]) -> Rounds:
        """Add goal states about the path's end, each drawn back as far as the goal allows.

        In turns they are drawn along the last segment, and toward the start's orientation.
        """
        assert self.path is not None
        positions, route, si = self._searcher.positions, self.route, self._si
        (before, end), inside, outside = self.path[-2:], new_state(si), new_state(si)
        self._spread = min(self._spread * 0.7, self.cost / positions.weight / 4)
        for trial in range(_BATCH // 2):
            spread, turns = self._spread * (trial > 1), route is not None and trial % 2
            point = end + spread * self._random.standard_normal(len(end))
            point += (point - before) * spread / self.cost
            if route is not None and route.first.state and route.last.state:
                si.copyState(inside.raw, route.last.state.raw)
                si.copyState(outside.raw, route.first.state.raw if turns else inside.raw)
            positions.write(inside.raw, point.tolist())
            positions.write(outside.raw, (point if turns else before).tolist())
            yield from RegionSearch._draw_back(self, inside.raw, outside.raw)
            poses += self._if_usable(self._scratch.raw)

    def _draw_back(self, inside: Any, outside: Any) -> Rounds:
        """Make the scratch state the last of the goal on the way out of it."""
        interpolate, state = self._goal.coordinates.space.interpolate, self._scratch.raw
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS if self._goal.is_satisfied(inside) else 0):
            interpolate(inside, outside, fraction := (low + high) / 2, state)
            low, high = (fraction, high) if self._goal.is_satisfied(state) else (low, fraction)
            yield False
        interpolate(inside, outside, low, state)

    def _plan_to(self, poses: list[Pose]) -> Rounds:
        search = self._searcher.to_poses(self._starts, poses)
        steps, cost = 0, self.cost
        while True:
            if search.cost < self.cost:
                self.path, self.cost = search.path, search.cost
                self.route = getattr(search, "route", None)
            if search.blocked == "start":
                self.block("start")
            yield not search.waiting
            hopeless = self.path is not None and search.lower_bound >= self.cost
            if search.finished or hopeless or (self.path is not None and steps >= _STEPS_A_ROUND):
                break
            search.step()
            steps += not search.waiting
        if self.cost < cost < math.inf:
            self._spread = max(self._spread * 1.5, cost - self.cost)
