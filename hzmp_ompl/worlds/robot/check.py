"""Whether a robot is free along segments: by samples, or with a proof."""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.robot.lanes import (
    EVERY_LANE,
    WIDTH,
    Lanes,
    counting,
    lane,
    lowest_bit,
    spread,
    with_lane,
)
from hzmp_ompl.worlds.robot.motion import aim, at_rest, begin_segment, new_query
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.query import ANY, CELLS, EACH, Poses, room_for_frames
from hzmp_ompl.worlds.robot.shortlist import Shortlist, no_candidate
from hzmp_ompl.worlds.robot.stack import Pointer, Reference, pointer, reference, room
from hzmp_ompl.worlds.robot.sweep import sweep
from hzmp_ompl.worlds.robot.transforms import pose_at, spread_pose

_LONGEST = 1e6  # strides of a segment; float32 cannot tell the samples of a longer one apart
_MOST_FIRST_BATCHES = 64  # of cells; those of a longer segment are cut where they fail
_MOST_CELLS = 4096  # that wait
_LEFTMOST_PARTS = 7  # at least, of the first cell that failed: it leads to the first contact
_LEAST_PARTS = 3  # of any other
_ZOOMS = 2  # rounds of samples, which place a contact within 1/256 of a first cell

_room_for_cells = room(_MOST_CELLS)
_room_for_failed = room(WIDTH)


class _Cell(NamedTuple):
    middle: float
    half: float


@outlined
def check(world: Reference, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    """See `worlds.world`. A state outside the range that the tables hold for is blocked."""
    root = spread_pose(pose_at(world.robot.origins, 0))
    poses = Poses(room_for_frames(root), room_for_frames(root), room_for_frames(root))
    unused = reference(Shortlist(pointer(no_candidate()), 0, 0, 0.0))
    query = reference(new_query(world, poses, room_for_frames(at_rest()), unused))
    for i in range(len(out)):
        a, b = starts[i], ends[i]
        begin_segment(query, a, b)
        speed = query.segment.speed
        leaves_at = _leaves_range_at(world, a, b)
        last = min(leaves_at, 1.0)
        if world.is_buried or last == 0 or not speed * last < _LONGEST * world.stride:
            out[i] = 0.0
        elif certify and speed > 0:
            out[i] = min(_certified(query, a, b, last), leaves_at)
        else:
            out[i] = 1.0 if leaves_at <= 1 else _sampled(query, a, b)


@inlined
def _leaves_range_at(world: Reference, a: Floats, b: Floats) -> float:
    """The time at which a segment leaves `Data.low` and `Data.high`, or infinity."""
    low, high = world.low, world.high
    time = math.inf
    for k in range(len(low)):
        if not low[k] <= a[k] <= high[k]:
            return 0.0
        if not low[k] <= b[k] <= high[k]:
            time = min(time, ((low[k] if b[k] < low[k] else high[k]) - a[k]) / (b[k] - a[k]))
    return time


@outlined
def _blocked_lanes(
    query: Reference, a: Floats, b: Floats, times: Lanes, half: Lanes, mode: int, live: int
) -> int:
    aim(query, a, b, times, half, mode)
    return live & ~sweep(query, False, live)


@inlined
def _sampled(query: Reference, a: Floats, b: Floats) -> float:
    """Each batch of samples is spread over the whole segment, so most hits are in the first."""
    speed = query.segment.speed
    batches = 1 + int(speed / (WIDTH * query.world.stride))
    step, live = (1 / (WIDTH * batches - 1), EVERY_LANE) if speed > 0 else (0.0, 1)
    for batch in range(batches - 1, -1, -1):
        times = counting() * (batches * step) + batch * step
        blocked = _blocked_lanes(query, a, b, times, spread(0.0), ANY, live)
        if blocked:
            return min(lane(times, lowest_bit(blocked)), 1.0)
    return math.inf


@outlined
def _certified(query: Reference, a: Floats, b: Floats, last: float) -> float:
    """The first time up to `last` that cannot be proved free, or infinity.

    It cuts the segment into cells, and those that are not clear into smaller ones, leftmost first.
    If its ends are free and every cell is clear, no pair can have touched.
    """
    world, speed = query.world, query.segment.speed
    batches = min(1 + int(speed * last / (WIDTH * world.stride)), _MOST_FIRST_BATCHES)
    count = WIDTH * batches - 2  # the two ends take a lane each
    width = last / count
    cells = _room_for_cells(_Cell(last, 0.0))  # a stack, with the leftmost on top
    for k in range(count):
        cells[count - k] = _Cell((k + 0.5) * width, width / 2)
    cells[count + 1] = _Cell(0.0, 0.0)
    top = count + 2
    failed = _room_for_failed(_Cell(0.0, 0.0))
    blocked = math.inf
    while top:
        taken = min(top, WIDTH)
        failures = _test_cells(query, a, b, cells, top, taken, failed)
        top -= taken
        for k in range(failures):
            if speed * failed[k].half <= world.finest or top > _MOST_CELLS - WIDTH * WIDTH:
                blocked = max(failed[k].middle - failed[k].half, 0.0)
                top, failures = 0, k  # only what lies to its left still matters
                break
        for k in range(failures - 1, -1, -1):
            middle, half = failed[k]
            parts = max(WIDTH // failures, _LEAST_PARTS if k else _LEFTMOST_PARTS)
            for part in range(parts):
                cells[top] = _Cell(middle + half * (1 - (2 * part + 1) / parts), half / parts)
                top += 1
    return _first_contact(query, a, b, blocked, width) if 0 < blocked < math.inf else blocked


@inlined
def _test_cells(
    query: Reference, a: Floats, b: Floats, cells: Pointer, top: int, taken: int, failed: Pointer
) -> int:
    """Copy those of the `taken` cells below `top` that are not clear, and return their number."""
    times = half = spread(0.0)
    for k in range(taken):
        times = with_lane(times, k, cells[top - 1 - k].middle)
        half = with_lane(half, k, cells[top - 1 - k].half)
    unclear = _blocked_lanes(query, a, b, times, half, CELLS, (1 << taken) - 1)
    failures = 0
    while unclear:
        failed[failures] = cells[top - 1 - lowest_bit(unclear)]
        failures += 1
        unclear &= unclear - 1
    return failures


@inlined
def _first_contact(query: Reference, a: Floats, b: Floats, high: float, width: float) -> float:
    """The last free time in the `width` before `high`.

    No pair touches and parts again before `high`, so the free samples there come first.
    """
    low = max(high - width, 0.0)
    for _ in range(_ZOOMS):
        step = (high - low) / WIDTH
        times = counting() * step + (low + step)
        blocked = _blocked_lanes(query, a, b, times, spread(0.0), EACH, EVERY_LANE)
        if not blocked:
            return high
        low += lowest_bit(blocked) * step
        high = low + step
    return low
