"""URDF, SRDF and xacro files, sound and faulty."""

import importlib.metadata
import math

import numpy as np
import pytest
from robot_examples import WEDGE, joint, link, oracle, room, urdf, write_obj

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots import EXAMPLES, load_robot, markup
from hzmp_ompl.worlds.robot import RobotChecker

BALL = '<sphere radius="0.1"/>'
A, B, C = (link(name, BALL) for name in "abc")
HINGE = joint("j", "a", "b")
XACRO = '<robot name="x" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


def written(folder, text, name="robot.urdf"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ("\n\n<robot><link></robot>", "not valid XML at line 3: mismatched tag"),
        ("<sdf/>", "must be <robot>, not <sdf>"),
        ('<!DOCTYPE r [<!ENTITY a "aa">]><robot name="&a;"/>', "entities are not expanded"),
        (
            '<!DOCTYPE r [<!ENTITY a SYSTEM "x.txt">]><robot>&a;</robot>',
            "entities are not expanded",
        ),
        ("<robot>" + "<a>" * 100, "nested deeper than the limit"),
        (urdf(), "it has no <link>"),
        (urdf(A), "no joint moves"),
        (urdf(A, A), "two links called 'a'"),
        (urdf(A, B, C, HINGE), "no joint connects link 'c' with link 'a'"),
        (urdf(A, HINGE), "joint 'j': there is no link 'b'"),
        (urdf(A, B, HINGE, joint("k", "b", "a")), "joint 'j' is on or below a loop"),
        (urdf(A, B, C, HINGE, joint("k", "c", "b")), "link 'b' is the child of both 'j' and 'k'"),
        (urdf(A, B, joint("j", "a", "b", "revolut")), "joint 'j': .* did you mean 'revolute'"),
        (
            urdf(A, B, joint("j", "a", "b", inside="")),
            "joint 'j': a revolute joint needs a <limit>",
        ),
        (urdf(A, B, HINGE.replace('"-2"', '"3"')), "lower limit 3 is above its upper limit 2"),
        (urdf(A, B, HINGE.replace('"-2"', '"nan"')), "joint 'j': <limit> lower contains NaN"),
        (urdf(A, B, HINGE.replace("<limit", '<axis xyz="0 0 0"/><limit')), "xyz has length 0"),
        (
            urdf(A, B, HINGE.replace("<limit", '<origin xyz="0,1,2"/><limit')),
            "<origin> xyz must be",
        ),
        (urdf(A, B, HINGE.replace("<limit", '<mimic joint="j"/><limit')), "mimic each other"),
        (
            urdf(A, B, HINGE.replace("<limit", '<mimic joint="k"/><limit')),
            "mimics 'k', which is no",
        ),
        (urdf(A, link("b", '<box size="1 1"/>'), HINGE), "link 'b': <box> size must be 3 numbers"),
        (urdf(A, link("b", '<sphere radius="-1"/>'), HINGE), "link 'b': ball radius must be 0 or"),
        (urdf(A, link("b", "<cone/>"), HINGE), "link 'b': the shape 'cone' is unknown"),
        (urdf(A, link("b", ""), HINGE), "link 'b': a <collision> needs a <geometry>"),
        (
            urdf(A, link("b", '<mesh filename="package://p/m.stl"/>'), HINGE),
            "cannot find .*packages=",
        ),
        (urdf(A, link("b", '<mesh filename="robot.urdf"/>'), HINGE), "link 'b': .*robot.urdf: "),
        (XACRO.format('<link name="${nothing}"/>'), "xacro: name 'nothing' is not defined"),
    ],
)
def test_a_faulty_urdf_gets_one_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"^.*robot\.urdf: .*{cause}.*$"):
        load_robot(written(tmp_path, text))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"group": "arms"}, "no group 'arms'; did you mean 'arm'"),
        ({"joints": ["waste"]}, "no joint 'waste'; did you mean 'waist'"),
        ({"joints": "waist"}, "joints must be a list"),
        ({"joints": ["waist", "waist"]}, "names 'waist' twice"),
        ({"joints": ["tool_mount"]}, "'tool_mount' is fixed"),
        ({"joints": ["waist"], "locked": {"waist": 0}}, "both planned and locked"),
        ({"locked": {"elbow": 3}}, "joint 'elbow' at 3, outside its limits of -2.5 to 2.5"),
        ({"disabled_pairs": [("hnad", "bse")]}, "no link 'hnad'"),
        ({"disabled_pairs": ("hand", "base")}, "must be two different names"),
        ({"weights": [1, 1]}, "weights has 2"),
        ({"quaternion": [0, 0, 0, 0]}, "quaternion has length 0"),
        ({"srdf": EXAMPLES / "arm.urdf"}, "it is a URDF and not an SRDF"),
    ],
)
def test_faulty_options(options, cause):
    with pytest.raises(InputError, match=cause):
        load_robot("example", **options)


