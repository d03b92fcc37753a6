"""MJCF robots and scenes, held against MuJoCo's own kinematics, contacts and constraints."""

import itertools
import sys

import numpy as np
import pytest
from robot_examples import ELL, TOLERANCE, write_obj

from hzmp_ompl import FreeSpace, InputError, PoseGoal, load_planning_scene, load_robot, load_scene
from hzmp_ompl.worlds.robot import RobotChecker

mujoco = pytest.importorskip("mujoco")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ARM = """<!-- an arm ---- in degrees -->
<mujoco model="arm">
  <default>
    <joint axis="0 1 0" range="-150 150"/>
    <default class="limb"><geom type="capsule" size="0.03"/></default>
    <default class="seen"><geom contype="0" conaffinity="0"/></default>
  </default>
  <asset><mesh name="ell" file="ell.obj" scale="0.03 0.03 0.05"/></asset>
  <worldbody>
    <body name="foot" pos="0.1 0 0" euler="0 0 20" childclass="limb">
      <geom type="cylinder" size="0.08 0.05" pos="0 0 0.04"/>
      <body name="upper" pos="0 0 0.2">
        <joint name="pan" axis="0 0 1" limited="false"/>
        <joint name="lift" pos="0.02 0 -0.03" ref="30"/>
        <geom fromto="0 0 0 0 0 0.35"/>
        <geom class="seen" type="sphere" size="0.5"/>
        <body name="fore" pos="0 0 0.35" zaxis="1 0 1">
          <joint name="elbow" ref="-45"/>
          <geom type="ellipsoid" size="0.04 0.03 0.15" pos="0 0 0.15"/>
          <body name="hand" pos="0 0 0.3">
            <joint name="reach" type="slide" axis="0 0 2" range="0 0.2" ref="0.05"/>
            <geom type="mesh" mesh="ell"/>
            <site name="tip" pos="0 0 0.12" euler="0 90 0"/>
            <site name="hand" pos="0 0.1 0"/>
            <body name="left" pos="0 0.03 0.06">
              <joint name="left" type="slide" axis="0 1 0" range="0 0.04" ref="0.01"/>
              <geom type="box" size="0.01 0.005 0.03"/>
            </body>
            <body name="right" pos="0 -0.03 0.06">
              <joint name="right" type="slide" axis="0 1 0" range="-0.1 0.1" ref="0.02"/>
              <geom type="box" size="0.01 0.005 0.03"/>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <equality><joint joint1="left" joint2="right" polycoef="0.002 -2 0 0 0"/></equality>
  <actuator><position joint="pan"/><position joint="left"/></actuator>
</mujoco>"""

CELL = """<mujoco>
  <include file="arm.xml"/>
  <asset><hfield name="heap" nrow="3" ncol="4" size="0.3 0.2 0.3 0.1"
                 elevation="0 1 0 .5  1 0 .7 0  .2 .9 0 1"/></asset>
  <worldbody>
    <geom name="floor" type="plane" size="2 3 0.1"/>
    <geom name="ghost" size="0.3" pos="0 0.4 0.5" contype="2" conaffinity="2"/>
    <geom name="heap" type="hfield" hfield="heap" pos="0 -2 0"/>
    <body name="can" pos="0.55 0.1 0.45"><freejoint/><geom type="cylinder" size="0.06 0.1"/></body>
    <body name="bracket" pos="-0.3 0.2 0.5" euler="10 20 30"><geom type="mesh" mesh="ell"/></body>
    <body name="door" pos="0 -0.45 0.4">
      <joint name="hinge"/><geom type="box" size="0.2 0.02 0.2"/>
    </body>
  </worldbody>
  <keyframe>
    <key name="up" qpos="1 0.3 -0.2 0.1 0.012 0.02  0.55 0.1 0.45 1 0 0 0  0"/>
  </keyframe>
</mujoco>"""


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cell")
    write_obj(folder / "ell.obj", ELL)
    (folder / "arm.xml").write_text(ARM)
    (folder / "cell.xml").write_text(CELL)
    return folder / "cell.xml"


@pytest.fixture(scope="module")
def loaded(cell):
    return load_planning_scene(cell, load_robot(cell.with_name("arm.xml")))


@pytest.fixture
def write(tmp_path):
    def written(bodies, more="", name="model.xml"):
        (tmp_path / name).write_text(f"<mujoco><worldbody>{bodies}</worldbody>{more}</mujoco>")
        return tmp_path / name

    return written


