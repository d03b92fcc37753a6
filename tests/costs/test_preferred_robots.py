"""A preferred clearance for arms, rigid bodies and wheels, against distances found another way."""

import numpy as np
import pytest
import shapely

from hzmp_ompl import (
    Ball,
    Box,
    CostMap,
    FreeSpace,
    InputError,
    PoseGoal,
    Scene,
    Upright,
    load_robot,
    load_scene,
    rigid_body,
)
from hzmp_ompl.formats.robots import EXAMPLES

WALLS = [Box([4, 0], [5, 4]), Box([4, 4.7], [5, 7]), Box([4, 9], [5, 10])]
FOOTPRINT = Box([-0.3, -0.25], [0.5, 0.25])


def integral(result, distances_of, clearance, step):
    """The cost of a path by the trapezoidal rule, and its least distance."""
    states = result.sample(step)
    distances = distances_of(states)
    rates = 1 + 10 * np.maximum(1 - distances / clearance, 0) ** 2
    return (rates[1:] + rates[:-1]) / 2 @ result.space.segment_lengths(states), distances.min()


def footprint_distances(poses):
    corners = np.array([-0.3 - 0.25j, 0.5 - 0.25j, 0.5 + 0.25j, -0.3 + 0.25j])
    placed = (poses[:, 0] + 1j * poses[:, 1])[:, None] + np.exp(1j * poses[:, 2:]) * corners
    walls = [shapely.box(*wall.low, *wall.high) for wall in WALLS]
    covered = shapely.GeometryCollection([*walls, shapely.box(0, 0, 10, 10).exterior])
    return shapely.distance(covered, shapely.polygons(np.stack([placed.real, placed.imag], 2)))


@pytest.fixture(scope="module")
def cell():
    return FreeSpace(load_scene(EXAMPLES / "shelf.yaml"), robot=load_robot("example"))


def test_an_arm_keeps_clear_of_a_shelf(cell):
    def distances(states):
        return np.array([cell.distance(state).distance for state in states])

    shortest = cell.plan("lower_can", "upper_can", 60.0, iterations=30)
    result = cell.plan("lower_can", "upper_can", 60.0, iterations=80, prefer_clearance=0.05)
    cost, least = integral(result, distances, 0.05, 0.01)
    assert result.cost == pytest.approx(cost, rel=0.02)  # the padding counts as the robot
    assert result.clearance == pytest.approx(least, abs=1e-3)
    assert result.cost < 0.8 * integral(shortest, distances, 0.05, 0.02)[0]
    assert result.clearance > 5 * shortest.clearance
    assert result.lower_bound <= result.length < result.cost


def test_an_arm_prefers_clearance_on_its_way_to_a_pose_and_upright(cell):
    robot = cell.robot
    link = robot.links[-1]
    goal = robot.link_poses(robot.configuration("upper_can"))[link]
    start = robot.link_poses(robot.configuration("lower_can"))[link]
    options = {"iterations": 120, "prefer_clearance": 0.05}
    to_pose = cell.plan("lower_can", PoseGoal(link, goal[:3, 3]), 60.0, **options)
    reached = robot.link_poses(to_pose.waypoints[-1])[link]
    assert reached[:3, 3] == pytest.approx(goal[:3, 3], abs=2e-3)
    assert to_pose.cost < 0.8 * to_pose.history[0][1]
    upright = Upright(link, start[2, :3], 0.2)
    kept = cell.plan("lower_can", "upper_can", 60.0, keep=upright, **options)
    ups = [robot.link_poses(q)[link][2, :3] @ start[2, :3] for q in kept.sample(0.05)]
    assert min(ups) >= np.cos(0.2) - 1e-6
    assert kept.cost < 0.8 * kept.history[0][1]


def test_a_ball_that_may_turn_costs_what_a_point_does():
    scene = Scene([-5] * 3, [5] * 3, [Ball([0, 0, 0], 0.8)])
    ends = [[-3, 0, 0, 0, 0, 0, 1], [3, 0, 0, 0, 0, 0, 1]]
    options = {"iterations": 150, "prefer_clearance": 1.0}
    body = FreeSpace(scene, robot=rigid_body(Ball([0, 0, 0], 0.2))).plan(*ends, 60.0, **options)
    point = FreeSpace(scene.replace(robot_radius=0.2)).plan([-3, 0, 0], [3, 0, 0], 60.0, **options)
    assert body.cost == pytest.approx(point.cost, rel=3e-3)
    assert body.clearance == pytest.approx(point.clearance, abs=0.02)


@pytest.mark.parametrize(
    "drive",
    [{}, {"turning_radius": 1.0}, {"turning_radius": 1.0, "reverse": False}, {"turning_radius": 0}],
)
def test_a_footprint_takes_the_wide_door(drive):
    free_space = FreeSpace(Scene([0, 0], [10, 10], WALLS), robot=rigid_body(FOOTPRINT, **drive))
    ends = [1, 4.3, 0], [9, 4.3, 0]
    result = free_space.plan(*ends, 60.0, iterations=150, prefer_clearance=0.5)
    cost, least = integral(result, footprint_distances, 0.5, 0.01)
    assert result.cost == pytest.approx(cost, rel=3e-3)
    assert result.clearance == pytest.approx(least, abs=2e-3)
    assert result.clearance > 0.4
    assert result.waypoints[:, 1].max() > 7.5
    assert result.lower_bound == pytest.approx(8)
    assert free_space.plan([1, 2, 0], [2.5, 2, 0], prefer_clearance=0.5).optimal


def test_a_car_drives_round_dear_ground_and_pays_for_reversing_and_cusps():
    car = rigid_body(FOOTPRINT, turning_radius=0.5, reverse_weight=2, cusp_cost=0.3)
    free_space = FreeSpace(Scene([0, 0], [10, 10]), robot=car)
    factors = np.ones((10, 10))
    factors[3:7, 4:6] = 30
    result = free_space.plan([1, 5, 0], [9, 5, 0], 60.0, iterations=200, costs=CostMap(factors))
    assert 2 + 2 * np.hypot(3, 2) < result.cost < 2.1 + 2 * np.hypot(3, 2)
    ends = [5, 5, 0], [5, 5.3, 0]
    shuffle = free_space.plan(*ends, 60.0, iterations=30, costs=CostMap([[3.0]], 10.0))
    gears = np.sign([piece.length for piece in shuffle.pieces])
    lengths = np.abs([piece.length for piece in shuffle.pieces])
    cusps = np.count_nonzero(np.diff(gears))
    assert cusps
    assert shuffle.cost == pytest.approx(3 * lengths @ np.where(gears < 0, 2, 1) + 0.3 * cusps)
    assert shuffle.lower_bound <= free_space.plan(*ends, iterations=30).cost
    assert free_space.plan(ends[0], ends[0], prefer_clearance=9).cost == 0


def test_an_arm_takes_no_map(cell):
    with pytest.raises(InputError, match="costs lie on a 2-D map"):
        cell.plan("lower_can", "upper_can", costs=CostMap([[2.0]]))
