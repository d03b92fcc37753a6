"""`Upright` and `Within`, held against dense samples of the robot's poses in plain numpy."""

import math

import numpy as np
import pytest
import shapely
from robot_examples import random_robot, room
from scipy.spatial.transform import Rotation

from hzmp_ompl import (
    Ball,
    Box,
    Capsule,
    Cuboid,
    Cylinder,
    FreeSpace,
    InputError,
    PointCloud,
    Polytope,
    PoseGoal,
    Scene,
    Upright,
    Within,
    load_robot,
    rigid_body,
)
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.worlds.confined.world import ConfinedWorld
from hzmp_ompl.worlds.robot import RobotWorld

ARM = load_robot("example")
POST = room([Cuboid([0.55, 0, 0.3], [0.25, 0.06, 0.6], name="post")])
START = np.array([0.9, 0.7, 1.4, 0.0, math.pi / 2 - 2.1, 0.0])  # the tool is level in both
GOAL = np.array([-0.9, 0.7, 1.4, 0.0, math.pi / 2 - 2.1, 0.0])
AT_START = ARM.link_poses(START)["tool"]
CUP_AXIS = AT_START[2, :3]
TURN = Rotation.from_rotvec([0.3, -0.5, 0.8])


def cup(angle=0.05):
    return Upright("tool", CUP_AXIS, angle)


def poses(robot, link, states):
    return np.array([robot.link_poses(state)[link] for state in states])


def tilts(robot, upright, states):
    axes = poses(robot, upright.link, states)[:, :3, :3] @ upright.axis
    return np.arccos(np.clip(axes @ upright.up, -1, 1))


def excesses(robot, constraint, states):
    """By each shape's own formula; positive outside."""
    if isinstance(constraint, Upright):
        return tilts(robot, constraint, states) - constraint.angle
    shape = constraint.shape
    points = (poses(robot, constraint.link, states) @ [*constraint.offset, 1])[:, :3]
    if isinstance(shape, Polytope):
        return (points @ shape.A.T - shape.b).max(axis=1)
    if isinstance(shape, Box):
        return np.maximum(shape.low - points, points - shape.high).max(axis=1)
    if isinstance(shape, Ball):
        return np.linalg.norm(points - shape.center, axis=1) - shape.radius
    local = np.abs((points - shape.center) @ shape.rotation)
    if isinstance(shape, Cuboid):
        return (local - shape.size / 2).max(axis=1)
    across, beyond = np.hypot(*local.T[:2]), local[:, 2] - shape.length / 2
    if isinstance(shape, Cylinder):
        return np.maximum(across - shape.radius, beyond)
    return np.hypot(across, beyond.clip(0)) - shape.radius


def constraints_about(link, pose):
    """One of each kind, which a link at this pose keeps."""
    offset = np.array([0.05, -0.1, 0.02])
    point = pose[:3, :3] @ offset + pose[:3, 3] + [0.01, 0.02, -0.015]
    shapes = [
        Box(point - 0.07, point + 0.1),
        Ball(point, 0.1),
        Cuboid(point, [0.1, 0.3, 0.2], TURN.as_quat()),
        Cylinder(point, 0.1, 0.15, TURN.as_quat()),
        Capsule(point, 0.06, 0.3, TURN.as_quat()),
        Polytope([[1, 2, 0], [0, -1, 1]], np.array([[1, 2, 0], [0, -1, 1]]) @ point + 0.08),
    ]
    uprights = [Upright(link, pose[1, :3], angle, up=[0.05, 1, 0]) for angle in (0.3, 1.1)]
    return [Within(link, shape, offset=offset) for shape in shapes] + uprights


@pytest.fixture(params=["l5", "l7", "body"])
def mover(request, tmp_path):
    """A robot, its space and a link: behind a sliding joint, behind a mimic, or a free body."""
    if request.param == "body":
        robot = rigid_body(Ball([0, 0, 0], 0.1))
    else:
        robot = load_robot(random_robot(tmp_path, 3, spheres=True)).placed(
            [1, 2, 3], TURN.as_quat()
        )
    return robot, RobotWorld(room(), robot).metric, request.param


def test_the_certificate_agrees_with_samples(mover):
    robot, space, link = mover
    random = np.random.default_rng(0)
    start = space.uniform(random, 1)[0]
    fractions = np.linspace(0, 1, 25)
    verdicts = []
    for constraint in constraints_about(link, robot.link_poses(start)[link]):
        world = ConfinedWorld(robot, space, constraint)
        for far in space.uniform(random, 5):
            end = space.at(np.array([start, far]), [random.uniform(0, 0.7) ** 2])[0]
            segment = np.array([start, end])
            fault = world.blocked(segment[:1], segment[1:])[0]
            verdicts.append(fault > 1)
            states = space.at(segment, fractions * min(fault, 1))
            excess = excesses(robot, constraint, states)
            assert excess[:-1].max() < 1e-8
            assert (excess[-1] > 0) == (fault <= 1)
    assert 5 < sum(verdicts) < len(verdicts) - 5