def simulated(path, robot, states):
    """MuJoCo's model and data at each state in turn."""
    model = mujoco.MjModel.from_xml_path(str(path))
    data = mujoco.MjData(model)
    for state in states:
        values = dict(zip(robot.joints, state, strict=True))
        for joint in robot.tree:
            if joint.kind != "fixed":
                leader, multiplier, offset = joint.mimic or (joint.name, 1, 0)
                lead = values.get(leader, robot.held_value(leader))
                data.joint(joint.name).qpos = multiplier * lead + offset
        mujoco.mj_forward(model, data)
        yield model, data


def samples(robot, count):
    return np.random.default_rng(0).uniform(robot.lower, robot.upper, (count, robot.dimension))


def deepest(model, data, robot):
    """The least distance among MuJoCo's contacts with the robot."""
    own = [model.body(link).id for link in ("upper", "fore", "hand", "left", "right")]
    gaps = [c.dist for c in data.contact if np.isin(model.geom_bodyid[c.geom], own).any()]
    return min(gaps, default=np.inf)


def test_bodies_sites_and_coupled_joints_are_where_mujoco_has_them(cell, loaded):
    robot = loaded[1]
    assert robot.name == "arm" and robot.joints == ("pan", "lift", "elbow", "reach", "left")
    assert robot.wraps.tolist() == [True, False, False, False, False]
    assert np.allclose(robot.upper[1:], [np.radians(150), np.radians(150), 0.2, 0.04])
    states = samples(robot, 10)
    for state, (_, data) in zip(states, simulated(cell, robot, states), strict=True):
        poses = robot.link_poses(state)
        frames = {name: data.body(name) for name in ("foot", "upper", "fore", "hand", "right")}
        frames |= {"tip": data.site("tip"), "hand (site)": data.site("hand")}
        for name, frame in frames.items():
            assert np.allclose(poses[name][:3, 3], frame.xpos, atol=1e-12)
            assert np.allclose(poses[name][:3, :3].ravel(), frame.xmat, atol=1e-12)
        assert abs(data.efc_pos[0]) < 1e-12  # the equality's residual


def test_unplanned_joints_stay_at_their_ref(cell):
    robot = load_robot(cell, joints=["pan"])
    model = mujoco.MjModel.from_xml_path(str(cell))
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    assert np.allclose(robot.link_poses([0])["tip"][:3, 3], data.site("tip").xpos)


def test_states_are_blocked_as_mujoco_finds_contacts(cell, loaded):
    scene, robot, _ = loaded
    checker, states = RobotChecker(scene, robot), samples(robot, 1500)
    faults = set()
    for state, (model, data) in zip(states, simulated(cell, robot, states), strict=True):
        model.geom_margin = 2 * TOLERANCE  # so that near misses are listed too
        mujoco.mj_collision(model, data)
        gap, fault = deepest(model, data, robot), checker.fault(state)
        assert gap > 0 if fault is None else gap < 2 * TOLERANCE
        faults.add(fault and fault.split()[-1])
    assert faults >= {None, "'floor'", "'can'", "'bracket'", "'door'"} and "'ghost'" not in faults


def test_a_scene_has_all_but_the_actuated_robot(cell, loaded):
    scene, robot, start = loaded
    names = ["floor", "ghost", "heap", "can", "bracket", "door"]
    assert [shape.name for shape in scene.obstacles] == names
    assert [shape.name for shape in load_scene(cell).obstacles] == names
    assert np.allclose([scene.low[:2], scene.high[:2]], [[-3, -4], [3, 4]])
    assert np.allclose(start, [0, np.radians(30), np.radians(-45), 0.05, 0.01])
    assert robot.configuration("up").tolist() == [1, 0.3, -0.2, 0.1, 0.012]
    assert RobotChecker(load_scene(cell), load_robot(cell)).fault(start) is None
    assert "door" in load_robot(cell, joints=["pan", "hinge"]).links


def test_what_the_robot_holds_is_no_obstacle(cell, loaded):
    scene, robot, _ = loaded
    holding = robot.attached("hand", scene.obstacles[3], "can")
    names = [shape.name for shape in load_planning_scene(cell, holding)[0].obstacles]
    assert "can" not in names and "door" in names


