"""The context "Arm" has the robot and the obstacles as its planning scene does."""

import pytest

from hzmp_ompl.benchmark.config.experiment import read_experiments
from hzmp_ompl.benchmark.config.files import read_config

SLIDER = """<robot name="slider"><link name="ground"/><link name="table"/>
<link name="cart"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
<joint name="rail" type="prismatic"><parent link="ground"/><child link="cart"/>
<limit lower="0" upper="1" effort="1" velocity="1"/></joint>
<joint name="bolts" type="fixed"><parent link="ground"/><child link="table"/>
<origin xyz="0 2 0"/></joint></robot>"""
SCENE = """
link_padding: [{link_name: cart, padding: 0.05}]
world:
  collision_objects:
  - id: vase
    header: {frame_id: table}
    primitives: [{type: 2, dimensions: [0.2]}]
    primitive_poses: [{position: [0.5, 0, 0], orientation: [0, 0, 0, 1]}]
"""


def test_objects_are_in_the_frames_of_links_and_the_robot_is_padded(tmp_path):
    (tmp_path / "slider.urdf").write_text(SLIDER)
    (tmp_path / "scene.yaml").write_text(SCENE)
    context = {
        "type": "Arm",
        "robot": str(tmp_path / "slider.urdf"),
        "scene": str(tmp_path / "scene.yaml"),
        "start": [0],
        "goal": [1],
        "maxTime": 1,
        "objective": "initialSolutionPathLength",
    }
    config = read_config("arm") | {"context": {"exampleShelf": context}}
    read = read_experiments(config, 0)[0].context
    assert read.scene.obstacles[0].center == pytest.approx([0.5, 2, 0])
    assert read.robot.clearance == pytest.approx(0.05)
