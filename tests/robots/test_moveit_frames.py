"""Frames, states, operations and the other fields of MoveIt's messages.

The robot is a bar of 1 m that turns about z, on a mount 0.8 m up, with a finger that slides in y.
"""

import math

import numpy as np
import pytest
import yaml
from robot_examples import joint, link, urdf
from scipy.spatial.transform import Rotation

from hzmp_ompl import InputError, load_request, load_robot, load_scene
from hzmp_ompl.formats.robots import load_planning_scene

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BALL = '<sphere radius="0.05"/>'
LIMIT = '<limit lower="-2" upper="2" velocity="1" acceleration="4"/>'
QUARTER = [0, 0, math.sqrt(0.5), math.sqrt(0.5)]
VIRTUAL = '<virtual_joint name="virtual" type="planar" parent_frame="odom" child_link="root"/>'
SRDF = '<disable_collisions link1="mount" link2="finger"/>'


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_text(content if isinstance(content, str) else yaml.dump(content))
        return tmp_path / name

    return write


@pytest.fixture
def arm(write):
    def arm(srdf="", mount="fixed", **options):
        text = urdf(
            *(link("root"), link("mount", BALL), link("bar", BALL), link("finger", BALL)),
            joint("up", "root", "mount", mount, '<origin xyz="0 0 0.8"/>'),
            joint("turn", "mount", "bar", inside='<axis xyz="0 0 1"/>' + LIMIT),
            joint(
                "grip",
                "bar",
                "finger",
                "prismatic",
                f'<origin xyz="1 0 0"/><axis xyz="0 1 0"/>{LIMIT}',
            ),
        )
        files = write("r.urdf", text), write("r.srdf", f"<robot>{SRDF}{srdf}</robot>")
        return load_robot(*files, joints=["turn"], **options)

    return arm


def ball(name, frame="", at=(0, 0, 0), **fields):
    shape = {"primitives": [{"type": 2, "dimensions": [0.1]}]}
    places = {"primitive_poses": [{"position": list(at)}]}
    return {"id": name, "header": {"frame_id": frame}} | shape | places | fields


def world(*objects, **fields):
    return {"world": {"collision_objects": list(objects or [ball("far", at=(9, 9, 9))])}} | fields


def state(held=(), moved=None, **values):
    moved = moved or {}
    return {
        "joint_state": {"name": list(values), "position": list(values.values())},
        "multi_dof_joint_state": {"joint_names": list(moved), "transforms": list(moved.values())},
        "attached_collision_objects": list(held),
    }


def request(goal=None, **fields):
    goal = goal or {"turn": 1}
    if "position_constraints" not in goal:
        goal = {"joint_constraints": [{"joint_name": n, "position": x} for n, x in goal.items()]}
    return {"start_state": state(turn=0), "goal_constraints": [goal]} | fields


def reach(frame, link="finger", **turn):
    region = {key: value for key, value in ball("", at=(1, 0, 0)).items() if "prim" in key}
    position = {"header": {"frame_id": frame}, "link_name": link, "constraint_region": region}
    turns = [{"link_name": link} | turn] if turn else []
    return {"position_constraints": [position], "orientation_constraints": turns}


def fixed(frame, child, at):
    transform = {"translation": at, "rotation": QUARTER if any(at) else [0, 0, 0, 1]}
    return {"header": {"frame_id": frame}, "child_frame_id": child, "transform": transform}


def centres(scene):
    return [[shape.name, *shape.center.round(9)] for shape in scene.obstacles]


FRAMED = world(
    ball("tray", "", (0, 3, 0), subframe_names=["rim"], subframe_poses=[{"position": [0, 0, 1]}]),
    fixed_frame_transforms=[fixed("bench", "odom", [0, 0, 2])],
    robot_state=state(moved={"virtual": {"translation": [5, 0, 0]}}, turn=math.pi / 2, grip=0.25),
)


@pytest.mark.parametrize(
    ("frame", "place"),
    [
        ("odom", [1, 0, 0]),
        ("root", [6, 0, 0]),
        ("/mount", [6, 0, 0.8]),
        ("bench", [0, 1, 2]),
        ("tray", [1, 3, 0]),
        ("tray/rim", [1, 3, 1]),
    ],
)
def test_obstacles_and_goals_are_in_any_frame(arm, write, frame, place):
    objects = [*FRAMED["world"]["collision_objects"], ball("post", frame, (1, 0, 0))]
    path = write("s.yaml", {"scene": FRAMED | world(*objects)})
    assert centres(load_planning_scene(path, arm(VIRTUAL))[0])[1] == ["post", *place]
    _, _, (goal,) = load_request(write("q.yaml", request(reach(frame))), path).applied_to(
        arm(VIRTUAL)
    )
    assert goal.position == pytest.approx(place)


