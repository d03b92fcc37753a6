"""OMPL's own planners, on the best conditions that Python can give them."""

import math
import time
from collections.abc import Callable
from typing import Any

from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.benchmark.config.objectives import MAX_MIN_CLEARANCE, PATH_LENGTH, converted
from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.benchmark.config.queries import is_region
from hzmp_ompl.benchmark.running.state_checker import peer_checker
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.states import StateWriter
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query

History = list[tuple[float, float]]
_SHORTEST_SLICE = 1e-3  # seconds
_SLICE_SHARE = 0.1  # of the time spent so far


def peer_setup(scene: Scene, resolution: float, checker: Any = None) -> Any:
    """An `og.SimpleSetup` with a native space, and `checker` or `peer_checker(scene)`."""
    setup = og.SimpleSetup(bindings.native_space(scene.low.tolist(), scene.high.tolist()))
    bindings.set_checker_function(setup, checker or peer_checker(scene))
    return with_objective(setup, resolution)


def with_objective(setup: Any, resolution: float) -> Any:
    """The `SimpleSetup`, set up at this resolution and with a native objective."""
    si = setup.getSpaceInformation()
    si.setStateValidityCheckingResolution(resolution)
    si.setup()
    setup.setOptimizationObjective(bindings.native_path_length(si))
    return setup


def set_query(setup: Any, query: Query) -> None:
    """Replace the starts and the goal of a `SimpleSetup`, and forget its solutions."""
    si, problem = setup.getSpaceInformation(), setup.getProblemDefinition()
    problem.clearSolutionPaths()
    problem.clearStartStates()
    write = StateWriter(si).write
    starts, goals = (
        [bindings.copied_state(si, write(point)).owner for point in points.tolist()]
        for points in (query.starts, query.goal_low)
    )
    for start in starts:
        problem.addStartState(start)
    if is_region(query):
        goal = ob.GoalSpace(si)
        goal.setSpace(bindings.native_space(query.goal_low[0], query.goal_high[0]))
        problem.setGoal(goal)
    elif len(goals) > 1:
        goal = ob.GoalStates(si)
        for state in goals:
            goal.addState(state)
        problem.setGoal(goal)
    else:
        setup.setGoalState(goals[0])


def is_bound(spec: PlannerSpec) -> bool:
    return spec.class_name == "HZMP" or hasattr(og, spec.class_name)


def unbound_setters(spec: PlannerSpec) -> list[str]:
    """Return the setters of a peer's options that the installed bindings lack."""
    return [name for name in spec.settings if not hasattr(getattr(og, spec.class_name), name)]


def make_peer(spec: PlannerSpec, si: Any) -> Any:
    planner = getattr(og, spec.class_name)(si)
    for setter, value in spec.settings.items():
        if hasattr(planner, setter):
            getattr(planner, setter)(value)
    return planner


def hand_over(planner: Any, problem: Any, goals: int, is_new: bool) -> None:
    """Give a new planner its first problem, or a used one its next, with that many goal states."""
    if not is_new:
        bindings.clear_query(planner)
    planner.setProblemDefinition(problem)
    if goals > 1 and hasattr(planner, "setMaxNumberOfGoals"):
        planner.setMaxNumberOfGoals(goals)
    if goals > 1 and type(planner).__name__ == "EITstar":
        # It keeps to the first goal that `setup` sees. Without one, `solve` reads them all.
        goal = problem.getGoal()
        problem.setGoal(ob.GoalStates(problem.getSpaceInformation()))
        planner.setup()
        problem.setGoal(goal)
    elif is_new:
        planner.setup()


class Pricing:
    """A problem's costs, such that less is better.

    Attributes:
        enough: A cost below this ends a run.
    """

    def __init__(self, problem: Any, kind: str = PATH_LENGTH) -> None:
        self.problem = problem
        self._kind = kind
        self._objective = None
        self.enough = 0.0
        if problem.hasOptimizationObjective():
            self._objective = problem.getOptimizationObjective()
            if kind != MAX_MIN_CLEARANCE:  # which PDT never takes to be satisfied
                self.enough = self._objective.getCostThreshold().value()

    def of_solution(self) -> float:
        path = self.problem.getSolutionPath()
        if self._kind == PATH_LENGTH:
            return float(path.length())
        return converted(self._kind, path.cost(self._objective).value())

    def reader(self, planner: Any) -> Callable[[], float] | None:
        """What gives a planner's best cost as it runs, if it has one."""
        if hasattr(planner, "bestCost"):
            best_cost = planner.bestCost
            if self._kind == PATH_LENGTH:  # it is called often, on the peer's time
                return lambda: best_cost().value()
            return lambda: converted(self._kind, best_cost().value())
        if type(planner).__name__ in ("LazyPRMstar", "LBTRRT"):
            return lambda: converted(self._kind, float(planner.getBestCost()))
        return None


def solve_peer(
    planner: Any, pricing: Pricing, anytime: bool, began: float, seconds: float, log_period: float
) -> tuple[Any, History]:
    """Solve until `seconds` after `began`. Return the status, and the improvements seen meanwhile.

    `began` is a reading of `time.perf_counter`, from which the improvements' times count.
    """
    best_cost = pricing.reader(planner)
    if best_cost is not None:
        return _solve_polling(planner, best_cost, began, seconds, log_period, pricing.enough)
    if anytime:
        return _solve_in_slices(planner, pricing, began, seconds)
    return planner.solve(_until(began + seconds)), []


def _until(deadline: float) -> Any:
    """A condition in C++: some planners ask it from a second thread, where Python would hang."""
    return ob.timedPlannerTerminationCondition(max(0.0, deadline - time.perf_counter()))


def _solve_polling(
    planner: Any, best_cost: Any, began: float, seconds: float, period: float, enough: float
) -> tuple[Any, History]:
    """Read the cost in the termination condition: at each call until a path, then by the period."""
    history: History = []
    clock, best, next_look = time.perf_counter, math.inf, 0.0

    def done() -> bool:
        nonlocal best, next_look
        now = clock() - began
        if now >= next_look:
            cost = best_cost()
            if cost < best:
                best = cost
                history.append((now, cost))
            if history:
                next_look = now + period
        return now >= seconds or best < enough

    return planner.solve(bindings.termination_condition(done)), history


def _solve_in_slices(
    planner: Any, pricing: Pricing, began: float, seconds: float
) -> tuple[Any, History]:
    """In Python, PRM* looks for a path only after long spells of growth, or when stopped."""
    history: History = []
    now, best = time.perf_counter() - began, math.inf
    while True:
        end = min(seconds, now + max(_SHORTEST_SLICE, _SLICE_SHARE * now))
        status = planner.solve(_until(began + end))
        now = time.perf_counter() - began
        if pricing.problem.hasExactSolution() and (cost := pricing.of_solution()) < best:
            best = cost
            history.append((now, cost))
        if now >= seconds or best < pricing.enough:
            return status, history
