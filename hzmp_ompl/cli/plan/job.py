"""What `hzmp plan` works on: a scene, perhaps a robot, and their free space."""

import argparse
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hzmp_ompl import progress
from hzmp_ompl.arrays import Floats, as_count, as_length, as_point
from hzmp_ompl.cli.plan.options import (
    ARM_TASK_OPTIONS,
    MOTION_OPTIONS,
    SCENE_OPTIONS,
    TIME_OPTIONS,
    URDF_OPTIONS,
    WHEEL_OPTIONS,
    as_numbers,
    given,
    refuse,
)
from hzmp_ompl.cli.plan.preparing import prepare
from hzmp_ompl.cli.plan.scenes import is_car_park, is_name, scene_of
from hzmp_ompl.cli.plan.task import constraints_of, cost_options, timing_options
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.stations import grows_leaves
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query

_OF_A_ROBOT = (
    *URDF_OPTIONS,
    *ARM_TASK_OPTIONS,
    "request",
    "goal_pose",
    "goal_tolerance",
    "clearance",
)


class Job:
    """The scene and the robot that the options name. All is checked before anything is built.

    Attributes:
        robot: Or None, for a point or a disc.
        start, goals: As the user gives them, or else as a request or the scene does.
        query: The starts and goals of a benchmark's context, which may be several, or None.
        search: The keyword arguments of `FreeSpace.plan`.
        preparing_time: The seconds that `--prepare` took, or None.
        stored_leaves: How many grown leaves there were before the first query.
        written: The files that have been written.
    """

    preparing_time: float | None = None
    stored_leaves = 0

    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.search = options, _search_options(options)
        if options.prepare is not None:
            as_length(options.prepare, "--prepare")
        self.robot: Any = None
        self.query: Query | None = None
        self.start: Floats | None = None
        self.goals: list[Any] = []
        self.written: list[str] = []
        self._loaded: FreeSpace | None = None
        has_robot = bool(given(options, ("robot", "footprint", "nav2")))
        if options.scene == "shelf" and is_name("shelf") and not has_robot:
            options.robot = "example"
        resolved: dict[str, Scene] = {}
        if has_robot or options.robot or is_car_park(options):
            from hzmp_ompl.cli.plan.robots import robot_query

            refuse(given(options, TIME_OPTIONS), "a robot; they are for a point or a disc")
            self.robot, self.start, self.goals, keep, resolved = robot_query(options)
            if keep := keep + constraints_of(options, self.robot):
                self.search["keep"] = keep
        if Path(options.scene).suffix.lower() == ".hzmp":
            fixed = given(options, (*SCENE_OPTIONS, "add"))
            refuse(fixed, "a built free space; give it when you --save one")
            with progress.task(f"reading {Path(options.scene).name}"):
                self._loaded = FreeSpace.load(options.scene, robot=self.robot)
            self.scene = self._loaded.scene
        else:
            self.scene, query = scene_of(options, resolved)
            self.query = query if self.robot is None else None
        if self.robot is None:
            self._read_points()
        elif self.scene.projection is not None:
            raise InputError("a scene with a crs is for a point or a disc; give --robot-radius")
        self.search |= cost_options(options, self.scene)
        self._check_outputs()

    @property
    def has_times(self) -> bool:
        """Whether the path itself has times, as it has among moving obstacles."""
        return "max_speed" in self.search

    @property
    def is_loaded(self) -> bool:
        """Whether SCENE is a built free space."""
        return self._loaded is not None

    @property
    def has_wheels(self) -> bool:
        return getattr(self.robot, "drive", None) is not None

    @property
    def wants_motion(self) -> bool:
        """Whether a smooth motion along the path is asked for."""
        asked = given(self.options, (*MOTION_OPTIONS, "sample_time"))
        return bool(asked.keys() - ({"max_speed"} if self.has_times else set()))

    @property
    def names(self) -> list[str]:
        """Of the coordinates: joints; x, y and z; or x0, x1 and so on where those are too few."""
        if self.robot is not None:
            poses = {"SE2": "x y yaw", "SE3": "x y z qx qy qz qw"}
            return poses.get(self.robot.space, "").split() or list(self.robot.joints)
        count = self.scene.dimension
        return list("xyz"[:count]) if count <= 3 else [f"x{i}" for i in range(count)]

    @property
    def units(self) -> list[str]:
        """Of a robot's coordinates, as `read_queries` takes them. Only a URDF fixes the metre."""
        if self.robot.space != "joints":
            return ["rad" if name == "yaw" else "" for name in self.names]
        kinds = {joint.name: joint.kind for joint in self.robot.tree}
        return ["m" if kinds[name] == "prismatic" else "rad" for name in self.names]

    def build(self, ends: Sequence[Any]) -> FreeSpace:
        """The free space, which is prepared for queries with these ends and saved, if asked."""
        with progress.task("building free space"):
            free_space = self._loaded or FreeSpace(self.scene, robot=self.robot)
        if self.options.prepare is not None:
            began = time.perf_counter()
            prepare(self.options, free_space, ends)
            self.preparing_time = time.perf_counter() - began
        if grows_leaves(free_space) and (self._loaded or self.options.prepare is not None):
            self.stored_leaves = free_space.leaf_count
        if self.options.save is not None:
            with progress.task(f"writing {Path(self.options.save).name}"):
                free_space.save(self.options.save)
            self.written.append(self.options.save)
        return free_space

    def _read_points(self) -> None:
        options, scene = self.options, self.scene
        refuse(given(options, _OF_A_ROBOT), "a point or a disc; give --robot too")
        refuse(given(options, WHEEL_OPTIONS), "a point or a disc; give --footprint too")
        self.search |= timing_options(options, scene)
        if self.wants_motion and not (options.max_speed and options.max_acceleration):
            raise InputError("a motion needs both --max-speed and --max-acceleration")
        starts = self._points("start", [options.start] if options.start else [])
        self.start = starts[0] if starts else None
        self.goals = self._points("goal", options.goal or [])

    def _points(self, name: str, stated: list[list[str]]) -> list[Floats]:
        """The points that a flag gives, or else the scene's own."""
        scene = self.scene
        if stated:
            numbers = (as_numbers(words, name) for words in stated)
            return [as_point(each, f"--{name}", scene.dimension) for each in numbers]
        if (own := getattr(scene, name)) is None:
            return []
        return [own if scene.projection is None else scene.projection.to_file(own)]

    def _check_outputs(self) -> None:
        options, dimension = self.options, self.scene.dimension
        if options.plot is not None:
            from hzmp_ompl.plot.figure import check_dimension
            from hzmp_ompl.plot.page import check_playable

            check_dimension(dimension)
            if Path(options.plot).suffix.lower() == ".html":
                check_playable(dimension)
        if Path(options.output or "").suffix.lower() == ".geojson":
            if self.robot is not None or dimension not in (2, 3):
                raise InputError("GeoJSON holds the path of a point or a disc in 2-D or 3-D")
            refuse(given(options, MOTION_OPTIONS), "GeoJSON; write a motion as .json or .csv")
        if options.sample_time is not None:
            as_length(options.sample_time, "--sample-time", positive=True)
        if options.sample_step is not None:
            as_length(options.sample_step, "--sample-step", positive=True)
            if self.has_times:
                raise InputError("--sample-step is for a path without times")
            if self.wants_motion:
                raise InputError("--sample-step is for a path; a motion takes --sample-time")
            has_paths = options.json or Path(options.output or ".csv").name[-4:].lower() != ".csv"
            if options.queries and not has_paths:
                raise InputError("a CSV table has no paths for --sample-step; ask for JSON")


def _search_options(options: argparse.Namespace) -> dict[str, Any]:
    """With `--iterations` alone, the clock has no say, so that the result can be repeated."""
    counted = options.iterations is not None
    limit = (math.inf if counted else 1.0) if options.time is None else options.time
    optional: dict[str, Any] = {}
    if options.tolerance is not None:
        optional["tolerance"] = as_length(options.tolerance, "--tolerance", positive=True)
    if options.converged_after is not None:
        optional["converged_after"] = as_length(options.converged_after, "--converged-after")
    return optional | {
        "time_limit": limit if limit == math.inf else as_length(limit, "--time"),
        "seed": as_count(options.seed, "--seed"),
        "iterations": as_count(options.iterations, "--iterations") if counted else None,
        "variant": options.variant,
    }
