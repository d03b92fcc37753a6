"""The `SimpleSetup` of a robot."""

import itertools
import warnings
from typing import Any

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.free_space.held import held_joints
from hzmp_ompl.plugin.bindings import copied_state, native_space
from hzmp_ompl.plugin.keeping import robot_tests
from hzmp_ompl.plugin.robot.checker import (
    CertifiedMotionValidator,
    PoseRegion,
    RobotValidityChecker,
    as_robot,
)
from hzmp_ompl.plugin.states import StateWriter
from hzmp_ompl.robot import LinkGoal, Robot
from hzmp_ompl.robot.constraints import as_constraints
from hzmp_ompl.scene import Scene


def robot_setup(scene: Scene, start: Any, goal: Any, robot: Robot, keep: Any = None) -> Any:
    """See `simple_setup`."""
    robot = as_robot(robot).holding(held_joints(robot, start, goal))
    if warning := robot.unmatched_names(scene):
        warnings.warn(warning, stacklevel=3)
    tests = robot_tests(scene, robot, as_constraints(keep))
    starts = [] if start is None else [robot.configuration(start, "the start")]
    goals = [] if goal is None or isinstance(goal, LinkGoal) else _configurations(robot, goal)
    if scene.projection is not None:
        scene.projection.warn_of_places(starts + goals, scene.bounds)
    # An arm's ends may be past its limits by rounding, which OMPL's bounds would not forgive.
    corners = np.array([tests.lower, tests.upper, *(starts + goals) * (robot.space == "joints")])
    setup = og.SimpleSetup(_state_space(robot, corners.min(axis=0), corners.max(axis=0)))
    si = setup.getSpaceInformation()
    checker, write = RobotValidityChecker(si, tests), StateWriter(si).write
    setup.setStateValidityChecker(checker)
    si.setMotionValidator(CertifiedMotionValidator(si, checker))

    def state(values: Floats) -> Any:
        beyond = robot.wraps & ((values < -np.pi) | (values >= np.pi))
        wrapped = np.where(beyond, (values + np.pi) % (2 * np.pi) - np.pi, values)
        wrapped[beyond & (wrapped >= np.pi)] = -np.pi  # by rounding; OMPL's range ends before π
        return copied_state(si, write(wrapped.tolist())).owner

    if starts:
        setup.setStartState(state(starts[0]))
    if isinstance(goal, LinkGoal):
        near = starts[0] if starts else (tests.lower + tests.upper) / 2
        setup.setGoal(PoseRegion(si, checker, goal, near))
    elif len(goals) == 1:
        setup.setGoalState(state(goals[0]))
    elif goals:
        setup.setGoal(states := ob.GoalStates(si))
        for values in goals:
            states.addState(state(values))
    return setup


def _configurations(robot: Robot, goal: Any) -> list[Floats]:
    several = isinstance(goal, list | tuple | np.ndarray) and len(goal) and not _is_number(goal[0])
    goals = list(goal) if several else [goal]
    if any(isinstance(each, LinkGoal) for each in goals):
        raise InputError(
            "simple_setup takes one PoseGoal or AllOf, or any number of configurations"
        )
    return [robot.configuration(each, "the goal") for each in goals]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number)


def _state_space(robot: Robot, low: Floats, high: Floats) -> Any:
    """A space whose numbers are those of a configuration, in order."""
    weights = robot.weights.tolist()
    if set(weights if robot.space == "joints" else weights[:-1]) != {1.0}:
        raise UnsupportedProblemError(
            "OMPL's distance has no weight for each joint; use FreeSpace(scene, robot=robot).plan, "
            "or robot.replace(weights=None)"
        )
    if robot.space != "joints":
        space = ob.SE2StateSpace() if robot.space == "SE2" else ob.SE3StateSpace()
        axes = len(weights) - 1
        space.setBounds(native_space(low[:axes].tolist(), high[:axes].tolist()).getBounds())
        space.setSubspaceWeight(1, weights[-1])
        return space
    if not robot.wraps.any():
        return native_space(low.tolist(), high.tolist())
    space = ob.CompoundStateSpace()
    for wraps, group in itertools.groupby(range(robot.dimension), key=robot.wraps.__getitem__):
        joints = list(group)
        if wraps:
            for _ in joints:
                space.addSubspace(ob.SO2StateSpace(), 1.0)
        else:
            space.addSubspace(native_space(low[joints].tolist(), high[joints].tolist()), 1.0)
    return space
