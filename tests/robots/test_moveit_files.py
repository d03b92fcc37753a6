"""MoveIt's planning scenes and requests."""

import math

import numpy as np
import pytest
import robot_examples  # noqa: F401  (puts the benchmark's support on the path)

from hzmp_ompl import load_scene
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots import EXAMPLES, load_request, load_robot
from hzmp_ompl.scene import Cuboid
from hzmp_ompl.worlds.robot import RobotChecker

QUARTER = "{x: 0, y: 0, z: 0.7071067811865476, w: 0.7071067811865476}"
START = (EXAMPLES / "request.yaml").read_text().split("goal_constraints")[0]


def written(folder, text):
    (folder / "file.yaml").write_text(text)
    return folder / "file.yaml"


def objects(*bodies):
    return "world:\n  collision_objects:\n" + "".join(f"    - {{{body}}}\n" for body in bodies)


def test_every_kind_of_object_in_the_form_that_ros_prints(tmp_path):
    here = "[{position: {x: 1, y: 0, z: 0}, orientation: {x: 0, y: 0, z: 0, w: 0}}]"
    text = objects(
        f"id: box, pose: {{position: [0, 0, 5], orientation: {QUARTER}}}, "
        f"primitives: [{{type: 1, dimensions: [2, 0.2, 0.2]}}], primitive_poses: {here}",
        f"id: can, header: {{frame_id: attic}}, primitives: [{{type: 3, dimensions: [2, 0.1]}}], "
        f"primitive_poses: {here}",
        f"id: cone, primitives: [{{type: cone, dimensions: [2, 0.5]}}], primitive_poses: {here}",
        "id: fin, meshes: [{vertices: [[0, 0, 0], [1, 0, 0], {x: 0, y: 1, z: 0}], "
        f"triangles: [{{vertex_indices: [0, 1, 2]}}]}}], mesh_poses: {here}",
        "id: floor, planes: [{coef: [0, 0, 2, 6]}], plane_poses: [{}]",
    )
    text += "fixed_frame_transforms: [{header: {frame_id: attic}, child_frame_id: world, "
    scene = load_scene(written(tmp_path, text + "transform: {translation: [0, 0, 9]}}]\n---\n"))
    box, can, cone, fin, floor = scene.obstacles
    assert box.extent == pytest.approx(np.array([[-0.1, 0, 4.9], [0.1, 2, 5.1]]))
    assert can.extent == pytest.approx(np.array([[0.9, -0.1, 8], [1.1, 0.1, 10]]))
    assert cone.extent == pytest.approx(np.array([[0.5, -0.5, -1], [1.5, 0.5, 1]]), abs=1e-3)
    assert fin.extent.tolist() == [[1, 0, 0], [2, 1, 0]]
    assert floor.contains([7, 7, -3])
    assert not floor.contains([7, 7, -3.1])
    assert [scene.label(k) for k in (0, 3, 4)] == ["'box'", "'fin'", "'floor'"]


@pytest.mark.parametrize("turn", ["[0, 0, 0, 1]", QUARTER])
def test_an_octomap_message(tmp_path, turn):
    data = [0, -64] + [3, 0] * 14 + [2, 0]  # down to the first cell of the positive octant
    tree = f"{{binary: true, id: OcTree, resolution: 0.5, data: {data}}}"
    origin = f"{{position: [0, 0, 1], orientation: {turn}}}"
    scene = load_scene(
        written(tmp_path, f"world: {{octomap: {{origin: {origin}, octomap: {tree}}}}}")
    )
    left = -0.5 if turn == QUARTER else 0
    assert scene.obstacles[0].extent == pytest.approx(
        np.array([[left, 0, 1], [left + 0.5, 0.5, 1.5]])
    )


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("primitives: [{type: box, dimensions: [1, 1]}], primitive_poses: [{}]", "needs 3 dim"),
        ("primitives: [], primitive_poses: [{}]", "0 primitives, but 1 primitive_poses"),
        ("primitives: [{type: bx, dimensions: [1]}], primitive_poses: [{}]", "did you mean 'box'"),
        ("pose: {postion: [1, 1, 1]}", "did you mean 'position'"),
        ("pose: {orientation: [0, 0, 1]}", "orientation must have 4 numbers"),
        ("primitives: []", "no primitives, meshes or planes"),
    ],
)
def test_a_faulty_object_is_named(tmp_path, body, cause):
    with pytest.raises(InputError, match=rf"file\.yaml: object 'crate': .*{cause}"):
        load_scene(written(tmp_path, objects(f"id: crate, {body}")))


