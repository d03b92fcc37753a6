"""The options of `hzmp plan`, and the checks on them that need no scene."""

import argparse
import os
from pathlib import Path

from hzmp_ompl.cli.parsing import Parser
from hzmp_ompl.errors import InputError

SCENE_OPTIONS = ("robot_radius", "walkable", "unknown", "resolution", "origin", "low", "high")

_POINTS = ("start", "goal", "origin", "low", "high")
_WRITTEN = {
    "output": (".json", ".csv"),
    "plot": (".png", ".svg", ".pdf", ".jpg"),
    "save": (".hzmp",),
}


def parse_options(arguments: list[str]) -> argparse.Namespace:
    """The options, with points as lists of floats. Raises `InputError`."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.scene is None:  # a point takes every word after it, the scene's name included
        ends = [words for name in _POINTS if len(words := getattr(options, name) or []) > 1]
        named = [words for words in ends if not _is_point(words[-1])]
        options.scene = named[0].pop() if named else None
    if options.scene is None and not options.list:
        parser.error("give a SCENE: a file, or a name from --list")
    for name in _POINTS:
        if (words := getattr(options, name)) is not None:
            setattr(options, name, _point(words, name))
    if options.queries and (options.start or options.goal):
        parser.error("--queries gives the starts and goals, so leave out --start and --goal")
    if options.scene is not None:
        _check_written(options)
    return options


def _parser() -> Parser:
    parser = Parser(
        "hzmp plan",
        "Find the shortest path in a scene or map.",
        "Exit status: 0 solved, 1 no path, 2 bad input.",
    )
    parser.usage = "hzmp plan SCENE [--start X Y ...] [--goal X Y ...] [options]"
    parser.add_argument(
        "scene",
        nargs="?",
        metavar="SCENE",
        help="a scene file (.json), ROS map (.yaml), image, array (.npy), Moving AI map (.map), "
        "GeoJSON or WKT file, built free space (.hzmp), or a name from --list",
    )
    parser.add_argument("--list", action="store_true", help="list the scenes that have a name")

    add = parser.add_argument_group("query").add_argument
    add(
        "--start",
        nargs="+",
        metavar=("X", "Y"),
        help="in the scene's coordinates (default: its own)",
    )
    add("--goal", nargs="+", metavar=("X", "Y"), help="likewise")
    add("--queries", metavar="FILE", help="answer each row of a .scen or CSV file, as a table")
    add("--time", type=float, metavar="SECONDS", help="the limit for a query (default: 1)")
    add("--iterations", type=int, metavar="N", help="stop after N steps, for a repeatable result")
    add("--seed", type=int, default=0, metavar="N", help="of the search and of a random scene")
    add("--variant", choices=("default", "paper"), default="default", help="the search to use")

    add = parser.add_argument_group("scene").add_argument
    add("--robot-radius", type=float, metavar="R", help="keep this far from obstacles and bounds")
    add("--walkable", action="store_const", const=True, help="the file's polygons are free space")
    add("--unknown", choices=("blocked", "free"), help="what unknown cells are (default: blocked)")
    add("--resolution", type=float, metavar="SIDE", help="of a cell of an image, array or .map")
    add("--origin", nargs="+", metavar=("X", "Y"), help="the corner of its first cell")
    add("--low", nargs="+", metavar=("X", "Y"), help="the lower bounds, instead of the scene's")
    add("--high", nargs="+", metavar=("X", "Y"), help="the upper bounds")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--output", metavar="FILE", help="write the path, or the table, as .json or .csv")
    add("--plot", metavar="FILE", help="draw the scene and path as .png, .svg, .pdf or .jpg")
    add("--save", metavar="FILE", help="write the built free space as .hzmp, to plan on later")
    return parser


def _point(words: list[str], name: str) -> list[float]:
    """Numbers apart by spaces, or as a point is printed: (1.5, -2)."""
    parts = " ".join(words).strip("()[] ").replace(", ", " ").split()
    if len(parts) == 1:
        parts = parts[0].split(",")
    try:
        return [float(part) for part in parts]
    except ValueError:
        raise InputError(
            f"--{name} takes numbers such as 1.5 -2, not {' '.join(words)!r}"
        ) from None


def _is_point(word: str) -> bool:
    try:
        return bool(_point([word], ""))
    except InputError:
        return False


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
    paths = [options.scene, options.queries]
    if Path(options.scene).suffix.lower() in (".yaml", ".yml"):
        from hzmp_ompl.formats.maps.ros import image_of

        paths.append(image_of(options.scene))
    return [path for path in paths if path is not None and os.path.exists(path)]
