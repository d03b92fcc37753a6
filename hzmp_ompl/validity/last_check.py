"""The check that a path or a motion passes after all other changes, before a user gets it.

Each function returns what is wrong, as words that follow "the path" or "the motion", or "".
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats, Ints, format_point
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.validity.base import Validity, first_false
from hzmp_ompl.validity.bezier import cubics_through
from hzmp_ompl.validity.rates import RateLimits, usage_of

START, START_VELOCITY, GOAL, GOAL_VELOCITY, START_ACCELERATION, GOAL_ACCELERATION = range(6)
"""The rows of a motion's `ends`. Without the last two, it has no acceleration there."""

_NOISE_OF_LARGEST = 1e-14  # of the largest coordinate: what rounding does to a piece of a motion
_NOISE_OF_EXTENT = 1e-11  # the same, of the motion's extent
_LEAST_EXTENT = 1e-50  # no scene is smaller
_JUMP = 1e-6  # of the largest velocity or acceleration: a smaller jump is rounding
_EXCESS = 1e-7  # of a limit, likewise

_SOUND = -1
_BREACHES = (
    *(f"has a jump in its {name}" for name in ("position", "velocity", "acceleration")),
    *(f"exceeds its limit of {name}" for name in ("speed", "acceleration", "jerk")),
)


def path_fault(
    validity: Validity, path: Floats, starts: Floats, in_goal: Callable[[Floats], bool]
) -> str:
    """Whether a path begins at one of the starts, ends in the goal, and is free."""
    if not is_among(path[0], starts, validity.tolerance):
        return f"begins at {format_point(path[0])}, which is not the start"
    if not in_goal(path[-1]):
        return f"ends at {format_point(path[-1])}, which is not in the goal"
    return validity.fault(path)


def point_path_fault(validity: Validity, ends: Floats, path: Floats) -> str:
    """`path_fault` for one start and one goal, which are the rows of `ends`."""
    if [path[0].tolist(), path[-1].tolist()] == ends.tolist():  # as a rule, and then it is quick
        return validity.fault(path)
    return path_fault(
        validity, path, ends[:1], lambda end: is_among(end, ends[1:], validity.tolerance)
    )


def is_among(state: Floats, others: Floats, tolerance: float) -> bool:
    """Whether a state is one of the rows of `others`, within a tolerance on each axis."""
    if state.tolist() in others.tolist():
        return True
    return bool((np.abs(others - state) <= tolerance).all(axis=1).any())


def motion_fault(
    validity: Validity,
    durations: Floats,
    states: Floats,
    ends: Floats,
    limits: RateLimits,
    free_path: Floats,
    brakes: bool = False,
) -> str:
    """Whether a motion joins its ends without a jump, keeps its limits, and is free.

    Args:
        durations: Of its pieces, in each of which the jerk is constant.
        states: `states[i, k]` is the k-th derivative as piece i begins.
        free_path: Its segments have passed `validity` already, in these very numbers.
        brakes: Whether it may be too fast at first. Until a piece keeps the limit, none may then be
            faster than the start, with what its acceleration adds as it is taken back.
    """
    noise = _noise(states, ends)
    code = _first_breach(durations, states, ends, limits.inverses(ends.shape[1]), noise, brakes)
    if code != _SOUND:
        return _BREACHES[code]
    knots = np.concatenate([states[:, :2], ends[None, GOAL : GOAL_VELOCITY + 1]])
    return _collision(validity, knots[:, 0].copy(), knots[:, 1], durations, free_path, noise)


@kernel
def _noise(states: Floats, ends: Floats) -> float:
    """How far rounding may move the positions of a motion."""
    largest, extent = 0.0, _LEAST_EXTENT
    for i in range(len(states) + 1):
        position = states[i, 0] if i < len(states) else ends[GOAL]
        for k in range(len(position)):
            largest = max(largest, abs(position[k]))
            extent = max(extent, abs(position[k] - ends[START, k]))
    return _NOISE_OF_LARGEST * largest + _NOISE_OF_EXTENT * extent


@kernel
def _first_breach(
    durations: Floats, states: Floats, ends: Floats, inverses: Floats, noise: float, brakes: bool
) -> int:
    """An index of `_BREACHES`, or `_SOUND`. A number that is not finite makes a jump."""
    degree = inverses.shape[1]
    control = np.empty(ends.shape[1])
    for order in range(degree):
        if _jumps(durations, states, ends, order, noise):
            return order
    excused = 1.0  # the usage of the speed limit that is let pass
    if brakes and len(durations):
        fixed = degree - 1  # of the Bézier points of the first piece's velocity, by the start
        excused = max(excused, _usage(states[0], durations[0], 1, fixed, inverses, control))
    for i in range(len(durations)):
        for order in range(1, degree + 1):
            usage = _usage(states[i], durations[i], order, 3, inverses, control)
            if not usage <= (excused if order == 1 else 1.0) + _EXCESS:
                return 2 + order
            if order == 1 and usage <= 1:
                excused = 1.0
    return _SOUND


