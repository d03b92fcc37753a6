"""The loop that plans in the world itself: find a route, shorten it, and look for another."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.finding.rrt_connect import MANY_AXES, Growth, RRTConnect
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.shortening.shortcuts import (
    cut_corners,
    mend,
    roughly_shortened,
    skip_waypoints,
)
from hzmp_ompl.search.spatial.shortening.stretches import random_cut, spliced
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST, Tightening
from hzmp_ompl.search.spatial.turns import charged, take_turns
from hzmp_ompl.worlds.metric import settled, unwrapped
from hzmp_ompl.worlds.world import World, blocked_shares

_STEP = 0.06  # the span of an edge; on arms, half and twice this both took longer
_MOST_NODES = 30_000  # of two trees, past which scanning them costs more than new ones
_MOST_GOALS = 256
_GOAL_DRAWS = 4  # between two slices of growth
_IDLE = 100  # slices of other work, before the best path is tightened anew
_SETTLED = 1e-3  # the tolerance from which a candidate has to lead, to be tightened further


def find_by_sampling(problem: Problem) -> Job[None]:
    """Find a first path, and then other routes for it and for its stretches, for ever."""
    world = problem.world
    assert world is not None
    if not len(problem.goals):
        yield from add_goals(problem, world)
    if not len(problem.goals) and problem.goal.sample is None and problem.path is None:
        return
    yield from _first_path(problem, world)
    yield 0
    assert problem.path is not None
    yield from challenge(problem, problem.path, COARSEST)
    yield from take_turns(problem, [_polish(problem), _explore(problem, world)], None, 0)


def _explore(problem: Problem, world: World) -> Job[None]:
    while True:
        yield 50_000
        yield from _draw_goals(problem, world)
        yield from _other_route(problem, world)


def _polish(problem: Problem) -> Job[None]:
    """Take the best path through its last stages; later again, as that may free it of a snag."""
    polished, waits = None, 0
    while True:
        taut, path = problem.leader, problem.path
        assert path is not None
        if taut is not None and taut.free and taut.tolerance >= problem.tolerance and taut.cost:
            yield from taut.round()
            polished = problem.path
            if taut.hope > problem.cost and problem.leader is taut:
                problem.leader = polished = None
        elif path is not polished or waits > _IDLE:
            tolerance, waits = max(_SETTLED * (4 if waits else 1), problem.tolerance), 0
            problem.leader, polished = Tightening(problem, path, tolerance, True), path
        else:
            problem.forfeit, waits = SLICE, waits + 1
        yield 2000


def challenge(problem: Problem, path: Floats, tolerance: float, free: bool = True) -> Job[None]:
    """Tighten a path from a start to the goal, until it leads or plainly will not."""
    path = (yield from problem.ended_early(path)) if free else path
    taut = Tightening(problem, path, max(tolerance, problem.tolerance), True, free)
    patience = _SETTLED * problem.random.random() ** 4
    while taut.tolerance >= problem.tolerance and taut.cost and not problem.solved:
        yield from taut.round()
        if not taut.free or taut.hope > problem.aim:
            return
        if taut.cost <= problem.aim * (1 + 1e-12) and taut.tolerance < _SETTLED:
            problem.leader = taut
            return
        if taut.tolerance < patience:
            return


def slide(problem: Problem, path: Floats) -> Job[None]:
    """`challenge` with a path that may cut into obstacles a little."""
    yield from challenge(problem, path, COARSEST / 4, False)


def adopt(problem: Problem, path: Floats, tolerance: float = COARSEST) -> Job[bool]:
    """`mend_route`, and `challenge` with the result if there is one."""
    mended = yield from mend_route(problem, path, tolerance)
    if mended is not None:
        yield from challenge(problem, mended, tolerance)
    return mended is not None


def mend_route(problem: Problem, path: Floats, tolerance: float) -> Job[Floats | None]:
    """Return a route mended where it is blocked, or None. One that leads by enough is accepted."""
    world = problem.world
    assert world is not None
    cost, span = world.metric.lengths(path)
    strict = cost < problem.aim and world.worth_certifying(1 - cost / problem.cost, span)
    fine = span * tolerance / 16
    radii = 2 * fine, span / 2, 1.2
    mended = yield from mend(world, path, strict, radii, problem.next_seed(), fine)
    if mended is not None and strict:
        problem.accept(mended)
        yield 0
    return mended


def add_goals(problem: Problem, world: World) -> Job[None]:
    """Aim for the goal's own points, the nearest first."""
    points = problem.goal.points
    if len(points) > 1:
        points = points[world.metric.costs(points, problem.query.starts).min(axis=1).argsort()]
    for point in points:
        yield from add_goal(problem, world, point)


def add_goal(problem: Problem, world: World, point: Floats) -> Job[None]:
    """Aim for a point too, if it is a free one of the goal and near enough to matter."""
    starts, contains, row = problem.query.starts, problem.goal.contains, point[None]
    costs = world.metric.costs(row, starts)[0]
    if costs.min() >= problem.cost or (contains is not None and not contains(point)):
        return
    if len(problem.goals) and (problem.goals == point).all(axis=1).any():
        return
    line = np.array([starts[costs.argmin()], point])
    if (yield from world.run(blocked_shares, row, row, True))[0] <= 1:
        return
    spent = problem.path is not None and len(problem.goals) >= _MOST_GOALS
    problem.goals = np.concatenate([problem.goals[int(spent) :], row])
    problem.span = min(problem.span, world.metric.span(line)) or 1.0
    if (yield from world.run(blocked_shares, line[:1], line[1:], True, fine=1e-6))[0] > 1:
        problem.accept((yield from problem.ended_early(line)))


