"""Pulling a path taut in any world, round by round.

A round gives each segment a leaf: a trust region about it, cut by the world's half-spaces. It finds
the cheapest path through those leaves (`springs`), and checks it against the world (`rounds`).
Rounds come in stages. Each stage has a tolerance, which sets how finely bends are split and how
near the path may come to obstacles, and ends when a round gains less than that.
"""

import math
import weakref

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.ends import FIXED_END, end_of
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.rounds import FAILED, MOVED, TAUT, Round
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.thinning import accept_thinned, thin
from hzmp_ompl.search.spatial.shortening.trust import TrustRegion
from hzmp_ompl.worlds.metric import Metric, marks, settled, unwrapped

Move = tuple[int, Floats]
"""How a round ended, and its path."""

COARSEST = 1e-2
"""The first tolerance, a fraction of the cost. Routes that differ by more are told apart at it."""

STAGE = 4.0
"""From one tolerance to the next. A round then halves the angles of an arc."""

SAME_COST = 1e-12
"""The fraction by which rounding may tell one path's cost from itself."""

# In tolerances:
_CLEARANCE = 0.1  # from half-spaces; bends of some radians in all then cost a fraction of one
_SHARPEST = 6.0  # shared among the bends; see `remeshing`
_LEAST_GAIN = 1 / 8  # that a round has to gain, for its path to be checked
_STAGE_GAIN = 1 / 2  # that a round has to gain, for its stage to go on
_LATER_STAGES = 2.0  # that all later stages gain together

_LATER_ROUNDS = 4.0  # times the last round's gain: that of all later ones, if each is a fifth less

# Where the world measures distances, and so has half-spaces beside a free path:
_PIECES = 4  # of a path, at least, that each have half-spaces of their own
_CONTACTS = 6  # of a segment; a failed check adds any that are missed
_CONTACT_REACH = 0.2  # of the trust region; farther obstacles are slow to list, and seldom met
_ATTEMPTS = 4  # of a round; after those, new half-spaces about the path gain more than new cuts
_CHECKER_ATTEMPTS = 10  # in other worlds, where cuts are the only half-spaces

_SLOW = 0.3  # of the gain before it: a round that gains more is one of many that converge slowly
_EXTRAPOLATION = 2.0  # times the last round's move
_EXTRAPOLATED_ATTEMPTS = 2  # a path that needs more has landed in an obstacle

_MOST_WAYPOINTS = 512  # past these, no bend is split
_WINDOW = 28  # waypoints that move at once; the solver's time grows with their cube
_LEAST_WINDOW = 5  # in a slow world, where a window is to take about a slice
_WAYPOINT_CHECKS = 10  # quick checks that take as long as a waypoint does in a round
_WINDOW_ADVANCE = 3 / 4  # of a window; the rest moves again with the next

_FALLBACK_TRIES = 12  # shortcuts for each waypoint, where half-spaces have failed
_MOST_FALLBACK_TRIES = 200
_COARSEST_FALLBACK = 0.1  # of the path: the shortest of those shortcuts is at most so long
_REPAIR = 0.05  # of its length: how far a path that fails the strict check may be bent


