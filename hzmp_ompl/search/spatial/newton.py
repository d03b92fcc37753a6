"""A primal-dual interior-point method for a `Chain`, with Nesterov and Todd's scaling.

It needs no feasible point to begin with, and copes with points that coincide. Its matrix is block
tridiagonal. Every iterate gives a valid lower bound, so it may be stopped at any time.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.chain import (
    AXES,
    BOUND,
    CENTERING,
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
    TINY,
    VARIABLES,
    Chain,
)
from hzmp_ompl.search.spatial.cones import (
    cone_room,
    finish_cone_step,
    scale_cone,
    solve_band,
)

_PRECISION = 1e-8  # of the cost
_MOST_ROUNDS = 60


@lean
def round_work(chain: Chain) -> int:
    """About how many nanoseconds `iterate` takes."""
    axes, counts = chain.counts[AXES], chain.counts
    rows = (counts[LIMITS] - counts[SIDES]) * axes * (axes + 4)
    return 100 * counts[GATES] + 25 * counts[LIMITS] + counts[VARIABLES] * axes * (axes + 12) + rows


@lean
def iterate(chain: Chain, cutoff: float, looseness: float) -> bool:
    """Take one step, and tell whether that was the last.

    It ends once the bound reaches `cutoff`, or is known to a share `looseness` of the way there.
    """
    moved = _advance(chain, _direction(chain))
    _measure(chain)
    chain.counts[ROUNDS] += 1
    cost, bound = chain.values[COST], chain.values[BOUND]
    gap = abs(cost - bound) + 2 * chain.values[MISS]
    enough = _PRECISION * cost + chain.values[TINY] + looseness * min(cutoff - bound, 0.1 * cost)
    return bound >= cutoff or gap <= enough or not moved or chain.counts[ROUNDS] >= _MOST_ROUNDS


@lean
def _direction(chain: Chain) -> float:
    """Find Newton's step toward the central path, and return how far the cones let it go."""
    band, step, limits, cones = chain.band, chain.step, chain.limits, chain.cones
    spans, weights, index = chain.spans, chain.weights, chain.index
    axes, segments, count = chain.counts[AXES], chain.counts[GATES] - 1, chain.counts[LIMITS]
    radius, centering = chain.values[RADIUS], chain.values[CENTERING]
    for v in range(chain.counts[VARIABLES]):
        step[v] = 0.0
        for u in range(v - chain.reach[v] + 1):
            band[v, u] = 0.0
    target = centering * _mean_gap(limits, count, cones, segments, axes)
    for r in range(count):
        slack, price, first = limits[r, SLACK], limits[r, PRICE], spans[r, 0]
        force = (target - price * (1 - centering) * limits[r, RESIDUE]) / slack
        for a in range(spans[r, 1]):
            step[first + a] -= weights[r, a] * force
            for b in range(a + 1):
                band[first + a, a - b] += price / slack * weights[r, a] * weights[r, b]
    for j in range(segments):
        shrink = (1 - centering) * (radius - cones[j, PRIMAL, 0])
        bounded = radius > 0 and j == segments - 1
        stiffness, bend = scale_cone(cones[j], axes, target, bounded, shrink)
        _add_segment(band, step, index[j], index[j + 1], cones[j], axes, stiffness, bend)
    solve_band(band, chain.reach, step, chain.counts[VARIABLES])
    room = np.inf
    for r in range(count):
        slack, price = limits[r, SLACK], limits[r, PRICE]
        change = (1 - centering) * limits[r, RESIDUE]
        for a in range(spans[r, 1]):
            change -= weights[r, a] * step[spans[r, 0] + a]
        rise = (target - price * change) / slack - price
        limits[r, SLACK_STEP], limits[r, PRICE_STEP] = change, rise
        if slack + room * change < 0:
            room = -slack / change
        if price + room * rise < 0:
            room = -price / rise
    for j in range(segments):
        for a in range(axes):
            tail, head = index[j, a], index[j + 1, a]
            change = (step[head] if head >= 0 else 0.0) - (step[tail] if tail >= 0 else 0.0)
            cones[j, PRIMAL_STEP, a + 1] = change
        finish_cone_step(cones[j], axes, target, radius > 0 and j == segments - 1)
        room = min(room, cone_room(cones[j, PRIMAL], cones[j, PRIMAL_STEP], axes))
        room = min(room, cone_room(cones[j, DUAL], cones[j, DUAL_STEP], axes))
    return room


