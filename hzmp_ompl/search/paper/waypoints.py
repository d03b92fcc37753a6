"""Samples on each face of a sequence, and the best waypoints among them: lines 13 to 15.

The best of the N_s^k choices is found by dynamic programming, face by face. Sequences are dealt
to a fixed number of lanes, and a step gives each lane a fixed amount of work. Threads only share
out the lanes, so their number changes nothing but the time.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.spatial.cells import Cells
from hzmp_ompl.decomposition.spatial.region import WORK, Region
from hzmp_ompl.search.faces import Stream, draw, load_face, new_plane
from hzmp_ompl.search.paper.ends import Ends, arrive
from hzmp_ompl.search.paper.options import Options
from hzmp_ompl.search.paper.sequences import Sequences

LANES = 8
_STEP = 1_000_000  # the work of all lanes in one step, in roughly nanoseconds
_SEQUENCE, _LAYER, _SAMPLE, _BEST = range(4)  # of `cursors`
_APART = 16  # words between what different lanes write often, to keep it in different cache lines


class _Task(NamedTuple):
    """What the lanes read, and for each sequence the cost and waypoints that they find."""

    cells: Cells
    sequences: Sequences
    starts: Floats
    goals: Ends
    kept: Bools
    seeds: Stream
    costs: Floats
    waypoints: Floats


class _Lanes(NamedTuple):
    """Each array has a row for each lane. Layer 0 is the start, and layer j the j-th face.

    `points` is shaped (lane, layer, axis, sample). `costs` holds the least length to each sample,
    for even layers, for odd ones and as scratch, and `parents` the sample that it comes from.
    """

    cursors: Ints
    streams: Stream
    points: Floats
    costs: Floats
    parents: Ints
    vectors: Floats


class Optimizer:
    """One iteration over the sequences. `costs[p]` is finite once sequence p is done."""

    def __init__(
        self,
        cells: Cells,
        sequences: Sequences,
        ends: tuple[Ends, Ends],
        region: Region,
        options: Options,
    ) -> None:
        count, n, samples = len(sequences.bounds), cells.low.shape[1], options.samples
        lanes, layers = min(LANES, count), int(np.diff(sequences.first).max())
        self.kept, self.costs = np.ones(count, bool), np.full(count, math.inf)
        seeds, waypoints = np.zeros(count, np.uint64), np.empty((len(sequences.leaves), n))
        self._task = _Task(
            cells, sequences, ends[0].low, ends[1], self.kept, seeds, self.costs, waypoints
        )
        self._lanes = _Lanes(
            np.zeros((lanes, _APART), np.int64),
            np.zeros((lanes, _APART), np.uint64),
            np.empty((lanes, layers, n, samples)),
            np.empty((lanes, 3, samples + _APART)),
            np.empty((lanes, layers, samples), np.int64),
            np.zeros((lanes, 2, n + _APART)),
        )
        threads = min(options.threads, lanes)
        self._rooms = [
            (Region._make(map(_set_apart, region)), _set_apart(new_plane(n)))
            for _ in range(threads)
        ]
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def begin(self, rng: np.random.Generator) -> None:
        """Start an iteration, with new samples."""
        cursors, seeds = self._lanes.cursors, self._task.seeds
        seeds[:] = rng.bit_generator.random_raw(len(seeds))
        self.costs[:] = math.inf
        cursors[:] = 0
        cursors[:, _SEQUENCE] = range(len(cursors))

    def advance(self) -> bool:
        """Work for a step, and tell whether the iteration is complete."""
        busy = np.flatnonzero(self._lanes.cursors[:, _SEQUENCE] < len(self.costs))
        shares = [
            (self._task, self._lanes, busy[i :: len(self._rooms)].copy(), _STEP // len(busy), *room)
            for i, room in enumerate(self._rooms[: len(busy)])
        ]
        others = [self._pool.submit(_run, *share) for share in shares[1:]] if self._pool else []
        done = _run(*shares[0])
        return all([done, *(other.result() for other in others)])

    def path(self, p: int) -> Floats:
        """The waypoints of a sequence that is done."""
        task, sequences = self._task, self._task.sequences
        found = task.waypoints[sequences.first[p] : sequences.first[p + 1]]
        return np.vstack([task.starts[sequences.starts[p]], found])

    def close(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown()


def _set_apart(value: Any) -> Any:
    """A copy of an array that shares no cache line with another. A number stays as it is."""
    if not isinstance(value, np.ndarray):
        return value
    copy = np.empty(value.size + 2 * _APART, value.dtype)[_APART:-_APART].reshape(value.shape)
    copy[...] = value
    return copy


@kernel
def _run(task: _Task, lanes: _Lanes, own: Ints, work: int, region: Region, plane: Floats) -> bool:
    """Give each lane in `own` its work, and tell whether all of them are through."""
    done, first = True, task.sequences.first
    for lane in own:
        cursor = lanes.cursors[lane]
        region.tally[WORK] = 0
        while cursor[_SEQUENCE] < len(task.kept) and region.tally[WORK] < work:
            p = cursor[_SEQUENCE]
            if not task.kept[p]:
                over = True
            elif cursor[_LAYER] == 0:
                over = _leave_start(task, lanes, lane)
            elif cursor[_LAYER] < first[p + 1] - first[p]:
                over = _cross_face(task, lanes, lane, work, region, plane)
            else:
                over = _reach_goal(task, lanes, lane, work, region)
            if over:
                cursor[_SEQUENCE], cursor[_LAYER], cursor[_SAMPLE] = p + len(lanes.cursors), 0, 0
        done = done and cursor[_SEQUENCE] >= len(task.kept)
    return done


@lean
def _leave_start(task: _Task, lanes: _Lanes, lane: int) -> bool:
    p = lanes.cursors[lane, _SEQUENCE]
    for k in range(task.starts.shape[1]):
        lanes.points[lane, 0, k, 0] = task.starts[task.sequences.starts[p], k]
    lanes.costs[lane, 0, 0], lanes.streams[lane, 0] = 0.0, task.seeds[p]
    lanes.cursors[lane, _LAYER] = 1
    return False


@lean
def _cross_face(
    task: _Task, lanes: _Lanes, lane: int, work: int, region: Region, plane: Floats
) -> bool:
    """Draw samples of the lane's layer, and link each to the layer before. True if it has none."""
    cursor, (n, samples) = lanes.cursors[lane], lanes.points.shape[2:]
    layer, leaves, x = cursor[_LAYER], task.sequences.leaves, lanes.vectors[lane, 0, :n]
    place = task.sequences.first[cursor[_SEQUENCE]] + layer
    pivot = load_face(region, task.cells, leaves[place - 1], leaves[place], plane)
    if pivot < 0:
        return True
    if cursor[_SAMPLE] == 0:
        for k in range(n):
            x[k] = region.nearest[k]
    before, costs = samples if layer > 1 else 1, lanes.costs[lane]
    behind = lanes.points[lane, layer - 1]
    region.tally[WORK] += 500
    while True:
        i = cursor[_SAMPLE]
        draw(region, plane, pivot, lanes.streams[lane], x)
        parent, cost = _best_link(behind, costs[1 - layer % 2], before, x, costs[2])
        costs[layer % 2, i], lanes.parents[lane, layer, i] = cost, parent
        for k in range(n):
            lanes.points[lane, layer, k, i] = x[k]
        region.tally[WORK] += 120 + 4 * n + before * (n + 4) // 3
        cursor[_SAMPLE] = (i + 1) % samples
        cursor[_LAYER] += i + 1 == samples
        if i + 1 == samples or region.tally[WORK] >= work:
            return False


