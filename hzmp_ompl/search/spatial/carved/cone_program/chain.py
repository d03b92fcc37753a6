"""The shortest polyline with one point in each of a row of convex gates: the problem, set up.

It is a second-order cone program: minimise the sum of t_j, with ``|x_j+1 - x_j| <= t_j`` and each
x_j in its gate. To end in a ball, the last gate is its centre, and the last t is the radius.
`newton` solves it. Coordinates that a gate pins, or that need not change, are no variables. Where
a length is a sum of norms, as in SE(2), a segment has one cone for each of these factors.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.carved.cone_program.flats import SPARE_ROWS
from hzmp_ompl.sets.cells import Cells, dot

GATES, AXES, VARIABLES, LIMITS, SIDES, ROUNDS = range(6)  # of `counts`
RADIUS, TINY, COST, BOUND, MISS = range(5)  # of `values`
SLACK, PRICE, RESIDUE, SLACK_STEP, PRICE_STEP = range(5)  # of a limit
PRIMAL, DUAL, SCALING, SPRING, AIM, PRIMAL_STEP, DUAL_STEP = range(7)  # of a cone


class Chain(NamedTuple):
    """One problem, and the room to solve it.

    Attributes:
        gates, points: The first ``counts[GATES]`` are the gates and the point in each.
        axes: The axes along which the polyline moves.
        stops, firsts: The coordinate at which each factor ends, and its first place in `axes`.
        variable: The variable of each point on each of `axes`, or -1.
        limits, spans, weights: Inequality r has ``spans[r, 1]`` `weights`, on the variables from
            ``spans[r, 0]`` on. The first ``counts[SIDES]`` are sides of boxes.
        cones: For each segment and factor, vectors (t, x_j+1 - x_j), their duals and their steps.
        band, reach, step: Newton's matrix has ``band[v, v - u]`` in row v, from column
            ``reach[v]`` on; `step` is its right-hand side, and then its solution.
        values: No polyline is shorter than `BOUND`. The present one has the length `COST`, and
            misses its gates by `MISS` at most. Lengths below `TINY` do not count.
    """

    gates: Cells
    points: Floats
    axes: Ints
    stops: Ints
    firsts: Ints
    variable: Ints
    limits: Floats
    spans: Ints
    weights: Floats
    cones: Floats
    band: Floats
    reach: Ints
    step: Floats
    counts: Ints
    values: Floats


def new_chain(
    gates: int, rows: int, dimension: int, tiny: float, stops: Ints | None = None
) -> Chain:
    """Room for so many gates, with `rows` half-spaces between them."""
    n, variables = dimension, gates * dimension
    stops = np.array([n], np.int64) if stops is None else stops
    low, high, points = np.empty((3, gates, n))
    rows += SPARE_ROWS * gates * (rows > 0)
    limits, values = 2 * variables + rows, np.zeros(5)
    values[TINY] = tiny
    return Chain(
        Cells(low, high, np.zeros(gates + 1, np.int64), np.empty((rows, n)), np.empty(rows)),
        points,
        np.empty(n, np.int64),
        stops,
        np.zeros(len(stops) + 1, np.int64),
        np.empty((gates, n), np.int64),
        np.empty((limits, 5)),
        np.empty((limits, 2), np.int64),
        np.empty((limits, n if rows else 1)),
        np.empty((gates * len(stops), 7, n + 1)),
        np.empty((variables, 2 * n)),
        np.empty(variables, np.int64),
        np.empty(variables),
        np.zeros(6, np.int64),
        values,
    )


@lean
def begin(chain: Chain, count: int, radius: float) -> None:
    """Start on the first `count` gates. With a `radius`, the last is the centre of a ball."""
    chain.counts[GATES], chain.counts[ROUNDS] = count, 0
    chain.values[RADIUS], chain.values[BOUND] = radius, 0.0
    _place_points(chain.gates, count, chain.points)
    _choose_variables(chain)
    size, cones = chain.values[TINY], cone_count(chain)
    for c in range(cones):
        primal, dual, square = chain.cones[c, PRIMAL], chain.cones[c, DUAL], 0.0
        j, first, axes = cone_place(chain, c)
        for a in range(axes):
            k = chain.axes[first + a]
            primal[a + 1], dual[a + 1] = chain.points[j + 1, k] - chain.points[j, k], 0.0
            square += primal[a + 1] ** 2
        primal[0], dual[0] = np.sqrt(square), 1.0
        size += primal[0] / cones
    for c in range(cones):
        chain.cones[c, PRIMAL, 0] += size
    _list_limits(chain, size)


@lean
def cone_count(chain: Chain) -> int:
    return (chain.counts[GATES] - 1) * len(chain.stops)


@lean
def cone_place(chain: Chain, cone: int) -> tuple[int, int, int]:
    """A cone's segment, its first place in `axes`, and its number of axes."""
    segment, factor = (cone, 0) if len(chain.stops) == 1 else divmod(cone, len(chain.stops))
    return segment, chain.firsts[factor], chain.firsts[factor + 1] - chain.firsts[factor]


