"""Where a robot comes nearest to obstacles and to itself along a segment, as half-spaces.

Samples make a shortlist of pairs. Each is then moved to the time at which its gap is least, where
the gap over the length of its gradient is a distance in joint space.
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index.vectors import scaled
from hzmp_ompl.worlds.robot.cores import touching_distance
from hzmp_ompl.worlds.robot.distance import signed_separation
from hzmp_ompl.worlds.robot.lanes import EVERY_LANE, WIDTH, counting, spread, with_lane
from hzmp_ompl.worlds.robot.motion import add_gradient, aim, at_rest, begin_segment, new_query
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.query import (
    ITSELF,
    LISTED,
    MOST_FRAMES,
    NEAREST,
    Pair,
    Poses,
    room_for_frames,
)
from hzmp_ompl.worlds.robot.shortlist import Candidate, Shortlist, no_candidate
from hzmp_ompl.worlds.robot.stack import Pointer, Reference, reference, room
from hzmp_ompl.worlds.robot.sweep import sweep
from hzmp_ompl.worlds.robot.transforms import pose_at, spread_pose
from hzmp_ompl.worlds.robot.tree_search import nearest_neighbour

_MOST_CANDIDATES = 64
_SPARE = 4  # candidates beyond the rows asked for, as their scores are only estimates
_MOST_BATCHES = 256  # of samples; those of a longer segment lie farther apart
_LONGEST_REACH = 1e6  # so that pads stay finite

# See `Query.allowance`. Only meshes in dense clouds use these up.
_SAMPLING_WORK = 8_000
_STATE_WORK = 24_000  # contacts that are missed along a segment are then asked for at a state
_REFINING_WORK = 4_000

_MOST_ROUNDS = 8  # of the search for a nearest approach; 3 is usual
_SETTLED = 0.02  # of a gap: the search ends when its next step would gain less
_INSET = 0.02  # of a bracket: each step keeps this far from its ends, so that it shrinks
_IMMOVABLE = 25  # in units of the noise: a gradient so short has no direction
_PARALLEL = 0.9999  # the cosine above which two half-spaces at one place are the same
_SAME_PLACE = 0.02  # of the segment

_room_for_candidates = room(_MOST_CANDIDATES)
_room_for_gradients = room(_MOST_CANDIDATES * MOST_FRAMES)  # a row for each candidate


class _Bracket(NamedTuple):
    """The times between which a pair is nearest, its gap's slopes there, and the time to try."""

    low: float
    low_slope: float
    high: float
    high_slope: float
    time: float


