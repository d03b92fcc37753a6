"""Moving one configuration until its links meet their targets, by damped least squares."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.robot.kinematics import REVOLUTE
from hzmp_ompl.scene.index.vectors import along, cross, dot, minus, norm
from hzmp_ompl.worlds.calls import call_contacts
from hzmp_ompl.worlds.metric import ANGLE, HIGH, KIND, LOW, WEIGHT, wrapped
from hzmp_ompl.worlds.robot.chain import (
    AXES,
    ERRORS,
    POSE_WIDTH,
    Chain,
    Targets,
    place_chain,
    rotation_vector,
    tool_pose,
)
from hzmp_ompl.worlds.robot.transforms import Vector, pose_at, relative, turned

TIGHT = 0.05
"""The row of a smaller tolerance is held even while it is met."""

LOOSE_AIM = 0.8
"""Of a larger tolerance: steps aim this far out, and so end inside it."""

_NEAR_ENOUGH = 1.5e-5  # an error that is accepted where a smaller tolerance cannot be met
_LONGEST = 0.6  # step of a joint: beyond it the linear model misleads
_LEAST_DAMPING = 1e-9  # of the row with the smallest tolerance
_MOST_SOFTNESS = 1e4  # times that, for a row with a larger one
_AT_LIMIT = 1e-3  # times the ease of a joint that a limit holds
_PATIENCE = 4  # steps in a row without progress, after which it is in a local minimum
_PROGRESS = 0.95  # of the least squared error so far
_CONTACTS = 8  # the most half-spaces of other constraints that a step heeds
_INSIDE = 2e-3  # how far inside those it aims, in the joints' units


class Settings(NamedTuple):
    """How `approach` goes about it.

    Attributes:
        steps: The most that it takes.
        pulled_steps: How many of the first are also drawn towards a wanted configuration.
        aim: Of a tight tolerance: the error that steps aim for.
        damping: Times the squared error (Sugihara's choice), so that far steps are short.
        settled: It goes on, though the targets are met, until a step is as short as this.
    """

    steps: int
    pulled_steps: int
    aim: float
    damping: float
    settled: float


EXACT = Settings(steps=10, pulled_steps=0, aim=0.0, damping=0.0, settled=1e-3)
"""For a configuration that nearly meets the targets: Newton's steps to the poses themselves."""


class Room(NamedTuple):
    """Scratch arrays. The first four have a row for each equation that a step is to solve.

    Attributes:
        changes: What each is to change by.
        softness: How readily each gives way, where not all can be met.
        normal: The normal equations, with their right-hand side as the last column.
        ease: How readily each joint moves: its weight to the power of -2, at most 1.
    """

    jacobian: Floats
    changes: Floats
    softness: Floats
    normal: Floats
    frames: Floats
    step: Floats
    ease: Floats


@inner
def new_room(chain: Chain) -> Room:
    rows = ERRORS * len(chain.tips) + _CONTACTS
    n = len(chain.periodic)
    return Room(
        jacobian=np.empty((rows, n)),
        changes=np.empty(rows),
        softness=np.empty(rows),
        normal=np.empty((rows, rows + 1)),
        frames=np.empty((len(chain.joints), POSE_WIDTH)),
        step=np.empty(n),
        ease=np.empty(n),
    )


@lean
def approach(
    table: Floats,
    chain: Chain,
    targets: Targets,
    settings: Settings,
    q: Floats,
    near: Floats,
    pull: float,
    room: Room,
) -> bool:
    """Move `q` within the limits of a space's `table`, and say whether it meets the targets.

    What freedom the targets leave takes each pulled step the fraction `pull` of the way to `near`.
    """
    step = room.step
    ease = room.ease
    lightest = math.inf
    for k in range(len(q)):
        lightest = min(lightest, table[k, WEIGHT])
    for k in range(len(q)):
        ease[k] = (lightest / table[k, WEIGHT]) ** 2
    longest = least_square = math.inf
    fruitless = 0
    is_near = False
    for count in range(settings.steps + 1):
        place_chain(chain, q, room.frames)
        rows, is_met, is_near = _linearise(chain, targets, settings.aim, room)
        if len(targets.allowed):
            rows, is_allowed = _add_constraints(targets.allowed, q, room, rows)
            is_met &= is_allowed
            is_near &= is_allowed
        if count >= settings.pulled_steps:
            pull = 0.0
        square = 0.0
        for row in range(rows):
            square += room.changes[row] ** 2
        fruitless = 0 if pull > 0 or square < _PROGRESS * least_square else fruitless + 1
        least_square = math.inf if pull > 0 else min(least_square, square)
        is_done = is_met and longest <= settings.settled
        if is_done or fruitless == _PATIENCE or count == settings.steps:
            break
        for k in range(len(q)):
            offset = wrapped(near[k] - q[k]) if table[k, KIND] == ANGLE else near[k] - q[k]
            step[k] = pull * offset * ease[k] * (table[k, WEIGHT] / lightest) ** 2
        _correct(room, rows, settings.damping * square)
        longest = 0.0
        for k in range(len(q)):
            longest = max(longest, abs(step[k]))
        for k in range(len(q)):
            q[k] = wanted = q[k] + step[k] * _LONGEST / max(longest, _LONGEST)
            if table[k, KIND] != ANGLE:
                q[k] = min(max(wanted, table[k, LOW]), table[k, HIGH])
            ease[k] = (lightest / table[k, WEIGHT]) ** 2 * (1.0 if q[k] == wanted else _AT_LIMIT)
    return is_near


@lean
def _linearise(
    chain: Chain, targets: Targets, tight_aim: float, room: Room
) -> tuple[int, bool, bool]:
    """Set a row for each coordinate of the errors that is held.

    Return how many, whether all tolerances are met, and whether they are near enough to it.
    """
    rows = 0
    is_met = is_near = True
    for index in range(len(chain.tips)):
        tool = tool_pose(chain, targets, room.frames, index)
        goal = pose_at(targets.goals, index)
        error = relative(goal, tool)
        turn = rotation_vector(error)
        smallest = max(targets.tolerances[index, 0], _NEAR_ENOUGH)
        for coordinate in range(ERRORS):
            turns = coordinate >= 3
            axis = coordinate % 3
            vector = turn if turns else error[0]
            size = abs(vector[axis]) if turns and targets.by_axis[index] else norm(vector)
            tolerance = targets.tolerances[index, coordinate]
            is_met &= size <= tolerance
            is_near &= size <= max(tolerance, _NEAR_ENOUGH)
            aim = tolerance * (tight_aim if tolerance < TIGHT else LOOSE_AIM)
            if tolerance >= TIGHT and (size <= aim or (turns and tolerance >= math.pi)):
                continue
            direction = _turn_gradient(turn, AXES[axis]) if turns else AXES[axis]
            _set_gradient(chain, index, tool[0], turned(goal, direction), turns, room, rows)
            room.changes[rows] = -vector[axis] * max(1 - aim / max(size, 1e-30), 0.0)
            room.softness[rows] = min(max(tolerance / smallest, 1.0) ** 2, _MOST_SOFTNESS)
            rows += 1
    return rows, is_met, is_near


@lean
def _add_constraints(handle: Ints, q: Floats, room: Room, rows: int) -> tuple[int, bool]:
    """Add a row for each half-space of a world that `q` is not well inside.

    Return how many rows there are now, and whether it is inside all.
    """
    end = rows + _CONTACTS
    fractions = room.softness[rows:end]  # they mean nothing for one state, and are overwritten
    gaps = room.changes[rows:end]
    count = call_contacts(handle, q, q, _INSIDE, fractions, room.jacobian[rows:end], gaps)
    is_allowed = True
    for row in range(rows, rows + count):
        is_allowed &= room.changes[row] > 0
        room.changes[row] = _INSIDE - room.changes[row]
        room.softness[row] = _MOST_SOFTNESS
    return rows + count, is_allowed


@lean
def _turn_gradient(turn: Vector, axis: Vector) -> Vector:
    """The gradient, by an angular velocity, of a rotation vector's component along an axis.

    It is a row of the logarithm's Jacobian, I - [r]/2 + c [r]², with c = (1 - θ/2 cot θ/2) / θ².
    This takes c to second order, which is within 5 % of it up to a half turn.
    """
    across = cross(turn, axis)
    return along(along(axis, across, 0.5), cross(turn, across), 1 / 12 + dot(turn, turn) / 720)


@lean
def _set_gradient(
    chain: Chain, index: int, point: Vector, direction: Vector, turns: bool, room: Room, row: int
) -> None:
    """Set a row to how each coordinate turns a link about a direction, or moves its point."""
    for k in range(room.jacobian.shape[1]):
        room.jacobian[row, k] = 0.0
    f = chain.tips[index]
    while f:
        joint = chain.joints[f]
        origin, _, _, axis = pose_at(room.frames, f)
        if joint.kind == REVOLUTE:
            rate = dot(direction, axis if turns else cross(axis, minus(point, origin)))
        else:
            rate = 0.0 if turns else dot(direction, axis)
        room.jacobian[row, joint.coordinate] += joint.multiplier * rate
        f = joint.parent


@lean
def _correct(room: Room, rows: int, damping: float) -> None:
    """Add to the room's step the least change with which it solves J step = changes, damped.

    With W the ease, that is W Jᵀ y, where (J W Jᵀ + damping) y = changes - J step.
    """
    jacobian = room.jacobian
    normal = room.normal
    step = room.step
    ease = room.ease
    for i in range(rows):
        remaining = room.changes[i]
        for k in range(len(step)):
            remaining -= jacobian[i, k] * step[k]
        normal[i, rows] = remaining
        for j in range(i, rows):
            product = 0.0
            for k in range(len(step)):
                product += jacobian[i, k] * ease[k] * jacobian[j, k]
            normal[i, j] = product
        normal[i, i] += damping + _LEAST_DAMPING * room.softness[i]
    for i in range(rows):  # Gaussian elimination, in the upper half of a symmetric matrix
        inverse = 1 / normal[i, i]
        for j in range(i + 1, rows):
            factor = normal[i, j] * inverse
            for k in range(j, rows + 1):
                normal[j, k] -= factor * normal[i, k]
    for i in range(rows - 1, -1, -1):
        y = normal[i, rows] / normal[i, i]
        for j in range(i):
            normal[j, rows] -= normal[j, i] * y
        for k in range(len(step)):
            step[k] += ease[k] * jacobian[i, k] * y
