"""Planning on wheels, judged by shapely along the sampled path."""

import csv
import math
import pickle

import numpy as np
import pytest
import shapely
from wheel_examples import CART, GOAL, START, assert_drivable, bodies, door, solids, steps

from hzmp_ompl import Ball, Box, FreeSpace, InputError, PoseGoal, Scene, rigid_body
from hzmp_ompl.formats.robots.car_park import car_park
from hzmp_ompl.jobs import finish
from hzmp_ompl.search.wheels.goals import Target, free_curve, least_cost
from hzmp_ompl.worlds.wheels.footprint import FootprintPlace
from hzmp_ompl.worlds.wheels.space import DriveSpace, poses_at

DRIVES = [
    {"turning_radius": 1.0},
    {"turning_radius": 1.0, "reverse": False},
    {"turning_radius": 0},
    {"turning_radius": 0, "reverse": False},
    {"turning_radius": 1.0, "reverse_weight": 2.5, "cusp_cost": 1.0},
    {"turning_radius": 0, "reverse_weight": 0.5, "cusp_cost": 0.3},
]
FORKS = np.array([(-3, -3), (9, -3), (9, -2), (3, -2), (3, 2), (9, 2), (9, 3), (-3, 3)]) / 10
OPEN = Scene([-20, -20], [20, 20])


def planned(scene, start, goal, iterations=60, footprint=CART, **drive):
    robot = rigid_body(footprint, **(drive or DRIVES[0]))
    result = FreeSpace(scene, robot=robot).plan(start, goal, 600.0, iterations=iterations)
    return result, robot.drive


def clutter(random):
    """A scene with every kind of shape, and the same as one geometry."""
    corners = random.uniform(0, 10, (6, 1, 2)) + random.uniform(-1, 1, (6, 3, 2))
    ring = shapely.box(6, 6, 9.5, 9.5).difference(shapely.box(6.1, 6.1, 9.4, 9.4))
    shapes = [*shapely.polygons(corners), ring, Box([1, 1], [1.5, 4])]
    shapes += [shapely.LineString([(3, 8), (4, 7), (5, 9)]), shapely.Point(5, 2)]
    grid = Scene.from_grid(random.random((30, 30)) < 0.01, 0.5, (-1, -3), 0.1).obstacles[0]
    cells = [
        grid.to_scene(cell + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))
        for cell in np.argwhere(grid.blocked.T)
    ]
    same = [solids(Scene([0, 0], [10, 10], shapes)), *shapely.polygons(cells)]
    same.append(shapely.Point(8, 3).buffer(0.7, 512))
    return Scene([0, 0], [10, 10], [*shapes, Ball([8, 3], 0.7), grid]), shapely.union_all(same)


@pytest.mark.parametrize(("footprint", "clearance"), [(CART, 0.0), (FORKS, 0.1)])
def test_the_sweep_finds_the_first_contact(footprint, clearance):
    random = np.random.default_rng(0)
    scene, obstacles = clutter(random)
    place = FootprintPlace(scene, rigid_body(footprint, turning_radius=1.0, clearance=clearance))
    world, gap = place.world(), clearance + place.padding
    poses = random.uniform([0, 0, -4], [10, 10, 4], (400, 3))
    free = finish(world.are_free(poses))
    assert free.tolist() == (shapely.distance(obstacles, bodies(footprint, poses)) > gap).tolist()
    blocked = 0
    for pose in poses[free][:90]:
        piece = random.uniform(-4, 4, 2) * [(1, 0), (0, 1), (1, 1)][random.integers(3)]
        track = np.array([[*pose, *piece], [0] * 5])
        place = finish(world.blocked_place(track))
        along = poses_at(track, np.linspace(0, min(place, 1 - 1e-12), 80))
        gaps = shapely.distance(obstacles, bodies(footprint, along))
        assert gaps.min() > gap - 1e-5
        assert place == math.inf or gaps[-1] == pytest.approx(gap, abs=1e-5)
        blocked += place < math.inf
    assert 30 < blocked < 85


@pytest.mark.parametrize("options", DRIVES)
def test_every_drive_gets_through_a_door(options):
    result, drive = planned(door(1.0), START, GOAL, 150, **options)
    poses = result.sample(0.003)
    assert_drivable(poses, drive, CART, solids(door(1.0)))
    assert poses[[0, -1]].tolist() == [START, GOAL]
    ahead, _, turns = steps(poses)
    gears = np.sign(ahead[abs(ahead) > 1e-8])
    length = abs(ahead).sum() + drive.turn_weight * abs(turns).sum()
    prices = (1 - drive.reverse_weight) * ahead[ahead < 0].sum()
    prices += drive.cusp_cost * (gears[1:] != gears[:-1]).sum()
    assert result.length == pytest.approx(length, rel=1e-5)
    assert result.cost == pytest.approx(length + prices, rel=1e-5)
    assert 9 * min(drive.reverse_weight, 1) < result.lower_bound < result.cost  # the disc's


