"""`plan` among moving obstacles, against closed forms and shapely."""

import math

import numpy as np
import pytest
import shapely
from timed_oracle import assert_timed, from_origin, seen_from

from hzmp_ompl import Ball, Box, Cuboid, FreeSpace, InputError, Moving, Polytope, Scene
from hzmp_ompl.search.timed.planning import TimedPlanning

NEVER = 1e3  # seconds; the tests count iterations


def standing(shape, first, last, **options):
    return Moving(shape, [first, last], np.zeros((2, shape.dimension)), **options)


def plan(scene, start, goal, moving, iterations=150, speed=1.0, **options):
    free_space = FreeSpace(scene)
    return free_space.plan(
        start, goal, NEVER, max_speed=speed, moving=moving, iterations=iterations, **options
    )


def test_without_obstacles_it_is_the_shortest_path_at_full_speed():
    scene = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])])
    result = FreeSpace(scene).plan([1, 3], [9, 3], max_speed=2, start_time=5)
    assert_timed(result, [1, 3], [9, 3], 2, 5)
    assert result.optimal and result.cost == pytest.approx(6) and result.length == pytest.approx(12)
    assert result.to_dict()["times"] == result.times.tolist()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("shift", "clock"), [(0, 0), (1e6, 1.7e9)])
def test_it_waits_at_a_door(dimension, shift, clock):
    def point(x, rest):
        return [shift + x] + [shift + rest] * (dimension - 1)

    door = standing(Box(point(4, 0), point(5, 2)), clock - 1, clock + 8)
    scene = Scene(point(0, 0), point(10, 2), robot_radius=0.25)
    result = plan(scene, point(1, 1), point(9, 1), [door], speed=2, start_time=clock)
    assert_timed(result, point(1, 1), point(9, 1), 2, clock)
    assert 8 + 5.25 / 2 <= result.cost < (8 + 5.25 / 2) * 1.001
    assert result.lower_bound >= 4 - 1e-6


def test_it_goes_round_if_that_is_quicker_than_waiting():
    walls = [Box([4, 1.5], [5, 4]), Box([4, 0], [5, 0.5])]
    scene = Scene([0, 0], [9, 6], walls)
    for opens, expected in [(4, 4 + 4), (20, 2 * math.hypot(3, 3) + 1)]:
        result = plan(scene, [1, 1], [8, 1], [standing(Box([4, 0.5], [5, 1.5]), 0, opens)])
        assert expected <= result.cost < expected * 1.001


def test_round_a_disc_that_stays_it_meets_the_tangents_and_the_arc():
    disc = Moving(Ball([0, 0], 0.7), [0], [[5, 5]], stays=True)
    result = plan(Scene([0, 0], [10, 10], robot_radius=0.3), [2, 5], [8, 5], [disc])
    expected = 2 * math.sqrt(8) + 2 * math.asin(1 / 3)
    assert expected * 0.999 < result.lower_bound <= expected <= result.cost < expected * 1.001


def test_it_steps_into_a_niche_and_lets_a_cart_pass():
    scene = Scene([0, 0], [12, 2], [Box([0, 1], [2, 2]), Box([3, 1], [12, 2])], robot_radius=0.3)
    cart = Moving(Box([0, 0], [1, 1]), [0, 12], [[11, 0], [-1, 0]])
    result = plan(scene, [5, 0.5], [11, 0.5], [cart])
    assert_timed(result, [5, 0.5], [11, 0.5])
    assert result.waypoints[:, 1].max() > 1.3 and result.cost < 18.3
    assert shapely.LineString(seen_from(result, cart)).distance(shapely.box(0, 0, 1, 1)) >= 0.3


def test_in_space_it_finds_a_niche_far_behind_it():
    walls = [Box([0, 1, 0], [10, 2, 1]), Box([11, 1, 0], [60, 2, 1])]
    cart = Moving(Box([0, 0, 0], [1, 1, 1]), [0, 60], [[59, 0, 0], [-1, 0, 0]])
    scene = Scene([0, 0, 0], [60, 2, 1], walls, robot_radius=0.3)
    assert 98 < plan(scene, [24, 0.5, 0.5], [59, 0.5, 0.5], [cart]).cost < 99


