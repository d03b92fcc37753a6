"""`hzmp plan --queries`: many queries on one build."""

import json
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.cli.plan.documents import (
    csv_text,
    geojson_text,
    path_document,
    tracks_text,
    write_text,
)
from hzmp_ompl.cli.plan.job import Job
from hzmp_ompl.cli.plan.options import given, refuse
from hzmp_ompl.cli.plan.summary import describe_build, describe_projection, duration
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.queries import Queries, read_queries
from hzmp_ompl.formats.queries.columns import names_axis
from hzmp_ompl.formats.text import warn
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.batch import Answer, answers
from hzmp_ompl.scene import OccupancyGrid, Voxels

TABLE_VERSION = 1

_COLUMNS = ("status", "cost", "lower_bound", "optimal", "seconds")
_OTHER_FIELDS = (
    *("query", "start", "goal", "version", "waypoints", "history", "build_time", "checker_calls"),
    *("message", "listed_length"),
)


def answer_queries(job: Job) -> int:
    """Answer every query, then write the table. After Ctrl-C it has the rows that are done."""
    options, queries = job.options, _queries(job)
    free_space = job.build([*queries.starts, *queries.goals])
    done: list[Answer] = []
    try:
        with progress.task(lambda: f"{len(done)} of {len(queries.starts)} queries"):
            for answer in _answers(job, free_space, queries):
                done.append(answer)  # one at a time, so that Ctrl-C loses none
    except KeyboardInterrupt:
        if not done:
            raise
    results = [result for result, _ in done]
    suffix = Path(options.output or "").suffix.lower()
    if options.fleet and suffix == ".csv":
        write_text(
            options.output, tracks_text(job, dict(zip(_names(queries), results, strict=True)))
        )
    elif options.output is not None:
        write_text(options.output, _text(suffix, job, queries, done))
    try:
        if options.plot is not None:
            from hzmp_ompl.cli.plan.picture import save_picture

            save_picture(job, free_space, others=results)
    finally:
        if options.json or options.output is None:
            sys.stdout.write(_text(".json" if options.json else ".csv", job, queries, done))
    count = len(queries.starts)
    counts = Counter(result.status for result in results)
    tally = ", ".join(f"{number} {status}" for status, number in counts.most_common())
    print(
        f"{tally} of {count}; {_effort(job, done)}; {describe_build(job, free_space)}",
        *describe_projection(job, results),
        *_stuck_robots(job, results),
        sep="\n",
        file=sys.stderr,
    )
    if len(done) < count:
        raise KeyboardInterrupt
    return 0 if counts[Status.SOLVED] == len(done) else 1


def _answers(job: Job, free_space: FreeSpace, queries: Queries) -> Iterable[Answer]:
    """Each robot of a fleet has the seconds of the whole."""
    if not job.options.fleet:
        return answers(free_space, queries.starts, queries.goals, **job.search)
    refuse(given(job.options, ("tolerance", "prefer_clearance", "costs")), "a fleet")
    settings = dict(job.search)
    if settings.pop("variant") != "default":
        raise InputError("--variant does not apply to a fleet")
    began = time.perf_counter()
    results = free_space.plan_fleet(queries.starts, queries.goals, **settings)
    seconds = time.perf_counter() - began
    return [(result, seconds) for result in results]


def _effort(job: Job, done: list[Answer]) -> str:
    seconds = duration(statistics.median(seconds for _, seconds in done))
    if not job.options.fleet:
        return f"median {seconds} a query"
    total = sum(result.cost for result, _ in done if result.status == Status.SOLVED)
    return f"their times add up to {total:.6g} s; planned for {seconds}"


def _stuck_robots(job: Job, results: list[PlanResult]) -> list[str]:
    stuck = [(index, each) for index, each in enumerate(results) if each.status != Status.SOLVED]
    return [f"robot {index}: {each.message}" for index, each in stuck if job.options.fleet]


