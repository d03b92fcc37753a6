"""The starts and goals of a context: those that it gives, and those that it has drawn."""

import itertools
from random import Random

import numpy as np

from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.obstacles import uniform
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query

MOST_QUERIES = 100_000
MOST_DRAWS = 10_000
GOAL_STATES = 10
Corners = tuple[np.ndarray, np.ndarray]


def given_points(settings: Fields, dimension: int) -> np.ndarray:
    """Return the starts and goals that the settings spell out, one a row."""
    points = [settings.vector(key, dimension) for key in ("start", "goal") if key in settings]
    for key in ("starts", "goals"):
        if key in settings and "states" in settings.section(key):
            points += list(settings.section(key).vectors("states", dimension))
    return np.array(points).reshape(-1, dimension)


def is_region(query: Query) -> bool:
    """Tell whether the goal is a box, and not a list of states."""
    return not np.array_equal(query.goal_low, query.goal_high)


def with_goal_states(query: Query, scene: Scene, random: Random) -> Query:
    """Return the query with free states of its goal box in place of the box.

    They are the points nearest to the starts, and then uniform draws.
    """
    low, high = query.goal_low[0], query.goal_high[0]
    drawn = (uniform(random, low, high) for _ in range(MOST_DRAWS))
    candidates = itertools.chain(np.clip(query.starts, low, high), drawn)
    states = list(itertools.islice(filter(scene.contains, candidates), GOAL_STATES)) or [low]
    return Query(query.starts, np.array(states), np.array(states))


def make_queries(settings: Fields, scene: Scene, random: Random) -> tuple[Query, ...]:
    """Return the queries of a context. Whatever is drawn lies in the free space of `scene`."""
    goal_type = settings.choice("goalType", ("GoalState", "GoalStates", "GoalSpace"), "GoalState")
    if "starts" not in settings:
        many = _count(settings, "numStarts") if "numStarts" in settings else 0
        starts = _draw(settings, many, scene, random) if many else _point(settings, "start", scene)
        return (Query(starts, *_goal(settings, goal_type, scene, random)),)
    starts = _series(settings.section("starts"), scene, random)
    if "goals" not in settings:
        return tuple(Query(s[None], *_goal(settings, goal_type, scene, random)) for s in starts)
    goals = _series(settings.section("goals"), scene, random, starts)
    if len(goals) != len(starts):
        raise settings.error("goals", f"has {len(goals)} states, but starts has {len(starts)}")
    return tuple(Query(s[None], g[None], g[None]) for s, g in zip(starts, goals, strict=True))


def _point(settings: Fields, end: str, scene: Scene) -> np.ndarray:
    """Return the "start" or "goal" of the settings, or else of the scene, as one row."""
    fallback = scene.start if end == "start" else scene.goal
    if end in settings or fallback is None:
        return settings.vector(end, scene.dimension)[None]
    return np.array([fallback], dtype=float)


def _goal(settings: Fields, goal_type: str, scene: Scene, random: Random) -> Corners:
    """Return the lower and upper corners of the goals. A state has both the same."""
    if goal_type == "GoalSpace":
        low, high = _region(settings, "goalLowerBounds", "goalUpperBounds", scene)
        return low[None], high[None]
    if goal_type == "GoalStates":
        goals = _draw(settings, _count(settings, "numGoals"), scene, random)
    else:
        goals = _point(settings, "goal", scene)
    return goals, goals


def _series(
    settings: Fields, scene: Scene, random: Random, starts: np.ndarray | None = None
) -> np.ndarray:
    """Return the `starts` of several queries or, given those, their `goals`."""
    kinds = ("specified", "generated") + (() if starts is None else ("followStarts",))
    kind = settings.choice("type", kinds)
    if kind == "specified":
        return settings.vectors("states", scene.dimension)
    if kind == "followStarts" and starts is not None:
        settings.ignore("numGenerated", "generativeModel")
        return np.vstack([starts[1:], _draw(settings, 1, scene, random)])
    region = None
    if settings.choice("generativeModel", ("uniform", "subregion"), "uniform") == "subregion":
        region = _region(settings.section("generator"), "lowerBounds", "upperBounds", scene)
    return _draw(settings, _count(settings, "numGenerated"), scene, random, region)


def _count(settings: Fields, key: str) -> int:
    return settings.integer(key, least=1, most=MOST_QUERIES)


def _region(settings: Fields, low_key: str, high_key: str, scene: Scene) -> Corners:
    low = settings.vector(low_key, scene.dimension)
    high = settings.vector(high_key, scene.dimension)
    if (low > high).any():
        raise settings.error(low_key, f"exceeds {high_key} on axis {np.argmax(low > high)}")
    return low, high


def _draw(
    settings: Fields, count: int, scene: Scene, random: Random, region: Corners | None = None
) -> np.ndarray:
    """Draw `count` free points, uniformly from a region or from the bounds."""
    low, high = region or (scene.low, scene.high)
    points = []
    for _ in range(count):
        candidates = (uniform(random, low, high) for _ in range(MOST_DRAWS))
        points.append(next(filter(scene.contains, candidates), None))
        if points[-1] is None:
            raise InputError(f"{settings.where}: found no free state in {MOST_DRAWS} draws")
    return np.array(points)
