"""The check that a path or a motion passes after all other changes, before a user gets it.

Each function returns what is wrong, as words that follow "the path" or "the motion", or "".
"""

import itertools
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.validity.base import Validity, first_false
from hzmp_ompl.validity.bezier import cubics_through, off_chord
from hzmp_ompl.validity.rates import RateLimits

_NOISE_ULPS = 64  # of the largest coordinate: what rounding does to a piece of a motion
_NOISE = 1e-11  # the same, as a fraction of the motion's extent
_JUMP = 1e-6  # of the largest velocity or acceleration: a smaller jump is rounding
_EXCESS = 1e-7  # of a limit, likewise
_RATES = "speed", "acceleration", "jerk"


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
    if not (np.isfinite(states).all() and np.isfinite(durations).all() and (durations > 0).all()):
        return "has numbers that are out of range"
    positions = np.vstack([states[:, 0], ends[2]])
    velocities = np.vstack([states[:, 1], ends[3]])
    extent = max(np.ptp(positions, axis=0).max(), 1e-50)
    noise = _NOISE_ULPS * np.spacing(np.abs(positions).max()) + _NOISE * extent
    return (
        _jump(durations, states, ends, len(limits.given), noise)
        or _excess(durations, states, limits)
        or _collision(validity, positions, velocities, durations, free_path, noise)
    )


def derivative_after(states: Floats, elapsed: Floats, order: int) -> Floats:
    """A derivative of pieces of constant jerk, some time after each began in its `states`."""
    value = states[..., 3, :]
    for k in range(2, order - 1, -1):
        value = states[..., k, :] + value * (elapsed[..., None] / (k - order + 1))
    return value


def _jump(durations: Floats, states: Floats, ends: Floats, degree: int, noise: float) -> str:
    """Each derivative below the highest limited one must be continuous, from end to end."""
    at_ends = [ends[0::2], ends[1::2], np.zeros_like(ends[:2])]
    shortest = np.minimum(np.append(np.inf, durations), np.append(durations, np.inf))
    allowed = np.full(len(shortest), noise)
    for order, name in enumerate(("position", "velocity", "acceleration")[:degree]):
        first, last = at_ends[order]
        before = np.vstack([first, derivative_after(states, durations, order)])
        after = np.vstack([states[:, order], last])
        relative = _JUMP * np.abs(after).max() if order else 0.0
        if not (np.abs(after - before).max(axis=1) <= allowed + relative).all():
            return f"has a jump in its {name}"
        with np.errstate(over="ignore"):
            allowed = allowed / shortest
    return ""


def _excess(durations: Floats, states: Floats, limits: RateLimits) -> str:
    """Each derivative lies in the hull of its Bézier control points."""
    halfway = states[:, 1] + states[:, 2] * (durations[:, None] / 2)
    controls = (
        [states[:, 1], halfway, derivative_after(states, durations, 1)],
        [states[:, 2], derivative_after(states, durations, 2)],
        [states[:, 3]],
    )
    for name, limit, points in zip(_RATES, limits.given, controls, strict=False):
        if not limit.usage(np.concatenate(points)).max(initial=0.0) <= 1 + _EXCESS:
            return f"exceeds its limit of {name}"
    return ""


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
    known = {np.hstack(segment).tobytes() for segment in itertools.pairwise(free_path)}
    for first, last in itertools.pairwise([0, *stops.tolist(), len(durations)]):
        curves, chord = cubics[first:last], positions[[first, last]]
        if np.abs(off_chord(curves, chord[0], chord[1])).max() <= noise:
            fault = "" if chord.tobytes() in known else straight_fault(validity, *chord)
        elif (curve := first_false(validity.curves_clear(curves))) is not None:
            fault = f"is not proved free after {format_point(curves[curve, 0])}"
        else:
            fault = validity.chords_fault(positions[first : last + 1])
        if fault:
            return fault
    return ""


def straight_fault(validity: Validity, start: Floats, end: Floats) -> str:
    """Whether a run that is straight in its coordinates is free, however far its angles turn."""
    segment = np.array([start, end])
    if validity.clear(segment[:1], segment[1:])[0]:
        return ""
    if (validity.unwrapped(segment) == segment).all():
        return validity.fault(segment)  # it may only touch
    return f"is not free here, from {format_point(start)} to {format_point(end)}"
