"""The compiled objective: a preferred clearance, costs on a map, or both.

A unit of length at a distance d from the obstacles costs

    factor × (1 + weight × max(0, 1 - d / clearance)²).

The factor's integral along a motion is exact. That of the second term, the *penalty*, is summed by
two-point Gauss–Legendre quadrature, over the parts of the motion that come within the clearance.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.costs.cells import CostCells, factor_about, factor_at, mean_factor
from hzmp_ompl.search.spatial.costs.model import Hinges, Model, joined_hinges, length_model
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.worlds.gauge import MOST_CONTACTS, Meter, least_distance, measure, travel
from hzmp_ompl.worlds.metric import SIZE, advance, distance, offset, unwrap
from hzmp_ompl.worlds.world import World

GAUSS = 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)
"""The fractions of an interval at which it is sampled."""

_MOST_INTERVALS = 1 << 16  # of one motion; those of a longer one are wider
_FEW_INTERVALS = 4  # are sampled without asking first whether they come near anything
_PIECES = 4  # of a sample's hinge, from the contacts that differ most
_ALIKE = 0.05  # of a gradient's square: a farther contact that differs by less adds nothing
_MOST_HINGE_ROWS = 1 << 12  # for each segment; past those, its model is a part of the truth
_FORESIGHT = 1.5  # clearances: a model knows of obstacles within that, which a move may meet
_CELL_WORK = 4  # nanoseconds for each cell that a motion passes
_MOTION_WORK = 100
_CALL_WORK = 20_000  # of the Python about a kernel


class Field(NamedTuple):
    """The rates as kernels see them, for one thread.

    Attributes:
        clearance, weight: Of the penalty. Without one, the clearance is 0.
        least: No rate is lower.
        spacing: How far the robot may move from one sample of the rate to the next, about.
    """

    meter: Meter
    clearance: float
    weight: float
    cells: CostCells
    least: float
    spacing: float


class _Motion(NamedTuple):
    """Room for the motion that is being summed, for states on it, and for its hinges.

    ``rows[0]`` hinge rows are in use. If there is no room for any, none are wanted.
    """

    step: Floats
    first: Floats
    last: Floats
    hinges: Hinges
    rows: Ints


class FieldCost(Objective):
    """The integral of a field's rates."""

    has_rates = True

    def __init__(self, world: World, field: Field) -> None:
        super().__init__(world)
        self._field = field
        self.least_rate = field.least
        self.rate_work = _MOTION_WORK + (field.meter.price if field.clearance else 0)
        self.is_rough = bool(field.cells.factors.size)
        cell = 1 / math.hypot(*field.cells.along) if self.is_rough else math.inf
        size = float((field.meter.levers * self.space.table[:, SIZE]).max())
        self.detail = min(field.clearance or math.inf, 2 * cell) / size

    def _count_work(self) -> None:
        work = self._field.meter.work
        self.work += int(work[0]) + _CALL_WORK
        work[0] = 0

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        costs, _ = _sum_motions(self._field, starts, ends, False)
        self._count_work()
        return costs

    def rates(self, states: Floats, width: float) -> Floats:
        rates = _rates_at(self._field, states, width)
        self._count_work()
        return rates

    def model(self, path: Floats, costs: Floats, step: float) -> Job[Model]:
        """Return springs, and a hinge for the penalty at each sample. A map is differenced."""
        if self.is_rough:
            return (yield from super().model(path, costs, step))

        def hinges_of(rows: slice) -> Hinges:
            _, hinges = _sum_motions(self._field, path[:-1][rows], path[1:][rows], True)
            self._count_work()
            return hinges._replace(places=hinges.places + rows.start)

        parts = yield from self.in_slices("hinges", len(costs), hinges_of)
        return length_model(self.world.probe, path, costs)._replace(hinges=joined_hinges(parts))


@kernel
def _rates_at(field: Field, states: Floats, width: float) -> Floats:
    """The cost of a unit length, with the map's mean factor in a square about each state."""
    rates = np.empty(len(states))
    for i in range(len(states)):
        factor = factor_about(field.cells, states[i], width)
        rates[i] = factor * (1 + _penalty(field, states[i], states[i]))
    field.meter.work[0] += _MOTION_WORK * len(states)
    return rates


@lean
def _penalty(field: Field, a: Floats, b: Floats) -> float:
    """The highest on a segment whose end is unwrapped."""
    if not field.clearance:
        return 0.0
    least = least_distance(field.meter, a, b, field.clearance)
    return field.weight * (1 - least / field.clearance) ** 2