def test_a_path_to_a_sites_pose_makes_no_contact_in_mujoco(cell, loaded):
    scene, robot, _ = loaded
    goal = PoseGoal("tip", [0.6, -0.2, 0.2])
    result = FreeSpace(scene, robot=robot).plan("up", goal, time_limit=30, iterations=30)
    assert result.status == "solved"
    ends = itertools.pairwise(result.waypoints)
    states = np.vstack([np.linspace(a, b, 50) for a, b in ends])
    for model, data in simulated(cell, robot, states):
        assert deepest(model, data, robot) > 0
    assert np.linalg.norm(data.site("tip").xpos - goal.position) <= 1e-3


def test_a_height_field_has_mujocos_triangles(cell, loaded):
    model = mujoco.MjModel.from_xml_path(str(cell))
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    heap = loaded[0].obstacles[2]
    centers = heap.vertices[heap.triangles].mean(axis=1)
    tops = centers[(abs(centers[:, 0]) < 0.29) & (abs(centers[:, 1] + 2) < 0.19)]
    tops = tops[tops[:, 2] >= 0]
    assert len(tops) == 12
    for x, y, z in tops:
        drop = mujoco.mj_rayHfield(model, data, model.geom("heap").id, [x, y, 1], [0, 0, -1])
        assert 1 - drop == pytest.approx(z, abs=1e-6)


def test_a_scene_places_the_robot_that_it_mounts(write):
    arm = '<body name="a" pos="0 0 1"><joint name="j"/><geom size="0.1"/></body>'
    robot = load_robot(write(arm))
    mounted = write(f'<frame pos="1 0 0" euler="90 0 0">{arm}</frame><geom size="0.1"/>')
    robot = load_planning_scene(mounted, robot)[1]
    assert np.allclose(robot.link_poses([0])["a"][:3, 3], [1, -1, 0])


def test_an_obstacle_with_a_links_name_stays_an_obstacle(write):
    path = write('<body name="base" pos="1 0 0"><geom size="0.1"/></body>')
    scene, robot, start = load_planning_scene(path, load_robot("example"))
    assert len(scene.obstacles) == 1 and np.array_equal(robot.base, np.eye(4)) and start is None


@pytest.mark.parametrize("seed", range(12))
def test_pairs_are_those_that_mujoco_tests(write, seed):
    """All geoms overlap, so MuJoCo's contacts are just the pairs that it tests."""
    from hzmp_ompl.formats.robots.mjcf.contacts import allowed_pairs
    from hzmp_ompl.formats.robots.mjcf.model import Model
    from hzmp_ompl.formats.robots.mjcf.robot import read_robot

    rng = np.random.default_rng(seed)

    def geom(name):
        contype, conaffinity = rng.integers(4, size=2)
        return f'<geom name="{name}" size="1" contype="{contype}" conaffinity="{conaffinity}"/>'

    def body(k):
        joint = f'<joint name="j{k}"/>' * int(k in (2, 3) or rng.random() < 0.6)
        below = "".join(body(child) for child in (2 * k, 2 * k + 1) if child < 10)
        return f'<body name="b{k}">{joint}{geom(f"g{k}")}{geom(f"h{k}")}{below}</body>'

    a, b, c, d = rng.permutation(range(1, 10))[:4]
    more = f"""<option><flag filterparent="{"enable" if seed % 3 else "disable"}"/></option>
        <contact><exclude body1="b{a}" body2="b{b}"/><exclude body1="b{c}" body2="world"/>
        <pair geom1="g{a}" geom2="g{b}"/><pair geom1="h{d}" geom2="wall"/></contact>"""
    path = write(body(1) + geom("wall"), more)
    file = Model(path)
    robot = read_robot(file, ())
    allowed = allowed_pairs(file, robot)
    model, data = next(simulated(path, robot, [np.zeros(robot.dimension)]))

    def owner(index):
        name, link = model.geom(index).name, model.body(model.geom_bodyid[index]).name
        own = f"{link} ({name})"
        return name if name == "wall" else own if own in robot.links else link

    frames = {link: frame for link, (frame, _) in robot.kinematics.mounts.items()} | {"wall": 0}
    parts = ["wall", *(link for link, shapes in robot.shapes.items() if shapes)]
    apart = {frozenset((x, y)) for x in parts for y in parts if frames[x] != frames[y]}
    tested = {frozenset(map(owner, contact.geom)) for contact in data.contact}
    assert apart - allowed == tested & apart != set()


CART = """<geom name="floor" type="plane" size="3 3 1"/>
    <geom name="wall" type="box" size="0.1 1 1" pos="1 0 1"/>
    <body name="cart" pos="0 0.5 0.1" euler="0 0 90">{}<geom type="box" size="0.2 0.2 0.1"/>
      <body name="mast" pos="0 0 0.5"><joint name="turn"/><geom size="0.1"/></body></body>"""