@lean
def _mean_gap(limits: Floats, count: int, cones: Floats, segments: int, axes: int) -> float:
    total = 0.0
    for r in range(count):
        total += limits[r, SLACK] * limits[r, PRICE]
    for j in range(segments):
        for a in range(axes + 1):
            total += cones[j, PRIMAL, a] * cones[j, DUAL, a]
    return total / (count + segments)


@lean
def _add_segment(
    band: Floats,
    step: Floats,
    tail: Ints,
    head: Ints,
    cone: Floats,
    axes: int,
    stiffness: float,
    bend: float,
) -> None:
    """Add a spring with the matrix ``stiffness * (I + bend * w w')`` between two points."""
    for a in range(axes):
        u, v, scale = tail[a], head[a], stiffness * bend * cone[SCALING, a + 1]
        if u >= 0:
            step[u] -= cone[DUAL_STEP, a + 1]
        if v >= 0:
            step[v] += cone[DUAL_STEP, a + 1]
        for b in range(axes if max(u, v) >= 0 else 0):
            entry = scale * cone[SCALING, b + 1] + (stiffness if a == b else 0.0)
            if 0 <= tail[b] <= u:
                band[u, u - tail[b]] += entry
            if 0 <= head[b] <= v:
                band[v, v - head[b]] += entry
            if v >= 0 and tail[b] >= 0:
                band[v, v - tail[b]] -= entry


@lean
def _advance(chain: Chain, room: float) -> bool:
    """Go most of the way that there is room for. False if rounding has spoilt the step."""
    limits, cones, axes = chain.limits, chain.cones, chain.counts[AXES]
    length, total = min(1.0, 0.97 * room), 0.0
    for j in range(chain.counts[GATES] - 1):
        total += cones[j, PRIMAL_STEP, 0] + cones[j, DUAL_STEP, min(axes, 1)]
    if not (room > 1e-9 and abs(total) < np.inf):
        return False
    for r in range(chain.counts[LIMITS]):
        limits[r, SLACK] += length * limits[r, SLACK_STEP]
        limits[r, PRICE] += length * limits[r, PRICE_STEP]
        limits[r, RESIDUE] *= 1 - length * (1 - chain.values[CENTERING])
    for i in range(chain.counts[GATES]):
        for a in range(axes):
            if chain.index[i, a] >= 0:
                chain.points[i, chain.axes[a]] += length * chain.step[chain.index[i, a]]
        for a in range(axes + 1 if i else 0):
            cones[i - 1, PRIMAL, a] += length * cones[i - 1, PRIMAL_STEP, a]
            cones[i - 1, DUAL, a] += length * cones[i - 1, DUAL_STEP, a]
    chain.values[CENTERING] = min(max((1 - length) ** 2, 0.05), 0.8)
    return True


@lean
def _measure(chain: Chain) -> None:
    """Set the cost, the miss and the bound: the least of the Lagrangian over the gates' boxes."""
    limits, slope, axes = chain.limits, chain.step, chain.counts[AXES]
    segments, radius = chain.counts[GATES] - 1, chain.values[RADIUS]
    cost, bound, miss = 0.0, 0.0, 0.0
    for v in range(chain.counts[VARIABLES]):
        slope[v] = 0.0
    for j in range(segments):
        primal, dual, length, pull = chain.cones[j, PRIMAL], chain.cones[j, DUAL], 0.0, 0.0
        for a in range(axes):
            length, pull = length + primal[a + 1] ** 2, pull + dual[a + 1] ** 2
            bound -= primal[a + 1] * dual[a + 1]
            if chain.index[j, a] >= 0:
                slope[chain.index[j, a]] += dual[a + 1]
            if chain.index[j + 1, a] >= 0:
                slope[chain.index[j + 1, a]] -= dual[a + 1]
        if radius > 0 and j == segments - 1:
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
