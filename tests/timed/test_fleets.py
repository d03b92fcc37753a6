"""`plan_fleet`: no two bodies ever overlap, and stuck robots are named."""

import csv

import numpy as np
import pytest
from timed_oracle import assert_timed, fleet_gap, from_origin, relative_path

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Moving, Scene, load_scene
from hzmp_ompl.free_space import timed
from hzmp_ompl.search.base import Search

NEVER = 1e3  # seconds; the tests count iterations


def planned(scene, starts, goals, iterations=400, **options):
    results = FreeSpace(scene).plan_fleet(starts, goals, NEVER, iterations=iterations, **options)
    for result, start, goal in zip(results, starts, goals, strict=True):
        assert_timed(result, start, goal, options.get("max_speed", 1), options.get("start_time", 0))
    assert fleet_gap(results) >= 2 * scene.robot_radius - 1e-8
    return results


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_ring_of_robots_changes_sides(dimension):
    angles = np.arange(8) * np.pi / 4
    starts = 4 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :dimension]
    scene = Scene([-5] * dimension, [5] * dimension, robot_radius=0.3)
    results = planned(scene, starts, -starts, max_speed=2, start_time=3)
    assert fleet_gap(results) > 0.6
    assert sum(result.cost for result in results) < 8 * 4 * 1.06
    assert [result.lower_bound for result in results] == pytest.approx([4] * 8)


def test_two_robots_pass_at_a_niche_which_no_order_alone_allows():
    walls = [Box([0, 1], [4.5, 2]), Box([5.5, 1], [10, 2])]
    ends = [[0.5, 0.5], [9.5, 0.5]]
    results = planned(Scene([0, 0], [10, 2], walls, robot_radius=0.4), ends, ends[::-1], 1500)
    assert sum(result.cost for result in results) < 22


def test_the_robot_whose_goal_is_in_a_door_goes_last():
    scene = Scene([0, 0], [10, 5], [Box([4, 0], [6, 2]), Box([4, 3], [6, 5])], robot_radius=0.4)
    near, far = planned(scene, [[3, 2.5], [0.5, 2.5]], [[5, 2.5], [9, 2.5]])
    assert far.cost == pytest.approx(8.5, rel=0.01) and 5 < near.cost < 6.5


def test_robots_may_begin_and_end_in_contact():
    starts = [[1, 1], [2, 1], [3, 1]]
    planned(Scene([0, 0], [6, 6], robot_radius=0.5), starts, [[3, 5], [2, 5], [1, 5]])


def test_a_robot_at_its_goal_makes_way_for_a_person_and_returns():
    person = Moving(Ball([0, 0], 0.3), [0, 10], [[0, 2], [10, 2]])
    scene = Scene([0, 0], [10, 4], robot_radius=0.3)
    results = planned(scene, [[5, 2], [8, 1]], [[5, 2], [1, 1]], moving=[person])
    assert 5.6 <= results[0].cost < 5.9 and results[0].lower_bound == pytest.approx(5.6)
    for result in results:
        assert from_origin(relative_path(result, person.times, person.positions, 0, 10)) > 0.6


def test_it_ends_at_once_if_nobody_is_in_the_way():
    results = FreeSpace(Scene([0, 0], [9, 9])).plan_fleet([[1, 1], [1, 5]], [[8, 1], [8, 5]], NEVER)
    assert all(result.optimal for result in results)
    assert FreeSpace(Scene([0, 0], [9, 9])).plan_fleet([], []) == []


def test_stuck_robots_are_named_and_the_others_keep_clear_of_them():
    walls = [Box([0, 1], [10, 2]), Box([0, 5], [10, 6])]
    starts = [[1, 0.5], [9, 0.5], [1, 3.5], [5, 3.5], [1, 1.5]]
    goals = [[9, 0.5], [1, 0.5], [9, 3.5], [5, 7], [3, 7]]
    free_space = FreeSpace(Scene([0, 0], [10, 8], walls, robot_radius=0.4))
    results = free_space.plan_fleet(starts, goals, NEVER, iterations=1500)
    statuses = ["timeout", "timeout", "solved", "infeasible", "invalid_start"]
    assert [result.status for result in results] == statuses
    assert results[0].message.startswith("robot 0 is stuck")
    assert results[0].message.endswith("so are robots 1, 3, 4")
    assert from_origin(results[2].waypoints - starts[3]) > 0.8


