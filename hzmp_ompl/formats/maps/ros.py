"""ROS maps: a YAML file that names an image, read by the rules of Nav2's map server."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.cells import FREE, OCCUPIED, Cells, grid_scene
from hzmp_ompl.formats.maps.images import Grey, Shading, read_grey
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn
from hzmp_ompl.formats.yaml_text import parse_yaml
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.fields import numbers, suggestion

MAX_YAML_BYTES = 1 << 16

_REQUIRED = ("image", "resolution", "origin", "free_thresh", "occupied_thresh", "negate")
_MODES = ("trinary", "scale", "raw")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_UNKNOWN_GREY = 205  # what ROS's map savers write for an unknown cell


def read_ros_map(path: FilePath, unknown: str = "blocked") -> Scene:
    """The scene of a map, in its frame and in metres. The image's bottom row is at the origin."""
    text = read_text(path, MAX_YAML_BYTES)
    with naming(path):
        settings = _settings(text)
        shading = _shading(settings)
        resolution = as_length(settings["resolution"], "resolution", positive=True)
        pose = numbers(settings["origin"], "origin", 1)
        if len(pose) != 3:
            raise InputError(f"origin must be [x, y, yaw], but it has {len(pose)} numbers")
        grey, translucent = read_grey(_image_path(settings["image"], Path(path).parent))
    cells = shading.cells(grey, translucent)
    for key in settings:
        if key not in (*_REQUIRED, "mode"):
            warn(path, f"the key {brief(key)} is ignored")
    for doubt in _doubts(shading, grey, cells, unknown):
        warn(path, doubt)
    return grid_scene(cells[::-1], path, unknown, resolution, pose[:2], pose[2])


def image_of(path: FilePath) -> Path:
    """The image file that a map names."""
    text = read_text(path, MAX_YAML_BYTES)
    with naming(path):
        return _image_path(_settings(text)["image"], Path(path).parent)


def _settings(text: str) -> dict[str, Any]:
    settings = parse_yaml(text)
    if not isinstance(settings, dict):
        raise InputError(f"a ROS map has lines like 'image: map.pgm', not {brief(settings)}")
    for key in _REQUIRED:
        if key not in settings:
            raise InputError(f"the key {key!r} is missing; a ROS map has {', '.join(_REQUIRED)}")
    return settings


def _shading(settings: dict[str, Any]) -> Shading:
    mode = str(settings.get("mode", "trinary")).strip().lower()
    if mode not in _MODES:
        raise InputError(
            f"the mode {brief(settings['mode'])} is unknown; {suggestion(mode, _MODES)}"
        )
    negate = _TRUTH.get(str(settings["negate"]).strip().lower())
    if negate is None:
        negate = bool(numbers(settings["negate"], "negate", 0))
    free, occupied = (
        float(np.clip(numbers(settings[key], key, 0), -1e30, 1e30))  # to fit single precision
        for key in ("free_thresh", "occupied_thresh")
    )
    return Shading(free, occupied, negate, mode)


def _image_path(name: Any, folder: Path) -> Path:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"image must be the name of a file, not {brief(name)}")
    path = folder / name.strip()
    as_on_windows = folder / name.strip().replace("\\", "/")
    if not os.path.exists(path) and os.path.exists(as_on_windows):
        path = as_on_windows
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"the image {brief(name)} is not a regular file")
    return path


def _doubts(shading: Shading, grey: Grey, cells: Cells, unknown: str) -> list[str]:
    """What is legal in a map, but frees cells that its maker may have meant to block."""
    doubts = []
    if shading.mode != "raw" and not 0 <= shading.free_thresh <= shading.occupied_thresh <= 1:
        doubts.append(
            "the thresholds are not in the order 0 <= free_thresh <= occupied_thresh <= 1"
        )
    freed = unknown == "blocked" and shading.table()[_UNKNOWN_GREY] == FREE
    if freed and (count := np.count_nonzero(grey == _UNKNOWN_GREY)):
        doubts.append(
            f"free_thresh {shading.free_thresh:g} makes grey {_UNKNOWN_GREY} free ({count} cells), "
            "though it usually means unknown; 0.196 would keep it unknown"
        )
    if count := np.count_nonzero((cells > FREE) & (cells < OCCUPIED)):
        doubts.append(
            f"mode {shading.mode} gives {count} cells a value from 1 to 99; as in Nav2's costmap "
            "only 100 blocks, so they are free"
        )
    return doubts
