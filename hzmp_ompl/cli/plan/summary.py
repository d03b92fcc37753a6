"""Results in words."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import format_point
from hzmp_ompl.cli.plan.documents import distortion, states_of
from hzmp_ompl.cli.plan.job import Job
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.stations import grows_leaves

_MOST_PRINTED = 24  # rows of a piped path; a longer one gets its first and last third of these
_MOST_ON_A_TERMINAL = 6  # so that the verdict stays in view
_SPEED_SAMPLES = 2000  # of a motion, for the four digits of its top speed


def describe(job: Job, free_space: FreeSpace, result: PlanResult, motion: Any) -> list[str]:
    """The lines that `hzmp plan` prints into a pipe, for one query. Programs may read them."""
    if result.status != Status.SOLVED:
        return [f"{result.status}: {result.message}", describe_build(job, free_space)]
    lines = [_verdict(job, result, digits=7, any_bound=True)]
    lines += [f"{describe_build(job, free_space)}; {_improvements(result)}"]
    lines += describe_projection(job, [result])
    lines += _describe_motion(job, motion)
    points = _printed_states(job, result)
    if len(points) > _MOST_PRINTED:
        kept = _MOST_PRINTED // 3
        left_out = len(states_of(job, result)) - 2 * kept
        points[kept:-kept] = [f"  ... {left_out} more; --output writes them all"]
    return lines + _heading(job) + points


def describe_for_a_person(
    job: Job, free_space: FreeSpace, result: PlanResult, motion: Any, seconds: float
) -> list[str]:
    """The lines for a terminal: the verdict, the time taken, the files, and only a short path."""
    times = f"planned for {duration(seconds)}"
    if result.status != Status.SOLVED:
        verdict = f"{result.status.replace('_', ' ')}: {result.message}"
        return [verdict, f"{times}; {describe_build(job, free_space)}", *describe_files(job)]
    lines = [_verdict(job, result, digits=5, any_bound=False)]
    lines += [f"{times}: {_improvements(result)}; {describe_build(job, free_space)}"]
    lines += describe_projection(job, [result])
    lines += _describe_motion(job, motion)
    lines += describe_files(job)
    points = _printed_states(job, result)
    if len(points) <= _MOST_ON_A_TERMINAL:
        return lines + _heading(job) + points
    if job.options.output is None:
        lines.append(f"{len(states_of(job, result)):,} states; --output FILE or --json gives them")
    return lines


def describe_files(job: Job) -> list[str]:
    """A line on the files that were written, if any were."""
    return [f"wrote {', '.join(job.written)}"] if job.written else []


def _verdict(job: Job, result: PlanResult, digits: int, any_bound: bool) -> str:
    """What a path achieves, and what is proved. A bound of 0 is stated only with `any_bound`."""
    unit = "" if job.scene.projection is None else " m"
    parts = [f"length {result.length:.{digits}g}{unit}"]
    bound = f"none is shorter than {result.lower_bound:.{digits}g}"
    if result.times is not None:
        parts.append(f"time {result.cost:.{digits}g} s")
        bound = f"none takes less than {result.lower_bound:.{digits}g} s"
    elif result.task.objective is not None or result.cost != result.length:
        if result.task.objective is not None:
            parts.append(f"clearance {result.clearance:.3g}{unit}")
        parts.append(f"cost {result.cost:.{digits}g}")
        bound = f"none costs less than {result.lower_bound:.{digits}g}"
    if result.optimal:
        parts.append("proved optimal")
    elif result.lower_bound > 0 or any_bound:
        parts.append(bound)
    return f"solved: {', '.join(parts)}"


def _improvements(result: PlanResult) -> str:
    first = f"first path in {duration(result.history[0][0])}"
    if len(result.history) == 1:
        return first
    return f"{first}, this one in {duration(result.history[-1][0])}"


def _describe_motion(job: Job, motion: Any) -> list[str]:
    if motion is None:
        return []
    velocities = motion(np.linspace(0, motion.duration, _SPEED_SAMPLES), 1)
    speed = np.linalg.norm(velocities[:, :2] if job.has_wheels else velocities, axis=1).max()
    return [f"motion: {motion.duration:.5g} s, at speeds of up to {speed:.4g}"]


def _heading(job: Job) -> list[str]:
    return [] if job.robot is None else [f"  ({', '.join(job.names)})"]


def _printed_states(job: Job, result: PlanResult) -> list[str]:
    """Rounded to hide the margin, which is a billionth of the scene."""
    digits = -int(np.ceil(np.log10(8 * job.scene.margin)))
    digits = 8 if job.scene.projection else 4 if job.robot else digits
    rounded = (f"  {format_point(point.round(digits) + 0.0)}" for point in states_of(job, result))
    if result.times is not None:
        # Times may be those of a Unix clock, whose six first digits never change.
        return [
            f"{line} at {round(time, 4) + 0.0:.15g} s"
            for line, time in zip(rounded, result.times, strict=True)
        ]
    return [line for line, _ in itertools.groupby(rounded)]  # a sharp corner has two waypoints


def describe_build(job: Job, free_space: FreeSpace) -> str:
    """The time that building took, and the leaves; of grown ones, those before the first query."""
    ready = f"ready in {duration(free_space.build_time)}"
    prepared = "" if job.preparing_time is None else f", prepared in {duration(job.preparing_time)}"
    if job.has_wheels:
        return ready
    if not grows_leaves(free_space):
        faces = _counted(free_space.face_count, "face", "faces")
        return f"{_counted(free_space.leaf_count, 'leaf', 'leaves')} and {faces}, {ready}"
    if not job.stored_leaves and not prepared:
        return ready
    return f"{_counted(job.stored_leaves, 'leaf', 'leaves')}, {ready}{prepared}"


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def describe_projection(job: Job, results: Iterable[PlanResult]) -> list[str]:
    """A line on the distortion, if the scene has a crs."""
    if job.scene.projection is None:
        return []
    percent = f"{max(100 * distortion(job, results), 1e-6):.2g}"
    return [
        f"planned on a plane in metres, whose distortion adds at most "
        f"{np.format_float_positional(float(percent), trim='-')} % to the length on the ground"
    ]


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.2f} s"
