"""Costs on a 2-D map."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import LARGEST, Floats, as_array, as_length, as_point, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.shapes import MOST_GRID_CELLS, PlacedGrid


class CostMap(PlacedGrid):
    """A metre in the cell (row, column) costs ``factors[row, column]``, and outside the grid 1.

    The cells lie as those of an `OccupancyGrid` do: row 0 is at `origin`, and the grid is turned
    anticlockwise about that by `yaw` radians. Costs block nothing; only the scene's obstacles do.

    Raises `InputError` for a factor that is negative, infinite or not a number.
    """

    __slots__ = ("_factors", "origin", "resolution", "yaw")

    def __init__(
        self,
        factors: ArrayLike,
        resolution: float = 1.0,
        origin: ArrayLike = (0.0, 0.0),
        yaw: float = 0.0,
    ) -> None:
        self._factors = _checked(factors)
        self.resolution = as_length(resolution, "the cost map's resolution", positive=True)
        self.origin: Floats = as_point(origin, "the cost map's origin", 2)
        self.yaw = float(as_array(yaw, "the cost map's yaw", 0))
        self.origin.flags.writeable = False

    @property
    def factors(self) -> Floats:
        """They cannot be changed; make another map instead."""
        view = self._factors.view()
        view.flags.writeable = False
        return view

    @property
    def table(self) -> Floats:
        """`factors` as kernels take them. Not part of the stable interface."""
        return self._factors

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._factors.shape

    def __repr__(self) -> str:
        rows, columns = self._factors.shape
        return f"CostMap({columns} x {rows} cells of {self.resolution:g})"


def _checked(given: ArrayLike) -> Floats:
    if isinstance(given, np.ndarray) and given.size > MOST_GRID_CELLS:
        raise InputError(f"the cost map has more than the limit of {MOST_GRID_CELLS:,} cells")
    try:
        if np.iscomplexobj(given):
            raise TypeError
        factors = np.array(given, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"costs must be a table of numbers, not {brief(given)}") from None
    if factors.ndim != 2 or not factors.size:
        raise InputError(f"costs must have rows and columns, not the shape {factors.shape}")
    if np.ma.is_masked(given):
        raise InputError("some costs are masked; give those cells a value with array.filled(...)")
    if not (factors.min() >= 0 and factors.max() <= LARGEST):
        row, column = np.argwhere(~((factors >= 0) & (factors <= LARGEST)))[0]
        value = factors[row, column]
        what = "not a number" if math.isnan(value) else f"{value:g}"
        cure = "make such cells obstacles" if value > 0 else "costs must be 0 or more"
        raise InputError(f"the cost in row {row}, column {column} is {what}; {cure}")
    return factors