class Tightening:
    """A path on its way to being taut.

    Args:
        whole: Whether it runs from a start to the goal. Then its end may move within the goal, and
            it is certified and accepted whenever it is the best.
        free: Whether the path is known to pass the quick check.

    Attributes:
        path, cost, free: The latest path.
        tolerance: The fraction of the cost that the present stage may leave to be gained.
    """

    def __init__(
        self, planning: Planning, path: Floats, tolerance: float, whole: bool, free: bool = True
    ) -> None:
        self._planning: Planning = weakref.proxy(planning)  # which may hold this as its leader
        self._world = planning.world
        self._whole = whole
        self._end = end_of(planning) if whole else FIXED_END
        self._trust = TrustRegion()
        self._gain = math.inf  # of the last round
        self._faults = 0  # that it met
        self._slow_from: Floats | None = None  # the path before it, if that round was slow
        self._is_shifted = False
        affordable = SLICE // (_WAYPOINT_CHECKS * self._world.probe.price + 1)
        self._window = min(max(affordable, _LEAST_WINDOW), _WINDOW)
        self.tolerance = max(tolerance, planning.tolerance)
        self._adopt(path)
        self.free = free

    def _adopt(self, path: Floats) -> None:
        self.path = path
        self.cost = self._planning.cost(path)
        self.free = True
        self._length = self._planning.space.relative_length(path)

    @property
    def has_stages_left(self) -> bool:
        return self.cost > 0 and self.tolerance >= self._planning.tolerance

    @property
    def least_expected(self) -> float:
        """About the least cost that more rounds may reach."""
        by_stages = _LATER_STAGES * self.tolerance * self.cost
        return self.cost - by_stages - _LATER_ROUNDS * max(self._gain, 0.0)

    @property
    def _clearance(self) -> float:
        return _CLEARANCE * self.tolerance * self._length

    def round(self) -> Job[None]:
        """Regrow the leaves, and move the path. The stage ends when that gains little."""
        measures = self._world.measures
        is_first = self._gain == math.inf
        if is_first and measures and self.free and len(self.path) > self._window:
            self._adopt((yield from thin(self._world, self.path, self.tolerance * self.cost)))
        before = self.path
        cost = self.cost if self.free else math.inf
        is_long = len(self.path) > self._window
        outcome, path = yield from self._move_in_windows() if is_long else self._move_at_once()
        is_certified = outcome == MOVED and measures and not is_long
        if outcome == FAILED and self.free:
            self._trust.note_failure()
            outcome, path = yield from self._cut_corners()
            if outcome == FAILED and not self._trust.is_exhausted:
                return
        if outcome == MOVED:
            self._adopt(path)
        self._note_gain(before, cost - self.cost if self.free else 0.0)
        if self._whole and self.free:
            yield from self._offer(is_certified)

    def _note_gain(self, before: Floats, gain: float) -> None:
        """End the stage if a round has gained little, and will not be extrapolated to more."""
        is_smooth = self._world.measures and not self._faults
        is_slow = is_smooth and _SLOW * self._gain < gain < math.inf
        self._slow_from = before if is_slow else None
        self._gain = gain
        if gain * (_EXTRAPOLATION if is_slow else 1) < _STAGE_GAIN * self.tolerance * self.cost:
            self.tolerance /= STAGE
            self._trust.renew()

    def _move_at_once(self) -> Job[Move]:
        """`_move` for a whole path. After a slow round, it first tries to go on the same way.

        Half-spaces are flat, so round a curved wall each round moves a path only a little.
        """
        if self._slow_from is not None:
            ahead = _extrapolated(self._planning.space, self._slow_from, self.path)
            settings = self._settings(ahead)._replace(
                is_free=False, attempts=_EXTRAPOLATED_ATTEMPTS
            )
            outcome, path = yield from self._move(ahead, settings, is_last=True)
            if outcome == MOVED and self._planning.cost(path) < self.cost:
                return outcome, path
        return (yield from self._move(self.path, self._settings(self.path), is_last=True))

    def _move_in_windows(self) -> Job[Move]:
        """`_move` for a long path: for stretches that overlap, one after another."""
        self._is_shifted = not self._is_shifted  # so the joints of one round move in the next
        size = self._window // 2 if self._is_shifted else self._window
        done = [self.path[:1]]
        rest = self.path
        outcomes = set()
        while len(rest) > 1:
            is_last = len(rest) <= size
            outcome, moved = yield from self._move(
                rest[:size], self._settings(rest[:size]), is_last
            )
            outcomes.add(outcome)
            joint = len(moved) - 1 if is_last else int(_WINDOW_ADVANCE * len(moved))
            done.append(moved[1 : joint + 1])
            rest = np.concatenate([moved[joint:], rest[size:]])
            size = self._window
        if outcomes == {FAILED} or (FAILED in outcomes and not self.free):
            return FAILED, self.path
        return MOVED if MOVED in outcomes else TAUT, np.concatenate(done)

    def _settings(self, stretch: Floats) -> Round:
        """Those of the present stage, for some of the waypoints."""
        count = len(self.path)
        measures = self._world.measures
        sharpest = _SHARPEST * self.tolerance * self._length / count
        return Round(
            longest=self._length / _PIECES if measures else math.inf,
            sharpest=sharpest if count < _MOST_WAYPOINTS else math.inf,
            contacts=_CONTACTS if measures else 0,
            reach=_CONTACT_REACH,
            clearance=self._clearance,
            least_gain=_LEAST_GAIN * self.tolerance * self.cost * len(stretch) / count,
            is_free=self.free,
            attempts=_ATTEMPTS if measures else _CHECKER_ATTEMPTS,
        )

    def _move(self, stretch: Floats, settings: Round, is_last: bool) -> Job[Move]:
        """One round on some of the waypoints."""
        trust = self._trust.radius(self._length, len(self.path), self.tolerance)
        end = self._end if is_last else FIXED_END
        outcome, moved, faults = yield from end.tighten(self._world, stretch, trust, settings)
        self._faults = len(faults)
        if outcome == MOVED:
            self._trust.note_move(len(faults), len(moved))
        return outcome, moved

    def _cut_corners(self) -> Job[Move]:
        """What shortcuts gain, where half-spaces have failed."""
        settings = Shortcuts(
            tries=min(_FALLBACK_TRIES * len(self.path), _MOST_FALLBACK_TRIES),
            nearest=min(math.sqrt(self._clearance), _COARSEST_FALLBACK),
            certify=self._world.measures,
        )
        path = yield from shortcut(self._world, self.path, settings, self._planning.next_seed())
        gains = self._planning.cost(path) < self.cost * (1 - _LEAST_GAIN * self.tolerance)
        return (MOVED, path) if gains else (FAILED, self.path)

    def _offer(self, is_certified: bool) -> Job[None]:
        """Accept the path if it is the best, and passes the strict check with small repairs."""
        planning = self._planning
        gain = 1 - self.cost / planning.best.cost
        if gain <= SAME_COST or self.cost > planning.cost_to_beat:
            return
        if is_certified:
            yield from accept_thinned(planning, self.path, self.tolerance)
        elif self._world.worth_certifying(gain, self._length) or not self.has_stages_left:
            detour = Detour(self._clearance, _REPAIR * self._length)
            seed = planning.next_seed()
            mended = yield from mend(self._world, self.path, True, detour, seed, self._clearance)
            if mended is not None:
                yield from accept_thinned(planning, mended, self.tolerance)
                self._adopt(mended)
            self.free = mended is not None


def _extrapolated(space: Metric, before: Floats, path: Floats) -> Floats:
    """A path with each bend moved on, away from the same fraction of an earlier path."""
    path = unwrapped(space.table, path)
    lengths = marks(space.table, path)[1]
    earlier = space.at(unwrapped(space.table, before), space.places(before, lengths / lengths[-1]))
    ahead = path.copy()
    ahead[1:-1] = settled(space.table, (path + _EXTRAPOLATION * (path - earlier))[1:-1])
    return ahead
