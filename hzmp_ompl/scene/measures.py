"""How a point lies to one shape of any kind. Whatever is none of ours is a shapely geometry.

Distances to a `Solid` are not here: a scene's `index` measures them.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, frozen
from hzmp_ompl.scene.shapes import Ball, Box, BoxLattice, OccupancyGrid, Shape
from hzmp_ompl.scene.solids import Solid
from hzmp_ompl.sets.polytope import Polytope


def translated(shape: Shape, shift: Floats) -> Shape:
    """The shape moved by `shift`."""
    if isinstance(shape, Polytope) and shape.hull_of is not None:
        # A new hull would take the rounding of a flat one, far from the origin, for a thickness.
        points = shape.hull_of + shift
        moved = Polytope(shape.A, (points @ shape.A.T).max(axis=0))
        moved.hull_of = frozen(points)
        return moved
    if hasattr(shape, "translated"):
        return shape.translated(shift)
    import shapely

    return shapely.transform(shape, lambda points: points + shift)


def extent(shape: Shape) -> tuple[Floats, Floats]:
    """A box that holds the shape; infinite where no bound is at hand."""
    if isinstance(shape, Box):
        return shape.low, shape.high
    if isinstance(shape, Ball):
        return shape.center - shape.radius, shape.center + shape.radius
    if isinstance(shape, Solid):
        return shape.extent[0], shape.extent[1]
    if isinstance(shape, Polytope) and shape.hull_of is not None:
        return shape.hull_of.min(axis=0), shape.hull_of.max(axis=0)
    if isinstance(shape, Polytope | OccupancyGrid | BoxLattice):
        return np.full(shape.dimension, -np.inf), np.full(shape.dimension, np.inf)
    bounds = np.nan_to_num(shape.bounds)  # those of an empty geometry are NaN
    return bounds[:2], bounds[2:]


def half_spaces(shape: Shape) -> tuple[Floats, Floats]:
    """A and b of a polytope, or of any other shape's bounding box."""
    if isinstance(shape, Polytope):
        return shape.A, shape.b
    low, high = extent(shape)
    axes = np.eye(len(low))
    return np.vstack([axes, -axes]), np.concatenate([high, -low])


def depth(shape: Shape, point: Floats, near: float) -> float:
    """How far inside the shape the point is, or minus how far outside.

    The sign is right. Beyond `near`, the size may be anything that is beyond `near` too.
    """
    if (depths := _axis_depths(shape, point)) is not None:
        return float(depths.min())
    if isinstance(shape, Ball):
        return shape.radius - math.dist(point, shape.center)
    if isinstance(shape, Polytope):
        return float((shape.b - shape.A @ point).min())
    if isinstance(shape, OccupancyGrid):
        gaps, blocked = _cells_about(shape, point, near)
        return float(gaps[~blocked].min(initial=2 * near) - gaps[blocked].min(initial=2 * near))
    from hzmp_ompl.scene.polygons import polygon_depth

    return polygon_depth(shape, point, near)


def distance(shape: Shape, point: Floats, near: float) -> float:
    """The distance from the point to the shape, or anything above `near` if it is above that."""
    if (depths := _axis_depths(shape, point)) is not None:
        return math.hypot(*np.minimum(depths, 0))
    if isinstance(shape, Polytope):
        return polytope_distance(shape.A, shape.b, point, near)
    if isinstance(shape, Ball | OccupancyGrid):
        return max(0.0, -depth(shape, point, near))
    import shapely

    return math.inf if shape.is_empty else float(shape.distance(shapely.points(point)))


def is_opened(ball: Ball, openings: tuple[Shape, ...], snap: float) -> bool:
    """Whether one of the openings comes within `snap` of a ball."""
    reach = ball.radius + snap
    return any(distance(opening, ball.center, reach) <= reach for opening in openings)


def polytope_distance(A: Floats, b: Floats, point: Floats, near: float) -> float:
    """`distance` to ``A x <= b``, whose rows have unit length."""
    worst = float((A @ point - b).max())
    if worst > near:
        return worst
    nearest = polytope_projection(A, b, point)
    return math.inf if nearest is None else math.dist(nearest, point)


def polytope_projection(A: Floats, b: Floats, point: Floats) -> Floats | None:
    """The nearest point of ``A x <= b``, or None if it is empty: Lawson and Hanson's LDP."""
    excess = A @ point - b
    worst = float(excess.max())
    if worst <= 0:
        return point
    from scipy.optimize import nnls

    system = np.vstack([-A.T, excess / worst])
    target = np.zeros(len(system))
    target[-1] = 1
    residual = system @ nnls(system, target, maxiter=100 * len(b))[0] - target
    if abs(residual[-1]) < 1e-14:
        return None
    nearest = np.asarray(point - worst * residual[:-1] / residual[-1])
    # For a set that is empty by a hair, rounding gives a point that is nowhere near it.
    rounding = 1e-6 * math.dist(nearest, point) + 64 * math.ulp(np.abs(nearest).max())
    return nearest if (A @ nearest - b).max() <= rounding else None


def normals_near(shape: Shape, point: Floats, near: float) -> Floats:
    """Unit normals, of either sign, of the shape's facets within `near` of a point on its edge."""
    axes = np.eye(len(point))
    if (depths := _axis_depths(shape, point)) is not None:
        return axes[depths <= near]
    if isinstance(shape, Ball):
        length = math.dist(point, shape.center)
        return (point - shape.center)[None] / length if length else axes
    if isinstance(shape, Polytope):
        return shape.A[shape.b - shape.A @ point <= near]
    if isinstance(shape, OccupancyGrid):
        return shape.axes
    from hzmp_ompl.scene.polygons import polygon_normals

    return polygon_normals(shape, point, near)


def _axis_depths(shape: Shape, point: Floats) -> Floats | None:
    """On each axis, how far a point is inside a box, or a lattice's nearest. None for others."""
    if isinstance(shape, Box):
        return np.minimum(point - shape.low, shape.high - point)
    if isinstance(shape, BoxLattice):
        return shape.size / 2 - np.abs(point - shape.nearest_center(point))
    return None


def _cells_about(grid: OccupancyGrid, point: Floats, near: float) -> tuple[Floats, np.ndarray]:
    """The distance to each cell within `near` of the point, and whether it is blocked."""
    size = np.array(grid.blocked.shape[::-1])
    place = np.clip(grid.to_cells(point), -0.5, size + 0.5)
    begin = np.maximum(np.floor(place - near / grid.resolution), -1).astype(int)
    end = np.minimum(np.floor(place + near / grid.resolution), size).astype(int) + 1
    columns, rows = np.arange(begin[0], end[0]), np.arange(begin[1], end[1])
    across = np.maximum(np.abs(columns + 0.5 - place[0]) - 0.5, 0)
    along = np.maximum(np.abs(rows + 0.5 - place[1]) - 0.5, 0)
    blocked = grid.blocked[np.ix_(rows % size[1], columns % size[0])]
    blocked[(rows < 0) | (rows >= size[1])] = True
    blocked[:, (columns < 0) | (columns >= size[0])] = True
    return np.hypot(across, along[:, None]) * grid.resolution, blocked