def test_it_keeps_pace_between_two_slow_carts():
    carts = [Moving(Box([x, 0], [x + 1, 1]), [0, 40], [[0, 0], [20, 0]]) for x in (0, 3)]
    result = plan(Scene([0, 0], [20, 1]), [2, 0.5], [15, 0.5], carts, 400)
    assert 24 <= result.cost < 24.1


def test_a_goal_that_is_taken_for_a_while_gives_a_bound():
    result = plan(Scene([0, 0], [10, 10]), [1, 1], [5, 5], [standing(Ball([5, 5], 1e-3), 0, 20)], 1)
    assert result.lower_bound == pytest.approx(20) and result.cost > result.lower_bound


def test_obstacles_that_stay_may_prove_that_there_is_no_path():
    scene = Scene([0, 0], [10, 2])

    def gate(closes):
        return Moving(Box([4, 0], [5, 2]), [closes], [[0, 0]], stays=True, name="gate")

    assert plan(scene, [1, 1], [9, 1], [gate(4.1)]).cost == pytest.approx(8)
    assert plan(scene, [1, 1], [9, 1], [gate(3.5)]).status == "timeout"  # true, but not proved
    assert plan(scene, [1, 1], [9, 1], [gate(2.9)]).status == "infeasible"
    result = plan(scene, [1, 1], [4.5, 1], [gate(3.4)])
    assert result.status == "infeasible" and "'gate' comes to stay" in result.message
    assert plan(scene, [1, 1], [4.5, 1], [gate(3.6)]).optimal