@lean
def _place_points(gates: Cells, count: int, points: Floats) -> None:
    """A first guess: each point as near as its box allows to the one before, then to both."""
    for k in range(points.shape[1]):
        x = gates.low[0, k]
        for i in range(count):
            x = points[i, k] = min(max(x, gates.low[i, k]), gates.high[i, k])
        for i in range(count - 2, 0, -1):
            x = (points[i - 1, k] + points[i + 1, k]) / 2
            points[i, k] = min(max(x, gates.low[i, k]), gates.high[i, k])


@lean
def _choose_variables(chain: Chain) -> None:
    gates, count, axes, factor = chain.gates, chain.counts[GATES], 0, 0
    for k in range(len(chain.axes)):
        low, high, moves = -np.inf, np.inf, False
        for i in range(count):
            low, high = max(low, gates.low[i, k]), min(high, gates.high[i, k])
        for row in range(gates.row_start[count]):
            moves |= gates.normals[row, k] != 0
        if moves or low > high:
            chain.axes[axes] = k
            axes += 1
        else:
            for i in range(count):
                chain.points[i, k] = low
        chain.firsts[factor + 1] = axes
        factor += k + 1 == chain.stops[factor]
    variables, before = 0, 0
    for i in range(count):
        first = variables
        for a in range(axes):
            k, chain.variable[i, a] = chain.axes[a], -1
            if gates.high[i, k] - gates.low[i, k] > chain.values[TINY]:
                chain.variable[i, a], chain.reach[variables] = variables, before
                variables += 1
        before = first
    chain.counts[AXES], chain.counts[VARIABLES] = axes, variables


@lean
def _list_limits(chain: Chain, size: float) -> None:
    """List the inequalities, each eased by a `RESIDUE` so that the first guess is well inside."""
    gates, count, r = chain.gates, chain.counts[GATES], 0
    for i in range(count):
        for a in range(chain.counts[AXES]):
            k, x = chain.axes[a], chain.points[i, chain.axes[a]]
            for side in range(2 if chain.variable[i, a] >= 0 else 0):
                chain.spans[r, 0], chain.spans[r, 1] = chain.variable[i, a], 1
                chain.weights[r, 0] = 2.0 * side - 1.0
                chain.limits[r, RESIDUE] = gates.high[i, k] - x if side else x - gates.low[i, k]
                r += 1
    chain.counts[SIDES] = r
    for i in range(count):
        for row in range(gates.row_start[i], gates.row_start[i + 1]):
            width = 0
            for a in range(chain.counts[AXES]):
                if chain.variable[i, a] >= 0:
                    chain.spans[r, 0] = chain.variable[i, a] - width
                    chain.weights[r, width] = gates.normals[row, chain.axes[a]]
                    width += 1
            room = gates.offsets[row] - dot(chain.points[i], gates.normals[row])
            chain.spans[r, 1], chain.limits[r, RESIDUE] = width, room + chain.values[TINY]
            r += width > 0
    chain.counts[LIMITS] = r
    for limit in range(r):
        room = chain.limits[limit, RESIDUE]
        slack = max(room, size / 2, -room)
        chain.limits[limit, SLACK], chain.limits[limit, RESIDUE] = slack, room - slack
        chain.limits[limit, PRICE] = size / 2 / slack
