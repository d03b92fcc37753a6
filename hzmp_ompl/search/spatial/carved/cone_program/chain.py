"""The shortest polyline with one point in each of a row of convex portals: the program, set up.

It is the second-order cone program

    minimise  Σ_j t_j    such that  |x_j+1 - x_j| <= t_j  and  x_j is in portal j,

where a portal is a box cut by half-spaces. To end in a ball, the last portal is its centre, and
the last t is fixed at the radius. Coordinates that a portal pins, or that need not change, are no
variables. `newton` solves it.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.carved.cone_program.flats import SPARE_ROWS
from hzmp_ompl.sets.cells import Cells, dot

PORTALS, AXES, VARIABLES, LIMITS, BOX_SIDES, ITERATIONS = _COUNTS = range(6)
RADIUS, TOLERANCE, COST, BOUND, VIOLATION = _VALUES = range(5)
SLACK, MULTIPLIER, RESIDUAL, SLACK_STEP, MULTIPLIER_STEP = _OF_A_LIMIT = range(5)
PRIMAL, DUAL, SCALING, SPRING, AIM, PRIMAL_STEP, DUAL_STEP = _OF_A_CONE = range(7)
STIFFNESS, RANK_ONE = range(2)  # of a cone's `SPRING`; `cones` explains them

PINNED = -1
"""In place of a variable: the coordinate does not move."""


class Chain(NamedTuple):
    """One program, and the room to solve it.

    Attributes:
        portals, points: The portals, and the point in each.
        axes: The axes along which the polyline moves.
        variables: The variable of each point on each of `axes`, or `PINNED`.
        limits: The state of each linear inequality. The first ``counts[BOX_SIDES]`` are the lower
            and the upper side of each variable's box. The room that the points leave to one is its
            `SLACK`, which stays positive, plus its `RESIDUAL`, which Newton's method takes to 0.
        weights, first_variables, widths: Limit r has ``widths[r]`` weights, on the variables from
            ``first_variables[r]`` on.
        cones: For each segment, the vector (t_j, x_j+1 - x_j), its dual and their steps.
        band, first_columns: Newton's matrix, as the module `band` stores it.
        step: The right-hand side of Newton's equations, and then their solution.
        counts: How much of each of these is in use, and the `ITERATIONS` so far.
        values: No polyline is shorter than `BOUND`. The present one has the length `COST`, and
            misses its portals by `VIOLATION` at most. Lengths below `TOLERANCE` do not count.
    """

    portals: Cells
    points: Floats
    axes: Ints
    variables: Ints
    limits: Floats
    weights: Floats
    first_variables: Ints
    widths: Ints
    cones: Floats
    band: Floats
    first_columns: Ints
    step: Floats
    counts: Ints
    values: Floats


def new_chain(portals: int, rows: int, dimension: int, tolerance: float) -> Chain:
    """Room for so many portals, with `rows` half-spaces in all."""
    if rows:
        rows += SPARE_ROWS * portals
    variables = portals * dimension
    limits = 2 * variables + rows
    values = np.zeros(len(_VALUES))
    values[TOLERANCE] = tolerance
    return Chain(
        portals=Cells(
            low=np.empty((portals, dimension)),
            high=np.empty((portals, dimension)),
            row_start=np.zeros(portals + 1, np.int64),
            normals=np.empty((rows, dimension)),
            offsets=np.empty(rows),
        ),
        points=np.empty((portals, dimension)),
        axes=np.empty(dimension, np.int64),
        variables=np.empty((portals, dimension), np.int64),
        limits=np.empty((limits, len(_OF_A_LIMIT))),
        weights=np.empty((limits, dimension if rows else 1)),
        first_variables=np.empty(limits, np.int64),
        widths=np.empty(limits, np.int64),
        cones=np.empty((portals, len(_OF_A_CONE), dimension + 1)),
        band=np.empty((variables, 2 * dimension)),
        first_columns=np.empty(variables, np.int64),
        step=np.empty(variables),
        counts=np.zeros(len(_COUNTS), np.int64),
        values=values,
    )


@lean
def begin(chain: Chain, count: int, radius: float) -> None:
    """Start on the first `count` portals. With a `radius`, the last is the centre of a ball."""
    chain.counts[PORTALS] = count
    chain.counts[ITERATIONS] = 0
    chain.values[RADIUS] = radius
    chain.values[BOUND] = 0.0
    _guess_points(chain.portals, count, chain.points)
    _choose_axes(chain)
    _number_variables(chain)
    mean_length = _start_cones(chain)
    _list_limits(chain)
    _start_limits(chain, mean_length)


@lean
def _guess_points(portals: Cells, count: int, points: Floats) -> None:
    """Put each point as near as its box allows to the one before, and then to both neighbours."""
    for k in range(points.shape[1]):
        x = portals.low[0, k]
        for i in range(count):
            x = min(max(x, portals.low[i, k]), portals.high[i, k])
            points[i, k] = x
        for i in range(count - 2, 0, -1):
            x = (points[i - 1, k] + points[i + 1, k]) / 2
            points[i, k] = min(max(x, portals.low[i, k]), portals.high[i, k])


@lean
def _choose_axes(chain: Chain) -> None:
    """List the axes to move along. On any other, one value suits all portals."""
    portals = chain.portals
    count = chain.counts[PORTALS]
    axes = 0
    for k in range(len(chain.axes)):
        low = -np.inf
        high = np.inf
        for i in range(count):
            low = max(low, portals.low[i, k])
            high = min(high, portals.high[i, k])
        moves = low > high
        for row in range(portals.row_start[count]):
            moves |= portals.normals[row, k] != 0
        if moves:
            chain.axes[axes] = k
            axes += 1
        else:
            for i in range(count):
                chain.points[i, k] = low
    chain.counts[AXES] = axes


@lean
def _number_variables(chain: Chain) -> None:
    """A point's variables are coupled only with its own and its neighbours', hence the band."""
    portals = chain.portals
    variable = 0
    first_of_previous = 0
    for i in range(chain.counts[PORTALS]):
        first = variable
        for a in range(chain.counts[AXES]):
            k = chain.axes[a]
            chain.variables[i, a] = PINNED
            if portals.high[i, k] - portals.low[i, k] > chain.values[TOLERANCE]:
                chain.variables[i, a] = variable
                chain.first_columns[variable] = first_of_previous
                variable += 1
        first_of_previous = first
    chain.counts[VARIABLES] = variable


@lean
def _start_cones(chain: Chain) -> float:
    """Make each t its segment's length plus the mean length, well inside. Returns that mean."""
    segments = chain.counts[PORTALS] - 1
    mean_length = chain.values[TOLERANCE]
    for j in range(segments):
        primal = chain.cones[j, PRIMAL]
        dual = chain.cones[j, DUAL]
        square = 0.0
        for a in range(chain.counts[AXES]):
            k = chain.axes[a]
            primal[a + 1] = chain.points[j + 1, k] - chain.points[j, k]
            dual[a + 1] = 0.0
            square += primal[a + 1] ** 2
        primal[0] = np.sqrt(square)
        dual[0] = 1.0
        mean_length += primal[0] / segments
    for j in range(segments):
        chain.cones[j, PRIMAL, 0] += mean_length
    return mean_length


