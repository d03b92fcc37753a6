"""Batches of queries, and landmarks: neither may change an answer."""

import numpy as np
import pytest
from planar_oracle import KINDS, check_scene, random_scene

from hzmp_ompl import Box, FreeSpace, InputError, Scene


def grid_world(radius=0.0, origin=(0, 0)):
    """A map of two large parts, and queries at cells' corners, some of them blocked."""
    rng = np.random.default_rng(1)
    blocked = rng.random((60, 60)) < (0.04 if radius else 0.25)
    blocked[:, 40] = True
    starts, goals = rng.integers(0, 60, (2, 150, 2)) + np.array(origin, float)
    return Scene.from_grid(blocked, origin=origin, robot_radius=radius), starts, goals


def assert_same(results, expected):
    assert [(r.status, r.optimal, r.message[:12]) for r in results] == [
        (r.status, r.optimal, r.message[:12]) for r in expected
    ]
    assert sum(r.status == "solved" for r in expected) > len(expected) / 5
    for ours, theirs in zip(results, expected, strict=True):
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-9)
        assert ours.lower_bound == pytest.approx(theirs.lower_bound, rel=1e-6)
        if ours.status == "solved":
            assert (ours.waypoints[[0, -1]] == theirs.waypoints[[0, -1]]).all()
            assert np.hypot(*np.diff(ours.waypoints, axis=0).T).sum() == pytest.approx(ours.cost)


@pytest.mark.parametrize("world", [{}, {"radius": 0.7}, {"origin": (4e5, 5e6)}])
def test_a_batch_and_landmarks_give_what_plan_gives(world, tmp_path):
    scene, starts, goals = grid_world(**world)
    free_space = FreeSpace(scene)
    expected = [free_space.plan(*pair, 60.0) for pair in zip(starts, goals, strict=True)]
    assert_same(free_space.plan_many(starts, goals, 60.0), expected)
    free_space.prepare().save(tmp_path / "prepared.hzmp")
    loaded = FreeSpace.load(tmp_path / "prepared.hzmp")
    assert all(anchoring.landmarks[0].any() for anchoring in loaded._model._anchorings)
    assert_same(loaded.plan_many(starts, goals, 60.0, workers=3), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_with_landmarks_the_cost_is_the_oracles(kind):
    solved = 0
    for seed in range(3):
        rng = np.random.default_rng(50 + seed)
        solved += check_scene(FreeSpace(random_scene(kind, rng)).prepare(), rng)
    assert solved >= 20


def test_landmarks_finish_a_long_query_in_fewer_steps():
    blocked = np.random.default_rng(0).random((300, 300)) < 0.2
    blocked[:3, :3] = blocked[-3:, -3:] = False
    free_space, ends = FreeSpace(Scene.from_grid(blocked)), ([2, 2], [298, 298])
    needed = next(n for n in range(99) if free_space.plan(*ends, 60.0, iterations=n).optimal)
    assert free_space.prepare().plan(*ends, 60.0, iterations=needed // 2).optimal


def test_limits_apply_to_each_query():
    scene, starts, goals = grid_world()
    for limits in ({"time_limit": 0.0}, {"iterations": 0}):
        statuses = {r.status for r in FreeSpace(scene).plan_many(starts, goals, **limits)}
        assert "timeout" in statuses and "solved" not in statuses


def test_a_batch_checks_its_arguments():
    free_space = FreeSpace(Scene([0, 0], [4, 4], [Box([1, 1], [2, 2])]))
    assert free_space.plan_many([], []) == []
    for starts, goals, options, cause in [
        ([[0, 0]], [[3, 3], [3, 1]], {}, "shape"),
        ([[0, 0, 0]], [[3, 3, 3]], {}, "dimension"),
        ([[0, np.nan]], [[3, 3]], {}, "NaN"),
        ([[0, 0]], [[3, 3]], {"workers": 0}, "workers"),
        ([[0, 0]], [[3, 3]], {"speed": 1}, "unknown option"),
    ]:
        with pytest.raises(InputError, match=cause):
            free_space.plan_many(starts, goals, **options)


def test_an_updated_space_can_be_prepared_and_saved(tmp_path):
    scene, starts, goals = grid_world()
    changed = FreeSpace(scene).prepare().updated(add=[Box([20, 20], [23, 24])])
    expected = FreeSpace(changed.scene).plan_many(starts, goals, 60.0)
    assert_same(changed.prepare().plan_many(starts, goals, 60.0), expected)
    changed.save(tmp_path / "changed.hzmp")
    assert_same(FreeSpace.load(tmp_path / "changed.hzmp").plan_many(starts, goals, 60.0), expected)
