"""The cheapest curve of any drive between two poses, where nothing is in the way."""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.car import put_car_curve
from hzmp_ompl.worlds.wheels.differential import put_differential_curve
from hzmp_ompl.worlds.wheels.pieces import LENGTH, TURN, Pose, driven, put_piece, seen_from

MOST_PIECES = 5


@lean
def curve_cost(
    drive: Drive, start: Pose, end: Pose, before: float, after: float, out: Floats
) -> float:
    """The cost of the curve between two poses, and between the gears `before` and `after` it.

    It leaves the curve in five rows of `out`, for `lay_curve`. With a price for reversing or for
    cusps, it is the cheapest of the curves that can be shortest without, or in a single gear.
    """
    goal = seen_from(start, end)
    if drive.turning_radius:
        return put_car_curve(drive, goal, before, after, out)
    return put_differential_curve(drive, goal, before, after, out)


@lean
def lay_curve(start: Pose, curve: Floats, track: Floats, count: int) -> int:
    """Append a curve to the first `count` pieces of a track, and return how many it then has."""
    pose = start
    for row in range(MOST_PIECES):
        length = curve[row, LENGTH]
        turn = curve[row, TURN]
        if (length or turn) and math.isfinite(length):
            put_piece(track, count, pose, length, turn)
            pose = driven(pose, length, turn)
            count += 1
    return count
