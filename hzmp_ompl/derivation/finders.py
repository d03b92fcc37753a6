"""The ways of finding a path that may beat the best. Each runs for ever, unless it is spent."""

import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation import survey
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.contest import Contest
from hzmp_ompl.derivation.draws import informed, nearest
from hzmp_ompl.derivation.metric import Metric, costs_to, points_at
from hzmp_ompl.derivation.oracle import ITERATION, Work
from hzmp_ompl.derivation.tightening import Band
from hzmp_ompl.derivation.trees import connect

Finder = Callable[[Contest, Inspector], Work[None]]

POLISHER = (0.01, 0.3)
"""The shares of the finder that tightens the leader, while that has no stages left."""

_FINE = 1 / 1024  # of a new path's span
_RECALLED = 3
_WHOLE_LEVELS = 6
_EAGER = 8.0  # while the next outline costs little, it comes first
_EAGER_LEVELS, _FEW_CROSSINGS = 8, 2500


def lineup(metric: Metric) -> list[tuple[Finder, tuple[float, float]]]:
    """The finders for a space, with their shares of the work before and after the first path."""
    if metric.planar:
        return [(_trees, (2, 0.15)), (_outlines, (3, 1.5)), (_detours, (0.5, 0.3)), *_ALWAYS]
    return [(_trees, (3, 2)), (_detours, (1, 1)), *_ALWAYS]


def begin(contest: Contest, inspector: Inspector) -> Work[None]:
    """Find a valid goal; try the straight line to it, and the paths of earlier queries."""
    for point in contest.goal.points:
        yield from contest.add_goal(point)
        yield from inspector.oracle.spend(4)
    if not len(contest.goals) and contest.goal.sample is None:
        return
    while not len(contest.goals):
        yield from _sample_goal(contest, inspector)
    goal = contest.goals[np.argmin(contest.distances(contest.goals))]
    start = contest.starts[np.argmin(costs_to(inspector.metric.table, contest.starts, goal))]
    earlier, line = list(contest.known.paths), np.array((start, goal))
    for point in contest.starts:
        if contest.goal.contains is not None and contest.goal.contains(point):
            line = np.array((point, point))
    inspector.span = inspector.metric.span(line)
    fine = inspector.span * _FINE
    if not inspector.span or (
        (yield from inspector.fault(line, fine)) is None
        and (yield from inspector.strict_fault(line[0], line, line[1], fine)) is None
    ):
        yield from contest.report(line)
    if contest.path is None and earlier:
        yield from _recall(contest, inspector, line, earlier)


def _recall(
    contest: Contest, inspector: Inspector, line: Floats, paths: list[Floats]
) -> Work[None]:
    """Join the ends of `line` to the earlier paths that pass nearest to them."""
    table, joined = inspector.metric.table, []
    for path in paths:
        (first, gap), (last, other_gap) = (nearest(table, path, end) for end in line)
        part = path[first : last + 1] if first <= last else path[last : first + 1][::-1]
        joined.append((gap + other_gap, np.vstack((line[0], part, line[1]))))
        yield from inspector.oracle.spend(8)
    for gap, path in sorted(joined, key=lambda pair: pair[0])[:_RECALLED]:
        mended = yield from inspector.mend(path, inspector.span * _FINE, gap / 2)
        if mended is not None:
            contest.follow(inspector, (yield from _skip_waypoints(inspector, mended)), 1)
            return


def _sample_goal(contest: Contest, inspector: Inspector) -> Work[None]:
    point = contest.goal.sample() if contest.goal.sample else None
    if point is not None:
        yield from contest.add_goal(point)
    yield from inspector.oracle.spend(ITERATION if point is None else 16)


def _goals(contest: Contest, inspector: Inspector) -> Work[None]:
    while contest.goal.sample is not None:
        yield from _sample_goal(contest, inspector)


def _probes(contest: Contest, inspector: Inspector) -> Work[None]:
    while (yield from contest.known.probe()):
        pass


def _polish(contest: Contest, inspector: Inspector) -> Work[None]:
    """Take the leader through its stages; then again and again, as each may escape a snag."""
    while True:
        band = contest.leader
        if band is None and contest.path is not None:
            contest.follow(inspector, contest.path, 0)
        elif band is not None and band.owner is None:
            if band.done:
                band = Band(
                    inspector, band.path, contest.goal.contains, inspector.random.randrange(5)
                )
            band.owner, rival = inspector, contest.leader
            while not band.done and not band.refuted and contest.leader in (band, rival):
                yield from band.tighten()
                contest.consider(band)
            band.owner = None
        yield from inspector.oracle.spend(ITERATION)


def _outlines(contest: Contest, inspector: Inspector) -> Work[None]:
    """Plan on ever finer outlines: of the whole plane, and then of where a shorter path can be."""
    known = contest.known
    if known.outline is None:
        yield from known.probe()
    outline = known.outline or (yield from survey.refined(known, None))
    while outline is not None:
        known.keep(outline)
        cheap = outline.crossings < _FEW_CROSSINGS and outline.level < _EAGER_LEVELS
        inspector.share = _EAGER if cheap else 1.0
        goals = contest.goals[np.argsort(contest.distances(contest.goals), kind="stable")]
        path = yield from survey.plan_on_outline(
            inspector, outline, contest.starts, goals, contest.lead
        )
        if path is not None:
            yield from contest.challenge(inspector, path, survey.first_stage(outline, path))
        focus = outline.focus
        if outline.level >= _WHOLE_LEVELS and contest.path is not None:
            focus = survey.focus_of(known.metric, contest.starts, contest.goal, contest.cost)
        outline = yield from survey.refined(known, outline, focus)