@outlined
def contacts(
    world: Reference, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    """See `worlds.world`."""
    n = len(a)
    candidates, gradients = _room_for_candidates(no_candidate()), _room_for_gradients(0.0)
    capacity, reach = min(len(at) + _SPARE, _MOST_CANDIDATES), min(reach, _LONGEST_REACH)
    shortlist = Shortlist(candidates, 0, capacity, reach)
    count = _nearest_pairs(world, a, b, False, shortlist, gradients)
    lengths, distances = _room_for_candidates(0.0), _room_for_candidates(0.0)
    for k in range(count):
        square = 0.0
        for i in range(n):
            square += gradients[k * n + i] ** 2
        lengths[k] = 1.0 if world.in_workspace else math.sqrt(square)
        is_movable = lengths[k] > _IMMOVABLE * world.noise
        distances[k] = candidates[k].score / lengths[k] if is_movable else math.inf
    rows = 0
    for _ in range(count):
        nearest = 0
        for k in range(count):
            nearest = k if distances[k] < distances[nearest] else nearest
        if rows == len(at) or not distances[nearest] <= reach:
            break
        at[rows] = candidates[nearest].time
        gaps[rows] = distances[nearest]
        for i in range(n):
            normals[rows, i] = gradients[nearest * n + i] / lengths[nearest]
        distances[nearest] = math.inf
        rows += world.in_workspace == 1 or not _repeats(at, normals, rows)
    return rows


@outlined
def deepest(world: Reference, configuration: Floats, fixed: bool) -> Candidate:
    """The pair that overlaps most, with its gap as the score, or a score of infinity."""
    candidates, gradients = _room_for_candidates(no_candidate()), _room_for_gradients(0.0)
    shortlist = Shortlist(candidates, 0, WIDTH, 0.0)
    best = Candidate(no_candidate().pair, 0.0, math.inf)
    count = _nearest_pairs(world, configuration, configuration, fixed, shortlist, gradients)
    for k in range(count):
        if candidates[k].score < best.score:
            best = candidates[k]
    return best


@outlined
def _nearest_pairs(
    world: Reference, a: Floats, b: Floats, fixed: bool, empty: Shortlist, gradients: Pointer
) -> int:
    """Fill a shortlist and return its size. The scores are gaps, with a row of `gradients` each."""
    poses = room_for_frames(spread_pose(pose_at(world.robot.origins, 0)))
    rates, shortlist = room_for_frames(at_rest()), reference(empty)
    query = reference(new_query(world, Poses(poses, poses, poses), rates, shortlist))
    begin_segment(query, a, b)
    speed = query.segment.speed
    batches = 1 + int(min(speed / (WIDTH * world.stride), _MOST_BATCHES))
    step, live = (1 / (WIDTH * batches - 1), EVERY_LANE) if speed > 0 else (0.0, 1)
    for batch in range(batches):
        query.allowance += (_SAMPLING_WORK if speed > 0 else _STATE_WORK) // batches
        aim(query, a, b, (counting() + batch * WIDTH) * step, spread(step / 2), NEAREST)
        sweep(query, fixed, live)
    for first in range(0, shortlist.size, WIDTH):
        query.allowance = _REFINING_WORK
        _refine(query, a, b, step, first, gradients)
    return shortlist.size


@outlined
def _refine(
    query: Reference, a: Floats, b: Floats, step: float, first: int, gradients: Pointer
) -> None:
    """Move up to sixteen candidates, a lane each, to their nearest approach, which is within a
    `step` of their times."""
    n, noise = len(a), query.world.noise
    candidates = query.shortlist.candidates
    count = min(query.shortlist.size - first, WIDTH)
    brackets = _room_for_candidates(_Bracket(0.0, 0.0, 0.0, 0.0, 0.0))
    gradient = room_for_frames(0.0)
    times = spread(0.0)
    for k in range(count):
        pair, time, _ = candidates[first + k]
        time = time if time < 1 - step / 2 else 1.0  # float32 may have missed the end
        brackets[k] = _Bracket(max(time - step, 0.0), 0.0, min(time + step, 1.0), 0.0, time)
        candidates[first + k] = Candidate(pair, time, math.inf)
        times = with_lane(times, k, time)
    waiting = (1 << count) - 1
    for round_number in range(_MOST_ROUNDS):
        if not waiting or query.allowance < 0:
            break
        aim(query, a, b, times, spread(0.0), NEAREST)
        for k in range(count):
            if not waiting >> k & 1:
                continue
            pair, time = candidates[first + k].pair, brackets[k].time
            if round_number and pair.level > LISTED:
                pair = nearest_neighbour(query, pair, k)
            gap = _gap_and_gradient(query, pair, k, (a, b, time), gradient)
            slope = 0.0
            for i in range(n):
                slope += gradient[i] * (b[i] - a[i])
            if gap < candidates[first + k].score:
                candidates[first + k] = Candidate(pair, time, gap)
                for i in range(n):
                    gradients[(first + k) * n + i] = gradient[i]
            brackets[k] = _narrowed(brackets[k], slope)
            times = with_lane(times, k, brackets[k].time)
            if abs(slope * (brackets[k].time - time)) <= max(noise, _SETTLED * abs(gap)):
                waiting &= ~(1 << k)


@inlined
def _gap_and_gradient(
    query: Reference, pair: Pair, lane: int, state: tuple[Floats, Floats, float], gradient: Pointer
) -> float:
    """Return a pair's gap in a lane, and set that gap's gradient."""
    world, poses = query.world, query.poses.middle
    distance, normal, point, _ = signed_separation(query, pair, lane)
    for i in range(len(state[0])):
        gradient[i] = 0.0
    add_gradient(world, poses, lane, pair.frame, point, normal, state, gradient)
    if pair.level == ITSELF:
        back = scaled(normal, -1.0)
        add_gradient(world, poses, lane, pair.other_frame, point, back, state, gradient)
    return distance - touching_distance(world, pair) - query.segment.rounding


@inlined
def _narrowed(bracket: _Bracket, slope: float) -> _Bracket:
    """Take the side on which the gap falls, and try where its slope should be 0."""
    low, low_slope, high, high_slope, time = bracket
    if slope > 0:
        high, high_slope = time, slope
    else:
        low, low_slope = time, slope
    fraction = low_slope / (low_slope - high_slope) if low_slope < 0 < high_slope else 0.5
    time = low + (high - low) * min(max(fraction, _INSET), 1 - _INSET)
    return _Bracket(low, low_slope, high, high_slope, time)


@inlined
def _repeats(at: Floats, normals: Floats, row: int) -> bool:
    """Whether a row says what an earlier one does."""
    for other in range(row):
        cosine = 0.0
        for i in range(normals.shape[1]):
            cosine += normals[row, i] * normals[other, i]
        if cosine > _PARALLEL and abs(at[row] - at[other]) < _SAME_PLACE:
            return True
    return False