@lean
def _usage(
    state: Floats, duration: float, order: int, points: int, inverses: Floats, control: Floats
) -> float:
    """The most of its limit that the first Bézier points of a piece's derivative take.

    It lies in the hull of all three: its start, where the tangents at its ends meet, and its end.
    """
    most = 0.0
    for point in range(points):
        for k in range(len(control)):
            control[k] = derivative_after(state, duration * (point == 2), order, k)
            if point == 1 and order < 3:
                control[k] += state[order + 1, k] * duration / 2
        usage = usage_of(control, inverses, order - 1)
        if not usage <= most:
            most = usage
    return most


@lean
def _jumps(durations: Floats, states: Floats, ends: Floats, order: int, noise: float) -> bool:
    """Whether a derivative jumps between two pieces, or at an end."""
    count, largest = len(durations), 0.0
    for i in range(count if order else 0):
        for k in range(ends.shape[1]):
            at_end = derivative_after(states[i], durations[i], order, k)
            largest = max(largest, abs(states[i, order, k]), abs(at_end))
    for knot in range(count + 1):
        earlier = durations[knot - 1] if knot else math.inf
        later = durations[knot] if knot < count else math.inf
        allowed = noise / min(earlier, later) ** order + _JUMP * largest
        for k in range(ends.shape[1]):
            before = 0.0
            after = 0.0
            if order < 2:
                before = ends[START + order, k]
                after = ends[GOAL + order, k]
            elif len(ends) > START_ACCELERATION:
                before = ends[START_ACCELERATION, k]
                after = ends[GOAL_ACCELERATION, k]
            if knot:
                before = derivative_after(states[knot - 1], earlier, order, k)
            if knot < count:
                after = states[knot, order, k]
            if not (later > 0 and abs(after - before) <= allowed):
                return True
    return False


@lean
def derivative_after(state: Floats, elapsed: float, order: int, axis: int) -> float:
    """A derivative of one coordinate of a piece, some time after it began in `state`."""
    value = state[3, axis]
    for k in range(2, order - 1, -1):
        value = state[k, axis] + value * elapsed / (k - order + 1)
    return float(value)


def _collision(
    validity: Validity,
    positions: Floats,
    velocities: Floats,
    durations: Floats,
    free_path: Floats,
    noise: float,
) -> str:
    """Between two stops a motion is a straight run, which may touch as a path may, or curved."""
    if not len(durations):
        return validity.fault(positions)
    cubics = cubics_through(positions, velocities, durations)
    stops = np.flatnonzero(~velocities[1:-1].any(axis=1)) + 1
    known = {free_path[i : i + 2].tobytes() for i in range(len(free_path) - 1)}
    for first, last in itertools.pairwise([0, *stops.tolist(), len(durations)]):
        curves, chord = cubics[first:last], positions[[first, last]]
        if _is_straight(curves, chord, noise):
            fault = "" if chord.tobytes() in known else straight_fault(validity, *chord)
        elif (curve := first_false(validity.curves_clear(curves))) is not None:
            fault = f"is not proved free after {format_point(curves[curve, 0])}"
        else:
            fault = validity.chords_fault(positions[first : last + 1])
        if fault:
            return fault
    return _crossing_at_stops(validity, positions, stops)


def _crossing_at_stops(validity: Validity, positions: Floats, stops: Ints) -> str:
    """A motion that stops on a wall without thickness must leave on the side that it came from."""
    if not len(stops) or validity.clear(positions[stops], positions[stops]).all():
        return ""
    return validity.chords_fault(positions)


@kernel
def _is_straight(curves: Floats, chord: Floats, noise: float) -> bool:
    """Whether every control point is within `noise`, on each axis, of a segment."""
    for curve in curves:
        for point in curve:
            along = 0.0
            square = 0.0
            for k in range(len(point)):
                along += (point[k] - chord[0, k]) * (chord[1, k] - chord[0, k])
                square += (chord[1, k] - chord[0, k]) ** 2
            fraction = min(max(along / square, 0.0), 1.0) if square else 0.0
            for k in range(len(point)):
                offset = point[k] - chord[0, k] - fraction * (chord[1, k] - chord[0, k])
                if not abs(offset) <= noise:
                    return False
    return True


def straight_fault(validity: Validity, start: Floats, end: Floats) -> str:
    """Whether a run that is straight in its coordinates is free, however far its angles turn."""
    segment = np.array([start, end])
    if validity.clear(segment[:1], segment[1:])[0]:
        return ""
    if (validity.unwrapped(segment) == segment).all():
        return validity.fault(segment)  # it may only touch
    return f"is not free here, from {format_point(start)} to {format_point(end)}"
