"""Paths and motions as JSON, CSV and GeoJSON."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.atomic import replacing
from hzmp_ompl.cli.plan.job import Job
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import PlanResult

GEOJSON_VERSION = 1

_SAMPLE_TIME = 0.01  # a common period of ROS's controllers
_CONTROLS = ("speed", "turn_rate")  # what the controller of a robot on wheels takes
_MOST_SAMPLES = 1_000_000
_FORMULA = re.compile(r"[=@＝＋－＠]|[-+](?!\d*\.?\d+(?:[eE][-+]?\d+)?$)")


def states_of(job: Job, result: PlanResult) -> Floats:
    """The waypoints, or with `--sample-step` the samples of the path."""
    step = job.options.sample_step
    return result.waypoints if step is None else result.sample(step)


def path_document(job: Job, result: PlanResult) -> dict[str, Any]:
    """The fields of a result, and the `samples` that were asked for."""
    document = result.to_dict()
    if job.options.sample_step is not None:
        document["samples"] = states_of(job, result).tolist()
    return document


def result_document(job: Job, result: PlanResult, motion: Any = None) -> dict[str, Any]:
    """A result as JSON. With a motion it has the fields of ROS's `JointTrajectory` too."""
    document = path_document(job, result)
    if job.robot is not None or motion is not None:
        document["joint_names"] = job.names
    if job.scene.projection is not None:
        document |= {"crs": job.scene.projection.crs, "distortion": distortion(job, [result])}
    if motion is not None:
        times, *rates = _samples(job, motion)
        nanoseconds = np.rint(times * 1e9).astype(np.int64).tolist()
        document["duration"] = float(motion.duration)
        document["points"] = [
            dict(zip(("positions", "velocities", "accelerations"), values, strict=True))
            | {"time_from_start": {"sec": time // 10**9, "nanosec": time % 10**9}}
            for time, *values in zip(nanoseconds, *(rate.tolist() for rate in rates), strict=True)
        ]
        for name in _CONTROLS if job.has_wheels else ():
            for point, value in zip(document["points"], getattr(motion, name)(times), strict=True):
                point[name] = float(value)
    return document


def write_result(job: Job, result: PlanResult, motion: Any) -> None:
    """Write `--output` for one query."""
    match Path(job.options.output).suffix.lower():
        case ".json":
            text = json.dumps(result_document(job, result, motion)) + "\n"
        case ".geojson":
            text = geojson_text(job, [result_document(job, result)])
        case _ if job.has_times and not job.wants_motion:
            text = tracks_text(job, {"robot": result})
        case _ if not job.wants_motion:
            text = csv_text([job.names, *states_of(job, result).tolist()])
        case _:
            rates = [
                f"{name}_{rate}" for rate in ("velocity", "acceleration") for name in job.names
            ]
            controls = _CONTROLS if job.has_wheels else ()
            rows = []
            if motion is not None:
                columns = _samples(job, motion)
                columns += [getattr(motion, name)(columns[0]) for name in controls]
                rows = np.column_stack(columns).tolist()
            text = csv_text([["time_from_start", *job.names, *rates, *controls], *rows])
    write_text(job.options.output, text)


def tracks_text(job: Job, results: dict[str, PlanResult]) -> str:
    """Paths with times, by their names, as a table that `--moving` reads."""
    rows: list[list[Any]] = [["name", "time", *job.names, "radius", "stays"]]
    for name, result in results.items():
        times = [] if result.times is None else result.times.tolist()
        for time, point in zip(times, result.waypoints.tolist(), strict=True):
            rows.append([name, time, *point, job.scene.robot_radius, "true"])
    return csv_text(rows)


def write_text(path: str, text: str) -> None:
    """Replace a file atomically."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """A table, in which no text is one that a spreadsheet would run or a terminal obey."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [_inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def geojson_text(job: Job, documents: Iterable[dict[str, Any]]) -> str:
    """A feature for each result: its path, or no geometry, with its other fields as properties."""
    collection: dict[str, Any] = {"type": "FeatureCollection", "version": GEOJSON_VERSION}
    if (projection := job.scene.projection) is not None and projection.crs.upper() != "EPSG:4326":
        collection["crs"] = {"type": "name", "properties": {"name": projection.crs}}
    collection["features"] = []
    for document in documents:
        path = "waypoints" if job.options.sample_step is None else "samples"
        points = document[path]
        line = {"type": "LineString", "coordinates": points * (2 if len(points) == 1 else 1)}
        left_out = ("version", "waypoints", "history", path)
        fields = {name: value for name, value in document.items() if name not in left_out}
        feature = {"type": "Feature", "geometry": line if points else None, "properties": fields}
        collection["features"].append(feature)
    return json.dumps(collection) + "\n"


def distortion(job: Job, results: Iterable[PlanResult]) -> float:
    """By what share, at most, the lengths of paths in a projected scene exceed the ground's."""
    projection = job.scene.projection
    points = [result.waypoints[:, :2] for result in results if len(result.waypoints)]
    if projection is None or not points:
        return 0.0
    return projection.distortion(projection.to_plane(np.concatenate(points)))


def _samples(job: Job, motion: Any) -> list[Floats]:
    """Times, positions, velocities and accelerations. Positions are in the file's coordinates."""
    step = job.options.sample_time or _SAMPLE_TIME
    if motion.duration > _MOST_SAMPLES * step:
        raise InputError(
            f"the motion takes {motion.duration:.6g} s, which is more than {_MOST_SAMPLES:,} "
            "samples; give a longer --sample-time"
        )
    times = motion.sample(step)
    positions = np.array(motion(times))
    if job.scene.projection is not None:
        positions[:, :2] = job.scene.projection.to_file(positions[:, :2])
    return [times, positions, motion(times, 1), motion(times, 2)]


def _inert(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text).strip()
    return f"'{text}" if _FORMULA.match(text) else text