def test_half_spaces_are_the_gradients(mover):
    robot, space, link = mover
    state = space.uniform(np.random.default_rng(1), 1)
    for constraint in constraints_about(link, robot.link_poses(state[0])[link]):
        walls = ConfinedWorld(robot, space, constraint).half_spaces(state, state, math.inf, 16)
        steps = 1e-6 * np.eye(space.size)
        here, *beside = excesses(robot, constraint, np.vstack([state, state + steps]))
        gradient = (here - np.array(beside)) / 1e-6
        wall = (walls.normals @ gradient).argmax()
        assert walls.normals[wall] == pytest.approx(gradient / np.linalg.norm(gradient), abs=1e-3)
        if isinstance(constraint, Within):
            is_parallel = np.isclose(walls.normals, walls.normals[wall]).all(axis=1)
            gap = walls.gaps[is_parallel].min()  # a cylinder's lid lies under a tangent of its rod
            assert gap == pytest.approx(-here / np.linalg.norm(gradient), rel=1e-3)


@pytest.mark.parametrize(("room_left", "is_free"), [(1e-7, True), (-1e-7, False)])
def test_a_bulge_between_the_samples_is_found(room_left, is_free):
    radius = math.hypot(*AT_START[:2, 3])  # of the circle that the waist swings the tool on
    keep = Within("tool", Polytope([[1, 0, 0]], [radius + room_left]))
    world = ConfinedWorld(ARM, RobotWorld(room(), ARM).metric, keep)
    assert (world.blocked(START[None], (0.3 * START + 0.7 * GOAL)[None])[0] > 1) == is_free


def test_a_tube_is_certified_as_a_whole():
    world = FreeSpace(room(), robot=ARM).for_task(Task(keep=(cup(),))).world()
    ends = START[None], GOAL[None]
    assert world.blocked_within(*ends, np.array([0, 0.01, 0.01, 0, 0.01, 0]))[0] > 1
    assert world.blocked_within(*ends, np.array([0, 0.02, 0.02, 0, 0.02, 0]))[0] <= 1
    assert world.blocked(*ends)[0] > 1


LEVEL = Within("tool", Box([-2, -2, AT_START[2, 3] - 0.001], [2, 2, AT_START[2, 3] + 0.001]))


@pytest.mark.parametrize("keep", [[cup()], [cup(0.001)], [LEVEL], [cup(), LEVEL]], ids=repr)
def test_a_path_keeps_what_the_shortest_would_break(keep):
    cell = FreeSpace(POST, robot=ARM)
    free = cell.plan(START, GOAL, math.inf, iterations=20)
    result = cell.plan(START, GOAL, math.inf, iterations=60, keep=keep)
    assert result.status == "solved" and result.cost > 0.99 * free.cost
    states = result.sample(0.02)
    assert all(cell.is_free(states))
    for constraint in keep:
        assert excesses(ARM, constraint, free.sample(0.1)).max() > 0
        assert excesses(ARM, constraint, states).max() < 1e-8


def test_a_motion_keeps_what_its_path_kept():
    cell = FreeSpace(POST, robot=ARM)
    result = cell.plan(START, GOAL, math.inf, iterations=20, keep=cup())
    motion = cell.trajectory(result, max_acceleration=3.0)
    assert tilts(ARM, cup(), motion(np.linspace(0, motion.duration, 300))).max() < 0.05 + 1e-8


def test_the_last_check_knows_the_constraints():
    cell = FreeSpace(room(), robot=ARM)
    tipping = np.array([START, START + np.eye(6)[4] * 0.06, GOAL])
    assert not cell.validity().fault(tipping)
    assert cell.for_task(Task(keep=(cup(),))).validity().fault(tipping)


def test_the_roadmap_is_only_read():
    cell = FreeSpace(POST, robot=ARM)
    cell.plan(START, GOAL, math.inf, iterations=20)
    leaves = [leaf.b.tolist() for leaf in cell.leaves]
    result = cell.plan(START, GOAL, math.inf, iterations=30, keep=cup())
    assert tilts(ARM, cup(), result.sample(0.05)).max() < 0.05 + 1e-8
    assert leaves and [leaf.b.tolist() for leaf in cell.leaves] == leaves


def test_a_position_is_reached_upright():
    position = ARM.link_poses(GOAL)["tool"][:3, 3]
    cell = FreeSpace(POST, robot=ARM)
    result = cell.plan(START, PoseGoal("tool", position), math.inf, iterations=60, keep=cup(0.01))
    assert math.dist(ARM.link_poses(result.waypoints[-1])["tool"][:3, 3], position) < 1.1e-3
    assert tilts(ARM, cup(), result.sample(0.05)).max() < 0.01 + 1e-8


