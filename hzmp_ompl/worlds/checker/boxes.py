"""Obstacles as boxes, in any dimension, each grown about an invalid point."""

import math

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import Job
from hzmp_ompl.worlds.checker.oracle import CALL, Oracle, bisect, is_valid_at
from hzmp_ompl.worlds.checker.world import CheckerWorld
from hzmp_ompl.worlds.metric import HIGH, LOW, SCALE
from hzmp_ompl.worlds.random import uniform
from hzmp_ompl.worlds.world import Probe

MOST_BOXES = 1024
"""Round obstacles would take any number, and carving more takes longer than sampling."""

_STRIDE = 0.015  # relative, between two looks along an axis; a narrower gap is found by sampling
_PRECISION = 1e-6  # the relative length to which a side is placed, on the valid side of the surface
_SAMPLES = 16  # in a new box, and again after each that has cut it
_MOST_SAMPLES = 8 * _SAMPLES  # a box about a round obstacle could be cut for ever
_CORNER = 0.02  # of a box's sides: how far inside its corners every other sample lies
_UNCOVER_WORK = 10 * CALL  # of finding the boxes that hold some points


class DerivedBoxes:
    """Boxes in which no valid point is known. They are exact where the obstacles are boxes.

    Attributes:
        boxes: Their corners, shaped (count, 2, dimension). It is replaced, never changed.
        seeds: The invalid point that each was grown about.
    """

    def __init__(self, size: int) -> None:
        self.boxes = np.empty((0, 2, size))
        self.seeds = np.empty((0, size))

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
        yield _UNCOVER_WORK

    def explain(self, world: CheckerWorld, points: Floats) -> Job[None]:
        """Ask about some points, and change the boxes to agree."""
        valid = yield from world.labels(points)
        yield from self.uncover(world, points[valid])
        missed = points[~valid]
        while len(missed := missed[~self.holding(missed).any(axis=1)]):
            yield from self.cover(world, missed[0])
            missed = missed[1:]


@kernel
def _grow(probe: Probe, oracle: Oracle, seed: Floats, number: int) -> Floats:
    """Reach along each axis from the seed, and then cut off the valid samples that are inside."""
    table = oracle.table
    n = len(seed)
    box = np.empty((2, n))
    sample, here, way = np.empty(n), np.empty(n), np.empty(n)
    stream = np.empty(1, np.uint64)
    stream[0] = number
    for k in range(n):
        for side in range(2):
            bound = table[k, HIGH if side else LOW]
            box[side, k] = _first_valid(oracle, seed, k, bound, way)
            if math.isnan(box[side, k]):  # reach past the bound, so as to leave no slit along it
                overhang = _PRECISION * (table[k, HIGH] - table[k, LOW])
                box[side, k] = bound + overhang if side else bound - overhang
    left = _SAMPLES
    for _ in range(_MOST_SAMPLES):
        for k in range(n):
            fraction = uniform(stream)
            if left % 2 == 0:  # a box that is too large is wrong near its corners first
                fraction = 1 - _CORNER if fraction < 0.5 else _CORNER
            sample[k] = box[0, k] + fraction * (box[1, k] - box[0, k])
        left -= 1
        if is_valid_at(oracle, sample, sample, 0.0):
            _cut_off(oracle, box, seed, sample, here, way)
            left = _SAMPLES
        if not left:
            break
    return box


@kernel
def _cut(probe: Probe, oracle: Oracle, given: Floats, seed: Floats, valid: Floats) -> Floats:
    """A copy of a box, without a valid point."""
    n = len(seed)
    box = np.empty((2, n))
    for k in range(n):
        box[0, k] = given[0, k]
        box[1, k] = given[1, k]
    _cut_off(oracle, box, seed, valid, np.empty(n), np.empty(n))
    return box


@lean
def _cut_off(
    oracle: Oracle, box: Floats, seed: Floats, valid: Floats, here: Floats, way: Floats
) -> None:
    """Walk from the seed to a valid point, axis by axis. The box ends where that turns valid.

    `here` and `way` are room to work in.
    """
    for k in range(len(seed)):
        here[k] = seed[k]
    for k in range(len(seed)):
        here[k] = valid[k]
        if k == len(seed) - 1 or is_valid_at(oracle, here, here, 0.0):
            here[k] = seed[k]
            surface = _first_valid(oracle, here, k, valid[k], way)
            box[int(valid[k] > seed[k]), k] = valid[k] if math.isnan(surface) else surface
            return


@lean
def _first_valid(oracle: Oracle, point: Floats, axis: int, end: float, way: Floats) -> float:
    """Where the way along an axis from an invalid point to `end` first is valid, or else NaN."""
    for k in range(len(way)):
        way[k] = end - point[k] if k == axis else 0.0
    length = abs(way[axis]) * oracle.table[axis, SCALE]
    steps = int(length / _STRIDE) + 1
    for step in range(1, steps + 1 if length else 0):
        if is_valid_at(oracle, point, way, step / steps):
            valid, _ = bisect(
                oracle, point, way, step / steps, (step - 1) / steps, _PRECISION / length
            )
            return point[axis] + valid * way[axis]
    return math.nan
