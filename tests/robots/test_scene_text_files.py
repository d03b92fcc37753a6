"""MoveIt's .scene files, in both layouts."""

import numpy as np
import pytest

from hzmp_ompl import InputError, load_planning_scene, load_robot, load_scene
from hzmp_ompl.formats.robots.messages import read_message
from hzmp_ompl.formats.robots.moveit import PlanningScene

UNMOVED = "0 0 0\n0 0 0 1\n"
GREY = "0.5 0.5 0.5 1\n"
OLD = f"""(noname)+
* work table
2
box
1 2 0.1
1 3 0
0 0 0.707107 0.707107
{GREY}cylinder
0.05 0.7
1 2 -0.4
0 0 0 1
{GREY}* sheet
1
mesh
3 1
0 0 0
1 0 0
0 1e-1 0
0 1 2
0 0 2
0 0 0 1
{GREY}.
"""
NEW = f"""(noname)+
* work table
1 2 0
0 0 0.707107 0.707107
2
box
1 2 0.1
1 0 0
0 0 0 1
{GREY}cylinder
0.05 0.7
0 0 -0.4
0 0 0 1
{GREY}0
* sheet
{UNMOVED}1
mesh
3 1
0 0 0
1 0 0
0 1e-1 0
0 1 2
0 0 2
0 0 0 1
{GREY}1
corner
1 0 2
0 0 0 1
.
"""


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "cell.scene").write_bytes(text.encode())
        return tmp_path / "cell.scene"

    return written


@pytest.mark.parametrize(
    "text",
    [OLD, NEW, NEW.replace("\n", " \r\n\r\n"), OLD.replace("(noname)+", ""), "* star" + OLD[9:]],
    ids=["old", "new", "windows", "nameless", "starred"],
)
def test_shapes_are_where_the_file_puts_them(write, text):
    top, leg, sheet = load_scene(write(text)).obstacles
    assert (top.name, leg.name, sheet.name) == ("work table", "work table", "sheet")
    assert np.allclose(top.extent, [[0, 2.5, -0.05], [2, 3.5, 0.05]])
    assert np.allclose(leg.extent, [[0.95, 1.95, -0.75], [1.05, 2.05, -0.05]])
    assert np.allclose(sheet.vertices, [[0, 0, 2], [1, 0, 2], [0, 0.1, 2]])


def test_subframes_are_in_the_objects_frame(write):
    path = write(NEW)
    frames = PlanningScene(path, read_message(path)).layout(None).frames
    assert np.allclose(frames.pose_of("sheet/corner", path)[:3, 3], [1, 0, 2])


def test_spheres_cones_and_planes_for_a_robot(write):
    shapes = ["sphere\n0.2\n", "cone\n0.1 0.6\n", "plane\n0 0 1 2\n"]
    text = "s\n* all\n3\n" + "".join(shape + UNMOVED + GREY for shape in shapes) + "* none\n0\n."
    ball, cone, plane = load_planning_scene(write(text), load_robot("example"))[0].obstacles
    assert ball.radius == 0.2 and plane.contains([5, 5, -2])
    assert np.allclose(cone.extent[1], [0.1, 0.1, 0.3], atol=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\n.\n", "\n", "ends too early"),
        ("box", "cube", "'work table': line 4: the shape 'cube' is unknown"),
        ("0.05 0.7", "0,05 0,7", "line 10: a cylinder needs a number, not '0,05'"),
        ("table\n2", "table\n1", "line 9: expected '. name'"),
        ("3 1\n", "3e9 1\n", "a vertex needs a number"),
        ("3 1\n", "-3 1\n", "whole number"),
        ("0 1 2\n", "0 1 3\n", "name vertex 3"),
    ],
)
def test_faults_name_their_place(write, old, new, cause):
    with pytest.raises(InputError, match=f"cell.scene: .*{cause}"):
        load_scene(write(OLD.replace(old, new)))
