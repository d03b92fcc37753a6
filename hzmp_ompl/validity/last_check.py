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
) -> str:
    """Whether a motion joins its ends without a jump, keeps its limits, and is free.

    Args:
        durations: Of its pieces, in each of which the jerk is constant.
        states: `states[i, k]` is the k-th derivative as piece i begins.
        ends: The rows are the start, its velocity, the goal and its velocity.
        free_path: Its segments have passed `validity` already, in these very numbers.
    """
    noise = _noise(states, ends)
    code = _first_breach(durations, states, ends, limits.inverses(ends.shape[1]), noise)
    if code != _SOUND:
        return _BREACHES[code]
    knots = np.concatenate([states[:, :2], ends[None, 2:]])
    return _collision(validity, knots[:, 0].copy(), knots[:, 1], durations, free_path, noise)


@kernel
def _noise(states: Floats, ends: Floats) -> float:
    """How far rounding may move the positions of a motion."""
    largest, extent = 0.0, _LEAST_EXTENT
    for i in range(len(states) + 1):
        position = states[i, 0] if i < len(states) else ends[2]
        for k in range(len(position)):
            largest = max(largest, abs(position[k]))
            extent = max(extent, abs(position[k] - ends[0, k]))
    return _NOISE_OF_LARGEST * largest + _NOISE_OF_EXTENT * extent


@kernel
def _first_breach(
    durations: Floats, states: Floats, ends: Floats, inverses: Floats, noise: float
) -> int:
    """An index of `_BREACHES`, or `_SOUND`. A number that is not finite makes a jump."""
    degree, control = inverses.shape[1], np.empty(ends.shape[1])
    for order in range(degree):
        if _jumps(durations, states, ends, order, noise):
            return order
    for i in range(len(durations)):
        for order in range(1, degree + 1):
            # A derivative lies in the hull of its Bézier points: its ends, and where their
            # tangents meet.
            for point in range(3):
                for k in range(len(control)):
                    control[k] = _after(states[i], durations[i] * (point == 2), order, k)
                    if point == 1 and order < 3:
                        control[k] += states[i, order + 1, k] * durations[i] / 2
                if not usage_of(control, inverses, order - 1) <= 1 + _EXCESS:
                    return 2 + order
    return _SOUND


@lean
def _jumps(durations: Floats, states: Floats, ends: Floats, order: int, noise: float) -> bool:
    """Whether a derivative jumps between two pieces, or at an end. There it has no acceleration."""
    count, largest = len(durations), 0.0
    for i in range(count if order else 0):
        for k in range(ends.shape[1]):
            at_end = _after(states[i], durations[i], order, k)
            largest = max(largest, abs(states[i, order, k]), abs(at_end))
    for knot in range(count + 1):
        earlier = durations[knot - 1] if knot else math.inf
        later = durations[knot] if knot < count else math.inf
        allowed = noise / min(earlier, later) ** order + _JUMP * largest
        for k in range(ends.shape[1]):
            before, after = (ends[order, k], ends[2 + order, k]) if order < 2 else (0.0, 0.0)
            if knot:
                before = _after(states[knot - 1], earlier, order, k)
            if knot < count:
                after = states[knot, order, k]
            if not (later > 0 and abs(after - before) <= allowed):
                return True
    return False


@lean
def _after(state: Floats, elapsed: float, order: int, axis: int) -> float:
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
