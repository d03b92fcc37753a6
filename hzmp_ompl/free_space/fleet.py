"""A fleet's query: its arguments, the last check of all its paths together, and its results."""

import math
import time
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_array, as_count, as_length, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.free_space.result import PlanResult, Run, Status
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.free_space.timed import TimedMover
from hzmp_ompl.free_space.timing import Timing
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import OPTIMALITY_GAP
from hzmp_ompl.search.spatial.driver import AnytimeSearch
from hzmp_ompl.search.timed.fleet import Fleet
from hzmp_ompl.search.timed.member import Member
from hzmp_ompl.search.timed.traffic import lifted, staying
from hzmp_ompl.validity.moving import FleetValidity

MOST_ROBOTS = 5000

_CHECK_SECONDS = 2e-4  # a robot: what is kept of the time limit for the last check
_MOST_NAMED = 10  # robots in one message


def plan_fleet(
    point: PointMover,
    starts: Any,
    goals: Any,
    time_limit: float,
    timing: Timing | None,
    *,
    seed: int = 0,
    iterations: int | None = None,
    converged_after: float | None = None,
    build_time: float = 0.0,
) -> list[PlanResult]:
    """The work of `FreeSpace.plan_fleet`."""
    if timing is None:
        raise InputError("a fleet needs a max_speed")
    if not (isinstance(time_limit, float) and time_limit == math.inf):
        time_limit = as_length(time_limit, "time_limit")
    if iterations is not None:
        as_count(iterations, "iterations")
    if converged_after is not None:
        converged_after = as_length(converged_after, "converged_after")
    mover = TimedMover(point, timing)
    ends = _fleet_ends(point.scene, starts, goals)
    if not len(ends):
        return []
    began = time.perf_counter()
    static = mover.static_map(as_count(seed, "seed"))
    speed = timing.max_speed
    fleet = Fleet(static, mover.among.traffic, lifted(ends), speed, timing.start_time, seed)
    run = Run(AnytimeSearch(fleet.best, fleet.run()), time.perf_counter() - began)
    deadline = began + max(time_limit - _CHECK_SECONDS * len(ends), time_limit / 2)
    try:
        run.drive(lambda: time.perf_counter() >= deadline, iterations, None, converged_after)
    except KeyboardInterrupt as stop:
        vars(stop)["result"] = _results(mover, fleet, ends, time.perf_counter() - began, build_time)
        raise
    found_after = run.history[-1][0] if run.history else time.perf_counter() - began
    return _results(mover, fleet, ends, found_after, build_time)


def _fleet_ends(scene: Scene, starts: Any, goals: Any) -> Floats:
    """Shaped (robots, 2, dimension)."""
    tables = [_as_points(starts, "starts", scene), _as_points(goals, "goals", scene)]
    if len(tables[0]) != len(tables[1]):
        raise InputError(f"there are {len(tables[0])} starts, but {len(tables[1])} goals")
    if len(tables[0]) > MOST_ROBOTS:
        raise InputError(f"there are {len(tables[0]):,} robots, and the limit is {MOST_ROBOTS:,}")
    for name, points in zip(("starts", "goals"), tables, strict=True):
        _require_apart(points, name, scene)
    return np.stack(tables, axis=1)


def _as_points(given: Any, name: str, scene: Scene) -> Floats:
    if isinstance(given, list | tuple) and not given:
        return np.empty((0, scene.dimension))
    points = as_array(given, name, 2)
    if points.shape[1] != scene.dimension:
        raise InputError(
            f"{name} have {points.shape[1]} coordinates, but the dimension is {scene.dimension}"
        )
    return points


def _require_apart(points: Floats, name: str, scene: Scene) -> None:
    """Two robots may touch, but for rounding."""
    least = max(2 * scene.robot_radius - scene.margin / 16, scene.margin)
    for later in range(1, len(points)):
        squares = np.square(points[:later] - points[later]).sum(axis=1)
        earlier = int(squares.argmin())
        if (distance := math.sqrt(squares[earlier])) < least:
            raise InputError(
                f"{name}[{earlier}] and {name}[{later}] overlap: {format_point(points[earlier])} "
                f"and {format_point(points[later])} are {distance:.6g} apart, and robots have the "
                f"radius {scene.robot_radius:g}"
            )


def _results(
    mover: TimedMover, fleet: Fleet, ends: Floats, found_after: float, build_time: float
) -> list[PlanResult]:
    check = mover.last_check()
    timing = mover.timing
    paths, faults = _checked(mover, list(fleet.paths), ends)
    stuck = [robot for robot, path in enumerate(paths) if path is None]
    results = []
    for robot, (member, path) in enumerate(zip(fleet.members, paths, strict=True)):
        times, waypoints = check.split(np.empty((0, 4)) if path is None else path)
        result = PlanResult(Status.SOLVED, waypoints, math.inf, member.bound, False)
        result.times = times
        result.build_time = build_time
        result.task = Task(timing=timing)
        if path is None:
            result.status, cause = _cause(mover, member, ends[robot], faults.get(robot, ""))
            result.message = f"robot {robot} is stuck: {cause}{_also_stuck(stuck, robot)}"
        else:
            result.cost = float(times[-1] - timing.start_time)
            result.lower_bound = min(member.bound, result.cost)
            result.optimal = result.cost - result.lower_bound <= OPTIMALITY_GAP * result.cost
            result.history = [(found_after, result.cost)]
            result.goal_index = 0
        results.append(result)
    return results


def _checked(
    mover: TimedMover, paths: list[Floats | None], ends: Floats
) -> tuple[list[Floats | None], dict[int, str]]:
    """The paths that pass, and the others' faults. A robot without one stands at its start."""
    check = mover.last_check()
    faults = {}
    for robot, path in enumerate(paths):
        if path is not None:
            parked = check.split(staying(path[-1:]))
            faults[robot] = check.fault(ends[robot], path) or mover.among.fault(*parked)
    standing = np.insert(lifted(ends[:, :1]), 3, mover.timing.start_time, axis=2)
    while True:
        paths = [None if faults.get(robot) else path for robot, path in enumerate(paths)]
        tracks = [standing[robot] if path is None else path for robot, path in enumerate(paths)]
        together = FleetValidity(mover.scene, tracks)
        moving = [robot for robot, path in enumerate(paths) if path is not None]
        found = {robot: together.fault(robot) for robot in moving}
        if not any(found.values()):
            return paths, faults
        faults |= found


def _cause(mover: TimedMover, member: Member, ends: Floats, fault: str) -> tuple[Status, str]:
    """Why a robot has no path."""
    if member.blocked:
        status = Status.INVALID_START if member.blocked == "start" else Status.INVALID_GOAL
        return status, mover.why_blocked(member.blocked, ends)
    if member.is_cut_off:
        return Status.INFEASIBLE, "free space does not join its start to its goal"
    if member.bound == math.inf:
        return Status.INFEASIBLE, mover.why_infeasible(ends)
    if fault:
        return Status.TIMEOUT, f"its path {fault}"
    return Status.TIMEOUT, "no path among the others was found in the time given"


def _also_stuck(stuck: list[int], robot: int) -> str:
    others = [str(other) for other in stuck[: _MOST_NAMED + 1] if other != robot][:_MOST_NAMED]
    if not others:
        return ""
    unnamed = len(stuck) - 1 - len(others)
    names = ", ".join(others) + (f" and {unnamed} more" if unnamed else "")
    return f"; so is robot {names}" if len(others) == 1 else f"; so are robots {names}"
