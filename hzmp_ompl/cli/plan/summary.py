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

_MOST_PRINTED = 24


def describe(job: Job, free_space: FreeSpace, result: PlanResult, motion: Any) -> list[str]:
    """The lines that `hzmp plan` prints for one query."""
    if result.status != Status.SOLVED:
        return [f"{result.status}: {result.message}", describe_build(job, free_space)]
    unit = "" if job.scene.projection is None else " m"
    proof = "proved optimal" if result.optimal else f"none is shorter than {result.lower_bound:.7g}"
    times = f"first path in {duration(result.history[0][0])}"
    if len(result.history) > 1:
        times += f", this one in {duration(result.history[-1][0])}"
    lines = [f"solved: length {result.length:.7g}{unit}, {proof}"]
    lines += [f"{describe_build(job, free_space)}; {times}", *describe_projection(job, [result])]
    if motion is not None:
        speed = np.linalg.norm(motion(np.linspace(0, motion.duration, 2000), 1), axis=1).max()
        lines.append(f"motion: {motion.duration:.5g} s, at speeds of up to {speed:.4g}")
    if job.robot is not None:
        lines.append(f"  ({', '.join(job.names)})")
    # Rounded to hide the margin, which is a billionth of the scene.
    digits = -int(np.ceil(np.log10(8 * job.scene.margin)))
    digits = 8 if job.scene.projection else 4 if job.robot else digits
    states = states_of(job, result)
    rounded = (f"  {format_point(point.round(digits) + 0.0)}" for point in states)
    points = [line for line, _ in itertools.groupby(rounded)]  # a sharp corner has two waypoints
    if len(points) > _MOST_PRINTED:
        points[8:-8] = [f"  ... {len(states) - 16} more; --output writes them all"]
    return lines + points


def describe_build(job: Job, free_space: FreeSpace) -> str:
    """The time that building took, and the leaves; of grown ones, those before the first query."""
    ready = f"ready in {duration(free_space.build_time)}"
    prepared = "" if job.preparing_time is None else f", prepared in {duration(job.preparing_time)}"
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