def test_srdf_groups_states_and_pairs(tmp_path):
    srdf = """<robot name="example">
      <group name="hand"><link name="hand"/><joint name="wrist_pitch"/><link name="absent"/></group>
      <group name="all"><chain base_link="base" tip_link="forearm"/><group name="hand"/></group>
      <passive_joint name="shoulder"/>
      <group_state name="up" group="hand">
        <joint name="wrist_pitch" value="1"/><joint name="wrist_roll" value="2"/></group_state>
      <disable_default_collisions link="base"/><enable_collisions link1="hand" link2="base"/>
    </robot>"""
    path = written(tmp_path, srdf, "arm.srdf")
    robot = load_robot(EXAMPLES / "arm.urdf", path, group="hand")
    assert robot.groups["all"] == ("waist", "elbow", "wrist_roll", "wrist_pitch")
    assert robot.configuration("up").tolist() == [2, 1]
    assert {"base", "wrist"} in robot.disabled_pairs
    assert {"base", "hand"} not in robot.disabled_pairs
    path.write_text(srdf.replace('<link name="absent"/>', '<group name="all"/>'))
    with pytest.raises(InputError, match=r"arm\.srdf: group 'hand' contains itself"):
        load_robot(EXAMPLES / "arm.urdf", path)


def test_without_an_srdf_only_pairs_that_must_touch_are_disabled(tmp_path):
    sampled = load_robot(EXAMPLES / "arm.urdf").disabled_pairs
    assert sampled == {*load_robot("example").disabled_pairs, frozenset(("hand", "wrist"))}
    far = '<origin xyz="1 0 0"/>'
    parts = A, link("b", BALL, origin=far), C, HINGE, joint("k", "b", "c")
    assert {"a", "c"} in load_robot(written(tmp_path, urdf(*parts))).disabled_pairs


def test_packages_are_found_and_visual_meshes_are_not_needed(tmp_path, monkeypatch):
    mesh = '<mesh filename="package://parts/wedge.obj" scale="1 2 -3"/>'
    visual = '<visual><geometry><mesh filename="absent.dae"/></geometry></visual></link>'
    text = urdf(
        A, link("b", mesh).replace("</link>", visual), HINGE, "<gazebo><sensor:x/></gazebo>"
    )
    path, folder = written(tmp_path, text, "a/b/c/robot.urdf"), tmp_path / "opt" / "share" / "parts"
    folder.mkdir(parents=True)
    write_obj(folder / "wedge.obj", WEDGE)
    extent = [[0, 0, -3], [3, 4, 3]]
    assert load_robot(path, packages={"parts": folder}).shapes["b"][0].extent.tolist() == extent
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "opt"))
    assert load_robot(path).shapes["b"][0].extent.tolist() == extent


def test_xacro_with_includes_and_arguments(tmp_path):
    macro = f'<xacro:macro name="ball" params="name">{link("${name}", BALL)}</xacro:macro>'
    included = written(tmp_path, XACRO.format(macro), "parts/ball.xacro")
    text = f"""<xacro:arg name="turns" default="1"/>
      <xacro:include filename="$(find parts)/ball.xacro"/>
      <xacro:ball name="a"/><xacro:ball name="b"/>
      {HINGE.replace('"2"', '"${$(arg turns) * pi}"')}"""
    path = written(tmp_path, XACRO.format(text), "arm/robot.urdf.xacro")
    assert load_robot(path, xacro_args={"turns": 2}).upper.tolist() == [math.tau]
    included.write_text('<!DOCTYPE r [<!ENTITY a "aa">]>' + XACRO.format(macro))
    with pytest.raises(InputError, match=r"ball\.xacro: it declares the XML entity 'a'"):
        load_robot(path)


def test_endless_xacro_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "XACRO_SECONDS", 0.5)
    with pytest.raises(InputError, match="xacro did not finish"):
        load_robot(written(tmp_path, XACRO.format('<link name="${9**9**9}"/>')))


def test_an_arm_of_example_robot_data():
    try:
        files = importlib.metadata.files("example-robot-data")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip("example-robot-data is not installed")
    path = next(file for file in files if file.name == "ur5_robot.urdf").locate()
    robot = load_robot(path)
    checker = RobotChecker(room(), robot)
    truth = oracle(path, None, robot.joints, robot.disabled_pairs, packages=path.parents[4:5])
    samples = np.random.default_rng(0).uniform(-3, 3, (150, 6))
    free, collides = np.array([(checker.is_free(q), truth.collides(q)) for q in samples]).T
    assert not (free & collides).any()
    assert (free | collides).mean() > 0.95
    assert 0.3 < free.mean() < 1
