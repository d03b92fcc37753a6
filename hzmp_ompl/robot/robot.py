"""`Robot`: a tree of links with shapes, and the choice of joints to plan for."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats, as_array, as_length, as_point, brief, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.kinematics import REVOLUTE, Joint, Kinematics, reduced
from hzmp_ompl.robot.links import link_shapes
from hzmp_ompl.robot.poses import UNTURNED, pose, unit
from hzmp_ompl.scene import Shape
from hzmp_ompl.scene.fields import suggestion

MAX_MOVING_JOINTS = 127  # kernels keep every frame's pose on the stack
ROUNDING = 1e-4  # how far past a limit a value may lie: files round π to 3.1416 or 3.1415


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

    def __post_init__(self) -> None:
        if isinstance(self.joints, str) or not isinstance(self.joints, Iterable):
            raise InputError(f"joints must be a list of names, not {brief(self.joints)}")
        joints = tuple(self._independent(name, "joints").name for name in self.joints)
        if not joints:
            raise InputError("there is no joint to plan for")
        if len(set(joints)) < len(joints):
            raise InputError(f"joints names {max(joints, key=joints.count)!r} twice")
        weights = np.ones(len(joints)) if self.weights is None else self.weights
        weights = as_point(weights, "weights", len(joints))
        if (weights <= 0).any():
            raise InputError("weights must be above 0")
        vars(self).update(
            joints=joints,
            locked=self._checked_locks(joints),
            disabled_pairs=frozenset(map(self._checked_pair, self.disabled_pairs)),
            clearance=as_length(self.clearance, "clearance"),
            weights=frozen(weights),
        )
        if len(self.kinematics.frames) - 1 > MAX_MOVING_JOINTS:
            raise InputError(f"more joints move than the limit of {MAX_MOVING_JOINTS}")

    @functools.cached_property
    def kinematics(self) -> Kinematics:
        """The moving frames, and where each link is mounted."""
        return reduced(self.root, self.tree, self.joints, self.locked)

    @property
    def links(self) -> tuple[str, ...]:
        """The names of the links, parents first."""
        return (self.root, *(joint.child for joint in self.tree))

    @property
    def dimension(self) -> int:
        """The number of values in a configuration."""
        return 7 if self.space == "SE3" else len(self.joints)

    @functools.cached_property
    def lower(self) -> Floats:
        """The least values: -π for a continuous joint, -inf where the scene's bounds apply."""
        return self._by_coordinate([self._by_name[name].lower for name in self.joints], -1.0)

    @functools.cached_property
    def upper(self) -> Floats:
        """The greatest values; see `lower`."""
        return self._by_coordinate([self._by_name[name].upper for name in self.joints], 1.0)

    @functools.cached_property
    def max_speed(self) -> Floats:
        """The URDF's velocity limits, inf where it has none."""
        return self._by_coordinate([self._by_name[n].max_speed for n in self.joints], math.inf)

    @functools.cached_property
    def max_acceleration(self) -> Floats:
        """The URDF's acceleration limits, inf where it has none."""
        limits = [self._by_name[name].max_acceleration for name in self.joints]
        return self._by_coordinate(limits, math.inf)

    @functools.cached_property
    def wraps(self) -> Bools:
        """Which coordinates come back to the same pose after 2π, mimics included."""
        wraps = np.zeros(self.dimension, dtype=bool)
        wraps[: len(self.joints)] = [self._by_name[n].kind == "continuous" for n in self.joints]
        for frame in self.kinematics.frames[1:]:
            wraps[frame.coordinate] &= frame.kind == REVOLUTE and frame.multiplier % 1 == 0
        return frozen(wraps)

    def configuration(self, values: Any, name: str = "the configuration") -> Floats:
        """A checked array, from numbers in order, a mapping by joint, or the name of a state.

        Values past a limit by rounding are kept as they are. Messages call it `name`.
        """
        if isinstance(values, str):
            if values not in self.states:
                hint = suggestion(values, self.states) if self.states else "it has no states"
                raise InputError(f"{name}: the robot has no state {values!r}; {hint}")
            values = self.states[values]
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
        beyond = (np.maximum(self.lower - point, point - self.upper) > ROUNDING) & ~self.wraps
        if beyond.any():
            index = int(beyond.argmax())
            raise _off_limits(name, self._by_name[self.joints[index]], point[index])
        return point

    def link_poses(self, configuration: ArrayLike) -> dict[str, Floats]:
        """The 4 × 4 pose of each link in the scene."""
        poses = self.kinematics.frame_poses(as_point(configuration, "joint values", self.dimension))
        mounts = self.kinematics.mounts.items()
        return {link: self.base @ poses[frame] @ place for link, (frame, place) in mounts}

    def replace(self, **changes: Any) -> "Robot":
        """A robot like this one, with the given attributes changed."""
        if "joints" in changes:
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
        self, link: str, shape: Shape, name: str = "attached object", touching: Iterable[str] = ()
    ) -> "Robot":
        """The robot with an object, a shape or a list of them in the frame of `link`, fixed to it.

        The object is a new link called `name`. It may touch the links and obstacles `touching`.
        """
        self.require_link(link)
        if name in self.links or name in self._by_name:
            raise InputError(f"the robot has a part called {name!r} already; give another name")
        others = [touching] if isinstance(touching, str) else touching
        return self.replace(
            tree=(*self.tree, Joint(name, "fixed", link, name, pose())),
            shapes={**self.shapes, name: link_shapes(shape, name)},
            disabled_pairs=[*self.disabled_pairs, *((name, other) for other in others)],
        )

    def require_link(self, link: str) -> None:
        """Raise `InputError` unless the robot has this link."""
        if link not in self.links:
            raise InputError(f"the robot has no link {brief(link)}; {suggestion(link, self.links)}")

    def __repr__(self) -> str:
        return f"Robot({self.name!r}, {len(self.joints)} joints, {len(self.links)} links)"

    @functools.cached_property
    def _by_name(self) -> dict[str, Joint]:
        return {joint.name: joint for joint in self.tree}

    def _by_coordinate(self, values: list[float], quaternion: float) -> Floats:
        return frozen(np.array(values[:3] + [quaternion] * 4 if self.space == "SE3" else values))

    def _independent(self, name: str, where: str) -> Joint:
        joint = self._by_name.get(name) if isinstance(name, str) else None
        if joint is None:
            hint = suggestion(name, (each.name for each in self.tree if each.is_independent))
            raise InputError(f"{where}: the robot has no joint {brief(name)}; {hint}")
        if not joint.is_independent:
            why = f"mimics {joint.mimic.leader!r}" if joint.mimic else "is fixed"
            raise InputError(f"{where}: joint {name!r} {why}, so it has no value of its own")
        return joint

    def _checked_locks(self, planned: tuple[str, ...]) -> dict[str, float]:
        if not isinstance(self.locked, Mapping):
            raise InputError(f"locked must map joint names to values, not {brief(self.locked)}")
        locks = {}
        for name, given in self.locked.items():
            joint = self._independent(name, "locked")
            locks[name] = value = float(as_array(given, f"locked[{name!r}]", 0))
            if name in planned:
                raise InputError(f"joint {name!r} is both planned and locked")
            beyond = max(joint.lower - value, value - joint.upper) > ROUNDING
            if beyond and joint.kind != "continuous":
                raise _off_limits("locked", joint, value)
        return locks

    def _checked_pair(self, pair: Any) -> frozenset[str]:
        names = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
        if len(names) != 2 or names[0] == names[1] or not all(isinstance(n, str) for n in names):
            raise InputError(f"a disabled pair must be two different names, not {brief(pair)}")
        if names[1] not in self.shapes:
            self.require_link(names[0])
        return frozenset(names)


def _off_limits(name: str, joint: Joint, value: float) -> InputError:
    return InputError(
        f"{name} puts joint {joint.name!r} at {value:.6g}, "
        f"outside its limits of {joint.lower:.6g} to {joint.upper:.6g}"
    )
