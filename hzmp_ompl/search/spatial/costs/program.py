"""The moves of the waypoints that are cheapest by a `Model`, each within a box.

With a height t for each hinge, that is the quadratic program

    minimise  the model's smooth part + ½ Σ weight × t²
    such that t >= each piece of its hinge,  and  low <= moves <= high.

A primal-dual interior-point method solves it. Once the heights are eliminated, Newton's matrix
couples only neighbouring waypoints. So it is banded, and a step takes time linear in the path.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.search.spatial.carved.cone_program.band import factor_band, solve_band
from hzmp_ompl.search.spatial.costs.model import Hinges, Model, hinge_end, rise_of, segment_at

_MOST_STEPS = 40  # about ten are usual
_INSIDE = 0.1  # of its box: how far from the sides a move begins
_TO_BOUNDARY = 0.99  # of the way to where a slack or a force would be 0
_LEAST_CENTERING = 0.05  # what a full step leaves of the gap
_BALANCED = 1e-2  # what may be left of the first imbalance of the forces
_STEP_WORK = 3  # nanoseconds in a step, for each entry of a block or a row of the matrix


class _Iterate(NamedTuple):
    """A point of the method, or a step from one.

    Attributes:
        heights: That of each hinge, at the row of its first piece.
        slacks, forces: Of each limit: first the pieces, then the lower and the upper side of each
            coordinate's box in turn.
    """

    moves: Floats
    heights: Floats
    slacks: Floats
    forces: Floats


@kernel
def cheapest_moves(model: Model, low: Floats, high: Floats, precision: float) -> tuple[Floats, int]:
    """The moves, to within `precision` of the least cost, and the work. `low` is below `high`."""
    n = low.shape[1]
    hinges = model.hinges
    limits = len(hinges.values) + 2 * low.size
    point = _new_iterate(hinges, low)
    step = _new_iterate(hinges, low)
    band = np.empty((low.size, 2 * n))
    first_columns = np.empty(low.size, np.int64)
    for v in range(low.size):
        first_columns[v] = max(v // n - 1, 0) * n
    block = np.empty((n + 2, n))
    gap = max(_most_gain(model, low, high), precision)
    _begin(hinges, low, high, gap / limits, point)
    imbalance = 1.0
    centering = 1.0
    work = 0
    for _ in range(_MOST_STEPS):
        target = centering * gap / limits
        _put_smooth_part(model, point, target, band, step.moves)
        _add_hinges(hinges, point, target, band, step.moves, block)
        _solve(band, first_columns, step.moves.reshape(-1))
        _complete(hinges, point, target, step)
        length = _longest_step(point, step)
        if not length > 0:
            break
        gap = _advance(point, step, length)
        work += _STEP_WORK * (len(hinges.values) * (n + 2) ** 2 + low.size * (n + 4) ** 2)
        imbalance *= 1 - length
        centering = max((1 - length) ** 2, _LEAST_CENTERING)
        if gap < precision and imbalance < _BALANCED:
            break
    return point.moves, work


@inner
def _new_iterate(hinges: Hinges, low: Floats) -> _Iterate:
    rows = len(hinges.values)
    limits = rows + 2 * low.size
    return _Iterate(np.empty(low.shape), np.empty(rows), np.empty(limits), np.empty(limits))


@lean
def _most_gain(model: Model, low: Floats, high: Floats) -> float:
    """About what the moves can gain at most, which is the duality gap to begin with."""
    gain = 0.0
    for i in range(len(low)):
        for k in range(low.shape[1]):
            slope = model.slopes[i, 0, k] if i < len(low) - 1 else 0.0
            slope += model.slopes[i - 1, 1, k] if i else 0.0
            gain += abs(slope) * (high[i, k] - low[i, k]) / 2
    hinges = model.hinges
    for row in range(len(hinges.values)):
        gain += hinges.weights[row] * max(hinges.values[row], 0.0) ** 2 / 2
    return gain


@lean
def _begin(hinges: Hinges, low: Floats, high: Floats, product: float, point: _Iterate) -> None:
    """Set a point inside all limits, at which each slack times its force is `product`."""
    side = len(hinges.values)
    for i in range(len(low)):
        for k in range(low.shape[1]):
            inset = _INSIDE * (high[i, k] - low[i, k])
            point.moves[i, k] = min(max(0.0, low[i, k] + inset), high[i, k] - inset)
            point.slacks[side] = point.moves[i, k] - low[i, k]
            point.slacks[side + 1] = high[i, k] - point.moves[i, k]
            side += 2
    first = 0
    while first < len(hinges.values):
        end = hinge_end(hinges, first)
        highest = 0.0
        for row in range(first, end):
            point.slacks[row] = -hinges.values[row] - rise_of(hinges, row, point.moves)
            highest = max(highest, -point.slacks[row])
        point.heights[first] = 2 * highest + math.sqrt(product / hinges.weights[first])
        for row in range(first, end):
            point.slacks[row] += point.heights[first]
        first = end
    for limit in range(len(point.slacks)):
        point.forces[limit] = product / point.slacks[limit]


@lean
def _put_smooth_part(
    model: Model, point: _Iterate, target: float, band: Floats, rest: Floats
) -> None:
    """Set Newton's matrix and right side from the boxes and the model's quadratic."""
    moves = point.moves
    n = moves.shape[1]
    slacks = point.slacks
    side = len(point.heights)
    for i in range(len(moves)):
        for k in range(n):
            for back in range(2 * n):
                band[i * n + k, back] = 0.0
            for limit in range(side, side + 2):
                band[i * n + k, 0] += point.forces[limit] / slacks[limit]
            rest[i, k] = target / slacks[side] - target / slacks[side + 1]
            side += 2
    for i in range(len(moves) - 1):
        for k in range(n):
            own = model.curvature[i, k] / 4 + model.stiffness[i, k]
            shared = model.curvature[i, k] / 4 - model.stiffness[i, k]
            band[i * n + k, 0] += own
            band[(i + 1) * n + k, 0] += own
            band[(i + 1) * n + k, n] += shared
            rest[i, k] -= model.slopes[i, 0, k] + own * moves[i, k] + shared * moves[i + 1, k]
            rest[i + 1, k] -= model.slopes[i, 1, k] + own * moves[i + 1, k] + shared * moves[i, k]


@lean
def _height_equation(
    hinges: Hinges, point: _Iterate, target: float, first: int, end: int
) -> tuple[float, float]:
    """The diagonal entry and the right side of a height's row of Newton's equations."""
    diagonal = hinges.weights[first]
    rest = -hinges.weights[first] * point.heights[first]
    for row in range(first, end):
        diagonal += point.forces[row] / point.slacks[row]
        rest += target / point.slacks[row]
    return diagonal, rest


@lean
def _add_hinges(
    hinges: Hinges, point: _Iterate, target: float, band: Floats, rest: Floats, block: Floats
) -> None:
    """Add each hinge, with its height eliminated. `block` is room to work in."""
    n = rest.shape[1]
    coupling = block[n]
    push = block[n + 1]
    first = 0
    while first < len(hinges.values):
        end = hinge_end(hinges, first)
        diagonal, height_rest = _height_equation(hinges, point, target, first, end)
        for k in range(n + 2):
            for j in range(n):
                block[k, j] = 0.0
        for row in range(first, end):
            firmness = point.forces[row] / point.slacks[row]
            for k in range(n):
                slope = hinges.slopes[row, k]
                coupling[k] += firmness * slope
                push[k] -= target / point.slacks[row] * slope
                for j in range(k + 1):
                    block[k, j] += firmness * slope * hinges.slopes[row, j]
        i, later = segment_at(hinges.places[first], rest)
        earlier = 1 - later
        for k in range(n):
            share = coupling[k] / diagonal
            rest[i, k] += earlier * (push[k] + share * height_rest)
            rest[i + 1, k] += later * (push[k] + share * height_rest)
            for j in range(k + 1):
                entry = block[k, j] - share * coupling[j]
                band[i * n + k, k - j] += earlier * earlier * entry
                band[(i + 1) * n + k, k - j] += later * later * entry
                band[(i + 1) * n + k, n + k - j] += earlier * later * entry
                if j < k:
                    band[(i + 1) * n + j, n + j - k] += earlier * later * entry
        first = end


@lean
def _solve(band: Floats, first_columns: Ints, rest: Floats) -> None:
    factor_band(band, first_columns, len(rest))
    solve_band(band, first_columns, rest, len(rest))


@lean
def _complete(hinges: Hinges, point: _Iterate, target: float, step: _Iterate) -> None:
    """Set the rest of a step from its moves."""
    first = 0
    while first < len(hinges.values):
        end = hinge_end(hinges, first)
        diagonal, rest = _height_equation(hinges, point, target, first, end)
        for row in range(first, end):
            step.heights[row] = 0.0
            step.slacks[row] = -rise_of(hinges, row, step.moves)
            rest -= point.forces[row] / point.slacks[row] * step.slacks[row]
        step.heights[first] = rest / diagonal
        for row in range(first, end):
            step.slacks[row] += step.heights[first]
        first = end
    side = len(hinges.values)
    for i in range(len(step.moves)):
        for k in range(step.moves.shape[1]):
            step.slacks[side] = step.moves[i, k]
            step.slacks[side + 1] = -step.moves[i, k]
            side += 2
    for limit in range(len(point.slacks)):
        force = point.forces[limit]
        step.forces[limit] = (target - force * step.slacks[limit]) / point.slacks[limit] - force


@lean
def _longest_step(point: _Iterate, step: _Iterate) -> float:
    """The fraction of a step that leaves all slacks and forces above 0; 0 if it is no number."""
    steepest = _TO_BOUNDARY
    for limit in range(len(point.slacks)):
        if not math.isfinite(step.forces[limit]):
            return 0.0
        steepest = max(steepest, -step.slacks[limit] / point.slacks[limit])
        steepest = max(steepest, -step.forces[limit] / point.forces[limit])
    return _TO_BOUNDARY / steepest


@lean
def _advance(point: _Iterate, step: _Iterate, length: float) -> float:
    """Take a fraction of a step, and return the duality gap."""
    for i in range(len(point.moves)):
        for k in range(point.moves.shape[1]):
            point.moves[i, k] += length * step.moves[i, k]
    for row in range(len(point.heights)):
        point.heights[row] += length * step.heights[row]
    gap = 0.0
    for limit in range(len(point.slacks)):
        point.slacks[limit] += length * step.slacks[limit]
        point.forces[limit] += length * step.forces[limit]
        gap += point.slacks[limit] * point.forces[limit]
    return gap
