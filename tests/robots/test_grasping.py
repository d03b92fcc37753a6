"""Held objects that rest on supports, held against coal; and the books of grasp and release."""

import pickle

import numpy as np
import pytest
from robot_examples import joint, link, room, urdf

from hzmp_ompl import (
    Ball,
    Box,
    Cuboid,
    FreeSpace,
    InputError,
    PointCloud,
    Polytope,
    PoseGoal,
    Scene,
    TriangleMesh,
    Voxels,
    load_robot,
    load_scene,
    rigid_body,
)
from hzmp_ompl.formats.robots import EXAMPLES

ARM = load_robot("example")
SHELF = load_scene(EXAMPLES / "shelf.yaml")
DOWN, FORWARDS, UNTURNED = [0, 1, 0, 0], [0, 1, 0, 1], [0, 0, 0, 1]
LEEWAY = 6e-5  # what docs/method-tasks.md promises

BLOCK = Cuboid([0, 0, 0.03], [0.05, 0.05, 0.06])  # it ends 0.06 beyond the tool
BOARD = Box([0.3, -0.3, 0.28], [0.7, 0.3, 0.3], name="board")
CUBE = np.array(list(np.ndindex(2, 2, 2)))
SIDES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
FACETS = [side[k : k + 2] + side[:1] for side in SIDES for k in (1, 2)]
CORNERS = BOARD.low + CUBE * (BOARD.high - BOARD.low)
BOARDS = {
    "box": BOARD,
    "mesh": TriangleMesh(CORNERS, FACETS, name="board"),
    "polytope": Polytope.from_vertices(CORNERS, name="board"),
    "voxels": Voxels(np.argwhere(np.ones((20, 30, 1))), 0.02, BOARD.low, name="board"),
}


def state_at(position, quaternion=DOWN, near="home"):
    goal = PoseGoal("tool", position, quaternion, 1e-6, 1e-6)
    return FreeSpace(room(), robot=ARM).inverse_kinematics(goal, near=near)[0]


def gaps(robot, states, obstacle=BOARD, held="block"):
    """The signed distances from a held shape to an obstacle, by coal."""
    coal = pytest.importorskip("coal")
    from support.arm_oracle import coal_shape

    (own, mount), (other, place) = coal_shape(robot.shapes[held][0]), coal_shape(obstacle)
    fixed = coal.Transform3s(place.rotation, place.translation)
    found = []
    for state in states:
        pose = robot.link_poses(state)[held] @ mount.homogeneous
        moved = coal.Transform3s(pose[:3, :3], pose[:3, 3])
        found.append(
            coal.distance(own, moved, other, fixed, coal.DistanceRequest(), coal.DistanceResult())
        )
    return np.array(found)


def states_along(cell, result):
    """Of the path, and of its motion."""
    assert result.status == "solved", result.message
    motion = cell.trajectory(result, max_acceleration=3.0)
    return np.vstack([result.sample(0.004), motion(np.linspace(0, motion.duration, 400))])


@pytest.mark.parametrize("kind", BOARDS)
@pytest.mark.parametrize("depth", [0, 0.0012])
def test_a_block_goes_round_the_board_that_it_rests_on(kind, depth):
    robot = ARM.attached("tool", BLOCK, "block", support=["board"])
    cell = FreeSpace(room([BOARDS[kind]]), robot=robot)
    start = state_at([0.45, 0, 0.36 - depth])
    goal = state_at([0.33, 0.45, 0.15], near=start)
    assert gaps(robot, [start]) == pytest.approx(-depth, abs=2e-6)
    assert gaps(robot, np.linspace(start, goal)).min() < -0.01
    for ends in (start, goal), (goal, start):
        result = cell.plan(*ends, 60, iterations=20)
        assert gaps(robot, states_along(cell, result)).min() > -depth - LEEWAY


def test_it_is_blocked_without_a_support_and_when_too_deep():
    scene = room([BOARD])
    start = state_at([0.45, 0, 0.36])
    plain = FreeSpace(scene, robot=ARM.attached("tool", BLOCK, "block"))
    assert "name that as its support" in plain.plan(start, "home").message
    cell = FreeSpace(scene, robot=ARM.attached("tool", BLOCK, "block", support="board"))
    depths = [0, 0.0005, 0.0019, 0.0025, 0.02]
    states = [state_at([0.45, 0, 0.36 - depth]) for depth in depths]
    assert cell.is_free(states).tolist() == [True, True, True, False, False]
    result = cell.plan(states[3], start)
    assert result.status == "invalid_start" and "too deep in object 'board'" in result.message
    assert cell.distance(states[2]).distance == pytest.approx(-0.0019, abs=1e-5)


def test_a_support_is_none_for_other_links():
    robot = ARM.attached("tool", Ball([0, 0, 0], 0.01), "bead", support=True)
    cell = FreeSpace(room([BOARD]), robot=robot)
    assert cell.is_free(state_at([0.45, 0, 0.326])) and not cell.is_free(state_at([0.45, 0, 0.325]))


