"""One run of one planner that is given only a checker, timed from constructing the planner."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from ompl import base as ob
from ompl import geometric as og
from support.checker_problems import Problem

from hzmp_ompl import HZMP
from hzmp_ompl.plugin import bindings

PEERS = {
    "RRT-Connect": "RRTConnect",
    "BIT*": "BITstar",
    "AIT*": "AITstar",
    "EIT*": "EITstar",
    "AORRTC": "AORRTC",
}
ANY_PATH = 1e300  # a cost threshold that the first path meets
Clock = Callable[[], float]


class Outcome(NamedTuple):
    """Without a path, `seconds` and `cost` are infinite. `calls` counts states, in batches too."""

    seconds: float
    cost: float
    calls: int
    collides: bool


class Bench:
    """A `SimpleSetup` for a problem's world, whose checker counts its calls."""

    def __init__(self, problem: Problem, clock: Clock, finer: int = 1) -> None:
        self.problem, self.clock, self.setup = problem, clock, og.SimpleSetup(problem.space())
        self.si, is_valid = self.setup.getSpaceInformation(), problem.is_valid
        self.calls = calls = [0]

        def counted(state: Any) -> bool:
            calls[0] += 1
            return is_valid(state)

        def counted_batch(points: np.ndarray) -> np.ndarray:
            calls[0] += len(points)
            return problem.are_valid(points)

        self.batch_checker = counted_batch
        bindings.set_checker_function(self.setup, counted)
        self.si.setStateValidityCheckingResolution(problem.resolution / finer)
        self.si.setup()
        self.objective = bindings.native_path_length(self.si)
        self.setup.setOptimizationObjective(self.objective)
        self.is_planar_pose = isinstance(self.si.getStateSpace(), ob.SE2StateSpace)
        self.ask(problem)

    def ask(self, problem: Problem) -> None:
        """Set the start and goal of a problem in the same world."""
        self.problem = problem
        self.setup.getProblemDefinition().clearSolutionPaths()
        self.setup.setStartAndGoalStates(self._state(problem.start), self._state(problem.goal))

    def _state(self, point: list[float]) -> Any:
        state = bindings.new_state(self.si, () if self.is_planar_pose else point)
        if self.is_planar_pose:
            state.raw.setX(point[0]), state.raw.setY(point[1]), state.raw.setYaw(point[2])
        return state.owner

    def _point(self, state: Any) -> list[float]:
        if self.is_planar_pose:
            return [state.getX(), state.getY(), state.getYaw()]
        return [state[axis] for axis in range(len(self.problem.start))]

    def solve(self, make: Callable[[], Any], seconds: float, enough: float = 0.0) -> Outcome:
        """Plan with `make()` until the cost is below `enough`, or the time is up."""
        self.objective.setCostThreshold(ob.Cost(enough))
        clock, calls_before, definition = (
            self.clock,
            self.calls[0],
            self.setup.getProblemDefinition(),
        )
        began = clock()
        planner = make()
        planner.setProblemDefinition(definition)
        planner.setup()
        planner.solve(self._until(began + seconds))
        solved = definition.hasExactSolution()
        if solved and isinstance(planner, og.RRTConnect) and not enough:
            self._simplify(began + seconds)
        spent, calls = clock() - began, self.calls[0] - calls_before
        path = definition.getSolutionPath() if solved else None
        if path is None or not path.length():  # AORRTC may call a path of no length exact
            return Outcome(math.inf, math.inf, calls, False)
        points = np.array([self._point(path.getState(k)) for k in range(path.getStateCount())])
        is_judged = enough != ANY_PATH or isinstance(planner, HZMP)  # judging is the slow part
        return Outcome(spent, path.length(), calls, is_judged and self.problem.collides(points))

    def _until(self, deadline: float) -> Any:
        clock = self.clock
        if clock is time.perf_counter:
            return ob.timedPlannerTerminationCondition(max(0.0, deadline - clock()))
        return bindings.termination_condition(lambda: clock() >= deadline)

    def _simplify(self, deadline: float) -> None:
        """Again and again: more rounds than OMPL's one go on shortening the path."""
        simplifier, best = og.PathSimplifier(self.si), self.setup.getSolutionPath()
        while (left := deadline - self.clock()) > 0:
            path = og.PathGeometric(best)
            if simplifier.simplify(path, left, False) and path.length() < best.length():
                self.setup.getProblemDefinition().addSolutionPath(path)
                best = path

    def maker(self, name: str, seed: int) -> Callable[[], Any]:
        """The constructor of "HZMP", "HZMP, batch", "HZMP, coarse" or one of `PEERS`."""
        if name in PEERS:
            return lambda: getattr(og, PEERS[name])(self.si)
        options = {
            "HZMP": {},
            "HZMP, batch": {"batch_checker": self.batch_checker},
            "HZMP, coarse": {"check_factor": 1},
        }[name]
        return lambda: HZMP(self.si, seed=seed, **options)