@pytest.mark.parametrize("iterations", range(0, 12, 2))
def test_however_soon_it_stops_nobody_is_run_over(iterations):
    starts = np.array([[x, 1] for x in range(1, 9)], float)
    scene = Scene([0, 0], [9, 2], robot_radius=0.3)
    results = FreeSpace(scene).plan_fleet(starts, starts[::-1], NEVER, iterations=iterations)
    for result, start in zip(results, starts, strict=True):
        if result.status != "solved":
            result.times, result.waypoints = np.zeros(1), start[None]
    assert fleet_gap(results) > 0.6


@pytest.mark.parametrize(
    ("starts", "goals", "message"),
    [
        (
            [[1, 1], [5, 5], [1.5, 1]],
            [[1, 8], [3, 8], [5, 8]],
            r"starts\[0\] and starts\[2\] overlap",
        ),
        ([[1, 1], [5, 5]], [[8, 8], [8, 8]], r"goals\[0\] and goals\[1\] overlap"),
        ([[1, 1], [5, 5]], [[8, 8]], "2 starts, but 1 goals"),
        ([[1, 1, 1]], [[8, 8, 8]], "3 coordinates, but the dimension is 2"),
        ([1, 1], [8, 8], "starts must be a table"),
    ],
)
def test_bad_ends_are_refused(starts, goals, message):
    with pytest.raises(InputError, match=message):
        FreeSpace(Scene([0, 0], [9, 9], robot_radius=0.3)).plan_fleet(starts, goals)


def test_a_public_fleet_is_quicker_than_its_published_optimum_on_cell_centres(shared):
    folder = shared / "data" / "fleets"
    with open(folder / "costs.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["map"] == "maze-32-32-4"]
    row = max((row for row in rows if row["optimal"]), key=lambda row: int(row["agents"]))
    table = np.loadtxt(folder / "maze-32-32-4.agents.csv", delimiter=",", skiprows=1)
    ends = table[table[:, 0] == int(row["scen"]), 2:][: int(row["agents"])] + 0.5
    scene = load_scene(folder / "maze-32-32-4.map", robot_radius=0.353553)
    results = planned(scene, ends[:, :2], ends[:, 2:])
    assert sum(result.cost for result in results) < float(row["optimal"])


def test_a_robot_whose_static_search_goes_on_for_ever_holds_up_no_other(monkeypatch):
    class Endless(Search):
        def step(self):
            return False

    def search(point, seed, start, goals):
        return Endless() if start[0] == 1 else shortest(point, seed, start, goals)

    shortest = timed._shortest
    monkeypatch.setattr(timed, "_shortest", search)
    free_space = FreeSpace(Scene([0, 0, 0], [9, 9, 9], robot_radius=0.3))
    results = free_space.plan_fleet(
        [[1, 1, 1], [5, 5, 5]], [[8, 1, 1], [5, 8, 5]], NEVER, iterations=300
    )
    assert [result.status for result in results] == ["timeout", "solved"]


def test_a_robot_that_cannot_escape_an_obstacle_is_told_so():
    crate = Moving(Box([0, 0], [4, 4]), [0.5, 9], [[0, 0], [0, 0]], name="crate")
    free_space = FreeSpace(Scene([0, 0], [9, 9], robot_radius=0.3))
    caught, other = free_space.plan_fleet(
        [[2, 2], [6, 6]], [[8, 2], [8, 8]], NEVER, moving=[crate], iterations=50
    )
    assert caught.status == "infeasible" and "out of the way of 'crate'" in caught.message
    assert other.optimal