@kernel
def _sum_motions(
    field: Field, starts: Floats, ends: Floats, wants_hinges: bool
) -> tuple[Floats, Hinges]:
    """The cost of each motion; or else the hinges of their penalties, with each as a segment."""
    table = field.meter.table
    motion = _new_motion(_MOST_HINGE_ROWS * len(starts) if wants_hinges else 0, len(table))
    costs = np.empty(len(starts))
    for i in range(len(starts)):
        length = distance(table, starts[i], ends[i])
        factor, cells = mean_factor(field.cells, starts[i], ends[i])
        field.meter.work[0] += _MOTION_WORK + _CELL_WORK * cells
        costs[i] = length * factor
        if field.clearance and length:
            offset(table, starts[i], ends[i], motion.step)
            costs[i] += _sum_penalty(field, motion, starts[i], length, i)
    places, weights, values, slopes = motion.hinges
    rows = motion.rows[0]
    return costs, Hinges(places[:rows], weights[:rows], values[:rows], slopes[:rows])


@inner
def _new_motion(room: int, n: int) -> _Motion:
    hinges = Hinges(np.empty(room), np.empty(room), np.empty(room), np.empty((room, n)))
    rows = np.empty(1, np.int64)
    rows[0] = 0
    return _Motion(np.empty(n), np.empty(n), np.empty(n), hinges, rows)


@lean
def _sum_penalty(field: Field, motion: _Motion, a: Floats, length: float, segment: int) -> float:
    """Its integral along the motion from a. Runs of intervals that stay clear are passed over."""
    wants_hinges = len(motion.hinges.places) > 0
    reach = field.clearance * (_FORESIGHT if wants_hinges else 1.0)
    nearest = _least_between(field, motion, a, 0.0, 1.0, reach)
    if nearest >= reach:
        return 0.0
    width = 2 * field.spacing
    count = int(min(travel(field.meter, motion.first, motion.last) / width, _MOST_INTERVALS)) + 1
    total = 0.0
    done = 0
    run = max(count // 2, _FEW_INTERVALS)
    while done < count:
        stop = min(done + run, count)
        if stop - done > _FEW_INTERVALS:
            is_clear = _least_between(field, motion, a, done / count, stop / count, reach) >= reach
            run = 2 * run if is_clear else max((stop - done) // 2, _FEW_INTERVALS)
            done = stop if is_clear else done
            continue
        before = total
        for interval in range(done, stop):
            for node in GAUSS:
                fraction = (interval + node) / count
                advance(field.meter.table, a, motion.step, fraction, motion.first)
                share = length / (2 * count) * factor_at(field.cells, motion.first)
                if wants_hinges:
                    total += _add_hinge(field, motion, segment + fraction, share, reach)
                else:
                    total += share * _penalty(field, motion.first, motion.first)
        run = _FEW_INTERVALS if total > before else 2 * _FEW_INTERVALS
        done = stop
    # A dip between two samples must cost something, or its path could be called optimal.
    dip = field.least * field.weight * (1 - nearest / field.clearance) ** 2 * length / (4 * count)
    return max(total, dip)


@lean
def _least_between(
    field: Field, motion: _Motion, a: Floats, begin: float, end: float, reach: float
) -> float:
    """The least distance between two fractions of the motion, but at most `reach`."""
    table = field.meter.table
    advance(table, a, motion.step, begin, motion.first)
    advance(table, a, motion.step, end, motion.last)
    unwrap(table, motion.first, motion.last, motion.last)
    return least_distance(field.meter, motion.first, motion.last, reach)


@lean
def _add_hinge(field: Field, motion: _Motion, place: float, share: float, reach: float) -> int:
    """Add that of the sample at `motion.first`, with its share of the length. Returns its rows."""
    meter = field.meter
    hinges = motion.hinges
    first = motion.rows[0]
    last = min(first + _PIECES, len(hinges.places))
    count = measure(meter, motion.first, motion.first, reach, MOST_CONTACTS)
    row = first
    for _ in range(count):
        nearest = 0
        for contact in range(count):
            nearest = contact if meter.distances[contact] < meter.distances[nearest] else nearest
        if row == last:
            break
        hinges.places[row] = place
        hinges.weights[row] = 2 * field.weight * share if row == first else 0.0
        hinges.values[row] = 1 - meter.distances[nearest] / field.clearance
        meter.distances[nearest] = math.inf
        for k in range(len(motion.first)):
            hinges.slopes[row, k] = -meter.gradients[nearest, k] / field.clearance
        row += not _repeats(hinges.slopes, first, row)
    motion.rows[0] = row
    return row - first


@lean
def _repeats(slopes: Floats, first: int, row: int) -> bool:
    """Whether a row's slope is nearly that of an earlier piece of its hinge."""
    for earlier in range(first, row):
        square = 0.0
        difference = 0.0
        for k in range(slopes.shape[1]):
            square += slopes[earlier, k] ** 2
            difference += (slopes[row, k] - slopes[earlier, k]) ** 2
        if difference <= _ALIKE * square:
            return True
    return False
