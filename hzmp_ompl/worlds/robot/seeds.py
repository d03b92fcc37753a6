"""Where inverse kinematics begins: anywhere within the limits, but with a base near the goal."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.robot.kinematics import PRISMATIC, Frame
from hzmp_ompl.worlds.robot.world import RobotWorld


class SeedBox(NamedTuple):
    """The joints' limits, of which those of the coordinates `slides` have been narrowed."""

    low: Floats
    high: Floats
    slides: list[int]

    def at(self, fractions: Floats) -> Floats:
        return self.low + fractions * (self.high - self.low)

    def uniform(self, random: np.random.Generator, count: int) -> Floats:
        return self.at(random.random((count, len(self.low))))

    def nearest(self, state: Floats) -> Floats:
        """A state, with its base brought within reach."""
        if not self.slides:
            return state
        moved = state.copy()
        moved[self.slides] = state.clip(self.low, self.high)[self.slides]
        return moved


def seed_box(place: RobotWorld, goal: PoseGoal) -> SeedBox:
    """The slides that come before any turn keep the goal within the reach of the other joints.

    Steps are short, so from the far end of a hall they would never get there.
    """
    robot = place.robot
    tip, mount = robot.kinematics.mounts[goal.link]
    frames = [robot.kinematics.frames[index] for index in robot.kinematics.chain(tip)]
    low = place.metric.low.copy()
    high = place.metric.high.copy()
    slides = []
    pose = robot.base
    for index, frame in enumerate(frames):
        if frame.kind != PRISMATIC or not frame.multiplier:
            break
        pose = pose @ frame.origin
        axis = pose[:3, 2]
        reach = goal.position_tolerance + math.hypot(*goal.offset) + math.hypot(*mount[:3, 3])
        reach += _reach_along(robot, axis, frames, index)
        wanted = (goal.position - pose[:3, 3]) @ axis - frame.offset
        ends = np.sort(np.array([wanted - reach, wanted + reach]) / frame.multiplier)
        k = frame.coordinate
        low[k], high[k] = ends.clip(low[k], high[k])
        slides.append(k)
    return SeedBox(low, high, slides)


def _reach_along(robot: Robot, axis: Floats, frames: list[Frame], own: int) -> float:
    """A bound on how far the frames other than `own` can carry the last along an axis."""
    reach = 0.0
    pose = robot.base
    has_turned = False
    for index, frame in enumerate(frames):
        pose = pose @ frame.origin
        if index > own:
            reach += math.hypot(*frame.origin[:3, 3])
        if frame.kind != PRISMATIC:
            has_turned = True
        elif index != own:
            farthest = max(-robot.lower[frame.coordinate], robot.upper[frame.coordinate])
            travel = abs(frame.multiplier) * farthest + abs(frame.offset)
            reach += travel if has_turned else travel * abs(pose[:3, 2] @ axis)
    return reach