def test_a_scenes_own_state_places_links_and_objects(arm, write):
    held = [{"link_name": "bar", "object": ball("cup", "odom", (5, 2, 0.8))}]
    message = FRAMED | world(ball("post", "finger", (1, 0, 0)), ball("lid", "cup", (0, 0, 1)))
    message["robot_state"] = FRAMED["robot_state"] | {"attached_collision_objects": held}
    path = write("s.yaml", message)
    scene, robot, start = load_planning_scene(path, arm(VIRTUAL))
    assert centres(scene) == [["post", 4.75, 2, 0.8], ["lid", 5, 2, 1.8]]
    assert (start.tolist(), robot.locked) == ([math.pi / 2], {"grip": 0.25})
    for given in arm(VIRTUAL), robot:  # the cup was grasped in the scene's state, not the start's
        posed = load_request(write("q.yaml", request()), path).applied_to(given)[0]
        assert posed.shapes["cup"][0].center == pytest.approx([2, 0, 0])


def test_a_goal_for_a_subframe_of_a_held_object(arm, write):
    cup = ball("cup", "", (0.2, 0, 0), subframe_names=["tip"])
    cup["subframe_poses"] = [{"position": [0, 0, 0.1]}]
    start = state([{"link_name": "finger", "object": cup}], turn=0)
    path = write("q.yaml", request(reach("", "cup/tip"), start_state=start))
    robot, values, (goal,) = load_request(path).applied_to(arm())
    assert robot.link_poses(values)[goal.link][:3, 3] == pytest.approx([1.2, 0, 0.9])


def test_a_floating_joint_turns_about_its_own_origin(arm, write):
    with pytest.warns(UserWarning, match="is floating"):
        robot = arm(mount="floating")
    start = state(moved={"up": {"translation": [0, 0, 0.1], "rotation": [1, 0, 0, 0]}}, turn=0)
    asked = load_request(write("q.yaml", request(start_state=start)))
    twice = asked.applied_to(asked.applied_to(robot)[0])[0]
    assert twice.link_poses([math.pi / 2])["finger"][:3, 3] == pytest.approx([0, -1, 0.9])


@pytest.mark.parametrize(
    "codes", [[1, 2, 3], ["\x01", "\x02", "\x03"], [b"\x01", b"\x02", b"\x03"]]
)
def test_operations_are_done_in_order(write, codes):
    remove, append, move = codes
    changes = [
        *(ball("a"), ball("b"), ball("b", at=(0, 1, 0), operation=append)),
        {"id": "a", "operation": remove},
        {"id": "b", "operation": move, "pose": {"position": [3, 0, 0], "orientation": QUARTER}},
    ]
    assert centres(load_scene(write("s.yaml", world(*changes)))) == [["b", 3, 0, 0], ["b", 2, 0, 0]]


def test_the_matrix_has_the_say_over_the_srdf_but_not_over_the_user(arm, write):
    matrix = {
        "entry_names": ["mount", "finger", "far"],
        "entry_values": [[False] * 3] * 3,
        "default_entry_names": ["far", "root"],
        "default_entry_values": [True, False],
    }
    path = write("s.yaml", world(allowed_collision_matrix=matrix))
    assert load_planning_scene(path, arm())[1].disabled_pairs == {frozenset(("far", "bar"))}
    insisting = arm(disabled_pairs=[("finger", "mount")])
    assert {"mount", "finger"} in load_planning_scene(path, insisting)[1].disabled_pairs


def test_padding_and_scaling_factors_are_obeyed(arm, write):
    padding = [{"link_name": name, "padding": 0.02} for name in ("mount", "bar", "finger")]
    slow = request(max_velocity_scaling_factor=0.1, max_acceleration_scaling_factor=0.5)
    files = write("q.yaml", {"request": slow}), write("s.yaml", world(link_padding=padding))
    robot = load_request(*files).applied_to(arm())[0]
    assert (robot.clearance, robot.max_speed[0], robot.max_acceleration[0]) == (0.02, 0.1, 2)


def test_a_reply_as_ros_2_prints_it(write):
    text = (
        "requester: making request: moveit_msgs.srv.GetPlanningScene_Request()\n\nresponse:\n"
        "moveit_msgs.srv.GetPlanningScene_Response(scene=moveit_msgs.msg.PlanningScene(name='', "
        "world=moveit_msgs.msg.PlanningSceneWorld(collision_objects=[m.CollisionObject(id='a', "
        "pose=g.Pose(position=g.Point(x=-1.5, y=0.0, z=1e-1)), operation=b'\\x00', "
        "primitives=[s.SolidPrimitive(type=2, dimensions=array('d', [0.1]))])]), is_diff=False))\n"
    )
    assert centres(load_scene(write("s.yaml", text))) == [["a", -1.5, 0, 0.1]]
    with pytest.raises(InputError, match="no place for Python's"):
        load_scene(write("s.yaml", text.replace("-1.5", "open('x')")))


