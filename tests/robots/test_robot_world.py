"""The robot's kernels against pinocchio and coal."""

import math
import pickle

import numpy as np
import pytest
from robot_examples import (
    ELL,
    TOLERANCE,
    WEDGE,
    clutter,
    free_motions,
    joint,
    link,
    oracle,
    random_robot,
    room,
    urdf,
)

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots import load_robot
from hzmp_ompl.robot import PoseGoal
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import pose, quaternion_of
from hzmp_ompl.scene import Ball, Box, Cuboid, PointCloud, Polytope, Scene, TriangleMesh, Voxels
from hzmp_ompl.worlds.robot import InverseKinematics, RobotChecker

pytestmark = pytest.mark.filterwarnings("ignore:.*without an SRDF")


def robot_and_oracle(folder, seed, spheres=False, **options):
    path = random_robot(folder, seed, spheres)
    robot = load_robot(path, **options)
    about = robot.joints, robot.disabled_pairs, robot.locked, robot.base
    return robot, oracle(path, None, *about, packages=[folder.parent])


def assert_agrees(checker, truth, seed, count=25, tolerance=TOLERANCE):
    """What is certified is free, and it ends where something is within the tolerance."""
    blocked = 0
    for a, b in free_motions(checker, seed, count, 2.0) + free_motions(checker, 9, 5, 0.05):
        share = checker.first_blocked(a, b)
        end = a + min(share, 1) * (b - a)
        assert not truth.path_collides([a, end], 0.01)
        if share <= 1:
            blocked += 1
            assert truth.distance(end) < tolerance
            assert not truth.collides(end)
    assert 0 < blocked < count + 5


@pytest.mark.parametrize("seed", range(3))
def test_link_poses_are_pinocchios(tmp_path, seed):
    options = {"position": [1, 2, 3], "quaternion": [1, 2, 3, 4], "locked": {"j2": 0.1}}
    robot, truth = robot_and_oracle(tmp_path, seed, **options)
    assert robot.joints == ("j1", "j3", "j5", "j6")
    assert robot.wraps.tolist() == [False, True, False, False]
    assert robot.max_speed == pytest.approx([1, 3, 7 / 1.5, 6])  # j7 mimics j5
    values = np.random.default_rng(seed).uniform(-2, 2, 4)
    for name, matrix in pickle.loads(pickle.dumps(robot)).link_poses(values).items():
        assert matrix == pytest.approx(truth.pose(values, name), abs=1e-12)


