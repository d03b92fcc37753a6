"""The `SimpleSetup` of a footprint on wheels, whose checker and validator serve any planner."""

import math
from typing import Any

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.wheeled import WheeledModel, targets_of
from hzmp_ompl.jobs import finish
from hzmp_ompl.plugin.bindings import copied_state, register_validator
from hzmp_ompl.plugin.checker import CarryingChecker, as_scene
from hzmp_ompl.plugin.states import StateWriter
from hzmp_ompl.plugin.wheels.motions import Motions, marks_of, own_writer, pose_of
from hzmp_ompl.plugin.wheels.spaces import drive_in, space_of
from hzmp_ompl.robot.rigid import RigidBody, drive_of
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.wheels.goals import Target
from hzmp_ompl.worlds.wheels.footprint import FootprintPlace
from hzmp_ompl.worlds.wheels.pieces import LENGTH
from hzmp_ompl.worlds.wheels.space import DriveSpace

_SHORT = 0.95  # of the free part of a motion: a tree cannot grow on from a state that grazes
_ROUNDING = 1e-9  # metres and radians by which a state may miss a goal without a tolerance


def wheeled_setup(scene: Scene, start: Any, goal: Any, robot: Any, keep: Any) -> Any:
    """See `simple_setup`."""
    if keep:
        raise InputError("keep is for the links of an arm, and not for a robot on wheels")
    assert robot.drive is not None
    WheeledModel.warm_up(scene)
    place = FootprintPlace(scene, robot)
    setup = og.SimpleSetup(space_of(robot.drive, scene.bounds))
    si = setup.getSpaceInformation()
    checker = FootprintChecker(si, place)
    setup.setStateValidityChecker(checker)
    si.setMotionValidator(SweepingValidator(si, checker))
    write = StateWriter(si).write

    def state(pose: Any) -> Any:
        return copied_state(si, write(_in_range(pose))).owner

    if start is not None:
        setup.setStartState(state(robot.configuration(start, "the start").tolist()))
    targets = [] if goal is None else targets_of(robot, goal)
    if not all(target.is_pose for target in targets):
        setup.setGoal(TargetRegion(si, targets))
    elif len(targets) == 1:
        setup.setGoalState(state(targets[0]))
    elif targets:
        setup.setGoal(states := ob.GoalStates(si))
        for target in targets:
            states.addState(state(target))
    return setup


def _in_range(pose: Any) -> list[float]:
    """OMPL's angles go from -π up to just short of π."""
    yaw = math.remainder(pose[2], math.tau)
    return [pose[0], pose[1], -math.pi if yaw >= math.pi else yaw]


class FootprintChecker(CarryingChecker):
    """Accepts the states in which the footprint touches nothing."""

    _rejected: tuple[float, float, float] | None = None

    def __init__(self, si: Any, place: FootprintPlace) -> None:
        super().__init__(si)
        self.space = si.getStateSpace()
        self._take(place)

    def _take(self, place: FootprintPlace) -> None:
        self.place = place
        self.world = place.checking_world()

    @property
    def scene(self) -> Scene:
        """Assign another scene, and the planner follows at its next `solve`."""
        return self.place.scene

    @scene.setter
    def scene(self, scene: Scene) -> None:
        self._take(FootprintPlace(as_scene(scene), self.robot))

    @property
    def robot(self) -> RigidBody:
        """Assign one with the same drive, such as this one with a load."""
        return self.place.robot

    @robot.setter
    def robot(self, robot: RigidBody) -> None:
        if drive_of(robot) != self.robot.drive:
            raise InputError(
                f"{brief(robot)} has another drive; it needs a simple_setup of its own"
            )
        self._take(FootprintPlace(self.scene, robot))

    def isValid(self, state: Any) -> bool:
        pose = pose_of(state)
        if math.isfinite(sum(pose)) and self.place.is_free(self.world, pose):
            return True
        self._rejected = pose
        return False

    def take_fault(self) -> str | None:
        pose, self._rejected = self._rejected, None
        return self.place.fault(np.array(pose)) if pose and math.isfinite(sum(pose)) else None


class SweepingValidator(ob.MotionValidator):
    """Accepts a motion only if the footprint is proved free along all of OMPL's own curve."""

    def __init__(self, si: Any, checker: FootprintChecker) -> None:
        super().__init__(si)
        self.checker = checker
        self._motions = Motions(si.getStateSpace(), DriveSpace(drive_in(si)))
        register_validator(si, self)

    def checkMotion(self, first: Any, last: Any, last_valid: Any = None) -> bool:
        """`last_valid` is a state and a fraction to fill, which only OMPL 1.7 hands over."""
        checker = self.checker
        track = self._motions.track(first, last, checker.place.padding)
        track[:, :LENGTH] -= checker.place.origin
        place = finish(checker.world.blocked_place(track))
        if place < math.inf and last_valid is not None:
            fraction = _SHORT * np.interp(place, np.arange(len(track)), marks_of(track))
            last_valid.second = float(fraction)
            if last_valid.first is not None:
                checker.space.interpolate(first, last, float(fraction), last_valid.first)
        return place == math.inf


class TargetRegion(ob.GoalSampleableRegion):
    """The states in any of some targets, which are its `goal`."""

    def __init__(self, si: Any, targets: list[Target]) -> None:
        super().__init__(si)
        self.goal = targets
        self._space = si.getStateSpace()
        self._write = own_writer(self._space)
        self.restart(0)

    def restart(self, seed: int) -> None:
        """Begin the samples anew."""
        self._random = np.random.default_rng(seed)

    def excesses(self, state: Any) -> list[float]:
        """For each target, the metres plus the radians by which a state is out of its tolerance."""
        x, y, yaw = pose_of(state)
        return [
            max(math.hypot(x - each.x, y - each.y) - each.distance - _ROUNDING, 0.0)
            + max(abs(math.remainder(yaw - each.yaw, math.tau)) - each.angle - _ROUNDING, 0.0)
            for each in self.goal
        ]

    def distanceGoal(self, state: Any) -> float:
        return min(self.excesses(state))

    def maxSampleCount(self) -> int:
        return 2**32 - 1

    def sampleGoal(self, state: Any) -> None:
        target = self.goal[self._random.integers(len(self.goal))]
        pose = target.samples(self._random, 1)[0].tolist()
        self._space.copyState(state, self._write(_in_range(pose)))
