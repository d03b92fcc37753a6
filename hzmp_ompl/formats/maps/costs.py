"""Cost maps: Nav2's costmaps and masks, and arrays of factors."""

from pathlib import Path

import numpy as np

from hzmp_ompl.arrays import as_length, as_path, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.cells import OCCUPIED
from hzmp_ompl.formats.text import FilePath, naming
from hzmp_ompl.scene import OccupancyGrid, Scene
from hzmp_ompl.scene.cost_map import CostMap

_USUAL_WEIGHT = 2.0  # the `cost_penalty` of Nav2's Smac planners


def load_costs(
    path: FilePath, weight: float | None = None, *, like: Scene | None = None
) -> CostMap:
    """Read the YAML file of a Nav2 costmap or mask, or a .npy file of factors.

    A map's cell has a value from 0 to 100, as Nav2's map server reads it in the file's `mode`. A
    metre there costs ``1 + weight * value / 100``, where `weight` is 2 by default, and in an
    unknown cell 1. The factors of an array are taken as they are. They lie on the cells of the
    scene `like`, which has a grid of the same shape, or without one on unit squares from (0, 0).

    Raises `InputError` for a file that cannot be read as costs.
    """
    name = as_path(path, "path")
    suffix = Path(name).suffix.lower()
    if suffix in (".yaml", ".yml"):
        return _of_ros_map(name, _USUAL_WEIGHT if weight is None else as_length(weight, "weight"))
    if suffix != ".npy":
        raise InputError(
            f"cannot read costs from {brief(name)}: give a ROS map's .yaml file, or a .npy array"
        )
    if weight is not None:
        raise InputError("a weight is for a ROS map; an array holds the factors themselves")
    return _of_array(name, like)


def _of_ros_map(path: str, weight: float) -> CostMap:
    from hzmp_ompl.formats.maps.ros import read_ros_values

    cells, resolution, (x, y, yaw) = read_ros_values(path)
    factors = 1 + weight / OCCUPIED * np.arange(OCCUPIED + 1)
    with naming(path):
        return CostMap(factors[np.maximum(cells[::-1], 0)], resolution, (x, y), yaw)


def _of_array(path: str, like: Scene | None) -> CostMap:
    from hzmp_ompl.formats.maps.arrays import read_npy

    if like is not None and not isinstance(like, Scene):
        raise InputError(f"like must be a Scene, not {brief(like)}")
    factors = read_npy(path)
    grids = [each for each in (like.obstacles if like else ()) if isinstance(each, OccupancyGrid)]
    with naming(path):
        if not grids:
            return CostMap(factors)
        grid = grids[0]
        if factors.shape != grid.blocked.shape:
            raise InputError(
                f"its shape is {factors.shape}, but that of the scene's grid is "
                f"{grid.blocked.shape}; place it with CostMap(array, resolution, origin)"
            )
        return CostMap(factors, grid.resolution, grid.origin, grid.yaw)
