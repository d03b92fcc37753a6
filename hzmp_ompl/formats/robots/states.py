"""MoveIt's RobotState: the values of joints, the place of the base, and attached objects."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.bodies import Body, CollisionObject, read_object
from hzmp_ompl.formats.robots.frames import Frames
from hzmp_ompl.formats.robots.messages import (
    Message,
    entries,
    frame_of,
    is_identity,
    names,
    part,
    parts,
    pose_of,
    word,
)
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.robot.limits import sensor_error
from hzmp_ompl.robot.mobile import PLANAR_VARIABLES, planar_names
from hzmp_ompl.robot.poses import inverse, pose, quaternion_of
from hzmp_ompl.scene.fields import numbers, suggestion

SAME_VALUE = 1e-3  # MoveIt's files round a joint's value to about this

_Value = TypeVar("_Value", float, Floats)


class AttachedObject(NamedTuple):
    """An AttachedCollisionObject, as a message gives it."""

    link: str
    content: CollisionObject
    touching: list[str]


class Held(NamedTuple):
    """An object that `link` holds. Its body is in the link's frame."""

    link: str
    body: Body
    touching: list[str]


class RobotState(NamedTuple):
    """What the file at `path` says of a robot. `transforms` are of multi-DOF joints, in `frame`."""

    path: FilePath
    values: dict[str, float]
    transforms: dict[str, Floats]
    frame: str
    attached: list[AttachedObject]

    def over(self, earlier: "RobotState") -> "RobotState":
        """This state, with the earlier one's joints where it names none."""
        transforms = earlier.transforms | self.transforms
        if "" in self.transforms or ("" in transforms and self.transforms):
            transforms = self.transforms  # one of the two has not named the virtual joint
        return self._replace(values=earlier.values | self.values, transforms=transforms)

    def in_joints_of(self, robot: Robot) -> "RobotState":
        """The state with the transform of a planned planar joint as its x, y and theta.

        It is this very state if there is no such transform.
        """
        joints = {joint.name for joint in robot.tree}
        values, transforms = dict(self.values), dict(self.transforms)
        for name, place in self.transforms.items():
            owner = name or (robot.virtual_joint.name if robot.virtual_joint else "")
            if joints.issuperset(planar_names(owner)):
                given = map(_variables(place).__getitem__, PLANAR_VARIABLES)
                values |= dict(zip(planar_names(owner), given, strict=True))
                del transforms[name]
        if len(transforms) == len(self.transforms):
            return self
        return self._replace(values=values, transforms=transforms)

    def posed(self, robot: Robot) -> Robot:
        """The robot with its base placed, and its unplanned joints locked, if they are not yet."""
        locked = {
            joint.name: _within_limits(joint, self.values[joint.name])
            for joint in robot.tree
            if joint.is_independent and joint.name in self.values and joint.name not in robot.joints
        }
        base = self._base(robot)
        return robot.replace(
            tree=tuple(map(self._placed, robot.tree)),
            locked={**locked, **robot.locked},
            base=robot.base if base is None else base,
        )

    def warn_of_unused(self, robot: Robot) -> None:
        """Warn of all that `posed` does not take as it stands."""
        joints = {joint.name: joint for joint in robot.tree}
        posed = self.posed(robot)
        unset = [j.name for j in robot.tree if j.is_independent and j.name not in self.values]
        for name in [name for name in self.values if name not in joints]:
            if self.variable(robot, name) is not None:
                warn(self.path, f"{name!r} is not read; give it in multi_dof_joint_state")
            elif unset:  # or else it is of a part that this variant of the robot lacks
                hint = suggestion(name, unset, otherwise="its value is not used")
                warn(self.path, f"the robot has no joint {name!r}; {hint}")
        for name, value in self.values.items():
            joint = joints.get(name)
            if joint is None or joint.kind == "fixed" or name in robot.joints:
                continue
            if joint.mimic is None:
                used, slack = posed.held_value(name), SAME_VALUE
                why = "it is locked" if name in robot.locked else "its limits keep it"
            else:
                leader, multiplier, offset = joint.mimic
                lead = posed.locked.get(leader, self.values.get(leader, joints[leader].rest))
                used, slack = multiplier * lead + offset, sensor_error(joint)
                why = f"it mimics {leader!r}, and so is"
            if abs(used - value) > slack:
                warn(self.path, f"joint {name!r} is given as {value:.6g}, but {why} at {used:.6g}")
        if not is_identity(robot.base) and not np.allclose(posed.base, robot.base):
            warn(self.path, "its multi_dof_joint_state moves the base from where it was placed")

    def attach(self, held: dict[str, Held], frames: Frames, robot: Robot) -> None:
        """Bring `held` and its frames up to date. The links of `frames` are in this state."""
        for link, (name, operation, frame, body), touching in self.attached:
            with naming(f"attached object {name!r}"):
                if operation == "remove":
                    for other in [name] if name else _held_by(held, link):
                        held.pop(other, None)
                else:
                    robot.require_link(link)
                    if frame not in ("", link):
                        place = frames.pose_of(frame, self.path)
                        body = body.carried(inverse(frames.link_pose(link)) @ place)
                    if operation == "append" and name in held:
                        if held[name].link != link:
                            raise InputError(f"{held[name].link!r} holds it, and not {link!r}")
                        body, touching = (
                            held[name].body.joined(body),
                            held[name].touching + touching,
                        )
                    held[name] = Held(link, body, touching)
            frames.held = {
                label: (each.link, place)
                for owner, each in held.items()
                for label, place in each.body.frames(owner).items()
            }

    def variable(self, robot: Robot, name: str) -> float | None:
        """The value of a multi-DOF joint's variable, such as "virtual/x"; or None if it is none."""
        owner, _, variable = name.rpartition("/")
        if robot.virtual_joint is not None and owner == robot.virtual_joint.name:
            place = robot.base
        elif owner in self.transforms or any(j.name == owner and j.multi_dof for j in robot.tree):
            place = self.transforms.get(owner, pose())
        else:
            return None
        return _variables(place).get(variable)

    def _base(self, robot: Robot) -> Floats | None:
        """A transform of none of the URDF's joints is the virtual joint's. None is no move."""
        own = {joint.name for joint in robot.tree if joint.multi_dof}
        moved = {n: x for n, x in self.transforms.items() if n not in own and not is_identity(x)}
        virtual = robot.virtual_joint
        for name, place in moved.items():
            is_other = virtual is not None and name not in ("", virtual.name)
            if len(moved) > 1 or is_other or any(joint.name == name for joint in robot.tree):
                raise InputError(f"the robot has no floating or planar joint {name!r}")
            if virtual is not None and virtual.kind == "fixed":
                raise InputError(
                    f"the virtual joint {virtual.name!r} is fixed, and cannot be moved"
                )
            return _allowed(place, virtual.kind if virtual else "floating")
        return None

    def _placed(self, joint: Joint) -> Joint:
        if joint.multi_dof is None or joint.name not in self.transforms:
            return joint
        kind, origin = joint.multi_dof
        return joint._replace(origin=origin @ _allowed(self.transforms[joint.name], kind))