SLIDES = '<joint name="x" type="slide" axis="0 -1 0"/><joint name="y" type="slide" axis="1 0 0"/>'


@pytest.mark.parametrize("joints", [SLIDES, '<freejoint name="root"/>', ""])
def test_a_base_drives_on_the_floor_and_round_a_wall(write, joints):
    path = write(CART.format(joints))
    robot = load_robot(path, base=None if joints == SLIDES else "planar")
    scene, robot, _ = load_planning_scene(path, robot)
    start, goal = np.zeros((2, robot.dimension))
    goal[0] = 2
    assert np.allclose(robot.link_poses(goal)["cart"][:3, 3], [2, 0.5, 0.1])
    result = FreeSpace(scene, robot=robot).plan(start, goal, time_limit=30, iterations=20)
    assert result.status == "solved" and result.cost > 2.2


def test_a_plane_on_the_robots_fixed_body_is_an_obstacle(write):
    path = write(f'<body name="room"><geom name="floor" type="plane" size="1 1 1"/>{CHAIN}</body>')
    scene, robot, _ = load_planning_scene(path, load_robot(path))
    assert [shape.name for shape in scene.obstacles] == ["floor"] and not robot.shapes["room"]


def test_a_keyframe_places_a_free_base(write):
    key = '<keyframe><key name="k" qpos="2 1 0.1  0 0 0 1  0.3"/></keyframe>'
    robot = load_robot(write(CART.format('<freejoint name="root"/>'), key), base="planar")
    cart = robot.link_poses(robot.configuration("k"))["cart"]
    assert np.allclose(cart[:3], [[-1, 0, 0, 2], [0, -1, 0, 1], [0, 0, 1, 0.1]])


CHAIN = "".join(
    f'<body name="{name}" pos="0.3 0 0"><joint name="{name}"/><geom size="0.05"/>' for name in "abc"
)
CHAIN += "</body>" * 3


@pytest.mark.parametrize(
    "equality",
    [
        '<connect body1="a" body2="c" anchor="0 0 0"/>',
        '<joint joint1="b" joint2="c" polycoef="0 1 0.5 0 0"/>',
    ],
)
def test_joints_of_a_constraint_that_is_not_kept_are_not_planned(write, equality):
    with pytest.warns(UserWarning, match="ties 'b', 'c'"):
        assert load_robot(write(CHAIN, f"<equality>{equality}</equality>")).joints == ("a",)


def test_pinned_inactive_and_mocap_constraints(write):
    more = """<equality><joint joint1="a" polycoef="0.4 0 0 0 0"/><weld body1="c" body2="target"/>
        <joint joint1="b" joint2="c" active="false"/></equality>"""
    robot = load_robot(write(CHAIN + '<body name="target" mocap="true"/>', more))
    assert robot.joints == ("b", "c") and robot.held_value("a") == 0.4


@pytest.mark.parametrize(
    ("bodies", "more", "cause"),
    [
        ("<body><geom/></body>", "", "MuJoCo cannot read it: .*size"),
        ("", '<include file="gone.xml"/>', "MuJoCo cannot read it: .*gone.xml"),
        ("", '<include file="model.xml"/>', "MuJoCo cannot read it"),
        ("<body>", "", "MuJoCo cannot read it"),
        ('<body><freejoint/><geom size="1"/></body>', "", "no hinge or slide"),
    ],
)
def test_faulty_files(write, bodies, more, cause):
    with pytest.raises(InputError, match=f"model.xml: .*{cause}"):
        load_robot(write(bodies, more))


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_other_encodings_are_refused(write, encoding):
    path = write(CHAIN)
    path.write_bytes(path.read_text().replace('"a"', '"épaule"').encode(encoding))
    with pytest.raises(InputError, match="only UTF-8"):
        load_robot(path)


def test_only_the_meshes_that_collide_are_opened(write):
    body = '<body><joint/><geom size="0.1"/><geom type="mesh" mesh="gone" {}/></body>'
    asset = '<asset><mesh file="gone.obj"/></asset>'
    assert load_robot(write(body.format('contype="0" conaffinity="0"'), asset)).dimension == 1
    with pytest.raises(InputError, match=r"gone\.obj"):
        load_robot(write(body.format(""), asset))


def test_a_missing_library_names_its_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InputError, match=r"pip install .*mujoco"):
        load_robot(write(CHAIN))
