import json
import math

import numpy as np
import pytest
from solid_oracle import clearance

from hzmp_ompl import Ball, Box, Cylinder, FreeSpace, Scene, TriangleMesh, Voxels, load_scene

SQUARE = [(5, 0, 0), (5, 6, 0), (5, 6, 4), (5, 0, 4)], [(0, 1, 2), (0, 2, 3)]
START, GOAL = np.array([2.0, 2, 2]), np.array([8.0, 2, 2])


def room(*shapes, radius=0.5):
    return Scene([0, 0, 0], [10, 10, 4], shapes, robot_radius=radius)


def round_a_post(offset, radius):
    """The length of a path that passes an upright post which is `offset` aside, half way."""
    reach = math.hypot(3, offset)
    turn = math.atan2(offset, 3) + math.asin(radius / reach)
    return 2 * (math.sqrt(reach**2 - radius**2) + radius * turn)


@pytest.mark.parametrize("shift", [(0, 0, 0), (500_000, 5_400_000, 300)])
@pytest.mark.parametrize("radius", [0, 0.5])
def test_the_path_round_a_wall_is_the_shortest(radius, shift):
    shift = np.array(shift, float)
    scene = room(TriangleMesh(*SQUARE), radius=radius).translated(shift)
    result = FreeSpace(scene.replace()).plan(START + shift, GOAL + shift, 60, iterations=60)
    optimum = round_a_post(4, radius)
    assert result.lower_bound <= optimum <= result.cost < 1.002 * optimum
    assert clearance(scene, result.waypoints) > radius and len(result.waypoints) < 30


def test_the_path_round_a_cylinder_is_the_shortest():
    result = FreeSpace(room(Cylinder([5, 2, 2], 0.5, 4))).plan(START, GOAL, 60, iterations=60)
    assert round_a_post(0, 1) <= result.cost < 1.002 * round_a_post(0, 1)


def test_a_wider_tolerance_gives_fewer_waypoints():
    scene, optimum = room(Cylinder([5, 2, 2], 0.5, 4)), round_a_post(0, 1)
    results = {
        t: FreeSpace(scene).plan(START, GOAL, 60, iterations=80, tolerance=t) for t in (1e-2, 1e-5)
    }
    assert len(results[1e-2].waypoints) <= 4 < len(results[1e-5].waypoints)
    assert all(optimum <= r.cost <= optimum * (1 + 2 * t) for t, r in results.items())


def test_an_end_may_touch_a_wall_and_a_blocked_one_is_told_where_to_go():
    free_space = FreeSpace(room(TriangleMesh(*SQUARE, name="partition")))
    result = free_space.plan([4.5, 2, 2], [5.5, 2, 0.5], 60, iterations=20)
    assert result.waypoints[[0, -1]].tolist() == [[4.5, 2, 2], [5.5, 2, 0.5]]
    assert clearance(free_space.scene, result.waypoints) >= 0.5 - 1e-9
    result = free_space.plan([4.8, 2, 2], GOAL)
    assert result.status == "invalid_start"
    assert free_space.nearest_free([4.8, 2, 2]) == pytest.approx([4.5, 2, 2], abs=1e-3)


def test_a_door_shuts_and_opens_and_a_saved_space_is_the_same(tmp_path):
    wall = Voxels([(5, y, z) for y in range(8) for z in range(4)])
    first, door = FreeSpace(room(wall, Ball([8, 8, 0], 1))), Box([5, 8, 0], [6, 10, 4])
    before = first.plan(START, GOAL, 60, iterations=40)
    shut = first.updated(add=[door])
    assert shut.plan(START, GOAL, 60).status == "infeasible"
    hole = Voxels([(5, y, z) for y in (1, 2) for z in (1, 2)])
    assert shut.updated(remove=[hole]).plan(START, GOAL, 60).cost == pytest.approx(6)
    first.save(tmp_path / "a.hzmp")
    for free_space in (first, shut.updated(remove=[door]), FreeSpace.load(tmp_path / "a.hzmp")):
        cost = free_space.plan(START, GOAL, 60, iterations=40).cost
        assert cost == pytest.approx(before.cost, rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*(dropped|no area)")
@pytest.mark.parametrize("name", ["house.obj", "Complex.3dmap", "geb079.bt", "street.pcd"])
def test_public_worlds_are_solved_with_the_radius_kept(shared, name):
    about = json.loads((shared / "data/solid" / f"{name}.queries.json").read_text())
    options = {key: about[key] for key in ("robot_radius", "low", "high")}
    scene, query = load_scene(shared / "data/solid" / name, **options), about["queries"][2]
    result = FreeSpace(scene).plan(query["start"], query["goal"], 60, iterations=200)
    assert result.lower_bound <= result.cost <= query["witness_length"]
    assert clearance(scene, result.waypoints, 1.0) >= scene.robot_radius
