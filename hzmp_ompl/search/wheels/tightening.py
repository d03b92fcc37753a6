"""Pulling a stretch of a track taut, by sequential linear programming.

With x ≥ 0 the amounts of the changes of `changes.py`, and ξ their twists, a step solves

    minimise  Σ cost_j x_j
    where     Σ ξ_j x_j = 0, or keeps the end in its target,
              gap_i + Σ n_i · ξ_j x_j ≥ buffer for each contact i, over the changes j before it,
              x is within a trust region.

A small turn early on has a long lever, so the true motion of each part is then measured, and the
program solved again with its errors (a second-order correction). Newton's method closes the rest of
the first equation, and the buffer is for the rest of the second. A step is kept only if the world
finds it free. Where no step gains, no small change of steering does, which is Pontryagin's
condition for a path that is locally shortest.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.wheels.changes import (
    ERROR_X,
    ERROR_Y,
    FROM,
    MOST_CHANGES,
    PART,
    SHIFT,
    SWING,
    Step,
    close,
    parts_of,
    put_changed,
    put_changes,
    twist_at,
)
from hzmp_ompl.search.wheels.goals import Target
from hzmp_ompl.search.wheels.simplex import minimise
from hzmp_ompl.worlds.calls import call_contacts
from hzmp_ompl.worlds.wheels.pieces import COLUMNS, TURN, YAW, Pose, X, Y, pose_in, wrapped
from hzmp_ompl.worlds.wheels.world import MOST_CONTACTS, Probe, is_free

FREE, BLOCKED, UNSOLVED = range(3)
"""What became of a step."""

# A limit is a row: a normal as in `world.py`, its part, whether it is at that part's end, and the
# least and the most that the body there may move along the normal.
_OWNER, _IS_AT_END, _LEAST, _MOST = range(3, 7)

_TARGET_LIMITS = 3
_REACH = 4  # trust radii, within which contacts are sought
_FARTHEST = 0.1  # of the robot's size, beyond the trust radius: there are too many farther off
_INSERTED = 2.0  # trust radii of all the new pieces together, so that a step adds few
_SIDEWAYS = 0.3  # of a target's radius: how far a step may take the end round it
_LEAST_BUFFER = 1e-8  # of the robot's size, for rounding
_CORRECTIONS = 2
_PART_WORK = 4000
_ENTRIES_A_NANOSECOND = 3  # of the tableau


@kernel
def tightened(
    probe: Probe, drive: Drive, stretch: Floats, target: Target, step: Step
) -> tuple[Floats, int]:
    """One step for a free track that is to end in a target. Returns the new one, and a verdict."""
    parts = parts_of(stretch, step.size)
    limits = np.empty((_TARGET_LIMITS + len(parts) * MOST_CONTACTS, _MOST + 1))
    _put_target_limits(target, parts, step, limits)
    found = np.empty((2, MOST_CONTACTS))
    m = _put_contacts(probe, parts, step, limits, found[0], np.empty((MOST_CONTACTS, 3)), found[1])
    changes = np.empty((len(parts) * MOST_CHANGES, FROM + 1))
    costs, low, high, values = np.empty((4, len(changes) + m + 1))
    n = put_changes(drive, parts, step, changes, costs, high)
    rows = np.empty((m + 1, n))
    _put_rows(parts, changes[:n], limits, rows)
    order = np.empty(n + m + 1, np.int64)
    for variable in range(len(order)):
        order[variable] = variable
        low[variable] = 0.0
    high[n + m] = _INSERTED
    track = np.empty((len(parts) + n, COLUMNS))
    errors = np.empty((len(parts), SWING + 1))
    count = 0
    probe.work[0] += _PART_WORK * len(parts)
    for corrections in range(_CORRECTIONS + 1):
        for i in range(m):
            least = limits[i, _LEAST]
            most = limits[i, _MOST]
            if corrections:
                error, buffer = _second_order(drive, parts, errors, limits[i], step)
                least += buffer - error
                most -= error
            low[n + i] = least / step.trust
            high[n + i] = most / step.trust
        pivots = minimise(costs[:n], rows, order, low, high, values)
        probe.work[0] += (abs(pivots) + 2) * m * n // _ENTRIES_A_NANOSECOND
        if pivots < 0:
            return stretch, UNSOLVED
        count = put_changed(parts, changes[:n], values, step, track, errors)
    track = track[: count + 1]
    if not close(track, target, step.size):
        return stretch, UNSOLVED
    return track, FREE if is_free(probe, track[:-1]) else BLOCKED


@lean
def _second_order(
    drive: Drive, parts: Floats, errors: Floats, limit: Floats, step: Step
) -> tuple[float, float]:
    """How far a step's part has missed its place along a limit's normal, and the buffer there.

    A gap also changes as the body slides while it turns, and as an arc slides past a corner.
    """
    part = int(limit[_OWNER])
    error = limit[X] * errors[part, ERROR_X] + limit[Y] * errors[part, ERROR_Y]
    if part == len(parts) - 1:  # a limit of the target
        return error, 0.0
    shift = errors[part, SHIFT]
    swing = errors[part, SWING]
    buffer = shift * swing + step.size * swing * swing / 2
    if parts[part, TURN]:
        buffer += shift * shift / max(drive.turning_radius, step.size / 4)
    return error, step.buffering * buffer + (_LEAST_BUFFER * step.size if buffer else 0.0)


@lean
def _put_limit(
    limit: Floats, normal: Pose, part: int, fraction: float, least: float, most: float
) -> None:
    limit[X] = normal[0]
    limit[Y] = normal[1]
    limit[YAW] = normal[2]
    limit[_OWNER] = part
    limit[_IS_AT_END] = fraction == 1
    limit[_LEAST] = least
    limit[_MOST] = most


@lean
def _put_target_limits(target: Target, parts: Floats, step: Step, limits: Floats) -> None:
    """Of the end's motion from the target's middle and round it, and of its turn."""
    last = len(parts) - 1
    x, y, yaw = pose_in(parts, last)
    bearing = math.atan2(y - target.y, x - target.x)
    outward = math.cos(bearing), math.sin(bearing), 0.0
    distance = math.hypot(x - target.x, y - target.y) if target.distance else 0.0
    radius = target.distance
    _put_limit(limits[0], outward, last, 0.0, -radius - distance, radius - distance)
    aside = min(_SIDEWAYS * radius, step.trust * math.sqrt(radius / step.size))
    _put_limit(limits[1], (-outward[1], outward[0], 0.0), last, 0.0, -aside, aside)
    off = step.size * wrapped(yaw - target.yaw) if target.angle else 0.0
    angle = step.size * target.angle if target.angle < math.pi else math.inf
    _put_limit(limits[2], (0.0, 0.0, step.size), last, 0.0, -angle - off, angle - off)


@lean
def _put_contacts(
    probe: Probe,
    parts: Floats,
    step: Step,
    limits: Floats,
    at: Floats,
    normals: Floats,
    gaps: Floats,
) -> int:
    """Add a limit for each contact, and return how many limits there then are."""
    reach = min(_REACH * step.trust, _FARTHEST * step.size + step.trust)
    count = _TARGET_LIMITS
    for part in range(len(parts) - 1):
        piece = parts[part]
        for k in range(call_contacts(probe.handle, piece, piece, reach, at, normals, gaps)):
            _put_limit(limits[count], pose_in(normals, k), part, at[k], -gaps[k], math.inf)
            count += 1
    return count


@lean
def _put_rows(parts: Floats, changes: Floats, limits: Floats, rows: Floats) -> None:
    """How fast each change moves the body along each normal. The last row sums new pieces."""
    for j in range(len(changes)):
        x, y, yaw = twist_at(changes, j, (0.0, 0.0, 0.0))
        for i in range(len(rows) - 1):
            part = int(limits[i, _OWNER])
            is_own = changes[j, PART] == part and limits[i, _IS_AT_END]
            rows[i, j] = 0.0
            if changes[j, FROM] <= part or is_own:
                rows[i, j] = (
                    limits[i, X] * (x - yaw * parts[part, Y])
                    + limits[i, Y] * (y + yaw * parts[part, X])
                    + limits[i, YAW] * yaw
                )
        rows[-1, j] = changes[j, FROM] == changes[j, PART]
