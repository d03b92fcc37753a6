"""The cells of an occupancy grid, and the scene that they make.

Readers give `cells[row, column]` as ROS does: 0 is free, 100 occupied and -1 unknown.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hzmp_ompl.arrays import Bools
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.scene import OccupancyGrid, Scene, Shape

Cells = NDArray[np.int8]

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_CELLS = 400_000_000
MAX_GRID_BYTES = 1 << 30


def grid_scene(
    cells: Cells,
    source: FilePath | np.ndarray,
    unknown: str = "blocked",
    resolution: float = 1.0,
    origin: ArrayLike = (0.0, 0.0),
    yaw: float = 0.0,
) -> Scene:
    """The scene in which occupied cells block, and unknown ones unless `unknown` is "free"."""
    blocked, unseen = blocking(cells, unknown), cells == UNKNOWN
    with naming(source_name(source)):
        grid = OccupancyGrid(blocked, resolution, origin, yaw, unseen if unseen.any() else None)
        scene = Scene(grid.corners.min(axis=0), grid.corners.max(axis=0), [grid])
    if blocked.all():
        warn(source_name(source), f"no cell is free; {unseen.sum()} are unknown")
    return scene


def blocking(cells: Cells, unknown: str) -> Bools:
    """Which cells block."""
    blocked: Bools = cells == OCCUPIED
    if unknown == "blocked":
        blocked |= cells == UNKNOWN
    return blocked


def as_mask(scene: Scene) -> Scene:
    """The scene with each grid's blocked cells as polygons, so that nothing outside it blocks."""
    shapes: list[Shape] = []
    for shape in scene.obstacles:
        shapes += _blocked_areas(shape) if isinstance(shape, OccupancyGrid) else [shape]
    return scene.replace(obstacles=shapes)


def _blocked_areas(grid: OccupancyGrid) -> list[Shape]:
    """The runs of each row are joined in whole cells, where no rounding can open a seam."""
    import shapely

    rows, columns = np.nonzero(np.diff(grid.blocked, axis=1, prepend=False, append=False))
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    areas = shapely.get_parts(shapely.union_all(runs))
    return list(shapely.transform(shapely.simplify(areas, 0), grid.to_scene))


def check_size(rows: int, columns: int) -> None:
    """Refuse a grid with no cells or too many, before any memory is spent on it."""
    if rows < 1 or columns < 1:
        raise InputError(f"a grid of {columns} x {rows} has no cells")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{columns} x {rows} cells are more than the limit of {MAX_CELLS:,}")


def source_name(source: FilePath | np.ndarray) -> FilePath:
    """What messages call a file or an array."""
    return "occupancy array" if isinstance(source, np.ndarray) else source
