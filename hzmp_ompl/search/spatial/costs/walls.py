"""What keeps a moving path out of obstacles: the world's half-spaces, as very stiff hinges."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.search.spatial.costs.model import Hinges
from hzmp_ompl.search.spatial.shortening.limits import relative_size
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.calls import call_contacts
from hzmp_ompl.worlds.metric import copy_state, interpolate, relative_gap
from hzmp_ompl.worlds.world import Probe, blocked_fraction, put_half_spaces

_CONTACTS = 3  # of a segment or a waypoint; a failed check adds any that are missed
_CONTACTS_PRICE = 4  # quick checks that take as long as finding those
_GIVE = 1 / 8  # clearances by which a wall yields, for each radian that it bends the path
_FAULT_CUTS = 2  # half-spaces for each fault
_FAULT_REACH = 1 / 4  # of the move that was blocked: how near those are
_MARGINS = 4  # of the world, that are added to a reach: a path lies a margin off what it touches


class Walls(NamedTuple):
    """How half-spaces hold a path.

    Attributes:
        clearance: The relative length that it keeps from them, if the world's margin is less.
        tension: About the cost of a relative length of 1, which is how hard the path presses.
        size: About how far coordinates move in a relative length of 1.
    """

    clearance: float
    tension: float
    size: float


def wall_at_end(path: Floats, normal: Floats, walls: Walls) -> Hinges:
    """It keeps the last waypoint from moving against a normal, which gives relative lengths."""
    weight = walls.tension / (_GIVE * walls.clearance)
    return Hinges(np.array([len(path) - 1.0]), np.array([weight]), np.zeros(1), -normal[None])


@kernel
def walls_beside(probe: Probe, path: Floats, reaches: Floats, walls: Walls) -> Hinges:
    """Those of a free, unwrapped path, within a relative length of each waypoint.

    Segments meet the corners of obstacles, and waypoints meet their faces. The world has to
    measure distances.
    """
    hinges = _new_hinges(2 * _CONTACTS * len(path), path.shape[1])
    at = np.empty(_CONTACTS)
    normals = np.empty((_CONTACTS, path.shape[1]))
    gaps = np.empty(_CONTACTS)
    count = 0
    for half in range(1, 2 * len(path) - 1):  # a segment, its end, the next segment, and so on
        first = half // 2
        last = (half + 1) // 2
        reach = max(reaches[first], reaches[last]) * walls.size + _MARGINS * probe.margin
        probe.work[0] += _CONTACTS_PRICE * probe.price
        found = call_contacts(probe.handle, path[first], path[last], reach, at, normals, gaps)
        for row in range(found):
            place = first + at[row] * (last - first)
            if first == last or 0 < at[row] < 1:
                count = _add_wall(probe, walls, hinges, count, place, normals[row], gaps[row])
    return _first_rows(hinges, count)


@kernel
def walls_at_faults(
    probe: Probe, path: Floats, moved: Floats, fractions: Floats, walls: Walls
) -> Hinges:
    """Those between a free, unwrapped path and where the same segments of another are blocked."""
    table = probe.table
    hinges = _new_hinges(3 * _FAULT_CUTS * len(fractions), len(table))
    free = np.empty(len(table))
    blocked = np.empty(len(table))
    contact = np.empty(len(table))
    normals = np.empty((_FAULT_CUTS, len(table)))
    offsets = np.empty(_FAULT_CUTS)
    gaps = np.empty(_FAULT_CUTS)
    count = 0
    for i in range(len(fractions)):
        if fractions[i] > 1:
            continue
        interpolate(table, path[i], path[i + 1], fractions[i], free)
        interpolate(table, moved[i], moved[i + 1], fractions[i], blocked)
        if probe.measures:
            reached = min(blocked_fraction(probe, free, blocked, True), 1.0)
            interpolate(table, free, blocked, reached, contact)
            reach = _FAULT_REACH * relative_gap(table, free, blocked) * walls.size
            reach += _MARGINS * probe.margin
            found = put_half_spaces(probe, contact, contact, reach, normals, offsets, gaps)
        else:
            rows = normals[:1], offsets[:1], gaps[:1]
            found = put_half_spaces(probe, free, blocked, walls.clearance, *rows)
        for row in range(found):
            normal = normals[row]
            gap = dot(normal, free) - offsets[row]
            count = _add_wall(probe, walls, hinges, count, i + fractions[i], normal, gap)
            for end in range(i, i + 2):  # one that is beyond the plane has passed its corner
                gap = dot(normal, path[end]) - offsets[row]
                if gap > 0:
                    count = _add_wall(probe, walls, hinges, count, float(end), normal, gap)
    return _first_rows(hinges, count)


@inner
def _new_hinges(room: int, dimension: int) -> Hinges:
    return Hinges(np.empty(room), np.empty(room), np.empty(room), np.empty((room, dimension)))


@inner
def _first_rows(hinges: Hinges, count: int) -> Hinges:
    places, weights, values, slopes = hinges
    return Hinges(places[:count], weights[:count], values[:count], slopes[:count])


@lean
def _add_wall(
    probe: Probe, walls: Walls, hinges: Hinges, row: int, place: float, normal: Floats, gap: float
) -> int:
    """Set a row, in which a shortfall is a relative length. Returns the next row."""
    size = relative_size(probe.table, normal)
    if not size > 0:
        return row
    clearance = max(walls.clearance, probe.margin / size)
    hinges.places[row] = place
    hinges.weights[row] = walls.tension / (_GIVE * clearance)
    hinges.values[row] = clearance - gap / size
    copy_state(normal, hinges.slopes[row])
    for k in range(len(normal)):
        hinges.slopes[row, k] /= -size
    return row + 1
