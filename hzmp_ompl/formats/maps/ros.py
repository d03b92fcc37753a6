"""ROS maps: a YAML file that names an image, read by the rules of Nav2's map server."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.cells import FREE, OCCUPIED, Cells, blocking, grid_scene
from hzmp_ompl.formats.maps.images import Grey, Pixels, Shading, read_pixels
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn
from hzmp_ompl.formats.yaml_text import parse_yaml
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.fields import numbers, suggestion

MAX_YAML_BYTES = 1 << 16

_REQUIRED = ("image", "resolution", "origin", "free_thresh", "occupied_thresh", "negate")
_MODES = ("trinary", "scale", "raw")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NAN = re.compile(r"[-+]?(?:\.?nan(?:\(\w+\))?|1\.#(?:IND|QNAN)0*)", re.IGNORECASE)
_UNKNOWN_GREY = 205  # what ROS's map savers write for an unknown cell
_RAW_UNKNOWN = 255  # and in mode raw


def read_ros_map(path: FilePath, unknown: str = "blocked") -> Scene:
    """The scene of a map, in its frame and in metres. The image's bottom row is at the origin."""
    shading, pixels, resolution, (x, y, yaw) = _read(path)
    cells = shading.cells(pixels)
    for doubt in _doubts(shading, pixels.grey, cells, unknown):
        warn(path, doubt)
    for difference in _differences(shading, pixels, cells, unknown, yaw):
        warn(path, difference)
    del pixels
    return grid_scene(cells[::-1], path, unknown, resolution, (x, y), yaw)


def read_ros_values(path: FilePath) -> tuple[Cells, float, list[float]]:
    """The cells of a costmap or a mask, top row first; their size; and the origin's pose."""
    shading, pixels, resolution, pose = _read(path)
    is_beyond = (pixels.grey > OCCUPIED) & (pixels.grey < _RAW_UNKNOWN)
    if shading.mode == "raw" and (count := np.count_nonzero(is_beyond)):
        warn(
            path,
            f"in mode raw, {count} cells above {OCCUPIED} are unknown and cost nothing more; "
            "for costs up to 254, use mode scale with negate 1 and thresholds 0 and 1",
        )
    return shading.cells(pixels), resolution, pose


def _read(path: FilePath) -> tuple[Shading, Pixels, float, list[float]]:
    """What a map's two files hold. The last two are as in `read_ros_values`."""
    text = read_text(path, MAX_YAML_BYTES)
    with naming(path):
        settings = _settings(text)
        shading = _shading(settings)
        resolution = as_length(settings["resolution"], "resolution", positive=True)
        pose = _origin(settings["origin"], path)
        image = _image_path(settings["image"], Path(path).parent)
        pixels = read_pixels(image)
    if not os.path.exists(Path(path).parent / _with_slashes(settings["image"])):
        warn(path, f"there is no {brief(settings['image'])}, so {brief(str(image))} is read")
    for key in settings:
        if key not in (*_REQUIRED, "mode"):
            warn(path, f"the key {brief(key)} is ignored")
    return shading, pixels, resolution, pose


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


def _origin(value: Any, path: FilePath) -> list[float]:
    """x, y and the yaw, which a map saver writes as NaN when it has had no orientation."""
    if isinstance(value, list) and len(value) == 3 and _NAN.fullmatch(str(value[2]).strip()):
        warn(path, "the origin's yaw is not a number, and is taken as 0")
        value = [*value[:2], 0]
    pose: list[float] = numbers(value, "origin", 1).tolist()
    if len(pose) != 3:
        raise InputError(f"origin must be [x, y, yaw], but it has {len(pose)} numbers")
    return pose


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
    written = Path(_with_slashes(name))
    # Map savers write the full path, which is wrong once the map has been copied elsewhere.
    places = (name.strip(), written, os.path.expanduser(written), written.name)
    path = next(filter(os.path.exists, (folder / place for place in places)), folder / places[0])
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"the image {brief(name)} is not a regular file")
    return path


def _with_slashes(name: str) -> str:
    return name.strip().replace("\\", "/").removeprefix("file://")


def _doubts(shading: Shading, grey: Grey, cells: Cells, unknown: str) -> list[str]:
    """What is legal in a map, but frees cells that its maker may have meant to block."""
    doubts = []
    if shading.mode != "raw" and not 0 <= shading.free_thresh <= shading.occupied_thresh <= 1:
        doubts.append(
            "the thresholds are not in the order 0 <= free_thresh <= occupied_thresh <= 1"
        )
    freed = unknown == "blocked" and shading.table()[_UNKNOWN_GREY] == FREE
    if freed and (count := np.count_nonzero(grey == _UNKNOWN_GREY)):
        usual = Shading()
        cause, cure = f"free_thresh {shading.free_thresh:g}", f"{usual.free_thresh}"
        if shading.mode == "scale":
            cause, cure = "mode scale", "mode trinary"
            cure += f" with free_thresh {usual.free_thresh}" * (shading.free_thresh >= 50 / 255)
        advice = "" if shading.negate else f"; {cure} would keep it unknown"
        doubts.append(
            f"{cause} makes grey {_UNKNOWN_GREY} free ({count} cells), "
            f"though it usually means unknown{advice}"
        )
    if count := np.count_nonzero((cells > FREE) & (cells < OCCUPIED)):
        doubts.append(
            f"mode {shading.mode} gives {count} cells a value from 1 to 99; as in Nav2's costmap "
            "only 100 blocks, so they are free; load_costs reads them as costs"
        )
    return doubts


def _differences(
    shading: Shading, pixels: Pixels, cells: Cells, unknown: str, yaw: float
) -> Iterator[str]:
    """Where parts of ROS would see another map than the one that is planned on."""
    shift = 2 * abs(math.sin(yaw / 2)) * math.hypot(*cells.shape)  # of the far corner, in cells
    if shift > 0.1:
        yield (
            f"the origin's yaw of {yaw:g} is applied, as RViz does, but Nav2's costmap and AMCL "
            "ignore it; to plan on the map that they see, set it to 0"
        )
    if pixels.channels is not None:
        averaged = blocking(shading.averaged_cells(pixels.channels), unknown)
        if count := np.count_nonzero(averaged != blocking(cells, unknown)):
            yield (
                "colours are read by their luma, but ROS 1 and Humble average the channels, "
                f"which changes whether {count} cells block; a grey image is read alike by all"
            )
