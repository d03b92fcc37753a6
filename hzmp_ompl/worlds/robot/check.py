"""Whether a robot is free along segments: by samples, or with a proof."""

import math
from typing import Any

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.robot.lanes import (
    EVERY_LANE,
    WIDTH,
    Lanes,
    Pointer,
    counting,
    lane,
    lowest_bit,
    reference,
    room,
    spread,
    with_lane,
)
from hzmp_ompl.worlds.robot.motion import aim, at_rest, measure_rates
from hzmp_ompl.worlds.robot.query import (
    ANY,
    CELLS,
    EACH,
    Candidate,
    Pair,
    Query,
    Shortlist,
    room_for_frames,
)
from hzmp_ompl.worlds.robot.sweep import sweep
from hzmp_ompl.worlds.robot.transforms import pose_at, spread_pose

_MOST_CELLS = 4096
_room_for_cells, _room_for_failed = room(_MOST_CELLS), room(WIDTH)


@lean
def _clear_lanes(
    query: Pointer, a: Floats, b: Floats, times: Lanes, half: Lanes, mode: int, live: int
) -> int:
    aim(query, a, b, times, half, mode)
    return sweep(query, False, live)


@lean
def _sampled(query: Pointer, a: Floats, b: Floats, speed: float) -> float:
    """Each batch of samples is spread over the whole segment, so most hits are in the first."""
    batches = 1 + int(speed / (WIDTH * query[0].world[0].stride))
    step, live = (1 / (WIDTH * batches - 1), EVERY_LANE) if speed > 0 else (0.0, 1)
    for batch in range(batches - 1, -1, -1):
        times = counting() * (batches * step) + batch * step
        blocked = live & ~_clear_lanes(query, a, b, times, spread(0.0), ANY, live)
        if blocked:
            return min(lane(times, lowest_bit(blocked)), 1.0)
    return math.inf


@lean
def _certified(query: Pointer, a: Floats, b: Floats, speed: float) -> float:
    """Cut the segment into cells, and those that are not clear into smaller ones, leftmost first.

    If its ends are free and every cell is clear, no pair can have touched.
    """
    world = query[0].world
    count = WIDTH * min(1 + int(speed / (WIDTH * world[0].stride)), 64) - 2
    cells, top = _room_for_cells((1.0, 0.0)), count + 2  # each a middle and half a width
    for k in range(count):
        cells[count - k] = (k + 0.5) / count, 0.5 / count
    cells[count + 1], blocked = (0.0, 0.0), math.inf
    while top:
        taken, times, half = min(top, WIDTH), spread(0.0), spread(0.0)
        for k in range(taken):
            middle, width = cells[top - 1 - k]
            times, half = with_lane(times, k, middle), with_lane(half, k, width)
        live = (1 << taken) - 1
        unclear = live & ~_clear_lanes(query, a, b, times, half, CELLS, live)
        failed, many = _room_for_failed((0.0, 0.0)), 0
        for k in range(taken):
            if unclear >> k & 1:
                failed[many], many = cells[top - 1 - k], many + 1
        top -= taken
        for k in range(many):
            middle, width = failed[k]
            if speed * width <= world[0].finest or top > _MOST_CELLS - WIDTH * WIDTH:
                blocked, top, many = max(middle - width, 0.0), 0, k
                break
        for k in range(many - 1, -1, -1):
            middle, width = failed[k]
            parts = max(WIDTH // many, 3 if k else 7)  # the leftmost leads to the first contact
            for part in range(parts):
                cells[top] = middle + width * (1 - (2 * part + 1) / parts), width / parts
                top += 1
    return _first_contact(query, a, b, blocked, 1 / count) if 0 < blocked < math.inf else blocked


@inlined
def _first_contact(query: Pointer, a: Floats, b: Floats, high: float, width: float) -> float:
    """No pair touches and parts again before `high`, so the free samples there come first."""
    low = max(high - width, 0.0)
    for _ in range(2):
        step = (high - low) / WIDTH
        times = counting() * step + (low + step)
        clear = lowest_bit(~_clear_lanes(query, a, b, times, spread(0.0), EACH, EVERY_LANE))
        if clear == WIDTH:
            return high
        low, high = low + clear * step, low + (clear + 1) * step
    return low


@lean
def check(data: Any, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    """See `worlds.world`."""
    world, zero = reference(data), spread(0.0)
    root = spread_pose(pose_at(data.robot.origins, 0))
    poses = room_for_frames(root), room_for_frames(root), room_for_frames(root)
    rates = room_for_frames(at_rest())
    nothing = Shortlist(reference(Candidate(Pair(0, 0, 0, 0, 0), 0.0, 0.0)), reference(0), 0, 0.0)
    query = reference(Query(world, poses, rates, nothing, zero, zero, ANY))
    for i in range(len(out)):
        speed = measure_rates(world, starts[i], ends[i], rates)
        if data.buried[0] or not speed < 1e6 * data.stride:
            out[i] = 0.0
        elif certify and speed > 0:
            out[i] = _certified(query, starts[i], ends[i], speed)
        else:
            out[i] = _sampled(query, starts[i], ends[i], speed)
