"""What curves cost under a preference: each element of the drive's cost is multiplied by the rate.

The rate is that of `spatial/costs/field.py`, with the distance of the footprint's sides and the
factor at its origin. Cusps cost what they do without.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.spatial.costs.cells import factor_at, mean_factor
from hzmp_ompl.search.spatial.costs.field import GAUSS, Field
from hzmp_ompl.worlds.gauge import least_distance
from hzmp_ompl.worlds.wheels.curves import MOST_PIECES, curve_cost, lay_curve
from hzmp_ompl.worlds.wheels.pieces import COLUMNS, LENGTH, TURN, Pose, cost_of, driven, pose_in
from hzmp_ompl.worlds.wheels.world import Probe, is_free

_MOST_INTERVALS = 1 << 16  # of one piece

# Between two samples that are nearly within the clearance, a footprint may dip into it. They cost
# as much as such a dip, so that no path is called optimal by mistake.
_NEAR = 0.05  # of their spacing
_MISSED = 0.01  # of the clearance

_CURVE_WORK = 1000


class Rates(NamedTuple):
    """A field of the scene's point, and a footprint in it.

    Attributes:
        sides, radius: The footprint's edges, and how far they reach from its origin.
        origin: Where the tracks' coordinates begin in the scene.
        points: Room for two.
    """

    field: Field
    sides: Floats
    radius: float
    origin: tuple[float, float]
    points: Floats


@lean
def _put_point(rates: Rates, row: int, pose: Pose, x: float, y: float) -> None:
    """Set one of the points to where a point of the footprint is in the scene."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    rates.points[row, 0] = rates.origin[0] + pose[0] + cos * x - sin * y
    rates.points[row, 1] = rates.origin[1] + pose[1] + sin * x + cos * y


@lean
def _distance(rates: Rates, pose: Pose, reach: float) -> float:
    """That of the footprint; or if it is well beyond the clearance, a bound below it."""
    field = rates.field
    tail, head = rates.points[0], rates.points[1]
    _put_point(rates, 0, pose, 0.0, 0.0)
    least = least_distance(field.meter, tail, tail, reach + rates.radius) - rates.radius
    if least >= field.clearance + field.spacing:
        return least
    least = field.clearance + field.spacing
    for side in rates.sides:
        _put_point(rates, 0, pose, side[0], side[1])
        _put_point(rates, 1, pose, side[2], side[3])
        least = least_distance(field.meter, tail, head, least)
    return least


@lean
def _mean_rate(rates: Rates, start: Pose, length: float, turn: float) -> float:
    """Along a piece. The map's factors are summed along chords, and the penalty at samples."""
    field = rates.field
    tail, head = rates.points[0], rates.points[1]
    travel = abs(length) + rates.radius * abs(turn)
    count = int(min(travel / (2 * field.spacing), _MOST_INTERVALS)) + 1
    chords = (count if turn else 1) if field.cells.factors.size else 0
    total = 0.0 if chords else 1.0
    for chord in range(chords):
        for end in range(2):
            fraction = (chord + end) / chords
            _put_point(rates, end, driven(start, fraction * length, fraction * turn), 0.0, 0.0)
        factor, cells = mean_factor(field.cells, tail, head)
        field.meter.work[0] += 4 * cells
        total += factor / chords
    clear_until = 0.0  # the fraction up to which the footprint is known to keep the clearance
    for interval in range(count if field.clearance else 0):
        for node in GAUSS:
            fraction = (interval + node) / count
            if fraction < clear_until:
                continue
            pose = driven(start, fraction * length, fraction * turn)
            spare = (
                _distance(rates, pose, field.clearance + field.spacing + travel) - field.clearance
            )
            clear_until = fraction + (spare - field.spacing) / travel
            if spare < _NEAR * field.spacing:
                _put_point(rates, 0, pose, 0.0, 0.0)
                penalty = field.weight * max(-spare / field.clearance, _MISSED) ** 2
                total += factor_at(field.cells, tail) * penalty / (2 * count)
    return total


@lean
def _surcharge(rates: Rates, drive: Drive, track: Floats, row: int) -> float:
    """What a piece costs more than at a rate of 1."""
    length, turn = track[row, LENGTH], track[row, TURN]
    if not (length or turn):
        return 0.0
    rate = _mean_rate(rates, pose_in(track, row), length, turn)
    return (rate - 1) * cost_of(drive, 0.0, length, turn)


@kernel
def piece_costs(probe: Probe, rates: Rates, drive: Drive, pieces: Floats) -> Floats:
    """That of each piece, without cusps."""
    costs = np.empty(len(pieces))
    for row in range(len(pieces)):
        plain = cost_of(drive, 0.0, pieces[row, LENGTH], pieces[row, TURN])
        costs[row] = plain + _surcharge(rates, drive, pieces, row)
    _count_work(probe, rates)
    return costs


@kernel
def price_curves(
    probe: Probe, rates: Rates, drive: Drive, ends: Floats, costs: Floats, pieces: Floats
) -> int:
    """Price the drive's curves for a slice, and return how many it has done.

    Args:
        ends: For each curve two rows, of a pose and the gear in which it is to be reached.
        costs: The most that each may cost. It gets its cost, or infinity if dearer or blocked.
        pieces: Gets its pieces. They have been set to 0.
    """
    curve = np.empty((MOST_PIECES, COLUMNS))
    for edge in range(len(costs)):
        if probe.work[0] > SLICE:
            return edge
        probe.work[0] += _CURVE_WORK
        most = costs[edge]
        start, end = pose_in(ends[edge], 0), pose_in(ends[edge], 1)
        cost = curve_cost(drive, start, end, ends[edge, 0, 3], ends[edge, 1, 3], curve)
        count = lay_curve(start, curve, pieces[edge], 0)
        least = min(rates.field.least, 1.0)
        if not (cost * least < most and is_free(probe, pieces[edge, :count])):
            cost = math.inf
        for row in range(count):
            if cost * least < most:
                cost += _surcharge(rates, drive, pieces[edge], row)
        costs[edge] = cost if cost < most else math.inf
        _count_work(probe, rates)
    return len(costs)


@lean
def _count_work(probe: Probe, rates: Rates) -> None:
    work = rates.field.meter.work
    probe.work[0] += work[0]
    work[0] = 0
