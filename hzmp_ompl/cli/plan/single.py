"""`hzmp plan` for one query."""

import contextlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.arrays import format_point
from hzmp_ompl.cli.plan.documents import result_document, write_result
from hzmp_ompl.cli.plan.job import Job
from hzmp_ompl.cli.plan.options import MOTION_OPTIONS, given, refuse
from hzmp_ompl.cli.plan.summary import (
    describe,
    describe_build,
    describe_files,
    describe_for_a_person,
)
from hzmp_ompl.compiled.warming import forgoing, seconds_spent
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.search.base import Query


def answer_query(job: Job) -> int:
    """Plan, write and print. With no query at all, only `--save` and `--plot` are done."""
    options, has_query = job.options, _has_query(job)
    with forgoing(*_unneeded_examples(job)):
        free_space = job.build(job.goals if job.start is None else [job.start, *job.goals])
    result, motion, interrupted = None, None, False
    began = _clock()
    if has_query:
        try:
            result = _plan(job, free_space)
        except KeyboardInterrupt as stop:
            result, interrupted = getattr(stop, "result", None), True
            if result is None or result.status != Status.SOLVED:
                raise
    seconds = _clock() - began
    try:
        if result is not None and result.status == Status.SOLVED:
            motion = _motion(job, free_space, result)
        if result is not None and options.output is not None:
            write_result(job, result, motion)
            job.written.append(options.output)
        if options.plot is not None:
            from hzmp_ompl.cli.plan.picture import save_picture

            save_picture(job, free_space, result, motion)
            job.written.append(options.plot)
    finally:  # a failed motion or picture does not lose the path, nor a closed pipe the picture
        _print(job, free_space, result, motion, seconds)
    if interrupted:
        raise KeyboardInterrupt
    return 0 if result is None or result.status == Status.SOLVED else 1


def _clock() -> float:
    """It stands still while kernels compile."""
    return time.perf_counter() - seconds_spent()


def _unneeded_examples(job: Job) -> list[Callable[[], None]]:
    """Those whose kernels one query does without: a roadmap serves only later ones."""
    options = job.options
    uses_leaves = given(options, ("prepare", "save", "plot")) or job.is_loaded
    if uses_leaves or (job.robot is None and job.scene.dimension == 2):
        return []
    from hzmp_ompl.search.spatial.warming import roadmap_example

    return [roadmap_example]


def _has_query(job: Job) -> bool:
    options, scene = job.options, job.scene
    if job.query is not None or (job.start is not None and job.goals):
        return True
    wants_path = given(options, ("start", "goal", "goal_pose", "output"))
    if (options.save or options.plot) and not (wants_path or options.json or job.wants_motion):
        return False
    missing = ["start"] * (job.start is None) + ["goal"] * (not job.goals)
    corners = scene.bounds if scene.projection is None else scene.projection.to_file(scene.bounds)
    where = f"between {format_point(corners[0])} and {format_point(corners[1])}"
    if job.robot is not None:
        where = f"as values for {', '.join(job.names)}"
        where += f", or as one of {', '.join(job.robot.states)}" * bool(job.robot.states)
        where += "; or give a --request" * (job.robot.space == "joints")
    raise InputError(
        f"{options.scene} has no {' or '.join(missing)}: give --{' and --'.join(missing)} {where}"
    )


def _plan(job: Job, free_space: FreeSpace) -> PlanResult:
    with progress.task("planning") if job.search["time_limit"] > 2 else contextlib.nullcontext():
        if job.options.line:
            return _plan_line(job, free_space)
        if (query := job.query) is None:
            goal = job.goals[0] if len(job.goals) == 1 else job.goals
            return free_space.plan(job.start, goal, **job.search)
        starts = query.starts if job.start is None else np.array([job.start])
        low, high = (np.array(job.goals),) * 2 if job.goals else (query.goal_low, query.goal_high)
        if len(starts) == len(low) == 1 and (low == high).all():
            return free_space.plan(starts[0], low[0], **job.search)
        if job.has_times or given(job.options, ("prefer_clearance", "costs")):
            raise InputError("for a path with times or costs, give one --start and one --goal")
        return _plan_among(free_space, Query(starts, low, high), job.search)


def _plan_line(job: Job, free_space: FreeSpace) -> PlanResult:
    options = job.options
    refuse(given(options, ("goal", "iterations", "converged_after", "tolerance")), "--line")
    refuse(given(options, ("prefer_clearance", "costs")), "--line")
    settings: dict[str, Any] = {
        name: job.search[name] for name in ("keep", "time_limit", "seed") if name in job.search
    }
    if options.line_tolerance is not None:
        settings["tolerance"] = options.line_tolerance
    return free_space.plan_line(job.start, job.goals, **settings)


def _plan_among(free_space: FreeSpace, query: Query, settings: dict[str, Any]) -> PlanResult:
    """Like `FreeSpace.plan`, for several starts and for goal regions."""
    prepare_variant(settings["variant"], {})
    began = time.perf_counter()
    search = free_space.search(query, seed=settings["seed"], variant=settings["variant"])
    if "tolerance" in settings:
        search.set_tolerance(settings["tolerance"])
    run, deadline = Run(search, time.perf_counter() - began), began + settings["time_limit"]

    try:
        run.drive(
            lambda: time.perf_counter() >= deadline,
            settings["iterations"],
            converged_after=settings.get("converged_after"),
        )
    except KeyboardInterrupt as stop:
        vars(stop)["result"] = free_space.result_of(run, query)
        raise
    return free_space.result_of(run, query)


def _motion(job: Job, free_space: FreeSpace, result: PlanResult) -> Any:
    if not job.wants_motion:
        return None
    settings = given(job.options, MOTION_OPTIONS)
    for name in ("max_speed", "max_acceleration", "max_jerk"):
        values = settings.get(name)
        settings[name] = values[0] if values and len(values) == 1 else values
    with progress.task("timing the motion"):
        return free_space.trajectory(result, **settings)


def _print(
    job: Job, free_space: FreeSpace, result: PlanResult | None, motion: Any, seconds: float
) -> None:
    for_a_person = sys.stdout.isatty()
    if result is None:
        files = describe_files(job) if for_a_person else []
        print(describe_build(job, free_space), *files, sep="\n")
    elif job.options.json:
        print(json.dumps(result_document(job, result, motion)))
        if result.message:
            print(f"hzmp: {result.status}: {result.message}", file=sys.stderr)
    else:
        if for_a_person:
            lines = describe_for_a_person(job, free_space, result, motion, seconds)
        else:
            lines = describe(job, free_space, result, motion)
        print("\n".join(lines))
        if len(job.goals) > 1 and result.goal_index is not None:
            reached = f"goal_index {result.goal_index}, of {len(job.goals)} goals counted from 0"
            print(f"hzmp: the path ends at {reached}", file=sys.stderr)
