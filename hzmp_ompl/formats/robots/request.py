"""MoveIt's motion plan requests."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.constraints import FramedGoal, is_empty, read_goals
from hzmp_ompl.formats.robots.definitions import warn_of_unknown_fields
from hzmp_ompl.formats.robots.frames import Frames
from hzmp_ompl.formats.robots.messages import (
    Message,
    entries,
    part,
    parts,
    read_message,
    scalar,
    word,
)
from hzmp_ompl.formats.robots.moveit import PlanningScene, require_arm
from hzmp_ompl.formats.robots.path_constraints import (
    PathConstraints,
    narrowed,
    read_path_constraints,
)
from hzmp_ompl.formats.robots.states import SAME_VALUE, RobotState, read_state
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.robot.constraints import Constraint
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.robot.limits import scaled
from hzmp_ompl.robot.poses import pose, quaternion_of, transformed
from hzmp_ompl.scene.fields import numbers

_AT_REST = 0.01  # an arm that stands still reports speeds below this
_CARTESIAN_PLANNERS = ("LIN", "CIRC", "POLYLINE")  # Pilz's, which fix the shape of the tool's path


@dataclasses.dataclass(frozen=True)
class Request:
    """A start, goals, and what they say of the robot. Its time limit is None if it sets none.

    Attributes:
        state: Its start state, over that of `scene`, which may be an empty one.
        speed_factor, acceleration_factor: The fraction of the robot's limits that a motion may use.
        stated_factors: Those two as the request states them; None leaves the robot's own.
    """

    path: FilePath
    group: str | None
    state: RobotState
    goals: list[dict[str, float] | FramedGoal]
    time_limit: float | None
    speed_factor: float
    acceleration_factor: float
    scene: PlanningScene
    stated_factors: tuple[float | None, float | None] = (None, None)
    path_constraints: PathConstraints = dataclasses.field(default_factory=PathConstraints)

    @property
    def start(self) -> Mapping[str, float]:
        """The values of the joints at the start."""
        return self.state.values

    def applied_to(self, robot: Robot) -> tuple[Robot, Floats, list[Floats | PoseGoal]]:
        """The robot as the start state has it, the start, and the goals.

        Joints that are not planned are locked at their start values, if not locked already.
        A request that constrains a link along the path needs `constrained` instead.
        """
        posed, start, goals, keep = self.constrained(robot)
        if keep:
            raise InputError(
                f"{self.path}: it has path_constraints, which a path cannot keep unless they are "
                "given to plan as keep=; get them from request.constrained(robot)"
            )
        return posed, start, goals

    def constrained(
        self, robot: Robot
    ) -> tuple[Robot, Floats, list[Floats | PoseGoal], list[Constraint]]:
        """What `applied_to` gives, and what to `keep` along the path.

        The path's joint constraints narrow the robot's limits.
        """
        require_arm(robot)
        if (state := self.state.in_joints_of(robot)) is not self.state:
            return dataclasses.replace(self, state=state).constrained(robot)
        layout = self.scene.layout(robot)
        frames = layout.frames
        with naming(self.path):
            self.state.warn_of_unused(robot)
            robot = self._slowed(self.state.posed(robot))
            start = robot.configuration(self.start, "the start")
            frames.move_robot(robot, self.start)
            frames.check_planning_frame(self.state.frame)
            self.state.attach(layout.held, frames, robot)
            robot = self.scene.equipped(robot, layout)
            goals: list[Floats | PoseGoal] = []
            for goal in self.goals:
                if isinstance(goal, FramedGoal):
                    robot, link = _with_frame(robot, goal.goal.link, frames)
                    goals.append(self._pose_goal(goal, link, frames))
                else:
                    goals.append(self._joint_goal(goal, robot))
            ends = [start, *(goal for goal in goals if not isinstance(goal, PoseGoal))]
            with naming("path_constraints"):
                robot = narrowed(robot, self.path_constraints.joints, ends)
                robot, keep = self._link_constraints(robot, frames)
            return robot, start, goals, keep

    def _link_constraints(self, robot: Robot, frames: Frames) -> tuple[Robot, list[Constraint]]:
        keep = []
        for each in self.path_constraints.links:
            if frames.moving_joints(each.frame):
                raise InputError(
                    f"this planner cannot keep a constraint in the frame {each.frame!r}, which "
                    "the planned joints move; give it in a fixed one"
                )
            robot, link = _with_frame(robot, each.link, frames)
            keep += each.constraints(link, frames.pose_of(each.frame, self.path))
        return robot, keep

    def _slowed(self, robot: Robot) -> Robot:
        for what, factor, limits in (
            ("velocity", self.speed_factor, robot.max_speed),
            ("acceleration", self.acceleration_factor, robot.max_acceleration),
        ):
            if factor < 1 and np.isinf(limits).any():
                warn(
                    self.path,
                    f"max_{what}_scaling_factor is {factor:g}, but the URDF has no {what} limit "
                    f"for {robot.joints[int(limits.argmax())]!r}; one that you give is not scaled",
                )
        return robot.replace(tree=scaled(robot.tree, *self.stated_factors))

    def _joint_goal(self, goal: Mapping[str, float], robot: Robot) -> Floats:
        if not goal.keys() & {joint.name for joint in robot.tree if joint.kind != "fixed"}:
            raise InputError("a goal names none of the planned joints")
        joints = {joint.name for joint in robot.tree}
        still = {n: self.state.variable(robot, n) for n in goal if n not in joints}
        named = {name: value for name, value in goal.items() if still.get(name) is None}
        values = robot.independent_values(named, "a goal")
        if not values.keys() & set(robot.joints):
            raise InputError("a goal names none of the planned joints")
        still |= {name: robot.held_value(name) for name in values if name not in robot.joints}
        for name, now in still.items():
            if not math.isclose({**goal, **values}[name], now or 0.0, abs_tol=SAME_VALUE):
                raise InputError(f"a goal moves joint {name!r}, which is not planned")
        return robot.configuration({**self.start, **values}, "the goal")

    def _pose_goal(self, goal: FramedGoal, link: str, frames: Frames) -> PoseGoal:
        for frame in dict.fromkeys(goal.frames):
            if frames.moving_joints(frame):
                warn(
                    self.path,
                    f"a goal is in the frame {frame!r}, which the planned joints move; "
                    "it is taken where it is at the start",
                )
        aim = goal.goal
        position_frame, turn_frame = (frames.pose_of(frame, self.path) for frame in goal.frames)
        turn = aim.quaternion
        if turn is not None:
            turn = quaternion_of(turn_frame @ pose(quaternion=turn))
        position = transformed(position_frame, aim.position)
        tolerances = aim.position_tolerance, aim.angle_tolerance
        return PoseGoal(link, position, turn, *tolerances, offset=aim.offset)


def load_request(path: FilePath, scene: FilePath | None = None) -> Request:
    """Read a MotionPlanRequest, alone or within a service's request or a MoveGroup action's goal.

    A planning `scene` adds its frames, collision matrix and padding, and its robot state where
    the request has none.
    """
    message = read_message(path)
    setting = (
        PlanningScene(path, {}) if scene is None else PlanningScene(scene, read_message(scene))
    )
    with naming(path):
        request = _unwrapped(message)
        warn_of_unknown_fields(path, request, "MotionPlanRequest")
        state = read_state(request, "start_state", path).over(setting.state)
        _check_motion(request, path)
        with naming("path_constraints"):
            along = read_path_constraints(part(request, "path_constraints"), path)
        goals = []
        for index, constraints in enumerate(parts(request, "goal_constraints")):
            with naming(f"goal_constraints[{index}]"):
                goals += read_goals(constraints, path)
        if not goals:
            raise InputError("it has no goal_constraints, so it is not a motion plan request")
        limit = scalar(request, "allowed_planning_time", 0.0)
        speed = _factor(request, "max_velocity_scaling_factor")
        acceleration = _factor(request, "max_acceleration_scaling_factor")
        return Request(
            path,
            word(request, "group_name") or None,
            state,
            goals,
            limit if limit > 0 else None,
            speed or 1.0,
            acceleration or 1.0,
            setting,
            (speed, acceleration),
            along,
        )


def _unwrapped(message: Message) -> Message:
    for key in ("goal", "request", "motion_plan_request"):
        if key not in message:
            continue
        diff = part(part(message, "planning_options"), "planning_scene_diff")
        if _has_items(diff):
            raise InputError("it has a planning_scene_diff; apply that, and save the whole scene")
        message = part(message, key)
    return message


def _has_items(message: Message) -> bool:
    """Whether any list in a message, at any depth, has an item."""
    return any(
        _has_items(value) if isinstance(value, dict) else isinstance(value, list) and bool(value)
        for value in message.values()
    )


def _check_motion(request: Message, path: FilePath) -> None:
    """Refuse or warn of what a request asks of the way between its ends."""
    if not all(map(is_empty, parts(part(request, "trajectory_constraints"), "constraints"))):
        raise InputError("it has trajectory_constraints, which this planner cannot keep")
    if (planner := word(request, "planner_id")) in _CARTESIAN_PLANNERS:
        warn(path, f"its planner_id is {planner}, but the path is a shortest one in joint space")
    if scalar(request, "max_cartesian_speed", 0.0) > 0:
        warn(path, "its max_cartesian_speed is not kept; only the joints' speeds are limited")
    speeds = entries(part(part(request, "start_state"), "joint_state"), "velocity")
    speeds = [speed for speed in speeds if "nan" not in str(speed).lower()]  # not measured
    if (np.abs(numbers(speeds, "velocity", 1)) > _AT_REST).any():
        warn(path, "its start has a velocity, but a motion begins at rest unless you give one")


def _factor(request: Message, key: str) -> float | None:
    """As in MoveIt, one that is not above 0 and at most 1 counts as not stated."""
    factor = scalar(request, key, 0.0)
    return factor if 0 < factor <= 1 else None


def _with_frame(robot: Robot, name: str, frames: Frames) -> tuple[Robot, str]:
    """The robot with a link at the frame that a goal is for, and that link's name.

    An attached object's shapes are in the frame of the link that holds it, so the object's own
    frame, or a subframe, becomes a further link.
    """
    if name not in frames.held:
        robot.require_link(name)
        return robot, name
    link, place = frames.held[name]
    label = f"{name} (frame)"
    if label not in robot.links:
        tree = (*robot.tree, Joint(label, "fixed", link, label, place))
        robot = robot.replace(tree=tree, shapes={**robot.shapes, label: ()})
    return robot, label
