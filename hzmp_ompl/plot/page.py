"""One HTML page that plays a path or a motion in 3-D. It holds all that it needs."""

import base64
import html
import itertools
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from hzmp_ompl.arrays import Floats, as_array, as_path
from hzmp_ompl.atomic import replacing
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult
from hzmp_ompl.plot import style, views
from hzmp_ompl.plot.costs import costs_of, floor_of
from hzmp_ompl.plot.figure import parts_of
from hzmp_ompl.plot.sheet import Sheet
from hzmp_ompl.plot.stage import body_of, movement_of, point_body, wall_height
from hzmp_ompl.plot.steps import joined
from hzmp_ompl.plot.surfaces import BOX_TRIANGLES
from hzmp_ompl.plot.timetable import Timetable, during, moving_of, timetable_of
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.moving import Moving, as_moving, require_fit

PAGE_VERSION = 2

_MOST_POINTS = 1_500_000  # 24 MB of the page; a larger cloud is thinned evenly
_COLOURS = ("path", "motion", "start", "goal", "robot")
_PATH_SECONDS = 5.0  # to play a path, which has no times of its own
_FLOOR_HEIGHT = 0.02  # of the walls', so that their feet do not flicker through it
_LONGEST_PLAY = 30.0  # seconds; what takes longer is played faster


def check_playable(dimension: int) -> None:
    """Raise `InputError` unless scenes of this dimension have a page."""
    if dimension not in (2, 3):
        raise InputError(f"a page shows 2-D and 3-D scenes, but this one is {dimension}-D")


def save_page(
    path: str | os.PathLike[str],
    steps: Sequence[tuple[FreeSpace, Any]],
    title: str = "",
    *,
    moving: Any = None,
    start_time: float | None = None,
) -> None:
    """Write a page that plays some steps, each a free space and a result or a motion in it.

    They follow one another. An object that `grasped` has attached moves with the robot. A single
    step may also be a free space and the results of its `plan_fleet`.

    The obstacles that move, and their clock at the first step, are those of the results or else
    of the scene. A motion knows neither, so give `moving` and `start_time` as to `plan`.
    """
    target = as_path(path, "path")
    title = title or Path(target).stem
    match steps:
        case [(FreeSpace() as free_space, [PlanResult(), *_] as fleet)]:
            text = page_of(Sheet(free_space, others=fleet, title=title))
        case _:
            text = _page_of_steps(steps, title, moving, start_time)
    with replacing(target) as draft:
        draft.write_text(text, "utf-8")


def _page_of_steps(
    steps: Sequence[tuple[FreeSpace, Any]], title: str, moving: Any, start_time: float | None
) -> str:
    scene, robot, movement, names, speeds = joined(steps)
    check_playable(scene.dimension)
    setting = views.framed(scene, robot, movement, speeds is not None, views.UP)
    data = _scenery(scene, setting, "")
    data["movement"] = _movement(setting, names, speeds)
    data["duration"] = float(movement.times[-1])
    data["timed"] = setting.is_timed
    results = [way for _, way in steps if isinstance(way, PlanResult)]
    data["floors"] = _floors(results, scene, setting)
    data["begin"] = next((float(r.times[0]) for r in results if r.times is not None), 0.0)
    if start_time is not None:
        data["begin"] = float(as_array(start_time, "start_time", 0))
    moving = moving_of(scene, results) if moving is None else as_moving(moving)
    if setting.is_timed:
        data["actors"] += _obstacle_actors(
            scene, require_fit(moving, scene.dimension), data, setting
        )
    return _text(data, title)


def page_of(sheet: Sheet) -> str:
    """The text of the page."""
    scene, robot, path = parts_of(sheet.free_space, sheet.result)
    check_playable(scene.dimension)
    own = timetable_of(sheet.result, path)
    motion = own if sheet.motion is None else sheet.motion
    setting = views.setting_of(
        scene, robot, path, motion, np.array(sheet.up, float), sheet.ends or ()
    )
    others = [(result, parts_of(sheet.free_space, result)[2]) for result in sheet.others]
    fleet = [table for other in others if (table := timetable_of(*other)) is not None]
    moving = moving_of(scene, [sheet.result, *sheet.others])
    data = _scenery(scene, setting, sheet.unit)
    data["mirrored"] = sheet.rows_run_down
    data["floors"] = _floors([sheet.result, *sheet.others], scene, setting)
    if (movement := setting.movement) is not None:
        speeds = None if motion is None else np.linalg.norm(motion(movement.times, 1), axis=1)
        stretch = _PATH_SECONDS if motion is None else 1.0
        setting = setting._replace(movement=movement._replace(times=movement.times * stretch))
        data["movement"] = _movement(setting, sheet.names, speeds)
        data["duration"] = float(movement.times[-1] * stretch)
        data["timed"] = setting.is_timed
        data["begin"] = 0.0 if own is None else own.start
    if fleet:
        _set_span(data, [table.times[[0, -1]] + table.start for table in fleet])
        data["actors"] += _fleet_actors(scene, fleet, data, setting)
    else:
        traces = [movement_of(scene, robot, other).trace for _, other in others if len(other)]
        data["traces"] = [_packed(trace - _center(setting)) for trace in traces]
    if moving and not data["duration"]:
        _set_span(data, [each.times[[0, -1]] for each in moving])
    if data["timed"]:
        data["actors"] += _obstacle_actors(scene, moving, data, setting)
    return _text(data, sheet.title)


