"""Shortcuts in space-time: a stretch of a path is made quicker, and all after it earlier."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.timed.sampled.query import DRAW_WORK, Checked, SampledQuery

_SHORTEST_STRETCH = 0.02  # of a path's duration
_LEAST_PULL = 0.1  # of the way from the path to the chord
_NOISE = 0.5  # of that way
_LEAST_GAIN = 5e-5  # of the cost: less is not worth a strict check
_LEAST_SLACK = 1e-2  # of the cost: what a shortcut must save in length, if it gains no time


def shortcut(query: SampledQuery, checked: Checked) -> Job[Checked | None]:
    """Return a path in which a random stretch is quicker, and all after it earlier; or None.

    If the rest cannot be earlier, a stretch that is much shorter is kept too: it waits instead.
    """
    yield DRAW_WORK
    random = query.random
    path = checked.path
    if len(path) < 2:
        return None
    times = path[:, -1]
    begin, end = _random_stretch(query, times)
    kept = int(np.searchsorted(times, begin, "right"))  # the rows up to the stretch
    first, last = (np.array([np.interp(time, times, x) for x in path.T]) for time in (begin, end))
    before = np.vstack([path[kept - 1 : kept], first])[int(begin == times[kept - 1]) :]
    after = np.vstack([last, path[times > end]])
    old_length = path_length(np.vstack([first, path[kept:][times[kept:] < end], last])[:, :-1])
    places = [last[:-1]]
    inner = times[kept:][times[kept:] < end]
    if random.random() < 2 / 3:  # by a place between the chord and the path, or near those
        time = random.choice(inner) if len(inner) else random.uniform(begin, end)
        on_path = np.array([np.interp(time, times, x) for x in path.T[:-1]])
        on_chord = (first + (last - first) * (time - begin) / (end - begin))[:-1]
        noise = random.normal(size=len(on_path)) * math.dist(on_path, on_chord) * _NOISE
        place = on_path + query.log_uniform(_LEAST_PULL, 1.0) * (on_chord - on_path + noise)
        places.insert(0, np.clip(place, *query.bounds))
    stretch = np.array(list(itertools.accumulate(places, query.reached, initial=first)))
    slack = end - stretch[-1, -1]
    cost = query.cost(path)
    has_waited = (end - begin) * query.speed - old_length > _LEAST_GAIN * cost * query.speed
    gains = [slack * random.random() if has_waited and random.random() < 1 / 2 else slack]
    if old_length - path_length(stretch[:, :-1]) > _LEAST_SLACK * cost * query.speed:
        gains.append(0.0)
    if gains[0] < _LEAST_GAIN * cost:
        return None
    for gain in gains:
        later = np.zeros(path.shape[1])
        later[-1] = 1.0
        middle = _with_slack(query, stretch, slack - gain)
        tail = np.vstack([before, middle[1:-1], after - gain * later])
        if not (yield from query.seems_free(tail[len(before) - 1 :])):
            continue
        earlier = [time for time in checked.grazes if time <= tail[0, -1]]
        found = yield from query.strictly_checked(tail, len(checked.grazes) - len(earlier))
        if found is not None:
            return Checked(np.vstack([path[: kept - 1], tail]), earlier + found.grazes)
    return None


def _random_stretch(query: SampledQuery, times: Floats) -> tuple[float, float]:
    """Two times of a path. Either is often that of a waypoint, so that those do not multiply."""
    span = (times[-1] - times[0]) * query.log_uniform(_SHORTEST_STRETCH, 1.0)
    middle = query.random.uniform(times[0], times[-1])
    if len(times) > 2 and query.random.random() < 2 / 3:
        row = query.random.integers(1, len(times) - 1)
        middle = times[row]
        if query.random.random() < 1 / 2:
            return float(times[row - 1]), float(times[row + 1])
    begin, end = np.clip(middle + span * query.random.random(2) * (-1, 1), times[0], times[-1])
    if query.random.random() < 1 / 2:
        begin = times[times <= begin][-1]
    if query.random.random() < 1 / 2:
        end = times[times >= end][0]
    return float(begin), float(end)


def _with_slack(query: SampledQuery, stretch: Floats, slack: float) -> Floats:
    """A stretch that takes longer: it waits before it goes, or is slower throughout."""
    if slack <= 0:
        return stretch
    slower = stretch.copy()
    duration = stretch[-1, -1] - stretch[0, -1]
    if query.random.random() < 1 / 2:
        slower[:, -1] += slack
        return np.vstack([stretch[0], slower])
    slower[:, -1] += slack * (stretch[:, -1] - stretch[0, -1]) / duration
    return slower
