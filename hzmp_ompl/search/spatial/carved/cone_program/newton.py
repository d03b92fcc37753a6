"""A primal-dual interior-point method for a `Chain`: Mehrotra's predictor and corrector.

It needs no feasible point to begin with, and copes with points that coincide. Its matrix is block
tridiagonal. Every iterate gives a valid lower bound, so it may be stopped at any time.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.carved.cone_program.band import factor_band, solve_band
from hzmp_ompl.search.spatial.carved.cone_program.chain import (
    AXES,
    BOUND,
    BOX_SIDES,
    COST,
    DUAL,
    DUAL_STEP,
    ITERATIONS,
    LIMITS,
    MULTIPLIER,
    MULTIPLIER_STEP,
    PINNED,
    PORTALS,
    PRIMAL,
    PRIMAL_STEP,
    RADIUS,
    RANK_ONE,
    RESIDUAL,
    SCALING,
    SLACK,
    SLACK_STEP,
    SPRING,
    STIFFNESS,
    TOLERANCE,
    VARIABLES,
    VIOLATION,
    Chain,
)
from hzmp_ompl.search.spatial.carved.cone_program.cones import (
    aim_cone,
    begin_cone_step,
    finish_cone_step,
    scale_cone,
)

_PRECISION = 1e-8  # of the cost: a hundredth of the gap within which a path is optimal
_MOST_ITERATIONS = 60  # only a program that rounding has stalled takes so many
_LEAST_CENTERING = 0.01  # of the gap; a lower aim takes the iterate too near the boundary
_TO_THE_BOUNDARY = 0.97  # the fraction of the longest step that is taken
_STALLED = 1e-9  # a longest step below this is rounding
_FARTHEST_CUTOFF = 0.1  # of the cost: a cutoff that is farther off allows no looser a bound

# The work of an iteration. A row of the matrix takes ``axes * (axes + overhead)``.
_CONE_WORK = 200
_CONE_AXIS_WORK = 40
_LIMIT_WORK = 40
_HALF_SPACE_OVERHEAD = 12
_VARIABLE_OVERHEAD = 16


@lean
def iteration_work(chain: Chain) -> int:
    """About how many nanoseconds `iterate` takes."""
    counts = chain.counts
    axes = counts[AXES]
    cones = counts[PORTALS] * (_CONE_WORK + _CONE_AXIS_WORK * axes)
    half_spaces = (counts[LIMITS] - counts[BOX_SIDES]) * axes * (axes + _HALF_SPACE_OVERHEAD)
    factoring = counts[VARIABLES] * axes * (axes + _VARIABLE_OVERHEAD)
    return cones + _LIMIT_WORK * counts[LIMITS] + half_spaces + factoring


@lean
def iterate(chain: Chain, cutoff: float, looseness: float) -> bool:
    """Take one step, and tell whether that was the last.

    It is the last once the bound reaches `cutoff`, or the gap between cost and bound is less than
    the fraction `looseness` of what the bound lacks of the cutoff.
    """
    mean_gap = _factor(chain)
    predicted = min(_find_step(chain, 0.0, 1.0), 1.0)
    centering = max((1 - predicted) ** 2, _LEAST_CENTERING)
    longest = _find_step(chain, centering * mean_gap, 1 - centering)
    has_moved = _take_step(chain, longest, 1 - centering)
    _measure(chain)
    chain.counts[ITERATIONS] += 1

    cost = chain.values[COST]
    bound = chain.values[BOUND]
    gap = abs(cost - bound) + 2 * chain.values[VIOLATION]  # a point is in two segments
    allowed = _PRECISION * cost + chain.values[TOLERANCE]
    allowed += looseness * min(cutoff - bound, _FARTHEST_CUTOFF * cost)
    is_stalled = not has_moved or chain.counts[ITERATIONS] >= _MOST_ITERATIONS
    return bound >= cutoff or gap <= allowed or is_stalled


@lean
def _is_radius(chain: Chain, segment: int) -> bool:
    """Whether a segment runs to the centre of the goal's ball, so that its t is fixed."""
    return chain.values[RADIUS] > 0 and segment == chain.counts[PORTALS] - 2


