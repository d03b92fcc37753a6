"""MoveIt's motion plan requests, as YAML."""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots import messages
from hzmp_ompl.formats.robots.messages import Message, entries, frame_of, part, parts, scalar, word
from hzmp_ompl.formats.text import FilePath, naming
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import UNTURNED, inverse, pose, quaternion_of, transformed
from hzmp_ompl.scene import Ball, Cuboid, Cylinder, Shape
from hzmp_ompl.scene.fields import numbers

_CONSTRAINTS = ("joint", "position", "orientation", "visibility")


class Attachment(NamedTuple):
    """An object that `link` holds. Its shapes are in `frame`."""

    name: str
    link: str
    frame: str
    shapes: list[Shape]
    touching: list[str]


class FramedGoal(NamedTuple):
    """A pose goal whose position and orientation are each given in some frame."""

    goal: PoseGoal
    frames: tuple[str, str]


@dataclasses.dataclass(frozen=True)
class Request:
    """A start, goals, and what they say of the robot. Its time limit is None if it sets none."""

    path: FilePath
    group: str | None
    start: Mapping[str, float]
    goals: list[Mapping[str, float] | FramedGoal]
    time_limit: float | None
    base: Floats | None
    attachments: list[Attachment]
    disabled_pairs: list[tuple[str, str]]

    def applied_to(self, robot: Robot) -> tuple[Robot, Floats, list[Floats | PoseGoal]]:
        """The robot as the start state has it, the start, and the goals.

        Joints that are not planned are locked at their start values, if not locked already.
        """
        with naming(self.path):
            others = {joint.name: joint for joint in robot.tree if joint.is_independent}
            locked = {
                name: value
                if joint.kind == "continuous"
                else min(max(value, joint.lower), joint.upper)
                for name, value in self.start.items()
                if (joint := others.get(name)) and name not in robot.joints
            }
            robot = robot.replace(
                locked={**locked, **robot.locked},
                base=robot.base if self.base is None else self.base,
            )
            start = robot.configuration(self.start, "the start")
            poses = robot.link_poses(start)
            for name, link, frame, shapes, touching in self.attachments:
                robot.require_link(link)
                place = inverse(poses[link]) @ poses.get(frame or link, pose())
                held = [placed_shape(shape, place) for shape in shapes]
                robot = robot.attached(link, held, name, touching)
            pairs = [pair for pair in self.disabled_pairs if set(pair) & set(robot.links)]
            robot = robot.replace(disabled_pairs=[*robot.disabled_pairs, *pairs])
            return robot, start, [self._goal(goal, robot, poses) for goal in self.goals]

    def _goal(
        self, goal: Mapping[str, float] | FramedGoal, robot: Robot, poses: dict[str, Floats]
    ) -> Floats | PoseGoal:
        if not isinstance(goal, FramedGoal):
            if not goal.keys() & set(robot.joints):
                raise InputError("a goal names none of the planned joints")
            for joint in robot.tree:
                moved = (
                    abs(goal.get(joint.name, 0) - robot.locked.get(joint.name, joint.rest)) > 1e-3
                )
                if moved and joint.name in goal.keys() - robot.joints and joint.is_independent:
                    raise InputError(f"a goal moves joint {joint.name!r}, which is not planned")
            return robot.configuration({**self.start, **goal}, "the goal")
        (aim, frames), scene = goal, pose()
        robot.require_link(aim.link)
        turn = aim.quaternion
        if turn is not None:
            turn = quaternion_of(poses.get(frames[1], scene) @ pose(quaternion=turn))
        position = transformed(poses.get(frames[0], scene), aim.position)
        tolerances = aim.position_tolerance, aim.angle_tolerance
        return PoseGoal(aim.link, position, turn, *tolerances, offset=aim.offset)