@lean
def _best_link(
    points: Floats, costs: Floats, count: int, x: Floats, squares: Floats
) -> tuple[int, float]:
    """Which of `count` points gives x the least cost, and that cost. Few need a square root."""
    for i in range(count):
        squares[i] = 0.0
    for k in range(len(x)):
        row, value = points[k], x[k]
        for i in range(count):
            squares[i] += (row[i] - value) * (row[i] - value)
    best, least = 0, math.inf
    for i in range(count):
        room = least - costs[i]
        if squares[i] < room * abs(room):
            best, least = i, costs[i] + math.sqrt(squares[i])
    return best, least


@lean
def _reach_goal(task: _Task, lanes: _Lanes, lane: int, work: int, region: Region) -> bool:
    """Join the last layer to the goal. When that is done, write out the best path: True."""
    cursor, (n, samples) = lanes.cursors[lane], lanes.points.shape[2:]
    p, last, x = cursor[_SEQUENCE], cursor[_LAYER] - 1, lanes.vectors[lane, 0, :n]
    path, totals = task.waypoints[task.sequences.first[p] :], lanes.costs[lane, last % 2]
    end = lanes.vectors[lane, 1, :n]
    for i in range(cursor[_SAMPLE], samples if last else 1):
        if region.tally[WORK] >= work:
            cursor[_SAMPLE] = i
            return False
        region.tally[WORK] += 100 + 8 * n
        for k in range(n):
            x[k] = lanes.points[lane, last, k, i]
        totals[i] += arrive(region, task.cells, task.goals, task.sequences.goals[p], x, end)
        if i == 0 or totals[i] < totals[cursor[_BEST]]:
            cursor[_BEST] = i
            for k in range(n):
                path[last, k] = end[k]
    sample = cursor[_BEST]
    task.costs[p] = totals[sample]
    for layer in range(last, 0, -1):
        for k in range(n):
            path[layer - 1, k] = lanes.points[lane, layer, k, sample]
        sample = lanes.parents[lane, layer, sample]
    return True
