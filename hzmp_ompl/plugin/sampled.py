"""Reaching a goal that is known only by its samples and its `isSatisfied`."""

import math
import time
import weakref
from typing import Any

import numpy as np

from hzmp_ompl.plugin.bindings import new_state
from hzmp_ompl.plugin.legs import RoutedSearch, Target, World
from hzmp_ompl.plugin.spaces import Pose

_BATCH = 16  # goal states a round
_STEPS_A_ROUND = 32  # once there is a path
_BISECTIONS = 40
_SETTLED = 1e-7  # of the cost: the local moves have no more to give
_SLICE = 1e-3  # seconds


class SampledGoalSearch(RoutedSearch):
    """Plans in rounds to batches of goal states: fresh samples, and states near the best end.

    Samples say nothing of the rest of the region, so nothing is proved.
    """

    def __init__(self, world: World, si: Any, starts: list[Pose], goal: Any) -> None:
        self._world, self._si, self._starts, self._goal = world, si, starts, goal
        self._random = np.random.default_rng(world.options["seed"])
        self._scratch = new_state(si)
        self._sampled, self._any_valid = 0, False
        self._spread = math.inf  # of the local moves
        self._work = SampledGoalSearch._rounds(weakref.proxy(self))  # so as to make no cycle

    def step(self) -> bool:
        cost, until = self.cost, time.perf_counter() + _SLICE
        for counted in self._work:
            self.waiting = not counted
            if counted or time.perf_counter() >= until:
                return self.cost < cost
        self.finished = True
        return self.cost < cost

    def _rounds(self) -> Any:
        """Yields True after each step of a search, and False after each call of the goal."""
        goal = self._goal
        while True:
            poses: list[Pose] = []
            for _ in range(_BATCH):
                if self._sampled >= goal.maxSampleCount():
                    break
                self._sampled += 1
                goal.sampleGoal(self._scratch.raw)
                poses += self._if_usable()
                yield False
            if self.path is not None and self._spread > _SETTLED * self.cost:
                yield from self._near_the_end(poses)
            if poses:
                self._any_valid = True
                yield from self._plan_to(poses)
            elif self._sampled < goal.maxSampleCount() or (
                self.path is not None and self._spread > _SETTLED * self.cost
            ):
                yield True
            elif hasattr(goal, "isSampling") and goal.isSampling():
                time.sleep(_SLICE / 2)
                yield False
            elif self._sampled >= goal.maxSampleCount():
                if not self._any_valid and not goal.getThreshold() > 1e-12:
                    self.block("goal")
                return

    def _if_usable(self) -> list[Pose]:
        """The scratch state, if it is a free state of the goal."""
        state, world = self._scratch.raw, self._world
        usable = (
            self._si.satisfiesBounds(state)
            and world.free_space.scene.membership.contains(world.positions.read(state))
            and self._goal.isSatisfied(state)
        )
        return [world.positions.pose(state)] if usable else []

    def _near_the_end(self, poses: list[Pose]) -> Any:
        """Add goal states about the path's end, each drawn back as far as the goal allows."""
        assert self.path is not None
        positions, state = self._world.positions, self._scratch.raw
        before, end = self.path[-2], self.path[-1]
        self._spread = min(self._spread * 0.7, self.cost / positions.weight / 4)
        if self.route is not None and self.route.last.state is not None:
            self._si.copyState(state, self.route.last.state.raw)
        for trial in range(_BATCH // 2):
            inside = end + self._spread * bool(trial) * self._random.standard_normal(len(end))
            inside = inside + (inside - before) * self._spread * bool(trial) / (self.cost or 1)
            outside = before
            for halving in range(_BISECTIONS):
                middle = (inside + outside) / 2 if halving else inside
                positions.write(state, middle.tolist())
                if self._goal.isSatisfied(state):
                    inside = middle
                elif halving:
                    outside = middle
                else:
                    break
                yield False
            positions.write(state, inside.tolist())
            poses += self._if_usable()

    def _plan_to(self, poses: list[Pose]) -> Any:
        targets = [Target(pose, pose.point) for pose in poses]
        search = self._world.posed_search(self._starts, targets, 0.0)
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
