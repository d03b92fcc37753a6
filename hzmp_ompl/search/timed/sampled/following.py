"""Following a guide in a hurry: skip ahead where that is free, and swerve or wait where not."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.timed.sampled.query import SampledQuery

_MOST_DODGES = 16
_WAITING = 0.25  # of the dodges; the others are swerves
# In steps of the resolution:
_WAITS = 0.7, 6.0  # the shortest and the longest, as the way that could be gone meanwhile
_BEYOND = 1.0, 2.5  # from the last free sample, to beside the middle of what blocks
_OFFSETS = 0.3, 0.8, 1.5, 2.5, 4.0, 7.0  # to the side, until one is free
_ROOM = 0.12, 1.0  # that is added to that
_SPACING = 5.0  # between the places of a guide that may be skipped to
_SKIP_SHRINK = 0.6  # from one length of a skip that is tried to the next


def follow(query: SampledQuery, start: Floats, guide: Floats, cutoff: float) -> Job[Floats | None]:
    """Return a route from a state by some places, which seems free and costs less than `cutoff`."""
    states = [start]
    ahead = list(_with_places_between(query, guide)[:0:-1])  # the next one is the last
    latest = min(query.first_time + cutoff, query.last_time)
    dodges = 0
    may_skip = True
    while ahead:
        here = states[-1]
        if query.reached(here, ahead[0])[-1] >= latest or dodges > _MOST_DODGES:
            return None
        skipped = (yield from _skip(query, here, ahead)) if may_skip else 0
        del ahead[len(ahead) - skipped :]
        end = query.reached(here, ahead[-1])
        fraction = 1.0 if skipped else (yield from query.free_fraction(here, end))
        may_skip = fraction == 1
        if fraction == 1:
            states.append(end)
            ahead.pop()
            continue
        dodges += 1
        if query.random.random() > _WAITING and (bends := bends_beside(query, here, end, fraction)):
            ahead.append(bends[0])
            continue
        later = here.copy()
        later[-1] += query.checker.step * query.log_uniform(*_WAITS) / query.speed
        if (yield from query.free_fraction(here, later)) == 1:
            states.append(later)
    return np.array(states) if states[-1][-1] < latest else None


def _with_places_between(query: SampledQuery, guide: Floats) -> Floats:
    """A guide with random further places on it."""
    marks = np.append(0, np.linalg.norm(np.diff(guide, axis=0), axis=1).cumsum())
    count = int(path_length(guide) / (_SPACING * query.checker.step))
    wanted = np.unique(np.append(marks, query.random.uniform(0, marks[-1], count)))
    return np.column_stack([np.interp(wanted, marks, x) for x in guide.T])


def _skip(query: SampledQuery, here: Floats, ahead: list[Floats]) -> Job[int]:
    """Return how many places can be left out, by a motion that has room beside it."""
    skipped = len(ahead) - 1
    while skipped:
        motion = np.array([here, query.reached(here, ahead[-1 - skipped])])
        if query.is_inside(motion[1]) and (yield from query.seems_free(motion, with_room=True)):
            break
        skipped = int(skipped * query.random.uniform(_SKIP_SHRINK**2, _SKIP_SHRINK**0.5))
    return skipped


def bends_beside(query: SampledQuery, here: Floats, end: Floats, fraction: float) -> list[Floats]:
    """Free places on two opposite sides of what blocks a motion, as near as leaves some room."""
    resolution = query.checker.step
    step = (end - here)[:-1]
    if len(step) == 1:
        return []
    heading = step / (np.linalg.norm(step) + 1e-300)
    blocked = here[:-1] + fraction * step + heading * resolution * query.random.uniform(*_BEYOND)
    side = query.random.normal(size=len(step))
    side -= heading * (side @ heading)
    side *= resolution / np.linalg.norm(side)

    def is_free(place: Floats) -> bool:
        state = query.reached(here, place)
        return query.is_inside(state) and query.checker.is_valid(state.tolist())

    bends = []
    for way in (side, -side):
        room = query.log_uniform(*_ROOM)
        for offset in _OFFSETS:
            if is_free(blocked + offset * way) and is_free(blocked + (offset + room) * way):
                bends.append(blocked + (offset + room) * way)
                break
    return bends