@pytest.mark.parametrize("spheres", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_motions_among_shapes(tmp_path, seed, spheres):
    base = np.array([500_000.0, 4_000_000.0, 30.0]) * (seed == 3)
    robot, truth = robot_and_oracle(tmp_path, seed, spheres, quaternion=[seed, 1, 0, 1])
    scene = Scene(base - 2, base + 2, clutter(seed, about=base))
    checker = RobotChecker(scene, robot.placed(base, quaternion_of(robot.base)))
    assert_agrees(
        checker, truth.among(clutter(seed)), seed, tolerance=4e-4 if spheres else TOLERANCE
    )


@pytest.mark.parametrize("spheres", [True, False])
def test_motions_among_meshes_points_voxels_and_polytopes(tmp_path, spheres):
    robot, truth = robot_and_oracle(tmp_path, 1, spheres)
    random = np.random.default_rng(0)
    points = random.normal(size=(60, 3))
    points *= 0.55 / np.linalg.norm(points, axis=1, keepdims=True)
    voxels, cloud = Voxels.from_points(points[:20], 0.05), PointCloud(points[20:])
    mesh = placed_shape(
        TriangleMesh(ELL.vertices / 10, ELL.triangles), pose([0.2, 0, 0], [1, 1, 0, 1])
    )
    wedge = TriangleMesh(WEDGE.vertices / 20 - [0, 0.5, 0], WEDGE.triangles)
    more = clutter(7, 5)
    scene = room([voxels, cloud, mesh, Polytope.from_vertices(wedge.vertices)]).updated(add=more)
    same = [Box(*box) for box in voxels.boxes] + [Ball(point, 1e-9) for point in cloud.points]
    assert_agrees(RobotChecker(scene, robot), truth.among([*same, mesh, wedge, *more]), 0, 40)


def test_attached_object_and_clearance(tmp_path):
    path, bar = random_robot(tmp_path, 2), Cuboid([0, 0, 0.15], [0.02, 0.02, 0.3])
    robot = load_robot(path).attached("l5", bar, "held", touching=["l4", "l3"])
    pairs = [*robot.disabled_pairs]
    truth = oracle(
        path, None, robot.joints, pairs, attached=[("l5", bar)], packages=[tmp_path.parent]
    )
    assert_agrees(RobotChecker(room(clutter(2)), robot), truth.among(clutter(2)), 2)


def test_clearance_is_kept_from_obstacles_only():
    robot, upright = load_robot("example"), np.zeros(6)
    ball = Ball([0, 0.4, 0.3], 0.1, name="lamp")  # 0.225 from the shoulder's flat side
    assert RobotChecker(room([ball]), robot.replace(clearance=0.224)).is_free(upright)
    near = RobotChecker(room([ball], robot_radius=0.026), robot.replace(clearance=0.2))
    assert "within the clearance of 0.226 from object 'lamp'" in near.fault(upright)


@pytest.mark.parametrize("spheres", [True, False])
def test_contacts_are_the_nearest_approach_and_its_gradient(tmp_path, spheres):
    robot, truth = robot_and_oracle(tmp_path, 0, spheres)
    checker, compared = RobotChecker(room(clutter(0)), robot), 0
    world, truth = checker.place.world(), truth.among(clutter(0))
    for a, b in free_motions(checker, 1, 60, 1.5):
        share = checker.first_blocked(a, b)
        if not 0.3 < share <= 1:
            continue
        near = a + (share - 0.004) * (b - a)
        steps = 1e-4 * np.eye(len(a))
        gradient = (
            np.array([truth.distance(near + d) - truth.distance(near - d) for d in steps]) / 2e-4
        )
        slope = np.linalg.norm(gradient)
        along = np.roll(gradient, 1) - gradient * (np.roll(gradient, 1) @ gradient) / slope**2
        along *= 0.02 / np.linalg.norm(along)  # a segment that grazes the obstacle
        ends = np.clip([near - along, near + 2 * along], checker.lower, checker.upper)
        least = min(map(truth.distance, np.linspace(*ends, 13)))
        point = world.half_spaces(near[None], near[None], 0.2, 8)
        assert max(point.normals @ gradient) / slope > 0.98
        if least > 0:
            gap = world.half_spaces(ends[:1], ends[1:], 0.2, 8).gaps[0] * slope
            assert 0.8 * least - (1e-4 if spheres else 1.1e-3) < gap < 1.2 * least + 2e-5
            compared += 1
        inside = a + (share + 0.004) * (b - a)
        if truth.collides(inside):
            deep = world.half_spaces(inside[None], inside[None], 0.2, 8)
            assert deep.gaps[0] < 0
            assert truth.distance(inside - 1.5 * deep.gaps[0] * deep.normals[0]) > truth.distance(
                inside
            )
    assert compared > 5


@pytest.mark.parametrize("spheres", [True, False])
def test_a_certified_tube_is_free(tmp_path, spheres):
    robot, truth = robot_and_oracle(tmp_path, 1, spheres)
    checker, random = RobotChecker(room(clutter(1)), robot), np.random.default_rng(0)
    starts, ends = map(np.array, zip(*free_motions(checker, 0, 60, 0.3), strict=True))
    world, spread, truth = checker.place.world(), np.full(5, 0.02), truth.among(clutter(1))
    tubes = np.isinf(world.blocked_within(starts, ends, spread))
    assert 0 < tubes.sum() < np.isinf(world.blocked(starts, ends)).sum()
    for a, b in zip(starts[tubes], ends[tubes], strict=True):
        states = np.linspace(a, b, 30) + spread * random.choice([-1, 1], (30, 5))
        assert not any(map(truth.collides, states))


def test_faults_name_the_link_and_the_object():
    robot = load_robot("example")
    checker = RobotChecker(room([Ball([0, 0, 1.15], 0.02, name="lamp")]), robot)
    assert checker.fault(np.zeros(6)) == "link 'hand' touches object 'lamp'"
    assert checker.fault([0, 1.9, 2.5, 0, 0, 0]).startswith("link 'sleeve' touches link 'base'")
    assert "joint 'elbow' at 2.6, outside its limits" in checker.fault([0, 0, 2.6, 0, 0, 0])
    assert checker.is_free([3 + 3e-6, 0.5, 0, 0, 0, 100])
    assert checker.first_blocked([0, 0.5, 0, 0, 0, 0], [6, 0.5, 0, 0, 0, 0]) == 0.5


@pytest.mark.parametrize("more", [[], [PointCloud([[1, 1, 1]])]])
def test_a_fixed_link_may_rest_on_an_object_but_not_be_in_it(more):
    robot, upright = load_robot("example"), np.zeros(6)
    scene = room([Box([-1, -1, -0.1], [1, 1, 0], name="table"), *more])
    assert RobotChecker(scene, robot).is_free(upright)
    sunk = robot.placed([0, 0, -0.02])
    assert "'base', which never moves, is inside object 'table'" in RobotChecker(scene, sunk).fault(
        upright
    )
    allowed = sunk.replace(disabled_pairs=[*sunk.disabled_pairs, ("table", "base")])
    assert RobotChecker(scene, allowed).is_free(upright)


@pytest.mark.parametrize("angles", [None, 0.01, (0.01, 0.01, math.pi)])
def test_inverse_kinematics_meets_the_goal(tmp_path, angles):
    robot, truth = robot_and_oracle(tmp_path, 0, position=[0.1, 0, 0], quaternion=[0, 1, 0, 1])
    checker, truth = RobotChecker(room(clutter(0)), robot), truth.among(clutter(0))
    for start, _ in free_motions(checker, 3, 5):
        wanted = truth.pose(start, "l5") @ pose([0, 0, 0.1])
        turn = None if angles is None else quaternion_of(wanted)
        goal = PoseGoal("l5", wanted[:3, 3], turn, 1e-3, angles or 0, offset=[0, 0, 0.1])
        batches = InverseKinematics(checker.place, goal).solutions(
            start * 0, np.random.default_rng(0)
        )
        solutions = np.vstack([next(batches) for _ in range(10)])
        assert len(solutions)
        for solution in solutions:
            error = np.linalg.inv(wanted) @ truth.pose(solution, "l5") @ pose([0, 0, 0.1])
            assert np.linalg.norm(error[:3, 3]) <= 1e-3
            assert angles is None or error[2, 2] >= math.cos(0.015)
            assert angles != 0.01 or np.trace(error[:3, :3]) >= 1 + 2 * math.cos(0.01)
            assert not truth.collides(solution)


def test_a_robot_needs_a_scene_of_its_dimension():
    with pytest.raises(InputError, match="needs a 3-D scene, but the scene is 2-D"):
        RobotChecker(Scene([0, 0], [1, 1]), load_robot("example"))


def test_a_long_rail_and_a_frame_with_many_links(tmp_path):
    beads = [
        link(f"b{k}", '<sphere radius="0.01"/>', origin=f'<origin xyz="0 0 {k / 999}"/>')
        for k in range(1500)
    ]
    mounts = [joint(f"m{k}", "cart", f"b{k}", "fixed", "") for k in range(1500)]
    rail = joint("rail", "ground", "cart", "prismatic", '<limit lower="-5000" upper="5000"/>')
    (tmp_path / "cart.urdf").write_text(urdf(link("ground"), link("cart"), *beads, rail, *mounts))
    (tmp_path / "cart.srdf").write_text("<robot/>")
    robot = load_robot(tmp_path / "cart.urdf", tmp_path / "cart.srdf")
    checker = RobotChecker(room([PointCloud([[4000.0101, 0.0099, 1]])]), robot)
    touch = 4000.0101 - math.sqrt(0.01**2 - 0.0099**2)
    assert touch - 0.02 < 3999 + 2 * checker.first_blocked([3999], [4001]) <= touch
