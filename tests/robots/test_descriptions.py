"""Packages, and the fields of URDF and SRDF files that are easily passed over."""

import json

import pytest
from robot_examples import WEDGE, joint, link, urdf, write_obj

from hzmp_ompl import InputError, TriangleMesh, load_robot

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BALL = '<sphere radius="0.1"/>'


@pytest.fixture
def load(tmp_path, monkeypatch):
    for variable in "ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH":
        monkeypatch.delenv(variable, raising=False)

    def load(*geometries, inside="", srdf="", **options):
        folder = tmp_path / "ws" / "arm" / "urdf"
        folder.mkdir(parents=True, exist_ok=True)
        hinge = joint("j", "a", "b").replace("</joint>", f"{inside}</joint>")
        parts = link("a"), link("b", *geometries or [BALL]), link("c"), hinge, joint("k", "a", "c")
        (folder / "r.urdf").write_text(urdf(*parts))
        (folder / "r.srdf").write_text(f"<robot>{srdf}</robot>")
        return load_robot(folder / "r.urdf", folder / "r.srdf", **options)

    return load


def package(folder, name, width):
    folder.mkdir(parents=True, exist_ok=True)
    if name:
        (folder / "package.xml").write_text(f"<!-- <name>x</name> --><name>\n {name} </name>")
    write_obj(folder / "m.obj", TriangleMesh(WEDGE.vertices * width / 3, WEDGE.triangles))


def mesh(name):
    return f'<mesh filename="package://{name}/m.obj"/>'


def test_a_package_has_the_name_that_it_declares(load, tmp_path, monkeypatch):
    package(tmp_path / "ws" / "arm", "arm", 1)
    package(tmp_path / "ws" / "hand", "other", 2)
    package(tmp_path / "ws" / "vendor" / "download", "hand", 3)
    package(tmp_path / "opt" / "a_old" / "tool", "tool", 4)
    (tmp_path / "opt" / "a_old" / "CATKIN_IGNORE").touch()
    package(tmp_path / "opt" / "new" / "deep" / "tool", "tool", 5)
    (tmp_path / "opt" / "loop").symlink_to(tmp_path / "opt")
    with pytest.raises(InputError, match="cannot find 'package://tool/m"):
        load(mesh("tool"))
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "opt"))
    shapes = load(*map(mesh, ("arm", "other", "hand", "tool"))).shapes["b"]
    assert [shape.vertices.max() for shape in shapes] == pytest.approx([1, 2, 3, 5])


def test_a_renamed_folder_stands_for_one_package_only(load, tmp_path):
    package(tmp_path / "ws" / "arm", None, 1)
    with pytest.warns(UserWarning, match="'my_arm' is taken to be the folder"):
        load(mesh("my_arm"))
    with pytest.raises(InputError, match="cannot find 'package://hand/m"):
        load(mesh("arm"), mesh("hand"))


def test_the_descriptions_own_folder_may_declare_another_name(load, tmp_path):
    package(tmp_path / "ws" / "arm", "arm_descriptions", 1)
    assert load(mesh("arm")).shapes["b"][0].vertices.max() == pytest.approx(1)


def test_gltf_is_turned_on_request(load, tmp_path):
    corners = "AAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAgD8AAAAA"  # the origin, x = 1 and y = 1
    document = {
        "asset": {"version": "2.0"},
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": 3}],
        "bufferViews": [{"buffer": 0}],
        "buffers": [{"uri": f"data:;base64,{corners}"}],
    }
    (tmp_path / "m.gltf").write_text(json.dumps(document))
    shape = f'<mesh filename="{tmp_path}/m.gltf"/>'
    with pytest.warns(UserWarning, match="gltf_up"):
        assert load(shape).shapes["b"][0].extent[1].tolist() == [1, 1, 0]
    assert load(shape, gltf_up="y").shapes["b"][0].extent[1].tolist() == [1, 0, 1]


def test_states_of_one_name_in_two_groups(load):
    srdf = "".join(
        f'<group name="{group}"><joint name="{name}"/></group><group_state name="home" '
        f'group="{group}"><joint name="{name}" value="{value}"/></group_state>'
        for group, name, value in (("left", "j", 1), ("right", "k", 2))
    )
    own = {"left/home": {"j": 1}, "right/home": {"k": 2}}
    assert load(srdf=srdf).states == own | {"home": {"j": 1, "k": 2}}
    assert load(srdf=srdf, group="right").states == own | {"home": {"k": 2}}


VIRTUAL = '<virtual_joint name="v" type="planar" parent_frame="odom" child_link="a"/>'
GROUP = '<group name="g"><joint name="j"/><joint name="{}"/></group>'


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"inside": '<orgin xyz="1 0 0"/>'}, "did you mean 'origin'"),
        ({"inside": '<origin ryp="1 0 0"/>'}, "did you mean 'rpy'"),
        ({"inside": '<safety_controller soft_lower_limit="3"/>'}, "leave it no value"),
        ({"srdf": '<pasive_joint name="j"/>'}, "did you mean 'passive_joint'"),
        ({"srdf": GROUP.format("kk"), "group": "g"}, "names 'kk'"),
        ({"srdf": VIRTUAL + GROUP.format("v"), "group": "g"}, "virtual joint 'v', which is held"),
        (
            {
                "srdf": VIRTUAL
                + '<group_state name="s"><joint name="v" value="1 0 0"/></group_state>'
            },
            "moves joint 'v'",
        ),
    ],
)
def test_what_is_not_obeyed_is_warned_of(load, options, warning):
    with pytest.warns(UserWarning, match=warning):
        load(**options)
