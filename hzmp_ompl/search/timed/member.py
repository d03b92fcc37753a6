"""One robot of a fleet, and what it could do without the others."""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import WAITING, Job
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.timed.moves import at_full_speed
from hzmp_ompl.search.timed.planning import TimedPlanning
from hzmp_ompl.search.timed.traffic import lifted

# Of a static search that may never end:
_STEPS_A_TURN = 100  # without a path, after which the other robots go on
_LATER_STEPS = 8  # after its first path


class Member:
    """Its `ends` are its start and its goal, with three coordinates.

    Attributes:
        is_searching: Whether its search in the static map has yet to give a path or a verdict.
        alone: Its timed path if nothing moved; None if it has none, or if that is of no use.
        bound: It cannot arrive in less time, whatever the other robots do.
        blocked, is_cut_off: The static search's `blocked` and `infeasible`.
        tightened, turns: How often it was planned again alone, and how often it began any move.
    """

    def __init__(self, ends: Floats) -> None:
        self.ends = ends
        self.is_searching = True
        self.alone: Floats | None = None
        self.bound = 0.0
        self.blocked = ""
        self.is_cut_off = False
        self.tightened = 0
        self.turns = 0
        self._search: Search | None = None

    def search_alone(self, planning: TimedPlanning) -> Job[None]:
        """Give its static search a turn. `planning` is its query among the moving obstacles."""
        static = planning.static
        ends = self.ends[:, : len(static.origin)]
        self._search = search = self._search or static.search(ends[0], ends[1:])
        steps = math.inf if static.is_exact else _STEPS_A_TURN
        while not search.finished and steps > 0:
            if search.step() and not static.is_exact:
                steps = min(steps, _LATER_STEPS)
            steps -= not search.waiting
            yield WAITING if search.waiting else static.step_work
        if search.path is None and not search.finished:
            return
        self._search = None  # its memory is that of the whole map
        self.is_searching = False
        self.blocked = "start" if planning.start_is_taken() else search.blocked
        self.is_cut_off = search.infeasible
        self.bound = math.inf if search.infeasible else planning.bound(search.lower_bound)
        if search.path is not None and self.bound < math.inf and not self.blocked:
            self.alone = at_full_speed(lifted(search.path), planning.rules)
