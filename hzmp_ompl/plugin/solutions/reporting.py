"""Handing a path to OMPL, by the routes that each version of the bindings leaves open."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.plugin.bindings import OLD, held_word, quiet, termination_condition

_MANAGER, _INVOKER = 2, 3  # words of a `std::function` in libstdc++
_MOST_ITERATIONS = 4  # RRT* reaches a goal that it is sure to sample in its first


def add_solution(problem: Any, path: Any, name: str, objective: Any, cost: Any) -> Any:
    """Register an exact solution, and say if it satisfies the objective. Returns OMPL's path."""
    satisfies = objective is not None and objective.isSatisfied(cost)
    if OLD and objective is not None:
        solution = ob.PlannerSolution(path)
        solution.setPlannerName(name)
        solution.setOptimized(objective, cost, satisfies)
        problem.addSolutionPath(solution)
        return path
    if satisfies and not problem.hasOptimizedSolution():
        return _add_optimized(problem, path, name)
    problem.addSolutionPath(path, False, 0.0, name)
    return path


def _add_optimized(problem: Any, path: Any, name: str) -> Any:
    """On 2.0 only a planner in C++ can mark a solution as optimized.

    So RRT* joins a start to the path's end in a space without obstacles, and its path is replaced.
    """
    if problem.hasSolution() and problem.getSolutionPath().length() < path.length():
        path = problem.getSolutionPath()
    si = ob.SpaceInformation(problem.getSpaceInformation().getStateSpace())
    si.setStateValidityChecker(ob.AllValidStateValidityChecker(si))
    goal, iterations = problem.getGoal(), iter(range(_MOST_ITERATIONS))
    objective = problem.getOptimizationObjective()
    any_length = ob.PathLengthOptimizationObjective(si)
    any_length.setCostThreshold(ob.Cost(math.inf))
    with quiet():
        planner = og.RRTstar(si)
        planner.setName(name)
        planner.setGoalBias(1.0)
        planner.setRange(math.inf)
        problem.clearSolutionPaths()
        problem.setGoalState(path.getState(path.getStateCount() - 1))
        problem.setOptimizationObjective(any_length)
        try:
            planner.setProblemDefinition(problem)
            planner.setup()
            planner.solve(termination_condition(lambda: next(iterations, None) is None))
        finally:
            problem.setGoal(goal)
            problem.setOptimizationObjective(objective)
            if not problem.hasOptimizedSolution():
                problem.clearSolutionPaths()
                problem.addSolutionPath(path, False, 0.0, name)
    registered = problem.getSolutionPath()
    registered.assign(path)
    return registered


class Callback:
    """A problem's callback for intermediate solutions, which only 1.7 can reach.

    The getter copies it with its state, so one `solve` fetches it once.

    Attributes:
        awaits_convergence: Whether it is that of a `CostConvergenceTerminationCondition`.
    """

    awaits_convergence = False
    _function: Callable[..., None] | None = None

    def __init__(self, problem: Any) -> None:
        if not OLD:
            return
        function = problem.getIntermediateSolutionCallback()
        if sys.platform != "linux":
            self._function = function
        elif held_word(function, _MANAGER):  # calling one that is unset throws, which is slow
            self._function = function
            self.awaits_convergence = held_word(function, _INVOKER) == _convergence_invoker()

    def send(self, planner: Any, path: Any, cost: Any) -> None:
        if self._function is None:
            return
        states = ob.vectorConstState()
        for index in range(1, path.getStateCount() - 1):  # OMPL leaves out the ends
            states.append(path.getState(index))
        try:
            self._function(planner, states, cost)
        except RuntimeError as error:
            if "bad_function_call" not in str(error):
                raise
            self._function = None


@functools.cache
def _convergence_invoker() -> int:
    problem = ob.ProblemDefinition(ob.SpaceInformation(ob.SO2StateSpace()))
    ob.CostConvergenceTerminationCondition(problem)
    function = problem.getIntermediateSolutionCallback()
    return held_word(function, _INVOKER)
