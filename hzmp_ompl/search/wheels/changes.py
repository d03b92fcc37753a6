"""Small changes to a track, and how they move what follows.

A track is cut into *parts*. Each part may grow or shrink, and a short piece of any steering and
gear may be inserted before it. Either moves all that follows rigidly, by the twist of that piece
where it lies. A change is a row of a track, with its part's pose and one unit of its piece, and
then the columns `PART` and `FROM`.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.wheels.goals import Target, nearest_in
from hzmp_ompl.worlds.wheels.pieces import (
    COLUMNS,
    LENGTH,
    TURN,
    YAW,
    Pose,
    append_piece,
    control,
    control_count,
    cost_of,
    driven,
    is_alike,
    pose_in,
    put_piece,
)

PART, FROM = COLUMNS, COLUMNS + 1
"""The part that a change is at, and the place from which on it moves the body."""

ERROR_X, ERROR_Y, SHIFT, SWING = range(4)
"""Of a changed part: how far first order has missed it, and how far it has moved and turned."""

NONE, NO_CUSPS, ANY = range(3)
"""Which new pieces a step may add."""

MOST_CHANGES = 8
"""Of one part."""

_LONGEST_TURN = 0.5  # radians of a part
_MOST_PARTS = 3  # of a line
_SURCHARGE = 0.01  # of the cost of a new piece, so that idle ones are not added
_FRICTION = 1e-4  # what any change costs more, so that what gains nothing stays as it is
_LEAST_PIECE = 1e-6  # of the robot's size
_NEWTON_STEPS = 8
_CLOSED = 1e-11  # of the robot's size
_RIGID = 1e30  # in the normal equations, for a coordinate that need not be corrected
_DAMPING = 1e-18


class Step(NamedTuple):
    """How far a step may go.

    Attributes:
        size: That of the robot. A radian counts for as much as this length, or the turning radius.
        trust: The most that any one change may be. It is the unit of their amounts.
        buffering: How many times the estimate of its second-order terms a contact's gap is to be.
        adds: Which new pieces there may be.
    """

    size: float
    trust: float
    buffering: float
    adds: int


@inner
def parts_of(track: Floats, size: float) -> Floats:
    count = 0
    for row in range(len(track)):
        count += _part_count(track, row, size)
    parts = np.empty((count, COLUMNS))
    count = 0
    for row in range(len(track)):
        own = _part_count(track, row, size)
        length = track[row, LENGTH] / own
        turn = track[row, TURN] / own
        for k in range(own):
            put_piece(parts, count, driven(pose_in(track, row), k * length, k * turn), length, turn)
            count += 1
    return parts


@lean
def _part_count(track: Floats, row: int, size: float) -> int:
    by_length = min(int(2 * abs(track[row, LENGTH]) / size), _MOST_PARTS - 1)
    return 1 + max(int(abs(track[row, TURN]) / _LONGEST_TURN), by_length)


@lean
def _amount(size: float, length: float, turn: float) -> float:
    """About how far a piece moves the body."""
    return max(abs(length), size * abs(turn))


@lean
def put_changes(
    drive: Drive, parts: Floats, step: Step, changes: Floats, costs: Floats, most: Floats
) -> int:
    """List the changes by their places, with their costs and greatest amounts. Returns how many."""
    count = 0
    for part in range(len(parts)):
        own = parts[part, LENGTH], parts[part, TURN]
        previous = parts[max(part - 1, 0), LENGTH], parts[max(part - 1, 0), TURN]
        for choice in range(control_count(drive) + (2 if part < len(parts) - 1 else 0)):
            is_new = choice < control_count(drive)
            piece = control(drive, choice) if is_new else own
            length, turn = piece
            is_other_gear = length * (own[0] + previous[0]) < 0 and own[0] * previous[0] >= 0
            if is_new and step.adds < (ANY if is_other_gear else NO_CUSPS):
                continue
            if is_new and (is_alike(piece, own) or is_alike(piece, previous)):
                continue
            shrinks = choice == control_count(drive) + 1
            amount = _amount(step.size, length, turn)
            scale = (-1 if shrinks else 1) / amount
            put_piece(changes, count, pose_in(parts, part), scale * length, scale * turn)
            changes[count, PART] = part
            changes[count, FROM] = part if is_new else part + 1
            cost = scale * cost_of(drive, 0.0, length, turn)
            costs[count] = cost * (1 + _SURCHARGE * is_new) + _FRICTION
            most[count] = min(amount / step.trust, 1.0) if shrinks else 1.0
            count += 1
    return count


@lean
def twist_at(track: Floats, row: int, pivot: Pose) -> Pose:
    """How a row's piece moves and turns a frame that it carries, to first order."""
    x, y, yaw = pose_in(track, row)
    length = track[row, LENGTH]
    turn = track[row, TURN]
    along_x = length * math.cos(yaw) - turn * (pivot[1] - y)
    along_y = length * math.sin(yaw) + turn * (pivot[0] - x)
    return along_x, along_y, turn


