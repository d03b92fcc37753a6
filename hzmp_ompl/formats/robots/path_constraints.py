"""MoveIt's Constraints, read as what a whole path has to keep."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.bodies import Body, read_body
from hzmp_ompl.formats.robots.constraints import FREE_TURN, Turn, read_turn
from hzmp_ompl.formats.robots.messages import (
    Message,
    coordinates,
    entries,
    frame_of,
    part,
    parts,
    scalar,
    word,
)
from hzmp_ompl.formats.text import FilePath, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.constraints import Constraint, Upright, Within
from hzmp_ompl.robot.limits import ROUNDING
from hzmp_ompl.robot.orientations import WIDEST, EulerBox, euler_angles_inside, tilt_inside
from hzmp_ompl.robot.poses import pose
from hzmp_ompl.robot.regions import THINNEST
from hzmp_ompl.scene import Polytope, TriangleMesh

_NOTABLE = 0.9  # of a tolerance: if less is kept, the user is told
_SURELY_PI = 3.14


class Position(NamedTuple):
    """The point `offset` of a link stays in the one shape of a `body`, which is in a `frame`."""

    link: str
    frame: str
    body: Body
    offset: Floats

    def constraints(self, link: str, frame: Floats) -> list[Constraint]:
        """For the robot's name of the link, and the pose of the frame."""
        (shape,) = self.body.carried(frame).placed_shapes(None)
        if isinstance(shape, TriangleMesh):  # MoveIt, too, takes its hull
            shape = Polytope.from_vertices(shape.vertices)
        return [Within(link, shape, offset=self.offset)]


class Orientation(NamedTuple):
    """A link keeps a `turn` in a `frame`. The `angles` are what is kept of the turn's own.

    They bound Euler angles; or if `is_tilt`, the tilt of the one axis whose angle is π.
    """

    link: str
    frame: str
    turn: Turn
    angles: Floats
    is_tilt: bool

    def constraints(self, link: str, frame: Floats) -> list[Constraint]:
        """As for `Position`."""
        wanted = pose(quaternion=self.turn.quaternion)[:3, :3]
        if self.turn.is_euler:
            return EulerBox(link, frame[:3, :3] @ wanted, np.eye(3), self.angles).constraints()
        if not self.is_tilt:  # a rotation vector is measured along the axes of the frame
            return EulerBox(link, frame[:3, :3], wanted.T, self.angles).constraints()
        axis = int(self.angles.argmax())
        return [Upright(link, wanted[axis], self.angles.min(), up=frame[:3, axis])]


class JointRange(NamedTuple):
    joint: str
    low: float
    high: float


class PathConstraints(NamedTuple):
    links: Sequence[Position | Orientation] = ()
    joints: Sequence[JointRange] = ()


def read_path_constraints(message: Message, path: FilePath) -> PathConstraints:
    """Raises `InputError` for whatever cannot be kept."""
    if entries(message, "visibility_constraints"):
        raise InputError("this planner cannot keep visibility_constraints")
    positions = [_position(each) for each in parts(message, "position_constraints")]
    turns = [_orientation(each, path) for each in parts(message, "orientation_constraints")]
    joints = [_joint_range(each) for each in parts(message, "joint_constraints")]
    return PathConstraints([*positions, *turns], joints)


def _position(message: Message) -> Position:
    region = part(message, "constraint_region")
    body = read_body(region)
    if len(body.shapes) != 1:
        raise InputError(
            f"a constraint_region has {len(body.shapes)} shapes, but this planner can keep a "
            "link only within one; plan from each to the next"
        )
    if isinstance(body.shapes[0], TriangleMesh) and not entries(region, "meshes"):
        raise InputError("a constraint_region must be a box, a sphere, a cylinder or a mesh")
    offset = coordinates(message.get("target_point_offset", (0, 0, 0)), "target_point_offset")
    return Position(word(message, "link_name", required=True), frame_of(message), body, offset)


def _orientation(message: Message, path: FilePath) -> Orientation:
    link = word(message, "link_name", required=True)
    turn = read_turn(message)
    asked = turn.tolerances
    is_free = asked >= FREE_TURN
    is_tilt = not turn.is_euler and is_free.sum() == 1
    if asked.min() < 2 * THINNEST:
        raise InputError(
            f"this planner cannot keep the orientation of {link!r} with a tolerance of "
            f"{asked.min():g}; give each axis some, such as 0.01, or π to leave it free"
        )
    if turn.is_euler or is_free.all():
        angles = np.where(is_free, math.pi, np.minimum(asked, WIDEST))
    elif is_tilt:
        angles = np.where(is_free, math.pi, tilt_inside(asked.min()))
    elif not is_free.any():
        angles = euler_angles_inside(asked)
    else:
        raise InputError(
            f"this planner cannot keep a rotation vector of {link!r} with two free axes; "
            "use parameterization 0"
        )
    is_narrowed = ~is_free & (angles < _NOTABLE * asked)
    if is_narrowed.any() or (is_free & (asked < _SURELY_PI)).any():
        given, kept = (", ".join(f"{x:.3g}" for x in each) for each in (asked, angles))
        warn(path, f"along the path, the tolerances {given} of {link!r} are taken as {kept}")
    return Orientation(link, frame_of(message), turn, angles, bool(is_tilt))


def _joint_range(message: Message) -> JointRange:
    name = word(message, "joint_name", required=True)
    position = scalar(message, "position")
    below, above = (scalar(message, f"tolerance_{side}", 0.0) for side in ("below", "above"))
    if min(below, above) < 0:
        raise InputError(f"the tolerances of joint {name!r} must be 0 or more")
    return JointRange(name, position - below, position + above)


def narrowed(robot: Robot, ranges: Sequence[JointRange], ends: Sequence[Floats]) -> Robot:
    """The robot with its limits narrowed to some ranges. The `ends` are the start, then goals.

    A continuous joint gets limits, and its value at each end is turned into them, in place.
    """
    for name, low, high in ranges:
        joint = next((each for each in robot.tree if each.name == name), None)
        if joint is None or not joint.is_independent:
            raise InputError(f"the robot has no joint {name!r} with a value of its own")
        is_planned = name in robot.joints
        index = robot.joints.index(name) if is_planned else 0
        states = ends if is_planned else [np.array([robot.held_value(name)])]
        if joint.kind == "continuous":
            if high - low >= math.tau:
                continue
            middle = (low + high) / 2
            for state in states:
                state[index] = middle + math.remainder(state[index] - middle, math.tau)
            joint = joint._replace(kind="revolute", lower=low, upper=high)
        for number, state in enumerate(states):
            if (excess := max(low - state[index], state[index] - high)) > ROUNDING:
                raise InputError(
                    f"{'a goal' if number else 'the start'} puts joint {name!r} at "
                    f"{state[index]:.6g}, which is {excess:.3g} outside {low:.6g} to {high:.6g}"
                )
        if is_planned:
            low = min(max(joint.lower, low), joint.upper)
            joint = joint._replace(lower=low, upper=max(min(joint.upper, high), low))
            tree = tuple(joint if each.name == name else each for each in robot.tree)
            robot = robot.replace(tree=tree)
    return robot
