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
from hzmp_ompl.search.spatial.shortening.rounds import FAILED, MOVED, Round
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.thinning import accept_thinned, thin
from hzmp_ompl.worlds.metric import Metric, marks, settled, unwrapped

COARSEST = 1e-2
"""The first tolerance, a fraction of the cost. Routes that differ by more are told apart at it."""

_STAGE = 4.0  # from one tolerance to the next; a round then halves the angles of an arc
_CLEARANCE = 0.1  # tolerances; bends of some radians in all then cost a fraction of one
_SHARPEST = 6.0  # tolerances, shared among the bends
_TOLERANCES_LEFT = 2.0  # that all later stages gain together
_GAINS_LEFT = 4.0  # times the last round's, that later ones gain, if each gains a fifth less
_LEAST_GAIN = 1 / 8  # tolerances that a round has to gain, for its path to be checked
_STAGE_GAIN = 1 / 2  # tolerances that a round has to gain, for its stage to go on
_PIECES = 4  # of a path, at least, where half-spaces come without calls of a checker
_CONTACTS = 6  # of a segment; a failed check adds any that are missed
_CONTACT_REACH = 0.2  # of the trust region; farther obstacles are slow to list, and seldom met
_ATTEMPTS = 4  # of a round; after those, new half-spaces about the path gain more than new cuts
_CHECKER_ATTEMPTS = 10  # where cuts are the only half-spaces
_MOST_WAYPOINTS = 512  # past these, no bend is split

# The trust region, as a fraction of the path's length, is the least of:
_WIDEST_TRUST = 0.2
_TRUST_IN_SEGMENTS = 2.0  # so many mean segments
_TRUST_BY_TOLERANCE = 6.0  # so many roots of the tolerance, as the gain is a move's square
_MOST_TRUST = 0.12  # and as a relative length; an arm's half-spaces say nothing of farther
_MANY_FAULTS = (
    1.0  # for each segment. A round that meets more shrinks the trust, and others grow it
)
_LEAST_CONFIDENCE = 0.03  # below which a failed round ends its stage

_CREEPING = 0.3  # of the gain before it: a round that gains more is one of many that are slow
_LEAP_ATTEMPTS = 2  # a leap that needs more has landed in an obstacle
_LEAP = 2.0  # times the last round's move

