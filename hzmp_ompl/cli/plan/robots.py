"""The robot of `hzmp plan`, with its start and goals."""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.arrays import Floats
from hzmp_ompl.cli.plan.options import URDF_OPTIONS, as_numbers, flag, given, is_numbers, refuse
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import load_scene
from hzmp_ompl.formats.robots import (
    EXAMPLES,
    Request,
    load_planning_scene,
    load_request,
    load_robot,
)
from hzmp_ompl.formats.scenes import kind_of
from hzmp_ompl.formats.solids import read_mesh
from hzmp_ompl.formats.text import naming
from hzmp_ompl.robot import PoseGoal, Robot, rigid_body
from hzmp_ompl.scene import Scene, TriangleMesh

_MESHES = (".obj", ".stl", ".ply", ".dae", ".glb", ".gltf")


def request_of(options: argparse.Namespace) -> Request | None:
    """MoveIt's request. The example arm at the example shelf has one of its own."""
    path = options.request
    if path is None and (options.scene, options.robot, options.queries) == (
        "shelf",
        "example",
        None,
    ):
        path = EXAMPLES / "request.yaml"
    if path is None:
        return None
    return load_request(path, options.scene if is_moveit_scene(options.scene) else None)


def is_moveit_scene(source: str) -> bool:
    """Whether SCENE, or an added file, is a planning scene."""
    return Path(source).suffix.lower() in (".yaml", ".yml") and kind_of(source) == "MoveIt scene"


class Task(NamedTuple):
    """A robot with its ends, and the MoveIt scenes whose frames it resolved, by their paths."""

    robot: Robot
    start: Floats | None
    goals: list[Any]
    scenes: dict[str, Scene]


def task_of(options: argparse.Namespace) -> Task:
    """What the command line says has the say over a request, and that over a scene's state."""
    request = request_of(options)
    robot, start, scenes = robot_of(options, request), None, {}
    goals: list[Any] = []
    files = [*options.add] if options.add else []
    if request is None:
        files.insert(0, options.scene)
    else:
        if is_moveit_scene(options.scene):
            scenes[options.scene] = request.scene.scene(request.scene.layout(robot))
        robot, start, goals = request.applied_to(robot)
    for path in filter(is_moveit_scene, files if robot.space == "joints" else ()):
        scenes[path], robot, current = load_planning_scene(path, robot)
        start = current if start is None else start
    if options.start is not None:
        values = state_of(robot, options.start, "start")
        robot = robot.holding(values, "--start")
        start = robot.configuration(values, "--start")
    return Task(robot, start, _goals(options, robot) or goals, scenes)


def robot_of(options: argparse.Namespace, request: Request | None) -> Robot:
    """An arm, a body in space or a footprint."""
    if options.footprint is not None and options.robot is not None:
        raise InputError("give either --robot or --footprint, not both")
    if options.footprint is None and Path(options.robot).suffix.lower() not in _MESHES:
        with progress.task(f"reading {Path(options.robot).name}"):
            return _arm(options, request)
    refuse(given(options, (*URDF_OPTIONS, "request", "goal_pose")), "a rigid body")
    shape = _footprint(options.footprint) if options.footprint else _mesh(options.robot)
    with naming(options.robot or "--footprint"):
        return rigid_body(shape).replace(**given(options, ["clearance"]))


def _goals(options: argparse.Namespace, robot: Robot) -> list[Any]:
    goals: list[Any] = []
    for words in options.goal or ():
        values = state_of(robot, words, "goal")
        if moved := robot.unplanned_move(values, "--goal"):
            if not isinstance(values, str):
                raise InputError(moved)
            warnings.warn(moved, stacklevel=1)
        goals.append(robot.configuration(values, "--goal"))
    tolerance = options.goal_tolerance or []
    if tolerance and not options.goal_pose:
        raise InputError("--goal-tolerance is for --goal-pose")
    if len(tolerance) not in (0, 1, 2, 4):
        raise InputError("--goal-tolerance takes metres, and then one angle or three")
    angles = tolerance[1:2] if len(tolerance) < 4 else [tolerance[1:]]
    for link, *words in options.goal_pose or ():
        with naming("--goal-pose"):
            robot.require_link(link)
        position, quaternion = _pose(as_numbers(words, "goal_pose"), "goal_pose")
        goals.append(PoseGoal(link, position, quaternion, *tolerance[:1], *angles))
    return goals


def _arm(options: argparse.Namespace, request: Request | None) -> Robot:
    settings = given(options, ("joints", "group", "clearance", "weights", "soft_limits", "gltf_up"))
    if options.joints:
        settings["joints"] = ",".join(options.joints).replace(",", " ").split()
    elif request is not None and options.group is None:
        named = [name for goal in request.goals if isinstance(goal, dict) for name in goal]
        if request.group and (options.srdf or options.robot == "example"):
            settings["group"] = request.group
        elif named:
            settings["joints"] = list(dict.fromkeys(named))
    if options.base is not None:
        settings["position"], quaternion = _pose(options.base, "base")
        settings |= {} if quaternion is None else {"quaternion": quaternion}
    locks = _pairs(options, "lock")
    return load_robot(
        options.robot,
        options.srdf,
        locked={joint: as_numbers([value], "lock")[0] for joint, value in locks.items()},
        disabled_pairs=options.allow or (),
        packages=dict(_pairs(options, "package")),
        xacro_args=_pairs(options, "xacro_arg"),
        **settings,
    )


def _mesh(path: str) -> TriangleMesh:
    return TriangleMesh(*read_mesh(path))


def _footprint(words: list[str]) -> Any:
    """Corners as Nav2's parameter lists them, or the polygons of a file."""
    import shapely

    if len(words) == 1 and (os.path.exists(words[0]) or not is_numbers(words)):
        shapes = load_scene(words[0]).obstacles
        if not all(isinstance(shape, shapely.Polygon) for shape in shapes):
            raise InputError(f"--footprint {words[0]} must hold polygons and nothing else")
        return shapely.union_all(shapes)
    corners = as_numbers(words, "footprint")
    if len(corners) % 2 or len(corners) < 6 or not np.isfinite(corners).all():
        raise InputError("--footprint takes the X and Y of three corners or more")
    return shapely.Polygon(np.reshape(corners, (-1, 2)))


def state_of(robot: Robot, words: list[str], name: str) -> Any:
    """Numbers in order, JOINT=VALUE for each joint, or the name of a state."""
    values: Any = words[0]
    if all("=" in word for word in words):
        pairs = (word.partition("=") for word in words)
        values = {joint: as_numbers([value], name)[0] for joint, _, value in pairs}
    elif len(words) > 1 or is_numbers(words):
        values = as_numbers(words, name)
    if robot.space == "SE3" and isinstance(values, list) and len(values) == 3:
        values += [0.0, 0.0, 0.0, 1.0]
    return values


def _pose(values: list[float], name: str) -> tuple[list[float], list[float] | None]:
    if len(values) not in (3, 7):
        raise InputError(f"{flag(name)} takes X Y Z, and perhaps QX QY QZ QW after them")
    return values[:3], values[3:] or None


def _pairs(options: argparse.Namespace, name: str) -> dict[str, str]:
    """NAME=VALUE, or ROS's NAME:=VALUE."""
    pairs = [word.partition("=") for word in getattr(options, name) or ()]
    for key, equals, _ in pairs:
        if not equals:
            raise InputError(f"{flag(name)} takes NAME=VALUE, not {key!r}")
    return {key.removesuffix(":"): value for key, _, value in pairs}
