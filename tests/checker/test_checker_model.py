"""What a bare checker leaves behind: a hybrid zonotope that holds the path, and can be reused."""

import numpy as np
import pytest
from checker_examples import bounded, hidden, problem, solved
from ompl import base as ob

from hzmp_ompl import HZMP, Box, FreeSpace, Scene, simple_setup


def dozen_boxes(n):
    rng = np.random.default_rng(n)
    centers, halves = rng.uniform(0.25, 0.75, (12, n)), rng.uniform(0.08, 0.17, (12, n))
    centers[0] = 0.5
    boxes = list(map(Box, centers - halves, centers + halves))
    return Scene([0] * n, [1] * n, boxes, start=[0.05] * n, goal=[0.95] * n)


def in_leaves(free_space, points):
    held = [(points @ leaf.A.T <= leaf.b + 1e-9).all(axis=1) for leaf in free_space.leaves]
    return np.any(held, axis=0)


def along(waypoints):
    return np.linspace(waypoints[:-1], waypoints[1:], 50).reshape(-1, waypoints.shape[1])


@pytest.mark.parametrize("n", [2, 3, 5])
def test_the_path_lies_in_the_leaves_of_the_hybrid_zonotope(n):
    setup, planner = hidden(dozen_boxes(n))
    solved(setup, planner)
    free_space, waypoints = planner.free_space, planner.result.waypoints
    assert len(waypoints) > 2 and in_leaves(free_space, along(waypoints)).all()
    assert free_space.hybrid_zonotope.contains(waypoints[1])


def test_a_space_with_an_angle_has_leaves_too():
    space = bounded(ob.SE2StateSpace(), [0, 0], [10, 10])
    setup, planner = problem(
        space, lambda s: not (4 <= s.getX() <= 6 and s.getY() <= 7), [1, 1, 0], [9, 1, 1]
    )
    solved(setup, planner)
    assert in_leaves(planner.free_space, along(planner.result.waypoints)).all()
    assert not in_leaves(planner.free_space, np.array([[5.0, 3.0, 0.5]])).any()


def test_the_leaves_are_saved_loaded_and_given_to_another_planner(tmp_path):
    scene = dozen_boxes(3)
    setup, planner = hidden(scene, probe_budget=30_000)
    cost = solved(setup, planner)
    planner.free_space.save(tmp_path / "derived.hzmp")
    loaded = FreeSpace.load(tmp_path / "derived.hzmp")
    assert loaded.leaf_count == planner.free_space.leaf_count
    other = simple_setup(loaded.scene, scene.start, scene.goal)
    other.setPlanner(HZMP(other.getSpaceInformation(), loaded, iterations=300))
    assert other.solve(60.0)
    assert other.getSolutionPath().length() == pytest.approx(cost, rel=0.01)


@pytest.mark.parametrize("n", [2, 3])
def test_a_motion_and_a_corridor_keep_to_the_checker(n):
    scene = dozen_boxes(n)
    setup, planner = hidden(scene)
    solved(setup, planner)
    motion = planner.free_space.trajectory(planner.result, max_speed=1, max_acceleration=1)
    inner = scene.replace(obstacles=[Box(b.low + 1e-3, b.high - 1e-3) for b in scene.obstacles])
    assert all(map(inner.contains, motion(motion.sample(motion.duration / 2000))))
    leaves = planner.free_space.corridor(planner.result)
    assert leaves[0].contains(scene.start, 1e-9) and leaves[-1].contains(scene.goal, 1e-9)


@pytest.mark.parametrize("n", [3, 4])
def test_an_offline_build_holds_free_space(n):
    scene = dozen_boxes(n)
    _setup, planner = hidden(scene, probe_budget=100_000)
    planner.setup()
    points = np.random.default_rng(0).random((5000, n))
    low, high = scene.box_obstacles.transpose(1, 0, 2)[:, :, None]
    blocked = ((low <= points) & (points <= high)).all(axis=2).any(axis=0)
    held = in_leaves(planner.free_space, points)
    assert held[~blocked].mean() > 0.9 and held[blocked].mean() < 0.1