def test_a_small_robot_whose_turns_are_dear_is_not_held_up():
    result, _ = planned(
        door(1.0), START, GOAL, 15, CART / 50, turning_radius=0, rotation_weight=5.0
    )
    assert result.status == "solved"


def test_shortening_reaches_the_known_optimum_round_a_post():
    """The inner side of the cart rolls round a disc, at its turning radius: line, arc, line."""
    scene = Scene([-9, -9], [9, 9], [Ball([0, 0], 1.65), Box([-0.1, -9], [0.1, 0])])
    heading = math.atan2(4, 5) + math.asin(2 / math.sqrt(41))  # of the tangent from (-5, -4)
    ends = [-5.0, -4.0, heading], [5.0, -4.0, -heading]
    result, _ = planned(scene, *ends, 150, turning_radius=2.0, reverse=False)
    expected = 2 * math.sqrt(41 - 4) + 2 * 2.0 * heading
    assert expected < result.cost < expected * (1 + 1e-4)


def test_a_slot_that_is_hardly_longer_than_the_cart_takes_many_cusps():
    kerb = [Box([0, 0], [10, 1]), Box([0, 1], [4, 1.8]), Box([5.42, 1], [10, 1.8])]
    scene = Scene([0, 0], [10, 5], kerb)
    result, drive = planned(scene, [2, 3, 0], [4.3, 1.42, 0], 400)
    assert_drivable(result.sample(0.001), drive, CART, solids(scene))
    priced, _ = planned(scene, [2, 3, 0], [4.3, 1.42, 0], 400, turning_radius=1.0, cusp_cost=1.0)
    cusps = [
        sum(a.length * b.length < 0 for a, b in zip(r.pieces, r.pieces[1:], strict=False))
        for r in (result, priced)
    ]
    assert 3 <= cusps[1] <= cusps[0]


@pytest.mark.parametrize("options", DRIVES[:4])
def test_the_free_curve_is_optimal_to_a_pose_and_to_a_position(options):
    random = np.random.default_rng(0)
    robot = rigid_body(CART, **options)
    free_space, space = FreeSpace(OPEN, robot=robot), DriveSpace(robot.drive)
    yaws = np.linspace(-math.pi, math.pi, 721)
    for position in random.uniform(-1, 1, (40, 2)) * random.choice([0.4, 1.5, 5], (40, 1)):
        there_and_back = np.zeros((2 * len(yaws), 3))
        there_and_back[1::2] = np.column_stack([np.tile(position, (len(yaws), 1)), yaws])
        lengths = space.segment_lengths(there_and_back)[::2]
        to_pose = free_space.plan([0, 0, 0], [*position, yaws[100]])
        to_position = free_space.plan([0, 0, 0], position)
        assert to_pose.optimal and to_pose.cost == pytest.approx(lengths[100])
        assert to_position.optimal and to_position.cost <= lengths.min() + 1e-9
        assert to_position.waypoints[-1, :2].tolist() == position.tolist()


@pytest.mark.parametrize("options", DRIVES)
def test_no_pose_of_a_target_is_cheaper_than_its_bound(options):
    random = np.random.default_rng(1)
    drive = rigid_body(CART, **options).drive
    for _ in range(150):
        tolerances = random.choice([0, 0.01, 0.5]), random.choice([0, 0.05, 1, math.pi])
        target = Target(*random.uniform(-3, 3, 3), *tolerances)
        costs = [
            free_curve(drive, (0.0, 0.0, 0.0), Target(*pose))[1]
            for pose in target.samples(random, 20)
        ]
        assert least_cost(drive, (0.0, 0.0, 0.0), target) <= min(costs) + 1e-9


def test_a_tolerance_is_used_and_kept():
    exact, _ = planned(door(1.0), START, GOAL, 120)
    result, drive = planned(door(1.0), START, PoseGoal("body", GOAL[:2], GOAL[2], 0.5, 0.3), 120)
    end = result.waypoints[-1]
    assert math.dist(end[:2], GOAL[:2]) <= 0.5 and abs(end[2] - GOAL[2]) <= 0.3
    assert result.cost < exact.cost - 0.5
    assert_drivable(result.sample(0.003), drive, CART, solids(door(1.0)))
    ahead, _ = planned(OPEN, [0, 0, 0], PoseGoal("body", [5, 0], None, 0.5))
    assert ahead.optimal and ahead.cost == pytest.approx(4.5)


