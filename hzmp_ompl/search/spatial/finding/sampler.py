"""The part of a search that needs no mesh: it grows trees, and slides their paths taut."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.finding.trees import connect
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.shortening.sliding import slide
from hzmp_ompl.search.spatial.shortening.stretches import random_cut, spliced

_FEWEST_TRIES, _MOST_TRIES = 1000, 32_000


def find_by_sampling(problem: Problem, obstacles: Obstacles) -> Job[None]:
    """Look for a first path, and then for other ways along stretches of the best, for ever."""
    random, size = problem.random, math.dist(*obstacles.bounds)
    for attempt in itertools.count():
        yield 100_000
        if problem.path is None or len(problem.path) < 3 or random.random() < _doubt(problem):
            a, b = _random_ends(problem, obstacles.bounds)
            outside = (np.clip(b, *obstacles.bounds) != b).any()
            if outside or len((yield from obstacles.hits(np.array([b, b])))):
                continue
            tries = min(_FEWEST_TRIES << min(attempt, 8), _MOST_TRIES)
            if problem.path is None:
                spread = min(math.dist(a, b) / 2 * 2 ** (attempt % 8), size)
            else:
                spread, tries = problem.cost / 2 * 0.01 ** random.random(), _FEWEST_TRIES
            path = yield from connect(obstacles, a, b, spread, tries, random)
            if path is not None and problem.path is None:
                yield from problem.offer(path)
        else:
            before, stretch, after = random_cut(problem.path, random)
            a, b = stretch[0], stretch[-1]
            spread = math.dist(a, b) / 2 * 0.05 ** random.random()
            path = yield from connect(obstacles, a, b, spread, _FEWEST_TRIES, random)
            path = None if path is None else spliced([before, path, after])
        if path is not None:
            yield from slide(problem, path)


def _doubt(problem: Problem) -> float:
    """The share of attempts that begin anew, rather than change a stretch of the best path."""
    assert problem.path is not None
    return max(1 / len(problem.path), 1 - problem.bound / problem.cost)


def _random_ends(problem: Problem, bounds: Floats) -> tuple[Floats, Floats]:
    """A start, and a point of a goal."""
    (starts, low, high, radius), random = problem.query, problem.random
    start, goal = starts[random.integers(len(starts))], random.integers(len(low))
    shift = random.normal(size=len(start))
    shift *= radius * random.random() / math.hypot(*shift)
    end = random.uniform(*np.clip(bounds, low[goal], high[goal]))
    return start, np.minimum(end, high[goal]) + shift
