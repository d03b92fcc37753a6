"""The shortest curves of a differential drive without obstacles (Balkcom and Mason 2002).

The cost is the length plus w times the angle turned. Mostly the robot turns to face the goal, or to
face away, drives there and turns again. For a short step sideways a zigzag is cheaper: two lines in
opposite gears, at the two extremes of its heading. If these are φ apart, and a goal at the distance
d lies at the angle α > φ from the first, then the lines are d (sin α cot(φ / 2) - cos α) long.
Widening φ costs 2 w a radian, so the cost is least at sin²(φ / 2) = d sin α / (4 w).
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.pieces import LENGTH, TURN, Pose, cost_of, gear_after, wrapped

Word = tuple[float, float, float, float, float]
"""A turn, a line, a turn, a line and a turn."""

_ROUNDING = 1e-10  # radians, or of the turn's weight: a smaller piece is none


@lean
def put_differential_curve(
    drive: Drive, goal: Pose, before: float, after: float, out: Floats
) -> float:
    """Fill the lengths and turns of five rows with the cheapest curve, and return its cost."""
    x, y, yaw = goal
    distance = math.sqrt(x * x + y * y)
    is_there = distance <= _ROUNDING * drive.turn_weight
    bearing = 0.0 if is_there else math.atan2(y, x)
    best = math.inf, (0.0, 0.0, 0.0, 0.0, 0.0)
    for choice in range(6 if drive.reverse and not is_there else 1):
        if choice < 2:
            heading = wrapped(bearing + choice * math.pi)
            line = 0.0 if is_there else -distance if choice else distance
            word = heading, line, wrapped(yaw - heading), 0.0, 0.0
        else:
            turn = yaw if choice < 4 else yaw - math.copysign(math.tau, yaw)
            word = _zigzag(drive.turn_weight, distance, bearing, turn, 1.0 if choice & 1 else -1.0)
        cost = 0.0
        gear = before
        for row in range(5):
            length, turn = _piece(word, row)
            cost += cost_of(drive, gear, length, turn)
            gear = gear_after(gear, length)
        cost += drive.cusp_cost * (gear * after < 0)
        if cost < best[0] * (1 - _ROUNDING):
            best = cost, word
    for row in range(5):
        out[row, LENGTH], out[row, TURN] = _piece(best[1], row)
    return best[0]


@lean
def _piece(word: Word, row: int) -> tuple[float, float]:
    if row & 1:
        return word[row], 0.0
    return 0.0, word[row] if abs(word[row]) > _ROUNDING else 0.0


@lean
def _zigzag(weight: float, distance: float, bearing: float, turn: float, side: float) -> Word:
    """The zigzag that turns by `turn` in all, and swings wider on one side. It may be endless."""
    fixed = side * min(side * turn, 0.0)  # the extreme of the heading that is not widened
    alpha = (side * (bearing - fixed)) % math.pi
    sine = math.sqrt(min(distance * math.sin(alpha) / (4 * weight), 1.0))
    spread = max(2 * math.asin(sine), abs(turn))
    if not _ROUNDING < spread < alpha < math.pi - _ROUNDING:
        return 0.0, math.inf, 0.0, 0.0, 0.0
    widened = fixed + side * spread
    first, second = (widened, fixed) if fixed else (fixed, widened)
    scale = distance / math.sin(second - first)
    first_line = scale * math.sin(second - bearing)
    second_line = scale * math.sin(bearing - first)
    return first, first_line, second - first, second_line, turn - second


@lean
def differential_heading_at(weight: float, x: float, y: float, choice: int) -> float:
    """One of 4 headings, among which is that of the shortest curve to a position.

    There is no turning back, so a zigzag is cheapest at sin²(φ / 2) = d sin α / (2 w).
    """
    if choice < 2:
        return math.atan2(y, x) + choice * math.pi
    spread = 2 * math.asin(math.sqrt(min(abs(y) / (2 * weight), 1.0)))
    return spread if choice & 1 else -spread