def test_it_rests_on_a_wall_and_in_a_corner_of_one_mesh():
    wall = Box([0.6, -0.3, 0.3], [0.62, 0.3, 0.4])
    vertices = np.vstack([CORNERS, wall.low + CUBE * (wall.high - wall.low)])
    tray = TriangleMesh(vertices, np.vstack([FACETS, np.add(FACETS, 8)]), name="tray")
    robot = ARM.attached("tool", BLOCK, "block", support="tray")
    cell = FreeSpace(room([tray]), robot=robot)
    for height in (0.38, 0.36):
        start = state_at([0.575 + 0.0003, 0, height])
        states = states_along(cell, cell.plan(start, state_at([0.4, 0.2, 0.45]), 60, iterations=20))
        assert gaps(robot, states, wall).min() == pytest.approx(-0.0003, abs=LEEWAY)
        assert gaps(robot, states).min() > -LEEWAY


def test_the_clearance_holds_but_for_the_support():
    post = Box([0.4, 0.03, 0.3], [0.5, 0.05, 0.32], name="post")
    robot = ARM.replace(clearance=0.01).attached("tool", BLOCK, "block", support="board")
    cell = FreeSpace(room([BOARD, post]), robot=robot)
    assert (
        "clearance of 0.01 from object 'post'"
        in cell.plan(state_at([0.45, 0, 0.36]), "home").message
    )
    ends = state_at([0.45, -0.1, 0.36]), state_at([0.45, 0.18, 0.36])
    states = states_along(cell, cell.plan(*ends, 60, iterations=30))
    assert gaps(robot, states).min() > -LEEWAY and gaps(robot, states, post).min() > 0.01


@pytest.mark.parametrize("depth", [0, 0.0008])
def test_lines_lift_slide_and_lower_but_do_not_press(depth):
    robot = ARM.attached("tool", BLOCK, "block", support="board")
    cell = FreeSpace(room([BOARD]), robot=robot)
    rest, above = [0.45, 0, 0.36 - depth], [0.45, 0, 0.45]
    for begin, end in (rest, above), (above, rest), (rest, [0.5, 0.2, 0.36 - depth]):
        line = cell.plan_line(state_at(begin), PoseGoal("tool", end, DOWN))
        assert gaps(robot, states_along(cell, line)).min() == pytest.approx(-depth, abs=LEEWAY)
    pressed = cell.plan_line(state_at(above), PoseGoal("tool", [0.45, 0, 0.3], DOWN))
    assert pressed.status != "solved" and "'board'" in pressed.message


def test_waypoints_get_a_motion_from_a_resting_end():
    robot = ARM.attached("tool", BLOCK, "block", support="board")
    cell = FreeSpace(room([BOARD]), robot=robot)
    path = [state_at(p) for p in ([0.45, 0, 0.359], [0.45, 0, 0.4], [0.45, 0.2, 0.42])]
    motion = cell.trajectory(np.array(path), max_acceleration=2.0, max_deviation=0.01)
    assert gaps(robot, motion(np.linspace(0, motion.duration, 500))).min() > -0.001 - LEEWAY


def test_a_grasped_can_is_placed_on_any_board_and_is_an_obstacle_again():
    cell = FreeSpace(SHELF, robot=ARM)
    holding = cell.grasped("lower_can", "tool", "lower_can")
    assert len(holding.scene.obstacles) == len(SHELF.obstacles) - 1
    assert holding.robot.link_poses(ARM.configuration("lower_can"))["lower_can"][
        :3, 3
    ] == pytest.approx([0.73, 0.2, 0.23])
    goal = PoseGoal("lower_can", [0.7, 0.1, 0.53], UNTURNED, 1e-4, 1e-3)
    result = holding.plan("lower_can", goal, 60, iterations=30)
    states = states_along(holding, result)
    for board in SHELF.obstacles[1:3]:
        assert -LEEWAY < gaps(holding.robot, states, board, "lower_can").min() < 2e-4
    done = pickle.loads(pickle.dumps(holding)).released("lower_can", result.waypoints[-1])
    can = done.scene.obstacles[-1]
    assert (can.name, can.radius, can.length) == ("lower_can", 0.028, 0.14)
    assert can.center == pytest.approx([0.7, 0.1, 0.53], abs=2e-4)
    assert (done.robot.links, done.robot.disabled_pairs) == (ARM.links, ARM.disabled_pairs)
    assert not done.robot.supports and not done.is_free(state_at([0.7, 0.14, 0.53], FORWARDS))


def test_the_leaves_that_still_hold_are_kept():
    cell = FreeSpace(SHELF, robot=ARM)
    for ends in ("home", [2, 0, 1, 0, 0, 0]), ("lower_can", "upper_can"):
        cell.plan(*ends, 60, iterations=20)
    before = cell.leaves
    holding = cell.grasped("lower_can", "tool", "lower_can")
    spines = [leaf.spine for leaf in holding._model.roadmap.contents()[0]]
    assert len(spines) > 0 and cell.leaf_count == len(before)
    assert holding.is_free(np.vstack([np.linspace(*spine, 20) for spine in spines])).all()
    assert holding.released("lower_can", "lower_can").leaf_count > 0