def test_the_nearest_goal_that_can_be_reached_is_chosen():
    goals = [[6.5, 2, 0], [5, 1, 0], [2, 8.5, 2], [2, 7.5]]
    result, _ = planned(door(0.6), START, goals, 200)
    assert result.goal_index == 3 and result.optimal
    assert planned(OPEN, START, [GOAL, START])[0].cost == 0


@pytest.mark.parametrize("options", [*DRIVES[:3], {"clearance": 0.0}])
def test_a_cart_wider_than_the_door_is_infeasible(options):
    """The last one slides."""
    assert planned(door(0.6), START, GOAL, 2000, **options)[0].status == "infeasible"


def test_a_gap_between_corners_that_the_disc_all_but_fits_is_proved_shut():
    """The cart is 0.7 wide, and the corners are 0.697 apart, on a slant."""
    x, y = 0.697 * math.cos(0.6), 0.697 * math.sin(0.6)
    scene = Scene([0, 0], [10, 10], [Box([4, 0], [5, 5]), Box([5 + x, 5 + y], [7, 10])])
    assert planned(scene, START, GOAL, 2000)[0].status == "infeasible"


def test_blocked_ends_are_explained():
    for start, goal, words in [
        ([4.5, 2, 0], GOAL, "at the start, the body touches obstacles[0]"),
        (START, [9.5, 2, 0], "at the goal, the body touches the scene's bounds"),
        (START, [5.0, 2.0], "the robot fits nowhere in the goal"),
    ]:
        result, _ = planned(door(1.0), start, goal, 2000)
        assert result.status.startswith("invalid") and words in result.message
    for goal in ([], [1.0], PoseGoal("body", [1, 1, 1]), PoseGoal("wheel", [1, 1])):
        with pytest.raises(InputError):
            planned(OPEN, START, goal)


def test_the_last_check_follows_the_arcs():
    validity = FreeSpace(
        Scene([-5, -5], [5, 5], [shapely.Point(1.6, 0.6)]),
        robot=rigid_body(CART, turning_radius=1.0),
    ).validity()
    assert "not free" in validity.fault(np.array([[-3, 0, 0], [0, 0, 0], [1, 1, math.pi / 2]]))
    assert not validity.fault(np.array([[-3, 0, 0], [0, 0, 0], [1, -1, -math.pi / 2]]))


def test_a_map_far_from_the_origin_gives_the_same_path():
    blocked = np.zeros((400, 600), bool)
    blocked[:300, 200:204] = blocked[100:, 400:404] = True
    costs = []
    for shift in (np.zeros(3), np.array([9e9, -4e9, 0])):
        scene = Scene.from_grid(blocked, 0.1, shift[:2])
        result, drive = planned(
            scene, shift + np.array([3, 3, 0]), shift + np.array([57, 37, 3]), 100
        )
        walls = shapely.union_all([shapely.box(20, 0, 20.4, 30), shapely.box(40, 10, 40.4, 40)])
        assert_drivable(result.sample(0.01) - shift, drive, CART, walls)
        assert result.lower_bound > 0.97 * result.cost
        costs.append(result.cost)
    assert costs[0] == pytest.approx(costs[1], rel=2e-3)


def test_the_car_park_is_solved_alike_by_a_copy():
    scene, car, start, goal = car_park()
    free_space = FreeSpace(scene, robot=car)
    results = [
        each.plan(start, goal, 600.0, iterations=15)
        for each in (free_space, pickle.loads(pickle.dumps(free_space)))
    ]
    assert results[0].waypoints.tolist() == results[1].waypoints.tolist()
    assert results[0].pieces[-1].length < 0


def test_tpcap(shared):
    folder = shared / "data" / "parking"
    car = np.array([(-0.929, -0.971), (3.76, -0.971), (3.76, 0.971), (-0.929, 0.971)])
    for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        values = np.loadtxt(folder / f"Case{row['case']}.csv", delimiter=",")
        sizes = values[7 : 7 + int(values[6])].astype(int)
        rings = np.split(values[7 + len(sizes) :].reshape(-1, 2), sizes.cumsum()[:-1])
        ends = values[:6].reshape(2, 3)
        scene = Scene(
            ends[:, :2].min(axis=0) - 12, ends[:, :2].max(axis=0) + 12, map(shapely.Polygon, rings)
        )
        result, drive = planned(
            scene, *ends, 120 if row["best"] else 500, car, turning_radius=2.8 / math.tan(0.75)
        )
        assert result.cost <= float(row["best"] or 100) + 5e-4, row["case"]
        assert result.optimal == (row["case"] in ("12", "17"))  # the free curve of 5 just collides
        origin = np.append(ends[0, :2], 0)
        near = shapely.GeometryCollection([shapely.Polygon(ring - origin[:2]) for ring in rings])
        assert_drivable(
            result.sample(0.02) - origin, drive, car, shapely.union_all(shapely.make_valid(near))
        )
