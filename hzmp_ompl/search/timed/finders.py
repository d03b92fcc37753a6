"""The finders of a timed query. Each is made of rounds about some guide.

The first guide is the shortest path in the static map. Tightening takes the best path as its
guide, with ever smaller spreads. Rerouting lets the static search lead a stretch by another place.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, WAITING, Job
from hzmp_ompl.search.base import Search, path_length
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.timed.planning import Effort, TimedPlanning, Workspace
from hzmp_ompl.search.timed.traffic import lifted

_DENSITY = 3.0  # of a usual round
_MOST_DENSITY = 24.0  # the work of a round grows with its square
_CORNER_DENSITY = 0.7  # of a round that has corners too
_CORNERS = 80  # at first; on cluttered grids, from 50 to 150 did about as well
_MOST_CORNERS = 800  # such a round joins all its samples, so its work grows with their square
_MOST_CORNER_DENSITY = 8.0
_FIRST_EFFORTS = 3  # that another way draws from at first; later it draws larger ones too
_GROWTH = 1.2  # of the samples, from one round without a path to the next
_LAST_ATTEMPT = 64  # by then every limit is reached
_SHRINK = 2.5  # from one spread to the next
_GOOD_GAIN = 0.03  # of the spread, as a length: a round that gains so much is done again
_LATENESS = 1e-3  # of the spread, by which a path may be later if it is shorter
_LATER_GAIN = 1.5  # spreads, as a length: about the most that all finer rounds gain together
_COARSE_LOSS = 1.0  # widths by which a coarse path may be behind, and yet win when it is tight
_REROUTING = 1 / 3  # the chance that a guide is rerouted once more
_REROUTE_STEPS = 20  # of a static search, for a stretch
_EXPLORING_DELAY = 6 * SLICE  # the first path mostly lies beside the shortest route
_PARKED_DELAY = 10 * SLICE  # a second map is dear to build, and a swerve mostly comes sooner
_SWERVE_PAUSE = SLICE // 8  # for each failure in a row
_WIDENING = 2  # the power of the growth, for the widest spread and the corners
_NARROWING = 0.25  # and for the narrowest spread
_DRAW_WORK = 40_000  # of drawing a place to go by


class Guides:
    """What the static searches of one query have found.

    Attributes:
        source: The search that knows of the most obstacles.
        shortest: Its best path so far, or None.
    """

    def __init__(self, source: Search) -> None:
        self.source = source
        self.shortest: Floats | None = None


def timed_search(
    planning: TimedPlanning, static: Search, parked: Callable[[], Job[Search | None]] | None = None
) -> AnytimeSearch:
    """The anytime search of a query, given that for its shortest path in the static map.

    `parked` returns the same for the map with the obstacles that come to stay.
    """
    best = Incumbent()
    guides = Guides(static)

    def among_parked() -> Job[None]:
        if parked is not None:
            yield _PARKED_DELAY
            if (source := (yield from parked())) is not None:
                guides.source = source
                yield from follow_static(planning, best, source, guides)

    def run() -> Job[None]:
        following = follow_static(planning, best, static, guides)
        for work in following:
            yield work
            if guides.shortest is not None and not planning.static.is_exact:
                break
        if static.blocked:
            best.block(static.blocked)
        elif guides.shortest is not None:
            jobs = [finder(planning, best, guides) for finder in (_improve, _swerve, _explore)]
            yield from take_turns(best, [*map(Finder, (*jobs, following, among_parked()))])

    def set_tolerance(tolerance: float) -> None:
        planning.tolerance = tolerance
        static.set_tolerance(tolerance)

    return AnytimeSearch(best, run(), set_tolerance)


def follow_static(
    planning: TimedPlanning, best: Incumbent, static: Search, guides: Guides
) -> Job[None]:
    """Run a static search whose obstacles no timed path can pass. Take its paths and its bounds.

    If it ends with a path that nothing hinders, there is no more to gain.
    """
    seen = None
    unhindered = None
    while True:
        if not static.finished:
            static.step()
        if static.blocked:
            return
        if static.path is not seen and static.path is not None:
            seen = static.path
            unhindered = planning.unhindered(lifted(seen))
            offer(planning, best, unhindered)
            if guides.source is static:
                guides.shortest = lifted(seen)
        best.raise_bound(math.inf if static.infeasible else planning.bound(static.lower_bound))
        if static.finished:
            best.settled |= unhindered is not None
            return
        yield WAITING if static.waiting else planning.static.step_work


def offer(planning: TimedPlanning, best: Incumbent, path: Floats | None) -> None:
    if path is not None:
        best.offer(path, planning.cost(path))


def _improve(planning: TimedPlanning, best: Incumbent, guides: Guides) -> Job[None]:
    """Find a path beside the shortest route, and then tighten the best one again and again."""
    workspace = Workspace()
    assert guides.shortest is not None
    offer(planning, best, (yield from planning.swerve(guides.shortest, best.cost)))
    for attempt in itertools.count():
        effort = first_effort(planning, attempt)
        found = yield from planning.round(workspace, guides.shortest, effort, best.cost)
        offer(planning, best, found)
        if best.path is not None:
            break
    for cycle in itertools.count(1):
        assert best.path is not None
        finest = planning.width * _SHRINK**-cycle  # coarse gains are the larger, so they go first
        yield from tighten(planning, workspace, best, best.path, planning.width, finest)


def first_effort(planning: TimedPlanning, attempt: int) -> Effort:
    """More samples for each attempt at a first path, and spreads up to the whole scene."""
    growth = _GROWTH ** min(attempt, _LAST_ATTEMPT)
    widest = min(planning.width * growth**_WIDENING, planning.diagonal)
    spread = _log_uniform(planning, planning.width / growth**_NARROWING, widest)
    if attempt % 2 == 0 and len(planning.static.corners):
        density = min(_CORNER_DENSITY * growth**_WIDENING, _MOST_CORNER_DENSITY)
        return Effort(spread, density, int(min(_CORNERS * growth**_WIDENING, _MOST_CORNERS)))
    return Effort(spread, min(_DENSITY * growth, _MOST_DENSITY))


def tighten(
    planning: TimedPlanning,
    workspace: Workspace,
    best: Incumbent,
    path: Floats,
    spread: float,
    finest: float = 0.0,
) -> Job[None]:
    """Improve a timed path by rounds of a shrinking spread, for as long as it may be the best."""
    speed = planning.rules.speed
    cost = planning.cost(path)
    merit = planning.merit(path)
    finest = max(finest, planning.tolerance * min(cost * speed, planning.width))
    while True:
        cutoff = cost + _LATENESS * spread / speed
        found = yield from planning.round(workspace, path, Effort(spread, _DENSITY), cutoff)
        gain = merit - planning.merit(found)
        if found is not None and gain > 0:
            path = found
            cost = planning.cost(found)
            merit -= gain
        offer(planning, best, found)
        if gain * speed < _GOOD_GAIN * spread:
            if spread <= finest or (cost - best.cost) * speed > _LATER_GAIN * spread:
                return
            spread /= _SHRINK


def _swerve(planning: TimedPlanning, best: Incumbent, guides: Guides) -> Job[None]:
    """Swerve about the shortest route, ever more rarely for as long as that gains nothing."""
    failures = 0
    while True:
        assert guides.shortest is not None
        found = yield from planning.swerve(guides.shortest, best.cost)
        offer(planning, best, found)
        failures = 0 if found is not None else failures + 1
        yield _SWERVE_PAUSE * failures


def _explore(planning: TimedPlanning, best: Incumbent, guides: Guides) -> Job[None]:
    yield _EXPLORING_DELAY
    workspace = Workspace()
    for attempt in itertools.count():
        assert guides.shortest is not None
        yield from try_another_way(planning, workspace, best, guides.shortest, attempt)


def try_another_way(
    planning: TimedPlanning,
    workspace: Workspace,
    best: Incumbent,
    shortest: Floats,
    attempt: int,
    finest: float = 0.0,
) -> Job[None]:
    """Search about the shortest route or the best path, as it is or rerouted; tighten what wins."""
    random = planning.random
    cutoff = best.cost + random.random() * _COARSE_LOSS * planning.width / planning.rules.speed
    guide: Floats | None = shortest
    if best.path is not None and random.random() < 1 / 2:
        guide = best.path[:, :3]
    if len(planning.goals) > 1 and random.random() < 1 / 2:
        goal = planning.goals[random.integers(len(planning.goals))]
        in_reach = math.dist(planning.start, goal) < cutoff * planning.rules.speed
        guide = (yield from static_route(planning, planning.start, goal)) if in_reach else guide
    for _ in range(random.geometric(1 - _REROUTING) - (best.path is not None)):
        if guide is not None:
            guide = yield from _rerouted(planning, guide, cutoff * planning.rules.speed)
    if guide is None:
        return
    guide = np.ascontiguousarray(guide)
    efforts = _FIRST_EFFORTS + int(math.log2(1 + attempt))
    effort = first_effort(planning, int(random.integers(efforts)))
    found = yield from planning.swerve(guide, cutoff)
    if found is None or random.random() < 1 / 2:
        cutoff = min(cutoff, planning.cost(found))
        quicker = yield from planning.round(workspace, guide, effort, cutoff)
        found = found if quicker is None else quicker
    if found is not None:
        offer(planning, best, found)
        yield from tighten(planning, workspace, best, found, planning.width / 2, finest)


def _rerouted(planning: TimedPlanning, guide: Floats, longest: float) -> Job[Floats | None]:
    """Return a guide with a stretch that goes by a random place, unless that is too long."""
    random = planning.random
    first, last = sorted(random.integers(-1, len(guide) + 1, 2).clip(0, len(guide) - 1).tolist())
    before = guide[: first + 1]
    after = guide[last:]
    spread = _log_uniform(planning, planning.width, planning.diagonal / 2)
    middle = before[-1] + random.random() * (after[0] - before[-1])
    via = np.clip(middle + spread * random.normal(size=3), planning.room.low, planning.room.high)
    yield _DRAW_WORK
    if path_length(np.vstack([before, via, after])) >= longest:
        return None
    there = yield from static_route(planning, via, before[-1])
    back = None if there is None else (yield from static_route(planning, via, after[0]))
    if there is None or back is None:
        return None
    rerouted = np.vstack([before, there[::-1], back, after])
    return rerouted if path_length(rerouted) < longest else None


def static_route(planning: TimedPlanning, start: Floats, goal: Floats) -> Job[Floats | None]:
    """Return the first path that the static search finds between two points, if it is soon."""
    dimension = len(planning.static.origin)
    search = planning.static.search(start[:dimension], goal[None, :dimension])
    yield planning.static.step_work
    for _ in range(_REROUTE_STEPS):
        if search.finished or search.path is not None:
            break
        search.step()
        yield planning.static.step_work
    return None if search.path is None else lifted(search.path)


def _log_uniform(planning: TimedPlanning, least: float, most: float) -> float:
    return float(least * (most / least) ** planning.random.random())