@lean
def put_changed(
    parts: Floats, changes: Floats, amounts: Floats, step: Step, track: Floats, errors: Floats
) -> int:
    """Fill in the track after some changes, and return how many pieces it has.

    Each row of `errors` is for a part; see `ERROR_X`.
    """
    least = _LEAST_PIECE * step.size
    pose = pose_in(parts, 0)
    x = y = yaw = 0.0  # the sum of the twists so far, about the origin
    count = 0
    j = 0
    for part in range(len(parts)):
        length = parts[part, LENGTH]
        turn = parts[part, TURN]
        was = pose_in(parts, part)
        errors[part, ERROR_X] = pose[0] - was[0] - (x - yaw * was[1])
        errors[part, ERROR_Y] = pose[1] - was[1] - (y + yaw * was[0])
        errors[part, SHIFT] = abs(pose[0] - was[0]) + abs(pose[1] - was[1])
        errors[part, SWING] = abs(yaw)
        while j < len(changes) and changes[j, PART] == part:
            amount = step.trust * amounts[j]
            piece = amount * changes[j, LENGTH], amount * changes[j, TURN]
            if amount:
                twist = twist_at(changes, j, (0.0, 0.0, 0.0))
                x += amount * twist[0]
                y += amount * twist[1]
                yaw += amount * twist[2]
                errors[part, SHIFT] += abs(piece[0])
                errors[part, SWING] += abs(piece[1])
            if changes[j, FROM] > part:
                length += piece[0]
                turn += piece[1]
            elif amount > least:
                count = append_piece(track, count, pose, piece[0], piece[1])
                pose = driven(pose, piece[0], piece[1])
            j += 1
        if _amount(step.size, length, turn) > least:
            count = append_piece(track, count, pose, length, turn)
            pose = driven(pose, length, turn)
    put_piece(track, count, pose, 0.0, 0.0)
    return count


@inner
def close(track: Floats, target: Target, size: float) -> bool:
    """Scale the pieces as little as brings the end into a target, by Newton's method."""
    last = len(track) - 1
    system = np.empty((3, 4))
    for _ in range(_NEWTON_STEPS):
        end = pose_in(track, last)
        goal = nearest_in(target, end)
        misses = goal[0] - end[0], goal[1] - end[1], goal[2] - end[2]
        if abs(misses[0]) + abs(misses[1]) + size * abs(misses[2]) < _CLOSED * size:
            put_piece(track, last, goal, 0.0, 0.0)
            return True
        for i in range(3):
            for k in range(3):
                system[i, k] = 0.0
            has_slack = target.angle if i == YAW else target.distance
            system[i, i] = _RIGID if has_slack and not misses[i] else _DAMPING * size
            system[i, 3] = misses[i]
        for row in range(last):
            twist = twist_at(track, row, end)
            weight = 1 / _amount(size, track[row, LENGTH], track[row, TURN])
            for i in range(3):
                for k in range(3):
                    system[i, k] += weight * twist[i] * twist[k]
        _eliminate(system)
        pose = pose_in(track, 0)
        for row in range(last):
            twist = twist_at(track, row, end)
            weight = 1 / _amount(size, track[row, LENGTH], track[row, TURN])
            scale = 1.0
            for i in range(3):
                scale += weight * twist[i] * system[i, 3] / system[i, i]
            if not 0 < scale < 2:
                return False
            put_piece(track, row, pose, scale * track[row, LENGTH], scale * track[row, TURN])
            pose = driven(pose, track[row, LENGTH], track[row, TURN])
        put_piece(track, last, pose, 0.0, 0.0)
    return False


@lean
def _eliminate(system: Floats) -> None:
    """Make three positive definite equations diagonal. The last column is their right side."""
    for i in range(3):
        for other in range(3):
            factor = system[other, i] / system[i, i] if other != i else 0.0
            for k in range(4):
                system[other, k] -= factor * system[i, k]
