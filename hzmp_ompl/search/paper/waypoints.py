"""Samples on each face of a sequence, and the best waypoints among them: lines 14 and 15.

The best of the N_s^k choices is found by dynamic programming, face by face. A step gives each of
a fixed number of sequences a fixed amount of work. Threads only share out those sequences, so
their number changes nothing but the time.
"""

import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean, portable
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.paper.ends import Ends, arrive
from hzmp_ompl.search.paper.options import Options
from hzmp_ompl.search.paper.sequences import Sequences
from hzmp_ompl.sets.cells import Cells, apart
from hzmp_ompl.sets.hybrid_zonotope import ConstrainedZonotope, HybridZonotope
from hzmp_ompl.sets.region import WORK, Region, region_for

STEP = 1_000_000  # the work of one step, in roughly nanoseconds
_ABREAST = 8  # at least so many sequences advance together, so as many threads have work
_BATCH = 2**16  # samples that are drawn together: enough to hide the calls, and they fit the cache


class _Task(NamedTuple):
    """Sequence p has linked `progress[p]` samples, or is done if that is -1.

    The samples of the face that leads to place i of `sequences` are ``points[blocks[i]]``. For
    each, `lengths` has the shortest way from the start, and `parents` the sample before it.
    """

    cells: Cells
    slack: float
    sequences: Sequences
    starts: Floats
    goals: Ends
    blocks: Ints
    progress: Ints
    costs: Floats
    waypoints: Floats
    points: Floats
    lengths: Floats
    parents: Ints


