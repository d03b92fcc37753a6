"""`prepare`, and what becomes of its leaves in queries, files and changed scenes."""

import io
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely
from engine_examples import random_states

from hzmp_ompl import (
    Box,
    FreeSpace,
    InputError,
    PoseGoal,
    Scene,
    Voxels,
    load_robot,
    load_scene,
    rigid_body,
)
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.search.spatial.roadmap import building
from hzmp_ompl.worlds.robot import RobotChecker

KEPT = Path(__file__).parents[1] / "saved"
PILLAR = Scene([0] * 3, [9] * 3, [Voxels([[1, 1, 0], [1, 1, 1], [1, 1, 2]], 3.0)])
WEST, EAST = [1.0, 4.0, 4.0], [8.0, 4.0, 5.0]
ROUND_THE_PILLAR = np.hypot(2 * np.sqrt(5) + 3, 1)  # unfolded
FIRST_PATH = {"time_limit": 60, "iterations": 2}


def prepared(free_space, around=None, queries=60):
    """A build of so many queries, however long those take."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(building, "_MOST_QUERIES", queries)
        return free_space.prepare(600, around, workers=1)


def held(leaves, states):
    return np.any([(states @ leaf.A.T <= leaf.b + 1e-9).all(axis=1) for leaf in leaves], axis=0)


@pytest.fixture(scope="module")
def cell():
    free_space = FreeSpace(load_scene(EXAMPLES / "shelf.yaml"), robot=load_robot("example"))
    return prepared(free_space, ["lower_can", "upper_can"], 40)


def test_an_arm_is_served_by_leaves_that_were_stored_before(cell):
    random, leaves = np.random.default_rng(5), cell.leaves
    checker, excesses, parts = RobotChecker(cell.scene, cell.robot), [], []
    stations = np.array([cell.robot.configuration(name) for name in ("lower_can", "upper_can")])
    while len(parts) < 7:
        ends = stations + random.normal(0, 0.03, stations.shape)
        if all(map(checker.is_free, ends)):
            quick = cell.plan(*ends, **FIRST_PATH)
            patient = FreeSpace(cell.scene, robot=cell.robot).plan(*ends, 60, iterations=100)
            excesses.append(quick.cost / patient.cost - 1)
            parts.append(held(leaves, quick.sample(0.02)).mean())
    assert np.median(excesses) < 0.02 and np.median(parts) > 0.9


def test_few_random_states_of_the_leaves_collide(cell):
    random, checker = np.random.default_rng(0), RobotChecker(cell.scene, cell.robot)
    leaves = cell.leaves
    spines = [leaf.spine for leaf in cell._model.roadmap.contents()[0]]
    pairs = list(zip(leaves, spines, strict=True))[::4]
    states = np.vstack(
        [random_states(leaf, spine.mean(axis=0), 100, random) for leaf, spine in pairs]
    )
    assert np.mean([not checker.is_free(state) for state in states]) < 0.003


def test_the_hybrid_zonotope_is_the_leaves_and_their_faces(cell):
    zonotope = cell.hybrid_zonotope
    assert len(zonotope.leaves) == cell.leaf_count == len(cell._model.roadmap.contents()[0])
    assert len(zonotope.face_leaves) == cell.face_count > cell.leaf_count


def test_a_file_keeps_the_leaves(cell, tmp_path):
    cell.save(tmp_path / "cell.hzmp")
    loaded = FreeSpace.load(tmp_path / "cell.hzmp", robot=cell.robot)
    for ours, theirs in zip(cell.leaves, loaded.leaves, strict=True):
        assert (ours.A == theirs.A).all() and (ours.b == theirs.b).all()
    costs = [each.plan("lower_can", "upper_can", **FIRST_PATH).cost for each in (cell, loaded)]
    assert costs[1] == pytest.approx(costs[0], rel=0.01)


@pytest.mark.parametrize("name", ["leaf_rows", "leaf_spines", "leaf_boxes", "prepared_leaves"])
def test_damaged_leaves_are_refused(name, cell, tmp_path):
    cell.save(tmp_path / "good.hzmp")
    with (
        zipfile.ZipFile(tmp_path / "good.hzmp") as good,
        zipfile.ZipFile(tmp_path / "bad.hzmp", "w") as bad,
    ):
        for member in good.namelist():
            data = good.read(member)
            if member == f"{name}.npy":
                np.save(buffer := io.BytesIO(), np.load(io.BytesIO(data)) + 10**6)
                data = buffer.getvalue()
            bad.writestr(member, data)
    with pytest.raises(InputError, match="damaged"):
        FreeSpace.load(tmp_path / "bad.hzmp", robot=cell.robot)


@pytest.mark.parametrize("version", [2, 3])
def test_the_files_of_an_arm_and_of_solids_open_with_their_leaves(version):
    arm = FreeSpace.load(KEPT / f"v{version}_arm.hzmp", robot=load_robot("example"))
    assert held(arm.leaves, np.array([arm.robot.configuration("upper_can")]))[0]
    solids = FreeSpace.load(KEPT / f"v{version}_solids.hzmp")
    assert held(solids.leaves, np.array([WEST, EAST])).all()
    assert solids.plan(WEST, EAST, **FIRST_PATH).cost == pytest.approx(ROUND_THE_PILLAR, rel=0.01)


def test_a_point_among_solids_needs_no_stations():
    free_space = prepared(FreeSpace(PILLAR))
    assert free_space.plan(WEST, EAST, **FIRST_PATH).cost < 1.05 * ROUND_THE_PILLAR
    in_pillar = np.random.default_rng(0).uniform([3, 3, 0], [6, 6, 9], (2000, 3))
    assert not held(free_space.leaves, in_pillar).any()


def test_an_update_keeps_the_leaves_that_it_does_not_touch():
    before = prepared(FreeSpace(PILLAR), [WEST, EAST], 20)
    leaves, crate = before.leaves, Box([4, 2, 0], [5, 3, 9])
    aloof = before.updated(add=[Box([8.9, 8.9, 8.9], [9, 9, 9])])
    assert [leaf.b.tolist() for leaf in aloof.leaves] == [leaf.b.tolist() for leaf in leaves]
    after = before.updated(add=[crate])
    in_crate = np.random.default_rng(0).uniform(crate.low, crate.high, (2000, 3))
    assert held(leaves, in_crate).mean() > 0.1 and held(after.leaves, in_crate).mean() < 0.005
    assert 0 < after.leaf_count < before.leaf_count == len(leaves)
    path = after.plan(WEST, EAST, 60, iterations=50).waypoints
    assert not shapely.LineString(path[:, :2]).intersects(shapely.box(4, 2, 5, 3))


def test_a_footprint_is_prepared_about_poses():
    scene = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])])
    stations = [[1, 1, 3.0], [9, 1, -3.0]]
    free_space = FreeSpace(scene, robot=rigid_body(shapely.box(-0.5, -0.2, 0.5, 0.2)))
    patient = free_space.with_scene(scene).plan(*stations, 60, iterations=200)
    assert (
        prepared(free_space, stations, 10).plan(*stations, **FIRST_PATH).cost < 1.02 * patient.cost
    )


def test_a_station_may_be_a_pose_of_a_link(cell):
    goal = PoseGoal("tool", [0.73, -0.2, 0.55], [0, 1, 0, 1])
    free_space = prepared(FreeSpace(cell.scene, robot=cell.robot), ["lower_can", goal], 3)
    leaves = free_space.leaves
    assert (
        held(leaves, free_space.plan("lower_can", goal, 60, iterations=40).sample(0.05)).mean()
        > 0.5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"around": [WEST, [4.5, 4.5, 4.5]]}, r"around\[1\].* is not in free space"),
        ({"around": [[1, 2]]}, "around"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": np.inf}, "time_limit"),
        ({"workers": 0}, "workers"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        FreeSpace(PILLAR).prepare(**arguments)


def test_a_station_of_an_arm_that_is_not_free_says_why(cell):
    with pytest.raises(InputError, match=r"around\[1\].*reaches the pose"):
        cell.prepare(1, ["home", PoseGoal("tool", [3, 0, 0])])


def test_no_thread_outlives_a_build_even_where_nothing_is_free():
    threads = threading.active_count()
    assert (
        not FreeSpace(Scene([3] * 3, [6] * 3, PILLAR.obstacles)).prepare(0.05, workers=3).leaf_count
    )
    assert threading.active_count() == threads


def test_many_stations_are_thinned_to_a_few_that_are_spread_out():
    states = np.random.default_rng(0).uniform(0, 9, (500, 3))
    stations = building.spread_out(FreeSpace(PILLAR).world().metric, np.vstack([states, states]))
    assert len(stations) == 24 and (stations[0] == states[0]).all()
    gaps = np.linalg.norm(stations[:, None] - stations, axis=2) + np.eye(24) * 99
    assert gaps.min() >= np.linalg.norm(states[:, None] - stations, axis=2).min(axis=1).max()


def test_a_start_that_moves_an_unplanned_joint_is_served_by_the_leaves_and_changes_none(cell):
    joints = cell.robot.joints
    robot = cell.robot.replace(joints=joints[:5])
    ends = np.array([cell.robot.configuration(name)[:5] for name in ("home", "home")])
    ends[:, 0] = -1.5, 1.5
    post = cell.scene.replace(obstacles=[Box([0.2, -0.05, 0], [0.6, 0.05, 0.9])])
    free_space = prepared(FreeSpace(post, robot=robot), ends, 1)
    leaves = free_space.leaf_count
    start = dict(zip(joints, [*ends[0], 0.01], strict=True))
    result = free_space.plan(start, ends[1], **FIRST_PATH)
    assert len(result.waypoints) > 2 and held(free_space.leaves, result.sample(0.05)).mean() > 0.9
    assert free_space.leaf_count == leaves