def _draw_goals(problem: Problem, world: World) -> Job[None]:
    sample = problem.goal.sample
    for _ in range(_GOAL_DRAWS if sample and len(problem.goals) < 4 * _MOST_GOALS else 0):
        point = sample() if sample else None
        if point is None:
            yield SLICE if not len(problem.goals) else 0
            return
        yield 30_000
        yield from add_goal(problem, world, point)


def _first_path(problem: Problem, world: World) -> Job[None]:
    starts, settings, certify = problem.query.starts, problem.sampling, False
    for attempt in itertools.count():
        problem.trees = trees = RRTConnect(world, starts, settings.sample)
        path, rounds = None, 0
        while path is None and sum(trees.sizes) < _MOST_NODES << min(attempt, 4):
            if rounds or not len(problem.goals):
                yield from _draw_goals(problem, world)
            if problem.path is not None:
                return
            # Ever more rarely, edges are ever shorter: an end may be in a tight place.
            scale = problem.span * 2 ** (rounds % 16)  # a small query is first tried nearby
            step = min(_STEP, 2 * scale) / (rounds // 8 & -(rounds // 8) or 1) ** 0.5
            spread, problem.effort = min(1.0, 8 * scale), 0.5 + rounds / 4
            growth = Growth(step, spread, math.inf, certify, settings.range, settings.goal_bias)
            path = yield from trees.grow(problem.goals, growth, 1024, problem.next_seed())
            rounds += 1
        if path is not None:
            path = yield from charged(problem, _certified(problem, world, path), 0.1)
            if path is not None:
                problem.accept(path)
                return
            world.stepped_over()
            certify = attempt > 0 or world.measures


def _certified(problem: Problem, world: World, path: Floats) -> Job[Floats | None]:
    """Return a tree's path as a first one. So near to that, other finders had better wait."""
    path = yield from problem.ended_early((yield from skip_waypoints(world, path)))
    if not world.measures and world.metric.size >= MANY_AXES:  # it saves more calls than it costs
        path = yield from roughly_shortened(world, path, problem.next_seed())
    radii = problem.span / 512, problem.span / 8, 1.3
    return (yield from mend(world, path, True, radii, problem.next_seed()))


def _other_route(problem: Problem, world: World) -> Job[None]:
    """Look for another way between two points of the best path, or for the whole of it."""
    random, metric, best = problem.random, world.metric, problem.path
    assert best is not None
    whole = len(best) < 3 or random.random() < max(0.5, 1 - problem.bound / problem.cost)
    parts = (best,) * 3 if whole else random_cut(unwrapped(metric.table, best), random)
    before, stretch, after = (settled(metric.table, part.copy()) for part in parts)
    starts, goals, (bound, span) = stretch[:1], stretch[-1:], metric.lengths(stretch)
    if whole:
        starts, goals = problem.query.starts, problem.goals
        goals = goals[metric.costs(goals, starts).min(axis=1) < problem.cost]
        goals = goals if len(goals) else best[-1:]
        if len(goals) > 1 and random.random() < 0.7:  # else the easiest goal would always win
            goals = goals[random.integers(len(goals), size=1)]
    elif metric.cost(stretch[[0, -1]]) > bound * (1 - _SETTLED):
        return
    path = yield from _route(problem, world, starts, goals, bound, span)
    if path is None:
        return
    path = yield from skip_waypoints(world, path)
    if world.measures:
        path = yield from cut_corners(world, path, 8 * len(path), 0.01, problem.next_seed())
        path = yield from skip_waypoints(world, path)
    if not whole:
        taut = Tightening(problem, path, COARSEST, False)
        while taut.cost >= bound:
            yield from taut.round()
            if taut.hope > bound or taut.tolerance < _SETTLED:
                return
        yield from adopt(problem, spliced([before, taut.path, after]), COARSEST / 4)
    elif len(path) == 2:
        yield from adopt(problem, path)
    else:
        yield from challenge(problem, path, COARSEST)


def _route(
    problem: Problem, world: World, starts: Floats, goals: Floats, bound: float, span: float
) -> Job[Floats | None]:
    """Return a route inside the ellipsotope of `bound`, if a random effort finds one."""
    random, settings = problem.random, problem.sampling
    if random.random() < 0.25 and starts.shape[1] > 1:  # bend the line: this finds narrow gaps
        line = np.array([rows[random.integers(len(rows))] for rows in (starts, goals)])
        radii = span / 256, span / 2, 1 + 0.3 * 0.02 ** random.random()
        return (yield from mend(world, line, False, radii, problem.next_seed()))
    trees = RRTConnect(world, starts, settings.sample)
    step = min(_STEP, span / 4) * 0.3 ** random.random()
    reach = bound * (1 + 0.2 * random.random() ** 2)  # a tree's path is far from taut
    growth = Growth(step, min(2 * span, 1.0), reach, False, settings.range, settings.goal_bias)
    for _ in range(int(problem.effort / (0.05 + random.random())) + 1):
        path = yield from trees.grow(goals, growth, 256, problem.next_seed())
        if path is not None:
            return path
    return None