class Optimizer:
    """The best paths through samples. `costs[p]` is the latest of sequence p, or infinity.

    Attributes:
        faces: The paper's F: the faces that the sequences cross, by their numbers.
        batch_size: How many sequences to sample at once.
    """

    def __init__(
        self,
        zonotope: HybridZonotope,
        sequences: Sequences,
        ends: tuple[Ends, Ends],
        options: Options,
    ) -> None:
        count, sizes = len(sequences.bounds), np.diff(sequences.first)
        self._samples, self._zonotope = options.samples, zonotope
        places = np.argsort(sequences.faces)[:-count]  # each sequence begins at a start, no face
        self._crossings = places, np.repeat(np.arange(count), sizes)[places]
        crossed = np.unique(sequences.faces[places])
        pairs, rows = zonotope.face_leaves[crossed], zonotope.cells.row_start
        self.faces: dict[int, ConstrainedZonotope] = {
            face: zonotope.shared_face(*pair)
            for face, pair in zip(crossed.tolist(), pairs.tolist(), strict=True)
        }
        # Rejection takes more tries in more dimensions, and each try looks at every half-space.
        n, cuts = zonotope.dimension, int((rows[pairs + 1] - rows[pairs]).max(initial=0))
        self._sample_work = 10 + 5 * n + 2 * cuts * n * min((n - 1) ** 2, 32)
        self.costs = np.full(count, math.inf)
        self._waypoints = np.empty((len(sequences.leaves), n))
        self._blocks, self._progress = np.empty(sequences.first[-1], np.int64), np.empty_like(sizes)
        self._sequences, self._ends = sequences, ends
        self._most = options.samples * int(sizes.max())  # samples of one sequence
        self.batch_size = max(_ABREAST, _BATCH // self._most)
        self._threads = min(options.threads, _ABREAST)
        self._pool = ThreadPoolExecutor(self._threads - 1) if self._threads > 1 else None

    def generate_samples(self, batch: Ints, rng: np.random.Generator) -> Job[Floats]:
        """Line 14: N_s new points for each face of each of these sequences."""
        (places, owners), chosen = self._crossings, np.zeros(len(self.costs), bool)
        chosen[batch] = True
        places = places[chosen[owners]]
        self._blocks[places] = np.arange(len(places))
        points = np.empty((len(places), self._samples, self._zonotope.dimension))
        rest, most = points.reshape(-1, points.shape[2]), 1 + SLICE // self._sample_work
        for face, uses in Counter(self._sequences.faces[places].tolist()).items():
            for left in range(uses * self._samples, 0, -most):
                count = min(left, most)
                rest[:count], rest = self.faces[face].sample(count, rng, exact=False), rest[count:]
                yield 4000 + count * self._sample_work
        return points

    def optimize_paths(self, batch: Ints, points: Floats) -> Job[None]:
        """Line 15: set the costs and paths of these sequences, given their samples."""
        zonotope, (starts, goals), samples = self._zonotope, self._ends, self._samples
        task = _Task(
            *(zonotope.cells, zonotope.slack, self._sequences, starts.low, goals),
            *(self._blocks, self._progress, self.costs, self._waypoints),
            *(points, np.empty(points.shape[:2]), np.empty(points.shape[:2], np.int64)),
        )
        self._progress[batch] = 0
        longest = self._most * _link_work(samples, zonotope.dimension)
        while len(batch):
            busy = batch[: max(_ABREAST, STEP // longest)]
            threads = min(self._threads, len(busy))
            own, *rest = (
                (task, busy[i::threads].copy(), STEP // len(busy)) for i in range(threads)
            )
            others = [self._pool.submit(_advance, *share) for share in rest] if self._pool else []
            work = _advance(*own) + sum(other.result() for other in others)
            batch = batch[self._progress[batch] >= 0]
            yield 20_000 + work

    def path(self, p: int) -> Floats:
        """The waypoints of a sequence that has a cost."""
        first, start = self._sequences.first, self._ends[0].low[self._sequences.starts[p]]
        return np.concatenate([start[None], self._waypoints[first[p] : first[p + 1]]])

    def close(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown()


@portable
def _link_work(samples: int, dimension: int) -> int:
    return 20 + samples * (dimension + 4) // 6


@kernel
def _advance(task: _Task, own: Ints, work: int) -> int:
    """Give each sequence in `own` so much work. Returns the work that was done."""
    (_, samples, n), first, done = task.points.shape, task.sequences.first, 0
    region, behind = region_for(task.cells, task.slack), np.empty((n, samples))
    squares, end = np.empty(samples), np.empty(n)
    for p in own:
        region.tally[WORK], faces = 0, first[p + 1] - first[p] - 1
        while 0 <= task.progress[p] < faces * samples and region.tally[WORK] < work:
            _cross_face(task, p, work, region, behind, squares)
        if task.progress[p] >= faces * samples:
            _reach_goal(task, p, work, region, end)
        done += region.tally[WORK]
    return done


@lean
def _cross_face(
    task: _Task, p: int, work: int, region: Region, behind: Floats, squares: Floats
) -> None:
    """Link samples of the sequence's next face to the face before, or to the start."""
    n, samples = behind.shape
    face, begin = divmod(task.progress[p], samples)
    place = task.sequences.first[p] + face + 1
    block, before = task.blocks[place], task.blocks[place - 1]
    for i in range(samples if face else 0):
        for k in range(n):
            behind[k, i] = task.points[before, i, k]
    count = min(samples - begin, 1 + (work - region.tally[WORK]) // _link_work(samples, n))
    parent = task.parents[block, begin - 1] if begin and face else 0
    for i in range(begin, begin + count):
        x = task.points[block, i]
        if face:
            parent, length = _best_link(behind, task.lengths[before], x, squares, parent)
            task.parents[block, i], task.lengths[block, i] = parent, length
        else:
            task.lengths[block, i] = apart(x, task.starts[task.sequences.starts[p]])
    task.progress[p] += count
    region.tally[WORK] += count * _link_work(samples, n)


@lean
def _best_link(
    points: Floats, costs: Floats, x: Floats, squares: Floats, best: int
) -> tuple[int, float]:
    """Which column of `points` gives x the least cost, and that cost. `best` is a guess."""
    count = len(costs)
    for i in range(count):
        squares[i] = 0.0
    for k in range(len(x)):
        row, value = points[k], x[k]
        for i in range(count):
            squares[i] += (row[i] - value) * (row[i] - value)
    least = costs[best] + math.sqrt(squares[best])  # few others then need a square root
    for i in range(count):
        room = least - costs[i]
        if squares[i] < room * abs(room):
            best, least = i, costs[i] + math.sqrt(squares[i])
    return best, least


@lean
def _reach_goal(task: _Task, p: int, work: int, region: Region, end: Floats) -> None:
    """Join the samples of the last face to the goal, and keep the shortest path of those."""
    first, last = task.sequences.first[p], task.sequences.first[p + 1] - 1
    samples, block, path = task.points.shape[1], task.blocks[last], task.waypoints
    for i in range(task.progress[p] - (last - first) * samples, samples if last > first else 1):
        if region.tally[WORK] >= work:
            return
        x = task.points[block, i] if last > first else task.starts[task.sequences.starts[p]]
        cost = arrive(region, task.cells, task.goals, task.sequences.goals[p], x, end)
        cost += task.lengths[block, i] if last > first else 0.0
        task.progress[p] += 1
        region.tally[WORK] += 20
        if i == 0 or cost < task.costs[p]:
            task.costs[p], sample = cost, i
            for k in range(len(end)):
                path[last, k] = end[k]
            for place in range(last, first, -1):
                for k in range(len(end)):
                    path[place - 1, k] = task.points[task.blocks[place], sample, k]
                sample = task.parents[task.blocks[place], sample]
    task.progress[p] = -1