def test_a_request_locks_joints_attaches_objects_and_has_pose_goals(tmp_path):
    text = f"""{START}
  multi_dof_joint_state: {{transforms: [{{translation: [0, 0, 1], rotation: {QUARTER}}}]}}
  attached_collision_objects:
    - link_name: tool
      touch_links: [wrist]
      object:
        id: cup
        primitives: [{{type: sphere, dimensions: [0.03]}}]
        pose: {{position: [0, 0, 0.1]}}
goal_constraints:
  - joint_constraints: [{{joint_name: waist, position: -1}}]
  - position_constraints:
      - header: {{frame_id: base}}
        link_name: tool
        constraint_region:
          primitives: [{{type: box, dimensions: [0.02, 0.04, 0.04]}}]
          primitive_poses: [{{position: [0.5, 0, 0.5]}}]
    orientation_constraints:
      - {{link_name: tool, orientation: [0, 1, 0, 0], absolute_z_axis_tolerance: 3.15}}
"""
    request = load_request(written(tmp_path, text))
    robot, start, (joints, pose) = request.applied_to(
        load_robot("example", joints=["elbow", "waist"])
    )
    assert (request.group, start.tolist(), joints.tolist()) == ("arm", [1.223, 0.332], [1.223, -1])
    assert robot.locked["shoulder"] == 1.086
    assert robot.shapes["cup"][0].center == pytest.approx([0, 0, 0.1])
    assert {"cup", "wrist"} in robot.disabled_pairs
    assert pose.position == pytest.approx([0, 0.5, 1.5])
    assert (pose.position_tolerance, pose.angle_tolerance.tolist()) == (0.01, [0, 0, 3.15])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (START, "it has no goal_constraints"),
        (START.replace("0.332, ", ""), "start_state: joint_state has 6 names, but 5 positions"),
        (
            START + "goal_constraints: [{joint_constraints: [{joint_name: waist}]}]",
            "position is miss",
        ),
        (
            START + "goal_constraints: [{joint_constraints: [{joint_name: x, position: 1}]}]",
            "none of",
        ),
        (START + "path_constraints: {orientation_constraints: [{link_name: tool}]}", "cannot keep"),
    ],
)
def test_a_faulty_request(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"file\.yaml: .*{cause}"):
        load_request(written(tmp_path, text)).applied_to(load_robot("example"))


def test_the_example_is_a_real_problem():
    robot, start, (goal,) = load_request(EXAMPLES / "request.yaml").applied_to(
        load_robot("example")
    )
    checker = RobotChecker(load_scene(EXAMPLES / "shelf.yaml"), robot)
    assert all(map(checker.is_free, (start, goal, robot.configuration("home"))))
    assert checker.first_blocked(start, goal) < math.inf


@pytest.mark.parametrize("name", ["panda", "ur5", "fetch", "baxter"])
def test_public_files_agree_with_their_conversion_and_with_vamp(shared, name):
    from support.arm_problems import arm, document

    converted = {(each["scenario"], each["index"]): each for each in document(name)["problems"]}
    path = sorted((shared / "data" / "arms" / "moveit" / name).glob("*/scene*.yaml"))[-1]
    problem = converted[path.parent.name, int(path.stem[5:])]
    scene, request = load_scene(path), path.with_name(path.name.replace("scene", "request"))
    robot, start, (goal,) = load_request(request, scene=path).applied_to(arm(name))
    assert [*start, *goal] == pytest.approx(problem["start"] + problem["goal"], abs=1e-8)
    shapes = {shape.name: shape for shape in scene.obstacles}
    for box in problem["boxes"]:
        same = Cuboid(box["position"], 2 * np.array(box["half_extents"]), box["quat_xyzw"])
        assert shapes[box["name"]].extent == pytest.approx(same.extent, abs=1e-7)
    assert RobotChecker(scene, robot).is_free(start) == problem["start_valid"]