def load_request(path: FilePath, scene: FilePath | None = None) -> Request:
    """Read a MotionPlanRequest.

    A planning `scene` adds its allowed collisions, and its robot state where the request has none.
    """
    start: dict[str, float] = {}
    attachments: dict[str, Attachment] = {}
    base, allowed = None, []
    request = messages.read_message(path)
    states = [(path, request, "start_state")]
    if scene is not None:
        states.insert(0, (scene, messages.read_message(scene), "robot_state"))
        with naming(scene):
            allowed = _allowed_pairs(part(states[0][1], "allowed_collision_matrix"))
    for file, message, key in states:
        with naming(file), naming(key):
            state = part(message, key)
            start |= _joint_state(part(state, "joint_state"))
            for transform in parts(part(state, "multi_dof_joint_state"), "transforms")[:1]:
                base = messages.pose_of(transform)
            held = map(_attachment, parts(state, "attached_collision_objects"))
            attachments |= {each.name: each for each in held}
    with naming(path):
        if any(
            entries(part(request, "path_constraints"), f"{k}_constraints") for k in _CONSTRAINTS
        ):
            raise InputError("it has path_constraints, which this planner cannot keep")
        goals = []
        for index, constraints in enumerate(parts(request, "goal_constraints")):
            with naming(f"goal_constraints[{index}]"):
                goals.append(_goal(constraints))
        if not goals:
            raise InputError("it has no goal_constraints, so it is not a motion plan request")
        limit = scalar(request, "allowed_planning_time", 0.0)
        base = None if base is None or np.array_equal(base, pose()) else base
        group, objects = word(request, "group_name") or None, list(attachments.values())
        return Request(
            path, group, start, goals, limit if limit > 0 else None, base, objects, allowed
        )


def _names(message: Message, key: str) -> list[str]:
    return [word({key: name}, key, required=True) for name in entries(message, key)]


def _joint_state(message: Message) -> dict[str, float]:
    names, values = _names(message, "name"), numbers(entries(message, "position"), "position", 1)
    if len(names) != len(values):
        raise InputError(f"joint_state has {len(names)} names, but {len(values)} positions")
    return dict(zip(names, values.tolist(), strict=True))


def _allowed_pairs(matrix: Message) -> list[tuple[str, str]]:
    names = _names(matrix, "entry_names")
    rows = [
        row.get("enabled", []) if isinstance(row, dict) else row
        for row in entries(matrix, "entry_values")
    ]
    if len(rows) != len(names) or any(
        not isinstance(r, list) or len(r) != len(names) for r in rows
    ):
        raise InputError(f"allowed_collision_matrix must have {len(names)} rows and columns")
    return [
        (name, other)
        for name, row in zip(names, rows, strict=True)
        for other, allowed in zip(names, row, strict=True)
        if name < other and str(allowed).lower() in ("true", "1")
    ]


def _attachment(message: Message) -> Attachment:
    held = part(message, "object")
    name = word(held, "id", required=True)
    with naming(f"attached object {name!r}"):
        if entries(held, "planes"):
            raise InputError("a plane cannot be attached")
        link, shapes = word(message, "link_name", True), messages.object_shapes(held, pose(), name)
        return Attachment(name, link, frame_of(held), shapes, _names(message, "touch_links"))


def _goal(message: Message) -> Mapping[str, float] | FramedGoal:
    joints, positions, turns, views = (parts(message, f"{k}_constraints") for k in _CONSTRAINTS)
    if joints and not (positions or turns or views):
        return {word(joint, "joint_name", True): scalar(joint, "position") for joint in joints}
    links = {word(each, "link_name", required=True) for each in positions + turns}
    if joints or views or len(positions) != 1 or len(turns) > 1 or len(links) > 1:
        raise InputError(
            "a goal must be joint_constraints, or one link's position and perhaps its orientation"
        )
    regions = messages.object_shapes(part(positions[0], "constraint_region"), pose(), None)
    if not regions or not isinstance(regions[0], Ball | Cuboid | Cylinder):
        raise InputError("constraint_region must begin with a sphere, a box or a cylinder")
    offset = positions[0].get("target_point_offset", (0, 0, 0))
    turn, angles = None, [math.pi] * 3
    if turns:
        turn = messages.coordinates(turns[0].get("orientation", UNTURNED), "orientation", "xyzw")
        angles = [scalar(turns[0], f"absolute_{axis}_axis_tolerance", 0.0) for axis in "xyz"]
    goal = PoseGoal(
        links.pop(),
        regions[0].center,
        turn,
        _inner_radius(regions[0]),
        angles,
        offset=messages.coordinates(offset, "target_point_offset"),
    )
    return FramedGoal(goal, (frame_of(positions[0]), frame_of(turns[0]) if turns else ""))


def _inner_radius(region: Shape) -> float:
    if isinstance(region, Cuboid):
        return float(region.size.min()) / 2
    return float(min(region.radius, getattr(region, "length", math.inf) / 2))
