"""From a path to the quickest spline beside it, by a sequence of cone programs.

Each span keeps to planes that part the obstacles from a guide: at first its stretch of the path,
and then its own chord, whenever that is free. No spline is taken on trust: each is slowed to its
limits and must then be proved free. A span that fails twice running is halved.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory.ends import AT_LIMIT, OuterSpans, is_moving
from hzmp_ompl.trajectory.guess import Guess, first_guess
from hzmp_ompl.trajectory.guides import Guides
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes
from hzmp_ompl.trajectory.program import Planes, improved, untethered
from hzmp_ompl.trajectory.spline import Spline, make_spline, refined, retimed
from hzmp_ompl.trajectory.tube import Tube
from hzmp_ompl.validity.last_check import GOAL, GOAL_VELOCITY
from hzmp_ompl.validity.rates import RateLimits
from hzmp_ompl.validity.tube import first_astray

_ROUNDS = 16
_PATIENCE = 3  # rounds at full trust; after them each step is smaller, so that errors die out
_CLOSE = 0.015  # a spline this near to what can be hoped for ends the search
_SHORTEST_RAMP = 1e-6  # of the path: reaching top speed sooner gains nothing, and spoils the scales
_THINNEST_TUBE = 1e-7  # of the path's length: in a thinner one, a spline all but stops at corners


class Conditions(NamedTuple):
    """What a motion keeps to.

    Attributes:
        cushion: How far it stays from the obstacles where that costs little time.
        rounds: The most cone programs that one spline gets.
    """

    obstacles: ObstaclePlanes
    limits: RateLimits
    cushion: float = 0.0
    rounds: int = _ROUNDS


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
    obstacles = conditions.obstacles
    validity = obstacles.validity
    inverses = conditions.limits.inverses(ends.shape[1])
    spline, places = guess.spline, guess.places
    guides = Guides(guess.segments, guess.spans)
    tethers = untethered(ends.shape[1])
    trouble = spline.points[len(spline.points) // 2]
    trust = 1.0
    best = None
    least = math.inf
    hope = math.inf  # the last program's duration, before it was slowed to the limits
    clear = was_free = np.ones(len(spline.durations), bool)
    for turn in range(1, conditions.rounds + 1):
        spans, rows = guides.planes(
            obstacles, spline.curves, np.flatnonzero(~clear), conditions.cushion
        )
        planes = Planes(spans, rows, np.zeros(len(spans)), conditions.cushion)
        if tube is not None:
            tethers = tube.tethers(tube.legs_at(places), spline.degree)
        longest = outer.longest(len(clear))
        found = improved(spline, ends, inverses, planes, tethers, longest, trust)
        trust *= 0.5 if found is None else 1.0 if turn < _PATIENCE else 0.75
        if found is None:
            continue
        spline = make_spline(found[0].clip(*validity.bounds), found[1], ends)
        gain = hope - spline.duration
        hope = spline.duration

        timed = _within_limits(spline, ends, inverses, longest)
        cubics = (timed or spline).phases().cubics(ends[GOAL], ends[GOAL_VELOCITY])
        free = validity.curves_clear(cubics)
        if tube is not None and (astray := first_astray(tube.path, tube.radii, cubics)) is not None:
            free[astray] = False
        if not free.all():
            trouble = spline.curves[free.argmin(), 0]
        elif timed is not None and timed.duration < least:
            best = timed
            least = timed.duration
        settled = least <= hope * (1 + _CLOSE / 2) and gain <= _CLOSE * hope
        if settled or (best is not None and least <= enough * (1 + _CLOSE)):
            break

        stuck = np.convolve(~(free | was_free), [1, 1, 1], "same") > 0
        if outer.brakes:
            stuck[: len(outer.first)] = False
        was_free = free
        if turn >= _PATIENCE and stuck.any() and len(stuck) + stuck.sum() < 3 * len(guess.spans):
            spline = refined(spline, stuck, ends)
            guides = guides.refined(stuck)
            places = places.repeat(1 + stuck)
            was_free = (free | stuck).repeat(1 + stuck)
        chords = np.ascontiguousarray(spline.curves[:, :: spline.degree])
        clear = obstacles.separable(chords)
        guides = guides.moved(chords, clear)
    return Smoothed(best, trouble)


def _within_limits(
    spline: Spline, ends: Floats, inverses: Floats, longest: Floats
) -> Spline | None:
    """The spline slowed where it breaks a limit, and then, if its ends are at rest, as a whole."""
    spline, slowdown = retimed(spline, ends, inverses, longest)
    if not is_moving(ends):
        return make_spline(spline.points, spline.durations * (slowdown * AT_LIMIT), ends)
    return spline if slowdown <= AT_LIMIT else None
