"""What becomes of a route: shortcuts and tightening take turns, for as long as it may win."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.wheels.changes import ANY, NO_CUSPS, Step
from hzmp_ompl.search.wheels.goals import Target
from hzmp_ompl.search.wheels.planning import WheelPlanning
from hzmp_ompl.search.wheels.shortcuts import Trials, shortcut
from hzmp_ompl.search.wheels.tightening import BLOCKED, FREE, tightened
from hzmp_ompl.worlds.wheels.pieces import LENGTH


class ShorteningSettings(NamedTuple):
    first_trials: Trials = Trials(4, 0.0, 0.1)  # before a route is shown; they gain the most
    trials: Trials = Trials(12, 0.2, 0.01, 8.0)  # in each later round
    sampled_trials: Trials = Trials(60, 0.6, 1e-3)  # the same, where there is no tightening
    leaps: Trials = Trials(100, 1.0, 0.05)  # out of a local optimum
    least_trials: int = 150
    quick_gain: float = 0.01  # of the cost: while a round of trials gains more, tightening waits
    window: int = 7  # pieces that are tightened at once: a step's work grows as their cube
    first_trust: float = 0.02  # of the robot's size
    greatest_trust: float = 0.25
    least_trust: float = 1e-4
    first_buffering: float = 0.25  # see `Step`
    steps: int = 4  # of a window in one round
    hope: float = 4.0  # times its latest gain: what a route is still expected to gain
    coarse_loss: float = 0.02  # of the cost: what the margin of sampling takes at its first level


SETTINGS = ShorteningSettings()
_ROUNDING = 1e-7  # of the cost: a step that changes it by less has found no change worth making


class _Progress(NamedTuple):
    """The track after some steps, their trust radius at the end, and what the last one gained."""

    track: Floats
    trust: float
    gain: float


def straighten(planning: WheelPlanning, track: Floats, target: Target) -> Job[Floats]:
    """Return a raw route after its first shortcuts, once the incumbent has been offered that."""
    track = yield from _shortcuts(planning, track, target, SETTINGS.first_trials)
    yield from planning.offer(track, target, is_final=False)
    return track


def shorten(planning: WheelPlanning, track: Floats, target: Target) -> Job[None]:
    """Offer the incumbent ever shorter tracks in place of a free one."""
    if planning.world.measures:
        yield from _with_contacts(planning, track, target)
    else:
        yield from _by_sampling(planning, track, target)


def leap(planning: WheelPlanning) -> Job[Floats | None]:
    """Return a shorter track through poses that are far from the best one, or None."""
    assert planning.track is not None and planning.target is not None
    track = yield from _shortcuts(planning, planning.track, planning.target, SETTINGS.leaps)
    return track if planning.merit(track) < planning.best_merit * (1 - planning.tolerance) else None


def _with_contacts(planning: WheelPlanning, track: Floats, target: Target) -> Job[None]:
    trust = SETTINGS.first_trust
    merit = planning.merit(track)
    before = math.inf
    while len(track) > SETTINGS.window and before - merit > SETTINGS.quick_gain * merit:
        track = yield from _shortcuts(planning, track, target, SETTINGS.trials)
        before, merit = merit, planning.merit(track)
        yield from planning.offer(track, target)
    while len(track) > 1:
        to_beat = planning.best_merit
        track, trust, last_gain = yield from _tighten(planning, track, target, trust)
        tight = planning.merit(track)
        track = yield from _shortcuts(planning, track, target, SETTINGS.trials)
        yield from planning.offer(track, target)
        before, merit = merit, planning.merit(track)
        expected = merit - SETTINGS.hope * (last_gain + tight - merit)
        if max(merit - before, expected - to_beat) > -planning.tolerance * merit:
            return


def _by_sampling(planning: WheelPlanning, track: Floats, target: Target) -> Job[None]:
    """Each level of the world has half the margin, so the track can move closer to obstacles."""
    world = planning.world
    merit = planning.merit(track)
    for level in range(world.levels):
        world.set_level(level)
        still_lost = SETTINGS.coarse_loss / 2**level if level < world.levels - 1 else 0.0
        is_taut = False
        while not is_taut:
            track = yield from _shortcuts(planning, track, target, SETTINGS.sampled_trials)
            before, merit = merit, planning.merit(track)
            is_taut = before - merit <= max(planning.tolerance, still_lost / 8) * merit
            if not (yield from planning.offer(track, target, is_final=is_taut)):
                return
            if merit * (1 - still_lost) - SETTINGS.hope * (before - merit) > planning.best_merit:
                return


def _shortcuts(
    planning: WheelPlanning, track: Floats, target: Target, trials: Trials
) -> Job[Floats]:
    world = planning.world
    left = max(trials.a_piece * len(track), SETTINGS.least_trials)
    while left:
        arguments = planning.drive, track, target, world.size, trials, left, planning.next_seed()
        track, left = yield from world.run(shortcut, *arguments)
        left = min(left, trials.a_piece * len(track))
    return track


def _tighten(
    planning: WheelPlanning, track: Floats, target: Target, trust: float
) -> Job[_Progress]:
    """Tighten overlapping windows in turn. Their ends differ from round to round."""
    window = SETTINGS.window
    begin = 0
    end = window if len(track) <= window + 1 else window - planning.next_seed() % (window // 2)
    greatest_trust = 0.0
    gain = 0.0
    while True:
        stretch = track[begin : end + 1].copy()
        stretch[-1, LENGTH:] = 0.0
        is_last = end >= len(track) - 1
        aim = target if is_last else Target(*stretch[-1, :LENGTH].tolist())
        taut = yield from _tighten_window(planning, stretch, aim, trust)
        greatest_trust = max(greatest_trust, taut.trust)
        gain += taut.gain
        if is_last:
            return _Progress(np.concatenate([track[:begin], taut.track]), greatest_trust, gain)
        track = np.concatenate([track[:begin], taut.track[:-1], track[end:]])
        yield from planning.offer(track, target)
        end = begin + len(taut.track) - 1
        begin = max(end - window // 3, begin)
        end = max(begin + window, end + 1)


def _tighten_window(
    planning: WheelPlanning, stretch: Floats, target: Target, trust: float
) -> Job[_Progress]:
    """The trust radius, the buffer's factor and what may be added follow how the steps fare."""
    world = planning.world
    cost, merit = planning.judged(stretch)
    buffering = SETTINGS.first_buffering
    adds = NO_CUSPS if planning.drive.cusp_cost else ANY
    trust = min(trust, SETTINGS.greatest_trust)
    gain = 0.0
    for _ in range(SETTINGS.steps):
        if trust < SETTINGS.least_trust or len(stretch) < 2:
            break
        step = Step(world.size, trust * world.size, buffering, adds)
        found, verdict = yield from world.run(tightened, planning.drive, stretch, target, step)
        found_cost, found_merit = planning.judged(found) if verdict == FREE else (math.inf,) * 2
        if found_merit < merit:
            gain = merit - found_merit
            stretch, cost, merit = found, found_cost, found_merit
            trust = min(1.5 * trust, SETTINGS.greatest_trust)
            buffering *= 0.85
        elif found_cost < cost and adds:  # the new pieces are not worth their price
            adds -= 1
        elif abs(found_cost - cost) < _ROUNDING * cost:
            break
        elif verdict == BLOCKED:
            trust *= 0.6
            buffering *= 2
        else:
            trust *= 0.5
            buffering *= 0.6
    return _Progress(stretch, max(trust, SETTINGS.least_trust), max(gain, trust**2 * world.size))
