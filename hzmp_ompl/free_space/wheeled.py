"""Queries for a footprint on wheels: its goals are poses, positions, or either with a tolerance."""

import functools
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats, as_point, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.compiled.warming import expecting
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import inner_ball
from hzmp_ompl.free_space.checking import Checked, LastCheck
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.free_space.task import SHORTEST, Task
from hzmp_ompl.free_space.wheel_discs import InnerDiscs
from hzmp_ompl.jobs import Job, finish
from hzmp_ompl.robot import LinkGoal, PoseGoal
from hzmp_ompl.robot.rigid import RigidBody, rigid_body
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.search.spatial.roadmap.saved import roadmap_mesh
from hzmp_ompl.search.spatial.world_search import blocked_search
from hzmp_ompl.search.wheels.goals import Target
from hzmp_ompl.search.wheels.planning import WheelPlanning
from hzmp_ompl.search.wheels.regions import Region
from hzmp_ompl.search.wheels.search import WheelSearch
from hzmp_ompl.search.wheels.shortening import shorten
from hzmp_ompl.validity import Validity, path_fault
from hzmp_ompl.validity.wheels import WheelValidity
from hzmp_ompl.worlds.wheels.footprint import FootprintPlace
from hzmp_ompl.worlds.wheels.space import DriveSpace, space_example

Ends = tuple[Floats, list[Target]]

_FLAT = 1e-6  # how far a pose may be out of the plane, by rounding
_ROUNDING_ULPS = 4


class WheeledModel:
    """A footprint on wheels in a scene. It is its own mover, and has no leaves of its own."""

    origin = None
    complete = True

    def __init__(
        self, scene: Scene, robot: RigidBody, bounds: Floats | None = None, is_point: bool = False
    ) -> None:
        """The arguments are those of `FootprintPlace`."""
        assert robot.drive is not None
        self.warm_up(scene)
        self.scene = scene
        self.robot = robot
        self.space = DriveSpace(robot.drive)
        self.place = FootprintPlace(scene, robot, bounds, is_point)
        self._discs = InnerDiscs(self.place, robot.drive)

    @staticmethod
    def warm_up(scene: Scene | None = None) -> None:
        if scene is not None and scene.dimension == 2:
            with expecting(space_example, wheels_example):
                inner_ball.warm_up(scene)
        warm(space_example, wheels_example)

    @property
    def model(self) -> "WheeledModel":
        return self

    def with_scene(self, scene: Scene) -> "WheeledModel":
        return WheeledModel(scene, self.robot)

    def for_task(self, task: Task) -> "WheeledModel":
        if task != SHORTEST:
            raise InputError("a robot on wheels takes no keep, which is for the links of an arm")
        return self

    def last_check(self) -> "WheelCheck":
        return WheelCheck(self)

    def ends(self, start: Any, goal: Any) -> Ends:
        """The start, and the targets of which any will do."""
        if start is None or goal is None:
            raise InputError(f"no {'start' if start is None else 'goal'} was given for the robot")
        targets = targets_of(self.robot, goal)
        start = self.robot.configuration(start, "the start")
        if self.scene.projection is not None:
            self.scene.projection.warn_of_places([start], self.scene.bounds)
        return start, targets

    def begin(self, ends: Ends, seed: int, variant: str, options: Any) -> Search:
        if variant != "default":
            raise InputError("variant='paper' plans straight motions, which wheels cannot drive")
        return self.search_for(ends[0][None], ends[1], seed)

    def search_for(
        self,
        starts: Floats,
        targets: list[Target],
        seed: int,
        region: Region | None = None,
        passes: Callable[[Floats], Job[bool]] | None = None,
    ) -> Search:
        """The last two are as in `WheelPlanning`."""
        world = self.place.world()
        starts = starts[finish(world.are_free(starts - self.place.origin))]
        if not len(starts):
            return blocked_search("start")
        planning = WheelPlanning(self.space, world, starts, self.place.origin, seed)
        planning.region = region
        planning.passes = passes
        return WheelSearch(planning, targets, self._discs)

    def search(
        self, query: Query, seed: int, variant: str = "default", options: Any = None
    ) -> Search:
        raise InputError("a robot on wheels takes poses for goals, and no boxes")

    def waypoints(self, ends: Ends, path: Floats | None) -> Floats:
        return np.empty((0, 3)) if path is None else path.copy()

    def why_blocked(self, name: str, ends: Ends) -> str:
        start, targets = ends
        if name == "start":
            return f"at the start, {self.place.fault(start)}"
        fault = self.place.fault(np.array(targets[0][:3]))
        if len(targets) > 1:
            return f"no goal is free; at the first, {fault}"
        if not targets[0].is_pose:
            return f"the robot fits nowhere in the goal; at {format_point(targets[0][:3])}, {fault}"
        return f"at the goal, {fault}"

    @functools.cached_property
    def _sliding(self) -> Any:
        """The same footprint without wheels, which is free at the same poses."""
        from hzmp_ompl.free_space.robot import RobotModel

        RobotModel.warm_up()
        return RobotModel(self.scene, self.robot.replace(drive=None, padding=self.place.padding))

    def are_free(self, poses: Floats) -> Bools:
        """Whether a query may begin at each pose."""
        return finish(self.place.world().are_free(poses - self.place.origin))

    def nearest_free(self, point: ArrayLike) -> Floats | None:
        pose: Floats | None = self._sliding.nearest_free(point)
        return None if pose is None or self.place.fault(pose) else pose

    def world(self) -> Any:
        return self._sliding.world()

    @functools.cached_property
    def mesh(self) -> Mesh:
        return roadmap_mesh(Roadmap(3))

    def face_centers(self, count: int) -> Floats:
        return np.empty((0, 3))

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        """All that it has is built from the scene."""


