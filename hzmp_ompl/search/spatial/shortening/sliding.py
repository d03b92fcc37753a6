"""Moving each bend of a polyline along one of its sides, as far as its limits allow.

That cuts a corner, and so never lengthens the polyline. A spring resists being stretched as much
as being turned, whereas length does not, so springs alone would take hundreds of solutions for it.
"""

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.objective import motion_cost
from hzmp_ompl.search.spatial.shortening.limits import Limits
from hzmp_ompl.worlds.metric import copy_state, relative_gap
from hzmp_ompl.worlds.world import Probe

_FARTHEST = 0.45  # of a side, so that two bends that slide toward each other stay apart
_TRUSTED = 0.25  # of the trust region, in one slide
_LEAST_GAIN = 0.1  # of the gain that counts, shared among the bends; so straight points stay
_BACK, _AHEAD = range(2)  # the two sides of a bend
_BEFORE, _MOVED = range(2)  # of the trial states


@lean
def slide_bends(
    probe: Probe,
    limits: Limits,
    trust: float,
    precision: float,
    gain: float,
    points: Floats,
    fractions: Floats,
    trial: Floats,
) -> None:
    """Slide in place. `fractions`, two for each point, and `trial` are room to work in."""
    last = len(points) - 1
    for i in range(1, last):
        for side in range(2):
            length = relative_gap(probe.table, points[i], points[i - 1 + 2 * side])
            fractions[i, side] = min(_FARTHEST, _TRUSTED * trust / (length + 1e-300))
    for row in range(limits.size[0]):
        if limits.points[row] < last:
            _narrow(limits, row, points, precision, fractions)
    # The limits were read along the sides as they were, so a slide goes toward the old neighbour.
    copy_state(points[0], trial[_BEFORE])
    for i in range(1, last):
        back = _gain(probe, points, i, trial[_BEFORE], fractions[i, _BACK], trial[_MOVED])
        ahead = _gain(probe, points, i, points[i + 1], fractions[i, _AHEAD], trial[_MOVED])
        copy_state(points[i], trial[_MOVED])
        if max(back, ahead) > _LEAST_GAIN * gain / last:
            target = trial[_BEFORE] if back > ahead else points[i + 1]
            _move(points[i], target, fractions[i, _BACK if back > ahead else _AHEAD], points[i])
        copy_state(trial[_MOVED], trial[_BEFORE])


@lean
def _narrow(limits: Limits, row: int, points: Floats, precision: float, fractions: Floats) -> None:
    """Let a limit's point slide no farther than to where it misses the limit by `precision`."""
    i = limits.points[row]
    before = 0.0
    here = 0.0
    after = 0.0
    for k in range(points.shape[1]):
        before += limits.normals[row, k] * points[i - 1, k]
        here += limits.normals[row, k] * points[i, k]
        after += limits.normals[row, k] * points[i + 1, k]
    room = max(here - limits.offsets[row], 0.0) + precision
    if fractions[i, _BACK] * (here - before) > room:
        fractions[i, _BACK] = room / (here - before)
    if fractions[i, _AHEAD] * (here - after) > room:
        fractions[i, _AHEAD] = room / (here - after)


@lean
def _gain(
    probe: Probe, points: Floats, i: int, target: Floats, fraction: float, moved: Floats
) -> float:
    """What it saves to move point i a fraction of the way to a target."""
    _move(points[i], target, fraction, moved)
    now = motion_cost(probe, points[i - 1], points[i]) + motion_cost(
        probe, points[i], points[i + 1]
    )
    return now - motion_cost(probe, points[i - 1], moved) - motion_cost(probe, moved, points[i + 1])


@lean
def _move(point: Floats, target: Floats, fraction: float, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = point[k] + fraction * (target[k] - point[k])
