"""The robot of `hzmp plan`, with its start and goals."""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.arrays import Floats
from hzmp_ompl.cli.plan.options import (
    URDF_OPTIONS,
    WHEEL_OPTIONS,
    as_numbers,
    flag,
    given,
    is_numbers,
    refuse,
)
from hzmp_ompl.cli.plan.scenes import is_car_park
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import load_scene
from hzmp_ompl.formats.robots import (
    EXAMPLES,
    Request,
    load_planning_scene,
    load_request,
    load_robot,
)
from hzmp_ompl.formats.robots.car_park import car_park
from hzmp_ompl.formats.scenes import kind_of
from hzmp_ompl.formats.solids import read_mesh
from hzmp_ompl.formats.text import naming
from hzmp_ompl.robot import PoseGoal, Robot, rigid_body
from hzmp_ompl.robot.rigid import drive_of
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
    return _kind_with_a_robot(source) == "MoveIt scene"


def _kind_with_a_robot(source: str) -> str | None:
    """The kind of a file that is to be read with the robot, whose state or frames it may have."""
    if Path(source).suffix.lower() not in (".yaml", ".yml", ".scene", ".xml", ".mjcf"):
        return None
    kind = kind_of(source)
    return kind if kind in ("MoveIt scene", "MJCF scene") else None


class RobotQuery(NamedTuple):
    """A robot, its ends, a request's constraints, and the scenes read with it, by their paths."""

    robot: Robot
    start: Floats | None
    goals: list[Any]
    keep: list[Any]
    scenes: dict[str, Scene]


def robot_query(options: argparse.Namespace) -> RobotQuery:
    """What the command line says has the say over a request, and that over a scene's state."""
    request = request_of(options)
    robot, start, scenes = robot_of(options, request), None, {}
    goals: list[Any] = []
    files = [*options.add] if options.add else []
    keep: Any = ()
    if is_car_park(options) and robot.space == "SE2":
        example = car_park()
        start, goals = np.array(example.start), [np.array(example.goal)]
    if request is None or not is_moveit_scene(options.scene):
        files.insert(0, options.scene)
    if request is not None:
        if is_moveit_scene(options.scene):
            scenes[options.scene] = request.scene.scene(request.scene.layout(robot))
        robot, start, goals, keep = request.constrained(robot)
    for path in filter(_kind_with_a_robot, files if robot.space == "joints" else ()):
        scenes[path], robot, current = load_planning_scene(path, robot)
        start = current if start is None else start
    if options.support:
        robot = _supported(robot, options.support)
    if options.start is not None:
        values = state_of(robot, options.start, "start")
        robot = robot.holding(values, "--start")
        start = robot.configuration(values, "--start")
    return RobotQuery(robot, start, _goals(options, robot) or goals, list(keep), scenes)


def _supported(robot: Robot, names: list[str]) -> Robot:
    if not robot.attached_objects:
        raise InputError("--support is for an object that the scene or the request attaches")
    pairs = [(held, name) for held in robot.attached_objects for name in names]
    return robot.replace(supports=[*robot.supports, *pairs])


def robot_of(options: argparse.Namespace, request: Request | None) -> Robot:
    """An arm, a body in space or a footprint."""
    kinds = given(options, ("robot", "footprint", "nav2"))
    if len(kinds) > 1:
        raise InputError(f"give either {' or '.join(map(flag, kinds))}, not both")
    if options.robot is not None:
        refuse(given(options, WHEEL_OPTIONS), "a robot without a --footprint")
        if Path(options.robot).suffix.lower() not in _MESHES:
            with progress.task(f"reading {Path(options.robot).name}"):
                return _arm(options, request)
    refuse(given(options, (*URDF_OPTIONS, "request", "goal_pose")), "a rigid body")
    settings = given(options, ["clearance"]) | _drive(options)
    if options.nav2 is not None:
        from hzmp_ompl.formats.robots.nav2 import load_nav2

        return load_nav2(options.nav2, options.nav2_planner, **settings)
    if not kinds:
        car: Any = car_park().car
        own = {"turning_radius": car.drive.turning_radius, "cusp_cost": car.drive.cusp_cost}
        return rigid_body(car.shapes[car.links[-1]][0], **own | settings)
    if _drive(options) and options.turning_radius is None:
        raise InputError(
            f"{flag(next(iter(given(options, WHEEL_OPTIONS))))} is for --turning-radius"
        )
    shape = _footprint(options.footprint) if options.footprint else _mesh(options.robot)
    with naming(options.robot or "--footprint"):
        return rigid_body(shape, **settings)


def _drive(options: argparse.Namespace) -> dict[str, Any]:
    drive = given(options, WHEEL_OPTIONS)
    if drive.pop("no_reverse", None):
        drive["reverse"] = False
    return drive


def _wheeled_goals(options: argparse.Namespace, robot: Robot) -> list[Any]:
    """Poses, or positions with any heading; exact, unless there is a tolerance."""
    goals = [as_numbers(words, "goal") for words in options.goal or ()]
    tolerance = options.goal_tolerance or []
    if any(len(goal) not in (2, 3) for goal in goals):
        raise InputError("--goal takes X Y, and perhaps the heading after them")
    if len(tolerance) > 2:
        raise InputError("--goal-tolerance takes metres, and perhaps radians after them")
    if not tolerance:
        return [np.array(goal) for goal in goals]
    headings = [goal[2] if len(goal) == 3 else None for goal in goals]
    return [
        PoseGoal(robot.links[-1], goal[:2], heading, *tolerance)
        for goal, heading in zip(goals, headings, strict=True)
    ]


def _goals(options: argparse.Namespace, robot: Robot) -> list[Any]:
    if drive_of(robot) is not None:
        return _wheeled_goals(options, robot)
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
    if options.group is not None and "," in options.group:
        settings["group"] = options.group.split(",")
    if options.planar_base:
        settings["base"] = "planar"
    if options.joint_limits or options.limit:
        settings["joint_limits"] = [*filter(None, [options.joint_limits, _narrowed(options)])]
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


def _narrowed(options: argparse.Namespace) -> dict[str, list[float]]:
    ranges = {joint: text.split(":") for joint, text in _pairs(options, "limit").items()}
    if any(len(ends) != 2 for ends in ranges.values()):
        raise InputError("--limit takes JOINT=LOW:HIGH")
    return {joint: as_numbers(ends, "limit") for joint, ends in ranges.items()}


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