@lean
def _factor(chain: Chain) -> float:
    """Build and factor Newton's matrix, clear the steps, and return the mean duality gap."""
    band = chain.band
    limits = chain.limits
    weights = chain.weights
    axes = chain.counts[AXES]
    segments = chain.counts[PORTALS] - 1
    gaps = 0.0
    for v in range(chain.counts[VARIABLES]):
        for back in range(v - chain.first_columns[v] + 1):
            band[v, back] = 0.0
    for r in range(chain.counts[LIMITS]):
        gaps += limits[r, SLACK] * limits[r, MULTIPLIER]
        limits[r, SLACK_STEP] = 0.0
        limits[r, MULTIPLIER_STEP] = 0.0
        stiffness = limits[r, MULTIPLIER] / limits[r, SLACK]
        for a in range(chain.widths[r]):
            for b in range(a + 1):
                band[chain.first_variables[r] + a, a - b] += (
                    stiffness * weights[r, a] * weights[r, b]
                )
    for j in range(segments):
        gaps += scale_cone(chain.cones[j], axes, _is_radius(chain, j))
        _add_spring(band, chain.variables[j], chain.variables[j + 1], chain.cones[j], axes)
    factor_band(band, chain.first_columns, chain.counts[VARIABLES])
    return gaps / (chain.counts[LIMITS] + segments)


@lean
def _add_spring(band: Floats, tail: Ints, head: Ints, cone: Floats, axes: int) -> None:
    """Add a cone's spring between the variables of its segment's two ends, in the lower half."""
    stiffness = cone[SPRING, STIFFNESS]
    for a in range(axes):
        u = tail[a]
        v = head[a]
        if u == PINNED and v == PINNED:
            continue
        scale = stiffness * cone[SPRING, RANK_ONE] * cone[SCALING, a + 1]
        for b in range(axes):
            entry = scale * cone[SCALING, b + 1] + (stiffness if a == b else 0.0)
            if PINNED < tail[b] <= u:
                band[u, u - tail[b]] += entry
            if PINNED < head[b] <= v:
                band[v, v - head[b]] += entry
            if v != PINNED and tail[b] != PINNED:
                band[v, v - tail[b]] -= entry


@lean
def _find_step(chain: Chain, target: float, fraction: float) -> float:
    """Find the step to the gap `target` that removes a `fraction` of the residuals.

    It makes up for the products of the steps that are there, which are the predictor's. Returns
    the largest multiple of it that stays feasible.
    """
    _put_forces(chain, target, fraction)
    step = chain.step
    limits = chain.limits
    solve_band(chain.band, chain.first_columns, step, chain.counts[VARIABLES])
    longest = np.inf
    for r in range(chain.counts[LIMITS]):
        slack = limits[r, SLACK]
        multiplier = limits[r, MULTIPLIER]
        slack_step = fraction * limits[r, RESIDUAL]
        for a in range(chain.widths[r]):
            slack_step -= chain.weights[r, a] * step[chain.first_variables[r] + a]
        aim = limits[r, MULTIPLIER_STEP]
        multiplier_step = (aim - multiplier * slack_step) / slack - multiplier
        limits[r, SLACK_STEP] = slack_step
        limits[r, MULTIPLIER_STEP] = multiplier_step
        if slack + longest * slack_step < 0:
            longest = -slack / slack_step
        if multiplier + longest * multiplier_step < 0:
            longest = -multiplier / multiplier_step
    axes = chain.counts[AXES]
    for j in range(chain.counts[PORTALS] - 1):
        for a in range(axes):
            tail = chain.variables[j, a]
            head = chain.variables[j + 1, a]
            tail_step = 0.0 if tail == PINNED else step[tail]
            head_step = 0.0 if head == PINNED else step[head]
            chain.cones[j, PRIMAL_STEP, a + 1] = head_step - tail_step
        longest = min(longest, finish_cone_step(chain.cones[j], axes, _is_radius(chain, j)))
    return longest


@lean
def _put_forces(chain: Chain, target: float, fraction: float) -> None:
    """Put the right-hand side in `step`, and each limit's aim in its `MULTIPLIER_STEP`."""
    forces = chain.step
    limits = chain.limits
    axes = chain.counts[AXES]
    for v in range(chain.counts[VARIABLES]):
        forces[v] = 0.0
    for r in range(chain.counts[LIMITS]):
        aim = target - limits[r, SLACK_STEP] * limits[r, MULTIPLIER_STEP]
        limits[r, MULTIPLIER_STEP] = aim
        force = aim - limits[r, MULTIPLIER] * fraction * limits[r, RESIDUAL]
        for a in range(chain.widths[r]):
            forces[chain.first_variables[r] + a] -= chain.weights[r, a] * force / limits[r, SLACK]
    for j in range(chain.counts[PORTALS] - 1):
        cone = chain.cones[j]
        if target:
            aim_cone(cone, axes, target)
        to_radius = fraction * (chain.values[RADIUS] - cone[PRIMAL, 0])
        begin_cone_step(cone, axes, _is_radius(chain, j), to_radius)
        for a in range(axes):
            if chain.variables[j, a] != PINNED:
                forces[chain.variables[j, a]] -= cone[DUAL_STEP, a + 1]
            if chain.variables[j + 1, a] != PINNED:
                forces[chain.variables[j + 1, a]] += cone[DUAL_STEP, a + 1]


