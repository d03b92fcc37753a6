"""The estimate of Hybrid A* along a guide, whose rows are stations of a route."""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.pieces import Pose, wrapped

_REMAINING = 2  # the column of a guide, after x and y
_LOOK_AHEAD = 3  # stations of the guide


@lean
def nearest_station(guide: Floats, pose: Pose, station: int) -> int:
    """Walk from a station for as long as the next is nearer, and so never across a wall."""
    least = (guide[station, 0] - pose[0]) ** 2 + (guide[station, 1] - pose[1]) ** 2
    for step in (1, -1):
        while 0 <= station + step < len(guide):
            x, y = guide[station + step, 0] - pose[0], guide[station + step, 1] - pose[1]
            if x * x + y * y >= least:
                break
            least = x * x + y * y
            station += step
    return station


@lean
def along_guide(
    drive: Drive, guide: Floats, gear: float, side: int, station: int, pose: Pose
) -> float:
    """The cost of turning toward a station ahead, driving there, and following the guide."""
    ahead = max(station - _LOOK_AHEAD, 0) if side else min(station + _LOOK_AHEAD, len(guide) - 1)
    x = guide[ahead, 0] - pose[0]
    y = guide[ahead, 1] - pose[1]
    remaining = guide[ahead, _REMAINING]
    if side:
        remaining = guide[0, _REMAINING] - remaining
    length = math.sqrt(x * x + y * y) + remaining
    if not remaining:
        return length * min(drive.reverse_weight, 1.0)
    angle = abs(wrapped(math.atan2(y, x) - pose[2] + side * math.pi))
    per_radian = drive.turning_radius + drive.turn_weight
    forwards = length + per_radian * angle
    backwards = drive.reverse_weight * length + per_radian * (math.pi - angle)
    if gear:
        return forwards if gear > 0 else backwards
    return min(forwards, backwards)