def _trees(contest: Contest, inspector: Inspector) -> Work[None]:
    metric = inspector.metric
    while True:
        if contest.lead == math.inf:
            inspector.span = 4 * metric.span(np.array((contest.starts[0], contest.goals[0])))
            path = yield from connect(
                inspector, contest.starts, lambda: contest.goals, lambda: contest.lead == math.inf
            )
            if path is not None:
                yield from contest.challenge(
                    inspector, (yield from _skip_waypoints(inspector, path))
                )
            continue
        before, ends, after, bound = _choose_stretch(contest, inspector)
        path = yield from _reconnect(inspector, ends, bound)
        if path is not None:
            path = yield from _skip_waypoints(inspector, path)
            yield from _splice(contest, inspector, before, path, after, bound)


def _reconnect(inspector: Inspector, ends: Floats, bound: float) -> Work[Floats | None]:
    """Grow trees between two points for a random number of rounds, which is mostly small."""
    rounds = iter(range(int(4 / (0.02 + inspector.random.random()))))
    return connect(inspector, ends[:1], lambda: ends[1:], lambda: next(rounds, -1) >= 0, bound)


def _skip_waypoints(inspector: Inspector, path: Floats) -> Work[Floats]:
    """Go from each waypoint to a far one that it sees."""
    kept, fine = [0], inspector.coarse / 4
    while (here := kept[-1]) < len(path) - 1:
        jump = len(path) - 1 - here
        while (
            jump > 1 and (yield from inspector.fault(path[[here, here + jump]], fine)) is not None
        ):
            jump = jump * 2 // 3
        kept.append(here + jump)
    return path[kept]


def _detours(contest: Contest, inspector: Inspector) -> Work[None]:
    """Draw a line through the obstacles, and mend it. This is what finds narrow gaps."""
    metric, random = inspector.metric, inspector.random
    while metric.size > 1:
        before, path, after, bound = _choose_stretch(contest, inspector)
        span = inspector.span
        if random.random() < 0.4:
            via = metric.uniform(inspector.numbers, 1)
            least = metric.cost(path)
            room = (min(bound, 3 * least) - least) * random.random()
            informed(metric.table, via, path[0], path[1], least + room, inspector.dice)
            path = np.vstack((path[0], via, path[1]))
        reach = (
            span * min(math.sqrt(max((bound / metric.cost(path[[0, -1]])) ** 2 - 1, 0.0)), 4) / 2
        )
        growth = 1 + 0.3 * 0.01 ** random.random()
        mended = yield from inspector.mend(path, span * _FINE * 4, reach, growth, bound * 1.5)
        yield from inspector.oracle.spend(32)
        if mended is not None:
            mended = yield from _skip_waypoints(inspector, mended)
            yield from _splice(contest, inspector, before, mended, after, bound)


def _choose_stretch(contest: Contest, inspector: Inspector) -> tuple[Floats, Floats, Floats, float]:
    """What stays before, the two ends of a stretch to replace, what stays after, and its cost."""
    metric, random, leader = inspector.metric, inspector.random, contest.leader
    if (
        leader is not None
        and len(path := leader.path) > 2
        and random.random() < 1 - 1 / (1 + len(path) / 20)
    ):
        length, middle = (min(4 / len(path), 0.5)) ** random.random(), random.random()
        places = metric.places(path, np.clip([middle - length / 2, middle + length / 2], 0, 1))
        ends = points_at(metric.table, path, places)
        stretch = np.vstack((ends[0], path[int(places[0]) + 1 : math.ceil(places[1])], ends[1]))
        if 0 < metric.cost(ends) < (bound := metric.cost(stretch)) * (1 - 1e-3):
            inspector.span = metric.span(ends)
            return path[: math.ceil(places[0])], ends, path[int(places[1]) + 1 :], bound
    for _ in range(8):
        ends = np.array(
            [rows[random.randrange(len(rows))] for rows in (contest.starts, contest.goals)]
        )
        if 0 < metric.cost(ends) < contest.lead:
            break
    inspector.span = metric.span(ends)
    return ends[:0], ends, ends[:0], contest.lead


def _splice(
    contest: Contest,
    inspector: Inspector,
    before: Floats,
    path: Floats,
    after: Floats,
    bound: float,
) -> Work[None]:
    """Let a new stretch challenge the best path, if it may beat the one that costs `bound`."""
    if len(before) or len(after):
        band = Band(inspector, path, None if len(after) else contest.goal.contains)
        while band.cost >= bound:
            if band.stage >= 2 or not (yield from band.tighten()):
                return
            if not band.may_beat(bound):
                return
        path = np.vstack((before, band.path, after))
    yield from contest.challenge(inspector, path, int(bool(len(before) or len(after))))


_ALWAYS: list[tuple[Finder, tuple[float, float]]] = [
    (_polish, POLISHER),
    (_goals, (0.3, 0.2)),
    (_probes, (0.2, 0.1)),
]
