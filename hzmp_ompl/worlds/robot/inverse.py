"""Inverse kinematics: configurations that meet a `PoseGoal`, by damped least squares."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean, warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.robot.kinematics import REVOLUTE, Joint
from hzmp_ompl.robot.poses import UNTURNED, pose
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.index.vectors import along, dot, minus, norm, scaled
from hzmp_ompl.worlds.metric import settled
from hzmp_ompl.worlds.robot.data import Data
from hzmp_ompl.worlds.robot.lanes import spread
from hzmp_ompl.worlds.robot.motion import add_gradient, place_frames
from hzmp_ompl.worlds.robot.parts import pose_row
from hzmp_ompl.worlds.robot.query import room_for_frames
from hzmp_ompl.worlds.robot.stack import Reference, reference
from hzmp_ompl.worlds.robot.transforms import (
    Pose,
    Vector,
    composed,
    pose_at,
    pose_in_lane,
    relative,
    spread_pose,
    turned_back,
)
from hzmp_ompl.worlds.robot.world import RobotWorld, robot_example

_BATCH = 12  # seeds, which take about half a millisecond
_STEPS = 48
_PULLED_STEPS = 16  # the first steps are also drawn towards the wanted configuration
_PULLS = (0.4, 0.1, 0.03, 0.0)  # the nearest solution may collide, so some are left farther off
_SLIDING_PULLS = np.geomspace(0.4, 0.002, 6)
_OTHER_TURNS = 2.5  # radians: the scatter of the states about the start whose turns are also tried
_LONGEST = 0.6  # step of a joint: beyond it the linear model misleads
_TIGHTEST = 2e-5  # tolerance that float32 can meet
_ANY_ANGLE = 4.0  # a tolerance above π
_AIM = 0.8  # of the error that is accepted: steps aim this far out, and so end inside it
_TIGHT = 0.05  # the row of a smaller tolerance is held even while it is met
_LEAST_DAMPING = 1e-7
_DAMPING = 0.02  # times the squared error (Sugihara's choice), so that far steps are short
_AT_LIMIT = 1e-3  # times the ease of a joint that a limit holds
_NEAR_HALF_TURN = -1.9  # twice the cosine of the angle
_ERRORS = 6  # coordinates: three of the position, and three of the rotation vector
_LINK, _GOAL = range(2)  # rows of `_Task.poses`


class _Task(NamedTuple):
    """A goal as the kernel reads it.

    Attributes:
        poses: The link's point in `frame`, and the goal less the origin.
        tolerances: One for each coordinate of the error.
        by_axis: Whether those of the angles are separate, or bound the angle's size.
        ease: How readily each joint moves: its weight to the power of -2, at most 1.
    """

    frame: int
    poses: Floats
    tolerances: Floats
    by_axis: bool
    lower: Floats
    upper: Floats
    wraps: Bools
    ease: Floats


class InverseKinematics:
    """Free configurations of a robot that meet a goal, for one thread."""

    def __init__(self, place: RobotWorld, goal: PoseGoal) -> None:
        robot = place.robot
        if robot.space != "joints":
            raise InputError("a rigid body's goal is its configuration, and not a PoseGoal")
        robot.require_link(goal.link)
        frame, mount = robot.kinematics.mounts[goal.link]
        if not frame:
            raise InputError(f"no planned joint moves link {goal.link!r}")
        free = goal.quaternion is None
        turn = UNTURNED if goal.quaternion is None else goal.quaternion
        target = pose(goal.position - place.data.origin, turn)
        angles = np.broadcast_to(_ANY_ANGLE if free else goal.angle_tolerance, 3)
        self._place, self._world, self._link = place, place.world(), goal.link
        self._periodic = _periodic_joints(robot)
        self._task = _Task(
            frame,
            np.array([pose_row(mount @ pose(goal.offset)), pose_row(target)]),
            np.maximum([*[goal.position_tolerance] * 3, *angles], _TIGHTEST),
            goal.angle_tolerance.ndim == 1,
            robot.lower.copy(),
            robot.upper.copy(),
            robot.wraps.copy(),
            (robot.weights.min() / robot.weights) ** 2,
        )

    def solutions(self, start: Floats, random: np.random.Generator) -> Iterator[Floats]:
        """Yield for ever some solutions, or none, as rows. The nearest to `start` come first.

        Where a joint's range is more than a turn, a solution comes with the turns that are nearest
        to the start's. Later batches also have others, in case the way to those is barred.
        """
        pulls = np.resize(_PULLS, _BATCH)
        seeds = self._place.metric.uniform(random, _BATCH)
        seeds[0] = start
        yield self._solved(seeds, start, pulls)
        while True:
            found = self._solved(self._place.metric.uniform(random, _BATCH), start, pulls)
            others = self._turned(found, random.normal(start, _OTHER_TURNS, found.shape))
            others = others[(others != found).any(axis=1)]
            yield self._nearest_first(np.vstack([found, others]), start) if len(others) else found

    def nearer(self, solution: Floats, waypoint: Floats) -> Floats:
        """Solutions on the way from one to the one that is nearest to `waypoint`, nearest first."""
        return self._solved(np.tile(solution, (len(_SLIDING_PULLS), 1)), waypoint, _SLIDING_PULLS)

    def why_unmet(self, start: Floats) -> str:
        """What is in the way, when `solutions` has none."""
        seeds = self._place.metric.uniform(np.random.default_rng(0), 8 * _BATCH)
        found = self._reaching(seeds, start, np.resize(_PULLS, len(seeds)))
        fault = next(filter(None, map(self._place.fault, found)), None)
        reaches = f"link {self._link!r} reaches the pose"
        return (
            f"where {reaches}, {fault}"
            if fault
            else f"no configuration was found in which {reaches}"
        )

    def _solved(self, seeds: Floats, near: Floats, pulls: Floats) -> Floats:
        found = self._reaching(seeds, near, pulls)
        return found[np.isinf(self._world.blocked(found, found))]

    def _reaching(self, seeds: Floats, near: Floats, pulls: Floats) -> Floats:
        near = np.array(near, np.float64)
        seeds = self._turned(seeds, near)
        found = seeds[_solve(self._place.data, self._task, seeds, near, pulls)]
        return self._nearest_first(self._turned(found, near), near)

    def _nearest_first(self, states: Floats, near: Floats) -> Floats:
        metric = self._place.metric
        states = settled(metric.table, states)
        return states[np.argsort(metric.costs(states, np.array([near], np.float64))[:, 0])]

    def _turned(self, states: Floats, near: Floats) -> Floats:
        """The same poses, with the whole turns that bring them nearest to `near` within limits."""
        if not self._periodic.any():
            return states
        fewest = np.ceil((self._place.metric.low - states) / math.tau)
        most = np.floor((self._place.metric.high - states) / math.tau)
        turns = np.clip(np.rint((near - states) / math.tau), fewest, most)
        return np.asarray(states + math.tau * turns * (self._periodic & (fewest <= most)))


def _periodic_joints(robot: Robot) -> Bools:
    """Which joints have room for a whole turn, after which every link is as before."""
    periodic = ~robot.wraps & (robot.upper - robot.lower >= math.tau)
    for frame in robot.kinematics.frames[1:]:
        periodic[frame.coordinate] &= frame.kind == REVOLUTE and frame.multiplier % 1 == 0
    return periodic


def warm_up() -> None:
    """Compile or load the kernels."""
    warm(robot_example, inverse_example)


def inverse_example() -> None:
    """Calls every kernel of inverse kinematics."""
    hinge = Joint("hinge", "revolute", "base", "arm", pose(), lower=0.0, upper=1.0)
    place = RobotWorld(Scene([0, 0, 0], [1, 1, 1]), Robot("", "base", (hinge,), {}, ["hinge"]))
    InverseKinematics(place, PoseGoal("arm", [0, 0, 0])).nearer(np.zeros(1), np.zeros(1))


@lean
def _rotation_vector(pose: Pose) -> Vector:
    _, x, y, z = pose
    axis, cosine = (y[2] - z[1], z[0] - x[2], x[1] - y[0]), x[0] + y[1] + z[2] - 1
    angle = math.atan2(norm(axis), cosine)
    if cosine < _NEAR_HALF_TURN:  # there, the symmetric part tells the axis better
        rows = (
            (2 * x[0] - cosine, x[1] + y[0], x[2] + z[0]),
            (x[1] + y[0], 2 * y[1] - cosine, y[2] + z[1]),
            (x[2] + z[0], y[2] + z[1], 2 * z[2] - cosine),
        )
        row = rows[0 if x[0] > max(y[1], z[2]) else 1 if y[1] > z[2] else 2]
        axis = scaled(row, math.copysign(1.0, dot(row, axis)))
    return scaled(axis, angle / max(norm(axis), 1e-30))


@lean
def _linearise(world: Reference, task: _Task, q: Floats, system: Floats) -> bool:
    """Set a row for each coordinate of the error: its gradient, then the change that it needs.

    A row that is within its tolerance is left empty. Return whether all are.
    """
    poses, n = room_for_frames(spread_pose(pose_at(task.poses, _LINK))), len(q)
    place_frames(world, world.origin, q, q, spread(0.0), poses)
    link = composed(pose_in_lane(poses[task.frame], 0), pose_at(task.poses, _LINK))
    goal = pose_at(task.poses, _GOAL)
    gradient = room_for_frames(0.0)
    met = True
    errors = turned_back(goal, minus(link[0], goal[0])), _rotation_vector(relative(goal, link))
    axes, state = (goal[1], goal[2], goal[3]), (q, q, 0.0)
    for row in range(_ERRORS):
        error, axis, tolerance = errors[row // 3], row % 3, task.tolerances[row]
        size = abs(error[axis]) if row >= 3 and task.by_axis else norm(error)
        accepted = tolerance if tolerance >= math.pi else tolerance - _TIGHTEST / 4  # for rounding
        aim = _AIM * accepted
        met &= size <= accepted
        for k in range(n):
            gradient[k] = 0.0
        if row < 3:
            add_gradient(world, poses, 0, task.frame, link[0], axes[axis], state, gradient)
        else:  # a couple of opposite forces measures a turn
            arm, force = along(link[0], axes[(axis + 1) % 3], 1.0), axes[(axis + 2) % 3]
            add_gradient(world, poses, 0, task.frame, arm, force, state, gradient)
            add_gradient(world, poses, 0, task.frame, link[0], scaled(force, -1.0), state, gradient)
        held = tolerance < math.pi and (size > aim or tolerance < _TIGHT)
        for k in range(n):
            system[row, k] = gradient[k] * held
        system[row, n] = -error[axis] * max(1 - aim / max(size, 1e-30), 0.0) * held
    return met


@lean
def _correct(system: Floats, ease: Floats, step: Floats, normal: Floats) -> None:
    """Add to `step` the least change that solves the system J x = e, damped by the error's size.

    With W the `ease`, that is W Jᵀ y, where (J W Jᵀ + damping) y = e - J step. `normal` is room
    for these equations. In both tables, the last column is the right-hand side.
    """
    n, damping = len(step), _LEAST_DAMPING
    for i in range(_ERRORS):
        damping += _DAMPING * system[i, n] ** 2
        normal[i, _ERRORS] = system[i, n]
        for k in range(n):
            normal[i, _ERRORS] -= system[i, k] * step[k]
    for i in range(_ERRORS):
        for j in range(_ERRORS):
            normal[i, j] = damping * (i == j)
            for k in range(n):
                normal[i, j] += system[i, k] * ease[k] * system[j, k]
    for i in range(_ERRORS):  # Gauss-Jordan elimination
        for j in range(_ERRORS):
            factor = normal[j, i] / normal[i, i] * (i != j)
            for k in range(_ERRORS + 1):
                normal[j, k] -= factor * normal[i, k]
    for i in range(_ERRORS):
        for k in range(n):
            step[k] += ease[k] * system[i, k] * normal[i, _ERRORS] / normal[i, i]


@kernel
def _solve(data: Data, task: _Task, seeds: Floats, near: Floats, pulls: Floats) -> Bools:
    """Move each seed towards the goal, and say which have met it."""
    world, n = reference(data), len(near)
    met = np.empty(len(seeds), np.bool_)
    system = np.empty((_ERRORS, n + 1))
    normal = np.empty((_ERRORS, _ERRORS + 1))
    step, ease = np.empty(n), np.empty(n)
    for index in range(len(seeds)):
        q = seeds[index]
        for k in range(n):
            ease[k] = task.ease[k]
        for count in range(_STEPS + 1):
            pull = pulls[index] if count < _PULLED_STEPS else 0.0
            met[index] = _linearise(world, task, q, system)
            if (met[index] and pull == 0) or count == _STEPS:
                break
            for k in range(n):
                offset = near[k] - q[k]
                offset -= 2 * math.pi * np.rint(offset / (2 * math.pi)) * task.wraps[k]
                step[k] = pull * offset * ease[k] / task.ease[k]
            _correct(system, ease, step, normal)
            longest = _LONGEST
            for k in range(n):
                longest = max(longest, abs(step[k]))
            for k in range(n):
                wanted = q[k] + step[k] * _LONGEST / longest
                q[k] = wanted if task.wraps[k] else min(max(wanted, task.lower[k]), task.upper[k])
                ease[k] = task.ease[k] * (1.0 if q[k] == wanted else _AT_LIMIT)
    return met
