"""How far paths keep from obstacles, and how close two coordinates may be and still differ."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.shapes import Ball, OccupancyGrid, Shape, label
from hzmp_ompl.scene.solids import Solid, TriangleMesh, Turned
from hzmp_ompl.sets.polytope import Polytope

_MARGIN = 1e-9  # of the diagonal
_SNAP = 2e-11
_MARGIN_ULPS = 16  # of the largest coordinate that a distance is computed from
_SNAP_ULPS = 4
_MARGIN_CELLS = 8  # a grid's paths have many corners, so there the diagonal counts as 8 cells
_WIDEST_MARGIN = 1e-3  # of the diagonal; a wider one would visibly change the scene


class Tolerances(NamedTuple):
    """`Scene.margin` and `Scene.snap`."""

    margin: float
    snap: float


def tolerances(bounds: Floats, obstacles: tuple[Shape, ...], kinds: set[type]) -> Tolerances:
    """A fraction of the scene's size, or more where rounding is coarser than that.

    `kinds` are the types of the obstacles. Raises `InputError` if one is so vast that rounding
    hides where it lies.
    """
    size = diagonal = math.dist(*bounds.tolist())
    for shape in obstacles if OccupancyGrid in kinds else ():
        if isinstance(shape, OccupancyGrid):
            size = min(size, max(_MARGIN_CELLS * shape.resolution, size / 1024))
    largest = float(np.abs(bounds).max())
    # Other scenes cut their obstacles down to the bounds. Solids are measured whole.
    has_solids = any(issubclass(kind, Solid) for kind in kinds)
    for position, shape in enumerate(obstacles if has_solids else ()):
        harmless = max(largest, _MARGIN * size / _MARGIN_ULPS / math.ulp(1.0))
        own = _largest_coordinate(shape, bounds, harmless)
        if own and _MARGIN_ULPS * math.ulp(own) > _WIDEST_MARGIN * diagonal:
            raise InputError(
                f"{label(shape, position)} reaches into the bounds from as far as {own:g}, so "
                "rounding hides where it lies; make it smaller, or use a Box"
            )
        largest = max(largest, own)
    ulp = math.ulp(largest)
    return Tolerances(max(_MARGIN * size, _MARGIN_ULPS * ulp), max(_SNAP * size, _SNAP_ULPS * ulp))


def _largest_coordinate(shape: Shape, bounds: Floats, harmless: float) -> float:
    """Of the points from which distances within the bounds are measured; 0 if it is harmless."""
    if isinstance(shape, TriangleMesh) and np.abs(shape.extent).max() > harmless:
        points = shape.vertices[shape.triangles]
        low, high = points.min(axis=1), points.max(axis=1)
    elif isinstance(shape, Polytope) and shape.hull_of is not None:
        points = shape.hull_of[None]
        low, high = points.min(axis=1), points.max(axis=1)
    elif isinstance(shape, Ball | Turned) and max(map(abs, shape.center.tolist())) > harmless:
        points = shape.center[None]
        low, high = np.array(extent(shape))[:, None]
    else:
        return 0.0
    meets = ((low <= bounds[1]) & (high >= bounds[0])).all(axis=1)
    largest = float(np.abs(points[meets]).max(initial=0.0))
    return largest if largest > harmless else 0.0
