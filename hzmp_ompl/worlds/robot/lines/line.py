"""The straight lines that tools are to follow through some poses.

A *leg* leads from one pose to the next, at an even rate in position and in orientation. A *place*
says how far along the legs a tool is: the distance that it has gone, in units of the arm's size,
or where it mostly turns, a multiple of the angle.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import AllOf, LinkGoal, PoseGoal, Robot
from hzmp_ompl.robot.kinematics import REVOLUTE
from hzmp_ompl.scene.index.vectors import along, norm, put_vector, scaled, vector_at
from hzmp_ompl.worlds.robot.chain import (
    ANY_ANGLE,
    POSE_WIDTH,
    Chain,
    Targets,
    chain_of,
    place_chain,
    tool_pose,
    turned_by,
)
from hzmp_ompl.worlds.robot.inverse import targets_of
from hzmp_ompl.worlds.robot.least_squares import TIGHT
from hzmp_ompl.worlds.robot.transforms import Pose, pose_at

_PLACE_PER_RADIAN = 0.25  # a turn moves the joints about as much as a shift by this lever does
_LEAST_SIZE = 0.01  # metres, for an arm whose axes all pass through its tool
_LEAST_ANGLE = 1e-4  # radians of tolerance between poses: with none, no segment would do
_NO_LEG = 1e-12  # of place: a pose that is nearer to the last is the same


class Line(NamedTuple):
    """Lines for the tools of a chain, along which they move in step.

    Attributes:
        targets: The tools, and how near to the lines they keep. Its `goals` are not read.
        places: Those of the poses, rising from 0.
        poses: By pose, and then by tool.
        velocities, spins: By leg, and then by tool: the change of the position for a unit of
            place, and the rotation vector. Both are along the scene's axes.
    """

    chain: Chain
    targets: Targets
    places: Floats
    poses: Floats
    velocities: Floats
    spins: Floats

    @property
    def distances(self) -> Floats:
        """At each pose, the metres that the fastest tool has gone."""
        rates = np.linalg.norm(self.velocities, axis=2).max(axis=1)
        return np.append(0.0, np.cumsum(rates * np.diff(self.places)))

    def goal_near(self, place: float, links: Sequence[str]) -> AllOf:
        """What a configuration meets if its tools are within the tolerances at a place."""
        leg = int(self.places[1:-1].searchsorted(place, "right"))
        gone = place - self.places[leg]
        goals = []
        for tool, link in enumerate(links):
            row, tolerances = self.poses[leg, tool], self.targets.tolerances[tool]
            position = row[:3] + gone * self.velocities[leg, tool]
            turn = Rotation.from_rotvec(gone * self.spins[leg, tool])
            quaternion = (turn * Rotation.from_matrix(row[3:].reshape(3, 3).T)).as_quat()
            angles = tolerances[3:] if self.targets.by_axis[tool] else tolerances[3]
            offset = self.targets.points[tool]
            goals.append(PoseGoal(link, position, quaternion, tolerances[0], angles, offset=offset))
        return AllOf(*goals)


def line_through(robot: Robot, start: Floats, goals: Sequence[LinkGoal], tolerance: float) -> Line:
    """From where the tools are at `start`, through the goals in order."""
    tools = goals[0].poses
    for goal in goals[1:]:
        if list(map(_tool_of, goal.poses)) != list(map(_tool_of, tools)):
            raise InputError("all poses of a line must be for the same links, with the same offset")
    chain = chain_of(robot, [tool.link for tool in tools])
    targets = targets_of(tools, None)
    link_poses = robot.link_poses(start)
    positions = np.empty((len(goals) + 1, len(tools), 3))
    turns = np.empty((len(goals) + 1, len(tools), 3, 3))
    for index, tool in enumerate(tools):
        poses = [goal.poses[index] for goal in goals]
        link = link_poses[tool.link]
        angles, targets.by_axis[index] = _angle_tolerances(poses)
        targets.tolerances[index] = [tolerance] * 3 + angles.tolist()
        positions[0, index] = link[:3, :3] @ tool.offset + link[:3, 3]
        positions[1:, index] = targets_of(poses, None).goals[:, :3]
        turns[:, index] = _orientations(link[:3, :3], poses, angles)

    shifts = np.diff(positions, axis=0)
    changes = turns[1:] @ turns[:-1].swapaxes(2, 3)
    spins = Rotation.from_matrix(changes.reshape(-1, 3, 3)).as_rotvec().reshape(shifts.shape)
    lengths = np.maximum(
        np.linalg.norm(shifts, axis=2) / _size(chain, targets),
        np.linalg.norm(spins, axis=2) * _PLACE_PER_RADIAN,
    ).max(axis=1)
    legs = np.flatnonzero(lengths > _NO_LEG * max(lengths.sum(), 1.0))
    legs = legs if len(legs) else np.zeros(1, np.int64)
    lengths = np.maximum(lengths[legs], _NO_LEG)
    rows = np.concatenate([positions, turns.swapaxes(2, 3).reshape(*turns.shape[:2], 9)], axis=2)
    return Line(
        chain=chain,
        targets=targets,
        places=np.append(0.0, np.cumsum(lengths)),
        poses=rows[[*legs, -1]],
        velocities=shifts[legs] / lengths[:, None, None],
        spins=spins[legs] / lengths[:, None, None],
    )


def _tool_of(goal: PoseGoal) -> tuple[str, list[float]]:
    return goal.link, goal.offset.tolist()


def _angle_tolerances(poses: Sequence[PoseGoal]) -> tuple[Floats, bool]:
    """Three that keep those of all poses, and whether they are by axis."""
    given = [pose.angle_tolerance for pose in poses if pose.quaternion is not None]
    by_axis = any(tolerance.ndim for tolerance in given)
    angles = np.full(3, ANY_ANGLE)
    for tolerance in given:
        is_ball = by_axis and not tolerance.ndim and tolerance < math.pi
        angles = np.minimum(angles, tolerance / math.sqrt(3) if is_ball else tolerance)
    return np.maximum(angles, _LEAST_ANGLE), by_axis


def _orientations(first: Floats, poses: Sequence[PoseGoal], angles: Floats) -> Floats:
    """Rotation matrices: the first, and that of each pose. A pose without one has the last.

    Where only the turn about one axis is free, that axis swings the short way, without a twist.
    """
    turns = [first]
    free = int(angles.argmax())
    only_swings = angles[free] >= math.pi and np.sort(angles)[1] < TIGHT
    for pose, row in zip(poses, targets_of(poses, None).goals, strict=True):
        turn = turns[-1] if pose.quaternion is None else row[3:].reshape(3, 3).T
        if only_swings:
            swing = Rotation.align_vectors([turn[:, free]], [turns[-1][:, free]])[0]
            turn = swing.as_matrix() @ turns[-1]
        turns.append(turn)
    return np.array(turns)


def _size(chain: Chain, targets: Targets) -> float:
    """How far the tools can be from the first joint that turns, but for what slides."""
    sizes = [_LEAST_SIZE]
    offsets = np.linalg.norm(chain.origins[:, :3], axis=1).tolist()
    joints = chain.joints[["parent", "kind"]].tolist()
    for frame, mount, point in zip(chain.tips.tolist(), chain.mounts, targets.points, strict=True):
        reach = math.hypot(*mount[:3]) + math.hypot(*point)
        while frame:
            parent, kind = joints[frame]
            if kind == REVOLUTE:
                sizes.append(reach)
            reach += offsets[frame]
            frame = parent
    return max(sizes)


@kernel
def tool_points(line: Line, states: Floats) -> Floats:
    """Where the tools really are, by state and then by tool."""
    chain = line.chain
    frames = np.empty((len(chain.joints), POSE_WIDTH))
    points = np.empty((len(states), len(chain.tips), 3))
    for row in range(len(states)):
        place_chain(chain, states[row], frames)
        for tool in range(len(chain.tips)):
            put_vector(points[row], tool, 0, tool_pose(chain, line.targets, frames, tool)[0])
    return points


@lean
def leg_at(places: Floats, place: float) -> int:
    """The last leg that begins at or before a place."""
    low = 0
    high = len(places) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if places[middle] <= place:
            low = middle
        else:
            high = middle
    return low


@lean
def goal_at(line: Line, place: float, tool: int) -> Pose:
    """The pose that a tool ought to have at a place."""
    leg = leg_at(line.places, place)
    gone = place - line.places[leg]
    origin, x, y, z = pose_at(line.poses[leg], tool)
    origin = along(origin, vector_at(line.velocities[leg], tool, 0), gone)
    spin = vector_at(line.spins[leg], tool, 0)
    half_angle = gone * norm(spin) / 2
    imaginary = scaled(spin, math.sin(half_angle) / max(norm(spin), 1e-300))
    real = math.cos(half_angle)
    x = turned_by(imaginary, real, x)
    y = turned_by(imaginary, real, y)
    z = turned_by(imaginary, real, z)
    return origin, x, y, z