def read_state(message: Message, key: str, path: FilePath) -> RobotState:
    """The field of a message that is a RobotState."""
    with naming(key):
        state = part(message, key)
        single, multiple = part(state, "joint_state"), part(state, "multi_dof_joint_state")
        positions = numbers(entries(single, "position"), "position", 1).tolist()
        values = _paired(names(single, "name"), positions, "joint_state", "positions")
        places = [pose_of(transform) for transform in parts(multiple, "transforms")]
        labels = names(multiple, "joint_names") or [""] * min(len(places), 1)
        transforms = _paired(labels, places, "multi_dof_joint_state", "transforms")
        for name in values:
            if name.rpartition("/")[0] in transforms.keys() - {""}:
                raise InputError(f"joint_state has {name!r}, which multi_dof_joint_state gives too")
        attached = [_attached(each) for each in parts(state, "attached_collision_objects")]
        return RobotState(path, values, transforms, frame_of(multiple), attached)


def with_objects(robot: Robot, held: Mapping[str, Held]) -> Robot:
    """The robot holding these objects. Each takes the place of an earlier one of its name."""
    for name, (link, body, touching) in held.items():
        with naming(f"attached object {name!r}"):
            robot = robot.detached(name) if name in robot.attached_objects else robot
            robot = robot.attached(
                link, body.placed_shapes(name), name, [other for other in touching if other != name]
            )
    return robot


def _paired(labels: list[str], values: list[_Value], where: str, what: str) -> dict[str, _Value]:
    if len(labels) != len(values):
        raise InputError(f"{where} has {len(labels)} names, but {len(values)} {what}")
    pairs: dict[str, _Value] = {}
    for label, value in zip(labels, values, strict=True):
        if not np.array_equal(pairs.setdefault(label, value), value):
            raise InputError(f"{where} gives {label!r} two different {what}")
    return pairs


def _attached(message: Message) -> AttachedObject:
    content = part(message, "object")
    with naming(f"attached object {word(content, 'id')!r}"):
        if entries(content, "planes"):
            raise InputError("a plane cannot be attached")
        read = read_object(content)
        if read.operation == "move":
            raise InputError("MoveIt cannot move an attached object; add it again")
        adds = read.operation != "remove"
        word(content, "id", required=adds)
        return AttachedObject(word(message, "link_name", adds), read, names(message, "touch_links"))


def _held_by(held: Mapping[str, Held], link: str) -> Iterable[str]:
    return [name for name, each in held.items() if link in ("", each.link)]


def _within_limits(joint: Joint, value: float) -> float:
    """A measured value stands. One that is further out is brought to the limit."""
    nearest = min(max(value, joint.lower), joint.upper)
    stands = joint.kind == "continuous" or abs(nearest - value) <= sensor_error(joint)
    return value if stands else nearest


def _variables(place: Floats) -> dict[str, float]:
    """A pose, by the names that MoveIt gives the variables of planar and floating joints."""
    x, y, z = place[:3, 3].tolist()
    turn = quaternion_of(place)
    turn = -turn if turn[3] < 0 else turn
    planar = {"x": x, "y": y, "theta": math.atan2(place[1, 0], place[0, 0])}
    rotation = {f"rot_{axis}": value for axis, value in zip("xyzw", turn.tolist(), strict=True)}
    return planar | rotation | {"trans_x": x, "trans_y": y, "trans_z": z}


def _allowed(place: Floats, kind: str) -> Floats:
    """As in MoveIt, a planar joint takes only the x, y and yaw of a transform."""
    if kind != "planar":
        return place
    half = _variables(place)["theta"] / 2
    return pose((*place[:2, 3], 0), (0, 0, math.sin(half), math.cos(half)))
