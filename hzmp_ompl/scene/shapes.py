"""The shapes that a scene is made of, besides polytopes and shapely polygons."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats, Ints, as_array, as_length, as_point, brief, frozen
from hzmp_ompl.errors import InputError

Shape = Any
"""A `Box`, `Ball`, `Polytope`, `OccupancyGrid`, `BoxLattice`, `Solid` or shapely geometry."""

MOST_LATTICE_BOXES = 1_000_000  # that a 2-D scene may list
MOST_GRID_CELLS = 400_000_000


def as_name(name: object) -> str | None:
    """A shape's optional name."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"a shape's name must be text, not {brief(name)}")
    return name


class Box:
    """The closed box from corner `low` to corner `high`. It may be flat."""

    __slots__ = ("high", "low", "name")

    def __init__(self, low: ArrayLike, high: ArrayLike, *, name: str | None = None) -> None:
        self.name = as_name(name)
        self.low: Floats = frozen(as_point(low, "box low"))
        self.high: Floats = frozen(as_point(high, "box high", len(self.low)))
        for axis, (a, b) in enumerate(zip(self.low.tolist(), self.high.tolist(), strict=True)):
            if a > b:
                raise InputError(f"box is inverted on axis {axis}: low {a:g} is above high {b:g}")

    @property
    def dimension(self) -> int:
        return len(self.low)

    def translated(self, shift: Floats) -> "Box":
        """The same shape, moved by `shift`."""
        return Box(self.low + shift, self.high + shift, name=self.name)

    def __repr__(self) -> str:
        return f"Box({self.low.tolist()}, {self.high.tolist()})"


class Ball:
    """The closed ball about `center`."""

    __slots__ = ("center", "name", "radius")

    def __init__(self, center: ArrayLike, radius: float, *, name: str | None = None) -> None:
        self.name = as_name(name)
        self.center: Floats = frozen(as_point(center, "ball center"))
        self.radius = as_length(radius, "ball radius")

    @property
    def dimension(self) -> int:
        return len(self.center)

    def translated(self, shift: Floats) -> "Ball":
        """The same shape, moved by `shift`."""
        return Ball(self.center + shift, self.radius, name=self.name)

    def __repr__(self) -> str:
        return f"Ball({self.center.tolist()}, {self.radius})"


