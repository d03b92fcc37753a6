"""`Robot`: a tree of links with shapes, and the choice of joints to plan for."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats, as_point, brief, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.checks import (
    as_list,
    as_names,
    check_lock,
    checked_fields,
    leader_values,
    off_limits,
)
from hzmp_ompl.robot.kinematics import REVOLUTE, Joint, Kinematics, VirtualJoint, reduced
from hzmp_ompl.robot.limits import ROUNDING as ROUNDING
from hzmp_ompl.robot.limits import Limits, Range, joined_limits, sensor_error
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.objects import attaching, detaching
from hzmp_ompl.robot.poses import UNTURNED, pose, unit
from hzmp_ompl.scene import Scene, Shape
from hzmp_ompl.scene.fields import suggestion

MAX_MOVING_JOINTS = 127  # kernels keep every frame's pose on the stack


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """A robot, from `load_robot` or `rigid_body`. It does not change; see `replace`.

    Attributes:
        tree: Every joint, parents first, hanging from the link `root`.
        shapes: The collision shapes of each link, in the link's frame.
        joints: The names of the planned joints, in the order of a configuration.
        locked: Values for other joints. The rest stay at 0, or mid-range if that is off limits.
        disabled_pairs: Pairs of links, or of a link and a named obstacle, that may touch.
        base: The pose of the root link in the scene.
        clearance: The distance that moving links keep from obstacles.
        weights: A path's cost is the Euclidean length of its joint values times these.
        groups, states: The SRDF's lists of joints, and its joint values, by name.
        space: "joints", or for a rigid body "SE2" (x, y, yaw) or "SE3" (x, y, z, quaternion).
        default_pairs: Those disabled pairs that came from a file or from sampling, and not from
            the user. A planning scene's collision matrix may enable them again.
        virtual_joint: The SRDF's, by which MoveIt's files place the base.
        supports: Pairs of a link and the name of an obstacle, or None for any. The link may rest
            on that at an end of a query, and goes no deeper into it in between.
        attached_objects: The names of the links that `attached` has added.
        grips: Those disabled pairs that last only as long as their object is attached.
    """

    name: str
    root: str
    tree: tuple[Joint, ...]
    shapes: Mapping[str, tuple[Shape, ...]]
    joints: Sequence[str]
    locked: Mapping[str, float] = dataclasses.field(default_factory=dict)
    disabled_pairs: Iterable[Iterable[str]] = ()
    base: Floats = dataclasses.field(default_factory=pose)
    clearance: float = 0.0
    weights: Any = None
    groups: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    states: Mapping[str, Mapping[str, float]] = dataclasses.field(default_factory=dict)
    space: str = "joints"
    default_pairs: Set[frozenset[str]] = frozenset()
    virtual_joint: VirtualJoint | None = None
    supports: Iterable[tuple[str, str | None]] = ()
    attached_objects: tuple[str, ...] = ()
    grips: Set[frozenset[str]] = frozenset()

    def __post_init__(self) -> None:
        vars(self).update(checked_fields(self))
        if len(self.kinematics.frames) - 1 > MAX_MOVING_JOINTS:
            raise InputError(f"more joints move than the limit of {MAX_MOVING_JOINTS}")

    @functools.cached_property
    def kinematics(self) -> Kinematics:
        """The moving frames, and where each link is mounted."""
        return reduced(self.root, self.tree, self.joints, self.locked)

    @functools.cached_property
    def links(self) -> tuple[str, ...]:
        """The names of the links, parents first."""
        return (self.root, *(joint.child for joint in self.tree))

    @property
    def dimension(self) -> int:
        """The number of values in a configuration."""
        return 7 if self.space == "SE3" else len(self.joints)

    @functools.cached_property
    def lower(self) -> Floats:
        """The least values at which the joints, and those that mimic them, keep their limits.

        It is -π for a continuous joint, and -inf where the scene's bounds apply.
        """
        return self._by_coordinate([self._range(name)[0] for name in self.joints], -1.0)

    @functools.cached_property
    def upper(self) -> Floats:
        """The greatest values; see `lower`."""
        return self._by_coordinate([self._range(name)[1] for name in self.joints], 1.0)

    @functools.cached_property
    def max_speed(self) -> Floats:
        """The velocity limits, scaled and with those of mimics; inf where there is none."""
        return self._by_coordinate([self._limits[n].max_speed for n in self.joints], math.inf)

    @functools.cached_property
    def max_acceleration(self) -> Floats:
        """The acceleration limits; see `max_speed`."""
        limits = [self._limits[name].max_acceleration for name in self.joints]
        return self._by_coordinate(limits, math.inf)

    @functools.cached_property
    def max_jerk(self) -> Floats:
        """The jerk limits; see `max_speed`."""
        return self._by_coordinate([self._limits[n].max_jerk for n in self.joints], math.inf)

    @functools.cached_property
    def wraps(self) -> Bools:
        """Which coordinates come back to the same pose after 2π, mimics included."""
        wraps = np.zeros(self.dimension, dtype=bool)
        wraps[: len(self.joints)] = [self._turns_without_end(name) for name in self.joints]
        for frame in self.kinematics.frames[1:]:
            wraps[frame.coordinate] &= frame.kind == REVOLUTE and frame.multiplier % 1 == 0
        return frozen(wraps)

    @functools.cached_property
    def _ranges(self) -> list[list[float]]:
        """What each coordinate may be given as. Plain floats are quicker than numpy for so few."""
        room = np.where(self.wraps, math.inf, ROUNDING)
        return list(np.column_stack([self.lower - room, self.upper + room]).tolist())

    def configuration(self, values: Any, name: str = "the configuration") -> Floats:
        """A checked array, from numbers in order, a mapping by joint, or the name of a state.

        Values past a limit by rounding are kept as they are. Messages call it `name`.
        """
        if isinstance(values, str):
            values = self._state(values, name)
        if isinstance(values, Mapping):
            for joint in self.joints:
                if joint not in values:
                    raise InputError(f"{name} has no value for joint {joint!r}")
            values = [values[joint] for joint in self.joints]
        point = as_point(values, name)
        if len(point) != self.dimension:
            listed = "x, y, z, qx, qy, qz, qw" if self.space == "SE3" else ", ".join(self.joints)
            raise InputError(
                f"{name} has {len(point)} values, but the robot needs {self.dimension}: {listed}"
            )
        if self.space == "SE3":
            point[3:] = unit(point[3:], f"the quaternion of {name}", 4)
        for index, value in enumerate(point.tolist()):
            low, high = self._ranges[index]
            if not low <= value <= high:
                limits = self.lower[index], self.upper[index]
                raise off_limits(name, self.joints[index], value, limits)
        return point

    def holding(self, values: Any, name: str = "the start") -> "Robot":
        """The robot with the unplanned joints that `values` names locked at those values.

        `values` is a mapping by joint, such as all of /joint_states, or the name of a state.
        If it changes nothing, or is anything else, the answer is this very robot.
        """
        if isinstance(values, str):
            values = self._state(values, name)
        if not isinstance(values, Mapping):
            return self
        changed = {
            joint: value
            for joint, value in self.independent_values(values, name).items()
            if joint not in self.joints and value != self.held_value(joint)
        }
        for joint, value in changed.items():
            check_lock(self.joint_named[joint], value, name)
        return self.replace(locked={**self.locked, **changed}) if changed else self

    def unplanned_move(self, values: Any, name: str = "the goal", start: Any = None) -> str:
        """A warning if a goal, as for `holding`, wants an unplanned joint elsewhere, or "".

        Raises `InputError` instead if the `start`, which this robot is holding, names that joint.
        """
        start = self._state(start, "the start") if isinstance(start, str) else start
        given = self.independent_values(start, "the start") if isinstance(start, Mapping) else {}
        warning = ""
        for joint, value in self.holding(values, name).locked.items():
            held = self.held_value(joint)
            gap = value - held
            if self._turns_without_end(joint):
                gap = math.remainder(gap, math.tau)
            if abs(gap) <= sensor_error(self.joint_named[joint]):
                continue
            text = f"{name} puts joint {joint!r} at {value:.6g}, but it is not planned"
            if joint in given:
                raise InputError(f"{text}, and the start has it at {held:.6g}")
            warning = warning or f"{text}, and stays at {held:.6g}"
        return warning

    def independent_values(self, values: Mapping[str, Any], where: str) -> dict[str, float]:
        """The values of independent joints. A follower's gives its leader's, or must agree."""
        return leader_values(self.joint_named, values, where)

    def held_value(self, joint: str) -> float:
        """Where an independent joint stays if it is not planned."""
        return self.locked.get(joint, self.joint_named[joint].rest)

    def soft_limit_breach(self, waypoints: ArrayLike) -> str:
        """A warning if a path leaves the soft limits of the URDF's safety controllers, or ""."""
        if not self._soft_ranges or not np.size(waypoints):
            return ""
        columns = np.reshape(waypoints, (-1, self.dimension)).T.tolist()
        for index, (low, high) in self._soft_ranges.items():
            least, most = min(columns[index]), max(columns[index])
            if max(low - least, most - high) > ROUNDING:
                return (
                    f"the path takes joint {self.joints[index]!r} to "
                    f"{least if low - least > most - high else most:.6g}, outside its soft "
                    f"limits of {low:.6g} to {high:.6g}; soft_limits=True keeps a path within them"
                )
        return ""

    def unmatched_names(self, scene: Scene) -> str:
        """A warning if a pair that may touch names no link and no obstacle, or ""."""
        if not self._obstacle_names:
            return ""
        present = {getattr(shape, "name", None) or "" for shape in scene.obstacles} - {""}
        for name in sorted(self._obstacle_names - present):
            hint = suggestion(name, [*self.links, *sorted(present)], otherwise="it has no effect")
            return f"{name!r} is let touch a link, but is neither a link nor an obstacle; {hint}"
        return ""

    def link_poses(self, configuration: ArrayLike) -> dict[str, Floats]:
        """The 4 × 4 pose of each link in the scene."""
        poses = self.kinematics.frame_poses(as_point(configuration, "joint values", self.dimension))
        mounts = self.kinematics.mounts.items()
        return {link: self.base @ poses[frame] @ place for link, (frame, place) in mounts}

    def shapes_at(self, configuration: Any) -> list[Shape]:
        """The shapes of all links in the scene. A mapping may set unplanned joints too."""
        robot = self.holding(configuration, "the configuration")
        poses = robot.link_poses(robot.configuration(configuration))
        shapes = self.shapes.items()
        return [placed_shape(shape, poses[link], link) for link, own in shapes for shape in own]

    def replace(self, **changes: Any) -> "Robot":
        """A robot like this one, with the given attributes changed."""
        attributes = [field.name for field in dataclasses.fields(self)]
        for name in sorted(changes.keys() - attributes):
            raise InputError(f"a robot has no attribute {name!r}; {suggestion(name, attributes)}")
        if "joints" in changes:
            changes["joints"] = as_list(changes["joints"], "joints", "names")
            changes.setdefault("weights", None)
            locks = {n: value for n, value in self.locked.items() if n not in changes["joints"]}
            changes.setdefault("locked", locks)
        return dataclasses.replace(self, **changes)

    def placed(self, position: ArrayLike, quaternion: ArrayLike = UNTURNED) -> "Robot":
        """The robot with its root link at this pose in the scene."""
        if self.space != "joints":
            raise InputError("a rigid body has no base to place: its configuration is its pose")
        return self.replace(base=pose(position, quaternion))

    def attached(
        self,
        link: str,
        shape: Shape,
        name: str = "attached object",
        touching: Iterable[str] = (),
        support: Iterable[str] | bool = (),
    ) -> "Robot":
        """The robot with an object, a shape or a list of them in the frame of `link`, fixed to it.

        The object is a new link called `name`. It may touch the links and obstacles `touching`.
        It may rest on the obstacles that `support` names, or with True on any, but not pass
        into them.
        """
        others = as_names(touching, "touching")
        supports = [None] * support if isinstance(support, bool) else as_names(support, "support")
        return self.replace(**attaching(self, link, shape, name, others, supports))

    def detached(self, name: str) -> "Robot":
        """The robot without an object, and without what `attached` let that touch."""
        return self.replace(**detaching(self, name))

    def require_link(self, link: str) -> None:
        """Raise `InputError` unless the robot has this link."""
        if link not in self.links:
            raise InputError(f"the robot has no link {brief(link)}; {suggestion(link, self.links)}")

    def __repr__(self) -> str:
        return f"Robot({self.name!r}, {len(self.joints)} joints, {len(self.links)} links)"

    @functools.cached_property
    def joint_named(self) -> dict[str, Joint]:
        """The joints of `tree` by name. Not part of the stable interface."""
        return {joint.name: joint for joint in self.tree}

    @functools.cached_property
    def _limits(self) -> dict[str, Limits]:
        return joined_limits(self.tree)

    @functools.cached_property
    def _soft_ranges(self) -> dict[int, Range]:
        """By coordinate, the soft limits that are narrower than the hard ones."""
        ranges = {}
        for index, name in enumerate(self.joints):
            (low, high), (soft_low, soft_high) = self._limits[name].hard, self._limits[name].soft
            if soft_low > low or soft_high < high:
                ranges[index] = max(low, soft_low), min(high, soft_high)
        return ranges

    @functools.cached_property
    def _obstacle_names(self) -> set[str]:
        given = (pair for pair in self.disabled_pairs if pair not in self.default_pairs)
        names = {name for pair in [*given, *self.supports] for name in pair if name is not None}
        return names - set(self.links)

    def _turns_without_end(self, name: str) -> bool:
        return self.joint_named[name].kind == "continuous" and math.isinf(
            self._limits[name].hard[0]
        )

    def _range(self, name: str) -> Range:
        joint = self.joint_named[name]
        if self._turns_without_end(name):
            return joint.lower, joint.upper
        return self._limits[name].hard

    def _state(self, state: str, where: str) -> Mapping[str, float]:
        if state not in self.states:
            hint = suggestion(state, self.states) if self.states else "it has no states"
            raise InputError(f"{where}: the robot has no state {state!r}; {hint}")
        return self.states[state]

    def _by_coordinate(self, values: list[float], quaternion: float) -> Floats:
        return frozen(np.array(values[:3] + [quaternion] * 4 if self.space == "SE3" else values))
