"""One HTML page that plays a path or a motion in 3-D. It holds all that it needs."""

import base64
import html
import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.plot import style, views
from hzmp_ompl.plot.figure import parts_of
from hzmp_ompl.plot.sheet import Sheet
from hzmp_ompl.plot.stage import movement_of
from hzmp_ompl.plot.surfaces import BOX_TRIANGLES

PAGE_VERSION = 1

_MOST_POINTS = 1_500_000  # 24 MB of the page; a larger cloud is thinned evenly
_COLOURS = ("path", "motion", "start", "goal", "robot")
_PATH_SECONDS = 5.0  # to play a path, which has no times of its own


def check_playable(dimension: int) -> None:
    """Raise `InputError` unless scenes of this dimension have a page."""
    if dimension not in (2, 3):
        raise InputError(f"a page shows 2-D and 3-D scenes, but this one is {dimension}-D")


def page_of(sheet: Sheet) -> str:
    """The text of the page."""
    scene, robot, path = parts_of(sheet.free_space, sheet.result)
    check_playable(scene.dimension)
    setting = views.setting_of(
        scene, robot, path, sheet.motion, np.array(sheet.up, float), sheet.ends or ()
    )
    center = (setting.low + setting.high) / 2  # single precision cannot hold a UTM coordinate
    triangles, boxes, points, has_unknown = setting.obstacles
    others = (parts_of(sheet.free_space, result)[2] for result in sheet.others)
    traces = [movement_of(scene, robot, other).trace for other in others if len(other)]
    notes = ["Unknown space blocks, and is not drawn."] * has_unknown
    notes += [f"Robot radius {scene.robot_radius:g} {sheet.unit}".strip() + "."] * bool(
        scene.robot_radius
    )
    data: dict[str, Any] = {
        "version": PAGE_VERSION,
        "colours": {name: to_rgb(getattr(style, name.upper())) for name in _COLOURS},
        "heights": [to_rgb(colour) for colour in style.HEIGHTS],
        "axes": views.top_axes(setting.up).tolist(),
        "mirrored": sheet.rows_run_down,
        "towards": views.side_axes(setting)[2].tolist(),
        "low": (setting.low - center).tolist(),
        "high": (setting.high - center).tolist(),
        "note": " ".join(notes),
        "triangles": _packed(triangles - center),
        "boxes": _packed(boxes - center),
        "boxCorners": BOX_TRIANGLES.astype(int).ravel().tolist(),
        "points": _packed(points[:: len(points) // _MOST_POINTS + 1] - center),
        "traces": [_packed(trace - center) for trace in traces],
    }
    if (movement := setting.movement) is not None:
        poses = movement.poses.copy()
        poses[..., :3, 3] -= center
        data["movement"] = {
            "timed": setting.is_timed,
            "isRobot": setting.is_robot,
            "times": (movement.times * (1 if setting.is_timed else _PATH_SECONDS)).tolist(),
            "names": list(sheet.names),
            "configurations": movement.configurations.round(4).tolist(),
            "parts": [_packed(part) for part in movement.parts],
            "poses": _packed(poses.swapaxes(-1, -2)),  # by columns, as WebGL takes them
            "trace": _packed(movement.trace - center),
        }
        if sheet.motion is not None:
            speeds = np.linalg.norm(sheet.motion(movement.times, 1), axis=1)
            data["movement"]["speeds"] = speeds.round(4).tolist()
    text, script = (
        Path(__file__).with_name(f"page.{x}").read_text("utf-8") for x in ("html", "js")
    )
    head, middle, tail = text.split("{{ slot }}")
    payload = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f"{head}{html.escape(sheet.title)}{middle}const DATA = {payload};\n{script}{tail}"


def _packed(values: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()