class PlacedGrid:
    """Square cells in the plane, with a side `resolution`, turned by `yaw` about `origin`."""

    __slots__ = ()
    resolution: float
    origin: Floats
    yaw: float

    @property
    def _shape(self) -> tuple[int, ...]:
        """The numbers of rows and columns."""
        raise NotImplementedError

    @property
    def axes(self) -> Floats:
        """The unit vectors along a row and along a column, one a row."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, sin], [-sin, cos]])

    @property
    def corners(self) -> Floats:
        """The four corners of the grid, anticlockwise from the origin."""
        rows, columns = self._shape
        return self.to_scene(np.array([[0.0, 0.0], [columns, 0], [columns, rows], [0, rows]]))

    def to_scene(self, points: Floats) -> Floats:
        """Scene coordinates of points given as (column, row)."""
        return (points * self.resolution) @ self.axes + self.origin

    def to_cells(self, points: Floats) -> Floats:
        """The inverse of `to_scene`."""
        return (points - self.origin) @ self.axes.T / self.resolution


class OccupancyGrid(PlacedGrid):
    """A 2-D obstacle: the cells where `blocked[row, column]` is true, and all outside the grid.

    Cell (row, column) is the square from (column, row) to (column + 1, row + 1), scaled by
    `resolution`, turned anticlockwise by `yaw` radians and moved to `origin`. `unknown` marks,
    for pictures and messages, the cells that the map did not know, be they blocked or not.
    """

    __slots__ = ("blocked", "origin", "resolution", "unknown", "yaw")
    dimension = 2

    def __init__(
        self,
        blocked: ArrayLike,
        resolution: float = 1.0,
        origin: ArrayLike = (0.0, 0.0),
        yaw: float = 0.0,
        unknown: ArrayLike | None = None,
    ) -> None:
        if isinstance(blocked, np.ndarray) and blocked.size > MOST_GRID_CELLS:
            cells = " x ".join(map(str, blocked.shape[::-1]))
            raise InputError(f"{cells} cells are more than the limit of {MOST_GRID_CELLS:,}")
        if not (isinstance(blocked, np.ndarray) and blocked.dtype.kind in "biu"):
            blocked = as_array(blocked, "grid", 2)
        if blocked.ndim != 2 or not blocked.size:
            raise InputError(f"grid must have rows and columns, not the shape {blocked.shape}")
        self.blocked: Bools = frozen(np.array(blocked, dtype=bool, order="C"))
        self.resolution = as_length(resolution, "grid resolution", positive=True)
        self.origin: Floats = frozen(as_point(origin, "grid origin", 2))
        self.yaw = float(as_array(yaw, "grid yaw", 0))
        self.unknown: Bools | None = None if unknown is None else frozen(np.array(unknown, bool))
        if self.unknown is not None and self.unknown.shape != self.blocked.shape:
            raise InputError(f"grid unknown must have the grid's shape, {self.blocked.shape}")

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.blocked.shape

    def translated(self, shift: Floats) -> "OccupancyGrid":
        """The same shape, moved by `shift`."""
        return OccupancyGrid(
            self.blocked, self.resolution, self.origin + shift, self.yaw, self.unknown
        )

    def __repr__(self) -> str:
        rows, columns = self.blocked.shape
        return f"OccupancyGrid({columns} x {rows} cells of {self.resolution:g})"


class BoxLattice:
    """Equal boxes, too many to list: centred at ``first + index * pitch``, `counts` an axis.

    `size` gives their side lengths.
    """

    __slots__ = ("counts", "first", "pitch", "size")

    def __init__(
        self, first: ArrayLike, pitch: ArrayLike, counts: ArrayLike, size: ArrayLike
    ) -> None:
        self.first: Floats = frozen(as_point(first, "lattice first"))
        self.pitch: Floats = frozen(as_point(pitch, "lattice pitch", self.dimension))
        self.size: Floats = frozen(as_point(size, "lattice size", self.dimension))
        numbers = as_point(counts, "lattice counts", self.dimension)
        if (numbers < 1).any() or (numbers > 1e9).any() or (numbers % 1).any():
            raise InputError("lattice counts must be whole numbers from 1 to 1e9")
        if (self.pitch <= 0).any() or (self.size < 0).any():
            raise InputError("lattice pitch must be above 0, and its size 0 or more")
        self.counts: Ints = frozen(numbers.astype(np.int64))

    @property
    def dimension(self) -> int:
        return len(self.first)

    def nearest_center(self, point: Floats) -> Floats:
        """The centre of the box that is nearest to `point`."""
        index = np.clip(np.rint((point - self.first) / self.pitch), 0, self.counts - 1)
        return np.asarray(self.first + index * self.pitch)

    def boxes_near(self, a: Floats, b: Floats, reach: float = 0.0) -> Floats:
        """Boxes, shaped (count, 2, dimension), within `reach` of segment a-b on every axis.

        Each is the nearest box to some stretch of the segment. So if any box is within reach,
        one is returned, and if the grown boxes do not overlap, all are.
        """
        cuts = [np.array([0.0, 1.0])]
        for axis in np.flatnonzero(a != b):
            ends = (np.array([a[axis], b[axis]]) - self.first[axis]) / self.pitch[axis]
            low, high = np.clip(np.rint(np.sort(ends)), 0, self.counts[axis] - 1)
            cuts.append((np.arange(low, high) + 0.5 - ends[0]) / (ends[1] - ends[0]))
        times = np.unique(np.concatenate(cuts))
        centers = self.nearest_center(a + (times[:-1] + times[1:])[:, None] / 2 * (b - a))
        half, moving = self.size / 2 + reach, a != b
        hit = (np.abs(centers - a) <= half)[:, ~moving].all(axis=1)
        middle = (centers - a)[:, moving] / (b - a)[moving]
        width = half[moving] / np.abs(b - a)[moving]
        hit &= (middle - width).max(axis=1, initial=0) <= (middle + width).min(axis=1, initial=1)
        return np.stack([centers[hit] - self.size / 2, centers[hit] + self.size / 2], axis=1)

    def boxes_within(self, low: Floats, high: Floats, most: int) -> Floats:
        """The boxes that meet a box. Raises `InputError` if they are more than `most`."""
        begin = np.maximum(np.floor((low - self.size / 2 - self.first) / self.pitch), 0)
        end = np.minimum(np.ceil((high + self.size / 2 - self.first) / self.pitch) + 1, self.counts)
        if math.prod(np.maximum(end - begin, 0).tolist()) > most:
            raise InputError(f"the lattice has more than {most} boxes here, too many to list")
        indices = np.meshgrid(*map(np.arange, begin, end), indexing="ij")
        centers = self.first + np.stack(indices, axis=-1).reshape(-1, self.dimension) * self.pitch
        boxes = np.stack([centers - self.size / 2, centers + self.size / 2], axis=1)
        return boxes[((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(axis=1)]

    def translated(self, shift: Floats) -> "BoxLattice":
        """The same shape, moved by `shift`."""
        return BoxLattice(self.first + shift, self.pitch, self.counts, self.size)

    def __repr__(self) -> str:
        return f"BoxLattice({math.prod(self.counts.tolist()):g} boxes in {self.dimension}-D)"


def label(shape: Shape, position: int) -> str:
    """What a message calls the obstacle at a position in a scene's list."""
    name = getattr(shape, "name", None)
    return brief(name) if name else f"obstacles[{position}]"
