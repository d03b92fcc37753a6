"""The flags of `hzmp plan`, and their help."""

import argparse
from typing import Any

from hzmp_ompl.cli.parsing import Parser

EXAMPLES = ("office", "scan", "shelf", "car_park")
"""The scenes that come with the package, besides the benchmark's."""

PREPARING_TIME = 10.0
"""Seconds, for a bare --prepare; as in `FreeSpace.prepare`."""

_EXAMPLES_OF_USE = """\
examples, which run as they are:
  a robot on a map   hzmp plan office --plot office.png
  a timed motion     hzmp plan office --max-speed 1.5 --max-acceleration 0.8 --output motion.csv
  a drone in a scan  hzmp plan scan --plot scan.png
  an arm             hzmp plan shelf --plot arm.html
  a straight move    hzmp plan shelf --start home --line --goal-pose tool 0.4 0 0.5
  a car              hzmp plan car_park --plot car.png
  keeping clear      hzmp plan office --prefer-clearance 0.5 --plot clear.png

examples with your own files:
  a ROS map          hzmp plan map.yaml --nav2 params.yaml --start 0 0 0 --goal 9 4 1.57
  a MoveIt problem   hzmp plan scene.yaml --robot a.urdf --srdf a.srdf --request request.yaml
  many queries       hzmp plan map.yaml --robot-radius 0.3 --queries trips.csv --output table.csv
  among people       hzmp plan hall.json --max-speed 1 --moving people.csv --moving-radius 0.3
  a fleet            hzmp plan hall.json --max-speed 1 --queries trips.csv --fleet

Exit status: 0 solved, 1 no path, 2 bad input."""

_FLAG: dict[str, Any] = {"action": "store_const", "const": True}  # None unless it is given
_POINT: dict[str, Any] = {"nargs": "+", "metavar": ("X", "Y")}
_VALUES: dict[str, Any] = {"nargs": "+", "metavar": "V"}


def plan_parser() -> Parser:
    """A parser that leaves points and lists as words."""
    parser = Parser(
        "hzmp plan",
        "Find the shortest path in a scene or map, for a point, a vehicle, a body or an arm.",
        _EXAMPLES_OF_USE,
    )
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.usage = "hzmp plan SCENE [--start X Y ...] [--goal X Y ...] [options]"
    parser.add_argument(
        "scene",
        nargs="?",
        metavar="SCENE",
        help="a scene file (.json); a ROS map, image, array, Moving AI map, GeoJSON or WKT file; "
        "a mesh, OctoMap, point cloud, MoveIt or MJCF scene; a built free space (.hzmp); "
        "or a name from --list",
    )
    parser.add_argument("--list", action="store_true", help="list the scenes that have a name")
    for title, add_flags in (
        ("query", _query),
        ("preparing", _preparing),
        ("scene", _scene),
        ("robot", _robot),
        ("cost", _cost),
        ("an arm's task", _arm_task),
        ("wheels, for a footprint", _wheels),
        ("time, for a point or a disc", _time),
        ("motion", _motion),
        ("output", _output),
    ):
        add_flags(parser.add_argument_group(title).add_argument)
    return parser


