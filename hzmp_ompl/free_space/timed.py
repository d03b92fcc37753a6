"""Queries with times, for a point or a ball: from a user's arguments to the search, and back."""

import functools
import math
import weakref
from typing import Any, cast

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.checking import Checked, LastCheck, nearest_row
from hzmp_ompl.free_space.clearance import gauges_of
from hzmp_ompl.free_space.models import given_leaves, warm_up
from hzmp_ompl.free_space.paths import EUCLIDEAN, PathSpace
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.free_space.result import PlanResult, Run, Status
from hzmp_ompl.free_space.timing import Timing
from hzmp_ompl.jobs import Job, elsewhere
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.measures import translated
from hzmp_ompl.scene.moving import Moving, moving_label
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar import PlanarModel
from hzmp_ompl.search.timed.corners import box_corners_of, corners_of
from hzmp_ompl.search.timed.finders import timed_search
from hzmp_ompl.search.timed.legs import FOREVER
from hzmp_ompl.search.timed.planning import StaticMap, TimedPlanning, overrun, rules_of
from hzmp_ompl.search.timed.traffic import lifted, traffic_example
from hzmp_ompl.search.timed.warming import timed_example
from hzmp_ompl.validity import Validity
from hzmp_ompl.validity.last_check import point_path_fault
from hzmp_ompl.validity.moving import MovingValidity, speed_fault
from hzmp_ompl.worlds.world import World


class _Walls:
    """What all the timed queries of one scene share."""

    def __init__(self, point: PointMover) -> None:
        scene = point.scene
        self.validity = point.last_check().validity()
        corners = np.empty((0, scene.dimension))
        if isinstance(point.model, PlanarModel):
            corners = corners_of(point.model.leaves, scene.robot_radius)
        elif not scene.has_solids:
            corners = box_corners_of(point.model.mesh)
        corners += 0.0 if point.origin is None else point.origin
        self.corners = lifted(corners[self.validity.clear(corners, corners)])


_walls: "weakref.WeakKeyDictionary[PointMover, _Walls]" = weakref.WeakKeyDictionary()


class TimedMover:
    """A scene's point under a speed limit, among moving obstacles. It shares the point's leaves."""

    robot = None

    def __init__(self, point: PointMover, timing: Timing) -> None:
        _require_served(point)
        self.point = point
        self.timing = timing
        self.scene = point.scene
        self.model = point.model
        self.origin = point.origin
        warm(traffic_example, timed_example)
        self.among = MovingValidity(self.scene, timing.moving)
        if point not in _walls:
            _walls[point] = _Walls(point)
        self.walls = _walls[point]
        self._world()  # its kernels load now, and not in a query
        self._staying = [each for each in timing.moving if each.stays]
        if self._staying:
            _warm_up_among(self.scene, self._staying)

    def __getattr__(self, name: str) -> Any:
        """Ends, and all else that has no time in it, are the point's."""
        return getattr(object.__getattribute__(self, "point"), name)

    def last_check(self) -> "TimedCheck":
        return TimedCheck(self)

    def static_map(self, seed: int) -> StaticMap:
        scene = self.scene
        is_planar = scene.dimension == 2
        origin = np.zeros(scene.dimension) if is_planar or self.origin is None else self.origin
        search = functools.partial(_shortest, self.point, seed)
        return StaticMap(
            self._world(),
            origin,
            search,
            is_planar,
            scene.robot_radius,
            scene.margin,
            self.walls.corners,
        )

    def _world(self) -> World:
        if self.scene.dimension == 2:
            return cast(World, gauges_of(self.point).world())
        return self.model.world()

    def begin(self, ends: Floats, seed: int, variant: str, options: dict[str, Any]) -> Search:
        if variant != "default":
            raise InputError(f"variant={variant!r} plans without times; leave out max_speed")
        if self.why_taken(ends[0]):
            search = Search()
            search.block("start")
            return search
        static = self.static_map(seed)
        traffic = self.among.traffic
        timing = self.timing
        places = lifted(ends)
        rules = rules_of(
            static, traffic, places, timing.max_speed, timing.start_time, timing.clearance
        )
        planning = TimedPlanning(static, traffic, places, rules, seed)
        parked = functools.partial(self._among_parked, ends, seed) if self._staying else None
        return timed_search(planning, static.search(ends[0], ends[1:]), parked)

    def _among_parked(self, ends: Floats, seed: int) -> Job[Search | None]:
        """Return the static search among those that come to stay before the ball can reach them."""
        timing = self.timing
        shapes = []
        for each in self._staying:
            gap = math.dist(ends[0], np.clip(ends[0], *(each.extent + each.positions[-1])))
            reached = timing.start_time + max(gap - self.scene.robot_radius, 0) / timing.max_speed
            if each.times[-1] <= reached:
                shapes.append(translated(each.shape, each.positions[-1]))
        if not shapes:
            return None
        mover = yield from elsewhere(lambda: self.point.with_scene(self.scene.updated(add=shapes)))
        return _shortest(mover, seed, ends[0], ends[1:])

    def why_taken(self, start: Floats) -> str:
        """What moving obstacle is at a start as the query begins, as a message; or ""."""
        time = self.timing.start_time
        found = self.among.first_touch(np.array([time]), start[None])
        if found is None:
            return ""
        name = moving_label(self.timing.moving, found.obstacle)
        return f"the start {format_point(start)} is in {name} at time {time:.13g}"

    def why_blocked(self, name: str, ends: Floats) -> str:
        return (name == "start" and self.why_taken(ends[0])) or self.point.why_blocked(name, ends)

    def why_infeasible(self, ends: Floats) -> str:
        """The proof's cause, if moving obstacles may have a part in it; or ""."""
        timing = self.timing
        traffic = self.among.traffic
        start = lifted(ends[0])
        if found := overrun(
            self.static_map(0), traffic, start, timing.max_speed, timing.start_time
        ):
            name = moving_label(timing.moving, found.obstacle)
            return f"the robot cannot get out of the way of {name} by time {found.time:.13g}"
        found = self.among.first_touch(np.array([FOREVER / 2]), ends[1:2])
        if found is not None and len(ends) == 2:
            name = moving_label(timing.moving, found.obstacle)
            return f"the goal cannot be reached before {name} comes to stay on it"
        if self._staying:
            return "free space, less the obstacles that stay, does not join the start to the goal"
        return ""


