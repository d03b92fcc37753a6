"""A piece is a motion at constant steering: a line, an arc, or a turn on the spot.

It is two numbers: the *length* that the origin travels, negative if backwards, and the *turn* of
the heading. A *gear* is the sign of a length. A *track* is an array with a row for each piece,
which holds the pose at which it begins too, and a last row for the pose at the end.
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.robot.drive import Drive

Pose = tuple[float, float, float]

X, Y, YAW, LENGTH, TURN = range(5)
"""The columns of a track."""

COLUMNS = 5


@lean
def wrapped(angle: float) -> float:
    """The same direction, from -π up to π."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@lean
def pose_in(rows: Floats, row: int) -> Pose:
    return rows[row, X], rows[row, Y], rows[row, YAW]


@lean
def put_piece(track: Floats, row: int, pose: Pose, length: float, turn: float) -> None:
    track[row, X] = pose[0]
    track[row, Y] = pose[1]
    track[row, YAW] = pose[2]
    track[row, LENGTH] = length
    track[row, TURN] = turn


@lean
def _chord_ratio(turn: float) -> float:
    """The chord of an arc over its length."""
    return math.sin(turn / 2) / (turn / 2) if turn else 1.0


@lean
def driven(pose: Pose, length: float, turn: float) -> Pose:
    """The pose at the end of a piece. Its heading is not wrapped."""
    x, y, yaw = pose
    chord = length * _chord_ratio(turn)
    direction = yaw + turn / 2
    return x + chord * math.cos(direction), y + chord * math.sin(direction), yaw + turn


@lean
def piece_between(start: Pose, end: Pose) -> tuple[float, float]:
    """The inverse of `driven`, for less than a full turn."""
    turn = end[2] - start[2]
    direction = start[2] + turn / 2
    chord = (end[0] - start[0]) * math.cos(direction) + (end[1] - start[1]) * math.sin(direction)
    return chord / _chord_ratio(turn), turn


@lean
def seen_from(origin: Pose, pose: Pose) -> Pose:
    """A pose in the frame of another."""
    x = pose[0] - origin[0]
    y = pose[1] - origin[1]
    cos = math.cos(origin[2])
    sin = math.sin(origin[2])
    return x * cos + y * sin, y * cos - x * sin, wrapped(pose[2] - origin[2])


@lean
def distance_of(drive: Drive, length: float, turn: float) -> float:
    """The length of a piece by the distance of its space."""
    return abs(length) + drive.turn_weight * abs(turn)


@lean
def cost_of(drive: Drive, gear: float, length: float, turn: float) -> float:
    """What a piece costs after one in some gear, which is 0 at the start."""
    cost = length if length > 0 else -length * drive.reverse_weight
    if gear * length < 0:
        cost += drive.cusp_cost
    return cost + drive.turn_weight * abs(turn)


@lean
def gear_after(gear: float, length: float) -> float:
    """A turn on the spot keeps the gear."""
    return math.copysign(1.0, length) if length else gear


@lean
def control_count(drive: Drive) -> int:
    """In how many ways a drive can steer and move."""
    if drive.turning_radius:
        return 6 if drive.reverse else 3
    return 4 if drive.reverse else 3


@lean
def control(drive: Drive, choice: int) -> tuple[float, float]:
    """One of those, as a line of length 1 or a piece that turns by a radian."""
    gear = 1.0 if choice < 3 else -1.0
    if choice % 3 == 0:
        return gear, 0.0
    return gear * drive.turning_radius, 1.0 if choice % 3 == 1 else -1.0


@lean
def append_piece(track: Floats, count: int, pose: Pose, length: float, turn: float) -> int:
    """Add a piece after the first `count`, as a part of the last if it steers alike in its gear.

    Returns how many pieces there then are.
    """
    if not (length or turn):
        return count
    if count and is_alike((track[count - 1, LENGTH], track[count - 1, TURN]), (length, turn)):
        track[count - 1, LENGTH] += length
        track[count - 1, TURN] += turn
        return count
    put_piece(track, count, pose, length, turn)
    return count + 1


@lean
def is_alike(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """Whether two pieces have the same steering and gear."""
    is_same_gear = one[0] * other[0] > 0 or one[0] == other[0]
    return is_same_gear and (one[1] * other[1] > 0 or one[1] == other[1])
