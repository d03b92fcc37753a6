"""Where a robot comes nearest to obstacles and to itself along a segment, as half-spaces."""

import math
from typing import Any, NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index.vectors import scaled
from hzmp_ompl.worlds.robot.distance import signed_separation, touching_distance
from hzmp_ompl.worlds.robot.lanes import (
    EVERY_LANE,
    WIDTH,
    Pointer,
    counting,
    reference,
    room,
    spread,
    with_lane,
)
from hzmp_ompl.worlds.robot.motion import add_gradient, aim, at_rest, measure_rates
from hzmp_ompl.worlds.robot.query import (
    ITSELF,
    MIDDLE,
    MOST_FRAMES,
    NEAREST,
    Candidate,
    Pair,
    Query,
    Shortlist,
    room_for_frames,
)
from hzmp_ompl.worlds.robot.sweep import sweep
from hzmp_ompl.worlds.robot.transforms import pose_at, spread_pose

_MOST = 64  # candidates
_SPARE = 4  # candidates beyond the rows asked for, as their scores are only estimates
_ROUNDS = 8  # of the search for a nearest approach; 3 is usual
_PARALLEL = 0.9999  # the cosine above which two half-spaces at one place are the same
_room_for_candidates = room(_MOST)
_room_for_gradients = room((_MOST + 1) * MOST_FRAMES)


class Bracket(NamedTuple):
    """The times between which a pair is nearest, its gap's slopes there, and the time to try."""

    low: float
    low_slope: float
    high: float
    high_slope: float
    time: float


@lean
def _shortlist(query: Pointer, a: Floats, b: Floats, fixed: bool) -> float:
    """Fill the query's shortlist from samples, and return the time between them."""
    world, rates = query[0].world, query[0].rates
    speed = measure_rates(world, a, b, rates)
    batches = 1 + int(min(speed / (WIDTH * world[0].stride), 256.0))
    step, live = (1 / (WIDTH * batches - 1), EVERY_LANE) if speed > 0 else (0.0, 1)
    for batch in range(batches):
        times = (counting() + batch * WIDTH) * step
        aim(query, a, b, times, spread(step / 2), NEAREST)
        sweep(query, fixed, live)
    return step


@lean
def _measure(
    query: Pointer, pair: Pair, lane: int, a: Floats, b: Floats, time: float, gradient: Pointer
) -> tuple[float, float]:
    """A pair's gap and that gap's slope along the segment. It sets the gap's gradient."""
    world, poses, slope = query[0].world, query[0].poses[MIDDLE], 0.0
    found = signed_separation(query, pair, lane)
    for k in range(len(a)):
        gradient[k] = 0.0
    state = a, b, time
    add_gradient(world, poses, lane, pair.frame, found.point, found.normal, state, gradient)
    if pair.level == ITSELF:
        back = scaled(found.normal, -1.0)
        add_gradient(world, poses, lane, pair.other_frame, found.point, back, state, gradient)
    for k in range(len(a)):
        slope += gradient[k] * (b[k] - a[k])
    return found.distance - touching_distance(world, pair) - query[0].rates[0].play, slope


@lean
def _narrowed(bracket: Bracket, slope: float) -> Bracket:
    """Take the side on which the gap falls, and try where its slope should be 0."""
    low, low_slope, high, high_slope, time = bracket
    if slope > 0:
        high, high_slope = time, slope
    else:
        low, low_slope = time, slope
    share = low_slope / (low_slope - high_slope) if low_slope < 0 < high_slope else 0.5
    time = low + (high - low) * min(max(share, 0.02), 0.98)
    return Bracket(low, low_slope, high, high_slope, time)