@lean
def _list_limits(chain: Chain) -> None:
    """List the sides of the boxes and then the half-spaces, with their room as the `RESIDUAL`."""
    portals = chain.portals
    r = 0
    for i in range(chain.counts[PORTALS]):
        for a in range(chain.counts[AXES]):
            if chain.variables[i, a] == PINNED:
                continue
            k = chain.axes[a]
            x = chain.points[i, k]
            for is_upper in range(2):
                chain.first_variables[r] = chain.variables[i, a]
                chain.widths[r] = 1
                chain.weights[r, 0] = 1.0 if is_upper else -1.0
                room = portals.high[i, k] - x if is_upper else x - portals.low[i, k]
                chain.limits[r, RESIDUAL] = room
                r += 1
    chain.counts[BOX_SIDES] = r
    for i in range(chain.counts[PORTALS]):
        for row in range(portals.row_start[i], portals.row_start[i + 1]):
            width = 0
            for a in range(chain.counts[AXES]):
                if chain.variables[i, a] != PINNED:
                    chain.first_variables[r] = chain.variables[i, a] - width
                    chain.weights[r, width] = portals.normals[row, chain.axes[a]]
                    width += 1
            if width:
                room = portals.offsets[row] - dot(chain.points[i], portals.normals[row])
                chain.widths[r] = width
                chain.limits[r, RESIDUAL] = room + chain.values[TOLERANCE]
                r += 1
    chain.counts[LIMITS] = r


@lean
def _start_limits(chain: Chain, mean_length: float) -> None:
    """Give each limit an ample slack, and a multiplier that makes all their products equal."""
    for r in range(chain.counts[LIMITS]):
        room = chain.limits[r, RESIDUAL]
        slack = max(abs(room), mean_length / 2)
        chain.limits[r, SLACK] = slack
        chain.limits[r, RESIDUAL] = room - slack
        chain.limits[r, MULTIPLIER] = mean_length / 2 / slack
