"""The options of `hzmp plan`, and the checks on them that need no scene."""

import argparse
import contextlib
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hzmp_ompl.cli.plan.flags import PREPARING_TIME, plan_parser
from hzmp_ompl.errors import InputError

SCENE_OPTIONS = (
    "robot_radius",
    "walkable",
    "crs",
    "unknown",
    "resolution",
    "origin",
    "low",
    "high",
)
_MOTION_VECTORS = (
    *("max_speed", "max_acceleration", "max_jerk"),
    *("start_velocity", "goal_velocity", "start_acceleration"),
)
MOTION_OPTIONS = (
    *_MOTION_VECTORS,
    *("max_deviation", "tool_speed", "max_turn_rate", "max_turn_acceleration"),
    *("max_reverse_speed", "max_lateral_acceleration"),
)
URDF_OPTIONS = (
    *("srdf", "group", "joints", "lock", "allow", "base", "weights", "package", "xacro_arg"),
    *("soft_limits", "gltf_up", "joint_limits", "limit", "planar_base"),
)
ARM_TASK_OPTIONS = ("upright", "within", "support", "line", "line_tolerance")
WHEEL_OPTIONS = ("turning_radius", "no_reverse", "reverse_weight", "cusp_cost")
TIME_OPTIONS = ("moving", "moving_radius", "start_time", "fleet")

_NUMBERS = ("origin", "low", "high", "base", "weights", "goal_tolerance", *_MOTION_VECTORS)
_NEEDS = {  # options that mean nothing without another
    "around": "prepare",
    "anywhere": "prepare",
    "clearance_weight": "prefer_clearance",
    "cost_weight": "costs",
    "fleet": "queries",
    "line": "goal_pose",
    "line_tolerance": "line",
    "moving_radius": "moving",
    "nav2_planner": "nav2",
}
_WRITTEN = {
    "output": (".json", ".csv", ".geojson"),
    "plot": (".png", ".svg", ".pdf", ".jpg", ".html"),
    "save": (".hzmp",),
}


def parse_options(arguments: list[str]) -> argparse.Namespace:
    """The options, with lists of numbers as floats; ends stay words. Raises `InputError`."""
    parser = plan_parser()
    options = parser.parse_args(_with_preparing_time(_with_up_joined(arguments)))
    if options.scene is None:  # a list takes every word after it, the scene's name included
        lists = [getattr(options, name) or [] for name in ("start", "footprint", *_NUMBERS)]
        lists += [*(options.goal or []), *(options.goal_pose or []), *(options.around or [])]
        named = [words for words in lists if len(words) > 1 and not is_numbers(words[-1:])]
        options.scene = named[0].pop() if named else None
    if options.scene is None and not options.list:
        parser.error("give a SCENE: a file, or a name from --list")
    for name in _NUMBERS:
        if (words := getattr(options, name)) is not None:
            setattr(options, name, as_numbers(words, name))
    ends = given(options, ("start", "goal", "goal_pose", "request"))
    if options.queries and ends:
        parser.error(f"--queries gives the starts and goals, so leave out {flag(next(iter(ends)))}")
    if options.queries:
        timing = ["max_speed"] if given(options, TIME_OPTIONS) else []
        of_one = [name for name in (*MOTION_OPTIONS, "sample_time", "line") if name not in timing]
        refuse(given(options, of_one), "a table of queries")
    for name, needed in _NEEDS.items():
        if getattr(options, name) is not None and getattr(options, needed) is None:
            parser.error(f"{flag(name)} is for {flag(needed)}")
    if options.around and options.anywhere:
        parser.error("give either --around or --anywhere, not both")
    if options.scene is not None:
        _check_written(options)
    return options


def given(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of some options that the user has set."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def refuse(options: dict[str, Any], subject: str) -> None:
    """Raise `InputError` if there is any option."""
    if options:
        raise InputError(f"{flag(next(iter(options)))} does not apply to {subject}")


def flag(name: str) -> str:
    """How an option is typed."""
    return f"--{name.replace('_', '-')}"


def as_numbers(words: list[str], name: str) -> list[float]:
    """Numbers apart by spaces, or as a point or a list of them is printed: (1.5, -2)."""
    text = re.sub(r"[)\]] *,", " ", " ".join(words))
    parts = re.sub(r"[()\[\]]", " ", text).replace(", ", " ").split()
    if len(parts) == 1 or name == "footprint":
        parts = ",".join(parts).split(",")
    with contextlib.suppress(ValueError):
        if parts:
            return [float(part) for part in parts]
    raise InputError(f"{flag(name)} takes numbers such as 1.5 -2, not {' '.join(words)!r}")


def is_numbers(words: list[str]) -> bool:
    """Whether `as_numbers` takes the words."""
    try:
        return bool(as_numbers(words, "footprint"))
    except InputError:
        return False


def _with_up_joined(arguments: list[str]) -> list[str]:
    """argparse would take the -y of `--up -y` for a flag."""
    if "--up" in arguments[:-1]:
        at = arguments.index("--up")
        return [*arguments[:at], f"--up={arguments[at + 1]}", *arguments[at + 2 :]]
    return arguments


def _with_preparing_time(arguments: list[str]) -> list[str]:
    """Give a bare `--prepare` its time, or argparse would take a SCENE after it for one."""
    return [
        f"--prepare={PREPARING_TIME}" if word == "--prepare" and not is_numbers([after]) else word
        for word, after in itertools.pairwise([*arguments, ""])
    ]


def _check_written(options: argparse.Namespace) -> None:
    """Refuse, before any work is done, a file that cannot be written or that is an input."""
    for name, suffixes in _WRITTEN.items():
        if (path := getattr(options, name)) is None:
            continue
        if Path(path).suffix.lower() not in suffixes:
            raise InputError(f"--{name} {path!r} must end in {' or '.join(suffixes)}")
        if not os.path.isdir(Path(path).parent):
            raise InputError(f"--{name} {path!r}: there is no such folder")
        if os.path.exists(path) and any(os.path.samefile(path, p) for p in _inputs(options)):
            raise InputError(f"--{name} {path!r} would overwrite a file that is being read")


def _inputs(options: argparse.Namespace) -> list[str | Path]:
    scenes = [options.scene, *(options.add or [])]
    paths = [*scenes, *(options.footprint or []), *(options.moving or [])]
    paths += given(
        options, ("queries", "robot", "srdf", "request", "joint_limits", "costs", "nav2")
    ).values()
    for scene in scenes:
        if Path(scene).suffix.lower() in (".yaml", ".yml"):
            from hzmp_ompl.formats.maps.ros import image_of

            with contextlib.suppress(InputError):  # it is no ROS map, or loading it will say why
                paths.append(image_of(scene))
    return [path for path in paths if os.path.exists(path)]
