"""Adding states to a path, as `setRange` and `setIntermediateStates` ask."""

import math
from typing import Any

from ompl import geometric as og

from hzmp_ompl.plugin.bindings import new_state
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.states import Coordinates

_MOST_STATES = 10_000  # that a range adds: writing more would take a tenth of a second a path


def subdivided(path: Any, coordinates: Coordinates, settings: Settings) -> Any:
    """The same motion in even parts of each segment; `path` itself if nothing is asked for."""
    if not settings.range and not settings.intermediate_states:
        return path
    space, scratch = coordinates.space, new_state(coordinates.si)
    longest = max(settings.range, path.length() / _MOST_STATES) if settings.range else math.inf
    result = og.PathGeometric(coordinates.si)
    result.append(path.getState(0))
    for index in range(1, path.getStateCount()):
        first, last = path.getState(index - 1), path.getState(index)
        parts = math.floor(space.distance(first, last) / longest * (1 + 1e-9)) + 1
        if settings.intermediate_states:
            parts = max(parts, space.validSegmentCount(first, last))
        for k in range(1, parts):
            space.interpolate(first, last, k / parts, scratch.raw)
            result.append(scratch.raw)
        result.append(last)
    return path if result.getStateCount() == path.getStateCount() else result
