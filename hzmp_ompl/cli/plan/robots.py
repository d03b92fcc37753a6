"""The robot of `hzmp plan`, with its start and goals."""

import argparse
import os
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.arrays import Floats
from hzmp_ompl.cli.plan.options import as_numbers, flag, given, is_numbers, refuse
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import load_scene
from hzmp_ompl.formats.robots import EXAMPLES, Request, load_request, load_robot
from hzmp_ompl.formats.solids import read_mesh
from hzmp_ompl.formats.text import naming
from hzmp_ompl.robot import PoseGoal, Robot, rigid_body
from hzmp_ompl.scene import TriangleMesh

_OF_A_URDF = ("srdf", "group", "joints", "lock", "allow", "base", "weights", "package", "xacro_arg")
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
    is_moveit = Path(options.scene).suffix.lower() in (".yaml", ".yml")
    return None if path is None else load_request(path, options.scene if is_moveit else None)


def robot_of(options: argparse.Namespace, request: Request | None) -> Robot:
    """An arm, a body in space or a footprint."""
    if options.footprint is not None and options.robot is not None:
        raise InputError("give either --robot or --footprint, not both")
    if options.footprint is None and Path(options.robot).suffix.lower() not in _MESHES:
        with progress.task(f"reading {Path(options.robot).name}"):
            return _arm(options, request)
    refuse(given(options, (*_OF_A_URDF, "request", "goal_pose")), "a rigid body")
    shape = _footprint(options.footprint) if options.footprint else _mesh(options.robot)
    with naming(options.robot or "--footprint"):
        return rigid_body(shape).replace(**given(options, ["clearance"]))


def ends_of(options: argparse.Namespace, robot: Robot) -> tuple[Floats | None, list[Any]]:
    """The start and the goals that the command line gives."""
    start = None if options.start is None else _configuration(robot, options.start, "start")
    goals: list[Any] = [_configuration(robot, words, "goal") for words in options.goal or ()]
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
    return start, goals


def _arm(options: argparse.Namespace, request: Request | None) -> Robot:
    settings = given(options, ("joints", "group", "clearance", "weights"))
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


def _configuration(robot: Robot, words: list[str], name: str) -> Floats:
    """Numbers in order, JOINT=VALUE for each joint, or the name of a state."""
    values: Any = words[0]
    if all("=" in word for word in words):
        pairs = (word.partition("=") for word in words)
        values = {joint: as_numbers([value], name)[0] for joint, _, value in pairs}
        if stray := sorted(values.keys() - set(robot.joints)):
            raise InputError(f"{flag(name)}: {stray[0]!r} is not among {', '.join(robot.joints)}")
    elif len(words) > 1 or is_numbers(words):
        values = as_numbers(words, name)
    if robot.space == "SE3" and isinstance(values, list) and len(values) == 3:
        values += [0.0, 0.0, 0.0, 1.0]
    return robot.configuration(values, flag(name))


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
