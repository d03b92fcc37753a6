"""The validity of a footprint on wheels: the exact sweep of the curves between its waypoints."""

import math

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.jobs import finish
from hzmp_ompl.validity.base import Validity
from hzmp_ompl.worlds.wheels.footprint import FootprintPlace
from hzmp_ompl.worlds.wheels.space import DriveSpace

_SIDEWAYS = "a robot on wheels moves along its drive's curves, so it has no corridor of polytopes"


class WheelValidity(Validity):
    """For one thread at a time, as its world is."""

    def __init__(self, place: FootprintPlace, space: DriveSpace) -> None:
        self.space = space
        self.bounds = np.column_stack([place.scene.bounds, [-math.inf, math.inf]])
        self.tolerance = place.scene.margin
        self._world = place.checking_world()
        self._origin = place.origin

    def blocked_segment(self, path: Floats) -> int | None:
        """Each piece begins at its own waypoint, so the poses that the user gets are checked."""
        track, firsts = self.space.joined(path)
        track[:, :3] -= self._origin
        if not finish(self._world.are_free(track[:1, :3]))[0]:
            return 0
        place = finish(self._world.blocked_place(track))
        if place < math.inf:
            return min(int(np.searchsorted(firsts, place, side="right")), len(path) - 1) - 1
        return None if finish(self._world.are_free(track[-1:, :3]))[0] else len(path) - 2

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        raise InputError(_SIDEWAYS)

    def curves_clear(self, cubics: Floats) -> Bools:
        raise InputError(_SIDEWAYS)
