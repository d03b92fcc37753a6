"""Shortening a path without a mesh, by planes that follow it. This is how it gets round balls.

Each segment has to stay beyond one tangent plane of each solid near it, which is a convex
problem. Solving it moves the path, and the planes are drawn again. Arcs are split finer and finer.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.spatial.cells import Cells
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.problem import Problem, nearest_goal
from hzmp_ompl.search.spatial.shortening.chain import new_chain
from hzmp_ompl.search.spatial.shortening.corridors import solve

_COARSEST, _FINEST = 0.5, 0.004  # radians between one segment and the next
_MOST_WAYPOINTS = 1024
_MOST_ROUNDS = 100
_CLEARANCE = 2e-8  # of the length, so that waypoints on straight stretches can be dropped


def slide(problem: Problem, path: Floats) -> Job[None]:
    """Offer the shortest free path near this one, which may itself cut into solids."""
    obstacles, before = problem.obstacles, math.inf
    assert obstacles is not None
    angle = _COARSEST if obstacles.rounded else 10 * _FINEST
    for _ in range(_MOST_ROUNDS):
        path = yield from _refined(obstacles, path, angle)
        moved = yield from _beyond_planes(problem, obstacles, path)
        if moved is None:
            return
        path, length = _thinned(moved, 1e-5, 1e-7 * path_length(moved)), path_length(moved)
        if length < problem.cost and len((yield from problem.offer(path))):
            problem.accept(moved)
        gain, before = before - length, length
        to_gain = angle**2 / 6 * min(length, _turns(path).sum() * obstacles.radii.max(initial=0))
        if length - to_gain - 8 * max(gain, 0) > problem.cost:
            return
        if to_gain and length > problem.cost + to_gain / 8 and _follows(path, problem, angle):
            return
        if gain < to_gain / 4 + 1e-7 * length:
            if angle < _FINEST or to_gain < 4e-7 * length or 2 * len(path) > _MOST_WAYPOINTS:
                return
            angle /= 2


def _follows(path: Floats, problem: Problem, angle: float) -> bool:
    """Whether a path is a coarse copy of the best, so that refining it would find nothing new."""
    best, obstacles = problem.path, problem.obstacles
    if best is None or obstacles is None or len(best) < 1.5 * len(path):
        return False
    steps, bends = best[1:] - best[:-1], path[:: 1 + len(path) // 16, None] - best[:-1]
    shares = (bends * steps).sum(axis=2) / np.maximum(np.square(steps).sum(axis=1), 1e-300)
    gaps = np.linalg.norm(bends - shares.clip(0, 1)[..., None] * steps, axis=2).min(axis=1)
    return bool(gaps.max() <= angle * np.median(obstacles.radii[obstacles.radii > 0]))


def _turns(path: Floats) -> Floats:
    """About the angle at each waypoint but the ends."""
    steps = path[1:] - path[:-1]
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
    return np.asarray(np.linalg.norm(steps[1:] - steps[:-1], axis=1))


def _thinned(path: Floats, angle: float, gap: float) -> Floats:
    """The path without waypoints that are within `gap` of the last, or turn less than `angle`."""
    apart = np.linalg.norm(path[1:-1] - path[:-2], axis=1) > gap
    apart &= np.linalg.norm(path[1:-1] - path[-1], axis=1) > gap
    path = path[np.concatenate([[True], apart, [True]])]
    return path[np.concatenate([[True], _turns(path) > angle, [True]])]


def _refined(obstacles: Obstacles, path: Floats, angle: float) -> Job[Floats]:
    """Return the path with short segments where it meets solids, and at sharp bends.

    A waypoint that is given twice is a segment too, and gets the plane that cuts its corner.
    """
    reach = 4 * _CLEARANCE * path_length(path) + 16 * obstacles.margin
    pairs = yield from obstacles.near(path, reach, angle**2)
    found = yield from obstacles.approaches(path, pairs, reach)
    radii, segments = obstacles.radii[pairs[:, 1]], pairs[:, 0]
    steps = (path[1:] - path[:-1])[segments]
    lengths = np.linalg.norm(steps, axis=1)
    split = (found.distances < radii * (1 + angle**2 / 8)) & (lengths > 3 * angle * radii)
    sharp = np.flatnonzero(_turns(path) > angle) + 1
    spans, middles = found.spans, found.spans.mean(axis=1, keepdims=True)
    spans = np.where(spans[:, 1:] - spans[:, :1] > 1e-3, spans, middles)
    inner = (radii == 0)[:, None] & (np.abs(spans - 0.5) < 0.499)
    edges = np.unique((segments[:, None] + spans)[inner])
    places: list[np.ndarray] = [np.arange(len(path)), sharp, np.array([0, len(path) - 1]), edges]
    for i in np.flatnonzero(split).tolist():
        contact = (found.nearest[i] + found.push[i] - path[segments[i]]) @ steps[i] / lengths[i]
        depth = math.sqrt(max(1 - (math.hypot(*found.push[i]) / radii[i]) ** 2, 0))
        count = min(1 + math.ceil(depth / angle), 16)
        shares = (contact + (np.arange(-count, count) + 0.5) * angle * radii[i]) / lengths[i]
        places.append(segments[i] + shares[(shares > 0) & (shares < 1)])
        yield 20_000
    marks = np.sort(np.concatenate(places))
    whole = marks.astype(np.int64)
    beyond = path[np.minimum(whole + 1, len(path) - 1)]
    yield 200_000
    return np.asarray(path[whole] + (marks - whole)[:, None] * (beyond - path[whole]))


def _beyond_planes(problem: Problem, obstacles: Obstacles, path: Floats) -> Job[Floats | None]:
    """Return the shortest path whose segments keep beyond the planes of these, if it is free."""
    length = path_length(path)
    reach = min(0.5 / len(path), 0.03) * length
    pairs = yield from obstacles.near(path, reach, 0.1)
    found = yield from obstacles.approaches(path, pairs)
    pairs = pairs[found.distances <= 1.1 * obstacles.radii[pairs[:, 1]] + reach]
    clearance = _CLEARANCE * length + 4 * obstacles.margin
    for _ in range(12):
        found = yield from obstacles.approaches(path, pairs)
        offsets = found.offsets + obstacles.radii[pairs[:, 1]] + clearance
        gates = _gates(problem, obstacles.bounds, path, pairs[:, 0], -found.normals, -offsets)
        chain = new_chain(gates.size, len(gates.offsets), path.shape[1], problem.pad)
        yield 200_000
        longest = 2 * length + 8 * obstacles.radii.max(initial=0)
        moved = yield from solve(
            chain._replace(gates=gates), gates.size, problem.query.radius, longest
        )
        if moved is None:
            return None
        hits = yield from obstacles.hits(moved)
        if not len(hits):
            return moved
        known, pairs = len(pairs), np.unique(np.vstack([pairs, hits]), axis=0)
        if len(pairs) == known:
            break
    return None


def _gates(
    problem: Problem, bounds: Floats, path: Floats, segments: Ints, normals: Floats, offsets: Floats
) -> Cells:
    """A gate for each waypoint, with the half-spaces of the segments on both sides of it."""
    query, last = problem.query, len(path) - 1
    goal = nearest_goal(query, path[-1])
    count = last + 1 + bool(query.radius)
    low, high = np.tile(bounds[0], (count, 1)), np.tile(bounds[1], (count, 1))
    low[0] = high[0] = path[0]
    low[-1], high[-1] = query.goal_low[goal], query.goal_high[goal]
    low[last], high[last] = np.maximum(low[last], bounds[0]), np.minimum(high[last], bounds[1])
    owners = np.concatenate([segments, segments + 1])
    rows = np.argsort(owners, kind="stable")
    rows = rows[(low < high)[owners[rows]].any(axis=1)]
    start = np.searchsorted(owners[rows], np.arange(count + 1)).astype(np.int64)
    rows %= max(len(segments), 1)
    return Cells(low, high, start, np.ascontiguousarray(normals[rows]), offsets[rows])