class TimedCheck(LastCheck):
    """For a timed path, whose rows are (x, y, z, t) until it becomes a result."""

    mover: Any

    def __init__(self, mover: TimedMover) -> None:
        self.mover = mover
        self.margin = mover.scene.margin

    def path_space(self) -> PathSpace:
        return EUCLIDEAN

    def validity(self) -> Validity:
        """That of the static obstacles."""
        validity: Validity = self.mover.walls.validity
        return validity

    def fault(self, ends: Floats, path: Floats) -> str:
        """What is wrong with a timed path, as words that follow "the path", or ""."""
        timing = self.mover.timing
        times, waypoints = self.split(path)
        if times[0] != timing.start_time:
            return f"begins at time {times[0]:.13g}, which is not the start's"
        return (
            point_path_fault(self.validity(), ends, waypoints)
            or speed_fault(times, waypoints, timing.max_speed)
            or self.mover.among.fault(times, waypoints)
        )

    def split(self, path: Floats) -> tuple[Floats, Floats]:
        """The times and the waypoints of a timed path."""
        return path[:, 3].copy(), path[:, : self.mover.scene.dimension].copy()

    def checked(self, run: Run, ends: Floats, space: PathSpace) -> Checked:
        path = run.checked(np.asarray, functools.partial(self.fault, ends))
        return path, 0 if path is None else nearest_row(ends[1:], path[-1, : ends.shape[1]])

    def result(self, run: Run, ends: Floats, space: PathSpace, build_time: float) -> PlanResult:
        path, goal_index = self.checked(run, ends, space)
        times, waypoints = self.split(np.empty((0, 4)) if path is None else path)
        margin = self.margin / self.mover.timing.max_speed
        result = run.result(waypoints, build_time, margin, space, goal_index)
        result.times = times
        if run.search.blocked:
            result.message = self.mover.why_blocked(run.search.blocked, ends)
        elif result.status == Status.INFEASIBLE:
            result.message = self.mover.why_infeasible(ends) or result.message
        return result


def _shortest(point: PointMover, seed: int, start: Floats, goals: Floats) -> Search:
    goals = np.array(goals)
    return point.search(Query(np.array([start]), goals, goals), seed, "default", {})


def _require_served(point: PointMover) -> None:
    scene = point.scene
    if scene.dimension not in (2, 3):
        raise InputError(f"paths with times are planned in 2-D or 3-D, not {scene.dimension}-D")
    if scene.projection is not None:
        raise InputError("paths with times need a map in metres, not one that has a crs")
    if given_leaves(point) is not None:
        raise InputError("in 3-D, paths with times need a Scene, not a hybrid zonotope")


def _warm_up_among(scene: Scene, staying: list[Moving]) -> None:
    """Ready the kernels of the scene to which obstacles that stay are added."""
    kinds = {type(each.shape): each.shape for each in staying}
    warm_up(scene.updated(add=list(kinds.values())))
    if scene.dimension == 2:
        PlanarModel.warm_up_updates()
