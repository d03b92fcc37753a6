"""A rigid body that walks in some direction, and slides along what it touches.

Each step is the twist nearest to the wished one that keeps off the half-spaces of the contacts.
The next step wishes to repeat it. So the walls of a passage take away all of a motion but the part
that runs along them, as they would of a body that is thrown into it and has no friction.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.search.spatial.finding.passages.twists import (
    TWIST,
    Inertia,
    add_shift,
    put_basis,
    put_twist_toward,
)
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.metric import confine, copy_state, interpolate, settle
from hzmp_ompl.worlds.world import Probe, blocked_fraction, put_half_spaces

_CONTACTS = 8  # at one state
_TRIES = 3  # of a step, each with the contacts that blocked those before it
_STIFFNESS = 50.0  # of a contact, against 1 of the wish: a step sinks a fiftieth into its clearance
_MOST_SWEEPS = 60  # over the contacts; opposite ones converge slowly, but need not converge
_SETTLED = 1e-3  # of the clearance: a sweep that changes no force by more is the last
_SWEEP_WORK = 12  # for each contact
_OPPOSITE = -0.5  # the cosine below which two contacts hold the body between them
_SHORT_OF_CONTACT = 0.85  # of the free part of a blocked step is taken
_LONGEST_STEP = 2.0  # strides; being pushed off a contact makes a step longer than its wish

_PUSHES = 16  # out of obstacles; a bar that has 2 % of play in a tunnel takes about ten
_PUSH_EASING = 0.6  # of the clearance from push to push, as the place may be tighter than that

# Pushing out of obstacles, in sizes of the body:
_PUSH_REACH = 0.3  # for contacts; also the longest push, as half-spaces hold no farther
_PUSH_CLEARANCE = 0.02


class Gait(NamedTuple):
    """How a body walks. A *stride* is the length of the twist that a step wishes for.

    Attributes:
        shortest, longest: Of a stride, in sizes of the body.
        growth, shrinkage: Of the stride, after a free step and after a blocked one.
        clearance: Strides that a step keeps from contacts, as their surfaces curve.
        reach, least_reach: Contacts count within so many strides, or so many sizes.
        least_progress: Strides. A step that gains less is pressed straight against a wall.
        enough: The fraction of a blocked step that has to be free, for that part to be taken.
    """

    shortest: float = 0.01
    longest: float = 1.0
    growth: float = 1.5
    shrinkage: float = 0.6
    clearance: float = 0.1
    reach: float = 0.5
    least_reach: float = 0.25
    least_progress: float = 0.05
    enough: float = 0.3


class Steps(NamedTuple):
    """States that free motions join in turn, and how the body came to each.

    Attributes:
        headings: The twist of each step, with a norm of 1.
        strides: That with which to go on.
        rooms: See `_room`.
    """

    states: Floats
    headings: Floats
    strides: Floats
    rooms: Floats


class _Slider(NamedTuple):
    """The contacts about one state, as ``normals @ twist + gaps >= 0``, and room to work in.

    Attributes:
        found: Holds the number of the contacts.
        basis: See `put_basis`.
        twist, state: The step that is being tried, and where it ends.
        planes, offsets: The latest contacts, in the coordinates of the states.
    """

    inertia: Inertia
    found: Ints
    normals: Floats
    gaps: Floats
    forces: Floats
    basis: Floats
    twist: Floats
    state: Floats
    touching: Floats
    planes: Floats
    offsets: Floats


@kernel
def walk(
    probe: Probe,
    inertia: Inertia,
    gait: Gait,
    start: Floats,
    heading: Floats,
    stride: float,
    targets: Floats,
    pull: Floats,
    most: int,
) -> tuple[Floats, Floats, Floats, Floats, bool]:
    """Take some steps, for a slice at most. Returns the fields of `Steps`, and whether it is stuck.

    With a row in `targets`, it heads for that for as long as it gets nearer. Without, each step
    adds `pull`, a vector of the scene, to the heading, as gravity would.
    """
    slider = _new_slider(inertia, len(start))
    states = np.empty((most, len(start)))
    headings = np.empty((most, TWIST))
    strides = np.empty(most)
    rooms = np.empty(most)
    wish = np.empty(TWIST)
    copy_state(heading, wish)
    least_reach = gait.least_reach * inertia.size
    remaining = math.inf
    count = 0
    is_stuck = False
    while count < most and probe.work[0] < SLICE:
        origin = states[count - 1] if count else start
        if len(targets):
            before = remaining
            put_twist_toward(inertia, origin, targets[0], wish)
            remaining = _normalize(wish)
            is_stuck = remaining > before - gait.least_progress * stride
            stride = min(stride, remaining)
        else:
            add_shift(inertia, origin, pull, wish)
            _normalize(wish)
        if not is_stuck:
            _find_contacts(probe, slider, origin, max(gait.reach * stride, least_reach))
            stride = _step(probe, slider, gait, origin, wish, stride)
            is_stuck = stride == 0
        if not is_stuck:
            put_twist_toward(inertia, origin, slider.state, wish)  # the bounds may have cut it
            is_stuck = _normalize(wish) < gait.least_progress * stride
        if is_stuck:
            break
        stride = min(max(stride, gait.shortest * inertia.size), gait.longest * inertia.size)
        settle(probe.table, slider.state)
        copy_state(slider.state, states[count])
        copy_state(wish, headings[count])
        strides[count] = stride
        rooms[count] = _room(slider, 2 * least_reach)
        count += 1
    return states[:count], headings[:count], strides[:count], rooms[:count], is_stuck


@kernel
def push_out(probe: Probe, inertia: Inertia, state: Floats) -> float:
    """Move a state out of the obstacles, in place. Returns its `_room`, or -1 if it is stuck."""
    slider = _new_slider(inertia, len(state))
    reach = _PUSH_REACH * inertia.size
    clearance = _PUSH_CLEARANCE * inertia.size
    slider.found[0] = 0
    for _ in range(_PUSHES):
        settle(probe.table, state)
        if blocked_fraction(probe, state, state, False) > 1:
            _find_contacts(probe, slider, state, reach)
            return _room(slider, reach)
        put_basis(inertia, state, slider.basis)
        _add_contacts(probe, slider, state, state, reach)
        for k in range(TWIST):
            slider.twist[k] = 0.0
        _project(probe, slider, clearance)
        _put_moved(probe, slider, state, reach)
        copy_state(slider.state, state)
        _carry_contacts(slider)
        clearance *= _PUSH_EASING
    return -1.0


@lean
def _carry_contacts(slider: _Slider) -> None:
    """Keep the latest contacts for the state that `slider.twist` has led to.

    An edge that lies on a face has one contact at a time, and would rock from end to end.
    """
    dropped = max(slider.found[0] + _CONTACTS - len(slider.gaps), 0)
    slider.found[0] -= dropped
    for row in range(slider.found[0]):
        copy_state(slider.normals[row + dropped], slider.normals[row])
        slider.gaps[row] = slider.gaps[row + dropped] + dot(slider.normals[row], slider.twist)


@inner
def _new_slider(inertia: Inertia, n: int) -> _Slider:
    rows = _CONTACTS * _TRIES
    return _Slider(
        inertia=inertia,
        found=np.empty(1, np.int64),
        normals=np.empty((rows, TWIST)),
        gaps=np.empty(rows),
        forces=np.empty(rows),
        basis=np.empty((TWIST, n)),
        twist=np.empty(TWIST),
        state=np.empty(n),
        touching=np.empty(n),
        planes=np.empty((_CONTACTS, n)),
        offsets=np.empty(_CONTACTS),
    )


@lean
def _step(
    probe: Probe, slider: _Slider, gait: Gait, origin: Floats, wish: Floats, stride: float
) -> float:
    """Set `slider.state` to the end of a certified step. Returns the next stride, or 0 if none."""
    for attempt in range(_TRIES):
        if attempt:
            _add_contacts(probe, slider, origin, slider.touching, gait.reach * stride)
        for k in range(TWIST):
            slider.twist[k] = stride * wish[k]
        _project(probe, slider, gait.clearance * stride)
        if dot(slider.twist, wish) < gait.least_progress * stride:
            break
        _put_moved(probe, slider, origin, _LONGEST_STEP * stride)
        free = blocked_fraction(probe, origin, slider.state, True)
        if free > 1:
            return stride * gait.growth
        interpolate(probe.table, origin, slider.state, free, slider.touching)
        if free > gait.enough:
            interpolate(probe.table, origin, slider.touching, _SHORT_OF_CONTACT, slider.state)
            return stride * (1 + free) / 2
        stride *= gait.shrinkage
    return 0.0


@lean
def _find_contacts(probe: Probe, slider: _Slider, origin: Floats, reach: float) -> None:
    """Forget all contacts, and take those of a state."""
    put_basis(slider.inertia, origin, slider.basis)
    slider.found[0] = 0
    _add_contacts(probe, slider, origin, origin, reach)


@lean
def _add_contacts(
    probe: Probe, slider: _Slider, origin: Floats, state: Floats, reach: float
) -> None:
    """Take the contacts of a state, as limits on a twist from the origin."""
    planes = slider.planes
    first = slider.found[0]
    gaps = slider.gaps[first : first + _CONTACTS]
    lever = math.hypot(1.0, 2 * slider.inertia.radius)  # how far a unit of the coordinates moves it
    count = put_half_spaces(probe, state, state, reach / lever, planes, slider.offsets, gaps)
    for row in range(count):
        normal = slider.normals[first + row]
        for k in range(TWIST):
            normal[k] = dot(slider.basis[k], planes[row])
        gaps[row] = (dot(planes[row], origin) - slider.offsets[row]) / _normalize(normal)
    slider.found[0] += count


@lean
def _project(probe: Probe, slider: _Slider, clearance: float) -> None:
    """Change `slider.twist` from a wish w to the u that minimises

        |u - w|² + stiffness × Σ max(0, clearance - gap - normal · u)².

    Where there is no room for the clearance, that is the middle between the contacts. It is
    Hildreth's method: each contact in turn sets its own force.
    """
    twist = slider.twist
    forces = slider.forces
    count = slider.found[0]
    for row in range(count):
        forces[row] = 0.0
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for row in range(count):
            normal = slider.normals[row]
            lack = clearance - slider.gaps[row] - dot(normal, twist)
            change = max((_STIFFNESS * lack - forces[row]) / (_STIFFNESS + 1), -forces[row])
            forces[row] += change
            largest = max(largest, abs(change))
            for k in range(TWIST):
                twist[k] += change * normal[k]
        probe.work[0] += _SWEEP_WORK * count
        if largest <= _SETTLED * clearance:
            break


@lean
def _put_moved(probe: Probe, slider: _Slider, origin: Floats, longest: float) -> None:
    """Cut `slider.twist` to a length, and set `slider.state` to where it leads."""
    twist = slider.twist
    fraction = min(longest / (math.sqrt(dot(twist, twist)) + 1e-300), 1.0)
    for k in range(TWIST):
        twist[k] *= fraction
    for i in range(len(origin)):
        slider.state[i] = origin[i]
        for k in range(TWIST):
            slider.state[i] += twist[k] * slider.basis[k, i]
    confine(probe.table, slider.state)


@lean
def _room(slider: _Slider, ample: float) -> float:
    """The least play between two opposite contacts, from 0 for none to 1 for `ample` or more."""
    play = ample
    for row in range(slider.found[0]):
        for other in range(row):
            a = slider.normals[row, :3]
            b = slider.normals[other, :3]
            if dot(a, b) < _OPPOSITE * math.sqrt(dot(a, a) * dot(b, b)):
                play = min(play, slider.gaps[row] + slider.gaps[other])
    return max(play, 0.0) / ample


@lean
def _normalize(vector: Floats) -> float:
    """Scale a vector to a norm of 1, and return the norm that it had."""
    length = math.sqrt(dot(vector, vector)) + 1e-300
    for k in range(len(vector)):
        vector[k] /= length
    return length