@lean
def _take_step(chain: Chain, longest: float, fraction: float) -> bool:
    """Go most of the way to the boundary. False, and no move, if rounding has spoilt the step."""
    limits = chain.limits
    cones = chain.cones
    axes = chain.counts[AXES]
    segments = chain.counts[PORTALS] - 1
    checksum = 0.0  # a NaN anywhere in a cone's step has spread to these two entries
    for j in range(segments):
        checksum += cones[j, PRIMAL_STEP, 0] + cones[j, DUAL_STEP, min(axes, 1)]
    if not (longest > _STALLED and abs(checksum) < np.inf):
        return False
    length = min(1.0, _TO_THE_BOUNDARY * longest)
    for r in range(chain.counts[LIMITS]):
        limits[r, SLACK] += length * limits[r, SLACK_STEP]
        limits[r, MULTIPLIER] += length * limits[r, MULTIPLIER_STEP]
        limits[r, RESIDUAL] *= 1 - length * fraction
    for i in range(chain.counts[PORTALS]):
        for a in range(axes):
            if chain.variables[i, a] != PINNED:
                chain.points[i, chain.axes[a]] += length * chain.step[chain.variables[i, a]]
    for j in range(segments):
        for a in range(axes + 1):
            cones[j, PRIMAL, a] += length * cones[j, PRIMAL_STEP, a]
            cones[j, DUAL, a] += length * cones[j, DUAL_STEP, a]
    return True


@lean
def _measure(chain: Chain) -> None:
    """Set the cost, the violation and the bound.

    With the present duals the Lagrangian is linear in the points. The bound is its least value over
    the portals' boxes: its value here, less what each variable gains by going to a side.
    """
    limits = chain.limits
    radius = chain.values[RADIUS]
    downhill = chain.step  # minus the Lagrangian's gradient; the step has been taken
    cost = 0.0
    bound = 0.0
    violation = 0.0
    for v in range(chain.counts[VARIABLES]):
        downhill[v] = 0.0
    for j in range(chain.counts[PORTALS] - 1):
        primal = chain.cones[j, PRIMAL]
        dual = chain.cones[j, DUAL]
        primal_square = 0.0
        dual_square = 0.0
        for a in range(chain.counts[AXES]):
            primal_square += primal[a + 1] ** 2
            dual_square += dual[a + 1] ** 2
            bound -= primal[a + 1] * dual[a + 1]
            if chain.variables[j, a] != PINNED:
                downhill[chain.variables[j, a]] -= dual[a + 1]
            if chain.variables[j + 1, a] != PINNED:
                downhill[chain.variables[j + 1, a]] += dual[a + 1]
        if _is_radius(chain, j):
            bound -= radius * np.sqrt(dual_square)
            violation = np.sqrt(primal_square) - radius
        else:
            cost += np.sqrt(primal_square)
    for r in range(chain.counts[LIMITS]):
        room = limits[r, SLACK] + limits[r, RESIDUAL]
        violation = max(violation, -room)
        if r >= chain.counts[BOX_SIDES]:
            bound -= limits[r, MULTIPLIER] * room
            for a in range(chain.widths[r]):
                downhill[chain.first_variables[r] + a] -= (
                    limits[r, MULTIPLIER] * chain.weights[r, a]
                )
    for v in range(chain.counts[VARIABLES]):
        side = 2 * v + (downhill[v] > 0)  # the limit that is its lower side, or its upper
        bound -= abs(downhill[v]) * (limits[side, SLACK] + limits[side, RESIDUAL])
    chain.values[COST] = cost
    chain.values[VIOLATION] = max(violation, 0.0)
    if bound > chain.values[BOUND]:
        chain.values[BOUND] = bound