@pytest.mark.parametrize("kind", [0, 1])
@pytest.mark.parametrize("angles", [(0.3, 0.3, 3.15), (0.05, 3.15, 0.05), (0.6, 0.1, 0.4)])
@pytest.mark.parametrize("turn", [QUARTER, [0.1, 0.2, 0.3, 0.9]])
def test_all_that_a_goal_allows_is_within_moveits_tolerances(arm, write, kind, angles, turn):
    fields = {f"absolute_{axis}_axis_tolerance": x for axis, x in zip("xyz", angles, strict=True)}
    path = write("q.yaml", request(reach("", orientation=turn, parameterization=kind, **fields)))
    bounds = load_request(path).applied_to(arm())[2][0].angle_tolerance
    errors = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    errors = bounds * (errors if bounds.ndim else errors / np.linalg.norm(errors, axis=1)[:, None])
    errors = errors[np.linalg.norm(errors, axis=1) < math.pi]
    euler = Rotation.from_rotvec(errors).as_euler("XYZ")
    measured = Rotation.from_quat(turn).apply(errors) if kind else euler
    assert (np.abs(measured) <= np.add(angles, 0.01)).all()
    assert bounds.min() > 0.3 * min(angles)


MOVED = {"translation": [1, 0, 0]}


@pytest.mark.parametrize(
    ("scene", "asked", "cause"),
    [
        (world(ball("a", "mout")), request(), "'mout' is unknown; did you mean 'mount'"),
        (world(), request(reach("bench")), "the frame 'bench' is unknown"),
        (world(fixed_frame_transforms=[fixed("odom", "x", [1, 0, 0])]), request(), "wrong way"),
        (world({"id": "a", "operation": 3}), request(), "has not added it"),
        (world(ball("a", operation=7)), request(), "operation '7' is unknown"),
        (world(robot_state=state(moved={"other": MOVED})), request(), "no floating or planar"),
        (world(), request({"turn": 1, "virtual/x": 2}), "moves joint 'virtual/x'"),
        (world(), request({"turn": 1, "grip": 1}), "moves joint 'grip'"),
        (world(), request({"turn": 1, "girp": 1}), "no joint 'girp'"),
        (world(), request(trajectory_constraints={"constraints": [reach("")]}), "cannot keep"),
        (
            world(),
            {"request": request(), "planning_options": {"planning_scene_diff": world()}},
            "planning_scene_diff",
        ),
    ],
)
def test_what_cannot_be_obeyed_is_refused(arm, write, scene, asked, cause):
    with pytest.raises(InputError, match=cause):
        load_request(write("q.yaml", asked), write("s.yaml", scene)).applied_to(arm(VIRTUAL))


@pytest.mark.parametrize(
    ("scene", "asked", "warning"),
    [
        (world(ball("a", "map")), request(), "'map' is taken to be the scene's own"),
        (world(ball("a", "bar")), request(), "no value; it is taken to be at rest"),
        (world(ball("a"), ball("a")), request(), "added twice"),
        (world(ball("a", poes={})), request(), "no field 'poes'; did you mean 'pose'"),
        (world(is_diff=True), request(), "it is a diff"),
        (world(link_scale=[{"link_name": "bar", "scale": 2}]), request(), "link_scale"),
        (world(link_padding=[{"link_name": "bar", "padding": 1}]), request(), "every link"),
        (world(), request(reach("bar")), "which the planned joints move"),
        (world(), request(start_state=state(turn=0, girp=1)), "did you mean 'grip'"),
        (world(), request(start_state=state(turn=0, grip=3)), "its limits keep it at 2"),
        (world(), request(planner_id="LIN"), "planner_id is LIN"),
        (world(), request(max_cartesian_speed=0.1), "max_cartesian_speed"),
    ],
)
def test_what_is_read_otherwise_is_warned_of(arm, write, scene, asked, warning):
    with pytest.warns(UserWarning, match=warning):
        load_request(write("q.yaml", asked), write("s.yaml", scene)).applied_to(arm())


@pytest.mark.parametrize(
    "scene", [world(ball("a", "mount")), world(robot_state=state(moved={"virtual": MOVED}))]
)
def test_a_scene_without_its_robot_says_what_it_needs_it_for(write, scene):
    with pytest.warns(UserWarning, match="load_planning_scene"):
        load_scene(write("s.yaml", scene))


def test_the_files_planning_frame_may_be_a_mounted_link(arm, write):
    transforms = [fixed("mount", "mount", [0, 0, 0]), fixed("world", "mount", [0, 0, 2])]
    scene = world(ball("a", "mount"), ball("b", "world"), fixed_frame_transforms=transforms)
    placed = load_planning_scene(write("s.yaml", scene), arm())[0]
    assert centres(placed) == [["a", 0, 0, 0.8], ["b", 0, 0, 2.8]]


def test_a_goal_may_name_the_base_where_it_is(arm, write):
    start = state(moved={"virtual": MOVED}, turn=0)
    path = write(
        "q.yaml", request({"turn": 1, "virtual/x": 1, "virtual/theta": 0}, start_state=start)
    )
    assert load_request(path).applied_to(arm(VIRTUAL))[2][0].tolist() == [1]