_WINDOW = 28  # waypoints that move at once; the solver's time grows with their cube
_LEAST_WINDOW = 5  # in a slow world, where a window is to take about a slice
_ROUND_PRICE = 10  # quick checks that a waypoint costs in a round
_FALLBACK_TRIES = 12  # shortcuts for each waypoint, where half-spaces have failed
_MOST_FALLBACK_TRIES = 200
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
        faults: The blocked states that the last round met.
    """

    def __init__(
        self, planning: Planning, path: Floats, tolerance: float, whole: bool, free: bool = True
    ) -> None:
        self._planning: Planning = weakref.proxy(planning)  # which may hold this as its leader
        self._world = planning.world
        self._whole = whole
        self._end = end_of(planning) if whole else FIXED_END
        self._gain = math.inf  # of the last round
        self._confidence = 1.0  # the fraction of the trust region that is used
        self._crept_from: Floats | None = None  # the path before the last round, if that was slow
        self._is_shifted = False
        affordable = SLICE // (_ROUND_PRICE * self._world.probe.price + 1)
        self._window = min(max(affordable, _LEAST_WINDOW), _WINDOW)
        self.tolerance = tolerance
        self.faults = path[:0]
        self._adopt(path)
        self.free = free

    def _adopt(self, path: Floats) -> None:
        self.path = path
        self.cost = self._planning.cost(path)
        self.free = True
        self._length = self._planning.space.span(path)

    @property
    def least_expected(self) -> float:
        """About the least cost that more rounds may reach."""
        return self.cost * (1 - _TOLERANCES_LEFT * self.tolerance) - _GAINS_LEFT * max(
            self._gain, 0.0
        )

    @property
    def _clearance(self) -> float:
        return _CLEARANCE * self.tolerance * self._length

    def round(self) -> Job[None]:
        """Regrow the leaves, and move the path. The stage ends when that gains little."""
        measures = self._world.measures
        if self._gain == math.inf and measures and self.free and len(self.path) > self._window:
            self._adopt((yield from thin(self._world, self.path, self.tolerance * self.cost)))
        before = self.path
        cost = self.cost if self.free else math.inf
        if len(self.path) > self._window:
            outcome, path = yield from self._move_in_windows()
            is_certified = False
        else:
            outcome, path = yield from self._move_at_once()
            is_certified = outcome == MOVED and measures
        if outcome == FAILED and self.free:
            self._confidence /= 3
            outcome, path = yield from self._cut_corners()
            if outcome == FAILED and self._confidence > _LEAST_CONFIDENCE:
                return
        if outcome == MOVED:
            self._adopt(path)
        gain = cost - self.cost if self.free else 0.0
        is_creeping = measures and not len(self.faults) and _CREEPING * self._gain < gain < math.inf
        self._crept_from = before if is_creeping else None
        self._gain = gain
        if gain < _STAGE_GAIN * self.tolerance * self.cost / (_LEAP if is_creeping else 1):
            self.tolerance /= _STAGE
            self._confidence = max(self._confidence, 10 * _LEAST_CONFIDENCE)
        yield from self._offer(is_certified)

    def _move_at_once(self) -> Job[tuple[int, Floats]]:
        """`_move` for a whole path. One that creeps first tries a leap the way it is going.

        Half-spaces are flat, so round a curved wall each round slides a path only a little.
        """
        if self._crept_from is not None:
            leap = _extrapolated(self._planning.space, self._crept_from, self.path)
            outcome, path = yield from self._move(leap, is_last=True, is_leap=True)
            if outcome == MOVED and self._planning.cost(path) < self.cost:
                return outcome, path
        return (yield from self._move(self.path, is_last=True))

    def _move_in_windows(self) -> Job[tuple[int, Floats]]:
        """`_move` for a long path: for stretches that overlap by a quarter, one after another."""
        self._is_shifted = not self._is_shifted  # so the joints of one round move in the next
        size = self._window // 2 if self._is_shifted else self._window
        done = [self.path[:1]]
        rest = self.path
        outcomes = set()
        while len(rest) > 1:
            is_last = len(rest) <= size
            outcome, moved = yield from self._move(rest[:size], is_last)
            outcomes.add(outcome)
            joint = len(moved) - 1 if is_last else len(moved) * 3 // 4
            done.append(moved[1 : joint + 1])
            rest = np.concatenate([moved[joint:], rest[size:]])
            size = self._window
        if FAILED in outcomes and not self.free:
            return FAILED, self.path
        return min(outcomes), np.concatenate(done)

    def _move(
        self, stretch: Floats, is_last: bool, is_leap: bool = False
    ) -> Job[tuple[int, Floats]]:
        """Return how a round on some of the waypoints ended, and its path for those."""
        count = len(self.path)
        measures = self._world.measures
        sharpest = _SHARPEST * self.tolerance * self._length / count
        settings = Round(
            longest=self._length / _PIECES if measures else math.inf,
            sharpest=sharpest if count < _MOST_WAYPOINTS else math.inf,
            contacts=_CONTACTS if measures else 0,
            clearance=self._clearance,
            least_gain=_LEAST_GAIN * self.tolerance * self.cost * len(stretch) / count,
            is_free=self.free and not is_leap,
            attempts=_LEAP_ATTEMPTS if is_leap else _ATTEMPTS if measures else _CHECKER_ATTEMPTS,
            reach=_CONTACT_REACH,
        )
        by_tolerance = _TRUST_BY_TOLERANCE * math.sqrt(self.tolerance)
        trust = min(_WIDEST_TRUST, _TRUST_IN_SEGMENTS / count, by_tolerance)
        end = self._end if is_last else FIXED_END
        outcome, moved, self.faults = yield from end.tighten(
            self._world,
            stretch,
            min(trust * self._length, _MOST_TRUST) * self._confidence,
            settings,
        )
        if outcome == MOVED:
            is_easy = len(self.faults) < _MANY_FAULTS * len(moved)
            self._confidence = min(self._confidence * (1.5 if is_easy else 0.8), 1.0)
        return outcome, moved

    def _cut_corners(self) -> Job[tuple[int, Floats]]:
        """Return what shortcuts gain, where half-spaces have failed."""
        tries = min(_FALLBACK_TRIES * len(self.path), _MOST_FALLBACK_TRIES)
        settings = Shortcuts(tries, min(math.sqrt(self._clearance), 0.1), self._world.measures)
        path = yield from shortcut(self._world, self.path, settings, self._planning.next_seed())
        gains = self._planning.cost(path) < self.cost * (1 - _LEAST_GAIN * self.tolerance)
        return (MOVED, path) if gains else (FAILED, self.path)

    def _offer(self, is_certified: bool) -> Job[None]:
        """Accept the path if it is the best, and passes the strict check with small repairs."""
        planning = self._planning
        gain = 1 - self.cost / planning.best.cost
        if not (self._whole and self.free and gain > 1e-12 and self.cost <= planning.cost_to_beat):
            return
        if is_certified:
            yield from accept_thinned(planning, self.path, self.tolerance)
        elif (
            self._world.worth_certifying(gain, self._length) or self.tolerance < planning.tolerance
        ):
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
    leap = path.copy()
    leap[1:-1] = settled(space.table, (path + _LEAP * (path - earlier))[1:-1])
    return leap
