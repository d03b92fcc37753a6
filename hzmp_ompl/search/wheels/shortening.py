"""What becomes of a route: shortcuts and tightening take turns, for as long as it may win."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.wheels.goals import Target
from hzmp_ompl.search.wheels.planning import WheelPlanning
from hzmp_ompl.search.wheels.shortcuts import shortcut
from hzmp_ompl.search.wheels.tightening import BLOCKED, FREE, tightened


class ShorteningSettings(NamedTuple):
    first_trials: int = 6  # a piece, before a route is shown; they take off most of its excess
    trials: int = 20  # a piece, in each later round
    sampled_trials: int = 60  # the same, in a world without contacts, where trials do all the work
    bending: float = 0.6  # of those trials; see `shortcut`
    piece_price: float = 1e-4  # of the robot's size
    window: int = 14  # pieces that are tightened at once: a step's work grows as their cube
    first_trust: float = 0.04  # of the robot's size
    greatest_trust: float = 0.25
    least_trust: float = 1e-4
    steps: int = 12  # of a window in one round
    surcharge: float = 0.01  # see `tightened`
    hope: float = 3.0  # times the latest round's gain: what a route is still expected to gain
    coarse_loss: float = 0.02  # of the cost: what the margin of sampling takes at its first level


SETTINGS = ShorteningSettings()


def shorten(planning: WheelPlanning, track: Floats, target: Target) -> Job[None]:
    """Offer the incumbent a free track, and ever shorter ones."""
    world = planning.world
    track = yield from _shortcuts(planning, track, target, SETTINGS.first_trials, 0.0)
    yield from planning.offer(track, target, is_final=False)
    trust = SETTINGS.first_trust
    for level in range(world.levels):
        world.set_level(level)
        still_lost = SETTINGS.coarse_loss / 2**level if level < world.levels - 1 else 0.0
        cost = planning.space.track_cost(track)
        while len(track) > 1:
            if world.measures:
                track, trust = yield from _tighten(planning, track, target, trust)
                track = yield from _shortcuts(planning, track, target, SETTINGS.trials, 0.0)
            else:
                trials = SETTINGS.sampled_trials
                track = yield from _shortcuts(planning, track, target, trials, SETTINGS.bending)
            gain = cost - (cost := planning.space.track_cost(track))
            is_taut = gain < max(planning.tolerance, still_lost / 8) * cost
            if not (yield from planning.offer(track, target, is_final=is_taut)):
                return
            if cost * (1 - still_lost) - SETTINGS.hope * max(gain, 0.0) > planning.best.cost:
                return
            if is_taut:
                break


def _shortcuts(
    planning: WheelPlanning, track: Floats, target: Target, trials_a_piece: int, bending: float
) -> Job[Floats]:
    price = SETTINGS.piece_price * planning.world.size
    trials = trials_a_piece * len(track)
    while trials:
        arguments = planning.drive, track, target, trials, bending, price, planning.next_seed()
        track, trials = yield from planning.world.run(shortcut, *arguments)
        trials = min(trials, trials_a_piece * len(track))
    return track


def _tighten(
    planning: WheelPlanning, track: Floats, target: Target, trust: float
) -> Job[tuple[Floats, float]]:
    """Tighten overlapping windows in turn. Returns the track, and a trust for the next round."""
    window = SETTINGS.window
    begin = 0
    end = window if len(track) <= window + 1 else window - planning.next_seed() % (window // 2)
    trusts = []
    while True:
        is_last = end >= len(track) - 1
        stretch = track[begin : end + 1].copy()
        stretch[-1, 3:] = 0.0
        aim = target if is_last else Target(*stretch[-1, :3].tolist())
        taut, reached = yield from _tighten_window(planning, stretch, aim, trust)
        trusts.append(reached)
        track = np.concatenate(
            [track[:begin], taut if is_last else taut[:-1], track[len(track) if is_last else end :]]
        )
        if is_last:
            return track, max(trusts)
        begin += max(len(taut) - 1 - window // 3, 0)
        end = max(begin + window, begin + len(taut))


def _tighten_window(
    planning: WheelPlanning, stretch: Floats, target: Target, trust: float
) -> Job[tuple[Floats, float]]:
    """The trust region and the buffer's factor follow how the steps fare."""
    world = planning.world
    cost = planning.space.track_cost(stretch)
    caution = 1.0
    trust = min(2 * trust, SETTINGS.greatest_trust)
    for _ in range(SETTINGS.steps):
        if trust < SETTINGS.least_trust or len(stretch) < 2:
            break
        buffer = caution * trust**2 * world.size
        arguments = planning.drive, stretch, target, world.size, trust * world.size, buffer
        found, verdict = yield from world.run(tightened, *arguments, SETTINGS.surcharge)
        found_cost = planning.space.track_cost(found) if verdict == FREE else math.inf
        if found_cost < cost:
            stretch, cost = found, found_cost
            trust = min(1.5 * trust, SETTINGS.greatest_trust)
            caution *= 0.7
        elif verdict == BLOCKED:
            trust *= 0.6
            caution *= 2
        else:
            trust *= 0.4
    return stretch, max(trust, SETTINGS.least_trust)