def _query(add: Any) -> None:
    add("--start", **_POINT, help="a point, joint values or a named state (default: the scene's)")
    add("--goal", **_POINT, action="append", help="likewise; give it again for each further goal")
    add("--queries", metavar="FILE", help="answer each row of a CSV, .scen or .3dscen file")
    add("--time", type=float, metavar="SECONDS", help="the limit for a query (default: 1)")
    add("--iterations", type=int, metavar="N", help="stop after N steps, for a repeatable result")
    add(
        "--converged-after",
        type=float,
        metavar="SECONDS",
        help="stop once the path has hardly grown shorter for this long",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the search and of a random scene")
    add("--variant", choices=("default", "paper"), default="default", help="the search to use")
    add(
        "--tolerance",
        type=float,
        metavar="FRACTION",
        help="of the length; more gives fewer waypoints",
    )


def _preparing(add: Any) -> None:
    add(
        "--prepare",
        nargs="?",
        type=float,
        metavar="SECONDS",
        help="for faster queries, first grow leaves about their ends for a robot or among solids "
        f"(default: {PREPARING_TIME:g} s), or find landmarks on a 2-D map; --save keeps them",
    )
    add("--around", **_POINT, action="append", help="a further station, written like --start")
    add("--anywhere", **_FLAG, help="prepare for any ends, not for these")


def _scene(add: Any) -> None:
    add("--robot-radius", type=float, metavar="R", help="keep this far from obstacles and bounds")
    add("--add", action="append", metavar="FILE", help="add the obstacles of another file")
    add("--walkable", **_FLAG, help="the file's polygons are free space")
    add("--crs", metavar="EPSG:N", help="of a GeoJSON or WKT file: plan in metres on the ground")
    add("--unknown", choices=("blocked", "free"), help="what unknown cells are (default: blocked)")
    add("--resolution", type=float, metavar="SIDE", help="of a cell, or of a cloud point's cube")
    add("--origin", **_POINT, help="the corner of the first cell")
    add("--low", **_POINT, help="the lower bounds, instead of the scene's")
    add("--high", **_POINT, help="the upper bounds")


def _robot(add: Any) -> None:
    add("--robot", metavar="FILE", help="a URDF, xacro or MJCF file, 'example', or a body's mesh")
    add("--footprint", **_POINT, help="the corners of a body on a 2-D map, or a WKT file of it")
    add("--srdf", metavar="FILE", help="groups, named states, and links that may touch")
    add("--group", metavar="NAME", help="the group of the SRDF to plan for, or several: A,B")
    add("--joints", nargs="+", metavar="NAME", help="or else the joints to plan for, in order")
    add("--request", metavar="FILE", help="a MoveIt request: the group, start and goals")
    add(
        "--goal-pose",
        nargs="+",
        action="append",
        metavar=("LINK X Y Z", "QX QY QZ QW"),
        help="a goal for a link's position, and perhaps its orientation",
    )
    add("--goal-tolerance", **_VALUES, help="of a pose: metres, then radians (default: 0.001 0.01)")
    add("--lock", action="append", metavar="JOINT=VALUE", help="hold a joint still")
    add("--allow", action="append", nargs=2, metavar="NAME", help="links or objects that may touch")
    add("--base", **_VALUES, help="the root link's X Y Z, and perhaps QX QY QZ QW")
    add("--clearance", type=float, metavar="D", help="keep the links this far from obstacles")
    add("--weights", **_VALUES, help="a factor for each joint in the cost")
    add("--soft-limits", **_FLAG, help="keep within the soft limits of the URDF's controllers")
    add("--joint-limits", metavar="FILE", help="MoveIt's joint_limits.yaml")
    add("--limit", action="append", metavar="JOINT=LOW:HIGH", help="narrow a joint's range")
    add("--planar-base", **_FLAG, help="the root link drives on the floor: x, y and theta")
    add("--gltf-up", choices=("y", "z"), help="the axis of links' glTF meshes that is up")
    add("--package", action="append", metavar="NAME=FOLDER", help="where package://NAME is")
    add("--xacro-arg", action="append", metavar="NAME=VALUE", help="a value for $(arg NAME)")


def _cost(add: Any) -> None:
    add(
        "--prefer-clearance",
        type=float,
        metavar="D",
        help="keep about this far where there is room",
    )
    add("--clearance-weight", type=float, metavar="W", help="how much that counts (default: 10)")
    add(
        "--costs", metavar="FILE", help="a Nav2 costmap or mask, or a .npy of factors for the cells"
    )
    add(
        "--cost-weight",
        type=float,
        metavar="W",
        help="what a costmap's highest value adds (default: 2)",
    )


def _arm_task(add: Any) -> None:
    add(
        "--upright",
        nargs=5,
        action="append",
        metavar=("LINK", "X", "Y", "Z", "RADIANS"),
        help="keep this axis of a link within an angle of the scene's +z",
    )
    add(
        "--within",
        nargs=7,
        action="append",
        metavar=("LINK", "X", "Y", "Z", "X", "Y", "Z"),
        help="keep a link's origin in the box between two corners",
    )
    add("--support", nargs="+", metavar="NAME", help="obstacles that held objects may rest on")
    add("--line", **_FLAG, help="go straight through each --goal-pose, in order")
    add("--line-tolerance", type=float, metavar="METRES", help="from the line (default: 0.001)")


def _wheels(add: Any) -> None:
    add("--nav2", metavar="FILE", help="a Nav2 parameter file, for the footprint and the drive")
    add("--nav2-planner", metavar="NAME", help="which of its planners (default: the first)")
    add("--turning-radius", type=float, metavar="R", help="of a car; 0 turns on the spot")
    add("--no-reverse", **_FLAG, help="drive forwards only")
    add(
        "--reverse-weight",
        type=float,
        metavar="W",
        help="what a metre backwards costs (default: 1)",
    )
    add("--cusp-cost", type=float, metavar="C", help="of each change of direction (default: 0)")


def _time(add: Any) -> None:
    add("--moving", action="append", metavar="FILE", help="a CSV of tracks; give --max-speed too")
    add("--moving-radius", type=float, metavar="R", help="of the tracks that state none")
    add("--start-time", type=float, metavar="SECONDS", help="on the tracks' clock (default: 0)")
    add("--fleet", **_FLAG, help="the rows of --queries are robots that must not touch")


def _motion(add: Any) -> None:
    add("--max-speed", **_VALUES, help="one number for the norm, or one for each axis or joint")
    add("--max-acceleration", **_VALUES, help="likewise; with these, the answer is a timed motion")
    add("--max-jerk", **_VALUES, help="likewise; with it, the acceleration is continuous")
    add("--start-velocity", **_VALUES, help="one number for each axis or joint (default: at rest)")
    add("--goal-velocity", **_VALUES, help="likewise")
    add("--start-acceleration", **_VALUES, help="likewise, under a jerk limit")
    add("--max-deviation", type=float, metavar="D", help="stay this near to the path")
    add("--tool-speed", type=float, metavar="V", help="of the link along a --line")
    add("--max-turn-rate", type=float, metavar="W", help="of a footprint, in radians a second")
    add("--max-turn-acceleration", type=float, metavar="A", help="on wheels")
    add("--max-reverse-speed", type=float, metavar="V", help="on wheels (default: --max-speed)")
    add("--max-lateral-acceleration", type=float, metavar="A", help="on wheels")
    add("--sample-time", type=float, metavar="SECONDS", help="between samples (default: 0.01)")


def _output(add: Any) -> None:
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--output", metavar="FILE", help="write the path, motion or table: .json, .csv, .geojson")
    add(
        "--sample-step",
        type=float,
        metavar="STEP",
        help="give states along the path at most this far apart, the waypoints among them",
    )
    add("--plot", metavar="FILE", help="draw a .png, .svg, .pdf or .jpg, or play it in an .html")
    add("--up", choices=("x", "y", "z", "-x", "-y", "-z"), help="the axis that is up in a picture")
    add("--save", metavar="FILE", help="write the built free space as .hzmp, to plan on later")