def _center(setting: views.Setting) -> Floats:
    """What the page's coordinates count from, since single precision cannot hold a UTM one."""
    return (setting.low + setting.high) / 2


def _scenery(scene: Scene, setting: views.Setting, unit: str) -> dict[str, Any]:
    """The data of a page on which nothing moves."""
    center = _center(setting)
    triangles, boxes, points, has_unknown = setting.obstacles
    notes = ["Unknown space blocks, and is not drawn."] * has_unknown
    if scene.robot_radius:
        notes.append(f"Robot radius {scene.robot_radius:g} {unit}".strip() + ".")
    return {
        "version": PAGE_VERSION,
        "colours": {name: to_rgb(getattr(style, name.upper())) for name in _COLOURS},
        "heights": [to_rgb(colour) for colour in style.HEIGHTS],
        "axes": views.top_axes(setting.up).tolist(),
        "mirrored": False,
        "towards": views.side_axes(setting)[2].tolist(),
        "low": (setting.low - center).tolist(),
        "high": (setting.high - center).tolist(),
        "note": " ".join(notes),
        "triangles": _packed(triangles - center),
        "boxes": _packed(boxes - center),
        "boxCorners": BOX_TRIANGLES.astype(int).ravel().tolist(),
        "points": _packed(points[:: len(points) // _MOST_POINTS + 1] - center),
        "traces": [],
        "actors": [],
        "timed": False,
        "begin": 0.0,
        "duration": 0.0,
        "longestPlay": _LONGEST_PLAY,
    }


def _floors(results: Sequence[PlanResult | None], scene: Scene, setting: views.Setting) -> Any:
    """The shades of a cost map, if the results have one."""
    if (costs := costs_of(results)) is None:
        return []
    return [
        {"colour": colour.tolist(), "triangles": _packed(triangles - _center(setting))}
        for colour, triangles in floor_of(costs, _FLOOR_HEIGHT * wall_height(scene))
    ]


def _movement(setting: views.Setting, names: Sequence[str], speeds: Floats | None) -> Any:
    movement, center = setting.movement, _center(setting)
    assert movement is not None
    poses = movement.poses.copy()
    poses[..., :3, 3] -= center * poses[..., 3, 3:]  # an absent part's stay 0
    return {
        "isRobot": setting.is_robot,
        "times": movement.times.tolist(),
        "names": list(names),
        "configurations": movement.configurations.round(4).tolist(),
        "speeds": None if speeds is None else speeds.round(4).tolist(),
        "parts": [_packed(part) for part in movement.parts],
        "colours": [to_rgb(colour) for colour in movement.colours],
        "poses": _packed(poses.swapaxes(-1, -2)),  # by columns, as WebGL takes them
        "trace": _packed(movement.trace - center),
    }


def _set_span(data: dict[str, Any], spans: list[Floats]) -> None:
    """Let the page's clock run through some spans of time."""
    data["timed"] = True
    data["begin"] = float(np.min(spans))
    data["duration"] = float(np.ptp(spans))


def _fleet_actors(
    scene: Scene, fleet: list[Timetable], data: dict[str, Any], setting: views.Setting
) -> Iterator[Any]:
    """Each member waits at its start before its first time, and stays at its goal."""
    body = point_body(scene)
    for table, colour in zip(fleet, itertools.cycle(style.FLEET)):
        times = np.concatenate(
            [[0.0], table.times + table.start - data["begin"], [data["duration"]]]
        )
        yield _actor(body, colour, times, np.pad(table.path, ((1, 1), (0, 0)), "edge"), setting)


def _obstacle_actors(
    scene: Scene, moving: Sequence[Moving], data: dict[str, Any], setting: views.Setting
) -> Iterator[Any]:
    for each in moving:
        times, positions = during(each, data["begin"], data["begin"] + data["duration"])
        if len(times):
            body = body_of(each.shape, scene)
            yield _actor(body, style.MOVING, times - data["begin"], positions, setting)


def _actor(body: Floats, colour: str, times: Floats, shifts: Floats, setting: views.Setting) -> Any:
    """Triangles that are shifted along a track, and are there from its first time to its last."""
    middle = (body.min(axis=(0, 1)) + body.max(axis=(0, 1))) / 2
    track = np.pad(shifts, ((0, 0), (0, 3 - shifts.shape[1]))) + middle - _center(setting)
    return {
        "body": _packed(body - middle),
        "colour": to_rgb(colour),
        "times": times.tolist(),
        "track": _packed(track),
    }


def _text(data: dict[str, Any], title: str) -> str:
    text, script = (
        Path(__file__).with_name(f"page.{x}").read_text("utf-8") for x in ("html", "js")
    )
    head, middle, tail = text.split("{{ slot }}")
    payload = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f"{head}{html.escape(title)}{middle}const DATA = {payload};\n{script}{tail}"


def _packed(values: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()
