"""`hzmp plan --prepare`, and the stations that it builds about."""

import argparse
from collections.abc import Sequence
from typing import Any

from hzmp_ompl import progress
from hzmp_ompl.arrays import as_point
from hzmp_ompl.cli.plan.options import as_numbers, given, refuse
from hzmp_ompl.formats.text import naming
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.stations import grows_leaves, stations_for


def prepare(options: argparse.Namespace, free_space: FreeSpace, ends: Sequence[Any]) -> None:
    """About the ends of the queries and the stations of `--around`, or with `--anywhere` none."""
    stations = []
    if not grows_leaves(free_space):
        refuse(given(options, ("around", "anywhere")), "a scene whose leaves are not grown")
    elif not options.anywhere:
        stations = [_station(free_space, words) for words in options.around or ()]
        stations += stations_for(free_space, ends)
    with progress.task("preparing for many queries"), naming("--prepare"):
        free_space.prepare(options.prepare, stations, seed=options.seed)


def _station(free_space: FreeSpace, words: list[str]) -> Any:
    robot = free_space.robot
    if robot is None:
        return as_point(as_numbers(words, "around"), "--around", free_space.scene.dimension)
    from hzmp_ompl.cli.plan.robots import state_of

    return robot.configuration(state_of(robot, words, "around"), "--around")