@pytest.fixture
def gantry(tmp_path):
    """A hand that slides along x and z, with two fingers whose faces are `grip` from its middle."""

    def slide(name, parent, child, axis, high, more=""):
        limit = f'<limit lower="0" upper="{high}" velocity="1" effort="1"/>'
        return joint(name, parent, child, "prismatic", f'<axis xyz="{axis}"/>{limit}{more}')

    finger = '<box size="0.02 0.01 0.06"/>'
    (tmp_path / "gantry.urdf").write_text(
        urdf(
            link("rail"),
            link("carriage"),
            link("hand", '<box size="0.04 0.12 0.02"/>', origin='<origin xyz="0 0 0.06"/>'),
            link("left", finger, origin='<origin xyz="0 0.005 0.01"/>'),
            link("right", finger, origin='<origin xyz="0 -0.005 0.01"/>'),
            slide("x", "rail", "carriage", "1 0 0", 1),
            slide("z", "carriage", "hand", "0 0 1", 1),
            slide("grip", "hand", "left", "0 1 0", 0.05),
            slide("twin", "hand", "right", "0 -1 0", 0.05, '<mimic joint="grip"/>'),
        )
    )
    floor = Box([-1, -1, -0.1], [2, 1, 0], name="floor")
    block = Box([0.18, -0.02, 0], [0.22, 0.02, 0.06], name="block")
    return load_robot(tmp_path / "gantry.urdf"), room([floor, block])


def test_planned_fingers_close_on_what_they_grasp_and_leave_what_they_release(gantry):
    robot, scene = gantry
    wide, closed, placed = [0.2, 0.04, 0.04], [0.2, 0.04, 0.0195], [0.6, 0.04, 0.0195]
    cell = FreeSpace(scene, robot=robot)
    assert cell.plan(wide, closed).status == "invalid_goal"
    touching = robot.replace(supports=[("left", "block"), ("right", "block")])
    assert FreeSpace(scene, robot=touching).plan(wide, closed).status == "solved"
    assert FreeSpace(scene, robot=touching).plan(wide, [0.2, 0.04, 0.01]).status == "invalid_goal"
    holding = cell.grasped("block", "hand", wide)
    assert holding.plan(wide, closed).status == holding.plan(closed, placed).status == "solved"
    done = holding.released("block", placed)
    assert done.robot.supports == {("left", "block"), ("right", "block")}
    assert done.plan(placed, [0.6, 0.3, 0.04]).status == "solved"
    assert not done.is_free([0.6, 0.04, 0.01])


def test_a_mapping_closes_fingers_that_are_not_planned(gantry):
    robot, scene = gantry
    cell = FreeSpace(scene, robot=robot.replace(joints=["x", "z"], locked={"grip": 0.04}))
    holding = cell.grasped("block", "hand", {"x": 0.2, "z": 0.04, "grip": 0.02})
    assert holding.robot.locked == {"grip": 0.02}
    assert holding.plan([0.2, 0.04], [0.6, 0.04]).status == "solved"
    done = holding.released("block", {"x": 0.6, "z": 0.04, "grip": 0.03})
    assert not done.robot.supports and done.distance([0.6, 0.04]).distance == pytest.approx(
        0.01, abs=1e-5
    )


def test_an_arm_may_not_pass_through_what_its_base_carries():
    tray = Cuboid([0.3, 0, 0.3], [0.1, 0.1, 0.1], name="tray")
    holding = FreeSpace(room([tray]), robot=ARM).grasped("tray", "turret", "home")
    assert "'tray'" in holding.plan("home", [0, 1.5, 0, 0, 0, 0]).message


def test_what_cannot_be_grasped_is_refused():
    cell = FreeSpace(SHELF.updated(add=PointCloud([[2, 2, 2]], name="scan")), robot=ARM)
    holding = cell.grasped("lower_can", "tool", "lower_can")
    footprint = rigid_body([(0, 0), (1, 0), (0, 1)])
    for call, words in [
        (lambda: cell.grasped("lower can", "tool", "home"), "did you mean 'lower_can'"),
        (lambda: cell.grasped("lower_can", "tol", "home"), "did you mean 'tool'"),
        (lambda: cell.grasped("scan", "tool", "home"), "not PointCloud"),
        (lambda: cell.grasped("lower_can", "tool", [0, 0]), "has 2 values"),
        (lambda: holding.grasped("lower_can", "tool", "home"), "held already"),
        (lambda: cell.released("lower_can", "home"), "nothing is attached"),
        (lambda: holding.released("hand", "home"), "holds no object 'hand'"),
        (lambda: FreeSpace(Scene([0, 0], [1, 1])).grasped("a", "b", [0, 0]), "only a robot"),
        (lambda: ARM.attached("tool", BLOCK, support=["hand"]), "'hand' is a link"),
        (lambda: ARM.attached("tool", BLOCK, support=3), "list of names"),
        (lambda: footprint.replace(supports=[("body", "wall")]), "3-D"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    with pytest.warns(UserWarning, match="'tabel'.*did you mean 'table'"):
        FreeSpace(SHELF, robot=ARM.attached("tool", BLOCK, support="tabel"))