@lean
def _refine(
    query: Pointer, a: Floats, b: Floats, step: float, first: int, gradients: Pointer
) -> None:
    """Move up to sixteen candidates, a lane each, to their nearest approach. Their scores become
    their gaps, and row k + 1 of `gradients` that of candidate k."""
    world, shortlist, n = query[0].world, query[0].shortlist, len(a)
    count, candidates = min(shortlist.count[0] - first, WIDTH), shortlist.candidates
    brackets, times = _room_for_candidates(Bracket(0.0, 0.0, 0.0, 0.0, 0.0)), spread(0.0)
    for k in range(count):
        pair, time, _ = candidates[first + k]
        time = min(time, 1.0) if time < 1 - step / 2 else 1.0
        brackets[k] = Bracket(max(time - step, 0.0), 0.0, min(time + step, 1.0), 0.0, time)
        candidates[first + k], times = Candidate(pair, time, math.inf), with_lane(times, k, time)
    waiting = (1 << count) - 1
    for _ in range(_ROUNDS):
        if not waiting:
            break
        aim(query, a, b, times, spread(0.0), NEAREST)
        for k in range(count):
            if not waiting >> k & 1:
                continue
            pair, time = candidates[first + k].pair, brackets[k].time
            gap, slope = _measure(query, pair, k, a, b, time, gradients)
            if gap < candidates[first + k].score:
                candidates[first + k] = Candidate(pair, time, gap)
                for i in range(n):
                    gradients[(first + k + 1) * n + i] = gradients[i]
            bracket = brackets[k] = _narrowed(brackets[k], slope)
            times = with_lane(times, k, bracket.time)
            if abs(slope * (bracket.time - time)) <= max(world[0].noise, 0.02 * abs(gap)):
                waiting &= ~(1 << k)


@lean
def _nearest_pairs(
    data: Any, a: Floats, b: Floats, fixed: bool, shortlist: Shortlist, gradients: Pointer
) -> None:
    world, zero = reference(data), spread(0.0)
    poses = room_for_frames(spread_pose(pose_at(data.robot.origins, 0)))
    rates = room_for_frames(at_rest())
    query = reference(Query(world, (poses, poses, poses), rates, shortlist, zero, zero, NEAREST))
    step = _shortlist(query, a, b, fixed)
    for first in range(0, shortlist.count[0], WIDTH):
        _refine(query, a, b, step, first, gradients)


@lean
def deepest(data: Any, configuration: Floats, fixed: bool) -> Candidate:
    """The pair that overlaps most, with its gap as the score, or a score of infinity."""
    best = Candidate(Pair(0, 0, 0, 0, 0), 0.0, math.inf)
    shortlist = Shortlist(_room_for_candidates(best), reference(0), WIDTH, 0.0)
    _nearest_pairs(data, configuration, configuration, fixed, shortlist, _room_for_gradients(0.0))
    for k in range(shortlist.count[0]):
        if shortlist.candidates[k].score < best.score:
            best = shortlist.candidates[k]
    return best


@lean
def contacts(
    data: Any, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    """See `worlds.world`."""
    candidates = _room_for_candidates(Candidate(Pair(0, 0, 0, 0, 0), 0.0, 0.0))
    shortlist = Shortlist(candidates, reference(0), min(len(at) + _SPARE, _MOST), min(reach, 1e6))
    gradients, distances, n = _room_for_gradients(0.0), _room_for_candidates(0.0), len(a)
    _nearest_pairs(data, a, b, False, shortlist, gradients)
    for k in range(shortlist.count[0]):
        square = 0.0
        for i in range((k + 1) * n, (k + 2) * n):
            square += gradients[i] ** 2
        for i in range((k + 1) * n, (k + 2) * n):
            gradients[i] /= math.sqrt(square)
        movable = square > (25 * data.noise) ** 2
        distances[k] = candidates[k].score / math.sqrt(square) if movable else math.inf
    rows = 0
    for _ in range(shortlist.count[0]):
        k = 0
        for other in range(shortlist.count[0]):
            k = other if distances[other] < distances[k] else k
        if rows == len(at) or not distances[k] <= shortlist.reach:
            break
        at[rows], gaps[rows], distances[k] = candidates[k].time, distances[k], math.inf
        for i in range(n):
            normals[rows, i] = gradients[(k + 1) * n + i]
        rows += not _repeats(at, normals, rows)
    return rows


@lean
def _repeats(at: Floats, normals: Floats, row: int) -> bool:
    for other in range(row):
        cosine = 0.0
        for i in range(normals.shape[1]):
            cosine += normals[row, i] * normals[other, i]
        if cosine > _PARALLEL and abs(at[row] - at[other]) < 0.02:
            return True
    return False
