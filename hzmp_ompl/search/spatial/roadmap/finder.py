"""Answering a query from the roadmap: search its faces, shorten within its leaves, and certify."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.candidates import RANKING, compete
from hzmp_ompl.search.spatial.driver import Finder
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap, Watched
from hzmp_ompl.search.spatial.shortening.corridor import Cuts
from hzmp_ompl.search.spatial.shortening.ends import FIXED_END, Outcome
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.rounds import MOVED, Round
from hzmp_ompl.search.spatial.shortening.tightening import Tightening
from hzmp_ompl.worlds.world import blocked_fractions

_MOST_CUTS = 2  # of one round; its later faults are mostly beside those
_GOALS_AT_ONCE = 8
_MOST_GOALS = 64  # of a region; the later samples seldom gain, and trees try them anyway
_REACH = 0.25  # of the straight line: how far an end may be from a leaf that it is linked to
_PREPARED_REACH = 0.15  # the same as a relative length, for leaves that are worth a longer link
_LOOSEST = 1.05  # times the incumbent: a route over the faces is not yet taut
_TRUST = 0.02  # the relative length that a portal may move, which is about a leaf's width
_LONGEST_ROUTE = 40  # waypoints that are shortened in their leaves, in one piece
_UPKEEP_PRICE = 4.0  # once there is a path; to improve that comes before tending the roadmap
_CLEARANCE = 1e-4  # of the straight line


class RoadmapFinder:
    """The use that one query makes of a roadmap.

    Args:
        learns: Whether it may change the roadmap: cut it where a check fails, and have leaves
            grown about its path if those at hand did not serve.
    """

    def __init__(self, planning: Planning, roadmap: Roadmap, learns: bool) -> None:
        self._planning = planning
        self._roadmap = roadmap
        self._watched = roadmap.watch(planning.best) if learns else Watched(planning.best)
        self._learns = learns
        self._tried = 0  # goals

    def find_first(self) -> Job[None]:
        """Offer the path to the goals that are known from the beginning."""
        if (
            self._learns and not self._roadmap.prepared
        ):  # else the query does better not to wait for that
            yield from self._roadmap.learn(self._planning.world, self._watched)
        yield from self._try_new_goals()

    def later_finder(self) -> Finder:
        """For after `find_first`. If the goals were all known then, it waits for a path."""
        best = self._planning.best
        delay = math.inf if self._planning.goal.sample is None else 0.0
        return Finder(
            self._find_later(), delay, lambda: 1.0 if best.path is None else _UPKEEP_PRICE
        )

    def _find_later(self) -> Job[None]:
        """Offer the path to each goal as it comes to be known, and then tend the roadmap."""
        planning = self._planning
        while len(self._roadmap) and self._tried < _MOST_GOALS:
            if self._tried < len(planning.goals):
                yield from self._try_new_goals()
            elif planning.goal.sample is None:
                break
            else:
                yield from self._tend()
                yield SLICE
        yield from self._tend()

    def _tend(self) -> Job[None]:
        world = self._planning.world
        if self._learns and self._planning.best.path is not None:
            yield from self._roadmap.learn(world, self._watched)
            yield from self._roadmap.clean(world)

    def _try_new_goals(self) -> Job[None]:
        goals = self._planning.goals[self._tried : self._tried + _GOALS_AT_ONCE]
        self._tried += len(goals)
        if len(goals) and len(self._roadmap):
            yield from self._answer(goals)

    def _answer(self, goals: Floats) -> Job[None]:
        """Offer the route over the faces as it is, which is soonest, and then shortened."""
        planning = self._planning
        roadmap = self._roadmap
        world = planning.world
        is_first = planning.best.path is None
        reach = max(_REACH * planning.scale, _PREPARED_REACH if roadmap.prepared else 0.0)
        cutoff = _LOOSEST * planning.best.cost
        route, cuts = yield from roadmap.route(world, planning.starts, goals, reach, cutoff)
        if not len(route):
            return
        if planning.problem.guide is not None:  # a bend at random will not lead into a thin set
            fractions = yield from world.run(blocked_fractions, route[:-1], route[1:], False)
            if fractions.min() <= 1:
                return
        path = yield from mend(
            world, route, True, Detour.beside(planning.scale), planning.next_seed()
        )
        if path is not route:
            fractions = yield from world.run(
                blocked_fractions, route[:-1], route[1:], world.measures
            )
            blocked = np.flatnonzero(fractions <= 1)
            self._note_faults(planning.space.at(route, blocked + fractions[blocked]))
        if path is not None:
            path = yield from self._accepted(path)
        if world.measures and len(route) <= _LONGEST_ROUTE and roadmap.uses_half_spaces:
            outcome, taut, faults = yield from _tighten_in_leaves(planning, route, cuts)
            self._note_faults(faults[:_MOST_CUTS])
            if outcome == MOVED:
                path = yield from self._accepted(taut)
        if path is not None and is_first:
            planning.leader = Tightening(planning, path, RANKING, whole=True)
        elif path is not None:
            yield from compete(planning, path, RANKING)

    def _note_faults(self, blocked: Floats) -> None:
        if self._learns:
            self._roadmap.note_faults(blocked)

    def _accepted(self, path: Floats) -> Job[Floats]:
        """Return a certified path, as far as the goal, once it has been offered."""
        planning = self._planning
        path = yield from planning.ended_early(path)
        self._watched.known_cost = min(self._watched.known_cost, planning.cost(path))
        planning.accept(path)
        yield 0
        return path


def _tighten_in_leaves(planning: Planning, route: Floats, cuts: Cuts) -> Job[Outcome]:
    """One round within the stored half-spaces. The world is asked only where a check fails."""
    settings = Round(
        longest=math.inf,
        sharpest=math.inf,
        contacts=0,
        reach=0.0,
        clearance=_CLEARANCE * planning.scale,
        least_gain=RANKING * planning.best.bound,
        is_free=False,
    )
    return FIXED_END.tighten(planning.world, route, _TRUST, settings, cuts)