class WheelCheck(LastCheck):
    """For a robot on wheels, whose ends are a start and a list of targets."""

    margin = 1e-15  # only a free curve is ever proved shortest, and no margin lengthens that
    mover: WheeledModel

    def __init__(self, mover: WheeledModel) -> None:
        super().__init__(mover)
        self._by_thread = threading.local()

    def path_space(self) -> PathSpace:
        return PathSpace(wheels=self.mover.space)

    def validity(self) -> Validity:
        if not hasattr(self._by_thread, "validity"):
            self._by_thread.validity = WheelValidity(self.mover.place, self.mover.space)
        validity: Validity = self._by_thread.validity
        return validity

    def checked(self, run: Run, ends: Ends, space: PathSpace) -> Checked:
        start, targets = ends

        def reached(pose: Floats) -> list[int]:
            rounding = _ROUNDING_ULPS * math.ulp(abs(pose[:2]).max())
            return [index for index, each in enumerate(targets) if each.holds(pose, rounding)]

        def fault(path: Floats) -> str:
            return path_fault(self.validity(), path, start[None], lambda end: bool(reached(end)))

        waypoints = run.checked(np.copy, fault)
        return waypoints, 0 if waypoints is None else reached(waypoints[-1])[0]


def targets_of(robot: RigidBody, goal: Any) -> list[Target]:
    """From a user's goal, or list of them."""
    several = isinstance(goal, np.ndarray) and goal.ndim == 2
    if isinstance(goal, Sequence) and not isinstance(goal, str):
        several = not len(goal) or isinstance(goal[0], Sequence | Mapping | LinkGoal | np.ndarray)
    if several and not len(goal):
        raise InputError("the list of goals is empty")
    return [_target_of(robot, each) for each in (goal if several else [goal])]


def _target_of(robot: RigidBody, goal: Any) -> Target:
    """From a pose, a position, or a `PoseGoal` in the plane."""
    if isinstance(goal, LinkGoal) and not isinstance(goal, PoseGoal):
        raise InputError("a robot on wheels has one link, so its goal is no AllOf")
    if not isinstance(goal, PoseGoal):
        if not isinstance(goal, Mapping | str) and len(point := as_point(goal, "the goal")) == 2:
            return Target(float(point[0]), float(point[1]), 0.0, angle=math.pi)
        return Target(*robot.configuration(goal, "the goal").tolist())
    if goal.link != "body" or goal.offset.any():
        raise InputError("on wheels, a PoseGoal is for the link 'body', and has no offset")
    x, y, z = goal.position.tolist()
    qx, qy, qz, qw = (0.0, 0.0, 0.0, 1.0) if goal.quaternion is None else goal.quaternion.tolist()
    if max(abs(z), abs(qx), abs(qy)) > _FLAT:
        raise InputError("on wheels, a PoseGoal has z = 0 and is turned about z only")
    angle = math.pi if goal.quaternion is None else min(goal.angle_tolerance.flat[-1], math.pi)
    return Target(x, y, 2 * math.atan2(qz, qw), goal.position_tolerance, float(angle))


def wheels_example() -> None:
    """Calls the kernels of a footprint's world, and of the search."""
    cart: Any = rigid_body(Box([-0.5, -0.5], [0.5, 0.5]), turning_radius=1.0)
    place = FootprintPlace(Scene([0, 0], [9, 9], [Box([4, 0], [5, 4])]), cart)
    start = np.array([[2.0, 2.0, 1.0]])
    planning = WheelPlanning(DriveSpace(cart.drive), place.world(), start, place.origin, 0)
    search = WheelSearch(planning, [Target(7.0, 2.0, -1.0)])
    while not search.step():
        pass
    assert planning.track is not None and planning.target is not None
    finish(shorten(planning, planning.track, planning.target))
