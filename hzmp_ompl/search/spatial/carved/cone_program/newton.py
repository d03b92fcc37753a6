"""A primal-dual interior-point method for a `Chain`, with Nesterov and Todd's scaling.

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
    COST,
    DUAL,
    DUAL_STEP,
    GATES,
    LIMITS,
    MISS,
    PRICE,
    PRICE_STEP,
    PRIMAL,
    PRIMAL_STEP,
    RADIUS,
    RESIDUE,
    ROUNDS,
    SCALING,
    SIDES,
    SLACK,
    SLACK_STEP,
    SPRING,
    TINY,
    VARIABLES,
    Chain,
    cone_count,
    cone_place,
)
from hzmp_ompl.search.spatial.carved.cone_program.cones import (
    aim_cone,
    begin_cone_step,
    finish_cone_step,
    scale_cone,
)

_PRECISION = 1e-8  # of the cost
_MOST_ROUNDS = 60


@lean
def round_work(chain: Chain) -> int:
    """About how many nanoseconds `iterate` takes."""
    axes, counts = chain.counts[AXES], chain.counts
    rows = (counts[LIMITS] - counts[SIDES]) * axes * (axes + 12)
    cones = (200 + 40 * axes) * counts[GATES]
    return cones + 40 * counts[LIMITS] + counts[VARIABLES] * axes * (axes + 16) + rows


@lean
def iterate(chain: Chain, cutoff: float, looseness: float) -> bool:
    """Take one step, and tell whether that was the last.

    It ends once the bound reaches `cutoff`, or is known to a share `looseness` of the way there.
    """
    gap = _factor(chain)
    centering = max((1 - min(_direction(chain, 0.0, 1.0), 1.0)) ** 2, 0.01)
    moved = _advance(chain, _direction(chain, centering * gap, 1 - centering), 1 - centering)
    _measure(chain)
    chain.counts[ROUNDS] += 1
    cost, bound = chain.values[COST], chain.values[BOUND]
    gap = abs(cost - bound) + 2 * chain.values[MISS]
    enough = _PRECISION * cost + chain.values[TINY] + looseness * min(cutoff - bound, 0.1 * cost)
    return bound >= cutoff or gap <= enough or not moved or chain.counts[ROUNDS] >= _MOST_ROUNDS


@lean
def _factor(chain: Chain) -> float:
    """Build and factor Newton's matrix, clear the steps, and return the mean gap."""
    band, limits, spans, weights = chain.band, chain.limits, chain.spans, chain.weights
    count, gaps = cone_count(chain), 0.0
    for v in range(chain.counts[VARIABLES]):
        for u in range(v - chain.reach[v] + 1):
            band[v, u] = 0.0
    for r in range(chain.counts[LIMITS]):
        gaps, limits[r, SLACK_STEP] = gaps + limits[r, SLACK] * limits[r, PRICE], 0.0
        limits[r, PRICE_STEP], stiffness = 0.0, limits[r, PRICE] / limits[r, SLACK]
        for a in range(spans[r, 1]):
            for b in range(a + 1):
                band[spans[r, 0] + a, a - b] += stiffness * weights[r, a] * weights[r, b]
    for c in range(count):
        j, first, axes = cone_place(chain, c)
        gaps += scale_cone(chain.cones[c], axes, chain.values[RADIUS] > 0 and c == count - 1)
        tail, head = chain.variable[j, first:], chain.variable[j + 1, first:]
        _add_spring(band, tail, head, chain.cones[c], axes)
    factor_band(band, chain.reach, chain.counts[VARIABLES])
    return gaps / (chain.counts[LIMITS] + count)


@lean
def _add_spring(band: Floats, tail: Ints, head: Ints, cone: Floats, axes: int) -> None:
    stiffness = cone[SPRING, 0]
    for a in range(axes):
        u, v, scale = tail[a], head[a], stiffness * cone[SPRING, 1] * cone[SCALING, a + 1]
        for b in range(axes if max(u, v) >= 0 else 0):
            entry = scale * cone[SCALING, b + 1] + (stiffness if a == b else 0.0)
            if 0 <= tail[b] <= u:
                band[u, u - tail[b]] += entry
            if 0 <= head[b] <= v:
                band[v, v - head[b]] += entry
            if v >= 0 and tail[b] >= 0:
                band[v, v - tail[b]] -= entry


