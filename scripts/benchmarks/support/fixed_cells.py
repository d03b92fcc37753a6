"""Fixed cells: a scene, the stations that `prepare` is told of, and queries that it never sees."""

import itertools
import json
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from measuring import SHARED
from support.arm_problems import arm, problems_of

from hzmp_ompl import FreeSpace, load_scene
from hzmp_ompl.worlds.robot import RobotChecker

SOLIDS = SHARED / "data" / "solid"
STATIONS = 6
QUERY_SPREAD = 0.1  # radians, the standard deviation of each joint about a station
STATION_SPREAD = 0.05  # likewise, about another problem's goal that is blocked in this cell
DRAWS_A_DOUBLING = 300  # of the spread, so that a free state is found in a tight place too
PATIENCE = 0.2  # seconds, in which two points of a building must be joined to make a query


class Cell(NamedTuple):
    """`problem` is the arm's problem that gave the scene. A building has none, and no stations."""

    scene: Any
    robot: Any
    stations: np.ndarray | None
    queries: list
    is_free: Callable
    problem: Any


def scenarios_of(name):
    return list(dict.fromkeys(problem.scenario for problem in problems_of(name)))


def arm_cell(name, scenario, count):
    """A scenario's first scene. The stations are its start and the goals of five problems.

    A query joins states near two stations, and no straight motion answers it.
    """
    problems = [problem for problem in problems_of(name) if problem.scenario == scenario]
    first = problems[0]
    checker = RobotChecker(first.scene(), arm(name))
    random = np.random.default_rng(0)

    def free_near(state, spread):
        for draw in itertools.count():
            noise = random.normal(0, spread * (1 + draw / DRAWS_A_DOUBLING), len(state))
            near = np.clip(state + noise, checker.lower, checker.upper)
            if checker.is_free(near):
                return near

    stations = [first.start]
    for problem in problems[: STATIONS - 1]:
        is_free = checker.is_free(problem.goal)
        stations.append(problem.goal if is_free else free_near(problem.goal, STATION_SPREAD))
    queries = []
    while len(queries) < count:
        ends = [free_near(station, QUERY_SPREAD) for station in random.permutation(stations)[:2]]
        if checker.first_blocked(*ends) <= 1:
            queries.append(ends)
    return Cell(checker.scene, checker.robot, np.array(stations), queries, checker.is_free, first)


def building_cell(name, count):
    """A public mesh. A query joins two free points anywhere, by a path that has to bend."""
    about = json.loads((SOLIDS / f"{name}.queries.json").read_text())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of what was dropped
        options = {key: about[key] for key in ("robot_radius", "low", "high")}
        scene = load_scene(SOLIDS / name, **options)
    random = np.random.default_rng(0)
    queries = []
    while len(queries) < count:
        ends = random.uniform(scene.low, scene.high, (2, 3))
        if all(map(scene.contains, ends)):
            result = FreeSpace(scene).plan(*ends, PATIENCE, converged_after=0.005)
            if len(result.waypoints) > 2:
                queries.append(ends)
    return Cell(scene, None, None, queries, scene.contains, None)