def _names(queries: Queries) -> list[str]:
    """Of a fleet's robots: the file's first column of labels if those differ, or else numbers."""
    count = len(queries.starts)
    labels = queries.labels[0][1] if queries.labels else []
    return list(labels) if len(set(labels) - {""}) == count else [str(i) for i in range(count)]


def _queries(job: Job) -> Queries:
    """The queries in the scene's coordinates. One that a robot cannot take is refused by number."""
    path, names = job.options.queries, job.names
    of_robot = (names, job.units) if job.robot else ()
    queries = _on_map(read_queries(path, len(names), *of_robot), job)
    for end, points in (("start", queries.starts), ("goal", queries.goals)):
        for index, point in enumerate(points if job.robot else ()):
            job.robot.configuration(point, f"{path}: the {end} of query {index}")
    joints = [joint.name for joint in job.robot.tree if joint.is_independent] if job.robot else []
    unplanned = [joint for joint in joints if joint not in job.robot.joints]
    for heading, _ in queries.labels:
        if unplanned and names_axis(heading, unplanned):
            warn(path, f"the column {heading!r} is not used, since that joint is not planned")
    return queries


def _on_map(queries: Queries, job: Job) -> Queries:
    """A scenario counts in cells of its map; other files use the scene's coordinates."""
    grid = next((s for s in job.scene.obstacles if isinstance(s, OccupancyGrid | Voxels)), None)
    if queries.listed_lengths is None or grid is None:
        return queries
    if isinstance(grid, OccupancyGrid) and queries.map_size != grid.blocked.shape[::-1]:
        width, height = queries.map_size or (0, 0)
        raise InputError(
            f"{job.options.queries} is for a map of {width:g} x {height:g} cells, "
            f"but {job.options.scene} is {grid!r}"
        )
    within = 0.5 if isinstance(grid, Voxels) else 0.0  # a voxel's centre, but a 2-D cell's corner
    starts, goals = (grid.to_scene(np.add(cells, within)) for cells in queries[:2])
    return Queries(starts, goals, queries.listed_lengths * grid.resolution)


def _text(suffix: str, job: Job, queries: Queries, done: list[Answer]) -> str:
    ends = [f"{end}_{axis}" for end in ("start", "goal") for axis in job.names]
    samples = [] if job.options.sample_step is None else ["samples"]
    labels = _labels(queries, {*ends, *_COLUMNS, *_OTHER_FIELDS, *samples})
    rows = _rows(job, queries, labels, done)
    if suffix == ".geojson":
        return geojson_text(job, ({"query": index} | row for index, row in enumerate(rows)))
    if suffix == ".json":
        return json.dumps({"version": TABLE_VERSION, "results": list(rows)}) + "\n"
    names = [*_COLUMNS, *["listed_length"] * (queries.listed_lengths is not None), *labels]
    lines: list[list[Any]] = [["query", *ends, *names]]
    for index, row in enumerate(rows):
        row |= {"seconds": f"{row['seconds']:.6f}", "optimal": str(row["optimal"]).lower()}
        lines.append([index, *row["start"], *row["goal"], *(row[name] for name in names)])
    return csv_text(lines)


def _labels(queries: Queries, taken: set[str]) -> dict[str, list[str]]:
    """The file's other columns, under headings that nothing else in the output has."""
    labels: dict[str, list[str]] = {}
    for heading, cells in queries.labels:
        while heading in taken or heading in labels:
            heading = f"input_{heading}"
        labels[heading] = cells
    return labels


def _rows(
    job: Job, queries: Queries, labels: dict[str, list[str]], done: list[Answer]
) -> Iterator[dict[str, Any]]:
    """A column of the user's called length or goal_index takes the place of the result's."""
    for index, (result, seconds) in enumerate(done):
        row: dict[str, Any] = {heading: cells[index] for heading, cells in labels.items()}
        row |= {"start": queries.starts[index].tolist(), "goal": queries.goals[index].tolist()}
        fields = path_document(job, result) | {"seconds": seconds}
        row |= {name: value for name, value in fields.items() if name not in labels}
        if queries.listed_lengths is not None:
            row["listed_length"] = float(queries.listed_lengths[index])
        yield row
