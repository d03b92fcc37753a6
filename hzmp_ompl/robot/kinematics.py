"""A tree of joints, and its reduction to the frames that the planned joints move."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.poses import pose, turning_z_to

REVOLUTE, PRISMATIC, BALL = range(3)
_KINDS = {"revolute": REVOLUTE, "continuous": REVOLUTE, "prismatic": PRISMATIC, "ball": BALL}


class Mimic(NamedTuple):
    """A joint's value is `multiplier` times that of `leader`, plus `offset`."""

    leader: str
    multiplier: float = 1.0
    offset: float = 0.0


class MultiDof(NamedTuple):
    """A "floating" or "planar" joint, and its origin in the URDF."""

    kind: str
    origin: Floats


class VirtualJoint(NamedTuple):
    """The SRDF's "fixed", "floating" or "planar" joint from a frame of the scene to the root."""

    name: str
    kind: str
    parent_frame: str


class Scaling(NamedTuple):
    """The fractions of a joint's limits of speed and acceleration that a motion may use."""

    speed: float = 1.0
    acceleration: float = 1.0


class Joint(NamedTuple):
    """A joint as in URDF. The kind "ball" turns a rigid body by a quaternion.

    A floating or planar joint has the kind "fixed" and a `multi_dof`: MoveIt's states place it.
    `reference` is its value in the pose that its file describes.
    """

    name: str
    kind: str
    parent: str
    child: str
    origin: Floats
    axis: Floats = np.array([0.0, 0.0, 1.0])
    lower: float = -math.inf
    upper: float = math.inf
    max_speed: float = math.inf
    max_acceleration: float = math.inf
    mimic: Mimic | None = None
    soft_lower: float = -math.inf
    soft_upper: float = math.inf
    multi_dof: MultiDof | None = None
    max_jerk: float = math.inf
    scaling: Scaling = Scaling()
    reference: float = 0.0

    @property
    def is_independent(self) -> bool:
        """Whether it has a value of its own."""
        return self.kind != "fixed" and self.mimic is None

    @property
    def rest(self) -> float:
        """Its value when none is given: `reference` if the limits allow, or else their middle."""
        if self.kind == "continuous" or self.lower <= self.reference <= self.upper:
            return self.reference
        if math.isinf(self.upper - self.lower):
            return min(max(self.reference, self.lower), self.upper)
        return (self.lower + self.upper) / 2


class Frame(NamedTuple):
    """A moving frame. From `origin` in its parent, it turns about or slides along its z axis.

    It does so by ``multiplier * q[coordinate] + offset``. A ball takes four coordinates.
    """

    parent: int
    origin: Floats
    kind: int
    coordinate: int
    multiplier: float
    offset: float


class Kinematics(NamedTuple):
    """Frames, parents first, and the frame and place of each link. Frame 0 is the root's."""

    frames: list[Frame]
    mounts: dict[str, tuple[int, Floats]]

    def frame_poses(self, configuration: Floats) -> list[Floats]:
        """The pose of each frame in the root's."""
        poses = [np.eye(4)]
        for frame in self.frames[1:]:
            values = configuration[frame.coordinate :]
            if frame.kind == BALL:
                moved = pose(quaternion=values[:4])
            else:
                moved = _motion(frame.kind, frame.multiplier * values[0] + frame.offset)
            poses.append(poses[frame.parent] @ frame.origin @ moved)
        return poses

    def chain(self, frame: int) -> list[int]:
        """The moving frames that carry `frame`, from the root down to itself."""
        chain = []
        while frame:
            chain.append(frame)
            frame = self.frames[frame].parent
        return chain[::-1]


def ordered_tree(links: Iterable[str], joints: Sequence[Joint]) -> tuple[str, tuple[Joint, ...]]:
    """The root link, and the joints depth first, each mimic naming an independent leader."""
    children: dict[str, list[Joint]] = {link: [] for link in links}
    parents: dict[str, str] = {}
    by_name = {joint.name: joint for joint in joints}
    for joint in joints:
        for link in (joint.parent, joint.child):
            if link not in children:
                raise InputError(f"joint {joint.name!r}: there is no link {link!r}")
        if parents.setdefault(joint.child, joint.name) != joint.name:
            raise InputError(
                f"link {joint.child!r} is the child of both {parents[joint.child]!r} and "
                f"{joint.name!r}, but the joints must form a tree"
            )
        children[joint.parent].append(joint._replace(mimic=_resolved_mimic(joint, by_name)))
    roots = [link for link in children if link not in parents]
    if len(roots) > 1:
        raise InputError(f"no joint connects link {roots[1]!r} with link {roots[0]!r}")
    ordered, waiting = [], children[roots[0]][::-1] if roots else []
    while waiting:
        ordered.append(waiting.pop())
        waiting += children[ordered[-1].child][::-1]
    for name in sorted(by_name.keys() - {joint.name for joint in ordered}):
        raise InputError(f"joint {name!r} is on or below a loop, but the joints must form a tree")
    return roots[0], tuple(ordered)


def reduced(
    root: str, tree: Sequence[Joint], planned: Sequence[str], locked: Mapping[str, float]
) -> Kinematics:
    """Fold every joint that the `planned` ones do not move into the places of the links."""
    frames = [Frame(0, np.eye(4), PRISMATIC, 0, 0.0, 0.0)]
    mounts = {root: (0, np.eye(4))}
    rests = {joint.name: joint.rest for joint in tree}
    for joint in tree:
        frame, place = mounts[joint.parent]
        place = place @ joint.origin
        if joint.kind != "fixed":
            leader, multiplier, offset = joint.mimic or Mimic(joint.name)
            kind, turn = _KINDS[joint.kind], turning_z_to(joint.axis)
            if leader in planned:
                coordinate = planned.index(leader)
                frames.append(Frame(frame, place @ turn, kind, coordinate, multiplier, offset))
                frame, place = len(frames) - 1, turn.T
            else:
                value = multiplier * locked.get(leader, rests[leader]) + offset
                place = place @ turn @ _motion(kind, value) @ turn.T
        mounts[joint.child] = (frame, place)
    return Kinematics(frames, mounts)


def _resolved_mimic(joint: Joint, joints: Mapping[str, Joint]) -> Mimic | None:
    mimic = None if joint.kind == "fixed" else joint.mimic
    if mimic is None:
        return None
    for _ in joints:
        leader = joints.get(mimic.leader)
        if leader is None:
            raise InputError(f"joint {joint.name!r} mimics {mimic.leader!r}, which is no joint")
        if leader.mimic is None or leader.kind == "fixed":
            return mimic
        name, multiplier, offset = leader.mimic
        mimic = Mimic(name, mimic.multiplier * multiplier, mimic.multiplier * offset + mimic.offset)
    raise InputError(f"joint {joint.name!r} mimics joints that mimic each other")


def _motion(kind: int, value: float) -> Floats:
    matrix = np.eye(4)
    if kind == PRISMATIC:
        matrix[2, 3] = value
    else:
        cos, sin = math.cos(value), math.sin(value)
        matrix[:2, :2] = [[cos, -sin], [sin, cos]]
    return matrix