def test_ends():
    scene = Scene([0, 0], [10, 10], [Box([4, 4], [6, 6])], robot_radius=0.5)
    person = standing(Ball([1, 1], 0.5), 0, 5, name="ann")
    result = plan(scene, [1.5, 1], [9, 9], [person])
    assert result.status == "invalid_start" and "is in 'ann' at time 0" in result.message
    assert result.times.shape == (0,) and result.waypoints.shape == (0, 2)
    assert plan(scene, [1.5, 1], [9, 9], [person], start_time=6).status == "solved"
    assert plan(scene, [2, 1], [5, 5], [person]).status == "invalid_goal"
    assert plan(scene, [2, 1], [1, 2.5], [person]).cost < 2.2  # it begins in contact
    assert plan(scene, [3, 3], [3, 3], [person]).cost == 0
    nearest = plan(scene, [2.5, 1], [[1, 1], [5, 1]], [person])
    assert nearest.goal_index == 1 and nearest.cost == pytest.approx(2.5, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("radius", [0.0, 0.2])
def test_polygons_in_clutter_are_never_touched(seed, radius):
    random = np.random.default_rng(seed)
    boxes = [Box(low, low + 1) for low in random.uniform(2, 12, (14, 2))]
    polygons = [
        shapely.MultiPoint(random.uniform(-0.6, 0.6, (5, 2))).convex_hull for _ in range(25)
    ]
    moving = [
        Moving(
            polygon, np.arange(4) * 8 + random.random(), random.uniform(1, 14, (4, 2)), i % 8 == 0
        )
        for i, polygon in enumerate(polygons)
    ]
    scene = Scene([0, 0], [15, 15], boxes, robot_radius=radius)
    result = plan(scene, [0.3, 0.3], [14.7, 14.7], moving, 40, seed=seed)
    assert_timed(result, [0.3, 0.3], [14.7, 14.7])
    assert result.lower_bound >= FreeSpace(scene).plan([0.3, 0.3], [14.7, 14.7]).lower_bound
    walls = shapely.union_all([shapely.box(*box.low, *box.high) for box in boxes])
    assert shapely.LineString(result.waypoints).distance(walls) > radius
    for polygon, each in zip(polygons, moving, strict=True):
        assert shapely.LineString(seen_from(result, each)).distance(polygon) > radius
    again = plan(scene, [0.3, 0.3], [14.7, 14.7], moving, 40, seed=seed)
    assert again.times.tolist() == result.times.tolist()


def test_balls_and_a_cuboid_in_space_are_never_touched():
    random = np.random.default_rng(0)
    balls = [
        Moving(Ball([0, 0, 0], 0.5), [0.5, 9], random.uniform(1, 5, (2, 3))) for _ in range(25)
    ]
    cuboid = Moving(Cuboid([0, 0, 0], [1, 2, 1], [0, 0, 1, 2]), [0, 8], [[5, 5, 5], [1, 1, 1]])
    scene = Scene([0, 0, 0], [6, 6, 6], [Box([2, 0, 0], [3, 6, 2])], robot_radius=0.2)
    result = plan(scene, [0.5] * 3, [5.5] * 3, [*balls, cuboid])
    assert_timed(result, [0.5] * 3, [5.5] * 3)
    assert min(from_origin(seen_from(result, ball)) for ball in balls) > 0.7
    seen = seen_from(result, cuboid)
    local = np.linspace(seen[:-1], seen[1:], 500) @ cuboid.shape.rotation
    assert np.linalg.norm(np.maximum(np.abs(local) - [0.5, 1, 0.5], 0), axis=2).min() > 0.2


def test_a_thin_and_fast_obstacle_is_not_stepped_over():
    blade = Polytope.from_vertices([[0, -0.1], [0, 0.1]])
    moving = Moving(blade, [3.999, 4.001], [[0, 5], [10, 5]])
    result = plan(Scene([0, 0], [10, 10]), [5, 1], [5, 9], [moving])
    assert 8 < result.cost < 8.11
    assert shapely.LineString(seen_from(result, moving)).disjoint(shapely.LineString(blade.hull_of))


def test_the_last_check_stops_a_faulty_search(monkeypatch):
    monkeypatch.setattr(TimedPlanning, "unhindered", lambda _, guide: np.c_[guide, [0.0, 8.0]])
    result = plan(Scene([0, 0], [10, 2]), [1, 1], [9, 1], [standing(Ball([5, 1], 0.5), 0, 9)])
    assert result.status == "timeout" and "touches moving[0] at time 3.5" in result.message


def test_a_scenes_own_obstacles_count_unless_others_are_given():
    free_space = FreeSpace(Scene([0, 0], [10, 2], moving=[standing(Box([4, 0], [5, 2]), 0, 8)]))
    assert free_space.plan([1, 1], [9, 1], NEVER, max_speed=1, iterations=20).cost > 13
    assert free_space.plan([1, 1], [9, 1], moving=[]).times is None
    with pytest.raises(InputError, match="give max_speed"):
        free_space.plan([1, 1], [9, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_speed": 0}, "max_speed must be above 0"),
        ({"max_speed": 1, "moving": [Ball([0, 0], 1)]}, r"moving\[0\] must be a Moving"),
        ({"max_speed": 1, "moving": [standing(Ball([0, 0, 0], 1), 0, 1)]}, "has dimension 3"),
        ({"max_speed": 1, "start_time": math.nan}, "start_time contains NaN"),
        ({"start_time": 1}, "give max_speed"),
        ({"max_speed": 1, "variant": "paper"}, "without times"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        FreeSpace(Scene([0, 0], [10, 2])).plan([1, 1], [9, 1], **options)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("clock", [0, 1.7e9])
def test_what_appears_on_the_robot_too_soon_to_escape_is_a_proof(dimension, clock):
    scene = Scene([-9] * dimension, [9] * dimension, robot_radius=0.5)
    start, goal = np.eye(dimension)[0] * [[0], [8]]

    def after(delay, goal=goal):
        crate = Box([-1] * dimension, [1] * dimension)
        moving = [standing(crate, clock + delay, clock + 9, name="crate")]
        return plan(scene, start, goal, moving, start_time=clock)

    assert after(1.2).status == "infeasible"
    assert "cannot get out of the way of 'crate'" in after(1.2).message
    assert after(1.51).cost == pytest.approx(8, abs=1e-5)  # 1.5 takes it clear
    assert after(1.2, goal / 8).cost == pytest.approx(1, abs=1e-5)  # it has arrived by then


def test_tracks_in_unix_time_without_a_start_time_get_a_warning():
    scene = Scene([0, 0], [9, 9])
    person = standing(Ball([5, 5], 1), 1_790_000_000.25, 1_790_000_060)
    with pytest.warns(UserWarning, match=r"no moving obstacle exists before 1790000000\.25"):
        assert plan(scene, [1, 5], [8, 5], [person]).cost == pytest.approx(7)
    assert plan(scene, [1, 5], [8, 5], [person], start_time=1.79e9).cost > 7.2