def test_an_end_is_told_by_how_much():
    cell = FreeSpace(room(), robot=ARM)
    tipped = np.eye(6)[4] * 0.2
    result = cell.plan(START + tipped, GOAL, keep=cup())
    assert result.status == "invalid_start"
    assert "'tool' tilts by 0.2 rad, which is 0.15 more than the 0.05" in result.message
    near = Within("tool", Ball(AT_START[:3, 3], 0.1))
    result = cell.plan(START, GOAL, keep=[cup(), near])
    excess = 2 * abs(AT_START[1, 3]) - 0.1
    assert result.status == "invalid_goal" and f"{excess:.3g} m outside" in result.message
    turned = Rotation.from_matrix(ARM.link_poses(GOAL + tipped)["tool"][:3, :3]).as_quat()
    goal = PoseGoal("tool", ARM.link_poses(GOAL)["tool"][:3, 3], turned)
    result = cell.plan(START, goal, math.inf, keep=cup())
    assert result.status == "invalid_goal" and "'tool' tilts by 0." in result.message


def test_an_end_may_lie_on_the_wall():
    above = Within("tool", Polytope([[0, 0, -1]], [-AT_START[2, 3]]))
    result = FreeSpace(POST, robot=ARM).plan(START, GOAL, math.inf, iterations=20, keep=above)
    assert excesses(ARM, above, result.sample(0.05)).max() < 1e-8


def test_a_tray_goes_round_a_slot_that_it_could_pass_on_edge():
    tray = rigid_body(Cuboid([0, 0, 0], [0.4, 0.4, 0.04]))
    wall = [Box([-0.02, -2, -2], [0.02, -0.1, 2]), Box([-0.02, 0.1, -2], [0.02, 1.2, 2])]
    level = Upright("body", [0, 0, 1], 0.1)
    ends = [-0.6, 0, 0, 0, 0, 0, 1], [0.6, 0, 0, 0, 0, 1, 0]
    result = FreeSpace(room(wall), robot=tray).plan(*ends, math.inf, iterations=100, keep=level)
    assert result.waypoints[:, 1].max() > 1.35
    assert tilts(tray, level, result.sample(0.05)).max() < 0.1 + 1e-8


@pytest.mark.parametrize("lane", [Box([0, 0], [10, 5.5]), shapely.box(0, 0, 10, 5.5)])
def test_a_footprint_keeps_its_lane_and_heading(lane):
    cart = rigid_body(Box([-0.6, -0.2], [0.6, 0.2]))
    floor = FreeSpace(Scene([0, 0], [10, 10], [Box([4, 2], [6, 5.5])]), robot=cart)
    keep = [Within("body", lane), Upright("body", [1, 0], 0.2, up=[0, 1])]
    result = floor.plan([1, 5, 1.5], [9, 5, 1.5], math.inf, iterations=40, keep=keep)
    _, y, yaw = result.sample(0.05).T
    assert y.max() <= 5.5 and y.min() < 1.5
    assert np.abs(yaw - math.pi / 2).max() < 0.2 + 1e-8


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Upright("tool", [0, 0, 0], 0.1), "axis has length 0"),
        (lambda: Upright("tool", [0, 0, 1], 0), "angle must be from"),
        (lambda: Upright("tool", [0, 0, 1], 5), "π radians, not 5"),
        (lambda: Upright("tool", [0, 0, 0, 1], 0.1), "axis must have 3 numbers"),
        (lambda: Upright([0, 0, 1], "tool", 0.1), "link must be the name"),
        (lambda: Upright("tol", [0, 0, 1], 0.1), "no link 'tol'"),
        (lambda: Upright(ARM.root, [0, 0, 1], 0.1), "no planned joint moves"),
        (lambda: Within("tool", PointCloud([[0, 0, 0]])), "convex shape"),
        (lambda: Within("tool", Box([0, 0, 1], [1, 1, 1])), "give it a thickness"),
        (lambda: Within("tool", Polytope([[1, 0, 0], [-1, 0, 0]], [0, -1])), "flat or empty"),
        (lambda: Within("tool", Ball([0, 0], 1)), "needs a 3-D shape"),
        (lambda: Within("body", shapely.Point(0, 0).buffer(2).exterior.buffer(1)), "not one"),
        (lambda: Upright("tool", [0, 1], 0.1), "needs 3-D vectors"),
        (lambda: iter([cup()]), "or a list, not <list_iterator"),
        (lambda: "upright", "keep must be an Upright"),
    ],
)
def test_bad_constraints(make, cause):
    with pytest.raises(InputError, match=cause):
        FreeSpace(room(), robot=ARM).plan(START, GOAL, keep=make())