@lean
def _direction(chain: Chain, target: float, share: float) -> float:
    """Find the step to the gap `target` that ends a `share` of the residues. Returns its room.

    It makes up for the products of the steps that are there, as Mehrotra's corrector does.
    """
    step, limits, cones, index = chain.step, chain.limits, chain.cones, chain.variable
    spans, weights, radius = chain.spans, chain.weights, chain.values[RADIUS]
    count, room = cone_count(chain), np.inf
    for v in range(chain.counts[VARIABLES]):
        step[v] = 0.0
    for r in range(chain.counts[LIMITS]):
        limits[r, PRICE_STEP] = target - limits[r, SLACK_STEP] * limits[r, PRICE_STEP]
        force = limits[r, PRICE_STEP] - limits[r, PRICE] * share * limits[r, RESIDUE]
        for a in range(spans[r, 1]):
            step[spans[r, 0] + a] -= weights[r, a] * force / limits[r, SLACK]
    for c in range(count):
        j, first, axes = cone_place(chain, c)
        if target:
            aim_cone(cones[c], axes, target)
        change = share * (radius - cones[c, PRIMAL, 0])
        begin_cone_step(cones[c], axes, radius > 0 and c == count - 1, change)
        for a in range(axes):
            if index[j, first + a] >= 0:
                step[index[j, first + a]] -= cones[c, DUAL_STEP, a + 1]
            if index[j + 1, first + a] >= 0:
                step[index[j + 1, first + a]] += cones[c, DUAL_STEP, a + 1]
    solve_band(chain.band, chain.reach, step, chain.counts[VARIABLES])
    for r in range(chain.counts[LIMITS]):
        slack, price, change = limits[r, SLACK], limits[r, PRICE], share * limits[r, RESIDUE]
        for a in range(spans[r, 1]):
            change -= weights[r, a] * step[spans[r, 0] + a]
        rise = (limits[r, PRICE_STEP] - price * change) / slack - price
        limits[r, SLACK_STEP], limits[r, PRICE_STEP] = change, rise
        if slack + room * change < 0:
            room = -slack / change
        if price + room * rise < 0:
            room = -price / rise
    for c in range(count):
        j, first, axes = cone_place(chain, c)
        for a in range(axes):
            tail, head = index[j, first + a], index[j + 1, first + a]
            change = (step[head] if head >= 0 else 0.0) - (step[tail] if tail >= 0 else 0.0)
            cones[c, PRIMAL_STEP, a + 1] = change
        room = min(room, finish_cone_step(cones[c], axes, radius > 0 and c == count - 1))
    return room


@lean
def _advance(chain: Chain, room: float, share: float) -> bool:
    """Go most of the way that there is room for. False if rounding has spoilt the step."""
    limits, cones, axes = chain.limits, chain.cones, chain.counts[AXES]
    length, total = min(1.0, 0.97 * room), 0.0
    for c in range(cone_count(chain)):
        total += cones[c, PRIMAL_STEP, 0] + cones[c, DUAL_STEP, min(cone_place(chain, c)[2], 1)]
    if not (room > 1e-9 and abs(total) < np.inf):
        return False
    for r in range(chain.counts[LIMITS]):
        limits[r, SLACK] += length * limits[r, SLACK_STEP]
        limits[r, PRICE] += length * limits[r, PRICE_STEP]
        limits[r, RESIDUE] *= 1 - length * share
    for i in range(chain.counts[GATES]):
        for a in range(axes):
            if chain.variable[i, a] >= 0:
                chain.points[i, chain.axes[a]] += length * chain.step[chain.variable[i, a]]
    for c in range(cone_count(chain)):
        for a in range(cone_place(chain, c)[2] + 1):
            cones[c, PRIMAL, a] += length * cones[c, PRIMAL_STEP, a]
            cones[c, DUAL, a] += length * cones[c, DUAL_STEP, a]
    return True


@lean
def _measure(chain: Chain) -> None:
    """Set the cost, the miss and the bound: the least of the Lagrangian over the gates' boxes."""
    limits, slope, count, radius = chain.limits, chain.step, cone_count(chain), chain.values[RADIUS]
    cost, bound, miss = 0.0, 0.0, 0.0
    for v in range(chain.counts[VARIABLES]):
        slope[v] = 0.0
    for c in range(count):
        primal, dual, length, pull = chain.cones[c, PRIMAL], chain.cones[c, DUAL], 0.0, 0.0
        j, first, axes = cone_place(chain, c)
        for a in range(axes):
            length, pull = length + primal[a + 1] ** 2, pull + dual[a + 1] ** 2
            bound -= primal[a + 1] * dual[a + 1]
            if chain.variable[j, first + a] >= 0:
                slope[chain.variable[j, first + a]] += dual[a + 1]
            if chain.variable[j + 1, first + a] >= 0:
                slope[chain.variable[j + 1, first + a]] -= dual[a + 1]
        if radius > 0 and c == count - 1:
            bound, miss = bound - radius * np.sqrt(pull), np.sqrt(length) - radius
        else:
            cost += np.sqrt(length)
    for r in range(chain.counts[LIMITS]):
        room = limits[r, SLACK] + limits[r, RESIDUE]
        miss = max(miss, -room)
        if r >= chain.counts[SIDES]:
            bound -= limits[r, PRICE] * room
            for a in range(chain.spans[r, 1]):
                slope[chain.spans[r, 0] + a] += limits[r, PRICE] * chain.weights[r, a]
    for v in range(chain.counts[VARIABLES]):
        side = 2 * v + (slope[v] < 0)
        bound -= abs(slope[v]) * (limits[side, SLACK] + limits[side, RESIDUE])
    chain.values[COST], chain.values[MISS] = cost, max(miss, 0.0)
    if bound > chain.values[BOUND]:
        chain.values[BOUND] = bound
