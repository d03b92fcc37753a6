"""The pictures of `hzmp plan --plot`. They need no display."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.arrays import Floats
from hzmp_ompl.atomic import replacing
from hzmp_ompl.cli.plan.documents import write_text
from hzmp_ompl.cli.plan.job import Job
from hzmp_ompl.formats.scenes import KINDS
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.plot.page import page_of
from hzmp_ompl.plot.sheet import Sheet, figure_of
from hzmp_ompl.scene import OccupancyGrid, Voxels

_ROWS_RUN_DOWN = ("image", "array", "Moving AI map", "Polyanya mesh")
_Y_IS_UP = (".obj", ".glb", ".gltf")  # by glTF's standard, and by the habit of OBJ's exporters


def save_picture(
    job: Job,
    free_space: FreeSpace,
    result: PlanResult | None = None,
    motion: Any = None,
    others: Sequence[PlanResult] = (),
) -> None:
    """One query with its path or motion, or with its ends if there is none; or many paths."""
    source, target = Path(job.options.scene), job.options.plot
    kind, unit = KINDS.get(source.suffix.lower()), _unit(job)
    name = "".join(letter if letter.isprintable() else "?" for letter in source.name)
    outcome = _outcome(result, motion, others, "" if job.robot else unit)
    sheet = Sheet(
        free_space,
        result,
        motion,
        others,
        None if others else _ends(job, result),
        f"{name}: {outcome}" if outcome else name,
        job.names,
        unit,
        _up(job),
        job.scene.dimension == 2 and kind in _ROWS_RUN_DOWN,
    )
    with progress.task("drawing"):
        if Path(target).suffix.lower() == ".html":
            return write_text(target, page_of(sheet))
        with replacing(target) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure_of(sheet).savefig(draft, dpi=150)


def _outcome(
    result: PlanResult | None, motion: Any, others: Sequence[PlanResult], unit: str
) -> str:
    if others:
        solved = sum(other.status == Status.SOLVED for other in others)
        if others[0].task.timing is not None:
            seconds = sum(other.cost for other in others if other.status == Status.SOLVED)
            return f"{solved} of {len(others)} arrive, after {seconds:.5g} s in all"
        return f"{solved} of {len(others)} queries solved"
    if result is None or result.status != Status.SOLVED:
        return "" if result is None else result.status.replace("_", " ")
    proof = "optimal" if result.optimal else f"lower bound {result.lower_bound:.5g}"
    timed = "" if motion is None else f"; motion of {motion.duration:.4g} s"
    measure = f"length {result.length:.5g} {unit}".strip()
    if result.times is not None:
        measure += f", arrives after {result.cost:.5g} s"
    elif not math.isclose(result.cost, result.length, rel_tol=1e-6):
        measure += f", cost {result.cost:.5g}"
    return f"{measure}, {proof}{timed}"


def _ends(job: Job, result: PlanResult | None) -> tuple[Floats, Floats] | None:
    """The starts and goals where a path does not show them all, in the scene's own coordinates."""
    scene, query = job.scene, job.query
    solved = result is not None and result.status == Status.SOLVED
    if result is None or (solved and query is None):
        return None
    count = len(job.names)
    starts = np.array(query.starts if query and job.start is None else [job.start])
    goals = np.reshape([g for g in job.goals if isinstance(g, np.ndarray)], (-1, count))
    if query is not None and not job.goals:
        reached = solved and (query.goal_low != query.goal_high).any()
        goals = result.waypoints[-1:] if reached else (query.goal_low + query.goal_high) / 2
    if job.robot is not None:
        return starts, goals
    if scene.projection is not None:
        starts, goals = scene.projection.to_plane(starts), scene.projection.to_plane(goals)
    return np.clip(starts, scene.low, scene.high), np.clip(goals, scene.low, scene.high)


def _unit(job: Job) -> str:
    """Cells for a grid without a resolution, and nothing for shapes whose file names no unit."""
    scene, suffix = job.scene, Path(job.options.scene).suffix.lower()
    sides = [s.resolution for s in scene.obstacles if isinstance(s, OccupancyGrid | Voxels)]
    if sides[:1] == [1.0] and job.options.resolution is None:
        return "m" if suffix in (".yaml", ".yml", ".bt", ".ot") else "cells"
    arm = job.robot is not None and job.robot.space == "joints"
    return "m" if sides or arm or scene.has_solids or scene.projection else ""


def _up(job: Job) -> Sequence[float]:
    """z; but y for a mesh of a format that has it so, unless that mesh lies flat on x and y."""
    axis = job.options.up if job.scene.dimension == 3 else "z"
    if axis is None:
        _, height, depth = job.scene.high - job.scene.low
        is_arm = job.robot is not None and job.robot.space == "joints"
        upright = Path(job.options.scene).suffix.lower() in _Y_IS_UP and depth > height / 2
        axis = "y" if upright and not is_arm else "z"
    return [(-1.0 if "-" in axis else 1.0) * (name in axis) for name in "xyz"]
