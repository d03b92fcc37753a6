"""What `hzmp plan` is asked for besides the shortest path, as arguments of `FreeSpace.plan`."""

import argparse
from pathlib import Path
from typing import Any

from hzmp_ompl import progress
from hzmp_ompl.cli.plan.options import as_numbers, given
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import naming
from hzmp_ompl.scene import Box, Scene


def constraints_of(options: argparse.Namespace, robot: Any) -> list[Any]:
    """Those of `--upright` and `--within`."""
    from hzmp_ompl.robot.constraints import Upright, Within

    constraints: list[Any] = []
    for link, *words in options.upright or ():
        *axis, angle = as_numbers(words, "upright")
        with naming("--upright"):
            robot.require_link(link)
            constraints.append(Upright(link, axis, angle))
    for link, *words in options.within or ():
        corners = as_numbers(words, "within")
        with naming("--within"):
            robot.require_link(link)
            constraints.append(Within(link, Box(corners[:3], corners[3:])))
    return constraints


def cost_options(options: argparse.Namespace, scene: Scene) -> dict[str, Any]:
    """Empty if the cost is the length."""
    settings = given(options, ("prefer_clearance", "clearance_weight"))
    if options.costs is not None:
        from hzmp_ompl.formats.maps.costs import load_costs

        weight = {} if options.cost_weight is None else {"weight": options.cost_weight}
        with progress.task(f"reading {Path(options.costs).name}"):
            settings["costs"] = load_costs(options.costs, like=scene, **weight)
    return settings


def timing_options(options: argparse.Namespace, scene: Scene) -> dict[str, Any]:
    """Empty unless something moves, which gives a point's path times."""
    if not (options.moving or options.fleet or scene.moving or options.start_time is not None):
        return {}
    if len(options.max_speed or ()) != 1:
        raise InputError("among moving obstacles, or for a fleet, give --max-speed as one number")
    timing = {"max_speed": options.max_speed[0]} | given(options, ["start_time"])
    if options.moving:
        tracks = [each for path in options.moving for each in _tracks(path, options, scene)]
        timing["moving"] = [*scene.moving, *tracks]
    return timing


def _tracks(path: str, options: argparse.Namespace, scene: Scene) -> Any:
    from hzmp_ompl.formats.queries.tracks import load_tracks

    with progress.task(f"reading {Path(path).name}"):
        return load_tracks(path, options.moving_radius, dimension=scene.dimension)
