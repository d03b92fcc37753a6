"""A robot in a scene, as a validity checker and a motion validator for any of OMPL's planners."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.plugin.bindings import register_validator
from hzmp_ompl.plugin.checker import CarryingChecker, as_scene
from hzmp_ompl.plugin.keeping import robot_tests
from hzmp_ompl.plugin.spaces import state_values
from hzmp_ompl.plugin.states import StateWriter
from hzmp_ompl.robot import LinkGoal, Robot
from hzmp_ompl.robot.goals import SOLVER_ERROR
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.robot import InverseKinematics, RobotChecker
from hzmp_ompl.worlds.robot import inverse as inverse_kinematics

_TRIES = 4  # batches of seeds for one sample, so that a pose out of reach holds up no planner
_SHORT = 0.95  # of the free part of a motion: a tree cannot grow on from a state that grazes


class RobotValidityChecker(CarryingChecker):
    """Accepts the states in which no link touches an obstacle or another link.

    Attributes:
        tests: The collision tests, for the present `scene` and `robot`.
    """

    tests: RobotChecker
    _rejected: list[float] | None = None

    def __init__(self, si: Any, tests: RobotChecker) -> None:
        super().__init__(si)
        self.space, self.tests = si.getStateSpace(), tests

    @property
    def scene(self) -> Scene:
        """Assign another scene, and the planner follows at its next `solve`."""
        return self.tests.scene

    @scene.setter
    def scene(self, scene: Scene) -> None:
        self.tests = robot_tests(as_scene(scene), self.robot, self.keep)

    @property
    def robot(self) -> Robot:
        """Assign one with the same joints, such as this one with an object attached."""
        return self.tests.robot

    @robot.setter
    def robot(self, robot: Robot) -> None:
        tests = robot_tests(self.scene, as_robot(robot), self.keep)
        if (robot.space, robot.joints) != (self.robot.space, self.robot.joints):
            raise InputError("the new robot has other joints; it needs a simple_setup of its own")
        self.tests = tests

    @property
    def keep(self) -> tuple[Any, ...]:
        """The constraints that `simple_setup` was given."""
        return getattr(self.tests, "keep", ())

    def isValid(self, state: Any) -> bool:
        values = state_values(self.space, state)
        if math.isfinite(sum(values)) and self.tests.is_free(values):
            return True
        self._rejected = values
        return False

    def clearance(self, state: Any) -> float:
        """How far the moving links are from the obstacles, or 0 in a state that is not valid."""
        from hzmp_ompl.worlds.robot.measuring import ruler_of

        if not self.isValid(state):
            return 0.0
        configuration = self.robot.configuration(state_values(self.space, state))
        return max(ruler_of(self.tests.place).distance(configuration).distance, 0.0)

    def take_fault(self) -> str | None:
        values, self._rejected = self._rejected, None
        return self.tests.fault(values) if values and math.isfinite(sum(values)) else None


def as_robot(robot: Any) -> Robot:
    if not isinstance(robot, Robot):
        raise InputError(f"robot must be a Robot, not {brief(robot)}")
    return robot


class CertifiedMotionValidator(ob.MotionValidator):
    """Accepts a motion only if the robot is proved free along all of it."""

    def __init__(self, si: Any, checker: RobotValidityChecker) -> None:
        super().__init__(si)
        self.checker = checker
        register_validator(si, self)

    def checkMotion(self, first: Any, last: Any, last_valid: Any = None) -> bool:
        """`last_valid` is a state and a fraction to fill, which only OMPL 1.7 hands over."""
        space, tests = self.checker.space, self.checker.tests
        fraction = tests.first_blocked(state_values(space, first), state_values(space, last))
        if fraction <= 1 and last_valid is not None:
            last_valid.second = fraction * _SHORT
            if last_valid.first is not None:
                space.interpolate(first, last, fraction * _SHORT, last_valid.first)
        return fraction > 1


class PoseRegion(ob.GoalSampleableRegion):
    """The states that meet a `PoseGoal` or an `AllOf`. Its samples come from inverse kinematics."""

    _found: list[list[float]]

    def __init__(self, si: Any, checker: RobotValidityChecker, goal: LinkGoal, near: Any) -> None:
        """Samples are drawn toward the configuration `near`."""
        super().__init__(si)
        inverse_kinematics.warm_up()
        self.goal, self._checker, self._near = goal, checker, near
        self._write, self._tests = StateWriter(si).write, checker.tests
        self.restart(0)

    def restart(self, seed: int) -> None:
        """Begin the samples anew."""
        self._tests, self._found = self._checker.tests, []
        allowed = getattr(self._tests, "allowed", None)
        self.solver = InverseKinematics(self._tests.place, self.goal, allowed=allowed)
        self._batches: Iterator[Any] = self.solver.solutions(
            self._near, np.random.default_rng(seed)
        )

    @property
    def fault(self) -> str:
        """Why there may be no valid state in it."""
        return self.solver.why_unmet(self._near)

    def distanceGoal(self, state: Any) -> float:
        """The metres plus the radians by which the links are out of tolerance."""
        values = state_values(self._checker.space, state)
        return self.goal.excess(self._checker.robot.link_poses(values), SOLVER_ERROR)

    def maxSampleCount(self) -> int:
        return 2**32 - 1

    def sampleGoal(self, state: Any) -> None:
        if self._tests is not self._checker.tests:
            self.restart(0)
        for _ in range(_TRIES):
            self._found = self._found or next(self._batches).tolist()
        # Planners take every valid sample for a goal, so a failure must be out of bounds.
        values = self._found.pop(0) if self._found else (self._tests.upper + 1).tolist()
        self._checker.space.copyState(state, self._write(values))
