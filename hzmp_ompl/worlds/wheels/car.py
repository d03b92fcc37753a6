"""The shortest curves of a car without obstacles (Dubins 1957; Reeds and Shepp 1990).

Here the car starts at the origin, heading along x, and its turning radius is 1. Every shortest
curve has the form

    arc, arc, line, arc, arc

in which some pieces are empty and neighbouring arcs bend to opposite sides. So a *word* is the side
of its first circle, that of its last (1 is left), and five signed lengths. Each family of words is
solved from the vector between the centres of those two circles: at a heading θ, changing from the
circle on the side s to the other moves the centre by R(θ) (0, -2 s), and a line by R(θ) (u, 0).
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.pieces import LENGTH, TURN, Pose, wrapped

Word = tuple[float, float, float, float, float, float, float]
Prices = tuple[float, float, float, float]
"""Of a unit backwards and of a cusp; and the gears before and after the curve, or 0."""

_QUARTER = math.pi / 2
_ROUNDING = 1e-10  # a shorter piece is none, and circles that are apart by less touch


@lean
def put_car_curve(drive: Drive, goal: Pose, before: float, after: float, out: Floats) -> float:
    """Fill the lengths and turns of five rows with the cheapest word, and return its cost."""
    radius = drive.turning_radius
    goal = goal[0] / radius, goal[1] / radius, goal[2]
    prices = drive.reverse_weight, drive.cusp_cost / radius, before, after
    is_priced = drive.reverse_weight != 1 or drive.cusp_cost > 0
    best = math.inf, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for first in (1.0, -1.0):
        for last in (1.0, -1.0):
            x = goal[0] - last * math.sin(goal[2])
            y = goal[1] + last * math.cos(goal[2]) - first
            apart = math.sqrt(x * x + y * y)
            bearing = math.atan2(y, x) if apart > _ROUNDING else 0.0
            circles = first, last, apart, bearing
            for gear in (0.0, 1.0, -1.0):  # of every piece; 0 is for any
                if is_priced or gear == (0.0 if drive.reverse else 1.0):
                    best = _with_a_line(circles, goal[2], gear, prices, best)
                    best = _of_arcs(circles, goal[2], gear, prices, best)
    cost, word = best
    sides = word[0], -word[0], 0.0, -word[1], word[1]
    for row in range(5):
        length = word[2 + row] if abs(word[2 + row]) > _ROUNDING else 0.0
        out[row, LENGTH] = length * radius
        out[row, TURN] = length * sides[row]
    return cost * radius


@lean
def _arc(side: float, turn: float, gear: float) -> float:
    """The signed length of the shortest arc in a gear that turns so, but for full turns."""
    length = wrapped(side * turn)
    return length + gear * math.tau if gear * length < -_ROUNDING else length


@lean
def _cheaper(word: Word, prices: Prices, best: tuple[float, Word]) -> tuple[float, Word]:
    reverse_weight, cusp_cost, gear, after = prices
    cost = 0.0
    for length in word[2:]:
        cost += max(length, -length * reverse_weight)
        if cusp_cost and abs(length) > _ROUNDING:
            cost += cusp_cost * (gear * length < 0)
            gear = length
    cost += cusp_cost * (gear * after < 0)
    return (cost, word) if cost < best[0] - _ROUNDING else best


@lean
def _with_a_line(
    circles: tuple[float, float, float, float],
    yaw: float,
    gear: float,
    prices: Prices,
    best: tuple[float, Word],
) -> tuple[float, Word]:
    """CSC; and with a quarter circle and a cusp before the line, after it, or both.

    In the line's frame the centres are apart by (u ± 2 for each quarter, a side step of 0 or ±2).
    """
    first, last, apart, bearing = circles
    square = apart * apart - 4
    tangent = math.sqrt(square) if square > _ROUNDING / 100 else 0.0
    slant = math.atan2(2.0, tangent)
    for quarters in range(1 if gear else 4):
        leading = float(quarters & 1)
        trailing = float(quarters >> 1)
        side_step = last * (1 - 2 * trailing) - first * (1 - 2 * leading)
        line = (tangent if side_step else apart) - 2 * (leading + trailing)
        if line < 0 or (side_step and square < -_ROUNDING):
            continue
        for way in (1.0, -1.0):
            if way * gear >= 0:
                heading = bearing - way * slant * side_step / 2 + (math.pi if way < 0 else 0.0)
                second = way * leading * _QUARTER
                fourth = way * trailing * _QUARTER
                head = _arc(first, heading + first * second, gear)
                tail = _arc(last, yaw - heading + last * fourth, gear)
                best = _cheaper((first, last, head, second, way * line, fourth, tail), prices, best)
    return best


@lean
def _of_arcs(
    circles: tuple[float, float, float, float],
    yaw: float,
    gear: float,
    prices: Prices,
    best: tuple[float, Word],
) -> tuple[float, Word]:
    """CCC, and CCCC with middle arcs of equal length.

    If the middle arcs turn by a and b, then in the frame between them the centres are apart by
    2 s (sin b - sin a, 1 - cos a - cos b), or with one middle arc by 2 s (-sin a, 1 - cos a).
    """
    first, last, apart, bearing = circles
    for family in range(1 if first == last else 0 if gear else 2):
        if first == last:
            cos = 1 - apart * apart / 8
            ratio = 0.0  # b / a
        elif family:
            cos = (20 - apart * apart) / 16
            ratio = -1.0
        else:
            cos = (2 + apart) / 4
            ratio = 1.0
        if abs(cos) > 1:
            continue
        angle = math.acos(cos)
        along = (ratio - 1) * math.sqrt(1 - cos * cos)
        slant = math.atan2(along, (1 + abs(ratio)) * cos - 1)
        for sign in (1.0, -1.0):
            heading = bearing + first * _QUARTER - sign * slant
            second = _arc(-first, sign * angle, gear)
            fourth = first * ratio * sign * angle
            head = _arc(first, heading - sign * angle, gear)
            tail = _arc(last, yaw - heading - ratio * sign * angle, gear)
            best = _cheaper((first, last, head, second, 0.0, fourth, tail), prices, best)
    return best


@lean
def car_heading_at(radius: float, x: float, y: float, choice: int) -> float:
    """One of 12 headings, among which is that of the shortest curve to a position.

    That curve is CS, C|CS with a quarter circle, or CC (Souères, Fourquet and Laumond 1994).
    """
    side = 1.0 if choice & 1 else -1.0
    sign = 1.0 if choice & 2 else -1.0
    x = x / radius
    y = y / radius - side
    square = x * x + y * y
    bearing = math.atan2(y, x)
    if choice < 8:
        tangent = math.sqrt(max(square - 1, 0.0))
        return bearing - math.atan2(1.0 if choice & 4 else -1.0, sign * tangent)
    cos = (square - 3) / (2 * math.sqrt(square) + _ROUNDING)  # at the goal, between the centres
    return bearing + sign * math.acos(min(max(cos, -1.0), 1.0)) - side * _QUARTER
