"""`hzmp plan` for one query."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl.arrays import as_point, format_point
from hzmp_ompl.atomic import replacing
from hzmp_ompl.cli.plan_job import Job
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.search.base import Query

_MOST_PRINTED = 24


def answer_query(job: Job) -> int:
    """Plan, write and print. With no query at all, only `--save` and `--plot` are done."""
    options, query = job.options, _query(job)
    free_space = job.build()
    result, interrupted = (None, False) if query is None else _plan(free_space, query, job.search)
    if result is not None and options.output is not None:
        _write_path(result, options.output, job.scene.dimension)
    try:
        if options.plot is not None:
            from hzmp_ompl.cli.plan_picture import save_path_picture

            save_path_picture(options, free_space, query, result)
    finally:  # a failed picture does not lose the answer, nor a closed pipe the picture
        _print(result, free_space, options.json)
    if interrupted:
        raise KeyboardInterrupt
    return 0 if result is None or result.status == Status.SOLVED else 1


def _print(result: PlanResult | None, free_space: FreeSpace, as_json: bool) -> None:
    if result is None:
        print(describe_build(free_space))
    elif as_json:
        print(json.dumps(result.to_dict()))
        if result.message:
            print(f"hzmp: {result.status}: {result.message}", file=sys.stderr)
    else:
        print("\n".join(_describe(result, free_space)))


def describe_build(free_space: FreeSpace) -> str:
    """The size of a decomposition, and the time that it took."""
    leaves, faces = free_space.leaf_count, free_space.face_count
    return (
        f"{leaves:,} {'leaf' if leaves == 1 else 'leaves'} and {faces:,} face{'s' * (faces != 1)}, "
        f"ready in {duration(free_space.build_time)}"
    )


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.2f} s"


def axis_names(dimension: int) -> list[str]:
    """x, y and z; or x0, x1 and so on where those are too few."""
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{i}" for i in range(dimension)]


def _query(job: Job) -> Query | None:
    options, scene, named = job.options, job.scene, job.query
    start, goal = (
        own if given is None else as_point(given, name, scene.dimension)
        for name, given, own in (
            ("--start", options.start, scene.start),
            ("--goal", options.goal, scene.goal),
        )
    )
    if named is not None:
        goals = (named.goal_low, named.goal_high) if goal is None else (np.array([goal]),) * 2
        return Query(named.starts if start is None else np.array([start]), *goals)
    if start is not None and goal is not None:
        return Query(np.array([start]), np.array([goal]), np.array([goal]))
    wants_path = options.start or options.goal or options.json or options.output
    if (options.save or options.plot) and not wants_path:
        return None
    missing = [name for name, end in (("start", start), ("goal", goal)) if end is None]
    raise InputError(
        f"{options.scene} has no {' or '.join(missing)}: give --{' and --'.join(missing)} "
        f"between {format_point(scene.low)} and {format_point(scene.high)}"
    )


def _plan(free_space: FreeSpace, query: Query, settings: dict[str, Any]) -> tuple[PlanResult, bool]:
    """Like `FreeSpace.plan`, for several starts and goals. Also tells whether Ctrl-C ended it."""
    prepare_variant(settings["variant"], {})
    began, interrupted = time.perf_counter(), False
    search = free_space.search(query, seed=settings["seed"], variant=settings["variant"])
    run, deadline = Run(search, time.perf_counter() - began), began + settings["time_limit"]
    try:
        run.drive(lambda: time.perf_counter() >= deadline, settings["iterations"])
    except KeyboardInterrupt:
        if not run.history:
            raise
        interrupted = True
    path = query.starts[:0] if search.path is None else search.path
    result = run.result(path, free_space.build_time, free_space.scene.margin)
    if search.blocked:
        explained = free_space.plan(query.starts[0], query.goal_low[0], iterations=0)
        result.message = explained.message if explained.status == result.status else result.message
    return result, interrupted


def _describe(result: PlanResult, free_space: FreeSpace) -> list[str]:
    if result.status != Status.SOLVED:
        return [f"{result.status}: {result.message}", describe_build(free_space)]
    proof = "proved optimal" if result.optimal else f"none is shorter than {result.lower_bound:.7g}"
    times = f"first path in {duration(result.history[0][0])}"
    if len(result.history) > 1:
        times += f", this one in {duration(result.history[-1][0])}"
    # Rounded to hide the margin, which is a billionth of the scene.
    digits = -int(np.ceil(np.log10(8 * free_space.scene.margin)))
    points = [f"  {format_point(point.round(digits) + 0.0)}" for point in result.waypoints]
    if len(points) > _MOST_PRINTED:
        points[8:-8] = [f"  ... {len(points) - 16} more; --output writes them all"]
    return [
        f"solved: length {result.cost:.7g}, {proof}",
        f"{describe_build(free_space)}; {times}",
        *points,
    ]


def _write_path(result: PlanResult, path: str, dimension: int) -> None:
    if Path(path).suffix.lower() == ".json":
        lines = [json.dumps(result.to_dict())]
    else:
        lines = [
            ",".join(map(str, row)) for row in [axis_names(dimension), *result.waypoints.tolist()]
        ]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
