"""Obstacles as boxes, in any dimension, each grown about an invalid point."""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.jobs import Job
from hzmp_ompl.worlds.checker.oracle import CALL, Oracle, bisect, is_valid_at
from hzmp_ompl.worlds.checker.world import CheckerWorld
from hzmp_ompl.worlds.metric import HIGH, LOW, SCALE
from hzmp_ompl.worlds.random import uniform
from hzmp_ompl.worlds.world import Probe, probing

MOST_BOXES = 1024

_STRIDE = 0.015  # the span between two looks along an axis; a narrower gap is found by sampling
_PRECISION = 1e-6  # the span to which a side is placed, on the valid side of the surface
_SAMPLES = 16  # in a new box, and again after each that has cut it


class DerivedBoxes:
    """Boxes in which no valid point is known. They are exact where the obstacles are boxes.

    Attributes:
        boxes: Their corners, shaped (count, 2, dimension). It is replaced, never changed.
        seeds: The invalid point that each was grown about.
    """

    def __init__(self, size: int) -> None:
        self.boxes, self.seeds = np.empty((0, 2, size)), np.empty((0, size))

    def holding(self, points: Floats) -> Bools:
        """Whether each point, by row, is inside each box."""
        inside = np.ones((len(points), len(self.boxes)), bool)
        for k in range(points.shape[1]):
            inside &= points[:, k, None] > self.boxes[:, 0, k]
            inside &= points[:, k, None] < self.boxes[:, 1, k]
        return inside

    def cover(self, world: CheckerWorld, point: Floats) -> Job[None]:
        """Grow a box about an invalid point."""
        if len(self.boxes) < MOST_BOXES:
            box = yield from world.run(_grow, world.data.oracle, point, len(self.boxes))
            self.boxes = np.concatenate([self.boxes, box[None]])
            self.seeds = np.concatenate([self.seeds, point[None]])

    def uncover(self, world: CheckerWorld, points: Floats) -> Job[None]:
        """Cut back the boxes that hold any of these valid points."""
        for row, index in zip(*np.nonzero(self.holding(points)), strict=True):
            box, point = self.boxes[index], points[row].copy()
            if (box[0] < point).all() and (point < box[1]).all():
                box = yield from world.run(_cut, world.data.oracle, box, self.seeds[index], point)
                self.boxes = self.boxes.copy()
                self.boxes[index] = box
        yield 10 * CALL

    def explain(self, world: CheckerWorld, points: Floats) -> Job[None]:
        """Ask about some points, and change the boxes to agree."""
        valid = yield from world.labels(points)
        yield from self.uncover(world, points[valid])
        missed = points[~valid]
        while len(missed := missed[~self.holding(missed).any(axis=1)]):
            yield from self.cover(world, missed[0])
            missed = missed[1:]


@probing
def _grow(probe: Probe, oracle: Oracle, seed: Floats, number: int) -> Floats:
    """Reach along each axis from the seed, and then cut off the valid samples that are inside."""
    n, table = len(seed), oracle.table
    box, rows, stream = np.empty((2, n)), np.empty((3, n)), np.empty(1, np.uint64)
    stream[0], sample, left = number, rows[2], _SAMPLES
    for k in range(n):
        for side in range(2):
            bound = table[k, HIGH if side else LOW]
            beyond = bound + (2 * side - 1) * _PRECISION * (table[k, HIGH] - table[k, LOW])
            box[side, k] = _leave(oracle, seed, k, bound, beyond, rows[1])
    for _ in range(8 * _SAMPLES):
        for k in range(n):  # a box that is too large is wrong near its corners first
            share = uniform(stream) if left & 1 else 0.02 + 0.96 * (uniform(stream) < 0.5)
            sample[k] = box[0, k] + share * (box[1, k] - box[0, k])
        left -= 1
        if is_valid_at(oracle, sample, sample, 0.0):
            _cut_off(oracle, box, seed, sample, rows)
            left = _SAMPLES
        if not left:
            break
    return box


@probing
def _cut(probe: Probe, oracle: Oracle, given: Floats, seed: Floats, valid: Floats) -> Floats:
    box = np.empty((2, len(seed)))
    for k in range(len(seed)):
        box[0, k], box[1, k] = given[0, k], given[1, k]
    _cut_off(oracle, box, seed, valid, np.empty((2, len(seed))))
    return box


@lean
def _cut_off(oracle: Oracle, box: Floats, seed: Floats, valid: Floats, rows: Floats) -> None:
    """Walk from the seed to a valid point, axis by axis. The box ends where that turns valid."""
    here = rows[0]
    for k in range(len(seed)):
        here[k] = seed[k]
    for k in range(len(seed)):
        here[k] = valid[k]
        if k == len(seed) - 1 or is_valid_at(oracle, here, here, 0.0):
            here[k] = seed[k]
            box[int(valid[k] > seed[k]), k] = _leave(oracle, here, k, valid[k], valid[k], rows[1])
            return


@lean
def _leave(oracle: Oracle, point: Floats, axis: int, end: float, none: float, way: Floats) -> float:
    """Where the way along an axis from an invalid point to `end` first is valid, or else `none`."""
    for k in range(len(way)):
        way[k] = end - point[k] if k == axis else 0.0
    span = abs(way[axis]) * oracle.table[axis, SCALE]
    steps = int(span / _STRIDE) + 1
    for step in range(1, steps + 1 if span else 0):
        if is_valid_at(oracle, point, way, step / steps):
            shares = bisect(oracle, point, way, step / steps, (step - 1) / steps, _PRECISION / span)
            return point[axis] + shares[0] * way[axis]
    return none
