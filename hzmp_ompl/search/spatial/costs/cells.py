"""The factors of a cost map: at a point, along a segment, and about a point."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.cost_map import CostMap

_MOST_STRIDES = 8  # cells along each side of a block that are looked at; a wider one is sampled


class CostCells(NamedTuple):
    """A `CostMap` as kernels see it. `along` is a row's direction over the size of a cell."""

    factors: Floats
    origin: tuple[float, float]
    along: tuple[float, float]


def cells_of(costs: CostMap | None) -> CostCells:
    """Without a map there are no cells, and so every factor is 1."""
    if costs is None:
        return CostCells(np.empty((0, 0)), (0.0, 0.0), (1.0, 0.0))
    x, y = costs.origin.tolist()
    cos, sin = (costs.axes[0] / costs.resolution).tolist()
    return CostCells(costs.table, (x, y), (cos, sin))


@lean
def _place(cells: CostCells, state: Floats) -> tuple[float, float]:
    """The column and the row of a state's position."""
    x = state[0] - cells.origin[0]
    y = state[1] - cells.origin[1]
    cos, sin = cells.along
    return x * cos + y * sin, y * cos - x * sin


@lean
def _factor(cells: CostCells, column: float, row: float) -> float:
    rows, columns = cells.factors.shape
    return (
        cells.factors[int(row), int(column)] if 0 <= row < rows and 0 <= column < columns else 1.0
    )


@lean
def factor_at(cells: CostCells, state: Floats) -> float:
    if not cells.factors.size:
        return 1.0
    column, row = _place(cells, state)
    return _factor(cells, column, row)


@lean
def factor_about(cells: CostCells, state: Floats, width: float) -> float:
    """About the mean in a square of some width."""
    if not cells.factors.size:
        return 1.0
    column, row = _place(cells, state)
    side = width * math.hypot(cells.along[0], cells.along[1])
    count = int(min(side, _MOST_STRIDES - 1)) + 1
    total = 0.0
    for i in range(count):
        y = row + side * ((i + 0.5) / count - 0.5)
        for j in range(count):
            total += _factor(cells, column + side * ((j + 0.5) / count - 0.5), y)
    return total / count**2


@lean
def mean_factor(cells: CostCells, a: Floats, b: Floats) -> tuple[float, int]:
    """The exact mean along a segment, and how many cells that passes."""
    if not cells.factors.size:
        return 1.0, 0
    x, y = _place(cells, a)
    end_x, end_y = _place(cells, b)
    rows, columns = cells.factors.shape
    enter_x, leave_x = _span(x, end_x, columns)
    enter_y, leave_y = _span(y, end_y, rows)
    here = max(enter_x, enter_y, 0.0)
    leave = min(leave_x, leave_y, 1.0)
    if here >= leave:
        return 1.0, 0
    total = 1.0 - (leave - here)  # outside the grid
    column, column_way, next_column, per_column = _stepping(x, end_x, here, columns)
    row, row_way, next_row, per_row = _stepping(y, end_y, here, rows)
    count = 0
    while here < leave:
        there = min(next_column, next_row, leave)
        total += cells.factors[row, column] * (there - here)
        here = there
        count += 1
        if next_column <= next_row:
            column = min(max(column + column_way, 0), columns - 1)
            next_column += per_column
        else:
            row = min(max(row + row_way, 0), rows - 1)
            next_row += per_row
    return total, count


@lean
def _span(begin: float, end: float, size: int) -> tuple[float, float]:
    """The fractions of a segment between which one coordinate is within the grid."""
    if begin == end:
        return (0.0, 1.0) if 0 <= begin < size else (1.0, 0.0)
    first = -begin / (end - begin)
    last = (size - begin) / (end - begin)
    return min(first, last), max(first, last)


@lean
def _stepping(begin: float, end: float, here: float, size: int) -> tuple[int, int, float, float]:
    """Along one axis: the cell at a fraction, the way on, where it is left, and a cell's share."""
    cell = min(max(int(begin + here * (end - begin)), 0), size - 1)
    if begin == end:
        return cell, 0, math.inf, math.inf
    border = cell + 1 if end > begin else cell
    leave = max((border - begin) / (end - begin), here)
    return cell, 1 if end > begin else -1, leave, 1 / abs(end - begin)
