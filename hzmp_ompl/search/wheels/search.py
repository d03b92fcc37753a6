"""The search on wheels: the free curve, and then routes by Hybrid A*, which are shortened."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns
from hzmp_ompl.search.wheels.goals import Target, free_curve
from hzmp_ompl.search.wheels.planning import Leg, WheelPlanning
from hzmp_ompl.search.wheels.routes import first_route, other_route, rerouted
from hzmp_ompl.search.wheels.shortening import leap, shorten, straighten

_ENDS = 8  # free poses of a target that are kept, as roots
_DRAWS = 32  # of poses of a target at a time
_FIRST_DRAWS = 8  # rounds of those, before a target is left for later
_MOST_LEGS = 256  # to samples of a goal
_PROVING_DELAY = 25 * SLICE  # most first paths take less work
_DIRECT = 1.15  # times the disc's route or the bound: a route that is no longer is no detour
_LEG_WORK = 20_000


class Guide(Protocol):
    """What a disc inside the footprint can tell about a leg."""

    @property
    def is_ready(self) -> bool:
        """Whether `route` needs nothing to be built first."""

    def route(self, leg: Leg) -> Job[None]:
        """Set the leg's guide, if there is one, and raise its bound."""

    def prove(self, leg: Leg, is_solved: Callable[[], bool]) -> Job[None]:
        """Raise the leg's bound as far as the discs can."""


class WheelSearch(AnytimeSearch):
    """From any of the planning's starts to any of some targets."""

    def __init__(
        self, planning: WheelPlanning, targets: Sequence[Target], guide: Guide | None = None
    ) -> None:
        super().__init__(planning.best, _search(planning, targets, guide))
        self.planning = planning

    def set_tolerance(self, tolerance: float) -> None:
        self.planning.tolerance = tolerance


def _search(planning: WheelPlanning, targets: Sequence[Target], guide: Guide | None) -> Job[None]:
    yield from _add_legs(planning, targets)
    if not planning.legs and planning.region is None:
        planning.best.block("goal")
        return
    finders = [Finder(_find_routes(planning, guide))]
    if guide is not None:
        finders.append(Finder(_prove(planning, guide), _PROVING_DELAY))
    yield from take_turns(planning.best, finders)


def _add_legs(planning: WheelPlanning, targets: Sequence[Target]) -> Job[None]:
    """Keep the legs whose targets may have a free pose, and try their free curves."""
    world = planning.world
    world.set_level(world.levels - 1)
    legs = []
    for leg in planning.new_legs(targets):
        yield _LEG_WORK
        pose = np.array([leg.target[:3]])
        leg.ends = pose[(yield from world.are_free(pose))]
        if len(leg.ends) or not leg.target.is_pose:
            legs.append(leg)
    planning.legs += legs
    if legs:
        planning.raise_bound()
    for leg in legs:
        if leg.bound >= planning.best.cutoff:
            break
        if leg.target.holds(np.array(leg.start)):
            yield from planning.offer(np.array([[*leg.start, 0.0, 0.0]]), leg.target)
            continue
        track, _ = free_curve(planning.drive, leg.start, leg.target)
        if (yield from world.blocked_place(track)) == math.inf:
            leg.ends = track[-1:, :3]
            if (yield from planning.offer(track, leg.target)) and not planning.best.settled:
                yield from shorten(planning, track, leg.target)


def _find_routes(planning: WheelPlanning, guide: Guide | None) -> Job[None]:
    best = planning.best
    sample = planning.region and planning.region.sample
    for turn in itertools.count():
        if sample and len(planning.legs) < _MOST_LEGS and (pose := sample()) is not None:
            yield from _add_legs(planning, [Target(*pose.tolist())])
        leg = yield from _next_leg(planning, guide)
        if leg is None:
            if not sample and best.path is not None:
                return
            yield SLICE
            continue
        planning.world.set_level(0)
        if best.path is None:
            yield from _find_first(planning, leg, guide)
            continue
        target = leg.target
        if not leg.attempts or turn % 3 == 1:
            track = yield from _route_along(planning, leg)
        else:
            assert planning.target is not None
            target = planning.target
            track = yield from leap(planning) if turn % 3 else rerouted(planning)
        if track is not None:
            track = yield from straighten(planning, track, target)
            yield from shorten(planning, track, target)


def _find_first(planning: WheelPlanning, leg: Leg, guide: Guide | None) -> Job[None]:
    """An unguided route may be a detour, so another is sought before one is made taut."""
    track = yield from _route_along(planning, leg)
    if track is None:
        return
    if leg.guide is not None and planning.merit(track) < _DIRECT * path_length(leg.guide):
        yield from planning.offer(track, leg.target)
    track = yield from straighten(planning, track, leg.target)
    rival = yield from _next_leg(planning, guide)
    may_be_detour = leg.guide is None and _DIRECT * leg.bound < planning.best.cost < math.inf
    if rival is not None and may_be_detour:
        other = yield from _route_along(planning, rival)
        if other is not None:
            other = yield from straighten(planning, other, rival.target)
            if planning.merit(other) < planning.merit(track):
                track, leg = other, rival
    yield from shorten(planning, track, leg.target)


def _route_along(planning: WheelPlanning, leg: Leg) -> Job[Floats | None]:
    if not leg.target.is_pose:
        yield from _draw_ends(planning, leg)
    track = None
    if len(leg.ends):
        is_first = planning.best.path is None or not leg.attempts
        track = yield from first_route(planning, leg) if is_first else other_route(planning, leg)
    leg.attempts += 1
    return track


def _next_leg(planning: WheelPlanning, guide: Guide | None) -> Job[Leg | None]:
    """Of the legs that may hold a better path, the shortest among those that were tried least."""
    while True:
        legs = [leg for leg in planning.legs if leg.bound < planning.best.cutoff]
        leg = min(legs, key=lambda leg: (leg.attempts, leg.bound), default=None)
        if leg is None or leg.is_guided or guide is None:
            return leg
        is_stuck = planning.best.path is None and leg.attempts > 0
        if not (guide.is_ready or is_stuck):  # else it is worth building
            return leg
        yield from guide.route(leg)
        planning.raise_bound()


def _draw_ends(planning: WheelPlanning, leg: Leg) -> Job[None]:
    """Renew the free poses of a target."""
    for _ in range(_FIRST_DRAWS):
        poses = leg.target.samples(planning.random, _DRAWS)
        free = poses[(yield from planning.world.are_free(poses))]
        leg.ends = np.vstack([free, leg.ends])[:_ENDS]
        if len(leg.ends):
            return


def _prove(planning: WheelPlanning, guide: Guide) -> Job[None]:
    """Raise the least of the legs' bounds, until that leg has been proved as far as it can be."""
    if planning.best.path is not None:  # which is first to be shortened
        yield _PROVING_DELAY if guide.is_ready else 4 * _PROVING_DELAY
    proved = set()
    while planning.legs and (leg := min(planning.legs, key=lambda leg: leg.bound)) not in proved:
        proved.add(leg)
        for work in guide.prove(leg, lambda: planning.best.path is not None):
            planning.raise_bound()
            yield 0 if planning.best.settled else work
        planning.raise_bound()
