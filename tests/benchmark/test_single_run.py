"""Single runs of HZ-MP and of OMPL's planners."""

import math

import numpy as np
import pytest

from hzmp_ompl import Box, Scene
from hzmp_ompl.benchmark.config.contexts import Context
from hzmp_ompl.benchmark.config.experiment import RunRequest
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.files import default_config
from hzmp_ompl.benchmark.config.planners import read_planners
from hzmp_ompl.benchmark.running.peers import is_bound, make_peer, peer_setup, unbound_setters
from hzmp_ompl.benchmark.running.single_run import Runner
from hzmp_ompl.search.base import Query, path_length

WALL = Scene([0, 0], [1, 1], [Box([0.4, 0], [0.6, 0.5])], start=[0.1, 0.1], goal=[0.9, 0.1])
SHORTEST = 1.2  # two sides of 0.5, and the wall's top
NAMES = [n for n in default_config()["planner"] if "FMT" not in n and n != "paperHZMP"]


def spec(name):
    (found,), _ = read_planners(Fields(default_config()), [name], 2)
    if not is_bound(found):
        pytest.skip("these OMPL bindings lack the planner")
    return found


def outcomes_of(context, name, seed=1):
    runner = Runner(context)
    runner.prepare([spec(name)])
    return runner.run(RunRequest(spec(name), 0, seed, context.queries, context.max_time)).outcomes


def run_once(scene, name, seconds, resolution=1e-3, first_path=False, seed=1):
    queries = (Query(scene.start[None], scene.goal[None], scene.goal[None]),)
    context = Context("", scene, queries, seconds, resolution, 1e300 * first_path)
    return outcomes_of(context, name, seed)[0]


def first_paths(name, *queries):
    queries = tuple(Query(*(np.array(part, dtype=float) for part in query)) for query in queries)
    return outcomes_of(Context("wall", WALL, queries, 20.0, 0.01, 1e6), name)


@pytest.mark.parametrize("name", [*NAMES, "defaultFMTstar500"])
def test_each_planner_answers_two_queries_in_turn(name):
    ends = [([0.1, 0.1], [0.9, 0.1]), ([0.8, 0.2], [0.2, 0.3])]
    outcomes = first_paths(name, *(([start], [goal], [goal]) for start, goal in ends))
    for outcome, (start, goal) in zip(outcomes, ends, strict=True):
        assert (outcome.waypoints[0], outcome.waypoints[-1]) == (start, goal)
        times, costs = zip(*outcome.history, strict=True)
        assert costs[-1] == pytest.approx(path_length(np.array(outcome.waypoints)))
        assert list(times) == sorted(times) and 0 < times[-1] <= outcome.time


@pytest.mark.parametrize(
    "name", ["defaultHZMP", "checkerHZMP", "defaultRRTConnect", "defaultBITstar"]
)
def test_a_goal_may_be_a_box(name):
    (outcome,) = first_paths(name, ([[0.1, 0.1]], [[0.8, 0.0]], [[0.9, 0.2]]))
    x, y = outcome.waypoints[-1]
    assert 0.8 <= x <= 0.9 and 0 <= y <= 0.2


@pytest.mark.parametrize("name", ["defaultHZMP", "defaultBITstar", "defaultEITstar"])
def test_the_last_of_several_goals_is_heeded(name):
    goals = [[0.9, 0.1], [0.9, 0.2], [0.8, 0.1], [0.9, 0.3], [0.11, 0.1]]
    (outcome,) = first_paths(name, ([[0.1, 0.1]], goals, goals))
    assert outcome.waypoints[-1] == goals[-1]


def test_options_reach_the_planner():
    si = peer_setup(WALL, 0.01).getSpaceInformation()
    planner = make_peer(spec("defaultInformedRRTstar"), si)
    assert (planner.getRange(), planner.getRewireFactor()) == (0.3, 1.001)
    planners, _ = read_planners(Fields(default_config()), list(default_config()["planner"]), 2)
    peers = [e for e in planners if e.class_name != "HZMP" and is_bound(e)]
    assert peers and not any(map(unbound_setters, peers))


def test_our_build_counts_toward_our_time():
    outcome = run_once(WALL, "defaultHZMP", 20.0)
    assert outcome.history[-1][1] == pytest.approx(SHORTEST) and not outcome.collides
    assert outcome.history[0][0] > outcome.columns["build time REAL"] > 0
    assert outcome.columns["lower bound REAL"] <= SHORTEST


def test_from_the_bare_checker_we_are_told_no_more_than_the_peers():
    bare, given = (run_once(WALL, n, 20.0, first_path=True) for n in ("checkerHZMP", "defaultHZMP"))
    assert bare.columns["checker calls INTEGER"] > 0 == given.columns["checker calls INTEGER"]
    assert bare.status == "solved" and not bare.columns["optimal BOOLEAN"]


def test_a_path_through_a_thin_wall_is_reported():
    sheet = WALL.replace(obstacles=[Box([0.4321, 0], [0.4322, 1])])
    outcome = run_once(sheet, "defaultRRTConnect", 20.0, resolution=0.1)
    assert outcome.status == "solved" and outcome.collides
    assert run_once(sheet, "defaultHZMP", 20.0).status == "infeasible"


def test_a_seed_repeats_a_peers_run():
    runs = [run_once(WALL, "defaultBITstar", 20.0, first_path=True, seed=s) for s in (1, 2, 1)]
    assert runs[0].waypoints == runs[2].waypoints != runs[1].waypoints
    assert SHORTEST - 0.01 < runs[0].history[-1][1] < math.inf
