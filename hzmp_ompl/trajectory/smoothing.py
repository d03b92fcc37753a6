"""From a path to the quickest spline beside it, by a sequence of cone programs.

Each span keeps to planes that part the obstacles from a guide: at first its stretch of the path,
and then its own chord, whenever that is free. No spline is taken on trust: each is slowed to its
limits and must then be proved free. A span that fails twice running is halved.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory.ends import AT_LIMIT, OuterSpans, is_moving
from hzmp_ompl.trajectory.guess import Guess, first_guess
from hzmp_ompl.trajectory.guides import Guides, timed_chords
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes
from hzmp_ompl.trajectory.program import improved
from hzmp_ompl.trajectory.rows import Planes, untethered
from hzmp_ompl.trajectory.spline import Spline, make_spline, refined, retimed
from hzmp_ompl.trajectory.tube import Tube
from hzmp_ompl.validity.last_check import GOAL, GOAL_VELOCITY
from hzmp_ompl.validity.rates import RateLimits
from hzmp_ompl.validity.tube import first_astray

if TYPE_CHECKING:
    from hzmp_ompl.trajectory.passing import Passing

_ROUNDS = 16
_PATIENCE = 3  # rounds at full trust; after them each step is smaller, so that errors die out
_DOUBT = 0.75  # the factor on the trust in each round after those
_LEEWAY = 1.03  # the factor on durations before they are held, since they were a little too short
_OVERSHOOT = 1.3  # that after a program without a solution, as when the goal must be passed
_REFINEMENT = 3  # spans for each of the first guides, at most
_CLOSE = 0.015  # a spline this near to what can be hoped for ends the search
_SHORTEST_RAMP = 1e-6  # of the path: reaching top speed sooner gains nothing, and spoils the scales
_THINNEST_TUBE = 1e-7  # of the path's length: in a thinner one, a spline all but stops at corners


class Conditions(NamedTuple):
    """What a motion keeps to.

    Attributes:
        cushion: How far it stays from the obstacles where that costs little time.
        rounds: The most cone programs that one spline gets.
        tolerates: Whether cubics that are not free will do, if no free ones are found.
        passing: The moving obstacles, if there are any.
    """

    obstacles: ObstaclePlanes
    limits: RateLimits
    cushion: float = 0.0
    rounds: int = _ROUNDS
    tolerates: Callable[[Floats], bool] | None = None
    passing: "Passing | None" = None

    def after(self, duration: float) -> "Conditions":
        """Those of a motion that begins so much later."""
        return self if self.passing is None else self._replace(passing=self.passing.after(duration))


class Smoothed(NamedTuple):
    """The best spline that was proved, if any, and where the last one that was not had failed."""

    spline: Spline | None
    trouble: Floats


def smoothed(
    conditions: Conditions,
    path: Floats,
    radii: Floats | None,
    ends: Floats,
    outer: OuterSpans,
    enough: float,
) -> Smoothed:
    """Search near a free path: within `radii` of its segments, if those are given.

    Limits and velocities whose scales are too far apart for floating point give no spline.
    """
    nothing = Smoothed(None, path[len(path) // 2])
    if radii is not None and radii.min() < _THINNEST_TUBE * path_length(path):
        return nothing
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            limits = _tamed(conditions.limits, path)
            tube = None if radii is None else Tube(path, radii)
            guess = (
                tube.guess(ends, limits, outer) if tube else first_guess(path, ends, limits, outer)
            )
            return quickest(conditions._replace(limits=limits), guess, ends, outer, enough, tube)
    except ArithmeticError:
        return nothing


def _tamed(limits: RateLimits, path: Floats) -> RateLimits:
    """The limits, lowered where they are so high beside the speed that they hardly bind."""
    cruise_time = float(limits.speed.usage(path[1:] - path[:-1]).sum())
    if cruise_time < 1e-50:  # the speed has no limit to speak of
        return limits
    speed = path_length(path) / cruise_time
    ramp_time = _SHORTEST_RAMP * cruise_time
    acceleration = limits.acceleration.capped(speed / ramp_time)
    jerk = limits.jerk and limits.jerk.capped(speed / ramp_time**2)
    return RateLimits(limits.speed, acceleration, jerk)


def quickest(
    conditions: Conditions,
    guess: Guess,
    ends: Floats,
    outer: OuterSpans,
    enough: float,
    tube: Tube | None = None,
) -> Smoothed:
    """The rounds of cone programs, from a first guess. A duration near `enough` ends them."""
    rounds = _Rounds(conditions, guess, ends, outer, tube)
    hope = math.inf  # the last program's duration, before it was slowed to the limits
    for turn in range(1, conditions.rounds + 1):
        if not rounds.solve(turn):
            continue
        gain = hope - rounds.spline.duration
        hope = rounds.spline.duration
        free = rounds.judge()
        if rounds.best is not None:
            least = rounds.best.duration
            has_settled = least <= hope * (1 + _CLOSE / 2) and gain <= _CLOSE * hope
            has_settled &= not rounds.has_held
            if has_settled or least <= enough * (1 + _CLOSE):
                break
        rounds.follow(free, may_refine=turn >= _PATIENCE)
    return Smoothed(rounds.best or rounds.tolerated, rounds.trouble)


class _Rounds:
    """The state of a search.

    Attributes:
        spline: The last program's solution, which need not keep the limits.
        best: The quickest spline that is proved, or that is tolerated because none can be.
        tolerated: The last one that only the conditions' `tolerates` has passed.
        has_held: Whether the last program held the durations.
    """

    def __init__(
        self,
        conditions: Conditions,
        guess: Guess,
        ends: Floats,
        outer: OuterSpans,
        tube: Tube | None,
    ) -> None:
        self.spline = guess.spline
        self.best: Spline | None = None
        self.tolerated: Spline | None = None
        self.trouble = guess.spline.points[len(guess.spline.points) // 2]
        self.has_held = False
        self._conditions = conditions
        self._ends = ends
        self._outer = outer
        self._tube = tube
        self._inverses = conditions.limits.inverses(ends.shape[1])
        self._guides = Guides(guess.segments, guess.spans)
        self._timed_guides = None
        if conditions.passing is not None and guess.times is not None:
            self._timed_guides = Guides(np.dstack([guess.segments, guess.times]), guess.spans)
        self._touching_chords = np.empty(0, np.int64)
        self._is_pinned = is_moving(ends) or self._timed_guides is not None
        self._places = guess.places
        self._most_spans = _REFINEMENT * len(guess.spans)
        self._was_free = np.ones(len(guess.places), bool)
        self._blocked_chords = np.empty(0, np.int64)
        self._trust = 1.0
        self._is_too_quick = False  # whether no slowing has brought `spline` within the limits

    def solve(self, turn: int) -> bool:
        """One cone program. False if it has no solution.

        A spline that moving ends or obstacles pin cannot be slowed as a whole. So if a quarter of
        the rounds have brought none within the limits, the durations are held, which makes the
        program exact.
        """
        conditions = self._conditions
        obstacles = conditions.obstacles
        is_late = turn > conditions.rounds // 4
        self.has_held = self._is_too_quick and self.best is None and is_late
        if self.has_held:
            self._stretch(_LEEWAY)
        longest = self._outer.longest(len(self._places))
        self._planes = self._find_planes()
        tethers = untethered(self._ends.shape[1])
        if self._tube is not None:
            tethers = self._tube.tethers(self._tube.legs_at(self._places), self.spline.degree)
        found = improved(
            self.spline,
            self._ends,
            self._inverses,
            self._planes,
            tethers,
            longest,
            self._trust,
            self.has_held,
        )
        if found is not None:
            points = found[0].clip(*obstacles.validity.bounds)
            self.spline = make_spline(points, found[1], self._ends)
            self._trust *= 1.0 if turn < _PATIENCE else _DOUBT
        elif self._is_pinned:
            self._stretch(_OVERSHOOT)
            self._is_too_quick = True
        else:
            self._trust /= 2
        return found is not None

    def judge(self) -> Bools:
        """Slow the spline to its limits, and keep it if it is the best. Tells what passes."""
        longest = self._outer.longest(len(self._places))
        timed = _within_limits(self.spline, self._ends, self._inverses, longest, self._is_pinned)
        self._is_too_quick = timed is None
        cubics = (timed or self.spline).phases().cubics(self._ends[GOAL], self._ends[GOAL_VELOCITY])
        free = self._conditions.obstacles.validity.curves_clear(cubics)
        if self._tube is not None:
            astray = first_astray(self._tube.path, self._tube.radii, cubics)
            if astray is not None:
                free[astray] = False
        if self._timed_guides is not None and self._conditions.passing is not None:
            touching = self._conditions.passing.first_touching(
                (timed or self.spline).durations, cubics
            )
            if touching is not None:
                free[touching] = False
                timed = None
        if free.all():
            if timed is not None and (self.best is None or timed.duration < self.best.duration):
                self.best = timed
            return free
        self.trouble = self.spline.curves[free.argmin(), 0]
        tolerates = self._conditions.tolerates
        if timed is not None and self.best is None and tolerates and tolerates(cubics):
            self.tolerated = timed
            self.best = timed if self._breaks_a_plane() else None
        return free

    def follow(self, free: Bools, may_refine: bool) -> None:
        """Move the guides to the spline, after halving its spans about those that fail again."""
        stuck = np.convolve(~(free | self._was_free), [1, 1, 1], "same") > 0
        if self._outer.brakes:
            stuck[: len(self._outer.first)] = False
        self._was_free = free
        if may_refine and stuck.any() and len(stuck) + stuck.sum() < self._most_spans:
            self.spline = refined(self.spline, stuck, self._ends)
            self._guides = self._guides.refined(stuck)
            self._timed_guides = self._timed_guides and self._timed_guides.refined(stuck)
            self._places = self._places.repeat(1 + stuck)
            self._was_free = (free | stuck).repeat(1 + stuck)
        chords = np.ascontiguousarray(self.spline.curves[:, :: self.spline.degree])
        clear = self._conditions.obstacles.separable(chords)
        self._guides = self._guides.moved(chords, clear)
        self._blocked_chords = np.flatnonzero(~clear)
        if self._timed_guides is not None and self._conditions.passing is not None:
            events = timed_chords(self.spline)
            clear = self._conditions.passing.separable(events)
            self._timed_guides = self._timed_guides.moved(events, clear)
            self._touching_chords = np.flatnonzero(~clear)

    def _find_planes(self) -> Planes:
        obstacles, _, cushion, *_ = self._conditions
        spans, rows = self._guides.planes(obstacles, self.spline, self._blocked_chords, cushion)
        drifts = np.zeros(len(spans))
        if self._timed_guides is not None and self._conditions.passing is not None:
            drifting = self._timed_guides.drifting_planes(
                self._conditions.passing, self.spline, self._touching_chords, cushion
            )
            pairs = zip((spans, rows, drifts), drifting, strict=True)
            spans, rows, drifts = (np.concatenate(pair) for pair in pairs)
        return Planes(spans, rows, drifts, cushion)

    def _stretch(self, factor: float) -> None:
        durations = self.spline.durations
        durations = np.minimum(durations * factor, self._outer.longest(len(durations)))
        self.spline = make_spline(self.spline.points.copy(), durations, self._ends)

    def _breaks_a_plane(self) -> bool:
        """Whether the program itself has found no way to keep clear."""
        spans, rows, drifts, _ = self._planes
        heights = (self.spline.curves[spans, 1:] * rows[:, None, :-1]).sum(axis=2)
        return bool((heights < rows[:, -1:])[drifts == 0].any())


def _within_limits(
    spline: Spline, ends: Floats, inverses: Floats, longest: Floats, is_pinned: bool
) -> Spline | None:
    """The spline slowed where it breaks a limit, and then, unless it is pinned, as a whole."""
    spline, slowdown = retimed(spline, ends, inverses, longest)
    if not is_pinned:
        return make_spline(spline.points, spline.durations * (slowdown * AT_LIMIT), ends)
    return spline if slowdown <= AT_LIMIT else None
