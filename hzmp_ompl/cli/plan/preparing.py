"""`hzmp plan --prepare`, and the stations that it builds about."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hzmp_ompl import progress
from hzmp_ompl.arrays import as_point
from hzmp_ompl.cli.plan.options import as_numbers, given, refuse
from hzmp_ompl.formats.text import naming
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.stations import grows_leaves, stations_for

if TYPE_CHECKING:
    from hzmp_ompl.cli.plan.job import Job


def prepare(job: "Job", free_space: FreeSpace, ends: Sequence[Any]) -> None:
    """About the ends of the queries and the stations of `--around`, or with `--anywhere` none."""
    options = job.options
    stations = []
    if not grows_leaves(free_space):
        refuse(given(options, ("around", "anywhere")), "a scene whose leaves are not grown")
    elif not options.anywhere:
        stations = [_station(job, words) for words in options.around or ()]
        stations += stations_for(free_space, ends)
    with progress.task("preparing for many queries"), naming("--prepare"):
        free_space.prepare(options.prepare, stations, seed=job.search["seed"])


def _station(job: "Job", words: list[str]) -> Any:
    if job.robot is None:
        return as_point(as_numbers(words, "around"), "--around", job.scene.dimension)
    from hzmp_ompl.cli.plan.robots import state_of

    return job.robot.configuration(state_of(job.robot, words, "around"), "--around")
