"""Pulling a stretch of a track taut, by sequential linear programming.

The stretch is cut into parts. Each part may grow or shrink, and a short piece of any steering and
gear may be inserted before it. Either moves all that follows rigidly, by the twist ξ of that piece
where it lies. So with x ≥ 0 the amounts of those changes, a step solves

    minimise  Σ cost_j x_j
    where     Σ ξ_j x_j = 0, or keeps the end in its target,
              gap_i + Σ n_i · ξ_j x_j ≥ buffer for each contact i, over the changes j before it,
              x is within a trust region.

Newton's method then closes what second-order terms have left of the first equation. The buffer is
for those of the second, and shrinks as the square of the trust region. A step is kept only if the
world finds it free. Where no step gains, no small change of steering does: that is Pontryagin's
condition, so the stretch is locally shortest.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.wheels.goals import Target, nearest_in
from hzmp_ompl.search.wheels.simplex import minimise
from hzmp_ompl.worlds.calls import call_contacts
from hzmp_ompl.worlds.wheels.pieces import (
    COLUMNS,
    LENGTH,
    TURN,
    YAW,
    Pose,
    X,
    Y,
    append_piece,
    control,
    control_count,
    cost_of,
    driven,
    pose_in,
    put_piece,
    wrapped,
)
from hzmp_ompl.worlds.wheels.world import Probe, is_free

FREE, BLOCKED, UNSOLVED = range(3)
"""What became of a step."""

# A change is a row of a track, whose pose is that of its part and whose piece is one unit of it,
# and then these. `_FROM` is the place from which on it moves the body.
_PART, _FROM = COLUMNS, COLUMNS + 1

_LONGEST_TURN = 0.5  # radians of a part
_MOST_PARTS = 4  # of a line
_CONTACTS = 8  # of a part
_REACH = 6  # trust radii, within which contacts are sought
_INSERTED = 2.0  # trust radii of all the new pieces together, so that a step adds few
_TARGET_ROWS = 4  # the end's two coordinates and its heading, and the sum of the new pieces
_SIDEWAYS = 0.3  # of a target's radius: how far a step may take the end round it
_NEWTON_STEPS = 8
_CLOSED = 1e-11  # of the robot's size, and radians
_LEAST_PIECE = 1e-6  # of the robot's size
_PART_WORK = 3000


@kernel
def tightened(
    probe: Probe,
    drive: Drive,
    stretch: Floats,
    target: Target,
    size: float,
    trust: float,
    buffer: float,
    surcharge: float,
) -> tuple[Floats, int]:
    """One step for a free track that is to end in a target. Returns the new one, and its verdict.

    Args:
        size: That of the robot. A radian counts for as much as this length, or the turning radius.
        trust: The most that any one change may be.
        surcharge: The fraction by which a new piece costs more, so that idle ones are not added.
    """
    parts = _parts(stretch, size)
    count = len(parts) - 1
    changes = np.empty((count * (control_count(drive) + 2) + 6, _FROM + 1))
    width = len(changes) + _TARGET_ROWS + count * _CONTACTS
    costs = np.empty(len(changes))
    low = np.zeros(width)
    high = np.empty(width)
    n = _put_changes(drive, parts, size, trust, surcharge, changes, costs, high)
    changes = changes[:n]
    rows = np.zeros((_TARGET_ROWS + count * _CONTACTS, n))
    _put_target_rows(target, pose_in(parts, count), size, trust, changes, rows, low[n:], high[n:])
    m = _TARGET_ROWS
    at = np.empty(_CONTACTS)
    normals = np.empty((_CONTACTS, 3))
    gaps = np.empty(_CONTACTS)
    for part in range(count):
        piece = parts[part]
        for k in range(
            call_contacts(probe.handle, piece, piece, _REACH * trust, at, normals, gaps)
        ):
            normal = normals[k, X], normals[k, Y], normals[k, YAW]
            _put_row(changes, part + 0.25 + at[k] / 2, pose_in(parts, part), normal, rows[m])
            is_fixed = (part == 0 and at[k] == 0) or (part == count - 1 and at[k] == 1)
            low[n + m] = (min(buffer, gaps[k]) if is_fixed else buffer) - gaps[k]
            low[n + m] /= trust
            high[n + m] = math.inf
            m += 1
    values = np.empty(width)
    pivots = minimise(costs[:n], rows[:m], low, high, values)
    probe.work[0] += _PART_WORK * count + abs(pivots) * (m + 8) * n // 3
    if pivots < 0:
        return stretch, UNSOLVED
    track = _changed(parts, changes, values, trust, size)
    if not _close(track, target, size):
        return stretch, UNSOLVED
    return track, FREE if is_free(probe, track[:-1]) else BLOCKED


@inner
def _parts(track: Floats, size: float) -> Floats:
    count = 1
    for row in range(len(track) - 1):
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
def _put_changes(
    drive: Drive,
    parts: Floats,
    size: float,
    trust: float,
    surcharge: float,
    changes: Floats,
    costs: Floats,
    high: Floats,
) -> int:
    """List the changes in the order of their places, in units of `trust`. Returns how many."""
    n = 0
    for part in range(len(parts)):
        own = parts[part, LENGTH], parts[part, TURN]
        previous = parts[max(part - 1, 0), LENGTH], parts[max(part - 1, 0), TURN]
        is_end = part == len(parts) - 1
        for choice in range(control_count(drive) + (0 if is_end else 2)):
            is_new = choice < control_count(drive)
            length, turn = control(drive, choice) if is_new else own
            if is_new and (_is_like(length, turn, own) or _is_like(length, turn, previous)):
                continue
            adds_cusp = length and length * own[0] <= 0 and length * previous[0] <= 0
            if is_new and drive.cusp_cost and adds_cusp and (own[0] or previous[0]):
                continue
            shrinks = choice == control_count(drive) + 1
            amount = _amount(size, length, turn)
            scale = (-1 if shrinks else 1) / amount
            put_piece(changes, n, pose_in(parts, part), scale * length, scale * turn)
            changes[n, _PART] = part
            changes[n, _FROM] = part if is_new else part + 0.75
            costs[n] = scale * cost_of(drive, 0.0, length, turn) * (1 + surcharge * is_new)
            costs[n] += surcharge / 100  # so that what gains nothing stays as it is
            high[n] = min(amount / trust, 1.0) if shrinks else 1.0
            n += 1
    return n


@lean
def _is_like(length: float, turn: float, other: tuple[float, float]) -> bool:
    """Whether two pieces have the same steering and gear."""
    same_gear = length * other[0] > 0 or length == other[0]
    return same_gear and (turn * other[1] > 0 or turn == other[1])


@lean
def _put_row(changes: Floats, place: float, pivot: Pose, normal: Pose, row: Floats) -> None:
    """How fast each change before a place moves the body along a normal, with its moment."""
    for j in range(len(changes)):
        if changes[j, _FROM] > place:
            break
        x, y, yaw = _twist(changes, j, pivot)
        row[j] = normal[0] * x + normal[1] * y + normal[2] * yaw


@lean
def _twist(track: Floats, row: int, pivot: Pose) -> Pose:
    """How a point that is carried by a piece moves and turns, per length of the piece."""
    x, y, yaw = pose_in(track, row)
    length = track[row, LENGTH]
    turn = track[row, TURN]
    along_x = length * math.cos(yaw) - turn * (pivot[1] - y)
    along_y = length * math.sin(yaw) + turn * (pivot[0] - x)
    return along_x, along_y, turn


@lean
def _put_target_rows(
    target: Target,
    end: Pose,
    size: float,
    trust: float,
    changes: Floats,
    rows: Floats,
    low: Floats,
    high: Floats,
) -> None:
    """The end's motion away from the target's middle, round it, and its turn; and the new pieces."""
    bearing = math.atan2(end[1] - target.y, end[0] - target.x)
    distance = math.hypot(end[0] - target.x, end[1] - target.y) if target.distance else 0.0
    off = wrapped(end[2] - target.yaw) if target.angle else 0.0
    angle = target.angle if target.angle < math.pi else math.inf
    _put_row(changes, math.inf, end, (math.cos(bearing), math.sin(bearing), 0.0), rows[0])
    _put_row(changes, math.inf, end, (-math.sin(bearing), math.cos(bearing), 0.0), rows[1])
    _put_row(changes, math.inf, end, (0.0, 0.0, size), rows[2])
    low[0] = -(target.distance + distance) / trust
    high[0] = (target.distance - distance) / trust
    high[1] = min(_SIDEWAYS * target.distance / trust, math.sqrt(target.distance / size))
    low[1] = -high[1]
    low[2] = -(angle + off) * size / trust
    high[2] = (angle - off) * size / trust
    for j in range(len(changes)):
        rows[3, j] = changes[j, _FROM] == changes[j, _PART]
    high[3] = _INSERTED


@inner
def _changed(parts: Floats, changes: Floats, values: Floats, trust: float, size: float) -> Floats:
    """The pieces after a step. Only the first has its pose."""
    track = np.empty((len(parts) + len(changes), COLUMNS))
    start = pose_in(parts, 0)
    count = 0
    j = 0
    for part in range(len(parts)):
        length = parts[part, LENGTH]
        turn = parts[part, TURN]
        while j < len(changes) and changes[j, _PART] == part:
            amount = trust * values[j]
            if changes[j, _FROM] > part:
                length += amount * changes[j, LENGTH]
                turn += amount * changes[j, TURN]
            elif amount > _LEAST_PIECE * size:
                new = amount * changes[j, LENGTH], amount * changes[j, TURN]
                count = append_piece(track, count, start, new[0], new[1])
            j += 1
        if _amount(size, length, turn) > _LEAST_PIECE * size:
            count = append_piece(track, count, start, length, turn)
    put_piece(track, count, start, 0.0, 0.0)
    return track[: count + 1]


@inner
def _close(track: Floats, target: Target, size: float) -> bool:
    """Scale the pieces as little as brings the end into the target, and fill in their poses."""
    last = len(track) - 1
    system = np.empty((3, 4))
    for _ in range(_NEWTON_STEPS):
        for row in range(last):
            pose = driven(pose_in(track, row), track[row, LENGTH], track[row, TURN])
            put_piece(track, row + 1, pose, track[row + 1, LENGTH], track[row + 1, TURN])
        end = pose_in(track, last)
        goal = nearest_in(target, end)
        misses = goal[0] - end[0], goal[1] - end[1], goal[2] - end[2]
        if max(abs(misses[0]), abs(misses[1]), size * abs(misses[2])) < _CLOSED * size:
            put_piece(track, last, goal, 0.0, 0.0)
            return True
        # The normal equations. A coordinate that is within its tolerance is left free.
        for i in range(3):
            for k in range(3):
                system[i, k] = 0.0
            has_slack = target.angle if i == YAW else target.distance
            system[i, i] = 1e30 if has_slack and not misses[i] else 1e-18 * size
            system[i, 3] = misses[i]
        for row in range(last):
            twist = _twist(track, row, end)
            weight = 1 / _amount(size, track[row, LENGTH], track[row, TURN])
            for i in range(3):
                for k in range(3):
                    system[i, k] += weight * twist[i] * twist[k]
        for i in range(3):
            for other in range(3):
                factor = system[other, i] / system[i, i] if other != i else 0.0
                for k in range(4):
                    system[other, k] -= factor * system[i, k]
        for row in range(last):
            twist = _twist(track, row, end)
            weight = 1 / _amount(size, track[row, LENGTH], track[row, TURN])
            scale = 1.0
            for i in range(3):
                scale += weight * twist[i] * system[i, 3] / system[i, i]
            if not 0 < scale < 2:
                return False
            track[row, LENGTH] *= scale
            track[row, TURN] *= scale
    return False
