"""`hzmp plan --queries`: many queries on one build."""

import json
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hzmp_ompl.atomic import replacing
from hzmp_ompl.cli.plan_job import Job
from hzmp_ompl.cli.plan_path import axis_names, describe_build, duration
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.queries import Queries, read_queries
from hzmp_ompl.free_space import PlanResult, Status
from hzmp_ompl.scene import OccupancyGrid, Scene

TABLE_VERSION = 1
_LOG_SECONDS = 2.0

Answer = tuple[PlanResult, float]
"""A result, and the seconds that it took."""


def answer_queries(job: Job) -> int:
    """Answer every query, then write the table. After Ctrl-C it has the rows that are done."""
    options = job.options
    queries = _on_map(read_queries(options.queries, job.scene.dimension), job)
    free_space = job.build()
    answers: list[Answer] = []
    try:
        for index in _with_progress(len(queries.starts)):
            began = time.perf_counter()
            result = free_space.plan(queries.starts[index], queries.goals[index], **job.search)
            answers.append((result, time.perf_counter() - began))
    except KeyboardInterrupt:
        if not answers:
            raise
    if options.output is not None:
        as_json = Path(options.output).suffix.lower() == ".json"
        with replacing(options.output) as draft:
            draft.write_text((_json if as_json else _csv)(queries, answers), encoding="utf-8")
    try:
        if options.plot is not None:
            from hzmp_ompl.cli.plan_picture import save_table_picture

            save_table_picture(options, free_space, [result for result, _ in answers])
    finally:
        if options.json or options.output is None:
            sys.stdout.write((_json if options.json else _csv)(queries, answers))
    counts = Counter(result.status for result, _ in answers)
    print(
        f"{', '.join(f'{count} {status}' for status, count in counts.most_common())} "
        f"of {len(queries.starts)}; median {duration(statistics.median(t for _, t in answers))} "
        f"a query; {describe_build(free_space)}",
        file=sys.stderr,
    )
    if len(answers) < len(queries.starts):
        raise KeyboardInterrupt
    return 0 if counts[Status.SOLVED] == len(answers) else 1


def _on_map(queries: Queries, job: Job) -> Queries:
    """A scenario counts in cells of its map; other files use the scene's coordinates."""
    grid = _grid(job.scene)
    if queries.map_size is None or queries.listed_lengths is None or grid is None:
        return queries
    if queries.map_size != grid.blocked.shape[::-1]:
        raise InputError(
            f"{job.options.queries} is for a map of {queries.map_size[0]:g} x "
            f"{queries.map_size[1]:g} cells, but {job.options.scene} is {grid!r}"
        )
    starts, goals = grid.to_scene(queries.starts), grid.to_scene(queries.goals)
    return Queries(starts, goals, queries.listed_lengths * grid.resolution)


def _grid(scene: Scene) -> OccupancyGrid | None:
    return next((shape for shape in scene.obstacles if isinstance(shape, OccupancyGrid)), None)


def _with_progress(count: int) -> Iterator[int]:
    """Count up, with a bar in a terminal and a line now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(range(count), "planning", console=Console(stderr=True), transient=True)
        return
    shown = time.perf_counter()
    for index in range(count):
        if time.perf_counter() - shown > _LOG_SECONDS:
            shown = time.perf_counter()
            print(f"{index} of {count} queries", file=sys.stderr, flush=True)
        yield index


def _rows(queries: Queries, answers: list[Answer]) -> Iterator[dict[str, Any]]:
    for index, (result, seconds) in enumerate(answers):
        row = {"start": queries.starts[index].tolist(), "goal": queries.goals[index].tolist()}
        row |= result.to_dict() | {"seconds": seconds}
        if queries.listed_lengths is not None:
            row["listed_length"] = float(queries.listed_lengths[index])
        yield row


def _json(queries: Queries, answers: list[Answer]) -> str:
    return json.dumps({"version": TABLE_VERSION, "results": [*_rows(queries, answers)]}) + "\n"


def _csv(queries: Queries, answers: list[Answer]) -> str:
    axes = axis_names(queries.starts.shape[1])
    names = ["status", "cost", "lower_bound", "optimal", "seconds"]
    names += ["listed_length"] * (queries.listed_lengths is not None)
    lines = [["query", *(f"{end}_{axis}" for end in ("start", "goal") for axis in axes), *names]]
    for index, row in enumerate(_rows(queries, answers)):
        row |= {"seconds": f"{row['seconds']:.6f}", "optimal": str(row["optimal"]).lower()}
        cells = [index, *row["start"], *row["goal"], *(row[name] for name in names)]
        lines.append(["" if cell is None else str(cell) for cell in cells])
    return "".join(",".join(line) + "\n" for line in lines)
